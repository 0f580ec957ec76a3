"""Random numbers keyed by (seed, replicate, named process, year).

A number is a hash of its key (the SplitMix64 mixer; Steele, Lea and Flood 2014), so there is no state to carry:
it cannot depend on the worker, the block, the procedure or the order of calls.
"""

import hashlib
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from mse.arrays import Floats, Ints, Values, dense
from mse.compiled import kernel, tight


@tight
def _mix(state: np.uint64, counter: int) -> np.uint64:
    z = state + np.uint64(counter + 1) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@tight
def _uniform(key: np.uint64, replicate: int, year: int, draw: int) -> float:
    """Strictly between 0 and 1."""
    bits = _mix(_mix(_mix(key, replicate), year), draw) >> np.uint64(12)
    return (float(bits) + 0.5) / 2.0**52


@kernel
def _uniforms(key: np.uint64, replicates: Ints, years: Ints) -> Floats:
    out = np.empty((len(replicates), len(years)))
    for r in range(len(replicates)):
        for y in range(len(years)):
            out[r, y] = _uniform(key, replicates[r], years[y], 0)
    return out


@tight
def _binomial(trials: int, chance: float, uniform: float) -> int:
    """Spend one uniform number on the outcomes' probabilities, outwards from the mode."""
    if trials == 0 or chance <= 0.0:
        return 0
    if chance >= 1.0:
        return trials
    odds = chance / (1.0 - chance)
    mode = min(int((trials + 1) * chance), trials)
    ways = math.lgamma(trials + 1.0) - math.lgamma(mode + 1.0) - math.lgamma(trials - mode + 1.0)
    above = below = math.exp(ways + mode * math.log(chance) + (trials - mode) * math.log1p(-chance))
    low = high = mode
    uniform -= above
    while uniform > 0.0 and (low > 0 or high < trials):
        if high < trials:
            above *= odds * (trials - high) / (high + 1)
            high += 1
            uniform -= above
            if uniform <= 0.0:
                return high
        if low > 0:
            below *= low / (odds * (trials - low + 1))
            low -= 1
            uniform -= below
            if uniform <= 0.0:
                return low
    return mode


@kernel
def _multinomials(key: np.uint64, replicates: Ints, years: Ints, sizes: Ints, weights: Floats) -> Floats:
    counts = np.zeros(weights.shape)
    bins = weights.shape[2]
    tail = np.zeros(bins + 1)
    for r in range(len(replicates)):
        for y in range(len(years)):
            for b in range(bins - 1, -1, -1):
                tail[b] = tail[b + 1] + weights[r, y, b]
            left = sizes[y]
            for b in range(bins):
                if tail[b] > 0.0:
                    taken = _binomial(left, weights[r, y, b] / tail[b], _uniform(key, replicates[r], years[y], b))
                    counts[r, y, b] = taken
                    left -= taken
    return counts


@tight
def _autocorrelate(series: Floats, sd: Floats, autocorrelation: Floats, known: Floats) -> None:
    for r in range(len(series)):
        mean, innovation = -(sd[r] * sd[r]) / 2, sd[r] * math.sqrt(1 - autocorrelation[r] * autocorrelation[r])
        for y in range(series.shape[1]):
            if not math.isnan(known[r, y]):
                series[r, y] = known[r, y]
            elif y == 0:
                series[r, y] = mean + sd[r] * series[r, y]
            else:
                series[r, y] = mean + autocorrelation[r] * (series[r, y - 1] - mean) + innovation * series[r, y]


def log_sd(cv: Values) -> Values:
    """The standard deviation of the logarithm of a lognormal variable with this coefficient of variation."""
    return np.sqrt(np.log1p(np.square(cv)))


def _whole(values: ArrayLike) -> Ints:
    return np.array(values, dtype=np.int64)


@dataclass(frozen=True, eq=False)
class Streams:
    """The random numbers of a block of replicates, which are numbered from 1."""

    seed: int
    replicates: Ints

    def __len__(self) -> int:
        return len(self.replicates)

    def _key(self, process: str) -> np.uint64:
        return np.uint64(int.from_bytes(hashlib.sha256(f"{self.seed}/{process}".encode()).digest()[:8], "little"))

    def uniform(self, process: str, years: ArrayLike = (0,)) -> Floats:
        """Uniform on (0, 1), shape (replicate, year)."""
        return _uniforms(self._key(process), _whole(self.replicates), _whole(years))

    def normal(self, process: str, years: ArrayLike) -> Floats:
        """Standard normal, shape (replicate, year)."""
        return ndtri(self.uniform(process, years))

    def lognormal(self, process: str, years: ArrayLike, sd: Values) -> Floats:
        """Multipliers with mean 1 whose logarithms have standard deviation `sd`, shape (replicate, year)."""
        if not np.any(sd):
            return np.ones((len(self), np.size(years)))
        return np.exp(sd * self.normal(process, years) - np.square(sd) / 2)

    def log_multipliers(
        self, process: str, years: ArrayLike, sd: Values, autocorrelation: Values, known: Floats | None = None
    ) -> Floats:
        """Logarithms of autocorrelated multipliers with mean 1, shape (replicate, year).

        `sd` is the marginal standard deviation. Values of `known` that are not NaN are kept, and the series
        continues from them.
        """
        series, rows = self.normal(process, years), (len(self),)
        given = np.full(series.shape, np.nan) if known is None else dense(known, series.shape)
        _autocorrelate(series, dense(sd, rows), dense(autocorrelation, rows), given)
        return series

    def multinomial(self, process: str, years: ArrayLike, sizes: ArrayLike, weights: Floats) -> Floats:
        """Counts in samples of `sizes` (year,) with chances in proportion to `weights` (replicate, year, bin)."""
        return _multinomials(self._key(process), _whole(self.replicates), _whole(years), _whole(sizes), dense(weights))

    def rows(self, process: str, count: int) -> Ints:
        """A row of a table for each replicate: in shuffled order, and every row once before any is used again."""
        order = np.argsort(_uniforms(self._key(process), np.arange(count, dtype=np.int64), _whole([0]))[:, 0])
        return order[(self.replicates - 1) % count]
