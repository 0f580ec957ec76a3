"""An Awatea sheet as the settings and tables of a fit file."""

import math
import re
from typing import Any

import numpy as np

from mse.arrays import Floats
from mse.errors import InputError
from mse.files.output import Bundle
from operating_models.importers.admb import Sheet
from operating_models.importers.unfitted import contents

#: Francis's (2011) advice for when nothing else is known. The file holds only sampling errors and raw sample sizes.
PROCESS_CV, REWEIGHTINGS = 0.2, 3

_UNIFORM, _NORMAL, _BETA = 0, 1, 5
_LOGNORMAL_INDEX, _ROBUST_PROPORTIONS = 3, 12


def _refuse_unmodelled(sheet: Sheet) -> None:
    def free(*names: str) -> bool:
        return any((sheet[name][:, 0] > 0).any() for name in names)

    def other_than(name: str, usual: float) -> bool:
        return free(name) or bool((sheet[name][:, 6] != usual).any())

    def outside(allowed: tuple[int, ...], *names: str) -> bool:
        return not all(np.isin(sheet[name], allowed).all() for name in names)

    features = {
        "yearly weights at age": sheet.count("switch for observed weights"),
        "a stock that is not unfished in its first year": other_than("initial deviations", 0)
        or other_than("initial recruitment", 1)
        or other_than("initial harvest rate", 0)
        or other_than("plus group scale", 1),
        "recruitment without normal deviations": not free("recruitment deviations")
        or sheet["recruitment deviations"][0, 3] != _NORMAL,
        "selectivity that drifts": free("peak deviations", "left variance deviations", "right variance deviations"),
        "catchability that drifts": free("catchability deviations"),
        "a power in CPUE": other_than("CPUE power", 0) and sheet["CPUE likelihoods"].any(),
        "length data": outside(
            (0,), "fleet length likelihoods", "survey length likelihoods", "unsexed length likelihoods"
        ),
        "estimated growth": free(
            "length at age 1", "length at the last age", "growth rate", "first length CV", "last length CV"
        ),
        "selectivity by length": outside((1,), "survey selectivity bases"),
        "logistic selectivity": outside((1,), "fleet curve types", "survey curve type"),
        "maturity tied to selectivity": outside(
            (0,), "switch for maturity as selectivity", "switches for surveys of spawners"
        ),
        "an index likelihood other than the lognormal (3)": outside(
            (0, _LOGNORMAL_INDEX), "CPUE likelihoods", "survey likelihoods"
        ),
        "an age likelihood other than the robust one (12)": outside(
            (0, _ROBUST_PROPORTIONS), "fleet age likelihoods", "survey age likelihoods"
        ),
        "a second M for older fish": (sheet["age of the second M"] <= sheet.count("oldest age")).any(),
        "different timings for deaths and for catch": any(
            np.ptp(sheet[f"{name} timing"], axis=0).any() for name in ("CPUE", "fleet age", "survey")
        ),
    }
    if found := [feature for feature, present in features.items() if present]:
        raise InputError(f"{sheet.path}: uses {' and '.join(found)}, which this import does not support")


def _names(sheet: Sheet) -> tuple[list[str], ...]:
    """Of the CPUE series, the surveys and the fleets: from the comments if they are all there and all differ."""
    groups = {
        "CPUE Indices": ("cpue", "CPUE series"),
        "Survey Indices": ("survey", "survey series"),
        "Commercial Gears": ("fleet", "gears"),
    }
    plain = tuple(
        [f"{word}_{i + 1}" for i in range(sheet.count(f"number of {what}"))] for word, what in groups.values()
    )
    if not groups.keys() <= set(sheet.comments):
        return plain
    own = []
    for heading, usual in zip(groups, plain, strict=True):
        written = sheet.comments[sheet.comments.index(heading) + 1 :][: len(usual)]
        names = ["_".join(re.findall(r"[a-z0-9]+", comment.lower())) for comment in written]
        sound = len(names) == len(usual) and all(name[:1].isalpha() for name in names)
        own.append(names if sound and not {*written} & {*groups, "Projection Parameters"} else usual)
    every = [name for names in own for name in names]
    return tuple(own) if len({*every, "maturity", "year"}) == len(every) + 2 else plain


def _prior(sheet: Sheet, name: str, row: int, power: float | None = None) -> Any:
    """With a `power` of 1 or 1/2, the row is of a logarithm v, and the parameter is exp(v) or sqrt(exp(v) / 2)."""
    phase, low, high, kind, mean, sd, start = sheet[name][row].tolist()

    def natural(value: float) -> float:
        return value if power is None else math.exp(power * min(max(value, -200), 200)) * (0.5**0.5 if power < 1 else 1)

    bounds = {"low": natural(low), "high": natural(high)}
    if phase <= 0:
        return natural(start)
    if kind == _UNIFORM:
        return {"kind": "uniform" if power is None else "log_uniform", **bounds}
    if kind == _NORMAL and power is None:
        return {"kind": "normal", "mean": mean, "sd": sd, **bounds}
    if kind == _NORMAL and power is not None:
        return {"kind": "lognormal", "median": natural(mean), "log_sd": power * sd, **bounds}
    if kind == _BETA and power is None:
        return {"kind": "beta", "alpha": mean, "beta": sd}
    raise InputError(f"{sheet.path}: uses a prior of type {kind:g} for {name}, which this import does not support")


def _curve(sheet: Sheet, group: str, row: int) -> dict[str, Any]:
    curve = {"kind": "double_gaussian", "peak": _prior(sheet, f"{group} peak", row)}
    curve |= {f"{side}_sd": _prior(sheet, f"{group} {side} variance", row, 0.5) for side in ("left", "right")}
    if isinstance(curve["right_sd"], float) and curve["right_sd"] > 8 * sheet.count("oldest age"):  # falls under 1%
        del curve["right_sd"]
        curve["kind"] = "half_gaussian"
    return curve | ({"male_shift": _prior(sheet, f"{group} shift", row)} if sheet.count("number of sexes") == 2 else {})


def _stock(sheet: Sheet) -> dict[str, Any]:
    """Weight at age is the mean over a lognormal spread of lengths, whose SD runs in a line from first age to last."""
    ages, sexes = np.arange(1, sheet.count("oldest age") + 1), []
    for sex in range(sheet.count("number of sexes")):
        length = np.maximum(sheet["Linf"][sex] * -np.expm1(-sheet["k"][sex] * (ages - sheet["t0"][sex])), 1e-9)
        first, last = sheet["first lengths"][sex], sheet["last lengths"][sex]
        along = (
            (ages - 1) / (len(ages) - 1) if sheet["length SD bases"][sex] == 1 else (length - first) / (last - first)
        )
        sd = sheet["first length SDs"][sex] + along * (sheet["last length SDs"][sex] - sheet["first length SDs"][sex])
        exponent = sheet["weight exponents"][sex]
        weight = (
            sheet["weight scalars"][sex]
            * length**exponent
            * (1 + (sd / length) ** 2) ** (exponent * (exponent - 1) / 2)
        )
        sexes.append(
            {
                "natural_mortality": sheet["M"][sex, 6].item(),
                "weight": [float(f"{w:.6g}") for w in weight * (length > 1e-9)],
            }
        )
    male = {"male": {"share": sheet["sex shares"][1].item(), **sexes[1]}} if len(sexes) == 2 else {}
    fishing = {"removal": "pulse", "max_f": sheet["highest harvest rate"].item()}
    return {"ages": [1, len(ages)], **sexes[0], "maturity": sheet["maturity"].tolist(), **fishing, **male}


class _Series:
    """Gathers the indices and the compositions with their tables."""

    def __init__(self, sheet: Sheet) -> None:
        self.sheet = sheet
        self.indices: dict[str, Any] = {}
        self.compositions: dict[str, Any] = {}
        self.catchability: dict[str, Any] = {}
        self.tables: dict[str, dict[str, Any]] = {}
        error = sheet["ageing error"]
        self.misread = not np.array_equal(error, np.eye(len(error)))
        self.transposed = np.allclose(error.sum(axis=1), 1, atol=0.01) and not np.allclose(
            error.sum(axis=0), 1, atol=0.01
        )
        self.ageing_error = error.T if self.transposed else error

    def table(self, name: str, years: Floats, columns: dict[str, Any]) -> str:
        self.tables[f"data/{name}.csv"] = {"year": years.astype(int), **columns}
        return f"data/{name}.csv"

    def add_index(self, name: str, rows: Floats, group: str, row: int, settings: dict[str, Any]) -> None:
        """`rows` end with the year, the value and its CV, which Awatea uses as a log SD."""
        if self.sheet[f"{group} likelihoods"][row] and len(rows):
            file = self.table(name, rows[:, -3], {"index": rows[:, -2], "log_sd": rows[:, -1]})
            self.indices[name] = {"file": file, **settings, "timing": self.sheet[f"{group} timing"][0, row].item()}
            prior = _prior(self.sheet, f"{group} catchability", row, 1)
            if isinstance(prior, float):
                self.catchability[name] = prior
            elif prior["kind"] == "lognormal":
                self.catchability[name] = {key: prior[key] for key in ("kind", "median", "log_sd")}

    def add_ages(self, gear: str, group: str, row: int, timing: float) -> None:
        """One series for each range of ages that the gear's samples use."""
        sheet, pooled = self.sheet, self.sheet.count("pooled age")
        rows = sheet[f"{group} age samples"][sheet[f"{group} age samples"][:, 0] == row + 1]
        ranges: Any = np.unique(rows[:, 3:5], axis=0) if sheet[f"{group} age likelihoods"][row] else []
        for first, last in ranges:
            if first % 1 or last % 1 or not 1 <= first < last <= pooled:
                raise InputError(
                    f"{sheet.path}: the age samples of '{gear}' run from {first:g} to {last:g}, outside 1 to {pooled}"
                )
            name, own = (
                f"{gear}_ages" + f"_{first:g}_{last:g}" * (len(ranges) > 1),
                rows[(rows[:, 3:5] == (first, last)).all(axis=1)],
            )
            columns = {
                f"{sex}{age}{'+' * (age == pooled)}": own[:, 4 + number * pooled + age]
                for number, sex in enumerate("fm" if sheet.count("number of sexes") == 2 else [""])
                for age in range(int(first), int(last) + 1)
            }
            file = self.table(name, own[:, 1], {"sample_size": own[:, 2], **columns})
            self.compositions[name] = {"file": file, "gear": gear, "timing": timing}
            if self.misread:
                self.compositions[name]["ageing_error"] = "data/ageing_error.csv"
                read_as = {str(age): chances for age, chances in enumerate(self.ageing_error, start=1)}
                self.tables["data/ageing_error.csv"] = {"age": np.arange(1, len(read_as) + 1), **read_as}


def _unused(sheet: Sheet) -> list[str]:
    """Notes on the rows of a series whose likelihood is switched off, or that the file does not declare."""
    kinds = {"CPUE values": "CPUE", "survey values": "survey"}
    kinds |= {f"{group} age samples": f"{group} age" for group in ("fleet", "survey")}
    notes = []
    for rows, switches in kinds.items():
        fitted = np.flatnonzero(sheet[f"{switches} likelihoods"]) + 1
        if count := np.isin(sheet[rows][:, 0], fitted, invert=True).sum():
            notes.append(f"Left out: {count} {rows} that the file itself does not fit.")
    return notes


def translate(sheet: Sheet) -> Bundle:
    _refuse_unmodelled(sheet)
    (cpues, surveys, fleets), series = _names(sheet), _Series(sheet)
    years = np.arange(sheet.count("first year"), sheet.count("last year") + 1.0)
    catch = series.table("catch", years, dict(zip(fleets, sheet["catches"], strict=True)))
    for row, name in enumerate(cpues):
        values = sheet["CPUE values"][sheet["CPUE values"][:, 0] == row + 1]
        if len(values) and (np.ptp(values[:, 1]) or values[0, 1] not in range(1, len(fleets) + 1)):
            raise InputError(f"{sheet.path}: the CPUE series '{name}' does not belong to one of the gears")
        series.add_index(name, values, "CPUE", row, {"gear": fleets[int(values[0, 1]) - 1]} if len(values) else {})
    for row, name in enumerate(surveys):
        unit = {"unit": "numbers"} if sheet["survey units"][row] == 2 else {}
        series.add_index(name, sheet["survey values"][sheet["survey values"][:, 0] == row + 1], "survey", row, unit)
        series.add_ages(name, "survey", row, sheet["survey timing"][0, row].item())
    for row, name in enumerate(fleets):
        series.add_ages(name, "fleet", row, sheet["fleet age timing"][0, row].item())

    used = {*series.indices, *(sample["gear"] for sample in series.compositions.values())}
    selectivity = {name: _curve(sheet, "fleet", row) for row, name in enumerate(fleets)}
    selectivity |= {name: _curve(sheet, "survey", row) for row, name in enumerate(surveys) if name in used}
    mortality = zip(("natural_mortality", "male_natural_mortality"), range(len(sheet["M"])), strict=False)
    estimator = {
        **{"kind": "catch_at_age", "r0": _prior(sheet, "R0", 0), "steepness": _prior(sheet, "steepness", 0)},
        **{name: _prior(sheet, "M", sex) for name, sex in mortality},
        "deviations": "mean_one" if sheet.count("switch for mean deviations") else "bias_corrected",
        **{"likelihood": "fournier", "process_cv": PROCESS_CV, "reweight": REWEIGHTINGS},
        **{"selectivity": selectivity, "catchability": series.catchability},
    }
    notes = [
        contents(sheet.path.name, series.tables, catch, series.indices, series.compositions),
        *_unused(sheet),
        f"Assumed: a process CV of {PROCESS_CV} on each index and {REWEIGHTINGS} rounds of Francis reweighting. The "
        "file does not say how its run was weighted: set estimator.process_cv and estimator.reweight to match it.",
        f"Derived: weight at age, from the growth, length-weight and length-spread settings of {sheet.path.name}.",
        "Approximated: the cap on the harvest rate has a smooth penalty of its own, and catchability has no bounds.",
    ]
    if series.transposed:
        notes.append("Assumed: the ageing error's rows are the true ages, since they sum to 1 and its columns do not.")
    settings = {"name": sheet.path.stem, "notes": notes, "stock": _stock(sheet)}
    settings |= {
        "recruitment": {"sigma": sheet["recruitment deviations"][0, 5].item()},
        "catch": dict.fromkeys(fleets, catch),
    }
    settings |= {"indices": series.indices, "compositions": series.compositions, "estimator": estimator}
    return Bundle(settings, series.tables)
