"""Telling, by their names, which columns of a stock's yearly table are its catch, its indices, or neither."""

import re
from collections.abc import Collection, Sequence
from itertools import combinations

import numpy as np

from mse.arrays import Floats
from mse.files.shapes import holds_remarks
from mse.files.tables import Table

#: The catch is the first of these that there is.
CATCH_NAMES = ("catch", "catches", "total_catch", "landings", "total_landings", "yield", "total")

_ERROR_WORDS = {
    *("se", "sd", "cv", "var", "variance", "sigma", "stderr", "stdev", "flag", "source"),
    *("lower", "upper", "lo", "hi", "ci", "lcl", "ucl", "lwr", "upr"),
}
_OTHER_WORDS = {
    *("effort", "days", "hours", "vessels", "tows", "records", "price", "sst", "temperature"),
    *("tac", "tacc", "quota", "abc", "acl", "ofl", "advice"),
}
_CATCH_WORDS = {"catch", "catches", "landings", "discard", "discards", "bycatch", "removals", "yield"}
_INDEX_WORDS = {"index", "cpue", "lpue", "survey", "biomass", "abundance"}
#: What `mse standardise-cpue` writes beside its index.
_BESIDE_INDEX = {"arithmetic", "geometric", "lognormal", "binomial", "chance", "effect"}
#: Every sum of up to this many columns is compared with the catch.
_MOST_PARTS = 10


def _words(column: str) -> list[str]:
    return re.split(r"[\W_]+", column.replace("/", "_per_"))


def _is_rate(table: Table, column: str) -> bool:
    """Whether the name or the unit is per something other than a year, as in Catch (kg/tow)."""
    words = {*_words(column), *_words(table.units.get(column, "").lower())}
    return bool(words & {"rate", "per"}) and not words & {"yr", "year", "annum"}


def catch_column(*tables: Table) -> str | None:
    """The name of the catch, if any of the tables has one of the usual ones. A catch rate comes last."""
    found = [(name, table) for name in CATCH_NAMES for table in tables if name in table]
    return next((name for name, table in found if not _is_rate(table, table.key(name))), found[0][0] if found else None)


def may_be_index(table: Table, column: str) -> bool:
    """False if the name is that of an error, a count, an effort, a quota or a catch. Catch per effort is an index."""
    words = _words(column)
    measured = set(words[: words.index("per")] if "per" in words else words)
    if _ERROR_WORDS & set(words) or measured & _OTHER_WORDS or (column in _BESIDE_INDEX and "index" in table):
        return False
    if column.endswith("_n") and column.removesuffix("_n") in table:
        return False
    if measured & _CATCH_WORDS:
        return _is_rate(table, column)
    return bool(measured & _INDEX_WORDS or "per" in words or not measured & {"total", "mean", "n"})


def _parts_of(total: Floats, table: Table, columns: Sequence[str]) -> Sequence[str]:
    """The columns that add up most nearly to the catch, as its fleets or areas do, if that is within 2%."""
    if not columns or len(table) != len(total):
        return ()
    values = {name: np.nan_to_num(table.numbers(name))[np.argsort(table.years())] for name in columns}
    sizes = range(len(columns), 0, -1) if len(columns) <= _MOST_PARTS else [len(columns)]
    sums = {some: sum(values[name] for name in some) for size in sizes for some in combinations(columns, size)}
    best = min(sums, key=lambda some: np.abs(sums[some] - total).sum())
    return best if np.allclose(sums[best], total, rtol=0.02) else ()


def index_columns(table: Table, taken: Collection[str], total: Floats) -> list[str]:
    """The columns of numbers, but for year and those `taken`, that are indices. `total` is the catch, (year,)."""
    unused = [name for name in table.cells if name != "year" and name not in taken]
    numeric = [name for name in unused if table.text(name).any() and not holds_remarks(table, name)]
    columns = [name for name in numeric if may_be_index(table, name)]
    parts = _parts_of(total, table, [name for name in columns if not _INDEX_WORDS & set(_words(name))])
    return [name for name in columns if name not in parts]


def catch_notes(table: Table, columns: Sequence[str]) -> list[str]:
    """A note, unless the catch is the one column of that name."""
    if list(columns) == [table.aliases.get("catch", "catch")]:
        return []
    return [f"Assumed: {' + '.join(columns)} is all that the fishery killed."]
