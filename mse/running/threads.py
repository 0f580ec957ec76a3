"""One job is one thread. More would only compete with the other jobs, and could change the order of a sum."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache

import pyarrow as pa
from threadpoolctl import ThreadpoolController


@lru_cache(maxsize=1)
def _libraries(imported: int) -> ThreadpoolController:
    """The search takes milliseconds, so it is made again only when more modules have been `imported`."""
    return ThreadpoolController()


@contextmanager
def one_thread() -> Iterator[None]:
    """Hold BLAS, OpenMP and Arrow to one thread in this process."""
    before = pa.cpu_count()
    pa.set_cpu_count(1)
    try:
        with _libraries(len(sys.modules)).limit(limits=1):
            yield
    finally:
        pa.set_cpu_count(before)
