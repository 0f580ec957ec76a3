"""Which block of which run comes next. Runs are shared by all who want them, and kept for when they are wanted again.

Nothing here locks or waits: the pool does.
"""

import math
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from mse.errors import InputError
from mse.workshop.futures import Futures

#: The first block is small, for a quick first picture.
FIRST_BLOCK, LARGEST_BLOCK = 5, 250

#: How long later blocks take. Long ones waste least, but would keep another browser waiting for its turn.
SECONDS_ALONE, SECONDS_SHARED = 1.5, 0.6

#: The most browsers and tunings at once, and the most replicates that may be waiting for them all.
MOST_SEATS, MOST_QUEUED = 30, 100_000

#: Runs that nobody wants are kept up to this many bytes, and this many of them.
SPARE_BYTES, SPARE_RUNS = 300_000_000, 500

#: A seat that has not been heard from for this long has left.
SILENCE_SECONDS = 40.0


class BusyError(InputError):
    """More is asked for than may be queued."""


class Job(NamedTuple):
    """A study of one world, and a procedure, packed for a worker. Jobs with the same `key` give the same numbers."""

    key: Hashable
    study: bytes
    procedure: bytes


@dataclass(eq=False)
class Run:
    """The replicates of a job so far."""

    job: Job
    futures: Futures | None = None  # from the first replicate, with no gaps
    early: dict[int, Futures] = field(default_factory=dict)  # blocks that wait for those before them
    begun: dict[int, int] = field(default_factory=dict)  # the last replicate of each block, by its first
    speed: float = 0.0  # replicates a second, in its latest block
    crashes: int = 0
    error: str = ""

    @property
    def count(self) -> int:
        return 0 if self.futures is None else len(self.futures)

    def gap(self, replicates: int) -> range:
        """The first stretch of replicates that is neither done nor under way."""
        first = 1
        while first in self.begun:
            first = self.begun[first] + 1
        end = min([replicates + 1, *(start for start in self.begun if start > first)])
        return range(0) if self.error else range(first, end)

    def add(self, first: int, futures: Futures, seconds: float) -> None:
        self.speed = len(futures) / max(seconds, 1e-3)
        self.early[first] = futures
        while (following := self.early.pop(self.count + 1, None)) is not None:
            self.futures = following if self.futures is None else self.futures + following


@dataclass(eq=False)
class Seat:
    """What one browser, or one tuning, wants: groups of runs in order. The first group is what it is looking at."""

    groups: list[list[Run]]
    replicates: int
    heard: float
    turn: int = 0

    @property
    def runs(self) -> Iterator[Run]:
        return (run for group in self.groups for run in group)


class Schedule:
    """The runs, least recently wanted first, and the seats that want them."""

    def __init__(self, workers: int) -> None:
        self.workers, self.turns = workers, 0
        self.runs: dict[Hashable, Run] = {}
        self.seats: dict[str, Seat] = {}

    def want(self, name: str, groups: Sequence[Sequence[Job]], replicates: int, now: float) -> Seat:
        """Replace all that a seat wanted. If that is refused, it wants nothing."""
        old = self.seats.pop(name, None)
        self.forget_silent(now)
        if len(self.seats) >= MOST_SEATS:
            raise BusyError(f"The workshop is full: it serves {MOST_SEATS} browsers at once. Close one, or try later.")
        runs = {job.key: self.runs.get(job.key) or Run(job) for group in groups for job in group}
        seat = Seat([[runs[job.key] for job in group] for group in groups], replicates, now, old.turn if old else 0)
        waiting: dict[Run, int] = {}
        for each in (*self.seats.values(), seat):
            for run in each.runs:
                waiting[run] = max(waiting.get(run, 0), 0 if run.error else each.replicates - run.count)
        if sum(waiting.values()) > MOST_QUEUED:
            raise BusyError(
                f"Too much is queued: the most is {MOST_QUEUED:,} futures. Ask for fewer, or compare fewer procedures."
            )
        self.seats[name] = seat
        self.runs = {key: run for key, run in self.runs.items() if key not in runs} | runs
        self._trim(set(waiting))
        return seat

    def forget_silent(self, now: float) -> None:
        self.seats = {name: seat for name, seat in self.seats.items() if now - seat.heard < SILENCE_SECONDS}

    def _trim(self, wanted: set[Run]) -> None:
        """A failed run goes at once, so that asking again tries again."""
        size = 0
        for position, run in enumerate([run for run in reversed(self.runs.values()) if run not in wanted]):
            size += 0 if run.futures is None else run.futures.size
            if run.error or not run.begun or size > SPARE_BYTES or position >= SPARE_RUNS:
                del self.runs[run.job.key]

    def still_needed(self, run: Run, first: int) -> bool:
        """Whether a block under way should go on: it is wanted, and keeps nobody from a first picture."""
        seats = [seat for seat in self.seats.values() if first <= seat.replicates and run in seat.runs]
        if any(run in seat.groups[0] for seat in seats):
            return True
        looked_at = (each for seat in self.seats.values() for each in seat.groups[0])
        return bool(seats) and all(each.begun or each.error for each in looked_at)

    def next_block(self) -> tuple[Run, range] | None:
        """Claim a block. Seats take turns, and what any of them is looking at comes before what goes beside it."""
        offers = []
        for seat in self.seats.values():
            for rank, group in enumerate(seat.groups):
                if gaps := [(gap, run) for run in group if (gap := run.gap(seat.replicates))]:
                    offers.append(((rank > 0, seat.turn), seat, *min(gaps, key=lambda each: each[0].start)))
                    break
        if not offers:
            return None
        _, seat, gap, run = min(offers, key=lambda offer: offer[0])
        self.turns += 1
        seat.turn = self.turns
        share = max(math.ceil(len(gap) / self.workers), 4 * FIRST_BLOCK)  # so that the workers finish together
        alone = len({name.partition("/")[0] for name in self.seats}) == 1  # a tuning is named after its browser
        suited = int(run.speed * (SECONDS_ALONE if alone else SECONDS_SHARED))
        block = gap[: min(max(suited, FIRST_BLOCK), LARGEST_BLOCK, share)]
        run.begun[block[0]] = block[-1]
        return run, block
