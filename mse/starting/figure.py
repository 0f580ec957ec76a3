"""A plot of the inputs: a panel for each series, and one for the biology."""

import textwrap
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mse.data import Biology
from mse.errors import InputError
from mse.report.palette import colour
from mse.report.style import house_style, message, panels, save_figure, thousands, whole_years
from mse.starting.overview import Overview, Series

MOST_PANELS = 40


def _draw_series(axes: Axes, series: Series) -> None:
    seen = np.isfinite(series.values)
    years, values, shade = series.years[seen], series.values[seen], colour("simulated" in series.origin)
    if series.origin.startswith(("catch", "sample")):
        axes.bar(years, values, color=shade)
    elif series.log_sd is None:
        axes.plot(series.years, series.values, color=colour(2 * ("truth" in series.origin)), marker=".")
    else:
        spread = np.exp(1.645 * np.nan_to_num(series.log_sd[seen]))
        axes.vlines(years, values / spread, values * spread, color=shade, alpha=0.4)
        axes.plot(years, values, "o", color=shade, markersize=3)
    axes.set_xlim(series.years[0] - 1, series.years[-1] + 1)
    axes.set_ylim(bottom=values.min(initial=0))
    axes.set_ylabel(series.unit)
    has_bars = series.log_sd is not None and np.isfinite(series.log_sd).any()
    axes.set_xlabel(textwrap.fill(series.origin + "; 90% bars" * bool(has_bars), 32), fontsize=8)
    whole_years(axes)
    thousands(axes.yaxis)


def _draw_biology(axes: Axes, life: Biology) -> None:
    curves = {"weight": life.weight[0], "maturity": life.maturity[0], "M": life.natural_mortality[0]}
    for position, (name, values) in enumerate(curves.items()):
        scale = 1 if name == "M" else values.max() or 1
        axes.plot(life.ages, values / scale, color=colour(position), label=name if name == "M" else f"{name} / largest")
    axes.set_xlabel("age", fontsize=8)
    axes.set_ylim(bottom=0)
    axes.legend(fontsize=8)
    whole_years(axes)


def inputs_figure(found: Overview) -> Figure:
    series = found.series[:MOST_PANELS]
    titles = [*(each.name for each in series), *(f"{stock} biology".strip() for stock in found.biology)]
    with house_style():
        if not titles:
            return message("There are no yearly series to plot.")
        figure, grid = panels(titles, shared=False)
        for axes, each in zip(grid, series, strict=False):
            _draw_series(axes, each)
        for axes, life in zip(grid[len(series) :], found.biology.values(), strict=True):
            _draw_biology(axes, life)
        if len(series) < len(found.series):
            figure.suptitle(f"The first {len(series)} of {len(found.series)} series")
    return figure


def save_inputs(found: Overview, path: Path) -> None:
    try:
        save_figure(inputs_figure(found), path, path.suffix[1:].lower(), dpi=150)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
