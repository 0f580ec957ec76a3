"""Tag releases, and their recoveries in the next year."""

from dataclasses import replace
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, model_validator

from mse.arrays import Floats, Ints
from mse.data import Data, Series
from mse.distributions import Fraction, NonNegative
from mse.errors import InputError
from mse.fish.stock import sum_cells
from mse.streams import log_sd
from operating_models.observations.base import Observation, Source, require_fleet

if TYPE_CHECKING:
    from operating_models.age_structured import AgeStructured
    from operating_models.world import AgeStructuredWorld

#: As in a real table of tags. Each is delivered as (replicate, year, month).
COLUMNS = ("released_last_year", "recovered", "catch")


class Tags(Observation):
    """`releases` fish are tagged late in the year before each observed year, in which `fleet` recovers them.

    A tag that outlasts `tagging_mortality` and `tag_loss` is caught at the fleet's true harvest rate: its catch over
    the biomass that it selects at the start of the year. `season` spreads the catch over the months, and
    `monthly_loss` takes tags away as they pass. Poor mixing multiplies the chance of recovery by `bias`, and by a
    yearly lognormal error with this `cv`. The counts are multinomial, and tagging does not affect the stock.
    """

    changeable: ClassVar[tuple[str, ...]] = ("reporting", "bias")

    fleet: str
    releases: int = Field(ge=1, le=10**9)
    tag_loss: Fraction = 0.0
    tagging_mortality: Fraction = 0.0
    monthly_loss: Fraction = 0.0
    reporting: Fraction = 1.0
    cv: NonNegative = 0.0
    season: tuple[NonNegativeFloat, ...] = (1.0,) * 12

    @model_validator(mode="after")
    def _well_defined(self) -> Self:
        if len(self.season) != 12 or not any(self.season):
            raise InputError("season: expected a share of the catch for each of the 12 months, not all 0")
        if self.data is not None:
            raise InputError("data: a model's tags are always simulated; real ones go in a fit file's [records]")
        return self

    def check(self, name: str, model: "AgeStructured") -> None:
        super().check(name, model)
        require_fleet(self.fleet, model)

    def _weight(self, world: "AgeStructuredWorld", due: Ints) -> Floats:
        """Of a fish in the fleet's catch, so that the harvest rate has the same weights above and below."""
        fleet, ages = world.model.fleets[self.fleet], world.model.stock.labels
        if fleet.weight is None:
            return world.weight(due)
        heavier = [fleet.heavier(self.fleet, ages, year.schedules, year.sample) for year in map(world.conditions, due)]
        return world.weight(due) * np.stack(heavier, axis=1)[:, :, None]

    def start(self, name: str, world: "AgeStructuredWorld") -> Source:
        place, season = f"observations.{name}", np.array(self.season) / sum(self.season)

        def drawn(key: str) -> Floats:
            return world.sample(getattr(self, key), f"{place}.{key}")[:, None]

        reporting = np.minimum(drawn("reporting") * world.change(f"{place}.reporting"), 1)
        seen = (1 - drawn("tag_loss")) * (1 - drawn("tagging_mortality")) * reporting  # (replicate, year)
        kept = (1 - drawn("monthly_loss")) ** np.arange(12)  # (replicate, month)
        bias, sd = drawn("bias") * world.change(f"{place}.bias"), log_sd(drawn("cv"))

        def simulate(due: Ints) -> Floats:
            catch, years = world.fleet_catch[:, due, world.fleets.index(self.fleet)], world.years[due]
            biomass = sum_cells(world.selected(self.fleet, due, 0.0) * self._weight(world, due))
            by_month = seen[:, due, None] * season * kept[:, None]
            mixing = bias[:, due] * world.streams.lognormal(f"{place}.mixing", years, sd)
            chances = np.minimum(mixing * catch / np.maximum(biomass, 1e-100), 1)[..., None] * by_month
            never = np.maximum(1 - chances.sum(axis=2, keepdims=True), 0)
            counts = world.streams.multinomial(
                place, years, np.full(len(due), self.releases), np.concatenate([chances, never], axis=2)
            )
            return np.stack([np.full_like(chances, self.releases), counts[..., :12], catch[..., None] * season], axis=2)

        values = np.full((len(seen), len(world.years), len(COLUMNS), 12), np.nan)
        simulated = self.schedule(world.years, world.past)
        return Source(values, simulated, np.where(simulated, self.releases, np.nan), self.lag, simulate)

    def deliver(self, name: str, model: "AgeStructured", values: Floats, precision: Floats, data: Data) -> Data:
        table = Series({column: values[:, :, c].copy() for c, column in enumerate(COLUMNS)})
        return replace(data, records={**data.records, name: table})

    def caveats(self, name: str, model: "AgeStructured") -> list[str]:
        return [
            f"Simulated: all the tags of '{name}'. They count only in the year after release, and in an exact catch."
        ]
