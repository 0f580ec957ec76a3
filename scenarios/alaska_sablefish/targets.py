"""The assessment's published results, recomputed. Biomass and catch are in kt unless a name says otherwise.

Schedules, recruitment and numbers at age were never printed. Ours are derived, and names that rest on them say so.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

import mse
from mse.arrays import Floats
from mse.estimate import Decision, Estimate
from mse.fish.stock import sum_cells
from mse.reproduction import Target, relative, worst
from mse.sampler import Sampler
from mse.study import read_model
from operating_models import AgeStructured
from operating_models.world import AgeStructuredWorld
from procedures.apportionment import apportion, fixed_shares, survey_shares
from procedures.rules.tier_3 import Tier3
from scenarios.alaska_sablefish import FOLDER

DERIVED, FITTED = " (derived inputs)", " (by construction: recruitment was fitted to this)"


def published(name: str) -> pd.DataFrame:
    return pd.read_csv(FOLDER / "published" / f"{name}.csv", comment="#", encoding="utf-8")


def stock_in_2000(changes: dict[str, Any] | None = None) -> AgeStructuredWorld:
    """The model at the end of its history, with mean recruitment in 2000."""
    model = read_model(FOLDER / "model.toml", changes or {})
    assert isinstance(model, AgeStructured)
    return AgeStructuredWorld(model, Sampler(None), None, 1, model.assumptions())


def schedules(shift: float) -> dict[str, Floats]:
    """Weight and maturity of both sexes together, from Table 5.1 read at age + `shift`."""
    ages = np.arange(2, 32) + shift
    sexes = [rows for _, rows in published("biology").groupby("sex")]
    weight, maturity = (np.array([np.interp(ages, s["age"], s[key]) for s in sexes]) for key in ("weight", "maturity"))
    return {"weight": weight.mean(axis=0), "maturity": (weight * maturity).sum(axis=0) / weight.sum(axis=0)}


def _worst(quantity: str, printed: pd.Series, ours: pd.Series, share: float, note: str) -> Target:
    return worst(f"{quantity}, worst cell: {{cell}}{note}", printed, ours, share * printed)


def _rule(world: AgeStructuredWorld) -> Iterator[Target]:
    data, levels = world.observe(), {"f_abc": 0.136, "f_ofl": 0.170, "b_target": 217}
    estimate = replace(world.truth().estimate(), years=data.years)
    for name, ofl_from, f, catch in (("max ABC", None, 0.109, 17.2), ("OFL", 2000, 0.136, 21.4)):
        from_printed = Tier3.model_validate({**levels, "ofl_from": ofl_from}).advise(data, Estimate(ssb=176.0)).f
        yield Target(f"F of the {name} from the published B2000, B40, F40 and F35", f, float(from_printed), 0.001)
        yield relative(f"{name} in 2000 at F = {f}{DERIVED}", catch, estimate.catch_at(f)[0] / 1000, 0.02)
        own = estimate.catch_at(Tier3(year_classes=(1977, 1995), ofl_from=ofl_from).advise(data, estimate).f)
        yield relative(f"{name} in 2000 from our own reference points and B2000{DERIVED}", catch, own[0] / 1000, 0.04)


def _reference_points(world: AgeStructuredWorld) -> Iterator[Target]:
    points, whole_ages = world.reference_points, stock_in_2000({"stock": schedules(0.0)}).reference_points
    chosen = " (derived inputs; the half-year shift of Table 5.1 was chosen to match F40)"
    for name, value, tolerance in (("f40", 0.136, 0.004), ("f35", 0.170, 0.005)):
        yield Target(name.upper() + chosen, value, points[name][0], tolerance)
        yield relative(f"{name.upper()} with Table 5.1 at whole ages", value, whole_ages[name][0], 0.12)
    yield relative(f"Unfished spawning biomass{DERIVED}", 542, points["b0"][0] / 1000, 0.03)
    for name, value in (("40", 217), ("35", 190)):
        yield relative(f"B{name}{DERIVED}", value, points.at(points[f"f{name}"]).ssb[0] / 1000, 0.03)
    exploitable = sum_cells(points.at(0.0).numbers * world.stock.weight * world.joint_selectivity)
    yield relative(f"Unfished exploitable biomass{DERIVED}", 551, exploitable[0] / 1000, 0.03)
    for first, value in ((1977, 21), (1982, 13.7)):
        mean = stock_in_2000({"recruitment.year_classes": [first, 1995]}).reference_points["r0"][0]
        yield relative(f"Mean recruits of {first}-1995, millions{DERIVED}", value, mean / 1000, 0.05)


def _history(world: AgeStructuredWorld) -> Iterator[Target]:
    record, printed = world.record(projection=False), published("biomass").set_index("year")
    yield Target(f"F in 1999{DERIVED}", 0.091, record.series["f"][0, -1], 0.004)
    yield relative(f"Spawning biomass in 2000{FITTED}", 175, world.truth().estimate().ssb[0] / 1000, 0.03)

    numbers = pd.DataFrame(record.numbers[0, :, 0, 0], record.years, record.ages)
    biomass = numbers * world.stock.weight[0, 0, 0] / 1000
    ours = {
        "age_4_plus": biomass.loc[:, 4:].sum(axis=1),
        "ssb": pd.Series(record.series["ssb"][0] / 1000, record.years),
        "exploitable": biomass @ world.gears["fishery"][0, 0, 0],
    }
    for column, name, first, last, share in (
        ("age_4_plus", "age 4+", 1980, 1999, 0.03),
        ("age_4_plus", "age 4+", 1960, 1979, 0.08),
        ("ssb", "spawning", 1980, 1999, 0.05),
        ("ssb", "spawning", 1960, 1979, 0.08),
        ("exploitable", "exploitable", 1995, 1999, 0.04),
    ):
        quantity = f"Table 5.6, {name} biomass in {first}-{last}"
        yield _worst(quantity, printed.loc[first:last, column], ours[column], share, FITTED)

    index = published("domestic_survey").set_index("year")["index"]
    ratios = np.log(index / (numbers.loc[index.index] @ world.gears["domestic_survey"][0, 0, 0] / 1000))
    quantity = f"Domestic survey q, against the middle of the published range 5.2-12.2{DERIVED}"
    yield Target(quantity, 8.7, np.exp(ratios.mean()), 3.5)
    yield Target(f"Domestic survey, SD of log residuals against the assumed CV{DERIVED}", 0.05, ratios.std(), 0.01)


def _recommended_f() -> Iterator[Target]:
    world, none = stock_in_2000(), np.full(1, np.nan)
    world.advance(Decision(np.full(1, 17000.0), none, none, np.array([""]), assessed=False))
    yield Target(f"F that takes 17 kt in 2000{DERIVED}", 0.107, world.record(projection=True).series["f"][0, 0], 0.003)


def _apportionment() -> Iterator[Target]:
    table = published("apportionment").set_index("area")
    regions, gulf = (table[table["share_of"] == name] for name in ("alaska", "gulf_of_alaska"))
    shares = fixed_shares(regions["share_2000"])
    abc = apportion(17000, shares, within={"gulf_of_alaska": fixed_shares(gulf["share_2000"])})
    for area, value in table["abc_2000"].items():
        yield Target(f"ABC of {area} from the published shares, t", value, abc[area], 1)
    for area, ofl in apportion(21400, shares).items():
        yield relative(f"OFL of {area} from the published shares, t", table.loc[area, "ofl_2000"], ofl, 0.005)
    for level in (regions, gulf):
        # The earlier surveys were not printed by area, so last year's share stands in for them.
        ours = survey_shares(level[["share_1999", "survey_share_1999"]].T, (0.5, 0.5), proportions=True)
        for area, share in ours.items():
            quantity = f"Share of {area} in 2000, %, approximated from the 1999 share and survey"
            yield Target(quantity, level.loc[area, "share_2000"], 100 * share, 0.5)
    previous, equilibrium = 17200, 16000
    quantity = "ABC under the one-third rule of 1997-1999, t (arithmetic only)"
    yield Target(quantity, 16800, previous + (equilibrium - previous) / 3, 0)


def _projections() -> Iterator[Target]:
    result = mse.run(FOLDER / "projections.toml", jobs=1)
    means = result.trajectories.groupby(["procedure", "year"], observed=True)[["ssb", "catch", "f"]].mean()
    means[["ssb", "catch"]] /= 1000
    for scenario, printed in published("projections").set_index("year").groupby("scenario"):
        ours = means.loc[f"scenario_{scenario}"]
        for column, name, share in (("ssb", "spawning biomass", 0.04), ("catch", "yield", 0.04), ("f", "F", 0.08)):
            yield _worst(f"Table 5.8, scenario {scenario}, {name}", printed[column], ours[column], share, DERIVED)
    passed = result.performance.set_index(["procedure", "metric"])["passed"]
    not_overfished = passed["scenario_6", "not_overfished_2000"] and passed["scenario_6", "not_overfished_2010"]
    yield Target(f"Not overfished, 1 for true{DERIVED}", 1, float(not_overfished), 0)
    not_approaching = passed["scenario_7", "not_approaching_2012"]
    yield Target(f"Not approaching overfished, 1 for true{DERIVED}", 1, float(not_approaching), 0)


def _decision() -> Iterator[Target]:
    table = mse.decide(FOLDER / "decision.toml").query("year == 2004")
    values = table.pivot(index="catch", columns="indicator", values="value")
    level = np.interp(-1, -values["relative_to_2000"], values.index, left=np.nan, right=np.nan)
    yield Target(f"Catch that holds spawning biomass level to 2004, M and q fixed{DERIVED}", 17, level / 1000, 1.5)
    for indicator, share, chance, tolerance in (
        ("below_2000", 1, 0.5, 0.2),
        ("below_90_percent", 0.9, 0.2, 0.1),
        ("below_80_percent", 0.8, 0, 0.03),
    ):
        quantity = f"Pr(B2004 < {share} x B2000) at 17 kt, M and q fixed{DERIVED}"
        yield Target(quantity, chance, values.loc[17000, indicator], tolerance)


def targets(quick: bool) -> Iterator[Target]:
    """Those that need no random projection and, unless `quick`, those that do."""
    world = stock_in_2000()
    for part in (_reference_points(world), _rule(world), _history(world), _recommended_f(), _apportionment()):
        yield from part
    if not quick:
        yield from _projections()
        yield from _decision()
