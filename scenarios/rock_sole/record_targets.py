"""The report's maturity ogive; and its growth, CPUE and age weighting on records simulated from its results."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from mse.preparing import age_composition, fit_growth, fit_length_weight, fit_maturity, standardise_cpue
from mse.reproduction import Target, worst
from scenarios import simulated
from scenarios.rock_sole import FOLDER
from scenarios.rock_sole.published import ZERO_SHARE, table

AGES = range(1, 21)
TOWS = 1000  # in a year


def _maturity() -> Iterator[Target]:
    """Table D.3, which serves both areas. The tolerances are a unit of the last printed digit, and half of one."""
    printed = pd.read_csv(FOLDER / "published" / "maturity.csv", comment="#", index_col="age")
    ours = fit_maturity(printed, number="fish", curve="half_gaussian").table.set_index("parameter")["estimate"]
    curve = np.exp(-0.5 * (np.minimum(printed.index.to_series() - ours["peak"], 0) / ours["left_sd"]) ** 2)
    yield worst("fitted maturity, worst of {count} ages ({cell})", printed["fitted"], curve, 0.0001)
    yield Target("age at 50% maturity", 5.6, ours["a50"], 0.05)


def _standard_errors(*slopes: pd.Series | float) -> np.ndarray:
    """Of least-squares estimates, from the true curve's slopes at each fish."""
    design = np.column_stack(np.broadcast_arrays(*slopes))
    return simulated.FISH_SD * np.sqrt(np.linalg.inv(design.T @ design).diagonal())


def _growth(area: str) -> Iterator[Target]:
    """Females, as many as the report measured."""
    printed, random = table("growth", area).set_index("parameter"), np.random.default_rng(1)
    growth, weight = printed["value"].filter(like="vb_"), printed["value"].filter(like="lw_")
    (linf, k, t0), (log_a, b) = growth, weight
    aged, weighed = (
        simulated.fish(printed["n_fish"][name], AGES, (linf, k, t0), (np.exp(log_a), b), random)
        for name in ("vb_k", "lw_beta")
    )
    left = 1 / np.expm1(k * (aged["age"] - t0))
    se = _standard_errors(1 / linf, (aged["age"] - t0) * left, -k * left)
    yield simulated.recovered("fish: growth parameter", growth, fit_growth(aged).table["estimate"][:3], se)
    a, b = fit_length_weight(weighed).table["estimate"][:2]
    se = _standard_errors(1, np.log(weighed["length"]))
    yield simulated.recovered("fish: length-weight parameter", weight, [np.log(a), b], se)


def _cpue(area: str) -> Iterator[Target]:
    printed = table("cpue_parts", area).set_index("year")
    odds = printed["binomial"].to_numpy() * (1 / ZERO_SHARE[area] - 1)
    tows = simulated.logbook(printed["lognormal"], odds, TOWS, np.random.default_rng(1))
    fit = standardise_cpue(tows, model="combined", factors=["vessel", "month"], cubics="depth", stepwise=0.01)
    zeros, positive = 1 / (1 + odds), TOWS * odds / (1 + odds)
    variances = {"lognormal": simulated.LOG_SD**2, "binomial": 1 / zeros, "combined": simulated.LOG_SD**2 + zeros}
    ours = fit.table.rename(columns={"index": "combined"})
    for part, variance in variances.items():
        yield simulated.year_effects(f"tows: {part} CPUE", printed[part], ours[part], np.sqrt(variance / positive))
    yield from simulated.selection("tows", fit.details["steps"])


def _ages(aged: int = 200) -> Iterator[Target]:
    """Every quarter is sampled alike, but big trips and the busy quarters catch younger fish."""
    ages, landed = np.arange(4, 13), pd.DataFrame({"quarter": [1, 2, 3, 4], "landed": [20, 250, 400, 60]})
    trips = landed.merge(pd.DataFrame({"trip": range(6), "catch": 2.0 ** np.arange(6)}), how="cross")
    chances = np.exp(-np.outer(trips["landed"] / 1500 + trips["trip"] / 15, ages))
    chances /= chances.sum(axis=1, keepdims=True)
    weight = (trips["landed"] * trips["catch"]).to_numpy() / (trips["landed"] @ trips["catch"])
    fish = trips.merge(pd.DataFrame({"age": ages}), how="cross")
    fish = fish.assign(year=2000, fish=np.random.default_rng(1).multinomial(aged, chances).ravel())
    ours = age_composition(fish, landed, stratum="quarter", size="landed", sample="trip", catch="catch", number="fish")
    truth, se = pd.Series(weight @ chances, ages), np.sqrt(weight**2 @ (chances * (1 - chances)) / aged)
    yield simulated.recovered("trips: weighted proportion at age", truth, ours.table.iloc[0, 2:], se)


def targets(area: str, quick: bool) -> Iterator[Target]:
    if area == "5CD":
        yield from _maturity()
        yield from _ages()
    yield from _growth(area)
    if simulated.can_standardise(f"Rock Sole in {area}"):
        yield from _cpue(area)
