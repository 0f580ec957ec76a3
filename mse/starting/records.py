"""A stock's catches and indices, picked out of its owner's tables."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mse.arrays import Floats, Ints
from mse.errors import InputError, unknown
from mse.files.roles import catch_column, catch_notes, index_columns
from mse.files.series import FileColumn, unit_warnings
from mse.files.tables import Table
from mse.fitting.fit_file import Fit
from mse.fitting.inputs import IndexSeries


@dataclass(frozen=True, eq=False)
class Index:
    """Each array is (year,), with NaN for gaps. `log_sd` is all NaN where no error is stated."""

    values: Floats
    log_sd: Floats
    unit: str = ""


@dataclass(frozen=True, eq=False)
class Records:
    """The total catch in each of `years`, the indices, and what was left out or assumed in picking them."""

    years: Ints
    catch: Floats
    unit: str
    indices: dict[str, Index]
    notes: list[str]


def _holder(tables: Sequence[Table], column: str, option: str) -> Table:
    holders = [table for table in tables if column in table]
    if not holders:
        names = [name for table in tables for name in table.cells]
        raise InputError(f"{tables[0].where}: {option}: {unknown('column', column, names)}")
    if len(holders) > 1:
        raise InputError(f"{holders[0].where} and {holders[1].where}: both have the column '{column}'; rename one")
    return holders[0]


def _catch_columns(tables: Sequence[Table], named: Sequence[str]) -> list[tuple[Table, str]]:
    usual = [name] if (name := catch_column(*tables)) else []
    if not (named or usual):
        columns = ", ".join(name for table in tables for name in table.cells)
        raise InputError(
            f"{tables[0].where}: there is no column 'catch' among {columns:.200}; "
            "name it with --catch COLUMN, or repeat that to add up several"
        )
    found = [(_holder(tables, name, "catch"), name) for name in named or usual]
    return list(dict.fromkeys((table, table.key(name)) for table, name in found))


def _owner(table: Table, column: str) -> str:
    """The spelling of a column to which its errors' names belong: cpue, for cpue_kg beside cpue_cv."""
    spellings = [column, *(alias for alias, name in table.aliases.items() if name == column)]
    return next((name for name in spellings if f"{name}_cv" in table or f"{name}_sd" in table), column)


def _found_indices(table: Table, catches: list[tuple[Table, str]], total: Floats) -> list[str]:
    return index_columns(table, [name for each, name in catches if each is table], total)


def _left_out(table: Table, used: set[str]) -> list[str]:
    errors = {"cv", "log_sd", *(f"{_owner(table, name)}_{end}" for name in used for end in ("cv", "sd"))}
    rest = [name for name in table.cells if name not in {"year", *used, *errors} and table.text(name).any()]
    return [f"Left out: these columns of {table.path.name}: {', '.join(rest)}."] if rest else []


def _check_catch(records: Records, where: object) -> Records:
    if not (records.catch > 0).any():
        raise InputError(f"{where}: there is no catch above 0, so nothing shows the size of the stock")
    return records


def from_tables(tables: Sequence[Table], catch: Sequence[str] = (), index: Sequence[str] = ()) -> Records:
    """`tables` have a row for each year. The columns in `catch` are added up, and those in `index` are the indices.

    Without them, the catch is known by its name, and any other column of numbers is an index unless its name says not.
    """
    catches = _catch_columns(tables, catch)
    listed = np.concatenate([table.years() for table, _ in catches])
    years = np.arange(listed.min(), listed.max() + 1)
    parts = [FileColumn(file=table, column=name).in_every_year([name], years, "catch") for table, name in catches]
    total = np.sum(parts, axis=0)
    for warning in unit_warnings(catches, ""):
        raise InputError(f"{catches[0][0].where}: {warning} Convert it, so that the catches can be added up")
    chosen = [(_holder(tables, name, "index"), name) for name in index]
    chosen = chosen or [(table, name) for table in tables for name in _found_indices(table, catches, total)]
    chosen = list(dict.fromkeys((table, table.key(name)) for table, name in chosen))

    notes, indices = catch_notes(catches[0][0], [name for _, name in catches]), {}
    for table, column in chosen:
        owner = _owner(table, column)
        values, log_sd, _ = IndexSeries(file=table, column=owner).read(owner, years)
        shared = sum(name == column for _, name in chosen) > 1
        name = f"{table.sheet or table.path.stem}_{owner}" if shared else owner
        indices[name] = Index(values, log_sd, table.units.get(column, ""))
        if outside := int(np.isfinite(table.numbers(column)).sum() - np.isfinite(values).sum()):
            notes.append(f"Left out: {outside} values of {name}, outside the years of the catch.")
    for table in tables:
        notes += [*_left_out(table, {name for each, name in (*catches, *chosen) if each is table}), *table.notes]
    unit = next(filter(None, (table.units.get(name) for table, name in catches)), "")
    return _check_catch(Records(years, total, unit, indices, notes), catches[0][0].where)


def from_fit(fit: Fit, where: object) -> Records:
    """The catches and indices of a fit whose estimator makes no operating model."""
    data = fit.data()
    indices = {name: Index(values[0], data.index_sd[name].ravel()) for name, values in data.indices.items()}
    note = "Left out: all of the fit file but its catches and indices, since its estimator makes no operating model."
    return _check_catch(Records(data.years, data.catch[0], fit.unit, indices, [note, *fit.caveats()]), where)
