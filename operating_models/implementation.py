"""The [implementation] table of a model: how what is fished departs from what was decided."""

import numpy as np

from mse.arrays import Floats, Ints
from mse.distributions import Fraction, NonNegative, Positive
from mse.estimate import Decision
from mse.settings import Settings
from mse.streams import Streams, log_sd
from operating_models.events import Event
from operating_models.timeline import Timeline


class Implementation(Settings):
    """The landings, or the F under effort control, are the decision times `bias` times lognormal error.

    `overruns` and `underruns` multiply them further in some years. Quota that is not landed is added to the next
    year's, up to `carry_over` times the TAC, and `payback` is the share of an overrun that is taken off it.
    """

    cv: NonNegative = 0.0
    bias: Positive = 1.0
    overruns: Event | None = None
    underruns: Event | None = None
    carry_over: Fraction = 0.0
    payback: Fraction = 0.0

    @property
    def events(self) -> dict[str, Event]:
        return {key: event for key in ("overruns", "underruns") if (event := getattr(self, key)) is not None}

    def caveats(self) -> list[str]:
        return [f"Assumed: what the fleets try to take is {event.described()}." for event in self.events.values()]


class QuotaAccount:
    """What a block's fleets set out to take, and the quota that they carry from year to year."""

    def __init__(self, settings: Implementation, timeline: Timeline, streams: Streams, years: Ints) -> None:
        sample = timeline.sample
        sd = log_sd(timeline.values(settings.cv, "implementation.cv", years))
        bias = timeline.values(settings.bias, "implementation.bias", years)
        self._error = np.asfortranarray(bias * streams.lognormal("implementation", years, sd))  # read a year at a time
        for key, event in settings.events.items():
            self._error *= event.multipliers(f"implementation.{key}", years, np.ones(len(years), bool), sample)
        self._carries = settings.carry_over != 0 or settings.payback != 0
        self._carry_over = sample(settings.carry_over, "implementation.carry_over")
        self._payback = sample(settings.payback, "implementation.payback")
        self._carried = np.zeros(len(sample))  # a debt if it is negative

    def _quota(self, decision: Decision) -> Floats:
        """Carried quota does not open a closed fishery."""
        if decision.committed or not self._carries:
            return decision.tac
        return np.where(decision.tac == 0, 0.0, np.maximum(decision.tac + self._carried, 0.0))

    def attempt(self, decision: Decision, position: int) -> tuple[Floats, Floats]:
        """The landings sought, which are NaN under effort control, and the F exerted then. Each is (replicate,)."""
        error = 1.0 if decision.committed else self._error[:, position]
        return self._quota(decision) * error, np.fmax(decision.f * error, 0.0)

    def settle(self, decision: Decision, landed: Floats) -> None:
        """Close the year's books on what was `landed` (replicate,) under the TAC."""
        if not self._carries or decision.committed:
            return
        left = self._quota(decision) - landed
        balance = np.where(left > 0, np.minimum(left, self._carry_over * decision.tac), self._payback * left)
        self._carried = np.nan_to_num(balance + np.minimum(decision.tac + self._carried, 0.0))
