"""Figures of what happened to one stock over the years."""

from collections.abc import Callable, Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from mse.metrics.outcomes import Outcomes
from mse.report import palette, style, summaries
from mse.report.rules import procedure_for, rule_shape
from mse.report.scoresheet import Scoresheet, failure_totals, first_outcomes
from mse.report.summaries import FANS, Summary
from mse.report.wording import number

_DASHES = ("--", ":", "-.", (0, (8, 3)))


def _outcomes(sheet: Scoresheet, model: str, stock: str | None) -> Iterator[Outcomes]:
    return (stocks[stock] for stocks in first_outcomes(sheet.result, model))


def _bands(axes: Axes, fan: Summary, colour: str) -> float:
    """Bands for 90% and 50% of replicates, and their median. Returns the top of the wider band."""
    years, (lowest, low, median, high, highest) = fan["years"], fan["bands"]
    axes.fill_between(years, lowest, highest, color=colour, alpha=0.2, linewidth=0)
    axes.fill_between(years, low, high, color=colour, alpha=0.3, linewidth=0)
    axes.plot(years, median, color=colour, linewidth=2, marker="o" if len(years) == 1 else "")
    style.whole_years(axes)
    return float(np.nan_to_num(highest).max())


def _key(figure: Figure, handles: list, labels: list[str], columns: int) -> None:
    """A legend in room that is added above the panels."""
    tall, room = figure.get_figheight(), 0.1 + 0.22 * np.ceil(len(labels) / columns)
    shrink, margins = tall / (tall + room), figure.subplotpars
    figure.set_figheight(tall + room)
    figure.subplots_adjust(top=margins.top * shrink, bottom=margins.bottom * shrink)
    figure.legend(handles, labels, loc="upper center", ncols=columns, fontsize=9)


def fans_of(series: str) -> Callable[[Scoresheet, str, str | None], Figure]:
    def fans(sheet: Scoresheet, model: str, stock: str | None) -> Figure:
        figure, grid = style.panels(sheet.result.procedures)
        levels, top = summaries.levels_named(sheet.metrics.values(), series, stock), 0.0
        for position, (axes, outcomes) in enumerate(zip(grid, _outcomes(sheet, model, stock), strict=True)):
            fan = summaries.fan(outcomes, series, levels)
            top = max(top, _bands(axes, fan["past"], "#777777") if fan["past"] else 0)
            top = max(top, _bands(axes, fan, style.colour(position)), *(line["value"] for line in fan["lines"]))
            axes.plot(fan["years"], fan["singles"].T, color="black", linewidth=0.5, alpha=0.6)
            dashed = zip(fan["lines"], _DASHES, strict=False)
            lines = [axes.axhline(line["value"], color="black", linestyle=dash, linewidth=0.8) for line, dash in dashed]
        grid[0].set_ylim(0, 1.1 * top or 1)
        style.thousands(grid[0].yaxis)
        if lines:
            _key(figure, lines, [line["label"] for line in fan["lines"]], 3)
        unit = {"f": "per year", "ssb": sheet.ssb_unit}.get(series, sheet.result.manifest["unit"])
        figure.supylabel(style.with_unit(FANS[series][0], unit), fontsize="medium")
        figure.supxlabel("Year", fontsize="medium")
        return figure

    return fans


def kobe(sheet: Scoresheet, model: str, stock: str | None) -> Figure:
    """Each replicate's status in the last year, and the path of the median. What is beyond the axes is at the edge."""
    figure, grid = style.panels(sheet.result.procedures, height=2.8)
    status = [summaries.kobe(outcomes) for outcomes in _outcomes(sheet, model, stock)]
    ends = (np.nan_to_num([each[key] for each in status], posinf=0) for key in ("biomass", "f"))
    right, top = (max(1.05 * np.quantile(values, 0.99), 2.0) for values in ends)
    top = min(top, 4.0)  # or a collapse under one procedure would flatten every panel
    for axes, each in zip(grid, status, strict=True):
        for (x, y), shade in zip([(1, 0), (0, 0), (1, 1), (0, 1)], palette.QUARTERS.values(), strict=True):
            size = (right - 1 if x else 1, top - 1 if y else 1)
            axes.add_patch(Rectangle((x, y), *size, color=shade, alpha=0.7, linewidth=0))
        dots = np.minimum(each["biomass"], right), np.minimum(each["f"], top)
        axes.plot(*dots, "k.", markersize=3.5, alpha=0.4, clip_on=False)
        path = np.minimum(each["track"], [[right], [top]])
        axes.plot(*path, "k-o", markevery=[-1], markerfacecolor="white", linewidth=1.2, clip_on=False)
        green = f"{each['shares'][0, -1]:.0%} green"
        axes.text(0.98, 0.96, green, transform=axes.transAxes, ha="right", va="top", fontsize=9)
    grid[0].set(xlim=(0, right), ylim=(0, top))
    figure.supxlabel(f"SSB / BMSY in {status[0]['years'][-1]}", fontsize="medium")
    figure.supylabel("F / FMSY", fontsize="medium")
    return figure


def kobe_time(sheet: Scoresheet, model: str, stock: str | None) -> Figure:
    """The share of replicates in each quarter of the Kobe plot, by year."""
    figure, grid = style.panels(sheet.result.procedures, height=2.2)
    for axes, outcomes in zip(grid, _outcomes(sheet, model, stock), strict=True):
        shares, edges = summaries.kobe(outcomes)["shares"], np.append(outcomes.years, outcomes.years[-1] + 1) - 0.5
        colours = list(palette.QUARTERS.values())
        layers = axes.stackplot(edges, 100 * np.hstack([shares, shares[:, -1:]]), colors=colours, step="post")
        axes.set(xlim=edges[[0, -1]], ylim=(0, 100))
        style.whole_years(axes)
    _key(figure, layers, list(palette.QUARTERS), 2)
    figure.supylabel("Replicates (%)", fontsize="medium")
    figure.supxlabel("Year", fontsize="medium")
    return figure


def rules(sheet: Scoresheet, model: str, stock: str | None) -> Figure:
    """What each rule advises for what it sees."""
    manifest, procedures = sheet.result.manifest, sheet.result.procedures
    figure, grid = style.panels(procedures, height=3.0, shared=False)
    shapes = [
        rule_shape(procedure_for(manifest["study"], name, stock), outcomes, manifest["unit"], sheet.ssb_unit)
        for name, outcomes in zip(procedures, _outcomes(sheet, model, stock), strict=True)
    ]
    for position, (axes, shape) in enumerate(zip(grid, shapes, strict=True)):
        axes.plot(shape["x"], shape["y"], "." if shape["dots"] else "-", color=style.colour(position), markersize=3)
        alike = [other["y"].max() for other in shapes if other["up"] == shape["up"]]
        top = 1.1 * max(most for most in alike if most <= (20 * shape["y"].max() or np.inf)) or 1
        axes.set_ylim(-0.03 * top, top)
        axes.set_xlabel(f"{style.wrap(shape['across'], 32)}\n{style.wrap(shape['note'], 38, 5)}", fontsize=8)
        axes.set_ylabel(style.wrap(shape["up"], 30), fontsize=8)
        axes.locator_params(nbins=3)
        style.thousands(axes.xaxis)
        style.thousands(axes.yaxis)
    return figure


def estimates(sheet: Scoresheet, model: str, stock: str | None) -> Figure:
    """Estimated over true SSB, in the years with an assessment."""
    every = map(summaries.estimates, _outcomes(sheet, model, stock))
    fans = {position: fan for position, fan in enumerate(every) if fan}
    if not fans:
        return style.message("No procedure estimated the stock.")
    figure, grid = style.panels([sheet.result.procedures[position] for position in fans], height=2.2)
    top = 1.5
    for axes, (position, fan) in zip(grid, fans.items(), strict=True):
        top = max(top, _bands(axes, fan, style.colour(position)))
        axes.axhline(1, color="black", linestyle="--", linewidth=0.8)
    grid[0].set_ylim(0, min(1.1 * top, 10))
    figure.supylabel("Estimated / true SSB", fontsize="medium")
    figure.supxlabel("Year", fontsize="medium")
    return figure


def failures(sheet: Scoresheet, model: str, stock: str | None) -> Figure:
    """The share of each procedure's assessments that ended in its fallback."""
    totals, procedures = failure_totals(sheet.result, model, stock), sheet.result.procedures
    shares = [100 * total["count"] / (total["assessments"] or 1) for total in totals]
    if not any(shares):
        return style.message("No fit or rule failed, so no fallback was used.")
    figure = Figure(figsize=(style.WIDTH, 0.9 + 0.35 * len(shares)), layout="constrained")
    axes = figure.add_subplot(xlabel="Assessments that ended in the fallback (%)", xlim=(0, 1.3 * max(shares)))
    bars = axes.barh(range(len(shares)), shares, color=[style.colour(position) for position in range(len(shares))])
    labels = [f"{number(s, 2)}% ({t['count']:,})" if s else "none" for s, t in zip(shares, totals, strict=True)]
    axes.bar_label(bars, labels, padding=4)
    axes.set_yticks(range(len(shares)), [style.wrap(name, 40) for name in procedures])
    axes.invert_yaxis()
    return figure
