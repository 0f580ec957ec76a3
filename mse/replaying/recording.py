"""Watching one replicate go through the loop, and noting all that passes as rows of tidy tables."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, cast

import numpy as np
import pandas as pd

from mse.arrays import Floats, Ints, Values
from mse.blocks import start_world
from mse.data import Data
from mse.estimate import Decision, Estimate, StockState
from mse.loop import close_loop
from mse.protocols import ManagementProcedure, Manager, World
from mse.stocks import worlds_of
from mse.streams import Streams
from mse.study import Study

#: The tables of a replay. In a mixed fishery each also has a `stock`.
COLUMNS = {
    "trajectory": ["year", "period"],
    "at_age": ["year", "area", "sex", "age", "numbers", "f", "natural_mortality", "weight"],
    "data": ["advice_year", "kind", "series", "year", "sex", "bin", "value", "log_sd", "sample_size"],
    "fits": ["advice_year", "quantity", "year", "value"],
    "decisions": ["year", "assessed", "ssb", "ssb_estimate", "advised_catch", "advised_f", "tac", "f", "failure"],
    "reference_points": ["quantity", "value"],
}

Rows = dict[str, Values]


def _by_stock(whole: Any) -> dict[str | None, Any]:
    return whole if isinstance(whole, dict) else {None: whole}


def _observed(data: Data) -> Iterator[Rows]:
    """Every series of the first replicate. `value` is (year,) or (year, bin), and the rest broadcasts to it."""
    catches = {"catch": {"all": data.catch}, "fleet_catch": data.fleet_catch, "area_catch": data.area_catch}
    for kind, group in (catches | {"tac": {"all": data.tac}, "index": data.indices}).items():
        for name, values in group.items():
            error = data.index_sd.get(name, np.nan) if kind == "index" else np.nan
            yield {"kind": kind, "series": name, "year": data.years, "value": values[0], "log_sd": error}
    years = data.years[:, None]
    for name, values in data.compositions.items():
        labels = cast(Any, data.designs[name]).labels
        sexes = values.shape[-1] // len(labels)
        bins = {"bin": np.tile(labels, sexes), "sex": np.repeat([1, 2], len(labels)) if sexes > 1 else np.nan}
        size = data.sample_sizes[name][:, None]
        yield {"kind": "composition", "series": name, "year": years, "value": values[0], "sample_size": size, **bins}
    for name, columns in data.records.items():
        for column, values in columns.items():
            cells = values[0].reshape(len(years), int(np.prod(values.shape[2:])))
            position = np.arange(1, cells.shape[1] + 1) if values.ndim > 2 else np.nan
            yield {"kind": "record", "series": f"{name}.{column}", "year": years, "bin": position, "value": cells}


def _believed(estimate: Estimate, data: Data) -> Iterator[Rows]:
    """The estimate of the present, the past and the reference points."""
    yield {"quantity": "ssb", "year": data.year, "value": estimate.ssb[:1]}
    for name, values in estimate.history.items():
        if name != "catch":  # which is data
            yield {"quantity": name, "year": data.years, "value": values[0]}
    for name in estimate.reference_points:
        with suppress(Exception):  # worked out on demand, by code that the run never called
            yield {"quantity": name, "year": np.nan, "value": np.ravel(estimate.reference_points[name])[:1]}


class _Witness:
    """Stands in for a procedure and its manager, and for a world, and passes everything on to the real ones."""

    def __init__(self, procedure: ManagementProcedure, world: World) -> None:
        self.procedure, self.world = procedure, world
        self.sees_truth, self.projection_years = procedure.sees_truth, world.projection_years
        self.observe, self.truth = world.observe, world.truth
        self.rows: dict[str, list[pd.DataFrame]] = defaultdict(list)
        self.advice: dict[tuple[str | None, int], Any] = {}
        #: For each stock, its state at the start of each projection year, and after the last.
        self.states = {name: [now] for name, now in _by_stock(self.truth()).items()}

    def start(self, streams: Streams, projection_years: Ints) -> "_Witness":
        self.manager: Manager = self.procedure.start(streams, projection_years)
        return self

    def __getattr__(self, name: str) -> Any:
        return getattr(vars(self).get("manager"), name)

    def decide(self, data: Any, estimate: Any, advice: Any) -> Decision:
        decision = self.manager.decide(data, estimate, advice)
        for stock, belief in _by_stock(estimate).items():
            known = _by_stock(data)[stock]
            self.advice[stock, known.year] = _by_stock(advice)[stock]
            for table, parts in (("data", _observed(known)), ("fits", _believed(belief, known))):
                for part in parts:
                    self.note(table, stock, {"advice_year": known.year, **part})
        return decision

    def advance(self, decision: Decision) -> None:
        self.world.advance(decision)
        for stock, state in _by_stock(self.truth()).items():
            self.states[stock].append(state)

    def note(self, table: str, stock: str | None, rows: Rows) -> None:
        columns = dict(zip(rows, map(np.ravel, np.broadcast_arrays(*rows.values())), strict=True))
        frame = pd.DataFrame(columns if stock is None else {"stock": stock, **columns})
        self.rows[table].append(frame.dropna(subset="value") if table in ("data", "fits") else frame)


def _note_truth(witness: _Witness, stock: str | None, world: World) -> None:
    states = witness.states[stock]

    def yearly(part: Callable[[StockState], Floats], years: slice) -> Floats:
        return np.stack([part(state)[0] for state in states[years]])

    rates = {
        "f": yearly(lambda state: state.last_fishing, slice(1, None)),
        "natural_mortality": yearly(lambda state: state.reference_points.stock.natural_mortality, slice(-1)),
        "weight": yearly(lambda state: state.reference_points.stock.weight, slice(-1)),
    }
    for period in ("history", "projection"):
        record = world.record(projection=period == "projection")
        series = {name: values[0] for name, values in record.series.items()}
        witness.note("trajectory", stock, {"year": record.years, "period": period, **series})
        areas, sexes = (np.arange(1, count + 1) for count in record.numbers.shape[2:4])
        axes = dict(zip(("year", "area", "sex", "age"), np.ix_(record.years, areas, sexes, record.ages), strict=True))
        witness.note("at_age", stock, axes | {"numbers": record.numbers[0]} | (rates if period != "history" else {}))
    for name in ("b0", "bmsy", "msy", "fmsy"):
        witness.note("reference_points", stock, {"quantity": name, "value": world.reference_points[name]})


def _note_decisions(witness: _Witness, stock: str | None, world: World, decisions: list[Any]) -> None:
    record = world.record(projection=True)
    for year, ssb, whole in zip(record.years.tolist(), record.series["ssb"][0], decisions, strict=True):
        decision, advice = _by_stock(whole)[stock], witness.advice.get((stock, year))
        row = {"year": year, "ssb": ssb, **{f"advised_{key}": getattr(advice, key, np.nan) for key in ("catch", "f")}}
        row |= {key: getattr(decision, key) for key in ("assessed", "ssb_estimate", "tac", "f", "failure")}
        for among, shares in (("area", decision.area_shares), ("fleet", decision.fleet_shares)):
            row |= {f"{among}_{n}_share": share for n, share in enumerate(() if shares is None else shares[0], 1)}
        witness.note("decisions", stock, row)


def record(study: Study, model: str, procedure: str, replicate: int) -> dict[str, pd.DataFrame]:
    """Run one replicate, and return the tables of `COLUMNS`."""
    streams = Streams(study.seed, np.array([replicate]))
    world = start_world(study, model, streams)
    witness: Any = _Witness(study.procedures[procedure], world)
    decisions = close_loop(witness, witness, streams)
    for stock, part in worlds_of(world).items():
        _note_truth(witness, stock, part)
        _note_decisions(witness, stock, part, decisions)
    tables = {}
    for name, columns in COLUMNS.items():
        rows = pd.concat([part for part in witness.rows[name] if len(part)] or [pd.DataFrame()], ignore_index=True)
        leading = ["stock", *columns] if study.base.stock_names else columns
        tables[name] = rows.reindex(columns=list(dict.fromkeys([*leading, *rows.columns])))
    tables["fits"] = tables["fits"].astype({"year": "Int64"})
    return tables
