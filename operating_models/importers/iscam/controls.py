"""An iSCAM control file: the priors that a refit can use."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from mse.arrays import Floats
from mse.errors import InputError
from mse.importing import WARNING
from operating_models.importers.admb import Reader
from operating_models.importers.iscam.inputs import END, Inputs

_UNIFORM, _NORMAL, _BETA = 0, 1, 3
_FIXED_LOGISTIC, _RICKER, _CHECK = 6, 2, -12345


@dataclass(eq=False)
class Controls:
    """What a control file settles. Gears and indices are counted from 1."""

    estimator: dict[str, Any] = field(default_factory=dict)
    recruitment: dict[str, Any] = field(default_factory=dict)
    mortality: float | None = None
    index_sd: float | None = None
    spawning_time: float | None = None
    unfished: bool = False
    curves: dict[int, dict[str, Any]] = field(default_factory=dict)
    catchability: dict[int, dict[str, Any]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def _exp(value: float) -> float:
    return math.exp(min(max(value, -200), 200))


def _prior(path: Path, name: str, row: Floats, logged: bool) -> Any:
    """From a row of start, low, high, phase, type and the prior's two parameters."""
    start, low, high, phase, kind, first, second = row.tolist()
    bounds = {"low": _exp(low), "high": _exp(high)} if logged else {"low": low, "high": high}
    if phase < 0:
        return _exp(start) if logged else start
    if kind == _UNIFORM:
        return {"kind": "log_uniform" if logged else "uniform", **bounds}
    if kind == _NORMAL and logged:
        return {"kind": "lognormal", "median": _exp(first), "log_sd": second, **bounds}
    if kind == _NORMAL:
        return {"kind": "normal", "mean": first, "sd": second, **bounds}
    if kind == _BETA and not logged:
        return {"kind": "beta", "alpha": first, "beta": second, **bounds}
    raise InputError(f"{path}: uses a prior of type {kind:g} for {name}, which this import does not support")


def _leading(read: Reader, inputs: Inputs, controls: Controls) -> None:
    """Every version starts with R0, steepness and M, and most end those rows with the two that set the variances."""
    path, count = read.sheet.path, read.whole("number of leading parameters", 7, 8)
    rows = read.take("leading parameters", count, 7)
    for row in np.flatnonzero((rows[:, 3] % 1 != 0) | ~np.isin(rows[:, 4], range(5))):
        raise read.fault(
            1 + 7 * int(row), "this is not a parameter with its prior; is a number missing or extra above?"
        )
    controls.estimator["steepness"] = _prior(path, "steepness", rows[1], False)
    for name, row in zip(
        ("natural_mortality", "male_natural_mortality")[: inputs.sexes], rows[2 : count - 4], strict=False
    ):
        controls.estimator[name] = _prior(path, "M", row, True)
    controls.mortality, (share, precision) = _exp(rows[2, 0]), rows[-2:, 0]
    if 0 < share < 1 and precision > 0 and not inputs.layout.errors:
        controls.index_sd = math.sqrt(share / precision)
        controls.recruitment["sigma"] = round(math.sqrt((1 - share) / precision), 6)
        controls.notes.append(f"Assumed: the SDs of recruitment and the indices stay at their starts in {path.name}.")


def _rest(read: Reader, inputs: Inputs, controls: Controls, blocks: bool) -> None:
    """Selectivity, catchability and the switches. `controls` change only once all has been read."""
    layout = inputs.layout
    marks = [i for i, (_, word) in enumerate(read.words) if word == str(_CHECK)]  # after any settings of the samples
    read.position = marks[0] + 1 if marks else read.position
    rows = read.take("selectivity settings", 8 + 2 * blocks + 2 * layout.sample_sizes, inputs.gears)
    rows = rows if blocks else np.vstack([rows, np.zeros(inputs.gears)])
    if (rows[-1] % 1).any() or not ((rows[-1] >= 0) & (rows[-1] <= len(inputs.years))).all():
        raise read.fault(read.position - 1, "expected each gear's number of selectivity blocks")
    read.take("first years of the blocks", int(rows[-1].sum()))
    priors = read.take("priors on catchability", 3, read.whole("number of indices", *[len(inputs.surveys)] * 2))
    if layout.mean_weights:
        read.whole("switch for mean weights", 0, 1)
        read.take("errors of mean weights", read.whole("number of series of mean weights", 0, 100))
    switches = read.take("switches", max(len(read.words) - read.position - 1, 13))
    if read.take("end mark, 999") != END or switches[1] not in (1, _RICKER) or not 0 <= switches[12] <= 1:
        raise read.fault(read.position - 1, "expected the switches, and then 999")

    controls.recruitment["kind"] = "ricker" if switches[1] == _RICKER else "beverton_holt"
    controls.unfished, controls.spawning_time = bool(switches[4]), float(switches[12])
    for gear in np.flatnonzero((rows[0] == _FIXED_LOGISTIC) & (rows[2] > 0)):
        a50, width = rows[1, gear].item(), round(rows[2, gear].item() * math.log(19), 6)
        controls.curves[int(gear) + 1] = {"kind": "logistic", "a50": a50, "width": width}
    for index in np.flatnonzero(priors[0] == _NORMAL):
        median, log_sd = _exp(priors[1, index]), priors[2, index].item()
        controls.catchability[int(index) + 1] = {"kind": "lognormal", "median": median, "log_sd": log_sd}
    simpler = {
        "M varies in time": switches[9] > 0,
        "catchability drifts": (priors[0] == 2).any(),
        "selectivity changes in time or is not logistic at age": (rows[-1] > 1).any()
        or not np.isin(rows[0], (1, _FIXED_LOGISTIC)).all(),
    }
    name = read.sheet.path.name
    controls.notes += [f"Approximated: in {name} {what}, but not in this fit." for what, so in simpler.items() if so]
    if controls.unfished:
        controls.notes.append(f"Assumed: the stock was unfished at the start of {inputs.years[0]}, as in {name}.")


def read_controls(path: Path, inputs: Inputs) -> Controls:
    read, controls = Reader(path, "an iSCAM control file", ","), Controls()
    _leading(read, inputs, controls)
    start, causes = read.position, []
    for blocks in (True,) if inputs.layout.sexes else (True, False):  # they came during version 1
        read.position = start
        try:
            _rest(read, inputs, controls, blocks)
        except InputError as error:
            causes.append(str(error).replace(str(path), path.name))
        else:
            return controls
    controls.notes.append(f"{WARNING} Only the leading parameters of the control file are used. {causes[0]}.")
    return controls
