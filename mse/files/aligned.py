"""Text whose columns are set apart by spaces, as R prints it or writes it."""

import re
from collections.abc import Iterable, Iterator

from mse.files.grid import Row

#: Cells between any spaces, where a unit in brackets stays with its name; and cells between two or more spaces.
WORDS = re.compile(r'"[^"]*"(?![^ \t])|[^ \t]+(?: [(\[][^()\[\]]{0,40}[)\]](?![^ \t]))?')
PHRASES = re.compile(r"[^ \t]+(?: [^ \t]+)*")


def split(lines: Iterable[tuple[int, str]], cell: re.Pattern[str]) -> Iterator[Row]:
    for line, text in lines:
        cells = cell.findall(text)
        if '"' in text:
            cells = [each[1:-1].strip() if len(each) > 1 and each[0] == each[-1] == '"' else each for each in cells]
        if text.strip():
            yield Row(line, cells, text)


def _columns(header: Row, row: Row, cell: re.Pattern[str]) -> list[int] | None:
    """The header's cell with which each of the row's starts or ends, or -1 for a row name left of them all."""
    names = [found.span() for found in cell.finditer(header.text)]
    starts, ends = ({span[edge]: column for column, span in enumerate(names)} for edge in (0, 1))
    columns: list[int] = []
    for start, end in (found.span() for found in cell.finditer(row.text)):
        column = -1 if end < names[0][0] else ends.get(end, starts.get(start))
        if column is None or column in columns[-1:]:
            return None
        if (column > 0 and start < names[column - 1][1]) or (column + 1 < len(names) and end > names[column + 1][0]):
            return None
        columns.append(column)
    return columns


class Ruler:
    """Finds the blank cells of a short row, where every full row of the `head` lines up under its header."""

    def __init__(self, head: list[Row], cell: re.Pattern[str]) -> None:
        self.head, self.cell, self._lined_up = head, cell, dict[int, bool]()

    def _lines_up(self, header: Row) -> bool:
        if header.line not in self._lined_up:
            below = [row for row in self.head if row.line > header.line and re.search(r"(^| )-?\d", row.text)]
            placed = [_columns(header, row, self.cell) for row in below if "\t" not in row.text]
            padded = any("  " in row.text.strip() for row in (header, *below))  # else they line up by chance
            self._lined_up[header.line] = padded and placed.count(None) <= 1 and len(placed) > placed.count(None)
        return self._lined_up[header.line]

    def __call__(self, header: Row, row: Row) -> list[str] | None:
        columns = _columns(header, row, self.cell) if self._lines_up(header) and "\t" not in row.text else None
        if not columns:
            return None
        cells = dict(zip(columns, row.cells, strict=True))
        return [cells.get(column, "") for column in range(min(columns[0], 0), len(header.cells))]
