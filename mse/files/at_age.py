"""Values by year and age, such as numbers or fishing mortality, from a long or a wide table."""

from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
from pydantic import PlainValidator

from mse import limits
from mse.arrays import Floats, Ints
from mse.errors import InputError
from mse.files.labels import is_total, read_bin
from mse.files.series import read_bins
from mse.files.shapes import holds_remarks, yearly
from mse.files.tables import Table, read_table


@dataclass(frozen=True, eq=False)
class YearByAge:
    """Years and ages both rise. Every age between the first and the last is there; years are those listed."""

    years: Ints
    ages: Ints
    values: Floats  # (year, age), with NaN for gaps
    plus_group: bool  # whether the last age was written as 12+


def year_by_age(table: Table, column: str | None = None) -> YearByAge:
    """From a table with year and a column for each age, or with year, age and the value in `column`."""
    wide = yearly(table, column)
    if "age" in wide or (bins := read_bins(wide, gaps=True)) is None or bins.by_sex:
        raise InputError(
            f"{table.where}: needs year and a column for each age, or the columns year, age and one of values"
        )
    bins.require_every_age()
    limits.check_count(int(bins.labels[-1]), limits.AGE, "as its oldest age", table.where)
    order = np.argsort(years := wide.years())
    return YearByAge(years[order], bins.labels.astype(np.int64), bins.counts[order, 0], bins.plus_group)


def row_for_each_age(table: Table) -> Table:
    """The long form of a table with ages or years across its columns: year and sex if it has them, age and value."""
    wide = table if "age" in table and "year" in table else yearly(table)
    bins = {name: found for name in wide.cells if (found := read_bin(name))}
    others = [name for name in wide.cells if name not in (*bins, "year", "sex") and not is_total(name)]
    if not bins or not all(holds_remarks(wide, name) for name in others):
        return table
    places = [(row, name) for name in bins for row in range(len(wide))]
    cells = {key: tuple(wide.cells[key][row] for row, _ in places) for key in ("year", "sex") if key in wide.cells}
    if any(found.sex for found in bins.values()):
        cells["sex"] = tuple({"f": "female", "m": "male", "": ""}[bins[name].sex] for _, name in places)
    cells["age"] = tuple(f"{bins[name].label:g}{'+' * bins[name].plus}" for _, name in places)
    cells["value"] = tuple(wide.cells[name][row] for row, name in places)
    lines = [wide.cell_lines.get(name, wide.lines)[row] for row, name in places]
    return replace(wide, cells=cells, lines=lines, cell_lines={}, aliases={}, units={}, row_names=())


#: A table with a row for each age, whether it was saved so, or with ages or years across its columns.
AgeFile = Annotated[Table, PlainValidator(lambda value: row_for_each_age(read_table(value)))]
