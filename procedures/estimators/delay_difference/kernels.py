"""The delay-difference recursion, its reverse pass, and the objective.

B and N are the biomass and numbers of fish aged k and over at the start of year t, w is the weight at age k, and alpha
and rho are the intercept and slope of the Ford-Walford line.

    s[t]   = exp(-M - F[t])                      or, under a pulse, exp(-M) (1 - F[t])
    C[t]   = B[t] (1 - s[t]) F[t] / (M + F[t])   or, under a pulse, B[t] exp(-M / 2) F[t]
    B[t+1] = s[t] (alpha N[t] + rho B[t]) + w R[t+1]
    N[t+1] = s[t] N[t] + R[t+1]
    S[t]   = c B[t] times the survival to spawning
    R[t]   = R0 g(S[t-k] / S0) exp(e[t] - sigma^2 / 2)

g is the stock-recruit curve, and e a stationary AR(1) series. The constant c makes the unfished SSB per recruit equal
the biology's, which allows for the share of females and for gradual maturity. An index is lognormal about its
catchability times B or N, less the mortality up to its timing. This equals an age-structured model with knife-edge
selectivity and maturity at k, and Ford-Walford weights.
"""

import math
from typing import NamedTuple

from mse.arrays import Bools, Floats
from mse.compiled import inner, tight
from mse.fish.fishing import cutback
from mse.fish.mortality import alive, escape, escape_slope, exposure
from mse.fish.recruitment import relative_recruits
from procedures.estimators.conventions import SHORTFALL_PENALTY
from procedures.estimators.likelihoods import autoregressive, lognormal_index
from procedures.estimators.optimise import minimise
from procedures.estimators.parameters import Parameters, add_priors, unpack

#: Positions among the parameters' values.
R0, STEEPNESS, MORTALITY = 0, 1, 2

#: Rows of a path (row, year + 1). Biomass and numbers are at the start of the year. DEMAND is the F that the catch
#: asks for, and RESPONSE is the derivative of F with respect to its logarithm.
BIOMASS, NUMBERS, SSB, RECRUITS, F, LOG_MULTIPLIER, DEMAND, RESPONSE, ROWS = 0, 1, 2, 3, 4, 5, 6, 7, 8


class Dynamics(NamedTuple):
    """What is never estimated."""

    recruitment_age: int
    recruit_weight: float
    growth_intercept: float
    growth_slope: float
    spawning_share: float  # SSB per unit of recruited biomass
    spawning_time: float
    curve: int
    pulse: bool
    max_f: float
    sigma: float
    autocorrelation: float
    mean_one: bool


class Indices(NamedTuple):
    """One replicate's indices, and room for their predictions."""

    log_observed: Floats  # (series, year)
    sd: Floats  # (series, year)
    timing: Floats  # (series,)
    in_numbers: Bools  # (series,)
    catchability_prior: Floats  # (series, 2)
    predicted: Floats  # (series, year), before catchability
    predicted_bar: Floats  # (year,)
    log_catchability: Floats  # (series,)


class Problem(NamedTuple):
    """One replicate's fit. Each `*_bar` holds the objective's derivatives with respect to its namesake."""

    parameters: Parameters
    dynamics: Dynamics
    catch: Floats  # (year,)
    indices: Indices
    values: Floats  # (parameter,)
    values_bar: Floats
    path: Floats  # (row, year + 1)
    path_bar: Floats


@tight
def biomass_per_recruit(stock: Dynamics, survival: float) -> float:
    """In equilibrium at a yearly `survival`."""
    growth = stock.growth_intercept * survival / (1.0 - survival)
    return (stock.recruit_weight + growth) / (1.0 - stock.growth_slope * survival)


@inner
def _solve_f(
    stock: Dynamics, mortality: float, survival: float, harvest: float, headroom: float
) -> tuple[float, float, float]:
    """F, demand and response for a catch of `harvest` times the biomass: Newton's method within a bracket."""
    low, high = 0.0, 2.0 * (stock.max_f + headroom)
    f, demand, response = min(harvest * (1.0 + 0.5 * (mortality + harvest)), stock.max_f), 0.0, 0.0
    for _ in range(100):
        exposed, slope = exposure(mortality, survival, f, stock.pulse)
        demand = harvest / exposed
        share, share_slope = cutback(demand, stock.max_f, headroom)
        gap, response = share * demand - f, (share + demand * share_slope) * demand
        if stock.pulse or not abs(gap) > 1e-13 * f:
            return share * demand, demand, response
        low, high = (f, high) if gap > 0.0 else (low, f)
        f += gap / (1.0 + response * slope / exposed)
        if not low < f < high:
            f = 0.5 * (low + high)
    return f, demand, response


@tight
def run(stock: Dynamics, values: Floats, catch: Floats, fitted_years: int, path: Floats) -> float:
    """Fill `path` from its log multipliers, and return the penalty for catches that are out of reach.

    F bends smoothly past its cap in the first `fitted_years`, as a fit needs, and stops dead at it after them.
    In the last column, which has no catch, SSB is after the year before's F.
    """
    r0, mortality, years = values[R0], values[MORTALITY], len(catch)
    survival, penalty = math.exp(-mortality), 0.0
    unfished = r0 * biomass_per_recruit(stock, survival)
    spawning = stock.spawning_share * math.exp(-stock.spawning_time * mortality)
    biomass, numbers, f = unfished - stock.recruit_weight * r0, r0 * survival / (1.0 - survival), 0.0
    for t in range(years + 1):
        depletion = path[SSB, t - stock.recruitment_age] / (spawning * unfished) if t >= stock.recruitment_age else 1.0
        relative = relative_recruits(stock.curve, values[STEEPNESS], depletion)[0]
        path[RECRUITS, t] = r0 * relative * math.exp(path[LOG_MULTIPLIER, t])
        biomass += stock.recruit_weight * path[RECRUITS, t]
        numbers += path[RECRUITS, t]
        if t < years:
            headroom = 0.0 if t >= fitted_years else 0.9 * (1.0 - stock.max_f) if stock.pulse else 1.0
            f, demand, response = _solve_f(stock, mortality, survival, catch[t] / max(biomass, 1e-100), headroom)
            path[DEMAND, t], path[RESPONSE, t] = demand, response
            if demand > stock.max_f:
                penalty += SHORTFALL_PENALTY * math.log(demand / stock.max_f) ** 2
        path[BIOMASS, t], path[NUMBERS, t], path[F, t] = biomass, numbers, f
        path[SSB, t] = spawning * biomass * escape(stock.spawning_time * f, stock.pulse)
        left = survival * escape(f, stock.pulse)
        biomass, numbers = left * (stock.growth_intercept * numbers + stock.growth_slope * biomass), left * numbers
    return penalty


@inner
def _per_escaped(fishing: float, pulse: bool) -> float:
    """The derivative of the logarithm of `escape`."""
    return -1.0 / (1.0 - fishing) if pulse else -1.0


@inner
def _run_back(stock: Dynamics, values: Floats, path: Floats, bar: Floats, values_bar: Floats) -> None:
    """Undo `run`. Nothing that is observed depends on the last column, so it is skipped."""
    r0, mortality, timing = values[R0], values[MORTALITY], stock.spawning_time
    survival = math.exp(-mortality)
    unfished = r0 * biomass_per_recruit(stock, survival)
    ssb0 = stock.spawning_share * math.exp(-timing * mortality) * unfished
    biomass_bar = numbers_bar = log_ssb0_bar = mortality_bar = 0.0
    for t in range(path.shape[1] - 2, -1, -1):
        biomass, numbers, f, demand = path[BIOMASS, t], path[NUMBERS, t], path[F, t], path[DEMAND, t]

        escaped = escape(f, stock.pulse)
        grown = stock.growth_intercept * numbers + stock.growth_slope * biomass
        left, left_bar = survival * escaped, biomass_bar * grown + numbers_bar * numbers
        numbers_bar = bar[NUMBERS, t] + left * (numbers_bar + biomass_bar * stock.growth_intercept)
        biomass_bar = bar[BIOMASS, t] + left * biomass_bar * stock.growth_slope
        f_bar = bar[F, t] + left_bar * survival * escape_slope(escaped, stock.pulse)
        mortality_bar -= left_bar * left

        log_ssb_bar = bar[SSB, t] * path[SSB, t]
        f_bar += log_ssb_bar * timing * _per_escaped(timing * f, stock.pulse)
        mortality_bar -= log_ssb_bar * timing

        # F is the root of an equation, so its derivatives come from the implicit function theorem.
        exposed, slope = exposure(mortality, survival, f, stock.pulse)
        penalty_slope = 2.0 * SHORTFALL_PENALTY * math.log(demand / stock.max_f) if demand > stock.max_f else 0.0
        log_demand_bar = (f_bar * path[RESPONSE, t] + penalty_slope) / (1.0 + path[RESPONSE, t] * slope / exposed)
        biomass_bar += (log_ssb_bar - log_demand_bar) / biomass
        mortality_bar -= log_demand_bar * (-0.5 if stock.pulse else slope / exposed)

        recruits_bar = numbers_bar + biomass_bar * stock.recruit_weight
        bar[LOG_MULTIPLIER, t] = recruits_bar * path[RECRUITS, t]
        values_bar[R0] += recruits_bar * path[RECRUITS, t] / r0
        if t >= stock.recruitment_age:
            depletion = path[SSB, t - stock.recruitment_age] / ssb0
            _, by_depletion, by_steepness = relative_recruits(stock.curve, values[STEEPNESS], depletion)
            relative_bar = recruits_bar * r0 * math.exp(path[LOG_MULTIPLIER, t])
            values_bar[STEEPNESS] += relative_bar * by_steepness
            bar[SSB, t - stock.recruitment_age] += relative_bar * by_depletion / ssb0
            log_ssb0_bar -= relative_bar * by_depletion * depletion

    unfished_bar, per_death = biomass_bar + log_ssb0_bar / unfished, 1.0 / (1.0 - survival)
    values_bar[R0] += unfished_bar * unfished / r0 - biomass_bar * stock.recruit_weight
    values_bar[R0] += numbers_bar * survival * per_death
    by_survival = r0 * stock.growth_intercept * per_death**2 + stock.growth_slope * unfished
    survival_bar = unfished_bar * by_survival / (1.0 - stock.growth_slope * survival) + numbers_bar * r0 * per_death**2
    values_bar[MORTALITY] += mortality_bar - timing * log_ssb0_bar - survival * survival_bar


@inner
def _score_indices(
    indices: Indices, pulse: bool, values: Floats, path: Floats, bar: Floats, values_bar: Floats
) -> float:
    total = 0.0
    for s in range(len(indices.timing)):
        timing, row, predicted = indices.timing[s], NUMBERS if indices.in_numbers[s] else BIOMASS, indices.predicted[s]
        natural = alive(values[MORTALITY], 0.0, timing, pulse)
        for t in range(len(predicted)):
            predicted[t] = path[row, t] * natural * escape(timing * path[F, t], pulse)
        mean, sd = indices.catchability_prior[s, 0], indices.catchability_prior[s, 1]
        value, indices.log_catchability[s] = lognormal_index(
            indices.log_observed[s], indices.sd[s], predicted, mean, sd, indices.predicted_bar
        )
        total += value
        for t in range(len(predicted)):
            log_bar = indices.predicted_bar[t] * predicted[t]
            bar[row, t] += log_bar / path[row, t]
            bar[F, t] += log_bar * timing * _per_escaped(timing * path[F, t], pulse)
            values_bar[MORTALITY] -= log_bar * timing
    return total


@inner
def _multipliers(stock: Dynamics, deviations: Floats, path: Floats) -> None:
    """Log multipliers on the stock-recruit curve: bias-corrected, or scaled to average 1."""
    offset = 0.5 * stock.sigma**2
    if stock.mean_one:
        total = 0.0
        for t in range(len(deviations)):
            total += math.exp(deviations[t]) / len(deviations)
        offset = math.log(total)
    for t in range(len(deviations)):
        path[LOG_MULTIPLIER, t] = deviations[t] - offset


@inner
def _multipliers_back(stock: Dynamics, path: Floats, bar: Floats, deviations_bar: Floats) -> None:
    mean_bar = 0.0
    for t in range(len(deviations_bar)):
        deviations_bar[t] = bar[LOG_MULTIPLIER, t]
        mean_bar += bar[LOG_MULTIPLIER, t] / len(deviations_bar)
    if stock.mean_one:
        for t in range(len(deviations_bar)):
            deviations_bar[t] -= mean_bar * math.exp(path[LOG_MULTIPLIER, t])


@tight
def objective(problem: Problem, x: Floats, gradient: Floats) -> float:
    """Minus the log posterior at `x`: the free parameters, then any deviations. Fills `gradient` and the path."""
    parameters, stock, catch, indices, values, values_bar, path, bar = problem
    free = len(parameters.free)
    for i in range(len(values_bar)):
        values_bar[i] = 0.0
    for row in range(ROWS):
        for t in range(bar.shape[1]):
            bar[row, t] = 0.0

    unpack(parameters, x, values)
    if len(x) > free:
        _multipliers(stock, x[free:], path)
    value = run(stock, values, catch, len(catch), path)
    value += _score_indices(indices, stock.pulse, values, path, bar, values_bar)
    _run_back(stock, values, path, bar, values_bar)
    if len(x) > free:
        _multipliers_back(stock, path, bar, gradient[free:])
        value += autoregressive(x[free:], stock.sigma, stock.autocorrelation, gradient[free:])
    return value + add_priors(parameters, x, values_bar, gradient)


@tight
def search(
    problem: Problem, x: Floats, inverse_hessian: Floats, tolerance: float, most: int, room: Floats
) -> tuple[float, float, int]:
    """`minimise` on this objective."""
    return minimise(objective, problem, x, inverse_hessian, tolerance, most, room)
