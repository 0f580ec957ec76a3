"""Numbers as people write them, and the evidence for what a point or a comma in them means.

1,234.5, 1.234,5, 1 234, 1'234 and 0,5 can each be only one number. 1,234 can be two, and the first of these that
applies settles it. The same holds with the marks swapped.

- The user has declared the decimal mark.
- The column has the comma in a clear case: it is 1234 beside 2,345.5, and 1.234 beside 0,5.
- The file's other numbers have decimal commas: it is 1.234.
- They have decimal points: it is 1234 if the column has no plain 2345, and either the file has a clear case such as
  2,345.5, or the column has several such values and the delimiter does not suggest a decimal. Otherwise it is refused.
- There is no evidence: the mark is decimal if it goes with the delimiter, as a comma does with semicolons and a point
  with any other. Otherwise it is refused, as it is among whole numbers such as 987 between semicolons.

A workbook's or a DataFrame's numbers are never in doubt. Their text has no delimiter to go by.
"""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from mse.arrays import Floats

GAPS = frozenset({"", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "-", "--", "\u2013", "\u2014", "\u2212"})
#: Ends a fraction that a workbook or a DataFrame held as a number, so that it is never in doubt, nor evidence.
EXACT = "e+000"

_PLAIN = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)(e[+-]?\d+)?", re.ASCII)
_IN_DOUBT = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}", re.ASCII)
_GROUPED = re.compile(
    r"[+-]?[1-9]\d{0,2}([., '\u00a0\u2009\u202f\u2019])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d+)?", re.ASCII
)
_OTHER = {".": ",", ",": "."}
_CALLED = {".": "point", ",": "comma"}


class BadCellError(Exception):
    """Holds a cell, and why it cannot be read."""


def _tidy(cell: str) -> str:
    return cell.lower().replace("\N{MINUS SIGN}", "-")


def is_number(cell: str) -> bool:
    """Whether a cell is a number under some convention."""
    return bool(_PLAIN.fullmatch(text := _tidy(cell)) or _GROUPED.fullmatch(text))


@dataclass
class Evidence:
    """The marks that some cell shows to be decimal, as 0,5 does, or to group thousands, as 1,234.5 does."""

    decimal: set[str] = field(default_factory=set)
    grouping: set[str] = field(default_factory=set)

    def add(self, cells: Iterable[str]) -> "Evidence":
        for text in (_tidy(cell) for cell in cells if "." in cell or "," in cell):
            if text.endswith(EXACT) or _IN_DOUBT.fullmatch(text):
                continue
            if _PLAIN.fullmatch(text):
                self.decimal.add("." if "." in text else ",")
            elif (grouped := _GROUPED.fullmatch(text)) and grouped[1] in _OTHER:
                self.grouping.add(grouped[1])
                self.decimal.add(_OTHER[grouped[1]])
            elif grouped:
                self.decimal.add(grouped[2])
        return self


def evidence_of(columns: Iterable[Sequence[str]]) -> Evidence:
    """From the columns that hold only numbers: a remark or a list of areas says nothing about them."""
    found = Evidence()
    for cells in map(set, columns):
        if all(is_number(cell) or cell.lower() in GAPS for cell in cells):
            found.add(cells)
    return found


@dataclass(frozen=True)
class Notation:
    """How a file writes numbers: its delimiter ("" if it has none), and what the user has declared."""

    delimiter: str
    decimal: str | None = None
    gaps: tuple[str, ...] = ()

    @property
    def usual_mark(self) -> str | None:
        """The decimal mark that goes with the delimiter."""
        return {";": ",", "": None}.get(self.delimiter, ".")

    def is_gap(self, cell: str) -> bool:
        """A declared mark such as -99 also stands for -99.0."""
        if not self.gaps:
            return cell.lower() in GAPS
        text = _tidy(cell).removesuffix(EXACT).replace(",", ".")
        return text in GAPS or any(
            re.fullmatch(rf"{re.escape(gap)}({'' if '.' in gap else '[.]'}0*)?", text) for gap in self.gaps
        )


def _is_decimal(
    mark: str, cells: list[str], own: Evidence, whole: Callable[[], Evidence], notation: Notation
) -> bool | None:
    """Whether `mark` is decimal in the column's cells such as 1,234, or None if that would be a guess."""
    if mark in own.grouping or mark in own.decimal:
        return None if mark in own.grouping & own.decimal else mark in own.decimal
    seen, usual = own if own.decimal else whole(), mark == notation.usual_mark
    ungrouped = any(re.match(r"[+-]?\d{4}", cell) for cell in cells)
    if seen.decimal == {mark}:
        return True
    if seen.decimal != {_OTHER[mark]}:
        # 987 beside 1,234 looks like thousands, although semicolons go with decimal commas.
        hundreds = not seen.decimal and not ungrouped and any(len(cell) == 3 and cell.isdecimal() for cell in cells)
        return True if usual and not (mark == "," and hundreds) else None
    # A format that groups thousands does so throughout. One odd cell may as well be a slip of the finger.
    grouped = sum(mark in cell for cell in cells)
    return False if not ungrouped and (mark in seen.grouping or (grouped > 1 and not usual)) else None


def _fault(cell: str) -> str:
    if cell.startswith("#"):
        return "is a spreadsheet's error; mend the formula, or empty the cell"
    if cell.startswith("="):
        return "is a formula with no saved value; open the file in a spreadsheet, and save it again"
    if re.match(r"\d{4}-\d\d-\d\d|\d\d?[/.-]\d\d?[/.-]\d\d|\d\d?-[A-Za-z]{3}\b|[A-Za-z]{3}-\d\d$", cell):
        return "is a date, not a plain number; a spreadsheet may have made it one"
    return "is not a plain number"


def _value(cell: str, is_decimal: Callable[[str, str], bool], allowed: str) -> float:
    text = _tidy(cell)
    if doubt := _IN_DOUBT.fullmatch(text):
        text = text.replace(doubt[1], "." if is_decimal(doubt[1], cell) else "")
    elif plain := _PLAIN.fullmatch(text) or _GROUPED.fullmatch(text):
        text = text if plain.re is _PLAIN else text.replace(plain[1], "")
        for mark in _OTHER:
            if mark in text and mark not in allowed and not text.endswith(EXACT):
                raise BadCellError(cell, f"has a decimal {_CALLED[mark]}, where a {_CALLED[_OTHER[mark]]} is expected")
    else:
        raise BadCellError(cell, _fault(cell))
    if not math.isfinite(value := float(text.replace(",", "."))):
        raise BadCellError(cell, "is too large to be a plain number")
    return value


def _all_plain(cells: list[str], mark: str) -> Iterable[float] | None:
    """The values, if no cell has anything but a decimal `mark`, and that is not in doubt: most columns, and quickly."""
    text, point = "\n".join([*cells, ""]), re.escape(mark)
    plain = rf"(?:-?[0-9]{{1,20}}(?:{point}[0-9]+(?:{re.escape(EXACT)})?)?\n)*+"
    if not re.fullmatch(plain, text) or text.count("\n") != len(cells):
        return None
    if re.search(rf"{point}[0-9]{{3}}\n", text) and not re.search(rf"{point}([0-9][0-9]?|[0-9]{{4,}})\n", text):
        return None
    return map(float, text.replace(",", ".").split())


def read_numbers(
    column: Sequence[str], notation: Notation, whole: Callable[[], Evidence], file: str
) -> tuple[Floats, list[str]]:
    """A column's values with NaN for gaps, and how any cell in doubt was read. `whole` gives the file's evidence."""
    values = dict.fromkeys(column, math.nan)
    cells = [cell for cell in values if not notation.is_gap(cell)]
    if plain := _all_plain(cells, notation.decimal or notation.usual_mark or "."):
        values.update(zip(cells, plain, strict=True))
        return np.fromiter(map(values.__getitem__, column), float, len(column)), []
    own, readings, notes = Evidence().add(cells), dict[str, bool](), []

    def is_decimal(mark: str, cell: str) -> bool:
        if notation.decimal:
            return mark == notation.decimal
        if mark not in readings:
            found = _is_decimal(mark, cells, own, whole, notation)
            if found is None:
                raise BadCellError(
                    cell,
                    f"is ambiguous: is '{mark}' a decimal mark or for thousands? Give the file as "
                    f'"{file}#decimal={_CALLED[_OTHER[mark]]}" for thousands, or with #decimal={_CALLED[mark]}',
                )
            readings[mark] = found
            if mark not in own.grouping | own.decimal and not (found and mark == "." == notation.usual_mark):
                notes.append(f"'{cell}' is {cell.replace(mark, '.' if found else '')}")
        return readings[mark]

    # Between commas or spaces, a stray decimal comma among points may be two values that ran together.
    mixed = notation.delimiter in (",", " ") and len(own.decimal) == 2
    allowed = notation.decimal or ("." if mixed else "".join(mark for mark in _OTHER if mark not in own.grouping))
    for cell in cells:
        values[cell] = _value(cell, is_decimal, allowed)
    return np.fromiter(map(values.__getitem__, column), float, len(column)), notes
