"""The catch-at-age model in full, on data that this file simulates by its own arithmetic."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import multivariate_normal, norm

import mse
from mse.files.output import Bundle
from mse.fitting.analysis import analyse
from mse.fitting.fit_file import FitSource
from mse.fitting.result import write_model
from mse.loop import close_loop
from mse.study import read_model
from procedures import CatchAtAge, Procedure
from procedures.estimators.catch_at_age.weighting import mean_residuals
from tests.support import SMALL, fixed_catch, model, world

AGES, YEARS, EDGES = np.arange(2, 14), np.arange(1981, 2011), np.arange(20, 80, 4)
MORTALITY, LINF = np.array([[0.2], [0.26]]), np.array([[80.0], [66.0]])
LENGTH = LINF * (1 - np.exp(-0.22 * AGES))
WEIGHT = 1e-5 * LENGTH**3
MISREAD = norm.pdf(AGES[:, None], AGES, 0.6) / norm.pdf(AGES[:, None], AGES, 0.6).sum(axis=0)
TRUTH = {
    **{"r0": 1000, "natural_mortality": 0.2, "male_natural_mortality": 0.26, "a50.line": 4.2, "a50.line_1996": 5.5},
    **{
        "a50.trawl": 3,
        "dome.trawl": 0.2,
        "male_shift.survey": 0.7,
        "catchability.survey": 2,
        "catchability.cpue": 0.01,
    },
    "catchability.cpue_1996": 0.016,
}
QUICK = {"peels": 0, "uncertainty": {"kind": "mode", "draws": 30}}


def curve(a50, dome=1e-12, shift=0.0):
    rise = np.exp(np.log(19) / 1.5 * (a50 + np.array([[0], [shift]]) - AGES))
    return ((1 - dome) / dome) ** dome / (1 - dome) * rise**dome / (1 + rise)


def simulate(size, random):
    """Tables for a fit, and the true SSB. There is no stock-recruit curve."""
    numbers = 500 * np.exp(-MORTALITY * (AGES - 2))
    numbers[:, -1:] /= 1 - np.exp(-MORTALITY)
    bins = np.diff(norm.cdf(np.r_[-np.inf, EDGES[1:], np.inf][:, None, None], LENGTH, 0.1 * LENGTH), axis=0)
    multipliers, rows, ssb = (
        np.exp(random.normal(0, 0.4, len(YEARS))),
        {"series": [], "line": [], "trawl": [], "survey": []},
        [],
    )

    def sample(chances, labels):
        return {
            "sample_size": size,
            **dict(zip(labels, random.multinomial(size, chances.ravel() / chances.sum()), strict=True)),
        }

    for year, multiplier in zip(YEARS, multipliers / multipliers.mean(), strict=True):
        numbers[:, 0] = 500 * multiplier
        line, trawl, survey = curve(4.2 if year < 1996 else 5.5), curve(3, 0.2), curve(4, shift=0.7)
        f = np.interp(year, [1981, 1995, 2010], [0.02, 0.3, 0.1])
        z = MORTALITY + f * line + 0.3 * f * trawl
        exposed, mid = numbers * (1 - np.exp(-z)) / z, numbers * np.exp(-z / 2)
        catches = {"line": f * (exposed * line * WEIGHT).sum(), "trawl": 0.3 * f * (exposed * trawl * WEIGHT).sum()}
        indices = {
            "survey": 2 * (mid * survey).sum(),
            "cpue": (0.01 if year < 1996 else 0.016) * (mid * line * WEIGHT).sum(),
        }
        rows["series"].append(catches | {name: value * random.lognormal(0, 0.02) for name, value in indices.items()})
        rows["line"].append(sample(MISREAD @ (exposed * line).sum(axis=0), map(str, AGES)))
        rows["trawl"].append(sample((bins * exposed * trawl).sum(axis=(1, 2)), map(str, EDGES)))
        rows["survey"].append(sample(mid * survey, [f"{sex}{age}" for sex in "fm" for age in AGES]))
        ssb.append((numbers[0] * WEIGHT[0] * (AGES >= 5)).sum())
        survivors = numbers * np.exp(-z)
        numbers = np.c_[np.zeros(2), survivors[:, :-2], survivors[:, -2:].sum(axis=1)]
    tables = {f"{name}.csv": {"year": YEARS, **pd.DataFrame(values)} for name, values in rows.items()}
    return tables | {"misread.csv": {"age": AGES, **dict(zip(map(str, AGES), MISREAD, strict=True))}}, np.array(ssb)


def write_fit(folder, size=20000):
    tables, ssb = simulate(size, np.random.default_rng(1))
    growth, free = (
        {"kind": "von_bertalanffy", "k": 0.22, "cv": 0.1},
        {"kind": "lognormal", "median": 0.15, "log_sd": 0.5},
    )
    stock = {
        "ages": [2, 13],
        "natural_mortality": 0.15,
        "length": {**growth, "linf": 80},
        "maturity": (1.0 * (AGES >= 5)).tolist(),
    }
    survey = {"kind": "logistic", "male_shift": {"kind": "normal", "mean": 0, "sd": 1}}
    settings = {
        "stock": {
            **stock,
            "weight": {"kind": "allometric", "a": 1e-5, "b": 3},
            "male": {"length": {**growth, "linf": 66}},
        },
        "recruitment": {"sigma": 0.4},
        "catch": {"line": "series.csv", "trawl": "series.csv"},
        "indices": {
            "survey": {"file": "series.csv", "log_sd": 0.02, "unit": "numbers"},
            "cpue": {"file": "series.csv", "log_sd": 0.02, "gear": "line"},
        },
        "compositions": {
            "line_ages": {"file": "line.csv", "gear": "line", "ageing_error": "misread.csv"},
            "trawl_lengths": {"file": "trawl.csv", "gear": "trawl", "of": "length"},
            "survey_ages": {"file": "survey.csv", "gear": "survey"},
        },
        "estimator": {
            **{"kind": "catch_at_age", "natural_mortality": free, "deviations": "mean_one"},
            **{"selectivity": {"trawl": "exponential_logistic", "survey": survey}},
            **{"selectivity_blocks": {"line": [1996]}, "catchability_blocks": {"cpue": [1996]}},
        },
    }
    Bundle(settings, tables).write(folder / "fit.toml")
    return folder / "fit.toml", ssb


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    return write_fit(tmp_path_factory.mktemp("simulated"))


@pytest.mark.parametrize("likelihood", ["multinomial", "fournier"])
def test_known_parameters_are_recovered(simulated, likelihood):
    path, ssb = simulated
    found = mse.fit(path, set={**QUICK, "likelihood": likelihood})
    assert not found.problems
    assert found.estimates["estimate"][list(TRUTH)].to_dict() == pytest.approx(TRUTH, rel=0.05)
    np.testing.assert_allclose(found.series.query("quantity == 'ssb'")["estimate"][:-1], ssb, rtol=0.04)


@given(st.sampled_from(["multinomial", "fournier"]), st.sampled_from(["baranov", "pulse"]), st.integers(0, 1000))
def test_the_gradient_of_the_density_agrees_with_finite_differences(simulated, likelihood, removal, seed):
    changes = {
        "likelihood": likelihood,
        "stock.removal": removal,
        **{f"compositions.{name}.sample_size": 30 for name in ("line_ages", "trawl_lengths", "survey_ages")},
    }
    posterior, random = FitSource(simulated[0], None, changes).build().posterior(), np.random.default_rng(seed)
    x = np.r_[[p.unbounded(1500 if p.name == "r0" else p.start) for p in posterior.free], np.zeros(31)] + random.normal(
        0, 0.1, len(posterior.free) + 31
    )
    numerical = [
        (posterior.log_density(x + move)[0] - posterior.log_density(x - move)[0]) / 2e-6
        for move in 1e-6 * np.eye(len(x))
    ]
    np.testing.assert_allclose(posterior.log_density(x)[1], numerical, rtol=1e-5, atol=1e-4)


@pytest.mark.parametrize("catch_cv", [None, 0.05])
def test_each_draw_replays_in_the_conditioned_model_which_closes_the_loop(simulated, tmp_path, catch_cv):
    found = mse.fit(simulated[0], tmp_path, set={**QUICK, "catch_cv": catch_cv})
    procedures = {
        "rest": fixed_catch(0),
        "fitted": {"estimator": "catch_at_age", "rule": "hockey_stick", "interval": 2},
    }
    study = mse.Study(years=1, replicates=30, operating_models={"base": tmp_path / "model.toml"}, procedures=procedures)
    rested = mse.run(study.model_copy(update={"procedures": {"rest": study.procedures["rest"]}}), jobs=1)
    np.testing.assert_allclose(np.sort(rested.trajectories["ssb"]), np.sort(found.draws["final_ssb"]), rtol=1e-8)
    np.testing.assert_allclose(np.sort(rested.reference_points["msy"]), np.sort(found.draws["msy"]), rtol=1e-8)
    fitted = mse.run(study, replicates=1, jobs=1).trajectories.iloc[-1]
    assert not fitted.fit_failed and fitted.ssb_estimate > 0
    data = world(study.base).observe()
    np.testing.assert_allclose(data.designs["line_ages_1996"].ageing_error, MISREAD, atol=1e-12)
    np.testing.assert_array_equal(data.designs["trawl_lengths"].edges, EDGES)


def test_francis_weights_find_the_real_sample_size(tmp_path):
    path, _ = write_fit(tmp_path, size=50)
    claimed = {f"compositions.{name}.sample_size": 1000 for name in ("line_ages", "trawl_lengths", "survey_ages")}
    posterior = FitSource(path, None, {**claimed, "reweight": 6}).build().posterior()
    ages = next(fit for fit in posterior.fits(posterior.mode().x) if fit.name == "line_ages")
    sizes = posterior.problem.observed.sample_size
    assert ((sizes > 25) & (sizes < 150)).all()
    assert mean_residuals(ages.bins, ages.observed, ages.predicted, sizes[0]).var(ddof=1) == pytest.approx(1, abs=0.02)


def test_process_cv_is_added_in_quadrature(simulated):
    posterior = FitSource(simulated[0], None, {"process_cv": {"cpue": 0.3}}).build().posterior()
    np.testing.assert_allclose(
        posterior.problem.model.indices.sd[:, 0], [0.02, np.hypot(0.02, 0.3), np.hypot(0.02, 0.3)]
    )


def test_a_grid_over_mortality_and_catchability_encloses_the_truth(tmp_path):
    path, _ = write_fit(tmp_path, size=200)
    over = {"natural_mortality": [0.14, 0.17, 0.2, 0.23, 0.26], "catchability": {"survey": [1.2, 1.6, 2, 2.4, 2.8]}}
    settings = {"male_natural_mortality": {"kind": "uniform", "low": 0.05, "high": 0.5}, "peels": 0}
    found = mse.fit(
        path, tmp_path / "out", set={**settings, "uncertainty": {"kind": "grid", "over": over, "draws": 40}}
    )
    grid = pd.read_csv(tmp_path / "out" / "grid.csv").sort_values("probability")
    assert not found.problems and grid["probability"].sum() == pytest.approx(1)
    assert grid.iloc[-1, :2].tolist() == [0.2, 2]
    assert (found.draws["natural_mortality"] == 0.2).mean() == pytest.approx(
        grid.query("natural_mortality == 0.2")["probability"].sum(), abs=0.05
    )
    narrow = {"kind": "grid", "over": {"natural_mortality": [0.1, 0.12, 0.14]}, "draws": 5}
    assert "widen the grid" in mse.fit(path, set={**settings, "uncertainty": narrow}).problems[0]


@pytest.mark.parametrize("catch_cv", [None, 0.05])
def test_the_density_keeps_the_constants_that_bayes_factors_need(catch_cv):
    data, prior = world(model()).observe(), {"kind": "lognormal", "median": 0.8, "log_sd": 0.3}
    curve = {"kind": "logistic", "a50": 3, "a95": 4}
    settings = {"r0": 1500, "catchability": {"survey": prior}, "selectivity": {"trawl": curve}}
    posterior = CatchAtAge(**settings, compositions=(), catch_cv=catch_cv).posterior(data)
    x, lags = posterior.mode().x, np.abs(np.subtract.outer(np.arange(21), np.arange(21)))
    found, problem = posterior.log_density(x)[0], posterior.problem
    residuals = np.log(data.indices["survey"][0] / (0.8 * problem.predicted.amount[0, 0]))
    expected = multivariate_normal(cov=np.diag(data.index_sd["survey"] ** 2) + 0.3**2).logpdf(residuals)
    expected += multivariate_normal(cov=0.16 * 0.3**lags).logpdf(x[:21])
    if catch_cv:
        misfit = x[21:] + np.log(problem.fishery.exposed[0]).ravel()
        expected += norm.logpdf(misfit, scale=np.sqrt(np.log1p(catch_cv**2))).sum()
    assert found == pytest.approx(expected)


def conditioned(path, folder, changes):
    """A fit's one draw, and the world of its model."""
    found = analyse(FitSource(path, None, {"uncertainty": {"kind": "mode", "draws": 1}, **changes}))
    write_model(found, folder)
    return found.draws.iloc[0], world(read_model(folder / "model.toml", {}))


def test_a_selectivity_that_has_just_ended_does_not_fish_on_in_the_conditioned_model(simulated, tmp_path):
    changes = {"selectivity_blocks.line": [1996, 2009], "selectivity.line_2009": {"kind": "logistic", "a50": 7}}
    draw, truth = conditioned(simulated[0], tmp_path, changes)
    assert truth.reference_points["fmsy"][0] == pytest.approx(draw["fmsy"], rel=0.01)
    close_loop(truth, Procedure(**fixed_catch(100)), truth.streams)
    fishing = {name for name, catch in zip(truth.fleets, truth.fleet_catch[0, -1], strict=True) if catch}
    assert fishing == {"line_2009", "trawl"}


def test_age_0_recruits_that_are_spawned_within_the_year_replay_too(tmp_path):
    stock = {**SMALL["stock"], "ages": [0, 10], "spawning_time": 0.7}
    fished = {"history.f.trawl": [0.1, 0.5] * 10, "stock": stock}
    data = world(model(fished)).observe().row(0)
    settings = {
        "stock": stock,
        "recruitment": {"sigma": 0.4, "steepness": 0.7},
        "catch": {"trawl": "series.csv"},
        "indices": {"survey": {"file": "series.csv", "cv": 0.15, "gear": "trawl"}},
        "estimator": {
            "kind": "catch_at_age",
            "r0": 1000,
            "selectivity": {"trawl": SMALL["fleets"]["trawl"]["selectivity"]},
        },
    }
    table = {"year": data.years, "trawl": data.catch, "survey": data.indices["survey"]}
    Bundle(settings, {"series.csv": table}).write(tmp_path / "fit.toml")
    draw, truth = conditioned(tmp_path / "fit.toml", tmp_path, {})
    assert truth.apical_f(slice(19, 20)).item() == pytest.approx(draw["last_f"], rel=1e-8)


def test_a_grid_over_an_error_is_weighted_by_the_whole_likelihood(tmp_path):
    path, _ = write_fit(tmp_path, size=200)
    grid = {"kind": "grid", "over": {"process_cv": [0, 0.1, 0.3]}, "draws": 1}
    nodes = analyse(FitSource(path, None, {"uncertainty": grid})).sample.tables["grid"]
    assert nodes["probability"][0] > 0.99  # the data have no process error
