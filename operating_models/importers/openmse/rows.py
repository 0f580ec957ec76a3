"""An openMSE or DLMtool Data file: a label at the start of each row, and then its values."""

import csv
import io
import re
from pathlib import Path

import numpy as np

from mse import limits
from mse.arrays import Floats, Ints
from mse.errors import InputError
from mse.files.grid import Row
from mse.files.numbers import BadCellError, Notation, evidence_of, read_numbers
from mse.files.text import read_bytes, read_text
from mse.files.workbook import OLD_EXCEL, ZIP, sheet_grid
from operating_models.importers.sources import open_end

#: The older layout's labels for rows that are used.
_OLDER = {"lencv": "cv of length at age"}


def key(label: str) -> str:
    """A label as it is looked up, whatever its letter case and punctuation."""
    plain = " ".join(re.findall(r"[a-z]+|[0-9]+", label.lower()))
    return _OLDER.get(plain, plain)


def _text_rows(path: Path, notes: list[str]) -> tuple[str, list[Row]]:
    text = read_text(path)
    marked = re.search(r'^[ "]*year[ "]*([,;\t|])', text, re.IGNORECASE | re.MULTILINE)
    delimiter = marked[1] if marked else max(",;\t", key=text.count)
    limits.check_count(text.count(delimiter), limits.ROWS, "cells", path)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        rows = [Row(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise InputError(
            f"{path}, line {reader.line_num}: a quote is out of place or is never closed: {error}"
        ) from None
    widths = [len(row.cells) for row in rows if row.cells]
    if not text.endswith("\n") and len(widths) > 3 and len(set(widths[:-1])) == 1 and widths[-1] < widths[0]:
        raise InputError(f"{path}, line {rows[-1].line}: stops in the middle of a row; the file is cut short")
    notes += open_end(path, text)
    return delimiter, rows


class Rows:
    """The rows that hold a value. `used` are the keys that have been asked for."""

    def __init__(self, path: Path) -> None:
        self.path, self.notes, self.used = path, list[str](), set[str]()
        if (raw := read_bytes(path)).startswith((ZIP, OLD_EXCEL)):
            delimiter, rows = "", list(sheet_grid(raw, path, None)[0].after(0))
        else:
            delimiter, rows = _text_rows(path, self.notes)
        self.notation = Notation(delimiter)
        self.labels = {key(row.cells[0]) for row in rows if row.cells}
        self.rows: dict[str, Row] = {}
        for row in (row for row in rows if self._filled(row.cells[1:])):
            name = key(row.cells[0])
            if name and row.cells[:2] != ["Name", "Data"] and self.rows.setdefault(name, row) is not row:
                raise self.fault(row, f"is repeated, from line {self.rows[name].line}")
        self._evidence = evidence_of(row.cells[1:] for row in self.rows.values())

    def _filled(self, cells: list[str]) -> int:
        """How many cells there are up to the last that has a value."""
        return max((i for i, cell in enumerate(cells, start=1) if not self.notation.is_gap(cell)), default=0)

    def __contains__(self, label: str) -> bool:
        return key(label) in self.rows

    def fault(self, row: Row | str, cause: str) -> InputError:
        row = self.rows[key(row)] if isinstance(row, str) else row
        return InputError(f"{self.path}, line {row.line}: '{row.cells[0]:.40}' {cause}")

    def text(self, label: str) -> str:
        self.used.add(key(label))
        return " ".join(self.rows[key(label)].cells[1].split()) if label in self else ""

    def numbers(self, label: str, years: Ints | None = None, signed: bool = False) -> Floats:
        """A row up to its last value, with NaN for gaps. With `years`, it has a cell for each."""
        self.used.add(key(label))
        cells = self.rows[key(label)].cells[1:] if label in self else []
        filled = self._filled(cells)

        def place(i: int) -> str:
            return f"in {years[i]:g}" if years is not None and i < len(years) else f"in column {i + 2}"

        try:
            values, readings = read_numbers(cells[:filled], self.notation, lambda: self._evidence, self.path.name)
        except BadCellError as error:
            cell, cause = error.args[0], error.args[1].partition(" Give the file")[0]
            raise self.fault(label, f"has '{cell:.30}' {place(cells.index(cell))}, which {cause}") from None
        self.notes += [f"Assumed: in '{label}', {reading}." for reading in readings]
        for i in np.flatnonzero((values < 0) & (not signed)):
            raise self.fault(label, f"is {values[i]:g} {place(int(i))}, but cannot be negative; write NA for a gap")
        if years is None:
            return values
        if filled > len(years) or (filled and len(cells) < len(years)):
            raise self.fault(label, f"has {filled} values for {len(years)} years; write NA in the years without one")
        return np.append(values, np.full(len(years) - filled, np.nan))

    def number(self, label: str, low: float = 0, high: float = 1e12) -> float | None:
        """A row's one value, or None. As in openMSE, a 0 where there can be none means that it is not known."""
        values = self.numbers(label, signed=low < 0)
        if len(values) > 1:
            raise self.fault(label, "should have one value; is there a decimal comma?")
        if not len(values) or (values[0] == 0 and low >= 0):
            return None
        if not low <= values[0] <= high:
            raise self.fault(label, f"is {values[0]:g}, but should be from {low:g} to {high:g}")
        return float(values[0])

    def unused(self) -> list[str]:
        """The labels of rows with values that nothing has asked for, less their CVs and years."""
        labels = (row.cells[0] for name, row in self.rows.items() if name not in self.used and name[:3] != "cv ")
        return list(dict.fromkeys(re.sub(r"[ _]\d{4}$", "", label[:40]) for label in labels))
