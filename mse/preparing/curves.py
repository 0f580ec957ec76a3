"""What the fitted curves share: estimates by sex, their table, and their keys for a model file."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from mse.arrays import Floats
from mse.errors import at_place
from mse.preparing import figures
from mse.preparing.records import Records
from mse.preparing.result import Prepared


@dataclass(frozen=True, eq=False)
class Curve:
    """One sex's fit."""

    #: Each parameter's estimate and standard error.
    estimates: dict[str, tuple[float, float]]
    #: The parameters whose limits are symmetric on the log scale.
    logged: tuple[str, ...]
    #: As in a model file.
    setting: dict[str, Any]
    at: Callable[[Floats], Floats]
    #: What to plot: x and y, and perhaps the number of fish behind each point.
    points: pd.DataFrame
    fish: float
    notes: list[str] = field(default_factory=list)

    def rows(self, level: float) -> pd.DataFrame:
        table = pd.DataFrame.from_dict(self.estimates, orient="index", columns=["estimate", "se"])
        reach, logged = ndtri((1 + level) / 2) * table["se"], table.index.isin(self.logged)
        ratio = np.exp(np.minimum(reach[logged] / table["estimate"][logged], 700))
        table["lower"] = (table["estimate"] - reach).mask(logged, table["estimate"] / ratio)
        table["upper"] = (table["estimate"] + reach).mask(logged, table["estimate"] * ratio)
        return table.assign(fish=round(self.fish))


def _rounded(setting: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value if isinstance(value, str) else float(f"{value:.6g}") for key, value in setting.items()}


def by_sex(
    name: str,
    key: str,
    records: Records,
    rows: pd.DataFrame,
    fit: Callable[[pd.DataFrame], Curve],
    axes: Sequence[str],
    level: float,
) -> Prepared:
    """Fit each sex of `rows`, for the setting stock.`key`. `axes` label the plot."""
    curves = {}
    for sex, fish in rows.groupby("sex", observed=True):
        with at_place(records.table.where + f", {sex}s" * (sex != "all")):
            curves[sex] = fit(fish)
    notes = records.notes()
    notes += [f"{sex.capitalize()}s: " * (sex != "all") + note for sex, each in curves.items() for note in each.notes]
    stock = {} if (main := curves.get("all") or curves.get("female")) is None else {key: _rounded(main.setting)}
    if "male" in curves and key == "maturity":
        notes.append("The males' curve is not among the settings: given one, males would count towards SSB.")
    elif "male" in curves:
        stock["male"] = {key: _rounded(curves["male"].setting)}
    notes.append(f"Limits are {100 * level:g}%, and take the fish to be a random sample at each {axes[0]}.")
    table = pd.concat({sex: each.rows(level) for sex, each in curves.items()}, names=["sex", "parameter"])
    draw = partial(figures.curves, curves=curves, axes=axes)
    return Prepared(name, table.reset_index(), {}, tuple(notes), draw, records.files, stock)
