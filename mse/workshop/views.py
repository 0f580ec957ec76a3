"""What the page is sent: the study's description, and the results so far."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mse.arrays import Floats
from mse.metrics.kinds import Metric
from mse.metrics.outcomes import Outcomes
from mse.metrics.scoring import difference_table, performance_table, weighted_scores
from mse.report import cards
from mse.report.summaries import Summary, fan, levels_named
from mse.report.terms import level_in_words
from mse.workshop.catalogue import Catalogue
from mse.workshop.futures import Futures
from mse.workshop.pins import LONGEST_NAME
from mse.workshop.requests import MOST_BESIDE, MOST_REPLICATES, Look
from mse.workshop.sliders import Slider

#: The years of history that lead in to one future.
LEAD_IN = 10


def _slider(slider: Slider) -> Summary:
    dial, words = slider.dial, {key: value for key, value in vars(slider).items() if key != "dial"}
    return {"path": dial.path, "low": dial.low, "high": dial.high, **words}


def outline(catalogue: Catalogue) -> Summary:
    """All that the page needs before any result. A procedure's `position` sets its colour."""
    study, faults = catalogue.study, catalogue.pin_faults()
    procedures = [
        {
            "name": name,
            "position": position,
            "description": str(table.get("description", "")),
            "pinned": name not in study.procedures,
            "sliders": [_slider(slider) for slider in catalogue.sliders(name).values()],
        }
        for position, (name, table) in enumerate(catalogue.tables.items())
        if name in study.procedures or not faults.get(name, "pinned just now")
    ]
    return {
        **{"name": study.name, "description": study.description, "caveats": catalogue.caveats},
        **{"unit": study.base.catch_unit(), "stocks": study.base.stock_names, "years": study.years},
        **{"replicates": min(study.replicates, MOST_REPLICATES), "models": list(study.operating_models)},
        **{"reference_set": list(study.weights), "procedures": procedures},
        **{"most_beside": MOST_BESIDE, "longest_name": LONGEST_NAME, "bundled": catalogue.source.is_bundled},
        **{"metrics": catalogue.described, "ssb_unit": catalogue.ssb_unit},
        "what_ifs": [_slider(slider) for slider in catalogue.what_ifs.values()],
        "pins": list(faults),
        "unusable": {name: fault for name, fault in faults.items() if fault},
    }


def scores_of(
    metrics: Mapping[str, Metric], weights: Mapping[str, float], models: Sequence[Futures], count: int
) -> dict[str, Floats]:
    """The scores of the first replicates, on models that are weighted together."""
    raw = {
        model: {name: futures.scores[name][:count] for name in metrics}
        for model, futures in zip(weights, models, strict=True)
    }
    return weighted_scores(metrics, raw, weights)


def _fallbacks(models: Sequence[Futures], count: int) -> Summary:
    stocks = [futures.first(count, stock) for futures in models for stock in futures.stocks]
    failed, assessments = (sum(int(stock[name].sum()) for stock in stocks) for name in ("failed", "assessed"))
    causes = sum((futures.causes for futures in models), Counter[str]())
    return {"failed": failed, "assessments": assessments, "cause": causes.most_common(1)[0][0] if failed else ""}


def _one_future(happened: Outcomes, replicate: int, levels: Sequence[str]) -> Summary:
    """One replicate by year. An index is put on the scale of the stock, by their ratio in the history."""
    one = happened.row(replicate - 1)
    past: Summary = {name: values[-LEAD_IN:] for name, values in one.history.items()}
    series = dict(one.series)
    if "index" in series:
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = [np.log(part["ssb"] / part["index"]) for part in (one.history, series)]
        known = next((each[np.isfinite(each)] for each in ratios if np.isfinite(each).any()), np.zeros(1))
        for part in (past, series):
            part["index"] = part["index"] * np.exp(known.mean())
    limit = {"label": level_in_words(levels[0]), "value": one.level(levels[0])} if levels else None
    past["years"] = one.history_years[-LEAD_IN:]
    return {"replicate": replicate, "years": one.years, **series, "past": past, "limit": limit}


def results(catalogue: Catalogue, look: Look, ready: Mapping[str, Sequence[Futures]], count: int) -> Summary:
    """Procedures compared on their first `count` replicates. The candidate is first; charts are of the first model.

    Where its sliders have moved, it is also set against the procedure that it came from, replicate by replicate.
    """
    study, weights = catalogue.study, catalogue.weights(look.truth)
    scores = {
        ("", name, metric): values
        for name, models in ready.items()
        for metric, values in scores_of(study.metrics, weights, models, count).items()
    }
    card = cards.scorecard(performance_table(scores, study.metrics), catalogue.described)
    pair = [name for name in dict.fromkeys([next(iter(ready)), look.candidate.procedure]) if name in ready]
    differences = difference_table({key: values for key, values in scores.items() if key[1] in pair}, study.metrics)
    happened = [ready[name][0].first(count, look.stock) for name in pair]
    levels = {series: levels_named(study.metrics.values(), series, look.stock) for series in ("ssb", "catch")}
    fans = {series: fan(happened[0], series, named) for series, named in levels.items()}
    before: dict[str, Any] = {}
    if len(pair) > 1:
        before = {series: fan(happened[1], series, past=fans[series]["past"])["bands"][2] for series in fans}
        before["differences"] = differences[["difference", "distinct"]].to_dict("records")
    return {
        "card": card,
        "telling_pair": cards.telling_pair(card),
        "fallbacks": [_fallbacks(models, count) for models in ready.values()],
        "fans": fans,
        "before": before or None,
        "future": _one_future(happened[0], look.future, levels["ssb"]) if look.future <= count else None,
    }
