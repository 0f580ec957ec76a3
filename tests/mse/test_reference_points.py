import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mse
from mse.fish.mortality import escape
from mse.fish.reference_points import ReferencePoints
from operating_models import AgeStructured
from tests.support import effort, model, run, series, shared, world


@pytest.fixture(params=["groundfish_bh", "small_pelagic_ricker", "tuna_dome_midyear_bh"])
def oracle(request):
    known = json.loads(shared("oracles", f"{request.param}.json").read_text(encoding="utf-8"))
    given = known["inputs"]
    stock = {name: given[name] for name in ("natural_mortality", "weight", "maturity")}
    truth = AgeStructured(
        stock={**stock, "ages": [0, given["ages"][-1]], "spawning_time": given["spawn_time_fraction"]},
        recruitment={"kind": given["stock_recruit"], "r0": given["R0"], "steepness": given["steepness"], "sigma": 0},
        fleets={"fleet": {"selectivity": given["selectivity"]}},
    )
    return truth, known


def test_reference_points_match_an_independent_program(oracle):
    truth, known = oracle
    ours = mse.refpoints(truth)
    for name, theirs in {
        "fmsy": "FMSY",
        "msy": "MSY",
        "bmsy": "SSBMSY",
        "f40": "F40",
        "f01": "F01",
        "fmax": "Fmax",
    }.items():
        assert ours[name] == pytest.approx(known["reference_points"][theirs], rel=1e-6)
    assert ours["ssb0"] == pytest.approx(known["unfished"]["SSB0"], rel=1e-10)


def test_equilibria_match_an_independent_program(oracle):
    truth, known = oracle
    start = world(truth, replicates=5)
    ours = start.reference_points.at(known["equilibrium"]["F"])
    for name, theirs in {
        "spr": "spr",
        "yield_per_recruit": "ypr",
        "recruits": "recruits",
        "ssb": "ssb",
        "catch": "yield",
    }.items():
        np.testing.assert_allclose(getattr(ours, name), known["equilibrium"][theirs], rtol=1e-10)

    def total_biomass(f):
        return (start.reference_points.at(f).numbers * start.stock.weight)[0].sum()

    assert total_biomass(0) == pytest.approx(known["unfished"]["B0"], rel=1e-10)
    assert total_biomass(start.reference_points["fmsy"]) == pytest.approx(known["reference_points"]["BMSY"], rel=1e-6)


def test_projection_matches_an_independent_program(oracle):
    truth, known = oracle
    theirs = known["projection"]
    result = run({"p": effort(theirs["F"])}, truth, years=30, replicates=1, at_age=True)
    first = 1 if known["inputs"]["spawn_time_fraction"] else 0  # theirs leaves F out of the first year's SSB
    np.testing.assert_allclose(series(result, "ssb")[0, first:], theirs["ssb"][first:], rtol=1e-10)
    np.testing.assert_allclose(series(result, "biomass")[0], theirs["total_biomass"], rtol=1e-10)
    np.testing.assert_allclose(series(result, "catch")[0], theirs["catch"], rtol=1e-10)
    numbers = result.at_age.pivot(index="year", columns="age", values="numbers")
    np.testing.assert_allclose(numbers, theirs["numbers_by_year_and_age"], rtol=1e-10)


@pytest.mark.parametrize("kind", ["beverton_holt", "ricker"])
@pytest.mark.parametrize("removal", ["baranov", "pulse"])
@pytest.mark.parametrize(("spawning_time", "first_age"), [(0, 0), (0.4, 0), (0.75, 2)])
def test_fishing_at_fmsy_settles_at_msy(kind, removal, spawning_time, first_age):
    stock = {"ages": [first_age, 10], "removal": removal, "spawning_time": spawning_time}
    truth = model(
        {"stock": stock, "recruitment": {"kind": kind, "sigma": 0}, "fleets.trawl.selectivity.a50": 2}, ["observations"]
    )
    result = run({"p": {"estimator": "perfect", "rule": {"kind": "constant_f", "f": "fmsy"}}}, truth, 250, 1)
    points, last = mse.refpoints(truth), result.trajectories.iloc[-1]
    assert (last.ssb, last.catch, last.f) == pytest.approx((points["bmsy"], points["msy"], points["fmsy"]), rel=1e-8)
    assert last.ssb_estimate == pytest.approx(last.ssb, rel=1e-8)


@given(
    st.sampled_from(["beverton_holt", "ricker"]),
    st.sampled_from(["baranov", "pulse"]),
    st.floats(0.21, 1),
    st.floats(0.02, 1.5),
    st.floats(0.5, 9),
    st.floats(0.3, 20),
    st.floats(0, 1),
)
def test_msy_is_the_peak_of_yield_and_lies_between_nothing_and_b0(
    kind, removal, steepness, mortality, peak, dome, timing
):
    changes = {
        "stock": {"natural_mortality": mortality, "removal": removal, "spawning_time": timing},
        "recruitment": {"kind": kind, "steepness": steepness * (2 if kind == "ricker" else 1)},
        "fleets.trawl.selectivity": {"kind": "double_gaussian", "peak": peak, "left_sd": 1, "right_sd": dome},
    }
    points = world(model(changes, ["history"]), replicates=300).reference_points
    assert 0 < points["bmsy"][0] < points["b0"][0]
    assert points.at(np.geomspace(1e-5, points.bound("fmsy"), 300)).catch.max() <= points["msy"][0] * (1 + 1e-9)
    if points["f35"][0] < points.bound("f35"):
        assert points.at(points["f35"]).spr[0] == pytest.approx(0.35)


def test_fmsy_is_flagged_where_yield_has_no_peak():
    late = model({"fleets.trawl.selectivity": {"a50": 8, "a95": 8.5}, "recruitment.steepness": 0.99})
    assert {"fmsy", "fmax"} <= set(mse.refpoints(late)["at_bound"])
    assert mse.refpoints(late)["fmsy"] == 3
    assert mse.refpoints(model())["at_bound"] == []


def test_generation_time_counts_the_ages_within_the_plus_group():
    knife_edge = model({"stock": {"weight": 1, "maturity": [0, 0, 0, 1, 1, 1, 1, 1, 1, 1]}})
    assert mse.refpoints(knife_edge)["generation_time"] == pytest.approx(4 + 1 / np.expm1(0.3))


@given(st.floats(0, 10))
def test_the_vectorised_exponential_is_accurate(fishing):
    assert escape(fishing, False) == pytest.approx(np.exp(-fishing), rel=1e-13)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("r0", [1e308, np.inf])
def test_a_stock_without_bound_has_an_infinite_b0_and_no_warning(r0):
    start = world(model({"stock.weight.a": 1e-3}))
    assert ReferencePoints(start.stock._replace(r0=np.array([r0])), start.joint_selectivity)["b0"] == np.inf
