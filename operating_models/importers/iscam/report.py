"""An iSCAM report: names on lines of their own, each followed by rows of numbers."""

import re
from pathlib import Path

import numpy as np

from mse import limits
from mse.arrays import Floats, Ints
from mse.errors import InputError
from mse.files.text import read_text
from operating_models.importers.iscam.inputs import refuse_several
from operating_models.importers.sources import to_number

_NAME = re.compile(r"(?!nan\b|inf\b)[a-z_]", re.IGNORECASE)


class UnsupportedError(InputError):
    """A sound report of a kind of run that cannot become a model. Its data can still be fitted."""


class Report:
    """Only the sections that are asked for are read as numbers, since a failed reference point may not be one."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.sections: dict[str, list[tuple[int, str]]] = {}
        section: list[tuple[int, str]] = []
        for number, line in enumerate(map(str.strip, read_text(path).split("\n")), start=1):
            if _NAME.match(line):
                section = []
                self.sections.setdefault(line, section)
            elif line:
                section.append((number, line))
        for mark, what in (("M_dd", "a delay-difference model"), ("M_tot", "iSCAM version 1")):
            if mark in self.sections:
                raise UnsupportedError(f"{path}: is the report of {what}, which this import does not support")
        refuse_several(path, self.whole("narea", 1, 100), self.whole("ngroup", 1, 100))
        self.sexes, self.gears = self.whole("nsex", 1, 2), self.whole("ngear", 1, 100)
        first, youngest = self.whole("syr", 1, limits.YEAR), self.whole("sage", 0, 100)
        self.years = np.arange(first, self.whole("nyr", first + 1, min(first + 999, limits.YEAR)) + 1)
        self.ages = np.arange(youngest, self.whole("nage", youngest + 1, youngest + 500) + 1)

    def rows(self, name: str) -> list[Floats]:
        if not self.sections.get(name):
            raise InputError(f"{self.path}: has no '{name}'; it is cut short, or is not an iSCAM report")
        rows = []
        for number, line in self.sections[name]:
            words = line.split()
            values = [to_number(word) for word in words]
            if None in values:
                word = words[values.index(None)]
                raise InputError(f"{self.path}, line {number}: expected a number in '{name}', not '{word:.20}'")
            rows.append(np.array(values))
        return rows

    def fault(self, name: str, cause: str, row: int = 0) -> InputError:
        return InputError(f"{self.path}, line {self.sections[name][row][0]}: '{name}' {cause}")

    def matrix(self, name: str, count: int | None = None, width: int | None = None, signed: bool = False) -> Floats:
        """A section of `count` rows, each of `width` numbers."""
        rows = self.rows(name)
        for row, values in enumerate(rows):
            if len(values) != (width or len(rows[0])):
                raise self.fault(name, f"has {len(values)} numbers in this row, not {width or len(rows[0])}", row)
            if np.abs(values).max() > 1e50 or (values.min() < 0 and not signed):
                raise self.fault(name, "has a negative or impossibly large number", row)
        if count not in (None, len(rows)):
            raise self.fault(name, f"has {len(rows)} rows, not {count}; is the file cut short?", -1)
        return np.array(rows)

    def number(self, name: str) -> float:
        return float(self.matrix(name, 1, 1).item())

    def whole(self, name: str, low: int, high: int) -> int:
        if (value := self.number(name)) % 1 or not low <= value <= high:
            raise self.fault(name, f"should be a whole number from {low} to {high}, not {value:g}")
        return int(value)

    def at_age(self, name: str, extra_years: int = 0) -> Floats:
        """(year, sex, age), from a block of rows for each sex."""
        rows = self.matrix(name, self.sexes * (len(self.years) + extra_years), len(self.ages))
        return rows.reshape(self.sexes, -1, len(self.ages)).swapaxes(0, 1)

    def labelled(self, name: str, labels: int, keys: dict[int, Ints], signed: bool = False) -> Floats:
        """Rows that start with `labels` numbers, as an array with an axis for each of the columns `keys`, and age."""
        rows = self.matrix(name, None, labels + len(self.ages), signed)
        rows = rows[np.all([np.isin(rows[:, column], values) for column, values in keys.items()], axis=0)]
        shape = tuple(map(len, keys.values()))
        if not len(np.unique(rows[:, list(keys)], axis=0)) == len(rows) == np.prod(shape):
            raise self.fault(name, "does not have one row for each year, sex and gear")
        return rows[np.lexsort(rows[:, list(keys)].T[::-1]), labels:].reshape(*shape, -1)

    def require(self, name: str, ours: Floats, stated: Floats, what: str) -> None:
        """Refuse values (year, ...) that do not follow from the rest. The file has six significant digits."""
        wrong = np.abs(ours - stated) > 1e-3 * np.abs(stated) + 1e-12
        for year in self.years[np.flatnonzero(wrong.reshape(len(wrong), -1).any(axis=1))]:
            raise self.fault(
                name, f"in {year} does not follow from {what}; it is damaged, or from a version that is not supported"
            )
