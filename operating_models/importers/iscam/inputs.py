"""An iSCAM data file. It does not state its version, so each known layout is tried until one reaches its end."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mse import limits
from mse.arrays import Floats, Ints
from mse.errors import InputError
from operating_models.importers.admb import Reader, Sheet
from operating_models.importers.unfitted import SAMPLE_SIZE

GAP, END = -99, 999
WEIGHT, NUMBERS, ROE = 1, 2, 3  # what a catch is counted in
IN_NUMBERS, IN_BIOMASS, OF_SPAWNERS = 1, 2, 3  # what an index follows
_MOST_ROWS = 1_000_000
_SLIP = "a number is missing or extra above, or this version of iSCAM is not supported"


class Layout(NamedTuple):
    """The parts that a version's data file has."""

    sexes: bool = True  # with areas and groups. Version 1 has none, and has a column of catch for each gear
    catch_units: bool = True
    length_flags: bool = True
    delay_difference: bool = False
    mean_weights: bool = False
    sample_sizes: bool = False  # with the share of females, in gfiscam from 2021
    errors: bool = False  # in ageing, catches and indices, in the International Pacific Halibut Commission's


LAYOUTS = (
    Layout(delay_difference=True, mean_weights=True),
    Layout(sample_sizes=True, mean_weights=True),
    Layout(mean_weights=True),
    Layout(),
    Layout(errors=True),
    Layout(length_flags=False),
    Layout(sexes=False, length_flags=False),
    Layout(sexes=False, length_flags=False, catch_units=False),
)


class Survey(NamedTuple):
    """Each array is (value,). `weight` is relative, and is None where the file gives a `log_sd`."""

    follows: int
    gear: int
    years: Ints
    values: Floats
    timing: Floats
    weight: Floats | None
    log_sd: Floats | None


class Samples(NamedTuple):
    """One block of compositions. `rows` are year, gear and sex, and `counts` are (row, bin)."""

    of_ages: bool
    bins: tuple[int, int]
    worth: float  # the most fish that one is worth
    rows: Ints
    counts: Floats


@dataclass(frozen=True, eq=False)
class Inputs:
    """`catch` has rows of year, gear, sex, unit and value; `weights` of year, sex and the weight at each age."""

    sheet: Sheet
    layout: Layout
    years: Ints
    ages: Ints
    sexes: int
    gears: int
    catch: Floats
    surveys: list[Survey]
    samples: list[Samples]
    weights: Floats


class _Reader(Reader):
    def rows(self, name: str, count: int, width: int, wholes: dict[int, tuple[str, int, int]]) -> Floats:
        """`wholes` are the columns that say where a row belongs, with their limits. They show a slip above."""
        rows = self.take(name, count, width)
        faults = [
            (int(row), column, f"expected {what} from {low} to {high} in the {name}, not {rows[row, column]:g}")
            for column, (what, low, high) in wholes.items()
            for row in np.flatnonzero((rows[:, column] % 1 != 0) | (rows[:, column] < low) | (rows[:, column] > high))
        ]
        for row, column, cause in sorted(faults)[:1]:
            self.position -= (count - row) * width - column
            raise self.fault(self.position, f"{cause}; {_SLIP}")
        return rows

    def never_negative(self, name: str, first: int, gaps: bool) -> Floats:
        """The rows just taken from the column `first` on, with NaN for any gaps."""
        rows = self.sheet[name]
        values = np.where((rows[:, first:] == GAP) & gaps, np.nan, rows[:, first:])
        for row, column in np.argwhere(values < 0):
            place = self.position - (len(rows) - row) * rows.shape[1] + first + column
            raise self.fault(place, f"{values[row, column]:g} in the {name} of {rows[row, 0]:g} is negative")
        return values


class _Parser:
    def __init__(self, read: _Reader, layout: Layout) -> None:
        self.read, self.layout = read, layout
        areas, groups = (read.whole(f"number of {what}", 1, 100) if layout.sexes else 1 for what in ("areas", "groups"))
        self.sexes = read.whole("number of sexes", 1, 2) if layout.sexes else 1
        first = read.whole("first year", 1 if layout.sexes else 101, limits.YEAR)
        self.years = np.arange(first, read.whole("last year", first + 1, min(first + 999, limits.YEAR)) + 1)
        youngest = read.whole("youngest age", 0, 100)
        self.ages = np.arange(youngest, read.whole("oldest age", youngest + 1, youngest + 500) + 1)
        self.gears = read.whole("number of gears", 1, 100)
        refuse_several(read.sheet.path, areas, groups)

    def place(self, column: int) -> dict[int, tuple[str, int, int]]:
        """The limits of a row's year, and of its gear, area, group and sex from `column` on."""
        rest = [("an area", 0, 1), ("a group", 0, 1), ("a sex", 0, 2)] if self.layout.sexes else []
        return {0: ("a year", 1, limits.YEAR), **dict(enumerate([("a gear", 1, self.gears), *rest], start=column))}

    def biology(self) -> None:
        read, flags = self.read, self.layout
        read.take("share of females", int(flags.sample_sizes))
        read.take("allocations", self.gears)
        if not flags.sexes:
            read.wholes("unit of each gear's catch", 0, ROE, self.gears * flags.catch_units)
            if not read.take("natural mortality") % 1 and not flags.catch_units:  # then it is a unit, out of place
                raise read.fault(read.position - 1, f"expected the natural mortality; {_SLIP}")
        read.each("Linf, k, t0, weight scalar, weight exponent, age at maturity, SD of maturity", self.sexes)
        if flags.sexes:
            listed = read.whole("switch for maturity at age", 0, limits.AGE)
            read.take("maturity" if listed else "placeholder for maturity", len(self.ages) if listed else 1)
        if flags.errors:
            read.take("ageing errors", read.whole("number of ageing errors", 0, 100), 2, len(self.ages))
        read.take("delay-difference settings", 4 * flags.delay_difference, self.sexes)

    def catch(self) -> Floats:
        read = self.read
        if not self.layout.sexes:
            rows = read.rows("catches", len(self.years), 1 + self.gears, {0: ("a year", self.years[0], self.years[-1])})
            values, units = read.never_negative("catches", 1, False), read.sheet["unit of each gear's catch"]
            columns = (
                rows[:, :1],
                np.arange(1, self.gears + 1),
                0,
                np.maximum(units, WEIGHT) if len(units) else WEIGHT,
                values,
            )
            return np.stack(np.broadcast_arrays(*columns), axis=2).reshape(-1, 5)
        count, unit = read.whole("number of catches", 1, _MOST_ROWS), {5: ("a type of catch", WEIGHT, ROE)}
        rows = read.rows("catches", count, 7 + self.layout.errors, self.place(1) | unit)
        read.never_negative("catches", 6, False)
        return rows[:, [0, 1, 4, 5, 6]]

    def surveys(self) -> list[Survey]:
        read, surveys = self.read, []
        count = read.whole("number of indices", 0, 100)
        lengths = read.wholes("length of an index", 0, _MOST_ROWS, count)
        for length, follows in zip(lengths, read.wholes("type of an index", 1, OF_SPAWNERS, count), strict=True):
            rows = read.rows("indices", length, 8 + self.layout.errors if self.layout.sexes else 5, self.place(2))
            read.never_negative("indices", 1, False)
            if length and (np.ptp(rows[:, 2]) or rows[:, -1].max() > 1):
                raise read.fault(read.position - 1, "an index must have one gear, and timings from 0 to 1")
            errors = (None, np.hypot(rows[:, 6], rows[:, 7])) if self.layout.errors else (rows[:, -2], None)
            gear = int(rows[0, 2]) if length else 0
            surveys.append(Survey(follows, gear, rows[:, 0].astype(np.int64), rows[:, 1], rows[:, -1], *errors))
        return surveys

    def samples(self) -> list[Samples]:
        read, flags, blocks = self.read, self.layout, []
        count = read.whole("number of gears with samples", 0, 100)
        lengths = read.wholes("number of samples", 0, _MOST_ROWS, count)
        firsts, lasts = (read.wholes(f"{end} age of a sample", 0, limits.AGE, count) for end in ("first", "last"))
        sizes = read.take("effective sample sizes", count) if self.layout.sexes else np.zeros(count)
        of_ages = read.wholes("switch for ages or lengths", 0, 1, count) if flags.length_flags else [1] * count
        read.take("settings of the Dirichlet-multinomial", 3 * flags.sample_sizes)
        gear, width = 1 + flags.sample_sizes, 5 + flags.sample_sizes + flags.errors if self.layout.sexes else 2
        for length, first, last, size, aged in zip(lengths, firsts, lasts, sizes, of_ages, strict=True):
            if length and (last < first or (aged and not self.ages[0] <= first < last <= self.ages[-1])):
                raise read.fault(
                    read.position - 1, f"samples from {first} to {last} do not lie within the stock's ages"
                )
            if length:
                rows = read.rows("samples", length, width + last - first + 1, self.place(gear))
                labels = np.column_stack(
                    [rows[:, 0], rows[:, gear], rows[:, gear + 3] if self.layout.sexes else 0 * rows[:, 0]]
                )
                worth = float(size) if size > 0 else SAMPLE_SIZE
                counts = read.never_negative("samples", width, True)
                blocks.append(Samples(bool(aged), (first, last), worth, labels.astype(np.int64), counts))
        return blocks

    def weights(self) -> Floats:
        """A file without any has one empty table. To allow none would hide a number missing from the row above."""
        read, width = self.read, 5 if self.layout.sexes else 1
        tables = read.whole("number of tables of weights", 1, 100) if self.layout.sexes else 1
        count = sum(read.wholes("number of rows of weights", 0, _MOST_ROWS, tables))
        place = {0: ("a year", -limits.YEAR, limits.YEAR)} | (
            {4: ("a sex", 0, self.sexes)} if self.layout.sexes else {}
        )
        rows = read.rows("weights", count, width + len(self.ages), place)
        values = read.never_negative("weights", width, True)
        if self.layout.mean_weights:
            series = read.whole("number of series of mean weights", 1, 100)
            read.take("mean weights", sum(read.wholes("number of mean weights", 0, _MOST_ROWS, series)), 7)
        return np.column_stack([rows[:, 0], rows[:, 4] if self.layout.sexes else 0 * rows[:, 0], values])

    def parse(self) -> Inputs:
        self.biology()
        series, read = (self.catch(), self.surveys(), self.samples(), self.weights()), self.read
        if read.take("end mark, 999") != END or read.position < len(read.words):
            raise read.fault(read.position - 1, f"the file should end here, with 999; {_SLIP}")
        sheet = Sheet(read.sheet.path, dict(read.sheet.parts), [])
        return Inputs(sheet, self.layout, self.years, self.ages, self.sexes, self.gears, *series)


def refuse_several(path: Path, areas: int, groups: int) -> None:
    if found := [f"{count} {what}" for what, count in (("areas", areas), ("groups", groups)) if count > 1]:
        raise InputError(f"{path}: has {' and '.join(found)}, which this import does not support")


def read_inputs(path: Path) -> Inputs:
    """If no layout fits, the error is that of the one which got furthest."""
    read, failures = _Reader(path, "an iSCAM data file", ","), []
    for layout in LAYOUTS:
        read.rewind()
        try:
            return _Parser(read, layout).parse()
        except InputError as error:
            failures.append((read.position, error))
    raise max(failures, key=lambda failure: failure[0])[1]
