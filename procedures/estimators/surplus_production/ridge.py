"""Following the ridge of a model with no process error.

A stock held below BMSY by known catches is unstable, so a change in K can be magnified a million times, and the good
fits lie along a curved ridge too thin for a search to follow. There, the search moves the size of the stock in its
most sensitive year, the `pin`, in place of K. K is then solved for, and the optimum is the same.
The objective is taken on the solved path, as running the model forward from K would magnify its rounding too.
"""

import math

from mse.arrays import Floats
from mse.compiled import inner
from mse.lanes import add_up, groups
from procedures.estimators.parameters import unpack
from procedures.estimators.surplus_production.dynamics import grow, set_bycatch
from procedures.estimators.surplus_production.layout import SHIFT, SIZE, K, Problem

#: A search is on a ridge where some year's ln B moves this many times as far as ln K.
RIDGE_SENSITIVITY = 100.0


@inner
def find_pin(problem: Problem) -> int:
    """The state that is most sensitive to K on the problem's path, or 0 if that is not on a ridge."""
    pin, most = 0, RIDGE_SENSITIVITY / problem.values[0, K]
    for t in range(len(problem.carry_over)):
        if problem.response[K, t] > most * problem.path[SIZE, t]:
            pin, most = t, problem.response[K, t] / problem.path[SIZE, t]
    return pin


@inner
def stretch(problem: Problem, i: int) -> float:
    """The derivative of the `i`th free parameter by its place on the unbounded scale."""
    value, bounds = problem.values[0, problem.parameters.free[i]], problem.parameters.bounds
    low, high = bounds[i, 0], bounds[i, 1]
    return (value - low) * ((high - value) / (high - low) if math.isfinite(high) else 1.0)


@inner
def keep_solved(problem: Problem, solved: Floats) -> None:
    """Copy the path's sizes, and then K."""
    for t in groups(problem.path.shape[1]):
        solved[t] = problem.path[SIZE, t]
    solved[-1] = problem.values[0, K]


@inner
def solve_k(problem: Problem, row: int, pin: int, x: Floats, solved: Floats) -> bool:
    """The first of `x` is ln(B/K) at the `pin`. Put in its place the K that gives that, or return False.

    Newton's method works on 1/K and the whole path at once, so the instability never gets to act. It starts from
    what was last `solved`, and leaves the answer there and in the path.
    """
    path, values, target = problem.path, problem.values[0], math.exp(x[0])
    low, high = problem.parameters.bounds[0, 0], problem.parameters.bounds[0, 1]
    unpack(problem.parameters, x, values)
    values[K] = solved[-1]
    set_bycatch(problem)
    for t in groups(path.shape[1]):
        path[SIZE, t] = solved[t]
    for _ in range(12):
        grow(problem, row, len(problem.carry_over))
        step = (target - path[SIZE, pin] - path[SHIFT, pin]) / problem.response[K, pin]
        k = values[K] = values[K] / (1.0 - step / values[K])
        if not low < k < high:
            return False
        squares = 0.0
        for t in groups(path.shape[1]):
            change = path[SHIFT, t] + step * problem.response[K, t]
            path[SIZE, t] += change
            share = change / path[SIZE, t]
            squares += share * share
        if add_up(squares) < 1e-11:  # what is left is of this order
            x[0] = math.log((k - low) / (high - k) if math.isfinite(high) else k - low)
            keep_solved(problem, solved)
            return True
    return False


@inner
def pin_gradient(problem: Problem, pin: int, gradient: Floats) -> None:
    """Turn the `gradient` just evaluated into that with ln(B/K) at the `pin` in the place of K."""
    for i in range(len(gradient)):
        slope = problem.response[problem.parameters.free[i], pin] * stretch(problem, i) / problem.path[SIZE, pin]
        gradient[i] = gradient[i] / slope if i == 0 else gradient[i] - gradient[0] * slope
