"""An operating model for a stock of which only catches and indices are known: a generic fish, conditioned on them."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mse import registry
from mse.arrays import Ints
from mse.errors import InputError
from mse.files.output import write_csv
from mse.starting.records import Index, Records
from mse.starting.writing import plain_names, render

PRIORS, CONDITIONED, INPUTS = "priors.toml", "conditioned", "inputs"

#: The least CV that is assumed for an index without one, and the CV of one too short to show its own scatter.
LEAST_CV, SHORT_CV = 0.2, 0.3

#: CVs of process error that are added to the indices in turn, until the conditioning is worth `ENOUGH` draws.
PROCESS_CVS, ENOUGH = (0.0, 0.2, 0.4), 50

MAX_TRIALS = 60_000


def _cvs(index: Index, process_cv: float) -> np.ndarray:
    """The CV of each value: as stated or else from the scatter of neighbouring values, with process error added."""
    seen = np.isfinite(index.values)
    cvs = np.sqrt(np.expm1(index.log_sd[seen] ** 2))
    if np.isnan(cvs).all():
        bends = np.diff(np.log(index.values[seen]), 2)
        cvs[:] = max(np.sqrt(np.expm1(np.mean(bends**2) / 6)), LEAST_CV) if len(bends) > 5 else SHORT_CV
    return np.hypot(cvs, process_cv).round(4)


def _write_index(name: str, index: Index, years: Ints, process_cv: float, folder: Path) -> dict[str, Any]:
    """Write an index's table, and return what the template needs of it.

    It goes on at its recent spacing, unless it has missed more than two turns and more than three years.
    """
    seen, cvs, file = np.isfinite(index.values), _cvs(index, process_cv), f"{INPUTS}/{name}.csv"
    stated, listed = bool(np.isfinite(index.log_sd).any()), years[seen]
    columns = {"year": listed, f"index ({index.unit})" if index.unit else "index": index.values[seen]}
    write_csv(pd.DataFrame(columns | ({"cv": cvs} if stated else {})), folder / file)
    every = int(np.median(np.diff(listed[-6:]))) if len(listed) > 1 else 1
    ended = int(listed[-1]) if years[-1] - listed[-1] > max(2 * every, 3) else None
    return {"name": name, "file": file, "cv": cvs[-5:].mean(), "stated": stated, "every": every, "ended": ended}


def _index_note(index: dict[str, Any]) -> str:
    error = "" if index["stated"] else f", has a CV of {index['cv']:.2f}"
    spacing = "every year" if index["every"] == 1 else f"every {index['every']} years"
    future = f"ended in {index['ended']}" if index["ended"] else f"goes on {spacing}"
    return f"Assumed: '{index['name']}' is an index of the biomass that the fleet selects{error}, and {future}."


def _shows_no_trend(records: Records) -> bool:
    return all(np.isfinite(index.values).sum() < 3 for index in records.indices.values())


def write_priors(records: Records, name: str, folder: Path, process_cv: float, depleted: bool) -> None:
    """Write priors.toml, and the tables that it reads. `depleted` adds a prior on depletion."""
    years, unit = records.years, records.unit
    (folder / INPUTS).mkdir(exist_ok=True)
    header = f"catch ({unit})" if unit else "catch"
    write_csv(pd.DataFrame({"year": years, header: records.catch}), folder / INPUTS / "catch.csv")
    named = zip(plain_names(records.indices, ("catch", "fishery", "maturity")), records.indices.values(), strict=True)
    indices = [_write_index(key, index, years, process_cv, folder) for key, index in named]
    notes = [_index_note(index) for index in indices]
    if process_cv:
        notes.append(
            f"Assumed: process error with a CV of {process_cv} was added to each index, since the model could not "
            "follow them more closely."
        )
    if _shows_no_trend(records) and not depleted:
        notes.append(
            "Assumed, and it drives the results: the range of R0. Catches alone cannot show the state of a stock, "
            "and these could not have left it at 20% to 60% of unfished, as is otherwise assumed."
        )
    if depleted:
        notes.append(
            f"Assumed, and it drives the results: SSB in {years[-1]} is 20% to 60% of unfished. Catches alone "
            "cannot show the state of a stock."
        )
    if records.catch[:3].mean() > records.catch.max() / 2:
        notes.append("Check: the first catches are large, so the stock may have been fished before they begin.")
    span = {"first": years[0], "last": years[-1], "largest": records.catch.max(), "max_trials": MAX_TRIALS}
    notes += [note for note in records.notes if not note.startswith("Units in")]
    render(PRIORS, folder, name=name, unit=unit, indices=indices, notes=notes, needs_depletion=depleted, **span)


def condition(priors: Path, folder: Path) -> Any:
    """Condition a file of priors as `mse condition` does by default, and return its summary."""
    return registry.find("conditioning", "age_structured")(priors, folder / CONDITIONED, overwrite=True)


def conditioned_on(records: Records, name: str, folder: Path) -> Any:
    """Write the priors and the conditioned model, and return the summary of the conditioning."""
    attempts = [(0.0, True), (0.0, False)] if _shows_no_trend(records) else [(cv, False) for cv in PROCESS_CVS]
    for attempt in attempts[:-1]:
        write_priors(records, name, folder, *attempt)
        with suppress(InputError):  # no draws remain; any other fault comes again
            if (summary := condition(folder / PRIORS, folder)).effective_size >= ENOUGH:
                return summary
    write_priors(records, name, folder, *attempts[-1])
    return condition(folder / PRIORS, folder)


def stale_priors(folder: Path) -> list[str]:
    """A warning if a study's priors or their tables were saved after they were conditioned."""
    draws, inputs = folder / CONDITIONED / "draws.csv", [folder / PRIORS, *folder.glob(f"{INPUTS}/*.csv")]
    if not (draws.is_file() and inputs[0].is_file()):
        return []
    leeway = 5  # seconds: copying a folder gives its files slightly different times
    return [
        f"{path.name} has changed since the model was conditioned. To use it, run this in its study's folder: "
        f"mse condition {PRIORS} --out {CONDITIONED} --overwrite"
        for path in inputs
        if path.stat().st_mtime > draws.stat().st_mtime + leeway
    ]
