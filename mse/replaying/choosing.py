"""Finding the replicate to replay, and making sure that the replay is that replicate."""

import numpy as np
import pandas as pd

from mse import store
from mse.arrays import Floats
from mse.errors import InputError, unknown
from mse.metrics.kinds import Lowest, Metric
from mse.metrics.scoring import score_blocks
from mse.read_back import block_outcomes, by_stock
from mse.result import Result
from mse.study import Study

#: Another processor, or another release, may round differently, and a fit then stops at a slightly different point.
TOLERANCE = 1e-4


def _scores(result: Result, model: str, procedure: str, metrics: dict[str, Metric]) -> list[Floats]:
    blocks = store.blocks_of(result.manifest, model, procedure)
    return list(score_blocks(metrics, (block_outcomes(result, block) for block in blocks)).values())


def _failures(result: Result, model: str, procedure: str) -> Floats:
    counts = np.zeros(result.manifest["replicates"])
    for block in store.blocks_of(result.manifest, model, procedure):
        rows = store.read_block(result.folder, "trajectories", result.manifest, block, ["replicate", "fit_failed"])
        np.add.at(counts, rows["replicate"].to_numpy() - 1, rows["fit_failed"].to_numpy())
    return counts


def extreme(
    result: Result, study: Study, model: str, procedure: str, metric: str | None, highest: bool
) -> tuple[int, str]:
    """The first replicate with the lowest or the highest score, or with none, and that in words.

    Without a `metric`, the one in which SSB comes lowest against B0.
    """
    if metric is None:
        stocks = by_stock(result)
        lows: dict[str, Metric] = {str(stock): Lowest(of="ssb / b0", stock=stock) for stock in stocks}
        metric, scores = "SSB / B0 in any year", np.min(_scores(result, model, procedure, lows), axis=0)
    elif metric in study.metrics:
        [scores] = _scores(result, model, procedure, {metric: study.metrics[metric]})
    elif metric == "fit_failed":
        scores = _failures(result, model, procedure)
    else:
        raise InputError(unknown("metric", metric, [*study.metrics, "fit_failed"]))
    row = int(scores.argmax() if highest else scores.argmin())
    if np.isnan(scores[row]):
        return row + 1, f"It is the first whose {metric} is NaN."
    ties = int(np.count_nonzero(scores == scores[row])) - 1
    against = f"against a median of {np.median(scores):,.4g}" + (f"; {ties} more have the same" if ties else "")
    return row + 1, f"It has the {'highest' if highest else 'lowest'} {metric}: {scores[row]:,.4g}, {against}."


def compare(result: Result, model: str, procedure: str, replicate: int, tables: dict[str, pd.DataFrame]) -> str:
    """How closely a replay matches the stored trajectory, in words. Raises InputError if it does not."""
    block = store.blocks_of(result.manifest, model, procedure)[(replicate - 1) // result.manifest["block_size"]]
    keys = ["stock", "year"] if result.stocks else ["year"]
    stored = store.read_block(result.folder, "trajectories", result.manifest, block).to_pandas()
    stored = stored[stored["replicate"] == replicate].set_index(keys)
    decided = tables["decisions"].set_index(keys)[["tac", "ssb_estimate", "failure"]]
    again = tables["trajectory"].set_index(keys).join(decided, how="inner").reindex(stored.index)
    again["fit_failed"] = again["failure"] != ""
    columns = [name for name in stored.select_dtypes([float, bool]) if name in again]
    was, now = (table[columns].to_numpy(float) for table in (stored, again))
    same = np.isclose(now, was, rtol=TOLERANCE, atol=1e-9 * np.nan_to_num(np.abs(was)).max(), equal_nan=True)
    for row, column in np.argwhere(~same)[:1]:
        year = stored.reset_index()["year"][row]
        raise InputError(
            f"{result.folder}: the replay does not match: {columns[column]} in {year} is {now[row, column]:.8g}, and "
            f"was {was[row, column]:.8g}. The study, its files or the software have changed since the run, or the "
            "procedure has random numbers or a memory of its own"
        )
    exact = np.array_equal(was, now, equal_nan=True)
    return f"The replay matches the stored trajectory {'exactly' if exact else f'to within {TOLERANCE:.2%}'}."
