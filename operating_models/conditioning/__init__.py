"""Conditioning an age-structured model on catches and indices alone: stochastic stock reduction analysis.

A trial is one value of every prior and one recruitment deviation for each year. Its weight is

    [takes every catch] * density of its depletion * likelihood of the indices * prior density / proposal density

Each real index or tow survey has the lognormal likelihood of its own settings: its log SD by year (at least 0.01),
autocorrelation, exponent, area and changes in catchability. A catchability that is given, as a number or a prior, ties
the index to the stock's size; otherwise ln q is integrated out under a flat prior.

`trials` runs the history, `sampling` chooses the trials with the help of `proposal` and `probing`, `summary` gives the
account, and `folder` writes the model.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mse import store
from mse.errors import InputError
from mse.files.text import locate
from mse.files.toml import merge, read_toml
from mse.settings import build_from
from operating_models.conditioning.folder import CONTENTS, MODEL, refuse_to_lose, write
from operating_models.conditioning.sampling import sample
from operating_models.conditioning.summary import FEWEST, Summary, counts, summarise
from operating_models.conditioning.trials import Trials

__all__ = ["Summary", "condition"]


def condition(
    model_path: str | Path,
    folder: str | Path,
    *,
    draws: int = 200,
    seed: int = 1,
    changes: Mapping[str, Any] | None = None,
    overwrite: bool = False,
) -> Summary:
    """Weigh a model's priors by its real catches and indices, and write the conditioned model to `folder`.

    `draws` is the number of rows in draws.csv, and the effective sample size to reach.
    """
    if not 1 <= draws <= 100_000:
        raise InputError(f"draws: must be from 1 to 100,000, not {draws}")
    if seed < 0:
        raise InputError(f"seed: cannot be negative, as {seed} is")
    source, folder = locate(model_path), Path(folder).expanduser().resolve()
    settings = merge(read_toml(source), changes or {})
    trials = build_from(source, lambda: Trials(settings))
    build_from(source, lambda: trials.require_replay(seed))
    refuse_to_lose(folder, source, trials, overwrite)
    with store.staged(folder, CONTENTS) as stage:
        found = build_from(source, lambda: sample(trials, max(draws, FEWEST), seed))
        if not found.weights.any():
            tried, short, outside, _ = counts(found.final).values()
            raise InputError(
                f"{source}: no draws remain: of {tried:,} trials, {short:,} could not take the catch and {outside:,} "
                "ended outside the prior on depletion. Check the priors on R0 and depletion, and the units of the catch"
            )
        rows = found.resample(draws, seed)
        summary = summarise(trials, found, rows, folder / MODEL)
        write(stage, source, trials, found.final.values[rows], summary)
    return summary
