"""What an estimator believes about the stock, and what a rule advises."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Any

import numpy as np

from mse.arrays import Floats, Ints, Values, dense
from mse.errors import InputError
from mse.fish.reference_points import ReferencePoints
from mse.fish.stock import Stock, catch_at, spawning_biomass
from mse.levels import parse_level

_RAISED = " raised "


def raised_by(who: str, error: Exception) -> str:
    """The cause of a failure that was an exception."""
    return f"the {who}{_RAISED}{type(error).__name__}: {error}"[:200]


def any_raised(causes: Values) -> bool:
    """Whether any of these causes of failure may be one from `raised_by`."""
    return any(_RAISED in cause for cause in set(causes.tolist()))


@dataclass(frozen=True, eq=False)
class Estimate:
    """The perceived state of the stock in the year that advice is for.

    Values are floats for one replicate, or have the replicate as their first axis for a block.
    """

    #: Spawning biomass.
    ssb: Values = np.nan
    #: Such as {"bmsy": ..., "fmsy": ...}.
    reference_points: Mapping[str, Values] = field(default_factory=dict)
    #: "ssb" and "f", with one value for each of the data's years, for historical levels.
    history: Mapping[str, Floats] = field(default_factory=dict)
    #: The catch that an F would take this year. Without it, F is taken as a harvest fraction of `ssb`.
    forecast: Callable[[Values], Values] | None = None
    #: Why the fit failed, or "" if it did not.
    failure: Values = ""
    #: Anything that the estimator wants back at its next assessment.
    memory: Any = None
    #: The age at which `history["recruits"]` are counted, if it is not the stock's first.
    recruitment_age: int | None = None
    #: The years of `history`; filled in before a rule sees the estimate.
    years: Ints = field(default_factory=lambda: np.arange(0))
    #: The log SD of `ssb`, or a function that works it out. Rules read it as `ssb_log_sd`.
    uncertainty: Values | Callable[[], Values] = None

    @cached_property
    def ssb_log_sd(self) -> Values:
        """The standard deviation of the logarithm of `ssb`, worked out only when it is asked for."""
        if self.uncertainty is None:
            raise InputError("the estimator gives no log SD of SSB")
        sd = self.uncertainty() if callable(self.uncertainty) else self.uncertainty
        return dense(sd, np.shape(self.ssb)) if np.ndim(self.ssb) else float(sd)

    def level(self, level: str | float) -> Values:
        """The value of a level such as "0.4 bmsy", "f40" or "mean f 1990-2000"."""
        return parse_level(level).value(self.reference_points, self.years, self.history)

    def catch_at(self, f: Values) -> Values:
        """The catch that an apical F is expected to take this year."""
        return f * self.ssb if self.forecast is None else self.forecast(f)

    def row(self, index: int) -> "Estimate":
        """One replicate of a block."""
        return Estimate(
            ssb=float(self.ssb[index]),
            reference_points=_Row(self.reference_points, index),
            history=_Row(self.history, index),
            forecast=lambda f: float(self.catch_at(f)[index]),
            failure=str(self.failure[index]),
            recruitment_age=self.recruitment_age,
            years=self.years,
            uncertainty=None if self.uncertainty is None else lambda: self.ssb_log_sd[index],
        )


class _Row(Mapping[str, Values]):
    """One replicate's values, looked up only when asked for."""

    def __init__(self, block: Mapping[str, Values], index: int) -> None:
        self._block, self._index = block, index

    def __getitem__(self, name: str) -> Values:
        return self._block[name][self._index].copy()

    def __iter__(self) -> Iterator[str]:
        return iter(self._block)

    def __len__(self) -> int:
        return len(self._block)


def stack(estimates: Sequence[Estimate], years: int) -> Estimate:
    """A block's estimate from one for each replicate, with NaN for what a replicate lacks."""
    points = {name for estimate in estimates for name in estimate.reference_points}
    series = {name for estimate in estimates for name in estimate.history}
    gaps = np.full(years, np.nan)

    def forecast(f: Values) -> Floats:
        rates = np.broadcast_to(f, len(estimates))
        return np.array([estimate.catch_at(rate) for estimate, rate in zip(estimates, rates, strict=True)], float)

    def log_sd() -> Floats:
        return np.array([np.nan if each.uncertainty is None else each.ssb_log_sd for each in estimates], float)

    return Estimate(
        ssb=np.array([estimate.ssb for estimate in estimates], float),
        reference_points={n: np.array([e.reference_points.get(n, np.nan) for e in estimates], float) for n in points},
        history={name: np.array([e.history.get(name, gaps) for e in estimates], float) for name in series},
        forecast=forecast,
        failure=np.array([estimate.failure for estimate in estimates], object),
        recruitment_age=next((e.recruitment_age for e in estimates if e.recruitment_age is not None), None),
        uncertainty=log_sd if any(estimate.uncertainty is not None for estimate in estimates) else None,
    )


@dataclass(frozen=True, eq=False)
class StockState:
    """An age-structured stock at the start of a year, true or estimated, for a block."""

    reference_points: ReferencePoints
    numbers: Floats  # (replicate, area, sex, age)
    selectivity: Floats  # (replicate, area, sex, age) of the fleets together, peaking at 1
    last_fishing: Floats  # (replicate, area, sex, age): last year's F at age, assumed up to spawning
    dynamic_b0: Callable[[], Floats]  # (replicate,), worked out only if a rule asks for it
    history: Mapping[str, Floats]  # "ssb", "f" and "recruits", each (replicate, year)

    def estimate(self, failure: Values = "", memory: Any = None, uncertainty: Any = None) -> Estimate:
        """This state as rules see it."""
        stock: Stock = self.reference_points.stock
        return Estimate(
            ssb=spawning_biomass(stock, self.numbers, self.last_fishing),
            reference_points=_Points(self),
            history=self.history,
            forecast=lambda f: catch_at(stock, self.numbers, self.selectivity, f),
            failure=failure,
            memory=memory,
            uncertainty=uncertainty,
        )


class _Points(Mapping[str, Floats]):
    """A state's equilibrium reference points, and its dynamic B0."""

    def __init__(self, state: StockState) -> None:
        self._fixed, self._dynamic_b0 = state.reference_points, cache(state.dynamic_b0)

    def __getitem__(self, name: str) -> Floats:
        return self._dynamic_b0() if name == "dynamic_b0" else self._fixed[name]

    def __iter__(self) -> Iterator[str]:
        return iter([*self._fixed, "dynamic_b0"])

    def __len__(self) -> int:
        return len(self._fixed) + 1


@dataclass(frozen=True, eq=False)
class Advice:
    """A rule's answer: a `catch`, or an apical `f`; and perhaps its shares by name among `areas` or `fleets`."""

    catch: Values = None
    f: Values = None
    areas: Mapping[str, Values] | None = None
    fleets: Mapping[str, Values] | None = None

    def __post_init__(self) -> None:
        if (self.catch is None) == (self.f is None):
            raise InputError("Advice takes either catch or f")


@dataclass(frozen=True, eq=False)
class Decision:
    """What the manager imposes in a year, and on what belief. Each array is (replicate,)."""

    tac: Floats  # NaN where effort is controlled
    f: Floats  # NaN where there is a TAC
    ssb_estimate: Floats  # NaN where no estimate was made
    failure: Values  # why the fallback was used, or ""
    assessed: bool  # whether new advice was sought this year
    committed: bool = False  # a catch that is already settled, and has no implementation error
    area_shares: Floats | None = None  # (replicate, area) of the TAC; a row of NaN leaves it to the model
    fleet_shares: Floats | None = None  # (replicate, fleet), likewise
