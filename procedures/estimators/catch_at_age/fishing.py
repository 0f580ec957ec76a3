"""A year's F in the estimator, and its reverse pass: solved from exact catches, or estimated from inexact ones.

An estimated F is the catch times exp(rate). The catch is then met where the rate is minus the log of exposed biomass.
"""

import math

from mse.arrays import Floats
from mse.compiled import inner
from mse.fish.fishing import Solution, cutback, eliminate, evaluate_demand, fill_jacobian, solve_f
from mse.lanes import add_up, groups
from procedures.estimators.catch_at_age.layout import Bar, Fishery, Gears, Population, Trajectory
from procedures.estimators.conventions import SHORTFALL_PENALTY


@inner
def _year_of_fishing(gears: Gears, path: Trajectory, fishery: Fishery, year: int) -> Solution:
    """Views of the year's arrays for the F solver, with the fleets' selectivity gathered."""
    for g in range(fishery.f.shape[1]):
        curve = gears.curve[g, year]
        for c in groups(len(path.mortality)):
            fishery.selectivity[g, c] = path.selectivity[curve, c]
    return Solution(
        path.fishing[year],
        path.escaped[year],
        fishery.exposure[0, year],
        fishery.exposure[1, year],
        fishery.exposed[0, year],
        fishery.exposed[1, year],
        fishery.demand_slope[year],
        fishery.jacobian,
        fishery.jacobian[-1],
    )


@inner
def fish(
    stock: Population,
    gears: Gears,
    catch: Floats,
    rates: Floats,
    path: Trajectory,
    fishery: Fishery,
    year: int,
    scratch: Floats,
) -> float:
    """Set the year's F, from `rates` (year * fleet,) or, if there are none, by solving. Returns what that costs."""
    solution, biomass, f = _year_of_fishing(gears, path, fishery, year), scratch[0], fishery.f[year]
    for c in groups(len(stock.weight)):
        biomass[c] = path.numbers[year, c] * stock.weight[c]
    equation = (f, catch[year], biomass, fishery.selectivity, path.mortality, path.survival, stock.pulse)
    demand = misfit = 0.0
    if len(rates):
        for g in range(len(f)):
            f[g] = catch[year, g] * math.exp(rates[year * len(f) + g])
            demand += f[g]
        share = cutback(demand, stock.max_f, stock.headroom)[0]
        for g in range(len(f)):
            f[g] *= share
        evaluate_demand(*equation, solution)
        for g in range(len(f)):
            solution.demand[g] = f[g] / share
            misfit += 0.5 * ((rates[year * len(f) + g] + math.log(solution.exposed[g])) / stock.catch_sd) ** 2
    else:
        for g in range(len(f)):
            f[g] = f[g] if f[g] > 0.0 else 0.0  # the last solution is the start, but a wild trial may have left NaN
        demand = solve_f(*equation, stock.max_f, stock.headroom, solution)
    return misfit + (SHORTFALL_PENALTY * math.log(demand / stock.max_f) ** 2 if demand > stock.max_f else 0.0)


@inner
def _f_bar(selectivity: Floats, fishing_bar: Floats, out: Floats) -> None:
    for g in range(len(out)):
        total = 0.0
        for c in groups(len(fishing_bar)):
            total += fishing_bar[c] * selectivity[g, c]
        out[g] = add_up(total)


@inner
def _through_total(solution: Solution, share_slope: float, penalty_slope: float) -> float:
    """What any fleet's demand does through the total, given the derivatives with respect to F in `solution.step`."""
    total = penalty_slope
    for g in range(len(solution.step)):
        total += solution.step[g] * solution.demand[g] * share_slope
    return total


@inner
def fish_back(
    stock: Population,
    gears: Gears,
    rates: Floats,
    path: Trajectory,
    fishery: Fishery,
    year: int,
    bar: Bar,
    rates_bar: Floats,
) -> None:
    """A solved F is the root of an equation, so its derivatives come from the implicit function theorem."""
    solution, selectivity = _year_of_fishing(gears, path, fishery, year), fishery.selectivity
    (fleets, cells), adjoint = selectivity.shape, solution.step
    demand = through_total = 0.0
    for g in range(fleets):
        demand += solution.demand[g]
    share, share_slope = cutback(demand, stock.max_f, stock.headroom)
    penalty_slope = 2.0 * SHORTFALL_PENALTY * math.log(demand / stock.max_f) / demand if demand > stock.max_f else 0.0

    if not len(rates):
        _f_bar(selectivity, bar.fishing, adjoint)
        for g in range(fleets):
            for other in range(fleets):
                adjoint[g] += penalty_slope * solution.demand_slope[other, g]
        fill_jacobian(solution, share, share_slope, True)
        eliminate(solution.jacobian, adjoint)
        through_total = _through_total(solution, share_slope, penalty_slope)

    for g in range(fleets):
        if len(rates):
            log_exposed_bar = (rates[year * fleets + g] + math.log(solution.exposed[g])) / stock.catch_sd**2
            rates_bar[year * fleets + g] = log_exposed_bar
        else:
            log_exposed_bar = -(adjoint[g] * share + through_total) * solution.demand[g]
        exposed_bar, curve = log_exposed_bar / solution.exposed[g], gears.curve[g, year]
        for c in groups(cells):
            per_fish, exposure, slope = exposed_bar * stock.weight[c], solution.exposure[c], solution.exposure_slope[c]
            selected = per_fish * selectivity[g, c] * path.numbers[year, c]
            bar.numbers[c] += per_fish * exposure * selectivity[g, c]
            bar.selectivity[curve, c] += per_fish * exposure * path.numbers[year, c]
            bar.fishing[c] += selected * slope
            bar.mortality[c] += selected * (-0.5 * exposure if stock.pulse else slope)
    for g in range(fleets):
        curve, f = gears.curve[g, year], fishery.f[year, g]
        for c in groups(cells):
            bar.selectivity[curve, c] += f * bar.fishing[c]

    if len(rates):
        _f_bar(selectivity, bar.fishing, adjoint)
        through_total = _through_total(solution, share_slope, penalty_slope)
        for g in range(fleets):
            rates_bar[year * fleets + g] += (adjoint[g] * share + through_total) * solution.demand[g]
