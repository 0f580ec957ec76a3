"""The commands that only read files."""

import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from mse import decision, registry, store
from mse.advising.advice import Recommendation
from mse.api.common import Changes, about, say
from mse.checks import check_study
from mse.compiled import announce_compilation
from mse.errors import InputError
from mse.files.output import read_csv
from mse.files.shapes import yearly
from mse.files.tables import read_table
from mse.files.text import read_text, split_options
from mse.files.toml import read_toml
from mse.fitting.fit_file import FitSource
from mse.fitting.result import FitResult
from mse.protocols import OperatingModel
from mse.replaying.detail import Replay
from mse.result import Result
from mse.starting.overview import of_table
from mse.study import Study, read_model, read_study
from mse.tuning.result import Tuning

_TABLE_ENDINGS = (".csv", ".tsv", ".tab", ".txt", ".dat", ".prn", ".gz", ".xlsx", ".xlsm", ".xls", ".xlsb", ".ods")


def load(folder: str | Path) -> Any:
    """Open what `run`, `replay`, `fit`, `decide`, `tune` or `advise` wrote to a folder, as it was returned."""
    path = Path(folder).expanduser().resolve()
    manifest = store.read_manifest(path)
    if (path / store.UNFINISHED_NOTE).exists():
        say("Warning: a later run into this folder has not finished; this is the result before it")
    if manifest.get("kind") == "replay":
        return Replay.read(path, manifest)
    if manifest.get("kind") == "decision":
        return read_csv(path / "decision.csv", ["hypothesis", "group", "indicator"])
    if manifest.get("kind") in ("tuning", "advice"):
        return (Tuning if manifest["kind"] == "tuning" else Recommendation).read(path, manifest)
    return (FitResult if manifest.get("kind") == "fit" else Result)(path, manifest)


def _read(source: Study | OperatingModel | str | Path, changes: Changes, *roles: str) -> Study | OperatingModel:
    """A file that has any of a study's tables is a study; any other is a model."""
    if not isinstance(source, str | Path):
        if changes:
            raise InputError("set: changes the settings of a file, not of an object that is already built")
        return source
    path = registry.resolve(source, *roles)
    is_study = read_toml(path).keys() & {"operating_models", "procedures", "metrics", "replicates"}
    return read_study(path, changes or {}) if is_study else read_model(path, changes or {})


def _is_table(path: Path) -> bool:
    """By its name, unless it holds settings all the same, as when Notepad has saved study.toml.txt."""
    if Path(split_options(path)[0]).suffix.lower() not in _TABLE_ENDINGS:
        return False
    with suppress(InputError):
        return not re.search(r"^format *=", read_text(path)[:100_000], re.MULTILINE)
    return True


def _checked_file(path: Path, changes: Mapping[str, Any]) -> tuple[Any, list[str]] | None:
    """What a table, or a decision, priors or fit file holds, and its caveats. None for a model or a study."""
    if _is_table(path):
        if changes:
            raise InputError(f"{path}: set: changes the settings of a file, and a table has none")
        table = yearly(read_table(path))
        of_table(table)
        return table, list(table.notes)
    keys = read_toml(path).keys()
    if "hypotheses" in keys:
        return decision.read_decision(path, changes), []
    if "conditioning" in keys:
        priors = read_model(path, changes, passed_over="conditioning")
        return priors, [
            *priors.caveats(),
            "These are priors: mse condition checks the [conditioning] table, and uses them.",
        ]
    if "estimator" in keys:
        read = FitSource(path, None, changes)
        for variant in read.variants:
            with about(f"variant {variant}"):
                FitSource(path, variant, changes).build()
        fit = read.build()
        return fit, [*fit.caveats(), *fit.posterior().notes()]
    return None


def checked(source: Study | OperatingModel | str | Path, changes: Changes) -> tuple[Any, list[str]]:
    """What `check` read, and its caveats. For a scenario, the first is its study, or else its fit or model."""
    roles = ("study", "fit", "model", "decision")
    if isinstance(source, str) and not changes and not Path(source).is_file() and source in registry.scenarios():
        files = {role: checked(path, None) for role, path in registry.scenarios()[source].files.items()}
        subject = next((files[role][0] for role in roles if role in files), None)
        return subject, list(dict.fromkeys(caveat for _, caveats in files.values() for caveat in caveats))
    with announce_compilation(say):
        if isinstance(source, str | Path) and (found := _checked_file(registry.resolve(source, *roles), changes or {})):
            return found
        subject = _read(source, changes, "study", "model")
        with about(source):
            if isinstance(subject, Study):
                return subject, check_study(subject)
            subject.reference_points()
            return subject, subject.caveats()


def check(source: Study | OperatingModel | str | Path, *, set: Changes = None) -> list[str]:
    """Validate a table, or a settings file of any kind and all that it names. Raises InputError, or returns caveats.

    A scenario's name stands for all its files or, with `set`, for the first of those kinds that it has.
    """
    return checked(source, set)[1]


def refpoints(model: OperatingModel | str | Path, *, set: Changes = None) -> dict[str, Any]:
    """A model's reference points at the central values of its parameters. For a study, those of its base model."""
    with announce_compilation(say):
        subject = _read(model, set, "model", "study")
        return (subject.base if isinstance(subject, Study) else subject).reference_points()


def scenarios() -> dict[str, str]:
    """The bundled scenarios: a description for each name."""
    return {name: scenario.description for name, scenario in registry.scenarios().items()}
