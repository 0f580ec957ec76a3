"""What-ifs: changes to the truth from the first projection year on, written as a model's own settings.

None touches the history or the values in the model file, from which procedures take their assumed biology.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from mse.errors import InputError
from mse.study import Trial
from mse.tuning.dials import Dial
from mse.workshop.sliders import Slider
from mse.workshop.source import Source, Written


def _change(model: Any, name: str, **settings: Any) -> Written:
    """A [changes] table that starts with the projection, under a name that the model does not use yet."""
    name = f"what_if_{name}"
    while name in model.changes:
        name += "_again"
    return {"changes": {name: {**settings, "year": model.first_projection_year}}}


def _recruitment(model: Any, factor: float) -> Written:
    """An event in every year leaves the reference points alone, even as an estimator that sees the truth has them."""
    for event in ("failures", "strong_year_classes"):
        if getattr(model.recruitment, event) is None:
            return {"recruitment": {event: {"probability": 1.0, "factor": factor}}}
    return _change(model, "recruitment", of="recruitment.r0", kind="step", factor=factor)


def _natural_mortality(model: Any, factor: float) -> Written:
    males = getattr(model.stock.male, "natural_mortality", None) is not None
    places = ["stock.natural_mortality", *(["stock.male.natural_mortality"] if males else [])]
    return _change(model, "natural_mortality", of=places, kind="step", factor=factor)


def _survey_error(model: Any, cv: float) -> Written:
    changes: Written = {}
    sd = math.sqrt(math.log1p(cv**2))
    for position, (name, series) in enumerate(model.observations.items(), 1):
        goes_on = series.last_year is None or series.last_year >= model.first_projection_year
        if "catchability" in series.changeable and goes_on:
            noise = _change(model, f"noise_{position}", of=f"observations.{name}.catchability", kind="noise", sd=sd)
            changes = _laid_over(changes, noise)
    return changes


def _overrun(model: Any, factor: float) -> Written:
    return _change(model, "overrun", of="implementation.bias", kind="step", factor=factor)


@dataclass(frozen=True)
class WhatIf:
    """A slider, and the changes that its value makes to the model of one stock."""

    slider: Slider
    changes: Callable[[Any, float], Written]


def _what_if(dial: Dial, usual: float, changes: Callable[[Any, float], Written], *words: str) -> tuple[str, WhatIf]:
    label, unit, meaning = words
    return dial.path, WhatIf(Slider(dial, usual, 0.05, label, unit, meaning, percent=True), changes)


WHAT_IFS = dict(
    [
        _what_if(
            *(Dial("recruitment", 0.2, 1.5), 1.0, _recruitment, "Young fish", "of the usual"),
            "Recruitment: the number of young fish that join the stock each year.",
        ),
        _what_if(
            *(Dial("natural_mortality", 0.5, 2.0), 1.0, _natural_mortality, "Natural deaths", "of the usual"),
            "Natural mortality (M): the rate at which fish die of anything but fishing.",
        ),
        _what_if(
            *(Dial("survey_error", 0.0, 1.0), 0.0, _survey_error, "Survey noise", "extra"),
            "A further random error (CV) in every survey and catch rate. It affects only procedures that use them.",
        ),
        _what_if(
            *(Dial("overrun", 0.5, 1.5), 1.0, _overrun, "Catch taken", "of the usual"),
            "The fleet takes more, or less, than the manager allowed.",
        ),
    ]
)


def _laid_over(table: Mapping[str, Any], more: Mapping[str, Any]) -> Written:
    """Unlike `merge`, this takes no key for a dotted path."""
    both = {key for key in more if isinstance(table.get(key), Mapping) and isinstance(more[key], Mapping)}
    return {**table, **{key: _laid_over(table[key], value) if key in both else value for key, value in more.items()}}


def _changes(model: Any, name: str, value: float) -> Written:
    """In a mixed fishery, every stock changes."""
    if not model.stock_names:
        return WHAT_IFS[name].changes(model, value)
    stocks = {stock: _changes(each.model, name, value) for stock, each in model.stocks.items()}
    return (
        {"stocks": {stock: {"set": changes} for stock, changes in stocks.items() if changes}}
        if any(stocks.values())
        else {}
    )


def model_table(source: Source, model: str, values: Mapping[str, float]) -> Written:
    """A model's entry in the study, with these what-ifs in its `set`."""
    table, built = source.models[model], source.study.operating_models[model].model
    for name in WHAT_IFS:
        if name in values and (changes := _changes(built, name, values[name])):
            table = _laid_over(table, {"set": changes})
    return table


def offered(source: Source) -> dict[str, Slider]:
    """The sliders of the what-ifs that the base model has the settings for. Another package's model may have none."""
    base, sliders = next(iter(source.models)), {}
    for name, what_if in WHAT_IFS.items():
        try:
            table = model_table(source, base, {name: what_if.slider.dial.high})
            if table != source.models[base]:
                source.build(Trial.model_validate, table)
                sliders[name] = what_if.slider
        except (InputError, AttributeError):
            continue
    return sliders
