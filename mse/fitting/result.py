"""A fit's folder: writing it, and reading it back."""

import hashlib
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mse import store
from mse.errors import InputError
from mse.files.output import Bundle, read_csv, write_csv
from mse.fitting.analysis import Analysis
from mse.fitting.fit_file import Fit

CONTENTS = (
    store.MANIFEST,
    *("estimates.csv", "details.csv", "series.csv", "draws.csv", "retrospective.csv", "grid.csv"),
    *("model.toml", "model_data", "report.html"),
)


class FitResult:
    """A finished fit. Tables are pandas DataFrames, and intervals run from 5% to 95%."""

    def __init__(self, folder: Path, manifest: dict[str, Any]) -> None:
        self.folder, self.manifest = folder, manifest
        #: Why the result cannot be trusted; empty if it converged.
        self.problems: list[str] = manifest["problems"]
        #: Such as largest_gradient, r_hat, ess, divergences, log_evidence and mohns_rho.
        self.diagnostics: dict[str, float] = manifest["diagnostics"]

    def __repr__(self) -> str:
        return f"<FitResult of {self.manifest['fit']['name']!r} in {self.folder}>"

    @cached_property
    def estimates(self) -> pd.DataFrame:
        """Indexed by quantity: estimate, lower, upper, se and on_bound, and mean, r_hat and ess where they apply."""
        return read_csv(self.folder / "details.csv").set_index("quantity")

    @cached_property
    def series(self) -> pd.DataFrame:
        """quantity, year, estimate, lower, upper, se."""
        return read_csv(self.folder / "series.csv")

    @cached_property
    def draws(self) -> pd.DataFrame:
        """A row for each joint draw."""
        return read_csv(self.folder / "draws.csv")


def _digest(folder: Path) -> str:
    """Of the conditioned model, which a user may well edit where it lies."""
    files = [path for path in (folder / "model.toml", *sorted(folder.glob("model_data/*"))) if path.is_file()]
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()


def refuse_to_lose(folder: Path, fit: Fit) -> None:
    store.refuse_to_lose(folder, store.describe_run("fit", fit), CONTENTS)
    if (folder / store.MANIFEST).exists() and store.read_manifest(folder)["model_digest"] != _digest(folder):
        raise InputError(f"{folder}: model.toml or its tables were edited since the fit; {store.WAY_OUT}")


def write_model(analysis: Analysis, folder: Path) -> bool:
    """Write draws.csv and, if the fit defines one, the operating model that reads it."""
    write_csv(analysis.draws, folder / "draws.csv")
    conditioned, fit = analysis.posterior.conditioned(), analysis.fit
    if conditioned is None:
        return False
    notes = [
        *fit.notes,
        f"Derived: the parameters and past recruitments are draws from a fit: {analysis.sample.method}.",
    ]
    notes += [f"NOT CONVERGED: {problem}" for problem in analysis.problems]
    header = {"name": fit.name, "unit": fit.unit, "draws": "draws.csv"}
    notes += conditioned.settings.get("notes", [])
    Bundle({**header, **conditioned.settings, "notes": notes}, conditioned.tables).write(folder / "model.toml")
    return True


def write_fit(analysis: Analysis, folder: Path, report: bool) -> dict[str, Any]:
    """Write every file, and return the manifest."""
    tables = {"details": analysis.estimates, "series": analysis.series, "retrospective": analysis.retrospective}
    tables["estimates"] = analysis.estimates[["quantity", "estimate", "lower", "upper"]]
    for name, table in {**tables, **analysis.sample.tables}.items():
        write_csv(table, folder / f"{name}.csv")
    write_model(analysis, folder)
    diagnostics = {**analysis.diagnostics, "mohns_rho": analysis.mohns_rho}
    peels = analysis.retrospective.query("peel > 0 and failure != ''").drop_duplicates("peel")
    consequence = ", so its interval means little" if analysis.sample.around_mode else " at the mode"
    manifest = store.describe_run("fit", analysis.fit) | {
        "method": analysis.sample.method,
        "diagnostics": {name: float(value) for name, value in diagnostics.items() if np.isfinite(value)},
        "problems": analysis.problems,
        "warnings": [
            *analysis.fit.warnings(),
            *(f"{name} is on a bound{consequence}." for name in analysis.posterior.on_bounds(analysis.mode.x)),
            *(f"Retrospective peel {row.peel} is left out of Mohn's rho: {row.failure}." for row in peels.itertuples()),
        ],
        "caveats": [*analysis.fit.caveats(), *analysis.posterior.notes()],
        "model_digest": _digest(folder),
    }
    if report:
        from mse.report.fit_page import write_fit_report

        write_fit_report(analysis, manifest, folder / "report.html")
    store.write_manifest(folder, manifest)
    return manifest
