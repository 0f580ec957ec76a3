import re
import shutil

import numpy as np
import pytest

import mse
from mse import compiled
from mse.starting import overview, timing
from tests.support import EXAMPLES, command, fixed_catch, model

TABLE = "year,catch (t),survey (kg/tow)\n2001,100,8\n2002,200,\n2003,400,\n2004,800,2\n2005,0,\n"
FIT = 'format = 1\nestimator = "surplus_production"\ncatch.all = "t.csv"\nindices.survey = "t.csv"\n'


@pytest.fixture
def folder(tmp_path, monkeypatch):
    shutil.copytree(EXAMPLES, tmp_path, dirs_exist_ok=True)
    (tmp_path / "t.csv").write_text(TABLE, encoding="utf-8")
    (tmp_path / "fit.toml").write_text(FIT.replace("t.csv", "long.csv"), encoding="utf-8")
    (tmp_path / "long.csv").write_text(TABLE.replace("2005,0,", "2005,0,3\n2006,5,4\n2007,5,4"), encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_a_table_and_a_fit_show_their_series(folder, capsys):
    status, output, _ = command(capsys, "check", "t.csv")
    assert status == 0 and output.startswith("t.csv: valid\n") and output.isascii()
    assert re.search(r"survey +2001-2004 +2 +2 +2.00 to 8.00 +kg/tow", output)
    assert "|.:=#_|" in output and "|#  : |" in output
    assert re.search(r"all +2001-2007 +7 +0 .* t +catch, long.csv", command(capsys, "check", "fit.toml")[1])


@pytest.mark.parametrize(("row", "cause"), [("2005,1,", "repeated"), ("2007,1,", "2006"), ("2006,1,-3", "below 0")])
def test_a_bad_table_is_refused(row, cause, folder, capsys):
    (folder / "t.csv").write_text(f"{TABLE}{row}\n", encoding="utf-8")
    status, output, error = command(capsys, "check", "t.csv")
    assert status == 2 and cause in error and not output


def test_a_study_shows_its_model_size_and_time_and_writes_only_the_plot_asked_for(folder, capsys):
    before = set(folder.rglob("*"))
    output = command(capsys, "check", "exact.toml")[1]
    assert (
        "no history" in output and re.search(r"Run time: (about|at least) \d+ seconds", output) and "Size: " in output
    )
    output = command(capsys, "check", "groundfish.toml", "--plot", "inputs.png")[1]
    assert "history 1976-2025" in output and re.search(r"trawl_ages +1976-2025 +50 .*simulated", output)
    assert f"fmsy {mse.refpoints('groundfish.toml')['fmsy']:.4f}" in output
    assert set(folder.rglob("*")) - before == {folder / "inputs.png"}
    shutil.copy("exact_model.toml", "model.toml.txt")
    assert "Reference points" in command(capsys, "check", "model.toml.txt")[1]
    assert command(capsys, "check", "t.csv", "--plot", "t.csv")[0] == 2


def test_a_series_that_arrives_late_is_shown_whole():
    series = {each.name: each for each in overview.of_model(model({"observations.survey.lag": 3})).series}
    assert np.isfinite(series["survey"].values).sum() == 20


def study(rule):
    return mse.Study(years=40, replicates=500, operating_models={"a": model(), "b": model()}, procedures={"p": rule})


def test_the_time_is_scaled_up_to_the_whole_study(monkeypatch):
    """On a clock that moves by 10 ms each time that the rule is asked."""
    calls = []
    monkeypatch.setattr(timing.time, "perf_counter", lambda: len(calls) / 100)
    lines = timing.run_time(study(lambda data, estimate: calls.append(1) or 10.0))
    assert lines[0].startswith("Run time: about 7 minutes on one core") and len(calls) < 400  # 40,000 calls in all


def test_nothing_is_compiled_for_the_sake_of_the_time():
    lines = timing.run_time(study(lambda data, estimate: compiled._announce()))
    assert "at least" in lines[0] and lines[1].startswith("Not timed: p.")
    assert len(timing.run_time(study(fixed_catch(10)))) == 1
