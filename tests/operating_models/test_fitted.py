"""What the importers of fitted assessments share."""

from dataclasses import replace

import numpy as np
import pytest

import mse
from mse.study import read_model
from operating_models.importers.fitted import Abundance, AgeSamples, Assessment, Fishery, StockRecruit, to_model
from tests.support import world

YEARS, AGES = np.arange(1991, 2021), np.arange(1, 7)
WEIGHT, MATURITY = 0.5 * AGES, np.array([0, 0.3, 0.8, 1, 1, 1])
F = np.linspace(0.05, 0.9, len(YEARS))[:, None, None] * np.minimum(AGES / 3, 1)


def assessment(survival_sd=0.0, before_f=0.0, before_m=0.0, **changes):
    """Recruits are 1000 SSB / (500 + SSB), times a little noise."""
    random, numbers, ssb = np.random.default_rng(1), [800 * np.exp(-0.3 * AGES)], []
    for f in F[:, 0]:
        ssb.append(numbers[-1] * np.exp(-before_f * f - before_m * 0.3) @ (WEIGHT * MATURITY))
        left = numbers[-1] * np.exp(-f - 0.3)
        survivors = np.append(left[:-2], left[-2:].sum()) * random.lognormal(0, survival_sd, 5)
        numbers.append(np.append(1000 * ssb[-1] / (500 + ssb[-1]) * random.lognormal(0, 0.02), survivors))
    settings = {"maturity": MATURITY, "f_before_spawning": before_f, "m_before_spawning": before_m} | changes
    fleets = {"all fleets": Fishery(F, 1.2 * WEIGHT)}
    numbers = np.array(numbers[:-1])[:, None]
    return Assessment("Test", "test.csv", (1991, 2020), (1, 6), numbers, 0.3, WEIGHT, fleets, np.array(ssb), **settings)


def built(folder, source):
    to_model(source).write(folder / "model.toml")
    return read_model(folder / "model.toml", {})


def history(model):
    return world(model, years=1).record(projection=False).series


def test_a_missing_curve_is_fitted_and_labelled(tmp_path):
    model = built(tmp_path, assessment())
    survivors = np.exp(-0.3 * (AGES - 1)) / np.where(AGES == 6, 1 - np.exp(-0.3), 1)
    compensation = survivors @ (WEIGHT * MATURITY) * 1000 / 500
    assert model.recruitment.steepness == pytest.approx(compensation / (4 + compensation), rel=0.02)
    assert model.recruitment.r0 == pytest.approx(1000 * (1 - 1 / compensation), rel=0.02)
    assert any(note.startswith("Derived: the source has no stock-recruit curve") for note in model.notes)


@pytest.mark.parametrize("kind", ["beverton_holt", "ricker"])
def test_a_curve_is_the_same_whatever_biology_it_was_stated_for(tmp_path, kind):
    source = assessment(recruitment=StockRecruit(900, 0.8, kind, ssb0=3000, sigma=0.5))
    model = built(tmp_path, source)
    d = source.ssb[:-1] / 3000
    curve = 900 * (d * 4 ** (1.25 * (1 - d)) if kind == "ricker" else 3.2 * d / (0.2 + 3 * d))
    deviations = model.history.recruitment_deviations.file.numbers("deviation")
    assert abs(model.recruitment.steepness - 0.8) > 0.01
    assert deviations[1:] == pytest.approx(np.log(source.numbers[1:, 0, 0] / curve), abs=1e-6)


def test_shares_of_f_and_m_before_spawning_may_differ(tmp_path):
    source = assessment(before_f=0.2, before_m=0.6)
    assert history(built(tmp_path, source))["ssb"][0] == pytest.approx(source.ssb, rel=1e-4)


def test_process_error_is_carried_only_when_it_is_declared(tmp_path):
    source = assessment(survival_sd=0.3)
    with pytest.raises(mse.InputError, match=r"test\.csv: cannot be replayed"):
        to_model(source)
    model = built(tmp_path, replace(source, process_error=True))
    assert history(model)["ssb"][0] == pytest.approx(source.ssb, rel=1e-4)
    assert any("The projection has no such process error" in note for note in model.notes)


def test_real_data_reach_the_procedures(tmp_path):
    source = assessment()
    errors, counts = 0.2 * (-1.0) ** np.arange(10), np.arange(1.0, 9).reshape(2, 4)
    indices = {
        "eggs": Abundance(YEARS[-10:], 3 * source.ssb[-10:] * np.exp(errors), "maturity", timing=0.0),
        "old": Abundance(YEARS[:2], np.ones(2), np.ones(6)),
    }
    samples = [AgeSamples("all fleets", YEARS[-2:], 80, counts, ages=(2, 5))]
    model = built(tmp_path, replace(source, indices=indices, samples=samples))
    data = world(model).observe()
    assert np.log1p(model.observations["eggs"].cv ** 2) == pytest.approx(0.04, rel=1e-3)
    assert (model.observations["eggs"].last_year, model.observations["old"].last_year) == (None, 1992)
    assert data.indices["eggs"][0, -10:] == pytest.approx(indices["eggs"].values)
    assert data.compositions["all_fleets_ages"][0, -2:] == pytest.approx(counts / counts.sum(axis=1, keepdims=True))


def test_awkward_names_do_not_collide(tmp_path):
    source = assessment()
    names = ["Trawl", "trawl", "year", "1 = A1", "total"]
    fleets = {name: Fishery(F * share) for name, share in zip(names, (0.1, 0.15, 0.2, 0.25, 0.3), strict=True)}
    indices = {name: Abundance(YEARS, source.ssb, "maturity") for name in ("weight", "replay", "Trawl")}
    model = built(tmp_path, replace(source, fleets=fleets, indices=indices))
    assert list(model.fleets) == ["Trawl", "trawl_2", "year_2", "fleet_1_A1", "total"]
    assert history(model)["ssb"][0] == pytest.approx(source.ssb, rel=1e-4)
    assert world(model).observe().indices["replay"][0] == pytest.approx(source.ssb)
