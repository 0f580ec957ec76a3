"""The real series that a fit file names."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, PositiveFloat, model_validator

from mse.arrays import Floats, Ints
from mse.data import AgeDesign, Biology, CompositionDesign, IndexDesign, LengthDesign
from mse.errors import InputError
from mse.files.series import BinnedTable, FileColumn, by_year, check_index, index_errors, read_ageing_error, read_bins
from mse.files.shapes import holds_remarks
from mse.files.tables import Table, is_table
from mse.settings import Settings, TableFile, YearlyFile
from mse.streams import log_sd


class _FromFile(Settings):
    @model_validator(mode="before")
    @classmethod
    def _just_a_file(cls, value: Any) -> Any:
        return {"file": value} if is_table(value) else value


class CatchSeries(_FromFile, FileColumn):
    """A fleet's catch in every year: the column named after the fleet, or "catch"."""


class IndexSeries(_FromFile, FileColumn):
    """An index: the column "index", or the one named after the series.

    Its error is `cv` or `log_sd` if given, and otherwise comes from the table: COLUMN_cv, COLUMN_sd, cv or log_sd.
    It follows the fish that `gear` selects: a fleet, "maturity", or by default a selectivity of its own.
    """

    cv: PositiveFloat | None = None
    log_sd: PositiveFloat | None = None
    gear: str | None = None
    timing: float = Field(default=0.5, ge=0, le=1)
    unit: Literal["biomass", "numbers"] = "biomass"

    @model_validator(mode="after")
    def _one_error(self) -> Self:
        if self.cv is not None and self.log_sd is not None:
            raise InputError("give either cv or log_sd")
        return self

    def read(self, name: str, years: Ints) -> tuple[Floats, Floats, IndexDesign]:
        """The values and their log SD in each of `years`; the SD is NaN where none is stated."""
        column = self.name([name, "index"])
        check_index(self.file, column)
        values = by_year(self.file, column, years)
        if np.isnan(values).all():
            raise InputError(f"{self.file.path}: '{column}' has no values in {years[0]}-{years[-1]}")
        own = (f"{column}_cv", f"{column}_sd")
        sd = index_errors(self.file, years, *(own if own[0] in self.file or own[1] in self.file else ()))
        if self.cv or self.log_sd:
            sd[:] = self.log_sd or log_sd(self.cv)
        for year in years[np.isnan(sd) & ~np.isnan(values) & (not np.isnan(sd).all())]:
            raise InputError(f"{self.file.path}: '{column}' has a value in {year}, but no error")
        return values, sd, IndexDesign(self.gear or name, self.timing, self.unit)


class CompositionSeries(Settings):
    """Ages or lengths from `gear`: a fleet's catch, or an index's fish at its timing, unless `timing` says otherwise.

    The table has year, sample_size (or give it here) and a column for each age, or for each length bin's lower edge.
    `ageing_error` is a table with the column age, for the true age, and the chance of each age read in the others.
    """

    file: YearlyFile
    gear: str
    of: Literal["age", "length"] = "age"
    timing: Annotated[float, Field(ge=0, le=1)] | None = None
    sample_size: PositiveFloat | None = None
    ageing_error: TableFile | None = None

    def read(
        self, years: Ints, biology: Biology | None, indices: Mapping[str, IndexDesign]
    ) -> tuple[Floats, Floats, CompositionDesign]:
        """Proportions (year, bin) and sample sizes in each of `years`."""
        table = read_bins(self.file)
        if table is None or len(table.labels) < 2:
            raise InputError(f"{self.file.path}: there must be a column for each of two or more {self.of}s")
        index = indices.get(self.gear)
        gear, timing = (index.gear, index.timing) if index else (self.gear, None)
        design = self._design(table, biology, gear, timing if self.timing is None else self.timing)
        values = table.proportions(years, len(design.labels))
        sizes = np.full(len(years), self.sample_size) if self.sample_size else by_year(self.file, "sample_size", years)
        for year in years[np.isnan(sizes) & ~np.isnan(values[:, 0])]:
            raise InputError(f"{self.file.path}: no sample_size for {year}")
        if np.isnan(values).all():
            raise InputError(f"{self.file.path}: no samples in {years[0]}-{years[-1]}")
        values[sizes == 0] = np.nan
        return values, np.where(np.isnan(values[:, 0]), np.nan, sizes), design

    def _design(
        self, table: BinnedTable, biology: Biology | None, gear: str, timing: float | None
    ) -> CompositionDesign:
        if table.by_sex and (biology is None or len(biology.recruit_share) < 2):
            raise InputError(f"{self.file.path}: has columns by sex, but there is no [stock.male]")
        if self.of == "length":
            if biology is None or np.isnan(biology.length).any() or self.ageing_error is not None:
                raise InputError("lengths need stock.length, and take no ageing_error")
            return LengthDesign(gear, timing, table.labels, by_sex=table.by_sex)
        table.require_every_age()
        first, last, plus_group = int(table.labels[0]), int(table.labels[-1]), table.plus_group
        if biology is not None:
            if not biology.ages[0] <= first < biology.ages[-1]:
                raise InputError(f"{self.file.path}: starts at age {first}, but the stock's first is {biology.ages[0]}")
            last, plus_group = min(last, int(biology.ages[-1])), plus_group or last >= biology.ages[-1]
        if self.ageing_error is not None and biology is None:
            raise InputError("ageing_error: needs the ages of a [stock] table")
        error = (
            None if self.ageing_error is None or biology is None else read_ageing_error(self.ageing_error, biology.ages)
        )
        return AgeDesign(gear, timing, first, last, plus_group, error, by_sex=table.by_sex)


def read_records(table: Table, years: Ints) -> dict[str, Floats]:
    """Every column as (year,), or as (year, 12) if the table has a month column. NaN where there is no row."""
    columns = [column for column in table.cells if column not in ("year", "month") and not holds_remarks(table, column)]
    columns += [alias for alias, column in table.aliases.items() if column in columns]
    if "month" not in table:
        return {column: by_year(table, column, years) for column in columns}
    values = {column: np.full((len(years), 12), np.nan) for column in columns}
    numbers, seen = {column: table.numbers(column, minimum=0) for column in columns}, set()
    for row, (year, month) in enumerate(
        zip(table.numbers("year", 0, False), table.numbers("month", 1, False), strict=True)
    ):
        if year % 1 or month not in range(1, 13) or (year, month) in seen:
            raise table.error(row, "expected a whole year and a month from 1 to 12, each pair only once")
        seen.add((year, month))
        for column in columns if years[0] <= year <= years[-1] else ():
            values[column][int(year - years[0]), int(month - 1)] = numbers[column][row]
    return values
