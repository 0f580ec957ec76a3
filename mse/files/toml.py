"""Model and study files: reading them, and changing their settings."""

import re
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from mse.errors import InputError
from mse.files.text import read_text

FORMAT = 1

#: Comments and strings, so that a quote inside one does not start another.
_PIECES = re.compile(r"#[^\n]*|'{3}.*?'{3}|\"{3}.*?\"{3}|'[^'\n]*'|(?P<quoted>\"(?:[^\"\\\n]|\\[^\n])*+\"?)", re.DOTALL)
_PATH = re.compile(r'^"[A-Za-z]:\\|\.[A-Za-z]\w{1,3}(#[^"#]*|:\w+)*"$')
#: What a line that is not TOML may show, and what to do about it.
_CAUSES = {
    r"^[^\"']*[\u2018\u2019\u201c-\u201e]|=\s*\"[^\"]*\u201d": 'curly quotes must be plain ones, "like these"',
    r"\\": "write Windows paths with / or inside 'single quotes'",
    r"[\u00a0\u2000-\u200b\u202f\ufeff]": "the line has a no-break or invisible space; type it again",
    r"[\u2013\u2212]\d": "the line has a dash where a plain minus sign belongs",
    r"^\s*```": "take out the ``` lines that were copied with the text",
    r"^[^\[{]*=\s*-?\d+,\d": "write numbers with a decimal point, and no thousands separators",
    r"=\s*-?\.\d": "write a 0 before the decimal point",
    r"=\s*(TRUE|FALSE|True|False)\b": "write true and false in lower case",
    r"=\s*c\(": "write a list as [1, 2, 3]",
}


def check_format(version: object, where: Path) -> None:
    """Refuse a file that does not state a format that this release reads."""
    if type(version) is int and version > FORMAT:
        raise InputError(f"{where}: format {version} is newer than this release reads ({FORMAT}); upgrade fishmse")
    if type(version) is not int or version != FORMAT:
        raise InputError(f"{where}: format: the file must state its format at the top, as `format = {FORMAT}`")


def _as_path(piece: re.Match[str]) -> str:
    """A Windows path in double quotes, if TOML cannot read it, with forward slashes."""
    if not piece["quoted"] or "\\" not in piece[0] or not _PATH.search(piece[0]):
        return piece[0]
    try:
        tomllib.loads(f"path = {piece[0]}")
    except tomllib.TOMLDecodeError:
        return piece[0].replace("\\", "/")
    return piece[0]


def _likely_cause(text: str, error: ValueError) -> str:
    place = re.search(r"at line (\d+)", str(error))
    line = (text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2])[:1000]
    return next((f"; {cause}" for sign, cause in _CAUSES.items() if re.search(sign, line)), "")


def _parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        return tomllib.loads(_PIECES.sub(_as_path, text))


def read_toml(path: Path) -> dict[str, Any]:
    """The settings in a file, less its format version."""
    text = read_text(path)
    if not text.strip():
        raise InputError(f"{path}: the file is empty")
    try:
        settings = _parse(text)
    except ValueError as error:
        raise InputError(f"{path}: not valid TOML: {error}{_likely_cause(text, error)}") from None
    except RecursionError:
        raise InputError(f"{path}: not valid TOML: nested too deeply") from None
    check_format(settings.pop("format", None), path)
    return settings


def merge(settings: Mapping[str, Any], changes: Mapping[str, Any], nested: bool = False) -> dict[str, Any]:
    """`settings` with `changes` laid over them, key by key. Keys may be dotted paths.

    Another `kind` of curve, distribution or component replaces the old one whole. A top-level table keeps its keys.
    """
    merged = dict(settings)
    for path, change in changes.items():
        key, dot, rest = (path, "", "") if path in merged else str(path).partition(".")
        new = {rest: change} if dot else change
        if isinstance(new, Mapping):
            old = merged.get(key)
            kept = old if isinstance(old, Mapping) else {}
            replaced = nested and "kind" in kept and new.get("kind", kept["kind"]) != kept["kind"]
            new = merge({} if replaced else kept, new, nested=True)
        merged[key] = new
    return merged


def parse_changes(assignments: Iterable[str]) -> dict[str, Any]:
    """Changes from the command line's KEY=VALUE. A value that is not TOML is taken as text."""
    changes = {}
    for assignment in assignments:
        key, equals, value = assignment.partition("=")
        if not equals or not key.strip():
            raise InputError(f"--set {assignment}: expected KEY=VALUE")
        try:
            changes[key.strip()] = tomllib.loads(f"value = {value}")["value"]
        except (ValueError, RecursionError):
            changes[key.strip()] = value.strip()
    return changes
