"""Scorecards as plain values: what each metric is, and each procedure's score on it."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from mse.arrays import Floats
from mse.metrics.expressions import parse_quantity
from mse.metrics.kinds import Mean, Metric, Probability, TimeToRebuild, Variability
from mse.metrics.outcomes import VARIABLES
from mse.report.summaries import Summary, plain
from mse.report.terms import expression_in_words

CELL = ("value", "mc_se", "lower", "upper", "passed", "settled")


def _better(metric: Metric) -> int:
    """1 if more is better, -1 if less is, and 0 if that is not known. A pass mark decides it."""
    if metric.marks:
        return (metric.at_least is not None) - (metric.at_most is not None)
    if isinstance(metric, Probability | TimeToRebuild):
        bad = {part.is_bad for part in metric.condition.parts}
        return 0 if len(bad) > 1 else 1 if bad.pop() == isinstance(metric, TimeToRebuild) else -1
    if isinstance(metric, Mean):
        harm = parse_quantity(metric.of).variable in ("f", "shortfall", "discards", "choke")
        return -1 if harm or isinstance(metric, Variability) else 1
    return 0


def _unit(metric: Metric, unit: str, ssb_unit: str) -> str:
    """ "%" stands for a share, which is shown as a percentage."""
    if metric.is_probability or isinstance(metric, Variability):
        return "%"
    if isinstance(metric, Mean):
        quantity = parse_quantity(metric.of)
        biomass = unit if quantity.variable == "biomass" else ssb_unit
        # A model does not say whether it counts single fish, thousands or millions.
        units = {"biomass": biomass, "catch": unit, "rate": "per year", "number of fish": "", "share": "%"}
        return "" if quantity.divisor else units[VARIABLES[quantity.variable]]
    return "years" if isinstance(metric, TimeToRebuild) else ""


def _meaning(metric: Metric) -> str:
    words = metric.meaning()
    if written := getattr(metric, "of", None):
        start, _, end = words.partition(f" {written}")
        words = f"{start} {expression_in_words(written)}{end}"
    span = "-".join(map(str, dict.fromkeys(metric.years or ())))
    if metric.years and metric.years[0] == metric.years[1] and words.endswith("in an average year"):
        words, span = words.replace("an average year", span), ""
    return words + (f", for {metric.stock}" if metric.stock else "") + (f" ({span})" if span else "")


def describe_metrics(metrics: Mapping[str, Metric], unit: str, ssb_unit: str) -> list[Summary]:
    """Each metric's name, meaning, unit, pass marks, and which way is better. `unit` is that of catch."""
    return [
        {
            "name": name,
            "meaning": _meaning(metric),
            "unit": _unit(metric, unit, ssb_unit),
            "probability": metric.is_probability,
            "is_catch": type(metric) is Mean and metric.of.strip().lower() in ("catch", "landings"),
            "stock": metric.stock,
            "better": _better(metric),
            "at_least": metric.at_least,
            "at_most": metric.at_most,
        }
        for name, metric in metrics.items()
    ]


def cells(rows: pd.DataFrame, procedures: Sequence[str], metrics: Sequence[str]) -> list[list[Summary]]:
    """CELL by procedure and metric, unrounded, from one model's rows of a performance table."""
    found = {(row["procedure"], row["metric"]): row for row in rows.to_dict("records")}
    return [
        [{key: plain(found.get((each, name), {}).get(key)) for key in CELL} for name in metrics] for each in procedures
    ]


def scorecard(rows: pd.DataFrame, metrics: list[Summary]) -> Summary:
    """What `MSE.scorecard` and `MSE.tradeOff` draw. A procedure's `position` sets its colour and marker."""
    procedures = list(dict.fromkeys(rows["procedure"]))
    return {
        "procedures": [{"name": name, "position": position} for position, name in enumerate(procedures)],
        "metrics": metrics,
        "cells": cells(rows, procedures, [metric["name"] for metric in metrics]),
    }


def values_of(card: Summary) -> Floats:
    """A scorecard's values, shape (procedure, metric), with NaN where there is none."""
    return np.array([[cell["value"] for cell in row] for row in card["cells"]], float)


def telling_pair(card: Summary) -> tuple[int, int]:
    """Metrics for a trade-off: the mean catch, against the first probability on which procedures clearly differ."""
    metrics, values = card["metrics"], values_of(card)
    usable = [k for k in range(len(metrics)) if np.isfinite(values[:, k]).any()]
    usable = usable if len(usable) > 1 else list(range(len(metrics)))
    across = next((k for k in usable if metrics[k]["is_catch"]), usable[-1])
    others = sorted((k for k in usable if k != across), key=lambda k: metrics[k]["stock"] == metrics[across]["stock"])
    chances = [k for k in others if metrics[k]["probability"]]
    telling = [k for k in chances if np.ptp(values[:, k]) > 0.05]
    return across, (telling or chances or others or [across])[0]


def radar_reach(card: Summary) -> tuple[list[int], Floats]:
    """The metrics that have a better direction and a value, and how far out each procedure is on them, from 0 to 1.

    A chance is drawn as it is, and anything else as a share of the largest. Where less is better, it is 1 minus that.
    """
    values = values_of(card)
    spokes = [k for k, metric in enumerate(card["metrics"]) if metric["better"] and np.isfinite(values[:, k]).all()]
    reach = np.empty((len(values), len(spokes)))
    for spoke, k in enumerate(spokes):
        share = np.clip(
            values[:, k] / (1 if card["metrics"][k]["probability"] else max(values[:, k].max(), 0) or 1), 0, 1
        )
        reach[:, spoke] = share if card["metrics"][k]["better"] > 0 else 1 - share
    return spokes, reach


def frontier(points: Floats, better: Sequence[int]) -> list[int]:
    """Which of the points (procedure, 2) no other beats on one metric without losing on the other, left to right."""
    gains = points * better
    beaten = [((gains >= gain).all(axis=1) & (gains > gain).any(axis=1)).any() for gain in gains]
    best = [p for p, gain in enumerate(gains) if all(better) and np.isfinite(gain).all() and not beaten[p]]
    return sorted(best, key=lambda p: points[p, 0])
