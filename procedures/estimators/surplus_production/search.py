"""Finding each replicate's optimum: from last time's where there is one, and from the data alone otherwise."""

import math
from typing import NamedTuple

from mse.arrays import Floats
from mse.compiled import inner, template, tight
from procedures.estimators.optimise import minimise
from procedures.estimators.parameters import Parameters
from procedures.estimators.surplus_production.curvature import extend, gauss_newton
from procedures.estimators.surplus_production.layout import BYCATCH_HARVEST, LOG_SIZE, SIZE, Problem
from procedures.estimators.surplus_production.objective import evaluate
from procedures.estimators.surplus_production.ridge import find_pin, keep_solved, pin_gradient, solve_k

#: Beyond this the scale of a bounded parameter is too flat for a search to come back, so it resumes from here.
FURTHEST = 9.0

#: A scan of K halves the gap between a stock that dies out and one that survives this many times.
HALVINGS = 24

#: Beyond this, a bounded parameter is within 5% of its upper bound.
NEAR_TOP = 3.0

#: With no process error, a search looks for a ridge and renews its curvature after this many evaluations.
LEG = 20

#: Rows of `Search.room` after the minimiser's: the point that is moved, and the last one evaluated with its gradient.
POINT, X, LAST_POINT, LAST_GRADIENT, ROWS = range(5, 10)

#: The problem, the replicate, the pin, and the `room`, `solved` and `last_value` of a search.
Task = tuple[Problem, int, int, Floats, Floats, Floats]


class Search(NamedTuple):
    """Where to start, when to stop, and working space."""

    starts: Floats  # (start, free parameter)
    k_grid: Floats  # K on its unbounded scale, scanned at each start; empty if K is fixed
    aim: float  # the largest gradient at which a search stops
    tolerance: float  # the largest at which it counts as converged
    most_evaluations: int
    try_all: bool  # whether to go on to the other starts after one has converged
    candidates: Floats  # (start, x)
    scores: Floats  # (start,)
    curvature: Floats  # (x, x)
    room: Floats  # (ROWS, x)
    last_value: Floats  # (1,): the objective at the last point
    solved: Floats  # (padded state + 1,): the last sizes found on a ridge, and their K
    slopes: Floats  # (free parameter, padded state)


class Optima(NamedTuple):
    """Where a block's searches ended."""

    inverse_hessian: Floats  # (replicate, x, x), set only where the objective is finite
    x: Floats  # (replicate, x)
    outcome: Floats  # (replicate, 2): the objective, and the gradient's largest element
    values: Floats  # (replicate, parameter)
    size: Floats  # (replicate, state): B/K
    bycatch_harvest: Floats  # (replicate, year), all fleets together


@tight
def _objective(task: Task, point: Floats, gradient: Floats) -> float:
    """At `point` itself if the pin is 0, and otherwise with the size at the pin in the place of K.

    The problem and `X` are left at that point. Nothing is worked out again if it is the last one.
    """
    problem, row, pin, room, solved, last_value = task
    x, moved = room[X], False
    for i in range(len(point)):
        if point[i] != room[LAST_POINT, i]:
            moved = True
            break
    if moved:
        for i in range(len(point)):
            x[i] = room[LAST_POINT, i] = point[i]
        known = len(problem.carry_over) if pin else len(x) - len(problem.parameters.free)
        is_possible = not pin or solve_k(problem, row, pin, x, solved)
        last_value[0] = evaluate(problem, row, x, room[LAST_GRADIENT], known) if is_possible else math.inf
    for i in range(len(point)):
        gradient[i] = room[LAST_GRADIENT, i]
    if pin:
        pin_gradient(problem, pin, gradient)
    return last_value[0]


@template
def _descend(problem: Problem, row: int, search: Search, carried: Floats, curvature: Floats) -> tuple[float, float]:
    """Minimise from `X`, where the problem was last evaluated. Returns the value and the largest gradient.

    A state-space search starts from the `carried` rows of an inverse Hessian, and leaves its own in `curvature`.
    With no process error it goes in legs, and follows the ridge in each leg that starts on one.
    """
    room, x, point, in_legs = search.room, search.room[X], search.room[POINT], problem.process_sd == 0.0
    value, gradient, left = math.inf, math.inf, search.most_evaluations
    while left > 0:
        pin = find_pin(problem) if in_legs and len(search.k_grid) else 0
        for i in range(len(x)):
            point[i] = room[LAST_POINT, i] = x[i]
        if pin:
            point[0] = room[LAST_POINT, 0] = problem.path[LOG_SIZE, pin]
            keep_solved(problem, search.solved)
        if in_legs:
            gauss_newton(problem, row, pin, x, room[LAST_GRADIENT], search.slopes, room, curvature)
        else:
            extend(problem, row, carried if value == math.inf else carried[:0], curvature)
        task, before = (problem, row, pin, room, search.solved, search.last_value), value
        most = min(left, LEG) if in_legs else left
        value, gradient, used = minimise(_objective, task, point, curvature, search.aim, most, room)
        left -= used
        if not math.isfinite(_objective(task, point, room[0])):
            value = gradient = math.inf
        if gradient <= search.aim or not value < before - 1e-9:
            break
    return value, gradient


@template
def _scan(problem: Problem, row: int, search: Search) -> None:
    """Give each start its best K, with no deviations.

    After the grid it closes in on the least K that survives, as a depleted stock fits only just above that.
    """
    grid, known = search.k_grid, problem.path.shape[1] * 0  # not a literal, which would compile `evaluate` again
    last = len(grid) + HALVINGS if len(grid) else 0
    for start in range(len(search.starts)):
        x, best, best_k, dies, survives = search.candidates[start], math.inf, 0.0, -math.inf, math.inf
        for i in range(search.starts.shape[1]):
            x[i] = search.starts[start, i]
        for node in range(last + 1):  # the last is the best again, which leaves its states in x
            if node < len(grid):
                x[0] = grid[node]
            elif node < last and math.isfinite(dies + survives):
                x[0] = 0.5 * (dies + survives)
            elif node < last:
                continue
            elif last:
                x[0] = best_k
            value = search.scores[start] = evaluate(problem, row, x, search.room[LAST_GRADIENT], known)
            if node < last and x[0] < survives:
                dies, survives = (dies, x[0]) if value < math.inf else (x[0], survives)
            if node < last and value < best:
                best, best_k = value, x[0]


@inner
def _resume(parameters: Parameters, last: Floats, x: Floats) -> bool:
    """Put `x` at the `last` optimum. Returns False if it had to be moved, so that its curvature no longer holds."""
    unmoved = True
    for i in range(len(last)):
        x[i] = last[i]
        if i < len(parameters.free) and math.isfinite(parameters.bounds[i, 1]) and abs(x[i]) > FURTHEST:
            x[i], unmoved = math.copysign(FURTHEST, x[i]), False
    return unmoved


@inner
def _next_start(candidates: Floats, scores: Floats, x: Floats) -> bool:
    """Put `x` at the best of the candidates that are left, if there is one."""
    start, lowest = 0, math.inf
    for other in range(len(scores)):
        if scores[other] < lowest:
            start, lowest = other, scores[other]
    scores[start] = math.inf
    for i in range(len(x)):
        x[i] = candidates[start, i]
    return lowest < math.inf


@template
def _begin(problem: Problem, row: int, search: Search, known: int) -> bool:
    """Evaluate at `X`, with K raised if new catches would have emptied that stock. Returns False if nothing helps."""
    x, step = search.room[X], 1e-4
    while True:
        search.last_value[0] = evaluate(problem, row, x, search.room[LAST_GRADIENT], known)
        if math.isfinite(search.last_value[0]) or step > 1.0 or len(search.k_grid) == 0:
            break
        x[0], step = x[0] + step, 3.0 * step
    return math.isfinite(search.last_value[0])


@inner
def _keep(problem: Problem, row: int, x: Floats, optima: Optima) -> None:
    for i in range(len(x)):
        optima.x[row, i] = x[i]
    for i in range(problem.values.shape[1]):
        optima.values[row, i] = problem.values[0, i]
    for t in range(optima.size.shape[1]):
        optima.size[row, t] = problem.path[SIZE, t]
    for t in range(problem.effort.shape[1]):
        optima.bycatch_harvest[row, t] = problem.path[BYCATCH_HARVEST, t]


@tight
def fit_block(problem: Problem, search: Search, last_x: Floats, last_curvature: Floats, optima: Optima) -> None:
    """Fill `optima` with each replicate's lowest optimum or, failing one, its lowest attempt.

    A replicate starts cold if its row of `last_x` is empty or NaN, or if the warm search fails.
    """
    x, bounds = search.room[X], problem.parameters.bounds
    for row in range(len(optima.x)):
        best, had_converged = math.inf, False
        optima.outcome[row, 0] = optima.outcome[row, 1] = math.inf
        for attempt in range(len(search.starts) + 1):
            if attempt == 0:
                if last_x.shape[1] == 0 or math.isnan(last_x[row, 0]):
                    continue
                start = last_x[row]
                carried = last_curvature[row, : len(start) if _resume(problem.parameters, start, x) else 0]
            else:
                if attempt == 1:
                    _scan(problem, row, search)
                if not _next_start(search.candidates, search.scores, x):
                    break
                start, carried = x, search.curvature[:0]
            if not _begin(problem, row, search, len(start) - search.starts.shape[1]):
                continue
            is_spare = best < math.inf  # until then there is nothing to lose, and a copy is saved
            curvature = search.curvature if is_spare else optima.inverse_hessian[row]
            value, gradient = _descend(problem, row, search, carried, curvature)
            converged = gradient <= search.tolerance
            if value < best if converged == had_converged else converged:
                best, had_converged = value, converged
                optima.outcome[row, 0], optima.outcome[row, 1] = value, gradient
                _keep(problem, row, x, optima)
                for i in range(len(x) if is_spare else 0):
                    for j in range(len(x)):
                        optima.inverse_hessian[row, i, j] = curvature[i, j]
            at_top = False  # where a warm search can stay for ever, though a better optimum has appeared
            for i in range(len(bounds)):
                at_top |= x[i] > NEAR_TOP and math.isfinite(bounds[i, 1])
            if converged and (not at_top if attempt == 0 else not search.try_all):
                break
