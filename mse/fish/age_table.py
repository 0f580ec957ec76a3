"""Values at age in a tidy table, which may differ by sex and by year."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mse.arrays import Floats, Ints
from mse.distributions import Range
from mse.errors import InputError
from mse.files.at_age import year_by_age
from mse.files.labels import calendar_year, read_bin
from mse.sampler import Sampler
from mse.settings import Settings, TableFile

SEXES = ("female", "male")
_SEX_LABELS = {label: sex for sex, name in enumerate(SEXES) for label in (name, name[0])}


@dataclass(frozen=True, eq=False)
class DatedSampler(Sampler):
    """A sampler that reads tables in one year. Any other reads their last."""

    year_of_tables: int | None = None


class _Grid(NamedTuple):
    years: Ints  # rising; one 0 where the table has no such column
    ages: Ints
    values: Floats  # (year, sex, age)


class AgeTable(Settings):
    """A `file` with the columns age, perhaps year and sex, and one of values; among several, name the `column`.

    Years by ages in a wide table will do too. A year's values hold until the next year that is listed, and the first
    year's before it.
    """

    file: TableFile
    column: str | None = None

    @cached_property
    def _name(self) -> str:
        keys = [self.file.key(name) for name in ("year", "sex", "age") if name in self.file]
        others = [name for name in self.file.cells if name not in keys]
        if self.column is None and len(others) != 1:
            raise InputError(
                f"{self.file.path}: expected the columns age, perhaps year and sex, and one of values; "
                'among several, choose with { file = "...", column = "..." }'
            )
        return self.column or others[0]

    @property
    def _is_wide(self) -> bool:
        return "age" not in self.file or (self.column is None and any(map(calendar_year, self.file.cells)))

    @property
    def is_yearly(self) -> bool:
        return self._is_wide or "year" in self.file

    def _wide_grid(self) -> _Grid:
        wide = year_by_age(self.file)
        for y, a in np.argwhere(np.isnan(wide.values)):
            raise InputError(f"{self.file.path}: there is no value for age {wide.ages[a]} in {wide.years[y]}")
        return _Grid(wide.years, wide.ages, wide.values[:, None])

    def _ages(self) -> Ints:
        cells = self.file.text("age", gaps=False)
        bins = {cell: read_bin(cell) for cell in set(cells)}
        whole = {cell: int(b.label) for cell, b in bins.items() if b and not b.sex and b.label == round(b.label)}
        for row in (row for row, cell in enumerate(cells) if cell not in whole):
            raise self.file.error(row, f"age '{cells[row]}' is not a whole age")
        return np.array([whole[cell] for cell in cells])

    def _sexes(self) -> Ints:
        if "sex" not in self.file:
            return np.zeros(len(self.file), np.int64)
        labels = [label.lower() for label in self.file.text("sex", gaps=False)]
        for row in (row for row, label in enumerate(labels) if label not in _SEX_LABELS):
            raise self.file.error(row, f"sex '{labels[row]}' is neither female nor male")
        return np.array([_SEX_LABELS[label] for label in labels])

    @cached_property
    def grid(self) -> _Grid:
        """The whole table, which must have one row for each of its years, sexes and ages."""
        if self._is_wide:
            return self._wide_grid()
        table, sex, listed = self.file, self._sexes(), self._ages()
        years, year = np.unique(table.years(repeats=True) if "year" in table else 0 * sex, return_inverse=True)
        ages, age = np.unique(listed, return_inverse=True)
        shape = (len(years), 2 if "sex" in table and sex.any() else 1, len(ages))
        cells, first = np.unique(np.ravel_multi_index((year, sex, age), shape), return_index=True)
        for row in np.setdiff1d(np.arange(len(table)), first):
            raise table.error(int(row), f"age {listed[row]:g} is repeated")
        if len(cells) < np.prod(shape):
            y, s, a = np.unravel_index(np.append(cells != np.arange(len(cells)), True).argmax(), shape)
            whose, when = f"{SEXES[s]}s of " * ("sex" in table), f" in {years[y]}" * ("year" in table)
            raise InputError(f"{table.path}: there is no row for {whose}age {ages[a]}{when}")
        return _Grid(years, ages, table.numbers(self._name, gaps=False)[first].reshape(shape))

    def within(self, valid: Range) -> "AgeTable":
        """This table, once it is known to be whole and to hold only `valid` values."""
        years, ages, values = self.grid
        for y, s, a in (np.unravel_index(extreme, values.shape) for extreme in (values.argmin(), values.argmax())):
            if fault := valid.fault(value := values[y, s, a], value):
                when = f" in {years[y]}" * self.is_yearly
                raise InputError(f"{self.file.path}: the value at age {ages[a]}{when} {fault}, not {value:g}")
        return self

    @property
    def turning_years(self) -> list[int]:
        """The years in which new values take over."""
        return self.grid.years[1:].tolist()

    def at(self, ages: Ints, sex: int, year: int | None) -> Floats:
        """Values (age,) for females (0) or males (1) in a year or, for None, in the last that is listed."""
        years, listed, values = self.grid
        if not np.array_equal(listed, ages):
            raise InputError(f"{self.file.path}: needs rows for each age from {ages[0]} to {ages[-1]}, and no other")
        if sex >= values.shape[1] and "sex" in self.file:
            raise InputError(f"{self.file.path}: there are no rows for males; without a sex column, rows serve both")
        row = -1 if year is None else max(int(np.searchsorted(years, year, side="right")) - 1, 0)
        return values[row, min(sex, values.shape[1] - 1)]
