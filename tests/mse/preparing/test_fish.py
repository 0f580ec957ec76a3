import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import curve_fit
from scipy.special import expit

from mse import InputError
from mse.preparing import age_composition, fit_growth, fit_length_weight, fit_maturity
from scenarios import simulated


def fish(seed=1):
    random = np.random.default_rng(seed)
    rows = simulated.fish(240, range(1, 13), (60, 0.3, -0.5), (1e-5, 3), random)
    return rows.assign(mature=random.random(len(rows)) < expit(rows["age"] - 5))


FISH = fish()


def estimates(result, column="estimate"):
    return result.table.set_index("parameter")[column]


@settings(max_examples=5, deadline=None, derandomize=True)
@given(st.floats(5, 3000), st.floats(0.02, 1), st.floats(-8, 0.9))
def test_growth_finds_any_exact_curve(linf, k, t0):
    ages = 1 + np.arange(12) * 0.2 / k
    found = estimates(fit_growth(pd.DataFrame({"age": ages, "length": linf * -np.expm1(-k * (ages - t0))})))
    assert found[:3].tolist() == pytest.approx([linf, k, t0], rel=1e-3, abs=1e-3)


def test_growth_and_its_errors_are_those_of_a_plain_least_squares_fit():
    def curve(age, linf, k, t0):
        return np.log(linf * (1 - np.exp(-k * (age - t0))))

    best, covariance = curve_fit(curve, FISH["age"], np.log(FISH["length"]), [60, 0.3, -0.5])
    table = fit_growth(FISH).table[:3]
    assert [*table["estimate"], *table["se"]] == pytest.approx([*best, *covariance.diagonal() ** 0.5], rel=1e-4)


def test_the_limits_cover_the_truth():
    truth = {fit_growth: [60, 0.3, -0.5, 0.1], fit_length_weight: [1e-5, 3, 0.1], fit_maturity: [5, 5 + np.log(19), 1]}
    samples = [fish(seed) for seed in range(20)]
    for method, values in truth.items():
        tables = [method(sample, level=0.7).table[: len(values)] for sample in samples]
        covered = np.mean([(table["lower"] < values) & (table["upper"] > values) for table in tables])
        assert covered == pytest.approx(0.7, abs=3 * (0.21 / 40) ** 0.5)  # as if two free estimates in each fit


def test_maturity_is_the_logistic_regression_of_statsmodels_however_it_is_written():
    sm = pytest.importorskip("statsmodels.api")
    theirs = sm.Logit(FISH["mature"].to_numpy(float), sm.add_constant(FISH["age"].to_numpy())).fit(disp=0)
    grouped = FISH.groupby("age")["mature"].agg(mature="mean", fish="size").reset_index()
    for result in (
        fit_maturity(FISH),
        fit_maturity(FISH.assign(mature=FISH["mature"] * 1)),
        fit_maturity(FISH.assign(mature=2 + FISH["mature"]), stage=3),
        fit_maturity(grouped, number="fish"),
    ):
        assert estimates(result)["a50"] == pytest.approx(-theirs.params[0] / theirs.params[1])
        assert estimates(result, "se")["slope"] == pytest.approx(theirs.bse[1], rel=1e-5)


def test_sexes_are_fitted_apart_and_males_never_join_the_spawners():
    both = pd.concat(
        [FISH.assign(sex="F"), FISH.assign(sex="male", length=FISH["length"] / 2), FISH[:7].assign(sex="U")]
    )
    growth = fit_growth(both, sex="sex")
    assert growth.stock["length"]["linf"] == pytest.approx(2 * growth.stock["male"]["length"]["linf"], rel=1e-5)
    assert "7 records with sex u" in str(growth)
    assert list(fit_maturity(both, sex="sex").stock) == ["maturity"]


def test_a_plus_group_has_no_place_on_a_growth_curve():
    result = fit_growth(FISH.assign(age=FISH["age"].astype(str).where(FISH["age"] < 11, "11+")))
    assert "40 records with only a plus group" in str(result)


def test_a_slipped_decimal_point_is_pointed_out():
    assert "1 fish, which were kept" in str(
        fit_length_weight(FISH.assign(weight=FISH["weight"].mask(FISH.index == 9, 900)))
    )


@pytest.mark.parametrize(
    ("method", "rows", "options", "message"),
    [
        (fit_growth, FISH.assign(length=FISH["age"] ** 1.5), {}, "level off"),
        (fit_growth, FISH.assign(length=30), {}, "level off"),
        (fit_growth, FISH[FISH["age"] < 3], {}, "3 or more different ages"),
        (fit_growth, FISH.assign(sex=1 + FISH.index % 2), {"sex": "sex"}, "sex 1, 2 and not F, M"),
        (fit_length_weight, FISH.assign(weight=1 / FISH["length"]), {}, "check the columns"),
        (fit_maturity, FISH.assign(mature=FISH["age"] > 4), {}, "slope is infinite"),
        (fit_maturity, FISH.assign(mature=~FISH["mature"]), {}, "does not rise"),
        (fit_maturity, FISH.assign(mature=1), {}, "every fish is mature"),
        (fit_maturity, FISH.assign(mature=1 + FISH["mature"]), {}, "first mature stage"),
    ],
)
def test_a_curve_that_cannot_be_fitted_is_refused(method, rows, options, message):
    with pytest.raises(InputError, match=message):
        method(rows, **options)


AGED = pd.DataFrame(
    [("a", 1, 10, 2, 4), ("a", 2, 30, 3, 1), ("a", 2, 30, 4, 1), ("b", 1, 5, 9, 10)],
    columns=["stratum", "tow", "catch", "age", "fish"],
).assign(year=2001)
STRATA = pd.DataFrame({"stratum": ["a", "b"], "area": [3, 1]})
BY_TOW = {"sample": "tow", "catch": "catch"}


@pytest.mark.parametrize(
    ("options", "size", "weights"),
    [
        ({}, 16, [2, 0.5, 0.5, 1]),
        (BY_TOW, 3, [0.75, 1.125, 1.125, 1]),
        ({**BY_TOW, "counts": True}, 3, [18 * 0.4, 18 * 0.3, 18 * 0.3, 10]),
    ],
)
def test_age_weighting_worked_by_hand(options, size, weights):
    table = age_composition(AGED, STRATA, number="fish", plus_age=5, **options).table
    assert table.columns.tolist() == ["year", "sample_size", "2", "3", "4", "5+"]
    assert table.iloc[0].tolist() == pytest.approx([2001, size, *np.divide(weights, sum(weights))])
    singly = AGED.loc[AGED.index.repeat(AGED["fish"])]
    pd.testing.assert_frame_equal(age_composition(singly, STRATA, plus_age=5, **options).table, table)


@pytest.mark.parametrize("options", [{}, BY_TOW, {**BY_TOW, "counts": True}])
def test_leaving_out_young_fish_keeps_the_ratios_of_the_rest(options):
    every, older = (age_composition(AGED, STRATA, number="fish", first_age=age, **options).table for age in (2, 3))
    expected = every.loc[0, "3":]
    assert older.loc[0, "3":].tolist() == pytest.approx((expected / expected.sum()).tolist())


def test_young_fish_and_unsampled_strata_are_reported():
    strata = pd.DataFrame({"stratum": ["a", "b", "c"], "area": [3, 1, 4]})
    result = age_composition(AGED, strata, first_age=3)
    assert "1 record with age below 3" in str(result)
    assert "50% in 2001" in str(result)


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (AGED.assign(age=2.5), {}, "whole number"),
        (AGED.assign(catch=[1, 2, 3, 4]), BY_TOW, "differs"),
        (AGED, {"catch": "catch"}, "name the column of the sample"),
        (AGED.assign(age=[2, 3, 4, "9+"]), {"plus_age": 12}, "plus group starts before age 12"),
        (AGED, {"plus_age": 2}, "two or more ages"),
    ],
)
def test_bad_ages_are_refused(rows, options, message):
    with pytest.raises(InputError, match=message):
        age_composition(rows, STRATA, **options)
