"""What arithmetic, simulation and simple regression on the report's printed tables can reproduce."""

import math
from collections.abc import Iterator
from types import SimpleNamespace

import numpy as np
import pandas as pd
from scipy import stats

from mse.arrays import Values
from mse.preparing import fit_maturity, swept_area
from mse.preparing.selection import add_terms
from mse.reproduction import Target, relative, worst
from scenarios import simulated
from scenarios.redbanded import FOLDER

NATURAL_MORTALITY = 0.035
SIMULATED_SURVEYS = 20_000
LEAST_GAIN = 0.01  # in R squared, for a factor to be accepted


def _table(name: str) -> pd.DataFrame:
    return pd.read_csv(FOLDER / "published" / f"{name}.csv", comment="#", encoding="utf-8")


def _worst(quantity: str, published: pd.Series, ours: pd.Series, tolerance: Values) -> Target:
    return worst(f"{quantity}, worst of {{count}} cells", published, ours, tolerance)


def _mean_weight() -> float:
    """Kilograms, coastwide (Eq. 2)."""
    areas = _table("mean_weight_by_area")
    return float(np.average(areas["mean_weight_g"], weights=areas["n_fish"])) / 1000


def _biology() -> Iterator[Target]:
    yield Target("mean weight (kg)", 1.337, _mean_weight(), 0.001)
    fitted = fit_maturity(_table("maturity_at_age"), age="mean_age_yr", mature="proportion_mature", number="n_fish")
    ogive = fitted.table.set_index("parameter")["estimate"]
    yield Target("age at 50% maturity", 18, ogive["a50_interpolated"], 0.5)
    yield Target("age at 50% maturity, by a logistic fit", 18, ogive["a50"], 0.5)
    for mature, published in ((18, 46), (11.5, 40)):
        yield Target(
            f"generation time, maturing at {mature}", published, mature + 1 / math.expm1(NATURAL_MORTALITY), 0.5
        )


def _catches() -> Iterator[Target]:
    catch, gulf = _table("catch_total"), _table("goa_catch_abc")
    total, recent = catch["catch_t"].sum(), catch.loc[catch["year"].between(1996, 2004), "catch_t"]
    yield Target("total catch (t)", 12_069, total, 5)
    yield Target("total catch (million fish)", 9, total / _mean_weight() / 1000, 0.1)
    yield Target("mean catch 1996-2004 (t)", 515, recent.mean(), 1)
    share = gulf["redbanded_proportion"]
    caught, abc = (
        share * (gulf["complex_commercial_catch_t"] + gulf["complex_survey_catch_t"]),
        share * gulf["complex_abc_t"],
    )
    yield Target("mean Gulf of Alaska ABC (t)", 172, abc.mean(), 1)
    yield _worst("Table 9 catch (t)", gulf["redbanded_catch_t"], caught, 1)
    yield _worst("Table 9 ABC (t)", gulf["redbanded_abc_t"], abc, 1)


def _simulated_limits(strata: pd.DataFrame, random: np.random.Generator) -> Values:
    """The 90% limits of binomial-gamma surveys. The sum of a stratum's non-zero tows is itself gamma."""
    p, mean, cv, area, tows = strata.dropna().to_numpy().T
    positive = random.binomial(tows.astype(int), 1 - p, (SIMULATED_SURVEYS, len(p)))
    return np.quantile(random.gamma(positive / cv**2, mean * cv**2) @ (area / tows), [0.05, 0.95])


def _survey() -> Iterator[Target]:
    """The binomial-gamma model of the Queen Charlotte Sound survey (Eqs. 27-29)."""
    columns = ["proportion_zero", "mean_nonzero_density_t_per_km2", "cv_nonzero", "area_km2", "n_tows"]
    strata = _table("qcs_stratum_parameters").set_index(["year", "stratum"])[columns]
    printed = _table("qcs_stratum_moments").set_index(["year", "stratum"])
    p, mean, cv, area, tows = (strata[column].fillna(0) for column in columns)
    biomass, variance = (1 - p) * mean * area, (cv**2 + p) * (1 - p) * (mean * area) ** 2 / tows
    yield _worst("Table 10 biomass (t)", printed["biomass_t"], biomass, np.maximum(0.015 * printed["biomass_t"], 0.5))
    yield _worst("Table 10 variance", printed["variance_t2"], variance, np.maximum(0.04 * printed["variance_t2"], 1))
    yield _worst("Table 10 CV", printed["cv"], variance**0.5 / biomass, 0.01)
    for row in _table("qcs_synoptic").to_dict("records"):
        year, name = row["year"], f"Queen Charlotte Sound survey {row['year']}"
        total, (lower, upper) = biomass[year].sum(), _simulated_limits(strata.loc[year], np.random.default_rng(year))
        yield relative(f"{name}: index (t)", row["index"], total, 0.07)
        yield Target(f"{name}: CV", row["cv_bootstrap"], math.sqrt(variance[year].sum()) / total, 0.015)
        yield relative(f"{name}: lower 90% limit (t)", row["lower"], lower, 0.1)
        yield relative(f"{name}: upper 90% limit (t)", row["upper"], upper, 0.2)


def _simulated_tows(surveys: int = 100) -> Iterator[Target]:
    """The swept-area estimator and its variance are unbiased for tows drawn from Table 10's parameters for 2003."""
    columns = {"proportion_zero": "zero", "mean_nonzero_density_t_per_km2": "mean", "cv_nonzero": "cv"}
    strata = _table("qcs_stratum_parameters").query("year == 2003").fillna(1)
    strata = strata.drop(columns="year").rename(columns=columns | {"area_km2": "area", "n_tows": "tows"})
    tows = simulated.tows(strata, range(1, surveys + 1), np.random.default_rng(1))
    ours = swept_area(tows, strata, bootstraps=100).table

    n, spread, scale = strata["tows"], strata["cv"] ** 2, strata["mean"] * strata["area"]
    m1, m2, m3, m4 = (
        (1 - strata["zero"]) * scale**k * math.prod(1 + i * spread for i in range(k)) for k in range(1, 5)
    )
    second, fourth = m2 - m1**2, m4 - 4 * m3 * m1 + 6 * m2 * m1**2 - 3 * m1**4
    variance, its_variance = (second / n).sum(), ((fourth - second**2 * (n - 3) / (n - 1)) / n**3).sum()
    for name, truth, values, scatter in (
        ("index (t)", m1.sum(), ours["index"], variance),
        ("variance", variance, (ours["cv"] * ours["index"]) ** 2, its_variance),
    ):
        quantity = f"tows: mean swept-area {name} of {surveys} surveys"
        yield simulated.recovered(quantity, pd.Series([truth]), [values.mean()], math.sqrt(scatter / surveys))


def _selected(steps: pd.DataFrame) -> set[str]:
    """Year, and then each step's best factor while it gains enough. A tie in the printed digits goes to the first."""
    printed = steps.set_index(["factor", "step"])["r_squared"]

    def fit(terms: list[str]) -> SimpleNamespace:
        """No AIC is printed, so R squared ranks the factors."""
        r_squared = printed[terms[-1], len(terms)]
        return SimpleNamespace(r_squared=r_squared, aic=-r_squared, deviance=math.nan, parameters=math.nan)

    _, tried = add_terms("year", dict.fromkeys(steps["factor"], ()), fit, LEAST_GAIN)
    return set(tried.loc[tried["accepted"], "term"])


def _trend(name: str, years: pd.Series, index: pd.Series, check: float, described: int) -> Iterator[Target]:
    """The report gives only a direction, in words."""
    slope = stats.linregress(years, np.log(index)).slope
    yield Target(f"{name}: sign of the trend", described, np.sign(slope), 0)
    yield Target(f"{name}: trend per year", check, slope, 0.002, in_report=False)


def _cpue() -> Iterator[Target]:
    trawl, stepwise = _table("trawl_cpue"), _table("trawl_cpue_stepwise")
    for area, rounding, check, described in (("3CD", 1, 0.022, 1), ("5AB", 0.15, -0.013, -1)):
        rows, steps, name = trawl[trawl["area"] == area], stepwise[stepwise["area"] == area], f"trawl CPUE {area}"
        index = rows["standardised_kg_per_h"]
        for side, z in (("lower", -1.96), ("upper", 1.96)):
            limits = index * np.exp(z * rows["se_log"])
            yield _worst(f"{name}: {side} limit (kg/h)", rows[f"{side}_95_kg_per_h"], limits, rounding)
        ratio = stats.gmean(index) / stats.gmean(rows["arithmetic_kg_per_h"])
        yield Target(f"{name}: geometric mean, standardised over arithmetic", 1, ratio, 0.02)
        differing = _selected(steps) ^ set(steps.loc[steps["in_final_model"] == 1, "factor"])
        yield Target(f"{name}: factors selected differently", 0, len(differing), 0)
        yield from _trend(name, rows["fishing_year_start"], index, check, described)
    longline = _table("longline_cpue_5ab")
    yield from _trend("longline CPUE 5AB", longline["year"], longline["standardised_fish_per_h"], 0.214, 1)


def _triennial() -> Target:
    """The report sees no trend, so the slope's 95% interval must span 0."""
    survey = _table("triennial_canada")
    line = stats.linregress(survey["year"], np.log(survey["index"]))
    half_width = stats.t.ppf(0.975, len(survey) - 2) * line.stderr
    return Target("triennial survey, Canada: no trend, within its 95% interval", 0, line.slope, half_width)


def targets(quick: bool) -> Iterator[Target]:
    for group in (_biology, _catches, _survey, _simulated_tows, _cpue):
        yield from group()
    yield _triennial()
