"""What-ifs: changes to the truth from the first projection year on, written as a model's own settings.

None touches the history or the values in the model file, from which procedures take their assumed biology.
"""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

from mse.errors import InputError
from mse.protocols import OperatingModel
from mse.tuning.dials import Dial, changed
from mse.workshop.sliders import Slider
from mse.workshop.source import Source, Written, unused


def _change(model: Any, name: str, **settings: Any) -> Written:
    """A [changes] table, under a name that the model does not use yet."""
    return {"changes." + unused(f"what_if_{name}", model.changes): settings}


def _first_year(model: Any, years: range) -> int:
    """Of a change in biology. An imported model's reference points are of the first projected year, and must stay."""
    return years[0] + (model.basis_year == years[0])


def _recruitment(model: Any, factor: float, years: range) -> Written:
    """An event in every year leaves the reference points alone, even as an estimator that sees the truth has them."""
    for event in ("failures", "strong_year_classes"):
        if getattr(model.recruitment, event) is None:
            return {f"recruitment.{event}": {"probability": 1.0, "factor": factor}}
    return _change(
        model, "recruitment", of="recruitment.r0", kind="step", year=_first_year(model, years), factor=factor
    )


def _natural_mortality(model: Any, factor: float, years: range) -> Written:
    males = getattr(model.stock.male, "natural_mortality", None) is not None
    places = ["stock.natural_mortality", *(["stock.male.natural_mortality"] if males else [])]
    return _change(model, "natural_mortality", of=places, kind="step", year=_first_year(model, years), factor=factor)


def _survey_error(model: Any, cv: float, years: range) -> Written:
    """Each index's catchability is multiplied by a new lognormal draw, with mean 1, in each year."""
    variance, changes = math.log1p(cv**2), dict[str, Any]()
    error = {"kind": "lognormal", "median": math.exp(-variance / 2), "log_sd": math.sqrt(variance)}
    for position, (name, series) in enumerate(model.observations.items(), 1):
        if "catchability" in series.changeable and (series.last_year is None or series.last_year >= years[0]):
            place, factor = f"observations.{name}.catchability", {str(year): error for year in years}
            changes |= _change(model, f"noise_{position}", of=place, kind="table", factor=factor)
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


def _changes(model: Any, values: Mapping[str, float], years: int) -> Written:
    """As a `set` takes them. In a mixed fishery, every stock changes."""
    if model.stock_names:
        each = {stock: _changes(part.model, values, years) for stock, part in model.stocks.items()}
        stocks = {stock: {"set": changes} for stock, changes in each.items() if changes}
        return {"stocks": stocks} if stocks else {}
    projection = range(model.first_projection_year, model.first_projection_year + years)
    tables = (what_if.changes(model, values[name], projection) for name, what_if in WHAT_IFS.items() if name in values)
    return {path: table for each in tables for path, table in each.items()}


def _rebuilt(model: Any, changes: Written) -> Any:
    if model.stock_names:
        stocks = dict(model.stocks)
        for name, own in changes.get("stocks", {}).items():
            stocks[name] = stocks[name].model_copy(update={"model": _rebuilt(stocks[name].model, own["set"])})
        return model.model_copy(update={"stocks": stocks})
    given = {name: getattr(model, name) for name in model.model_fields_set}
    for path, table in changes.items():
        key, _, name = path.partition(".")
        given[key] = changed(given.get(key), name, table)
    return type(model).model_validate(given)


def changed_model(source: Source, model: str, values: Mapping[str, float]) -> OperatingModel:
    """What `model_table` describes, made from the model in memory: reading its files again would delay the picture."""
    built = source.study.operating_models[model].model
    return source.build(partial(_rebuilt, built), _changes(built, values, source.study.years)) if values else built


def model_table(source: Source, model: str, values: Mapping[str, float]) -> Written:
    """A model's entry in the study, with these what-ifs last in its `set`."""
    changes = values and _changes(source.study.operating_models[model].model, values, source.study.years)
    return _laid_over(source.models[model], {"set": changes} if changes else {})


def offered(source: Source) -> dict[str, Slider]:
    """The sliders of the what-ifs that the base model has the settings for. Another package's model may have none."""
    base, sliders = next(iter(source.models)), {}
    for name, what_if in WHAT_IFS.items():
        with suppress(InputError, AttributeError, NotImplementedError):
            if model_table(source, base, {name: what_if.high}) != source.models[base]:
                changed_model(source, base, {name: what_if.high})
                dial, words = Dial(name, what_if.low, what_if.high), (what_if.label, what_if.unit, what_if.meaning)
                sliders[name] = Slider(dial, what_if.usual, 0.05, *words, percent=True)
    return sliders
