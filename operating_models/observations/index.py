"""Survey and CPUE indices.

With real values and no given catchability, ln q is the precision-weighted mean of ln(index / (c B^exponent)) plus
sd^2 / 2, where c is the change in catchability. Autocorrelated errors go on through the years between surveys. With
errors = "residuals", a replicate that fits the index badly gets a noisy one.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, PlainValidator, model_validator

from mse.arrays import Floats, Ints
from mse.data import Data, IndexDesign, Series
from mse.distributions import Correlation, NonNegative, Positive
from mse.errors import InputError, unknown
from mse.files.series import check_index, index_errors
from mse.fish.schedules import PerFish, Schedule, by_sex, read_selectivity
from mse.sampler import Sampler
from mse.streams import log_sd
from operating_models.observations import residuals
from operating_models.observations.base import Observation, Source, area_slice, fished, require_area, require_fleet

if TYPE_CHECKING:
    from operating_models.age_structured import AgeStructured
    from operating_models.world import AgeStructuredWorld

#: A real value that is stated to be more precise than this (as a log SD) is weighed as if it had this much error.
LEAST_SD = 0.01

#: The fewest real values from which errors are estimated.
FEWEST_RESIDUALS = 5


def _name_or_schedule(value: Any) -> str | Schedule:
    return value if isinstance(value, str) else read_selectivity(value)


class Index(Observation):
    """Catchability times the selected biomass (or numbers) at `timing` of the year, with lognormal error.

    With `fleet` it is that fleet's CPUE, and has a gap whenever the fleet does not fish. With `selectivity` it is a
    survey: give a schedule, a fleet's name or "maturity". The `data` table has the columns year and index, and may
    have cv or log_sd. Real values set the catchability of each replicate, so that simulated ones continue them.

    An `exponent` below 1 on the biomass makes the index hyperstable. With `errors = "residuals"`, each replicate
    takes the spread and autocorrelation of its errors from its own residuals. `weight` is that of a fish in the index,
    where it is not the stock's or, for CPUE, the fleet's.
    """

    added_later: ClassVar[tuple[str, ...]] = ("weight",)
    changeable: ClassVar[tuple[str, ...]] = ("catchability",)
    #: What the table may hold besides the index.
    _columns: ClassVar[frozenset[str]] = frozenset({"year", "cv", "log_sd"})

    fleet: str | None = None
    selectivity: Annotated[str | Schedule, PlainValidator(_name_or_schedule)] | None = None
    cv: NonNegative
    catchability: Positive | None = None
    timing: float = Field(default=0.5, ge=0, le=1)
    unit: Literal["biomass", "numbers"] = "biomass"
    area: str | None = None
    exponent: Positive = 1.0
    autocorrelation: Correlation = 0.0
    errors: Literal["stated", "residuals"] = "stated"
    weight: PerFish | None = None

    @model_validator(mode="after")
    def _well_defined(self) -> Self:
        if (self.fleet is None) == (self.selectivity is None):
            raise InputError("give either fleet (for CPUE) or selectivity (for a survey)")
        if self.errors == "residuals" and self.autocorrelation != 0:
            raise InputError('autocorrelation: errors = "residuals" estimates it, so leave this out')
        values = self.data.numbers("index") if self.data is not None and self.has_real_values else np.zeros(0)
        if self.errors == "residuals" and (count := np.isfinite(values).sum()) < FEWEST_RESIDUALS:
            raise InputError(f'errors: "residuals" needs {FEWEST_RESIDUALS} or more real values in data, not {count}')
        if self.data is None:
            return self
        index_errors(self.data, self.data.years())
        for column in self.data.cells.keys() - self._columns if "index" not in self.data else ():
            raise InputError(f"{self.data.path}: there is no column 'index'; is it '{column}'?")
        if "index" in self.data:
            check_index(self.data, "index")
        return self

    @property
    def has_real_values(self) -> bool:
        return self.data is not None and "index" in self.data

    @property
    def own_selectivity(self) -> Schedule | None:
        return None if isinstance(self.selectivity, str) else self.selectivity

    def check(self, name: str, model: "AgeStructured") -> None:
        super().check(name, model)
        require_area(self.area, model)
        if self.weight is not None:
            if self.unit != "biomass":
                raise InputError("weight: an index in numbers has no use for it")
            by_sex(self.weight, "weight", model.stock.labels, Sampler(model.draws), len(model.stock.recruit_share))
        if self.fleet is not None:
            require_fleet(self.fleet, model)
        elif self.own_selectivity is not None and name in (*model.fleets, "maturity"):
            raise InputError(f"a survey with its own selectivity cannot be called '{name}', which names another")
        elif isinstance(self.selectivity, str) and self.selectivity not in (*model.fleets, "maturity"):
            raise InputError(f"selectivity: {unknown('fleet', self.selectivity, [*model.fleets, 'maturity'])}")

    def design(self, name: str, model: "AgeStructured") -> IndexDesign:
        gear = self.fleet or (self.selectivity if isinstance(self.selectivity, str) else name)
        return IndexDesign(gear, self.timing, self.unit, self.area)

    def _weight(self, name: str, world: "AgeStructuredWorld", due: Ints) -> Floats:
        """The weight of a fish, broadcasting to (replicate, year, area, sex, age)."""
        own, place = self.weight, f"observations.{name}.weight"
        if own is None and self.fleet is not None:
            own, place = world.model.fleets[self.fleet].weight, f"fleets.{self.fleet}.weight"
        if own is None or not len(due):
            return world.weight(due)
        ages, sexes = world.model.stock.labels, len(world.model.stock.recruit_share)
        return np.stack([by_sex(own, place, ages, world.conditions(p).sample, sexes) for p in due], axis=1)[:, :, None]

    def _signal(self, name: str, world: "AgeStructuredWorld") -> Callable[[Ints], Floats]:
        """The index (replicate, year) with no error and a catchability that starts from 1, at given positions."""
        place, gear = f"observations.{name}", self.design(name, world.model).gear
        within, creep = np.zeros((len(world.areas) or 1, 1, 1)), world.change(f"{place}.catchability")
        within[area_slice(self.area, world)] = 1.0
        exponent = world.sample(self.exponent, f"{place}.exponent")[:, None]

        def signal(due: Ints) -> Floats:
            counted = self._weight(name, world, due) if self.unit == "biomass" else 1.0
            abundance = world.abundance(gear, due, self.timing, counted if self.area is None else counted * within)
            if self.exponent != 1:  # not `**`, whose shortcuts for one exponent would depend on the block
                abundance = np.exp(exponent * np.log(np.maximum(abundance, 1e-300)))
            return abundance * creep.take(due, axis=1)

        return signal

    def _log_ratios(self, signal: Callable[[Ints], Floats], years: Ints) -> tuple[Ints, Floats]:
        """The positions of the real values, and the logarithms (replicate, value) of each over the `signal`."""
        real = self.column("index", years)
        seen = np.flatnonzero(~np.isnan(real))
        return seen, np.log(real[seen] / np.maximum(signal(seen), 1e-100))

    def _listed_sd(self, years: Ints) -> Floats:
        return np.full(len(years), np.nan) if self.data is None else index_errors(self.data, years)

    def _sd(self, place: str, years: Ints, sample: Sampler) -> Floats:
        """The log SD (replicate, year) of the whole error, as the file gives it."""
        listed = self._listed_sd(years)
        return np.where(np.isnan(listed), log_sd(sample(self.cv, f"{place}.cv"))[:, None], listed)

    def _stated_sd(self, place: str, world: "AgeStructuredWorld") -> Floats:
        """The log SD (year,) that procedures are told."""
        return self._sd(place, world.years, Sampler(world.model.draws))[0]

    def _given_catchability(self, place: str, world: "AgeStructuredWorld") -> Floats:
        return world.sample(self.catchability or 1.0, f"{place}.catchability")[:, None]

    def _catchability_and_errors(
        self, place: str, world: "AgeStructuredWorld", signal: Callable[[Ints], Floats]
    ) -> tuple[Floats, Callable[[Ints], Floats]]:
        """Catchability (replicate, 1), and a maker of errors (replicate, year) with mean 1 at given positions."""
        sd, usual = self._sd(place, world.years, world.sample), log_sd(world.sample(self.cv, f"{place}.cv"))[:, None]
        correlation = world.sample(self.autocorrelation, f"{place}.autocorrelation")
        catchability, known = self._given_catchability(place, world), np.full(sd.shape, np.nan)
        if self.has_real_values:
            seen, ratios = self._log_ratios(signal, world.years)
            level = residuals.weighted_mean(ratios, self._stated_sd(place, world)[seen])
            if self.errors == "residuals":
                usual, correlation = residuals.spread_and_autocorrelation(ratios - level, seen)
                sd = np.broadcast_to(usual, sd.shape)
            # Simulated errors have mean 1, and so a log mean of -sd**2 / 2, which the last term offsets.
            if self.catchability is None:
                catchability = np.exp(level + usual**2 / 2)
            known[:, seen] = (ratios - np.log(catchability) + usual**2 / 2) / np.maximum(usual, 1e-100)
        if self.autocorrelation == 0 and self.errors == "stated":
            errors = world.streams.lognormal(place, world.years, sd)
            return catchability, lambda due: errors.take(due, axis=1)
        scores = world.streams.log_multipliers(place, world.years, 1.0, correlation, known - 0.5) + 0.5
        return catchability, lambda due: np.exp(sd[:, due] * scores[:, due] - sd[:, due] ** 2 / 2)

    def start(self, name: str, world: "AgeStructuredWorld") -> Source:
        place, signal = f"observations.{name}", self._signal(name, world)
        real, simulated = self.column("index", world.years), self.schedule(world.years, world.past)
        if self.has_real_values:
            simulated[: world.past] = False
        catchability, errors = self._catchability_and_errors(place, world, signal)
        scale = catchability * world.sample(self.bias, f"{place}.bias")[:, None]

        def simulate(due: Ints) -> Floats:
            values = scale * signal(due) * errors(due)
            if self.fleet is None:
                return values
            return np.where(fished(self.fleet, self.area, world, due), values, np.nan)

        precision = np.where(simulated | ~np.isnan(real), self._stated_sd(place, world), np.nan)
        return Source(np.tile(real, (len(scale), 1)), simulated, precision, self.lag, simulate)

    def log_likelihood(self, name: str, world: "AgeStructuredWorld") -> Floats:
        """Of the real values in each replicate, less a constant. A catchability that is not given is integrated out."""
        place = f"observations.{name}"
        seen, ratios = self._log_ratios(self._signal(name, world), world.years)
        sd = np.maximum(self._sd(place, world.years, world.sample)[:, seen], LEAST_SD)
        deviations = ratios - np.log(self._given_catchability(place, world)) + sd**2 / 2
        correlation = world.sample(self.autocorrelation, f"{place}.autocorrelation")
        return residuals.log_likelihood(deviations, seen, sd, correlation, free_level=self.catchability is None)

    def deliver(self, name: str, model: "AgeStructured", values: Floats, precision: Floats, data: Data) -> Data:
        indices, index_sd = Series({**data.indices, name: values}), Series({**data.index_sd, name: precision})
        return replace(data, indices=indices, index_sd=index_sd)

    def caveats(self, name: str, model: "AgeStructured") -> list[str]:
        if not self.has_real_values:
            return [f"Simulated: the historical values of the index '{name}'."] if model.history else []
        caveats = []
        if self.catchability is None:
            caveats.append(f"Derived: the catchability of '{name}', from its real values and each replicate's history.")
        if self.errors == "residuals":
            caveats.append(
                f"Derived: the spread and autocorrelation of future errors in '{name}', from each replicate's "
                "residuals. Procedures are told the stated cv."
            )
        return caveats
