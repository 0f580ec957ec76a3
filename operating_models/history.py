"""The years before the projection: what was fished, and what recruited."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import PlainValidator, model_validator

from mse.arrays import Floats, Ints
from mse.distributions import Drawn, Range, Uncertain, uncertain
from mse.errors import InputError, at_place
from mse.files.series import FileColumn, by_year
from mse.files.tables import is_table
from mse.fish.age_table import AgeTable
from mse.fish.schedules import read_each
from mse.sampler import Sampler
from mse.settings import Settings, Span

#: One number, a list with one for each year, some years with straight lines between them, or a table.
YearSeries = Uncertain | tuple[Uncertain, ...] | dict[int, Uncertain] | FileColumn


def year_series(**limits: float) -> Callable[[Any], YearSeries]:
    """A reader of a series whose values keep to the `Range` of `limits`."""
    number = uncertain(**limits)

    def read(value: Any) -> YearSeries:
        if is_table(value):
            value = {"file": value}
        if isinstance(value, list | tuple | np.ndarray):
            return read_each(number, dict(enumerate(value, start=1)), "value")
        if not isinstance(value, Mapping) or "kind" in value or value.keys() == {"column"}:
            return number(value)
        if not value or not any(str(key).isdecimal() for key in value):
            return FileColumn.model_validate(value)
        for key in value:
            if not str(key).isdecimal():
                raise InputError(f"'{key}' is not a year")
        return dict(sorted(zip(map(int, value), read_each(number, value, "year"), strict=True)))

    return read


def _deviations(value: Any) -> YearSeries | Literal["draws"]:
    return "draws" if isinstance(value, str) and value == "draws" else year_series(above=-20, below=20)(value)


def _survival(value: Any) -> AgeTable:
    table = AgeTable.model_validate({"file": value} if is_table(value) else value)
    if not table.is_yearly:
        raise InputError(f"{table.file.path}: there is no column 'year'")
    return table.within(Range(above=-20, below=20))


Amounts = Annotated[YearSeries, PlainValidator(year_series(at_least=0))]


def _written(series: YearSeries, place: str, years: Ints, sample: Sampler) -> Floats:
    """Values (replicate, year) of a series that is written in the file itself."""
    assert not isinstance(series, FileColumn)
    if isinstance(series, tuple):
        if len(series) != len(years):
            raise InputError(f"{place}: {len(series)} values, but {years[0]} to {years[-1]} need {len(years)}")
        series = dict(zip(years.tolist(), series, strict=True))
    if not isinstance(series, dict):
        return np.repeat(sample(series, place)[:, None], len(years), axis=1)
    knots = np.stack([sample(value, f"{place}.{year}") for year, value in series.items()], axis=1)
    alike = (knots == knots[0]).all()
    lines = [np.interp(years, list(series), row) for row in (knots[:1] if alike else knots)]
    return np.tile(lines, (len(knots) if alike else 1, 1))


class History(Settings):
    """From the start of the first year, each fleet takes its `catch`, or exerts its apical `f`.

    `recruitment_deviations` are logarithms of recruits over the stock-recruit curve, and are drawn in years without
    one. "draws" reads them from the columns deviation_1990, deviation_1991, ... of the table of draws.
    `survival_deviations` are logarithms of the numbers at the start of a year over the survivors of the year before.
    """

    added_later: ClassVar[tuple[str, ...]] = ("survival_deviations",)

    years: Span
    catch: dict[str, Amounts] | None = None
    f: dict[str, Amounts] | None = None
    recruitment_deviations: Annotated[YearSeries | Literal["draws"], PlainValidator(_deviations)] | None = None
    survival_deviations: Annotated[AgeTable, PlainValidator(_survival)] | None = None

    @model_validator(mode="after")
    def _one_driver(self) -> Self:
        if (self.catch is None) == (self.f is None):
            raise InputError("give either catch or f")
        if self.years[1] - self.years[0] >= 1000:
            raise InputError("years: a history can be at most 1,000 years long")
        return self

    @property
    def calendar(self) -> Ints:
        return np.arange(self.years[0], self.years[1] + 1)

    @property
    def driver(self) -> str:
        return "f" if self.catch is None else "catch"

    def fishing(self, fleets: list[str], sample: Sampler) -> Floats:
        """The catch or F that drives the history, shape (replicate, year, fleet)."""
        columns = []
        for fleet in fleets:
            series, place = getattr(self, self.driver)[fleet], f"history.{self.driver}.{fleet}"
            if not isinstance(series, FileColumn):
                columns.append(_written(series, place, self.calendar, sample))
                continue
            names = (fleet, self.driver) if len(fleets) == 1 else (fleet,)
            try:
                values = series.in_every_year(names, self.calendar, self.driver)
            except InputError as error:
                raise InputError(f"{place}: {error}") from None
            columns.append(np.tile(values, (len(sample), 1)))
        return np.stack(columns, axis=2)

    def deviations(self, years: Ints, sample: Sampler) -> Floats:
        """The deviations that are given, shape (replicate, year), with NaN for the rest of `years`."""
        known = np.full((len(sample), len(years)), np.nan)
        given, place, past = self.recruitment_deviations, "history.recruitment_deviations", len(self.calendar)
        if given == "draws":
            columns = {year: f"deviation_{year}" for year in years.tolist()}
            valid, table = Range(above=-20, below=20), sample.draws
            given = {y: Drawn(column=name, valid=valid) for y, name in columns.items() if table and name in table}
            if not given:
                raise InputError(f"{place}: the model needs a table of draws with columns such as {columns[years[0]]}")
        if isinstance(given, FileColumn):
            known[:] = by_year(given.file, given.name(["deviation"]), years, minimum=-20)
        elif isinstance(given, dict):
            for year, value in given.items():
                if year < years[0]:
                    raise InputError(f"{place}: {year} is before the history starts")
                known[:, years == year] = sample(value, f"{place}.{year}")[:, None]
        elif given is not None:
            known[:, :past] = _written(given, place, self.calendar, sample)
        return known

    def survival(self, ages: Ints, sexes: int) -> Floats:
        """Multipliers (year, sex, age) on the survivors, up to the start of the first projected year."""
        table, (first, last) = self.survival_deviations, self.years
        assert table is not None
        logs = np.zeros((last - first + 2, sexes, len(ages)))
        with at_place("history.survival_deviations"):
            for year in table.grid.years.tolist():
                if not first < year <= last + 1:
                    raise InputError(f"{table.file.path}: {year} is not from {first + 1} to {last + 1}")
                logs[year - first, :, 1:] = [table.at(ages[1:], sex, year) for sex in range(sexes)]
        return np.exp(logs)

    def caveats(self) -> list[str]:
        process = "Assumed: survival has the given deviations in the history, and none in the projection."
        return [process] * (self.survival_deviations is not None) + [
            f"Derived: the historical {'catch' if self.catch else 'F'} of '{fleet}' runs in straight lines between the "
            "years given, and stays level outside them."
            for fleet, series in getattr(self, self.driver).items()
            if isinstance(series, dict) and not set(self.calendar.tolist()) <= series.keys()
        ]
