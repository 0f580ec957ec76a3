import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import multivariate_normal

import mse
from mse.estimate import Decision
from mse.files.output import write_toml
from mse.streams import Streams
from procedures.estimators.delay_difference import DelayDifference, kernels
from procedures.estimators.delay_difference.assembly import Assembly
from procedures.estimators.delay_difference.fitting import cold_start, fit
from tests.support import SMALL, model, run, series, world

PRIORS = {
    "natural_mortality": {"kind": "normal", "mean": 0.3, "sd": 0.05},
    "steepness": {"kind": "beta", "alpha": 7, "beta": 3},
}
COUNTS = {"kind": "index", "selectivity": "trawl", "cv": 0.2, "timing": 0.2, "unit": "numbers", "every": 2}
RULE = {"kind": "hockey_stick"}

AGES = np.arange(1, 91)
EDGE = (AGES >= 3).astype(float).tolist()
# From age 3, w[a + 1] = 0.6 + 0.8 w[a].
WEIGHT = np.where(AGES >= 3, 3 - 2.5 * 0.8 ** (AGES - 3.0), 0.1).tolist()


def knife_edged(changes=None, **stock):
    """An age-structured model of which the delay-difference model is an exact summary."""
    return model(
        {
            "stock": {"ages": [1, 90], "natural_mortality": 0.3, "weight": WEIGHT, "maturity": EDGE, **stock},
            "fleets.trawl.selectivity": EDGE,
            "recruitment": {"sigma": 0, "autocorrelation": 0},
            "observations": {
                "survey": {"kind": "index", "selectivity": "trawl", "cv": 0},
                "counts": {**COUNTS, "cv": 0},
            },
            **(changes or {}),
        },
        without=("stock", "fleets", "observations"),
    )


def advance(truth, catch):
    none = np.full(len(truth.streams), np.nan)
    truth.advance(Decision(np.full_like(none, catch), none, none, np.full(len(none), ""), assessed=False))


@settings(max_examples=60)
@given(
    st.sampled_from(["baranov", "pulse"]),
    st.sampled_from(["beverton_holt", "ricker"]),
    st.sampled_from([0, 0.4]),
    st.sampled_from(["bias_corrected", "mean_one", "none"]),
    st.sampled_from([0.05, 0.4]),
    st.integers(0, 1000),
)
def test_the_gradient_agrees_with_finite_differences(removal, kind, spawning_time, deviations, harvest, seed):
    """At the higher harvest the stock cannot yield its catches, which brings in the cap and its penalty."""
    stock = {"removal": removal, "spawning_time": spawning_time}
    data = world(model({"stock": stock, "recruitment.kind": kind, "observations.counts": COUNTS}), seed=seed).observe()
    catchability = {"survey": {"kind": "lognormal", "median": 1, "log_sd": 0.3}}
    posterior = DelayDifference(**PRIORS, deviations=deviations, catchability=catchability).posterior(data)
    x = cold_start(posterior.assembly, 0, harvest).x
    x += np.random.default_rng(seed).normal(0, 0.15, len(x))
    moves = 1e-6 * np.eye(len(x))
    numerical = np.array([posterior.objective(x + move)[0] - posterior.objective(x - move)[0] for move in moves]) / 2e-6
    np.testing.assert_allclose(posterior.objective(x)[1], numerical, rtol=1e-5, atol=1e-6 * np.abs(numerical).max())


@pytest.mark.parametrize(
    ("removal", "kind", "spawning_time"),
    [("baranov", "beverton_holt", 0), ("baranov", "ricker", 0.4), ("pulse", "beverton_holt", 0.4)],
)
def test_it_equals_a_knife_edged_age_structured_model(removal, kind, spawning_time):
    truth = world(knife_edged({"recruitment.kind": kind}, removal=removal, spawning_time=spawning_time))
    data, expected = truth.observe(), truth.truth().estimate()
    estimator = DelayDifference(deviations="none", tolerance=1e-6)
    stock, found = Assembly(estimator, data).dynamics, estimator.estimate(data, None)
    assert stock[:5] == pytest.approx((3, 0.5, 0.6, 0.8, 1))
    assert found.failure[0] == ""
    assert found.reference_points["r0"] == pytest.approx(1000 * np.exp(-0.6))
    assert found.ssb == pytest.approx(expected.ssb)
    assert found.catch_at(0.25) == pytest.approx(expected.catch_at(0.25))
    for name in ("ssb", "f"):
        np.testing.assert_allclose(found.history[name], expected.history[name], rtol=1e-6)
    for name in ("b0", "dynamic_b0", "bmsy", "msy", "fmsy", "f40", "f01", "fmax"):
        assert found.level(name) == pytest.approx(expected.level(name), rel=1e-5), name


def test_it_follows_the_age_structured_model_through_recruitment_deviations():
    truth = world(knife_edged({"recruitment": {"sigma": 0.6}}))
    problem = Assembly(DelayDifference(), truth.observe()).problem(0)
    problem.path[kernels.LOG_MULTIPLIER, 2:] = np.log(truth.population.multipliers[0, :19])
    kernels.run(problem.dynamics, np.array([1000 * np.exp(-0.6), 0.7, 0.3]), problem.catch, 20, problem.path)
    np.testing.assert_allclose(problem.path[kernels.SSB, :-1], truth.population.ssb[0, :20], rtol=1e-7)


def test_it_recovers_mortality_and_steepness_from_priors_that_are_off_centre():
    vague = {"kind": "uniform", "low": 0.21, "high": 0.9}
    posterior = DelayDifference(deviations="none", natural_mortality=vague, steepness=vague).posterior(
        world(knife_edged()).observe()
    )
    expected = {"r0": 1000 * np.exp(-0.6), "steepness": 0.7, "natural_mortality": 0.3}
    assert posterior.values(posterior.mode().x) == pytest.approx(expected, rel=1e-3)


def test_it_recovers_the_stock_from_noisy_data():
    noisy = {"recruitment": {"sigma": 0.3}, "observations.survey.cv": 0.1, "observations.counts.cv": 0.1}
    truth = world(knife_edged(noisy), replicates=60)
    found, expected = DelayDifference().estimate(truth.observe(), None), truth.truth().estimate()
    assert (found.failure == "").all()
    assert np.median(found.ssb / expected.ssb) == pytest.approx(1, abs=0.1)
    assert np.median(found.level("b0") / expected.level("b0")) == pytest.approx(1, abs=0.07)


def test_derived_biology_keeps_unfished_ssb_per_recruit_with_two_sexes():
    male = {"natural_mortality": 0.4, "length": {"kind": "von_bertalanffy", "linf": 50, "k": 0.35, "t0": -0.5}}
    truth = world(model({"stock.male": male, "stock.spawning_time": 0.3}))
    r0 = 1000 * (np.exp(-0.6) + np.exp(-0.8)) / 2
    found = DelayDifference(r0=r0).estimate(truth.observe(), None)
    assert found.level("b0") == pytest.approx(truth.reference_points["b0"], rel=1e-9)


def test_settings_replace_what_is_derived_and_the_rest_is_labelled():
    data = world(model()).observe()
    estimator = DelayDifference(recruitment_age=4, growth_slope=0.7, stock_recruit="ricker", recruit_weight=0.9)
    stock, (assumed, derived) = Assembly(estimator, data).dynamics, estimator.caveats(data)
    assert (stock.recruitment_age, stock.growth_slope, stock.curve, stock.recruit_weight) == (4, 0.7, 1, 0.9)
    assert "growth_slope = 0.7" in assumed and "growth_slope" not in derived
    assert derived.startswith("Derived") and "growth_intercept" in derived and "natural_mortality = 0.3" in derived


def test_a_warm_start_reaches_the_cold_optimum_sooner():
    truth, estimator = world(model()), DelayDifference(**PRIORS)
    previous = fit(Assembly(estimator, truth.observe()), 0, None).point
    advance(truth, 80)
    assembly = Assembly(estimator, truth.observe())
    warm, cold = fit(assembly, 0, previous), fit(assembly, 0, None)
    np.testing.assert_allclose(warm.problem.path[kernels.SSB], cold.problem.path[kernels.SSB], rtol=1e-3)
    assert warm.evaluations < 0.7 * cold.evaluations


def test_in_the_loop_a_replicate_does_not_depend_on_its_block():
    procedures = {"dd": {"estimator": {"kind": "delay_difference"}, "rule": RULE}}
    few, many = run(procedures, replicates=2), run(procedures, replicates=5)
    assert not series(many, "fit_failed").any()
    np.testing.assert_array_equal(series(few, "tac"), series(many, "tac")[:2])


def test_failures_are_named_and_spare_the_other_replicates():
    data = world(model(), replicates=4).observe()
    data.fleet_catch["trawl"][0] = 0
    data.indices["survey"][1, 1:] = np.nan
    data.indices["survey"][2] = np.linspace(1, 1.5, 20)
    found = DelayDifference(deviations="none").estimate(data, None)
    for failure, cause in zip(found.failure, ["no catch", "too few years", "do not bound"], strict=False):
        assert cause in failure
    assert found.failure[3] == "" and np.isnan(found.ssb).tolist() == [True, True, True, False]
    assert "did not converge" in DelayDifference(max_evaluations=2).estimate(data, None).failure[3]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"recruitment_age": 40}, "one of the stock's ages"),
        ({"steepness": 1.2}, "at most 1"),
        ({"indices": []}, "needs an index"),
        ({"catchability": {"surveys": 1}}, "did you mean 'survey'"),
        ({"growth_slope": 0, "growth_intercept": 0}, "no weight"),
    ],
)
def test_impossible_settings_are_refused(given, message):
    with pytest.raises(mse.InputError, match=message):
        DelayDifference(**given).check(world(model()).observe())


def test_too_few_years_are_refused():
    with pytest.raises(mse.InputError, match="too few years: 4"):
        DelayDifference().posterior(world(model()).observe().peeled(16))


def test_the_log_density_keeps_every_constant():
    data = world(model()).observe()
    prior = {"kind": "lognormal", "median": 0.8, "log_sd": 0.3}
    posterior = DelayDifference(r0=700, catchability={"survey": prior}).posterior(data)
    x = np.random.default_rng(1).normal(0, 0.2, 21)
    found, lags = posterior.log_density(x)[0], np.abs(np.subtract.outer(np.arange(21), np.arange(21)))
    residuals = np.log(data.indices["survey"][0] / (0.8 * posterior.problem.indices.predicted[0]))
    errors = multivariate_normal(cov=np.diag(data.index_sd["survey"] ** 2) + 0.3**2)
    assert found == pytest.approx(errors.logpdf(residuals) + multivariate_normal(cov=0.16 * 0.3**lags).logpdf(x))


@pytest.mark.parametrize("catch", [0, 60, 5000])
def test_a_projection_equals_the_age_structured_one(catch):
    truth = world(knife_edged(), years=8)
    posterior = DelayDifference(deviations="none", tolerance=1e-6).posterior(truth.observe())
    found = posterior.project(posterior.mode().x[None], catch, 8, Streams(1, np.array([1])))
    for _ in range(8):
        advance(truth, catch)
    for name in ("ssb", "f", "catch", "shortfall", "dynamic_b0"):
        np.testing.assert_allclose(found[name], truth.record(projection=True).series[name], rtol=1e-5, err_msg=name)


def test_projected_recruits_vary_about_the_curve():
    data = world(model()).observe()
    posterior = DelayDifference(steepness=1).posterior(data)
    x = posterior.mode().x
    recruits = posterior.project(np.tile(x, (1000, 1)), 0, 10, Streams(1, np.arange(1, 1001)))["recruits"][:, -1]
    assert recruits.mean() == pytest.approx(posterior.values(x)["r0"], rel=0.04)
    assert np.log(recruits).std() == pytest.approx(0.4, rel=0.08)


@pytest.fixture
def table(tmp_path):
    data = world(knife_edged()).observe()
    columns = {"year": data.years, "catch": data.catch[0], "index": data.indices["survey"][0], "cv": 0.1}
    pd.DataFrame(columns).to_csv(tmp_path / "data.csv", index=False)
    return tmp_path / "data.csv"


def test_a_table_can_be_fitted_once_the_biology_is_given_as_settings(table):
    with pytest.raises(mse.InputError, match=r"\[stock\] table, or else the settings recruitment_age"):
        mse.fit(table, estimator="delay_difference")
    biology = {"recruitment_age": 3, "recruit_weight": 0.5, "growth_intercept": 0.6, "growth_slope": 0.8}
    changes = biology | {
        "natural_mortality": 0.3,
        "steepness": 0.7,
        "deviations": "none",
        "uncertainty": {"kind": "mode", "draws": 50},
    }
    found = mse.fit(table, estimator="delay_difference", set=changes).estimates["estimate"]
    expected = knife_edged().reference_points()
    assert found[["ssb0", "msy"]].tolist() == pytest.approx([expected["ssb0"], expected["msy"]], rel=1e-4)
    assert found["depletion"] == pytest.approx(found["final_ssb"] / found["ssb0"])
    bounded = changes | {"r0": {"kind": "uniform", "low": 800, "high": 2000}}
    assert mse.fit(table, estimator="delay_difference", set=bounded).estimates.loc["r0", "on_bound"]


def test_a_fit_gives_a_decision_table(table):
    files = {"catch": {"trawl": table.name}, "indices": {"survey": table.name}, "estimator": "delay_difference"}
    biology = {"stock": SMALL["stock"], "recruitment": {"steepness": 0.7, "sigma": 0.3}}
    write_toml({**biology, **files, "uncertainty": {"kind": "mode", "draws": 100}}, table.with_name("fit.toml"))
    decision = {"catches": [0, 2000], "years": [2030], "replicates": 100, "hypotheses": {"base": {"fit": "fit.toml"}}}
    indicators = {"healthy": "ssb > bmsy", "grown": "ssb > ssb 2020"}
    write_toml({**decision, "indicators": indicators}, table.with_name("decision.toml"))
    assert mse.decide(table.with_name("decision.toml"))["value"].tolist() == pytest.approx([1, 1, 0, 0], abs=0.02)


def test_a_catchability_that_is_said_to_be_free_anchors_nothing():
    data, free = world(model()).observe(), DelayDifference(catchability={"survey": "free"})
    assert "a flat prior on log R0" in free.posterior(data).notes()[-1]
    data.indices["survey"][0, 1:] = np.nan
    assert "too few years" in free.estimate(data, None).failure[0]
