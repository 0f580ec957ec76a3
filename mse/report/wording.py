"""Numbers and failures in words, the same in the terminal and in the report."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from mse.result import Result, rows_of


def _decimals(value: float, digits: int) -> int:
    return max(digits - 1 - math.floor(math.log10(abs(value))), 0) if value else 0


def number(value: float, digits: int = 3) -> str:
    """At least `digits` significant figures, with no exponent unless the value is tiny or vast."""
    if not math.isfinite(value):
        return "none" if math.isnan(value) else str(value)
    if value and not 1e-5 <= abs(value) < 1e12:
        return f"{value:.{digits}g}"
    return f"{value:,.{_decimals(value, digits)}f}"


def with_error(value: float, error: float) -> str:
    """A value with its standard error in brackets, to the same decimal places. Rounding never makes 0.9996 into 1."""
    if not (math.isfinite(value) and math.isfinite(error)):
        return number(value)
    decimals = 3 if abs(value) <= 1 else _decimals(value, 3)
    if 0 < abs(value) < 0.01 or 0.999 < value < 1:
        decimals = min(_decimals(min(abs(value), 1 - value), 1), 9) if value > 0.5 else min(_decimals(value, 2), 9)
    return f"{value:,.{decimals}f} ({error:,.{decimals}f})"


def score_text(cell: Mapping[str, Any]) -> str:
    """A scorecard's cell: the value, its standard error, and whether it meets its pass mark."""
    text = with_error(*(math.nan if cell[key] is None else cell[key] for key in ("value", "mc_se")))
    if cell["passed"] is None:
        return text
    return f"{text} {'meets' if cell['passed'] else 'misses'}{'' if cell['settled'] else '?'}"


def failure_lines(result: Result) -> list[str]:
    """A sentence for each model and procedure that used its fallback."""
    lines = []
    keys = ["operating_model", "procedure", *(["stock"] if result.stocks else [])]
    for (model, procedure, *stock), causes in result.failures.groupby(keys, sort=False):
        who = " for ".join([procedure, *stock])
        count, assessments = causes["count"].sum(), causes["assessments"].iloc[0]
        lines.append(
            f"{who} on {model} used its fallback in {count:,} of {assessments:,} assessments "
            f"({number(100 * count / assessments, 2)}%). Commonest cause: {causes['cause'].iloc[0]}"
        )
    return lines


def pass_mark(metric: Mapping[str, Any]) -> str:
    """A metric's pass mark, from its settings; empty if it has none."""
    signs = {"at_least": "\N{GREATER-THAN OR EQUAL TO}", "at_most": "\N{LESS-THAN OR EQUAL TO}"}
    return ", ".join(f"{sign} {metric[key]:g}" for key, sign in signs.items() if metric[key] is not None)


def verdict(rows: pd.DataFrame) -> str:
    """Which procedures meet every pass mark, from one model's rows of the performance table."""
    marked = rows.dropna(subset="passed")
    if marked.empty:
        return ""
    passed = marked.groupby("procedure", sort=False)["passed"].all()
    out = (~marked["passed"] & marked["settled"]).groupby(marked["procedure"], sort=False).any()
    open_ = ~marked.groupby("procedure", sort=False)["settled"].all() & ~out
    doubt = f" Within the noise: {', '.join(open_.index[open_])}." if open_.any() else ""
    if passed.all() or not passed.any():
        return f"{'Every' if passed.all() else 'No'} procedure meets every pass mark.{doubt}"
    meeting, missing = ", ".join(passed.index[passed]), ", ".join(passed.index[~passed])
    return f"Meeting every pass mark: {meeting}. Missing one or more: {missing}.{doubt}"


def shares(weights: Mapping[str, float]) -> str:
    """The models of a reference set, each with its share of the weight."""
    return "; ".join(f"{name} {100 * weight / sum(weights.values()):.3g}%" for name, weight in weights.items())


def doubtful_marks(rows: pd.DataFrame) -> list[str]:
    """A sentence for each pass mark that is within the noise, from rows of a performance table."""
    lines = []
    for row in rows[rows["settled"].eq(False).fillna(False) & rows["value"].notna()].itertuples():
        start = f"{row.procedure} {'meets' if row.passed else 'misses'} the pass mark of {row.metric}"
        if math.isnan(row.lower):
            lines.append(f"{start}, but its noise cannot be measured.")
            continue
        cure = "even a million" if pd.isna(row.replicates_needed) else f"about {row.replicates_needed:,}"
        lines.append(
            f"{start}, but within the noise (95% interval {number(row.lower)} to {number(row.upper)}); "
            f"{cure} replicates would{' not' if pd.isna(row.replicates_needed) else ''} settle it."
        )
    return lines


def doubtful_pairs(pairs: pd.DataFrame) -> list[str]:
    """A sentence for each two procedures that cannot be told apart, from rows of a table of differences.

    Pairs that differ on nothing come first. Otherwise a metric on which two score just the same is passed over.
    """
    alike, partly = [], []
    for (first, second), rows in pairs.dropna(subset="mc_se").groupby(["procedure", "versus"], sort=False):
        start, needed = f"{first} and {second} cannot be told apart on", rows["replicates_needed"]
        if not rows["distinct"].any():
            cure = f"; about {needed.min():,} replicates would part them" if needed.notna().any() else ""
            alike.append(f"{start} any metric{cure}.")
            continue
        close = [
            row.metric
            + ("" if pd.isna(row.replicates_needed) else f" (needs about {row.replicates_needed:,} replicates)")
            for row in rows.itertuples()
            if not row.distinct and (row.mc_se > 1e-12 or not pd.isna(row.replicates_needed))
        ]
        if close:
            partly.append(f"{start} {', '.join(close)}.")
    return alike + partly


def at_most(lines: list[str], count: int, table: str) -> list[str]:
    """The first few sentences, and where the others are."""
    return lines if len(lines) <= count + 1 else [*lines[:count], f"And {len(lines) - count} more: see {table}."]


def doubts(result: Result, model: str | None, count: int) -> list[str]:
    """What the replicates leave open on a model or, for None, on the reference set: up to `count` of each sort."""
    rows, pairs = rows_of(result, model)
    files = ("pass_marks.csv", "differences.csv") if model else ("reference_set.csv", "reference_differences.csv")
    return at_most(doubtful_marks(rows), count, files[0]) + at_most(doubtful_pairs(pairs), count, files[1])
