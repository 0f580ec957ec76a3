"""Users' own functions and classes: loading them from "file.py:name", and checking their settings."""

import hashlib
import importlib
import inspect
import sys
import traceback
import types
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from importlib.util import cache_from_source
from pathlib import Path
from typing import Any

import cloudpickle
from pydantic import TypeAdapter, ValidationError

from mse.errors import InputError, unknown
from mse.files.text import locate, read_text

OUR_PACKAGES = ("mse", "operating_models", "procedures", "scenarios")

_PREFIX = "mse_plugin_"
_SIMPLE = {simple.__name__: simple for simple in (bool, int, float, str)}


def is_reference(kind: object) -> bool:
    """Whether a `kind` points into a user's file."""
    return isinstance(kind, str) and (":" in kind or kind.endswith(".py"))


#: The folders of the plug-ins loaded so far, which are on the import path because of them.
_folders: set[str] = set()

#: The modules that were imported from those folders, each with its file and what that held.
_neighbours: dict[str, tuple[Path, bytes]] = {}


def is_plugin(module: str) -> bool:
    """Whether a module was loaded from a "file.py:name"."""
    return module.startswith(_PREFIX)


def forget() -> None:
    """Have each plug-in's file run afresh when it is next named, without what it read or remembered before."""
    for name in list(filter(is_plugin, sys.modules)):
        del sys.modules[name]


def _enter(folder: Path) -> None:
    """Let a plug-in import its neighbours, as they are now, and not their namesakes beside an earlier plug-in."""
    if str(folder) in _folders or str(folder) not in sys.path:
        _folders.add(str(folder))
        earlier = [each for each in sys.path if each in _folders and each != str(folder)]
        sys.path[:] = [*(each for each in sys.path if each not in _folders), str(folder), *earlier]  # hiding nothing

    def is_stale(name: str, file: Path, content: bytes) -> bool:
        top = name.partition(".")[0]
        has_namesake = (folder / f"{top}.py").is_file() or (folder / top / "__init__.py").is_file()
        return (has_namesake and not file.is_relative_to(folder)) or not file.is_file() or file.read_bytes() != content

    if any(is_stale(name, *source) for name, source in _neighbours.items()):
        for file, _ in _neighbours.values():  # Python misses an edit that leaves the size and the second as they were
            with suppress(OSError):
                Path(cache_from_source(str(file))).unlink()
        for name in _neighbours:
            sys.modules.pop(name, None)
        _neighbours.clear()
        forget()
    importlib.invalidate_caches()


def note_neighbours(modules: Iterable[str]) -> None:
    """Remember those of the modules that were imported from beside a plug-in, so that an edit to them is noticed."""
    for name in modules:
        file = Path(getattr(sys.modules.get(name), "__file__", None) or "")
        depth = name.count(".") + (file.name == "__init__.py")
        if file.suffix == ".py" and not is_plugin(name) and any(str(up) in _folders for up in file.parents[depth:][:1]):
            _neighbours.setdefault(name, (file, file.read_bytes()))


def _load_module(path: Path) -> types.ModuleType:
    """Run the file under a name made from its text, so that it can be called anything, `procedures.py` too."""
    source = read_text(path)
    name = _PREFIX + hashlib.sha256(source.encode()).hexdigest()[:16]
    _enter(path.parent)
    known = sys.modules.get(name)
    if known is not None and known.__file__ == str(path):
        return known
    before = set(sys.modules)
    module = sys.modules[name] = types.ModuleType(name)
    module.__file__ = str(path)
    try:
        exec(compile(source, path, "exec"), module.__dict__)
    except (Exception, SystemExit) as error:
        del sys.modules[name]
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)]
        line = lines[-1] if lines else getattr(error, "lineno", 1)
        raise InputError(f"{path.name}, line {line}: {type(error).__name__}: {error}") from None
    finally:
        note_neighbours(set(sys.modules) - before)
    cloudpickle.register_pickle_by_value(module)
    return module


def load(reference: str) -> Any:
    """The function or class that "file.py:name" refers to."""
    file, _, name = reference.rpartition(":")
    if not file.endswith(".py"):
        raise InputError(f"write your own code as \"file.py:name\", not '{reference}'")
    module = _load_module(locate(file).resolve())
    public = {key: value for key, value in vars(module).items() if callable(value) and not key.startswith("__")}
    if name not in public:
        raise InputError(f"{file}: {unknown('function or class', name, public)}")
    return public[name]


def check_call(function: Callable[..., Any], arguments: tuple[str, ...], settings: Mapping[str, Any]) -> None:
    """Refuse settings that `function(*arguments, **settings)` would not take."""
    name = getattr(function, "__name__", type(function).__name__)
    signature = inspect.signature(function)
    try:
        taken = signature.bind_partial(*arguments).arguments
    except TypeError:
        raise InputError(f"{name} must take ({', '.join(arguments)}) as its first arguments") from None
    parameters = [parameter for parameter in signature.parameters.values() if parameter.name not in taken]
    named = {p.name: p for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)}
    if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
        for key in settings:
            if key not in named:
                raise InputError(unknown("key", key, named))
    for key, parameter in named.items():
        expected = _SIMPLE.get(getattr(parameter.annotation, "__name__", str(parameter.annotation)))
        if key not in settings:
            if parameter.default is parameter.empty:
                raise InputError(f"{key}: this key is required by {name}")
        elif expected is not None and type(settings[key]) in _SIMPLE.values():
            try:
                TypeAdapter(expected).validate_python(settings[key], strict=True)
            except ValidationError:
                raise InputError(f"{key}: {name} expects {expected.__name__}, not {settings[key]!r}") from None


def describe_code(code: Any) -> str:
    """The name of a function, class or instance, with a digest if it is a user's own."""
    named = code if hasattr(code, "__qualname__") else type(code)
    module = str(named.__module__)
    if module.partition(".")[0] in ("mse", "operating_models", "procedures"):
        return str(named.__qualname__)
    if is_plugin(module) and named is code:
        return f"{named.__qualname__} ({module.removeprefix(_PREFIX)})"
    try:
        source = inspect.getsource(named)
    except (OSError, TypeError):  # typed at a prompt, or built in
        compiled = getattr(named, "__code__", None)
        source = repr((compiled.co_code, compiled.co_consts)) if compiled else ""
    held = [cell.cell_contents for cell in getattr(code, "__closure__", None) or ()]
    state = repr(held if named is code else code.__reduce_ex__(2)[2:])
    return f"{named.__qualname__} ({hashlib.sha256((source + state).encode()).hexdigest()[:16]})"
