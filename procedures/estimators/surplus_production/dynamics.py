"""Production curves, and the biomass that follows from them. `size` is B/K, and `shape` is BMSY/K."""

import math

from mse.arrays import Floats
from mse.compiled import inner, tight
from mse.lanes import fused
from procedures.estimators.surplus_production.layout import (
    BYCATCH_HARVEST,
    EXPECTED,
    FIRST_FLEET,
    FIRST_HARVEST,
    INITIAL,
    PELLA_TOMLINSON,
    SCHAEFER,
    SHAPE,
    SHIFT,
    SIZE,
    SLOPE,
    K,
    Problem,
    R,
)


@inner
def exponent(shape: float) -> tuple[float, float]:
    """The n for which n^(1/(1-n)) is `shape`, and its derivative. By Newton's method on ln n."""
    target, log_n, slope = math.log(-math.log(shape)), 0.0, -0.5
    for _ in range(50):
        if abs(log_n) < 1e-4:
            gap, slope = -0.5 * log_n - log_n * log_n / 24.0 - target, -0.5 - log_n / 12.0
        else:
            less_one = math.expm1(log_n)
            gap, slope = math.log(log_n / less_one) - target, 1.0 / log_n - 1.0 - 1.0 / less_one
        log_n -= gap / slope
        if abs(gap) < 1e-12:
            break
    return math.exp(log_n), math.exp(log_n) / (slope * shape * math.log(shape))


@inner
def per_capita(production: int, size: float, shape: float, n: float) -> tuple[float, float, float]:
    """Production over r B, and its derivatives by ln `size` and by the curve's own parameter.

    That parameter is `shape` on the Schaefer limb of the Fletcher-Schaefer curve, and n elsewhere.
    """
    if production == SCHAEFER:
        return 1.0 - size, -size, 0.0
    if production != PELLA_TOMLINSON and size <= shape:
        return 1.0 - 0.5 * size / shape, -0.5 * size / shape, 0.5 * size / (shape * shape)
    log_size = math.log(size)
    power = (n - 1.0) * log_size
    if abs(power) < 1e-5:  # Fox's curve is the limit at n = 1
        rate, by_n = -log_size * (1.0 + power / 2.0 + power * power / 6.0), -log_size * log_size * (0.5 + power / 3.0)
    else:
        rate = -math.expm1(power) / (n - 1.0)
        by_n = -((1.0 - (n - 1.0) * rate) * log_size + rate) / (n - 1.0)
    by_log_size = (n - 1.0) * rate - 1.0
    if production == PELLA_TOMLINSON:
        return rate, by_log_size, by_n
    return 0.5 * n * rate, 0.5 * n * by_log_size, 0.5 * (rate + n * by_n)


@inner
def set_bycatch(problem: Problem) -> None:
    """Fill in the fleets' harvest fractions at the problem's values."""
    path, effort = problem.path, problem.effort
    for fleet in range(len(effort)):
        for t in range(effort.shape[1]):
            harvest = -math.expm1(-problem.values[0, FIRST_FLEET + fleet] * effort[fleet, t])
            path[FIRST_HARVEST + fleet, t] = harvest
            path[BYCATCH_HARVEST, t] = harvest + (path[BYCATCH_HARVEST, t] if fleet else 0.0)


@tight
def grow(problem: Problem, row: int, known: int) -> int:
    """Fill in the expected sizes and their responses. Returns how many lead up to the first that is not above 0.

    The path's first `known` sizes are taken as they are. Later ones have no deviation, and are 0 once the stock dies.
    With no process error, a parameter's effect on one year `passes_on` to the next.
    """
    values, path, response, catch = problem.values[0], problem.path, problem.response, problem.catch[row]
    r, shape, per_k, production = values[R], values[SHAPE], 1.0 / (values[K] * problem.k_unit[row]), problem.production
    n, n_by_shape = (2.0, 0.0) if production == SCHAEFER else exponent(shape)
    drift, passes_on = math.exp(-0.5 * problem.process_sd * problem.process_sd), problem.process_sd == 0.0
    log_k_by_k, states = 1.0 / values[K], len(catch) + 1
    expected, by_initial, alive = values[INITIAL], 1.0, states
    slope = shift = by_k = by_r = by_shape = 0.0
    for t in range(states):
        if not expected > 0.0:
            alive = min(alive, t)
            if t >= known:
                for later in range(t, states):
                    path[SIZE, later] = 0.0
                break
        if t < known:
            size = path[SIZE, t]
            shift = fused(slope, shift, expected - size)
        else:
            size = expected if passes_on else expected * drift
        path[SIZE, t], path[EXPECTED, t], path[SLOPE, t], path[SHIFT, t] = size, expected, slope, shift
        response[K, t], response[R, t], response[INITIAL, t], response[SHAPE, t] = by_k, by_r, by_initial, by_shape
        if t == len(catch):
            break
        rate, rate_by_log_size, rate_by_shape = per_capita(production, size, shape, n)
        left, taken = 1.0 - path[BYCATCH_HARVEST, t], catch[t] * per_k
        expected, slope = fused(r * size, rate, size * left - taken), left + r * (rate + rate_by_log_size)
        carried = slope if passes_on else 0.0
        by_k, by_r = fused(carried, by_k, taken * log_k_by_k), fused(carried, by_r, size * rate)
        by_initial *= carried
        if production != SCHAEFER:
            own = n_by_shape if production == PELLA_TOMLINSON or size > shape else 1.0
            by_shape = carried * by_shape + r * size * rate_by_shape * own
    for fleet in range(len(problem.effort)):
        by_fleet = 0.0
        for t in range(len(catch)):
            caught = path[SIZE, t] * (1.0 - path[FIRST_HARVEST + fleet, t]) * problem.effort[fleet, t]
            by_fleet = (path[SLOPE, t + 1] * by_fleet if passes_on else 0.0) - caught
            response[FIRST_FLEET + fleet, t + 1] = by_fleet
    return alive


@tight
def surplus(production: int, r: Floats, shape: Floats, size: Floats, out: Floats) -> None:
    """Fill `out` with each replicate's production, as a share of K."""
    for i in range(len(out)):
        out[i] = 0.0
        if size[i] > 0.0:
            n = 2.0 if production == SCHAEFER else exponent(shape[i])[0]
            out[i] = r[i] * size[i] * per_capita(production, size[i], shape[i], n)[0]
