"""From a fitted assessment to the settings and tables of a model file."""

from typing import Any

import numpy as np

from mse.errors import InputError
from mse.files.output import Bundle
from operating_models.importers.fitted.arrays import Arrays, peaking_at_one
from operating_models.importers.fitted.draft import ModelDraft, alike
from operating_models.importers.fitted.observations import Observations
from operating_models.importers.fitted.stock_recruit import recruitment
from operating_models.importers.sources import quoted, rounded

#: The least M that a model file takes.
LEAST_M = 1e-3


def _stock(draft: ModelDraft) -> dict[str, Any]:
    arrays, given = draft.arrays, draft.arrays.given
    spawning, per_fish = ("maturity", arrays.spawning) if arrays.has_maturity else ("fecundity", arrays.fecundity)
    if arrays.mortality.min() < LEAST_M:
        draft.notes.append(f"Approximated: natural mortality below {LEAST_M:g} is raised to that.")
    stock = {
        "ages": list(given.ages),
        "natural_mortality": draft.schedule("natural_mortality", np.maximum(arrays.mortality, LEAST_M)),
        "weight": draft.schedule("weight", arrays.weight),
        spawning: draft.schedule(spawning, per_fish),
        "spawning_time": arrays.spawning_time,
        "removal": given.removal,
    }
    if given.length is not None:
        stock["length"] = draft.schedule("length", arrays.full(given.length, "length at age"))
    usual, most = (0.9, 0.999) if arrays.pulse else (3.0, 10.0)
    highest = arrays.fishing[: arrays.past].max(axis=(1, 2))
    for year, f in zip(arrays.years[highest > most], highest[highest > most], strict=True):
        raise InputError(f"{given.source}: F reaches {f:.3g} in {year}, and a model can have at most {most:g}")
    if (room := 1.05 * arrays.fishing.max()) > usual:
        stock["max_f"] = min(rounded(room, 3), most)
        draft.notes.append(f"Derived: the cap on F is raised to {stock['max_f']:g}, to allow for the source's F.")
    return stock | ({"male": {"share": rounded(arrays.sex_shares[1], 6)}} if arrays.sexes == 2 else {})


def _fleets(draft: ModelDraft) -> dict[str, dict[str, Any]]:
    arrays, fleets = draft.arrays, {}
    if not draft.fleets:
        raise InputError(f"{arrays.given.source}: no fleet ever fished, so there is no selectivity to project with")
    if idle := [name for name in arrays.f if name not in draft.fleets]:
        draft.notes.append(f"Left out: fleets that never fished: {quoted(idle)}.")
    pool = [label for label in draft.fleets if not arrays.given.fleets[label].bycatch]
    future = {label: arrays.f[label][-1].max() for label in draft.fleets}
    stated = all(len(arrays.given.fleets[label].f) > arrays.past for label in pool) and any(map(future.get, pool))
    for label, name in draft.fleets.items():
        fleet: dict[str, Any] = {"selectivity": draft.schedule("selectivity", peaking_at_one(arrays.f[label]), name)}
        if not alike(weight := arrays.catch_weight(label), arrays.weight):
            fleet["weight"] = draft.schedule("weight", weight, name)
        if label not in pool:
            fleet["bycatch_f"] = rounded(future[label], 6)
        elif stated and len(pool) > 1:
            fleet["relative_f"] = rounded(future[label] / sum(future[each] for each in pool), 6)
        fleets[name] = fleet
    return fleets


def _history(draft: ModelDraft, by_catch: bool) -> dict[str, Any]:
    arrays, driver = draft.arrays, "catch" if by_catch else "f"
    columns = {
        name: arrays.catch(label) if by_catch else arrays.f[label][: arrays.past].max(axis=(1, 2))
        for label, name in draft.fleets.items()
    }
    file = draft.table(f"history_{driver}", {"year": arrays.years, **columns})
    history = {"years": list(arrays.given.years), driver: dict.fromkeys(columns, file)}
    if arrays.given.process_error and np.abs(logs := arrays.survival_deviations()).max(initial=0) > 1e-4:
        years = arrays.years[0] + 1 + np.arange(len(logs))
        table = draft.tidy("survival_deviations", "deviation", np.round(logs, 9), years, arrays.ages[1:])
        history["survival_deviations"] = table
        draft.notes.append(
            "Derived: the source's numbers at age do not follow from its F and M alone. The differences (log SD "
            f"{np.sqrt(np.mean(logs**2)):.2g}) are carried in {table}, so the replay does not test survival. "
            "The projection has no such process error, and so understates the uncertainty."
        )
    return history


def _initial(draft: ModelDraft) -> dict[str, str]:
    columns = dict(zip(("numbers", "male_numbers"), draft.arrays.numbers[0], strict=False))
    return dict.fromkeys(columns, draft.table("initial_numbers", {"age": draft.arrays.ages, **columns}))


def translate(arrays: Arrays, by_catch: bool) -> Bundle:
    """A model whose history is driven by each fleet's catch, or else by its F."""
    draft, given = ModelDraft(arrays), arrays.given
    stock, fleets = _stock(draft), _fleets(draft)
    curve, deviations, unfished = recruitment(draft)
    history, observed = _history(draft, by_catch), Observations(draft, by_catch)
    if not unfished:
        draft.notes.append(
            f"Assumed: the stock starts from the source's numbers in {given.years[0]}, not unfished. Estimators that "
            "take it to start unfished, as catch_at_age does, may be biased."
        )
    if draft.differs_in_projection:
        draft.notes.append(
            f"Assumed: the reference points are those of {given.years[1] + 1} (reference_year). A change in M or "
            "growth under [changes] moves them too, unless it starts after that year."
        )
    draft.notes.append("Assumed: every replicate has the source's point estimates, and so the same history.")
    settings = {
        "name": given.name,
        "unit": given.unit,
        "notes": draft.notes,
        "reference_year": given.years[1] + 1 if draft.differs_in_projection else None,
        "stock": stock,
        "recruitment": curve,
        "fleets": fleets,
        "initial": None if unfished else _initial(draft),
        "history": history | {"recruitment_deviations": deviations},
        "observations": observed.settings,
        "changes": observed.changes,
    }
    return Bundle({key: value for key, value in settings.items() if value or key == "notes"}, draft.tables)
