"""What the files of a set hold, and the names, titles and codes by which each is known."""

import re
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path

import numpy as np

from mse.arrays import Floats, Ints
from mse.errors import InputError


class Quantity(StrEnum):
    N = "stock numbers"
    F = "fishing mortality"
    M = "natural mortality"
    WEIGHT = "stock weights"
    MATURITY = "maturity"
    F_BEFORE = "F before spawning"
    M_BEFORE = "M before spawning"
    CATCH = "catch numbers"
    CATCH_WEIGHT = "catch weights"
    TOTAL = "total catch"
    LANDINGS = "landed numbers"
    LANDED_WEIGHT = "landed weights"
    DISCARDS = "discard numbers"
    DISCARD_WEIGHT = "discard weights"
    SSB = "SSB"
    SURVEYS = "surveys"
    OTHER = "something that is not used"


Q = Quantity
_COUNT, _MASS = r".*\b(numbers?|nos?|n)\b", r".*\b(weights?|wts?|wgt|w)\b"
_SHARE = r"\b(prop\w*|frac\w*)( of)?"
_DISCARDED, _LANDED = r"^(?!.*catch)(?=.*\bdis(cards?)?\b)", r"^(?!.*catch)(?=.*\bland(ed|ings?)?\b)"

#: The short names of SAM, the Lowestoft suite and FLR; and what a title says. The first title that fits counts.
_KNOWN_AS = {
    Q.OTHER: (
        "lf laton diston fold frecent",
        rf"\bland\w* frac|{_SHARE} land|\b(f|mortality) (on|in|at) .*(oldest|last)",
    ),
    Q.F_BEFORE: ("pf fprop propf", rf"{_SHARE} (f|fishing)\b|\b(f|fishing mortality) before|harvest spwn"),
    Q.M_BEFORE: ("pm mprop propm", rf"{_SHARE} (m|natural)\b|\b(m|natural mortality) before|\bm spwn"),
    Q.MATURITY: ("mo mat matprop propmat", r"\bmatur"),
    Q.M: ("m nm natmor natmort", r"\bnat\w* mort|\bm at age"),
    Q.F: ("f faa faytable harvest", r"\bfishing mort|\bf at age"),
    Q.DISCARD_WEIGHT: ("dw wedis", _DISCARDED + _MASS),
    Q.DISCARDS: ("dn disnum", _DISCARDED + _COUNT),
    Q.LANDED_WEIGHT: ("lw weland", _LANDED + _MASS),
    Q.LANDINGS: ("ln lanum", _LANDED + _COUNT),
    Q.CATCH: ("cn canum caa", rf"^(?=.*\bcatch){_COUNT}|\bcatch at age$"),
    Q.TOTAL: ("caton", r"^(?!.*\b(mean|age|weights)\b).*(\bcatch\b.*\b(yield|tonnes)|total catch$)"),
    Q.CATCH_WEIGHT: ("cw weca", rf"^(?=.*\bcatch){_MASS}"),
    Q.WEIGHT: ("sw west waa w wt weight weights", rf"^(?=.*\bstock){_MASS}|^(mean )?weights? at age"),
    Q.N: ("n naa ntable numbers abundance", rf"^(?=.*\b(stock|population)){_COUNT}|\b(n|numbers?) at age"),
    Q.SSB: ("ssb", r"^spawning (stock )?biomass$"),
    Q.SURVEYS: ("survey surveys fleet tun tuning", ""),
}

#: The second number of a file's second line. Some programs write 2 in every file, and 12 may be N or F.
CODES = {1: Q.TOTAL, 2: Q.CATCH, 3: Q.CATCH_WEIGHT, 4: Q.WEIGHT, 5: Q.M, 6: Q.MATURITY, 7: Q.F_BEFORE, 8: Q.M_BEFORE}
CODES |= {9: Q.OTHER, 10: Q.OTHER, 11: Q.F, 13: Q.N, 21: Q.OTHER, 22: Q.DISCARDS, 23: Q.DISCARD_WEIGHT}
CODES |= {24: Q.TOTAL, 25: Q.CATCH, 26: Q.CATCH_WEIGHT, 27: Q.F, 28: Q.N}

#: Words that name the uncertainty of an estimate.
ERRORS = ("se", "sd", "cv", "var", "low", "lower", "high", "upper", "res", "residuals")


def words_of(label: str) -> list[str]:
    return re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", label[:300]).lower())


def by_short_name(word: str) -> Quantity | None:
    return next((quantity for quantity, (names, _) in _KNOWN_AS.items() if word in names.split()), None)


def by_title(title: str) -> Quantity | None:
    text = " ".join(words_of(title))
    return next((quantity for quantity, (_, says) in _KNOWN_AS.items() if says and re.search(says, text)), None)


def by_label(label: str) -> Quantity | None:
    """From the whole of a column's name."""
    return by_short_name("".join(words_of(label))) or by_title(label)


@dataclass(frozen=True, eq=False)
class AtAge:
    """Values (year, age), with NaN for gaps. Where `years` or `ages` is None, one value serves them all."""

    path: Path
    years: Ints | None
    ages: Ints | None
    values: Floats
    notes: tuple[str, ...] = ()

    def in_years(self, years: Ints) -> Floats:
        """(year, own age), with NaN in the years that it lacks."""
        if self.years is None:
            return np.repeat(self.values, len(years), axis=0)
        row = np.minimum(np.searchsorted(self.years, years), len(self.years) - 1)
        return np.where((self.years[row] == years)[:, None], self.values[row], np.nan)

    def from_age(self, years: Ints, ages: Ints) -> Floats:
        """(year, age) from the first of `ages` to its own last, which is no younger than theirs."""
        if self.ages is None:
            return np.repeat(self.in_years(years), len(ages), axis=1)
        if self.ages[0] > ages[0] or self.ages[-1] < ages[-1]:
            raise InputError(
                f"{self.path}: has ages {self.ages[0]} to {self.ages[-1]}, but the stock has {ages[0]} to {ages[-1]}"
            )
        return self.in_years(years)[:, ages[0] - self.ages[0] :]
