"""A block of replicates through the closed loop, kept in memory for the page."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mse.arrays import Floats, Ints
from mse.blocks import outcomes, start_world
from mse.estimate import Decision
from mse.loop import close_loop
from mse.metrics.outcomes import Outcomes
from mse.metrics.scoring import raw_scores
from mse.protocols import ManagementProcedure, World
from mse.report.summaries import joined
from mse.stocks import part_of, worlds_of
from mse.streams import Streams
from mse.study import Study

#: The true series that are kept, once the metrics have been scored on them all.
_KEPT = ("ssb", "catch", "f", "recruits")


@dataclass(frozen=True, eq=False)
class Futures:
    """Consecutive replicates of one model under one procedure. The first axis of every array is the replicate."""

    scores: dict[str, Floats]  # by metric, before any worst year is chosen
    stocks: dict[str | None, Outcomes]  # with the manager's tac, ssb_estimate, assessed, failed and perhaps index
    causes: Counter[str]  # of each use of a fallback

    def __len__(self) -> int:
        return len(next(iter(self.stocks.values()))["ssb"])

    def __add__(self, later: "Futures") -> "Futures":
        return Futures(
            {name: np.concatenate([scores, later.scores[name]]) for name, scores in self.scores.items()},
            {stock: joined([happened, later.stocks[stock]]) for stock, happened in self.stocks.items()},
            self.causes + later.causes,
        )

    @property
    def size(self) -> int:
        """In bytes."""
        parts = (part for each in self.stocks.values() for part in (each.series, each.history))
        return sum(values.nbytes for part in parts for values in part.values())

    def first(self, count: int, stock: str | None) -> Outcomes:
        """A stock's outcomes in the first replicates."""
        whole = self.stocks[stock]

        def cut(part: Mapping[str, Any]) -> dict[str, Floats]:
            return {name: values[:count] for name, values in part.items()}

        return Outcomes(
            whole.years, cut(whole.series), cut(whole.reference_points), whole.history_years, cut(whole.history)
        )


def _index_of(procedure: Any, stock: str | None) -> str | None:
    """The name of the index that a stock's rule follows, if it follows one."""
    rule = getattr(procedure if stock is None else procedure.stocks[stock], "rule", None)
    name = getattr(rule, "settings", {}).get("index") or getattr(getattr(rule, "code", rule), "index", None)
    return name if isinstance(name, str) else None


class _Watched:
    """A world that calls `each_year` as it advances, and keeps the last data that the manager got."""

    def __init__(self, world: World, each_year: Callable[[], None]) -> None:
        self.world, self.each_year = world, each_year
        self.data: Any = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self.world, name)

    def observe(self) -> Any:
        self.data = self.world.observe()
        return self.data

    def advance(self, decision: Decision) -> None:
        self.each_year()
        self.world.advance(decision)


def _kept(happened: Outcomes, decisions: list[Decision], index: Floats | None) -> Outcomes:
    """`index` (replicate, year) runs from the start of the history to the last assessment."""
    (count, years), past = happened["ssb"].shape, len(happened.history_years)
    history = {name: happened.history[name] for name in _KEPT}
    series = {name: happened[name] for name in (*_KEPT, "tac")} | {
        "ssb_estimate": np.stack([decision.ssb_estimate for decision in decisions], axis=1),
        "assessed": np.tile([decision.assessed for decision in decisions], (count, 1)),
        "failed": np.stack([decision.failure != "" for decision in decisions], axis=1),
    }
    if index is not None:
        whole = np.hstack([index, np.full((count, past + years - index.shape[1]), np.nan)])
        history["index"], series["index"] = whole[:, :past], whole[:, past:]
    return replace(happened, series=series, history=history)


def simulate(study: Study, procedure: ManagementProcedure, replicates: Ints, each_year: Callable[[], None]) -> Futures:
    """The study's last model under the procedure. `each_year` may raise, to give up."""
    streams = Streams(study.seed, replicates)
    world = start_world(study, list(study.operating_models)[-1], streams)
    watched: Any = _Watched(world, each_year)
    decisions = close_loop(watched, procedure, streams)
    happened, kept, causes = {}, {}, Counter[str]()
    for stock, part in worlds_of(world).items():
        own = [part_of(decision, stock) for decision in decisions]
        happened[stock] = outcomes(study, part, np.stack([decision.tac for decision in own], axis=1))
        indices = {} if watched.data is None else dict(part_of(watched.data, stock).indices)
        kept[stock] = _kept(happened[stock], own, indices.get(_index_of(procedure, stock)))
        causes.update(str(cause) for decision in own for cause in decision.failure[decision.failure != ""])
    return Futures(raw_scores(study.metrics, [happened]), kept, causes)
