"""Running a study's blocks, in this process and in workers beside it."""

import gc
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from mse.blocks import Block, plan, simulate
from mse.running.backlog import Backlog
from mse.running.local import Team
from mse.running.parcel import BatchWork, pack
from mse.running.rehearsal import rehearse
from mse.running.threads import one_thread
from mse.study import Study

Finished = tuple[Block, Any]
Work = Callable[[Study, Block], Any]


def _cores() -> int:
    from joblib import cpu_count  # which knows of the limits of a container

    return cpu_count()


@contextmanager
def _spared_collection() -> Iterator[None]:
    """Keep the garbage collector off what exists already: a pass over Numba's objects is slow beside a short run."""
    ours = not gc.get_freeze_count()
    if ours:
        gc.freeze()
    try:
        yield
    finally:
        if ours:
            gc.unfreeze()


def _one_by_one(work: Work, study: Study, batch: list[Block]) -> list[Any]:
    return [work(study, block) for block in batch]


def run_blocks(
    study: Study, jobs: int | None, blocks: list[Block] | None = None, work: Work = simulate
) -> Iterator[Finished]:
    """Each block, by default all of the study's, with what `work` makes of it, as it finishes."""
    return run_batches(study, jobs, list(plan(study)) if blocks is None else blocks, partial(_one_by_one, work))


def run_batches(
    study: Study, jobs: int | None, blocks: list[Block], work: BatchWork, simulates: bool = True
) -> Iterator[Finished]:
    """Likewise, where `work` takes several blocks of one model and procedure at a time, in order.

    `jobs` is the most processes to use, this one included; None or -1 is one for each core.
    """
    backlog = Backlog(blocks)
    with one_thread(), _spared_collection():
        if jobs == 1:
            while batch := backlog.take():
                started = time.perf_counter()
                made = work(study, batch)
                backlog.timed(batch, time.perf_counter() - started)
                yield from zip(batch, made, strict=True)
        elif blocks:
            team = Team(pack(study, work), backlog, _cores() if jobs is None or jobs == -1 else jobs)
            rehearse(study, blocks if simulates else [])
            yield from team.run(study, work)
