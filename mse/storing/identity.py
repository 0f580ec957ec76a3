"""What sets the numbers of a block. Blocks are reused only where all of it is the same."""

import hashlib
import json
import secrets
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

from mse import store
from mse.blocks import STORED_POINTS
from mse.levels import parse_level, spr_of
from mse.plugins import OUR_PACKAGES
from mse.storing.inventory import Inventory
from mse.study import Study

#: A model under a procedure or, for None, its history.
Series = tuple[str, str | None]


def _digest(*facts: Any) -> str:
    return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()[:32]


@cache
def our_source() -> str:
    """A digest of fishmse itself, whose version number does not move between releases."""
    root, digest = Path(__file__).resolve().parents[2], hashlib.sha256()
    for package in OUR_PACKAGES:
        for name in sorted(path.relative_to(root).as_posix() for path in (root / package).rglob("*.py")):
            digest.update(name.encode() + (root / name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:32]


def software() -> dict[str, str]:
    """What must be the same in every process of a run."""
    return store.versions() | {"fishmse's source": our_source()}


def series_of(manifest: dict[str, Any]) -> Iterator[Series]:
    study = manifest["study"]
    return ((model, procedure) for model in study["operating_models"] for procedure in (None, *study["procedures"]))


def label(series: Series) -> str:
    model, procedure = series
    return f"the model '{model}'" if procedure is None else f"the procedure '{procedure}' on the model '{model}'"


def identify(study: Study, manifest: dict[str, Any]) -> dict[str, Any]:
    """The manifest's record of each series: its `inputs`, and what else decides what is `stored` of it.

    A series that is not `traced` depends on something that cannot be followed, and so never matches another run's.
    """
    assumed = Inventory(study.base.assumptions())
    models = {name: Inventory(trial.model) for name, trial in study.operating_models.items()}
    procedures: dict[str | None, Inventory] = {name: Inventory(each) for name, each in study.procedures.items()}
    procedures[None] = Inventory()
    named = [parse_level(level).name for metric in study.metrics.values() for level in metric.levels()]
    points = list(dict.fromkeys((*STORED_POINTS, *filter(spr_of, named))))
    records = {}
    for model, procedure in series_of(manifest):
        parts = (assumed, models[model], procedures[procedure])
        traced = all(part.complete for part in parts)
        records[store.series_name(manifest, model, procedure)] = {
            "inputs": _digest(model, procedure, study.seed, study.years, [part.digest for part in parts]),
            "stored": _digest(study.at_age, points if procedure is None else [], traced or secrets.token_hex()),
            "traced": traced,
        }
    return {"source": our_source(), "series": records}


def record_of(manifest: dict[str, Any], series: Series) -> dict[str, Any]:
    return manifest["series"][store.series_name(manifest, *series)]


def identities(manifest: dict[str, Any]) -> dict[Series, str]:
    """With its replicates, this identifies a block."""
    shared = (manifest["versions"], manifest["source"])
    return {series: _digest(shared, record_of(manifest, series))[:20] for series in series_of(manifest)}


def changed_input(old: dict[str, Any], new: dict[str, Any], series: Series) -> str | None:
    """In words, why the study of the `new` manifest would not give a series of the `old` one; None if it would."""
    (model, procedure), was, now = series, old["study"], new["study"]
    if model not in now["operating_models"]:
        return f"the model '{model}' is not in the study"
    if procedure is not None and procedure not in now["procedures"]:
        return f"the procedure '{procedure}' is not in the study"
    for key in ("seed", "years"):
        if was[key] != now[key]:
            return f"{key} was {was[key]}, and is now {now[key]}"
    if "series" in old and record_of(old, series)["inputs"] == record_of(new, series)["inputs"]:
        return None

    def model_of(study: dict[str, Any], name: str | None = None) -> Any:
        return study["operating_models"][name or next(iter(study["operating_models"]))]["model"]

    parts = {
        f"the model '{model}'": (model_of(was, model), model_of(now, model)),
        f"the procedure '{procedure}'": (was["procedures"].get(procedure), now["procedures"].get(procedure)),
        "the base model": (model_of(was), model_of(now)),
    }
    for name, pair in parts.items():
        if not store.describes_same(*pair, new["defaults"]):
            return f"{name} has changed"
    return f"code or data behind {label(series)} has changed" if "series" in old else None
