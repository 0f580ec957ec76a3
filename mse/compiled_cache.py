"""Numba's cache, made safe to share: one process compiles while others wait, and damage costs only a compilation."""

import hashlib
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile
from platformdirs import user_cache_path

#: How long to wait for another process that is compiling the same kernel.
PATIENCE_SECONDS = 600

_SEAL = b"sha256:"


def _candidates() -> Iterator[Path]:
    yield Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("fishmse", appauthor=False))
    user = os.getuid() if hasattr(os, "getuid") else None  # on Windows the temporary folder is the user's own
    with suppress(OSError):
        spare = Path(tempfile.gettempdir(), f"fishmse-cache-{user or 0}")
        spare.mkdir(mode=0o700, exist_ok=True)
        status = spare.lstat()
        if user is None or (status.st_uid == user and not status.st_mode & 0o077):  # what is there gets run
            yield spare


@cache
def cache_root() -> Path | None:
    """The user's cache folder or, if that cannot be written, a private one among the temporary files."""
    for root in _candidates():
        with suppress(OSError):
            root.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=root).close()
            return root
    return None


class _SealedFiles(IndexDataCacheFile):
    """Machine code is followed by its digest, since damage to it would not raise an error but crash, or mislead."""

    def _dump(self, content: Any) -> bytes:
        pickled = super()._dump(content)
        return pickled + _SEAL + hashlib.sha256(pickled).digest()

    def _load_data(self, name: str) -> Any:
        pickled, seal, digest = Path(self._data_path(name)).read_bytes().rpartition(_SEAL)
        if seal and len(digest) == 32 and hashlib.sha256(pickled).digest() != digest:
            return None
        return super()._load_data(name)


class _SharedCache(FunctionCache):
    """`turn` holds the kernel's lock from a miss until its compilation is over."""

    def __init__(self, function: Any, on_miss: Callable[[], None]) -> None:
        super().__init__(function)
        self._cache_file.__class__ = _SealedFiles
        self.on_miss, self.turn = on_miss, ExitStack()

    def _load(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # damaged, in any of the ways that unpickling can fail
            with suppress(OSError):
                self.flush()
            return None

    def load_overload(self, signature: Any, context: Any) -> Any:
        if (found := self._load(signature, context)) is not None:
            return found
        from filelock import FileLock

        self.on_miss()
        with suppress(OSError, RuntimeError):  # then both compile
            path = Path(self.cache_path, f"{self._impl.filename_base}.lock")
            self.turn.enter_context(FileLock(path, timeout=PATIENCE_SECONDS))
        return self._load(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):  # a full disk
            super().save_overload(signature, compiled)


def keep_compiled(kernel: Any, folder: str, on_miss: Callable[[], None]) -> None:
    """Cache a kernel in a `folder` of the cache, and call `on_miss` whenever it is not found there."""
    root, before, shared = cache_root(), numba.config.CACHE_DIR, None
    if root is not None:
        numba.config.CACHE_DIR = str(root / folder)
        with suppress(RuntimeError):
            shared = _SharedCache(kernel.py_func, on_miss)
        numba.config.CACHE_DIR = before
    compile_or_load = kernel.compile

    def in_turn(signature: Any) -> Any:
        if shared is None or kernel._cache is not shared:
            on_miss()
            return compile_or_load(signature)
        with shared.turn:
            return compile_or_load(signature)

    # Numba's own second choice is beside the source, where it would miss a change to another file.
    if root is not None and shared is not None and Path(shared.cache_path).is_relative_to(root):
        kernel._cache = shared
    kernel.compile = in_turn
