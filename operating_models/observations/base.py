"""What all observations share: their years, their lag, and their release to the manager."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from mse.arrays import Bools, Floats, Ints
from mse.data import CompositionDesign, Data, IndexDesign
from mse.distributions import Positive
from mse.errors import InputError, unknown
from mse.files.series import by_year
from mse.fish.stock import sum_cells
from mse.settings import Settings, Year, YearlyFile

if TYPE_CHECKING:
    from operating_models.age_structured import AgeStructured
    from operating_models.world import AgeStructuredWorld


@dataclass(eq=False)
class Source:
    """One series for a block of replicates. Values are made only when their lag has passed."""

    values: Floats  # (replicate, year, ...): the real ones, and NaN where there is none or it is yet to be made
    simulated: Bools  # (year,)
    precision: Floats  # (year,): the log SD or the sample size that goes with the values
    lag: int
    simulate: Callable[[Ints], Floats]  # values in the years at these positions
    _made: int = 0

    def known(self, now: int) -> Floats:
        """A copy of the years before position `now`, with NaN for those still under way."""
        arrived = max(now - self.lag + 1, 0)
        due = self._made + np.flatnonzero(self.simulated[self._made : arrived])
        if len(due):
            self.values[:, due] = self.simulate(due)
        self._made = arrived
        known = self.values[:, :now].copy()
        known[:, arrived:] = np.nan
        return known


class Observation(Settings):
    """Made `every` so many years from `first_year` to `last_year`, and first used for advice `lag` years later.

    A `data` table takes the place of that pattern up to the end of the history. `bias` acts on simulated values only.
    """

    #: The settings that can change through time.
    changeable: ClassVar[tuple[str, ...]] = ()

    first_year: Year | None = None
    last_year: Year | None = None
    every: int = Field(default=1, ge=1)
    lag: int = Field(default=1, ge=1)
    bias: Positive = 1.0
    data: YearlyFile | None = None

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.first_year is not None and self.last_year is not None and self.first_year > self.last_year:
            raise InputError("first_year is after last_year")
        return self

    def check(self, name: str, model: "AgeStructured") -> None:
        """Raise InputError if this does not fit the rest of the model."""
        if self.data is not None:
            for row, year in enumerate(self.data.years()):
                if year not in model.history_years:
                    raise self.data.error(row, "not a year of the model's history")

    def design(self, name: str, model: "AgeStructured") -> IndexDesign | CompositionDesign | None:
        """What a procedure is told about how the series is collected."""
        return None

    def start(self, name: str, world: "AgeStructuredWorld") -> Source:
        raise NotImplementedError

    def deliver(self, name: str, model: "AgeStructured", values: Floats, precision: Floats, data: Data) -> Data:
        """`data` with this series, as far as it is known, in its place."""
        raise NotImplementedError

    def caveats(self, name: str, model: "AgeStructured") -> list[str]:
        raise NotImplementedError

    def schedule(self, years: Ints, past: int) -> Bools:
        """Which of `years` are observed, the first `past` of them being the history."""
        listed = np.arange(0) if self.data is None else self.data.years()
        anchor = self.first_year if self.first_year is not None else listed.max() if len(listed) else years[0]
        last = years[-1] if self.last_year is None else self.last_year
        planned = (years >= anchor) & (years <= last) & ((years - anchor) % self.every == 0)
        if self.data is not None:
            planned[:past] = np.isin(years[:past], listed)
        return planned

    def column(self, name: str, years: Ints) -> Floats:
        """A column of the table in each of `years`, with NaN where there is no value, no such column or no table."""
        if self.data is None or name not in self.data:
            return np.full(len(years), np.nan)
        return by_year(self.data, name, years)


def area_slice(area: str | None, world: "AgeStructuredWorld") -> slice:
    """The part of the area axis that is observed: all of it for None."""
    if area is None:
        return slice(None)
    position = list(world.areas).index(area)
    return slice(position, position + 1)


def fished(fleet: str, area: str | None, world: "AgeStructuredWorld", due: Ints) -> Bools:
    """Whether the fleet caught anything in the area that is observed, shape (replicate, year)."""
    anywhere = world.fished(fleet, due)
    if area is None:
        return anywhere
    return anywhere & (sum_cells(world.selected(fleet, due, None)[:, :, area_slice(area, world)]) > 0)


def require_area(area: str | None, model: "AgeStructured") -> None:
    if area is not None and area not in model.areas:
        raise InputError(f"area: {unknown('area', area, model.areas)}")


def require_fleet(fleet: str, model: "AgeStructured") -> None:
    if fleet not in model.fleets:
        raise InputError(f"fleet: {unknown('fleet', fleet, model.fleets)}")
