"""Finding the header among titles and notes, and the row of units or the row names that may go with it."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from mse.files.grid import Grid, Row
from mse.files.labels import calendar_year, is_age_name, is_unit, is_value, is_year_name, read_bin
from mse.files.numbers import GAPS

#: How many of the rows below a header, and of their cells, are weighed.
ROWS_WEIGHED, CELLS_WEIGHED = 20, 40


def extent(cells: list[str]) -> int:
    """The number of cells up to the last that holds something."""
    return next((count for count in range(len(cells), 0, -1) if cells[count - 1]), 0)


def _filled(row: Row) -> list[str]:
    return [cell for cell in row.cells if cell.lower() not in GAPS][:CELLS_WEIGHED]


def _is_words(row: Row) -> bool:
    return not any(map(is_value, _filled(row)))


def _is_data(row: Row) -> bool:
    values = [is_value(cell) for cell in _filled(row)]
    return len(values) > 1 and (all(values) or (values[1] and calendar_year(_filled(row)[0]) is not None))


@dataclass
class Header:
    """A row of a grid's head, taken as the header."""

    grid: Grid
    position: int

    @property
    def row(self) -> Row:
        return self.grid.head[self.position]

    @cached_property
    def units(self) -> Row | None:
        """The next row, if it holds units."""
        rows = self.grid.head[self.position + 1 : self.position + 3]
        if len(rows) < 2 or not _is_words(rows[0]) or _is_words(rows[1]) or any(map(is_year_name, rows[0].cells[1:])):
            return None
        over_values = [unit for unit, cell in zip(rows[0].cells, rows[1].cells, strict=False) if is_value(cell)]
        years = [unit for name, unit in zip(self.row.cells, rows[0].cells, strict=False) if is_year_name(name)]
        no_year = bool(years) and years[0].lower() in GAPS
        return rows[0] if no_year or any(map(is_unit, over_values)) else None

    @cached_property
    def below(self) -> list[Row]:
        return self.grid.head[self.position + 1 + (self.units is not None) :][:ROWS_WEIGHED]

    def _fits(self, row: Row) -> bool:
        width, cells = extent(self.row.cells), row.cells
        if self.grid.delimiter == " ":
            return len(cells) - width in (0, 1) or self.grid.place(self.row, row) is not None
        return len(cells) == len(self.row.cells) + 1 or len(cells) >= width >= extent(cells)

    @cached_property
    def fit(self) -> float:
        """The share of the rows below that have a cell for each name."""
        rows = [row for row in self.below if not _is_words(row)] or self.below
        return sum(map(self._fits, rows)) / max(len(rows), 1)

    @property
    def share_of_values(self) -> float:
        cells = [cell for row in self.below for cell in _filled(row)]
        return sum(map(is_value, cells)) / max(len(cells), 1)

    @property
    def _tops_values(self) -> bool:
        """Whether values follow, and not another row of names."""
        if not self.below or all(map(_is_words, self.below)):
            return False
        return not _is_words(self.below[0]) or len(_filled(self.below[0])) < max(len(_filled(self.row)), 2)

    @property
    def _lists_years(self) -> bool:
        cells = _filled(self.row)
        places = [place for place, cell in enumerate(cells) if calendar_year(cell) or is_value(cell)]
        years = [calendar_year(cells[place]) or 0 for place in places]
        if len(years) < 2 or not all(years) or places[-1] - places[0] >= len(places):
            return False
        steps = [later - earlier for earlier, later in pairwise(years)]
        if self.position == 0 or is_year_name(cells[0]):
            return True
        # Further down, these could be values that happen to look like years.
        in_order = min(steps) > 0 or max(steps) < 0
        return in_order and sum(abs(step) <= 2 for step in steps) > max(len(steps) / 2, bool(self.row.cells[0]))

    @property
    def _lists_bins(self) -> bool:
        bins = [found.label for cell in _filled(self.row) if is_value(cell) and (found := read_bin(cell))]
        return len(bins) > 2 and len({round(later - earlier, 6) for earlier, later in pairwise(bins)} - {0}) == 1

    @cached_property
    def keyed(self) -> bool:
        """Whether the row lists years, or names a column of years or ages that has values."""
        if not self._tops_values or (len(_filled(self.row)) < 2 and self.fit <= 0.5):
            return False
        values = list(filter(is_value, _filled(self.row)))
        bins = [found.label for cell in values if (found := read_bin(cell))]
        if self.position and (len(bins) < len(values) or bins != sorted(set(bins))) and not self._lists_years:
            return False
        if len(values) == 1 and calendar_year(values[0]):
            return False  # a note such as "Year, 2020"
        keys = [place for place, cell in enumerate(self.row.cells) if is_year_name(cell) or is_age_name(cell)]
        under = (
            row.cells[key : key + 1 + (len(row.cells) > len(self.row.cells))] for key in keys for row in self.below[:3]
        )
        return any(is_value(cell) or calendar_year(cell) for cells in under for cell in cells) or self._lists_years

    @property
    def plausible(self) -> bool:
        if self.position == 0 and len(_filled(self.row)) > 1 and self.below and all(map(self._fits, self.below)):
            return self.grid.delimiter != " " or self._tops_values
        return self.fit > 0.5 and self._tops_values and (self.position == 0 or _is_words(self.row) or self._lists_bins)

    @property
    def tops_only_numbers(self) -> bool:
        return all(len(row.cells) == len(self.row.cells) and all(map(is_value, _filled(row))) for row in self.below[:3])

    def lacks_cell_for_row_names(self) -> bool:
        """Whether the rows' one extra cell is R's row name, and not part of a number or a column with no name."""
        names, delimiter = self.row.cells, self.grid.delimiter
        placed = [self.grid.place(self.row, row) or row.cells for row in self.below if not _is_words(row)]
        rows = [cells for cells in placed if len(cells) == len(names) + 1]
        firsts = [cells[0] for cells in rows]
        if len(rows) <= len(placed) / 2 or not all(firsts) or len(set(firsts)) < len(firsts):
            return False
        if not any(cells[-1] for cells in rows):  # each row just ends with a delimiter
            return False
        for key in (place for place, name in enumerate(names) if is_year_name(name)):
            if all(calendar_year(cells[key + 1]) for cells in rows) and (key == 0 or delimiter in ";\t"):
                counted = all(first.isdecimal() and len(first) < 4 for first in firsts)
                if counted or all(cells[key] == cells[key + 1] or not calendar_year(cells[key]) for cells in rows):
                    return True
            if all(calendar_year(cells[key]) for cells in rows):
                return False
        quoted = all(row.text.startswith('"') for row in (self.row, self.below[0]))
        if quoted or (delimiter == " " and self.row.text.startswith(" " * (len(firsts[0]) + 1))):
            return True
        counted = firsts == [str(number) for number in range(1, len(firsts) + 1)]
        return delimiter in ";\t" and (counted or all(calendar_year(first) or not is_value(first) for first in firsts))


def _candidates(grid: Grid) -> Iterator[Header]:
    """Rows down to the first of data, which is never passed over as a title."""
    for position, row in enumerate(grid.head[: len(grid.head) - 1][:60]):
        yield Header(grid, position)
        if _is_data(row):
            return


def find_header(grid: Grid) -> Header:
    """The first row that names years or ages, or else the first with values to match below it, or else the first."""
    candidates = []
    for header in _candidates(grid):
        if header.keyed and header.fit > 0.5:
            return header
        candidates.append(header)
    likely = (header for test in ("plausible", "keyed") for header in candidates if getattr(header, test))
    return next(likely, Header(grid, 0))
