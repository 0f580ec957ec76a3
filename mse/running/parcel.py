"""A study and the work to do on it, packed for other processes.

Tables travel inside the study, and users' code by value, as it is in memory. For another machine, users' modules and
the files that their code reads go too, and are laid out in a temporary folder there.
"""

import atexit
import hashlib
import io
import pickle
import shutil
import sys
import tempfile
import threading
import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path, PurePath
from typing import Any

import cloudpickle

from mse.blocks import Block
from mse.errors import InputError
from mse.storing.inventory import Inventory, is_users
from mse.study import Study

#: What to make of each block of a batch.
BatchWork = Callable[[Study, list[Block]], list[Any]]

_unpacking = threading.Lock()


@dataclass(frozen=True)
class Parcel:
    """Made only by the process that runs the study, and never read from a file."""

    pickled: bytes = field(repr=False)
    import_path: tuple[str, ...]
    #: A digest of the user's source files. A worker that has imported another edition must not be used again.
    edition: str
    #: Each with its place below the temporary folder. If there are any, so is the `import_path`.
    files: tuple[tuple[str, bytes], ...] = field(default=(), repr=False)


def _remembering(function: Any, options: dict[str, Any]) -> Any:
    return lru_cache(**options)(function)


class _Packer(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if type(value) is type(_unpack) and is_users(value.__module__):  # under lru_cache, it would go by name
            return _remembering, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


class _MovingPacker(_Packer):
    """Points the paths in users' code at the `places` of the copies."""

    places: dict[str, str]

    def persistent_id(self, value: Any) -> Any:
        if isinstance(value, str | PurePath) and str(value) in self.places:
            return self.places[str(value)].encode(), isinstance(value, str)
        return None


def _place(path: Path) -> str:
    return "/".join(["files", *path.parts[1:]])


@contextmanager
def _by_value(modules: list[Any]) -> Iterator[None]:
    added = [module for module in modules if module.__name__ not in cloudpickle.list_registry_pickle_by_value()]
    for module in added:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in added:
            cloudpickle.unregister_pickle_by_value(module)


def _pickled(content: Any, modules: list[Any], places: dict[str, str]) -> bytes:
    buffer = io.BytesIO()
    packer = _MovingPacker(buffer) if places else _Packer(buffer)
    packer.places = places
    with _by_value(modules):
        packer.dump(content)
    return zlib.compress(buffer.getvalue(), 1)


def _luggage(held: Inventory) -> tuple[tuple[str, ...], tuple[tuple[str, bytes], ...], dict[str, str]]:
    """For another machine: the import path, the files, and the place there of each path that the code holds."""
    sources = {name: Path(file).resolve() for name, m in held.modules.items() if (file := vars(m).get("__file__"))}
    roots = [path.parents[name.count(".") + (path.name == "__init__.py")] for name, path in sources.items()]
    parents = [sys.modules.get(name.rsplit(".", up)[0]) for name in sources for up in range(1, name.count(".") + 1)]
    packages = [Path(file).resolve() for module in parents if (file := getattr(module, "__file__", None))]
    paths = list(dict.fromkeys([*sources.values(), *packages, *held.files]))
    places = {}
    if held.files:
        script = [Path(file).resolve()] if (file := getattr(sys.modules["__main__"], "__file__", None)) else []
        folders = [folder for path in paths for folder in path.parents[:-1]]
        places = {str(path): _place(path) for path in (*paths, *script, *folders)}
        if "__file__" not in held.names:
            places |= {text: _place(path) for path, text in held.files.items() if Path(text).resolve() == path}
    files = tuple((_place(path), zlib.compress(path.read_bytes(), 1)) for path in paths if path.is_file())
    return tuple(dict.fromkeys(map(_place, roots))), files, places


def pack(study: Study, work: BatchWork, elsewhere: bool = False) -> Parcel:
    """For a worker on this machine or, if `elsewhere`, one that shares no disk with it."""
    held = Inventory(study)
    import_path, files, places = _luggage(held) if elsewhere else (tuple(sys.path), (), {})
    sources = sorted(Path(file) for module in held.modules.values() if (file := vars(module).get("__file__")))
    edition = hashlib.sha256(b"".join(path.read_bytes() for path in sources if path.is_file())).hexdigest()
    with suppress(pickle.PicklingError, TypeError):
        return Parcel(_pickled((study, work), list(held.modules.values()), places), import_path, edition, files)
    try:  # a module that holds what cannot be sent, such as a lock, can still be imported by the worker
        return Parcel(_pickled((study, work), [], places), import_path, edition, files)
    except (pickle.PicklingError, TypeError) as error:
        raise InputError(f"your own code cannot be sent to other processes ({error}); run with one job") from None


@lru_cache(maxsize=1)
def _home() -> Path:
    home = Path(tempfile.mkdtemp(prefix="mse-worker-"))
    atexit.register(shutil.rmtree, home, ignore_errors=True)
    return home


def _lay_out(parcel: Parcel) -> Path:
    """Write a parcel's files, and forget the modules of any earlier one, which may have had the same names."""
    home = str(_home())
    sys.path[:] = [folder for folder in sys.path if not folder.startswith(home)]
    for name, module in list(sys.modules.items()):
        if str(getattr(module, "__dict__", {}).get("__file__")).startswith(home):
            del sys.modules[name]
    root = _home() / hashlib.sha256(pickle.dumps(parcel.files)).hexdigest()[:12]
    for place, content in parcel.files:
        (root / place).parent.mkdir(parents=True, exist_ok=True)
        (root / place).write_bytes(zlib.decompress(content))
    return root


@lru_cache(maxsize=1)
def _unpack(parcel: Parcel) -> tuple[Study, BatchWork]:
    root = _lay_out(parcel) if parcel.files else None
    folders = [folder if root is None else str(root / folder) for folder in parcel.import_path]
    sys.path.extend(folder for folder in folders if folder not in sys.path)

    class Unpacker(pickle.Unpickler):
        def persistent_load(self, moved: tuple[bytes, bool]) -> str | Path:
            path = Path(str(root), moved[0].decode())
            return str(path) if moved[1] else path

    return Unpacker(io.BytesIO(zlib.decompress(parcel.pickled))).load()


def do_batch(parcel: Parcel, batch: list[Block]) -> tuple[list[Any], float]:
    """In a worker: what the work makes of each block, and the seconds that it took."""
    with _unpacking:
        study, work = _unpack(parcel)
    started = time.perf_counter()
    return work(study, batch) if batch else [], time.perf_counter() - started
