"""The kinds of metric. Each gives one score for each replicate, and its value is their mean.

That one form gives every metric a Monte Carlo standard error, and every difference a paired one.
"""

import math
from collections.abc import Callable
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from mse import plugins
from mse.arrays import Bools, Floats
from mse.errors import InputError
from mse.metrics.expressions import Condition, parse_condition, parse_quantity
from mse.metrics.outcomes import Outcomes
from mse.settings import Settings, Span, of_kind, split_kind

#: A value this close to its pass mark, as a share, is on it: rounding in a mean must not turn a tie into a miss.
TIED_WITHIN = 1e-14


def _parses_with(parse: Callable[[str], object]) -> AfterValidator:
    def check(text: str) -> str:
        parse(text)
        return text

    return AfterValidator(check)


class Metric(Settings):
    """A measure of performance over `years` (default: the whole projection), with an optional pass mark."""

    #: True if every score lies between 0 and 1.
    is_probability: ClassVar[bool] = False

    stock: str | None = None  # which one, in a model that has several
    years: Span | None = None
    at_least: float | None = None
    at_most: float | None = None

    def score(self, outcomes: Outcomes) -> Floats:
        """A block's scores over the window, with the replicate as the first axis."""
        raise NotImplementedError

    def combine(self, scores: Floats) -> Floats:
        """One score for each replicate, once all blocks are in."""
        return scores

    def meaning(self) -> str:
        """What the value is, in words."""
        raise NotImplementedError

    def full_meaning(self) -> str:
        """With the stock, if there are several."""
        return self.meaning() if self.stock is None else f"{self.meaning()}, for {self.stock}"

    def levels(self) -> list[str]:
        """The levels that scoring will ask for."""
        return []

    @property
    def marks(self) -> list[float]:
        """The pass marks: none, one or two."""
        return [mark for mark in (self.at_least, self.at_most) if mark is not None]

    def margin(self, value: float) -> float:
        """How far a value is beyond its pass marks: negative where one is missed."""
        above = math.inf if self.at_least is None else value - self.at_least
        below = math.inf if self.at_most is None else self.at_most - value
        margin = -math.inf if math.isnan(value) else min(above, below)
        return 0.0 if abs(margin) < TIED_WITHIN * abs(value) else margin

    def passes(self, value: float) -> bool | None:
        """Whether a value meets the pass mark; None if there is none."""
        return self.margin(value) >= 0 if self.marks else None

    @model_validator(mode="after")
    def _can_pass(self) -> Self:
        if self.at_least is not None and self.at_most is not None and self.at_least > self.at_most:
            raise InputError("at_least is above at_most, so nothing could pass")
        return self


class _OfCondition(Metric):
    of: Annotated[str, _parses_with(parse_condition)]

    @property
    def condition(self) -> Condition:
        return parse_condition(self.of)

    def holds(self, outcomes: Outcomes) -> Bools:
        return self.condition.holds(outcomes)

    def levels(self) -> list[str]:
        return self.condition.levels


class Probability(_OfCondition):
    """The chance that a condition holds."""

    is_probability: ClassVar[bool] = True
    over: Literal["average_year", "every_year", "any_year", "worst_year"] = "average_year"
    at_least: Annotated[float, Field(ge=0, le=1)] | None = None
    at_most: Annotated[float, Field(ge=0, le=1)] | None = None

    def score(self, outcomes: Outcomes) -> Floats:
        holds = self.holds(outcomes)
        if self.over == "worst_year":
            return holds  # type: ignore[return-value]  # a byte a year, until the worst is known
        summarise: Any = {"average_year": np.mean, "every_year": np.all, "any_year": np.any}[self.over]
        return summarise(holds, axis=1).astype(float)

    def combine(self, scores: Floats) -> Floats:
        """The worst year has the highest chance of trouble, or the lowest chance of anything else."""
        if self.over != "worst_year":
            return scores
        if (self.at_least is None) != (self.at_most is None):
            trouble = self.at_most is not None
        else:
            trouble = all(part.is_bad for part in self.condition.parts)
        by_year = scores.sum(axis=0)
        return scores[:, by_year.argmax() if trouble else by_year.argmin()].astype(float)

    def meaning(self) -> str:
        when = {
            "average_year": "in an average year",
            "every_year": "in every year",
            "any_year": "at least once",
            "worst_year": "in the worst year",
        }
        return f"Chance that {self.of} {when[self.over]}"


class KobeGreen(Probability):
    """The chance of being neither overfished nor subject to overfishing."""

    of: Annotated[str, _parses_with(parse_condition)] = "ssb >= bmsy and f <= fmsy"


class Closures(Probability):
    """The chance that the fishery is closed."""

    of: Annotated[str, _parses_with(parse_condition)] = "catch <= 0"

    def holds(self, outcomes: Outcomes) -> Bools:
        """Bycatch goes on through a closure. F leaves it out, so by default an F of 0 counts as no catch."""
        holds = super().holds(outcomes)
        if self.of == Closures.model_fields["of"].default and "f" in outcomes.series:
            return holds | (outcomes["f"] <= 0)
        return holds


class TimeToRebuild(_OfCondition):
    """Years from the start of the window until a condition first holds; the window's length if it never does."""

    of: Annotated[str, _parses_with(parse_condition)] = "ssb >= bmsy"

    def score(self, outcomes: Outcomes) -> Floats:
        holds = self.holds(outcomes)
        return np.where(holds.any(axis=1), holds.argmax(axis=1), holds.shape[1]).astype(float)

    def meaning(self) -> str:
        return f"Years until {self.of} (a replicate that never gets there counts as the whole window)"


class Mean(Metric):
    """The mean over years."""

    of: Annotated[str, _parses_with(parse_quantity)] = "catch"

    def score(self, outcomes: Outcomes) -> Floats:
        return self.summarise(parse_quantity(self.of).values(outcomes))

    def summarise(self, values: Floats) -> Floats:
        return values.mean(axis=1)

    def meaning(self) -> str:
        return f"Mean {self.of}"

    def levels(self) -> list[str]:
        return [divisor] if (divisor := parse_quantity(self.of).divisor) else []


class Lowest(Mean):
    """The lowest year of a replicate."""

    def summarise(self, values: Floats) -> Floats:
        return values.min(axis=1)

    def meaning(self) -> str:
        return f"Lowest yearly {self.of}, averaged over replicates"


class Variability(Mean):
    """Average annual variation: the mean change from one year to the next, over the mean. 0 where all is 0."""

    def summarise(self, values: Floats) -> Floats:
        change = np.abs(np.diff(values, axis=1)).sum(axis=1) / max(values.shape[1] - 1, 1)
        mean = values.mean(axis=1)
        return np.divide(change, mean, out=np.zeros_like(mean), where=mean != 0)

    def meaning(self) -> str:
        return f"Year-to-year change in {self.of}, as a share of its mean"


class OwnMetric(Metric):
    """A user's `function(outcomes, **settings)`, which scores one replicate."""

    function: Callable[..., float]
    settings: dict[str, Any] = Field(default_factory=dict)

    def score(self, outcomes: Outcomes) -> Floats:
        try:
            rows = range(len(outcomes["ssb"]))
            return np.array([float(self.function(outcomes.row(row), **self.settings)) for row in rows])
        except Exception as error:
            raise InputError(f"the metric raised {type(error).__name__}: {error}") from error

    def meaning(self) -> str:
        summary = (self.function.__doc__ or "").strip().partition("\n")[0].rstrip(".")
        return summary or f"Mean of {getattr(self.function, '__name__', 'the function')}"


KINDS: dict[str, type[Settings]] = {
    "probability": Probability,
    "kobe_green": KobeGreen,
    "closures": Closures,
    "time_to_rebuild": TimeToRebuild,
    "mean": Mean,
    "lowest": Lowest,
    "aav": Variability,
}


def read_metric(value: Any) -> Metric:
    """A metric from a table of settings or a function."""
    if isinstance(value, Metric):
        return value
    kind, settings = (value, {}) if callable(value) else split_kind(value)
    function = plugins.load(kind) if plugins.is_reference(kind) else kind
    if not callable(function):
        return of_kind(value, KINDS)
    common = {key: settings.pop(key) for key in Metric.model_fields if key in settings}
    plugins.check_call(function, ("outcomes",), settings)
    return OwnMetric(function=function, settings=settings, **common)


def default_metrics() -> dict[str, Metric]:
    """For a study that names none. Pass marks are the user's to set."""
    return {
        "above_limit": Probability(of="ssb > 0.4 bmsy"),
        "kobe_green": KobeGreen(),
        "depletion": Mean(of="ssb / b0"),
        "mean_catch": Mean(of="catch"),
        "lowest_catch": Lowest(of="catch"),
        "catch_variability": Variability(of="catch"),
        "closures": Closures(),
    }
