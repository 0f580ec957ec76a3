"""What a study simulated up to the year of advice: the data's form, their lags, and their range."""

from dataclasses import dataclass
from functools import partial
from typing import Any, cast

import numpy as np
import pandas as pd

from mse.arrays import Floats
from mse.blocks import Block, plan, start_world
from mse.checks import fish_lightly
from mse.data import CompositionDesign, Data
from mse.estimate import Decision
from mse.loop import close_loop
from mse.protocols import World
from mse.runner import run_blocks
from mse.streams import Streams
from mse.study import Study

#: Real values are expected within this central share of the simulated ones.
CENTRAL = 0.95

#: A lag shows when a new value arrives, so a shorter projection than this is run on for so many years.
LEAST_YEARS = 10

#: Columns of a monthly record that hold the year's total, once or in every row.
YEARLY_COLUMNS = ("released_last_year",)

#: A series by the field of `Data` that holds it, and its name.
Key = tuple[str, str]


def arrivals(data: Data) -> dict[Key, Any]:
    """Whether each series has a value in each year, shape (year,)."""
    groups = ("fleet_catch", "area_catch", "indices", "compositions")
    series = {(group, name): [values] for group in groups for name, values in getattr(data, group).items()}
    series |= {("records", name): list(columns.values()) for name, columns in data.records.items()}
    return {
        key: np.any([~np.isnan(each).all(axis=(0, *range(2, each.ndim))) for each in arrays], axis=0)
        for key, arrays in series.items()
    }


def design_of(study: Study, year: int) -> tuple[Data, dict[Key, int]]:
    """One simulated replicate's data in `year` on the base model, for their form; and each series' lag in years."""
    longer = study.model_copy(update={"years": max(study.years, LEAST_YEARS)})
    world = start_world(longer, next(iter(study.operating_models)), Streams(study.seed, np.array([1])))
    template = world.observe()
    before, lags = arrivals(template), {}
    for _ in world.projection_years[1:]:
        fish_lightly(world)
        data = world.observe()
        template, now = data if data.year == year else template, arrivals(data)
        for key, known in now.items():
            if len(new := np.flatnonzero(known & ~np.append(before[key], False))):
                lags[key] = int(data.year - data.years[new[-1]])
        before = now
    return template, lags


def summaries(data: Data) -> dict[str, Floats]:
    """One number a year from each series, shape (replicate, year): a composition's mean, and a record's total."""
    series = {"catch": data.catch, **{f"index {name}": values for name, values in data.indices.items()}}
    for name, shares in data.compositions.items():
        labels = cast(CompositionDesign, data.designs[name]).labels
        series[f"mean of {name}"] = (shares * np.resize(labels, shares.shape[2])).sum(axis=2)
    for name, columns in data.records.items():
        for column, values in columns.items():
            months = tuple(range(2, values.ndim))
            total = np.fmax.reduce(values, months) if column in YEARLY_COLUMNS else np.nansum(values, months)
            series[f"{column} in {name}"] = np.where(np.isnan(values).all(months), np.nan, total)
    return series


class _Until:
    """A world whose projection ends in `year`, and which keeps the data of that year."""

    def __init__(self, world: World, year: int) -> None:
        self._world, self.projection_years = world, world.projection_years[world.projection_years <= year]
        self._left = len(self.projection_years)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._world, name)

    def advance(self, decision: Decision) -> None:
        self._left -= 1
        if self._left:
            self._world.advance(decision)


def _observed(year: int, study: Study, block: Block) -> dict[str, pd.DataFrame]:
    """Each series as a table of replicates by years."""
    streams = Streams(study.seed, block.replicates)
    world = _Until(start_world(study, block.model, streams), year)
    if year not in world.projection_years:
        return {}
    decisions = close_loop(cast(World, world), study.procedures[str(block.procedure)], streams)
    data = world.observe()
    tables = {name: pd.DataFrame(values, columns=data.years) for name, values in summaries(data).items()}
    return tables | {"advised TAC": pd.DataFrame({year: decisions[-1].tac})}


@dataclass(frozen=True, eq=False)
class Spread:
    """A series' simulated values as a table of replicates, of every model, by years; and each row's weight."""

    values: pd.DataFrame
    weights: Floats

    def compare(self, year: int, real: float) -> tuple[float, float, float, str] | None:
        """The central range, the share of simulated values below the real one, and a verdict. None if no matter."""
        column = self.values[year].to_numpy() if year in self.values else np.full(1, np.nan)
        order = np.argsort(column)[: np.count_nonzero(~np.isnan(column))]
        if not len(order) or (np.isnan(real) and len(order) < len(column)):
            return None
        values, weights = column[order], self.weights[order] / self.weights[order].sum()
        ends = np.searchsorted(np.cumsum(weights), [(1 - CENTRAL) / 2, (1 + CENTRAL) / 2])
        lower, upper = values[np.minimum(ends, len(values) - 1)]
        if np.isnan(real):
            return lower, upper, np.nan, "missing"
        verdict = "below" if real < lower * (1 - 1e-9) else "above" if real > upper * (1 + 1e-9) else "within"
        return lower, upper, float(weights[values < real].sum()), verdict


def simulate_spreads(study: Study, procedure: str, year: int, jobs: int | None) -> dict[str, Spread]:
    """The data that the reference models, or else the base model, give by `year` under the procedure."""
    weights = study.weights or {next(iter(study.operating_models)): 1.0}
    blocks = [block for block in plan(study) if block.procedure == procedure and block.model in weights]
    done = dict(run_blocks(study, jobs, blocks, partial(_observed, year)))
    spreads = {}
    for name in dict.fromkeys(name for block in blocks for name in done[block]):
        having = [block for block in blocks if name in done[block]]
        spreads[name] = Spread(
            pd.concat([done[block][name] for block in having]),
            np.concatenate([np.full(len(block.replicates), weights[block.model]) for block in having]),
        )
    return spreads
