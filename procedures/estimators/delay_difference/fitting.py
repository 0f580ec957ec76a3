"""Finding the optimum: from last time's where there is one, and from the data alone otherwise."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from procedures.estimators.conventions import LEAST_PEAK_F, NO_CATCH, NOT_CONVERGED, START_HARVESTS, UNBOUNDED
from procedures.estimators.delay_difference.assembly import Assembly
from procedures.estimators.delay_difference.kernels import MORTALITY, F, Problem, biomass_per_recruit, search
from procedures.estimators.warm_start import Point


@dataclass(frozen=True, eq=False)
class Fit:
    """One replicate's fit. Its problem holds the path at `point`, and `failure` says why it cannot be used."""

    failure: str
    problem: Problem
    point: Point
    value: float
    largest_gradient: float
    evaluations: int


def unfittable(assembly: Assembly, row: int) -> str:
    """Why a replicate's data cannot be fitted at all; empty if they can."""
    if not assembly.catch[row].any():
        return NO_CATCH
    counts = (~np.isnan(assembly.log_index[row])).sum(axis=1)
    needed = [1 if assembly.settings.catchability.get(name) else 2 for name in assembly.names]
    if (counts < needed).all():
        return "too few years of index values: one index needs two, or one and a stated catchability"
    return ""


def cold_start(assembly: Assembly, row: int, harvest: float = START_HARVESTS[0]) -> Point:
    """R0 from the size of the catches, the other parameters at the centres of their priors, and no deviations."""
    per_recruit = biomass_per_recruit(assembly.dynamics, math.exp(-assembly.parameters[MORTALITY].start))
    r0 = assembly.catch[row].max() / harvest / per_recruit
    free = [parameter.unbounded(r0 if math.isnan(parameter.start) else parameter.start) for parameter in assembly.free]
    variances = [0.01] * len(free) + [0.5 * assembly.dynamics.sigma**2] * assembly.deviations
    return Point(np.append(free, np.zeros(assembly.deviations)), np.diag(variances))


def _starts(assembly: Assembly, row: int, previous: Point | None) -> Iterator[Point]:
    stock = assembly.dynamics
    if previous is not None and not previous.is_stuck(assembly.free):
        yield previous.extended(len(assembly.free) + assembly.deviations, stock.sigma, stock.autocorrelation)
    for harvest in START_HARVESTS:
        yield cold_start(assembly, row, harvest)


def _fit_from(assembly: Assembly, row: int, point: Point) -> Fit:
    problem, settings, room = assembly.problem(row), assembly.settings, np.empty((5, len(point.x)))
    outcome = search(problem, point.x, point.inverse_hessian, settings.tolerance, settings.max_evaluations, room)
    failure = "" if outcome[1] <= settings.tolerance else NOT_CONVERGED
    if settings.r0 is None and problem.path[F].max() < LEAST_PEAK_F:
        failure = UNBOUNDED
    return Fit(failure, problem, point, *outcome)


def fit(assembly: Assembly, row: int, previous: Point | None) -> Fit:
    """The fit from the first start that converges, or else the attempt that came nearest."""
    attempts = []
    for point in _starts(assembly, row, previous):
        attempts.append(_fit_from(assembly, row, point))
        if not attempts[-1].failure:
            return attempts[-1]
    return min(attempts, key=lambda attempt: np.nan_to_num(attempt.value, nan=np.inf))
