import json
import shutil

import numpy as np
import pandas as pd
import pytest

import mse
from mse.api.replaying import replay
from tests.mse.long_runs.support import STOCKS, edit, small, write_study
from tests.support import ROOT, command, model


def wobbly(data):
    if data.replicate == 52 and data.year == 2023:
        raise ValueError("no luck")
    index = data.indices["survey"]
    return mse.Estimate(index[-1], {"fmsy": 0.2}, {"ssb": index})


@pytest.fixture(scope="module")
def study():
    rule = {"estimator": wobbly, "rule": {"kind": "constant_f", "f": "fmsy"}, "interval": 2, "max_change": 0.01}
    return small(years=4, replicates=53, at_age=True, operating_models={"base": model()}, procedures={"p": rule})


@pytest.fixture(scope="module")
def result(study):
    return mse.run(study, jobs=1)


def test_a_replay_shows_all_that_happened_in_the_stored_replicate(result, study):
    found = replay(result, study, highest="fit_failed")
    assert found.replicate == 52
    assert "matches the stored trajectory exactly" in repr(found) and "2023: the estimator raised" in repr(found)
    stored = result.trajectories.query("replicate == 52")
    np.testing.assert_array_equal(found.decisions[["ssb", "tac"]], stored[["ssb", "tac"]])
    np.testing.assert_array_equal(found.at_age["numbers"], result.at_age.query("replicate == 52")["numbers"])
    assert found.decisions["assessed"].tolist() == [True, False, True, False]

    ages = found.at_age.query("year > 2020")
    z = ages["f"] + ages["natural_mortality"]
    caught = (ages["numbers"] * ages["weight"] * ages["f"] / z * (1 - np.exp(-z))).groupby(ages["year"]).sum()
    np.testing.assert_allclose(caught, stored["catch"], rtol=1e-9)

    seen = found.data.query("advice_year == 2021")
    index, first = seen.query("series == 'survey'"), found.decisions.iloc[0]
    assert (found.data["year"] < found.data["advice_year"]).all()
    np.testing.assert_allclose(seen.query("series == 'ages'").groupby("year")["value"].sum(), np.ones(20))
    np.testing.assert_array_equal(found.fits.query("quantity == 'ssb' and year < 2021")["value"], index["value"])
    assert first["advised_catch"] == pytest.approx(0.2 * index["value"].iloc[-1])
    assert first["tac"] != first["advised_catch"]  # the limit on change came between


def test_the_strange_replicate_is_found(result, study):
    rows = result.trajectories.groupby("replicate")
    depletion = rows["ssb"].min() / result.reference_points.set_index("replicate")["b0"]
    assert replay(result, study).replicate == depletion.idxmin()
    assert replay(result, study, lowest="m").replicate == rows["catch"].mean().idxmin()


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        ({"replicate": 54}, "has 1 to 53"),
        ({"procedure": "q"}, "unknown procedure 'q'"),
        ({"model": "bse"}, "did you mean 'base'"),
        ({"lowest": "catch"}, "unknown metric 'catch'"),
        ({"lowest": "m", "replicate": 1}, "only one of"),
    ],
)
def test_a_bad_choice_is_refused(result, study, choice, message):
    with pytest.raises(mse.InputError, match=message):
        replay(result, study, **choice)


def test_the_command_replays_a_folder_of_format_1_and_refuses_changed_inputs(tmp_path, capsys):
    folder = shutil.copytree(ROOT / "tests" / "fixtures" / "format_1", tmp_path / "copy")
    line = ("replay", folder / "run", folder / "study.toml", "--procedure", "own", "--replicate", 2)
    status, shown, _ = command(capsys, *line)
    out = folder / "run" / "replays" / "base-own-2"
    assert status == 0 and "matches the stored trajectory" in shown and (out / "replay.png").stat().st_size
    again, direct = mse.load(out), replay(*line[1:3], procedure="own", replicate=2)
    assert isinstance(again, mse.Replay) and repr(again) == repr(direct)
    for name in ("trajectory", "at_age", "data", "fits", "decisions", "reference_points"):
        pd.testing.assert_frame_equal(getattr(again, name), getattr(direct, name), check_dtype=False)
    assert "not the result of a study" in command(capsys, "report", out)[2]
    edit(out / "fits.csv", ",year,", ",yr,")
    with pytest.raises(mse.InputError, match=r"fits\.csv: has lost its column 'year'"):
        mse.load(out)
    assert "a folder of its own" in command(capsys, *line, "--out", folder / "run", "--overwrite")[2]
    edit(folder / "stock.csv", "2020,90", "2020,95")
    status, _, said = command(capsys, *line)
    assert status == 2 and "the model 'base' has changed" in said


def test_a_replay_that_differs_is_refused_and_no_code_comes_from_the_folder(tmp_path, monkeypatch):
    study = write_study(tmp_path, "import os\ndef rule(data, estimate):\n    return float(os.environ['TAC'])\n")
    monkeypatch.setenv("TAC", "50")
    result = mse.run(study, tmp_path / "out", jobs=1, seed=9)
    (result.folder / "rules.py").write_text("raise SystemExit('run from the folder')", encoding="utf-8")
    result.manifest["study"]["procedures"]["own"]["rule"]["code"] = f"{result.folder / 'rules.py'}:rule"
    (result.folder / "manifest.json").write_text(json.dumps(result.manifest), encoding="utf-8")
    assert replay(result.folder, study).decisions["tac"].tolist() == [50, 50]
    monkeypatch.setenv("TAC", "51")
    with pytest.raises(mse.InputError, match=r"does not match: .* in 2021 is 51, and was 50"):
        replay(result.folder, study)


def test_each_stock_of_a_mixed_fishery_is_replayed_and_keeps_its_name(tmp_path):
    stocks = dict(zip(("9", "07"), STOCKS.values(), strict=True))
    slow = {"estimator": "shortcut", "rule": "hockey_stick", "interval": 2}
    study = small(
        operating_models={"base": {"model": {"kind": "mixed_fishery", "stocks": stocks}}},
        procedures={"p": {"kind": "by_stock", "stocks": {"9": slow, "07": lambda d, e: 70.0}}},
        metrics={},
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("matplotlib.figure.Figure.savefig", lambda figure, path, **_: path.touch())  # which is slow
        replay(mse.run(study, jobs=1), study, tmp_path)
    found = mse.load(tmp_path)
    assert "exactly" in repr(found) and len(found.plot().axes) == 12
    assert found.data.groupby("stock")["advice_year"].nunique().to_dict() == {"07": 2, "9": 1}
