"""The commands that take a finished result."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import mse
from mse.cli.options import Commands
from mse.errors import InputError

if TYPE_CHECKING:
    from mse.result import Result

Folder = Annotated[Path, typer.Argument(metavar="DIR", help="The folder that mse run wrote.")]


def _result(folder: Path) -> "Result":
    result = mse.load(folder)
    if not isinstance(result, mse.Result):
        raise InputError(f"{folder}: not the result of a study; give a folder that mse run wrote")
    return result


def report(
    folder: Folder,
    metrics: Annotated[
        str | None, typer.Option(metavar="FILE", help="A file with [metrics] to show beside the study's own.")
    ] = None,
    out: Annotated[Path | None, typer.Option(help="The page to write. [default: DIR/report.html]")] = None,
) -> None:
    """Write a result's report again, without simulating."""
    print(f"Report: {_result(folder).report(out, metrics=metrics).resolve()}")


def figures(
    folder: Folder,
    names: Annotated[
        list[str] | None, typer.Argument(metavar="[FIGURE]...", help="Such as ssb. [default: all]")
    ] = None,
    format: Annotated[str, typer.Option(help="png, svg or pdf.")] = "png",
    operating_model: Annotated[str | None, typer.Option(help="The model to draw. [default: the base]")] = None,
    metric: Annotated[list[str] | None, typer.Option(help="A metric to show; repeatable.")] = None,
    out: Annotated[Path | None, typer.Option(help="The folder for the figures. [default: DIR/figures]")] = None,
) -> None:
    """Draw a result's figures as PNG, SVG or PDF."""
    result = _result(folder)
    paths = result.save_figures(out, names or (), format=format, operating_model=operating_model, metrics=metric or ())
    print(*paths, sep="\n")


def export(
    folder: Folder,
    out: Annotated[Path | None, typer.Option(help="The folder for the tables. [default: DIR/csv]")] = None,
) -> None:
    """Write a result's tables as tidy CSV, for R or a spreadsheet."""
    print(*_result(folder).export(out), sep="\n")


COMMANDS: Commands = {"report": report, "figures": figures, "export": export}
