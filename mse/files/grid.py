"""Rows of cells as text, which is what every kind of table first becomes."""

import datetime
import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import chain, islice
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any, NamedTuple

from mse import limits
from mse.files.numbers import EXACT

if TYPE_CHECKING:
    import pandas as pd

#: How many rows are looked at to find the delimiter and the header.
HEAD = 100
_ERROR = re.compile(r"#(N/A|DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!|SPILL!|CALC!)")


class Row(NamedTuple):
    line: int  # in the file, from 1
    cells: list[str]
    text: str = ""  # the line as it was written


@dataclass
class Grid:
    """The first rows that hold something, and a way to get all those after a line."""

    where: str  # the file, for messages
    delimiter: str  # " " for aligned text, and "" for a workbook or a DataFrame
    head: list[Row]
    after: Callable[[int], Iterator[Row]]
    notes: list[str] = field(default_factory=list)
    #: The cells that a row with too few has under each of a header's, if their places in the line make that certain.
    place: Callable[[Row, Row], list[str] | None] = lambda header, row: None

    def at(self, line: int) -> str:
        return f"{self.where}, {'line' if self.delimiter else 'row'} {line}"


def is_comment(text: str) -> bool:
    return text.startswith("#") and not _ERROR.match(text)


def as_text(value: Any) -> str:
    """A cell of a workbook or a DataFrame, as text that reads back to the same number."""
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, float | Real):
        if isinstance(value, int) or (not isinstance(value, float) and isinstance(value, Integral)):
            return str(value)
        text = "" if math.isnan(value) else repr(float(value)).removesuffix(".0")
        return text + EXACT if "." in text and "e" not in text else text
    if isinstance(value, datetime.date):
        return str(value).removesuffix(" 00:00:00").replace("NaT", "")
    return "" if value is None else str(value).strip()


def grid_of(where: str, rows: Callable[[], Iterator[tuple[int, list[str]]]]) -> Grid:
    """From the numbered rows of a workbook or a DataFrame."""

    def after(start: int) -> Iterator[Row]:
        for line, cells in rows():
            if line > start and (first := next(filter(None, cells), "")) and not is_comment(first):
                yield Row(line, cells)

    return Grid(where, "", list(islice(after(-1), HEAD)), after)


def frame_grid(frame: "pd.DataFrame", where: str) -> Grid:
    """Rows count from 1. An index with no name is like R's row names."""
    limits.check_table(len(frame), len(frame.columns), where)
    columns = frame.columns
    while columns.nlevels > 1 and columns.get_level_values(0).nunique() == 1:
        columns = columns.droplevel(0)
    headers = [" ".join(map(as_text, name)) if isinstance(name, tuple) else as_text(name) for name in columns]
    levels = ["" if as_text(name) in headers else as_text(name) for name in frame.index.names]
    header = [re.sub(r"^Unnamed: \d+$", "", name) for name in (*levels, *headers)]

    def after(start: int) -> Iterator[Row]:
        for line, (index, *values) in enumerate(frame.itertuples(name=None), start=1):
            cells = list(map(as_text, values))
            if line > start and (any(cells) or any(levels)):
                yield Row(line, [*map(as_text, index if len(levels) > 1 else [index]), *cells])

    return Grid(where, "", list(islice(chain([Row(0, header)], after(0)), HEAD)), after)
