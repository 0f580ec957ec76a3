"""Finding the optimum: from last time's where there is one, and from the data alone otherwise."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from mse.arrays import Bools, Floats, Values
from procedures.demography import unfished_numbers
from procedures.estimators.catch_at_age.assembly import Assembly
from procedures.estimators.catch_at_age.layout import R0, Observed, Problem
from procedures.estimators.catch_at_age.search import Optimum, Start, search, search_block
from procedures.estimators.catch_at_age.weighting import francis_weights
from procedures.estimators.conventions import LEAST_PEAK_F, NO_CATCH, NOT_CONVERGED, START_HARVESTS, UNBOUNDED
from procedures.estimators.warm_start import extend_into


def never_fished(assembly: Assembly, point: Start) -> Floats:
    """Numbers (cell,) at the start of the year of advice, had there been no catch."""
    problem, observed = assembly.problem(0), assembly.observed(0)
    no_catch = problem._replace(observed=observed._replace(catch=np.zeros_like(observed.catch)))
    return search(no_catch, point).numbers


@dataclass(frozen=True, eq=False)
class Fit:
    """One replicate's fit, with its problem as reweighted. `failure` says why it cannot be used, or is empty."""

    failure: str
    problem: Problem
    point: Start
    optimum: Optimum


def _r0_for_harvest(assembly: Assembly, row: int, harvest: float) -> float:
    per_recruit = (unfished_numbers(assembly.biology) * assembly.biology.weight).sum()
    return float(assembly.catch[row].sum(axis=1).max() / harvest / per_recruit)


def cold_start(assembly: Assembly, row: int, harvest: float = START_HARVESTS[0]) -> Start:
    """R0 from the size of the catches, the other parameters at the centres of their priors, and no deviations."""
    r0 = _r0_for_harvest(assembly, row, harvest)
    free = [parameter.unbounded(r0 if math.isnan(parameter.start) else parameter.start) for parameter in assembly.free]
    years = len(assembly.data.years) + 1
    variances = np.append(np.full(len(free), 0.005), np.full(years, assembly.model.population.sigma**2))
    return Start(np.append(free, np.zeros(years)), np.diag(variances), np.zeros(assembly.samples, np.int64))


@dataclass(frozen=True, eq=False)
class WithRates(Start):
    """A point at which F is estimated, for data of so many `years`."""

    years: int


def _with_rates(assembly: Assembly, row: int, x: Floats) -> WithRates:
    """The same population as at a point with exact catches, with fresh curvature."""
    problem = assembly.problem(row)
    search(problem, point := replace(cold_start(assembly, row), x=x))
    rates = -np.log(problem.fishery.exposed[0]).ravel()
    variances = np.append(np.diag(point.inverse_hessian), np.full(len(rates), problem.model.population.catch_sd**2))
    return WithRates(np.append(x, rates), np.diag(variances), point.informed, len(assembly.data.years))


def _continued(assembly: Assembly, previous: Start) -> Start:
    """Last time's point, with the new years added. Their rates start as the last ones, and move with them."""
    stock, (years, fleets), free = assembly.model.population, assembly.catch.shape[1:], len(assembly.free)
    if not isinstance(previous, WithRates):
        point = previous.extended(free + years + 1, stock.sigma, stock.autocorrelation)
        return Start(point.x, point.inverse_hessian, previous.informed.copy())
    known, added = free + previous.years + 1, years - previous.years
    last_rates = np.tile(np.arange(len(previous.x) - fleets, len(previous.x)), added)
    source = np.concatenate(
        [np.arange(known), np.full(added, known - 1), np.arange(known, len(previous.x)), last_rates]
    )
    carried, variances = np.ones(len(source)), np.zeros(len(source))
    carried[known : known + added], variances[known : known + added] = 0, stock.sigma**2
    variances[len(source) - len(last_rates) :] = stock.catch_sd**2
    inverse_hessian = previous.inverse_hessian[source][:, source] * np.outer(carried, carried) + np.diag(variances)
    return WithRates(
        previous.x[source] * carried, np.ascontiguousarray(inverse_hessian), previous.informed.copy(), years
    )


def _starts(assembly: Assembly, row: int, previous: Start | None) -> Iterator[Start]:
    if previous is not None and not previous.is_stuck(assembly.free):
        yield _continued(assembly, previous)
    for harvest in START_HARVESTS:
        point = cold_start(assembly, row, harvest)
        yield point if assembly.settings.catch_cv is None else _with_rates(assembly, row, point.x)


def unfittable(assembly: Assembly) -> Values:
    """Why each replicate's data cannot be fitted at all; empty where they can."""
    firsts = assembly.proportions[..., 0]
    causes = np.full(len(assembly.catch), "", dtype=object)
    causes[np.isnan(assembly.log_index).all(axis=(1, 2)) & np.isnan(firsts).all(axis=(1, 2))] = (
        "no index or age sample has arrived"
    )
    causes[~assembly.catch.any(axis=(1, 2))] = NO_CATCH
    return causes


def _has_run_off(assembly: Assembly, optimum: Optimum) -> Bools:
    return (optimum.apical_f.max(axis=-1, initial=0) < LEAST_PEAK_F) & (assembly.parameters[R0].prior is None)


def _fit_from(assembly: Assembly, row: int, point: Start) -> Fit:
    problem, settings = assembly.problem(row), assembly.settings
    optimum = search(problem, point, settings.tolerance, settings.max_evaluations)
    for _ in range(settings.reweight):
        if optimum.largest_gradient <= settings.tolerance:
            problem.observed.sample_size[:] *= francis_weights(assembly, problem)[:, None]
            optimum = search(problem, point, settings.tolerance, settings.max_evaluations)
    failure = "" if optimum.largest_gradient <= settings.tolerance else NOT_CONVERGED
    if _has_run_off(assembly, optimum):
        failure = UNBOUNDED
    return Fit(failure, problem, point, optimum)


def fit(assembly: Assembly, row: int, previous: Start | None) -> Fit:
    """The fit from the first start that converges, or else the attempt that came nearest.

    After many years of very high F, exact catches multiply the least change in the early stock past what a search can
    resolve. A search that fails is therefore carried on with F estimated, and the catches nearly exact.
    """
    attempts = []
    for point in _starts(assembly, row, previous):
        attempts.append(_fit_from(assembly, row, point))
        if attempts[-1].failure == NOT_CONVERGED and not isinstance(point, WithRates):
            attempts.append(_fit_from(assembly, row, _with_rates(assembly, row, point.x)))
        if not attempts[-1].failure:
            return attempts[-1]
    return min(attempts, key=lambda attempt: np.nan_to_num(attempt.optimum.value, nan=np.inf))


@dataclass(frozen=True, eq=False)
class Fits:
    """A block's fits. Where one has a `failure`, its point is that of the last good fit, if any."""

    failure: Values  # (replicate,)
    points: list[Start | None]
    optima: Optimum
    reweighted: dict[int, Problem]


def fit_block(assembly: Assembly, previous: list[Start | None]) -> Fits:
    """What `fit` gives for each replicate. The usual case, a warm start that converges, takes one call for them all."""
    settings, stock, failure = assembly.settings, assembly.model.population, unfittable(assembly)
    size, warm = len(assembly.free) + len(assembly.data.years) + 1, np.zeros(len(previous), bool)
    informed = np.zeros((len(previous), assembly.samples), np.int64)
    starts = Start(np.zeros((len(previous), size)), np.empty((len(previous), size, size)), informed)
    for row, point in enumerate([] if settings.reweight else previous):
        if type(point) is Start and not failure[row]:
            warm[row], informed[row] = True, point.informed
            extend_into(
                point.x,
                point.inverse_hessian,
                starts.x[row],
                starts.inverse_hessian[row],
                stock.sigma,
                stock.autocorrelation,
            )
    for parameter, values in zip(assembly.free, starts.x.T, strict=False):
        warm &= np.logical_not(parameter.is_on_bound(values))
    block = Observed(assembly.catch, assembly.log_index, assembly.proportions, assembly.sample_size)
    optima = search_block(
        assembly.problem(0), block, np.flatnonzero(warm), starts, settings.tolerance, settings.max_evaluations
    )
    done = (optima.largest_gradient <= settings.tolerance) & ~_has_run_off(assembly, optima)
    fits = Fits(failure, list(previous), optima, {})
    for row in range(len(previous)):
        if done[row]:
            fits.points[row] = Start(starts.x[row], starts.inverse_hessian[row], informed[row])
        elif not failure[row]:
            found = fit(assembly, row, previous[row])
            failure[row] = found.failure
            if not found.failure:
                fits.points[row], fits.reweighted[row] = found.point, found.problem
                for every, own in zip(optima, found.optimum, strict=True):
                    every[row] = own
    return fits
