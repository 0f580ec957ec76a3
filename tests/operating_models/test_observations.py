import numpy as np
import pytest

from mse.streams import log_sd
from tests.support import model, run, spy, world


def table(tmp_path, text):
    (tmp_path / "data.csv").write_text(text, encoding="utf-8")
    return tmp_path / "data.csv"


def last_data(truth, years=6, **procedure):
    rule, seen = spy()
    run({"p": {"rule": rule, **procedure}}, truth, years=years, replicates=1)
    return seen[-1]


def test_simulated_data_have_their_stated_mean_and_error():
    changes = {"survey": {"bias": 1.5, "catchability": 2, "timing": 0, "selectivity": "maturity"}, "landings.bias": 0.8}
    start = world(model({"observations": changes}), replicates=2000)
    data = start.observe()
    index, catch = data.indices["survey"] / start.population.ssb[:, :20], data.catch / start.catch[:, :20]
    assert (index.mean(), index.std() / index.mean()) == pytest.approx((3, 0.15), rel=0.01)
    assert (catch.mean(), catch.std() / catch.mean()) == pytest.approx((0.8, 0.05), rel=0.01)
    fishing = start.population.fishing[:, :20, 0, 0]
    caught = start.population.numbers[:, :20, 0, 0] * fishing / (fishing + 0.3) * -np.expm1(-fishing - 0.3)
    share = caught / caught.sum(axis=2, keepdims=True)
    scores = ((data.compositions["ages"] - share) / np.sqrt(share * (1 - share) / 100))[..., 1:]
    assert (scores.mean(), scores.std()) == pytest.approx((0, 1), abs=0.01)


def test_a_pulse_survey_in_mid_year_sees_half_of_the_deaths():
    start = world(model({"stock.removal": "pulse", "observations.survey": {"cv": 0, "unit": "numbers"}}))
    alive = start.population.numbers[0, :20, 0, 0] * np.exp(-0.15) * (1 - start.population.fishing[0, :20, 0, 0] / 2)
    np.testing.assert_allclose(start.observe().indices["survey"][0], alive @ start.gears["trawl"].ravel())


def test_real_values_and_cvs_are_used_and_gaps_stay_gaps(tmp_path):
    path = table(tmp_path, "year,index,cv\n2019,7,0.4\n2015,9,\n2017,,\n")
    data = last_data(model({"observations.survey": {"data": path, "every": 2}}))
    observed = ~np.isnan(data.indices["survey"])
    assert data.years[observed].tolist() == [2015, 2019, 2021, 2023, 2025]
    assert data.indices["survey"][observed][:2].tolist() == [9, 7]
    np.testing.assert_allclose(data.index_sd["survey"][observed], log_sd(np.array([0.15, 0.4, 0.15, 0.15, 0.15])))


def test_simulated_values_continue_real_ones_on_their_scale(tmp_path):
    exact = {"observations.survey.cv": 0}
    plain = last_data(model(exact)).indices["survey"]
    rows = "".join(f"{2001 + i},{1e-4 * plain[i] * (1.3, 1 / 1.3)[i % 2]}\n" for i in range(20))
    scaled = last_data(model({**exact, "observations.survey.data": table(tmp_path, "year,index\n" + rows)}))
    np.testing.assert_allclose(scaled.indices["survey"][20:], 1e-4 * plain[20:])


def test_each_source_keeps_its_lag_and_nothing_comes_from_the_future():
    lags = {"survey.lag": 2, "ages.lag": 4, "landings.lag": 3}
    prompt, late = last_data(model()), last_data(model({"observations": lags}))
    assert late.year == 2026 and late.years[-1] == 2025
    pairs = [(late.indices["survey"], prompt.indices["survey"], 1), (late.catch, prompt.catch, 2)]
    for values, full, missing in [*pairs, (late.compositions["ages"], prompt.compositions["ages"], 3)]:
        np.testing.assert_array_equal(values[:-missing], full[:-missing])
        assert np.isnan(values[-missing:]).all() and not np.isnan(full).any()
        assert values.base is None


def test_a_closed_fishery_gives_no_cpue_or_samples():
    truth = model({"observations.cpue": {"kind": "index", "fleet": "trawl", "cv": 0.2}})
    data = last_data(truth, committed_catch={2022: 0})
    assert data.years[np.isnan(data.indices["cpue"])].tolist() == [2022]
    assert data.years[np.isnan(data.compositions["ages"]).any(axis=1)].tolist() == [2022]
    assert not np.isnan(data.indices["survey"]).any() and data.catch[data.years == 2022] == 0


def test_a_history_driven_by_catch_is_reported_as_given():
    data = last_data(model({"history": {"f": None, "catch": {"trawl": 80}}}))
    assert (data.catch[:20] == 80).all() and (data.catch[20:] != 50).all()


@pytest.mark.parametrize(
    ("header", "expected", "ages", "plus_group"),
    [
        ("3,2,4+", [0.2, 0.1, 0.7], (2, 4), True),
        ("age_2,age_3,age_4", [0.1, 0.2, 0.7], (2, 4), False),
        ("9,10,11", [0.1, 0.9], (9, 10), True),
    ],
)
def test_age_columns_are_labels(tmp_path, header, expected, ages, plus_group):
    path = table(tmp_path, f"year,sample_size,{header}\n2010,33,1,2,7\n")
    truth = model(
        {
            "observations.ages": {"data": path, "sample_size": 10**8},
            "observations.all": {"kind": "age_composition", "fleet": "trawl", "sample_size": 10**8},
        }
    )
    data = last_data(truth)
    design = data.designs["ages"]
    assert ((design.first_age, design.last_age), design.plus_group) == (ages, plus_group)
    np.testing.assert_allclose(data.compositions["ages"][9], expected)
    assert data.sample_sizes["ages"][9] == 33 and np.isnan(data.compositions["ages"][:9]).all()
    binned = design.bins(data.assumptions.biology)[:, 0] @ data.compositions["all"][-1]
    np.testing.assert_allclose(data.compositions["ages"][-1], binned / binned.sum(), atol=2e-3)


def test_biased_readers_shift_the_mean_age():
    def mean_age(bias):
        return last_data(model({"observations.ages": {"bias": bias, "sample_size": 10**8}})).compositions["ages"][
            0
        ] @ np.arange(1, 11)

    assert mean_age(0.8) / mean_age(1) == pytest.approx(0.8, abs=0.002)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("year,index\n2010,0\n", "index is 0"),
        ("year,index\n1990,1\n", "not a year of"),
        ("year,value\n2010,1\n", "no column 'index'"),
        ("year,index\n2010,NA\n", "no values"),
    ],
)
def test_an_index_that_cannot_be_used_is_refused(tmp_path, text, cause):
    with pytest.raises(ValueError, match=cause):
        model({"observations.survey.data": table(tmp_path, text)})


def test_a_cpue_and_its_samples_stop_together_where_their_area_is_closed():
    changes = {
        "areas": {"north": {"recruit_share": 0.5}, "south": {"recruit_share": 0.5}},
        "closures.reserve": {"areas": "north", "first_year": 2015},
        "observations.cpue": {"kind": "index", "fleet": "trawl", "area": "north", "cv": 0.1},
        "observations.aged": {"kind": "age_composition", "survey": "cpue", "sample_size": 50},
    }
    data = world(model(changes)).observe().row(0)
    for values in (data.indices["cpue"], data.compositions["aged"][:, 0]):
        np.testing.assert_array_equal(np.isnan(values), data.years >= 2015)
