"""The catch-at-age objective, minus the log posterior, with its exact gradient.

With constants left out, and p an observed proportion:

    indices        sum (ln I - ln q - ln predicted)^2 / (2 sd^2)
    multinomial    -n sum p ln((predicted + 1e-7) / (p + 1e-7))
    Fournier       -sum ln(exp(-n (p - predicted)^2 / (2 v)) + 0.01)      v = p (1 - p) + 0.1 / classes
    deviations     a stationary AR(1) normal with mean 0: one for each year of data, and one for the year of advice
    F over its cap 100 ln(needed / cap)^2, while F bends smoothly to a little past the cap

Recruits are multiplied by exp(e - sigma^2 / 2), or under "mean_one" by exp(e) / mean(exp(e)). The first year is
unfished but for its recruits. Selectivity is not rescaled to peak at 1, and a fleet's samples are of its catch in
numbers. Predictions pass through the ageing error, or through a normal spread of length at age. Catchability is at its
closed-form best, with or without a prior. That equals integrating it out, so other intervals are right, but its own
leave out its sampling error. With a first age of 0 and spawning within the year, recruits come from an SSB that uses
last year's F.
"""

import math

from mse.arrays import Floats
from mse.compiled import inner
from mse.fish.selectivity import curve_at
from mse.lanes import groups
from procedures.estimators.catch_at_age.fishing import fish, fish_back
from procedures.estimators.catch_at_age.layout import GIVEN, MORTALITY, Bar, Gears, Population, Problem, Trajectory
from procedures.estimators.catch_at_age.population import (
    recruit,
    recruit_back,
    spawners,
    spawners_back,
    start,
    start_back,
    survive,
    survive_back,
)
from procedures.estimators.catch_at_age.predictions import (
    indices_back,
    natural_survival,
    score_compositions,
    score_indices,
)
from procedures.estimators.likelihoods import autoregressive
from procedures.estimators.parameters import add_priors, unpack


@inner
def _curve(gears: Gears, values: Floats, k: int, sex: int, age: float) -> tuple[float, float, float, float]:
    at = gears.parameter[k]
    return curve_at(gears.shape[k], age, values[at[0]] + (values[at[3]] if sex else 0.0), values[at[1]], values[at[2]])


@inner
def _schedules(stock: Population, gears: Gears, path: Trajectory) -> None:
    """M and selectivity at age, from the parameters."""
    for sex in range(len(stock.recruit_share)):
        for a in range(len(stock.ages)):
            c = sex * len(stock.ages) + a
            path.mortality[c] = path.values[MORTALITY + sex] * stock.mortality_pattern[c]
            for k in range(len(gears.shape)):
                if gears.shape[k] == GIVEN:
                    path.selectivity[k, c] = gears.given[k, c]
                else:
                    path.selectivity[k, c] = _curve(gears, path.values, k, sex, stock.ages[a])[0]


@inner
def _schedules_back(stock: Population, gears: Gears, values: Floats, bar: Bar) -> None:
    for sex in range(len(stock.recruit_share)):
        for a in range(len(stock.ages)):
            c = sex * len(stock.ages) + a
            bar.values[MORTALITY + sex] += bar.mortality[c] * stock.mortality_pattern[c]
            for k in range(len(gears.shape)):
                if gears.shape[k] != GIVEN:
                    slopes = _curve(gears, values, k, sex, stock.ages[a])
                    for i in range(3):
                        bar.values[gears.parameter[k, i]] += bar.selectivity[k, c] * slopes[i + 1]
                    if sex:
                        bar.values[gears.parameter[k, 3]] += bar.selectivity[k, c] * slopes[1]


@inner
def _multipliers(stock: Population, deviations: Floats, log_multipliers: Floats, multipliers: Floats) -> None:
    """On the stock-recruit curve: bias-corrected, or scaled to average 1."""
    total = 0.0
    for t in range(len(deviations)):
        multipliers[t] = math.exp(deviations[t])
        total += multipliers[t]
    offset = math.log(total / len(deviations)) if stock.mean_one else 0.5 * stock.sigma**2
    scale = math.exp(-offset)
    for t in range(len(deviations)):
        log_multipliers[t], multipliers[t] = deviations[t] - offset, multipliers[t] * scale


@inner
def _multipliers_back(mean_one: bool, multipliers: Floats, log_multipliers_bar: Floats, deviations_bar: Floats) -> None:
    total = 0.0
    for t in range(len(multipliers) if mean_one else 0):
        total += log_multipliers_bar[t]
    for t in range(len(multipliers)):
        deviations_bar[t] = log_multipliers_bar[t] - total / len(multipliers) * multipliers[t]


@inner
def _clear(bar: Bar) -> None:
    for row in (bar.values, bar.mortality, bar.log_multipliers, bar.numbers, bar.ssb):
        for i in range(len(row)):
            row[i] = 0.0
    for k in range(len(bar.selectivity)):
        for c in groups(len(bar.mortality)):
            bar.selectivity[k, c] = 0.0


@inner
def objective(problem: Problem, x: Floats, gradient: Floats) -> float:
    """The value at `x`. Fills `gradient`, and leaves the population at `x` in the problem's path."""
    (parameters, stock, gears, indices, compositions), observed, path, fishery, predicted, bar, scratch = problem
    free, years, curves, pulse = len(parameters.free), len(path.fishing), gears.curve, stock.pulse
    deviations, rates = slice(free, free + years + 1), slice(free + years + 1, len(x))

    unpack(parameters, x, path.values)
    _schedules(stock, gears, path)
    _multipliers(stock, x[deviations], path.log_multipliers, path.multipliers)
    natural_survival(indices.timing, path.mortality, predicted.natural)
    natural_survival(compositions.timing, path.mortality, predicted.natural[len(indices.gear) :])
    start(stock, path)
    value = 0.0
    for year in range(years):
        value += fish(stock, gears, observed.catch, x[rates], path, fishery, year, scratch)
        path.ssb[year] = spawners(stock, path, year, year)
        survive(stock, path, year, scratch)
        recruit(stock, path, year + 1)
    value += score_indices(indices, curves, pulse, observed, path, fishery, predicted)

    _clear(bar)
    for year in range(years - 1, -1, -1):
        for c in groups(len(bar.fishing)):
            bar.fishing[c] = 0.0
        recruit_back(stock, path, year + 1, bar)
        survive_back(stock, path, year, bar, scratch)
        spawners_back(stock, path, year, year, bar.ssb[year], bar)
        indices_back(indices, curves, pulse, path, fishery, predicted, year, bar)
        value += score_compositions(compositions, curves, pulse, observed, path, fishery, predicted, year, bar, scratch)
        fish_back(stock, gears, x[rates], path, fishery, year, bar, gradient[rates])
    start_back(stock, path, bar)
    _multipliers_back(stock.mean_one, path.multipliers, bar.log_multipliers, gradient[deviations])
    _schedules_back(stock, gears, path.values, bar)
    value += autoregressive(x[deviations], stock.sigma, stock.autocorrelation, gradient[deviations])
    return value + add_priors(parameters, x, bar.values, gradient)
