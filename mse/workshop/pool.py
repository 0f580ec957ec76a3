"""Warm worker processes, each fed from the schedule by a thread of the server."""

import multiprocessing
import sys
import threading
import time
from collections.abc import Callable, Sequence
from typing import Any

from mse.workshop.schedule import Job, Run, Schedule, Seat
from mse.workshop.worker import Task, serve

#: A worker that has not given up a cancelled block by then is stuck, perhaps in a user's code, and is replaced.
STUCK_SECONDS = 20.0

DIED = "a worker process stopped twice while it ran this. It may be short of memory, or a plug-in may have crashed it"


class _Worker:
    """A process, which is started when it is first asked for something."""

    def __init__(self) -> None:
        self.context = multiprocessing.get_context("spawn")
        self.cancelled = self.context.RawValue("b", 0)
        self.process: Any = None
        self.connection: Any = None
        self.block: tuple[Run, int] | None = None
        self.warm, self.compiling = False, False

    def start(self) -> None:
        self.connection, theirs = self.context.Pipe()
        self.process = self.context.Process(target=serve, args=(theirs, self.cancelled), daemon=True)
        self.process.start()
        theirs.close()

    def ask(self, job: Job, block: range, on_compiling: Callable[[], None]) -> tuple[str, Any]:
        """The worker's answer, or ("died", None)."""
        try:
            self.connection.send(Task(job.study, job.procedure, block[0], block[-1], tuple(sys.path)))
            overdue = 0.0
            while overdue < STUCK_SECONDS:
                if not self.connection.poll(0.5):
                    overdue += 0.5 * (self.cancelled.value and not self.compiling)
                elif (answer := self.connection.recv())[0] == "compiling":
                    self.compiling = True
                    on_compiling()
                else:
                    return answer
        except (EOFError, OSError):
            pass
        finally:
            self.compiling = False
        return "died", None

    def end(self) -> None:
        self.process.kill()
        self.process.join()
        self.connection.close()


class Pool:
    """`changed` guards the schedule, and is notified whenever there is something new to show."""

    def __init__(self, workers: int, warm_up: Sequence[Job], say: Callable[[str], None]) -> None:
        self.schedule, self.changed, self.closed = Schedule(workers), threading.Condition(), False
        self._warm_up, self._say, self._said = warm_up, say, ""
        self._workers = [_Worker() for _ in range(workers)]
        self._threads = [threading.Thread(target=self._feed, args=(each,), daemon=True) for each in self._workers]
        for worker, thread in zip(self._workers, self._threads, strict=True):
            worker.start()
            thread.start()

    @property
    def state(self) -> str:
        """One of "compiling", "warming" and "ready"."""
        if any(worker.compiling for worker in self._workers):
            return "compiling"
        return "ready" if any(worker.warm for worker in self._workers) else "warming"

    def want(self, name: str, groups: Sequence[Sequence[Job]], replicates: int) -> Seat:
        """Replace what a seat wants, and cancel what nobody needs now."""
        with self.changed:
            try:
                return self.schedule.want(name, groups, replicates, time.monotonic())
            finally:
                self._cancel_needless()

    def leave(self, name: str) -> None:
        with self.changed:
            self.schedule.seats.pop(name, None)
            self._cancel_needless()

    def _cancel_needless(self) -> None:
        for worker in self._workers:
            if worker.block is not None and not self.schedule.still_needed(*worker.block):
                worker.cancelled.value = 1
        self.changed.notify_all()

    def _announce(self) -> None:
        messages = {
            "compiling": "Compiling the numerical code. This happens once for each part, and takes up to a minute.",
            "ready": "Ready.",
        }
        with self.changed:
            if self.state in messages and self.state != self._said and not self.closed:
                self._said = self.state
                self._say(messages[self.state])
            self.changed.notify_all()

    def _next(self, worker: _Worker) -> tuple[Run, range] | None:
        with self.changed:
            while not self.closed and worker.process.is_alive():
                self.schedule.forget_silent(time.monotonic())
                if claimed := self.schedule.next_block():
                    worker.block, worker.cancelled.value = (claimed[0], claimed[1][0]), 0
                    return claimed
                self.changed.wait()
        return None

    def _replace(self, worker: _Worker) -> None:
        with self.changed:
            if not self.closed:
                worker.end()
                self._say("A worker process stopped, so another takes its place.")
                worker.warm, worker.cancelled.value = False, 0
                worker.start()

    def _warm(self, worker: _Worker) -> None:
        """Load or compile the kernels now, and not when a slider moves. A fault shows when its job is really run."""
        for job in self._warm_up:
            if not self.closed and worker.ask(job, range(1, 2), self._announce)[0] == "died":
                self._replace(worker)
        worker.warm = True

    def _feed(self, worker: _Worker) -> None:
        while not self.closed:
            if not worker.warm:
                self._warm(worker)
            self._announce()
            if (claimed := self._next(worker)) is None:  # it died while idle, through no run's fault
                self._replace(worker)
                continue
            (run, block), started = claimed, time.monotonic()
            outcome, content = worker.ask(run.job, block, self._announce)
            with self.changed:
                worker.block = None
                if outcome == "done":
                    run.add(block[0], content, time.monotonic() - started)
                    continue
                del run.begun[block[0]]
                if outcome == "failed":
                    run.error = content
                elif outcome == "died":
                    run.crashes += 1
                    run.error = DIED if run.crashes > 1 else run.error
                    self._replace(worker)
                self.changed.notify_all()

    def close(self) -> None:
        """End the workers, which hold nothing that needs saving, and wake all who wait."""
        with self.changed:
            if self.closed:
                return
            self.closed = True
            for worker in self._workers:
                worker.process.kill()
            self.changed.notify_all()
        for worker, thread in zip(self._workers, self._threads, strict=True):
            thread.join()
            worker.end()
