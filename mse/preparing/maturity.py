"""Maturity at age."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import least_squares, minimize
from scipy.special import expit

from mse.arrays import Floats
from mse.errors import InputError
from mse.preparing.curves import Curve, by_sex
from mse.preparing.records import Records, Source, require_choice, require_level
from mse.preparing.result import Prepared

_WORDS = {"true": 1, "yes": 1, "y": 1, "mature": 1, "false": 0, "no": 0, "n": 0, "immature": 0}
_NO_RISE = "the share that is mature does not rise with age"


def _by_whole_age(fish: pd.DataFrame) -> pd.DataFrame:
    """The mean age x, the share mature y, and the number of fish."""
    sums = fish[["x", "y"]].mul(fish["fish"], axis=0).assign(fish=fish["fish"]).groupby(np.floor(fish["x"])).sum()
    return sums.assign(x=sums["x"] / sums["fish"], y=sums["y"] / sums["fish"]).reset_index(drop=True)


def _interpolated(points: pd.DataFrame) -> float:
    """The age at which the observed share first passes one half."""
    age, share = points["x"].to_numpy(), points["y"].to_numpy()
    for i in np.flatnonzero((share[:-1] < 0.5) & (share[1:] >= 0.5)):
        return float(np.interp(0.5, share[i : i + 2], age[i : i + 2]))
    return np.nan


def _require_overlap(fish: pd.DataFrame) -> None:
    mature, immature = fish.loc[fish["y"] > 0, "x"], fish.loc[fish["y"] < 1, "x"]
    if mature.empty or immature.empty:
        raise InputError(f"{'no' if mature.empty else 'every'} fish is mature, so there is no curve to fit")
    if mature.max() <= immature.min():
        raise InputError(_NO_RISE)
    if immature.max() <= mature.min():
        raise InputError(
            f"no fish is mature before age {mature.min():g} and none is immature after {immature.max():g}, so the "
            "slope is infinite; give maturity as a list by age"
        )


def _curve(
    fish: pd.DataFrame,
    estimates: dict[str, tuple[float, float]],
    logged: str,
    setting: dict[str, Any],
    at: Callable[[Floats], Floats],
) -> Curve:
    points = _by_whole_age(fish)
    estimates = estimates | {"a50_interpolated": (_interpolated(points), np.nan)}
    beyond = not fish["x"].min() <= estimates["a50"][0] <= fish["x"].max()
    notes = ["a50 lies outside the ages that were sampled."] * beyond
    return Curve(estimates, (logged,), setting, at, points, fish["fish"].sum(), notes)


def _logistic(fish: pd.DataFrame) -> Curve:
    """Binomial maximum likelihood."""
    _require_overlap(fish)
    age, share, count = (fish[column].to_numpy() for column in ("x", "y", "fish"))
    centre, spread, weight = age.mean(), age.std(), count / count.sum()
    design = np.column_stack([np.ones(len(age)), (age - centre) / spread])

    def loss(x: Floats) -> tuple[float, Floats]:
        logit = design @ x
        return weight @ (np.logaddexp(0, logit) - share * logit), design.T @ (weight * (expit(logit) - share))

    def curvature(x: Floats) -> Floats:
        return design.T * (weight * expit(design @ x) * expit(-design @ x)) @ design

    best = minimize(loss, np.zeros(2), jac=True, hess=curvature, method="trust-exact", options={"gtol": 1e-10}).x
    if best[1] <= 1e-6:
        raise InputError(_NO_RISE)
    covariance, estimates = np.linalg.inv(curvature(best) * count.sum()), {}
    for name, logit in (("a50", 0.0), ("a95", np.log(19))):
        z = (logit - best[0]) / best[1]
        slopes = np.array([1, z]) * spread / best[1]
        estimates[name] = (centre + spread * z, np.sqrt(slopes @ covariance @ slopes))
    a50, slope = estimates["a50"][0], best[1] / spread
    estimates["slope"] = (slope, np.sqrt(covariance[1, 1]) / spread)
    setting = {"kind": "logistic", "a50": a50, "a95": estimates["a95"][0]}
    return _curve(fish, estimates, "slope", setting, lambda ages: expit(slope * (ages - a50)))


def _half_gaussian(fish: pd.DataFrame) -> Curve:
    """Least squares on the share at each age: the curve reaches 1, where one immature fish has no likelihood."""
    _require_overlap(fish)
    age, share, count = _by_whole_age(fish)[["x", "y", "fish"]].to_numpy().T
    if len(age) < 2 or np.polyfit(age, share, 1)[0] <= 0:
        raise InputError(_NO_RISE)

    def ogive(x: Floats, ages: Floats = age) -> Floats:
        return np.exp(-0.5 * (np.minimum(ages - x[0], 0) / x[1]) ** 2)

    starts = ([peak, (peak - age[0]) / 2] for peak in np.linspace(age[0], age[-1], 7)[1:])
    fits = (least_squares(lambda x: ogive(x) - share, x, bounds=([-np.inf, 1e-6], np.inf), ftol=1e-12) for x in starts)
    best = min(fits, key=lambda fit: fit.cost)
    if np.linalg.matrix_rank(best.jac, 1e-6) < 2:
        raise InputError("too few ages are partly mature for a half-Gaussian curve")
    influence = np.linalg.pinv(best.jac) * np.sqrt(ogive(best.x) * (1 - ogive(best.x)) / count)
    combinations = {"peak": [1, 0], "left_sd": [0, 1], "a50": [1, -np.sqrt(2 * np.log(2))]}
    estimates = {name: (best.x @ row, float(np.linalg.norm(row @ influence))) for name, row in combinations.items()}
    setting = {"kind": "half_gaussian", "peak": best.x[0], "left_sd": best.x[1]}
    return _curve(fish, estimates, "left_sd", setting, lambda ages: ogive(best.x, ages))


def _mature(records: Records, column: str, stage: float | None, grouped: bool) -> Floats:
    """The share of each row's fish that is mature."""
    if stage is not None:
        return (records.numbers(column) >= stage).astype(float)
    written = records.labels(column)
    if set(written.categories) <= _WORDS.keys():
        return np.array([_WORDS[word] for word in written.categories], dtype=float)[written.codes]
    share = records.numbers(column)
    if grouped:
        records.refuse(share > 1, f"{column} must be the share of the row's fish that is mature, from 0 to 1")
    else:
        hint = "for stages, give the first mature stage; for shares, name the column with the number of fish"
        records.refuse((share != 0) & (share != 1), f"{column} must be 0 or 1; {hint}")
    return share


def fit_maturity(
    fish: Source,
    *,
    age: str = "age",
    mature: str = "mature",
    stage: float | None = None,
    number: str | None = None,
    sex: str | None = None,
    curve: str = "logistic",
    level: float = 0.95,
) -> Prepared:
    """Fit a "logistic" or "half_gaussian" maturity ogive, by `sex` if that is named.

    `mature` holds 1 or 0 (or yes or no), or stages, of which `stage` is the first that is mature. With a `number`
    column, a row stands for that many fish, and `mature` may be the share of them.
    """
    fits = {"logistic": _logistic, "half_gaussian": _half_gaussian}
    require_choice("curve", curve, list(fits))
    require_level(level)
    records = Records(fish)
    ages, counts, sexes = records.numbers(age), records.counts(number), records.sexes(sex)
    rows = records.used(x=ages, y=_mature(records, mature, stage, number is not None), fish=counts, sex=sexes)
    result = by_sex("maturity", "maturity", records, rows, fits[curve], (age, "share mature"), level)
    observed = {sex: _by_whole_age(each) for sex, each in rows.groupby("sex", observed=True)}
    table = pd.concat(observed, names=["sex"]).reset_index(0).rename(columns={"x": "age", "y": "mature"})
    return replace(result, details={"observed": table.reset_index(drop=True)})
