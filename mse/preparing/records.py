"""Reading raw records, and keeping count of those that cannot be used."""

import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from mse.arrays import Bools, Floats
from mse.errors import InputError, unknown
from mse.files.tables import read_table

Source: TypeAlias = str | Path | pd.DataFrame
#: Columns and numbers that are multiplied together.
Product = str | float | Sequence[str | float]

SEXES = {"f": "female", "female": "female", "m": "male", "male": "male"}


def listed(value: Any) -> list[Any]:
    """One name may stand for a list of one."""
    return [value] if isinstance(value, str | int | float | np.number) else list(value)


def some(names: Any, most: int = 8) -> str:
    """The first few, for a message."""
    texts = [str(name) for name in names]
    return ", ".join(texts[:most]) + (f" and {len(texts) - most:,} more" if len(texts) > most else "")


def require_choice(option: str, value: str, choices: Sequence[str]) -> None:
    if value not in choices:
        raise InputError(unknown(option, value, choices))


def require_level(level: float) -> None:
    if not 0.5 <= level < 1:
        raise InputError(f"level: must be at least 0.5 and below 1, such as 0.95, not {level:g}")


def _plain(label: str) -> str:
    """A spreadsheet or a DataFrame may write stratum 3 as 3.0."""
    return re.sub(r"^(\d+)\.0+$", r"\1", label.casefold())


def _natural(label: str) -> tuple[float, str]:
    return (float(label) if re.fullmatch(r"-?\d+(\.\d+)?", label) else math.inf, label)


class Records:
    """A table's columns, each with a value for every row, and which rows are still in use."""

    def __init__(self, source: Source) -> None:
        self.table = read_table(source)
        self.kept = np.ones(len(self.table), dtype=bool)
        self._left_out: list[str] = []
        #: Those of the tables that were read with this one.
        self.other_notes: list[str] = []
        #: This table's file, and theirs.
        self.files: tuple[Path, ...] = (self.table.path.resolve(),)

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.table.where}: {cause}")

    def refuse(self, rows: Bools, cause: str) -> None:
        """Stop at the first of these rows that is in use."""
        for row in np.flatnonzero(rows & self.kept):
            raise self.table.error(int(row), cause)

    def leave_out(self, rows: Bools, cause: str) -> None:
        """Stop using these rows. `cause` follows "records with"."""
        lost = np.flatnonzero(rows & self.kept)
        if len(lost):
            self.kept[lost] = False
            where = self.table.place(int(lost[0]))
            count = f"{len(lost):,} records" if len(lost) > 1 else "1 record"
            self._left_out.append(f"{count} with {cause} ({'first at ' * (len(lost) > 1)}{where})")
        if not self.kept.any():
            raise self.error(f"no record can be used: there are {'; '.join(self._left_out)}")

    def numbers(self, column: str, minimum: float = 0, positive: bool = False) -> Floats:
        """Rows with a gap are left out, and so are those with 0 if it must be `positive`."""
        values = self.table.numbers(column, minimum=minimum)
        self.leave_out(np.isnan(values), f"no {column}")
        self.leave_out((values == 0) & positive, f"{column} 0")
        return values

    def labels(self, column: str | None) -> pd.Categorical:
        """Names in lower case, in order of number and then of letter, or "all" without a column. Gaps are left out."""
        if column is None:
            return pd.Categorical.from_codes(np.zeros(len(self.kept), dtype=int), ["all"])
        codes, written = pd.factorize(self.table.text(column))
        plain = [_plain(label) for label in written]
        names = sorted(set(plain) - {""}, key=_natural)
        codes = pd.Index(names, dtype=object).get_indexer(plain)[codes]
        self.leave_out(codes < 0, f"no {column}")
        return pd.Categorical.from_codes(codes, names)

    def sexes(self, column: str | None) -> pd.Categorical:
        """Each is "female" or "male", or "all" without a column. Fish of any other sex are left out."""
        written = self.labels(column)
        if column is None:
            return written
        others = [name for name in written.categories if name not in SEXES]
        self.leave_out(np.asarray(written.isin(others)), f"{column} {some(others)} and not F, M, female or male")
        return pd.Categorical(written.map(SEXES.get, na_action="ignore"), ["female", "male"])

    def in_plus_group(self, column: str) -> Bools:
        """The rows whose age is written as 12+."""
        codes, written = pd.factorize(self.table.text(column))
        return np.array([age.endswith("+") for age in written])[codes]

    def counts(self, column: str | None) -> Floats:
        """How many fish each row stands for."""
        return np.ones(len(self.kept)) if column is None else self.numbers(column, positive=True)

    def effort(self, parts: Product) -> Floats:
        """The product of columns and numbers. Rows where it is missing or 0 are left out."""
        effort = np.ones(len(self.kept))
        for part in listed(parts):
            if not isinstance(part, str) and not 0 < part < math.inf:
                raise InputError(f"effort: a number must be above 0, not {part:g}")
            effort *= self.numbers(part, positive=True) if isinstance(part, str) else part
        return effort

    def used(self, **columns: Any) -> pd.DataFrame:
        """The rows of `columns` that are still in use, indexed by their place in the table."""
        return pd.DataFrame({name: values[self.kept] for name, values in columns.items()}, np.flatnonzero(self.kept))

    def notes(self) -> list[str]:
        notes = [f"Used {self.kept.sum():,} of the {len(self.kept):,} records in {self.table.path.name}."]
        notes += [f"Left out: {cause}." for cause in self._left_out]
        return [*notes, *self.table.notes, *self.other_notes]


def stratum_sizes(source: Source, records: Records, rows: pd.DataFrame, stratum: str, size: str) -> pd.Series:
    """The size of every stratum by (year, stratum), in the years of `rows`, which are among the `records`.

    The table at `source` has a row for each stratum, or with a year column, one for each stratum in each year.
    """
    strata = Records(source)
    table, column = strata.table, stratum if stratum in strata.table or "stratum" not in strata.table else "stratum"
    table.text(column, gaps=False)
    sizes = pd.DataFrame({"stratum": strata.labels(column).astype(object), "size": table.numbers(size, 0, False)})
    if "year" in table:
        sizes["year"] = table.years(repeats=True)
    strata.refuse(sizes.drop(columns="size").duplicated().to_numpy(), f"this {column} is repeated")
    years = pd.DataFrame({"year": np.unique(rows["year"])})
    found = years.merge(sizes, how="inner" if "year" in table else "cross").set_index(["year", "stratum"])["size"]
    for row, year, name in rows[["year", "stratum"]].drop_duplicates().itertuples():
        if (year, name) not in found.index:
            when = f" in {year}" * ("year" in table)
            raise records.table.error(row, f"{stratum} '{name}' has no {size}{when} in {table.where}")
    records.other_notes += table.notes
    records.files += strata.files
    return found
