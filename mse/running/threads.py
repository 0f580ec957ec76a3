"""One job is one thread. More would only compete with the other jobs, and could change the order of a sum."""

from collections.abc import Iterator
from contextlib import contextmanager

import pyarrow as pa
from threadpoolctl import ThreadpoolController


@contextmanager
def one_thread() -> Iterator[None]:
    """Hold BLAS, OpenMP and Arrow to one thread in this process."""
    before = pa.cpu_count()
    pa.set_cpu_count(1)
    try:
        with ThreadpoolController().limit(limits=1):
            yield
    finally:
        pa.set_cpu_count(before)
