"""Studies on disk for the tests of long runs."""

import shutil
import time
from threading import current_thread, main_thread

import pandas as pd

import mse
from mse.running.backlog import Backlog
from tests.support import ROOT, SMALL, effort, model

TABLES = ("performance", "differences", "trajectories", "history", "reference_points")
STOCKS = {name: {"model": SMALL, "catchability": 1} for name in ("z", "a")}


def small(**settings):
    defaults = {"years": 2, "replicates": 3, "procedures": {"a": effort(0.1)}, "metrics": {"m": {"kind": "mean"}}}
    return mse.Study(**{**defaults, "operating_models": {"base": model(without=["observations"])}, **settings})


def write_study(folder, rules, replicates=3, settings="", **files):
    """A study whose one procedure is the function `rule` in the text `rules`. Other `files` are name_suffix=text."""
    folder.mkdir(exist_ok=True)
    for name in ("model.toml", "stock.csv"):
        shutil.copy(ROOT / "tests" / "fixtures" / "format_1" / name, folder)
    study = f"""
        format = 1
        years = 2
        replicates = {replicates}
        operating_models.base.model = "model.toml"
        procedures.own.rule = {{ kind = "rules.py:rule"{settings} }}
        metrics.ssb = {{ kind = "mean", of = "ssb" }}
    """
    for name, text in {"study_toml": study, "rules_py": rules, **files}.items():
        (folder / ".".join(name.rsplit("_", 1))).write_text(text, encoding="utf-8")
    return folder / "study.toml"


def edit(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new), encoding="utf-8")


def assert_same(first, second, tables=TABLES):
    for name in tables:
        pd.testing.assert_frame_equal(getattr(first, name), getattr(second, name), check_exact=True)


def wait_for(condition):
    """The limit is only there to end a test that has failed."""
    for _ in range(6000):
        if found := condition():
            return found
        time.sleep(0.1)
    raise AssertionError("gave up waiting")


def leave_it_to_workers(patch):
    """Have workers start at once, and this process take no block, however short the run."""
    take = Backlog.take
    patch("mse.running.local.START_SECONDS", 0.0)
    patch(
        "mse.running.backlog.Backlog.take",
        lambda self, jobs=1: [] if jobs > 1 and current_thread() is main_thread() else take(self, jobs),
    )
