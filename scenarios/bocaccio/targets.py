"""The figures of Stanley et al. (2009), recomputed."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from mse.arrays import Floats
from mse.decision import decide, read_decision
from mse.files.tables import read_table
from mse.fitting.analysis import analyse
from mse.fitting.fit_file import FitSource
from mse.reproduction import Target, relative, worst
from procedures.demography import DemographicPrior, generation_time
from procedures.estimators.surplus_production import SurplusProduction
from procedures.mortality import hoenig
from scenarios.bocaccio import FOLDER

#: Table 73: posterior means.
CATCHABILITIES = {
    "wcvi_synoptic": 0.111,
    "qcs_synoptic": 0.0604,
    "hs_synoptic": 0.0032,
    "wcvi_shrimp": 0.0093,
    "qcs_shrimp": 0.00241,
    "us_triennial": 0.0946,
    "trawl_cpue": 0.0077,
}

#: Table 75's columns: what each is called, and its tolerance.
INDICATORS = {
    "biomass_over_bmsy": ("Mean B/BMSY", 0.07),
    "above_limit": ("P(B > 0.4 BMSY)", 0.05),
    "above_upper_reference": ("P(B > 0.8 BMSY)", 0.05),
    "above_2008": ("P(B > B2008)", 0.08),
    "f_below_2008": ("P(F < F2008)", 0.08),
}

#: The mean weight of a line-caught fish, in tonnes.
FISH_WEIGHT = 0.0043


def _worst(quantity: str, cells: list[str], published: Floats, ours: Floats, tolerance: float) -> Target:
    return worst(f"{quantity}, worst of {{count}} ({{cell}})", pd.Series(published, cells), ours, tolerance)


def _life_history() -> Iterator[Target]:
    fit = FitSource(FOLDER / "fit.toml", "demographic", {}).build()
    biology, table = fit.data().assumptions.biology, read_table(FOLDER / "published" / "biology.csv")
    ages = [f"age {age}" for age in table.cells["age"]]
    yield _worst("Female weight (kg)", ages, table.numbers("weight"), biology.weight[0, : len(ages)], 0.001)
    yield _worst("Maturity to age 15", ages[:15], table.numbers("maturity")[:15], biology.maturity[0, :15], 0.001)
    for age, z in {46: 0.097, 52: 0.086, 57: 0.078}.items():
        yield Target(f"Hoenig's Z at age {age}", z, hoenig(age, 1.08), 0.001)
    yield Target("Generation time (years)", 20.4, generation_time(biology), 0.25)

    assert isinstance(fit.estimator, SurplusProduction) and isinstance(fit.estimator.r, DemographicPrior)
    (rates, weights), prior = fit.estimator.r.rates(biology), fit.estimator.r.lognormal(biology)
    mean = float(weights @ rates)
    yield Target("Prior for r, mean", 0.117, mean, 0.003)
    yield Target("Prior for r, SD", 0.037, float(weights @ (rates - mean) ** 2) ** 0.5, 0.003)
    yield Target("Prior for r, exp(mean ln r)", 0.112, prior.median, 0.003)
    yield Target("Prior for r, SD of ln r", 0.294, prior.log_sd, 0.015)


def _untrawlable_fraction(blocks: int, visited: int, rejected: Floats) -> float:
    """Its maximum-likelihood value, when each year's rejected blocks are taken out of the survey for good."""
    removed = np.cumsum(rejected) - rejected

    def score(fraction: float) -> float:
        return float(
            (rejected / (fraction * blocks - removed) - (visited - rejected) / (blocks * (1 - fraction))).sum()
        )

    return float(brentq(score, rejected.sum() / blocks, 1 - 1e-9))


def _inputs() -> Iterator[Target]:
    fraction = _untrawlable_fraction(6000, 300, np.array([30.0, 27.0, 24.0]))
    yield Target("Untrawlable fraction in the example of Table 51", 0.094231, fraction, 0.00001)
    troll = read_table(FOLDER / "data" / "troll_catch_rates.csv")
    for rate, published in {"median": 238, "trimmed_mean": 497}.items():
        catch = float(troll.numbers(f"{rate}_fish_per_day") @ troll.numbers("days")) * FISH_WEIGHT
        yield relative(f"Troll catch in 1976-1985 from {rate.replace('_', ' ')} rates (t)", published, catch, 0.01)


def _posterior() -> Iterator[Target]:
    analysis = analyse(FitSource(FOLDER / "fit.toml", None, {}))
    draws, first_year = analysis.draws, int(analysis.fit.calendar[0])

    def in_year(name: str, year: int) -> pd.Series:
        return pd.Series([snapshot.series[name][year - first_year] for snapshot in analysis.snapshots])

    biomass = in_year("biomass", 2008)
    status, replacement = biomass / draws["bmsy"], draws["r"] * biomass * (1 - biomass / draws["k"])
    yield relative("K, median (t)", 39_977, draws["k"].median(), 0.12)
    yield Target("r, median", 0.092, draws["r"].median(), 0.007)
    yield relative("MSY, median (t)", 914, draws["msy"].median(), 0.15)
    yield relative("B2008, median (t)", 3565, biomass.median(), 0.15)
    yield Target("B2008/BMSY, median", 0.171, status.median(), 0.03)
    for at, k, r, size, ratio in [(0.1, 21_107, 0.066, 1691, 0.056), (0.9, 106_665, 0.129, 8790, 0.529)]:
        yield relative(f"K, {at:.0%} (t)", k, draws["k"].quantile(at), 0.15)
        yield Target(f"r, {at:.0%}", r, draws["r"].quantile(at), 0.007)
        yield relative(f"B2008, {at:.0%} (t)", size, biomass.quantile(at), 0.2)
        yield relative(f"B2008/BMSY, {at:.0%}", ratio, status.quantile(at), 0.25)
    yield Target("F2008/FMSY, median", 1.002, draws["last_f_over_fmsy"].median(), 0.12)
    yield relative("Replacement yield in 2008, median (t)", 288, replacement.median(), 0.1)
    yield Target("C2008/replacement yield, median", 0.566, (draws["last_f"] * biomass / replacement).median(), 0.06)
    for name, mean in CATCHABILITIES.items():
        yield relative(f"q of {name}, mean", mean, draws[f"catchability.{name}"].mean(), 0.15)
    for fleet, rate, recent, year, peak in [("halibut", 0.00529, 10, 1936, 385), ("troll", 0.0047, 25, 1951, 587)]:
        yield relative(f"k of the {fleet} fleet, mean", rate, draws[f"bycatch_catchability.{fleet}"].mean(), 0.25)
        yield relative(
            f"Bycatch of the {fleet} fleet in 2008, mean (t)", recent, in_year(f"catch_{fleet}", 2008).mean(), 0.2
        )
        yield relative(
            f"Bycatch of the {fleet} fleet in {year}, median (t)", peak, in_year(f"catch_{fleet}", year).median(), 0.2
        )


def _decision_table() -> Iterator[Target]:
    ours = decide(read_decision(FOLDER / "decision.toml", {})).table.set_index(["indicator", "year", "catch"])["value"]
    table = read_table(FOLDER / "published" / "decision_table.csv")
    cells = list(zip((2008 + table.numbers("horizon")).astype(int), table.numbers("catch"), strict=True))
    labels = [f"{catch:g} t, {year}" for year, catch in cells]
    for name, (quantity, tolerance) in INDICATORS.items():
        yield _worst(quantity, labels, table.numbers(name), np.array([ours[name, *cell] for cell in cells]), tolerance)
    for (year, catch), published in zip(cells, table.numbers("above_limit"), strict=True):
        if year == 2048 and catch % 100 == 0:
            yield Target(f"P(B > 0.4 BMSY) in 2048 at {catch:g} t", published, ours["above_limit", year, catch], 0.05)


def targets(quick: bool) -> Iterator[Target]:
    """The posterior and its projections take some seconds each, and are not `quick`."""
    yield from _life_history()
    yield from _inputs()
    if not quick:
        yield from _posterior()
        yield from _decision_table()
