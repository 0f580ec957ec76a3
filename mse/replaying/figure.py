"""The figure of a replay: six panels for each stock."""

from typing import TYPE_CHECKING

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mse.replaying.recording import COLUMNS
from mse.report import style

if TYPE_CHECKING:
    from mse.replaying.detail import Replay

Tables = dict[str, pd.DataFrame]

_BLUE, _ORANGE, _RED = map(style.colour, (0, 1, 4))


def _truth_and_fits(axes: Axes, tables: Tables, quantity: str, level: str | None) -> None:
    truth, fits = tables["trajectory"], tables["fits"]
    for order, (_, fit) in enumerate(fits[fits["quantity"] == quantity].groupby("advice_year")):
        fit = fit.sort_values("year")
        label = None if order else "each fit"
        axes.plot(fit["year"].astype(int), fit["value"], color=_BLUE, alpha=0.35, linewidth=0.8, label=label)
    axes.plot(truth["year"], truth[quantity], color="black", linewidth=1.6, label="true")
    if level is not None:
        value = tables["reference_points"].set_index("quantity")["value"][level]
        axes.axhline(value, color="black", linestyle="--", linewidth=0.8, label=f"true {level.upper()}")


def _points(axes: Axes, rows: pd.DataFrame, column: str, marker: str, colour: str, label: str) -> None:
    if rows[column].notna().any():
        axes.plot(rows["year"], rows[column], marker, color=colour, markersize=4.5, label=label, clip_on=False)


def _management(axes: Axes, tables: Tables) -> None:
    truth, decisions = tables["trajectory"], tables["decisions"]
    axes.plot(truth["year"], truth["catch"], color="black", linewidth=1.6, label="true catch")
    if decisions["tac"].notna().any():
        axes.step(decisions["year"], decisions["tac"], where="mid", color=_ORANGE, label="TAC")
    _points(axes, decisions, "advised_catch", "o", _BLUE, "rule's advice")
    failed = decisions[decisions["failure"] != ""]
    _points(axes, failed.assign(tac=failed["tac"].fillna(0)), "tac", "X", _RED, "fallback used")


def _indices(axes: Axes, data: pd.DataFrame) -> None:
    indices = data[data["kind"] == "index"].drop_duplicates(["series", "year"], keep="last")
    for position, (name, index) in enumerate(indices.groupby("series", sort=False)):
        relative = index["value"] / (index["value"].mean() or 1)
        label = style.wrap(str(name).lstrip("_"), 30)
        axes.plot(index["year"], relative, ".-", color=style.colour(position), linewidth=0.6, label=label)
    if indices.empty:
        axes.text(0.5, 0.5, "The procedure saw no index.", transform=axes.transAxes, ha="center")


def _numbers(axes: Axes, at_age: pd.DataFrame) -> None:
    numbers = at_age.pivot_table("numbers", index="age", columns="year", aggfunc="sum")
    relative = numbers.div(numbers.max(axis=1).clip(lower=1e-300), axis=0)
    extent = (numbers.columns[0] - 0.5, numbers.columns[-1] + 0.5, numbers.index[0] - 0.5, numbers.index[-1] + 0.5)
    axes.imshow(relative, origin="lower", aspect="auto", extent=extent, cmap="Blues", vmin=0, interpolation="nearest")
    axes.yaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    axes.set_ylabel("Age")


def _stock_panels(grid: list[Axes], tables: Tables, prefix: str, unit: str, ssb_unit: str) -> None:
    _truth_and_fits(grid[0], tables, "ssb", "bmsy")
    _points(grid[0], tables["decisions"], "ssb_estimate", "o", _BLUE, "estimate acted on")
    _management(grid[1], tables)
    _truth_and_fits(grid[2], tables, "f", "fmsy")
    _points(grid[2], tables["decisions"], "f", "o", _ORANGE, "F imposed")
    _truth_and_fits(grid[3], tables, "recruits", None)
    _indices(grid[4], tables["data"])
    _numbers(grid[5], tables["at_age"])
    titles = [style.with_unit("Spawning biomass", ssb_unit), style.with_unit("Catch", unit), "Apical F", "Recruits"]
    titles += ["Indices as observed, each over its mean", "Numbers at age: darkest at each age's most"]
    for axes, title in zip(grid, titles, strict=True):
        axes.set_title(prefix + title)
        axes.axvline(tables["decisions"]["year"].min() - 0.5, ymax=0.85, color="#777777", linewidth=0.8, linestyle=":")
        style.whole_years(axes)
    for axes in grid[:5]:
        axes.set_ylim(0, 1.25 * axes.get_ylim()[1])  # room for the legend
        style.thousands(axes.yaxis)
        if axes.get_legend_handles_labels()[0]:
            axes.legend(loc="upper left", ncols=4, fontsize=8, columnspacing=1, handlelength=1.4)


def replay_figure(replay: "Replay") -> Figure:
    manifest, stocks = replay.manifest, replay.manifest["stocks"] or [None]
    units = manifest["unit"], manifest.get("ssb_unit", manifest["unit"])
    with style.house_style():
        figure = Figure(figsize=(style.WIDTH, 8 * len(stocks) + 0.5), layout="constrained")
        grid = list(figure.subplots(3 * len(stocks), 2, sharex=True).ravel())
        for position, stock in enumerate(stocks):
            whole = {name: getattr(replay, name) for name in COLUMNS}
            tables = {name: rows if stock is None else rows[rows["stock"] == stock] for name, rows in whole.items()}
            _stock_panels(grid[6 * position :][:6], tables, "" if stock is None else f"{stock}: ", *units)
        figure.suptitle(manifest["finding"][0], wrap=True)
        figure.supxlabel("Year (the projection starts at the dotted line)", fontsize="medium")
    return figure
