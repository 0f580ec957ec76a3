"""The report's results, recomputed from the bundled files."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from mse.arrays import Floats, dense
from mse.fitting.analysis import analyse
from mse.fitting.fit_file import FitSource
from mse.reproduction import Target, relative, worst
from mse.streams import Streams
from procedures.estimators.constant_production.kernels import project
from scenarios.bc_sablefish import FOLDER

CATCHES = (0, 2000, 2500, 3000, 3500)
INDICATORS = {"increase": "P(B2008 > B2003)", "ratio": "mean B2008 / B2003"}

#: Mean biomass in 2003 (t), from Table 21, and its tolerance as a share.
BIOMASS_2003 = {"all": (21_200, 0.07), "poor": (11_900, 0.12), "medium": (18_200, 0.12), "good": (36_400, 0.12)}

#: The catch (t) at which Table 21 interpolates to a value: indicator, production, value, catch, tolerance.
CROSSINGS = (("ratio", 1.0, 1.0, 2375, 300), ("increase", 1.25, 0.75, 2650, 450), ("ratio", 1.25, 1.1, 2920, 450))

#: The report's own CPUE index was never printed.
PROXY = "with the derived CPUE proxy"


def published_table(name: str) -> pd.DataFrame:
    return pd.read_csv(FOLDER / "published" / f"{name}.csv", comment="#", encoding="utf-8")


def petersen(quick: bool) -> Iterator[Target]:
    """Table G.3."""
    posterior = FitSource(FOLDER / "petersen.toml", None, {}).build().posterior()
    ours, table = posterior.describe(posterior.mode().x).series, published_table("petersen")
    for year, published, biomass in zip(table["year"], table["biomass"], ours["biomass"], strict=True):
        yield relative(f"Petersen biomass {year} (t)", published, biomass, 0.001)
    name = "Petersen exploitation rate, worst of {count} years ({cell})"
    yield worst(name, table.set_index("year")["harvest_rate"], ours["harvest_rate"], 0.001)


def _by_group(values: Floats, biomass_2003: Floats) -> dict[str, float]:
    poor, medium, good = np.split(values[np.argsort(biomass_2003)], [len(values) // 4, 3 * len(values) // 4])
    return {"all": values.mean(), "poor": poor.mean(), "medium": medium.mean(), "good": good.mean()}


def decision_table(source: FitSource, multipliers: tuple[float, ...]) -> tuple[dict[str, float], pd.DataFrame]:
    """Mean biomass in 2003 by group, and Table 21, as `mse decide` gives it but from one sample for all hypotheses."""
    points, rows = analyse(source).sample.points, {}
    for multiplier in multipliers:
        posterior = source.build({"future_production": multiplier}).posterior()
        for catch in CATCHES:
            biomass = posterior.project(points, catch, 6, Streams(1, np.arange(len(points)) + 1))["ssb"]
            start, ratio = biomass[:, 0], biomass[:, -1] / biomass[:, 0]
            rows["increase", multiplier, catch] = _by_group(dense(ratio > 1), start)
            rows["ratio", multiplier, catch] = _by_group(ratio, start)
    return _by_group(start, start), pd.DataFrame.from_dict(rows, orient="index").sort_index()


def _worst(name: str, reference: pd.Series, ours: pd.Series, tolerance: float, in_report: bool = True) -> Target:
    where = "worst of {count} cells ({cell[0]:g} x production, {cell[1]} t)"
    return worst(f"{name}, {where}, {PROXY}", reference, ours, tolerance, in_report)


def _deterministic() -> Iterator[Target]:
    biomass, f, _ = project(dense([21_200]), dense([3500]), dense([0.08]), 2500.0, 6)
    case = "of B = 21,200, M = 0.08, P = 3,500 and C = 2,500"
    yield Target(f"F {case}", 0.130789, f[0, 0], 5e-7, in_report=False)
    yield Target(f"Biomass after one year {case}", 20_670.8, biomass[0, 1], 0.05, in_report=False)
    yield Target(f"Biomass after five years {case}", 18_931.4, biomass[0, 5], 0.05, in_report=False)


def _against_report(biomass: dict[str, float], ours: pd.DataFrame) -> Iterator[Target]:
    for group, (published, share) in BIOMASS_2003.items():
        yield relative(f"Mean B2003 (t), {group} draws, {PROXY}", published, biomass[group], share)
    table = published_table("decision_table").set_index(["indicator", "future_production", "catch"])
    for indicator, overall, by_group in (("increase", 0.13, 0.20), ("ratio", 0.09, 0.16)):
        for group in BIOMASS_2003:
            name, tolerance = f"{INDICATORS[indicator]}, {group} draws", overall if group == "all" else by_group
            yield _worst(name, table.loc[indicator, group], ours.loc[indicator, group], tolerance)
    for indicator, multiplier, value, published, tolerance in CROSSINGS:
        falling = ours["all"][indicator, multiplier]
        catch = np.interp(-value, -falling.to_numpy(), falling.index, left=np.nan, right=np.nan)
        name = f"Catch (t) at which {INDICATORS[indicator]} is {value:g} at {multiplier:g} x production, interpolated"
        yield Target(f"{name}, {PROXY}", published, float(catch), tolerance)


def _against_check(recipe: str, ours: pd.DataFrame) -> Iterator[Target]:
    check = published_table("independent_check").set_index(["recipe", "indicator", "future_production", "catch"])["all"]
    for indicator, tolerance in (("increase", 0.03), ("ratio", 0.02)):
        name, reference = f"Recipe {recipe}: {INDICATORS[indicator]}", check.sort_index()[recipe, indicator]
        yield _worst(name, reference, ours.loc[indicator, "all"], tolerance, in_report=False)


def biomass_model(quick: bool) -> Iterator[Target]:
    """Table 21, and the sharper values of an independent calculation from the same inputs."""
    yield from _deterministic()
    if quick:
        return
    biomass, ours = decision_table(FitSource(FOLDER / "fit.toml", None, {}), (1.0, 1.25, 1.5))
    yield from _against_report(biomass, ours)
    yield from _against_check("A", ours)
    yield from _against_check("B", decision_table(FitSource(FOLDER / "fit.toml", "B", {}), (1.0, 1.25))[1])
