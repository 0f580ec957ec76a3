"""From a study's stored blocks to its tables of performance and its report."""

from collections import defaultdict
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from mse import store
from mse.arrays import Floats
from mse.blocks import Block, plan
from mse.files.output import write_csv
from mse.metrics.scoring import difference_table, performance_table, raw_scores
from mse.read_back import block_outcomes, doubts_about_truth, scores_of
from mse.result import Result
from mse.runner import run_batches
from mse.running.local import dismiss_workers
from mse.study import Study


def _score(folder: Path, manifest: dict[str, Any], study: Study, batch: list[Block]) -> list[dict[str, Floats]]:
    result = Result(folder, manifest)
    return [raw_scores(study.metrics, [block_outcomes(result, block)]) for block in batch]


def _raw_scores(result: Result, study: Study, jobs: int | None) -> dict[tuple[str, str], dict[str, Floats]]:
    """By model and procedure. The jobs share the reading, which for a quick procedure is a good part of the run."""
    lean = {key: result.manifest[key] for key in ("study", "block_size", "replicates", "stocks")}
    blocks = [block for block in plan(study) if block.procedure is not None]
    metrics_only = study.model_copy(update={"operating_models": {}, "procedures": {}})
    scored = dict(run_batches(metrics_only, jobs, blocks, partial(_score, result.folder, lean), simulates=False))
    dismiss_workers()
    parts: dict[Any, list[dict[str, Floats]]] = defaultdict(list)
    for block in blocks:
        parts[block.model, block.procedure].append(scored.pop(block))
    return {
        series: {name: np.concatenate([part.pop(name) for part in pieces]) for name in study.metrics}
        for series, pieces in parts.items()
    }


def summarise(result: Result, study: Study, jobs: int | None, report: bool) -> None:
    """Write the tables of performance and the report, and put warnings in the manifest."""
    tables = {}
    by_model, together = scores_of(result, study.metrics, _raw_scores(result, study, jobs))
    for names, scores in ((store.SCORE_TABLES[:2], by_model), (store.SCORE_TABLES[2:], together)):
        for name, make in zip(names, (performance_table, difference_table), strict=True):
            tables[name] = make(scores, study.metrics).drop(columns=["operating_model"] if scores is together else [])
    for name, table in tables.items():
        store.write_table(result.folder / f"{name}.parquet", pa.Table.from_pandas(table, preserve_index=False))
        write_csv(table.iloc[:, :5] if name == "performance" else table, result.folder / f"{name}.csv")
    write_csv(tables["performance"].dropna(subset="passed"), result.folder / "pass_marks.csv")
    missing = tables["performance"].loc[tables["performance"]["value"].isna(), "metric"].unique()
    result.manifest["warnings"] = [
        *(f"The metric '{name}' has no value where some replicate's score is NaN." for name in missing),
        *doubts_about_truth(result),
    ]
    if report:
        from mse.report.page import write_report

        write_report(result, result.folder / "report.html")
