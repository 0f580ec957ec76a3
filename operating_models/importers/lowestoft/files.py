"""The files of the Lowestoft VPA suite: one for each quantity, the surveys, and an index.

Numbers are set apart by commas or spaces, a row may run over several lines, and text may follow its numbers. A survey
is its catch over its effort, at the middle of its period. With the ages -1 and -1, it follows SSB.
"""

import math
import re
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mse import limits
from mse.arrays import Floats, Ints
from mse.errors import InputError
from mse.files.text import read_text
from operating_models.importers.lowestoft.quantities import AtAge
from operating_models.importers.sources import open_end, to_number

#: The fifth line's code: a row for each year, one row for all years, one number for all, or one number for each year.
BY_YEAR_AND_AGE, BY_AGE, ONE_NUMBER, BY_YEAR = 1, 2, 3, 5


class Survey(NamedTuple):
    """`values` (year, age) are catch over effort, with NaN for gaps. An index of biomass has no `ages`."""

    name: str
    years: Ints
    ages: Ints | None
    timing: float
    values: Floats


def _words(line: str) -> list[str]:
    return re.sub(r'[,;"\x1a]', " ", line.partition("#")[0]).split()


def _leading(line: str) -> list[float]:
    """The numbers that a line starts with, and NaN for NA. Text may follow them."""
    numbers = (math.nan if word.upper() == "NA" else to_number(word) for word in _words(line))
    return list(takewhile(lambda number: number is not None, numbers))  # type: ignore[arg-type]


def _body(text: str) -> list[tuple[int, str]]:
    """The lines after the title that hold something, with their numbers."""
    lines = enumerate(text.split("\n")[1:], start=2)
    return [(number, line.strip()) for number, line in lines if line.strip(' \t,;"\x1a')]


def is_matrix(text: str) -> bool:
    counts = [len(_leading(line)) for _, line in _body(text)[:50] if _words(line)][:4]
    return counts[1:] == [2, 2, 1] and counts[0] >= 1


def is_surveys(text: str) -> bool:
    counts = [len(_leading(line)) for _, line in _body(text)[:5]]
    return len(counts) == 5 and counts[0] == 1 and counts[2:4] == [2, 4] and counts[4] >= 2


def listed_files(text: str) -> list[str] | None:
    """The names in an index file, in their places, or None if this is not one."""
    lines = [line.strip('", \t') for _, line in _body(text)]
    named = sum(bool(re.search(r"\S\.[A-Za-z]\w{0,6}$", line)) for line in lines[1:9])
    return lines[1:] if named >= 4 and len(_leading(lines[0])) in (1, 2) else None


def heading(text: str) -> tuple[str, int | None]:
    """A matrix file's title, and its code for what it holds."""
    codes = _leading(next(line for _, line in _body(text) if _words(line)))
    return text.partition("\n")[0], int(codes[1]) if len(codes) > 1 and codes[1] % 1 == 0 else None


class _Lines:
    def __init__(self, path: Path) -> None:
        text = read_text(path)
        self.path, self.lines, self.position, self.notes = path, _body(text), 0, open_end(path, text)

    def fault(self, cause: str) -> InputError:
        return InputError(f"{self.path}, line {self.lines[self.position - 1][0]}: {cause}")

    def next(self, what: str, comments: bool = False) -> str:
        while self.position < len(self.lines):
            self.position += 1
            if comments or _words(self.lines[self.position - 1][1]):
                return self.lines[self.position - 1][1]
        raise InputError(f"{self.path}: ends before {what}; it is cut short, or is not a Lowestoft file")

    def numbers(self, what: str, count: int) -> list[float]:
        values = _leading(self.next(what))[:count]
        if len(values) < count or np.isnan(values).any():
            raise self.fault(f"expected {what}")
        return values

    def span(self, what: str, low: int, high: int) -> Ints:
        first, last = self.numbers(f"the first and last {what}", 2)
        if first % 1 or last % 1 or not low <= first <= last <= high:
            raise self.fault(f"{first:g} and {last:g} are not a first and a last {what}")
        return np.arange(int(first), int(last) + 1)

    def _piece(self, what: str) -> list[float]:
        line = self.next(what).partition("#")[0]
        values, words = _leading(line), _words(line)
        if re.search(r"\d,\d", line) and re.search(r"\d[\s;]+[-\d]", line):
            raise self.fault("has commas inside numbers; write them with decimal points and no thousands separators")
        if len(values) < len(words) and (not values or words[len(values)][0] in "+-.0123456789"):
            raise self.fault(f"expected a number in {what}, not '{words[len(values)]:.20}'")
        return values

    def rows(self, labels: list[str], width: int, spare: bool) -> Floats:
        """A row may run over several lines. With `spare`, all may go on alike, with ages that are not used."""
        rows: list[list[float]] = []
        for what in labels:
            row, start = self._piece(what), self.position
            while len(row) < width:
                row += self._piece(f"the rest of {what}, which has {len(row)} of its {width} numbers")
            usual = len(rows[0]) if rows else len(row) if spare and self.position == start else width
            if len(row) != usual:
                self.position = start
                raise self.fault(f"{what} should have {usual} numbers; is one missing or extra, here or just above?")
            rows.append(row)
        if len(rows[0]) > width:
            self.notes.append(f"Left out: the columns of {self.path.name} beyond the ages that it declares.")
        return np.array(rows)[:, :width]


def read_matrix(path: Path) -> AtAge:
    """Negative numbers mark gaps, as in SAM."""
    read = _Lines(path)
    read.numbers("the codes for sex and content", 1)
    years, ages = read.span("year", 0, limits.YEAR), read.span("age", 0, limits.AGE)
    (code,) = read.numbers("the code for the layout", 1)
    if code not in (BY_YEAR_AND_AGE, BY_AGE, ONE_NUMBER, BY_YEAR):
        raise read.fault(f"the layout's code is {code:g}, and only 1, 2, 3 and 5 are supported")
    yearly, aged = code in (BY_YEAR_AND_AGE, BY_YEAR), code in (BY_YEAR_AND_AGE, BY_AGE)
    labels = [f"the row of {year}" for year in years] if yearly else ["the values"]
    values = read.rows(labels, len(ages) if aged else 1, spare=aged and yearly)
    for number, line in read.lines[read.position :]:
        more = _leading(line)
        if more and (len(more) != values.shape[1] or (values != more).any()):  # copies of a constant row do no harm
            raise InputError(f"{path}, line {number}: there are more rows than its years and its layout's code allow")
    if years[0] > 1000 and np.array_equal(values[:, 0], years):
        raise InputError(f"{path}: its rows start with the year, which a Lowestoft file's do not")
    gapped = np.where(values < 0, np.nan, values)
    return AtAge(path, years if yearly else None, ages if aged else None, gapped, tuple(read.notes))


def _survey(read: _Lines) -> Survey:
    name = read.next("a survey's name", comments=True)
    while name.startswith("#") and read.position < len(read.lines) and not _leading(read.lines[read.position][1]):
        name = read.next("a survey's name", comments=True)
    if len(_leading(name)) == len(_words(name)) > 1:
        raise read.fault("expected a survey's name; are there more rows above than its years allow?")
    name, years = name.strip('#", \t')[:60], read.span("year", 0, limits.YEAR)
    _, _, start, end = read.numbers("two codes, and the start and end of the survey", 4)
    if not 0 <= start <= end <= 1:
        raise read.fault(f"the survey's start and end should be shares of the year, not {start:g} and {end:g}")
    ages = read.span("age", -1, limits.AGE)
    if ages[0] < 0 < len(ages) - 1:
        raise read.fault("an index of biomass has the ages -1 and -1")
    rows = read.rows([f"the row of {year} in '{name}'" for year in years], 1 + len(ages), spare=True)
    if years[0] > 1000 and np.array_equal(rows[:, 0], years):
        raise read.fault(f"the rows of '{name}' start with the year, where the effort belongs")
    effort, caught = rows[:, :1], rows[:, 1:]
    values = np.where((effort > 1e-100) & (caught >= 0), caught / np.maximum(effort, 1e-100), np.nan)
    return Survey(name, years, None if ages[0] < 0 else ages, round((start + end) / 2, 6), values)


def read_surveys(path: Path) -> tuple[list[Survey], list[str]]:
    """The surveys, and notes. The second line is 100 plus their number, though SAM does not mind what it is."""
    read, surveys = _Lines(path), list[Survey]()
    (stated,) = read.numbers("the number of surveys", 1)
    last_numbers = max(position for position, (_, line) in enumerate(read.lines) if _leading(line))
    while read.position <= last_numbers or (not surveys and stated != 100):
        surveys.append(_survey(read))
    if 100 + len(surveys) < stated < 200:
        raise InputError(
            f"{path}: its second line counts {stated - 100:g} surveys, but it holds {len(surveys)}; is it cut short?"
        )
    if rest := [line for _, line in read.lines[read.position :] if _words(line)]:
        read.notes.append(f"Left out: the text at the end of {path.name}, from '{rest[0]:.30}'.")
    return surveys, read.notes
