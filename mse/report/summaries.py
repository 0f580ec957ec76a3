"""The numbers behind the charts of what happened, from outcomes in memory. Pages and figures both draw these."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from mse.arrays import Floats, Ints
from mse.metrics.expressions import EQUAL_WITHIN
from mse.metrics.kinds import Metric
from mse.metrics.outcomes import Outcomes
from mse.report.terms import level_in_words

Summary = dict[str, Any]

#: The edges of the bands of a fan, and the whiskers, box and middle of a box plot.
QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)

#: The series that have a fan: each one's title, and the level that is always drawn across it.
FANS = {"ssb": ("Spawning biomass", "bmsy"), "catch": ("Catch", "msy"), "f": ("Fishing rate, F", "fmsy")}

SINGLES = 3
MOST_LINES = 4


def plain(value: Any, digits: int | None = 5) -> Any:
    """A summary as JSON values. Arrays are rounded to `digits` significant figures, and what is not finite is None."""
    if isinstance(value, Mapping):
        return {key: plain(item, digits) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item, digits) for item in value]
    if isinstance(value, np.ndarray) and value.dtype.kind == "f":
        finite = np.isfinite(value)
        value = np.where(finite, value, 0.0)
        if digits is not None:
            scale = 10.0 ** np.clip(digits - 1 - np.floor(np.log10(np.abs(value) + 1e-300)), 0, 22)
            value = np.round(value * scale) / scale
        return (value if finite.all() else np.where(finite, value, np.array(None))).tolist()
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    return None if isinstance(value, float) and not math.isfinite(value) else value


def joined(blocks: Sequence[Outcomes]) -> Outcomes:
    """Blocks of replicates as one."""

    def whole(part: str) -> dict[str, Floats]:
        return {name: np.concatenate([getattr(b, part)[name] for b in blocks]) for name in getattr(blocks[0], part)}

    first = blocks[0]
    return Outcomes(first.years, whole("series"), whole("reference_points"), first.history_years, whole("history"))


def quantiles(values: Floats) -> Floats:
    """QUANTILES over the first axis, of the values that are finite; NaN where there are none."""
    finite = np.isfinite(values)
    if finite.all():
        return np.quantile(values, QUANTILES, axis=0)
    some = finite.any(axis=0)
    filled = np.where(finite, values, np.where(some, np.nan, 0.0))  # as numpy warns of a year with no values
    return np.where(some, np.nanquantile(filled, QUANTILES, axis=0), np.nan)


def levels_named(metrics: Iterable[Metric], series: str, stock: str | None = None) -> list[str]:
    """The levels with which metrics compare a series, such as "0.4 bmsy"; those of objectives first."""
    levels = []
    for metric in sorted(metrics, key=lambda metric: not metric.marks):
        parts = metric.condition.parts if hasattr(metric, "condition") and metric.stock == stock else ()
        levels += [part.level for part in parts if part.quantity.variable == series and not part.quantity.divisor]
    return [level for level in levels if "dynamic" not in level]


def _bands(years: Ints, values: Floats) -> Summary:
    return {"years": years, "bands": quantiles(values), "singles": values[:SINGLES].copy(), "replicates": len(values)}


def fan(outcomes: Outcomes, series: str, levels: Iterable[str] = (), past: Summary | None = None) -> Summary:
    """A series of FANS: years, bands (quantile, year), singles (replicate, year), past, and lines of label and value.

    The projection starts from the last year of the history. `past` is the history's fan, or None where there is no
    history; the procedures of a model share it, and so it can be handed on. Lines are medians over replicates.
    """
    years, values = outcomes.years, outcomes[series]
    if len(outcomes.history_years):
        history = outcomes.history[series]
        past = past or {"years": outcomes.history_years, "bands": quantiles(history)}
        years, values = np.append(outcomes.history_years[-1], years), np.hstack([history[:, -1:], values])
    heights = {level_in_words(level): np.median(outcomes.level(level)) for level in (FANS[series][1], *levels)}
    lines = [{"label": label, "value": float(height)} for label, height in heights.items() if height > 0]
    return _bands(years, values) | {"past": past, "lines": lines[:MOST_LINES]}


def estimates(outcomes: Outcomes) -> Summary | None:
    """A fan of estimated over true SSB, in the years with an estimate; None if there are none."""
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = np.where(outcomes["ssb"] > 0, outcomes["ssb_estimate"] / outcomes["ssb"], np.nan)
    assessed = np.isfinite(ratio).any(axis=0)
    if not assessed.any():
        return None
    lines = [{"label": "Estimate equals truth", "value": 1.0}]
    return _bands(outcomes.years[assessed], ratio[:, assessed]) | {"past": None, "lines": lines}


def kobe(outcomes: Outcomes, most_dots: int | None = None) -> Summary:
    """Status against BMSY and FMSY.

    `biomass` and `f` are (replicate,) in the last year, `track` their medians (2, year), and `shares` the share of
    replicates in each of the palette's QUARTERS (quarter, year).
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        biomass, f = outcomes["ssb"] / outcomes.level("bmsy"), outcomes["f"] / outcomes.level("fmsy")
    enough, gentle = biomass >= 1 - EQUAL_WITHIN, f <= 1 + EQUAL_WITHIN
    quarters = [enough & gentle, ~enough & gentle, enough & ~gentle, ~enough & ~gentle]
    return {
        "years": outcomes.years,
        "biomass": biomass[:most_dots, -1].copy(),
        "f": f[:most_dots, -1].copy(),
        "track": np.median([biomass, f], axis=1),
        "shares": np.mean(quarters, axis=1),
    }


def spread(metric: Metric, raw: Floats, cell: Summary, replicates: int) -> Summary:
    """How a metric varies, from the raw scores of the first replicates and the scorecard's cell for all `replicates`.

    `box` holds QUANTILES of the scores. `value` and `mc_se` are what the first `counts` replicates would have given.
    """
    counts = np.unique(np.geomspace(min(5, len(raw)), len(raw), 16).round().astype(int))
    counts = counts[(counts > 1) & (counts < replicates)]
    if raw.ndim == 1:
        with np.errstate(invalid="ignore"):
            sums, squares = (np.cumsum((raw - raw[0]) ** power)[counts - 1] for power in (1, 2))
            values, variances = raw[0] + sums / counts, np.maximum(squares / counts - (sums / counts) ** 2, 0)
    else:  # the worst year is chosen afresh at each count
        values = np.array([metric.combine(raw[:count]).mean() for count in counts])
        variances = values * (1 - values)
    return {
        "box": quantiles(metric.combine(raw)),
        "counts": np.append(counts, replicates),
        "value": np.array([*values, cell["value"]], float),
        "mc_se": np.array([*np.sqrt(variances / (counts - 1)), cell["mc_se"]], float),
    }


def futures(outcomes: Outcomes, levels: Mapping[str, list[str]], like: Summary | None, most_dots: int) -> Summary:
    """Every chart of one stock under one procedure. `like` is that of another procedure on the same model."""
    fans = {name: fan(outcomes, name, levels[name], like and like[name]["past"]) for name in FANS}
    return fans | {"kobe": kobe(outcomes, most_dots), "estimates": estimates(outcomes)}
