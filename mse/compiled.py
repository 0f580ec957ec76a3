"""Numba compilation, cached on disk so that it happens once and workers share it.

Fast-math stays off: it lets the compiler reorder sums, and results must be the same to the bit in every process.
A kernel must reach other kernels and constants by `from ... import`, which is how the cache learns of them.
"""

import hashlib
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
from numba.extending import is_jitted

from mse.compiled_cache import cache_root, keep_compiled

Function = TypeVar("Function", bound=Callable[..., Any])

_NO_WRAPPERS = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def _is_for_kernels(function: FunctionType) -> bool:
    """Whether a plain function is from a module that extends Numba, so that kernels may have its code in them."""
    extends = any(str(getattr(v, "__module__", "")).startswith("numba.") for v in function.__globals__.values())
    return extends and function.__module__ != __name__


@cache
def _fingerprint(module_name: str) -> str:
    """A digest of a module's source, and of the kernels and constants that it has imported."""
    names = vars(sys.modules[module_name])
    digest = hashlib.sha256(Path(names["__file__"]).read_bytes())
    for name, value in sorted(names.items()):
        if is_jitted(value) and value.py_func.__module__ != module_name:
            digest.update(_fingerprint(value.py_func.__module__).encode())
        elif isinstance(value, FunctionType) and value.__module__.startswith("mse.") and _is_for_kernels(value):
            digest.update(Path(value.__code__.co_filename).read_bytes())
        elif isinstance(value, int | float):
            digest.update(f"{name}={value}".encode())
    return digest.hexdigest()[:16]


def _compile(function: Function, **options: Any) -> Function:
    compiled = numba.njit(error_model="numpy", no_cfunc_wrapper=True, **options)(function)
    if is_jitted(compiled):  # a plain function under NUMBA_DISABLE_JIT
        # Numba misses a change to a kernel in another file, so the folder is named after all that a module uses.
        keep_compiled(compiled, _fingerprint(function.__module__), _announce)
    return cast(Function, compiled)


def kernel(function: Function) -> Function:
    """Compile a function that may allocate arrays."""
    return _compile(function)


def tight(function: Function) -> Function:
    """Compile a function that allocates nothing, which spares it the reference counts on its arrays."""
    return _compile(function, _nrt=False)


def inner(function: Function) -> Function:
    """Like `tight`, for a function that only kernels call. It compiles faster, and cannot be called from Python."""
    return cast(Function, numba.njit(error_model="numpy", _nrt=False, forceinline=True, **_NO_WRAPPERS)(function))


def template(function: Function) -> Function:
    """Compile a function into each caller. It can then take a kernel as an argument and still be cached."""
    return cast(Function, numba.njit(inline="always")(function))


_listeners: list[Callable[[], None]] = []


def _announce() -> None:
    if _listeners:
        _listeners[0]()


@contextmanager
def announce_compilation(say: Callable[[str], None]) -> Iterator[None]:
    """Call `say` once if any of our kernels has to be compiled, here or by a process that this one waits for."""

    @cache
    def once() -> None:
        if cache_root() is None:
            say("Compiling the numerical code. It cannot be kept: set NUMBA_CACHE_DIR to a folder that you can write.")
        else:
            say("Compiling the numerical code. This happens once for each part, and takes up to a minute.")

    _listeners.append(once)
    try:
        yield
    finally:
        _listeners.remove(once)
