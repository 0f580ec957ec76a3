"""A figure for each method. matplotlib is imported only when one is drawn."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.special import ndtri

from mse.arrays import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from mse.preparing.curves import Curve
    from mse.preparing.result import Prepared

MOST_POINTS = 5000


def _limits(axes: "Axes", years: pd.Series, lower: pd.Series, upper: pd.Series, label: str, colour: str) -> None:
    axes.vlines(years, lower, upper, color=colour, linewidth=1.8, label=label)


def _finish_years(axes: "Axes", years: pd.Series, label: str) -> None:
    from mse.report import style

    axes.set(xlabel="year", ylabel=label, xlim=(years.min() - 0.7, years.max() + 0.7))
    axes.set_ylim(0, 1.15 * axes.get_ylim()[1])
    axes.locator_params("x", integer=True, nbins=12, steps=[1, 2, 5, 10], min_n_ticks=1)
    style.thousands(axes.yaxis)
    axes.legend(loc="upper left", ncols=4)


def survey(result: "Prepared") -> "Figure":
    from mse.report import style

    table, (figure, (axes,)) = result.table, style.panels(["Swept-area index"], 3.8, shared=False)
    years = table["year"]
    _limits(axes, years - 0.08, table["lower"], table["upper"], "analytic limits", style.colour(0))
    _limits(axes, years + 0.08, table["bootstrap_lower"], table["bootstrap_upper"], "bootstrap limits", style.colour(1))
    axes.plot(years, table["index"], "o", color="black", label="index")
    if len(empty := years[table["index"].isna()]):
        axes.plot(empty, np.zeros(len(empty)), "x", color="black", clip_on=False, label="nothing caught")
    _finish_years(axes, years, "index")
    return figure


def quantiles(residuals: Floats) -> Floats:
    """Up to 400 points of a normal quantile plot, as (expected and observed, point)."""
    count = len(residuals)
    expected = ndtri((np.arange(count) + 0.5) / count)
    shown = np.unique(np.searchsorted(expected, np.linspace(expected[0], expected[-1], 400)).clip(max=count - 1))
    return np.array([expected[shown], np.sort(residuals)[shown]])


def cpue(result: "Prepared", model: str, residuals: Floats | None) -> "Figure":
    from matplotlib.figure import Figure

    from mse.report import style

    figure = Figure(figsize=(style.WIDTH, 7), layout="constrained")
    panel = figure.subplot_mosaic([["index", "index"], ["steps", "steps" if residuals is None else "residuals"]])
    table = result.table.set_index("year")
    table = table.reindex(range(table.index.min(), table.index.max() + 1)).reset_index()  # lines break at gaps
    axes, years, caught = panel["index"], table["year"], table["positive_records"]
    raw = caught / (table["records"] - caught) if model == "binomial" else table["arithmetic"]
    others = {"observed odds" if model == "binomial" else "catch / effort": raw}
    others |= {"geometric mean": table["geometric"]} if model == "lognormal" else {}
    others |= {f"{part} part": table[part] for part in ("lognormal", "binomial") if part in table}
    for position, (label, values) in enumerate(others.items(), start=1):
        values = values.replace(np.inf, np.nan)
        scale = 1 if model == "sqrt" else np.exp(np.log(values[table["index"].notna() & (values > 0)]).mean())
        axes.plot(years, values / scale, ".--", color=style.colour(position), linewidth=1, label=label)
    _limits(axes, years, table["lower"], table["upper"], "", style.colour(0))
    axes.plot(years, table["index"], "o-", color=style.colour(0), label="standardised")
    axes.set_title(f"Standardised index: {model} model")
    _finish_years(axes, years, "catch / effort" if model == "sqrt" else "relative to the geometric mean")

    accepted = result.details["steps"].query("accepted")
    parts, axes = accepted["model"].unique().tolist(), panel["steps"]
    colours = [style.colour(parts.index(part)) for part in accepted["model"]]
    labels = [f"{row.model}: year" if row.step == 1 else f"+ {row.term[:30]}" for row in accepted.itertuples()]
    axes.barh(-np.arange(len(labels)), accepted["r_squared"], 0.6, color=colours, tick_label=labels)
    axes.set(title="Terms, in the order added", xlabel="share of deviance explained")
    if residuals is not None:
        axes = panel["residuals"]
        axes.axline((0, 0), slope=1, color="grey", linewidth=1)
        axes.plot(*residuals, ".", color=style.colour(len(parts) - 1))
        axes.set(title="Residuals", xlabel="normal quantile", ylabel="standardised residual")
    return figure


def curves(result: "Prepared", curves: Mapping[str, "Curve"], axes: Sequence[str]) -> "Figure":
    from mse.report import style

    titles = [f"{'All fish' if sex == 'all' else f'{sex.capitalize()}s'}: {c.fish:,.0f}" for sex, c in curves.items()]
    figure, panels = style.panels(titles, 3.8)
    for panel, curve in zip(panels, curves.values(), strict=True):
        points = curve.points.iloc[:: -(-len(curve.points) // MOST_POINTS)]
        grouped = "fish" in points
        sizes = 10 + 150 * points["fish"] / points["fish"].max() if grouped else 9
        panel.scatter(points["x"], points["y"], sizes, style.colour(0), alpha=0.6 if grouped else 0.25, linewidths=0)
        along = np.linspace(curve.points["x"].min(), curve.points["x"].max(), 200)
        panel.plot(along, curve.at(along), color=style.colour(4), linewidth=2)
        values = [f"{name} = {value:.4g}" for name, value in curve.setting.items() if name != "kind"]
        panel.text(0.03, 0.97, "\n".join(values), transform=panel.transAxes, va="top")
        panel.set_xlabel(axes[0])
    panels[0].set_ylabel(axes[1])
    return figure


def ages(result: "Prepared") -> "Figure":
    from mse.report import style

    shares = result.table.drop(columns="sample_size").set_index("year")
    sexes = {"Females": "f", "Males": "m"} if shares.columns[0].startswith("f") else {"All fish": ""}
    figure, panels = style.panels([f"{name}: proportions at age, as areas" for name in sexes], 4.6)
    for panel, prefix in zip(panels, sexes.values(), strict=True):
        own = shares.loc[:, shares.columns.str.startswith(prefix)]
        age, year = np.meshgrid([int(name.strip("fm+")) for name in own.columns], own.index)
        room = min(600 / len(sexes) / (np.ptp(year) + 2), 400 / own.shape[1], 30)  # points, for the largest circle
        panel.scatter(year, age, room**2 * own / shares.max(axis=None), style.colour(0), alpha=0.7, linewidths=0)
        panel.set(xlabel="year", xlim=(year.min() - 0.8, year.max() + 0.8), ylim=(age.min() - 0.8, age.max() + 0.8))
        panel.locator_params(integer=True, steps=[1, 2, 5, 10], min_n_ticks=1)
    panels[0].set_ylabel("age (the last is a plus group)")
    return figure
