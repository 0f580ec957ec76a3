"""Tuning one slider to an objective, by the search of `mse tune`, on the workshop's own workers."""

import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from mse.errors import InputError, unknown
from mse.protocols import ManagementProcedure
from mse.study import Study
from mse.tuning.dials import Family
from mse.tuning.result import conclude
from mse.tuning.search import Search
from mse.tuning.trials import Scored
from mse.workshop.catalogue import Catalogue, pack
from mse.workshop.pool import Pool
from mse.workshop.requests import Goal, Look
from mse.workshop.sliders import accepts
from mse.workshop.views import scores_of

#: Values in the first grid.
POINTS = 5


def check_goal(catalogue: Catalogue, procedure: str, goal: Goal) -> None:
    sliders = list(catalogue.sliders(procedure))
    marked = [name for name, metric in catalogue.study.metrics.items() if metric.marks]
    for what, name, valid in (("setting", goal.setting, sliders), ("objective", goal.objective, marked)):
        if name not in valid:
            raise InputError(unknown(what, name[:60], valid))


class _StoppedError(Exception):
    pass


class _Search(Search):
    simulate: Callable[[int, Mapping[str, ManagementProcedure]], dict[str, Scored]]

    def score(self, study: Study, candidates: Mapping[str, ManagementProcedure]) -> dict[str, Scored]:
        return self.simulate(study.seed, candidates)


class Tuner:
    """A search in a thread of its own. `progress` is what the page is told."""

    def __init__(self, catalogue: Catalogue, pool: Pool, look: Look, goal: Goal) -> None:
        self.catalogue, self.pool, self.look, self.goal = catalogue, pool, look, goal
        self.seat, self.stopped = f"{look.seat}/tuning", False
        self.progress: dict[str, Any] = {"finished": False, "tried": 0}
        threading.Thread(target=self._work, daemon=True).start()

    def serves(self, look: Look) -> bool:
        return all(
            getattr(look, key) == getattr(self.look, key) for key in ("tune", "candidate", "truth", "replicates")
        )

    def stop(self) -> None:
        with self.pool.changed:
            if not self.stopped:
                self.stopped = True
                self.pool.leave(self.seat)

    def _simulate(self, seed: int, candidates: Mapping[str, ManagementProcedure]) -> dict[str, Scored]:
        catalogue, pool, look = self.catalogue, self.pool, self.look
        jobs = [job for each in candidates.values() for job in catalogue.jobs(look.truth, pack(each), seed)]
        with pool.changed:
            if self.stopped:
                raise _StoppedError
            seat = pool.want(self.seat, [jobs], look.replicates)
            runs = seat.groups[0]
            while any(run.count < look.replicates for run in runs):
                if self.stopped or pool.closed or look.seat not in pool.schedule.seats:
                    raise _StoppedError
                if error := next((run.error for run in runs if run.error), ""):
                    raise InputError(error)
                pool.changed.wait(1.0)
                seat.heard = time.monotonic()
            self.progress = {"finished": False, "tried": self.progress["tried"] + len(candidates)}
            pool.changed.notify_all()
        weights, scored = catalogue.weights(look.truth), {}
        for position, name in enumerate(candidates):
            own: Any = [run.futures for run in runs[position * len(weights) : (position + 1) * len(weights)]]
            stocks = (each.first(look.replicates, stock) for each in own for stock in each.stocks)
            fallbacks = sum(int(stock["failed"].sum()) for stock in stocks)
            scored[name] = Scored(scores_of(catalogue.metrics, weights, own, look.replicates), fallbacks)
        return scored

    def _family(self) -> Family:
        """The candidate, with the slider over as much of its range as makes sense: a limit stays below its trigger."""
        slider = self.catalogue.sliders(self.look.candidate.procedure)[self.goal.setting]
        source, dial, table = self.catalogue.source, slider.dial, self.catalogue.candidate(self.look.candidate)
        values = sorted({dial.rounded(value) for value in np.arange(dial.low, dial.high, slider.step)} | {dial.high})
        low, high = (
            next((v for v in order if accepts(source, table, dial, v)), 0.0) for order in (values, values[::-1])
        )
        if low >= high:
            raise InputError("the other settings leave this one no room to move")
        return Family(table, source.folder, (replace(dial, low=low, high=high),))

    def _find(self) -> dict[str, Any]:
        study = self.catalogue.on_base({}).model_copy(update={"replicates": self.look.replicates})
        search = _Search(study, self._family(), self.goal.objective, self.catalogue.catch, None, lambda _: None)
        search.simulate = self._simulate
        chosen, status = search.run(POINTS)
        found = conclude(search, chosen, status, {})
        fresh = found.confirmation.set_index(["sample", "metric"]).loc["fresh", self.goal.objective]
        return {
            "value": chosen[0],
            "status": status,
            "confirmed": found.confirmed,
            "fresh": {"value": fresh["value"], "passed": bool(fresh["passed"])},
            "warnings": found.manifest["warnings"],
        }

    def _work(self) -> None:
        outcome: dict[str, Any] = {"error": "it was interrupted"}
        try:
            outcome = self._find()
        except _StoppedError:
            pass
        except InputError as error:
            outcome = {"error": str(error)}
        finally:
            self.progress = {**self.progress, **outcome, "finished": True}
            self.stop()
