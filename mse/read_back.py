"""What happened in a finished study, read back a block at a time: its outcomes, its scores and any doubts."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import product
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from mse.arrays import Floats, Ints
from mse.blocks import Block
from mse.metrics.kinds import Metric
from mse.metrics.outcomes import VARIABLES, Outcomes
from mse.metrics.scoring import Scores, raw_scores, weighted_scores

if TYPE_CHECKING:
    from mse.result import Result

#: The columns that are scored. A table need not have them all.
_SERIES = ["year", *VARIABLES, "ssb_estimate"]


def by_year(table: pa.Table, replicates: int) -> tuple[Ints, dict[str, Floats]]:
    """A block's years, and its numeric series as (replicate, year)."""
    years = table["year"].to_numpy()[: len(table) // replicates]
    names = [name for name in _SERIES[1:] if name in table.column_names]
    return years, {name: table[name].to_numpy().reshape(replicates, len(years)) for name in names}


def by_stock(result: "Result") -> dict[str | None, "Result"]:
    """The result as it reads for each stock alone. A lone stock is named None."""
    if result._stock is not None or not result.stocks:
        return {result._stock: result}
    return {stock: type(result)(result.folder, result.manifest, stock) for stock in result.stocks}


def _outcomes(result: "Result", block: Block) -> Outcomes:
    shared, count = replace(block, procedure=None), len(block.replicates)
    points = result._table("reference_points", shared).drop_columns(["operating_model", "replicate"])
    return Outcomes(
        *by_year(result._table("trajectories", block, _SERIES), count),
        {name: points[name].to_numpy() for name in points.column_names},
        *by_year(result._table("history", shared, _SERIES), count),
    )


def block_outcomes(result: "Result", block: Block) -> dict[str | None, Outcomes]:
    """What happened to each stock in one block."""
    return {stock: _outcomes(part, block) for stock, part in by_stock(result).items()}


def outcomes_of(result: "Result", model: str, procedure: str) -> Iterator[Outcomes]:
    """What happened to one model under one procedure, a block at a time."""
    return (_outcomes(result, block) for block in result._blocks(model, procedure))


def all_outcomes(result: "Result", model: str, procedure: str) -> Iterator[dict[str | None, Outcomes]]:
    """The same for each stock."""
    return (block_outcomes(result, block) for block in result._blocks(model, procedure))


def scores_of(
    result: "Result", metrics: Mapping[str, Metric], raw: Mapping[tuple[str, str], Mapping[str, Floats]] | None = None
) -> tuple[Scores, Scores]:
    """Every replicate's score on every metric: for each model, and for the reference set, whose name is empty.

    `raw` holds the `raw_scores` by model and procedure, if they are known already.
    """
    by_model: Scores = dict.fromkeys(product(result.operating_models, result.procedures, metrics), np.empty(0))
    together: Scores = {}
    for procedure in result.procedures:
        own = {
            model: raw[model, procedure] if raw else raw_scores(metrics, all_outcomes(result, model, procedure))
            for model in result.operating_models
        }
        for model, name in product(own, metrics):
            by_model[model, procedure, name] = metrics[name].combine(own[model][name])
        if result.weights:
            for name, scores in weighted_scores(metrics, own, result.weights).items():
                together["", procedure, name] = scores
    return by_model, together


def doubts_about_truth(result: "Result") -> Iterator[str]:
    """Sentences on replicates that could not take the historical catch, or whose yield has no peak."""
    short: Counter[str] = Counter()
    bounded: Counter[str] = Counter()
    for model, (stock, part) in product(result.operating_models, by_stock(result).items()):
        name = f"'{model}'" if stock is None else f"{stock} in '{model}'"
        for block in result._blocks(model, None):
            bounded[name] += int(part._table("reference_points", block, ["fmsy_at_bound"])[0].to_numpy().sum())
            history = part._table("history", block, ["replicate", "shortfall"])
            short[name] += len(np.unique(history["replicate"].to_numpy()[history["shortfall"].to_numpy() > 0]))

    def where(counts: Counter[str]) -> str:
        listed = ", ".join(f"{count} of {name}" for name, count in (+counts).items())
        return f"(of {result.manifest['replicates']} replicates: {listed})"

    if +bounded:
        yield (
            f"In some replicates yield still rises at the cap on F {where(bounded)}. FMSY is then the cap, and it, "
            "BMSY and the Kobe plot are no guide to safety."
        )
    if +short:
        yield (
            f"In some replicates the stock was too small to yield the historical catch {where(short)}. F stopped at "
            "its cap, and they are kept."
        )
