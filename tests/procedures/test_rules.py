from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mse
from mse.data import Assumptions, LengthDesign, Series
from procedures import Procedure
from procedures.rules.average_catch import AverageCatch
from procedures.rules.f_ratio import FRatio
from procedures.rules.harvest_rate import HarvestRate
from procedures.rules.index import IndexRatio, IndexSlope, IndexTarget
from procedures.rules.mean_length import MeanLength
from procedures.rules.named import ConstantEscapement, DfoPrecautionary, FortyTen, Ices
from procedures.rules.piecewise import PiecewiseLinear
from procedures.rules.series import log_slope
from tests.support import EXAMPLES, ROOT, model, run, series

GAP = np.nan
POINTS = {"b0": 1000.0, "bmsy": 300.0, "fmsy": 0.2, "f45": 0.1, "f40": 0.12, "f30": 0.25, "msy": 60.0}
TARGET = {"base": 100, "target": 1.5, "limit": 0.8, "reference_years": [2001, 2002], "recent": 1}


def record(survey=(), catch=(100,), tac=(), **more):
    """One replicate. The series all end in the same year, and the longest starts in 2001."""
    count = max(map(len, (survey, catch, tac)))
    survey, catch, tac = (np.array([[GAP] * (count - len(each)) + list(each)], float) for each in (survey, catch, tac))
    years, known = 2001 + np.arange(count), Assumptions(None, {})
    return mse.Data(2001 + count, years, np.array([1]), catch, {}, tac, known, Series(survey=survey), **more)


def advised(rule, data, **estimate):
    known = mse.Estimate(reference_points=POINTS, years=data.years, **{"history": {"catch": data.catch}, **estimate})
    return float(rule.advise(data, known).catch[0])


@pytest.mark.parametrize(
    ("rule", "ssb", "f"),
    [
        (DfoPrecautionary(), [0, 120, 150, 180, 240, 900], [0, 0, 0.05, 0.1, 0.2, 0.2]),
        (Ices(trigger=200), [0, 50, 150, 200, 900], [0, 0.05, 0.15, 0.2, 0.2]),
        (Ices(trigger="bmsy", limit=150), [149, 150, 225], [0, 0.1, 0.15]),
        (
            PiecewiseLinear(ssb=["0.1 b0", "bmsy", "bmsy", 500], f=[0.02, "0.5 fmsy", "fmsy", 0.3]),
            [0, 100, 200, 300, 400, 900],
            [0.02, 0.02, 0.06, 0.1, 0.25, 0.3],
        ),
    ],
)
def test_rules_on_f(rule, ssb, f):
    np.testing.assert_allclose(rule.advise(None, mse.Estimate(np.array(ssb), POINTS)).f, f, atol=1e-15)


@pytest.mark.parametrize(
    ("rule", "ssb", "catch"),
    [
        # The catch is 40 at 0.4 B0, and a straight line from there. A line in F would give 12.5 at 250.
        (FortyTen(), [0, 100, 250, 325, 400, 800], [0, 0, 20, 30, 40, 80]),
        (FortyTen(limit="0.05 b0", trigger="0.25 b0", target="f30"), [50, 150, 250], [0, 31.25, 62.5]),
        (ConstantEscapement(), [0, 300, 340], [0, 0, 40]),
        (ConstantEscapement(escapement=100, share=0.5, max_f="fmsy"), [120, 1000], [10, 200]),
        (PiecewiseLinear(ssb=[100, "bmsy"], catch=[0, "msy"]), [50, 200, 900], [0, 30, 60]),
        (HarvestRate(rate=0.06), [35000], [2100]),
    ],
)
def test_rules_on_catch(rule, ssb, catch):
    np.testing.assert_allclose(rule.advise(record(), mse.Estimate(np.array(ssb), POINTS)).catch, catch, atol=1e-12)


@given(
    st.lists(st.tuples(st.integers(0, 999), st.floats(0, 9)), min_size=2, unique_by=lambda p: p[0]), st.floats(0, 1e3)
)
def test_a_piecewise_rule_interpolates(points, ssb):
    x, y = zip(*sorted(points), strict=True)
    f = PiecewiseLinear(ssb=x, f=y).advise(None, mse.Estimate(ssb)).f
    assert f >= 0 and f == pytest.approx(np.interp(ssb, x, y), abs=1e-9)


@pytest.mark.parametrize(
    "rule", [Ices(trigger=9, limit="0.1 bmsy"), FortyTen(), PiecewiseLinear(ssb=[0, "bmsy"], f=[0, 1])]
)
def test_a_level_that_is_nan_gives_no_advice(rule):
    advice = rule.advise(None, mse.Estimate(100.0, {**POINTS, "bmsy": GAP, "b0": GAP}))
    assert np.isnan(advice.catch if advice.f is None else advice.f)


@pytest.mark.parametrize(
    ("rule", "data", "catch"),
    [
        (IndexSlope, {"survey": np.exp([9, 0, 0.1, 0.2, 0.3, 0.4])}, 104),
        (IndexSlope, {"survey": np.exp([0, GAP, -0.2, GAP, -0.4, GAP, GAP])}, 96),  # a slope per year, not per survey
        (IndexSlope, {"survey": np.exp([0, 0.3, 0.1, -np.inf]), "tac": [50, 0, 0]}, 51),
        (IndexSlope, {"survey": np.exp([0, -3])}, 0),
        (IndexSlope, {"survey": [GAP, 5]}, GAP),
        (IndexRatio, {"survey": [99, 1, 2, 3, 2, 3]}, 125),
        (IndexRatio, {"survey": [1, GAP, 2, GAP, 3, GAP, 2, GAP, 3, GAP], "catch": [80, 0, GAP]}, 100),
        (IndexRatio, {"survey": [0, 0, 0, 2, 3]}, GAP),
    ],
)
def test_rules_on_an_index_trend(rule, data, catch):
    assert advised(rule(index="survey"), record(**data)) == pytest.approx(catch, nan_ok=True)


@pytest.mark.parametrize(("base", "catch"), [("tac", 140), ("catch", 120), (10, 20), ("mean catch 2001-2002", 180)])
def test_the_base(base, catch):
    data = record([1, 1, 4, 4], catch=[100, 80, 60, 0], tac=[70, 0])
    assert advised(IndexRatio(index="survey", base=base, gain=0.5), data) == pytest.approx(catch)


@pytest.mark.parametrize(("now", "catch"), [(0, 0), (4, 12.5), (8, 50), (11.5, 75), (15, 100), (22, 150)])
def test_the_index_target(now, catch):
    data = record([8, 12, GAP, now, GAP])
    assert advised(IndexTarget(index="survey", **TARGET), data) == pytest.approx(catch)
    assert advised(IndexTarget(index="survey", base=100, target=15, limit=8, recent=1), data) == pytest.approx(catch)


@pytest.mark.parametrize("by_sex", [False, True])
def test_the_mean_length(by_sex):
    shares = np.array([[[0.5, 0.25, 0.25], [GAP] * 3, [0.2, 0.2, 0.6], [GAP] * 3]])  # means of 32.5 and 39
    design = LengthDesign("trawl", None, np.array([20.0, 30, 40]), by_sex=by_sex)
    shares = np.concatenate([0.3 * shares, 0.7 * shares], axis=2) if by_sex else shares
    data = replace(record([1] * 4), compositions={"lengths": shares}, designs={"lengths": design})
    assert advised(MeanLength(**TARGET), data) == pytest.approx(50 * (1 + (1.2 - 0.8) / 0.7))
    assert advised(MeanLength(base=100, target=45, limit=40, recent=1, min_length=30), data) == pytest.approx(75)


def test_the_average_catch():
    data = record(catch=[10, GAP, 0, 50, 70, 0, GAP], tac=[70, 0, 0])
    assert advised(AverageCatch(), data) == 20
    assert advised(AverageCatch(years=[2003, 2005], multiplier=0.75), data) == 30
    assert advised(AverageCatch(recent=2), data) == 60


def test_a_harvest_rate_on_a_survey():
    data, settings = record([9, 100, GAP, 300, GAP]), {"index": "survey", "rate": 0.1}
    assert advised(HarvestRate(**settings), data) == 30
    assert advised(HarvestRate(**settings, recent=2, catchability=0.5, limit=300, trigger=700), data) == 10


def test_the_f_ratio():
    data, history = record(catch=[500, 100, 0]), {"f": np.array([[GAP, 0.48, 0]])}
    assert advised(FRatio(), data, history=history) == pytest.approx(25)
    assert advised(FRatio(gain=0.5), data, history=history) == pytest.approx(50)


def test_the_f_ratio_on_a_catch_curve_brings_f_down_to_about_its_target():
    estimator = {"kind": "catch_curve", "min_f": 0.02}
    result = run({"p": {"estimator": estimator, "rule": FRatio(target=0.1, gain=0.5), "interval": 5}}, years=40)
    assert result.failures.empty and 0.05 < series(result, "f")[:, 10:].mean() < 0.15


def test_the_first_base_is_the_initial_tac_and_a_closure_does_not_lock_it():
    rule = IndexRatio(index="survey", gain=0)
    result = run({"p": {"rule": rule, "initial_tac": 33, "committed_catch": {2022: 0}}}, years=4)
    assert series(result, "tac").tolist() == [[33, 0, 33, 33]] * 4


def test_a_fishery_that_is_closed_for_want_of_its_own_data_reopens():
    tags = {"kind": "tags", "fleet": "trawl", "releases": 5000}
    truth = model({"observations": {"cpue": {"kind": "index", "fleet": "trawl", "cv": 0.1}, "tags": tags}})
    shut = {"rate": 0.1, "limit": 1e9, "reopen_after": 2}
    procedures = {name: {"rule": HarvestRate(index=name, **shut), "initial_tac": 50} for name in ("cpue", "survey")}
    procedures["tags"] = {"rule": HarvestRate(**shut), "estimator": "petersen", "initial_tac": 50}
    result = run(procedures, truth, years=3, replicates=1)
    assert [series(result, "tac", name)[0].tolist() for name in procedures] == [[0, 0, 5], [0, 0, 0], [0, 0, 5]]


@pytest.mark.parametrize(
    ("procedure", "message"),
    [
        ({"rule": IndexSlope(index="survy")}, "rule: index: unknown index 'survy'; did you mean 'survey'"),
        ({"rule": AverageCatch(), "fallback": IndexRatio(index="cpue")}, "fallback: index: unknown index 'cpue'"),
        ({"rule": AverageCatch(), "interim": {"index": "servey"}}, "interim: index: .*did you mean 'survey'"),
        ({"rule": AverageCatch(years=[1990, 2005])}, "years: 1990-2005 cannot be found: the record covers 2001-2020"),
        ({"rule": MeanLength(**TARGET)}, "there are no lengths"),
        ({"rule": IndexTarget(index="survey", **TARGET | {"reference_years": [2019, 2021]})}, "reference_years"),
        ({"rule": IndexRatio(index="survey", base="msy")}, "base = 'msy' has to be estimated"),
        (
            {"rule": lambda data, estimate: estimate.level("f40") * data.indices["survy"][-1], "estimator": "perfect"},
            "rule: unknown series 'survy'; did you mean 'survey'",
        ),
        ({"rule": AverageCatch(), "estimator": lambda data: data.compositions["age"]}, "estimator: .*mean 'ages'"),
        ({"rule": HarvestRate(rate=0.1)}, "add an estimator"),
        ({"rule": FortyTen(), "estimator": "constant_production"}, "target: this estimator cannot give it.*fmsy"),
        ({"rule": "tier_3", "estimator": lambda data: mse.Estimate(1, POINTS | {"f35": 1})}, "gives no recruits"),
        ({"rule": FRatio(target=0.1), "estimator": lambda data: 5}, "no history of F"),
        ({"rule": DfoPrecautionary(), "estimator": lambda data: mse.Estimate(1, {"b0": 2})}, "limit: .*'bmsy'.*b0"),
        ({"rule": Ices(trigger="mean ssb 2001-2005"), "estimator": "catch_curve"}, "gives no ssb for 2001-2005"),
        ({"rule": AverageCatch(), "buffer": {"p_star": 0.4}}, "buffer.sigma: this key is required"),
        ({"rule": AverageCatch(), "buffer": {"p_star": 0.4}, "estimator": "catch_curve"}, "gives no log SD of SSB"),
    ],
)
def test_what_the_model_or_the_estimator_cannot_give_is_refused(procedure, message):
    with pytest.raises(ValueError, match=message):
        run({"p": procedure}, years=1, replicates=1)


def test_a_rule_with_nothing_to_move_from_is_refused():
    with pytest.raises(mse.InputError, match="no catch or TAC above 0 to move from"):
        Procedure(rule=IndexSlope(index="survey")).check(record([1, 2], catch=[0, 0]), np.array([2003]))


@pytest.mark.parametrize(
    ("rule", "settings", "message"),
    [
        (PiecewiseLinear, {"ssb": [1, 2], "f": [1]}, "has 1 values, but ssb has 2"),
        (PiecewiseLinear, {"ssb": ["b0", "0.4 b0"], "f": [0, 1]}, "must rise"),
        (PiecewiseLinear, {"ssb": [1, 2]}, "either f or catch"),
        (IndexTarget, {"index": "a", "base": 1, "target": 1, "limit": 1}, "must be below target"),
        (IndexSlope, {"index": "a", "base": "quota"}, 'expected "tac", "catch"'),
        (HarvestRate, {"rate": 0.1, "recent": 3}, "applies to an index"),
        (AverageCatch, {"years": [1, 2], "recent": 3}, "either years or recent"),
    ],
)
def test_bad_settings(rule, settings, message):
    with pytest.raises(ValueError, match=message):
        rule(**settings)


def test_the_study_in_the_manual_runs(tmp_path):
    study = (ROOT / "docs" / "rules.md").read_text(encoding="utf-8").split("```")[1].removeprefix("toml")
    (tmp_path / "study.toml").write_text(study, encoding="utf-8")
    (tmp_path / "groundfish.toml").write_bytes((EXAMPLES / "groundfish.toml").read_bytes())
    result = mse.run(tmp_path / "study.toml", replicates=3, jobs=1)
    assert result.failures.empty and (result.trajectories.groupby("procedure")["tac"].nunique() > 10).all()


def test_in_the_loop_a_longer_target_length_takes_less_and_leaves_more():
    lengths = {"kind": "length_composition", "fleet": "trawl", "sample_size": 500, "every": 2, "lag": 2}
    truth = model({"observations.lengths": lengths | {"lengths": [10, 60], "bin_width": 2}})
    common = {"base": "mean catch 2016-2020", "limit": 0.9, "reference_years": [2011, 2020]}
    result = run({str(target): MeanLength(target=target, **common) for target in (1.0, 1.15)}, truth)
    assert result.failures.empty
    assert (series(result, "tac", "1.15")[:, 0] < series(result, "tac", "1.0")[:, 0]).all()
    assert (series(result, "ssb", "1.15")[:, -1] > series(result, "ssb", "1.0")[:, -1]).all()


@given(st.lists(st.floats(0.01, 100) | st.sampled_from([0.0, GAP]), max_size=12), st.integers(2, 8))
def test_the_slope_of_an_index_is_that_of_a_regression_on_its_latest_positive_values(values, count):
    values, years = np.array(values), 1990 + np.arange(len(values))
    used = np.flatnonzero(values > 0)[-count:]
    expected = np.polyfit(years[used] - 1990, np.log(values[used]), 1)[0] if len(used) > 1 else GAP
    assert log_slope(values, years, count) == pytest.approx(expected, abs=1e-10, nan_ok=True)
