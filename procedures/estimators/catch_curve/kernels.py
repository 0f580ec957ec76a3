"""The catch curve, its likelihoods and its objective with the gradient.

In the symbols of `CatchCurveSettings`, the expected proportion p at age a, from k to B, follows the product of

    survival     exp(-Z (a - k))
    selectivity  1 - (1 - beta) ((b0 - a) / (b0 - k))^alpha   below b0, and 1 from there on
    recruitment  1 + sum_h rho[h] exp(-((a - b[h]) / tau)^2 / 2)   for the anomaly ages b

With observed proportions y in g groups, N fish, and gm the geometric mean, minus the log likelihood is, less constants:

    multinomial      -N sum y ln p
    Dirichlet        sum (lgamma(n p) - n p ln y) - lgamma(n)
    logistic-normal  (g - 1) ln sigma + sum (ln(y / gm(y)) - ln(p / gm(p)))^2 / (2 sigma^2)
"""

import math
from typing import NamedTuple

from mse.arrays import Floats, Ints
from mse.compiled import inner, tight
from procedures.estimators.likelihoods import multinomial
from procedures.estimators.optimise import minimise
from procedures.estimators.parameters import Parameters, add_priors, unpack

#: Positions among the parameters' values. The anomalies' sizes come last.
Z, FIRST_SELECTIVITY, SHAPE, WIDTH, DISPERSION, MORTALITY, SIZES = 0, 1, 2, 3, 4, 5, 6

#: Rows of a curve (row, age). Proportions at age are in proportion to their product.
SURVIVAL, SELECTIVITY, RECRUITMENT = 0, 1, 2

MULTINOMIAL, DIRICHLET, LOGISTIC_NORMAL = 0, 1, 2
LIKELIHOODS = {"multinomial": MULTINOMIAL, "dirichlet": DIRICHLET, "logistic_normal": LOGISTIC_NORMAL}

#: An anomaly adds less than rounding error beyond this many widths from its age.
REACH = 9.0


class Problem(NamedTuple):
    """One sample's fit. Ages are counted from the first that is modelled, and run to the internal maximum."""

    parameters: Parameters
    likelihood: int
    full_age: int
    anomaly_ages: Floats  # (anomaly,)
    group: Ints  # (age,): the group into which it is pooled
    observed: Floats  # (group,) proportions
    sample_size: float
    values: Floats  # (parameter,)
    values_bar: Floats
    predicted: Floats  # (group,)
    predicted_bar: Floats
    curve: Floats  # (row, age)


@tight
def fill_curve(values: Floats, full_age: int, anomaly_ages: Floats, curve: Floats) -> None:
    """Survival, selectivity and relative recruitment at each age."""
    survival, yearly = 1.0, math.exp(-values[Z])
    for a in range(curve.shape[1]):
        curve[SURVIVAL, a], curve[SELECTIVITY, a], curve[RECRUITMENT, a] = survival, 1.0, 1.0
        survival = survival * yearly if survival > 1e-200 else 0.0
        if a < full_age:
            curve[SELECTIVITY, a] -= (1.0 - values[FIRST_SELECTIVITY]) * (1.0 - a / full_age) ** values[SHAPE]
        for h in range(len(anomaly_ages)):
            distance = (a - anomaly_ages[h]) / values[WIDTH]
            if abs(distance) < REACH:
                curve[RECRUITMENT, a] += values[SIZES + h] * math.exp(-0.5 * distance**2)


@inner
def _curve_back(problem: Problem, a: int, product_bar: float) -> None:
    """Add the derivatives that pass through the product of the curve's rows at one age."""
    values, bar, curve = problem.values, problem.values_bar, problem.curve
    survival, selectivity, recruitment = curve[SURVIVAL, a], curve[SELECTIVITY, a], curve[RECRUITMENT, a]
    bar[Z] -= product_bar * a * survival * selectivity * recruitment
    if a < problem.full_age:
        log_left = math.log(1.0 - a / problem.full_age)
        by_first = product_bar * survival * recruitment * math.exp(values[SHAPE] * log_left)
        bar[FIRST_SELECTIVITY] += by_first
        bar[SHAPE] -= by_first * (1.0 - values[FIRST_SELECTIVITY]) * log_left
    for h in range(len(problem.anomaly_ages)):
        distance = (a - problem.anomaly_ages[h]) / values[WIDTH]
        if abs(distance) < REACH:
            by_size = product_bar * survival * selectivity * math.exp(-0.5 * distance**2)
            bar[SIZES + h] += by_size
            bar[WIDTH] += by_size * values[SIZES + h] * distance**2 / values[WIDTH]


@tight
def _digamma(x: float) -> float:
    """By recurrence up to 12, and then the asymptotic series."""
    total = 0.0
    while 0.0 <= x < 12.0:
        total -= 1.0 / x
        x += 1.0
    r = 1.0 / (x * x)
    return total + math.log(x) - 0.5 / x - r * (1 / 12 - r * (1 / 120 - r * (1 / 252 - r * (1 / 240 - r / 132))))


@tight
def dirichlet(observed: Floats, size: float, predicted: Floats, predicted_bar: Floats) -> tuple[float, float]:
    """Minus the log likelihood of proportions (group,), less constants, and its derivative with respect to `size`."""
    total, size_bar = -math.lgamma(size), -_digamma(size)
    for g in range(len(observed)):
        log_observed, count = math.log(observed[g]), size * predicted[g]
        total += math.lgamma(count) - count * log_observed
        slope = _digamma(count) - log_observed
        predicted_bar[g] = size * slope
        size_bar += predicted[g] * slope
    return total, size_bar


@tight
def logistic_normal(observed: Floats, sigma: float, predicted: Floats, predicted_bar: Floats) -> tuple[float, float]:
    """Minus the log likelihood of proportions (group,), less constants, and its derivative with respect to `sigma`."""
    groups, mean, squares = len(observed), 0.0, 0.0
    for g in range(groups):
        predicted_bar[g] = math.log(observed[g] / predicted[g])
        mean += predicted_bar[g] / groups
    for g in range(groups):
        residual = (predicted_bar[g] - mean) / sigma
        squares += residual**2
        predicted_bar[g] = -residual / (sigma * predicted[g])
    return (groups - 1) * math.log(sigma) + 0.5 * squares, (groups - 1 - squares) / sigma


@tight
def objective(problem: Problem, x: Floats, gradient: Floats) -> float:
    """Minus the log posterior at `x`. Fills `gradient`, and leaves the curve and the predictions at `x`."""
    values, bar, curve = problem.values, problem.values_bar, problem.curve
    observed, predicted, predicted_bar = problem.observed, problem.predicted, problem.predicted_bar
    for i in range(len(bar)):
        bar[i] = 0.0
    for g in range(len(predicted)):
        predicted[g] = 0.0

    unpack(problem.parameters, x, values)
    fill_curve(values, problem.full_age, problem.anomaly_ages, curve)
    total = 0.0
    for a in range(len(problem.group)):
        product = curve[SURVIVAL, a] * curve[SELECTIVITY, a] * curve[RECRUITMENT, a]
        predicted[problem.group[a]] += product
        total += product
    for g in range(len(predicted)):
        predicted[g] /= total

    if problem.likelihood == DIRICHLET:
        value, bar[DISPERSION] = dirichlet(observed, values[DISPERSION], predicted, predicted_bar)
    elif problem.likelihood == LOGISTIC_NORMAL:
        value, bar[DISPERSION] = logistic_normal(observed, values[DISPERSION], predicted, predicted_bar)
    else:
        value = multinomial(observed, problem.sample_size, predicted, predicted_bar)

    mean_bar = 0.0
    for g in range(len(predicted)):
        mean_bar += predicted[g] * predicted_bar[g]
    for a in range(len(problem.group)):
        _curve_back(problem, a, (predicted_bar[problem.group[a]] - mean_bar) / total)
    return value + add_priors(problem.parameters, x, bar, gradient)


@tight
def search(
    problem: Problem, x: Floats, inverse_hessian: Floats, tolerance: float, most: int, room: Floats
) -> tuple[float, float, int]:
    """`minimise` on this objective."""
    return minimise(objective, problem, x, inverse_hessian, tolerance, most, room)
