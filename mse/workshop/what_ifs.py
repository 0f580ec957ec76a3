"""What-ifs: changes to the truth from the first projection year on, written as a model's own settings.

None touches the history or the values in the model file, from which procedures take their assumed biology.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from mse.errors import InputError
from mse.study import Trial
from mse.tuning.dials import Dial
from mse.workshop.sliders import Slider
from mse.workshop.source import Source, Written, unused


def _change(model: Any, name: str, **settings: Any) -> Written:
    """A [changes] table, under a name that the model does not use yet."""
    return {"changes": {unused(f"what_if_{name}", model.changes): settings}}


def _recruitment(model: Any, factor: float, years: range) -> Written:
    """An event in every year leaves the reference points alone, even as an estimator that sees the truth has them."""
    for event in ("failures", "strong_year_classes"):
        if getattr(model.recruitment, event) is None:
            return {"recruitment": {event: {"probability": 1.0, "factor": factor}}}
    return _change(model, "recruitment", of="recruitment.r0", kind="step", year=years[0], factor=factor)


def _natural_mortality(model: Any, factor: float, years: range) -> Written:
    males = getattr(model.stock.male, "natural_mortality", None) is not None
    places = ["stock.natural_mortality", *(["stock.male.natural_mortality"] if males else [])]
    return _change(model, "natural_mortality", of=places, kind="step", year=years[0], factor=factor)


def _survey_error(model: Any, cv: float, years: range) -> Written:
    """Each index's catchability is multiplied by a new lognormal draw, with mean 1, in each year."""
    variance, changes = math.log1p(cv**2), dict[str, Any]()
    error = {"kind": "lognormal", "median": math.exp(-variance / 2), "log_sd": math.sqrt(variance)}
    for position, (name, series) in enumerate(model.observations.items(), 1):
        if "catchability" in series.changeable and (series.last_year is None or series.last_year >= years[0]):
            place, factor = f"observations.{name}.catchability", {str(year): error for year in years}
            changes = _laid_over(changes, _change(model, f"noise_{position}", of=place, kind="table", factor=factor))
    return changes


def _overrun(model: Any, factor: float, years: range) -> Written:
    return _change(model, "overrun", of="implementation.bias", kind="step", year=years[0], factor=factor)


class WhatIf(NamedTuple):
    """A slider, and the changes that its value makes to the model of one stock in the years of the projection."""

    changes: Callable[[Any, float, range], Written]
    low: float
    usual: float
    high: float
    label: str
    unit: str
    meaning: str


WHAT_IFS = {
    "recruitment": WhatIf(
        *(_recruitment, 0.2, 1.0, 1.5, "Young fish", "of the usual"),
        "Recruitment: the number of young fish that join the stock each year.",
    ),
    "natural_mortality": WhatIf(
        *(_natural_mortality, 0.5, 1.0, 2.0, "Natural deaths", "of the usual"),
        "Natural mortality (M): the rate at which fish die of anything but fishing.",
    ),
    "survey_error": WhatIf(
        *(_survey_error, 0.0, 0.0, 1.0, "Survey noise", "extra"),
        "A further random error (CV) in every survey and catch rate. It affects only procedures that use them.",
    ),
    "overrun": WhatIf(
        *(_overrun, 0.5, 1.0, 1.5, "Catch taken", "of the usual"),
        "The fleet takes more, or less, than the manager allowed.",
    ),
}


def _laid_over(table: Mapping[str, Any], more: Mapping[str, Any]) -> Written:
    """Unlike `merge`, this takes no key for a dotted path."""
    both = {key for key in more if isinstance(table.get(key), Mapping) and isinstance(more[key], Mapping)}
    return {**table, **{key: _laid_over(table[key], value) if key in both else value for key, value in more.items()}}


def _changes(model: Any, name: str, value: float, years: range) -> Written:
    """In a mixed fishery, every stock changes."""
    if not model.stock_names:
        return WHAT_IFS[name].changes(model, value, years)
    each = {stock: _changes(part.model, name, value, years) for stock, part in model.stocks.items()}
    stocks = {stock: {"set": changes} for stock, changes in each.items() if changes}
    return {"stocks": stocks} if stocks else {}


def model_table(source: Source, model: str, values: Mapping[str, float]) -> Written:
    """A model's entry in the study, with these what-ifs in its `set`."""
    table, built = source.models[model], source.study.operating_models[model].model
    years = range(built.first_projection_year, built.first_projection_year + source.study.years)
    for name in WHAT_IFS:
        if name in values and (changes := _changes(built, name, values[name], years)):
            table = _laid_over(table, {"set": changes})
    return table


def offered(source: Source) -> dict[str, Slider]:
    """The sliders of the what-ifs that the base model has the settings for. Another package's model may have none."""
    base, sliders = next(iter(source.models)), {}
    for name, what_if in WHAT_IFS.items():
        try:
            table = model_table(source, base, {name: what_if.high})
            if table != source.models[base]:
                source.build(Trial.model_validate, table)
                dial, words = Dial(name, what_if.low, what_if.high), (what_if.label, what_if.unit, what_if.meaning)
                sliders[name] = Slider(dial, what_if.usual, 0.05, *words, percent=True)
        except (InputError, AttributeError, NotImplementedError):
            continue
    return sliders
