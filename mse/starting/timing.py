"""How long a study will take, judged from a short trial of each procedure on the base model."""

import time
from typing import NoReturn

import numpy as np
from joblib import cpu_count

from mse.blocks import BLOCK_SIZE, start_world
from mse.compiled import announce_compilation
from mse.errors import InputError
from mse.loop import close_loop
from mse.streams import Streams
from mse.study import Study

#: About the most that the trials take, in seconds, and the years that they project.
BUDGET, YEARS = 3.0, 10

#: Seconds of a run that do not depend on its size: starting, scoring and the report.
OVERHEAD = 4.0


class _NotCompiled(BaseException):
    """Stops a trial rather than compile for it. It is no Exception, which a procedure would count as a failed fit."""


def _stop(message: str) -> NoReturn:
    raise _NotCompiled


def _seconds(study: Study, procedure: str, replicates: int, years: int) -> float:
    """The time of a block with that many replicates, scaled up from `years` to the whole projection."""
    short, streams = study.model_copy(update={"years": years}), Streams(study.seed, np.arange(1, replicates + 1))
    began = time.perf_counter()
    world = start_world(short, next(iter(study.operating_models)), streams)
    started = time.perf_counter()
    close_loop(world, study.procedures[procedure], streams)
    return started - began + (time.perf_counter() - started) * study.years / years


def _block_seconds(study: Study, procedure: str, budget: float) -> float:
    """The time of a whole block, from the line through one replicate and as many as the budget allows."""
    size, years, began = min(study.replicates, BLOCK_SIZE), min(study.years, YEARS), time.perf_counter()
    _seconds(study, procedure, 1, 1)  # loads the kernels
    if time.perf_counter() - began > BUDGET / 2:  # that, or a slow estimator
        began = time.perf_counter()
        first = _seconds(study, procedure, 1, 1)
        if time.perf_counter() - began > BUDGET / 10:
            return first * size / getattr(study.procedures[procedure], "interval", 1)
    began = time.perf_counter()
    one = _seconds(study, procedure, 1, years)
    count = min(int(4 * budget / (time.perf_counter() - began + 1e-6)), size)
    if count < 2:
        return one * size
    several = _seconds(study, procedure, count, years)
    return several + max(several - one, 0) * (size - count) / (count - 1)


def duration(seconds: float) -> str:
    """A time to two figures."""
    units = (("days", 86400), ("hours", 3600), ("minutes", 60))
    unit, size = next((each for each in units if seconds >= 2 * each[1]), ("seconds", 1))
    return f"{float(f'{seconds / size:.2g}'):,.0f} {unit}"


def run_time(study: Study) -> list[str]:
    """Sentences on the time of a run. Procedures that the budget does not reach count as the mean of the others."""
    timed, waiting, began = [], [], time.perf_counter()
    order = np.random.default_rng(0).permutation(len(study.procedures))  # a grid's slow ones may all come last
    for name in (list(study.procedures)[position] for position in order):
        if timed and time.perf_counter() - began > 2 * BUDGET:
            break
        try:
            with announce_compilation(_stop):
                timed.append(_block_seconds(study, name, BUDGET / min(len(study.procedures), 20) / 4))
        except _NotCompiled:
            waiting.append(name)
        except InputError as error:
            return [f"Run time: not known, since a trial of '{name}' stopped: {error}"]
    blocks = len(study.operating_models) * study.replicates / min(study.replicates, BLOCK_SIZE)
    work = float(np.mean(timed or [0])) * len(study.procedures) * blocks
    cores = min(cpu_count(), int(blocks * len(study.procedures)))
    shared = f", or {duration(OVERHEAD + work / cores)} on {cores}" if cores > 1 and work > 20 else ""
    lines = [f"Run time: {'at least' if waiting else 'about'} {duration(OVERHEAD + work)} on one core{shared}."]
    if waiting:
        lines.append(
            f"Not timed: {', '.join(sorted(waiting))}. The first run compiles that code, which adds about a minute."
        )
    return lines
