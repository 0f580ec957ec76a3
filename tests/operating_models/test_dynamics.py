import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mse
from mse.arrays import dense
from operating_models.dynamics import fish
from operating_models.population import new_population
from tests.operating_models.fishing import decide
from tests.support import effort, fixed_catch, model, run, series, world

REMOVALS = st.sampled_from(["baranov", "pulse"])
TWO_FLEETS = {
    "fleets.line": {"selectivity": {"kind": "double_gaussian", "peak": 2, "left_sd": 1, "right_sd": 2}},
    "history.f.line": 0.1,
    "observations.landings.fleet": "trawl",
}


def test_the_projection_carries_on_from_the_history():
    longer = run({"p": effort(0.25)}, model({"history.years": [2001, 2023]}), years=1)
    result = run({"p": effort(0.25)}, years=3)
    columns = ["ssb", "biomass", "recruits", "catch", "f", "dynamic_b0"]
    np.testing.assert_allclose(result.trajectories[columns], longer.history.query("year > 2020")[columns], rtol=1e-12)
    assert (result.history[columns] > 0).all(axis=None)


@given(REMOVALS, st.sampled_from([0, 0.5]), st.sampled_from([0, 1]))
def test_a_history_driven_by_catch_recovers_the_f_that_gave_it(removal, spawning_time, first_age):
    changes = {**TWO_FLEETS, "stock": {"removal": removal, "spawning_time": spawning_time, "ages": [first_age, 10]}}
    by_f = world(model(changes))
    catch = {fleet: by_f.fleet_catch[0, :20, g] for g, fleet in enumerate(by_f.fleets)}
    by_catch = world(model({**changes, "history": {"f": None, "catch": catch}}))
    np.testing.assert_allclose(by_catch.fleet_f, by_f.fleet_f, rtol=1e-9)
    np.testing.assert_allclose(by_catch.population.ssb, by_f.population.ssb, rtol=1e-9)


def test_two_fleets_at_fmsy_settle_at_msy():
    truth = model({**TWO_FLEETS, "recruitment.sigma": 0})
    points = mse.refpoints(truth)
    last = run({"p": effort(points["fmsy"])}, truth, years=200, replicates=1).trajectories.iloc[-1]
    assert (last.ssb, last.catch, last.f) == pytest.approx((points["bmsy"], points["msy"], points["fmsy"]))


def test_a_pulse_takes_its_fraction_in_the_middle_of_the_year():
    stock = {"ages": [1, 2], "weight": [1, 2], "maturity": [0, 1], "removal": "pulse"}
    truth = model({"stock": stock, "recruitment.sigma": 0, "fleets.trawl.selectivity": [0.5, 1]}, ["history"])
    result, survival = run({"p": effort(0.4)}, truth, years=2, replicates=1), np.exp(-0.3)
    old = 1000 * survival / (1 - survival)
    assert series(result, "catch")[0, 0] == pytest.approx(np.sqrt(survival) * 0.4 * (0.5 * 1000 + 2 * old))
    assert series(result, "ssb")[0, 1] == pytest.approx(2 * survival * (0.8 * 1000 + 0.6 * old))
    assert result.trajectories["year"].tolist() == [1, 2]


@given(REMOVALS, st.floats(0.1, 0.9))
def test_identical_areas_and_sexes_give_the_simple_result(removal, share):
    simple = world(model({"stock": {"removal": removal, "spawning_time": 0.3}}), replicates=2)
    shape = (2, 2, 2, 10)
    split = simple.stock._replace(
        **{name: dense(getattr(simple.stock, name), shape) for name in ("natural_mortality", "weight", "fecundity")},
        recruit_share=np.outer([share, 1 - share], [0.5, 0.5]),
    )
    population, catch = new_population(split, simple.population.multipliers), dense(simple.fleet_catch[:, :20])
    gears = dense(simple.selectivity, (2, 1, *shape[1:]))
    fish(split, population, 0, gears, np.zeros_like(catch), catch, gears)
    np.testing.assert_allclose(population.ssb, simple.population.ssb, rtol=1e-9)


@pytest.mark.parametrize(("removal", "cap"), [("baranov", 3), ("pulse", 0.9)])
@pytest.mark.parametrize("tac", [3e5, 1e300])
def test_an_impossible_tac_stops_at_the_cap_and_the_run_goes_on(removal, cap, tac):
    truth = model({"stock.removal": removal, "recruitment.steepness": 0.25, "fleets.trawl.selectivity": 1})
    rows = run({"p": fixed_catch(tac)}, truth, years=400, replicates=1).trajectories
    np.testing.assert_allclose(rows["f"][:20], cap)
    np.testing.assert_allclose(rows["catch"] + rows["shortfall"], tac)
    assert rows["ssb"].iloc[-1] < 1e-9 * mse.refpoints(truth)["ssb0"]
    assert (rows[["ssb", "biomass", "recruits", "catch", "f"]] >= 0).all(axis=None)
    assert (rows["f"] <= cap).all() and (rows["catch"] <= rows["biomass"]).all()


def test_a_historical_catch_that_cannot_be_taken_is_reported(capsys):
    result = run({"p": effort(0)}, model({"history": {"f": None, "catch": {"trawl": 900}}}))
    assert result.history["shortfall"].max() > 0
    assert "too small to yield the historical catch" in capsys.readouterr().err


@pytest.mark.parametrize(
    "key",
    [
        "recruitment.steepness",
        "stock.spawning_time",
        "implementation.bias",
        "observations.survey.timing",
        "observations.landings.bias",
        "observations.ages.bias",
        "history.f.trawl",
    ],
)
def test_a_setting_moved_a_little_moves_results_a_little(key):
    def catches(value):
        procedure = {"estimator": "catch_at_age", "rule": "hockey_stick"}
        return series(run({"p": procedure}, model({key: value}), years=2, replicates=2), "catch")

    np.testing.assert_allclose(catches(0.99999), catches(1), rtol=2e-3)


@pytest.mark.parametrize("first_age", [0, 1, 2, 4])
def test_recruits_come_from_the_spawners_of_first_age_years_before(first_age):
    truth = model({"stock.ages": [first_age, 12], "recruitment.sigma": 0}, ["history"])
    result, ssb0 = run({"p": effort(0.5)}, truth, years=12, replicates=1, at_age=True), mse.refpoints(truth)["ssb0"]
    parents = np.append(np.full(first_age, ssb0), series(result, "ssb")[0])[:12]
    np.testing.assert_allclose(series(result, "recruits")[0], 2.8 * 1000 * parents / (0.3 * ssb0 + 2.5 * parents))
    first_year = result.at_age.query("year == 1")
    weight = 1e-5 * (60 * (1 - np.exp(-0.3 * (first_year["age"] + 0.5)))) ** 3
    assert first_year["age"].min() == first_age
    assert series(result, "biomass")[0, 0] == pytest.approx((first_year["numbers"] * weight).sum())


def test_deviations_have_the_stated_spread_and_mean_and_continue_the_history():
    flat = {"recruitment": {"steepness": 1, "sigma": 0.6, "autocorrelation": 0.7}}
    multipliers = world(model(flat, ["history"]), replicates=20000).population.numbers[:, 0, 0, 0, 0] / 1000
    assert multipliers.mean() == pytest.approx(1, abs=0.02)
    logs = np.log(
        world(model({**flat, "history.recruitment_deviations": {2020: 1.5}}), 20000, 30).population.multipliers
    )
    assert (logs[:, 19] == pytest.approx(1.5)) and logs[:, 20].mean() == pytest.approx(-0.18 + 0.7 * 1.68, abs=0.01)
    np.testing.assert_allclose(logs[:, [0, 10, -1]].std(axis=0), 0.6, atol=0.012)
    np.testing.assert_allclose(np.exp(logs[:, [0, 10, -1]]).mean(axis=0), 1, atol=0.02)
    assert np.corrcoef(logs[:, -1], logs[:, -2])[0, 1] == pytest.approx(0.7, abs=0.015)


def test_dynamic_b0_is_the_stock_that_was_never_fished():
    fished, rested = run({"p": effort(0.4)}), run({"p": effort(0)}, model({"history.f.trawl": 0}))
    np.testing.assert_array_equal(series(fished, "dynamic_b0"), series(rested, "ssb"))


@pytest.mark.parametrize("changes", [{}, {"fleets.trawl.retention": 0.9}], ids=["simple", "planned"])
def test_a_state_keeps_its_own_dynamic_b0_after_the_world_has_moved_on(changes):
    truth = world(model(changes), replicates=2)
    early = truth.truth()
    for _ in range(3):
        decide(truth, f=0.2)
    recorded = truth.record(projection=True).series["dynamic_b0"]
    np.testing.assert_allclose(early.dynamic_b0(), recorded[:, 0], rtol=1e-13)
    np.testing.assert_array_equal(truth.record(projection=True).series["dynamic_b0"], recorded)


def test_implementation_error_has_its_bias_and_cv():
    result = run({"p": fixed_catch(20)}, model({"implementation": {"bias": 1.2, "cv": 0.3}}), years=20, replicates=200)
    ratio = series(result, "catch") / series(result, "tac")
    assert (ratio.mean(), ratio.std() / ratio.mean()) == pytest.approx((1.2, 0.3), abs=0.02)


def test_each_replicate_reads_one_whole_row_of_the_draws(tmp_path):
    (tmp_path / "draws.csv").write_text("m,r0,deviation_2020\n0.2,200,2\n0.3,300,3\n0.5,500,5\n", encoding="utf-8")
    changes = {"stock.natural_mortality": {"column": "m"}, "recruitment.r0": {"column": "r0"}}
    truth = model({**changes, "draws": tmp_path / "draws.csv", "history.recruitment_deviations": "draws"})
    start = world(truth, replicates=6)
    assert sorted(start.stock.r0) == [200, 200, 300, 300, 500, 500]
    np.testing.assert_allclose(start.stock.natural_mortality[:, 0, 0, 0] * 1000, start.stock.r0)
    np.testing.assert_allclose(np.log(start.population.multipliers[:, 19]) * 100, start.stock.r0)
    assert truth.assumptions().biology.natural_mortality[0, 0] == 0.3
    with pytest.raises(ValueError, match=r"recruitment\.steepness: .*draws\.csv, line 2: m must be above 0\.2"):
        mse.check(model({"draws": tmp_path / "draws.csv", "recruitment.steepness": {"column": "m"}}))


@pytest.mark.parametrize(
    ("distribution", "mean", "sd"),
    [
        ({"kind": "uniform", "low": 1, "high": 3}, 2, 2 / 12**0.5),
        ({"kind": "normal", "mean": 10, "sd": 1, "low": 10}, 10 + (2 / np.pi) ** 0.5, (1 - 2 / np.pi) ** 0.5),
        ({"kind": "lognormal", "median": 1, "log_sd": 0.3}, np.exp(0.045), np.exp(0.045) * np.expm1(0.09) ** 0.5),
        ({"kind": "beta", "alpha": 2, "beta": 2, "low": 1, "high": 2}, 1.5, 0.05**0.5),
    ],
)
def test_a_number_can_be_a_distribution(distribution, mean, sd):
    r0 = world(model({"recruitment.r0": distribution}, ["history"]), replicates=10000, years=1).stock.r0
    assert (r0.mean(), r0.std()) == pytest.approx((mean, sd), rel=0.03)


def test_gaussian_selectivities_follow_their_equations():
    ages, curve = np.arange(1, 11), {"peak": 5, "left_sd": 2}
    half = world(model({"fleets.trawl.selectivity": {"kind": "half_gaussian", **curve}})).gears["trawl"].ravel()
    dome = (
        world(model({"fleets.trawl.selectivity": {"kind": "double_gaussian", "right_sd": 3, **curve}}))
        .gears["trawl"]
        .ravel()
    )
    np.testing.assert_allclose(half, np.where(ages < 5, np.exp(-((ages - 5) ** 2) / 8), 1))
    np.testing.assert_allclose(dome, np.where(ages < 5, half, np.exp(-((ages - 5) ** 2) / 18)))
    np.testing.assert_allclose(world(model()).gears["trawl"].ravel()[2:4], [0.5, 0.95])


def test_a_missing_year_of_catch_is_refused(tmp_path):
    (tmp_path / "catch.csv").write_text("year,catch\n2001,5\n2003,5\n", encoding="utf-8")
    with pytest.raises(ValueError, match=r"catch\.csv: no catch for 2002"):
        mse.check(model({"history": {"years": [2001, 2003], "f": None, "catch": {"trawl": tmp_path / "catch.csv"}}}))
