"""What a worker process does. Heavy imports wait until it has set Ctrl-C aside, which is the server's to handle."""

import pickle
import signal
import sys
from functools import lru_cache
from typing import Any, NamedTuple


class Task(NamedTuple):
    """Replicates `first` to `last`. The study and the procedure were packed by the server, never by a user."""

    study: bytes
    procedure: bytes
    first: int
    last: int
    import_path: tuple[str, ...]


class _CancelledError(Exception):
    pass


@lru_cache(maxsize=32)
def _unpack(packed: bytes) -> Any:
    return pickle.loads(packed)


def serve(connection: Any, cancelled: Any) -> None:
    """Answer each task with ("done", futures), ("cancelled", None) or ("failed", cause), until the server goes.

    ("compiling", None) may come first. The shared flag `cancelled` is read in every year of the loop.
    """
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    import numpy as np

    from mse.compiled import announce_compilation
    from mse.errors import InputError
    from mse.workshop.futures import simulate

    def each_year() -> None:
        if cancelled.value:
            raise _CancelledError

    def answer(task: Task) -> tuple[str, Any]:
        sys.path.extend(folder for folder in task.import_path if folder not in sys.path)
        try:
            with announce_compilation(lambda _: connection.send(("compiling", None))):
                replicates = np.arange(task.first, task.last + 1)
                return "done", simulate(_unpack(task.study), _unpack(task.procedure), replicates, each_year)
        except _CancelledError:
            return "cancelled", None
        except Exception as error:
            return "failed", str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"

    try:
        while True:
            connection.send(answer(connection.recv()))
    except (EOFError, OSError):
        return
