"""What names a row or a column: headers and their units, years, ages, and totals."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from mse.files.numbers import EXACT, is_number

_YEAR_NAMES = ("year", "yr", "years", "fishing_year", "fishing.year", "fishyear", "calendar_year")
_FISHING_YEAR = re.compile(r"(\d{4})[ _]?[/_\u2013-][ _]?(\d\d|\d{4})|x(\d{4})\.(\d\d|\d{4})", re.ASCII)
_BIN = re.compile(
    r"(?:(?P<sex>f|m|female|male)[_.]?)?(?:(?:age|length)[_.]?|a|l|x)?"
    r"(?P<label>\d{1,4}(?:\.\d+)?)(?P<plus>_?\+|\.|[_.]?plus)?",
    re.ASCII,
)
_TOTAL = re.compile(r"(grand[ _]|sub[ _-]?)?totals?:?|sum:?", re.IGNORECASE)
_SUMMARY = re.compile(
    r"(all( years)?|mean|average|avg|median|min|max|sd):?|(grand )?(total|mean|average)\W.*", re.IGNORECASE
)

#: Kilograms in each unit of mass.
_MASSES = {
    **dict.fromkeys(("g", "grams"), 0.001),
    **dict.fromkeys(("lb", "lbs", "pounds"), 0.45359237),
    **dict.fromkeys(("kg", "kgs", "kilograms"), 1.0),
    **dict.fromkeys(("t", "mt", "tonne", "tonnes", "tons", "metrictons", "metrictonnes"), 1e3),
    **dict.fromkeys(("kt", "kilotonnes"), 1e6),
}
_THOUSAND = r"(?:['\u2019x]?1?,?000'?s?|thousands?(?:of)?)"
_UNIT = (
    rf"(?:{_THOUSAND}[_.]?)?(?:{'|'.join(_MASSES)})(?:(?:/|_per_)[a-z0-9]+)?|cm|mm|km2|yr|years|thousands|millions|%"
)
_BRACKETED = re.compile(r"\s*(?:\(([^()]*)\)|\[([^\[\]]*)\])")
_SUFFIXED = re.compile(rf"(.+?)(?:,?_in_|,_?|_|/|\.)({_UNIT})")
#: What R's read.csv makes of "catch (t)".
_FROM_R = re.compile(r"([a-z].*?)\.\.(\w[\w.]*)\.")


def label(header: str) -> str:
    """A name in lower case, with _ for spaces."""
    name = unicodedata.normalize("NFC", header.removesuffix(EXACT))
    return re.sub(r"\s+", "_", name.strip().strip("\ufeff\u200b").lower())


def _without_unit(header: str) -> tuple[str, str]:
    """A name and the unit that it has in brackets, if it has just one."""
    header = " ".join(header.split())
    if len(header) < 200 and len(found := _BRACKETED.findall(header)) == 1 and (name := _BRACKETED.sub("", header)):
        return label(name), "".join(found[0]).strip()
    if len(header) < 200 and (from_r := _FROM_R.fullmatch(label(header))):
        return from_r[1], from_r[2]
    return label(header), ""


def is_year_name(header: str) -> bool:
    return _without_unit(header)[0] in _YEAR_NAMES


def is_age_name(header: str) -> bool:
    return _without_unit(header)[0] == "age"


class Names(NamedTuple):
    """A name for each header, the other spellings that find it, and the units by name."""

    names: list[str]
    aliases: dict[str, str]
    units: dict[str, str]


def read_names(headers: Sequence[str]) -> Names:
    """A name loses its brackets, unless they alone tell it from another. catch_t stays so, but "catch" finds it."""
    written, parts = [label(header) for header in headers], [_without_unit(header) for header in headers]
    if sum(name in _YEAR_NAMES for name, _ in parts) == 1:
        parts = [("year" if name in _YEAR_NAMES else name, unit) for name, unit in parts]
    uses = Counter(name for name, _ in parts)
    names = [name if uses[name] == 1 else whole for (name, _), whole in zip(parts, written, strict=True)]
    units = {name: unit for name, (_, unit) in zip(names, parts, strict=True) if unit}
    suffixed = {name: found for name in names if len(name) < 200 and (found := _SUFFIXED.fullmatch(name))}
    uses.update(found[1] for found in suffixed.values())
    aliases = {found[1]: name for name, found in suffixed.items() if uses[found[1]] == 1}
    aliases |= {whole: name for whole, name in zip(written, names, strict=True) if whole != name}
    return Names(names, aliases, {name: found[2] for name, found in suffixed.items()} | units)


def is_unit(cell: str) -> bool:
    return len(cell) < 60 and bool(re.fullmatch(rf"{_UNIT}|units?|\(.*\)|\[.*\]|<[a-z]{{3,4}}>", label(cell)))


def kilograms(unit: str) -> float | None:
    """The size of a unit of mass, such as "t" or "'000 lb"; None for any other."""
    found = re.fullmatch(rf"({_THOUSAND})?([a-z]+)", re.sub(r"[\s_.]", "", unit.lower()))
    return _MASSES[found[2]] * (1000 if found[1] else 1) if found and found[2] in _MASSES else None


def fishing_year(cell: str) -> int | None:
    """The first year of a pair such as 1996/97, 1999-00 or 1996/1997."""
    if not (found := _FISHING_YEAR.fullmatch(cell.lower())):
        return None
    first, second = (part for part in found.groups() if part)
    return int(first) if str(int(first) + 1).endswith(second) else None


def calendar_year(cell: str) -> int | None:
    """The year, if that is clearly what a cell holds: 1996, R's X1996, or a fishing year."""
    found = re.fullmatch(r"[xX]?(\d{4})(\.0+)?", cell, re.ASCII)
    year = int(found[1]) if found else fishing_year(cell)
    return year if year is not None and 1500 <= year <= 2300 else None


class Bin(NamedTuple):
    sex: str  # "f", "m" or ""
    label: float
    plus: bool


def read_bin(name: str) -> Bin | None:
    """An age or a length as a header or a cell has it: 3, age_3, f3, 12+, or R's X12. for 12+."""
    found = _BIN.fullmatch(label(name))
    return Bin((found["sex"] or "")[:1], float(found["label"]), bool(found["plus"])) if found else None


def is_value(cell: str) -> bool:
    """Whether a cell holds a number, a fishing year or a plus group, and not a word."""
    return is_number(cell.removesuffix("+")) or fishing_year(cell) is not None


def is_total(cell: str, or_summary: bool = False) -> bool:
    return bool(_TOTAL.fullmatch(cell) or (or_summary and _SUMMARY.fullmatch(cell)))
