import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mse import InputError, registry
from mse.study import Trial, read_procedure
from mse.workshop import what_ifs
from mse.workshop.requests import Candidate, Truth
from mse.workshop.sliders import accepts
from tests.mse.workshop.support import HOSTILE, STUDY, catalogue_of, futures_of, write_study

NEEDS = {
    "constant_catch": {"catch": 0},
    "constant_f": {"f": 0.2},
    "ices": {"trigger": 900},
    "piecewise_linear": {"ssb": [0, "bmsy"], "f": [0, "f40"]},
    "index_slope": {"index": "survey"},
    "index_ratio": {"index": "survey"},
    "index_target": {"index": "survey", "base": 100, "target": 2, "limit": 1},
    "harvest_rate": {"rate": 0.1},
    "mean_length": {"base": "mean catch 2010-2020", "target": 40, "limit": 30},
}


@pytest.fixture(scope="module")
def catalogue(tmp_path_factory):
    procedures = STUDY["procedures"] | {
        "class": {"rule": {"kind": "rules.py:Steady"}},
        "effort": {"rule": {"kind": "constant_f", "f": 0.2}, "control": "effort"},
    }
    with catalogue_of(write_study(tmp_path_factory.mktemp("study"), procedures=procedures)) as catalogue:
        yield catalogue


def test_the_hockey_stick_has_its_limit_trigger_and_target_and_the_procedure_its_timing(catalogue):
    said = {path: slider.said(slider.value) for path, slider in catalogue.sliders("stick").items()}
    assert list(said.items())[:5] == [
        ("rule.limit", "Stop fishing below: 40% of BMSY"),
        ("rule.trigger", "Start cutting back below: 80% of BMSY"),
        ("rule.target", "Fishing rate: 100% of FMSY"),
        ("interval", "Assess every: 1 year"),
        ("max_change", "Largest change in TAC: no limit"),
    ]


@pytest.mark.parametrize("kind", registry.names("rules"))
def test_every_built_in_rule_has_sliders_that_reach_values_it_takes(catalogue, kind, monkeypatch):
    table = {"rule": {"kind": kind, **NEEDS.get(kind, {})}, "estimator": "perfect"}
    monkeypatch.setitem(catalogue.source.procedures, kind, table)
    sliders = [slider for path, slider in catalogue.sliders(kind).items() if path.startswith("rule.")]
    assert sliders
    for slider in sliders:
        dial = slider.dial
        assert dial.low <= slider.value <= dial.high
        assert 8 <= (dial.high - dial.low) / slider.step <= 500
        assert "_" not in slider.label
        nearby = [slider.value + sign * slider.step for sign in (-1, 1)]
        assert any(accepts(catalogue.source, table, dial, value) for value in nearby if dial.low <= value <= dial.high)


def test_a_users_function_declares_its_sliders_in_its_signature(catalogue):
    sliders = catalogue.sliders(HOSTILE)
    assert list(sliders) == ["rule.gain", "rule.window", "interval", "max_change"]
    gain, window = sliders["rule.gain"], sliders["rule.window"]
    assert (gain.label, gain.value, gain.dial.low, gain.dial.high) == ("Boldness", 1.0, 0.1, 3)
    assert (window.value, window.dial.low, window.dial.whole) == (2, 1, True)


def test_a_users_class_is_built_anew_with_the_sliders_value(catalogue):
    assert list(catalogue.sliders("class")) == ["rule.catch", "interval", "max_change"]
    table = catalogue.candidate(Candidate(procedure="class", settings={"rule.catch": 150}))
    assert catalogue.source.build(read_procedure, table).rule.code.catch == 150


def test_a_limit_is_offered_only_where_it_applies_and_can_be_switched_off(catalogue):
    assert "max_change" not in catalogue.sliders("effort")
    table = catalogue.candidate(Candidate(procedure=HOSTILE, settings={"max_change": None}))
    assert catalogue.source.build(read_procedure, table).max_change is None


@given(st.sampled_from(["rule.target", "interval", "max_change"]), st.none() | st.floats() | st.integers(-2, 12))
def test_a_slider_takes_only_values_within_its_bounds(catalogue, path, value):
    slider = catalogue.sliders("stick")[path]
    allowed = {
        "rule.target": value is not None and 0 <= value <= 2,
        "interval": value in range(1, 11),
        "max_change": value is None or 0 <= value <= 0.5,
    }
    if allowed[path]:
        assert slider.written(value) == (f"{value:.12g} fmsy" if path == "rule.target" else value)
    else:
        with pytest.raises(InputError, match="must be a"):
            slider.written(value)


@pytest.mark.parametrize(
    ("name", "value", "series"),
    [
        ("recruitment", 0.5, "recruits"),
        ("natural_mortality", 1.5, "ssb"),
        ("survey_error", 0.5, "index"),
        ("overrun", 1.2, "catch"),
    ],
)
def test_a_what_if_changes_the_future_but_not_the_history_the_goals_or_the_assumptions(catalogue, name, value, series):
    usual, changed = (
        futures_of(catalogue, HOSTILE, Truth(model="base", what_ifs=values), 3)[0].stocks[None]
        for values in ({}, {name: value})
    )
    assert not np.allclose(usual[series][:, :2], changed[series][:, :2])
    for key, values in usual.history.items():
        np.testing.assert_allclose(changed.history[key], values, rtol=1e-9)
    np.testing.assert_allclose(changed.level("bmsy"), usual.level("bmsy"), rtol=1e-6)
    np.testing.assert_allclose(changed["tac"][:, 0], usual["tac"][:, 0], rtol=1e-9)
    if name in ("recruitment", "overrun"):
        np.testing.assert_allclose(changed[series][:, 0], value * usual[series][:, 0], rtol=1e-9)
    model = catalogue.source.build(
        Trial.model_validate, what_ifs.model_table(catalogue.source, "base", {name: value})
    ).model
    assert repr(model.assumptions()) == repr(catalogue.study.base.assumptions())


def test_survey_noise_has_mean_one_and_the_cv_asked_for_and_is_new_each_year(catalogue):
    usual, noisy = (
        futures_of(catalogue, HOSTILE, Truth(model="base", what_ifs=values), 300)[0].stocks[None]["index"]
        for values in ({}, {"survey_error": 0.4})
    )
    first, second = (noisy / usual)[:, :2].T
    assert (first.mean(), first.std()) == pytest.approx((1, 0.4), abs=0.07)
    assert abs(np.corrcoef(first, second)[0, 1]) < 0.2


def test_poor_recruitment_comes_on_top_of_a_models_own_failures(tmp_path):
    failures = {"recruitment": {"failures": {"factor": 0.1, "in_years": [2021]}}}
    path = write_study(tmp_path, operating_models={"base": {"model": "models/small.toml", "set": failures}})
    with catalogue_of(path) as catalogue:
        usual, poor = (
            futures_of(catalogue, "stick", Truth(model="base", what_ifs=values), 2)[0].stocks[None]["recruits"][0, 0]
            for values in ({}, {"recruitment": 0.5})
        )
    assert math.isclose(poor, usual / 2)


def test_a_plug_in_that_is_edited_during_a_workshop_is_not_mixed_with_the_old(tmp_path):
    with catalogue_of(write_study(tmp_path)) as catalogue:
        (tmp_path / "rules.py").unlink()
        with pytest.raises(InputError, match=r"rules\.py has changed since the workshop started"):
            catalogue.packed(catalogue.table("moody"))


def test_higher_m_leaves_the_goals_of_an_imported_model_alone(tmp_path):
    path = write_study(
        tmp_path, operating_models={"base": {"model": "models/small.toml", "set": {"reference_year": 2021}}}
    )
    with catalogue_of(path) as catalogue:
        usual, changed = (
            futures_of(catalogue, "moody", Truth(model="base", what_ifs=values), 2)[0].stocks[None]
            for values in ({}, {"natural_mortality": 1.5})
        )
    np.testing.assert_allclose(changed.level("b0"), usual.level("b0"), rtol=1e-6)
    assert (changed["ssb"][:, 2] < 0.9 * usual["ssb"][:, 2]).all()
