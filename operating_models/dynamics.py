"""The yearly step of an age-structured stock. The history, the projection and dynamic B0 all use it."""

from typing import NamedTuple

import numpy as np

from mse.arrays import Floats, Ints
from mse.compiled import inner, kernel, tight
from mse.fish.cells import Cells, by_cell, copy_cells, load, new_cells, new_rows
from mse.fish.depensation import spawning_success
from mse.fish.fishing import Solution, exert, new_solution, solve_f
from mse.fish.mortality import escape
from mse.fish.recruitment import relative_recruits
from mse.fish.stock import Stock
from mse.lanes import add_up, groups, largest, most
from operating_models.population import Population
from operating_models.quotas import Plan, take_quotas

#: The most times that a year is run again, for its age-0 recruits to agree with its SSB.
PASSES = 50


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


@inner
def _biomass(numbers: Floats, weight: Floats, by_cell: Floats) -> float:
    total = 0.0
    for c in groups(len(numbers)):
        by_cell[c] = numbers[c] * weight[c]
        total += by_cell[c]
    return add_up(total)


@inner
def _slot(values: Floats, year: int) -> int:
    """Where an array (replicate, year, cell) holds a year."""
    return min(year, values.shape[1] - 1)


@inner
def _keep_fishing(population: Population, all_fishing: Floats, r: int, year: int, fishing: Floats) -> None:
    copy_cells(fishing, all_fishing[r, _slot(all_fishing, year)])
    highest = 0.0
    for c in groups(len(fishing)):
        highest = most(fishing[c], highest)
    population.peak_f[r, year] = largest(highest)


@kernel
def _flat_cells(values: Floats) -> Floats:
    return values.reshape((values.shape[0], values.shape[1], values.shape[2] * values.shape[3] * values.shape[4]))


class _Room(NamedTuple):
    """Space for one replicate at a time, in padded rows of cells."""

    cells: Cells
    gears: Floats  # (gear, cell)
    fleets: Floats  # (fleet, cell)
    numbers: Floats
    biomass: Floats
    attempt: Floats  # (gear,)
    solution: Solution


@inner
def _take(stock: Stock, population: Population, r: int, year: int, f: Floats, catch: Floats, room: _Room) -> None:
    """Fish a year, and fill in its biomass and SSB. `f` and `catch` are (gear,)."""
    cells, numbers, solution = room.cells, room.numbers, room.solution
    for passes_left in range(PASSES, -1, -1):
        population.biomass[r, year] = total = _biomass(numbers, cells.weight, room.biomass)
        if np.isnan(catch[0]):
            exert(f, room.gears, cells.mortality, cells.survival, stock.pulse, solution)
        else:
            for g in range(len(f)):
                room.attempt[g] = min(catch[g], 1e6 * total)  # beyond any cap, and cannot overflow
            fishery = (f, room.attempt, room.biomass, room.gears, cells.mortality, cells.survival, stock.pulse)
            solve_f(*fishery, stock.max_f, 0.0, solution)
        if _is_settled(stock, population, r, year, numbers, cells.spawning, solution.fishing) or not passes_left:
            break
        _recruit(stock, population, r, year, population.ssb[r, year], numbers)


@tight
def _fish_each(
    stock: Stock, population: Population, first: int, f: Floats, catch: Floats, flat: tuple, room: _Room, out: Floats
) -> None:
    block, all_gears, all_fleets, all_numbers, all_fishing = flat
    cells, numbers, solution, survivors = room.cells, room.numbers, room.solution, room.biomass
    for r in range(len(f)):
        load(block, r, cells)
        copy_cells(all_numbers[r, _slot(all_numbers, first)], numbers)
        for g in range(len(room.gears)):
            copy_cells(all_gears[r, g], room.gears[g])
        for g in range(len(room.fleets)):
            copy_cells(all_fleets[r, g], room.fleets[g])
        for i in range(f.shape[1]):
            year = first + i
            _take(stock, population, r, year, f[r, i], catch[r, i], room)
            copy_cells(numbers, all_numbers[r, _slot(all_numbers, year)])
            for g in range(len(room.fleets)):
                caught = 0.0
                for c in groups(len(numbers)):
                    caught += solution.exposure[c] * room.biomass[c] * room.fleets[g, c]
                out[r, i, g] = add_up(caught)
            for c in groups(len(numbers)):
                survivors[c] = numbers[c] * cells.survival[c] * solution.escaped[c]
            _keep_fishing(population, all_fishing, r, year, solution.fishing)
            _grow_older(stock, population, r, year, survivors, numbers)
            _add_recruits(stock, population, r, year + 1, numbers, cells.spawning, solution.fishing)
        copy_cells(numbers, all_numbers[r, _slot(all_numbers, first + f.shape[1])])


@kernel
def fish(
    stock: Stock, population: Population, first: int, selectivity: Floats, f: Floats, catch: Floats, fleets: Floats
) -> Floats:
    """Run the years from `first` on, with gears whose `selectivity` is (replicate, gear, area, sex, age).

    They take `catch` as far as the cap on F allows, which fills in `f`, and exert `f` in years where that is NaN. Both
    are (replicate, year, gear). Returns the catch in weight per unit of F (replicate, year, fleet) of `fleets`, which
    are selectivities too.
    """
    gears, count = selectivity.shape[1], stock.weight[0].size
    rows, exposed = new_rows(2, count), np.empty((len(f), f.shape[1], fleets.shape[1]))
    selected = (new_rows(gears, count), new_rows(fleets.shape[1], count))
    room = _Room(new_cells(count), *selected, rows[0], rows[1], np.zeros(gears), new_solution(gears, rows.shape[1]))
    at_age = (_flat_cells(population.numbers), _flat_cells(population.fishing))
    flat = (by_cell(stock), _flat_cells(selectivity), _flat_cells(fleets), *at_age)
    _fish_each(stock, population, first, f, catch, flat, room, exposed)
    return exposed


@kernel
def follow_plan(
    stock: Stock, following: Stock, population: Population, year: int, plan: Plan, rows: Ints
) -> tuple[Floats, Floats]:
    """Run one year for the replicates in `rows`. `following` is the next year's stock, whose recruits this step makes.

    Returns F (replicate, fleet, area), and the catch in weight per unit of F at age (replicate, area, sex, age).
    """
    f, exposed, at_age = np.zeros(plan.effort.shape), np.zeros(stock.weight.shape), np.zeros(stock.weight.shape[1:])
    all_numbers, all_fishing = _flat_cells(population.numbers), _flat_cells(population.fishing)
    block, next_block, cells, room = (
        by_cell(stock),
        by_cell(following),
        new_cells(at_age.size),
        new_rows(3, at_age.size),
    )
    numbers, fishing, survivors = room[0], room[1], room[2]
    for r in rows:
        load(block, r, cells)
        copy_cells(all_numbers[r, _slot(all_numbers, year)], numbers)
        for passes_left in range(PASSES, -1, -1):
            take_quotas(stock, plan, r, all_numbers[r, _slot(all_numbers, year)], f[r], at_age, exposed[r])
            copy_cells(at_age.ravel(), fishing)
            if _is_settled(stock, population, r, year, numbers, cells.spawning, fishing) or not passes_left:
                break
            _recruit(stock, population, r, year, population.ssb[r, year], numbers)
            copy_cells(numbers, all_numbers[r, _slot(all_numbers, year)])
        population.biomass[r, year] = _biomass(numbers, cells.weight, survivors)
        for c in groups(len(numbers)):
            survivors[c] = numbers[c] * cells.survival[c] * escape(fishing[c], stock.pulse)
        _keep_fishing(population, all_fishing, r, year, fishing)
        _grow_older(stock, population, r, year, survivors, numbers)
        load(next_block, r, cells)
        _add_recruits(following, population, r, year + 1, numbers, cells.spawning, fishing)
        copy_cells(numbers, all_numbers[r, _slot(all_numbers, year + 1)])
    return f, exposed


@kernel
def recruit_first_year(stock: Stock, population: Population) -> None:
    """Replace the first year's recruits with those that this stock's curve gives from the earlier SSB."""
    for r in range(len(stock.r0)):
        _recruit(stock, population, r, 0, population.earlier_ssb[r], population.numbers[r, 0].ravel())
