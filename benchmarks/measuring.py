"""What the benchmarks share: the machine's description, and the CPU time of a run."""

import os
import platform
import time
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import mse
from mse.study import Study

ROOT = Path(__file__).parents[1]
EXAMPLES = ROOT / "examples"

FORTY_TEN = {"kind": "hockey_stick", "limit": "0.1 b0", "trigger": "0.4 b0", "target": "fmsy"}


def describe_machine() -> None:
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text(encoding="utf-8").splitlines() if cpuinfo.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    processor = names[0] if names else platform.processor() or platform.machine()
    packages = ", ".join(f"{name} {version(name)}" for name in ("fishmse", "numba", "numpy"))
    print(f"{processor}, {os.cpu_count()} cores, {platform.system()}; Python {platform.python_version()}, {packages}")


def print_table(*rows: tuple[Any, ...]) -> None:
    """In Markdown, with the first row as the heading."""
    cells = [[str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    print()
    for row in (cells[0], ["-" * width for width in widths], *cells[1:]):
        print("|", " | ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)), "|")
    print(flush=True)


class Timed(NamedTuple):
    """A run and what it cost."""

    cpu_seconds: float
    result: mse.Result


def timed_run(study: Study, replicates: int) -> Timed:
    """`mse.run` in this process, with no report, after a run of one replicate has compiled or loaded the kernels."""
    mse.run(study, replicates=1, jobs=1)
    began = time.process_time()
    result = mse.run(study, replicates=replicates, jobs=1)
    return Timed(time.process_time() - began, result)
