"""Trying a rule or an estimator once on a model's first data, to refuse before the run what could never work.

A plug-in is refused if it asks for a series that is not there. An estimator that is not `complete` is refused if it
lacks a level or a log SD that a built-in rule or the buffer needs. If its trial fit fails and shows nothing, a missing
level appears in the run instead, as counted failures.
"""

import pickle
import warnings
from dataclasses import replace
from typing import TypeVar

import cloudpickle
import numpy as np

from mse.data import Data
from mse.errors import InputError
from mse.estimate import Estimate
from mse.levels import POINTS
from procedures.calling import Adviser, Assessor, no_failures
from procedures.estimators.base import Estimator, TruthEstimator
from procedures.own_code import OwnEstimator, OwnRule
from procedures.rules.base import Rule

Part = TypeVar("Part", bound=Rule | Estimator)


def _is_plugin(part: Rule | Estimator) -> bool:
    return isinstance(part, OwnRule | OwnEstimator) or not type(part).__module__.startswith("procedures.")


def _detached(part: Part) -> Part:
    """A copy such as a worker gets, so that the trial leaves no trace in what a user's code remembers."""
    try:
        return pickle.loads(cloudpickle.dumps(part)) if _is_plugin(part) else part
    except Exception:  # it can still run with one job
        return part


def first_estimate(estimator: Estimator, data: Data) -> Estimate:
    with warnings.catch_warnings(action="ignore"):
        return replace(Assessor(_detached(estimator), len(data.catch))(data.peeled(0)), years=data.years)


def _stand_in(data: Data) -> Estimate:
    """An estimate with every level, all 1, so that a rule gets as far as its data without a fit."""
    ones, names = np.ones(len(data.catch)), [*POINTS, "r0", *(f"f{spr}" for spr in range(1, 100))]
    history = {name: np.ones_like(data.catch) for name in ("ssb", "f", "recruits", "catch")}
    failure = no_failures(len(ones))
    return Estimate(ones, dict.fromkeys(names, ones), history, failure=failure, years=data.years, uncertainty=0.0)


def refuse_missing_series(part: Rule | Estimator, data: Data) -> None:
    """Users' code declares no needs, so see if it asks for a series that is not there. Other faults are the run's."""
    if not _is_plugin(part) or isinstance(part, TruthEstimator):
        return
    if isinstance(part, Estimator):
        failure = first_estimate(part, data).failure
    else:
        estimate = _stand_in(data)
        with warnings.catch_warnings(action="ignore"):
            failure = Adviser(_detached(part), len(data.catch))(data.peeled(0), estimate, estimate.failure).failure
    cause = str(np.ravel(failure)[0]).partition(" raised InputError: ")[2]
    if cause.startswith("unknown series"):
        raise InputError(cause)
