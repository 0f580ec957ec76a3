"""The command that reruns one replicate. Of the result folder it reads only numbers and names, never code."""

import re
from collections.abc import Iterator
from numbers import Integral
from pathlib import Path
from typing import Any

import pandas as pd

from mse import store
from mse.api.common import Changes, folder_for, identified_study, one_of, say, staged_output
from mse.compiled import announce_compilation
from mse.errors import InputError
from mse.replaying.choosing import compare, extreme
from mse.replaying.detail import CONTENTS, Replay
from mse.replaying.recording import record
from mse.report.terms import ssb_unit
from mse.result import Result
from mse.running.threads import one_thread
from mse.settings import Settings, describe
from mse.storing.identity import changed_input
from mse.study import Study


class _Request(Settings):
    """All that sets the numbers of a replay."""

    study: Study
    replicate: int


def _opened(result: Result | str | Path) -> Result:
    if isinstance(result, Result):
        return result
    folder = folder_for(result)
    manifest = store.read_manifest(folder)
    if manifest.get("kind") != "study":
        raise InputError(f"{folder}: holds a {manifest.get('kind')}, and only a study's result can be replayed")
    return Result(folder, manifest)


def replay(
    result: Result | str | Path,
    study: Study | str | Path,
    out: str | Path | None = None,
    *,
    procedure: str | None = None,
    model: str | None = None,
    replicate: int | None = None,
    lowest: str | None = None,
    highest: str | None = None,
    set: Changes = None,
    overwrite: bool = False,
) -> Replay:
    """Rerun one replicate of a `result` from its `study`, with any `set` that the run had, and check that it matches.

    Give the `replicate`, or a metric on which it scores `lowest` or `highest`; `highest="fit_failed"` finds the most
    fallbacks. With none of these, it is the one in which SSB comes lowest against B0. `model` is by default the base.
    The metric may have been added to the study since the run, and the run's seed is remembered.
    """
    stored = _opened(result)
    old, model = stored.manifest, one_of("model", model or stored.operating_models[0], stored.operating_models)
    procedure = one_of("procedure", procedure, stored.procedures)
    if sum(choice is not None for choice in (replicate, lowest, highest)) > 1:
        raise InputError("give only one of replicate, lowest and highest")
    if replicate is not None and not (isinstance(replicate, Integral) and 1 <= replicate <= old["replicates"]):
        raise InputError(f"replicate: the result has 1 to {old['replicates']}, not {replicate}")
    with announce_compilation(say), one_thread():
        built, new = identified_study(study, {"seed": old["seed"], **(set or {})})
        if cause := changed_input(old, new, (model, procedure)):
            raise InputError(
                f"{stored.folder}: was not run from this study as it is now: {cause}. Give the files as they were, "
                "and any --set that the run had"
            )
        why: list[str] = []
        if replicate is None:
            replicate, *why = extreme(stored, built, model, procedure, lowest or highest, highest is not None)
        replicate = int(replicate)
        tables = record(built, model, procedure, replicate)
    heading = f"Replicate {replicate} of '{procedure}' on the model '{model}'"
    finding = [heading, *why, compare(stored, model, procedure, replicate, tables), *_events(tables)]
    alone: dict[str, Any] = {"operating_models": {model: built.operating_models[model]}, "metrics": {}}
    alone |= {"procedures": {procedure: built.procedures[procedure]}}
    request = _Request.model_construct(study=built.model_copy(update=alone | {"replicates": 1}), replicate=replicate)
    manifest = store.describe_run("replay", request) | {key: new[key] for key in ("unit", "stocks")}
    manifest |= {"operating_model": model, "procedure": procedure, "replicate": replicate, "finding": finding}
    manifest["ssb_unit"] = ssb_unit(describe(built.operating_models[model]), new["unit"])
    found = Replay(manifest, **tables)
    if out is not None:
        save_replay(found, out, overwrite)
    return found


def _events(tables: dict[str, pd.DataFrame]) -> Iterator[str]:
    """Where to look first: the lowest SSB, the worst estimate and the first failure."""
    decisions = tables["decisions"]
    stocks: Any = decisions.groupby("stock", sort=False) if "stock" in decisions else [(None, decisions)]
    for stock, rows in stocks:
        prefix, low = "" if stock is None else f"{stock}: ", rows.loc[rows["ssb"].idxmin()]
        yield f"{prefix}Projected SSB is lowest in {low['year']}, at {low['ssb']:,.5g}."
        error = (rows["ssb_estimate"] / rows["ssb"].where(rows["ssb"] > 0) - 1).dropna()
        if len(error) and error.abs().max() > 0.005:
            worst = error.abs().idxmax()
            yield f"{prefix}The estimate of SSB is furthest out in {rows['year'][worst]}, by {error[worst]:+.0%}."
        if len(failed := rows[rows["failure"] != ""]):
            first = failed.iloc[0]
            yield f"{prefix}Years with the fallback: {len(failed)}. The first is {first['year']}: {first['failure']}."


def folder_name(found: Replay) -> str:
    """A name for its folder that any disk allows."""
    names = (re.sub(r"[^\w.=]+", "_", found.manifest[key])[:60] for key in ("operating_model", "procedure"))
    return "-".join([*names, str(found.replicate)])


def save_replay(found: Replay, out: str | Path, overwrite: bool) -> Path:
    folder = folder_for(out)
    if (folder / "trajectories").is_dir():
        raise InputError(f"{folder}: holds the result of a study; give the replay a folder of its own")
    with staged_output(folder, found.manifest, CONTENTS, overwrite) as stage:
        assert stage is not None
        found.write(stage)
    return folder
