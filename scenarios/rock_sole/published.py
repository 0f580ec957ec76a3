"""The assessment's printed estimates, under this project's names."""

import math

import pandas as pd

from scenarios.rock_sole import FOLDER

#: The share of tows with no Rock Sole in 1996 (Tables B.1 and B.2).
ZERO_SHARE = {"5AB": 0.703, "5CD": 0.6}

_NAMES = {"m": "natural_mortality", "h": "steepness", "q": "catchability", "sel_mu": "peak", "sel_log_v": "left_sd"}


def table(name: str, area: str) -> pd.DataFrame:
    """One area's rows of a published table."""
    rows = pd.read_csv(FOLDER / "published" / f"{name}.csv", comment="#")
    return rows[rows["area"] == area].drop(columns="area")


def estimates(area: str, column: str) -> dict[str, float]:
    """For "5AB" or "5CD": the "mode", or the posterior's "p05", "p50" or "p95"."""
    values = {"natural_mortality": 0.2} if area == "5AB" else {}  # fixed there, and so not in the tables
    for row in table("mode" if column == "mode" else "posterior", area).to_dict("records"):
        name, value = _NAMES.get(row["quantity"], row["quantity"]), row["value" if column == "mode" else column]
        if name == "left_sd":  # the report's curve is exp(-(a - mu)**2 / v), and it prints ln v
            value = math.sqrt(math.exp(value) / 2)
        values[name if pd.isna(row["series"]) else f"{name}.{row['series']}"] = value
    return values


def decision_gaps(area: str, ours: pd.DataFrame) -> pd.Series:
    """The absolute difference from each published cell of the decision tables."""
    printed = (
        table("decision_tables", area).melt(["indicator", "catch"], var_name="year", value_name="printed").dropna()
    )
    cells = printed.astype({"year": int, "catch": float}).merge(ours, how="left", validate="one_to_one")
    return (cells["value"] - cells["printed"]).abs()
