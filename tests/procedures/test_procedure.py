import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mse
from mse.estimate import stack
from procedures import Estimator, HockeyStick, Procedure
from tests.support import effort, fixed_catch, model, run, series

STEADY = {"history": {"f": None, "catch": {"trawl": 100}}, "observations.landings.cv": 0}


def scripted(*values):
    return lambda data, estimate: values[data.year - 2021]


def tacs(rule, years, **settings):
    return series(run({"p": {"rule": rule, **settings}}, model(STEADY), years, replicates=1), "tac")[0].tolist()


@pytest.mark.parametrize(("ssb", "f"), [(10, 0), (40, 0), (50, 0.05), (80, 0.2), (500, 0.2)])
def test_the_hockey_stick(ssb, f):
    estimate = mse.Estimate(ssb, reference_points={"bmsy": 100, "fmsy": 0.2})
    assert HockeyStick().advise(None, estimate).f == pytest.approx(f)
    assert HockeyStick(limit=45, trigger=45, target=0.2).advise(None, estimate).f == (0.2 if ssb > 45 else 0)


def test_levels_of_every_sort_reach_the_rule():
    rules = {
        "historical": {"limit": "min ssb 2005-2020", "trigger": "2 mean ssb 2001-2004", "target": "mean f 2010-2012"},
        "spr": {"limit": 0, "trigger": "dynamic_b0", "target": "0.5 f35"},
    }
    result = run({name: {"estimator": "perfect", "rule": HockeyStick(**rule)} for name, rule in rules.items()}, years=1)
    past, ssb = (
        result.history.pivot(index="replicate", columns="year", values=["ssb", "f"]),
        series(result, "ssb")[:, 0],
    )
    limit, trigger = past["ssb"].loc[:, 2005:].min(axis=1), 2 * past["ssb"].loc[:, :2004].mean(axis=1)
    expected = np.clip((ssb - limit) / (trigger - limit), 0, 1) * past["f"].loc[:, 2010:2012].mean(axis=1)
    assert expected.max() > 0
    np.testing.assert_allclose(series(result, "f", "historical")[:, 0], expected)
    expected = ssb / series(result, "dynamic_b0")[:, 0] * 0.5 * result.reference_points["f35"]
    np.testing.assert_allclose(series(result, "f", "spr")[:, 0], expected)


def test_timing_and_limits_on_the_tac():
    assert tacs(scripted(10, 20, 30, 40), 4, interval=3) == [10, 10, 10, 40]
    assert tacs(scripted(500, 500, 0), 3, max_change=0.25) == [125, 156.25, 117.1875]
    assert tacs(scripted(500, 0), 2, max_increase=0.5, max_decrease=0.2, initial_tac=10) == [15, 12]
    assert tacs(scripted(500, 0), 2, min_tac=5, max_tac=60) == [60, 5]
    assert tacs(scripted(1, 2, 3, 4, 5), 5, interval=2, committed_catch={2021: 70, 2022: 80}) == [70, 80, 3, 3, 5]


def test_a_change_limit_does_not_lock_a_closed_fishery():
    assert tacs(scripted(0, 0, 40, 400), 4, max_change=0.25, allow_closure=True) == [0, 0, 40, 50]
    assert tacs(scripted(0, 40), 2, max_change=0.25, committed_catch={2021: 0}) == [0, 40]


@given(st.floats(0, 1e6), st.floats(1e-3, 1e6), st.floats(0, 2))
def test_a_limited_tac_is_the_nearest_that_is_allowed(advice, last, change):
    tac = Procedure(rule=scripted(), max_change=change).constrain(np.array([advice]), np.array([last]))[0]
    assert tac == np.median([last * (1 - change), advice, last * (1 + change)])


def test_committed_catches_are_exact():
    result = run({"p": fixed_catch(50, committed_catch={2021: 70})}, model({"implementation.cv": 0.3}), years=2)
    assert (series(result, "catch")[:, 0] == 70).all() and (series(result, "catch")[:, 1] != 50).all()


@pytest.mark.parametrize("bad", [np.nan, np.inf, -1, None, "much", [1, 2], ZeroDivisionError("oops")])
@pytest.mark.parametrize(
    ("fallback", "expected"), [("hold", 30), ("close", 0), ({"kind": "constant_catch", "catch": 7}, 7)]
)
def test_a_failure_gets_the_fallback_and_is_counted(bad, fallback, expected):
    def rule(data, estimate):
        if (data.replicate, data.year) != (2, 2022):
            return 30 + data.year - 2021
        if isinstance(bad, Exception):
            raise bad
        return bad

    result = run({"flaky": {"rule": rule, "fallback": fallback}, "sound": fixed_catch(5)}, years=3, replicates=2)
    assert series(result, "tac").tolist() == [[30, 31, 32], [30, expected, 32]]
    assert series(result, "fit_failed").tolist() == [[False] * 3, [False, True, False]]
    assert result.failures[["procedure", "count", "assessments"]].to_numpy().tolist() == [["flaky", 1, 6]]


def test_effort_holds_its_f_when_the_rule_fails():
    result = run({"p": {**effort(0), "rule": scripted(mse.Advice(f=0.2), mse.Advice(f=np.nan))}}, years=2)
    np.testing.assert_allclose(series(result, "f"), 0.2)
    assert np.isnan(series(result, "tac")).all()


def test_the_shortcut_has_its_bias_error_and_autocorrelation_at_any_interval():
    estimator = {"kind": "shortcut", "bias": 1.2, "cv": 0.3, "autocorrelation": 0.6}
    procedures = {str(n): {"estimator": estimator, "rule": "hockey_stick", "interval": n} for n in (1, 4)}
    result = run(procedures, years=20, replicates=300)
    yearly, sparse = (series(result, "ssb_estimate", n) / series(result, "ssb", n) for n in procedures)
    assert (yearly.mean(), yearly.std() / yearly.mean()) == pytest.approx((1.2, 0.3), abs=0.025)
    assert np.corrcoef(np.log(yearly[:, 1:]).ravel(), np.log(yearly[:, :-1]).ravel())[0, 1] == pytest.approx(
        0.6, abs=0.03
    )
    np.testing.assert_allclose(sparse[:, ::4], yearly[:, ::4])
    assert np.isnan(sparse[:, 1::4]).all()


def test_a_users_estimator_can_be_a_function_and_can_fail():
    def from_survey(data, scale: float):
        if data.replicate == 3:
            raise RuntimeError("no luck")
        return mse.Estimate(scale * data.replicate, reference_points={"bmsy": 100, "fmsy": 0.1})

    result = run({"p": {"estimator": {"kind": from_survey, "scale": 60}, "rule": "hockey_stick"}}, model(STEADY), 1, 3)
    np.testing.assert_allclose(series(result, "tac")[:, 0], [3, 12, 100])
    np.testing.assert_array_equal(series(result, "ssb_estimate")[:, 0], [60, 120, np.nan])
    assert result.failures["cause"].tolist() == ["the estimator raised RuntimeError: no luck"]


def test_a_users_classes_keep_their_own_memory_in_each_replicate():
    class Climb:
        def __init__(self, step):
            self.step, self.total = step, 0

        def advise(self, data, estimate):
            self.total += self.step * estimate.ssb
            return self.total

    class Count(Estimator):
        def estimate(self, data, memory):
            return mse.Estimate((memory or 0) + 1, memory=(memory or 0) + 1)

    result = run({"p": {"estimator": Count(), "rule": {"kind": Climb, "step": 2}}}, years=3, replicates=2)
    assert series(result, "tac").tolist() == [[2, 6, 12]] * 2


def test_procedures_assume_the_base_models_central_values_and_nothing_of_its_size():
    seen = []
    base = model({"stock.natural_mortality": {"kind": "uniform", "low": 0.2, "high": 0.3}})
    models = {"base": base, "other": model({"stock.natural_mortality": 0.5, "recruitment.steepness": 0.4})}
    procedures = {"p": lambda data, estimate: seen.append((data.assumptions, estimate)) or 1.0}
    mse.run(mse.Study(years=1, replicates=2, operating_models=models, procedures=procedures), jobs=1)
    assert len(seen) == 4
    for assumed, estimate in seen:
        assert (assumed.biology.natural_mortality == 0.25).all() and assumed.biology.steepness == 0.7
        assert assumed.gears["trawl"].selectivity is None and not hasattr(assumed.biology, "r0")
        assert np.isnan(estimate.ssb) and not estimate.reference_points


def test_a_function_estimator_keeps_its_age_of_recruitment():
    assert stack([mse.Estimate(failure="none"), mse.Estimate(1.0, recruitment_age=3)], 2).recruitment_age == 3
