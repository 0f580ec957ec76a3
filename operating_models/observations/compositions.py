"""What samples of ages and of lengths share.

With overdispersion d, a sample of n fish is Dirichlet-multinomial with concentration (n - d) / (d - 1). A proportion
with mean P then has the variance d P (1 - P) / n, so the sample is worth n / d fish.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.special import gammaincinv

from mse.arrays import Floats, Ints
from mse.data import CompositionDesign, Data, Series
from mse.errors import InputError, unknown
from mse.files.series import BinnedTable, proportions, read_bins
from mse.streams import Streams
from operating_models.observations.base import Observation, Source, area_slice, fished, require_area, require_fleet
from operating_models.observations.index import Index

if TYPE_CHECKING:
    from operating_models.age_structured import AgeStructured
    from operating_models.world import AgeStructuredWorld


def clumped(streams: Streams, place: str, years: Ints, sizes: Floats, numbers: Floats, overdispersion: float) -> Floats:
    """Dirichlet weights about `numbers` (replicate, year, bin), which multiply the variance of samples of `sizes`."""

    def uniform(process: str) -> Floats:
        return np.stack([streams.uniform(f"{place}.{process}.{b}", years) for b in range(numbers.shape[2])], axis=2)

    concentration = np.maximum((sizes - overdispersion) / (overdispersion - 1), 1e-9)
    shapes = np.maximum(np.nan_to_num(proportions(numbers)) * concentration[:, None], 1e-200)
    # Gamma(a) is Gamma(a + 1) times U ** (1 / a). On the log scale, that cannot underflow when a is small.
    logs = np.log(gammaincinv(shapes + 1, uniform("gamma"))) + np.log(uniform("power")) / shapes
    return np.exp(logs - logs.max(axis=2, keepdims=True)) * (numbers > 0)


class Composition(Observation):
    """A sample of `sample_size` fish from a `fleet`'s catch, or from the index called `survey`.

    `timing` samples the fish that the gear selects at that part of the year, instead. The sample is multinomial, or
    has `overdispersion` times that variance. The `data` table has the column year, and may have sample_size and a
    column for each bin. With no such columns, the samples of its years are simulated.
    """

    _measured: ClassVar[str]

    fleet: str | None = None
    survey: str | None = None
    sample_size: int = Field(ge=1, le=10**9)
    timing: Annotated[float, Field(ge=0, le=1)] | None = None
    area: str | None = None
    overdispersion: float = Field(default=1.0, ge=1)

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.fleet is None) == (self.survey is None):
            raise InputError("give either fleet or survey")
        if self.overdispersion > self.sample_size:
            raise InputError("overdispersion: cannot be above sample_size, as a sample is worth at least one fish")
        return self

    @cached_property
    def real(self) -> BinnedTable | None:
        return None if self.data is None else read_bins(self.data)

    def check(self, name: str, model: "AgeStructured") -> None:
        super().check(name, model)
        require_area(self.area, model)
        indices = [other for other, series in model.observations.items() if isinstance(series, Index)]
        if self.fleet is not None:
            require_fleet(self.fleet, model)
        elif self.survey not in indices:
            raise InputError(f"survey: {unknown('index', self.survey, indices)}")
        if self.real is not None and self.real.by_sex and model.stock.male is None:
            raise InputError("the table has columns by sex, but there is no [stock.male]")

    def _index(self, model: "AgeStructured") -> Index | None:
        index = None if self.survey is None else model.observations[self.survey]
        return index if isinstance(index, Index) else None

    def _gear_and_timing(self, model: "AgeStructured") -> tuple[str, float | None]:
        if (index := self._index(model)) is None:
            return str(self.fleet), self.timing
        return index.design(str(self.survey), model).gear, index.timing if self.timing is None else self.timing

    def design(self, name: str, model: "AgeStructured") -> CompositionDesign:
        raise NotImplementedError

    def _binning(self, name: str, world: "AgeStructuredWorld") -> Callable[[Floats, Ints], Floats]:
        """Turns numbers (replicate, year, sex, age) at given positions into (replicate, year, sex or 1, bin)."""
        raise NotImplementedError

    def start(self, name: str, world: "AgeStructuredWorld") -> Source:
        place, design = f"observations.{name}", self.design(name, world.model)
        real = np.full((len(world.years), len(design.labels)), np.nan)
        simulated = self.schedule(world.years, world.past)
        if self.real is not None:
            real = self.real.proportions(world.years, len(design.labels))
            simulated[: world.past] = False
        sizes = np.nan_to_num(self.column("sample_size", world.years), nan=self.sample_size)
        sizes = np.where(simulated, np.ceil(sizes), np.where(np.isnan(real[:, 0]), np.nan, sizes))
        source, into_bins = self._index(world.model) or self, self._binning(name, world)
        area = self.area or source.area
        areas = area_slice(area, world)

        def simulate(due: Ints) -> Floats:
            binned = into_bins(world.selected(design.gear, due, design.timing)[:, :, areas].sum(axis=2), due)
            binned = binned.reshape(*binned.shape[:2], -1)
            if source.fleet is not None:
                binned *= fished(source.fleet, area, world, due)[..., None]
            if self.overdispersion > 1:
                binned = clumped(world.streams, place, world.years[due], sizes[due], binned, self.overdispersion)
            return proportions(world.streams.multinomial(place, world.years[due], sizes[due], binned))

        return Source(np.tile(real, (len(world.sample), 1, 1)), simulated, sizes, self.lag, simulate)

    def deliver(self, name: str, model: "AgeStructured", values: Floats, precision: Floats, data: Data) -> Data:
        compositions = Series({**data.compositions, name: values})
        return replace(data, compositions=compositions, sample_sizes=Series({**data.sample_sizes, name: precision}))

    def caveats(self, name: str, model: "AgeStructured") -> list[str]:
        if model.history is None or self.real is not None:
            return []
        where = ", at the years and sample sizes of its table" if self.data else ""
        return [f"Simulated: the historical {self._measured} compositions of '{name}'{where}."]
