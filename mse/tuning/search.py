"""The search: an even grid over the dials, then bisection to where the objective is just met.

Every point is scored on the study's seed. Of the neighbouring points that lie on each side of the pass mark, the pair
with most catch at the mark is bisected, and the side that meets it is kept. With several dials, the choice is the point
with most catch among all that meet it. So a tuning costs the grid, up to about nine more points and the confirmation,
each a run on the reference set.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from itertools import product
from typing import Literal

from mse.checks import check_study
from mse.errors import InputError, unknown
from mse.metrics.kinds import Mean
from mse.protocols import ManagementProcedure
from mse.study import Study
from mse.tuning.dials import Family, Point
from mse.tuning.trials import Scored, score_candidates

#: The most points in the first grid.
MOST_POINTS = 400

#: Bisection stops within this share of a dial's range.
CLOSE_ENOUGH = 0.001

Status = Literal["just met", "not binding", "not met"]


def with_goals(study: Study, objective: str | None, catch: str | None) -> tuple[Study, str, str]:
    """The study, with a metric of catch if it had none; and the names of the objective and of that metric."""
    if not study.weights:
        raise InputError('tuning is done on the reference set, and no model has role = "reference"')
    for key, name in (("objective", objective), ("catch", catch)):
        if name is not None and name not in study.metrics:
            raise InputError(f"{key}: {unknown('metric', name, study.metrics)}")
    marked = [name for name, metric in study.metrics.items() if metric.marks]
    if objective is None and len(marked) > 1:
        raise InputError(f"objective: say which pass mark to tune to: {', '.join(marked)}")
    if not marked or objective not in (None, *marked):
        raise InputError(f"objective: give {objective or 'a metric'} a pass mark, with at_least or at_most")
    catches = [name for name, metric in study.metrics.items() if type(metric) is Mean and metric.of == "catch"]
    if catch is None and study.base.stock_names and len(catches) != 1:
        raise InputError("catch: there are several stocks, so name the metric to get the most of")
    if catch is None and not catches:
        catch = next(name for name in ("mean_catch", "mean_catch_" * 2) if name not in study.metrics)
        study = study.model_copy(update={"metrics": {**study.metrics, catch: Mean(of="catch")}})
    return study, objective or marked[0], catch or catches[0]


class Search:
    """Holds every point tried so far."""

    def __init__(
        self, study: Study, family: Family, objective: str, catch: str, jobs: int | None, tell: Callable[[str], None]
    ) -> None:
        self.study, self.family, self.objective, self.catch = study, family, objective, catch
        self.jobs, self.tell = jobs, tell
        self.tried: dict[Point, Scored] = {}
        self.warnings: list[str] = []
        self.caveats: list[str] = []

    def score(self, study: Study, candidates: Mapping[str, ManagementProcedure]) -> dict[str, Scored]:
        """Simulate the candidates, on the random numbers of that study's seed."""
        return score_candidates(study, candidates, self.jobs)

    def value(self, point: Point, metric: str) -> float:
        return float(self.tried[point].scores[metric].mean())

    def margin(self, point: Point) -> float:
        """How far the objective is beyond its pass mark: negative where it is missed."""
        return self.study.metrics[self.objective].margin(self.value(point, self.objective))

    def _score(self, candidates: dict[Point, ManagementProcedure]) -> None:
        named = {self.family.label(point): procedure for point, procedure in candidates.items()}
        self.tried |= zip(candidates, self.score(self.study, named).values(), strict=True)

    def _valid(self, points: list[Point]) -> dict[Point, ManagementProcedure]:
        """With several dials some combinations may make no sense, such as a limit above the trigger."""
        valid, faults = {}, []
        for point in points:
            try:
                valid[point] = self.family.at(point)
            except InputError as error:
                faults.append(error)
        if faults and (len(self.family.dials) == 1 or not valid):
            raise faults[0]
        if faults:
            self.warnings.append(f"Left out: {len(faults)} of {len(points)} combinations, such as {faults[0]}")
        return valid

    def _crossings(self, axes: list[list[float]]) -> Iterable[tuple[Point, Point]]:
        """Neighbours in the grid of which the first meets the objective and the second does not."""
        for point in self.tried:
            for axis, positions in enumerate(axes):
                for position in positions[positions.index(point[axis]) + 1 :][:1]:
                    other = (*point[:axis], position, *point[axis + 1 :])
                    if other in self.tried and (self.margin(point) >= 0) != (self.margin(other) >= 0):
                        yield (point, other) if self.margin(point) >= 0 else (other, point)

    def _catch_at_mark(self, crossing: tuple[Point, Point]) -> float:
        good, bad = crossing
        share = self.margin(good) / (self.margin(good) - self.margin(bad))
        return (1 - share) * self.value(good, self.catch) + share * self.value(bad, self.catch)

    def _bisect(self, good: Point, bad: Point) -> Point:
        dials = self.family.dials
        while any(abs(a - b) > CLOSE_ENOUGH * (d.high - d.low) for d, a, b in zip(dials, good, bad, strict=True)):
            middle = tuple(a if a == b else d.rounded((a + b) / 2) for d, a, b in zip(dials, good, bad, strict=True))
            if middle in (good, bad):
                break
            self._score({middle: self.family.at(middle)})
            self.tell(f"{self.family.label(middle)}: {self.objective} {self.value(middle, self.objective):.4g}")
            good, bad = (middle, bad) if self.margin(middle) >= 0 else (good, middle)
        return good

    def run(self, points: int) -> tuple[Point, Status]:
        """The chosen point, after a first grid with `points` values of each dial."""
        if not 2 <= points <= MOST_POINTS:
            raise InputError(f"points: must be from 2 to {MOST_POINTS}, not {points}")
        axes = [dial.positions(points) for dial in self.family.dials]
        if (size := math.prod(map(len, axes))) > MOST_POINTS:
            raise InputError(f"points: the grid would have {size:,} combinations, and the most is {MOST_POINTS}")
        grid = self._valid(list(product(*axes)))
        named = {self.family.label(point): procedure for point, procedure in grid.items()}
        self.caveats = check_study(self.study.model_copy(update={"procedures": named}))
        self.tell(f"Trying {len(grid)} values.")
        self._score(grid)
        if all(self.margin(point) == -math.inf for point in grid):
            raise InputError(f"objective: {self.objective} has no value, as some replicate's score is NaN")
        if len({tuple(self.value(point, name) for name in self.study.metrics) for point in grid}) == 1:
            self.warnings.append("Every value gave the same scores, so the setting has no effect in this range.")

        crossings = list(self._crossings(axes))
        edge = self._bisect(*max(crossings, key=self._catch_at_mark)) if crossings else None
        passing = [point for point in self.tried if self.margin(point) >= 0]
        if not passing:
            return max(self.tried, key=lambda point: (self.margin(point), self.value(point, self.catch))), "not met"
        best = max(passing, key=lambda point: self.value(point, self.catch))
        if edge is None:
            return best, "not binding"
        if len(axes) == 1 and len(crossings) > 1:
            self.warnings.append(
                f"The pass mark is crossed {len(crossings)} times; the crossing with most catch is taken."
            )
        if self.value(best, self.catch) > self.value(edge, self.catch):
            if len(axes) > 1:
                return best, "just met" if best not in grid else "not binding"
            self.warnings.append(f"{self.family.label(best)} also meets the objective, and gives more {self.catch}.")
        return edge, "just met"

    def on_frontier(self, point: Point) -> bool:
        """Whether no point tried is as good on both catch and the objective, and better on one."""
        scores = [(self.margin(each), self.value(each, self.catch)) for each in (point, *self.tried)]
        ours = scores[0]
        return math.isfinite(sum(ours)) and not any(s != ours and s[0] >= ours[0] and s[1] >= ours[1] for s in scores)
