"""Reported catch."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, ClassVar, Self

import numpy as np
from pydantic import PlainValidator, model_validator

from mse.arrays import Floats, Ints
from mse.data import Data
from mse.distributions import NonNegative, Uncertain, uncertain
from mse.errors import InputError
from mse.streams import log_sd
from operating_models.observations.base import Observation, Source, require_fleet

if TYPE_CHECKING:
    from operating_models.age_structured import AgeStructured
    from operating_models.world import AgeStructuredWorld


class ReportedCatch(Observation):
    """A fleet's catch in weight, times `bias` and lognormal error. A history driven by catch is reported as given.

    The share `unreported` of the true catch is left out, in such a history too. Real values are never changed.
    """

    changeable: ClassVar[tuple[str, ...]] = ("unreported",)

    fleet: str | None = None
    cv: NonNegative = 0.0
    unreported: Annotated[Uncertain, PlainValidator(uncertain(at_least=0, below=1))] = 0.0

    @model_validator(mode="after")
    def _has_column(self) -> Self:
        if self.data is not None:
            self.data.numbers("catch", minimum=0)
        return self

    def fleet_name(self, model: "AgeStructured") -> str:
        return self.fleet or next(iter(model.fleets))

    def check(self, name: str, model: "AgeStructured") -> None:
        super().check(name, model)
        if self.fleet is None and len(model.fleets) > 1:
            raise InputError("fleet: say whose catch this is")
        fleet = self.fleet_name(model)
        require_fleet(fleet, model)
        for other, twin in model.observations.items():
            if other != name and isinstance(twin, ReportedCatch) and twin.fleet_name(model) == fleet:
                raise InputError(f"fleet: '{other}' reports the catch of '{fleet}' too")

    def start(self, name: str, world: "AgeStructuredWorld") -> Source:
        place, fleet = f"observations.{name}", world.fleets.index(self.fleet_name(world.model))
        sd, bias = log_sd(world.sample(self.cv, f"{place}.cv")), world.sample(self.bias, f"{place}.bias")
        values = np.tile(self.column("catch", world.years), (len(sd), 1))
        simulated = self.schedule(world.years, world.past)
        unreported = world.sample(self.unreported, f"{place}.unreported")[:, None] * world.change(f"{place}.unreported")
        reported = np.maximum(1 - unreported, 0.0)  # (replicate, year)
        if self.data is not None:
            simulated[: world.past] = False
        elif world.given_catch is not None:
            given = world.given_catch[:, :, fleet] * reported[:, : world.past]
            values[:, : world.past] = np.where(simulated[: world.past], given, np.nan)
            simulated[: world.past] = False

        factors = bias[:, None] * world.streams.lognormal(place, world.years, sd[:, None]) * reported

        def simulate(due: Ints) -> Floats:
            return world.fleet_catch[:, due, fleet] * factors[:, due]

        return Source(values, simulated, np.full(len(world.years), np.nan), self.lag, simulate)

    def deliver(self, name: str, model: "AgeStructured", values: Floats, precision: Floats, data: Data) -> Data:
        return replace(data, fleet_catch={**data.fleet_catch, self.fleet_name(model): values})

    def caveats(self, name: str, model: "AgeStructured") -> list[str]:
        caveats = []
        if model.history is not None and model.history.catch is None and self.data is None:
            caveats.append(f"Simulated: the historical catches in '{name}'.")
        if self.unreported != 0:
            caveats.append(
                f"Assumed: '{name}' leaves out a share of the true catch. That lowers the reports, and does not add "
                "to what is caught."
            )
        return caveats
