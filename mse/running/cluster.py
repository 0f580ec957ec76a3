"""Running blocks on the workers of a dask.distributed scheduler, through joblib."""

import logging
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from functools import cache
from typing import Any

import joblib
from distributed import Client, KilledWorker
from joblib._dask import DaskDistributedBackend

from mse.blocks import Block
from mse.errors import InputError
from mse.running import StoppedError
from mse.running.backlog import BATCH_SECONDS, Backlog
from mse.running.parcel import BatchWork, Parcel, do_batch, pack
from mse.running.rehearsal import rehearse
from mse.running.threads import one_thread
from mse.storing.identity import software
from mse.study import Study

CONNECT_SECONDS = 10

#: On a large cluster batches are made longer, so that the scheduler gets about this many in a second.
BATCHES_A_SECOND = 50


class _Backend(DaskDistributedBackend):
    """joblib's own would work in this process if there were one worker, and wait for ever for a task that is lost."""

    width = 2

    def effective_n_jobs(self, n_jobs: int) -> int:
        return self.width

    def submit(self, func: Any, callback: Any = None) -> Any:
        future = super().submit(func, callback)
        future.add_done_callback(lambda done: done.exception() and callback(done.exception()))
        return future


def _refuse_other(ours: dict[str, str], theirs: Any, worker: str) -> None:
    if not isinstance(theirs, dict):
        raise InputError(f"the worker {worker} cannot run this release of fishmse ({theirs}); install the same there")
    if other := [f"{name} {theirs.get(name)}, not {ours[name]}" for name in ours if theirs.get(name) != ours[name]]:
        raise InputError(f"the worker {worker} has {'; '.join(other)}. Install the same versions on every machine")


class _Checked:
    """Work that first makes sure, in each worker, that no procedure fails there for want of a file or a package."""

    def __init__(self, work: BatchWork, failures: dict[Block, set[str]]) -> None:
        self.work, self.failures = work, failures

    def __call__(self, study: Study, batch: list[Block]) -> list[Any]:
        trials = [block for block, here in self.failures.items() if block.procedure == batch[0].procedure and not here]
        for block, failures in rehearse(study, trials).items():
            if failures:
                raise InputError(f"procedures.{block.procedure}: works here, but not on a worker: {min(failures)}")
            self.failures.pop(block, None)
        return self.work(study, batch)


@cache
def _settle() -> Any:
    """A worker keeps to one thread of BLAS for good, since several of its threads may be running batches."""
    limit = one_thread()
    limit.__enter__()
    return limit


def _task(ours: dict[str, str], parcel: Parcel, batch: list[Block]) -> tuple[list[Block], list[Any], float]:
    """Every batch brings all that it needs, so that a worker can join at any time."""
    _refuse_other(ours, software(), "that joined")
    _settle()
    return batch, *do_batch(parcel, batch)


@contextmanager
def _quiet() -> Iterator[None]:
    """Without the client's own warnings and tracebacks. Whatever stops a run is raised."""
    log = logging.getLogger("distributed.client")
    before = log.level
    log.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="distributed|joblib")
            yield
    finally:
        log.setLevel(before)


@contextmanager
def connected(address: str) -> Iterator[Client]:
    """A client of the scheduler, whose workers so far have the same software as this process."""
    with _quiet():
        try:
            if not isinstance(address, str) or not address.strip():
                raise ValueError("expected an address such as tcp://HOST:8786")
            client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise InputError(f"scheduler: cannot reach '{address}': {str(error).splitlines()[0]}") from None
        try:
            for worker, theirs in client.run(software, on_error="return").items():
                if not isinstance(theirs, OSError):  # one that has just died
                    _refuse_other(software(), theirs, worker)
            yield client
        finally:
            client.close(timeout=2)


def _round(client: Client, task: Callable[[list[Block]], Any], backlog: Backlog) -> Iterator[tuple[Block, Any]]:
    """One call of joblib, which sends a batch whenever one finishes, whether or not that has been dealt with.

    So the round ends, and another begins, if finished batches pile up or the cluster outgrows it.
    """
    cores = sum(client.nthreads().values())
    backend = _Backend(client=client)
    backend.width = width = max(cores, 4)
    sent = received = 0
    counted = time.monotonic()

    def tasks() -> Iterator[Any]:
        nonlocal sent
        seconds = max(BATCH_SECONDS, width / BATCHES_A_SECOND)
        while sent - received < 5 * width and cores <= 1.5 * width and (batch := backlog.take(width, seconds)):
            sent += 1
            yield task(batch)

    parallel = joblib.Parallel(width, backend=backend, return_as="generator_unordered", batch_size=1)
    for batch, made, seconds in parallel(tasks()):
        backlog.timed(batch, seconds)
        yield from zip(batch, made, strict=True)
        received += 1
        if time.monotonic() > counted + 2:
            cores, counted = sum(client.nthreads().values()), time.monotonic()


def run_on_cluster(
    study: Study, client: Client, blocks: list[Block], work: BatchWork, say: Callable[[str], None]
) -> Iterator[tuple[Block, Any]]:
    """Each block with what `work` makes of it, as it finishes. The scheduler reruns the batches of a dead worker."""
    parcel, backlog = pack(study, _Checked(work, rehearse(study, blocks)), elsewhere=True), Backlog(blocks)
    ours = software()
    try:
        if blocks and not client.nthreads():
            say("The scheduler has no workers yet. Waiting for some; Ctrl-C stops.")
        while backlog:
            yield from _round(client, lambda batch: joblib.delayed(_task)(ours, parcel, batch), backlog)
    except KilledWorker:
        raise StoppedError("one batch of blocks has killed several workers, perhaps short of memory") from None
    except (ImportError, AttributeError) as error:
        raise InputError(f"a worker or the scheduler lacks what the study needs: {error}") from error
    except (CancelledError, OSError, RuntimeError) as error:
        if isinstance(error, CancelledError) or client.status != "running":
            raise StoppedError("the connection to the scheduler was lost") from None
        raise
