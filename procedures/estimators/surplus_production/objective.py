"""Minus the log posterior, less constants, with its exact gradient."""

import math

from mse.arrays import Floats
from mse.compiled import inner, tight
from mse.lanes import add_up, groups, log
from procedures.estimators.inputs import LEAST_INDEX_SD
from procedures.estimators.parameters import add_priors, log_jacobian, unpack
from procedures.estimators.surplus_production.dynamics import grow, set_bycatch
from procedures.estimators.surplus_production.layout import (
    CAP,
    DEVIATION,
    DEVIATION_BAR,
    EXPECTED,
    EXPECTED_BAR,
    FIRST,
    FIRST_FLEET,
    FIRST_HARVEST,
    FLEET,
    HAS_NO_SD,
    IS_FIXED,
    IS_LOGNORMAL,
    LAST,
    LOG_CATCHABILITY,
    LOG_SIZE,
    OBSERVED,
    PRIOR_MEAN,
    PRIOR_RATE,
    PULL,
    RESIDUAL_SD,
    SIZE,
    SIZE_BAR,
    SLOPE,
    SPREAD,
    WEIGHT,
    K,
    Problem,
)


@inner
def _indices(
    observed: Floats, weight: Floats, series: Floats, precision: Floats, log_k: float, path: Floats, levels: Floats
) -> float:
    """The indices at their closed-form catchabilities and SDs, and the joint prior on those catchabilities."""
    total, width = 0.0, path.shape[1]
    for s in range(len(series)):
        summed = weighted = 0.0
        for t in groups(width):
            summed += weight[s, t]
            weighted += weight[s, t] * (observed[s, t] - path[LOG_SIZE, t])
        weights = levels[WEIGHT, s] = add_up(summed)
        is_free = weights > 0.0 and series[s, IS_FIXED] == 0.0
        levels[LOG_CATCHABILITY, s] = add_up(weighted) / weights - log_k if is_free else series[s, PRIOR_MEAN]
    for s in range(len(series)):
        pull, level, weights, scale = 0.0, levels[LOG_CATCHABILITY, s] + log_k, levels[WEIGHT, s], 1.0
        for other in range(len(series)):
            pull += precision[s, other] * (levels[LOG_CATCHABILITY, other] - series[other, PRIOR_MEAN])
        total += 0.5 * pull * (levels[LOG_CATCHABILITY, s] - series[s, PRIOR_MEAN])
        levels[PULL, s] = pull
        if weights == 0.0:
            continue
        squares = 0.0
        for t in groups(width):
            residual = observed[s, t] - path[LOG_SIZE, t] - level
            squares += weight[s, t] * residual * residual
        if series[s, HAS_NO_SD] != 0.0:
            sd = levels[RESIDUAL_SD, s] = max(math.sqrt(add_up(squares) / weights), LEAST_INDEX_SD)
            total, scale = total + weights * math.log(sd), 1.0 / (sd * sd)
        total += 0.5 * scale * add_up(squares)
        for t in groups(width):
            path[SIZE_BAR, t] -= weight[s, t] * (scale * (observed[s, t] - path[LOG_SIZE, t] - level) + pull / weights)
    return total


@inner
def _bycatch(bycatch: Floats, effort: Floats, fleets: Floats, k: float, path: Floats, values: Floats) -> float:
    """The exponential priors, the caps, and the observations of mean yearly bycatch."""
    total = 0.0
    for fleet in range(len(fleets)):
        rate, catchability = fleets[fleet, PRIOR_RATE], values[0, FIRST_FLEET + fleet]
        if rate > 0.0:  # as a density of the logarithm
            total += rate * catchability - math.log(rate * catchability)
            values[1, FIRST_FLEET + fleet] += rate - 1.0 / catchability
        for t in range(effort.shape[1] if math.isfinite(fleets[fleet, CAP]) else 0):
            if k * path[SIZE, t] * path[FIRST_HARVEST + fleet, t] > fleets[fleet, CAP] * effort[fleet, t]:
                return math.inf
    for i in range(len(bycatch)):
        fleet, first, last = int(bycatch[i, FLEET]), int(bycatch[i, FIRST]), int(bycatch[i, LAST])
        taken, spread = 0.0, bycatch[i, SPREAD]
        for t in range(first, last + 1):
            taken += path[SIZE, t] * path[FIRST_HARVEST + fleet, t]
        ratio = bycatch[i, OBSERVED] * (last - first + 1) / (k * taken)
        if bycatch[i, IS_LOGNORMAL] != 0.0:
            total += 0.5 * (math.log(ratio) / spread) ** 2
            taken_bar = -math.log(ratio) / (spread * spread * taken)
        else:
            total += 0.5 * ((ratio - 1.0) / spread) ** 2 - math.log(ratio)
            taken_bar = (1.0 - ratio * (ratio - 1.0) / (spread * spread)) / taken
        for t in range(first, last + 1):
            harvest = path[FIRST_HARVEST + fleet, t]
            path[SIZE_BAR, t] += taken_bar * path[SIZE, t] * harvest
            values[1, FIRST_FLEET + fleet] += taken_bar * path[SIZE, t] * (1.0 - harvest) * effort[fleet, t]
    return total


@inner
def _deviations(sd: float, carry_over: Floats, path: Floats) -> float:
    total = later = 0.0
    for t in range(len(carry_over) - 1, -1, -1):
        innovation = path[DEVIATION, t] - (carry_over[t] * path[DEVIATION, t - 1] if t > 0 else 0.0)
        slope = innovation / (sd * sd * (1.0 - carry_over[t] * carry_over[t]))
        total += 0.5 * slope * innovation
        path[DEVIATION_BAR, t], later = slope - later, carry_over[t] * slope
    return total


@inner
def _reverse(problem: Problem, states_bar: Floats) -> None:
    """Carry the derivatives by log biomass and by the deviations back to the free parameters and the states."""
    path, values, log_k_bar = problem.path, problem.values, 0.0
    for t in groups(path.shape[1]):
        log_k_bar += path[SIZE_BAR, t]
        if len(states_bar):
            path[EXPECTED_BAR, t] = -path[DEVIATION_BAR, t] / path[EXPECTED, t]
        else:
            path[EXPECTED_BAR, t] = path[SIZE_BAR, t] / path[SIZE, t]
    values[1, K] = add_up(log_k_bar) / values[0, K]
    for i in problem.parameters.free:
        through_sizes = 0.0
        for t in groups(path.shape[1]):
            through_sizes += path[EXPECTED_BAR, t] * problem.response[i, t]
        values[1, i] += add_up(through_sizes)
    later = 0.0  # the derivative by this year's size, through next year's deviation
    for state in range(len(states_bar) - 1, -1, -1):
        states_bar[state] = path[SIZE_BAR, state] + path[DEVIATION_BAR, state] + later * path[SIZE, state]
        later = path[EXPECTED_BAR, state] * path[SLOPE, state]


@inner
def _fill_path(problem: Problem, row: int, states: Floats, known: int) -> bool:
    """Run the dynamics, and fill in the logarithms and deviations. Returns False if the stock dies out."""
    path, half_variance = problem.path, 0.5 * problem.process_sd * problem.process_sd
    for state in range(min(known, len(states))):
        path[SIZE, state] = math.exp(states[state])
    set_bycatch(problem)
    alive = grow(problem, row, known)
    for t in groups(path.shape[1] if len(states) else 0):
        path[DEVIATION, t] = log(path[SIZE, t] / path[EXPECTED, t]) + half_variance
    if alive < len(problem.carry_over):
        for state in range(alive, len(states)):
            path[DEVIATION, state] = 0.0
        return False
    for t in groups(path.shape[1]):
        path[LOG_SIZE, t], path[SIZE_BAR, t] = log(path[SIZE, t]), 0.0
    for state in range(known, len(states)):
        states[state] = path[LOG_SIZE, state]
    return True


@tight
def evaluate(problem: Problem, row: int, x: Floats, gradient: Floats, known: int) -> float:
    """One replicate's objective; infinity if the stock dies out or a cap is broken.

    The first `known` sizes are read from the states of `x` or, if it has none, from the path. Any later states are set
    to where the stock goes with no deviation.
    """
    values, path, free = problem.values, problem.path, len(problem.parameters.free)
    unpack(problem.parameters, x, values[0])
    if not _fill_path(problem, row, x[free:], known):
        return math.inf
    for i in range(values.shape[1]):
        values[1, i] = 0.0
    k, observed, precision = values[0, K] * problem.k_unit[row], problem.log_index[row], problem.precision[row]
    total = _indices(observed, problem.index_weight[row], problem.series, precision, math.log(k), path, problem.levels)
    total += _bycatch(problem.bycatch, problem.effort, problem.fleets, k, path, values)
    if problem.process_sd > 0.0:
        total += _deviations(problem.process_sd, problem.carry_over, path)
    _reverse(problem, gradient[free:])
    return total + add_priors(problem.parameters, x, values[1], gradient)


@tight
def log_densities(problem: Problem, points: Floats, gradient: Floats, out: Floats) -> None:
    """Fill `out` with the log posterior density, less constants, at each point. The block has one replicate."""
    row, states = len(problem.catch) - 1, points.shape[1] - len(problem.parameters.free)
    for i in range(len(points)):
        value = evaluate(problem, row, points[i], gradient, states)
        density = log_jacobian(problem.parameters, points[i], gradient) - value
        out[i] = density if math.isfinite(density) else -math.inf
