"""Users' tables, from text, a workbook or a DataFrame.

None of these changes what is read:

- UTF-8, UTF-16, UTF-32 or Windows-1252. Another code page is guessed, which can garble a name but not a number.
- Commas, semicolons, tabs, bars or spaces between cells, or the mark that a first line such as sep=; declares. In
  aligned text, a blank cell is a gap only if the columns line up under the header.
- Up to 59 rows of titles above the header, and a row of units under it.
- Empty rows and columns, columns with no name, ruled lines, and lines that start with #.
- Footnotes, and rows of totals or means, below the table. They are left out, and listed in the notes.
- R's row names, with or without a cell in the header, or read back as X. Those that are years serve as `year`.
- Years written 1996/97, 1996-97 or 1996/1997, and ages written 3, "age 3", X3, 12+, 12plus or X12.

A file becomes a `grid` of text cells, in which `header` finds the names and `body` the rows. A column becomes `numbers`
only when it is asked for, and `shapes` turns long tables into wide ones.
"""

import hashlib
import math
import re
import sys
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mse import limits
from mse.arrays import Floats, Ints
from mse.errors import InputError, unknown
from mse.files.body import read_body
from mse.files.decoding import decode
from mse.files.delimited import text_grid
from mse.files.grid import Grid, frame_grid
from mse.files.header import find_header
from mse.files.labels import calendar_year, fishing_year, is_value, label, read_bin
from mse.files.numbers import EXACT, BadCellError, Evidence, Notation, evidence_of, read_numbers
from mse.files.text import locate, read_bytes, split_options
from mse.files.workbook import OLD_EXCEL, ZIP, sheet_grid

if TYPE_CHECKING:
    import pandas as pd

TableSource: TypeAlias = "str | Path | pd.DataFrame | Table"


@dataclass(frozen=True, eq=False)
class Table:
    """The cells of a table as text, with the line that each row came from. Column names ignore letter case."""

    path: Path
    digest: str
    delimiter: str
    lines: Sequence[int] = field(repr=False)
    cells: dict[str, tuple[str, ...]] = field(repr=False)
    #: What the header gives as each column's unit. Nothing is converted.
    units: dict[str, str] = field(default_factory=dict)
    #: Other spellings that find a column.
    aliases: dict[str, str] = field(default_factory=dict, repr=False)
    row_names: tuple[str, ...] = field(default=(), repr=False)
    sheet: str | None = None
    #: As they follow a file's name: "#sheet=Catch#gap=-99".
    options: str = ""
    notation: Notation = field(default=Notation(","), repr=False)
    layout_notes: tuple[str, ...] = field(default=(), repr=False)
    #: In a table that was turned from another shape: how, and the line of each of a column's cells.
    turned: str = ""
    cell_lines: dict[str, Sequence[int]] = field(default_factory=dict, repr=False)
    _parsed: dict[str, tuple[Floats, list[str]]] = field(default_factory=dict, repr=False, init=False)

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, column: str) -> bool:
        return label(column) in self.cells or self.aliases.get(label(column)) in self.cells

    @property
    def where(self) -> str:
        """The file and sheet, for messages."""
        return f"{self.path}, sheet '{self.sheet}'" if self.sheet else str(self.path)

    @property
    def notes(self) -> tuple[str, ...]:
        """What was left out or assumed, in the table and in the columns that have been read so far."""
        read = [name for name in self.cells if name in self._parsed]
        notes = [*self.layout_notes, *(note for name in read for note in self._parsed[name][1])]
        if units := [f"{name} in {self.units[name]}" for name in read if name in self.units and name != "year"]:
            notes.append(f"Units in {self.path.name}, which are not converted: {', '.join(units[:6])}.")
        return tuple(notes)

    def key(self, column: str) -> str:
        """The name under which `cells` and `units` hold a column."""
        if column in self:
            return label(column) if label(column) in self.cells else self.aliases[label(column)]
        if all(map(is_value, self.cells)):
            raise InputError(f"{self.where}: there is no column '{column}': the first row has numbers, not names")
        raise InputError(f"{self.where}: {unknown('column', column, self.cells)}{self.turned and f' ({self.turned})'}")

    def place(self, row: int, column: str | None = None) -> str:
        """Such as "line 7", for a row counted from 0."""
        lines = self.cell_lines.get(self.key(column), self.lines) if column else self.lines
        return f"{'line' if self.delimiter else 'row'} {lines[row]}"

    def error(self, row: int, cause: str, column: str | None = None) -> InputError:
        """An error that points at a row, counted from 0."""
        year = self.cells["year"][row].removesuffix(EXACT) if "year" in self.cells else ""
        place = self.place(row, column) + (f" (year {year:.20})" if is_value(year) else "")
        return InputError(f"{self.where}, {place}: {cause}")

    def numbers(self, column: str, minimum: float = -math.inf, gaps: bool = True) -> Floats:
        """A column as numbers, with NaN for gaps. In year, 1996/97 is 1996; in age, 12+ is 12."""
        name = self.key(column)
        if name not in self._parsed:
            self._parsed[name] = self._read(name)
        values = self._parsed[name][0]
        for row in np.flatnonzero(values < minimum):
            cause = f"{column} is {values[row]:g}, but cannot be below {minimum:g}"
            if re.fullmatch(r"-(1|9[9.]*)", mark := f"{values[row]:.12g}"):
                cause += f'; if that marks a gap, give the file as "{self.path.name}{self.options}#gap={mark}"'
            raise self.error(int(row), cause, name)
        for row in np.flatnonzero(np.isnan(values) & (not gaps)):
            raise self.error(int(row), f"{column} is missing", name)
        return values.copy()

    def text(self, column: str, gaps: bool = True) -> NDArray[np.object_]:
        """A column as strings, such as the names of vessels, with "" for gaps."""
        cells = self.cells[self.key(column)]
        texts = {cell: "" if self.notation.is_gap(cell) else cell.removesuffix(EXACT) for cell in set(cells)}
        values = np.fromiter(map(texts.__getitem__, cells), object, len(cells))
        for row in np.flatnonzero((values == "") & (not gaps)):
            raise self.error(int(row), f"{column} is missing", column)
        return values

    def years(self, repeats: bool = False) -> Ints:
        """The `year` column: whole numbers, none of them repeated unless `repeats` allows it."""
        years = self.numbers("year", minimum=0, gaps=False)
        for row in np.flatnonzero((years % 1 > 0) | (years > limits.YEAR)):
            raise self.error(int(row), f"not a year: years are whole numbers up to {limits.YEAR}")
        if not repeats:
            firsts = np.unique(years, return_index=True)[1]
            for row in np.setdiff1d(np.arange(len(years)), firsts):
                first = self.place(int(np.argmax(years == years[row])))
                raise self.error(int(row), f"the year is repeated, from {first}")
        return years.astype(np.int64)

    @cached_property
    def _evidence(self) -> Evidence:
        return evidence_of(self.cells.values())

    def _as_numbers(self, name: str) -> tuple[dict[str, str], list[str]]:
        """The number that each fishing year or plus group of a column stands for, and a note of it."""
        distinct = dict.fromkeys(self.cells[name]) if name in ("year", "age", self.aliases.get("age")) else {}
        if name == "year":
            years = {cell: str(year) for cell in distinct if (year := calendar_year(cell) or fishing_year(cell))}
            split = [cell for cell in years if fishing_year(cell)][:1]
            return years, [f"Assumed: the fishing year {cell} in {self.path.name} is {years[cell]}." for cell in split]
        ages = {cell: found for cell in distinct if (found := read_bin(cell)) and not found.sex}
        for cell in (cell for cell, age in ages.items() if cell.endswith("+") and age.label < max(ages.values()).label):
            raise BadCellError(cell, "is a plus group, but not the last age")
        return {cell: f"{age.label:g}" for cell, age in ages.items() if not is_value(cell) or age.plus}, []

    def _read(self, name: str) -> tuple[Floats, list[str]]:
        cells, file = self.cells[name], self.path.name
        try:
            plain, notes = self._as_numbers(name)
            column = [plain.get(cell, cell) for cell in cells] if plain else cells
            notation = Notation(self.delimiter, self.notation.decimal) if name in ("year", "age") else self.notation
            values, readings = read_numbers(column, notation, lambda: self._evidence, file + self.options)
        except BadCellError as error:
            cell, cause = error.args
            raise self.error(cells.index(cell), f"{name} '{cell:.60}' {cause}", name) from None
        return values, notes + [f"Assumed: in {name} of {file}, {reading}." for reading in readings]


def is_table(value: Any) -> bool:
    """Whether a setting is a file's name, a DataFrame or a table. Asking does not import pandas."""
    pandas = sys.modules.get("pandas")
    return isinstance(value, str | Path | Table) or (pandas is not None and isinstance(value, pandas.DataFrame))


def _options(written: str, where: object) -> tuple[str | None, str | None, tuple[str, ...]]:
    """The sheet, the decimal mark and the gap marks."""
    given: dict[str, list[str]] = {"sheet": [], "decimal": [], "gap": []}
    for option in re.split(r"#(?=\w+=)", written)[1:]:
        key, _, value = option.partition("=")
        if key not in given:
            raise InputError(f"{where}: {unknown('option', key, given)}")
        given[key].append(value)
    marks = {"point": ".", "comma": ",", ".": ".", ",": ",", None: None}
    sheet, decimal = (given[key][-1] if given[key] else None for key in ("sheet", "decimal"))
    if decimal not in marks:
        raise InputError(f"{where}: decimal: expected point or comma, not '{decimal}'")
    return (
        sheet,
        marks[decimal],
        tuple(gap.strip().lower().replace(",", ".").removesuffix(".0") for gap in given["gap"]),
    )


def _open(path: Path, sheet: str | None) -> tuple[Grid, str | None, str | None]:
    """A file's grid, its sheet if it is a workbook, and the digest of its text if it is not."""
    raw = read_bytes(path)
    if raw.startswith((ZIP, OLD_EXCEL)):
        return *sheet_grid(raw, path, sheet), None
    if sheet is not None:
        raise InputError(f"{path}: is not a workbook, so has no sheet '{sheet}'")
    digest = hashlib.sha256(decode(raw, path, guess=False).encode()).hexdigest()  # no guess may move a fingerprint
    text = decode(raw, path)
    grid = text_grid(text, str(path))
    if text and not text.rstrip(" ").endswith("\n"):
        grid.notes.append("Check: the last line of {file} has no line end, as in a file that was cut short.")
    return grid, None, digest


def read_table(
    name: TableSource, *, sheet: str | None = None, gap: float | str | None = None, decimal: str | None = None
) -> Table:
    """Read a table with a header row, in the shape in which it was saved.

    `sheet` is a workbook's, `gap` a further mark for gaps, such as -99, and `decimal` is "point" or "comma".
    Each can also follow the file's name, as in "book.xlsx#sheet=Catch#gap=-99".
    """
    if isinstance(name, Table):
        return name
    if not is_table(name):
        raise InputError(f"expected the name of a CSV file or a workbook, or a DataFrame, not {name!r:.60}")
    path, options = Path("DataFrame"), ""
    if isinstance(name, str | Path):
        path = locate(name)
        file, options = (str(path), "") if path.is_file() else split_options(path)
        path = Path(file)
    given = {"sheet": sheet, "gap": gap, "decimal": decimal}
    options += "".join(f"#{key}={value}" for key, value in given.items() if value is not None)
    sheet, decimal, gaps = _options(options, path)
    grid, sheet, digest = (
        _open(path, sheet) if isinstance(name, str | Path) else (frame_grid(name, str(path)), None, None)
    )
    body = read_body(find_header(grid)) if grid.head and any(grid.head[0].cells) else None
    if body is None or not body.lines:
        empty = "" if grid.head else "is empty; "
        raise InputError(f"{grid.where}: {empty}a table needs a header row and at least one row of values")
    names, aliases, units = body.names
    unnamed = (column for column in body.columns[: names.index(next(filter(None, names)))] if any(column))
    row_names = tuple(next(unnamed, ()))
    cells = {name: tuple(body.columns.pop(0)) for name in names}
    cells.pop("", None)
    return Table(
        path,
        _digest(digest, cells, row_names, (decimal, gaps)),
        grid.delimiter,
        body.lines,
        cells,
        units,
        aliases,
        row_names,
        sheet,
        options,
        Notation(grid.delimiter, decimal, gaps),
        tuple(note.replace("{file}", path.name) for note in (*grid.notes, *body.notes)),
    )


def _digest(
    of_text: str | None, cells: dict[str, tuple[str, ...]], row_names: tuple[str, ...], declared: tuple[Any, ...]
) -> str:
    """Of what was declared, and of a file's text or else the cells, which saving a workbook again leaves alone."""
    if of_text and not any(declared):
        return of_text
    digest = hashlib.sha256(repr((of_text, declared)).encode())
    for column in () if of_text else (*cells.items(), row_names):
        digest.update(repr(column).encode(errors="replace"))
    return digest.hexdigest()
