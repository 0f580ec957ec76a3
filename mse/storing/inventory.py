"""A digest of all that a model or a procedure holds, following users' code to whatever it refers to.

Code counts as it is in memory, which is what runs: its instructions, defaults, closures and the globals that it names.
So a comment, or another function in the same file, changes nothing, while a constant in an imported module does.
"""

import copyreg
import dis
import hashlib
import importlib
import importlib.util
import re
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from functools import cache, cached_property
from pathlib import Path, PurePath
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
import pandas as pd
from numba.extending import is_jitted
from pydantic import BaseModel

from mse.files.tables import Table
from mse.plugins import OUR_PACKAGES, is_plugin, note_neighbours
from mse.settings import describe

#: Their versions count as the software of a run, and not among its inputs.
CORE_LIBRARIES = ("numpy", "scipy", "numba", "pyarrow", "pandas")

_CANNOT_FOLLOW = {"eval", "exec", "globals", "import_module", "__import__", "run_path", "subprocess", "CDLL"}
_READS = re.compile(r"read(_\w+|lines?|er)?|DictReader|load|loadtxt|loadmat|genfromtxt|fromfile")
_WRITES = re.compile(r"write(_\w+|lines|r)?|to_csv|save|savetxt|dump")
_WRITE_MODE = re.compile(r"[wax][bt+]{0,2}")
_DATA_SUFFIXES = {".csv", ".tsv", ".dat", ".json", ".toml", ".npy", ".npz", ".xlsx", ".parquet"}
_CLASS_MACHINERY = re.compile(r"__\w+__|_abc_impl")
_PROSE = ("description", "notes")


@cache
def _is_installed(file: str) -> bool:
    path = Path(file).resolve()
    standard = path.is_relative_to(Path(sysconfig.get_path("stdlib")).resolve())
    return standard or not {"site-packages", "dist-packages"}.isdisjoint(path.parts)


def is_users(module: str | None) -> bool:
    """Whether a module is a script, a notebook or a user's file: neither ours nor an installed package."""
    if module is None or module == "__main__" or is_plugin(module) or module not in sys.modules:
        return True
    if module.partition(".")[0] in OUR_PACKAGES:
        return False
    found = vars(sys.modules[module])
    file = found.get("__file__") or next(iter(found.get("__path__", ())), None)
    return file is not None and not _is_installed(file)


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _imports(code: CodeType, package: str | None) -> Iterator[str]:
    """The modules that the code imports as it runs, and the names that it takes from them, which may be modules too."""
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    for level, names, step in zip(steps, steps[1:], steps[2:], strict=False):
        if step.opname == "IMPORT_NAME":
            module = importlib.util.resolve_name("." * level.argval + step.argval, package)
            yield from (module.partition(".")[0], module, *(f"{module}.{name}" for name in names.argval or ()))


class Inventory:
    """What some values hold: their `digest`, the users' `modules` and data `files` in it, and whether that is all."""

    def __init__(self, *values: Any) -> None:
        #: False if something could change the numbers and leave the digest as it is.
        self.complete = True
        self.modules: dict[str, ModuleType] = {}
        #: The files that the code reads as it runs, each with the text that names it.
        self.files: dict[Path, str] = {}
        #: Every name that users' code mentions.
        self.names: set[str] = set()
        self._hash, self._texts, self._reads, self._writes = hashlib.sha256(), set[str](), False, False
        self._open: list[int] = []
        self._seen: dict[int, tuple[int, Any]] = {}
        for value in values:
            self._add(value)
        note_neighbours(self.modules)
        if self._reads:
            self._add_files()
        self.digest = self._hash.hexdigest()[:32]

    def _note(self, *facts: object) -> None:
        self._hash.update(repr(facts).encode(errors="backslashreplace"))

    def _add(self, value: Any) -> None:
        if value is None or type(value) in (bool, int, float, complex, bytes, str) or isinstance(value, PurePath):
            self._note(value)
            if isinstance(value, str | PurePath):
                self._texts.add(str(value))
        elif id(value) in self._open:
            self._note("within", self._open.index(id(value)))
        elif id(value) in self._seen:
            self._note("again", self._seen[id(value)][0])
        else:
            if isinstance(value, FunctionType | type | ModuleType):
                self._seen[id(value)] = (len(self._seen), value)
            self._open.append(id(value))
            try:
                parts = self._parts(value)
                self._note("(")
                for part in parts:
                    self._add(part)
                self._note(")")
            except Exception:  # such as an open file, a lock or a generator
                self.complete = False
            self._open.pop()

    def _parts(self, value: Any) -> Any:
        """The values that make up this one."""
        if type(value) in (list, tuple):
            return value
        if type(value) is dict or (isinstance(value, Mapping) and type(value).__name__ == "mappingproxy"):
            return ["mapping", *value.items()]
        if isinstance(value, set | frozenset):
            return ["set", *sorted(value, key=repr)]
        if isinstance(value, np.ndarray | np.generic) and type(value).__module__ == "numpy":
            content = value.tolist() if value.dtype.hasobject else hashlib.sha256(value.tobytes()).digest()
            return [str(value.dtype), value.shape, content]
        if isinstance(value, pd.DataFrame | pd.Series):
            frame = pd.DataFrame(value)
            return [type(value), frame.index.tolist(), [(name, column.to_numpy()) for name, column in frame.items()]]
        if isinstance(value, Table):
            return [repr(describe(value))]
        if isinstance(value, BaseModel):
            return self._settings(value)
        return self._code_parts(value)

    def _code_parts(self, value: Any) -> Any:
        if isinstance(value, ModuleType):
            names = vars(value) if self._follows(value.__name__) else {}
            return [(name, held) for name, held in sorted(names.items()) if not name.startswith("__")]
        if isinstance(value, FunctionType):
            return self._function(value)
        if isinstance(value, CodeType):
            return self._instructions(value)
        if isinstance(value, type):
            return self._class(value)
        if is_jitted(value) or hasattr(value, "cache_clear"):
            return [value.__wrapped__]
        if isinstance(value, staticmethod | classmethod):
            return [type(value), value.__func__]
        if isinstance(value, property | cached_property):
            return [value.fget if isinstance(value, property) else value.func]
        reduce = copyreg.dispatch_table.get(type(value))  # type: ignore[attr-defined]
        reduced = reduce(value) if reduce else value.__reduce_ex__(4)
        if isinstance(reduced, str):  # known by its name, as a compiled function is
            module = getattr(value, "__module__", None)
            self.complete &= module is None or not self._follows(module)
            return [reduced]
        return [list(part) if isinstance(part, Iterator) else part for part in reduced]

    def _follows(self, module: str | None) -> bool:
        """Whether to look inside a module's code. For an installed package, the name and version are enough."""
        if is_users(module):
            if module in sys.modules and module != "__main__":
                self.modules[module] = sys.modules[module]
            return True
        package = str(module).partition(".")[0]
        is_software = package in (*OUR_PACKAGES, *CORE_LIBRARIES, *sys.stdlib_module_names)
        self._note(package, "" if is_software else _version(package))
        return False

    def _settings(self, settings: BaseModel) -> list[Any]:
        """Our own defaults belong to the software, so that a release with one more setting changes no input."""
        ours = type(settings).__module__.partition(".")[0] in OUR_PACKAGES
        parts: list[Any] = [type(settings)]
        for name, field in type(settings).model_fields.items():
            value = getattr(settings, name)
            plain = type(value) in (type(None), bool, int, float, str)
            at_default = name not in settings.model_fields_set or (plain and value == field.default)
            if not (ours and (at_default or name in _PROSE)):
                parts.append((name, value))
        return [*parts, settings.__pydantic_private__, settings.__pydantic_extra__]

    def _class(self, kind: type) -> list[Any]:
        if not self._follows(kind.__module__):
            return [kind.__qualname__]
        members = vars(kind).items()
        own = [
            (name, member)
            for name, member in members
            if not type(member).__name__.endswith("_descriptor")
            and (isinstance(member, FunctionType) or not _CLASS_MACHINERY.fullmatch(name))
        ]
        return [kind.__qualname__, kind.__bases__, own]

    def _function(self, function: FunctionType) -> list[Any]:
        held = [cell.cell_contents for cell in function.__closure__ or ()]
        space = function.__globals__
        if not self._follows(space.get("__name__")):
            self._reads |= bool(_READS.fullmatch(function.__name__))
            return [function.__qualname__, held]
        if function.__code__.co_filename == "<string>" and function.__name__.startswith("__"):  # made by a dataclass
            return [function.__name__, function.__code__]
        codes = list(_nested(function.__code__))
        steps = [step for code in codes for step in dis.get_instructions(code)]
        names = sorted({step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")} & space.keys())
        used = [(name, space[name]) for name in names if name not in ("__file__", "__name__")]
        imported = [_imported(name) for code in codes for name in _imports(code, space.get("__package__"))]
        return [function.__code__, function.__defaults__, function.__kwdefaults__, vars(function), held, used, imported]

    def _instructions(self, code: CodeType) -> list[Any]:
        names = set(code.co_names)
        self.names |= names
        self.complete &= names.isdisjoint(_CANNOT_FOLLOW)
        appends = "open" in names and any(isinstance(c, str) and _WRITE_MODE.fullmatch(c) for c in code.co_consts)
        self._reads |= any(map(_READS.fullmatch, names)) or ("open" in names and not appends)
        self._writes |= appends or any(map(_WRITES.fullmatch, names))
        self._note(code.co_code, code.co_names, code.co_varnames, code.co_exceptiontable, code.co_argcount)
        return list(code.co_consts)

    def _add_files(self) -> None:
        """Code that reads files is taken to read those that it names, but for logs that it may be writing.

        Text that ends like the name of a file, and names none, is a piece of a name that is put together as it runs.
        """
        beside = [Path(file).parent for module in self.modules.values() if (file := vars(module).get("__file__"))]
        named = [Path(text) for text in sorted(self._texts) if Path(text).is_absolute()]
        found = set()
        for text in sorted(self._texts):
            may_be_log = self._writes and Path(text).suffix.lower() not in _DATA_SUFFIXES
            for folder in () if may_be_log else (Path.cwd(), *beside, *named):
                if _file_digest(folder / text):
                    self.files[(folder / text).resolve()] = text
                    found.add(text)
        self._note(sorted({(path.name, _file_digest(path)) for path in self.files}))
        endings = (*_DATA_SUFFIXES, *([] if self._writes else [".txt"]))
        pieces = {text for text in self._texts - found if text.lower().endswith(endings)}
        self.complete &= bool(self.files) and not pieces


def _file_digest(path: Path) -> str | None:
    """None for anything but a file that can be read."""
    try:
        if not path.is_file():
            return None
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except (OSError, ValueError):
        return None


def _imported(name: str) -> ModuleType | None:
    try:
        return importlib.import_module(name)
    except ImportError:
        return None


@cache
def _version(package: str) -> str:
    from importlib.metadata import packages_distributions, version

    stated = vars(sys.modules[package]).get("__version__")
    return str(stated or [version(name) for name in packages_distributions().get(package, [])])
