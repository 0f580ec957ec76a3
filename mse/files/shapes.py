"""Turning a long table, or one with years across its columns, into one with a row for each year.

A long table names its series in one of the `SERIES` columns, or its bins in age or length. Its values are in `value`,
or in its only other column of numbers.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mse import limits
from mse.errors import InputError
from mse.files.labels import calendar_year, is_total, is_value, label, read_bin, read_names
from mse.files.tables import Table

#: The columns that can say which series a row of a long table belongs to.
SERIES = ("series", "variable", "name", "quantity", "type", "fleet", "gear", "survey", "index", "area")
_BINS = ("age", "length")
_UNITS = ("unit", "units")
#: What goes with a value, and how the name of its column ends once there is one for each series.
_ERRORS = {"cv": "cv", "log_sd": "sd"}
#: What R and pandas call row names that they have read back.
_ROW_NUMBERS = re.compile(r"x(\.\d)?|\.\.\.1|unnamed:_0|row\.names")


def holds_text(table: Table, column: str) -> bool:
    """Whether a column has words, and not one number."""
    cells = set(table.text(column)) - {""}
    return bool(cells) and not any(is_value(cell) or cell[0] in "#=" for cell in cells)


def holds_remarks(table: Table, column: str) -> bool:
    """Whether a column is of words, of which none starts like a number that was written badly."""
    return holds_text(table, column) and not any(re.match(r"\W*\d", cell) for cell in set(table.text(column)))


def _left_out(table: Table, columns: Sequence[str]) -> tuple[str, ...]:
    notes = [f"Left out: the column{'s' * (len(columns) > 1)} {', '.join(columns)} of {table.path.name}."]
    return (*table.layout_notes, *(notes if columns else []))


def _without_row_numbers(table: Table) -> Table:
    first, cells = next(iter(table.cells.items()))
    if not _ROW_NUMBERS.fullmatch(first) or len(set(cells)) < len(cells):
        return table
    rest = {name: column for name, column in table.cells.items() if name != first}
    if "year" not in table and all(map(calendar_year, cells)):
        return replace(table, cells={"year": cells, **rest})
    numbered = all(cell.isdecimal() and len(cell) < 9 for cell in cells) and max(map(int, cells)) <= 2 * len(cells)
    if rest and (numbered or "year" not in table):
        return _without_row_numbers(replace(table, cells=rest, row_names=cells, layout_notes=_left_out(table, [first])))
    return table


def _years_across(table: Table) -> list[str]:
    """The columns that are years."""
    if "year" in table and holds_text(table, "year"):
        return [name for name in table.cells if calendar_year(name) or name.isdecimal()]
    if "year" in table and any(map(calendar_year, table.cells["year"])):
        return []
    years = [name for name in table.cells if calendar_year(name)]
    return years if len(years) > 1 and not any(map(is_value, table.cells.keys() - years)) else []


def _turned(table: Table, years: list[str]) -> Table:
    """Each row becomes a column, named by its first label."""
    others = [name for name in table.cells if not (name in years or name in _UNITS or is_total(name, or_summary=True))]
    others = [name for name in others if any(table.cells[name])]
    if len(others) > 1 + ("sex" in others):
        for name in (name for name in others[1:] if not holds_text(table, name)):
            raise InputError(f"{table.where}: years run across the columns, but '{name}' is not a year")
    keys = [name for name in others if name != "sex"][:1]
    headers = list(table.text(keys[0], gaps=False)) if keys else list(table.row_names) or ["value"] * len(table)
    if "sex" in others:
        headers = [f"{sex[0]}{header}" for sex, header in zip(table.text("sex", gaps=False), headers, strict=True)]
    names, aliases, units = read_names(headers)
    rows: dict[str, int] = {}
    for row, name in enumerate(names):
        if not name or name == "year" or rows.setdefault(name, row) != row:
            raise replace(table, cells={}).error(row, f"'{name}' is repeated" if name else "the row has no name")
    for column in (column for column in _UNITS if column in table.cells):
        units |= {name: unit for name, unit in zip(names, table.text(column), strict=True) if unit}
    return replace(
        table,
        turned="years run across the table, so each row is a series",
        lines=[table.lines[0]] * len(years),
        cells={"year": tuple(years)}
        | {name: tuple(table.cells[year][row] for year in years) for name, row in rows.items()},
        cell_lines={name: [table.lines[row]] * len(years) for name, row in rows.items()},
        units=units,
        aliases=aliases,
        row_names=(),
        layout_notes=_left_out(table, [name for name in table.cells if name not in (*years, *keys, "sex", *_UNITS)]),
    )


def _long_columns(table: Table, value: str | None) -> tuple[str, str] | None:
    """The column that names each row's series or bin, and the column of values."""
    texts = [name for name in table.cells if name != "year" and holds_text(table, name)]
    bins = [table.key(name) for name in _BINS if name in table]
    keys = bins or [name for name in SERIES if name in texts]
    others = [name for name in table.cells if name not in ("year", "sample_size", *_ERRORS, *texts, *bins[:1])]
    if value is None and "value" not in table and len(others) != 1:
        return None
    value = table.key(value or ("value" if "value" in table else others[0]))
    if not bins and value == "value":
        keys = keys or [name for name in texts if name not in _UNITS]
    varied = [key for key in keys if len(set(table.cells[key])) > 1]
    if len(np.unique(table.years(repeats=True))) < len(table):
        return ((varied or keys)[0], value) if keys and (bins or varied or value == "value") else None
    return (keys[0], value) if keys and not varied and others == ["value"] else None


def _headers(table: Table, key: str) -> list[str]:
    """The column to which each row of a long table goes, spelt one way."""
    written = list(table.text(key, gaps=False))
    if key not in (table.key(name) for name in _BINS if name in table):
        spellings: dict[str, str] = {}
        return [spellings.setdefault(label(header), header) for header in written]
    bins = {cell: read_bin(cell) for cell in set(written)}
    for row in (row for row, cell in enumerate(written) if bins[cell] is None):
        raise table.error(row, f"{key} '{written[row]}' is not a number such as 3 or 12+")
    names = {cell: f"{found.sex}{found.label:g}{'+' * found.plus}" for cell, found in bins.items() if found}
    sexes = [sex[:1].lower() for sex in table.text("sex")] if "sex" in table else [""] * len(table)
    sexes = sexes if len(set(sexes)) > 1 else [""] * len(table)
    return [sex + names[cell] for sex, cell in zip(sexes, written, strict=True)]


def _spread(table: Table, key: str, value: str) -> Table:
    """Each series or bin of a long table becomes a column."""
    _, firsts, places = np.unique(table.years(repeats=True), return_index=True, return_inverse=True)
    headers = _headers(table, key)
    distinct = list(dict.fromkeys(headers))
    limits.check_table(len(firsts), len(distinct), table.where)
    names, aliases, units = read_names(distinct)
    name_of, lines = dict(zip(distinct, names, strict=True)), [table.lines[row] for row in firsts]
    units = (dict.fromkeys(names, table.units[value]) if value in table.units else {}) | units
    rows: dict[str, dict[int, int]] = {name: {} for name in ("year", *names)}
    rows["year"] = dict(enumerate(firsts.tolist()))
    sources, extras = (
        {"year": "year"} | dict.fromkeys(names, value),
        [name for name in (*_ERRORS, *_UNITS, "sample_size") if name in table.cells],
    )
    given = {name: table.text(name) for name in extras}
    for row, (header, place) in enumerate(zip(headers, places.tolist(), strict=True)):
        name = name_of[header]
        if name == "year" or rows[name].setdefault(place, row) != row:
            raise table.error(row, f"the year is repeated for {key} '{header}'")
        for extra in (extra for extra in extras if given[extra][row]):
            if extra in _UNITS:
                if units.setdefault(name, given[extra][row]) != given[extra][row]:
                    raise table.error(row, f"'{header}' is in {given[extra][row]} here, and in {units[name]} above")
                continue
            column = f"{name}_{_ERRORS[extra]}" if extra in _ERRORS else extra
            first = rows.setdefault(column, {}).setdefault(place, row)
            if sources.setdefault(column, extra) != extra or given[extra][first] != given[extra][row]:
                raise table.error(row, f"{column} is given twice for the year, and differently")
    units |= {
        column: table.units[source] for column, source in sources.items() if source in extras and source in table.units
    }
    if len(names) == 1:
        aliases[value] = names[0]
    if len(names) == 1 or set(names) == {"catch", "index"}:  # the errors then go by their plain names too
        aliases |= {error: f"{'index' if len(names) > 1 else names[0]}_{end}" for error, end in _ERRORS.items()}
    every = range(len(firsts))
    return replace(
        table,
        turned=f"the table is read as long, with a series of {value} for each {key}",
        lines=lines,
        cells={
            name: tuple(table.cells[sources[name]][at[i]] if i in at else "" for i in every)
            for name, at in rows.items()
        },
        cell_lines={name: [table.lines[at[i]] if i in at else lines[i] for i in every] for name, at in rows.items()},
        units=units,
        aliases=aliases,
        row_names=(),
        layout_notes=_left_out(
            table, [name for name in table.cells if name not in ("year", "sex", key, value, *extras)]
        ),
    )


def yearly(table: Table, value: str | None = None) -> Table:
    """The table with a row for each year, and a column for each series, age or length. Any other stays as it is.

    `value` names the column of values in a long table that has several.
    """
    table = _without_row_numbers(table)
    if years := _years_across(table):
        return _turned(table, years)
    long = _long_columns(table, value) if "year" in table and "month" not in table else None
    return _spread(table, *long) if long else table
