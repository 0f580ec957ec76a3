"""Yearly series, indices and compositions out of users' tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator

from mse.arrays import Floats, Ints
from mse.errors import InputError
from mse.files.labels import is_total, kilograms, label, read_bin
from mse.files.shapes import holds_remarks, yearly
from mse.files.tables import Table, read_table
from mse.settings import Settings
from mse.streams import log_sd


def by_year(table: Table, column: str, years: Ints, minimum: float = 0) -> Floats:
    """A column's value in each of `years`, and NaN where the table has none."""
    values = dict(zip(table.years().tolist(), table.numbers(column, minimum=minimum), strict=True))
    return np.array([values.get(year, np.nan) for year in years.tolist()], dtype=float)


def _by_year_or_age(value: Any) -> Table:
    table = read_table(value)
    return table if "age" in table else yearly(table)


class FileColumn(Settings):
    """A column of a table that has a `year` column."""

    file: Annotated[Table, PlainValidator(_by_year_or_age)]
    column: str | None = None

    def name(self, usual: Sequence[str]) -> str:
        """The column that was named, or else the first of the usual names that the table has."""
        exact = [name for name in usual if label(name) in self.file.cells]
        return self.column or next(iter(exact or [name for name in usual if name in self.file]), usual[0])

    def in_every_year(self, usual: Sequence[str], years: Ints, what: str) -> Floats:
        table, values = self.file, by_year(self.file, self.name(usual), years)
        for year in years[np.isnan(values)]:
            row = int(np.abs(table.years() - year).argmin())
            if table.years()[row] == year:
                raise table.error(row, f"no {what} for {year}; write 0 if there was none", self.name(usual))
            raise InputError(
                f"{table.where}: no {what} for {year}; write 0 if there was none "
                f"(the nearest year, {table.years()[row]}, is in {table.place(row)})"
            )
        return values


def unit_warnings(columns: Sequence[tuple[Table, str]], unit: str) -> list[str]:
    """A warning for each column of catch whose header has another unit of mass than `unit`, or than the first's."""
    warnings = []
    for table, column in columns:
        stated = table.units.get(table.key(column), "") if column in table else ""
        unit = unit if kilograms(unit) else stated
        if kilograms(stated) not in (None, kilograms(unit)):
            warnings.append(
                f"UNITS DIFFER: {column} in {table.path.name} is in {stated}, but is used as if it were in {unit}."
            )
    return warnings


def catch_unit_warnings(catch: Mapping[str, Any], unit: str) -> list[str]:
    """The same for catch by fleet, of which only some may be tables, and a warning where a fleet takes their total."""
    files = {fleet: series for fleet, series in catch.items() if isinstance(series, FileColumn)}
    columns = {fleet: (series.file, series.name([fleet, "catch"])) for fleet, series in files.items()}
    warnings = unit_warnings(list(columns.values()), unit)
    for fleet, (table, column) in columns.items():
        is_shared = sum(other.digest == table.digest for other, _ in columns.values()) > 1
        if is_shared and column != fleet and files[fleet].column is None:
            warnings.append(
                f"COUNTED TWICE? {table.path.name} has no column '{fleet}', so that fleet takes all of '{column}', "
                "and another fleet reads the same table. Name its column."
            )
    return warnings


def check_index(table: Table, column: str) -> None:
    """Refuse an index that a lognormal likelihood cannot use."""
    values = table.numbers(column, minimum=0)
    for row in np.flatnonzero(values == 0):
        raise table.error(
            int(row), f"{column} is 0, which a lognormal error does not allow; leave the cell empty", column
        )
    if np.isnan(values).all():
        raise InputError(f"{table.path}: the index '{column}' has no values")


def index_errors(table: Table, years: Ints, cv: str = "cv", sd: str = "log_sd") -> Floats:
    """The log SD in each of `years`, from whichever of the two columns the table has; NaN where it has none."""
    if cv in table and sd in table:
        raise InputError(f"{table.path}: give either {cv} or {sd}")
    for column in (column for column in (cv, sd) if column in table and "%" in table.units.get(table.key(column), "")):
        raise InputError(
            f"{table.path}: {column} is in %; give it as a fraction, such as 0.2, and take % off its header"
        )
    if cv in table:
        return log_sd(by_year(table, cv, years))
    return by_year(table, sd, years) if sd in table else np.full(len(years), np.nan)


@dataclass(frozen=True, eq=False)
class BinnedTable:
    """A table with the columns year, perhaps sample_size, and one for each age or length: 3, 4, ... 12+.

    Columns f3, f4, ... and m3, m4, ... hold the sexes apart.
    """

    table: Table
    labels: Floats  # (bin,), rising
    plus_group: bool
    counts: Floats  # (row, sex, bin)

    @property
    def by_sex(self) -> bool:
        return self.counts.shape[1] == 2

    def require_every_age(self) -> None:
        if (self.labels != np.round(self.labels[0]) + np.arange(len(self.labels))).any():
            span = f"{self.labels[0]:g} to {self.labels[-1]:g}"
            raise InputError(f"{self.table.path}: each whole age from {span} needs a column, and no other")

    def proportions(self, years: Ints, bins: int) -> Floats:
        """(year, sex * bin), with NaN in years without a sample. Columns past the first `bins` join the last."""
        counts = np.concatenate(
            [self.counts[..., : bins - 1], self.counts[..., bins - 1 :].sum(axis=2, keepdims=True)], 2
        )
        values, listed = np.full((len(years), counts[0].size), np.nan), self.table.years()
        kept = np.isin(listed, years)
        values[listed[kept] - years[0]] = counts[kept].reshape(-1, values.shape[1])
        return proportions(values)


def proportions(counts: Floats) -> Floats:
    """Shares along the last axis, and NaN where there were no fish."""
    total = counts.sum(axis=-1, keepdims=True)
    return np.divide(counts, total, out=np.full_like(counts, np.nan), where=total > 0)


def read_ageing_error(table: Table, ages: Ints) -> Floats:
    """The chances (age read, true age), from a table with the column age and a column for each age read."""
    true = table.numbers("age", gaps=False)
    if sorted(true) != ages.tolist():
        raise InputError(f"{table.path}: needs one row for each age from {ages[0]} to {ages[-1]}")
    read = {found.label: name for name in table.cells if (found := read_bin(name)) and not found.sex}
    columns = [read.get(age, str(age)) for age in ages]
    chances = np.array([table.numbers(column, minimum=0, gaps=False) for column in columns])
    for row in np.flatnonzero(np.abs(chances.sum(axis=0) - 1) > 0.01):
        raise table.error(int(row), f"the chances sum to {chances[:, row].sum():.3g}, not 1")
    return (chances / chances.sum(axis=0))[:, np.argsort(true)]


def read_bins(table: Table, gaps: bool = False) -> BinnedTable | None:
    """None if the table lists only years and sample sizes. With `gaps`, a row may have only some of its bins."""
    columns: dict[str, dict[float, str]] = {}
    plus_groups = set()
    for column in (column for column in table.cells if column not in ("year", "sample_size")):
        found = read_bin(column)
        if not found and (is_total(column) or holds_remarks(table, column)):
            continue
        if not found or columns.setdefault(found.sex, {}).setdefault(found.label, column) != column:
            raise InputError(f"{table.path}: the column '{column}' is not year, sample_size or a new age or length")
        plus_groups |= {column} if found.plus else set()
    if not columns:
        return None
    sexes = [dict(sorted(columns[sex].items())) for sex in sorted(columns)]
    if sorted(columns) not in ([""], ["f", "m"]) or sexes[0].keys() != sexes[-1].keys():
        raise InputError(f"{table.path}: columns by sex need the same bins for females (f3, ...) and males (m3, ...)")
    for column in (column for sex in sexes for column in list(sex.values())[:-1] if column in plus_groups):
        raise InputError(f"{table.path}: only the last bin can be a plus group, not '{column}'")
    counts = np.array([[table.numbers(column, minimum=0) for column in sex.values()] for sex in sexes]).transpose(
        2, 0, 1
    )
    for row in np.flatnonzero(np.isnan(counts).any(axis=(1, 2)) & ~np.isnan(counts).all(axis=(1, 2)) & (not gaps)):
        raise table.error(int(row), "some bins are empty; write 0 where no fish were found")
    return BinnedTable(table, np.array(list(sexes[0])), list(sexes[0].values())[-1] in plus_groups, counts)
