"""Values by year and age, such as numbers or fishing mortality, from a long or a wide table."""

from dataclasses import dataclass

import numpy as np

from mse import limits
from mse.arrays import Floats, Ints
from mse.errors import InputError
from mse.files.series import read_bins
from mse.files.shapes import yearly
from mse.files.tables import Table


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
