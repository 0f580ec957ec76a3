"""Rules that follow an index of abundance. They count values, not years, so gaps and lags are passed over."""

from pydantic import Field, NonNegativeFloat

from mse.arrays import Floats, Values
from mse.data import Data
from mse.estimate import Estimate
from procedures.rules.empirical import Base, Count, MultiplierRule, TargetRule
from procedures.rules.series import log_slope, ratio, recent_mean, require_index


class _OnIndex(MultiplierRule):
    index: str

    def check(self, data: Data) -> None:
        require_index(data, self.index)
        super().check(data)

    def series(self, data: Data, estimate: Estimate) -> Floats:
        return data.indices[self.index]


class IndexSlope(_OnIndex):
    """`base` times 1 + `gain` times the yearly slope of the logarithm of the index's `recent` values above 0."""

    recent: int = Field(default=5, ge=2)
    gain: NonNegativeFloat = 0.4

    def multiplier(self, series: Floats, data: Data, estimate: Estimate) -> Values:
        return 1 + self.gain * log_slope(series, data.years, self.recent)


class IndexRatio(_OnIndex):
    """`base` times the mean of the index's `recent` values over the mean of the `earlier` ones, to the power `gain`."""

    recent: Count = 2
    earlier: Count = 3
    gain: NonNegativeFloat = 1.0

    def multiplier(self, series: Floats, data: Data, estimate: Estimate) -> Values:
        return ratio(recent_mean(series, self.recent), recent_mean(series, self.earlier, self.recent)) ** self.gain


class IndexTarget(_OnIndex, TargetRule):
    """`base` when the index's `recent` mean is at `target`, and half of it at `limit`."""

    base: Base
