"""From fits to the stock as rules see it."""

from typing import Any

import numpy as np

from mse.arrays import Floats, dense
from mse.estimate import StockState
from mse.fish.reference_points import ReferencePoints
from mse.fish.stock import Stock, fleet_mix, share_present, spawning_biomass
from procedures.estimators.catch_at_age.assembly import Assembly
from procedures.estimators.catch_at_age.fitting import Fit, Fits, never_fished
from procedures.estimators.catch_at_age.layout import R0, STEEPNESS, Problem
from procedures.estimators.catch_at_age.search import Optimum, evaluate
from procedures.estimators.delta_method import log_sd_of_ssb


def ssb_log_sd(assembly: Assembly, fits: Fits, row: int) -> float:
    """Of the SSB in the year of advice, from the Hessian. The search's own curvature is too rough for this."""
    problem: Problem = fits.reweighted.get(row) or assembly.problem(row)
    assumed, path, point = assembly.model.population, problem.path, fits.points[row]
    assert point is not None

    def gradients_and_ssb(points: Floats) -> tuple[Floats, Floats]:
        gradients = np.empty_like(points)
        numbers, mortality, fishing = np.empty((3, len(points), len(assumed.weight)))
        problem.fishery.f[:] = fits.optima.f[row]  # each year's F is solved from here, never from another replicate's
        for i, x in enumerate(points):
            evaluate(problem, x, gradients[i])
            numbers[i], mortality[i], fishing[i] = path.numbers[-1], path.mortality, path.fishing[-1]
        spawners = numbers * share_present(mortality, fishing, assumed.spawning_time, assumed.pulse)
        return gradients, (spawners * assumed.fecundity).sum(axis=1)

    return log_sd_of_ssb(gradients_and_ssb, point.x, assembly.free)


def state_of_fit(assembly: Assembly, fit: Fit) -> StockState:
    """One fit, as a block of one."""
    return stock_state(assembly, Optimum._make(np.asarray(values)[None] for values in fit.optimum), [fit.point])


def stock_state(assembly: Assembly, optima: Optimum, points: list[Any]) -> StockState:
    """The estimated stocks, with reference points from their own parameters."""
    assumed, biology = assembly.model.population, assembly.biology
    cells = (1, *biology.weight.shape)
    shape = (len(points), *cells)

    def dynamic_b0() -> Floats:
        numbers = np.array([never_fished(assembly, point) for point in points])
        return spawning_biomass(stock, numbers.reshape(shape), np.zeros(shape))

    stock = Stock(
        natural_mortality=optima.mortality.reshape(shape),
        weight=dense(biology.weight, shape),
        fecundity=dense(biology.weight * biology.maturity, shape),
        recruit_share=assumed.recruit_share[None].copy(),
        spawning_time=np.full(len(points), assumed.spawning_time),
        r0=optima.values[:, R0].copy(),
        steepness=optima.values[:, STEEPNESS].copy(),
        curve=assumed.curve,
        first_age=int(assumed.ages[0]),
        pulse=assumed.pulse,
        max_f=assumed.max_f,
    )
    current = assembly.model.gears.curve[: len(assembly.data.fleet_catch), -1]
    _, selectivity = fleet_mix(optima.f, optima.selectivity[:, current].reshape(len(points), -1, *cells))
    return StockState(
        reference_points=ReferencePoints(stock, selectivity),
        numbers=optima.numbers.reshape(shape),
        selectivity=selectivity,
        last_fishing=optima.last_fishing.reshape(shape),
        dynamic_b0=dynamic_b0,
        history={"ssb": optima.ssb, "f": optima.apical_f, "recruits": optima.recruits},
    )
