"""Values by year and age, such as numbers or fishing mortality, from a long or a wide table."""

import re
from dataclasses import dataclass

import numpy as np

from mse import limits
from mse.arrays import Floats, Ints
from mse.errors import InputError
from mse.files.series import read_bins
from mse.files.tables import Table


@dataclass(frozen=True, eq=False)
class YearByAge:
    """Years and ages both rise. Every age between the first and the last is there; years are those listed."""

    years: Ints
    ages: Ints
    values: Floats  # (year, age)
    plus_group: bool  # whether the last age was written as 12+


def year_by_age(table: Table, column: str | None = None) -> YearByAge:
    """From a table with year and a column for each age, or with year, age and the value in `column`."""
    if "age" not in table:
        bins = read_bins(table)
        if bins is None or bins.by_sex:
            raise InputError(f"{table.path}: needs a column for each age, or the columns year, age and a value")
        bins.require_every_age()
        order = np.argsort(table.years())
        return YearByAge(table.years()[order], bins.labels.astype(np.int64), bins.counts[order, 0], bins.plus_group)
    written = table.text("age", gaps=False)
    for row in (row for row, age in enumerate(written) if not re.fullmatch(r"\d{1,4}\+?", age)):
        raise table.error(row, f"'{written[row]}' is not an age")
    ages = np.array([int(age.rstrip("+")) for age in written])
    limits.check_count(ages.max(), limits.AGE, "ages", table.path)
    years, rows = np.unique(table.years(repeats=True), return_inverse=True)
    values = np.full((len(years), np.ptp(ages) + 1), np.nan)
    values[rows, ages - ages.min()] = table.numbers(column or list(table.cells)[-1], minimum=0)
    return YearByAge(years, np.arange(ages.min(), ages.max() + 1), values, written[ages.argmax()].endswith("+"))
