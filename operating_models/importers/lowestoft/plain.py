"""Plain tables of quantities by year and age, long or wide, with one quantity or several.

- Wide, with several quantities: year, n_1, n_2, ..., f_1, f_2, ..., and perhaps ssb.
- Long, with several: year, age, n, f, ...; or FLR's slot, age, year and data.
- One quantity, which the file's name tells: years by ages, ages by years, or year, age and value.
- The same in all years: age, m, weight, maturity.

`quantities` lists the other names by which a file or a column is known.
"""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mse import limits
from mse.arrays import Floats, Ints
from mse.errors import InputError
from mse.files.at_age import year_by_age
from mse.files.tables import Table
from operating_models.importers.lowestoft.quantities import ERRORS, AtAge, Q, by_label, words_of
from operating_models.importers.sources import listing

#: Columns that say which quantity a row holds, and columns that hold the values of whichever that is.
_WHICH = ("slot", "qname", "quantity", "variable", "name")
_VALUES = ("data", "value", "values", "estimate", "freq")

_AT_AGE = re.compile(r"(?P<name>\D*?)[_.]*(?:(?:at[_.]?)?age)?[_.]*(?P<age>[0-9]{1,3})(?:_?\+|[_.]?plus|\.)?")
_NOT_AT_AGE = (Q.SSB, Q.TOTAL, Q.SURVEYS, Q.OTHER)


def _every_age(table: Table, quantity: Q, ages: Ints) -> Ints:
    every = np.arange(ages.min(), ages.max() + 1)
    for age in np.setdiff1d(every, ages):
        raise InputError(f"{table.path}: has no {quantity} at age {age}")
    return every


def _long(table: Table, quantity: Q, values: Floats, rows: Ints) -> AtAge:
    written = table.text("age", gaps=False)[rows]
    for row, age in zip(rows, written, strict=True):
        if not re.fullmatch(r"[0-9]{1,3}(\.0*)?\+?", age):
            raise table.error(int(row), f"'{age:.20}' is not an age")
    listed = np.array([int(float(age.rstrip("+"))) for age in written])
    ages = _every_age(table, quantity, listed)
    years, year = np.unique(table.years(repeats=True)[rows] if "year" in table else 0 * rows, return_inverse=True)
    limits.check_count(len(years) * len(ages), limits.ROWS, "years times ages", table.path)
    _, first = np.unique(year * len(ages) + listed, return_index=True)
    for row in np.setdiff1d(rows, rows[first]):
        raise table.error(int(row), "this age is repeated; sexes, areas, seasons, fleets and draws are not supported")
    grid = np.full((len(years), len(ages)), np.nan)
    grid[year, listed - ages[0]] = values[rows]
    return AtAge(table.path, years if "year" in table else None, ages, grid)


def _wide(table: Table, ages: Ints | None, columns: list[str]) -> AtAge:
    values = np.column_stack([table.numbers(column, minimum=0) for column in columns])
    if "year" not in table and len(table) == 1:
        return AtAge(table.path, None, ages, values)
    order = np.argsort(table.years())
    return AtAge(table.path, table.years()[order], ages, values[order])


def _by_age(table: Table, own: Q | None) -> Iterator[tuple[Q, AtAge]]:
    """From a table with a column of ages."""
    every, holder = np.arange(len(table)), next((column for column in _VALUES if column in table), None)
    which = next((column for column in _WHICH if column in table), None)
    if which and holder:
        labels = table.text(which)
        for label in dict.fromkeys(labels):
            if (quantity := by_label(label)) and quantity not in _NOT_AT_AGE:
                yield quantity, _long(table, quantity, table.numbers(holder, minimum=0), every[labels == label])
        return
    others = [column for column in table.cells if column not in ("year", "age")]
    named = {column: quantity for column in others if (quantity := by_label(column)) and quantity not in _NOT_AT_AGE}
    if own and len(named) < 2 and (len(others) == 1 or holder):  # "numbers" in cn.csv are the catch's
        named = {holder or others[0]: own}
    for column, quantity in named.items():
        yield quantity, _long(table, quantity, table.numbers(column, minimum=0), every)


def _by_year(table: Table, own: Q | None) -> Iterator[tuple[Q, AtAge]]:
    """From a table with columns such as n_1 and f_1."""
    groups: dict[Q, dict[int, str]] = {}
    for column in table.cells:
        if match := _AT_AGE.fullmatch(column[:100]):
            bare = own if match["name"] in ("", "x", "a") and len(table) == 1 else None
            if (quantity := bare or by_label(match["name"])) and quantity not in _NOT_AT_AGE:
                first = groups.setdefault(quantity, {}).setdefault(int(match["age"]), column)
                if first != column:
                    raise InputError(f"{table.path}: '{first}' and '{column}' are both {quantity} at one age")
        elif by_label(column) is Q.SSB and "year" in table:
            yield Q.SSB, _wide(table, None, [column])
    for quantity, columns in groups.items():
        ages = _every_age(table, quantity, np.array(list(columns)))
        yield quantity, _wide(table, ages, [columns[age] for age in ages])


def read_plain(table: Table, own: Q | None) -> list[tuple[Q, AtAge]]:
    """What a table holds. `own` is what its name says, which settles columns that are only ages or "value"."""
    named = {column: words_of(f"{column} {table.units.get(column, '')}") for column in table.cells}
    if dropped := [column for column, words in named.items() if {"log", "logn", "logf", *ERRORS} & set(words)]:
        note = f"Left out: the logarithms or errors in {table.path.name}: {listing(dropped, 4)}."
        kept = {column: cells for column, cells in table.cells.items() if column not in dropped}
        table = replace(table, cells=kept, layout_notes=(*table.layout_notes, note))
    found = list((_by_age if "age" in table else _by_year)(table, own))
    if own and own not in _NOT_AT_AGE and not found:
        at_age = year_by_age(table)
        found = [(own, AtAge(table.path, at_age.years, at_age.ages, at_age.values))]
    return [(quantity, replace(values, notes=table.notes)) for quantity, values in found]
