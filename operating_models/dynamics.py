"""The yearly step of an age-structured stock. The history, the projection and dynamic B0 all use it."""

from typing import NamedTuple

import numpy as np

from mse.arrays import Floats, Ints, Values, dense
from mse.compiled import inner, kernel
from mse.fish.depensation import spawning_success
from mse.fish.fishing import evaluate_demand, new_solution, solve_f
from mse.fish.mortality import alive, escape
from mse.fish.recruitment import relative_recruits
from mse.fish.reference_points import ReferencePoints
from mse.fish.stock import Stock, spawning_biomass
from mse.lanes import WIDTH
from operating_models.quotas import Plan, take_quotas


class Population(NamedTuple):
    """A block's stock in every year. Years are counted from 0, and fill in as it is run."""

    numbers: Floats  # (replicate, year + 1, area, sex, age) at the start of the year
    fishing: Floats  # (replicate, year, area, sex, age): F at age
    exposed: Floats  # (replicate, year, area, sex, age): catch in weight per unit of F at age
    ssb: Floats  # (replicate, year)
    multipliers: Floats  # (replicate, year + 1) on the stock-recruit curve
    ssb0: Floats  # (replicate,)
    earlier_ssb: Floats  # (replicate,): the parents of recruits that were born before the first year
    follows_curve: bool = True  # if not, recruits are R0 times the multiplier, to the bit, whatever is fished
    survival: Floats = np.zeros((0, 0, 0))  # (year, sex, age): multiplies those who reach it, in the first years


def unfished(stock: Stock, multipliers: Floats) -> Population:
    """A population in unfished equilibrium, apart from the first year's own recruitment deviation."""
    replicates, years, cells = len(multipliers), multipliers.shape[1] - 1, stock.weight.shape[1:]
    start = ReferencePoints(stock, np.zeros_like(stock.weight)).unfished()
    numbers = np.zeros((replicates, years + 1, *cells))
    numbers[:, 0] = start.numbers
    numbers[:, 0, :, :, 0] *= multipliers[:, :1, None]
    fishing, exposed = np.zeros((2, replicates, years, *cells))
    ssb = np.zeros((replicates, years))
    return Population(numbers, fishing, exposed, ssb, dense(multipliers), start.ssb, start.ssb)


def starting_from(stock: Stock, multipliers: Floats, numbers: Floats) -> Population:
    """A population with these first `numbers` (replicate, area, sex, age). Earlier years are given their SSB."""
    population = unfished(stock, multipliers)
    population.numbers[:, 0] = numbers
    return population._replace(earlier_ssb=spawning_biomass(stock, numbers, np.zeros_like(numbers)))


def fish(
    stock: Stock, population: Population, first: int, selectivity: Floats, f: Floats, catch: Values = np.nan
) -> Floats:
    """Run the years from `first` on, and return the F of each fleet, shape (replicate, year, fleet).

    Fleets take `catch` as far as the cap on F allows, and exert `f` in years where that is NaN. Both have the shape
    of the result, and `selectivity` is (replicate, fleet, area, sex, age).
    """
    f = dense(f)
    by_cell = dense(selectivity).reshape(*selectivity.shape[:2], -1)
    _run(stock, population, first, by_cell, f, dense(catch, f.shape))
    return f


@inner
def _spawners(stock: Stock, population: Population, r: int, year: int, fishing_year: int) -> float:
    """SSB in `year`, after the fishing of `fishing_year` has acted up to the time of spawning."""
    total = 0.0
    areas, sexes, ages = stock.weight.shape[1:]
    for area in range(areas):
        for sex in range(sexes):
            for age in range(ages):
                cell, fishing = (r, area, sex, age), population.fishing[r, fishing_year, area, sex, age]
                share = alive(stock.natural_mortality[cell], fishing, stock.spawning_time[r], stock.pulse)
                total += population.numbers[r, year, area, sex, age] * stock.fecundity[cell] * share
    return total


@inner
def _recruit(stock: Stock, population: Population, r: int, year: int, ssb: float) -> None:
    depletion = ssb / (stock.curve_ssb0[r] if len(stock.curve_ssb0) else population.ssb0[r])
    relative = relative_recruits(stock.curve, stock.steepness[r], depletion)[0]
    if len(stock.depensation):
        relative *= spawning_success(stock.depensation[r], depletion)
    if not population.follows_curve:
        relative = 1.0
    for area in range(stock.recruit_share.shape[0]):
        for sex in range(stock.recruit_share.shape[1]):
            recruits = stock.r0[r] * relative * population.multipliers[r, year]
            population.numbers[r, year, area, sex, 0] = recruits * stock.recruit_share[area, sex]


@inner
def _next_year(stock: Stock, following: Stock, population: Population, r: int, year: int, survival: Floats) -> None:
    """Let the survivors move and age, and add recruits. `survival` (cell,) is from natural mortality."""
    areas, sexes, ages = stock.weight.shape[1:]
    now, later, fishing = population.numbers[r, year], population.numbers[r, year + 1], population.fishing[r, year]
    for area in range(areas):
        for sex in range(sexes):
            for age in range(ages):
                later[area, sex, age] = 0.0
    for area in range(areas):
        for sex in range(sexes):
            for age in range(ages):
                cell, older = (area * sexes + sex) * ages + age, min(age + 1, ages - 1)
                survivors = now[area, sex, age] * survival[cell] * escape(fishing[area, sex, age], stock.pulse)
                if len(stock.movement):
                    for to in range(areas):
                        later[to, sex, older] += survivors * stock.movement[r, area, to, age]
                else:
                    later[area, sex, older] += survivors
    if year + 1 < len(population.survival):
        for area in range(areas):
            for sex in range(sexes):
                for age in range(ages):
                    later[area, sex, age] *= population.survival[year + 1, sex, age]

    spawned = year + 1 - stock.first_age
    if stock.first_age == 0:
        parents = _spawners(following, population, r, spawned, year)
    else:
        parents = population.ssb[r, spawned] if spawned >= 0 else population.earlier_ssb[r]
    _recruit(following, population, r, year + 1, parents)


@kernel
def _run(stock: Stock, population: Population, first: int, selectivity: Floats, f: Floats, catch: Floats) -> None:
    fleets, cells = selectivity.shape[1:]
    width = (cells + WIDTH - 1) // WIDTH * WIDTH
    solution, attempt, gears = new_solution(fleets, width), np.zeros(fleets), np.zeros((fleets, width))
    biomass, mortality, survival = np.zeros(width), np.ones(width), np.zeros(width)
    for r in range(len(f)):
        rates, weight = stock.natural_mortality[r].ravel(), stock.weight[r].ravel()
        for c in range(cells):
            mortality[c], survival[c] = rates[c], np.exp(-rates[c])
            for g in range(fleets):
                gears[g, c] = selectivity[r, g, c]
        for i in range(f.shape[1]):
            year = first + i
            now, fishing = population.numbers[r, year].ravel(), population.fishing[r, year].ravel()

            # Age-0 fish that are spawned after some of the catch, and are part of it, need a few passes to settle.
            circular = stock.first_age == 0 and stock.spawning_time[r] > 0.0 and year > 0
            for passes_left in range(50, -1, -1):
                total = 0.0
                for c in range(cells):
                    biomass[c] = now[c] * weight[c]
                    total += biomass[c]
                for g in range(fleets):
                    attempt[g] = min(catch[r, i, g], 1e6 * total)  # beyond any cap, and cannot overflow
                fishery = (f[r, i], attempt, biomass, gears, mortality, survival, stock.pulse)
                if np.isnan(catch[r, i, 0]):
                    evaluate_demand(*fishery, solution)
                else:
                    solve_f(*fishery, stock.max_f, 0.0, solution)
                for c in range(cells):
                    fishing[c] = solution.fishing[c]
                before, ssb = population.ssb[r, year], _spawners(stock, population, r, year, year)
                population.ssb[r, year] = ssb
                if not circular or passes_left == 0 or abs(ssb - before) <= 1e-13 * ssb:
                    break
                _recruit(stock, population, r, year, ssb)

            exposed = population.exposed[r, year].ravel()
            for c in range(cells):
                exposed[c] = biomass[c] * solution.exposure[c]
            _next_year(stock, stock, population, r, year, survival)


@kernel
def follow_plan(stock: Stock, following: Stock, population: Population, year: int, plan: Plan, rows: Ints) -> Floats:
    """Run one year for the replicates in `rows`, and return F (replicate, fleet, area).

    `following` is the stock of the year after, whose recruits this step makes.
    """
    f = np.zeros(plan.effort.shape)
    for r in rows:
        survival = np.exp(-stock.natural_mortality[r].ravel())
        circular = stock.first_age == 0 and stock.spawning_time[r] > 0.0 and year > 0
        for passes_left in range(50, -1, -1):
            fishing, exposed = population.fishing[r, year], population.exposed[r, year]
            take_quotas(stock, plan, r, population.numbers[r, year], f[r], fishing, exposed)
            before, ssb = population.ssb[r, year], _spawners(stock, population, r, year, year)
            population.ssb[r, year] = ssb
            if not circular or passes_left == 0 or abs(ssb - before) <= 1e-13 * ssb:
                break
            _recruit(stock, population, r, year, ssb)
        _next_year(stock, following, population, r, year, survival)
    return f


@kernel
def recruit_first_year(stock: Stock, population: Population) -> None:
    """Replace the first year's recruits with those that this stock's curve gives from the earlier SSB."""
    for r in range(len(stock.r0)):
        _recruit(stock, population, r, 0, population.earlier_ssb[r])
