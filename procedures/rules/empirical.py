"""What the empirical rules share: the catch that they move from, and the way out of a closure.

The slope and target rules are those of Geromont and Butterworth (2014, doi:10.1093/icesjms/fst232), and the index ratio
is after Jardim, Azevedo and Brites (2015, Fisheries Research 171: 12-19), all as the manual of DLMtool 6 gives them:

    Islope1    index_slope with gain = 0.4, and an initial_tac of 0.8 of the recent catch
    GB_slope   index_slope with gain = 1 and base = "catch"
    Iratio     index_ratio; any cap on its change is the procedure's max_change
    Itarget1   index_target with target = 1.5 and limit = 0.8 over the last ten historical years, and as its base the
               mean catch of the last five
    Ltarget1   mean_length with target = 1.05, on the same base
"""

from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, PlainValidator, PositiveFloat, PrivateAttr, model_validator

from mse.arrays import Floats, Values, dense
from mse.data import Data
from mse.errors import InputError
from mse.estimate import Advice, Estimate
from mse.levels import Level, LevelOf, parse_level
from mse.settings import Span
from procedures.rules.base import Rule
from procedures.rules.series import latest_positive, ratio, recent_mean, require_years, weighted_mean, within

#: A fishery that reopens for want of data gets this share of its last TAC above 0.
REOPENING_SHARE = 0.1

#: The bases that follow the record. Any other is a fixed level.
MOVING = ("tac", "catch")


def _base(value: Any) -> float | str:
    try:
        return value if isinstance(value, str) and value in MOVING else LevelOf("catch")(value)
    except InputError:
        raise InputError(
            f'expected "tac", "catch", a number or a level such as "mean catch 1990-2000", not {value!r:.60}'
        ) from None


Base = Annotated[float | str, PlainValidator(_base)]
Count = Annotated[int, Field(ge=1)]


class EmpiricalRule(Rule):
    """A catch from the recent values of a series.

    A closed fishery gives no CPUE, samples or tag returns, and so no reason ever to reopen. After `reopen_after` closed
    years with no new value, it gets a small TAC to learn from.
    """

    vectorized: ClassVar[bool] = True
    reopen_after: Count = 5
    _initial_tac: float = PrivateAttr(default=np.nan)

    def series(self, data: Data, estimate: Estimate) -> Floats:
        """What the rule follows, (replicate, year)."""
        raise NotImplementedError

    def catch_from(self, series: Floats, data: Data, estimate: Estimate) -> Values:
        raise NotImplementedError

    def advise(self, data: Data, estimate: Estimate) -> Advice:
        series = self.series(data, estimate)
        catch = self.catch_from(series, data, estimate)
        if (reopened := self.reopened(catch, data)) is not catch:
            no_news = np.isnan(series[..., -self.reopen_after :]).all(axis=-1)
            catch = np.where(no_news, reopened, catch)
        return Advice(catch=dense(catch, series.shape[:-1]))

    def starting_from(self, initial_tac: float | None) -> Self:
        """A copy that knows the TAC in force before the record's first."""
        copy = self.model_copy()
        copy._initial_tac = np.nan if initial_tac is None else initial_tac or np.nan
        return copy

    def last_tac(self, data: Data) -> Values:
        """The latest TAC above 0. Failing that, the initial TAC, or else the latest catch above 0."""
        if not np.isnan(last := latest_positive(data.tac)).any():
            return last
        before = latest_positive(data.catch) if np.isnan(self._initial_tac) else self._initial_tac
        return np.where(np.isnan(last), before, last)

    def reopened(self, catch: Values, data: Data) -> Values:
        """`catch`, unless it would prolong a closure that has lasted `reopen_after` years."""
        if not np.count_nonzero(catch == 0):
            return catch
        long_closed = (data.tac[..., -self.reopen_after :] == 0).sum(axis=-1) == self.reopen_after
        return np.where(long_closed & (catch == 0), REOPENING_SHARE * np.nan_to_num(self.last_tac(data)), catch)


class MultiplierRule(EmpiricalRule):
    """`base` times a multiplier. The base is the latest "tac" or "catch" above 0, or a fixed level."""

    base: Base = "tac"

    def multiplier(self, series: Floats, data: Data, estimate: Estimate) -> Values:
        raise NotImplementedError

    def catch_from(self, series: Floats, data: Data, estimate: Estimate) -> Values:
        return self.base_catch(data, estimate) * np.maximum(self.multiplier(series, data, estimate), 0)

    def base_catch(self, data: Data, estimate: Estimate) -> Values:
        if self.base not in MOVING:
            return estimate.level(self.base)
        return self.last_tac(data) if self.base == "tac" else latest_positive(data.catch, self.last_tac(data))

    def levels(self) -> dict[str, Level]:
        return super().levels() | ({} if self.base in MOVING else {"base": parse_level(self.base)})


class TargetRule(MultiplierRule):
    """The target rule of Geromont and Butterworth, on the mean of the `recent` values of a series.

    The multiplier is 1 at `target` and 1/2 at `limit`, on a straight line, and falls as a square below `limit`.
    With `reference_years`, both are multiples of the series' mean in those years.
    """

    base: Base
    target: PositiveFloat
    limit: PositiveFloat
    reference_years: Span | None = None
    recent: Count = 5

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.limit >= self.target:
            raise InputError(f"limit ({self.limit:g}) must be below target ({self.target:g})")
        return self

    def check(self, data: Data) -> None:
        series = self.series(data, Estimate())
        if self.reference_years is not None:
            require_years(data, self.reference_years, series, "reference_years")

    def multiplier(self, series: Floats, data: Data, estimate: Estimate) -> Values:
        now = recent_mean(series, self.recent)
        if self.reference_years is not None:
            now = ratio(now, weighted_mean(series, within(data, self.reference_years)))
        above = 1 + (now - self.limit) / (self.target - self.limit)
        return 0.5 * np.where(now >= self.limit, above, np.square(now / self.limit))
