"""Users' tables of numbers, saved as delimited text."""

import csv
import hashlib
import io
import math
import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mse.arrays import Floats, Ints
from mse.errors import InputError, unknown
from mse.files.text import locate, read_text

_GAPS = {"", "na", "n/a", "#n/a", "nan", "-", "\N{EN DASH}", "\N{EM DASH}"}
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.ASCII)
_THOUSANDS = r"[+-]?[1-9]\d{{0,2}}{}\d{{3}}"


def _label(header: str) -> str:
    return re.sub(r"\s+", "_", header.strip().lower())


@dataclass(frozen=True, eq=False)
class Table:
    """The cells of a table as text, with the line that each row came from. Column names ignore letter case."""

    path: Path
    digest: str
    delimiter: str
    lines: tuple[int, ...] = field(repr=False)
    cells: dict[str, tuple[str, ...]] = field(repr=False)
    units: dict[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    _parsed: dict[str, Floats] = field(default_factory=dict, repr=False)

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, column: str) -> bool:
        return _label(column) in self.cells

    def error(self, row: int, cause: str) -> InputError:
        """An error that points at a row, counted from 0."""
        year = f" (year {self.cells['year'][row]})" if "year" in self.cells else ""
        return InputError(f"{self.path}, line {self.lines[row]}{year}: {cause}")

    def numbers(self, column: str, minimum: float = -math.inf, gaps: bool = True) -> Floats:
        """A column as numbers, with NaN for gaps."""
        name = _label(column)
        if name not in self.cells:
            raise InputError(f"{self.path}: {unknown('column', column, self.cells)}")
        if name not in self._parsed:
            self._parsed[name] = np.array([self._number(name, row) for row in range(len(self))])
        values = self._parsed[name]
        for row in np.flatnonzero(values < minimum):
            raise self.error(int(row), f"{column} is {values[row]:g}, but cannot be below {minimum:g}")
        for row in np.flatnonzero(np.isnan(values) & (not gaps)):
            raise self.error(int(row), f"{column} is missing")
        return values.copy()

    def text(self, column: str, gaps: bool = True) -> NDArray[np.object_]:
        """A column as strings, such as the names of vessels, with "" for gaps."""
        name = _label(column)
        if name not in self.cells:
            raise InputError(f"{self.path}: {unknown('column', column, self.cells)}")
        values = np.array(["" if cell.lower() in _GAPS else cell for cell in self.cells[name]], dtype=object)
        for row in np.flatnonzero((values == "") & (not gaps)):
            raise self.error(int(row), f"{column} is missing")
        return values

    def years(self, repeats: bool = False) -> Ints:
        """The `year` column: whole numbers, none of them repeated unless `repeats` allows it."""
        seen: set[float] = set()
        years = self.numbers("year", minimum=0, gaps=False)
        for row, year in enumerate(years):
            if year != round(year) or year > 9999:
                raise self.error(row, "not a year")
            if year in seen and not repeats:
                raise self.error(row, "the year is repeated")
            seen.add(year)
        return years.astype(np.int64)

    def _number(self, column: str, row: int) -> float:
        cell = self.cells[column][row]
        text = cell.lower().replace("\N{MINUS SIGN}", "-")
        if text in _GAPS:
            return math.nan
        if self.delimiter != ",":
            # Semicolons go with decimal commas, and tabs with either: the other mark may separate thousands.
            mark = "." if self.delimiter == ";" else ","
            if re.fullmatch(_THOUSANDS.format(re.escape(mark)), text) and not self._is_decimal_mark(mark, column):
                raise self.error(row, f"{column} '{cell}' is ambiguous: is '{mark}' a decimal mark or for thousands?")
            text = text.replace(",", ".")
        if not _NUMBER.fullmatch(text) or not math.isfinite(float(text)):
            raise self.error(row, f"{column} '{cell}' is not a plain number")
        return float(text)

    def _is_decimal_mark(self, mark: str, column: str) -> bool:
        """Whether some cell of the column has `mark` where no thousands separator could stand."""
        decimal, grouped = rf"[+-]?\d*{re.escape(mark)}\d+", _THOUSANDS.format(re.escape(mark))
        return any(re.fullmatch(decimal, cell) and not re.fullmatch(grouped, cell) for cell in self.cells[column])


def _rows(text: str, path: Path) -> tuple[str, list[tuple[int, list[str]]]]:
    """The delimiter, and each row that holds something with its line number."""
    lines = ["" if line.lstrip(' "').startswith("#") and "#N/A" not in line else line for line in text.split("\n")]
    if declared := re.fullmatch(r'"?sep=(.)"?\s*', lines[0], re.IGNORECASE):
        delimiter, lines[0] = declared[1], ""
    else:
        header = next((line for line in lines if any(mark in line for mark in "\t;,")), "")
        delimiter = max(",;\t", key=header.count)
    reader = csv.reader(io.StringIO("\n".join(lines)), delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        rows = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}") from None
    return delimiter, [(line, row) for line, row in rows if any(row)]


def read_table(name: str | Path | pd.DataFrame) -> Table:
    """Read a table with a header row. Empty rows, unnamed columns and lines that start with # are passed over."""
    if isinstance(name, pd.DataFrame):
        path, text = Path("DataFrame"), name.to_csv(index=any(name.index.names), lineterminator="\n")
    else:
        path = locate(name)
        text = read_text(path)
    delimiter, rows = _rows(text, path)
    if len(rows) < 2:
        raise InputError(f"{path}: a table needs a header row and at least one row of values")
    (header_line, header), body = rows[0], rows[1:]
    labels = [_label(cell) for cell in header]
    named = [label for label in labels if label]
    if len(set(named)) < len(named):
        repeated = next(label for label in named if named.count(label) > 1)
        raise InputError(f"{path}, line {header_line}: the column '{repeated}' is repeated")
    width = labels.index(named[-1]) + 1
    for line, row in body:
        if len(row) < width or any(row[width:]):
            raise InputError(f"{path}, line {line}: {len(row)} cells, but the header (line {header_line}) has {width}")
    cells = {label: tuple(row[i] for _, row in body) for i, label in enumerate(labels) if label}
    return Table(path, hashlib.sha256(text.encode()).hexdigest(), delimiter, tuple(line for line, _ in body), cells)
