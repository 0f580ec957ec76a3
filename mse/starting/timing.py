"""How long a study will take, judged from a short trial of each procedure on the base model.

The trial calls any code of the user's own. It compiles no estimator: one that has never run on this computer is named
as not timed.
"""

import time
from contextlib import suppress
from typing import Any, NamedTuple, NoReturn

import numpy as np
from joblib import cpu_count

from mse.api.common import say
from mse.blocks import BLOCK_SIZE, start_world
from mse.compiled import announce_compilation
from mse.errors import InputError
from mse.loop import close_loop
from mse.streams import Streams
from mse.study import Study, read_procedure

#: Seconds after which no further procedure is tried, seconds that make one trial long, and the years of a trial.
BUDGET, LONG, YEARS = 4.0, 1.5, 10

#: Seconds of a run that do not depend on its size: starting, scoring and the report.
OVERHEAD = 4.0


class _NotCompiled(BaseException):
    """Stops a trial rather than compile for it. It is no Exception, which a procedure would count as a failed fit."""


def _stop(message: str) -> NoReturn:
    raise _NotCompiled


class _Trial(NamedTuple):
    took: float  # seconds
    whole: float  # those scaled up to the study's own years


def _trial(study: Study, procedure: str, replicates: int, years: int) -> _Trial:
    short, streams = study.model_copy(update={"years": years}), Streams(study.seed, np.arange(1, replicates + 1))
    began = time.perf_counter()
    world = start_world(short, next(iter(study.operating_models)), streams)
    started = time.perf_counter()
    close_loop(world, study.procedures[procedure], streams)
    loop = time.perf_counter() - started
    return _Trial(started - began + loop, started - began + loop * study.years / years)


def _block_seconds(study: Study, procedure: str) -> float:
    """The time of a whole block. Much of it does not depend on the replicates, so it is run whole if that is quick."""
    size, years = min(study.replicates, BLOCK_SIZE), min(study.years, YEARS)
    # A first trial may only have been loading kernels.
    if _trial(study, procedure, 1, 1).took > LONG and (first := _trial(study, procedure, 1, 1)).took > LONG / 2:
        return first.whole * size / getattr(study.procedures[procedure], "interval", 1)
    _trial(study, procedure, 1, min(years, 4))  # refits have kernels of their own
    one = _trial(study, procedure, 1, years)
    count = min(size, 8 if one.took < LONG / 3 else 2)
    if count == 1 or one.took > LONG:
        return one.whole * size
    several = _trial(study, procedure, count, years)
    took, whole = (b + max(b - a, 0) * (size - count) / (count - 1) for a, b in zip(one, several, strict=True))
    return _trial(study, procedure, size, years).whole if took < LONG and size > count else whole


def _warm_up(study: Study) -> None:
    """Run the loop with no fit in it, so that only an estimator's own kernels can be left to compile."""
    plain: Any = {"estimator": "shortcut", "rule": {"kind": "constant_f", "f": "fmsy"}}
    if study.base.stock_names:
        plain = {"kind": "by_stock", "stocks": dict.fromkeys(study.base.stock_names, plain)}
    _trial(study.model_copy(update={"procedures": {"plain": read_procedure(plain)}}), "plain", 2, 2)


def duration(seconds: float) -> str:
    """A time to two figures."""
    units = (("days", 86400), ("hours", 3600), ("minutes", 60))
    unit, size = next((each for each in units if seconds >= 2 * each[1]), ("seconds", 1))
    return f"{float(f'{seconds / size:.2g}'):,.0f} {unit}"


def run_time(study: Study) -> list[str]:
    """Sentences on the time of a run. Procedures that the budget does not reach count as the mean of the others."""
    with announce_compilation(say), suppress(InputError):
        _warm_up(study)
    timed, waiting, began = list[float](), [], time.perf_counter()
    order = np.random.default_rng(0).permutation(len(study.procedures))  # a grid's slow ones may all come last
    for name in (list(study.procedures)[position] for position in order):
        if timed and time.perf_counter() - began > BUDGET:
            break
        try:
            with announce_compilation(_stop):
                timed.append(_block_seconds(study, name))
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
