from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.optimize import brentq

import mse
from mse.data import Assumptions, Data
from mse.errors import InputError
from mse.streams import Streams
from procedures.estimators.surplus_production import SurplusProduction
from tests.support import EXAMPLES, model, run, series, shared, world

YEARS = np.arange(1991, 2021)
CATCH = np.interp(YEARS, [1991, 2000, 2008, 2012, 2020], [20, 140, 120, 40, 50])
EFFORT = np.linspace(3, 1, len(YEARS))
SD = 0.1
FEW_DRAWS = {"uncertainty.draws": 50}


def lognormal(median, log_sd):
    return {"kind": "lognormal", "median": median, "log_sd": log_sd}


def production(kind, biomass, r, k, shape):
    """The curves as the literature writes them."""
    if kind == "schaefer":
        return r * biomass * (1 - biomass / k)
    if kind == "fox":
        return r * biomass * np.log(k / biomass)
    n = brentq(lambda n: n ** (1 / (1 - n)) - shape, 0.01, 40)
    if kind == "pella_tomlinson":
        return r / (n - 1) * biomass * (1 - (biomass / k) ** (n - 1))
    if biomass <= shape * k:
        return r * biomass * (1 - biomass / (2 * shape * k))
    return n ** (n / (n - 1)) / (n - 1) * r * shape * k / 2 * (biomass / k - (biomass / k) ** n)


def simulate(kind="schaefer", r=0.4, k=1000.0, shape=None, catch=CATCH):
    biomass = [k]
    for taken in catch:
        biomass.append(biomass[-1] + production(kind, biomass[-1], r, k, shape) - taken)
    return np.array(biomass)


def data_of(biomass, catch=CATCH, noise=SD, sd=SD):
    errors = np.exp(np.random.default_rng(1).normal(0, noise, (2, len(catch))))
    a, b = [[0.5], [0.02]] * biomass[:-1] * errors
    b[::3] = np.nan
    years, stated = YEARS[0] + np.arange(len(catch)), np.full(len(catch), sd)
    return Data(
        *(int(years[-1]) + 1, years, np.ones(1, int), catch[None], {"all": catch[None]}, catch[None] * np.nan),
        Assumptions(None, {}),
        {"a": a[None], "b": b[None]},
        {"a": stated, "b": stated},
    )


DATA, NO_SD = data_of(simulate()), data_of(simulate(), sd=np.nan)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("production")
    pd.DataFrame({"year": YEARS, "effort": EFFORT}).to_csv(folder / "effort.csv", index=False)
    table = pd.DataFrame({"year": YEARS, "catch": CATCH, "a": DATA.indices["a"][0], "a_sd": SD})
    table.to_csv(folder / "stock.csv", index=False)
    (folder / "correlation.csv").write_text("index,b,a\nb,1,0.7\na,0.7,1\n", encoding="utf-8")
    (folder / "impossible.csv").write_text("index,a,b\na,1,1.2\nb,1.2,1\n", encoding="utf-8")
    return folder


def everything(folder, likelihood="normal", **fleet):
    observations = [{"years": [2001, 2003], "catch": 5, "cv": 0.4}]
    return {
        "r": lognormal(0.4, 0.3),
        "k": {"kind": "uniform", "low": 100, "high": 5000},
        "initial_depletion": lognormal(0.9, 0.2),
        "catchability": {"a": lognormal(0.4, 0.5), "b": lognormal(0.03, 0.8)},
        "catchability_correlation": folder / "correlation.csv",
        "bycatch": {
            "line": {"effort": folder / "effort.csv", "observations": observations, "likelihood": likelihood, **fleet}
        },
    }


def at_mode(data, **given):
    posterior = SurplusProduction(**given).posterior(data)
    mode = posterior.mode()
    assert mode.failure == ""
    return posterior, mode.x, posterior.describe(mode.x)


@settings(max_examples=60)
@given(
    kind=st.sampled_from(["schaefer", "fox", "pella_tomlinson", "fletcher_schaefer"]),
    variety=st.sampled_from(["bare", "fixed_q", "no_sd", "full", "state_space"]),
    likelihood=st.sampled_from(["normal", "lognormal"]),
    seed=st.integers(0, 1000),
)
def test_the_gradient_matches_finite_differences(folder, kind, variety, likelihood, seed):
    chosen = {"bare": {}, "fixed_q": {"catchability": {"a": 0.5}}}.get(variety, everything(folder, likelihood))
    if variety == "state_space":
        chosen |= {"process_sd": 0.1, "autocorrelation": 0.5, "autocorrelation_from": 2005}
    if "_" in kind:
        chosen["bmsy_over_k"] = {"kind": "uniform", "low": 0.25, "high": 0.7}
    posterior, x, _ = at_mode(DATA if variety in ("full", "state_space") else NO_SD, production=kind, **chosen)
    x = x + np.random.default_rng(seed).normal(0, 0.01, len(x))
    x[0] += 0.1
    steps = 1e-6 * np.eye(len(x))
    numerical = (posterior.log_densities(x + steps) - posterior.log_densities(x - steps)) / 2e-6
    assert posterior.log_density(x)[1] == pytest.approx(numerical, rel=1e-5, abs=1e-5)


@pytest.mark.parametrize(
    ("kind", "shape"),
    [("schaefer", None), ("fox", None), ("pella_tomlinson", 0.3), ("pella_tomlinson", 0.6), ("fletcher_schaefer", 0.4)],
)
def test_exact_data_give_back_the_curve(kind, shape):
    truth = simulate(kind, r=0.6, shape=shape)
    free = {"bmsy_over_k": {"kind": "uniform", "low": 0.1, "high": 0.9}} if shape else {}
    found = at_mode(data_of(truth, noise=0, sd=0.01), production=kind, **free)[2]
    sizes = np.linspace(1, 999, 999)
    curve = [production(kind, size, 0.6, 1000, shape) for size in sizes]
    assert found.series["biomass"] == pytest.approx(truth, rel=1e-4)
    expected = {"r": 0.6, "msy": max(curve), "bmsy": sizes[np.argmax(curve)], "catchability.b": 0.02}
    assert {name: found.quantities[name] for name in expected} == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize("likelihood", ["normal", "lognormal"])
def test_the_density_keeps_every_constant(folder, likelihood):
    chosen = everything(folder, likelihood) | {"process_sd": 0.15, "autocorrelation": 0.5, "autocorrelation_from": 2010}
    posterior, x, _ = at_mode(DATA, **chosen)
    x = x + np.random.default_rng(2).normal(0, 0.03, len(x))
    k, r, start, q = (posterior.values(x)[n] for n in ("k", "r", "initial_depletion", "bycatch_catchability.line"))
    biomass = k * np.exp(x[4:])
    bycatch = biomass[:-1] * (1 - np.exp(-q * EFFORT))
    expected = np.append(start * k, biomass[:-1] + production("schaefer", biomass[:-1], r, k, None) - CATCH - bycatch)
    deviations, rho = np.log(biomass / expected) + 0.15**2 / 2, np.where(np.arange(1991, 2022) > 2010, 0.5, 0)
    total = stats.norm.logpdf(deviations, rho * np.roll(deviations, 1), 0.15 * np.sqrt(1 - rho**2)).sum()
    total += stats.logistic.logpdf(x[0]) + stats.norm.logpdf(np.log([r / 0.4, start / 0.9]), 0, [0.3, 0.2]).sum()
    total += stats.expon.logpdf(q, scale=1 / EFFORT[-1]) + np.log(q)
    mean = bycatch[10:13].mean()
    if likelihood == "normal":
        total += stats.truncnorm.logpdf(5, -1 / 0.4, np.inf, mean, 0.4 * mean)
    else:
        total += stats.lognorm.logpdf(5, np.log(1.16) ** 0.5, scale=mean)
    # With their catchabilities integrated out, all the log indices are one multivariate normal.
    gaps = np.log(np.concatenate([DATA.indices["a"] / 0.4, DATA.indices["b"] / 0.03]) / biomass[:-1])
    of = np.nonzero(~np.isnan(gaps))[0]
    covariance = np.array([[0.25, 0.28], [0.28, 0.64]])[np.ix_(of, of)] + SD**2 * np.eye(len(of))
    total += stats.multivariate_normal.logpdf(gaps[~np.isnan(gaps)], cov=covariance)
    assert posterior.log_density(x)[0] == pytest.approx(total, abs=1e-8)
    assert posterior.log_densities(x[None])[0] == pytest.approx(total, abs=1e-8)


def test_dataframes_serve_as_files_do(folder):
    given = everything(folder, effort=pd.read_csv(folder / "effort.csv"))
    given["catchability_correlation"] = pd.read_csv(folder / "correlation.csv")
    assert at_mode(DATA, **given)[2].quantities == pytest.approx(at_mode(DATA, **everything(folder))[2].quantities)


def test_a_bycatch_over_its_cap_is_impossible(folder):
    _, x, found = at_mode(DATA, **everything(folder))
    highest = (found.series["catch_line"] / EFFORT).max()
    for share, possible in [(1.01, True), (0.99, False)]:
        capped = SurplusProduction(**everything(folder, max_catch_per_effort=share * highest)).posterior(DATA)
        assert np.isfinite(capped.log_density(x)[0]) == possible


@pytest.mark.parametrize(
    ("name", "optimum"),
    [
        ("south_atlantic_albacore", [0.319724, 243.366, 0.264203, 0.110365, 19.4525]),
        ("namibian_hake", [0.370098, 2822.93, 4.26866e-4, 0.124538, 261.190]),
        ("nz_rock_lobster", [0.0494054, 142356, 2.21261e-5, 0.206951, 1758.29]),
    ],
)
def test_the_polacheck_series_reach_their_exact_optimum(name, optimum):
    found = mse.fit(shared("public", "polacheck1993", f"{name}.csv"), estimator="surplus_production", set=FEW_DRAWS)
    assert found.problems == []
    estimates = found.estimates.loc[["r", "k", "catchability.cpue", "sigma.cpue", "msy"], "estimate"]
    assert estimates.tolist() == pytest.approx(optimum, rel=1e-3)


@pytest.mark.parametrize("name", ["swordfish", "pacific_cod"])
def test_other_real_series_converge(name):
    found = mse.fit(shared("oracles", f"{name}.csv"), estimator="surplus_production", set=FEW_DRAWS)
    assert found.problems == []
    assert not found.estimates["on_bound"].any()


@pytest.mark.parametrize("unit", [1e-6, 1e9])
def test_units_do_not_matter(unit):
    usual = at_mode(NO_SD)[2].quantities
    other = at_mode(data_of(simulate() / unit, CATCH * unit, sd=np.nan))[2].quantities
    assert (other["r"], other["k"] / unit) == pytest.approx((usual["r"], usual["k"]), rel=1e-5)


def test_a_stock_held_where_it_is_unstable_is_recovered():
    """Thirty years at a fifth of K magnify a change in K about a million times."""
    truth = np.interp(np.arange(46), [0, 10, 40, 45], [1000, 200, 200, 400])
    catch = truth[:-1] + production("schaefer", truth[:-1], 0.9, 1000, None) - truth[1:]
    found = at_mode(data_of(truth, catch, noise=0))[2]
    assert found.series["biomass"] == pytest.approx(truth, rel=1e-4)


def test_a_noisy_fit_converges_on_a_ridge_too_thin_to_run_forward():
    """Here K is magnified billions of times, so its last bit moves the objective more than the search's last steps."""
    truth = np.interp(np.arange(68), [0, 10, 62, 67], [1000, 200, 200, 400])
    catch = truth[:-1] + production("schaefer", truth[:-1], 0.9, 1000, None) - truth[1:]
    data, estimator, memory = data_of(truth, catch), SurplusProduction(), None
    for peel in range(40, -1, -1):
        estimate = estimator.estimate(data.peeled(peel), memory)
        assert estimate.failure[0] == ""
        memory = estimate.memory
    biomass, r, k = estimate.history["ssb"][0], 2 * estimate.level("fmsy")[0], estimate.level("b0")[0]
    assert biomass == pytest.approx(truth[:-1], rel=0.2)
    expected = biomass + production("schaefer", biomass, r, k, None) - catch
    assert np.append(biomass[1:], estimate.ssb) == pytest.approx(expected, rel=1e-9)


def test_an_index_that_ignores_the_catch_is_flagged():
    data = data_of(2000 - simulate())
    posterior = SurplusProduction().posterior(data)
    assert "do not bound" in posterior.mode().failure
    assert "k" in posterior.on_bounds(posterior.mode().x)
    estimate = SurplusProduction().estimate(data, None)
    assert "do not bound" in estimate.failure[0]
    assert np.isnan(estimate.ssb[0])


def test_bad_input_names_its_cause(folder):
    for data, chosen, cause in [
        (DATA.peeled(27), {}, "too few years"),
        (data_of(simulate(), CATCH * 0), {}, "no catch"),
        (replace(DATA, indices={"a": DATA.catch * np.nan}), {}, "fewer than 3 index values"),
        (NO_SD, {"process_sd": 0.1}, "state the error of 'a'"),
        (DATA, {"catchability": {"aa": 1}}, "did you mean 'a'"),
        (DATA, {"r": {"kind": "uniform", "low": -2, "high": -1}}, "prior is impossible"),
        (DATA, {"production": "pella_tomlinson"}, "needs a number or a prior"),
        (DATA, {"r": {"kind": "demographic", "natural_mortality": lognormal(0.2, 0.2)}}, "stock's biology"),
        (DATA, everything(folder) | {"catchability_correlation": folder / "impossible.csv"}, "positive definite"),
        (DATA, {"bycatch": {"line": {"effort": folder / "effort.csv"}}}, "give observations"),
    ]:
        with pytest.raises(ValueError, match=cause):
            SurplusProduction(**chosen).posterior(data)
    with pytest.raises(InputError, match="stock dies out"):
        mse.fit(folder / "stock.csv", estimator="surplus_production", set={"k": 150, "r": 0.1})


def test_a_state_space_fit_covers_the_truth(folder):
    chosen = {"process_sd": 0.05, "peels": 0, "uncertainty.draws": 100}
    estimates = mse.fit(folder / "stock.csv", estimator="surplus_production", set=chosen).estimates
    for name, value in {"r": 0.4, "k": 1000, "msy": 100, "final_biomass": simulate()[-1]}.items():
        assert estimates.loc[name, "lower"] < value < estimates.loc[name, "upper"]


def test_sir_matches_integration_on_a_grid(folder):
    priors = {"r": lognormal(0.3, 0.5), "k": lognormal(1500, 0.5), "catchability.a": 0.5}
    chosen = {**priors, "uncertainty": {"kind": "sir", "draws": 2000}, "peels": 0}
    found = mse.fit(folder / "stock.csv", estimator="surplus_production", set=chosen)
    step = 0.003
    r, k = np.exp(np.mgrid[-1.4:-0.5:step, 6.6:7.2:step])
    density, biomass = stats.norm.logpdf(np.log(r / 0.3), 0, 0.5) + stats.norm.logpdf(np.log(k / 1500), 0, 0.5), k
    for taken, index in zip(CATCH, DATA.indices["a"][0], strict=True):
        density += stats.norm.logpdf(np.log(index / (0.5 * biomass)), 0, SD)
        biomass = np.maximum(biomass + production("schaefer", biomass, r, k, None) - taken, 1e-9)
    assert found.diagnostics["log_evidence"] == pytest.approx(np.log(np.exp(density).sum() * step**2), abs=0.02)
    assert found.estimates.loc["r", "mean"] == pytest.approx(np.average(r, weights=np.exp(density)), rel=0.005)


def test_projections_settle_at_bmsy_or_collapse_for_good():
    posterior, x, found = at_mode(DATA, production="pella_tomlinson", bmsy_over_k=0.4)
    streams, msy = Streams(1, np.array([1])), found.quantities["msy"]
    sustained, mined = (posterior.project(x[None], share * msy, 2000, streams) for share in (1, 1.5))
    assert sustained["ssb"][0, 0] == found.quantities["final_biomass"]
    assert sustained["ssb"][0, -1] == pytest.approx(found.quantities["bmsy"], rel=0.01)
    assert sustained["f"][0, -1] == pytest.approx(found.quantities["fmsy"], rel=0.01)
    assert [mined[name][0, -1] for name in ("ssb", "catch", "f", "shortfall")] == [0, 0, 1, 1.5 * msy]
    with pytest.raises(InputError, match="dies out before the projection"):
        posterior.project(np.tile(x - 1, (5, 1)), 0, 5, Streams(1, np.arange(1, 6)))


def test_projected_deviations_go_on_from_the_last_one():
    posterior, x, _ = at_mode(DATA, process_sd=0.2, autocorrelation=0.6)
    x[-1] += 0.3
    found = posterior.describe(x)
    size = posterior.project(np.tile(x, (2000, 1)), 0, 2, Streams(1, np.arange(1, 2001)))["ssb"]
    deviations = np.log(size[:, 1] / (size[:, 0] + found.quantities["replacement_yield"])) + 0.02
    last = np.log(found.series["process_multiplier"][-1]) + 0.02
    assert (deviations.mean(), deviations.std()) == pytest.approx((0.6 * last, 0.16), abs=0.01)


@pytest.mark.parametrize("chosen", [{}, {"process_sd": 0.1, "catchability": {"survey": lognormal(1, 2)}}])
def test_a_replicate_does_not_depend_on_its_block(chosen):
    def twice(data):
        estimator = SurplusProduction(**chosen)
        return estimator.estimate(data, estimator.estimate(data.peeled(2), None).memory)

    block = world(model(), replicates=5).observe()
    together, alone = twice(block), twice(block._cut(slice(3, 4), len(block.years)))
    assert np.array_equal(together.history["ssb"][3], alone.history["ssb"][0])
    assert together.ssb[3] == alone.ssb[0] > 0


@pytest.mark.parametrize(("chosen", "few"), [({}, 5), ({"process_sd": 0.1}, 9)])
def test_a_warm_start_finds_the_mode_with_few_evaluations(chosen, few):
    memory = SurplusProduction(**chosen).estimate(DATA.peeled(1), None).memory
    hurried, found = SurplusProduction(**chosen, max_evaluations=few), at_mode(DATA, **chosen)[2]
    estimate = hurried.estimate(DATA, memory)
    assert estimate.ssb[0] == pytest.approx(found.quantities["final_biomass"], rel=1e-4)
    assert estimate.level("fmsy")[0] == pytest.approx(found.quantities["fmsy"], rel=1e-4)
    assert estimate.history["f"][0] == pytest.approx(found.series["f"], rel=1e-4)
    assert estimate.catch_at(0.1)[0] == pytest.approx(0.1 * estimate.ssb[0])
    assert hurried.estimate(DATA, None).failure[0] == "the fit did not converge"


def test_it_seldom_fails_in_the_loop():
    demographic = {"kind": "demographic", "natural_mortality": lognormal(0.2, 0.3)}
    estimators = {"plain": {}, "state_space": {"process_sd": 0.1}, "demographic": {"r": demographic}}
    rule = {"kind": "hockey_stick", "limit": "0.1 b0", "trigger": "0.4 b0", "target": "fmsy"}
    procedures = {n: {"estimator": {"kind": "surplus_production", **e}, "rule": rule} for n, e in estimators.items()}
    result = run(procedures, {"model": str(EXAMPLES / "groundfish.toml")}, years=20, replicates=50)
    for name in procedures:
        assert series(result, "fit_failed", name).mean() < 0.01
        assert 0.6 < np.nanmedian(series(result, "ssb_estimate", name) / series(result, "ssb", name)) < 1.6


def test_an_estimated_error_has_its_own_sampling_error():
    """With r and K all but known, the interval of an SD from n residuals is the chi-square one."""
    count, fixed = len(YEARS), {"r": 0.4, "k": lognormal(1000, 1e-4), "peels": 0}
    errors = np.random.default_rng(1).normal(0, SD, count)
    table = pd.DataFrame({"year": YEARS, "catch": CATCH, "cpue": simulate()[:count] * np.exp(errors)})
    exact = errors.std() * np.sqrt(count / stats.chi2.ppf([0.95, 0.05], count))
    normal = errors.std() * np.exp(stats.norm.ppf([0.05, 0.95]) / np.sqrt(2 * count))
    sir = {"kind": "sir", "target_ess": 500, "max_draws": 2000, "draws": 1000}
    for method, limits, within in ((sir, exact, 0.03), ({"kind": "mode", "draws": 20}, normal, 1e-3)):
        found = mse.fit(table, estimator="surplus_production", set=fixed | {"uncertainty": method})
        assert found.estimates.loc["sigma.cpue", ["lower", "upper"]].tolist() == pytest.approx(limits, rel=within)
