"""Several stocks caught by one fleet, whose effort their quotas limit.

Each year, F(s) is the rate that would take the quota of stock s from its true numbers or, under effort control, the F
advised. With catchability q(s):

    E = min of F(s) / q(s) for "first", or max of F(s) / q(s) for "last"
    the F on stock s = q(s) E, up to that stock's cap

The effort scales all the fleets under a stock's TAC. A committed catch still counts as a quota, and quota that the
effort leaves uncaught is a shortfall. Each stock has its own random numbers, keyed by its name.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, PositiveFloat, model_validator

from mse.arrays import Bools, Floats, Ints
from mse.data import Data
from mse.errors import InputError
from mse.estimate import Decision, StockState
from mse.protocols import OperatingModel, Record, World
from mse.settings import Name
from mse.stocks import stock_streams
from mse.streams import Streams
from mse.study import NamedModel

#: A catch this close to its quota, as a share, has taken it.
_TAKEN_WITHIN = 1e-9


class CaughtStock(NamedModel):
    """A stock's own model, and its apical F for each unit of the fleet's effort. Only the ratios matter."""

    catchability: PositiveFloat


class MixedFishery(OperatingModel):
    """One effort fishes all the `stocks`, until the "first" or the "last" of their quotas runs out."""

    name: str = "Mixed fishery"
    notes: tuple[str, ...] = ()
    stop: Literal["first", "last"] = "first"
    stocks: dict[Name, CaughtStock] = Field(min_length=2)

    @model_validator(mode="after")
    def _fit_together(self) -> Self:
        models = {name: stock.model for name, stock in self.stocks.items()}
        for name, model in models.items():
            if model.stock_names:
                raise InputError(f"stocks.{name}.model: expected the model of one stock")
        starts = {name: model.first_projection_year for name, model in models.items()}
        if len(set(starts.values())) > 1:
            listed = ", ".join(f"{year} for {name}" for name, year in starts.items())
            raise InputError(f"stocks: their projections must start in the same year, not {listed}")
        return self

    @property
    def stock_names(self) -> tuple[str, ...]:
        return tuple(self.stocks)

    @property
    def first_projection_year(self) -> int:
        return next(iter(self.stocks.values())).model.first_projection_year

    def start(self, streams: Streams, years: int, assumptions: Any) -> Any:
        stocks = {
            name: StockInFishery(
                stock.model.start(stock_streams(streams, name), years, assumptions[name]), stock.catchability, streams
            )
            for name, stock in self.stocks.items()
        }
        return MixedWorld(stocks, self.stop)

    def assumptions(self) -> Any:
        return {name: stock.model.assumptions() for name, stock in self.stocks.items()}

    def reference_points(self) -> dict[str, float | list[str]]:
        """Each stock's own, as STOCK.fmsy and so on."""
        points: dict[str, Any] = {}
        for name, stock in self.stocks.items():
            for key, value in stock.model.reference_points().items():
                if isinstance(value, list):
                    points.setdefault(key, []).extend(f"{name}{'.' if key == 'at_bound' else ': '}{v}" for v in value)
                else:
                    points[f"{name}.{key}"] = value
        return points

    def caveats(self) -> list[str]:
        ratios = ", ".join(f"{name} {stock.catchability:g}" for name, stock in self.stocks.items())
        return [
            *self.notes,
            f"Assumed: the fleet cannot avoid a stock, so their F stay in proportion ({ratios}), and it stops when the "
            f"{self.stop} quota runs out. Quota left by a stop is not carried over. The stocks vary independently.",
            *(f"{name}: {line}" for name, stock in self.stocks.items() for line in stock.model.caveats()),
        ]

    def catch_unit(self) -> str:
        units = {stock.model.catch_unit() for stock in self.stocks.values()}
        return units.pop() if len(units) == 1 else ""


def _f_to_take(quota: Floats, catch_at: Callable[[Floats], Floats], cap: float) -> Floats:
    """The F that takes each replicate's quota, and infinity where the cap on F falls short.

    Catch is concave in F, so secants climb to the root from below. A replicate that is done stays as it is, whatever
    the others still need.
    """
    reachable = (catch_at(np.full_like(quota, cap)) >= quota) | (quota == 0)
    last_f, last_catch = np.zeros((2, len(quota)))
    f = np.where(reachable & (quota > 0), 1e-6 * cap, 0.0)
    for _ in range(100):
        catch = catch_at(f)
        moving = reachable & (np.abs(catch - quota) > 1e-13 * quota) & (catch != last_catch)
        if not moving.any():
            break
        step = np.divide((quota - catch) * (f - last_f), catch - last_catch, out=np.zeros_like(f), where=moving)
        last_f, last_catch, f = f, catch, np.clip(f + step, 0.0, cap)
    return np.where(reachable, f, np.inf)


class StockInFishery:
    """A stock's own world, which is told what the effort takes, together with the quotas that were set for it."""

    def __init__(self, world: World, catchability: float, streams: Streams) -> None:
        self.world, self.catchability = world, catchability
        self.projection_years, self.now = world.projection_years, 0
        self.tac = np.full((len(streams), len(self.projection_years)), np.nan)
        self.choke, self.uncaught = np.zeros((2, *self.tac.shape))

    @property
    def reference_points(self) -> Mapping[str, Floats]:
        return self.world.reference_points

    def efforts(self, decision: Decision) -> tuple[Floats, float]:
        """The effort (replicate,) that uses up the quota or the F allowed; and that at which F reaches its cap."""
        truth = self.world.truth()
        cap = truth.reference_points.stock.max_f
        f = _f_to_take(np.nan_to_num(decision.tac), truth.estimate().catch_at, cap)
        return np.where(np.isnan(decision.tac), decision.f, f) / self.catchability, cap / self.catchability

    def fish(self, decision: Decision, effort: Floats, chokes: Bools) -> None:
        """Land what the effort yields. That goes to the world as a TAC, so that shares of fleets and areas hold.

        A committed catch is settled already, and is taken whatever the effort.
        """
        self.tac[:, self.now], self.choke[:, self.now] = decision.tac, chokes
        if not decision.committed:
            f, by_effort = effort * self.catchability, np.isnan(decision.tac)
            yielded = self.world.truth().estimate().catch_at(f)
            taken = np.where(np.abs(yielded - decision.tac) <= _TAKEN_WITHIN * decision.tac, decision.tac, yielded)
            self.uncaught[:, self.now] = np.fmax(decision.tac - taken, 0.0)
            decision = replace(decision, tac=np.where(by_effort, np.nan, taken), f=np.where(by_effort, f, np.nan))
        self.world.advance(decision)
        self.now += 1

    def observe(self) -> Data:
        data = self.world.observe()
        return replace(data, tac=np.hstack([data.tac[:, : len(data.years) - self.now], self.tac[:, : self.now]]))

    def record(self, projection: bool) -> Record:
        record = self.world.record(projection)
        if not projection:
            return record
        shortfall = record.series["shortfall"] + self.uncaught[:, : self.now]
        return replace(record, series={**record.series, "shortfall": shortfall, "choke": self.choke[:, : self.now]})


class MixedWorld:
    """A block of replicates of every stock. Data, truth and decisions are dicts by stock."""

    def __init__(self, stocks: dict[str, StockInFishery], stop: str) -> None:
        self.stocks, self.stop = stocks, stop
        self.projection_years: Ints = next(iter(stocks.values())).projection_years

    def observe(self) -> dict[str, Data]:
        return {name: stock.observe() for name, stock in self.stocks.items()}

    def truth(self) -> dict[str, StockState]:
        return {name: stock.world.truth() for name, stock in self.stocks.items()}

    def advance(self, decisions: Mapping[str, Decision]) -> None:
        wanted, caps = zip(*(stock.efforts(decisions[name]) for name, stock in self.stocks.items()), strict=True)
        if self.stop == "first":
            effort = np.minimum(np.min(wanted, axis=0), max(caps))
        else:
            effort = np.max(np.minimum(wanted, np.array(caps)[:, None]), axis=0)
        for (name, stock), own in zip(self.stocks.items(), wanted, strict=True):
            stock.fish(decisions[name], effort, np.isclose(own, effort, rtol=_TAKEN_WITHIN, atol=0))
