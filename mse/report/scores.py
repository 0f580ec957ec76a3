"""Figures of the scores. `chosen` holds the positions of the metrics that were asked for, if any."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import NullFormatter, PercentFormatter

from mse.report import cards, palette, style, summaries
from mse.report.scoresheet import MARKS, Scoresheet, first_outcomes
from mse.report.summaries import Summary
from mse.report.wording import pass_mark, score_text

_MARK_LINE: dict[str, Any] = {"color": "#777777", "linestyle": ":", "linewidth": 1}


def _label(axis: Any, metric: Summary, width: int = 48) -> None:
    axis.set_label_text(style.wrap(style.with_unit(metric["meaning"], metric["unit"]), width))
    style.thousands(axis)
    if metric["unit"] == "%":
        axis.set_major_formatter(PercentFormatter(1, symbol=""))


def _marks(metric: Summary) -> list[float]:
    return [metric[key] for key in MARKS if metric[key] is not None]


def _shaded(procedures: Sequence[str], headings: Sequence[str], cells: list[list[Summary]]) -> Figure:
    """A table of cells, each with its `text`, shaded where there is a pass mark."""
    size = (max(style.WIDTH, 2 + 1.05 * len(headings)), 1.2 + 0.52 * len(procedures))
    figure = Figure(figsize=size, layout="constrained")
    axes = figure.add_subplot(xlim=(-0.5, len(headings) - 0.5), ylim=(len(procedures) - 0.5, -0.5), frame_on=False)
    for y, row in enumerate(cells):
        for x, cell in enumerate(row):
            shade = "#f4f4f4" if cell["passed"] is None else palette.MEETS if cell["passed"] else palette.MISSES
            alpha = 0.45 if cell["settled"] is False else 1
            axes.add_patch(Rectangle((x - 0.48, y - 0.46), 0.96, 0.92, color=shade, alpha=alpha))
            value, _, rest = (cell.get("text") or score_text(cell)).partition(" ")
            axes.text(x, y - 0.13, value, ha="center", va="center")
            axes.text(x, y + 0.23, rest, ha="center", va="center", fontsize=8, color="#444444")
    axes.set_xticks(range(len(headings)), headings, fontsize=9)
    axes.set_yticks(range(len(procedures)), [style.wrap(name, 36) for name in procedures])
    axes.tick_params(length=0, labeltop=True, labelbottom=False)
    return figure


def scorecard(sheet: Scoresheet, model: str | None, chosen: list[int]) -> Figure:
    """Procedures by metrics."""
    card, shown = sheet.card(model), chosen or range(len(sheet.metrics))
    metrics = [card["metrics"][k] for k in shown]
    headings = [f"{style.wrap(m['name'], 13)}\n{pass_mark(m) or m['unit'].strip('%')}".strip() for m in metrics]
    return _shaded(sheet.result.procedures, headings, [[row[k] for k in shown] for row in card["cells"]])


def _objectives_met(row: list[Summary]) -> Summary:
    marked = [cell for cell in row if cell["passed"] is not None]
    missed = [cell for cell in marked if not cell["passed"]]
    settled = any(c["settled"] or c["value"] is None for c in missed) or all(cell["settled"] for cell in marked)
    text = f"{len(marked) - len(missed)}/{len(marked)} {'misses' if missed else 'meets'}{'' if settled else '?'}"
    return {"passed": not missed, "settled": settled, "text": text}


def robustness(sheet: Scoresheet, model: str | None, chosen: list[int]) -> Figure:
    """Procedures by models: one metric or, by default, how many objectives are met."""
    models = sheet.result.operating_models
    each = [sheet.card(name) for name in models]
    counted = not chosen and any(metric.marks for metric in sheet.metrics.values())
    k = chosen[0] if chosen else cards.telling_pair(each[0])[1]
    rows = zip(*(card["cells"] for card in each), strict=True)
    cells = [[_objectives_met(row) if counted else row[k] for row in by_model] for by_model in rows]
    figure = _shaded(sheet.result.procedures, [style.wrap(name, 13) for name in models], cells)
    metric = sheet.described[k]
    title = f"{style.with_unit(metric['meaning'], metric['unit'].strip('%'))} {pass_mark(metric)}"
    figure.suptitle("Objectives met" if counted else style.wrap(title, 110), fontsize="medium")
    return figure


def trade_off(sheet: Scoresheet, model: str | None, chosen: list[int]) -> Figure:
    """Each procedure on two metrics, with its 95% intervals, and the frontier."""
    card, procedures = sheet.card(model), sheet.result.procedures
    if len(sheet.metrics) < 2:
        return style.message("A trade-off needs two metrics.")
    pair = list(dict.fromkeys([*chosen, *cards.telling_pair(card)]))[:2]
    metrics, points = [card["metrics"][k] for k in pair], cards.values_of(card)[:, pair]
    labels = [style.wrap(name, 30) for name in procedures]
    tall = max(4.2, 1 + sum(0.24 + 0.17 * label.count("\n") for label in labels))
    figure = Figure(figsize=(style.WIDTH, tall), layout="constrained")
    axes, handles = figure.add_subplot(), []
    for position, (row, point) in enumerate(zip(card["cells"], points, strict=True)):
        ends = np.array([[row[k]["lower"], row[k]["upper"]] for k in pair], float)
        reach = np.nan_to_num(np.abs(ends - point[:, None]))[..., None]
        look: dict[str, Any] = {"color": style.colour(position), "marker": style.marker(position), "markersize": 8}
        handles.append(
            axes.errorbar(point[0], point[1], xerr=reach[0], yerr=reach[1], linestyle="", elinewidth=1, **look)[0]
        )
    if best := cards.frontier(points, [metric["better"] for metric in metrics]):
        handles += axes.plot(*points[best].T, "o-", color="#c3ccd3", linewidth=4, markersize=13, zorder=1)
        labels.append("Frontier")
    for metric, draw_line, axis in zip(metrics, (axes.axvline, axes.axhline), (axes.xaxis, axes.yaxis), strict=True):
        for mark in _marks(metric):
            draw_line(mark, **_MARK_LINE)
        _label(axis, metric)
    figure.legend(handles, labels, loc="outside right upper")
    return figure


def radar(sheet: Scoresheet, model: str | None, chosen: list[int]) -> Figure:
    """A panel for each procedure. Further out is better."""
    spokes, reach = cards.radar_reach(sheet.card(model))
    kept = [i for i, k in enumerate(spokes) if k in chosen or not chosen]
    if len(kept) < 3:
        return style.message("A radar needs three metrics that have values and on which more, or less, is better.")
    figure, grid = style.panels(sheet.result.procedures, height=3.0, shared=False, projection="polar")
    figure.set_layout_engine("constrained", wspace=0.12)
    angles = np.linspace(0, 2 * np.pi, len(kept) + 1)
    for position, axes in enumerate(grid):
        closed = reach[position, [*kept, kept[0]]]
        axes.fill(angles, closed, color=style.colour(position), alpha=0.25)
        axes.plot(angles, closed, color=style.colour(position), marker=style.marker(position), markersize=4)
        axes.set(theta_direction=-1, theta_offset=np.pi / 2, ylim=(0, 1), yticks=[0.25, 0.5, 0.75], yticklabels=[])
        axes.set_xticks(angles[:-1], [str(number + 1) for number in range(len(kept))])
        axes.set_title(axes.get_title("left"), y=1.14)
    metrics = [sheet.described[spokes[i]] for i in kept]
    key = [
        f"{n}:\N{NO-BREAK SPACE}{m['name']}" + " (less is further out)" * (m["better"] < 0)
        for n, m in enumerate(metrics, 1)
    ]
    figure.supxlabel("\n".join(";  ".join(key[i : i + 3]) for i in range(0, len(key), 3)), fontsize=9)
    return figure


def _spreads(sheet: Scoresheet, model: str | None, k: int) -> list[Summary]:
    """One for each procedure; none for a user's own metric whose code is not at hand."""
    assert model is not None
    name, metric = list(sheet.metrics.items())[k]
    found = []
    for row, stocks in zip(sheet.card(model)["cells"], first_outcomes(sheet.result, model), strict=True):
        if (raw := sheet.replicate_scores(stocks).get(name)) is not None:
            found.append(summaries.spread(metric, raw, row[k], sheet.result.manifest["replicates"]))
    return found


_NO_SCORES = "This metric's scores in single replicates are not at hand."


def box(sheet: Scoresheet, model: str | None, chosen: list[int]) -> Figure:
    """The middle half of the replicates, their median, and whiskers that hold 90%."""
    k = (chosen or cards.telling_pair(sheet.card(model)))[0]
    if not (spreads := _spreads(sheet, model, k)):
        return style.message(_NO_SCORES)
    figure = Figure(figsize=(style.WIDTH, 1.1 + 0.4 * len(spreads)), layout="constrained")
    axes = figure.add_subplot(ylim=(len(spreads) - 0.5, -0.5))
    for y, (lowest, low, median, high, highest) in enumerate(spread["box"] for spread in spreads):
        axes.plot([lowest, highest], [y, y], color=style.colour(y))
        axes.barh(y, high - low, 0.6, left=low, color=style.colour(y))
        axes.plot([median, median], [y - 0.36, y + 0.36], color="black")
    axes.use_sticky_edges = False
    axes.set_yticks(range(len(spreads)), [style.wrap(name, 40) for name in sheet.result.procedures])
    _label(axes.xaxis, sheet.described[k], 90)
    return figure


def convergence(sheet: Scoresheet, model: str | None, chosen: list[int]) -> Figure:
    """A score as replicates are added, with two standard errors each way."""
    k = chosen[0] if chosen else cards.telling_pair(sheet.card(model))[1]
    spreads, metric = _spreads(sheet, model, k), sheet.described[k]
    if not spreads or len(spreads[0]["counts"]) < 2:
        return style.message("There are too few replicates to show how the scores settle." if spreads else _NO_SCORES)
    figure, grid = style.panels(sheet.result.procedures)
    bounds = (0, 1) if metric["probability"] else (-np.inf, np.inf)
    for position, (axes, spread) in enumerate(zip(grid, spreads, strict=True)):
        edges = (np.clip(spread["value"] + sign * spread["mc_se"], *bounds) for sign in (-2, 2))
        axes.fill_between(spread["counts"], *edges, color=style.colour(position), alpha=0.25, linewidth=0)
        axes.plot(spread["counts"], spread["value"], color=style.colour(position))
        for mark in _marks(metric):
            axes.axhline(mark, **_MARK_LINE)
    grid[0].set_xscale("log")
    grid[0].xaxis.set_minor_formatter(NullFormatter())
    grid[0].set_xticks(spreads[0]["counts"][[0, len(spreads[0]["counts"]) // 2, -1]])
    style.thousands(grid[0].xaxis)
    _label(grid[0].yaxis, metric | {"meaning": ""})
    grid[0].set_ylabel("")
    figure.supylabel(style.with_unit(metric["name"], metric["unit"]), fontsize="medium")
    figure.supxlabel("Replicates", fontsize="medium")
    return figure
