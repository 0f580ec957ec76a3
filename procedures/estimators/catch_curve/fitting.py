"""Setting up one sample's catch curve, and finding its optimum."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mse.arrays import Floats, dense
from mse.data import Data
from mse.distributions import LogUniform
from mse.errors import InputError
from procedures.demography import unfished_numbers
from procedures.estimators.catch_curve.design import (
    Design,
    check_ages,
    complete,
    from_first_age,
    groups,
    least_share,
)
from procedures.estimators.catch_curve.kernels import LIKELIHOODS, MORTALITY, Problem, Z, search
from procedures.estimators.catch_curve.sample import Sample, age_series, pooled
from procedures.estimators.catch_curve.settings import CatchCurveSettings
from procedures.estimators.conventions import NOT_CONVERGED
from procedures.estimators.parameters import Parameter, Parameters, Prior, pack
from procedures.estimators.priors import centre
from procedures.estimators.warm_start import Point

#: On the gradient, for each thousand fish beyond the first thousand.
TOLERANCE = 1e-5
MOST_EVALUATIONS = 1000

#: The parameter that each likelihood estimates for its own spread.
_DISPERSIONS = {
    "multinomial": Parameter("", 1.0, 1.0),
    "dirichlet": Parameter("effective_sample_size", LogUniform(low=0.1, high=1e6), 100.0),
    "logistic_normal": Parameter("sigma", LogUniform(low=1e-3, high=100), 0.3),
}


def _parameter(name: str, prior: Prior | None, applies: bool = True, high: float = math.inf) -> Parameter:
    """One that plays no part has no name."""
    if prior is None or not applies:
        return Parameter("", 1.0, 1.0)
    return Parameter(name, prior, centre(prior), high=high)


@dataclass(frozen=True, eq=False)
class Setup:
    """One sample, ready to be fitted."""

    sample: Sample
    design: Design
    proportions: Floats  # (age,) from the first age to the plus group
    parameters: list[Parameter]
    problem: Problem

    @property
    def free(self) -> list[Parameter]:
        return [self.parameters[i] for i in self.problem.parameters.free]


@dataclass(frozen=True, eq=False)
class Fit:
    """The setup's problem holds the curve at `point`. `failure` says why it cannot be used, or is empty."""

    failure: str
    setup: Setup
    point: Point
    value: float
    largest_gradient: float
    evaluations: int


class Assembly:
    """A block's catch curves, each pooled over the latest `years` samples, or over all of them."""

    def __init__(self, settings: CatchCurveSettings, data: Data, years: int | None) -> None:
        self.settings, self.data, self.years = settings, data, years
        self.name, self.bins = age_series(settings.composition, data)
        check_ages(settings, self.bins)
        self._known: dict[int, tuple[list[Parameter], Parameters]] = {}

    def assumed_mortality(self, full_age: int) -> float | None:
        """The biology's M over the fully selected ages of an unfished stock, if there is a biology."""
        if (biology := self.data.assumptions.stock) is None:
            return None
        selected = biology.ages >= min(full_age, biology.ages[-1])
        rates, numbers = biology.natural_mortality[:, selected], unfished_numbers(biology)[:, selected]
        return float(rates[0, 0] if np.ptp(rates) == 0 else np.average(rates, weights=numbers))

    def _parameters(self, design: Design) -> tuple[list[Parameter], Parameters]:
        """In the order of the kernels' values. One rising age tells its selectivity, and a shape needs two."""
        settings, rising = self.settings, design.full_age - design.first_age
        key = 3 * design.full_age + min(rising, 2)
        if key not in self._known:
            parameters = [
                _parameter("z", settings.z),
                _parameter("first_selectivity", settings.first_selectivity, rising > 0, high=1.0),
                _parameter("selectivity_shape", settings.selectivity_shape, rising > 1),
                _parameter("anomaly_width", settings.anomaly_width, bool(settings.anomaly_ages)),
                _DISPERSIONS[settings.likelihood],
                _parameter("natural_mortality", settings.natural_mortality or self.assumed_mortality(design.full_age)),
                *(_parameter(f"anomaly_size.{age}", settings.anomaly_size) for age in settings.anomaly_ages),
            ]
            self._known[key] = parameters, pack(parameters)
        return self._known[key]

    def setup(self, row: int) -> Setup:
        """Raises InputError, with the cause, if the replicate's sample cannot be fitted."""
        settings, bins = self.settings, self.bins
        sample = pooled(self.data, self.name, bins.last_age - bins.first_age + 1, row, self.years)
        if not len(sample.positions):
            raise InputError("no age sample has arrived")
        design = complete(settings, bins, sample.counts)
        counts, full = from_first_age(design, bins, sample.counts), design.full_age - design.first_age
        if np.count_nonzero(counts[full:]) < 2:
            raise InputError("too few ages: fewer than two of the fully selected ones have fish")
        proportions = counts / counts.sum()
        group, (parameters, packed) = groups(proportions, least_share(settings)), self._parameters(design)
        observed = dense(np.bincount(group, proportions))
        if len(observed) <= np.count_nonzero(packed.free != MORTALITY) or group[full] == group[-1]:
            raise InputError("too few age groups for the curve's parameters: fix some, or lower min_proportion")
        group = np.append(group, np.full(design.max_age - design.plus_age, group[-1]))
        anomalies = dense(settings.anomaly_ages) - design.first_age
        work = (*np.zeros((2, len(parameters))), *np.zeros((2, len(observed))), np.zeros((3, len(group))))
        kind, size = LIKELIHOODS[settings.likelihood], float(counts.sum())
        problem = Problem(packed, kind, full, anomalies, group, observed, size, *work)
        return Setup(sample, design, proportions, parameters, problem)

    def notes(self) -> list[str]:
        """What holds for every sample."""
        settings, bins = self.settings, self.bins
        notes = [
            f"Assumed: a catch curve takes Z, and recruitment apart from any anomalies, as constant over the lives of "
            f"the fish in '{self.name}', and selectivity as flat among older ones. Z is an average over those years."
        ]
        if bins.ageing_error is not None:
            notes.append("Assumed: the catch curve takes ages as read, and makes no use of the table of ageing error.")
        if not bins.plus_group:
            notes.append(f"Assumed: fish over age {bins.last_age} were not counted, as that column has no '+'.")
        if settings.natural_mortality is None and self.data.assumptions.stock is not None:
            notes.append("Derived: the catch curve's M is the assumed biology's mean over the fully selected ages.")
        return notes


def cold_start(setup: Setup, factor: float = 1.0) -> Point:
    """Z is `factor` times what the mean fully selected age implies, and the rest are at the centres of their priors."""
    selected = setup.proportions[setup.problem.full_age :]
    z = factor * math.log1p(selected.sum() / (selected * np.arange(len(selected))).sum())
    x = [parameter.unbounded(z if parameter.name == "z" else parameter.start) for parameter in setup.free]
    return Point(dense(x), np.eye(len(x)) * min(10 / setup.problem.sample_size, 0.1))


def _starts(setup: Setup, previous: Fit | None) -> Iterator[Point]:
    free = [parameter.name for parameter in setup.free]
    if previous and [p.name for p in previous.setup.free] == free and not previous.point.is_stuck(setup.free):
        yield Point(previous.point.x.copy(), previous.point.inverse_hessian.copy())
    for factor in (1.0, 0.5, 2.0):
        yield cold_start(setup, factor)


def fit(setup: Setup, previous: Fit | None = None) -> Fit:
    """The fit from the first start that converges, or else the last attempt."""
    tolerance = TOLERANCE * max(setup.problem.sample_size / 1000, 1.0)
    for point in _starts(setup, previous):
        room = np.empty((5, len(point.x)))
        outcome = search(setup.problem, point.x, point.inverse_hessian, tolerance, MOST_EVALUATIONS, room)
        if outcome[1] <= tolerance:
            return Fit("", setup, point, *outcome)
    return Fit(NOT_CONVERGED, setup, point, *outcome)


def z_is_on_bound(found: Fit) -> bool:
    return Z in found.setup.problem.parameters.free and found.setup.parameters[Z].is_on_bound(found.point.x[0])
