from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mse
from mse.estimate import Decision
from procedures import CatchAtAge
from procedures.estimators import likelihoods
from procedures.estimators.catch_at_age.assembly import Assembly
from procedures.estimators.catch_at_age.fitting import cold_start, fit
from procedures.estimators.catch_at_age.search import evaluate
from tests.support import EXAMPLES, model, run, series, spy, world

PRIORS = {
    "natural_mortality": {"kind": "normal", "mean": 0.3, "sd": 0.05},
    "steepness": {"kind": "beta", "alpha": 7, "beta": 3},
}
RICH = {
    "fleets.line.selectivity": {"kind": "double_gaussian", "peak": 4, "left_sd": 1.5, "right_sd": 3},
    "history.f.line": {2001: 0, 2005: 0, 2020: 0.1},
    "observations": {
        "landings.fleet": "trawl",
        "acoustic": {
            "kind": "index",
            "selectivity": {"kind": "half_gaussian", "peak": 4.2, "left_sd": 2},
            "cv": 0.2,
            "timing": 0.2,
            "unit": "numbers",
            "every": 2,
        },
        "eggs": {"kind": "index", "selectivity": "maturity", "cv": 0.3, "lag": 3},
        "acoustic_ages": {"kind": "age_composition", "survey": "acoustic", "sample_size": 50, "ages": [2, 7]},
        "line_ages": {"kind": "age_composition", "fleet": "line", "sample_size": 50},
    },
}


def differences(function, x, step=1e-6):
    return np.array([(function(x + move) - function(x - move)) / (2 * step) for move in step * np.eye(len(x))])


@settings(max_examples=60)
@given(
    st.sampled_from(["baranov", "pulse"]),
    st.sampled_from(["beverton_holt", "ricker"]),
    st.sampled_from([0, 1, 2]),
    st.sampled_from([0, 0.4]),
    st.sampled_from(["bias_corrected", "mean_one"]),
    st.sampled_from([0.05, 0.4]),
    st.booleans(),
    st.integers(0, 1000),
)
def test_the_gradient_agrees_with_finite_differences(
    removal, kind, first_age, spawning_time, deviations, harvest, estimated_f, seed
):
    """At the higher harvest the stock cannot yield its catches, which brings in the cap and its penalty."""
    stock = {"removal": removal, "ages": [first_age, 10], "spawning_time": spawning_time}
    data = world(model({**RICH, "stock": stock, "recruitment.kind": kind}), seed=seed).observe()
    catchability = {"survey": {"kind": "lognormal", "median": 1, "log_sd": 0.3}, "eggs": 0.9}
    assembly = Assembly(CatchAtAge(**PRIORS, deviations=deviations, catchability=catchability, catch_cv=0.1), data)
    problem, x = assembly.problem(0), cold_start(assembly, 0, harvest).x
    if estimated_f:
        x = np.append(x, np.full(2 * 20, np.log(30 * harvest**2 / data.catch.max())))
    x += np.random.default_rng(seed).normal(0, 0.15, len(x))
    gradient = np.empty_like(x)
    evaluate(problem, x, gradient)
    numerical = differences(lambda at: evaluate(problem, at, np.empty_like(x)), x)
    np.testing.assert_allclose(gradient, numerical, rtol=1e-5, atol=1e-7 * np.abs(numerical).max())


@given(st.integers(0, 1000), st.sampled_from([0, 0.3, np.inf]))
def test_each_likelihoods_derivative_agrees_with_finite_differences(seed, prior_sd):
    random = np.random.default_rng(seed)
    observed, predicted, sd = random.uniform(0.1, 1, (3, 6))
    log_index = np.where(np.arange(6) == 2, np.nan, observed)
    for score in (
        lambda x, bar: likelihoods.multinomial(observed * (observed > 0.3), 40.0, x, bar),
        lambda x, bar: likelihoods.lognormal_index(log_index, sd, x, 0.2, float(prior_sd), bar)[0],
        lambda x, bar: likelihoods.autoregressive(x, 0.5, 0.6, bar),
    ):
        bar = np.zeros(6)
        score(predicted, bar)
        np.testing.assert_allclose(bar, differences(lambda x: score(x, np.zeros(6)), predicted), rtol=1e-5, atol=1e-6)  # noqa: B023


@pytest.mark.parametrize("priors", [{}, PRIORS])
def test_warm_and_cold_fits_reach_the_same_optimum(priors):
    """The survey's curve is fitted as a logistic: a half-Gaussian that rises over two ages can have two optima."""
    estimator = CatchAtAge(**priors, selectivity={"acoustic": "logistic"})
    start, previous = world(model(RICH), replicates=3, years=9), [None] * 3
    nothing = np.full(3, np.nan)
    for year in range(9):
        assembly = Assembly(estimator, start.observe())
        for row in range(3) if year % 3 != 1 else ():
            warm, cold = fit(assembly, row, previous[row]), fit(assembly, row, None)
            assert warm.optimum.largest_gradient <= 1e-4
            assert warm.optimum.value == pytest.approx(cold.optimum.value, abs=1e-7)
            np.testing.assert_allclose(warm.optimum.ssb, cold.optimum.ssb, rtol=1e-4)
            assert year == 0 or warm.optimum.evaluations < cold.optimum.evaluations
            previous[row] = warm.point
        start.advance(Decision(nothing, np.full(3, 0.2), nothing, "", True))


@pytest.mark.parametrize(
    ("removal", "first_age", "spawning_time"), [("baranov", 0, 0.5), ("pulse", 1, 0), ("baranov", 2, 0.3)]
)
def test_near_perfect_data_give_the_true_stock_and_reference_points(removal, first_age, spawning_time):
    precise = {f"{name}.cv": 0 for name in ("landings", "survey", "acoustic", "eggs")}
    precise |= {f"{name}.sample_size": 10**5 for name in ("ages", "acoustic_ages", "line_ages")}
    stock = {"removal": removal, "ages": [first_age, 10], "spawning_time": spawning_time}
    changes = {
        **RICH,
        "stock": stock,
        "recruitment.sigma": 0.01,
        **{f"observations.{k}": v for k, v in precise.items()},
    }
    start = world(model(changes))
    truth, estimate = (
        start.truth().estimate(),
        CatchAtAge(natural_mortality=PRIORS["natural_mortality"]).estimate(start.observe(), None),
    )
    assert estimate.ssb == pytest.approx(truth.ssb, rel=0.02)
    assert estimate.catch_at(0.2) == pytest.approx(truth.catch_at(0.2), rel=0.02)
    np.testing.assert_allclose(estimate.history["f"], truth.history["f"], rtol=0.02)
    for level in ("b0", "dynamic_b0", "bmsy", "fmsy", "f40"):
        assert estimate.level(level) == pytest.approx(truth.level(level), rel=0.02)


def test_the_fit_scales_with_the_data_and_so_starts_from_nothing_else():
    data = world(model()).observe()
    larger = replace(data, catch=1e6 * data.catch, fleet_catch={"trawl": 1e6 * data.catch})
    assert CatchAtAge().estimate(larger, None).ssb == pytest.approx(
        1e6 * CatchAtAge().estimate(data, None).ssb, rel=1e-5
    )


def test_the_example_study_estimates_well_until_its_mortality_is_wrong():
    rows = mse.run(EXAMPLES / "study.toml", replicates=30, jobs=1).trajectories.query(
        "procedure == 'precautionary' and assessed"
    )
    error = (rows["ssb_estimate"] / rows["ssb"] - 1).groupby(rows["operating_model"])
    assert abs(error.median()["base"]) < 0.1
    assert error.median()["high_mortality"] < -0.2
    assert rows["fit_failed"].mean() < 0.01


def test_the_fit_copes_with_closures_lags_and_missing_catches():
    truth = model({"observations": {"landings.lag": 3, "ages.lag": 2, "survey": {"every": 2}}})
    procedure = {"estimator": "catch_at_age", "rule": "hockey_stick", "committed_catch": {2021: 0, 2022: 0}}
    result = run({"p": procedure}, truth, years=8, replicates=10)
    assert result.failures.empty
    assert np.nanmedian(series(result, "ssb_estimate") / series(result, "ssb")) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("estimator", [CatchAtAge(), CatchAtAge(catch_cv=0.05)])
def test_a_stock_fished_very_hard_for_decades_is_still_fitted(estimator):
    truth = model({"history": {"years": [1971, 2020], "f": {"trawl": 1.4}}, "recruitment.steepness": 0.9})
    result = run({"p": {"estimator": estimator, "rule": "hockey_stick", "interval": 2}}, truth, years=5, replicates=3)
    assert result.failures.empty
    assert np.nanmedian(series(result, "ssb_estimate") / series(result, "ssb")) == pytest.approx(1, abs=0.2)


def test_estimating_f_from_nearly_exact_catches_changes_little():
    data = world(model()).observe()
    assert CatchAtAge(catch_cv=0.01).estimate(data, None).ssb == pytest.approx(
        CatchAtAge().estimate(data, None).ssb, rel=0.005
    )


def test_a_fit_that_does_not_converge_is_a_counted_failure():
    result = run({"p": {"estimator": CatchAtAge(max_evaluations=3), "rule": "hockey_stick", "fallback": "close"}})
    assert result.failures[["cause", "count"]].to_numpy().tolist() == [["the fit did not converge", 24]]
    assert np.isnan(series(result, "ssb_estimate")).all() and not series(result, "catch").any()


def test_a_fit_with_no_history_fails_until_there_is_catch():
    result = run(
        {"p": {"estimator": "catch_at_age", "rule": "hockey_stick", "initial_tac": 200}}, model(without=["history"]), 12
    )
    assert series(result, "fit_failed")[:, 0].all() and not series(result, "fit_failed")[:, -1].any()


@pytest.mark.parametrize(
    ("estimator", "without", "cause"),
    [
        ({}, ["observations"], "needs an index or an age composition"),
        ({"indices": ["survy"]}, [], "did you mean 'survey'"),
        ({"selectivity": {"trawls": "logistic"}}, [], "did you mean 'trawl'"),
        ({"steepness": 1.5}, [], "at most 1"),
        ({"natural_mortality": {"kind": "uniform", "low": -2, "high": -1}}, [], "prior is impossible"),
    ],
)
def test_a_fit_that_cannot_work_is_refused_before_the_run(estimator, without, cause):
    rule, seen = spy()
    with pytest.raises(ValueError, match=cause):
        run({"p": {"estimator": {"kind": "catch_at_age", **estimator}, "rule": rule}}, model(without=without))
    assert not seen
