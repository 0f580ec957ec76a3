"""The commands that take one procedure of a study further: tuning it, and applying it to real data."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from mse import grids, registry, store
from mse.advising import advice
from mse.advising.advice import Recommendation
from mse.advising.real import identity
from mse.api.common import (
    Changes,
    about,
    built_study,
    check_jobs,
    fit_data,
    one_of,
    say,
    staged_output,
    warn,
    with_given,
)
from mse.checks import check_study
from mse.compiled import announce_compilation
from mse.errors import InputError
from mse.files.tables import TableSource
from mse.files.toml import merge, read_toml
from mse.settings import Settings
from mse.study import Study, procedure_table
from mse.tuning import result as tuning
from mse.tuning.dials import Family
from mse.tuning.result import Tuning
from mse.tuning.search import Search, with_goals


class _Request(Settings):
    """All that sets the numbers of a tuning or of advice."""

    study: Study
    options: dict[str, Any]


def _only(study: Study, procedure: str | None) -> tuple[Study, str]:
    """The study with just that procedure, and its name."""
    name = one_of("procedure", procedure, list(study.procedures))
    return study.model_copy(update={"procedures": {name: study.procedures[name]}}), name


def _family(source: Study | str | Path, study: Study, name: str, changes: Mapping[str, Any]) -> Family:
    """From a file the procedure is built anew for each value, so that users' classes get their settings too."""
    if isinstance(source, Study):
        return Family(study.procedures[name], None)
    path = registry.resolve(source, "study")
    written = grids.expand(merge(read_toml(path), changes)["procedures"], is_model=False)[name]
    return Family(procedure_table(written), path.parent)


def tune(
    study: Study | str | Path,
    out: str | Path | None = None,
    *,
    vary: Mapping[str, Sequence[float]],
    procedure: str | None = None,
    objective: str | None = None,
    catch: str | None = None,
    points: int = 5,
    replicates: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    set: Changes = None,
    overwrite: bool = False,
    progress: bool = False,
) -> Tuning:
    """Move a procedure's settings until the metric `objective` just meets its pass mark on the reference set.

    `vary` gives each setting's range, as {"rule.target": (0.2, 1.5)}; for a level, that of its multiple. The search
    starts from `points` values of each, and looks for the most of the metric `catch`, by default the mean catch.
    """
    check_jobs(jobs)
    if not isinstance(vary, Mapping) or not vary:
        raise InputError("vary: name a setting and its range, as in --vary rule.target=0.2:1.5")
    changes = with_given(set, replicates=replicates, seed=seed)
    with announce_compilation(say):
        built = built_study(study, changes)
        with about(study):
            built, name = _only(built, procedure)
            built, objective, catch = with_goals(built, objective, catch)
            family = _family(study, built, name, changes)
            for path, span in vary.items():
                family = family.with_dial(path, span)
        options = {"vary": vary, "objective": objective, "catch": catch, "points": points}
        manifest = store.describe_run("tuning", _Request.model_construct(study=built, options=options))
        with staged_output(out, manifest, tuning.CONTENTS, overwrite) as stage:
            search = Search(built, family, objective, catch, jobs, say if progress else lambda _: None)
            with about(study):
                found = tuning.conclude(search, *search.run(points), manifest)
            if stage is not None:
                found.write(stage)
    warn(found.manifest["warnings"])
    return found


def advise(
    study: Study | str | Path,
    data: TableSource,
    out: str | Path | None = None,
    *,
    procedure: str | None = None,
    last_tac: float | None = None,
    year: int | None = None,
    replicates: int | None = None,
    jobs: int | None = None,
    set: Changes = None,
    overwrite: bool = False,
) -> Recommendation:
    """Apply a study's procedure to the real `data` in a table or a fit file, and compare them with those simulated.

    The advice is for `year`, by default the one after the data's last. `last_tac` is the TAC of the year before it.
    """
    check_jobs(jobs)
    with announce_compilation(say):
        built, path = built_study(study, with_given(set, replicates=replicates)), fit_data(data)
        with about(study):
            built, name = _only(built, procedure)
            check_study(built)
        found = advice.recommend(built, name, path, year, last_tac, jobs)
    inputs = {"data": identity(path), "year": found.year, "last_tac": last_tac, "finding": found.manifest["finding"]}
    manifest = store.describe_run("advice", _Request.model_construct(study=built, options=inputs))
    found = replace(found, manifest=manifest | found.manifest)
    with staged_output(out, manifest, advice.CONTENTS, overwrite) as stage:
        if stage is not None:
            found.write(stage)
    warn(found.manifest["warnings"])
    return found
