"""The compiled search, for one replicate or a whole block in a call."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mse.arrays import Floats, Ints
from mse.compiled import inner, tight
from procedures.estimators.catch_at_age.information import gather_information
from procedures.estimators.catch_at_age.layout import Observed, Problem, Trajectory
from procedures.estimators.catch_at_age.objective import objective
from procedures.estimators.optimise import descend, sharpen
from procedures.estimators.warm_start import Point


@dataclass(frozen=True, eq=False)
class Start(Point):
    """A point whose curvature allows for the samples of each series before the position that it is `informed` to."""

    informed: Ints  # (sample,)


class Optimum(NamedTuple):
    """Where a search ended, and the population there. A block's has the replicate as a first axis; no padding."""

    value: Floats
    largest_gradient: Floats
    evaluations: Floats
    values: Floats  # (parameter,)
    mortality: Floats  # (cell,)
    selectivity: Floats  # (curve, cell)
    numbers: Floats  # (cell,) at the start of the year of advice
    last_fishing: Floats  # (cell,)
    f: Floats  # (year, fleet)
    ssb: Floats  # (year,)
    apical_f: Floats  # (year,)
    recruits: Floats  # (year,)


def new_optima(problem: Problem, replicates: int) -> Optimum:
    """Room for a block's optima."""
    (curves, cells), (years, fleets) = problem.model.gears.given.shape, problem.fishery.f.shape
    shapes = [(), (), (), problem.path.values.shape, (cells,), (curves, cells), (cells,), (cells,), (years, fleets)]
    return Optimum._make(np.full((replicates, *shape), np.nan) for shape in (*shapes, *[(years,)] * 3))


@inner
def _keep(path: Trajectory, f: Floats, ages: int, out: Optimum, r: int) -> None:
    cells = out.numbers.shape[1]
    for i in range(len(path.values)):
        out.values[r, i] = path.values[i]
    for c in range(cells):
        out.mortality[r, c], out.numbers[r, c] = path.mortality[c], path.numbers[-1, c]
        out.last_fishing[r, c] = path.fishing[-1, c]
        for k in range(len(path.selectivity)):
            out.selectivity[r, k, c] = path.selectivity[k, c]
    for year in range(len(f)):
        highest = recruits = 0.0
        for c in range(cells):
            highest = max(highest, path.fishing[year, c])
        for youngest in range(0, cells, ages):
            recruits += path.numbers[year, youngest]
        out.ssb[r, year], out.apical_f[r, year], out.recruits[r, year] = path.ssb[year], highest, recruits
        for g in range(f.shape[1]):
            out.f[r, year, g] = f[year, g]


@tight
def _search(
    shared: Problem,
    block: Observed,
    rows: Ints,
    points: tuple[Floats, Floats, Ints],
    tolerance: float,
    most_evaluations: int,
    room: tuple[Floats, Floats, Floats],
    out: Optimum,
) -> float:
    """Search from each of the `rows` of a block's `points`, and return the last value.

    If `out` has no rows, nothing is kept, and each year's F starts from where the last call left it.
    """
    model, _, path, fishery, predicted, bar, scratch = shared
    (x, inverse_hessian, informed), (steps, information, slopes) = points, room
    value, ages, curves = math.nan, len(model.population.ages), model.gears.curve
    for r in rows:
        observed = Observed(block.catch[r], block.log_index[r], block.proportions[r], block.sample_size)
        problem = Problem(model, observed, path, fishery, predicted, bar, scratch)
        for year in range(len(fishery.f) if len(out.value) else 0):
            for g in range(fishery.f.shape[1]):
                fishery.f[year, g] = 0.0  # each F starts from its last solution, which must not be another replicate's
        value = objective(problem, x[r], steps[0])
        if most_evaluations > 1 and math.isfinite(value):
            gather_information(
                model.indices,
                model.compositions,
                curves,
                ages,
                observed,
                path,
                fishery.exposure[0],
                predicted,
                informed[r],
                information,
                scratch,
                slopes,
            )
            sharpen(inverse_hessian[r], len(model.parameters.free), information, steps)
        value, gradient, count = descend(
            objective, problem, x[r], value, inverse_hessian[r], tolerance, most_evaluations, steps
        )
        if len(out.value):
            out.value[r], out.largest_gradient[r], out.evaluations[r] = value, gradient, count
            _keep(path, fishery.f, ages, out, r)
    return value


_FIRST = np.zeros(1, np.int64)
_NOTHING = Optimum._make(np.empty((0,) * axes) for axes in (1, 1, 1, 2, 2, 3, 2, 2, 3, 2, 2, 2))


def _alone(observed: Observed) -> Observed:
    return Observed(observed.catch[None], observed.log_index[None], observed.proportions[None], observed.sample_size)


def search_block(
    problem: Problem, block: Observed, rows: Ints, points: Start, tolerance: float, most_evaluations: int
) -> Optimum:
    """Move those `rows` of a block's `points` to their optima. The other rows of the result are NaN."""
    out, years = new_optima(problem, len(points.x)), len(problem.path.ssb)
    slopes = np.zeros((block.proportions.shape[-1], len(problem.model.population.ages)))
    room = (np.empty((5, points.x.shape[1])), np.zeros((years, years)), slopes)
    _search(
        problem,
        block,
        rows,
        (points.x, points.inverse_hessian, points.informed),
        tolerance,
        most_evaluations,
        room,
        out,
    )
    return out


def search(problem: Problem, point: Start, tolerance: float = math.inf, most_evaluations: int = 1) -> Optimum:
    """Move `point` to the optimum or, by default, only evaluate it."""
    points = Start(point.x[None], point.inverse_hessian[None], point.informed[None])
    found = search_block(problem, _alone(problem.observed), _FIRST, points, tolerance, most_evaluations)
    return Optimum._make(values[0] for values in found)


def evaluate(problem: Problem, x: Floats, gradient: Floats) -> float:
    """The objective at `x`, with its gradient. It goes through the minimiser, so that one compilation serves both."""
    room = np.empty((5, len(x)))
    value = _search(
        problem,
        _alone(problem.observed),
        _FIRST,
        (x[None], room[None], _FIRST[None]),
        math.inf,
        1,
        (room, room, room),
        _NOTHING,
    )
    gradient[:] = room[0]
    return value
