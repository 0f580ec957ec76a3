"""From settings and a block's data to the arrays that the kernels work on."""

import math
from functools import lru_cache, reduce

import numpy as np

from mse.arrays import Bools, Floats, Ints, Values, dense
from mse.data import Data, latest
from mse.distributions import TAIL, Distribution, LogUniform
from mse.errors import InputError, unknown
from mse.files.series import by_year
from mse.lanes import padded
from mse.streams import log_sd
from procedures.demography import DemographicPrior
from procedures.estimators.conventions import NO_CATCH, NOT_CONVERGED, UNBOUNDED
from procedures.estimators.inputs import catch_without_gaps, catchability_priors, chosen, index_sds, log_indices
from procedures.estimators.parameters import Parameter, Parameters, Prior, pack
from procedures.estimators.priors import centre
from procedures.estimators.surplus_production import layout
from procedures.estimators.surplus_production.catchability import joint_precision, read_correlation
from procedures.estimators.surplus_production.dynamics import surplus
from procedures.estimators.surplus_production.search import ROWS, Optima, Search, fit_block
from procedures.estimators.surplus_production.settings import (
    LEAST_SHAPE,
    MOST_SHAPE,
    BycatchFleet,
    SurplusProductionSettings,
)

#: With no prior, r and K are flat on the log scale within these limits. K's are multiples of the largest catch.
#: Above an r of 2 the discrete model has no stable equilibrium.
R_LIMITS, K_LIMITS = (0.005, 2.0), (1.0, 1000.0)
_FLAT_R, _FLAT_K = (LogUniform(low=low, high=high) for low, high in (R_LIMITS, K_LIMITS))

#: Cold starts put r at these quantiles of its prior, and scan this many values of K at each.
R_QUANTILES, K_NODES = (0.3, 0.5, 0.65, 0.8, 0.9), 36

#: A fit needs this many index values, and an index whose SD is estimated needs this many of its own.
LEAST_OBSERVATIONS = 3

_PRODUCTION = {"schaefer": layout.SCHAEFER, "fletcher_schaefer": layout.FLETCHER_SCHAEFER}

_demographic = lru_cache(maxsize=8)(DemographicPrior.lognormal)  # the loop asks at every assessment


@lru_cache(maxsize=64, typed=True)
def _parameter(name: str, prior: Prior, low: float = 0.0, high: float = math.inf) -> Parameter:
    return Parameter(name, prior, centre(prior), low, high)


@lru_cache(maxsize=8)
def _prepared(parameters: tuple[Parameter, ...]) -> tuple[Parameters, Floats, Floats]:
    """The parameters for the kernels; and from their priors alone, cold starts (start, free) and a grid of K."""
    k, r, free = parameters[layout.K], parameters[layout.R], [p for p in parameters if not isinstance(p.prior, float)]
    rates = r.prior.quantile(np.array(R_QUANTILES)) if isinstance(r.prior, Distribution) else [r.start]
    starts = dense([[p.unbounded(rate if p is r else p.start) for p in free] for rate in rates])
    if not isinstance(k.prior, Distribution):
        return pack(parameters), starts, np.zeros(0)
    low, high = k.prior.quantile(np.array([TAIL, 1 - TAIL]))
    grid = np.geomspace(max(low, 1e-5 * high), high, K_NODES)
    return pack(parameters), starts, dense([k.unbounded(value) for value in grid])


def _effort(name: str, fleet: BycatchFleet, years: Ints) -> tuple[Floats, float]:
    """The effort in each year, and the table's latest above 0. Years after the table repeat its last row."""
    table, column = fleet.effort.file, fleet.effort.name([name, "effort"])
    listed = np.sort(table.years())
    effort = fleet.effort.in_every_year([column], np.minimum(years, listed[-1]), "effort")
    if not effort.any():
        raise InputError(f"bycatch.{name}: there is no effort in {years[0]}-{years[-1]}")
    every = by_year(table, column, listed)
    return effort, float(latest(np.where(every > 0, every, np.nan)))


class Assembly:
    """A block's `problem`. Building it checks that the settings suit the data."""

    def __init__(self, settings: SurplusProductionSettings, data: Data) -> None:
        self.settings, self.data = settings, data
        self.series = chosen(settings.indices, data.indices, "indices")
        if not data.fleet_catch or not self.series:
            raise InputError("a surplus-production fit needs the catch and at least one index")
        for name in settings.catchability.keys() - data.indices.keys():
            raise InputError(f"catchability: {unknown('index', name, data.indices)} (false takes a prior out)")
        catch, self.log_index = (
            reduce(np.add, catch_without_gaps(data).transpose(2, 0, 1)),
            log_indices(data, self.series),
        )
        seen, states = ~np.isnan(self.log_index), len(data.years) + 1
        self.counts = seen.sum(axis=2)  # (replicate, series)
        self.largest_catch = catch.max(axis=1, initial=0)
        self.has_no_sd: Bools = np.array([np.isnan(data.index_sd[name]).all() for name in self.series])
        self.has_no_sd &= self.counts.any(axis=0)
        self.weight = np.where(self.has_no_sd[:, None], 1.0, index_sds(data, self.series) ** -2.0)  # (series, year)
        log_index, weight = np.zeros((2, *self.counts.shape, padded(states)))
        np.copyto(log_index[..., : states - 1], self.log_index, where=seen)
        np.copyto(weight[..., : states - 1], self.weight, where=seen)
        effort, fleets, bycatch, fleet_parameters = self._bycatch()
        self.parameters = (*self._stock_parameters(), *fleet_parameters)
        packed, self.starts, self.k_grid = _prepared(self.parameters)
        series, precision = self._catchability(weight)
        path = np.zeros((layout.FIRST_HARVEST + len(fleets), padded(states)))
        path[layout.SIZE] = path[layout.EXPECTED] = 1.0
        self.problem = layout.Problem(
            parameters=packed,
            production=_PRODUCTION.get(settings.production, layout.PELLA_TOMLINSON),
            process_sd=settings.process_sd,
            carry_over=self.carry_over(np.arange(data.year + 1 - states, data.year + 1)),
            k_unit=np.where((self.largest_catch > 0) & (settings.k is None), self.largest_catch, 1.0),
            catch=np.ascontiguousarray(catch, float),
            log_index=log_index,
            index_weight=weight,
            series=series,
            precision=precision,
            effort=effort,
            fleets=fleets,
            bycatch=bycatch,
            values=np.zeros((2, len(self.parameters))),
            path=path,
            response=np.zeros((len(self.parameters), padded(states))),
            levels=np.zeros((4, len(self.series))),
        )
        self.size = len(packed.free) + (states if settings.process_sd else 0)

    def carry_over(self, years: Ints) -> Floats:
        """The correlation of each year's deviation with the one before."""
        first = max(self.settings.autocorrelation_from or 0, self.data.year - len(self.data.years))
        return np.where(years > first, self.settings.autocorrelation, 0.0)

    def _stock_parameters(self) -> list[Parameter]:
        settings, r = self.settings, self.settings.r
        if isinstance(r, DemographicPrior):
            r = _demographic(r, self.data.assumptions.biology)
        shape = settings.bmsy_over_k or (1 / math.e if settings.production == "fox" else 0.5)
        return [
            _parameter("k", settings.k or _FLAT_K),
            _parameter("r", r or _FLAT_R),
            _parameter("initial_depletion", settings.initial_depletion),
            _parameter("bmsy_over_k", shape, LEAST_SHAPE, MOST_SHAPE),
        ]

    def _catchability(self, weight: Floats) -> tuple[Floats, Floats]:
        """The closed-form catchability has the prior's covariance plus its own sampling variance, 1 / weight."""
        settings, (mean, sd) = self.settings, catchability_priors(self.settings.catchability, self.series).T
        if settings.process_sd and self.has_no_sd.any():
            name = self.series[self.has_no_sd.argmax()]
            raise InputError(
                f"process_sd: observation and process error cannot be told apart, so state the error of '{name}', "
                f"as in indices.{name}.cv = 0.2"
            )
        series, has_prior = dense([mean, sd == 0, self.has_no_sd]).T.copy(), (sd > 0) & (sd < math.inf)
        #: Whether each catchability is integrated over its prior (series,), and whether a prior scores it at all.
        self.integrated = has_prior & ~self.has_no_sd & (not settings.plug_in_catchability)
        self.scored = has_prior & (self.counts > 0)
        if not settings.catchability and settings.catchability_correlation is None:
            return series, np.zeros((*self.counts.shape, len(sd)))
        covariance = np.eye(len(sd))
        if settings.catchability_correlation is not None:
            names = [name for name, given in zip(self.series, has_prior, strict=True) if given]
            covariance[np.ix_(has_prior, has_prior)] = read_correlation(settings.catchability_correlation, names)
        covariance *= np.outer(np.where(has_prior, sd, 0), np.where(has_prior, sd, 0))
        weights = weight.sum(axis=2)
        added = np.divide(1.0, weights, out=np.zeros_like(weights), where=self.scored & self.integrated)
        return series, joint_precision(covariance, added, self.scored)

    def _bycatch(self) -> tuple[Floats, Floats, Floats, list[Parameter]]:
        """Observations that reach outside the data's years are left out."""
        years, efforts, rows, parameters = self.data.years, [], [], []
        fleets: list[tuple[float, float]] = []
        for name, fleet in self.settings.bycatch.items():
            effort, recent = _effort(name, fleet, years)
            label, lognormal = f"bycatch_catchability.{name}", fleet.likelihood == "lognormal"
            for seen in fleet.observations:
                first, last = (year - years[0] for year in seen.years)
                if first >= 0 and last < len(years):
                    if not effort[first : last + 1].any():
                        raise InputError(f"bycatch.{name}: there is a catch from {seen.years[0]}, but no effort")
                    spread = log_sd(seen.cv) if lognormal else seen.cv
                    rows.append((len(fleets), first, last, seen.catch, spread, lognormal))
            prior = fleet.catchability
            parameters.append(
                Parameter(label, None, 0.01 / effort.max()) if prior is None else _parameter(label, prior)
            )
            efforts.append(effort)
            fleets.append((recent if prior is None else 0.0, fleet.max_catch_per_effort or math.inf))
        effort = dense(efforts).reshape(len(efforts), len(years))
        return effort, dense(fleets).reshape(-1, 2), dense(rows).reshape(-1, 6), parameters

    def unfittable(self) -> Values:
        """Why each replicate's data cannot be fitted at all; empty where they can."""
        causes = np.full(len(self.counts), "", dtype=object)
        if self.counts.min() < LEAST_OBSERVATIONS:
            for s in np.flatnonzero(self.has_no_sd):
                cause = f"the index '{self.series[s]}' has too few values to estimate its error from: state its cv"
                causes[(self.counts[:, s] > 0) & (self.counts[:, s] < LEAST_OBSERVATIONS)] = cause
            cause = f"there are fewer than {LEAST_OBSERVATIONS} index values"
            causes[self.counts.sum(axis=1) < LEAST_OBSERVATIONS] = cause
        if self.settings.k is None:
            causes[self.largest_catch == 0] = NO_CATCH
        return causes

    def fit(self, last: Optima | None = None, thorough: bool = False) -> Optima:
        """Every replicate's optimum, starting from the `last` ones where those converged.

        A `thorough` search tries every start, and goes beyond the tolerance, to the ends of flat ridges.
        """
        settings, (count, years), size = self.settings, self.problem.catch.shape, self.size
        (starts, free), aim = self.starts.shape, settings.tolerance * (0.01 if thorough else 1)
        width = padded(years + 1)
        work = map(np.zeros, [(starts, size), starts, (size, size), (ROWS, size), 1, width + 1, (free, width)])
        search = Search(self.starts, self.k_grid, aim, settings.tolerance, settings.max_evaluations, thorough, *work)
        shapes = [size, 2, len(self.parameters), years + 1, years]
        optima = Optima(np.empty((count, size, size)), *(np.full((count, length), np.nan) for length in shapes))
        if last is None or last.x.shape[1] > size:
            fit_block(self.problem, search, np.zeros((count, 0)), np.zeros((count, 0, 0)), optima)
        else:
            x = np.where(last.outcome[:, 1:] <= settings.tolerance, last.x, np.nan)
            fit_block(self.problem, search, x, last.inverse_hessian, optima)
        return optima

    def production(self, values: Floats, size: Floats) -> Floats:
        """Production as a share of K, for parameters (replicate, parameter) at a B/K (replicate,)."""
        out = np.empty(len(size))
        surplus(self.problem.production, dense(values[:, layout.R]), dense(values[:, layout.SHAPE]), dense(size), out)
        return out

    def reference_points(self, values: Floats) -> dict[str, Floats]:
        """Each (replicate,). FMSY is a harvest fraction of the biomass at the start of the year."""
        k, shape = values[:, layout.K] * self.problem.k_unit, values[:, layout.SHAPE]
        msy = self.production(values, shape)
        return {"b0": k, "bmsy": shape * k, "msy": msy * k, "fmsy": msy / shape}

    def failures(self, optima: Optima) -> Values:
        """Why each replicate's fit cannot be used; empty where it can."""
        failure, (value, gradient) = self.unfittable(), optima.outcome.T
        for cause, rows in (
            ("from every start the stock dies out or a bycatch passes its cap", ~np.isfinite(value)),
            (NOT_CONVERGED, ~(gradient <= self.settings.tolerance)),
            (UNBOUNDED, (optima.values[:, layout.K] > 0.95 * K_LIMITS[1]) & (self.settings.k is None)),
        ):
            if rows.any():
                failure[rows & (failure == "")] = cause
        return failure

    def notes(self) -> list[str]:
        """Sentences on what the fit takes on trust."""
        settings, start = self.settings, self.settings.initial_depletion
        taken = [
            "exact reported catches",
            "indices in proportion to the biomass at the start of the year",
            *([f"a stock that starts at {start:g} K"] if isinstance(start, float) else []),
            f"process error with a log SD of {settings.process_sd:g}" if settings.process_sd else "no process error",
        ]
        notes = [
            f"Assumed: a surplus-production fit takes {', '.join(taken[:-1])} and {taken[-1]}. Its biomass is the "
            "exploitable biomass, and its F is the catch over that."
        ]
        flat = [f"r from {R_LIMITS[0]:g} to {R_LIMITS[1]:g}"] * (settings.r is None)
        flat += [f"K from {K_LIMITS[0]:g} to {K_LIMITS[1]:,g} times the largest catch"] * (settings.k is None)
        if flat:
            notes.append(f"Assumed: with no prior given, {' and '.join(flat)}, flat on the log scale.")
        if isinstance(settings.r, DemographicPrior):
            r = settings.r.lognormal(self.data.assumptions.biology)
            notes.append(f"Derived: r's prior, from the biology: median {r.median:.3g} and log SD {r.log_sd:.3g}.")
        for name, fleet in settings.bycatch.items():
            end = int(fleet.effort.file.years().max())
            notes.append(f"Derived: the catch of '{name}', from its effort. Any year after {end} repeats that effort.")
        return notes
