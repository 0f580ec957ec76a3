"""The life history in a Data file, with what it lacks filled in from rules of thumb."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit

from mse.arrays import Floats, Ints
from mse.streams import log_sd
from operating_models.importers.openmse.rows import Rows
from operating_models.importers.sources import rounded

#: M times the greatest age, and the log SD of that rule (Hamel and Cope 2022).
LONGEVITY, LONGEVITY_LOG_SD = 5.4, 0.31
#: The length at maturity over Linf (Jensen 1996), and the length at 95% over that at 50%.
MATURE_AT, FULLY_MATURE = 0.66, 1.15

LINF, K = "Von Bertalanffy Linf parameter", "Von Bertalanffy K parameter"


@dataclass(frozen=True, eq=False)
class Biology:
    """Ages run from 0 to the maximum, as in openMSE. The last four are tables of a fit file."""

    ages: Ints
    length: Floats
    linf: float
    stock: dict[str, Any]
    recruitment: dict[str, Any]
    estimator: dict[str, Any]
    variants: dict[str, Any]


def lacking(rows: Rows) -> list[str]:
    """What an age-structured model cannot do without."""
    needed = [f"'{label}'" for label in (LINF, K) if label not in rows]
    return needed + ["'M' or 'Maximum age'"] * ("M" not in rows and "Maximum age" not in rows)


def _mortality(rows: Rows, notes: list[str]) -> tuple[int, float, float | None]:
    """The maximum age, M, and the log SD of M."""
    oldest, mortality, cv = rows.number("Maximum age", 1, 500), rows.number("M", 1e-3, 20), rows.number("CV M", 0, 5)
    if oldest is not None and oldest % 1:
        raise rows.fault("Maximum age", f"is {oldest:g}, but should be a whole number")
    if oldest is None and mortality is None:
        raise rows.fault("M" if "M" in rows else "Maximum age", "is 0")
    spread = float(log_sd(cv)) if cv else None
    if mortality is None:
        mortality, spread = rounded(LONGEVITY / (oldest or 1), 4), LONGEVITY_LOG_SD
        notes.append(f"Assumed: M is {mortality:g}, which is {LONGEVITY} over the maximum age.")
    elif oldest is None:
        oldest = min(max(math.ceil(LONGEVITY / mortality), 2), 150)
        notes.append(f"Assumed: the plus group is {oldest}, which is about {LONGEVITY} over M.")
    return int(oldest or 1), mortality, spread


def _maturity(rows: Rows, length: Floats, linf: float, notes: list[str]) -> Floats:
    half, most = rows.number("Length at 50% maturity", 0, 2 * linf), rows.number("Length at 95% maturity")
    if half is None:
        half = MATURE_AT * linf if most is None else most / FULLY_MATURE
        notes.append(f"Assumed: half are mature at a length of {half:.4g}.")
    if most is None:
        most = FULLY_MATURE * half
        notes.append(f"Assumed: 95% are mature at a length of {most:.4g}.")
    if most <= half:
        raise rows.fault("Length at 95% maturity", f"is {most:g}, but must be above that at 50%, {half:g}")
    notes.append("Derived: maturity at age, from the mean length at age.")
    return expit(math.log(19) * (length - half) / (most - half))


def _weight(rows: Rows, linf: float, notes: list[str]) -> dict[str, Any]:
    scalar, exponent = rows.number("Length-weight parameter a"), rows.number("Length-weight parameter b", 1, 5)
    if exponent is None:
        scalar, exponent = None, 3.0
        notes.append("Assumed: weight goes with the cube of length.")
    if scalar is None:
        scalar = rounded(linf**-exponent, 6)
        notes.append("Assumed: a fish of length Linf weighs 1. That scales the numbers of fish, and no biomass.")
    return {"kind": "allometric", "a": scalar, "b": exponent}


def _steepness(rows: Rows, notes: list[str]) -> dict[str, Any]:
    """The estimator's setting: a beta prior with the file's mean and CV, where that has a peak between 0.2 and 1."""
    steepness, cv = rows.number("Steepness", 0.2001, 1), rows.number("CV Steepness", 0, 5)
    if steepness is None:
        return {}
    share = (steepness - 0.2) / 0.8
    size = share * (1 - share) / (cv * steepness / 0.8) ** 2 - 1 if cv else 0
    peaked = min(share, 1 - share) * size > 1
    notes.append(
        f"Assumed: a Beverton-Holt curve{'' if peaked else f', whose steepness is known to be {steepness:g}'}."
    )
    shape = {"alpha": rounded(share * size, 6), "beta": rounded((1 - share) * size, 6)}
    return {"steepness": {"kind": "beta", **shape, "low": 0.2, "high": 1.0} if peaked else steepness}


def read_biology(rows: Rows, notes: list[str]) -> Biology:
    oldest, mortality, spread = _mortality(rows, notes)
    linf, k = rows.number(LINF, 1e-3, 1e6), rows.number(K, 1e-3, 20)
    if linf is None or k is None:
        raise rows.fault(LINF if linf is None else K, "is 0")
    t0, cv = rows.number("Von Bertalanffy t0 parameter", -100, oldest / 2), rows.number("CV of length-at-age", 0, 1)
    if t0 is None:
        notes.append("Assumed: t0 is 0.")
    ages = np.arange(oldest + 1)
    length = np.maximum(linf * -np.expm1(-k * np.maximum(ages - (t0 or 0), 0)), 0)
    stock = {
        "ages": [0, oldest],
        "natural_mortality": mortality,
        "length": {"kind": "von_bertalanffy", "linf": linf, "k": k, "t0": t0 or 0.0, "cv": cv or 0.1},
        "weight": _weight(rows, linf, notes),
        "maturity": rounded(_maturity(rows, length, linf, notes), 6),
    }
    notes.append("Left out: the CVs of growth, weight, maturity and selectivity; those are taken as known.")
    sigma, variants = rows.number("sigmaR", 0, 5), {}
    if spread:  # M and the size of the stock explain the same ages, so freeing both often leaves the size unbounded
        prior = {"kind": "lognormal", "median": mortality, "log_sd": round(spread, 4)}
        variants["uncertain_m"] = {"estimator": {"natural_mortality": prior}}
        notes.append(f"Assumed: M is known. The variant uncertain_m estimates it, with a prior log SD of {spread:.2g}.")
    return Biology(ages, length, linf, stock, {"sigma": sigma} if sigma else {}, _steepness(rows, notes), variants)


def fishery_selectivity(rows: Rows, biology: Biology) -> Floats | None:
    """(age,) from openMSE's curve at length: 5% at first capture, 1 at full selection, and falling to Linf."""
    if "Length at first capture" not in rows or "Length at full selection" not in rows:
        return None
    first, full = rows.number("Length at first capture") or 0.0, rows.number("Length at full selection") or 0.0
    if full < first:
        raise rows.fault("Length at full selection", f"is {full:g}, but cannot be below that at first capture")
    last, offset = rows.number("Vulnerability at asymptotic length", -1e-9, 1), biology.length - full
    rising = 0.05 ** np.minimum((offset / max(full - first, 1e-9 * biology.linf)) ** 2, 100)
    falling = max(1 if last is None else last, 0.01) ** np.minimum((offset / max(biology.linf - full, 1e-9)) ** 2, 100)
    return np.where(offset < 0, rising, falling)
