"""A fit's parameters: fixed or free, their priors, and the unbounded scale on which they are sought."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import betainc, betaln, ndtr

from mse.arrays import Floats, Ints, Values
from mse.compiled import tight
from mse.distributions import DISTRIBUTIONS, Beta, Distribution, Lognormal, LogUniform, Normal, Range, plain_number
from mse.errors import InputError
from mse.settings import of_kind

FLAT, NORMAL, LOGNORMAL, BETA, LOG_FLAT = 0, 1, 2, 3, 4

#: A number fixes a parameter, and a distribution frees it under that prior.
Prior = float | Distribution


def read_prior(value: Any, valid: Range) -> Prior:
    """A fixed value or a prior, which must leave room within the parameter's range."""
    if not isinstance(value, dict | Distribution):
        return plain_number(value, valid)
    prior = of_kind(value, DISTRIBUTIONS)
    if fault := valid.fault(*prior.quantile(np.array([0.999, 0.001]))):
        raise InputError(f"the prior is impossible: the parameter {fault}")
    return prior


@dataclass(frozen=True)
class Parameter:
    """One parameter between `low` and `high`. With no prior it is flat, on the log scale if it is positive."""

    name: str
    prior: Prior | None
    start: float
    low: float = 0.0
    high: float = math.inf

    @cached_property
    def bounds(self) -> tuple[float, float]:
        low, high = self.prior.bounds if isinstance(self.prior, Distribution) else (self.low, self.high)
        return max(low, self.low, 0.0 if isinstance(self.prior, Lognormal) else -math.inf), min(high, self.high)

    def unbounded(self, value: float) -> float:
        """A value on the scale of the search, moved a little inside the bounds if need be."""
        low, high = self.bounds
        if math.isfinite(low) and math.isfinite(high):
            share = min((value - low) / (high - low), 0.95) if value > low else 1e-3
            return math.log(share / (1 - share))
        if math.isfinite(low) or math.isfinite(high):
            room = value - low if math.isfinite(low) else high - value
            return math.log(room if room > 0 else 0.1 * abs(room) + 1e-3)
        return value

    def is_on_bound(self, x: Values) -> Values:
        """Whether a point on the scale of the search is within 0.1% of the range from an end (on a log scale for a
        range that spans orders of magnitude), or within 1e-6 of a lone bound."""
        low, high = self.bounds
        if not math.isfinite(low + high):
            return (math.isfinite(low) or math.isfinite(high)) & (
                x < math.log(1e-6 * max(abs(self.start), 1e-6) if math.isfinite(self.start) else 1e-12)
            )
        return (x > 7) | (x < -7 + (math.log(min(low / (high - low), 1)) if low > 0 else 0))

    def log_normaliser(self) -> float:
        """What `add_priors` leaves out of the log prior density, cut off at the bounds. 0 for an improper prior."""
        prior, (low, high) = self.prior, self.bounds
        if isinstance(prior, Beta):
            width, shape = prior.high - prior.low, (prior.alpha, prior.beta)
            mass = betainc(*shape, (high - prior.low) / width) - betainc(*shape, (low - prior.low) / width)
            return -float(betaln(*shape) + (sum(shape) - 1) * math.log(width) + math.log(mass))
        if isinstance(prior, Lognormal | LogUniform):
            low, high = math.log(low) if low > 0 else -math.inf, math.log(high)
        if isinstance(prior, Normal | Lognormal):
            mean, sd = _prior_row(prior)[1][:2]
            return -math.log(sd * math.sqrt(2 * math.pi) * (ndtr((high - mean) / sd) - ndtr((low - mean) / sd)))
        return -math.log(high - low) if prior is not None else 0.0


class Parameters(NamedTuple):
    """Parameters as kernels see them. The vector that is searched starts with the free ones, in order."""

    values: Floats  # (parameter,): the fixed ones' values
    free: Ints  # (free,): positions in `values`
    bounds: Floats  # (free, 2)
    prior: Ints  # (free,)
    prior_settings: Floats  # (free, 4)


def _prior_row(prior: Prior | None, positive: bool = False) -> tuple[int, tuple[float, float, float, float]]:
    if isinstance(prior, Normal):
        return NORMAL, (prior.mean, prior.sd, 0, 0)
    if isinstance(prior, Lognormal):
        return LOGNORMAL, (math.log(prior.median), prior.log_sd, 0, 0)
    if isinstance(prior, Beta):
        return BETA, (prior.alpha, prior.beta, prior.low, prior.high)
    return LOG_FLAT if isinstance(prior, LogUniform) or (prior is None and positive) else FLAT, (0, 0, 0, 0)


def pack(parameters: Sequence[Parameter]) -> Parameters:
    free = [i for i, parameter in enumerate(parameters) if not isinstance(parameter.prior, float)]
    rows = [_prior_row(parameters[i].prior, parameters[i].bounds == (0, math.inf)) for i in free]
    return Parameters(
        values=np.array([p.prior if isinstance(p.prior, float) else np.nan for p in parameters]),
        free=np.array(free, dtype=np.int64),
        bounds=np.array([parameters[i].bounds for i in free], dtype=float).reshape(-1, 2),
        prior=np.array([code for code, _ in rows], dtype=np.int64),
        prior_settings=np.array([settings for _, settings in rows], dtype=float).reshape(-1, 4),
    )


@tight
def _bounded(x: float, low: float, high: float) -> tuple[float, float]:
    """The value for a point on the unbounded scale, and its derivative."""
    if math.isfinite(low) and math.isfinite(high):
        share = 1.0 / (1.0 + math.exp(-x))
        return low + (high - low) * share, (high - low) * share * (1.0 - share)
    if math.isfinite(low):
        return low + math.exp(x), math.exp(x)
    if math.isfinite(high):
        return high - math.exp(x), -math.exp(x)
    return x, 1.0


@tight
def unpack(parameters: Parameters, x: Floats, values: Floats) -> None:
    """Fill `values` (parameter,) at the point `x`."""
    for i in range(len(values)):
        values[i] = parameters.values[i]
    for i in range(len(parameters.free)):
        values[parameters.free[i]] = _bounded(x[i], parameters.bounds[i, 0], parameters.bounds[i, 1])[0]


@tight
def add_priors(parameters: Parameters, x: Floats, values_bar: Floats, gradient: Floats) -> float:
    """Return minus the log prior, less constants, and fill the free parameters' part of `gradient`.

    `values_bar` is the derivative of the rest of the objective with respect to the values.
    A lognormal prior is scored as a normal density of the logarithm, so that its mode is its median.
    """
    total = 0.0
    for i in range(len(parameters.free)):
        value, stretch = _bounded(x[i], parameters.bounds[i, 0], parameters.bounds[i, 1])
        a, b, slope = parameters.prior_settings[i, 0], parameters.prior_settings[i, 1], 0.0
        if parameters.prior[i] == NORMAL:
            total += 0.5 * ((value - a) / b) ** 2
            slope = (value - a) / b**2
        elif parameters.prior[i] == LOGNORMAL:
            total += 0.5 * ((math.log(value) - a) / b) ** 2
            slope = (math.log(value) - a) / (b**2 * value)
        elif parameters.prior[i] == BETA:
            above, below = value - parameters.prior_settings[i, 2], parameters.prior_settings[i, 3] - value
            total -= (a - 1.0) * math.log(above) + (b - 1.0) * math.log(below)
            slope = (b - 1.0) / below - (a - 1.0) / above
        gradient[i] = (values_bar[parameters.free[i]] + slope) * stretch
    return total


@tight
def log_jacobian(parameters: Parameters, x: Floats, gradient: Floats) -> float:
    """What turns minus the objective into the log density of `x`. Adds its derivative to `gradient`."""
    total = 0.0
    for i in range(len(parameters.free)):
        low, high = parameters.bounds[i, 0], parameters.bounds[i, 1]
        value, stretch = _bounded(x[i], low, high)
        total += math.log(abs(stretch))
        if math.isfinite(low) and math.isfinite(high):
            gradient[i] -= math.tanh(0.5 * x[i])
        elif math.isfinite(low) or math.isfinite(high):
            gradient[i] += 1.0
        if parameters.prior[i] in (LOGNORMAL, LOG_FLAT):
            total -= math.log(value)
            gradient[i] -= stretch / value
    return total
