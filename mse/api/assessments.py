"""The commands that work on assessments."""

from pathlib import Path
from typing import Any

import pandas as pd

from mse import decision, registry, store
from mse.api.common import Changes, about, finished, fit_data, folder_for, say, staged_output, warn
from mse.compiled import announce_compilation
from mse.errors import InputError
from mse.files.output import write_csv
from mse.files.tables import TableSource
from mse.files.toml import read_toml
from mse.fitting import result as fit_result
from mse.fitting.analysis import analyse
from mse.fitting.fit_file import FitSource
from mse.fitting.result import FitResult
from mse.importing import import_into
from mse.reproduction import reproduction_table


def fit(
    source: TableSource,
    out: str | Path | None = None,
    *,
    variant: str | None = None,
    estimator: str | None = None,
    set: Changes = None,
    overwrite: bool = False,
) -> FitResult:
    """Fit a fit file or a bundled scenario, or an `estimator` to a table or DataFrame of year, catch and indices.

    Keys in `set` that a fit file does not have go to the estimator. Without `out` there is no report.
    """
    with announce_compilation(say):
        read = FitSource(fit_data(source), variant, set or {}, estimator)
        built, folder = read.build(), folder_for(out)
        if not overwrite:
            fit_result.refuse_to_lose(folder, built)
        with store.staged(folder, fit_result.CONTENTS) as stage:
            manifest = fit_result.write_fit(analyse(read), stage, report=out is not None)
    return finished(FitResult(folder, manifest), out)


def decide(
    source: str | Path, out: str | Path | None = None, *, set: Changes = None, overwrite: bool = False
) -> pd.DataFrame:
    """Work out a decision file's table: hypothesis, group, indicator, catch, year, value, mc_se.

    With `out`, it is also written there as decision.csv, and shaded in report.html.
    """
    with announce_compilation(say):
        table = decision.read_decision(registry.resolve(source, "decision"), set or {})
        manifest, contents = store.describe_run("decision", table), (store.MANIFEST, "decision.csv", "report.html")
        with staged_output(out, manifest, contents, overwrite) as stage:
            with about(source):
                decided = decision.decide(table)
            if stage is not None:
                from mse.report.decision_page import write_decision_report

                manifest |= {key: getattr(decided, key) for key in ("weights", "caveats", "warnings", "unit")}
                write_csv(decided.table, stage / "decision.csv")
                write_decision_report(table, decided, stage / "report.html")
                store.write_manifest(stage, manifest)
    warn(decided.warnings)
    return decided.table


def import_assessment(format: str, source: str | Path, out: str | Path, *, overwrite: bool = False) -> Path:
    """Turn another program's file into an editable fit or model file in the folder `out`, and return its path."""
    with announce_compilation(say):
        return import_into(folder_for(out), format, source, overwrite)


def condition(
    model: str | Path,
    out: str | Path,
    *,
    draws: int = 200,
    seed: int = 1,
    set: Changes = None,
    overwrite: bool = False,
) -> Any:
    """Weigh a model's priors by its real catches and indices, and write the conditioned model to the folder `out`.

    Returns a summary, which prints as an account of the draws kept and rejected. Its `model` is the new file.
    """
    with announce_compilation(say):
        path = registry.resolve(model, "model")
        kind = str(read_toml(path).get("kind", "age_structured"))
        if kind not in registry.names("conditioning"):
            raise InputError(f"{path}: a model of the kind '{kind}' cannot be conditioned")
        summary = registry.find("conditioning", kind)(
            path, folder_for(out), draws=draws, seed=seed, changes=set, overwrite=overwrite
        )
    warn(summary.warnings)
    return summary


def reproduce(scenario: str | None = None, *, quick: bool = False) -> pd.DataFrame:
    """Recompute the bundled scenarios' published results: scenario, quantity, published, ours, tolerance, within."""
    with announce_compilation(say):
        return reproduction_table(scenario, quick)
