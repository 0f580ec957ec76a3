"""The inverse Hessian that a search starts from. It sets only how fast the optimum is found."""

from mse.arrays import Floats
from mse.compiled import inner
from mse.lanes import add_up, groups
from procedures.estimators.parameters import add_priors
from procedures.estimators.surplus_production.layout import (
    EXPECTED,
    HAS_NO_SD,
    IS_FIXED,
    RESIDUAL_SD,
    SIZE,
    SLOPE,
    WEIGHT,
    K,
    Problem,
)
from procedures.estimators.surplus_production.ridge import pin_gradient, stretch

#: The variance of each parameter, on its unbounded scale, that a state-space search starts by assuming.
START_VARIANCE = 0.01


@inner
def _invert(matrix: Floats) -> None:
    """A small positive definite matrix, in place, by Gauss-Jordan elimination."""
    for i in range(len(matrix)):
        per_pivot, matrix[i, i] = 1.0 / matrix[i, i], 1.0
        for j in range(len(matrix)):
            matrix[i, j] *= per_pivot
        for other in range(len(matrix)):
            if other != i:
                factor, matrix[other, i] = matrix[other, i], 0.0
                for j in range(len(matrix)):
                    matrix[other, j] -= factor * matrix[i, j]


@inner
def _log_biomass_slopes(problem: Problem, pin: int, slopes: Floats) -> None:
    """Fill `slopes` (free parameter, state). With a `pin`, ln(B/K) there takes the place of K."""
    size, response = problem.path[SIZE], problem.response
    for i in range(len(slopes)):
        parameter, scale = problem.parameters.free[i], stretch(problem, i)
        direct = scale / problem.values[0, K] if parameter == K else 0.0
        at_pin = scale * response[parameter, pin] / size[pin]
        for t in groups(len(size)):
            slope = scale * response[parameter, t] / size[t] + direct
            slopes[i, t] = slope if not pin else slope / at_pin if i == 0 else slope - at_pin * slopes[0, t]


@inner
def gauss_newton(
    problem: Problem, row: int, pin: int, x: Floats, gradient: Floats, slopes: Floats, room: Floats, out: Floats
) -> None:
    """With no process error: from the indices' and the priors' curvature at `x`, where the problem was last evaluated.

    The size of the `gradient` is added to the diagonal, which keeps steps short where those say little.
    `slopes` (free parameter, state) and `room` (3, free parameter) are working space.
    """
    _log_biomass_slopes(problem, pin, slopes)
    for i in range(len(x)):
        for j in range(i + 1):
            total = 0.0
            for s in range(len(problem.series)):
                weights, product, first, second = problem.levels[WEIGHT, s], 0.0, 0.0, 0.0
                if weights == 0.0:
                    continue
                for t in groups(slopes.shape[1]):
                    weight = problem.index_weight[row, s, t]
                    product += weight * slopes[i, t] * slopes[j, t]
                    first, second = first + weight * slopes[i, t], second + weight * slopes[j, t]
                by_catchability = 0.0 if problem.series[s, IS_FIXED] else add_up(first) * add_up(second) / weights
                variance = problem.levels[RESIDUAL_SD, s] ** 2 if problem.series[s, HAS_NO_SD] else 1.0
                total += (add_up(product) - by_catchability) / variance
                total += by_catchability * problem.precision[row, s, s] / weights
            out[i, j] = out[j, i] = total
    for i in range(problem.values.shape[1]):
        problem.values[1, i] = 0.0
    for side in range(2):  # each prior is of one parameter, so one difference gives all their curvatures
        for i in range(len(x)):
            room[2, i] = x[i] + side * 1e-4
        add_priors(problem.parameters, room[2], problem.values[1], room[side])
    for i in range(len(x)):
        room[2, i] = gradient[i]
    if pin:
        pin_gradient(problem, pin, room[2])
    for i in range(len(x)):
        prior = 0.0 if pin and i == 0 else abs(room[1, i] - room[0, i]) / 1e-4
        out[i, i] = abs(out[i, i]) * (1.0 + 1e-9) + prior + abs(room[2, i]) + 1e-9
    _invert(out)


@inner
def _observe(weight: Floats, year: int, free: int, covariance: Floats) -> None:
    """Narrow the `covariance` of the point up to `year` by that year's index value, as a Kalman filter would.

    With catchability estimated, the value tells only how the state differs from the mean of those observed before.
    The covariance's next row is used as working space.
    """
    at, weights = free + year, 0.0
    link = covariance[at + 1, : at + 1]
    for j in range(len(link)):
        link[j] = 0.0
    for t in range(year):
        share = weight[t]
        weights += share
        for j in range(len(link)):
            link[j] += share * covariance[free + t, j]
    if weights == 0.0:
        return
    for j in range(len(link)):
        link[j] = covariance[at, j] - link[j] / weights
    variance = link[at] + 1.0 / weight[year] + 1.0 / weights
    for t in range(year):
        variance -= weight[t] / weights * link[free + t]
    for i in range(len(link)):
        gain = link[i] / variance
        for j in range(len(link)):
            covariance[i, j] -= gain * link[j]


@inner
def extend(problem: Problem, row: int, old: Floats, new: Floats) -> None:
    """For a state-space model: keep the rows of `old`, and let each further state follow from the one before."""
    path, free, variance = problem.path, len(problem.parameters.free), problem.process_sd * problem.process_sd
    for i in range(len(old)):
        for j in range(len(old)):
            new[i, j] = old[i, j]
    for i in range(len(old), len(new)):
        t = i - free
        for s in range(len(problem.series) if t > 0 else 0):
            if problem.index_weight[row, s, t - 1] > 0.0:
                _observe(problem.index_weight[row, s], t - 1, free, new)
        slope = min(max(path[SLOPE, t] * path[SIZE, t - 1] / path[EXPECTED, t], 0.0), 1.0) if t > 0 else 0.0
        for j in range(i):
            new[i, j] = new[j, i] = slope * new[i - 1, j] if t > 0 else 0.0
        new[i, i] = START_VARIANCE if t < 0 else variance + (slope * new[i, i - 1] if t > 0 else 0.0)
