"""Preparing the data that every fitted estimator needs."""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from mse.arrays import Floats
from mse.data import Data
from mse.distributions import Lognormal
from mse.errors import InputError, unknown

#: An index stated to be more precise than this (as a log SD) is fitted as if it had this much error.
LEAST_INDEX_SD = 0.01


def chosen(names: Iterable[str] | None, available: Mapping[str, object], key: str) -> list[str]:
    """The series to fit: those named, or all."""
    for name in names or ():
        if name not in available:
            raise InputError(f"{key}: {unknown('name', name, available)}")
    return list(available if names is None else dict.fromkeys(names))


def catch_without_gaps(data: Data) -> Floats:
    """A block's catch (replicate, year, fleet). Where none is reported, the TAC or else the nearest report stands in.

    A TAC is shared among the fleets as the catch was in the last year with some in which all reported. If there is no
    such year, it follows each fleet's nearest report.
    """
    catch = np.stack(list(data.fleet_catch.values()), axis=2)
    gaps = np.isnan(catch)
    if not gaps.any():
        return catch
    years = np.arange(catch.shape[1])[:, None]
    nearest = np.maximum(np.maximum.accumulate(np.where(gaps, 0, years), axis=1), gaps.argmin(axis=1)[:, None])
    carried = np.nan_to_num(np.take_along_axis(catch, nearest, axis=1))
    whole = np.maximum.accumulate(np.where(catch.sum(axis=2, keepdims=True) > 0, years, -1), axis=1)
    split = np.where(whole >= 0, np.take_along_axis(catch, whole, axis=1), carried)
    total, tac = split.sum(axis=2, keepdims=True), data.tac[..., None]
    share = np.divide(split, total, out=np.full_like(carried, 1 / catch.shape[2]), where=total > 0)
    return np.where(gaps & ~np.isnan(tac), tac * share, carried)


def log_indices(data: Data, names: list[str]) -> Floats:
    """A block's indices on the log scale (replicate, series, year). Zeros count as gaps."""
    values = np.empty((len(data.catch), len(names), len(data.years)))
    for s, name in enumerate(names):
        values[:, s] = data.indices[name]
    return np.log(np.where(values > 0, values, np.nan))


def index_sds(data: Data, names: list[str]) -> Floats:
    """The log SD of each index (series, year)."""
    return np.fmax(
        np.array([data.index_sd[name] for name in names]).reshape(len(names), len(data.years)), LEAST_INDEX_SD
    )


def sds_with_process_error(data: Data, names: list[str], process_cv: float | Mapping[str, float]) -> Floats:
    """The same, with a process error for all or for each added in quadrature. An index must have one or the other."""
    added = process_cv if isinstance(process_cv, Mapping) else dict.fromkeys(names, process_cv)
    chosen(added, dict.fromkeys(names), "process_cv")
    sds = np.empty((len(names), len(data.years)))
    for s, name in enumerate(names):
        if np.isnan(data.index_sd[name]).all() and not np.isnan(data.indices[name]).all() and not added.get(name):
            raise InputError(f"the index '{name}' has no cv or log_sd, and no process_cv")
        sds[s] = np.hypot(np.nan_to_num(data.index_sd[name]), added.get(name, 0.0))
    return np.fmax(sds, LEAST_INDEX_SD)


def catchability_priors(priors: Mapping[str, float | Lognormal | None], names: list[str]) -> Floats:
    """The mean and SD of log catchability (series, 2). The SD is 0 where it is fixed, and infinite where it is free."""

    def row(prior: float | Lognormal | None) -> tuple[float, float]:
        if isinstance(prior, Lognormal):
            return math.log(prior.median), prior.log_sd
        return (0.0, math.inf) if prior is None else (math.log(prior), 0.0)

    return np.array([row(priors.get(name)) for name in names]).reshape(-1, 2)
