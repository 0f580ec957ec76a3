from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import mse
from mse.data import AgeDesign, Assumptions, Data, Series
from mse.files.output import write_toml
from procedures.estimators.catch_curve import CatchCurve
from procedures.estimators.catch_curve.design import groups
from procedures.estimators.catch_curve.fitting import cold_start
from tests.support import model, run, series, world

LIKELIHOODS = ["multinomial", "dirichlet", "logistic_normal"]
DESIGN = {"first_age": 3, "full_age": 9, "anomaly_ages": [14]}
TRUTH = {"z": 0.15, "first_selectivity": 0.2, "selectivity_shape": 1.5, "anomaly_width": 1.5, "anomaly_size.14": 1.2}


def curve():
    """Ages 3 to 25+, written apart from the kernels."""
    age = np.arange(3, 201)
    selectivity = 1 - 0.8 * (np.maximum(9 - age, 0) / 6) ** 1.5
    shares = np.exp(-0.15 * age) * selectivity * (1 + 1.2 * np.exp(-0.5 * ((age - 14) / 1.5) ** 2))
    return np.append(shares[:22], shares[22:].sum()) / shares.sum()


def ages(counts, plus_group=True):
    """Data that hold nothing but samples (year, age) from age 3."""
    counts = np.atleast_2d(counts).astype(float)
    years, sizes, nothing = 2001 + np.arange(len(counts)), counts.sum(axis=1), np.full((1, len(counts)), np.nan)
    return Data(
        *(years[-1] + 1, years, np.ones(1), nothing, Series(), nothing, Assumptions(None, {})),
        compositions=Series(ages=(counts / sizes[:, None])[None]),
        sample_sizes=Series(ages=sizes),
        designs={"ages": AgeDesign("line", None, 3, 2 + counts.shape[1], plus_group)},
    )


def estimates(data, **given):
    posterior = CatchCurve(**given).posterior(data)
    assert posterior.mode().failure == ""
    return posterior.describe(posterior.mode().x).quantities


def steady(f=0.15, changes=None):
    """A stock in equilibrium, fully selected from age 3."""
    fishery = {"fleets.trawl.selectivity": [0, 0, *[1] * 8], "history": {"years": [1901, 2020], "f": {"trawl": f}}}
    sampled = {"observations.ages": {"kind": "age_composition", "fleet": "trawl", "sample_size": 10**6}}
    quiet = {"recruitment.sigma": 0, **fishery, **sampled, **(changes or {})}
    return model(quiet, without=("fleets", "history", "observations"))


@settings(max_examples=40)
@given(st.sampled_from(LIKELIHOODS), st.booleans(), st.sampled_from([3, 4, 9]), st.integers(0, 1000))
def test_the_gradient_agrees_with_finite_differences(likelihood, plus_group, full_age, seed):
    random, mortality = np.random.default_rng(seed), {"kind": "lognormal", "median": 0.1, "log_sd": 0.2}
    estimator = CatchCurve(likelihood=likelihood, full_age=full_age, anomaly_ages=[8, 14], natural_mortality=mortality)
    posterior = estimator.posterior(ages(random.multinomial(400, curve()), plus_group))
    x = cold_start(posterior.setup).x
    x += random.normal(0, 0.5, len(x))
    moves = 1e-5 * np.eye(len(x))
    numerical = np.array([posterior.objective(x + move)[0] - posterior.objective(x - move)[0] for move in moves]) / 2e-5
    np.testing.assert_allclose(posterior.objective(x)[1], numerical, rtol=1e-5, atol=1e-6 * np.abs(numerical).max())


@pytest.mark.parametrize("likelihood", LIKELIHOODS)
def test_the_likelihoods_are_the_textbook_densities(likelihood):
    counts = np.random.default_rng(1).multinomial(2000, curve())
    fixed = {key.partition(".")[0]: value for key, value in TRUTH.items()}
    posterior = CatchCurve(likelihood=likelihood, min_proportion=1e-4, **DESIGN, **fixed).posterior(ages(counts))
    x, observed = posterior.mode().x, counts / 2000
    values = posterior.values(x)
    if likelihood == "multinomial":
        expected = stats.multinomial.logpmf(counts, 2000, curve())
    elif likelihood == "dirichlet":
        expected = stats.dirichlet.logpdf(observed, values["effective_sample_size"] * curve())
    else:
        ratios, spread = np.log(observed / curve()), values["sigma"] ** 2 * (np.eye(22) + 1)
        expected = stats.multivariate_normal.logpdf(ratios[:-1] - ratios[-1], cov=spread) - np.log(observed).sum()
    assert posterior.log_constant - posterior.objective(x)[0] == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("likelihood", LIKELIHOODS)
def test_it_recovers_every_parameter(likelihood):
    found = estimates(ages(np.random.default_rng(2).multinomial(10**6, curve())), likelihood=likelihood, **DESIGN)
    assert {name: found[name] for name in TRUTH} == pytest.approx(TRUTH, rel=0.05)
    assert found["z"] == pytest.approx(0.15, rel=0.005) and "f" not in found


def test_the_dirichlet_finds_overdispersion():
    samples = 5000 * np.random.default_rng(3).dirichlet(300 * curve(), 30)
    found = [estimates(ages(counts), likelihood="dirichlet", min_proportion=1e-4, **DESIGN) for counts in samples]
    # A maximum-likelihood spread from 22 degrees of freedom, less the curve's 5 parameters.
    assert stats.hmean([each["effective_sample_size"] for each in found]) == pytest.approx(300 * 22 / 17, rel=0.2)


@pytest.mark.parametrize("plus_group", [True, False])
@pytest.mark.parametrize(("z", "a50", "oldest"), [(0.06, 15, 70), (0.3, 5, 20), (0.9, 4, 10)])
def test_the_default_design_copes_with_logistic_selectivity(z, a50, oldest, plus_group):
    age = np.arange(3, 400)
    shares = np.exp(-z * age) / (1 + 19 ** ((a50 - age) / (0.3 * a50)))
    counts = np.append(shares[: oldest - 3], shares[oldest - 3 :].sum() if plus_group else shares[oldest - 3])
    assert estimates(ages(5000 * counts / counts.sum(), plus_group))["z"] == pytest.approx(z, rel=0.05)


def test_sparse_ages_are_pooled_until_each_group_is_large_enough():
    assert groups(np.array([0, 0.05, 0.1, 0.6, 0.04, 0.06, 0.12, 0.03, 0]), 0.1).tolist() == [0, 0, 0, 1, 2, 2, 3, 3, 3]
    assert groups(np.array([0.5, 0, 0.5]), 0).tolist() == [0, 1, 2]


def test_years_are_pooled_by_their_sample_sizes():
    samples = np.array([3000 * curve()[::-1], 100 * np.roll(curve(), 2), 900 * curve()])
    assert estimates(ages(samples), sample_years=2) == pytest.approx(estimates(ages(samples[1:].sum(axis=0))), rel=1e-4)
    assert estimates(ages(samples), **DESIGN) == pytest.approx(estimates(ages(samples.sum(axis=0)), **DESIGN), rel=1e-4)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"plus_age": 30}, "stop at age 25"),
        ({"full_age": 24}, "full_age: must be from 3 to 23"),
        ({"plus_age": 4}, "too few ages"),
        ({"anomaly_ages": [25]}, "anomaly_ages: must be from 3 to 24"),
        ({"max_age": 20}, "below the plus group"),
        ({"composition": "age"}, "did you mean 'ages'"),
        ({"min_proportion": 0.25, **DESIGN}, "too few age groups"),
        ({"first_age": 9, "full_age": 5}, "above full_age"),
        ({"z": {"kind": "normal", "mean": -1, "sd": 0.1}}, "impossible"),
    ],
)
def test_impossible_settings_are_refused(given, message):
    with pytest.raises(ValueError, match=message):
        CatchCurve(**given).posterior(ages(1000 * curve()))


@pytest.fixture
def fit_file(tmp_path):
    counts = np.random.default_rng(4).multinomial(1500, curve())
    rows = [["year", "sample_size", *range(3, 25), "25+"], [2010, 1500, *counts]]
    (tmp_path / "ages.csv").write_text("\n".join(",".join(map(str, row)) for row in rows), encoding="utf-8")
    samples, method = {"ages": {"file": "ages.csv", "gear": "line"}}, {"kind": "mode", "draws": 50}
    estimator = {"kind": "catch_curve", **DESIGN}
    write_toml({"compositions": samples, "estimator": estimator, "uncertainty": method}, tmp_path / "fit.toml")
    return tmp_path / "fit.toml"


def test_a_fit_needs_only_ages_and_carries_the_uncertainty_of_m_into_f(fit_file):
    prior = {"kind": "normal", "mean": 0.1, "sd": 0.02}
    found = mse.fit(fit_file, set={"natural_mortality": prior}).estimates
    assert found.loc["f", "estimate"] == pytest.approx(found.loc["z", "estimate"] - 0.1, abs=1e-6)
    assert found.loc["f", "se"] == pytest.approx(np.hypot(found.loc["z", "se"], 0.02), rel=1e-3)


def test_a_fit_flags_a_bound_and_a_z_below_m(fit_file):
    changes = {"z": {"kind": "uniform", "low": 0.2, "high": 1}, "natural_mortality": 0.3}
    result = mse.fit(fit_file, fit_file.with_name("out"), set=changes)
    assert "z is on a bound" in (result.folder / "report.html").read_text(encoding="utf-8")
    assert result.estimates.loc["z", "on_bound"]
    assert any("Z is not above M" in caveat for caveat in result.manifest["caveats"])


def test_nuts_agrees_with_the_mode(fit_file):
    pytest.importorskip("nutpie")
    method = {"kind": "nuts", "draws": 200, "tune": 150, "chains": 2}
    mode, sampled = (mse.fit(fit_file, set=changes).estimates.loc["z"] for changes in ({}, {"uncertainty": method}))
    assert sampled["estimate"] == pytest.approx(mode["estimate"], abs=0.5 * mode["se"])
    assert sampled["se"] == pytest.approx(mode["se"], rel=0.25)


@pytest.mark.parametrize(
    "changes", [{}, {"stock.removal": "pulse"}, {"recruitment.kind": "ricker", "stock.male.share": 0.4}]
)
def test_in_equilibrium_the_derived_stock_is_the_true_one(changes):
    truth = world(steady(changes=changes))
    found, expected = CatchCurve().estimate(truth.observe(), None), truth.truth().estimate()
    assert found.history["f"][0, -3:] == pytest.approx([0.15] * 3, rel=0.01)
    assert np.isnan(found.history["f"][0, :-3]).all()
    assert found.ssb == pytest.approx(expected.ssb, rel=0.01)
    assert found.history["recruits"].mean() == pytest.approx(expected.history["recruits"][0, -1], rel=0.01)
    assert found.catch_at(0.3) == pytest.approx(expected.catch_at(0.3), rel=0.01)
    for name in ("b0", "bmsy", "msy", "fmsy", "f40", "f01"):
        assert found.level(name) == pytest.approx(expected.level(name), rel=0.01), name


def test_a_z_below_m_is_a_failure_or_a_declared_floor():
    data = world(steady()).observe()
    assert "not above M" in CatchCurve(natural_mortality=0.5).estimate(data, None).failure[0]
    floored = CatchCurve(natural_mortality=0.5, min_f=0.02)
    found = floored.estimate(data, None)
    assert found.failure[0] == "" and found.history["f"][0, -1] == 0.02
    assert "floor of 0.02" in floored.caveats(data)[-1] and floored.caveats(data)[-1].startswith("Derived")


def test_an_f_that_no_stock_could_sustain_gives_a_depleted_stock():
    found = CatchCurve().estimate(world(steady(0.9, {"recruitment.steepness": 0.3})).observe(), None)
    assert found.failure[0] == "" and 0 < found.ssb / found.level("b0") < 0.05


def test_failures_are_named_and_spare_the_other_replicates():
    data = world(steady(), replicates=4).observe()
    data.compositions["ages"][0] = np.nan
    data.compositions["ages"][1] = np.eye(10)[4]
    data.fleet_catch["trawl"][2] = 0
    failure = CatchCurve().estimate(data, None).failure
    assert [cause[:13] for cause in failure] == ["no age sample", "too few ages:", "there was no ", ""]
    with pytest.raises(mse.InputError, match="needs an age composition"):
        CatchCurve().check(replace(data, compositions=Series()))


def test_a_warm_start_reaches_the_cold_optimum_sooner():
    data, estimator = world(model()).observe(), CatchCurve(first_age=2, full_age=5)
    warm, cold = (
        estimator.estimate(data, estimator.estimate(data.peeled(1), None).memory),
        estimator.estimate(data, None),
    )
    assert warm.ssb == pytest.approx(cold.ssb, rel=1e-5)
    assert warm.memory[0].evaluations < cold.memory[0].evaluations


def test_in_the_loop_a_replicate_does_not_depend_on_its_block():
    procedures = {"curve": {"estimator": {"kind": "catch_curve", "min_f": 0.02}, "rule": {"kind": "hockey_stick"}}}
    few, many = run(procedures, replicates=2), run(procedures, replicates=5)
    assert not series(many, "fit_failed").any()
    np.testing.assert_array_equal(series(few, "tac"), series(many, "tac")[:2])
