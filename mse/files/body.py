"""The rows under a header, gathered into columns, without totals and footnotes."""

import math
import re
from array import array
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice

from mse import limits
from mse.errors import InputError
from mse.files.grid import Grid, Row
from mse.files.header import Header, extent
from mse.files.labels import Names, calendar_year, is_total, is_value, label, read_names
from mse.files.numbers import EXACT, GAPS

#: The most rows of notes that can follow a table.
MOST_FOOTNOTES = 100
_FOOTNOTE = re.compile(r"[*\u2020\u2021]+ ?[^\W\d]|(sources?|notes?|nb)\b ?:|\[\d+ rows x", re.IGNORECASE)


class _Stored(dict[str, str]):
    """Keeps one copy of each distinct cell, as most of a logbook's are repeats."""

    def __missing__(self, cell: str) -> str:
        self[cell] = cell
        return cell


def _quoted(row: Row) -> str:
    text = " ".join(" ".join(cell.removesuffix(EXACT) for cell in row.cells).split())
    return f"'{text[:77]}...'" if len(text) > 80 else f"'{text}'"


@dataclass
class Body:
    """A column for each of the header's cells, named or not. In the notes, {file} stands for the file's name."""

    grid: Grid
    header: Header
    names: Names
    columns: list[list[str]]
    lines: "array[int]" = field(default_factory=lambda: array("q"))
    notes: list[str] = field(default_factory=list)
    _misfits: dict[int, Row] = field(default_factory=dict)

    def _left_out(self, what: str, row: Row) -> None:
        self.notes.append(
            f"Left out: {what} in {{file}}{self.grid.at(row.line).removeprefix(self.grid.where)}: {_quoted(row)}."
        )

    def _fitted(self, row: Row) -> list[str]:
        """A cell for each column, from a row that has more or fewer. One that cannot be fitted is remembered."""
        width, cells = len(self.columns), row.cells
        if len(cells) < width and len(placed := self.grid.place(self.header.row, row) or []) == width:
            return placed
        extra = cells[width:]
        # Text beside the table is a remark. Digits may be the rest of a number, split at its comma.
        beside = not self.grid.delimiter or (
            len(cells) <= len(self.header.row.cells) and extra and not extra[0][:1].isdigit()
        )
        if any(extra) and beside:
            if not any("beside" in note for note in self.notes):
                self._left_out("cells beside the table, first", Row(row.line, extra))
        elif len(cells) < width or any(extra):
            self._misfits[row.line] = row
            if len(self._misfits) > MOST_FOOTNOTES:
                self._refuse_misfits()
        return [*cells[:width], *[""] * (width - len(cells))]

    def _refuse_misfits(self) -> None:
        for row in self._misfits.values():
            years = [cell for name, cell in zip(self.names.names, row.cells, strict=False) if name == "year"]
            year = f" (year {years[0]})" if years and is_value(years[0]) else ""
            if len(row.cells) < len(self.columns):
                hint = "; is the line cut short? Write NA for a gap"
            else:
                hint = {",": "; is there a comma in a number?", " ": "; is there a space in a cell?"}.get(
                    self.grid.delimiter, ""
                )
            raise InputError(
                f"{self.grid.at(row.line)}{year}: {len(row.cells)} cells, "
                f"but the header (line {self.header.row.line}) has {len(self.columns)}{hint}"
            )

    def gather(self) -> None:
        rows, width = self.grid.after((self.header.units or self.header.row).line), len(self.columns)
        stores = [_Stored() for _ in self.columns]
        while batch := list(islice(rows, 1 + 5000 // width)):
            cells = [row.cells if len(row.cells) == width else self._fitted(row) for row in batch]
            self.lines.extend([row.line for row in batch])
            limits.check_table(len(self.lines), width, self.grid.where)
            for column, store, values in zip(self.columns, stores, zip(*cells, strict=True), strict=True):
                column.extend(map(store.__getitem__, values))

    def _row(self, index: int) -> Row:
        return self._misfits.get(self.lines[index]) or Row(
            self.lines[index], [column[index] for column in self.columns]
        )

    def _has_year(self, index: int) -> bool:
        return "year" in self.names.names and is_value(self.columns[self.names.names.index("year")][index])

    def _is_total(self, index: int, last: bool) -> bool:
        """A row with a year is no total, nor is one named after a column, as in a table of correlations."""
        cells = self._row(index).cells
        words = [cell for cell in cells if cell and not is_value(cell)]
        if self._has_year(index) or not words or label(words[0]) in self.names.names:
            return False
        leads = words[0] == next(filter(None, cells)) or "year" in self.names.names
        among_values = "year" in self.names.names or is_value(self.columns[0][0])  # else "all" may be a category
        return leads and is_total(words[0], or_summary=last and among_values)

    def _is_sum(self) -> bool:
        """Whether the last row adds up the others, and has no label or one such as "all" where they have names."""
        *names, last = self.columns[0]
        if len(names) < 2 or (last and not is_total(last, or_summary=True)) or not all(names) or self._has_year(-1):
            return False
        if is_value(names[0]) and self.names.names[0] != "stratum":
            return False
        for column in self.columns[1:]:
            with suppress(ValueError, OverflowError):
                *parts, total = (float(cell.replace(",", ".") or 0) for cell in column)
                if (
                    parts != [1, 2]
                    and sum(part > 0 for part in parts) > 1
                    and math.isclose(math.fsum(parts), total, rel_tol=1e-6)
                ):
                    return True
        return False

    def _is_footnote(self) -> bool:
        row = self._row(-1)
        filled = [cell for cell in row.cells if cell.lower() not in GAPS]
        if not filled or self._has_year(-1) or is_value(filled[0]) or "omitted" in row.cells:
            return False
        words = [word for cell in filled for word in cell.split()]
        under_values = row.cells[0] == filled[0] and is_value(self.columns[0][0]) and not filled[0][0].isdigit()
        if (
            row.line in self._misfits
            and under_values
            and sum(not is_value(word) for word in words) > max(2, len(words) / 2)
        ):
            return True
        marked = _FOOTNOTE.match(" ".join(words))
        return bool(marked or (len(self.columns) > 1 and under_values and not any(map(is_value, filled))))

    def _drop(self, index: int, what: str) -> None:
        self._left_out(what, self._row(index))
        self._misfits.pop(self.lines[index], None)
        del self.lines[index]
        for column in self.columns:
            del column[index]

    def trim(self) -> None:
        """Take off totals and footnotes, and refuse what then does not fit."""
        for _ in range(MOST_FOOTNOTES):
            if len(self.lines) > 1 and (self._is_total(-1, last=True) or self._is_sum()):
                self._drop(-1, "a total")
            elif len(self.lines) > 1 and self._is_footnote():
                self._drop(-1, "a footnote")
            else:
                break
        totals = {cell for column in self.columns[:2] for cell in set(column) if is_total(cell)}
        found = (
            {index for column in self.columns[:2] for index, cell in enumerate(column) if cell in totals}
            if totals
            else ()
        )
        for index in (index for index in sorted(found) if self._is_total(index, last=False)):
            raise InputError(f"{self.grid.at(self.lines[index])}: a total among the rows; take it out, or put it last")
        self._refuse_misfits()


def _names(header: Header) -> Names:
    cells = header.row.cells[: extent(header.row.cells)]
    limits.check_count(len(cells), limits.COLUMNS, "columns", header.grid.where)
    shift = header.lacks_cell_for_row_names()
    names = read_names(["", *cells] if shift else cells)
    for name, count in Counter(filter(None, names.names)).items():
        if count > 1:
            raise InputError(f"{header.grid.at(header.row.line)}: the column '{name}' is repeated")
    if header.units:
        units = header.grid.place(header.row, header.units) or header.units.cells
        if len(units) >= len(cells):
            stated = zip(names.names[shift:], units[shift and len(units) > len(cells) :], strict=False)
            names.units.update(
                {name: unit.strip("()[]") for name, unit in stated if unit.lower() not in GAPS and unit[0] != "<"}
            )
    return names


def read_body(header: Header) -> Body:
    """Row names that are years become the column year, if there is no other."""
    grid, names = header.grid, _names(header)
    body = Body(grid, header, names, [[] for _ in names.names])
    for title in grid.head[: header.position][:5]:
        body._left_out("a line above the header", title)
    body.gather()
    body.trim()
    first = next((place for place, column in enumerate(body.columns) if names.names[place] or any(column)), 0)
    if "year" not in names.names and not names.names[first] and all(map(calendar_year, body.columns[first])):
        names.names[first] = "year"
    for place, (name, column) in enumerate(zip(names.names, body.columns, strict=True)):
        if not name and any(names.names[:place]) and any(column):
            body.notes.append(f"Left out: column {place + 1} of {{file}}, which has no name.")
    return body
