import gc
import json
import os
import tracemalloc
import weakref

import numpy as np
import pandas as pd
import pytest

import mse
from mse import store
from mse.blocks import Block, simulate
from tests.mse.long_runs.support import leave_it_to_workers
from tests.support import ROOT, effort, fixed_catch, model, python, run, series, spy, world

FITTED = {"estimator": "catch_at_age", "rule": "hockey_stick", "interval": 2}
UNCERTAIN = {
    "stock.natural_mortality": {"kind": "lognormal", "median": 0.3, "log_sd": 0.1},
    "stock.spawning_time": 0.3,
    "implementation.cv": 0.1,
}


def study(**settings):
    defaults = {"years": 3, "replicates": 3, "operating_models": {"base": model()}, "procedures": {"p": effort(0.1)}}
    return mse.Study(**{**defaults, **settings})


def test_a_replicate_is_the_same_to_the_bit_alone_in_a_block_and_on_a_worker(monkeypatch):
    leave_it_to_workers(monkeypatch.setattr)
    procedures = {"fitted": FITTED, "shortcut": {**FITTED, "estimator": "shortcut"}, "own": lambda d, e: d.catch[-1]}
    big = study(years=6, replicates=57, operating_models={"base": model(UNCERTAIN)}, procedures=procedures)
    here, there = mse.run(big, jobs=1), mse.run(big, jobs=2)
    pd.testing.assert_frame_equal(here.trajectories, there.trajectories, check_exact=True)
    pd.testing.assert_frame_equal(here.performance, there.performance, check_exact=True)
    for name in procedures:
        alone = simulate(big, Block("base", name, 7, 7))["trajectories"].to_pandas()
        among = here.trajectories.query("replicate == 7 and procedure == @name").reset_index(drop=True)
        pd.testing.assert_frame_equal(alone, among, check_exact=True)


def test_procedures_meet_the_same_recruitments_and_observation_errors():
    (yearly, seen_yearly), (sparse, seen_sparse) = spy(), spy()
    alone = run({"a": {"rule": yearly}}, years=7, replicates=1)
    among = run({"other": effort(0.3), "b": {"rule": sparse, "interval": 3}}, years=7, replicates=1)
    np.testing.assert_array_equal(series(alone, "recruits"), series(among, "recruits", "b"))
    assert [data.year for data in seen_sparse] == [2021, 2024, 2027]
    np.testing.assert_array_equal(seen_yearly[-1].indices["survey"], seen_sparse[-1].indices["survey"])
    np.testing.assert_array_equal(seen_yearly[-1].compositions["ages"], seen_sparse[-1].compositions["ages"])
    np.testing.assert_array_equal(seen_yearly[-1].catch, seen_sparse[-1].catch)


def test_the_history_is_stored_once_and_numbers_at_age_only_on_request():
    result = run({"a": effort(0.1), "b": effort(0.2)}, replicates=3)
    assert len(result.history) == 3 * 20
    assert result.trajectories["year"].min() == 2021
    with pytest.raises(mse.InputError, match="at_age = true"):
        _ = result.at_age
    assert len(run({"a": effort(0.1)}, replicates=3, at_age=True).at_age) == 3 * 26 * 10


def test_no_more_than_a_batch_of_trajectories_is_held_at_once(monkeypatch):
    monkeypatch.setattr("mse.running.backlog.MOST_BLOCKS", 1)

    def peak(replicates):
        gc.collect()
        tracemalloc.start()
        run({"p": effort(0.1)}, model(without=["observations"]), years=40, replicates=replicates)
        return tracemalloc.get_traced_memory()[1], tracemalloc.stop()

    peak(1)
    # The lesser of two, since one of the interpreter's own tables may happen to be resized during either.
    assert min(peak(500)[0], peak(500)[0]) < 1.5 * peak(100)[0]


def test_a_finished_block_is_freed_without_waiting_for_the_collector():
    truth = world(model())
    truth.observe()
    remains = weakref.ref(truth)
    del truth
    assert remains() is None


def test_a_different_result_is_replaced_only_on_request(tmp_path):
    (tmp_path / "notes.txt").write_text("mine", encoding="utf-8")
    mse.run(study(), tmp_path)
    before = (tmp_path / "performance.csv").read_bytes()
    for other in (study(seed=2), study(replicates=2), study(operating_models={"base": model({"recruitment.r0": 9})})):
        with pytest.raises(mse.InputError, match="--overwrite"):
            mse.run(other, tmp_path)
    assert (tmp_path / "performance.csv").read_bytes() == before
    assert len(mse.run(study(replicates=4), tmp_path).history) == 4 * 20
    mse.run(study(seed=2), tmp_path, overwrite=True)
    assert mse.load(tmp_path).manifest["seed"] == 2
    assert {path.name for path in tmp_path.iterdir()} - set(store.CONTENTS) == {"notes.txt"}

    def interrupted(data, estimate):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        mse.run(study(procedures={"p": interrupted}), tmp_path, overwrite=True, jobs=1)
    assert len(mse.load(tmp_path).trajectories) == 9

    manifest = json.loads((tmp_path / "manifest.json").read_text(encoding="utf-8"))
    assert manifest["study"]["operating_models"]["base"]["model"]["stock"]["removal"] == "baranov"
    (tmp_path / "manifest.json").write_text(json.dumps({**manifest, "format": 2}), encoding="utf-8")
    with pytest.raises(mse.InputError, match="newer"):
        mse.load(tmp_path)


def test_users_names_stay_text(tmp_path):
    names = ["=1+1", "<script>$x^$</script>"]
    mse.run(study(name="<b>bold", procedures=dict.fromkeys(names, fixed_catch(5))), tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert names[1] not in page and "<b>bold" not in page and "&lt;script&gt;" in page
    assert pd.read_csv(tmp_path / "performance.csv")["procedure"].iloc[0] == "'=1+1"
    assert mse.load(tmp_path).performance["procedure"].unique().tolist() == names


def test_figures_show_the_numbers_of_the_result():
    result = run({"a": FITTED, "b": lambda data, estimate: np.nan})
    median = np.median(series(result, "ssb", "a"), axis=0)
    assert any(np.array_equal(line.get_ydata()[1:], median) for line in result.plot("ssb").axes[0].lines)
    assert [bar.get_width() for bar in result.plot("failures").axes[0].patches] == [0, 100]
    assert [axes.get_title("left") for axes in result.plot("estimates").axes] == ["a"]
    with pytest.raises(mse.InputError, match="did you mean 'kobe'"):
        result.plot("kobi")


SCRIPT = """
import mse
from procedures import Procedure, Rule
from pytest import MonkeyPatch
from tests.mse.long_runs.support import leave_it_to_workers

leave_it_to_workers(MonkeyPatch().setattr)

SHARE = 0.5

def halve(data, estimate):
    return SHARE * data.catch[-1]

class Fixed(Rule):
    catch: float
    def advise(self, data, estimate):
        return mse.Advice(catch=self.catch)

procedures = {"function": halve, "class": Procedure(rule=Fixed(catch=7))}
study = mse.Study(years=2, replicates=2, operating_models={"base": "rock-sole"}, procedures=procedures)
print(mse.run(study, jobs=2).trajectories.query("replicate == 1")["tac"].tolist())
"""


def test_a_rule_defined_in_a_script_reaches_the_workers(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT, encoding="utf-8")
    (tmp_path / "scenarios").mkdir()
    done = python("script.py", cwd=tmp_path, PYTHONPATH=os.pathsep.join([str(ROOT), os.environ.get("PYTHONPATH", "")]))
    assert done.stdout.strip() == "[240.0, 120.0, 7.0, 7.0]", done.stderr
