"""Putting a result in a folder: one writer at a time, and the old result whole until the new one is."""

import json
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from mse.errors import InputError

LOCK = ".mse-lock"
STAGE = ".unfinished-result"

#: Written in the stage once that is whole. From then on, whoever next opens the folder completes the swap.
_PLAN = ".swap.json"
_REPLACED = ".replaced"


def write_bytes(path: Path, content: bytes, writer: object = "") -> None:
    """Write a file that is either whole or absent. Writers that may meet must each have a name."""
    partial = path.with_name(f".{path.name}.partial{writer}")
    try:
        partial.write_bytes(content)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


@contextmanager
def locked(folder: Path, patience: float = 0.0) -> Iterator[None]:
    """Be the folder's only writer. The operating system frees the lock when its process dies, however that happens."""
    lock = FileLock(folder / LOCK, timeout=patience)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise InputError(f"{folder}: another run is writing to this folder; wait for it, or choose another") from None
    except OSError as error:
        raise InputError(f"{folder}: cannot be used as a folder for results: {error.strerror}") from None
    try:
        if (folder / STAGE / _PLAN).is_file():
            _swap(folder)
        yield
    finally:
        with suppress(OSError):  # while it is still held; on Windows the release removes it
            (folder / LOCK).unlink()
        lock.release()
        with suppress(OSError):
            folder.rmdir()  # only if it is empty


def recover(folder: Path) -> None:
    """Complete a swap that was cut short, or wait for one that is under way, if the folder can be written."""
    if (folder / STAGE / _PLAN).is_file():
        with suppress(InputError), locked(folder, patience=5.0):
            pass


@contextmanager
def staged(folder: Path, contents: tuple[str, ...], *, has_lock: bool = False) -> Iterator[Path]:
    """A place to build a result, which replaces `contents` of the folder only once it is whole.

    The first of `contents` marks a finished result, so it leaves first and arrives last.
    """
    stage = folder / STAGE
    with ExitStack() as held:
        if not has_lock:
            held.enter_context(locked(folder))
        shutil.rmtree(stage, ignore_errors=True)
        stage.mkdir()
        try:
            yield stage
            (stage / _REPLACED).mkdir()
            leaving = [name for name in contents if (folder / name).exists()]
            arriving = [name for name in reversed(contents) if (stage / name).exists()]
            write_bytes(stage / _PLAN, json.dumps([leaving, arriving]).encode())
        except BaseException:
            (stage / _PLAN).unlink(missing_ok=True)
            shutil.rmtree(stage, ignore_errors=True)
            raise
        _swap(folder)


def _moves(folder: Path) -> list[tuple[Path, Path]]:
    """The renamings of a swap. The folder may come from anyone, so nothing may lead out of it."""
    stage = folder / STAGE
    try:
        leaving, arriving = json.loads((stage / _PLAN).read_bytes())
        plain = all(name == Path(name).name and name not in ("", "..") for name in (*leaving, *arriving))
    except (ValueError, TypeError):
        plain = False
    if not plain or stage.is_symlink() or (stage / _REPLACED).is_symlink():
        raise InputError(f"{stage}: damaged; delete it and run again")
    out = [(folder / name, stage / _REPLACED / name) for name in leaving]
    return out + [(stage / name, folder / name) for name in arriving]


def _swap(folder: Path) -> None:
    """Make the renamings that are still to make. This can be cut short at any point, and called again."""
    stage, moves = folder / STAGE, _moves(folder)
    for done, (source, target) in enumerate(moves):
        try:
            if source.exists() and not target.exists():
                source.replace(target)
        except OSError as error:  # on Windows, a file that is open in a spreadsheet
            for moved_from, moved_to in reversed(moves[:done]):
                if moved_to.exists():
                    moved_to.replace(moved_from)
            (stage / _PLAN).unlink()
            raise InputError(
                f"{source}: cannot be replaced ({error.strerror}); close it and run again. The new result is in {stage}"
            ) from None
    (stage / _PLAN).unlink()
    shutil.rmtree(stage, ignore_errors=True)
