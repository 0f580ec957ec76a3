"""The yearly step of an age-structured stock. The history, the projection and dynamic B0 all use it."""

from typing import NamedTuple

import numpy as np

from mse.arrays import Floats, Ints, Values, dense
from mse.compiled import inner, kernel
from mse.fish.cells import by_cell, copy_cells, load, new_cells, new_rows
from mse.fish.depensation import spawning_success
from mse.fish.fishing import evaluate_demand, new_solution, solve_f
from mse.fish.mortality import escape
from mse.fish.recruitment import relative_recruits
from mse.fish.reference_points import ReferencePoints
from mse.fish.stock import Stock, spawning_biomass
from mse.lanes import add_up, groups
from operating_models.quotas import Plan, take_quotas

#: The most times that a year is run again, for its age-0 recruits to agree with its SSB.
PASSES = 50


class Population(NamedTuple):
    """A block's stock in every year. Years are counted from 0, and fill in as it is run."""

    numbers: Floats  # (replicate, year + 1, area, sex, age) at the start of the year
    fishing: Floats  # (replicate, year, area, sex, age): F at age. With no replicates, it is not kept.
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
    gears = dense(selectivity).reshape(*selectivity.shape[:2], -1)
    _run(stock, population, first, gears, f, dense(catch, f.shape))
    return f


@inner
def _spawners(numbers: Floats, spawning: Floats, fishing: Floats, timing: float, pulse: bool) -> float:
    """SSB, after `fishing` has acted up to the time of spawning. These and what follows take padded rows of cells."""
    total = 0.0
    for c in groups(len(numbers)):
        total += numbers[c] * spawning[c] * (escape(timing * fishing[c], pulse) if timing > 0.0 else 1.0)
    return add_up(total)


@inner
def _recruit(stock: Stock, population: Population, r: int, year: int, ssb: float, numbers: Floats) -> None:
    depletion = ssb / (stock.curve_ssb0[r] if len(stock.curve_ssb0) else population.ssb0[r])
    relative = relative_recruits(stock.curve, stock.steepness[r], depletion)[0]
    if len(stock.depensation):
        relative *= spawning_success(stock.depensation[r], depletion)
    if not population.follows_curve:
        relative = 1.0
    areas, sexes, ages = stock.weight.shape[1:]
    for area in range(areas):
        for sex in range(sexes):
            recruits = stock.r0[r] * relative * population.multipliers[r, year]
            numbers[(area * sexes + sex) * ages] = recruits * stock.recruit_share[area, sex]


@inner
def _move(movement: Floats, sexes: int, before: Floats, after: Floats) -> None:
    areas, _, ages = movement.shape
    for c in groups(len(after)):
        after[c] = 0.0
    for area in range(areas):
        for to in range(areas):
            for sex in range(sexes):
                source, target = before[(area * sexes + sex) * ages :], after[(to * sexes + sex) * ages :]
                for age in range(ages):
                    target[age] += source[age] * movement[area, to, age]


@inner
def _grow_older(stock: Stock, population: Population, r: int, year: int, survivors: Floats, numbers: Floats) -> None:
    """From the year's `survivors`, which move and age, fill next year's `numbers`, with no recruits yet."""
    areas, sexes, ages = stock.weight.shape[1:]
    if len(stock.movement):
        _move(stock.movement[r], sexes, survivors, numbers)
        copy_cells(numbers, survivors)
    copy_cells(survivors[: areas * sexes * ages - 1], numbers[1:])
    for youngest in range(0, areas * sexes * ages, ages):
        numbers[youngest] = 0.0
        numbers[youngest + ages - 1] += survivors[youngest + ages - 1]
        for age in range(ages if year + 1 < len(population.survival) else 0):
            numbers[youngest + age] *= population.survival[year + 1, youngest // ages % sexes, age]


@inner
def _add_recruits(
    stock: Stock, population: Population, r: int, year: int, numbers: Floats, spawning: Floats, last_fishing: Floats
) -> None:
    """Age 0 comes from this year's spawners, at first with last year's F up to spawning."""
    spawned = year - stock.first_age
    if spawned == year:
        parents = _spawners(numbers, spawning, last_fishing, stock.spawning_time[r], stock.pulse)
    else:
        parents = population.ssb[r, spawned] if spawned >= 0 else population.earlier_ssb[r]
    _recruit(stock, population, r, year, parents, numbers)


@inner
def _is_settled(
    stock: Stock, population: Population, r: int, year: int, numbers: Floats, spawning: Floats, fishing: Floats
) -> bool:
    """Record the SSB. Age-0 fish that are spawned after some of the catch, and are part of it, need a few passes."""
    before, ssb = population.ssb[r, year], _spawners(numbers, spawning, fishing, stock.spawning_time[r], stock.pulse)
    population.ssb[r, year] = ssb
    return stock.first_age > 0 or stock.spawning_time[r] == 0.0 or year == 0 or abs(ssb - before) <= 1e-13 * ssb


@kernel
def _by_year_and_cell(values: Floats) -> Floats:
    return values.reshape((values.shape[0], values.shape[1], values.shape[2] * values.shape[3] * values.shape[4]))


@kernel
def _run(stock: Stock, population: Population, first: int, selectivity: Floats, f: Floats, catch: Floats) -> None:
    (fleets, count), block = selectivity.shape[1:], by_cell(stock)
    cells, gears, rows, attempt = new_cells(count), new_rows(fleets, count), new_rows(2, count), np.zeros(fleets)
    solution, numbers, biomass = new_solution(fleets, rows.shape[1]), rows[0], rows[1]
    all_numbers = _by_year_and_cell(population.numbers)
    all_fishing, all_exposed = _by_year_and_cell(population.fishing), _by_year_and_cell(population.exposed)
    for r in range(len(f)):
        load(block, r, cells)
        copy_cells(all_numbers[r, first], numbers)
        for g in range(fleets):
            copy_cells(selectivity[r, g], gears[g])
        for i in range(f.shape[1]):
            year = first + i
            for passes_left in range(PASSES, -1, -1):
                total = 0.0
                for c in groups(len(numbers)):
                    biomass[c] = numbers[c] * cells.weight[c]
                    total += biomass[c]
                for g in range(fleets):
                    attempt[g] = min(catch[r, i, g], 1e6 * add_up(total))  # beyond any cap, and cannot overflow
                fishery = (f[r, i], attempt, biomass, gears, cells.mortality, cells.survival, stock.pulse)
                if np.isnan(catch[r, i, 0]):
                    evaluate_demand(*fishery, solution)
                else:
                    solve_f(*fishery, stock.max_f, 0.0, solution)
                if (
                    _is_settled(stock, population, r, year, numbers, cells.spawning, solution.fishing)
                    or not passes_left
                ):
                    break
                _recruit(stock, population, r, year, population.ssb[r, year], numbers)
                copy_cells(numbers, all_numbers[r, year])
            for c in groups(len(numbers)):
                solution.exposure[c] *= biomass[c]
                biomass[c] = numbers[c] * cells.survival[c] * solution.escaped[c]
            if len(all_fishing):
                copy_cells(solution.fishing, all_fishing[r, year])
                copy_cells(solution.exposure, all_exposed[r, year])
            _grow_older(stock, population, r, year, biomass, numbers)
            _add_recruits(stock, population, r, year + 1, numbers, cells.spawning, solution.fishing)
            copy_cells(numbers, all_numbers[r, year + 1])


@kernel
def follow_plan(stock: Stock, following: Stock, population: Population, year: int, plan: Plan, rows: Ints) -> Floats:
    """Run one year for the replicates in `rows`, and return F (replicate, fleet, area).

    `following` is the stock of the year after, whose recruits this step makes.
    """
    f, count, block, next_block = np.zeros(plan.effort.shape), stock.weight[0].size, by_cell(stock), by_cell(following)
    cells, room, all_numbers = new_cells(count), new_rows(3, count), _by_year_and_cell(population.numbers)
    numbers, fishing, survivors = room[0], room[1], room[2]
    for r in rows:
        load(block, r, cells)
        copy_cells(all_numbers[r, year], numbers)
        for passes_left in range(PASSES, -1, -1):
            at_age, exposed = population.fishing[r, year], population.exposed[r, year]
            take_quotas(stock, plan, r, population.numbers[r, year], f[r], at_age, exposed)
            copy_cells(at_age.ravel(), fishing)
            if _is_settled(stock, population, r, year, numbers, cells.spawning, fishing) or not passes_left:
                break
            _recruit(stock, population, r, year, population.ssb[r, year], numbers)
            copy_cells(numbers, all_numbers[r, year])
        for c in groups(len(numbers)):
            survivors[c] = numbers[c] * cells.survival[c] * escape(fishing[c], stock.pulse)
        _grow_older(stock, population, r, year, survivors, numbers)
        load(next_block, r, cells)
        _add_recruits(following, population, r, year + 1, numbers, cells.spawning, fishing)
        copy_cells(numbers, all_numbers[r, year + 1])
    return f


@kernel
def recruit_first_year(stock: Stock, population: Population) -> None:
    """Replace the first year's recruits with those that this stock's curve gives from the earlier SSB."""
    for r in range(len(stock.r0)):
        _recruit(stock, population, r, 0, population.earlier_ssb[r], population.numbers[r, 0].ravel())
