"""Negative log likelihoods, less constants. Each returns its value and fills in its derivative (`*_bar`)."""

import math
from typing import Any

from mse.arrays import Floats
from mse.compiled import inner, tight
from mse.fish.mortality import escape
from mse.lanes import WIDTH, add_up, groups, least, log

#: Added to proportions, so that one stray fish in a bin that the model leaves empty cannot dominate a fit.
PROPORTION_FLOOR = 1e-7


@tight
def lognormal_index(
    log_observed: Floats, sd: Floats, predicted: Floats, prior_mean: float, prior_sd: float, predicted_bar: Floats
) -> tuple[float, float]:
    """An index (year,) with NaN in its gaps. Returns the value, and log catchability at its closed-form best.

    The prior on log catchability is normal: a `prior_sd` of infinity leaves it free, and 0 fixes it.
    """
    precision = 1.0 / prior_sd**2 if prior_sd > 0.0 else 0.0
    weights, weighted = precision, precision * prior_mean
    for t in range(len(sd)):
        predicted_bar[t] = 0.0
        if not math.isnan(log_observed[t]):
            predicted_bar[t], weight = log_observed[t] - math.log(predicted[t]), 1.0 / sd[t] ** 2
            weights += weight
            weighted += predicted_bar[t] * weight
    log_catchability = weighted / weights if prior_sd > 0.0 and weights > 0.0 else prior_mean
    total = 0.5 * precision * (log_catchability - prior_mean) ** 2
    for t in range(len(sd)):
        if not math.isnan(log_observed[t]):
            residual = (predicted_bar[t] - log_catchability) / sd[t]
            total += 0.5 * residual**2
            predicted_bar[t] = -residual / (sd[t] * predicted[t])
    return total, log_catchability


@inner
def _multinomial_term(observed: Floats, size: float, predicted: Floats, predicted_bar: Floats, b: Any) -> Any:
    inverse = 1.0 / (predicted[b] + PROPORTION_FLOOR)
    predicted_bar[b] = -size * observed[b] * inverse
    return observed[b] * log((observed[b] + PROPORTION_FLOOR) * inverse)


@tight
def multinomial(observed: Floats, size: float, predicted: Floats, predicted_bar: Floats) -> float:
    """Observed and predicted proportions (bin,) in a sample of `size`. Zero at a perfect fit."""
    grouped = rest = 0.0
    for bins in groups(len(observed)):
        grouped += _multinomial_term(observed, size, predicted, predicted_bar, bins)
    for b in range(len(observed) // WIDTH * WIDTH, len(observed)):
        predicted_bar[b] = 0.0
        if observed[b] > 0.0:
            rest += _multinomial_term(observed, size, predicted, predicted_bar, b)
    return size * (add_up(grouped) + rest)


@inner
def _robust_term(
    observed: Floats, size: float, least_variance: float, predicted: Floats, predicted_bar: Floats, b: Any
) -> Any:
    precision, gap = size / (observed[b] * (1.0 - observed[b]) + least_variance), predicted[b] - observed[b]
    density = escape(least(0.5 * precision * gap * gap, 60.0), False)  # exp(-x); past 60 it is lost beside 0.01
    predicted_bar[b] = precision * gap * density / (density + 0.01)
    return -log(density + 0.01)


@tight
def robust_normal(
    observed: Floats, size: float, least_variance: float, predicted: Floats, predicted_bar: Floats
) -> float:
    """Fournier et al.'s (1990) robust likelihood for proportions (bin,), with variances from the observed ones."""
    grouped = rest = 0.0
    for bins in groups(len(observed)):
        grouped += _robust_term(observed, size, least_variance, predicted, predicted_bar, bins)
    for b in range(len(observed) // WIDTH * WIDTH, len(observed)):
        rest += _robust_term(observed, size, least_variance, predicted, predicted_bar, b)
    return add_up(grouped) + rest


@tight
def autoregressive(deviations: Floats, sd: float, autocorrelation: float, deviations_bar: Floats) -> float:
    """A stationary AR(1) series with mean 0 and marginal `sd`. Adds to `deviations_bar`."""
    total = 0.5 * (deviations[0] / sd) ** 2
    deviations_bar[0] += deviations[0] / sd**2
    precision = 1.0 / (sd**2 * (1.0 - autocorrelation**2))
    for t in range(1, len(deviations)):
        innovation = deviations[t] - autocorrelation * deviations[t - 1]
        total += 0.5 * precision * innovation**2
        deviations_bar[t] += precision * innovation
        deviations_bar[t - 1] -= precision * innovation * autocorrelation
    return total
