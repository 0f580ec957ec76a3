"""Real series, put in the form in which a study's procedures get their data. No simulated value is carried over."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self, cast

import numpy as np
from pydantic import model_validator

from mse.advising.simulated import Key, arrivals
from mse.arrays import Floats, Ints
from mse.data import CompositionDesign, Data, Series, latest
from mse.errors import InputError, unknown
from mse.files.roles import catch_column, catch_notes, may_be_index
from mse.files.series import by_year, catch_unit_warnings, check_index, index_errors, unit_warnings
from mse.files.shapes import holds_remarks, yearly
from mse.files.tables import Table, read_table
from mse.files.text import read_text
from mse.fitting.fit_file import Fit, FitSource
from mse.settings import build_from, table_notes


class _SeriesOfFit(Fit):
    """A fit file read for its series alone: the procedure brings its own estimator."""

    estimator: Any = None
    uncertainty: Any = None

    @model_validator(mode="after")
    def _can_be_fitted(self) -> Self:
        return self


def _has(table: Table, column: str, other: str) -> str | None:
    """The first of two columns that the table has."""
    return column if column in table else other if other in table else None


def _lone_catch(table: Table, form: Data) -> list[str]:
    """What a lone fleet's catch may be called besides its own name; nothing if there are several fleets."""
    if len(form.fleet_catch) != 1:
        return []
    usual = catch_column(table)
    is_free = not any(fleet in table for fleet in form.fleet_catch) and usual not in (*form.indices, *form.area_catch)
    return [usual if usual and is_free else "catch"]


def _column_notes(table: Table, form: Data, lone: list[str]) -> list[str]:
    """What is assumed of the catch, and which columns are left out. Refuses any that may be a misnamed series."""
    errors = [f"{name}_{error}" for name in form.indices for error in ("cv", "sd")]
    errors += ["cv", "log_sd"] if len(form.indices) == 1 else []
    allowed = ["year", "tac", *lone, *form.fleet_catch, *form.area_catch, *form.indices, *errors]
    known = {table.key(name) for name in allowed if name in table}
    others = [c for c in table.cells if c not in known and table.text(c).any() and not holds_remarks(table, c)]
    for column in others:
        if may_be_index(table, column) or ("catch" in table and column == table.key("catch")):
            raise InputError(f"{table.path}: {unknown('column', column, allowed)}")
    notes = catch_notes(table, [table.key(lone[0])]) if lone and lone[0] in table else []
    return notes + [f"Left out: these columns of {table.path.name}: {', '.join(others)}."] * bool(others)


def _from_table(table: Table, form: Data, lone: list[str]) -> Data:
    """Columns are named after the model's fleets, areas and indices, or as in `lone`."""
    years = np.arange(table.years().min(), table.years().max() + 1)
    catch, indices, index_sd = Series(), Series(), Series()
    for fleet in form.fleet_catch:
        if found := _has(table, lone[0] if lone else fleet, fleet):
            catch[fleet] = by_year(table, found, years)[None]
    for name in form.indices:
        if name in table:
            if name in form.fleet_catch and not (lone and "catch" in table):
                raise InputError(f"{table.path}: '{name}' could be the fleet's catch or the index; use a fit file")
            check_index(table, name)
            own = (f"{name}_cv", f"{name}_sd")
            indices[name] = by_year(table, name, years)[None]
            index_sd[name] = index_errors(table, years, *(own if _has(table, *own) else ()))
    return Data(
        year=int(years[-1]) + 1,
        years=years,
        replicate=np.ones(1, np.int64),
        catch=np.full((1, len(years)), np.nan),
        fleet_catch=catch,
        tac=by_year(table, "tac", years)[None] if "tac" in table else np.full((1, len(years)), np.nan),
        assumptions=form.assumptions,
        indices=indices,
        index_sd=index_sd,
        area_catch=Series({area: by_year(table, area, years)[None] for area in form.area_catch if area in table}),
    )


def read_aligned(source: Path | Table, form: Data, unit: str = "") -> "Alignment":
    """The series in a table or a fit file, as they are. `form` and `unit` are the base model's."""
    if isinstance(source, Table) or source.suffix.lower() != ".toml":
        table = yearly(read_table(source))
        lone = _lone_catch(table, form)
        notes, amounts = _column_notes(table, form, lone), [*lone, "tac", *form.fleet_catch, *form.area_catch]
        data = _from_table(table, form, lone)
        return Alignment(data, form, [*table.notes, *notes], unit_warnings([(table, name) for name in amounts], unit))
    settings = FitSource(source, None, {}).settings
    fit = build_from(source, lambda: _SeriesOfFit.model_validate(settings))
    data = build_from(source, fit.data)
    if len(form.fleet_catch) == 1 and data.fleet_catch:
        data = replace(data, fleet_catch=Series({next(iter(form.fleet_catch)): data.catch}))
    return Alignment(data, form, table_notes(fit), catch_unit_warnings(fit.catch, unit or fit.unit))


def identity(source: Path | Table) -> str:
    """What tells these data from others in a fingerprint: the text of a plain file, or else the table's digest."""
    if isinstance(source, Path) and source.suffix.lower() == ".toml":
        return read_text(source)
    table = read_table(source)
    return read_text(table.path) if table.delimiter and not table.options else table.digest


def spans(years: Ints) -> str:
    """Such as "1990-1994, 2001"."""
    runs = np.split(years, np.flatnonzero(np.diff(years) > 1) + 1)
    return ", ".join(str(run[0]) if len(run) == 1 else f"{run[0]}-{run[-1]}" for run in runs)


def held_back(data: Data, lags: Mapping[Key, int]) -> Data:
    """The data without the values that, in the study, had not arrived by their year."""

    def late(key: Key, values: Floats) -> Floats:
        kept = values.copy()
        kept[:, data.years > data.year - lags.get(key, 1)] = np.nan
        return kept

    groups: dict[str, Any] = {
        group: Series({name: late((group, name), values) for name, values in getattr(data, group).items()})
        for group in ("fleet_catch", "area_catch", "indices", "compositions")
    }
    groups["records"] = {
        name: Series({column: late(("records", name), values) for column, values in columns.items()})
        for name, columns in data.records.items()
    }
    return replace(data, catch=np.asarray(sum(groups["fleet_catch"].values())), **groups)


@dataclass
class Alignment:
    """`real` data put on the years, names and designs of `form`, with notes of what was assumed or left out."""

    real: Data
    form: Data
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def _placed(self, values: Floats, axis: int = 1) -> Floats:
        """Values by the real years, on those of the form."""
        values = np.moveaxis(values, axis, 0)
        placed = np.full((len(self.form.years), *values.shape[1:]), np.nan)
        placed[np.isin(self.form.years, self.real.years)] = values[np.isin(self.real.years, self.form.years)]
        return np.ascontiguousarray(np.moveaxis(placed, 0, axis))

    def _names(self, group: str) -> list[str]:
        given, wanted = getattr(self.real, group), getattr(self.form, group)
        for name in (name for name in given if name not in wanted):
            self.warnings.append(f"Left out, as the base model has no such series: {unknown('name', name, wanted)}")
        for name in (name for name in wanted if name not in given):
            self.warnings.append(f"The study's procedures had '{name}', but these data do not.")
        return [name for name in wanted if name in given]

    def _group(self, group: str) -> Series:
        return Series({name: self._placed(getattr(self.real, group)[name]) for name in self._names(group)})

    def _index_sd(self, name: str, values: Floats) -> Floats:
        given, planned = self._placed(self.real.index_sd[name], 0), self.form.index_sd[name]
        if len(lacking := self.form.years[np.isnan(given) & ~np.isnan(values[0])]):
            self.notes.append(f"Assumed: '{name}' has the error that the base model states, in {spans(lacking)}.")
        stated = np.where(np.isnan(planned) & ~np.isnan(values[0]), latest(planned), planned)
        if np.isnan(stated[np.isin(self.form.years, lacking)]).any():
            raise InputError(f"'{name}' needs a cv: the base model has none for it in these years")
        return np.where(np.isnan(given), stated, given)

    def _check_bins(self, name: str) -> None:
        given, planned = (cast(CompositionDesign, data.designs[name]) for data in (self.real, self.form))
        if type(given) is not type(planned) or (given.by_sex, *given.labels) != (planned.by_sex, *planned.labels):
            raise InputError(
                f"compositions.{name}: needs the bins that the study used: {len(planned.labels)} from "
                f"{planned.labels[0]:g} to {planned.labels[-1]:g}, {'by sex' if planned.by_sex else 'sexes together'}"
            )

    def data(self) -> Data:
        """Only designs and declared assumptions come from the form."""
        form, real, nothing = self.form, self.real, np.full((1, len(self.form.years)), np.nan)
        if len(outside := real.years[~np.isin(real.years, form.years)]):
            self.notes.append(f"Left out: {spans(outside)}, before the model's first year or not before {form.year}.")
        catch = Series(dict.fromkeys(form.fleet_catch, nothing) | self._group("fleet_catch"))
        indices, compositions = self._group("indices"), self._group("compositions")
        for name in compositions:
            self._check_bins(name)
        return Data(
            year=form.year,
            years=form.years,
            replicate=np.ones(1, np.int64),
            catch=np.asarray(sum(catch.values())),
            fleet_catch=catch,
            tac=self._placed(real.tac),
            assumptions=form.assumptions,
            indices=indices,
            index_sd=Series({name: self._index_sd(name, values) for name, values in indices.items()}),
            compositions=compositions,
            sample_sizes=Series({name: self._placed(real.sample_sizes[name], 0) for name in compositions}),
            records={
                name: Series({column: self._placed(values) for column, values in real.records[name].items()})
                for name in self._names("records")
            },
            areas=form.areas,
            area_catch=self._group("area_catch"),
            designs={
                name: design
                for name, design in form.designs.items()
                if name in (*indices, *compositions) or name not in (*form.indices, *form.compositions)
            },
        )


def too_new(data: Data, lags: Mapping[Key, int]) -> list[str]:
    """A note for each series with values that `held_back` takes away."""
    return [
        f"Left out: '{key[1]}' in {spans(years)}, since the procedure was tested with a lag of {lags[key]} years."
        for key, known in arrivals(data).items()
        if len(years := data.years[known & (data.years > data.year - lags.get(key, 1))])
    ]
