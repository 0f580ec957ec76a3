"""A study as the tables of its file, with its grids expanded.

Candidates are built from such tables, and those same tables are pinned and exported.
"""

import re
from collections.abc import Callable, Container, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from mse import grids, registry
from mse.errors import InputError
from mse.files.text import relative_to
from mse.files.toml import merge, read_toml
from mse.settings import explain
from mse.study import procedure_table, read_study

Written = dict[str, Any]
Built = TypeVar("Built")


def unused(name: str, taken: Container[str]) -> str:
    """The name, with as many stars as make it new."""
    while name in taken:
        name += "*"
    return name


def texts(node: Any, place: tuple[Any, ...] = ()) -> Iterator[tuple[tuple[Any, ...], str]]:
    """Each text within tables and lists, with the keys that lead to it."""
    if isinstance(node, str):
        yield place, node
    elif isinstance(node, Mapping | list):
        for key, item in node.items() if isinstance(node, Mapping) else enumerate(node):
            yield from texts(item, (*place, key))


class Source:
    """The study in a file: built, and as written."""

    def __init__(self, path: Path, changes: Mapping[str, Any]) -> None:
        self.study, self.folder = read_study(path, changes), path.resolve().parent
        self.written = merge({"name": path.stem, **read_toml(path)}, changes)
        models = grids.expand(self.written["operating_models"], is_model=True)
        self.models = {name: dict(m) if isinstance(m, Mapping) else {"model": m} for name, m in models.items()}
        procedures = grids.expand(self.written["procedures"], is_model=False)
        self.procedures = {name: procedure_table(each) for name, each in procedures.items()}
        named = (self.file_in(text) for _, text in texts([self.models, self.procedures]))
        self._modified = {file: file.stat().st_mtime_ns for file in named if file is not None}

    @property
    def is_bundled(self) -> bool:
        """Whether the study lies in an installed package, where nothing can be saved beside it."""
        files = (file for scenario in registry.scenarios().values() for file in scenario.files.values())
        return any(file.resolve().parent == self.folder for file in files)

    def file_in(self, text: str) -> Path | None:
        """The file that a text would name, if there is one. A function or a sheet may follow the name."""
        for end in (len(text), *(mark.start() for mark in re.finditer("[:#]", text))):
            file = self.folder / text[:end].replace("\\", "/")
            try:
                if file.is_file():
                    return file
            except (OSError, ValueError):  # not a possible name
                continue
        return None

    def build(self, read: Callable[[Any], Built], table: Any) -> Built:
        """What `read` makes of a table whose paths start at the study's folder."""
        for file, modified in self._modified.items():
            if not file.is_file() or file.stat().st_mtime_ns != modified:
                raise InputError(f"{file.name} has changed since the workshop started; start it again")
        try:
            with relative_to(self.folder):
                return read(table)
        except ValidationError as error:
            raise InputError(explain(error)) from None
