"""All the numbers of a study's page. One model under one procedure is in memory at a time.

Values always rest on every replicate. Three limits keep the page small, and it says so wherever one applies:

- Fans, Kobe plots, box plots and estimates show the first MOST_REPLICATES, and the Kobe plot has MOST_DOTS.
- The noise under a reader's weights is exact up to MOST_REPLICATES and MOST_SCORES (models x procedures x metrics x
  replicates). Beyond that it is estimated from the first replicates or, if under 20 fit, is the most that it could be.
- MOST_YEARLY_NUMBERS is about 38 models of 20 procedures over 30 years. `mse figures` draws the years of later ones.
"""

import base64
from itertools import combinations
from typing import Any

import numpy as np

from mse.arrays import Floats
from mse.metrics.scoring import raw_scores
from mse.read_back import all_outcomes, by_stock
from mse.report import cards, summaries
from mse.report.rules import procedure_for, rule_shape
from mse.report.scoresheet import MOST_REPLICATES, Recorded, Scoresheet, failure_totals, first_outcomes, worst_year
from mse.report.summaries import FANS, Summary, plain

#: The page holds about this many scores of single replicates, from which it finds the noise under other weights.
MOST_SCORES = 800_000

#: Once the charts of years hold about this many numbers, further models have only the charts of scores.
MOST_YEARLY_NUMBERS = 1_200_000

MOST_DOTS = 200
MOST_CAUSES = 50


def _stored(sheet: Scoresheet, model: str | None) -> Summary:
    """The cells of a scorecard, and a 1 or 0 for each pair and metric: whether the difference is beyond the noise."""
    pairs = sheet.rows(model)[1]
    found = dict(
        zip(zip(pairs["procedure"], pairs["versus"], pairs["metric"], strict=True), pairs["distinct"], strict=True)
    )
    order = [(*pair, name) for pair in combinations(sheet.result.procedures, 2) for name in sheet.metrics]
    return {"cells": sheet.card(model)["cells"], "distinct": "".join("1" if found.get(key) else "0" for key in order)}


def _sample_size(sheet: Scoresheet) -> int:
    """How many replicates' scores the page holds. With one model there is nothing to weight."""
    result = sheet.result
    if len(result.operating_models) == 1:
        return 0
    width = sum(1 + result.manifest["study"]["years"] / 16 * abs(worst_year(m)) for m in sheet.metrics.values())
    room = MOST_SCORES / (len(result.operating_models) * len(result.procedures) * width)
    return min(result.manifest["replicates"], MOST_REPLICATES, int(room) if room >= 20 else 0)


def _packed(raw: Floats) -> str:
    """Scores as base 64: four bytes for a replicate or, before a worst year is chosen, one for each of its years."""
    with np.errstate(over="ignore"):
        return base64.b64encode(raw.astype("<f4" if raw.ndim == 1 else np.uint8).tobytes()).decode("ascii")


def _yearly_chances(sheet: Scoresheet, model: str, procedure: str, raw: dict[str, Floats]) -> dict[str, list[float]]:
    """The chance in each year, over all replicates, for the metrics that take a worst year: weights can move it."""
    worst = {name: metric for name, metric in sheet.metrics.items() if worst_year(metric)}
    replicates = sheet.result.manifest["replicates"]
    if not worst or len(sheet.result.operating_models) == 1:
        return {}
    totals: dict[str, Any] = dict.fromkeys(worst, 0)
    is_whole = len(raw[next(iter(worst))]) == replicates
    for part in [raw] if is_whole else (raw_scores(worst, [b]) for b in all_outcomes(sheet.result, model, procedure)):
        totals = {name: total + part[name].sum(axis=0) for name, total in totals.items()}
    return {name: (total / replicates).tolist() for name, total in totals.items()}


def _model(sheet: Scoresheet, model: str, with_futures: bool, sample_size: int) -> Summary:
    """`scores` is by procedure and metric; `futures`, and the base model's `rules`, are by stock and procedure."""
    result, manifest, stored = sheet.result, sheet.result.manifest, _stored(sheet, model)
    futures: dict[str | None, list[Summary]] = {stock: [] for stock in by_stock(result)}
    rules: dict[str | None, list[Summary]] = {stock: [] for stock in futures}
    scores = []
    for procedure, cells, stocks in zip(result.procedures, stored["cells"], first_outcomes(result, model), strict=True):
        raw = sheet.replicate_scores(stocks)
        chances = _yearly_chances(sheet, model, procedure, raw)
        scores.append(
            [
                plain(summaries.spread(metric, raw[name], cell, manifest["replicates"]))
                | {"sample": _packed(raw[name][:sample_size]), "by_year": chances.get(name)}
                if name in raw
                else None
                for (name, metric), cell in zip(sheet.metrics.items(), cells, strict=True)
            ]
        )
        for stock, outcomes in stocks.items() if with_futures else ():
            levels = {series: summaries.levels_named(sheet.metrics.values(), series, stock) for series in FANS}
            futures[stock].append(summaries.futures(outcomes, levels, next(iter(futures[stock]), None), MOST_DOTS))
            if model == result.operating_models[0]:
                described = procedure_for(manifest["study"], procedure, stock)
                rules[stock].append(rule_shape(described, outcomes, manifest["unit"], sheet.ssb_unit))
    for later in (each for charts in futures.values() for each in charts[1:]):
        for series in FANS:
            del later[series]["past"]  # the first procedure's serves all
    causes = result.failures[result.failures["operating_model"] == model].drop(columns="operating_model")
    return stored | {
        "name": model,
        "role": manifest["study"]["operating_models"][model]["role"],
        "weight": result.weights.get(model, 0.0),
        "scores": scores,
        "futures": plain(list(futures.values()), 4) if with_futures else None,
        "rules": plain(list(rules.values())),
        "failures": failure_totals(result, model),
        "causes": causes.sort_values("count", ascending=False, kind="stable").head(MOST_CAUSES).to_dict("records"),
        "cause_count": len(causes),
    }


def page_contents(sheet: Scoresheet) -> Summary:
    """What static/page.js reads."""
    result, manifest, sample_size = sheet.result, sheet.result.manifest, _sample_size(sheet)
    each_model = len(result.procedures) * len(by_stock(result)) * (38 * manifest["study"]["years"] + 2 * MOST_DOTS)
    charted = max(MOST_YEARLY_NUMBERS // each_model, 1)
    first = sheet.card(None if result.weights else result.operating_models[0])
    metrics = [
        described | {"worst": worst_year(metric), "recorded": isinstance(metric, Recorded)}
        for described, metric in zip(sheet.described, sheet.metrics.values(), strict=True)
    ]
    return {
        "unit": manifest["unit"],
        "ssb_unit": sheet.ssb_unit,
        "replicates": manifest["replicates"],
        "charted_replicates": min(manifest["replicates"], MOST_REPLICATES),
        "sample_size": sample_size,
        "stocks": result.stocks,
        "procedures": first["procedures"],
        "metrics": metrics,
        "moved": [sheet.moved.get(name) for name in sheet.metrics],
        "pair": cards.telling_pair(first),
        "models": [_model(sheet, name, i < charted, sample_size) for i, name in enumerate(result.operating_models)],
        "reference_set": _stored(sheet, None) if result.weights else None,
    }
