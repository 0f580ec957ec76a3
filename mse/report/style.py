"""The look that all figures share."""

import math
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from mse.report.palette import COLOURS as COLOURS
from mse.report.palette import colour as colour
from mse.report.palette import marker as marker
from mse.report.terms import with_unit as with_unit

WIDTH = 10.0  # inches

_SETTINGS: Any = {
    "text.parse_math": False,  # users' names stay text
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10.5,
    "axes.titlelocation": "left",
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "pdf.fonttype": 42,  # journals refuse Type 3
    "svg.fonttype": "none",  # text can be edited
    "svg.hashsalt": "mse",
}


@contextmanager
def house_style() -> Iterator[None]:
    with matplotlib.rc_context(_SETTINGS):
        yield


def save_figure(figure: Figure, target: Path | BinaryIO, format: str, dpi: int = 300) -> None:
    """With no date in it, so that the same figure gives the same file."""
    blank = {"png": "Software", "svg": "Date", "pdf": "CreationDate"}[format]
    with house_style(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Glyph .* missing")  # the tables still show the name properly
        figure.savefig(target, format=format, dpi=dpi, metadata={blank: None})


def wrap(name: str, width: int, most: int = 3) -> str:
    """A name on up to `most` short lines, broken at spaces and after underscores."""
    lines = textwrap.wrap(name.replace("_", "_ "), width, max_lines=most, placeholder="...")
    return "\n".join(lines).replace("_ ", "_")


def thousands(axis: Any) -> None:
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))


def whole_years(axes: Axes) -> None:
    axes.xaxis.set_major_locator(MaxNLocator(4, integer=True, steps=[1, 2, 5, 10]))


def panels(titles: Sequence[str], height: float = 2.6, shared: bool = True, **kind: Any) -> tuple[Figure, list[Axes]]:
    """A grid with a panel for each title, on the same scales if they are `shared`."""
    columns = 2 if len(titles) == 4 else min(len(titles), 3 if len(titles) <= 9 else 4)
    rows = math.ceil(len(titles) / columns)
    tall, wrapped = height * rows + 0.8, [wrap(title, 110 // columns) for title in titles]
    figure = Figure(figsize=(WIDTH, tall), layout=None if shared else "constrained")
    if shared:  # the margins are known, and having matplotlib measure them would take most of a report's time
        heading = 0.12 + 0.18 * max(title.count("\n") + 1 for title in wrapped)
        gap = (heading + 0.3) / (height - heading - 0.3)
        figure.subplots_adjust(
            left=0.115, right=0.985, top=1 - heading / tall, bottom=0.65 / tall, wspace=0.09, hspace=gap
        )
    grid: list[Axes] = []
    for position, title in enumerate(wrapped):
        first = grid[0] if grid and shared else None
        grid.append(figure.add_subplot(rows, columns, position + 1, sharex=first, sharey=first, **kind))
        grid[-1].set_title(title, y=1)
        grid[-1].tick_params(labelleft=position % columns == 0 or not shared)
    return figure, grid


def message(text: str) -> Figure:
    """In place of a figure that would be empty."""
    figure = Figure(figsize=(WIDTH, 0.8))
    figure.text(0.5, 0.5, text, ha="center", va="center", fontsize=12)
    return figure
