"""Checks of how a study's parts fit together, made before any long work."""

from typing import Any

import numpy as np

from mse.blocks import outcomes, start_world
from mse.errors import InputError
from mse.estimate import Decision
from mse.metrics.outcomes import Outcomes
from mse.metrics.scoring import score_blocks
from mse.protocols import World
from mse.stocks import worlds_of
from mse.streams import Streams
from mse.study import Study

#: The most models that are named beside a caveat.
MOST_NAMED = 3


def fish_lightly(world: World) -> None:
    """Take a world of one replicate through a year at half of FMSY."""
    none, failure = np.full(1, np.nan), np.array([""])
    decisions: Any = {
        stock: Decision(none, part.reference_points["fmsy"] / 2, none, failure, assessed=False)
        for stock, part in worlds_of(world).items()
    }
    world.advance(decisions.get(None, decisions))


def _trial_outcomes(study: Study, world: World) -> dict[str | None, Outcomes]:
    """One replicate on which to try the metrics."""
    for _ in world.projection_years:
        fish_lightly(world)
    return {
        stock: outcomes(study, part, part.record(projection=True).series["catch"])
        for stock, part in worlds_of(world).items()
    }


def _unit_warnings(study: Study) -> list[str]:
    units = {trial.model.catch_unit(): name for name, trial in reversed(study.operating_models.items())}
    stated = [f"{unit} in '{name}'" for unit, name in reversed(units.items()) if unit]
    warning = f"UNITS DIFFER between models: {', '.join(stated)}. None is converted, in a catch, a score or a label."
    return [warning] * (len(stated) > 1)


def _placed(caveats: dict[str, list[str]]) -> list[str]:
    """Each model's caveats as one list, in which those that the base model lacks say where they hold."""
    holders: dict[str, list[str]] = {}
    for model, own in caveats.items():
        for caveat in dict.fromkeys(own):
            holders.setdefault(caveat, []).append(model)

    def where(models: list[str]) -> str:
        more = f" and {len(models) - MOST_NAMED} more" if len(models) > MOST_NAMED else ""
        return f" (Only in {', '.join(map(repr, models[:MOST_NAMED]))}{more}.)"

    base = next(iter(caveats))
    return [caveat + ("" if base in models else where(models)) for caveat, models in holders.items()]


def check_study(study: Study) -> list[str]:
    """Raise InputError where a procedure or a metric cannot work on a model. Returns the caveats to show."""
    caveats: dict[str, list[str]] = {}
    for model, trial in study.operating_models.items():
        place = f"operating_models.{model}"
        try:
            world = start_world(study, model, Streams(study.seed, np.array([1])))
            caveats[model] = list(trial.model.caveats())
            data = world.observe()
            for name, procedure in study.procedures.items():
                place = f"procedures.{name} (on the model '{model}')"
                procedure.check(data, world.projection_years)
                caveats[model] += procedure.caveats(data)
            place = f"on the model '{model}'"
            score_blocks(study.metrics, [_trial_outcomes(study, world)])
        except InputError as error:
            raise InputError(f"{place}: {error}") from error.__cause__
    return _unit_warnings(study) + _placed(caveats)
