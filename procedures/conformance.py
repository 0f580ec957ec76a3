"""Trying a rule or an estimator on made-up data, to find what would go wrong with it in a study.

Each fault starts with its sort:

    error          it raised an error on a full record
    shape          not one number for each replicate, or a history that does not match `data.years`
    NaN, negative  in the advice, or in an estimate that reports no failure
    failure        every fit to a full record failed
    shares         shares among areas or fleets do not sum to 1
    gaps           an error or NaN with a survey every second year, a lag of two years, and two closed years
    empty record   with no years at all, an error other than InputError; NaN is a fair answer there
    mutation       it changed an array that it was given
    randomness     two calls with the same data differ
    block          a replicate's numbers depend, to the bit, on which others are run with it
    worker         another process cannot load it, so it would need --jobs 1
"""

import inspect
import pickle
import sys
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass, replace
from typing import Any

import cloudpickle
import joblib
import numpy as np
from pydantic import ValidationError

from mse import plugins, registry
from mse.arrays import Floats, Ints, Values
from mse.data import Data
from mse.errors import InputError, unknown
from mse.estimate import Advice, Estimate
from mse.settings import explain, split_kind
from mse.streams import Streams
from procedures.estimators.base import Estimator, TruthEstimator
from procedures.made_up import EMPTY, FULL, GAPS, made_up_data, made_up_state
from procedures.own_code import OwnEstimator, OwnRule, read_estimator, read_rule
from procedures.rules.base import Rule
from procedures.sharing import share_faults, share_table

REPLICATES = np.array([1, 2, 3, 4])

#: What a plug-in gave, by name, with the replicate as the first axis.
Outcome = dict[str, Values]


class _FaultError(Exception):
    """Something that is wrong with a plug-in, as "sort: details"."""


def _read(plugin: Any, settings: dict[str, Any]) -> Rule | Estimator:
    if isinstance(plugin, Rule | Estimator):
        return type(plugin).model_validate({**dict(plugin), **settings}) if settings else plugin
    kind, given = split_kind(plugin) if isinstance(plugin, Mapping) else (plugin, {})
    code = plugins.load(kind) if plugins.is_reference(kind) else kind
    if isinstance(code, str):
        rules, estimators = registry.names("rules"), registry.names("estimators")
        if code not in rules + estimators:
            raise InputError(unknown("kind", code, rules + estimators))
        is_rule = code in rules
    elif hasattr(code, "advise") or hasattr(code, "estimate") or not callable(code):
        is_rule = hasattr(code, "advise")
    else:
        arguments = list(inspect.signature(code.__call__ if inspect.isclass(code) else code).parameters.values())
        is_rule = any(
            second.name not in {**given, **settings}
            and second.kind is not second.KEYWORD_ONLY
            and (second.name == "estimate" or second.default is second.empty)
            and second.kind is not second.VAR_KEYWORD
            for second in arguments[1 + inspect.isclass(code) :][:1]
        )
    return (read_rule if is_rule else read_estimator)({"kind": code, **given, **settings})


def _arrays(value: Any, place: str) -> Iterator[tuple[str, bytes]]:
    """The contents of every array within a plug-in's input, by its place there."""
    if isinstance(value, np.ndarray):
        yield place, value.tobytes()
    elif isinstance(value, dict):
        for key, item in value.items():
            yield from _arrays(item, f"{place}[{key!r}]")
    elif is_dataclass(value):
        for field in fields(value):
            yield from _arrays(getattr(value, field.name), f"{place}.{field.name}")


def _shaped(value: Any, shape: tuple[int, ...], name: str) -> Floats:
    """One number can stand for a whole block, but not for a series."""
    if value is None or np.asarray(value).dtype.kind not in "fiub":
        raise _FaultError(f"shape: {name} should be a number, not {value!r:.40}")
    if np.shape(value) != shape and not (
        np.size(value) == 1 and (shape == () or (len(shape), np.ndim(value)) == (1, 0))
    ):
        raise _FaultError(f"shape: {name} should have the shape {shape}, not {np.shape(value)}")
    return np.resize(np.asarray(value, dtype=float), shape)


def _advice(found: Any, data: Data) -> Outcome:
    shape, advice = np.shape(data.replicate), found if isinstance(found, Advice) else None
    value = found if advice is None else advice.catch if advice.f is None else advice.f
    outcome = {"the advice": _shaped(value, shape, "the advice")}
    for among, names in (("areas", data.areas), ("fleets", tuple(data.fleet_catch))):
        # The made-up stock knows none of the user's names, so only the numbers can be judged.
        given = getattr(advice, among, None)
        shares = {name: _shaped(share, shape, f"{among}.{name}") for name, share in (given or {}).items()}
        table = share_table(shares, list(shares) or names, among, np.size(data.replicate))
        for fault in filter(None, share_faults(table, among)) if given is not None else ():
            raise _FaultError(f"shares: {fault}")
    return outcome


def _estimate(found: Any, data: Data) -> Outcome:
    shape, estimate = np.shape(data.replicate), found if isinstance(found, Estimate) else Estimate(found)
    if np.shape(estimate.failure) not in ((), shape):
        raise _FaultError(f"shape: failure should have the shape {shape}, not {np.shape(estimate.failure)}")
    failure = np.broadcast_to(np.asarray(estimate.failure, dtype=object), shape)
    outcome = {"ssb": _shaped(estimate.ssb, shape, "ssb")}
    if (failure == "").any():
        outcome |= {name: _shaped(value, shape, name) for name, value in estimate.reference_points.items()}
        for name, values in estimate.history.items():
            if np.shape(values) != (due := (*shape, len(data.years))):
                raise _FaultError(f"shape: history['{name}'] should have the shape {due}, not {np.shape(values)}")
        outcome["the catch at F = 0.2"] = _shaped(estimate.catch_at(0.2), shape, "the forecast")
        if estimate.uncertainty is not None:
            outcome["the log SD of SSB"] = _shaped(estimate.ssb_log_sd, shape, "uncertainty")
    return {name: np.where(failure == "", values, np.nan) for name, values in outcome.items()} | {"failure": failure}


def _call(plugin: Rule | Estimator, data: Data, estimate: Estimate) -> Outcome:
    """As in the loop. An estimator first assesses the year before, so that its memory is put to use."""
    earlier = data if data.catch.ndim == 1 or not len(data.years) else data.peeled(1)
    before = dict([*_arrays(data, "data"), *_arrays(estimate, "estimate")])
    if isinstance(plugin, Rule):
        advise = plugin.for_replicate("advise") if isinstance(plugin, OwnRule) else plugin.advise
        outcome = _advice(advise(data, estimate), data)
    elif isinstance(plugin, OwnEstimator):
        outcome = _estimate(plugin.for_replicate("estimate")(data), data)
    else:
        memory = getattr(plugin.estimate(earlier, None), "memory", None)
        outcome = _estimate(plugin.estimate(data, memory), data)
    after = dict([*_arrays(data, "data"), *_arrays(estimate, "estimate")])
    for place in sorted(place for place in before | after if before.get(place) != after.get(place)):
        raise _FaultError(f"mutation: it changes its input {place}; work on a copy")
    return outcome


def _outcome(plugin: Rule | Estimator, replicates: Ints, record: str) -> Outcome:
    """From fresh inputs."""
    data, state = made_up_data(replicates, record), made_up_state(replicates, record)
    if isinstance(plugin, TruthEstimator):
        return _estimate(plugin.distort(state, Streams(1, replicates), np.array([data.year])), data)
    estimate = state.estimate(np.full(len(replicates), "", dtype=object), uncertainty=0.2)
    estimate = replace(estimate, years=data.years, history={**estimate.history, "catch": data.catch})
    if plugin.vectorized:
        return _call(plugin, data, estimate)
    rows = [_call(plugin, data.row(row), estimate.row(row)) for row in range(len(replicates))]
    return {name: np.array([row.get(name, np.nan) for row in rows]) for name in {n: 0 for row in rows for n in row}}


def _judge(outcome: Outcome, record: str) -> None:
    """With nothing to go on, NaN is a fair answer. A fit may report failure, but not always on a full record."""
    failure = np.asarray(outcome.get("failure", ""), dtype=object)
    if record == FULL and (failure != "").all():
        raise _FaultError(f"failure: every fit to {record} failed: {failure[0]}")
    for name, values in outcome.items():
        if name != "failure" and (values < 0).any():
            raise _FaultError(f"negative: {name} is below 0 on {record}")
        if name != "failure" and record != EMPTY and (~np.isfinite(values) & (failure == "")).any():
            raise _FaultError(f"{'gaps' if record == GAPS else 'NaN'}: {name} is NaN or infinite on {record}")


def _try(plugin: Rule | Estimator, record: str) -> Outcome:
    try:
        plugin.check(made_up_data(REPLICATES[:1], record))
        outcome = _outcome(plugin, REPLICATES, record)
    except _FaultError:
        raise
    except Exception as error:
        if record == EMPTY and isinstance(error, InputError):
            return {}
        sort = {FULL: "error", GAPS: "gaps", EMPTY: "empty record"}[record]
        remedy = "; return NaN, or raise InputError" * (record == EMPTY)
        raise _FaultError(f"{sort}: it raised {type(error).__name__} on {record}: {error}{remedy}") from None
    _judge(outcome, record)
    return outcome


def _differences(whole: Outcome, part: Outcome, rows: slice) -> list[str]:
    numbers = [name for name in part if name != "failure"]
    return [n for n in numbers if n not in whole or not np.array_equal(whole[n][rows], part[n], equal_nan=True)]


def _repeat(plugin: Rule | Estimator, record: str, first: Outcome) -> None:
    """The same replicates again; then in reverse order, and each alone."""
    count = len(REPLICATES)
    for rows in (slice(None), slice(None, None, -1), *(slice(row, row + 1) for row in range(count))):
        try:
            changed = _differences(first, _outcome(plugin, REPLICATES[rows].copy(), record), rows)
        except Exception as error:
            raise _FaultError(f"block: with the replicates {REPLICATES[rows].tolist()}, it raised {error!r}") from None
        if changed and rows == slice(None):
            raise _FaultError(f"randomness: {changed[0]} differs between two calls with the same data")
        if changed:
            raise _FaultError(f"block: {changed[0]} of a replicate depends on which others are run with it")


def _arrive(packed: bytes, import_path: list[str]) -> Exception | None:
    """The error is returned, since raising it would stop the workers."""
    sys.path.extend(folder for folder in import_path if folder not in sys.path)
    try:
        pickle.loads(packed)
    except Exception as error:
        return error
    return None


def _send(plugin: Rule | Estimator) -> None:
    try:
        if refused := joblib.Parallel(2)([joblib.delayed(_arrive)(cloudpickle.dumps(plugin), sys.path)])[0]:
            raise refused
    except Exception as error:
        raise _FaultError(f"worker: it cannot be sent to another process: {type(error).__name__}: {error}") from None


def _faults(plugin: Rule | Estimator) -> Iterator[str]:
    """A plug-in that fails on the full record is not tried on the harder ones."""
    for record in (FULL, GAPS, EMPTY):
        try:
            outcome = _try(plugin, record)
            if record != EMPTY:
                _repeat(plugin, record, outcome)
        except _FaultError as fault:
            yield str(fault)
            if record == FULL:
                break
    try:
        _send(plugin)
    except _FaultError as fault:
        yield str(fault)


def check_plugin(plugin: Any, /, **settings: Any) -> None:
    """Try a rule or an estimator on made-up data, and raise InputError with a line for each fault found.

    `plugin` is a function, a class, an object, a kind or "file.py:name". A function is taken for a rule if it needs a
    second argument that is not a setting. The data cover 1976-2025 and hold the fleet "trawl", the indices "survey" and
    "cpue", the compositions "ages" and "lengths", and the records "tags": use those names in `settings`.
    """
    try:
        built = _read(plugin, settings)
    except ValidationError as error:
        raise InputError(explain(error)) from None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        faults = list(_faults(built))
    if faults:
        role = "rule" if isinstance(built, Rule) else "estimator"
        raise InputError("\n- ".join([f"the {role} does not conform:", *faults]))
