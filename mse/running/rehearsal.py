"""Trying each procedure briefly before its blocks go to other processes."""

from collections.abc import Iterable
from dataclasses import replace

from mse.blocks import Block, simulate
from mse.study import Study


def rehearse(study: Study, blocks: Iterable[Block]) -> dict[Block, set[str]]:
    """Run one replicate of each procedure for two years, and return the causes of any failures.

    This compiles the kernels here, where that is announced, and workers then find them in the cache.
    """
    short = study.model_copy(update={"years": min(study.years, 2)})
    firsts: dict[str, Block] = {}
    for block in blocks:
        if block.procedure is not None and block.procedure not in firsts:
            firsts[block.procedure] = replace(block, last=block.first)
    return {b: set(simulate(short, b)["trajectories"]["failure"].to_pylist()) - {""} for b in firsts.values()}
