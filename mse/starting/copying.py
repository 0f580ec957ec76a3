"""Bringing a settings file and its tables into a study's folder, so that the folder can be moved."""

import os
import shutil
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import tomli_w

from mse.errors import InputError
from mse.files.text import locate, read_text, relative_to, split_options
from mse.files.toml import FORMAT, read_toml
from mse.starting.priors import INPUTS

#: Keys whose text is never a file's name.
_PROSE = ("name", "notes", "unit", "column")


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, Mapping):
        value = [item for key, item in value.items() if key not in _PROSE]
    if isinstance(value, list):
        for item in value:
            yield from _texts(item)
    elif isinstance(value, str):
        yield value


def named_files(path: Path) -> dict[str, tuple[Path, str]]:
    """For each text in a settings file that names a file: that file, and the options or function after its name."""
    found = {}
    for text in _texts(read_toml(path)):
        module, is_code, function = text.partition(".py:")
        with suppress(InputError, ValueError), relative_to(path.parent):
            file, options = split_options(locate(f"{module}.py" if is_code else text))
            found[text] = Path(os.path.normpath(Path(file).absolute())), f":{function}" if is_code else options
    return found


def is_contained(path: Path, folder: Path) -> bool:
    """Whether a settings file and all that it names lie in a folder, and would move with it."""
    named = named_files(path)
    absolute = any(Path(text.replace("\\", "/")).expanduser().is_absolute() for text in named)
    return not absolute and all(file.is_relative_to(folder) for file in (path, *(file for file, _ in named.values())))


def _renamed(value: Any, names: Mapping[str, str]) -> Any:
    if isinstance(value, Mapping):
        return {key: item if key in _PROSE else _renamed(item, names) for key, item in value.items()}
    if isinstance(value, list):
        return [_renamed(item, names) for item in value]
    return names.get(value, value) if isinstance(value, str) else value


def copy_with_tables(path: Path, target: Path, schema: str) -> None:
    """The file keeps its text, comments and all, unless some of its tables lie outside its folder."""
    named, text = named_files(path), read_text(path)
    files = list(dict.fromkeys(file for file, _ in named.values()))
    if is_contained(path, path.parent):
        places = {file: file.relative_to(path.parent).as_posix() for file in files}
    else:
        places = {file: f"{INPUTS}/{number}_{file.name}" for number, file in enumerate(files, start=1)}
        names = {written: places[file] + rest for written, (file, rest) in named.items()}
        text = tomli_w.dumps({"format": FORMAT, **_renamed(read_toml(path), names)})
    for file, place in places.items():
        (target.parent / place).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(file, target.parent / place)
    body = text.partition("\n")[2] if text.startswith("#:schema") else text
    target.write_text(f"#:schema ./schemas/{schema}.json\n{body}", encoding="utf-8")
