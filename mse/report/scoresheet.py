"""A result's metrics and scores as its report shows them: the stored tables, and any metrics added since."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from mse.arrays import Floats
from mse.errors import InputError
from mse.metrics.kinds import KINDS, Metric
from mse.metrics.outcomes import Outcomes
from mse.metrics.scoring import difference_table, performance_table, raw_scores
from mse.read_back import by_stock, by_year, outcomes_of, scores_of
from mse.report import cards
from mse.report.summaries import Summary, joined
from mse.report.terms import ssb_unit
from mse.result import Result
from mse.settings import describe

#: Charts of replicates show at most this many, so that time and memory stay bounded. Scores always use all.
MOST_REPLICATES = 1000

MARKS = ("at_least", "at_most")

#: A table of performance, and one of paired differences.
Tables = tuple[pd.DataFrame, pd.DataFrame]


class Recorded(Metric):
    """A user's own metric, known only by what a manifest says of it. It cannot be scored again."""

    words: str

    def meaning(self) -> str:
        return self.words


def _metric(result: Result, name: str, described: Mapping[str, Any]) -> Metric:
    settings = {key: value for key, value in described.items() if key != "class"}
    for kind in KINDS.values():
        if kind.__name__ == described["class"]:
            return kind.model_validate(settings)  # type: ignore[return-value]
    if name in result._own_metrics and describe(result._own_metrics[name]) == described:
        return result._own_metrics[name]
    words = result.manifest["meanings"][name].removesuffix(f", for {settings.get('stock')}")
    return Recorded(words=words, **{key: settings.get(key) for key in Metric.model_fields})


def worst_year(metric: Metric) -> int:
    """1 if the metric takes the year with the highest chance, -1 for the lowest, and 0 if it takes no worst year."""
    if getattr(metric, "over", None) != "worst_year":
        return 0
    return 1 if metric.combine(np.array([[0.0, 1.0]]))[0] else -1


def first_outcomes(result: Result, model: str) -> Iterator[dict[str | None, Outcomes]]:
    """For each procedure in turn, each stock's first MOST_REPLICATES replicates. Their history is read once."""
    count, stocks = MOST_REPLICATES // result.manifest["block_size"] or 1, by_stock(result)
    first = result.procedures[0]
    shared = {stock: joined(list(islice(outcomes_of(part, model, first), count))) for stock, part in stocks.items()}
    yield shared

    def series(part: Result, procedure: str) -> dict[str, Floats]:
        blocks = part._blocks(model, procedure)[:count]
        read = [by_year(part._table("trajectories", block), len(block.replicates))[1] for block in blocks]
        return {name: np.concatenate([each[name] for each in read]) for name in read[0]}

    for procedure in result.procedures[1:]:
        yield {stock: replace(shared[stock], series=series(part, procedure)) for stock, part in stocks.items()}


def failure_totals(result: Result, model: str, stock: str | None = None) -> list[Summary]:
    """For each procedure, its fallbacks and, if it had any, its assessments: of one stock, or by default of all."""
    parts = [part for name, part in by_stock(result).items() if stock in (None, name)]
    rows = result.failures[result.failures["operating_model"] == model]
    counts = (rows if stock is None else rows[rows["stock"] == stock]).groupby("procedure")["count"].sum()

    def assessments(procedure: str) -> int:
        """Every replicate has the same timetable."""
        block = result._blocks(model, procedure)[0]
        made = sum(np.count_nonzero(part._table("trajectories", block, ["assessed"])["assessed"]) for part in parts)
        return int(made) // len(block.replicates) * result.manifest["replicates"]

    return [
        {"count": int(counts.get(name, 0)), "assessments": assessments(name) if name in counts else 0}
        for name in result.procedures
    ]


def _scored(result: Result, metrics: Mapping[str, Metric]) -> list[Tables]:
    """Of the models and of the reference set, from every replicate."""
    found = filter(None, scores_of(result, metrics)) if metrics else ()
    return [(performance_table(scores, metrics), difference_table(scores, metrics)) for scores in found]


def _stored(result: Result, metrics: Mapping[str, Metric]) -> list[Tables]:
    """The earliest results have no intervals and no reference set, so whatever can be is scored again."""
    if "settled" in result.performance:
        together = (table.assign(operating_model="") for table in (result.reference_set, result.reference_differences))
        return [(result.performance, result.differences), (next(together), next(together))]
    known = {name: metric for name, metric in metrics.items() if not isinstance(metric, Recorded)}
    rows = result.performance[~result.performance["metric"].isin(list(known))]
    rows = rows.assign(lower=np.nan, upper=np.nan, settled=rows["passed"] & False, replicates_needed=pd.NA)
    return [(rows, difference_table({}, {})), *_scored(result, known)]


class Scoresheet:
    """The study's metrics, then the `added` ones. A model of None stands for the reference set.

    An added metric never replaces a stored one. If it differs only in its pass mark, that is a moved mark; if in more,
    it is shown beside the other under a new name.
    """

    def __init__(self, result: Result, added: Mapping[str, Metric] | None = None) -> None:
        self.result, stored = result, result.manifest["study"]["metrics"]
        self.metrics = {name: _metric(result, name, described) for name, described in stored.items()}
        self.moved: dict[str, Summary] = {}
        self.added: dict[str, Metric] = {}
        for name, metric in (added or {}).items():
            old = {key: stored[name][key] for key in MARKS} if name in stored else {}
            if old and describe(metric) | old == stored[name] and worst_year(metric) == worst_year(self.metrics[name]):
                self.metrics[name] = metric.model_copy(update=old)
                self.moved[name] = {key: getattr(metric, key) for key in MARKS}
            else:
                while name in stored or name in self.added:
                    name += " (new)"
                self.added[name] = metric
        parts = _stored(result, self.metrics) + _scored(result, self.added)
        self.scores, self.pairs = (pd.concat(tables) for tables in zip(*parts, strict=True))
        self.metrics |= self.added
        self.ssb_unit = ssb_unit(result.manifest["study"]["operating_models"], result.manifest["unit"])
        self.described = cards.describe_metrics(self.metrics, result.manifest["unit"], self.ssb_unit)

    def rows(self, model: str | None) -> Tables:
        """The performance, and the paired differences."""
        if model is None and not self.result.weights:
            raise InputError("the study has no reference models")
        scores, pairs = (table[table["operating_model"] == (model or "")] for table in (self.scores, self.pairs))
        return scores.reset_index(drop=True), pairs.reset_index(drop=True)

    def card(self, model: str | None) -> Summary:
        return cards.scorecard(self.rows(model)[0], self.described)

    def replicate_scores(self, outcomes: Mapping[str | None, Outcomes]) -> dict[str, Floats]:
        """The raw scores of the metrics that can be scored again."""
        return raw_scores({k: m for k, m in self.metrics.items() if not isinstance(m, Recorded)}, [outcomes])
