import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm

from mse import InputError
from mse.preparing import swept_area
from mse.preparing.survey import bias_corrected
from scenarios import simulated

STRATA = pd.DataFrame({"stratum": ["Deep", "shallow"], "area": [100, 300]})
TOWS = pd.DataFrame(
    {
        "year": 2001,
        "stratum": ["deep"] * 3 + ["Shallow"] * 3,
        "catch": [100, 200, 600, 0, 0, 600],
        "distance": [2, 2, 2, 1, 1, 4],
        "width": 50.0,
    }
)  # densities of 1, 2, 6 and 0, 0, 3


def changed(column, row, value):
    tows = TOWS.astype({column: object})
    tows.loc[row, column] = value
    return tows


def test_a_survey_worked_by_hand():
    row = swept_area(TOWS, STRATA, bootstraps=20_000).table.iloc[0]
    variance = 100**2 * 7 / 3 + 300**2 * 3 / 3
    assert (row["index"], row["cv"]) == pytest.approx((600, variance**0.5 / 600))
    assert row["upper"] == pytest.approx(600 * np.exp(1.959964 * np.log1p(row["cv"] ** 2) ** 0.5))
    every = [
        100 * np.mean(deep) + 300 * np.mean(shallow)
        for deep in itertools.product([1, 2, 6], repeat=3)
        for shallow in itertools.product([0, 0, 3], repeat=3)
    ]
    assert row["bootstrap_cv"] == pytest.approx(np.std(every) / 600, rel=0.02)
    assert [row["bootstrap_lower"], row["bootstrap_upper"]] == pytest.approx(bias_corrected(np.array(every), 600, 0.95))


def test_the_bias_correction_is_exact_for_a_shifted_normal():
    replicates = np.exp(norm.ppf((np.arange(100_000) + 0.5) / 100_000) - 0.3)
    assert bias_corrected(replicates, 1.0, 0.9) == pytest.approx(np.exp(0.3 + norm.ppf([0.05, 0.95])), rel=1e-3)


def test_both_intervals_cover_the_true_biomass():
    strata = STRATA.assign(tows=[50, 70], zero=[0.2, 0.4], mean=[3.0, 1.0], cv=0.8)
    table = swept_area(
        simulated.tows(strata, range(1, 151), np.random.default_rng(1)), strata, level=0.8, bootstraps=300
    ).table
    for kind in ("", "bootstrap_"):
        covered = (table[f"{kind}lower"] < 420) & (table[f"{kind}upper"] > 420)
        assert covered.mean() == pytest.approx(0.8, abs=3 * (0.16 / 150) ** 0.5)


@settings(max_examples=3, deadline=None)
@given(st.permutations(range(6)))
def test_neither_the_order_of_the_rows_nor_another_year_changes_a_result(order):
    tows = pd.concat([TOWS.assign(year=1999), TOWS.iloc[order]])
    assert swept_area(tows, STRATA).table.iloc[1].tolist() == pytest.approx(
        swept_area(TOWS, STRATA).table.iloc[0].tolist()
    )


def test_a_stratum_without_tows_is_refused_unless_the_user_says_what_it_holds():
    strata = pd.concat([STRATA, pd.DataFrame({"stratum": ["bank"], "area": [200]})])
    with pytest.raises(InputError, match="no usable tows in stratum bank in 2001"):
        swept_area(TOWS, strata)
    zero, expanded = (swept_area(TOWS, strata, unsampled=choice) for choice in ("zero", "expand"))
    assert (zero.table["index"][0], expanded.table["index"][0]) == pytest.approx((600, 900))
    assert expanded.table["cv"][0] == pytest.approx(zero.table["cv"][0])
    assert expanded.table["bootstrap_upper"][0] == pytest.approx(1.5 * zero.table["bootstrap_upper"][0])
    assert "bank in 2001" in str(expanded)


def test_a_lone_tow_borrows_the_spread_of_the_other_strata():
    result = swept_area(TOWS.drop([3, 4]), STRATA)
    assert result.table["cv"][0] == pytest.approx((100**2 * 7 / 3 + 900**2 * 7 / 9) ** 0.5 / 1200)
    assert "one tow has no variance of its own: shallow in 2001" in str(result)


def test_areas_may_change_by_year_and_an_empty_year_is_a_gap():
    tows = pd.concat([TOWS, TOWS.assign(year=2002), TOWS.assign(year=2003, catch=0)])
    strata = pd.concat([STRATA.assign(year=year, area=STRATA["area"] * (year - 2000)) for year in (2001, 2002, 2003)])
    result = swept_area(tows, strata)
    assert result.table["index"].tolist() == pytest.approx([600, 1200, np.nan], nan_ok=True)
    assert "Nothing was caught in 2003" in str(result)


def test_unusable_tows_are_counted_and_a_missing_width_can_be_filled():
    assert "Left out: 1 record with distance 0" in str(swept_area(changed("distance", 0, 0), STRATA))
    tows = changed("width", 0, None)
    assert "Used 5 of the 6 records" in str(swept_area(tows, STRATA))
    filled = swept_area(tows, STRATA, fill="width")
    assert filled.table["index"][0] == pytest.approx(600)
    assert "mean of their year" in str(filled)


@pytest.mark.parametrize(
    ("tows", "strata", "options", "message"),
    [
        (changed("stratum", 1, "reef"), STRATA, {}, "stratum 'reef' has no area"),
        (changed("catch", 1, None), STRATA, {}, "write 0 for an empty tow"),
        (changed("catch", 1, -99), STRATA, {}, "-99"),
        (TOWS, STRATA.iloc[[0, 1, 1]], {}, "repeated"),
        (TOWS, STRATA.assign(year=2000), {}, "has no area in 2001"),
        (TOWS.assign(width=0), STRATA, {}, "no record can be used"),
        (TOWS, STRATA, {"effort": "distanse"}, "did you mean 'distance'"),
        (TOWS, STRATA, {"level": 95}, "such as 0.95"),
    ],
)
def test_bad_input_is_refused(tows, strata, options, message):
    with pytest.raises(InputError, match=message):
        swept_area(tows, strata, **options)
