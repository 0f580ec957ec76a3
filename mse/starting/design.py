"""Choosing the trials and procedures of a first study, to suit the data that a model gives."""

from typing import Any

import numpy as np

from mse.arrays import Floats
from mse.checks import fish_lightly
from mse.data import AgeDesign, Data, IndexDesign
from mse.protocols import OperatingModel
from mse.streams import Streams

#: Years of a trial projection, which shows the series that go on.
_AHEAD = 20


def _usable_indices(data: Data, biomass: Floats, past: int) -> list[str]:
    """The indices that have a past and a future, with those that follow the stock's biomass best first."""
    scores = {}
    for name, values in data.indices.items():
        seen, design = values[0] > 0, data.designs.get(name)
        if seen[:past].sum() >= 3 and seen[past:].sum() >= 2 and isinstance(design, IndexDesign) and not design.area:
            scores[name] = np.var(np.log(values[0, seen] / biomass[seen]))
    return sorted(scores, key=scores.__getitem__)


def study_design(model: OperatingModel) -> dict[str, Any]:
    """What the template of a study needs to know, from the model of one stock.

    The study runs for two generations, within 20 to 50 years. Its trials change only the future, so they keep the
    history. Procedures follow an index only if it has three past values and goes on. The estimator's priors come only
    from what a procedure may see.
    """
    points: dict[str, Any] = model.reference_points()
    world = model.start(Streams(1, np.array([1])), _AHEAD, model.assumptions())
    history = world.record(projection=False)
    for _ in range(_AHEAD - 1):
        fish_lightly(world)
    data, past = world.observe(), len(history.years)
    biomass = np.concatenate([history.series["biomass"][0], world.record(projection=True).series["biomass"][0]])
    catches = np.nan_to_num(data.catch[0, :past])
    indices = _usable_indices(data, biomass[: len(data.years)], past) if catches.any() else []

    catch, meaning = points["msy"] / 2, "Half of the base model's MSY, since there is no recent catch"
    if catches[-5:].any():
        catch, meaning = catches[-5:].mean(), f"The mean catch of {history.years[-5:][0]}-{history.years[-1]}"
    biology = data.assumptions.biology
    r = min(1.5 * np.average(biology.natural_mortality[0], weights=biology.maturity[0] + 1e-9), 1.0)
    gaps = np.diff(np.flatnonzero(data.indices[indices[0]][0, past:] > 0)) if indices else [1]
    in_biomass = [name for name in indices if getattr(data.designs[name], "unit", "") == "biomass"]
    first = model.first_projection_year
    return {
        "first": first,
        # A change in the year of the reference points would move them too, and so make the pass marks easier.
        "change_year": first + (getattr(model, "basis_year", None) == first),
        "years": int(np.clip(5 * np.ceil(2 * points["generation_time"] / 5), 20, 50)),
        "catch": catch,
        "catch_meaning": meaning,
        "index": next(iter(indices), None),
        "indices": in_biomass or indices,
        "interval": max(int(np.median(gaps)), 2),
        "r": r,
        "k": 4 * catches[catches > 0].mean() / r if indices else None,
        "starts_fished": getattr(model, "initial", None) is not None,
        "has_r0": hasattr(getattr(model, "recruitment", None), "r0"),
        "has_ages": any(isinstance(design, AgeDesign) for design in data.designs.values()),
    }
