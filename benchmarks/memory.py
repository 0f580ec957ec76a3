"""Long runs: peak memory, one job against two, and what a block costs beyond its simulation.

Run on a quiet machine, with the numerical code already compiled. Needs the cluster extra.
"""

import argparse
import logging
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import psutil

EXAMPLES = Path(__file__).parents[1] / "examples"

STUDY = """
format = 1
years = 50
operating_models.base.model = '{model}'
procedures.slope.rule = {{ kind = "index_slope", index = "survey" }}
"""


def command(study: Path, replicates: int, jobs: int) -> tuple[float, float]:
    """Wall seconds of the whole of `mse run`, and the peak megabytes of all its processes together."""
    with tempfile.TemporaryDirectory() as folder:
        line = [sys.executable, "-m", "mse", "run", study, "--out", folder, "--replicates", replicates, "--jobs", jobs]
        started, peak = time.perf_counter(), 0
        process = psutil.Popen(list(map(str, line)), stdout=subprocess.DEVNULL)
        family, looks = [process], 0
        while process.poll() is None:
            with suppress(psutil.Error):
                if (looks := looks + 1) % 25 == 0:  # this search is slow, and would itself take from the jobs
                    family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(each.memory_info().rss for each in family))
            time.sleep(0.02)
        if process.returncode:
            sys.exit(f"failed: {line}")
        return time.perf_counter() - started, peak / 1e6


def memory(study: Path, scale: float) -> None:
    counts = [round(scale * count) for count in (5_000, 50_000)]
    for jobs in (1, 2):
        few, many = (command(study, count, jobs)[1] for count in counts)
        print(
            f"Peak memory, {jobs} job(s) together: {few:.0f} MB at {counts[0]:,} replicates and {many:.0f} MB at "
            f"{counts[1]:,}, or {many / few:.2f} times (targets: under 1,000 MB and 1.5)"
        )


def two_jobs(study: Path, scale: float) -> None:
    for name, file, replicates, repeats, target in (
        ("short, index rule", study, 200, 3, 1.0),
        ("long, index rule", study, 150_000, 1, 1.7),
        ("long, catch-at-age", EXAMPLES / "speed.toml", 3_000, 1, 1.7),
    ):
        count = round(scale * replicates) or 1
        one, two = (min(command(file, count, jobs)[0] for _ in range(repeats)) for jobs in (1, 2))
        print(f"{name}, {count:,} replicates: one job {one:.1f} s, two {two:.1f} s: {one / two:.2f} (target {target})")


def _cpu(work: Callable[[], Any]) -> tuple[float, Any]:
    started = time.process_time()
    made = work()
    return time.process_time() - started, made


def _noise(size: int, study: Any, batch: list[Any]) -> list[bytes]:
    return [os.urandom(size) for _ in batch]


def overhead(path: Path, scale: float) -> None:
    """CPU time of each step for a block. A block of the procedure also pays for its block of history."""
    from distributed import LocalCluster

    from mse import store
    from mse.api.common import identified_study
    from mse.blocks import plan, simulate
    from mse.result import Result
    from mse.running import backlog, cluster
    from mse.storing import summary
    from mse.storing.saved import SavedBlocks, save

    study, manifest = identified_study(path, {"replicates": max(round(scale * 5_000), 100)})
    blocks = list(plan(study))
    count, steps = len(blocks) / 2, {}
    simulate(study, blocks[1])
    steps["simulating"], tables = _cpu(lambda: [simulate(study, block) for block in blocks])
    steps["encoding"], files = _cpu(lambda: [{name: store.encode(t) for name, t in each.items()} for each in tables])
    with tempfile.TemporaryDirectory() as folder:
        saved, stage = SavedBlocks(Path(folder), manifest, overwrite=False), Path(folder)
        saved.pool.mkdir()

        def write() -> dict[str, str]:
            for block, each in zip(blocks, files, strict=True):
                saved.add(block, save(saved.pool, saved.identities[block.model, block.procedure], block, each))
            return saved.assemble(stage)

        steps["writing (one process)"], manifest["checksums"] = _cpu(write)
        result = Result(stage, manifest)
        steps["scoring (shared by the jobs)"], _ = _cpu(lambda: summary._raw_scores(result, study, 1))
        steps["counting failures (one process)"], _ = _cpu(
            lambda: (result.failures, list(summary.doubts_about_truth(result)))
        )

    # The scheduler runs in this process, so that its time is counted too.
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    size = round(sum(len(content) for each in files for content in each.values()) / count)
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, silence_logs=logging.ERROR, **options) as machines,
        cluster.connected(machines.scheduler_address) as client,
    ):

        def remotely() -> None:
            """Workers answer at once with a block's worth of bytes, so that no time goes on waiting."""
            work = partial(_noise, size)
            list(cluster.run_on_cluster(study, client, blocks[1::2] * 10, work, print))

        remotely()
        steps["a scheduler, in full batches (one process)"] = _cpu(remotely)[0] / 10
        with patch.object(backlog, "MOST_BLOCKS", 1):
            steps["a scheduler, a block to a batch (one process)"] = _cpu(remotely)[0] / 10
    print(f"CPU for a block of {manifest['block_size']} replicates by 50 years and its history, {size / 1e3:.0f} kB:")
    for name, seconds in steps.items():
        print(f"  {name}: {1000 * seconds / count:.1f} ms")


if __name__ == "__main__":
    parts = {"memory": memory, "jobs": two_jobs, "overhead": overhead}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts)
    parser.add_argument("--scale", type=float, default=1.0, help="a multiplier on every number of replicates")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        written = Path(scratch, "index_rule.toml")
        written.write_text(STUDY.format(model=EXAMPLES / "groundfish.toml"), encoding="utf-8")
        for part in [arguments.only] if arguments.only else parts:
            parts[part](written, arguments.scale)
