"""Length at age and weight at length, each with lognormal error."""

import numpy as np
import pandas as pd
from scipy.optimize import least_squares
from scipy.special import exprel

from mse.arrays import Floats
from mse.errors import InputError
from mse.preparing.curves import Curve, by_sex
from mse.preparing.records import Records, Source, require_level
from mse.preparing.result import Prepared

#: A fish this many standard deviations from the curve is pointed out.
FAR = 5


def _require_spread(values: pd.Series, parameters: int, what: str) -> None:
    if values.nunique() < parameters or len(values) <= parameters:
        raise InputError(f"the curve needs more than {parameters} fish, of {parameters} or more different {what}")


def _errors(residuals: Floats, slopes: Floats) -> tuple[tuple[float, float], Floats, list[str]]:
    """The residual SD with its standard error, those of the parameters of `slopes` (fish, parameter), and notes."""
    freedom = len(residuals) - slopes.shape[1]
    sigma = float(np.sqrt(residuals @ residuals / freedom))
    _, singular, directions = np.linalg.svd(slopes, full_matrices=False)
    se = sigma * np.linalg.norm(directions.T / np.maximum(singular, 1e-100), axis=1)
    notes = [f"The curve is the median; the mean is {100 * np.expm1(sigma**2 / 2):.1f}% higher."]
    if far := int((np.abs(residuals) > FAR * max(sigma, 1e-6)).sum()):
        notes.append(f"{far:,} fish, which were kept, lie over {FAR} SD from the curve: check their records.")
    return (sigma, sigma / np.sqrt(2 * freedom)), se, notes


def _von_bertalanffy(ages: Floats, log_lengths: Floats) -> tuple[float, float, float]:
    """linf, k and t0. The search is over k and the lengths at the first and last ages, which are less correlated."""
    distinct, which, count = np.unique(ages, return_inverse=True, return_counts=True)
    means, span = np.bincount(which, log_lengths) / count, distinct[-1] - distinct[0]
    along = (distinct - distinct[0]) / span

    def residuals(x: Floats) -> Floats:
        grown = along * exprel(-x[2] * along) / exprel(-x[2])
        return np.sqrt(count) * (np.log(np.exp(x[0]) * (1 - grown) + np.exp(x[1]) * grown) - means)

    low, high = means.min() - 10, means.max() + 10
    bounds = ([low, low, -20], [high, high, 200])
    fits = [least_squares(residuals, [means[0], means[-1], rate], bounds=bounds, xtol=1e-12) for rate in (1, 4, 15)]
    best = min(fits, key=lambda fit: fit.cost)
    (first, last), rate = np.exp(best.x[:2]), best.x[2]
    if last <= first * (1 + 1e-6) or rate < 1e-3 or best.active_mask.any() or not best.success:
        raise InputError("length does not both rise and level off with age, so there is no von Bertalanffy curve")
    linf, k = first - (last - first) / np.expm1(-rate), rate / span
    return linf, k, distinct[0] + np.log1p(-first / linf) / k


def _growth(fish: pd.DataFrame) -> Curve:
    _require_spread(fish["x"], 3, "ages")
    ages, logs = fish["x"].to_numpy(), np.log(fish["y"].to_numpy())
    linf, k, t0 = _von_bertalanffy(ages, logs)

    def length(age: Floats) -> Floats:
        return linf * -np.expm1(-k * (age - t0))

    left = linf / length(ages) - 1
    slopes = np.column_stack([np.full(len(ages), 1 / linf), (ages - t0) * left, -k * left])
    sigma, se, notes = _errors(logs - np.log(length(ages)), slopes)
    if se[0] > 0.1 * linf or se[1] > 0.3 * k or length(ages.max()) < 0.8 * linf:
        notes.append("linf and k are poorly determined: do not use the curve beyond the ages sampled.")
    estimates = {"linf": (linf, se[0]), "k": (k, se[1]), "t0": (t0, se[2]), "sigma": sigma}
    setting = {"kind": "von_bertalanffy", "linf": linf, "k": k, "t0": t0, "cv": np.sqrt(np.expm1(sigma[0] ** 2))}
    return Curve(estimates, ("linf", "k", "sigma"), setting, length, fish, len(fish), notes)


def _allometric(fish: pd.DataFrame) -> Curve:
    _require_spread(fish["x"], 2, "lengths")
    slopes, logs = np.column_stack([np.ones(len(fish)), np.log(fish["x"])]), np.log(fish["y"].to_numpy())
    log_a, b = np.linalg.lstsq(slopes, logs, rcond=None)[0]
    if not 0 < b < 20:
        raise InputError(f"the exponent of length would be {b:.3g}, where about 3 is usual; check the columns")
    a, (sigma, se, notes) = np.exp(log_a), _errors(logs - slopes @ [log_a, b], slopes)
    estimates = {"a": (a, a * se[0]), "b": (b, se[1]), "sigma": sigma}
    setting = {"kind": "allometric", "a": a, "b": b}
    return Curve(estimates, ("a", "sigma"), setting, lambda length: a * length**b, fish, len(fish), notes)


def fit_growth(
    fish: Source, *, age: str = "age", length: str = "length", sex: str | None = None, level: float = 0.95
) -> Prepared:
    """Fit length = linf (1 - exp(-k (age - t0))) exp(sigma e) to a row for each fish, by `sex` if that is named."""
    require_level(level)
    records = Records(fish)
    records.leave_out(records.in_plus_group(age), f"only a plus group for their {age}")
    rows = records.used(x=records.numbers(age), y=records.numbers(length, positive=True), sex=records.sexes(sex))
    return by_sex("growth", "length", records, rows, _growth, (age, length), level)


def fit_length_weight(
    fish: Source, *, length: str = "length", weight: str = "weight", sex: str | None = None, level: float = 0.95
) -> Prepared:
    """Fit weight = a length^b exp(sigma e) to a row for each fish, by `sex` if that is named. Units are the table's."""
    require_level(level)
    records = Records(fish)
    lengths, weights = (records.numbers(column, positive=True) for column in (length, weight))
    rows = records.used(x=lengths, y=weights, sex=records.sexes(sex))
    return by_sex("length_weight", "weight", records, rows, _allometric, (length, weight), level)
