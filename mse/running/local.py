"""Sharing blocks between this process and workers on the same machine.

This process is itself one of the jobs, and never waits for a worker to start. So a short run is as quick as with one
job, and a long one pays for one start less.
"""

import os
import queue
import signal
import threading
import time
from collections import deque
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, Future
from contextlib import suppress
from multiprocessing import Pipe
from pathlib import Path
from typing import Any

from mse.blocks import Block
from mse.running import ONE_THREAD, StoppedError
from mse.running.backlog import BATCH_SECONDS, Backlog
from mse.running.parcel import BatchWork, Parcel, do_batch
from mse.storing.identity import software
from mse.study import Study

#: About the time that a worker takes to start. None is started for less work than this.
START_SECONDS = 2.0

#: How long an idle worker waits for the next run.
IDLE_SECONDS = 300

#: The times that a worker may die, and be replaced, without finishing a batch in between.
RETRIES = 2


def _serve(lifeline: Any) -> None:
    """In a new worker: leave Ctrl-C to the parent, and end when the parent does, even if that is killed."""

    def end_with_parent() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=end_with_parent, daemon=True).start()


class _Worker:
    """One process, so that its death takes no other with it."""

    def __init__(self, setting: object) -> None:
        from joblib.externals.loky import ProcessPoolExecutor  # which a short run need not import

        self.setting, self._lifeline = setting, Pipe(duplex=False)
        self.executor = ProcessPoolExecutor(
            1, timeout=IDLE_SECONDS, initializer=_serve, initargs=self._lifeline[:1], env=ONE_THREAD
        )

    def end(self) -> None:
        self.executor.shutdown(wait=False, kill_workers=True)


#: Workers that a later run may use, as each round of a tuning does.
_idle: list[_Worker] = []


def dismiss_workers() -> None:
    """End the idle workers, and so free their memory."""
    with suppress(IndexError):
        while True:
            _idle.pop().end()


def _idle_workers(setting: object, most: int) -> list[_Worker]:
    """Those that started in the same `setting`. The others would see another folder, or other files of the user's."""
    found: list[_Worker] = []
    with suppress(IndexError):
        while len(found) < most:
            if (worker := _idle.pop()).setting == setting:
                found.append(worker)
            else:
                worker.end()
    return found


class Team:
    """The jobs of one run. Each worker is fed by a thread, so that it never waits while this process is busy."""

    def __init__(self, parcel: Parcel, backlog: Backlog, jobs: int) -> None:
        self.parcel, self.backlog, self.jobs, self.software = parcel, backlog, jobs, software()
        self.setting = (Path.cwd(), dict(os.environ), parcel.import_path, parcel.edition)
        self.finished: queue.Queue[Any] = queue.Queue()
        self.room = threading.Semaphore(8 * jobs)  # for batches sent out and not yet passed on
        self.over, self.guard = threading.Event(), threading.Lock()
        self.busy: set[_Worker] = set()
        self.busy_since = time.perf_counter()

    def run(self, study: Study, work: BatchWork) -> Iterator[tuple[Block, Any]]:
        """Each block with what `work` makes of it, as it finishes."""
        left, wanted = len(self.backlog), min(self.jobs, len(self.backlog)) - 1
        ready = _idle_workers(self.setting, wanted)
        for worker in (*ready, *[None] * (wanted - len(ready))):
            threading.Thread(target=self._feed, args=(worker,), daemon=True).start()
        try:
            while left:
                self.busy_since = time.perf_counter()
                if self.finished.empty() and (batch := self.backlog.take(self.jobs)):
                    made = work(study, batch)
                    self.backlog.timed(batch, time.perf_counter() - self.busy_since)
                else:
                    batch, made = self._next_finished()
                left -= len(batch)
                yield from zip(batch, made, strict=True)
        finally:
            with self.guard:
                self.over.set()
                for worker in self.busy:
                    worker.end()

    def _next_finished(self) -> tuple[list[Block], list[Any]]:
        while True:
            with suppress(queue.Empty):  # on Windows, Ctrl-C cannot break an endless wait
                outcome = self.finished.get(timeout=0.2)
                if isinstance(outcome, BaseException):
                    raise outcome
                self.room.release()
                return outcome

    def _worth_starting(self) -> bool:
        """Wait until the work left looks longer than the start of a worker. False if it is done first."""
        while not self.over.wait(0.25) and self.backlog:
            busy = time.perf_counter() - self.busy_since
            if max(self.backlog.seconds_left(busy), busy) >= START_SECONDS:
                return True
        return False

    def _feed(self, worker: _Worker | None) -> None:
        """Keep a worker supplied, and replace it if it dies."""
        sent: deque[list[Block]] = deque()
        deaths, last_lost = 0, None
        try:
            while worker is not None or deaths or self._worth_starting():
                worker = worker or _Worker(self.setting)
                try:
                    return self._supply(worker, sent)
                except BrokenExecutor as error:
                    deaths = deaths + 1 if list(sent)[:1] == last_lost else 1
                    worker, last_lost = None, list(sent)[:1]
                    if self.over.is_set():
                        return
                    if deaths > RETRIES:
                        raise StoppedError(_death(sent, error)) from error
        except BaseException as error:
            self.finished.put(error)

    def _supply(self, worker: _Worker, sent: deque[list[Block]]) -> None:
        """`sent` holds the batches that are with the worker, or were with one that died."""
        if hasattr(signal, "pthread_sigmask"):  # inherited, so that Ctrl-C cannot reach a worker as it starts
            signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        with self.guard:
            if self.over.is_set():
                return worker.end()
            self.busy.add(worker)
            started = worker.executor.submit(do_batch, self.parcel, [])
            theirs = worker.executor.submit(software)
        started.result()
        if theirs.result() != self.software:
            raise StoppedError("fishmse or its packages have changed on disk since this Python started; start it again")
        futures: deque[Future[Any]] = deque(worker.executor.submit(do_batch, self.parcel, batch) for batch in sent)
        while not self.over.is_set():
            plenty = self.backlog.seconds_left() > 3 * self.jobs * max(self.backlog.longest, BATCH_SECONDS)
            if len(sent) < 1 + plenty and self.backlog and self.room.acquire(timeout=0 if sent else 0.2):
                if batch := self.backlog.take(self.jobs):
                    sent.append(batch)
                    futures.append(worker.executor.submit(do_batch, self.parcel, batch))
            elif sent:
                made, seconds = futures.popleft().result()
                self.backlog.timed(sent[0], seconds)
                if len(sent) == 1 and not self.backlog:  # before the run can end, which ends the workers still busy
                    self._rest(worker)
                self.finished.put((sent.popleft(), made))
            elif not self.backlog:
                return self._rest(worker)

    def _rest(self, worker: _Worker) -> None:
        with self.guard:
            if worker in self.busy and not self.over.is_set():
                self.busy.remove(worker)
                _idle.append(worker)


def _death(sent: deque[list[Block]], error: BrokenExecutor) -> str:
    if not sent:
        return f"worker processes could not start ({str(error).strip().splitlines()[0]}); try with one job"
    block = sent[0][0]
    place = f"replicates {block.first}-{sent[0][-1].last} of '{block.procedure or block.model}'"
    return f"a worker process died {RETRIES + 1} times on {place}, perhaps short of memory; try with fewer jobs"
