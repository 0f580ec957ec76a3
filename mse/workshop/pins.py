"""Pinned candidates, in a file that holds each one's whole procedure as a study file would."""

import os
from pathlib import Path

from filelock import FileLock, Timeout

from mse.errors import InputError
from mse.files.output import make_room_for
from mse.files.toml import read_toml
from mse.workshop.export import toml_text
from mse.workshop.source import Written

MOST_PINS, LONGEST_NAME = 50, 60


class Pins:
    """One workshop's file. It is read again before each change, and replaced only by a whole new one."""

    def __init__(self, path: Path) -> None:
        make_room_for(path)
        self.path, self._lock = path, FileLock(path.with_name(f".{path.name}.lock"), thread_local=False)
        try:
            self._lock.acquire(timeout=0)
        except Timeout:
            raise InputError(
                f"{path}: another workshop is using it; stop that one, or name another with --pins"
            ) from None
        except OSError as error:
            raise InputError(f"{path}: cannot be written ({error.strerror}); name another with --pins") from None
        try:
            self.tables = self._read()
        except InputError:
            self.close()
            raise

    def _read(self) -> dict[str, Written]:
        if not self.path.exists():
            return {}
        way_out = "The file is left as it is: mend it, or name another with --pins."
        try:
            settings = read_toml(self.path)
        except InputError as error:
            raise InputError(f"{error}. {way_out}") from None
        pins = settings.pop("pins", {})
        if settings or not isinstance(pins, dict) or not all(isinstance(table, dict) for table in pins.values()):
            raise InputError(
                f"{self.path}: not a file of pinned candidates, which has only [pins.NAME] tables. {way_out}"
            )
        return pins

    def _write(self, tables: dict[str, Written]) -> None:
        partial = self.path.with_name(f".{self.path.name}.partial")
        try:
            with partial.open("w", encoding="utf-8") as file:
                file.write(toml_text({}, {"pins": tables}))
                file.flush()
                os.fsync(file.fileno())
            partial.replace(self.path)
        except OSError as error:
            raise InputError(f"{self.path}: cannot be written ({error.strerror}), so nothing has changed") from None
        self.tables = self._read()

    def add(self, name: str, table: Written) -> None:
        tables = self._read()
        if not (name.strip() and name.isprintable() and len(name) <= LONGEST_NAME):
            raise InputError(f"A name must have from 1 to {LONGEST_NAME} ordinary characters.")
        if name in tables:
            raise InputError(f"There is already a candidate called '{name}'. Choose another name.")
        if len(tables) >= MOST_PINS:
            raise InputError(f"{MOST_PINS} candidates are pinned, which is the most. Remove one first.")
        self._write({**tables, name: table})

    def remove(self, name: str) -> None:
        tables = self._read()
        if tables.pop(name, None) is None:
            raise InputError(f"There is no pinned candidate called '{name[:LONGEST_NAME]}'.")
        self._write(tables)

    def close(self) -> None:
        self._lock.release()
