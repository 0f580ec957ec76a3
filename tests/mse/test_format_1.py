"""What release 0.1.0 read and wrote must always open, with the same values."""

import json
import shutil

import pandas as pd
import pytest

import mse
from tests.support import ROOT

FIXTURES = ROOT / "tests" / "fixtures" / "format_1"
FOLDERS = ("run", "fit", "decision", "tuning", "advice")
TABLES = ("performance", "differences", "reference_set", "reference_differences")
REPLICATE_TABLES = {"trajectories": 24, "history": 48, "reference_points": 4, "at_age": 360}


@pytest.fixture
def copy(tmp_path, monkeypatch):
    monkeypatch.setattr("mse.report.page.write_report", lambda result, path: path.touch())
    return shutil.copytree(FIXTURES, tmp_path / "copy")


def same(ours, released, rtol=1e-9):
    pd.testing.assert_frame_equal(ours[released.columns], released, rtol=rtol, check_dtype=False)


def test_a_result_opens_whole():
    result = mse.load(FIXTURES / "run")
    values = [0.5251724402847804, 150.0, 0.5968367089518105, 59.91201098526608]
    assert result.performance["value"].tolist() == values
    assert [len(getattr(result, name)) for name in TABLES] == [4, 2, 4, 2]
    assert {name: len(getattr(result, name)) for name in REPLICATE_TABLES} == REPLICATE_TABLES
    assert result.failures.empty
    rescored = result.score({"depletion": {"kind": "mean", "of": "ssb / b0"}, "catch": {"kind": "mean"}})
    assert rescored["value"].tolist() == pytest.approx(values, rel=1e-12)
    assert result.plot("ssb").axes


def test_the_other_folders_open_whole():
    fit, decision, tuning, advice = (mse.load(FIXTURES / name) for name in FOLDERS[1:])
    assert fit.estimates.loc[["r", "k"], "estimate"].tolist() == pytest.approx([0.578651, 1257.128317], rel=1e-6)
    assert (len(fit.draws), fit.problems) == (20, [])
    same(fit.series, pd.read_csv(FIXTURES / "fit" / "series.csv"))
    assert decision[["catch", "value"]].to_numpy().tolist() == [[0, 1], [200, 0]]
    assert (tuning.settings, tuning.confirmed) == ({"rule.catch": 51.02}, True)
    assert tuning.confirmation["value"].tolist() == pytest.approx([0.60023287, 51.02, 0.67667464, 51.02])
    assert tuning.trials.query("chosen")["rule.catch"].tolist() == [51.02]
    assert (advice.year, advice.tac, advice.exceptional) == (2021, 113.0, True)
    assert advice.circumstances["upper"].tolist() == pytest.approx([81.59323285])


def test_the_study_gives_the_same_numbers_and_reruns_into_its_old_folder(copy):
    with pytest.raises(mse.InputError, match="--overwrite"):
        mse.run(copy / "study.toml", copy / "run", set={"procedures.fixed.rule.catch": 151})
    released, ours = mse.load(FIXTURES / "run"), mse.run(copy / "study.toml", copy / "run", jobs=1)
    for name in (*TABLES, *REPLICATE_TABLES):
        same(getattr(ours, name), getattr(released, name))


def test_the_fit_and_the_decision_give_the_same_numbers(copy, monkeypatch):
    monkeypatch.setattr("mse.report.fit_page.write_fit_report", lambda *_: None)
    released, ours = mse.load(FIXTURES / "fit"), mse.fit(copy / "fit.toml", copy / "fit")
    same(ours.estimates.loc[released.estimates.index], released.estimates, rtol=1e-4)
    same(mse.decide(copy / "decision.toml"), mse.load(FIXTURES / "decision"))


@pytest.mark.parametrize("name", FOLDERS)
def test_a_newer_folder_is_refused(copy, name):
    path = copy / name / "manifest.json"
    path.write_text(json.dumps(json.loads(path.read_text(encoding="utf-8")) | {"format": 2}), encoding="utf-8")
    with pytest.raises(mse.InputError, match=r"format 2 is newer.*upgrade"):
        mse.load(copy / name)
    with pytest.raises(mse.InputError, match=r"format 2 is newer.*upgrade"):
        mse.run(copy / "study.toml", copy / name)


@pytest.mark.parametrize("name", ["model", "study", "fit", "decision"])
def test_a_newer_file_is_refused(copy, name):
    path = copy / f"{name}.toml"
    path.write_text(path.read_text(encoding="utf-8").replace("format = 1", "format = 2"), encoding="utf-8")
    with pytest.raises(mse.InputError, match=r"format 2 is newer.*upgrade"):
        mse.check(path)
