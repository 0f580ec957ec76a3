"""The commands that simulate a study."""

import errno
import shutil
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager, nullcontext
from functools import partial
from pathlib import Path
from typing import Any

from mse import extras, store
from mse.api.common import Changes, check_jobs, finished, folder_for, identified_study, say, with_given
from mse.blocks import Block, simulate_batch
from mse.compiled import announce_compilation
from mse.progress import progress_bar
from mse.result import Result
from mse.runner import run_batches
from mse.running import StoppedError
from mse.running.threads import one_thread
from mse.storing import staging
from mse.storing.identity import Series
from mse.storing.saved import Piece, SavedBlocks, save
from mse.storing.summary import summarise
from mse.study import Study

_DISK_FULL = (errno.ENOSPC, errno.EFBIG, getattr(errno, "EDQUOT", errno.ENOSPC))


def run(
    study: Study | str | Path,
    out: str | Path | None = None,
    *,
    replicates: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    set: Changes = None,
    overwrite: bool = False,
    progress: bool = False,
    scheduler: str | None = None,
) -> Result:
    """Run a study, a study file or a bundled scenario, and write its result and report to the folder `out`.

    Whatever the folder already holds of the same study, finished or not, is not computed again. Without `out` there is
    no report, and the tables last as long as the Result. `jobs` is the most processes to use, by default one for each
    core; with the address of a Dask `scheduler`, its workers simulate and the jobs only score. `set` changes settings,
    as {"procedures.mine.interval": 3}.
    """
    check_jobs(jobs)
    with announce_compilation(say), one_thread(), ExitStack() as held:
        built, manifest = identified_study(study, with_given(set, replicates=replicates, seed=seed))
        client = None if scheduler is None else held.enter_context(_cluster().connected(scheduler))
        folder = folder_for(out)
        held.enter_context(_explaining_stops(folder, kept=out is not None))
        held.enter_context(staging.locked(folder))
        saved = SavedBlocks(folder, manifest, overwrite)
        for sentence in saved.account():
            say(sentence)
        with saved.unfinished():
            _compute(built, saved, jobs, client, progress)
            contents = (*store.CONTENTS, store.UNFINISHED_NOTE, store.UNFINISHED_BLOCKS)
            with staging.staged(folder, contents, has_lock=True) as stage:
                manifest["checksums"] = saved.assemble(stage)
                summarise(Result(stage, manifest, metrics=built.metrics), built, jobs, report=out is not None)
                store.write_manifest(stage, manifest)
    return finished(Result(folder, manifest, metrics=built.metrics), out)


def _cluster() -> Any:
    extras.require("cluster", "A scheduler")
    from mse.running import cluster

    return cluster


def _encoded(study: Study, batch: list[Block]) -> list[dict[str, bytes]]:
    """The Parquet files of each of a batch of blocks, which are of one model and procedure, and in order."""
    return [{name: store.encode(table) for name, table in each.items()} for each in simulate_batch(study, batch)]


def _saved(pool: Path, identities: Mapping[Series, str], study: Study, batch: list[Block]) -> list[Piece]:
    identity = identities[batch[0].model, batch[0].procedure]
    return [save(pool, identity, *pair) for pair in zip(batch, _encoded(study, batch), strict=True)]


def _compute(study: Study, saved: SavedBlocks, jobs: int | None, client: Any, progress: bool) -> None:
    """Jobs on this machine save their own blocks. A cluster's workers send theirs here."""
    if client is None:
        done: Any = run_batches(study, jobs, saved.missing, partial(_saved, saved.pool, saved.identities))
    else:
        done = _cluster().run_on_cluster(study, client, saved.missing, _encoded, say)
    with closing(done), progress_bar(saved.missing) if progress else nullcontext(lambda _: None) as tick:
        for block, made in done:
            identity = saved.identities[block.model, block.procedure]
            saved.add(block, made if client is None else save(saved.pool, identity, block, made))
            tick(block)


@contextmanager
def _explaining_stops(folder: Path, kept: bool) -> Iterator[None]:
    """Say how to go on after Ctrl-C, a full disk or the loss of workers. A folder that is not `kept` is removed."""
    advice = f" The blocks finished so far are saved in {folder}. {store.RESUME}" if kept else ""
    try:
        yield
    except BaseException as error:
        if not kept:
            shutil.rmtree(folder, ignore_errors=True)
        if isinstance(error, KeyboardInterrupt) and kept:
            say(f"The run was interrupted.{advice}")
        if isinstance(error, StoppedError):
            raise StoppedError(f"the run stopped: {error}.{advice}") from error.__cause__
        if isinstance(error, OSError) and error.errno in _DISK_FULL:
            raise StoppedError(f"the run stopped: the disk is full ({error.strerror}); make room.{advice}") from None
        raise
