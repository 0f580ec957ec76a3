"""Tables for the terminal."""

from pathlib import Path
from typing import Any

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from mse.fitting.result import FitResult
from mse.report.wording import doubts, failure_lines, number, shares, with_error
from mse.result import Result, rows_of

_MEANINGS = {
    "ssb0": "unfished spawning biomass",
    "bmsy": "spawning biomass at MSY",
    "msy": "maximum sustainable yield",
    "fmsy": "apical F at MSY",
    "f40": "F that leaves 40% of unfished spawning per recruit",
    "f01": "F where the slope of yield per recruit is a tenth of its first",
    "fmax": "F at the peak of yield per recruit",
    "generation_time": "mean age of unfished spawners, years",
}


def _console() -> Console:
    """Piped output is never squeezed to a terminal's width."""
    console = Console(markup=False, highlight=False, emoji=False)
    return console if console.is_terminal else Console(markup=False, highlight=False, emoji=False, width=160)


def _score_tables(result: Result, model: str | None, width: int) -> list[Table]:
    """Procedures by metrics, split into as many tables as the width needs."""
    rows = rows_of(result, model)[0]
    first_width = max(map(len, [*result.procedures, "procedure"])) + 4
    groups: list[dict[str, list[Text]]] = []
    room = 0
    for metric, column in rows.groupby("metric", sort=False):
        failed, doubtful = (column[key].eq(False).fillna(False).tolist() for key in ("passed", "settled"))
        cells = [
            Text(with_error(value, error) + " FAILS" * fails + " ?" * is_open, style="red" if fails else "")
            for value, error, fails, is_open in zip(column["value"], column["mc_se"], failed, doubtful, strict=True)
        ]
        needed = max(len(metric), *map(len, cells)) + 3
        if needed > room:
            groups.append({})
            room = width - first_width
        groups[-1][metric] = cells
        room -= needed
    tables = [Table("procedure", *group, box=box.SIMPLE_HEAD) for group in groups]
    for table, group in zip(tables, groups, strict=True):
        for procedure, *cells in zip(result.procedures, *group.values(), strict=True):
            table.add_row(procedure, *cells)
    return tables


def show_result(result: Result) -> None:
    """The scorecard, every use of a fallback, and where the report is."""
    console = _console()
    console.print(result.manifest["study"]["name"], style="bold")
    console.print(f"{result.manifest['replicates']} replicates; Monte Carlo standard errors in brackets")
    sections: dict[str | None, str] = {model: f"Operating model: {model}" for model in result.operating_models}
    if len(result.weights) > 1:  # last, where the eye ends up
        sections[None] = f"Reference set, weighted: {shares(result.weights)}"
    for model, heading in sections.items():
        console.print(f"\n{heading}", style="bold", soft_wrap=True)
        console.print(*_score_tables(result, model, console.width))
        for line in doubts(result, model, 3):
            console.print(f"? {line}", soft_wrap=True)
    for line in failure_lines(result):
        console.print(line, style="yellow", soft_wrap=True)
    console.print(f"Report, with what was assumed: {result.folder / 'report.html'}", soft_wrap=True)


def show_reference_points(points: dict[str, Any]) -> None:
    table = Table("reference point", "value", "meaning", box=box.SIMPLE_HEAD)
    for name, value in points.items():
        if name not in ("at_bound", "basis"):
            bound = " (at its bound)" if name in points.get("at_bound", []) else ""
            table.add_row(name, number(value, 4) + bound, _MEANINGS.get(name.rpartition(".")[2], ""))
    _console().print(table)
    for line in points.get("basis", []):
        _console().print(line, soft_wrap=True)


def show_fit(result: FitResult) -> None:
    """The estimates, whether they can be trusted, and where the report is."""
    console, table = _console(), Table("quantity", "estimate", "5%", "95%", "", box=box.SIMPLE_HEAD)
    for name, row in result.estimates.iterrows():
        table.add_row(
            name, *(number(row[key], 4) for key in ("estimate", "lower", "upper")), "on a bound" * row["on_bound"]
        )
    console.print(result.manifest["fit"]["name"], style="bold")
    console.print(f"By {result.manifest['method']}", table)
    console.print("; ".join(f"{name} {number(value, 4)}" for name, value in result.diagnostics.items()))
    if result.problems:
        console.print("NOT CONVERGED: do not use these numbers.", *result.problems, style="bold red", soft_wrap=True)
    for note in (note for note in result.manifest["caveats"] if note.startswith("Left out")):
        console.print(note, soft_wrap=True)
    console.print(f"Report, with what was assumed: {result.folder / 'report.html'}", soft_wrap=True)


def show_decision(rows: pd.DataFrame, folder: Path) -> None:
    """Each hypothesis over all its draws, in the last year."""
    console, last = _console(), rows[(rows["year"] == rows["year"].max()) & (rows["group"] == rows["group"].iloc[0])]
    for hypothesis, part in last.groupby("hypothesis", sort=False):
        table = Table("catch", *part["indicator"].unique(), box=box.SIMPLE_HEAD)
        for catch, cells in part.groupby("catch", sort=False):
            table.add_row(f"{catch:,.10g}", *(f"{value:,.2f}" for value in cells["value"]))
        console.print(f"{hypothesis}, in {rows['year'].max()}", style="bold")
        console.print(table)
    console.print(f"Every year and group, with what was assumed: {folder.resolve() / 'report.html'}", soft_wrap=True)


def show_reproduction(rows: pd.DataFrame) -> None:
    console, table = (
        _console(),
        Table("scenario", "quantity", "published", "ours", "tolerance", "verdict", box=box.SIMPLE_HEAD),
    )
    for row in rows.itertuples():
        values = (f"{value:,.6g}" for value in (row.published, row.ours, row.tolerance))
        table.add_row(row.scenario, row.quantity, *values, "within" if row.within else Text("MISSED", style="red"))
    console.print(table, f"{rows['within'].sum()} of {len(rows)} within tolerance", sep="\n")
