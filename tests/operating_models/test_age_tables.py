"""Schedules from tables, fecundity, and a fleet's own weights and share of F."""

import numpy as np
import pytest

from operating_models import AgeStructured
from tests.support import SMALL, effort, model, run, series, world

AGES = range(1, 11)
STILL = {"recruitment.sigma": 0.0}


def table(folder, header, rows):
    (folder / "table.csv").write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]), encoding="utf-8")
    return str(folder / "table.csv")


def history(truth):
    return world(truth).record(projection=False).series


def test_a_years_values_hold_until_the_next_that_is_listed(tmp_path):
    rows = [(year, age, m) for year, m in ((2015, 0.3), (2003, 0.3), (2008, 0.45)) for age in AGES]
    step = {"of": "stock.natural_mortality", "kind": "step", "year": 2008, "last_year": 2014, "to": 0.45}
    tabled = model({"stock.natural_mortality": table(tmp_path, "year,age,m", rows)})
    assert history(tabled)["ssb"] == pytest.approx(history(model({"changes.m": step}))["ssb"], rel=1e-12)


def test_the_stock_starts_with_the_first_years_values_and_procedures_assume_the_last(tmp_path):
    rows = [(year, age, m) for year, m in ((2001, 0.2), (2010, 0.3)) for age in AGES]
    changes = {"stock.natural_mortality": table(tmp_path, "year,age,m", rows), "history.f.trawl": 0.0}
    truth = model(changes | STILL)
    ssb = history(truth)["ssb"][0]
    assert ssb[:9] == pytest.approx(ssb[0], rel=1e-9) and ssb[-1] < 0.6 * ssb[0]
    assert (truth.assumptions().biology.natural_mortality == 0.3).all()
    assert truth.reference_points()["ssb0"] == pytest.approx(model().reference_points()["ssb0"])


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("Age,M", [(f"{age}{'+' * (age == 10)}", age / 10) for age in AGES]),
        ("year," + ",".join(map(str, AGES)) + "+", [(2001, *(age / 10 for age in AGES))]),
        ("age,2001,2002", [(age, 0.5, age / 10) for age in AGES]),
    ],
)
def test_a_table_may_be_long_or_wide(tmp_path, header, rows):
    biology = model({"stock.natural_mortality": table(tmp_path, header, rows)}).assumptions().biology
    assert biology.natural_mortality[0] == pytest.approx(np.array(AGES) / 10)


def test_selectivity_may_differ_by_sex(tmp_path):
    rows = [(sex, age, value) for sex, value in (("Male", 2), ("F", 1)) for age in AGES]
    truth = model({"stock.male.share": 0.5, "fleets.trawl.selectivity": table(tmp_path, "sex,age,value", rows)})
    assert (world(truth).selectivity[0, 0, 0] == [[0.5], [1.0]]).all()


@pytest.mark.parametrize(
    ("header", "rows", "cause"),
    [
        ("age,m", [(age, 0.3) for age in (*AGES, 4)], "line 12.*age 4 is repeated"),
        ("age,m", [(age, 0.3) for age in range(1, 10)], "each age from 1 to 10"),
        ("age,m", [(age, 30) for age in AGES], "at age 1 must be at most 20"),
        ("age,m,z", [(age, 0.3, 1) for age in AGES], "among several, choose"),
        ("year,age,m", [(2001, age, 0.3) for age in AGES] + [(2002, 1, 0.3)], "no row for age 2 in 2002"),
        ("sex,age,m", [(sex, age, 0.3) for sex in "fm" for age in AGES], r"no \[stock.male\]"),
        ("sex,age,m", [(1, age, 0.3) for age in AGES], "neither female nor male"),
    ],
)
def test_a_faulty_table_is_refused(tmp_path, header, rows, cause):
    with pytest.raises(ValueError, match=cause):
        model({"stock.natural_mortality": table(tmp_path, header, rows)}).reference_points()


def test_fecundity_sets_the_unit_of_ssb_and_nothing_else():
    biology, usual = model().assumptions().biology, model().reference_points()
    stock = {key: value for key, value in SMALL["stock"].items() if key != "maturity"}
    stock["fecundity"] = 1e6 * (biology.weight * biology.maturity)[0]
    points = AgeStructured(**SMALL | {"stock": stock}).reference_points()
    assert (points["ssb0"], points["msy"]) == pytest.approx((1e6 * usual["ssb0"], usual["msy"]))


def test_a_fleets_own_weights_scale_its_catch_and_what_procedures_assume():
    usual = model().assumptions().biology
    changes = STILL | {"fleets.trawl.retention": 0.8}
    truth = model(changes | {"fleets.trawl.weight": 2 * usual.weight[0]})
    heavy, light, told = history(truth), history(model(changes)), truth.assumptions().biology
    for name, factor in (("ssb", 1), ("landings", 2), ("discards", 2)):
        assert heavy[name] == pytest.approx(factor * light[name])
    assert told.weight == pytest.approx(2 * usual.weight)
    assert told.weight * told.maturity == pytest.approx(usual.weight * usual.maturity)


def test_fishing_at_fmsy_settles_at_msy_with_own_weights_and_relative_f():
    line = {"selectivity": 1.0, "weight": np.linspace(0.1, 3, 10), "relative_f": 3}
    changes = {"fleets.trawl.relative_f": 1, "fleets.line": line, "history.f.line": 0.0}
    truth = model(STILL | changes, without=["observations"])
    points = truth.reference_points()
    result = run({"fmsy": effort(points["fmsy"])}, truth, years=80, replicates=1)
    assert series(result, "catch")[0, -1] == pytest.approx(points["msy"], rel=1e-5)
    assert series(result, "ssb")[0, -1] == pytest.approx(points["bmsy"], rel=1e-5)
    at_age = world(truth).truth().selectivity[0, 0, 0]
    assert at_age[0] == pytest.approx(0.75, abs=0.01)


def test_relative_f_is_for_all_the_fleets_or_none():
    with pytest.raises(ValueError, match=r"fleets\.trawl\.relative_f: give it for all"):
        model({"fleets.line": {"selectivity": 1.0, "relative_f": 1}, "history.f.line": 0.0})
