"""From settings and data to parameters, and on to the optimum."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mse.arrays import Floats, Values, dense
from mse.data import Data, IndexDesign
from mse.distributions import Lognormal
from mse.errors import InputError
from procedures.demography import unfished_numbers
from procedures.estimators.constant_production import kernels
from procedures.estimators.constant_production.kernels import (
    CATCHABILITY,
    INITIAL,
    NATURAL_MORTALITY,
    PER_INDEX,
    PRODUCTION,
    Problem,
)
from procedures.estimators.constant_production.settings import ConstantProductionSettings
from procedures.estimators.conventions import NO_CATCH, NOT_CONVERGED
from procedures.estimators.inputs import LEAST_INDEX_SD, catch_without_gaps, chosen, index_sds, log_indices
from procedures.estimators.parameters import Parameter, Prior, pack
from procedures.estimators.priors import centre
from procedures.estimators.warm_start import Point

#: Priors for what is not stated: M, whose median the biology replaces, and the log SD of an index that gives none.
USUAL_MORTALITY, USUAL_SD = Lognormal(median=0.2, log_sd=0.5), Lognormal(median=0.25, log_sd=0.75)

#: The likelihood levels off as production grows without limit. Unless it is given a prior, its prior is lognormal
#: about the largest catch, with this log SD.
PRODUCTION_SD = 1.0

#: Cold starts: the largest catch as a share of the initial biomass.
INITIAL_HARVESTS = (0.1, 0.02, 0.4)

LEAST_YEARS = 3


def baranov_catch(biomass: Values, f: Values, mortality: Values) -> Values:
    """The Baranov equation."""
    return biomass * f / (f + mortality) * -np.expm1(-f - mortality)


def reference_points(production: Values, mortality: Values) -> dict[str, Values]:
    """Yield rises with F without end in this model, so F = M stands in for FMSY."""
    bmsy = production / -np.expm1(-2 * mortality)
    msy = baranov_catch(bmsy, mortality, mortality)
    return {"b0": production / -np.expm1(-mortality), "bmsy": bmsy, "fmsy": mortality, "msy": msy}


def _fresh(x: Floats) -> Point:
    return Point(x, 0.01 * np.eye(len(x)))


class Fit(NamedTuple):
    """Where a search ended. `failure` says why it cannot be used, or is empty."""

    failure: str
    value: float
    largest_gradient: float
    point: Point
    values: Floats  # (parameter,)
    biomass: Floats  # (year + 1,)
    f: Floats  # (year,)


class Model:
    """The settings applied to a block's data.

    With `real` data, which is one replicate, the error of an index that states none is estimated.
    """

    def __init__(self, settings: ConstantProductionSettings, data: Data, real: bool = False) -> None:
        self.settings, self.data, self.real = settings, data, real
        self.first_year = data.year - len(data.years)
        self.names = chosen(settings.indices, data.indices, "indices")
        if not self.names or not data.fleet_catch:
            raise InputError("a constant-production fit needs catches and at least one index")
        for key in ("catchability", "catchability_step"):
            chosen(getattr(settings, key), data.indices, key)
        self.catch, self.log_index = catch_without_gaps(data).sum(axis=2), log_indices(data, self.names)
        self.unstated = [name for name in self.names if real and np.isnan(data.index_sd[name]).all()]
        self.sd = index_sds(data, self.names)
        self.sd[[name in self.unstated for name in self.names]] = 1.0
        if real and (cause := self.unfittable(0)):
            raise InputError(cause)
        self.relative = settings.initial_biomass is None
        self.parameters = self._parameters()
        self.packed = pack(self.parameters)
        self.free = [self.parameters[i] for i in self.packed.free]

        steps, designs = settings.catchability_step, [data.designs[name] for name in self.names]
        self.timing = dense([design.timing for design in designs if isinstance(design, IndexDesign)])
        step_years = [steps[name].year if name in steps else math.inf for name in self.names]
        self.step_from = np.searchsorted(data.years, step_years).astype(np.int64)

    def _mortality(self) -> Prior:
        """The biology's M, averaged over unfished biomass, is only a prior: growth makes biomass decay more slowly."""
        if self.settings.natural_mortality is not None:
            return self.settings.natural_mortality
        if (biology := self.data.assumptions.stock) is None:
            return USUAL_MORTALITY
        median = float(np.average(biology.natural_mortality, weights=unfished_numbers(biology) * biology.weight))
        return USUAL_MORTALITY.model_copy(update={"median": median})

    def _usual_production(self, row: int) -> Lognormal:
        return Lognormal.model_construct(median=float(self.catch[row].max(initial=1e-100)), log_sd=PRODUCTION_SD)

    def _parameters(self) -> list[Parameter]:
        settings = self.settings
        initial = "initial_depletion" if self.relative else "initial_biomass"
        priors: dict[str, Prior | None] = {
            initial: getattr(settings, initial) or 1.0,
            "production": settings.production or self._usual_production(0),
            "natural_mortality": self._mortality(),
        }
        for name in self.names:
            step = settings.catchability_step.get(name)
            priors[f"catchability.{name}"] = settings.catchability.get(name)
            priors[f"catchability_step.{name}"] = 1.0 if step is None else step.factor
            priors[f"log_sd.{name}"] = USUAL_SD if name in self.unstated else 1.0
        return [
            Parameter(name, prior, 1.0, LEAST_INDEX_SD) if prior is USUAL_SD else Parameter(name, prior, math.nan)
            for name, prior in priors.items()
        ]

    def problem(self, row: int) -> Problem:
        years, count = len(self.data.years), len(self.parameters)
        observed = (self.catch[row], self.log_index[row], self.sd, self.timing, self.step_from)
        work = (np.empty(count), np.empty(count), np.empty(years + 1), np.empty(years), np.empty(self.sd.shape))
        packed = self.packed
        if self.settings.production is None:  # each replicate's prior follows its own catches
            packed = packed._replace(prior_settings=packed.prior_settings.copy())
            packed.prior_settings[packed.free == PRODUCTION, 0] = math.log(self._usual_production(row).median)
        return Problem(packed, self.relative, *observed, *work)

    def unfittable(self, row: int) -> str:
        """Why a replicate's data cannot be fitted at all; empty if they can."""
        years = int((~np.isnan(self.log_index[row])).any(axis=0).sum())
        if years < LEAST_YEARS:
            return f"too few years have an index: {years}, and a constant-production fit needs {LEAST_YEARS}"
        if not self.catch[row].any():
            return NO_CATCH
        return ""

    def cold_starts(self, row: int) -> Iterator[Point]:
        """A stock near balance with the catches, catchabilities to suit it, and the rest at their priors' medians."""
        catch = self.catch[row]
        medians = [None if p.prior is None else centre(p.prior) for p in self.parameters]
        for harvest in INITIAL_HARVESTS:
            values, biomass = dense([median or 1.0 for median in medians]), catch.max() / harvest
            values[INITIAL] = values[INITIAL] if self.relative else biomass
            values[PRODUCTION] = catch.mean() / 2 - biomass * math.expm1(-values[NATURAL_MORTALITY])
            for s, logs in enumerate(self.log_index[row]):
                if not np.isnan(logs).all():
                    values[CATCHABILITY + s * PER_INDEX] = math.exp(np.nanmean(logs)) / biomass
            yield _fresh(dense([self.parameters[i].unbounded(values[i]) for i in self.packed.free]))

    def _search(self, problem: Problem, start: Point) -> tuple[Point, float, float]:
        """The optimum, its value and its largest gradient. Leaves the problem filled in there."""
        settings, point = self.settings, Point(start.x.copy(), start.inverse_hessian.copy())
        room = np.empty((5, len(point.x)))
        value, gradient, _ = kernels.search(
            problem, point.x, point.inverse_hessian, settings.tolerance, settings.max_evaluations, room
        )
        kernels.objective(problem, point.x, room[0])  # the search may have ended on a step that it refused
        return point, value, gradient

    def _drawn_in(self, problem: Problem, x: Floats, value: float) -> Point:
        """`x` with each parameter that is on a bound moved inwards, for as long as that costs next to nothing.

        Near a bound the scale of the search is flat. A search that overshot onto it has not converged, whatever its
        gradient says, and a sampler cannot start from far along it.
        """
        gradient = np.empty(len(x))
        for i in [i for i, parameter in enumerate(self.free) if parameter.is_on_bound(x[i])]:
            while abs(x[i]) > 1:
                trial = x.copy()
                trial[i] *= 0.9
                if not kernels.objective(problem, trial, gradient) <= value + 0.01 * self.settings.tolerance:
                    break
                x = trial
        return _fresh(x)

    def _fit_from(self, problem: Problem, start: Point) -> Fit:
        settings, (point, value, gradient) = self.settings, self._search(problem, start)
        if point.is_stuck(self.free):
            point, value, gradient = self._search(problem, self._drawn_in(problem, point.x, value))
        failure = "" if gradient <= settings.tolerance else NOT_CONVERGED
        if (problem.catch > (kernels.MOST_HARVEST + kernels.HEADROOM) * problem.biomass[:-1]).any():
            failure = "the stock is too small to have given the catches"
        return Fit(failure, value, gradient, point, problem.values.copy(), problem.biomass.copy(), problem.f.copy())

    def fit(self, row: int, previous: Point | None) -> Fit:
        """The fit from last time's optimum if that converges, and otherwise the best from the cold starts."""
        problem = self.problem(row)
        if previous is not None and not previous.is_stuck(self.free):
            found = self._fit_from(problem, previous)
            if not found.failure:
                return found
        attempts = [self._fit_from(problem, start) for start in self.cold_starts(row)]
        # A sound fit is preferred only among equals: a lesser local optimum must not hide that the best runs away.
        return min(attempts, key=lambda fit: np.nan_to_num(fit.value, nan=np.inf) + 1e-3 * bool(fit.failure))

    def notes(self) -> list[str]:
        """Sentences for the report."""
        mortality = self.parameters[NATURAL_MORTALITY].prior
        notes = [
            "Assumed: a constant-production fit takes catches as exact, production as the same every year at any size "
            "of stock, and every index as proportional to one vulnerable biomass, which rules and tables see as ssb.",
            "Assumed: a constant-production model has no MSY, so its fmsy, bmsy and msy are those of F = M.",
        ]
        if self.relative and self.settings.initial_depletion is None:
            notes.append(f"Assumed: a constant-production fit starts from an unfished stock in {self.first_year}.")
        if self.settings.production is None:
            notes.append(
                f"Derived: production's prior is lognormal about the largest catch, with log SD {PRODUCTION_SD:g}."
            )
        if isinstance(mortality, float):
            notes.append(f"Assumed: natural_mortality = {mortality:.4g} in the constant-production fit.")
        elif self.settings.natural_mortality is None and isinstance(mortality, Lognormal):
            notes.append(f"Assumed: the constant-production fit was given no M, so M has {in_words(mortality)}.")
        return notes


def in_words(prior: Lognormal) -> str:
    return f"a lognormal prior with median {prior.median:.3g} and log SD {prior.log_sd:g}"
