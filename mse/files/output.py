"""Writing tables for spreadsheets, and settings files."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import tomli_w

from mse.errors import InputError
from mse.files.toml import FORMAT


def _as_text(cell: Any) -> Any:
    """A spreadsheet would run text that starts like a formula; an apostrophe keeps it text."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write UTF-8 CSV in which users' text stays text."""
    table.map(_as_text).rename(columns=_as_text).to_csv(path, index=False, encoding="utf-8", lineterminator="\n")


def read_csv(path: Path, text: Sequence[str] = ()) -> pd.DataFrame:
    """A table that `write_csv` wrote. Any of the columns in `text` stay text, even if they look like numbers."""

    def as_written(cell: Any) -> Any:
        return cell[1:] if isinstance(cell, str) and cell.startswith("'") and _as_text(cell[1:]) == cell else cell

    try:
        table = pd.read_csv(
            path, encoding="utf-8", keep_default_na=False, na_values=[""], dtype=dict.fromkeys(text, str)
        )
    except (OSError, ValueError):
        raise InputError(f"{path}: missing or damaged") from None
    words = {column: table[column].map(as_written) for column in table.select_dtypes(exclude=["number", "bool"])}
    return table.assign(**words).rename(columns=as_written)


def write_toml(settings: dict[str, Any], path: Path) -> None:
    """Write a settings file in the current format."""
    path.write_text(tomli_w.dumps({"format": FORMAT, **settings}), encoding="utf-8")


@dataclass(frozen=True, eq=False)
class Bundle:
    """The settings of a file, and the tables {relative path: {column: values}} that they name."""

    settings: dict[str, Any]
    tables: dict[str, dict[str, Any]]

    def write(self, path: Path) -> None:
        write_toml(self.settings, path)
        for name, columns in self.tables.items():
            (path.parent / name).parent.mkdir(exist_ok=True)
            write_csv(pd.DataFrame(columns), path.parent / name)


def make_room_for(path: Path) -> None:
    """Make the folder of a file that will be written, so that a wrong path is found before long work."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{path}: its folder cannot be made: {error.strerror}") from None
    if path.is_dir():
        raise InputError(f"{path}: is a folder; give the name of a file")
