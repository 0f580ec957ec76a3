"""What all the readers share: finding the files of a set, reading their numbers, and naming what is in them."""

import codecs
import gzip
import re
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import wraps
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from mse.errors import InputError

#: A number as the programs write it. Fortran marks some exponents with a D.
NUMBER = re.compile(r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eEdD][+-]?\d+)?", re.ASCII)

_OPENING_BYTES = 20_000

_Read = TypeVar("_Read")


@contextmanager
def no_overflow(source: object) -> Iterator[None]:
    """Refuse numbers that are each valid, but overflow when they are put together."""
    try:
        with np.errstate(all="raise", under="ignore"):
            yield
    except (FloatingPointError, OverflowError, ZeroDivisionError):
        raise InputError(f"{source}: its numbers are too large or too small to be a stock's") from None


def within_range(read: Callable[[Path], _Read]) -> Callable[[Path], _Read]:
    """The same for the whole of a reader."""

    @wraps(read)
    def guarded(path: Path) -> _Read:
        with no_overflow(path):
            return read(path)

    return guarded


def to_number(word: str) -> float | None:
    """None unless the word is a plain number of a size that can be squared."""
    value = float(word.lower().replace("d", "e")) if NUMBER.fullmatch(word) else None
    return value if value is not None and abs(value) < 1e150 else None


def rounded(values: Any, digits: int = 9) -> Any:
    """A number, or a list of them, without the digits that arithmetic left behind."""
    return [rounded(value, digits) for value in values] if np.ndim(values) else float(f"{values:.{digits}g}")


def files_beside(path: Path) -> list[Path]:
    """The files in a folder, or in a file's folder, without the hidden and locked ones."""
    folder = path if path.is_dir() else path.parent
    try:
        return sorted(each for each in folder.iterdir() if each.is_file() and not each.name.startswith((".", "~$")))
    except OSError as error:
        raise InputError(f"{folder}: cannot be read: {error.strerror}") from None


def opening(path: Path) -> str:
    """Enough of a file to tell what it is, however large it is. Empty if it cannot be read."""
    try:
        with (gzip.open if path.suffix.lower() == ".gz" else open)(path, "rb") as file:
            raw = file.read(_OPENING_BYTES)
    except (OSError, EOFError, zlib.error):
        return ""
    text = raw.decode(
        "utf-16" if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig", "replace"
    )
    return "" if "\0" in text else text.replace("\r\n", "\n").replace("\r", "\n")


def listing(names: Iterable[object], most: int = 12) -> str:
    """Names for a sentence: "a, b and c"."""
    every = [str(name) for name in names]
    shown = every if len(every) <= most else [*every[: most - 1], f"{len(every) - most + 1} more"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def quoted(names: Iterable[object]) -> str:
    """All the names for a sentence, each in quotes."""
    return ", ".join(f"'{name}'" for name in names)


def the_only(found: Sequence[Path], what: str, folder: Path) -> Path:
    if not found:
        raise InputError(f"{folder}: holds no {what}")
    if len(found) > 1:
        raise InputError(f"{folder}: holds more than one {what}; name one of {listing(each.name for each in found)}")
    return found[0]


def series_name(text: str, usual: str) -> str:
    """A title as the name of a series, which also names a file."""
    name = "_".join(re.findall(r"[a-z0-9]+", text.lower()))[:40].rstrip("_")
    return name if name[:1].isalpha() else f"{usual}_{name}".rstrip("_")


def open_end(path: Path, text: str) -> list[str]:
    """A note for a file that stops on a digit. Nothing else could show a cut through its last number."""
    last = re.search(r"[\d.eE+-]*[\d.]\Z", text[-40:])
    return [f"Assumed: {path.name} is whole. It stops at '{last[0]}' with no line end."] if last else []
