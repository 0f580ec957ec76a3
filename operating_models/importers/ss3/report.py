"""The sections and tables of a Report.sso. Columns are found by name, since every release moves some."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from mse import limits
from mse.arrays import Floats, Ints
from mse.errors import InputError
from mse.files.text import read_text

#: Earlier names of columns.
_RENAMED = {"year": "yr", "gender": "sex", "yr.frac": "time", "mkt": "part"}
#: A table's header is within this many lines of its keyword.
_PREAMBLE = 15
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_KEYWORD = re.compile(r"[ \t]*([A-Za-z][\w/]*(?:\(\w+\))?)")

Row = tuple[int, list[str]]  # the line's number, and its words


def number(word: str) -> float:
    """NaN if it is not a finite number."""
    return float(word) if _NUMBER.fullmatch(word) and math.isfinite(float(word)) else math.nan


@dataclass(frozen=True)
class Table:
    path: Path
    name: str
    header: list[str]  # in lower case
    rows: list[Row]

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, column: str) -> bool:
        return column in self.header

    def error(self, cause: str, line: int | None = None) -> InputError:
        return InputError(f"{self.path}{f', line {line}' if line else ''}: {self.name}: {cause}")

    def text(self, column: str) -> list[str]:
        if column not in self:
            raise self.error(f"there is no column '{column}'")
        position = self.header.index(column)
        for line, _ in (row for row in self.rows if len(row[1]) <= position):
            raise self.error(f"the row ends before its column '{column}'", line)
        return [words[position] for _, words in self.rows]

    def numbers(self, column: str) -> Floats:
        return np.array([self._number(word, row[0]) for word, row in zip(self.text(column), self.rows, strict=True)])

    def whole(self, column: str) -> Ints:
        values = self.numbers(column)
        for row in np.flatnonzero((values != np.round(values)) | (np.abs(values) > 1e6)):
            raise self.error(f"{column} cannot be {values[row]:g}", self.rows[row][0])
        return values.astype(np.int64)

    def _number(self, word: str, line: int) -> float:
        if math.isnan(value := number(word)):
            raise self.error(f"'{word:.30}' is not a number", line)
        return value

    def only(self, kept: "list[bool] | np.ndarray") -> "Table":
        return replace(self, rows=[row for row, keep in zip(self.rows, kept, strict=True) if keep])

    def where(self, column: str, value: object) -> "Table":
        return self.only([word == str(value) for word in self.text(column)])

    def split(self, column: str) -> dict[str, "Table"]:
        """A table for each value of a column."""
        groups: dict[str, list[Row]] = {}
        for word, row in zip(self.text(column), self.rows, strict=True):
            groups.setdefault(word, []).append(row)
        return {word: replace(self, rows=rows) for word, rows in groups.items()}

    def require_full_rows(self) -> None:
        for line, words in (row for row in self.rows if len(row[1]) != len(self.header)):
            raise self.error(f"the row has {len(words)} entries, but the header has {len(self.header)}", line)

    @cached_property
    def oldest(self) -> int:
        """The plus group, of a table whose last columns are the ages from 0."""
        ages = self.header[self.header.index("0") :] if "0" in self else []
        if len(ages) < 2 or ages != [str(age) for age in range(len(ages))]:
            raise self.error("its header does not end with the ages 0, 1, 2, ...")
        limits.check_count(len(ages) - 1, limits.AGE, "ages", self.path)
        return len(ages) - 1

    def at_age(self, ages: Ints) -> Floats:
        """Values (row, age), none of them negative."""
        self.require_full_rows()
        if ages[-1] > self.oldest:
            raise self.error(f"it has no column for age {ages[-1]}")
        start = self.header.index("0") + ages[0]
        values = [[self._number(word, line) for word in words[start : start + len(ages)]] for line, words in self.rows]
        for row in (row for row, numbers in enumerate(values) if min(numbers) < 0):
            raise self.error(f"{min(values[row]):g} is negative", self.rows[row][0])
        return np.array(values).reshape(len(self), len(ages))


class Report:
    """The lines of a report, and where each word first starts one."""

    def __init__(self, path: Path) -> None:
        self.path, text = path, read_text(path)
        self._check_version(text[:2000].lstrip())
        *self.lines, unfinished = text.split("\n")
        if unfinished.strip() and not unfinished.lstrip().startswith(("#", "Note:")):  # a report ends with remarks
            raise self.error("it is cut short, in the middle of a line")
        self._starts: dict[str, int] = {}
        for position, line in enumerate(self.lines):
            if keyword := _KEYWORD.match(line):
                self._starts.setdefault(keyword[1].lower(), position)
        if "derived_quantities" not in self._starts:
            raise self.error("it has no DERIVED_QUANTITIES, so it is cut short, or is not the file Report.sso")

    def _check_version(self, top: str) -> None:
        version = re.match(r"(?:#|SS-?)\s*V?(\d\.\d\d)[\w.]*", top)
        if version is None:
            raise self.error("not a Stock Synthesis report, which starts with its version, such as #V3.30.22")
        if version[1] != "3.30":
            raise self.error(f"it is from Stock Synthesis {version[1]}, and only version 3.30 is read")

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.path}: {cause}")

    def __contains__(self, keyword: str) -> bool:
        return keyword.lower() in self._starts

    def promises(self, keyword: str) -> bool:
        """Whether the list of contents says that the section was written."""
        contents = self.lines[: self._starts.get("definitions", 0)]
        return any(line.lower().split()[:2] == ["y", keyword.lower()] for line in contents)

    def after(self, keyword: str, or_end: bool = False) -> Iterator[Row]:
        """The rows from the one that starts with `keyword` to a blank line, which only the last section lacks."""
        if keyword not in self:
            raise self.error(
                f"it has no {keyword}. It is cut short, or was written with less detail: set the report's detail "
                "in starter.ss to 1, and run the model again"
            )
        for position in range(self._starts[keyword.lower()], len(self.lines)):
            if not (words := self.lines[position].split()):
                return
            yield position + 1, words
        if not or_end:
            raise self.error(f"it is cut short, in {keyword}")

    def words(self, keyword: str) -> list[str]:
        """Those of the first line that starts with `keyword`, or none."""
        return self.lines[self._starts[keyword.lower()]].split() if keyword in self else []

    def value(self, *labels: str) -> float | None:
        """The number after the first of these labels that starts a line."""
        for label in (label for label in labels if label in self):
            if math.isnan(value := number([*self.words(label), ""][1])):
                raise InputError(f"{self.path}, line {self._starts[label.lower()] + 1}: {label} is not a number")
            return value
        return None

    def table(self, keyword: str, *columns: str, labelled: bool = False) -> Table:
        """The table below `keyword` whose header has these `columns`. Unless `labelled`, rows start with a number."""
        lines, table = self.after(keyword), None
        for (_, words), _ in zip(lines, range(_PREAMBLE), strict=False):
            header = [_RENAMED.get(word.lower(), word.lower()) for word in words]
            if all(column in header for column in columns):
                table = Table(self.path, keyword, header, [])
                break
        if table is None:
            raise self.error(f"{keyword}: there is no header with the columns {', '.join(columns)}")
        for line, words in lines:
            is_remark = len(words) < 3 or words[0].startswith("#") or any(w.startswith("report:") for w in words[:3])
            if is_remark or not (labelled or _NUMBER.fullmatch(words[0]) or _NUMBER.fullmatch(words[2])):
                break
            table.rows.append((line, words))
        return table

    @cached_property
    def parameters(self) -> dict[str, float]:
        """Each one's value by its label, in the file's order."""
        table = self.table("PARAMETERS", "label", "value")
        return dict(zip(table.text("label"), table.numbers("value").tolist(), strict=True))
