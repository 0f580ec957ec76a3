"""The estimator's population recursion and its reverse pass.

Each `*_back` function undoes its partner: it takes the objective's derivatives with respect to what the partner
wrote (in `bar`), and adds those with respect to what the partner read.
"""

import math

from mse.arrays import Floats
from mse.compiled import inner
from mse.fish.mortality import escape, escape_slope
from mse.fish.recruitment import relative_recruits
from mse.lanes import add_up, groups
from procedures.estimators.catch_at_age.layout import R0, STEEPNESS, Bar, Population, Trajectory


@inner
def start(stock: Population, path: Trajectory) -> None:
    """Unfished numbers and SSB."""
    ages, ssb0 = len(stock.ages), 0.0
    for sex in range(len(stock.recruit_share)):
        numbers = path.values[R0] * stock.recruit_share[sex]
        for age in range(ages):
            c = sex * ages + age
            path.survival[c] = math.exp(-path.mortality[c])
            path.spawning[c] = stock.fecundity[c] * math.exp(-stock.spawning_time * path.mortality[c])
            path.unfished[c] = numbers / (1.0 - path.survival[c]) if age == ages - 1 else numbers
            path.numbers[0, c] = path.unfished[c] * (path.multipliers[0] if age == 0 else 1.0)
            ssb0 += path.unfished[c] * path.spawning[c]
            numbers *= path.survival[c]
    path.ssb[-1] = ssb0


@inner
def start_back(stock: Population, path: Trajectory, bar: Bar) -> None:
    ages = len(stock.ages)
    for sex in range(len(stock.recruit_share)):
        older = in_numbers = 0.0
        for age in range(ages - 1, -1, -1):
            c = sex * ages + age
            in_ssb, in_numbers = bar.ssb[-1] * path.unfished[c] * path.spawning[c], bar.numbers[c] * path.numbers[0, c]
            bar.mortality[c] -= stock.spawning_time * in_ssb + older
            if age == ages - 1:
                bar.mortality[c] -= (in_ssb + in_numbers) * path.survival[c] / (1.0 - path.survival[c])
            older += in_ssb + in_numbers
        bar.values[R0] += older / path.values[R0]
        bar.log_multipliers[0] += in_numbers


@inner
def spawners(stock: Population, path: Trajectory, year: int, fishing_year: int) -> float:
    """SSB in `year`, after the fishing of `fishing_year` has acted up to the time of spawning."""
    total, timing = 0.0, stock.spawning_time
    for c in groups(len(path.mortality)):
        escaped = escape(timing * path.fishing[fishing_year, c], stock.pulse) if timing > 0.0 else 1.0
        total += path.numbers[year, c] * path.spawning[c] * escaped
    return add_up(total)


@inner
def spawners_back(stock: Population, path: Trajectory, year: int, fishing_year: int, ssb_bar: float, bar: Bar) -> None:
    timing = stock.spawning_time
    for c in groups(len(path.mortality)):
        per_fish = ssb_bar * path.spawning[c]
        if timing == 0.0:
            bar.numbers[c] += per_fish
            continue
        escaped, exposed = escape(timing * path.fishing[fishing_year, c], stock.pulse), per_fish * path.numbers[year, c]
        bar.numbers[c] += per_fish * escaped
        bar.mortality[c] -= timing * exposed * escaped
        bar.fishing[c] += timing * exposed * escape_slope(escaped, stock.pulse)


@inner
def recruit(stock: Population, path: Trajectory, year: int) -> None:
    """Age 0 comes from this year's spawners, with last year's F up to spawning: this year's depends on them."""
    spawned = year - int(stock.ages[0])
    path.parents[year] = spawners(stock, path, year, year - 1) if spawned == year else path.ssb[max(spawned, -1)]
    relative = relative_recruits(stock.curve, path.values[STEEPNESS], path.parents[year] * (1.0 / path.ssb[-1]))[0]
    for sex in range(len(stock.recruit_share)):
        unfished = path.values[R0] * path.multipliers[year] * stock.recruit_share[sex]
        path.numbers[year, sex * len(stock.ages)] = unfished * relative


@inner
def recruit_back(stock: Population, path: Trajectory, year: int, bar: Bar) -> None:
    per_ssb0, spawned, scale = 1.0 / path.ssb[-1], year - int(stock.ages[0]), 0.0
    depletion = path.parents[year] * per_ssb0
    relative, by_depletion, by_steepness = relative_recruits(stock.curve, path.values[STEEPNESS], depletion)
    for sex in range(len(stock.recruit_share)):
        scale += bar.numbers[sex * len(stock.ages)] * stock.recruit_share[sex] * path.multipliers[year]
    bar.values[R0] += scale * relative
    scale *= path.values[R0]
    bar.log_multipliers[year] += scale * relative
    bar.values[STEEPNESS] += scale * by_steepness
    parents_bar = scale * (by_depletion * per_ssb0)
    bar.ssb[-1] -= parents_bar * depletion
    if spawned == year:
        spawners_back(stock, path, year, year - 1, parents_bar, bar)
    else:
        bar.ssb[max(spawned, -1)] += parents_bar


@inner
def survive(stock: Population, path: Trajectory, year: int, scratch: Floats) -> None:
    """Next year's numbers, with no recruits yet."""
    ages, aged, survivors = len(stock.ages), scratch[0], scratch[0, 1:]
    for c in groups(len(path.mortality)):
        survivors[c] = path.numbers[year, c] * path.survival[c] * path.escaped[year, c]
    aged[0] = 0.0
    for oldest in range(ages - 1, ages * len(stock.recruit_share), ages):
        aged[oldest] += survivors[oldest]
        survivors[oldest] = 0.0
    for c in groups(len(path.mortality)):
        path.numbers[year + 1, c] = aged[c]


@inner
def survive_back(stock: Population, path: Trajectory, year: int, bar: Bar, scratch: Floats) -> None:
    """Takes `bar.numbers` from next year's to this year's."""
    ages, aged_bar, survivors_bar = len(stock.ages), scratch[0], scratch[0, 1:]
    for c in groups(len(path.mortality)):
        aged_bar[c] = bar.numbers[c]
    aged_bar[len(path.mortality)] = 0.0
    for oldest in range(ages - 1, ages * len(stock.recruit_share), ages):
        survivors_bar[oldest] = bar.numbers[oldest]
    for c in groups(len(path.mortality)):
        escaping_bar, escaped = survivors_bar[c] * path.survival[c], path.escaped[year, c]
        exposed = escaping_bar * path.numbers[year, c]
        bar.numbers[c] = escaping_bar * escaped
        bar.mortality[c] -= exposed * escaped
        bar.fishing[c] += exposed * escape_slope(escaped, stock.pulse)
