"""A model file in the making: its tables, names and notes."""

import re
from itertools import count
from typing import Any

import numpy as np

from mse.arrays import Floats, Ints
from mse.fish.age_table import SEXES
from operating_models.importers.fitted.arrays import Arrays
from operating_models.importers.sources import rounded

#: Rows that differ by less than this share are alike: sources print about six digits.
ALIKE = 3e-5
#: Names that mean something else in a model, in the header of a table, or to Windows.
_RESERVED = ("maturity", "year", "age", "sex", "length", "month", "con", "prn", "aux", "nul")


def alike(one: Floats, other: Floats) -> bool:
    return bool(np.allclose(one, other, rtol=ALIKE, atol=1e-9 * np.abs(other).max()))


def _unused(stem: str, taken: set[str]) -> str:
    """A name that is not yet `taken` in any letter case, and now is."""
    names = (stem + f"_{n}" * (n > 1) for n in count(1))
    name = next(name for name in names if name.lower() not in taken)
    taken.add(name.lower())
    return name


class ModelDraft:
    """Collects the tables and notes, and gives out names that are safe as keys, columns and files."""

    def __init__(self, arrays: Arrays) -> None:
        self.arrays, self.notes = arrays, [*arrays.given.notes, *arrays.notes]
        self.tables: dict[str, dict[str, Any]] = {}
        self.differs_in_projection = False
        self._taken, self._files = set(_RESERVED), {"replay"}
        self.fleets = {name: self.name(name) for name, f in arrays.f.items() if f.any()}

    def name(self, wanted: str) -> str:
        stem = re.sub(r"[^A-Za-z0-9]+", "_", wanted).strip("_")[:60]
        return _unused(stem if stem[:1].isalpha() else f"fleet_{stem}".rstrip("_"), self._taken)

    def table(self, stem: str, columns: dict[str, Any]) -> str:
        """Keep a table, and return the name of its file."""
        real = {name: rounded(v) for name, v in columns.items() if np.asarray(v).dtype.kind == "f"}
        self.tables[file := f"{_unused(stem, self._files)}.csv"] = columns | real
        return file

    def tidy(self, stem: str, column: str, values: Floats, years: Ints | None, ages: Ints) -> str:
        """A table of `values` (year, sex, age), with a column for the sex if they differ by it."""
        values = values[:, :1] if alike(values[:, -1], values[:, 0]) else values
        year, sex, age = np.indices(values.shape).reshape(3, -1)
        columns = {} if years is None else {"year": years[year]}
        columns |= {"sex": np.array(SEXES)[sex]} if values.shape[1] == 2 else {}
        return self.table(stem, columns | {"age": ages[age], column: values.ravel()})

    def schedule(self, key: str, values: Floats, of: str = "") -> float | str:
        """`values` (year, sex, age) as one number if all are the same, or else a table of the years that differ."""
        if values.min() == values.max():
            return rounded(values.max())
        rows = [0]
        for row in range(1, len(values)):
            rows += [] if alike(values[row], values[rows[-1]]) else [row]
        self.differs_in_projection |= rows[-1] == self.arrays.past
        years = self.arrays.years[0] + np.array(rows) if len(rows) > 1 else None
        return self.tidy(f"{of}_{key}" if of else key, key, values[rows], years, self.arrays.ages)
