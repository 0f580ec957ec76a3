"""What is saved is reused if, and only if, all that sets its numbers is the same."""

import shutil
import threading

import numpy as np
import pandas as pd
import pytest

import mse
from mse import store
from mse.storing.inventory import Inventory
from procedures import Procedure, Rule
from tests.mse.long_runs.support import STOCKS, TABLES, assert_same, edit, small, write_study
from tests.support import effort, model


def test_more_replicates_compute_only_the_new_ones_even_within_a_block(tmp_path, computed, capsys):
    mse.run(small(replicates=53, at_age=True), tmp_path, jobs=1)
    computed.clear()
    extended = mse.run(small(replicates=102, at_age=True), tmp_path, jobs=1)
    assert set(computed) == {(None, 54, 100), (None, 101, 102), ("a", 54, 100), ("a", 101, 102)}
    assert "Reusing 53 of 102 simulations" in capsys.readouterr().err
    assert_same(extended, mse.run(small(replicates=102, at_age=True), jobs=1), (*TABLES, "at_age"))
    computed.clear()
    fewer = mse.run(small(replicates=52, at_age=True), tmp_path, jobs=1, overwrite=True)
    assert not computed
    assert_same(fewer, mse.run(small(replicates=52), jobs=1))


def test_a_block_of_several_stocks_is_extended_in_the_order_of_one_run(tmp_path):
    study = small(
        operating_models={"base": {"model": {"kind": "mixed_fishery", "stocks": STOCKS}}},
        procedures={"p": {"kind": "by_stock", "stocks": {"z": lambda d, e: 50.0, "a": lambda d, e: 70.0}}},
        metrics={"m": {"kind": "mean", "stock": "a"}},
    )
    mse.run(study, tmp_path, replicates=2, jobs=1)
    assert_same(mse.run(study, tmp_path, replicates=3, jobs=1), mse.run(study, replicates=3, jobs=1))


def test_a_procedure_added_first_and_other_metrics_compute_only_what_is_new(tmp_path, computed, monkeypatch):
    earlier = mse.run(small(), tmp_path, jobs=1)
    computed.clear()
    both = {"b": effort(0.3), "a": effort(0.1) | {"description": "Now explained"}}
    monkeypatch.setattr("pathlib.Path.hardlink_to", lambda *_: tmp_path.read_bytes())  # an OSError: no links here
    mse.run(small(procedures=both, name="Renamed", metrics={"low": {"kind": "lowest"}}), tmp_path, jobs=1)
    assert computed == [("b", 1, 3)]
    with pytest.raises(mse.InputError, match="replaced since it was loaded"):
        _ = earlier.trajectories
    study = small(procedures=both, metrics={"m": {"kind": "mean", "of": "f / f37"}})
    result = mse.run(study, tmp_path, jobs=1)
    assert computed[1:] == [(None, 1, 3)]  # for the new reference point
    assert_same(result, mse.run(study, jobs=1))


def test_what_would_lose_saved_results_is_refused_with_the_cause(tmp_path, computed):
    base, other = small().base, model({"stock.natural_mortality": 0.2}, without=["observations"])
    mse.run(small(at_age=True), tmp_path, jobs=1)
    for changes, cause in [
        ({"years": 3}, "years was 2, and is now 3"),
        ({"procedures": {"a": effort(0.2)}}, "the procedure 'a' has changed"),
        ({"procedures": {"b": effort(0.1)}}, "the procedure 'a' is not in the study"),
        ({"operating_models": {"first": other, "base": base}}, "the base model has changed"),
        ({"at_age": False}, "it has numbers at age"),
    ]:
        with pytest.raises(mse.InputError, match=f"{cause}.*--overwrite"):
            mse.run(small(**{"at_age": True, **changes}), tmp_path, jobs=1)
    assert len(computed) == 2
    mse.run(small(at_age=True), tmp_path, jobs=1, overwrite=True)
    assert len(computed) == 4  # to overwrite the very same study is to compute it afresh


RULES = """
from pathlib import Path
import numpy as np
import near

def rule(data, estimate):
    from late import BONUS
    return near.share() * 100 + BONUS + float(np.loadtxt(Path(__file__).with_name("extra.txt")))
"""
FILES = {"near_py": "SHARE = 0.5\ndef share():\n    return SHARE\n", "late_py": "BONUS = 1\n", "extra_txt": "2\n"}


@pytest.mark.parametrize(
    ("file", "old", "new", "tac"),
    [
        ("rules.py", "100", "200", 103),
        ("near.py", "0.5", "0.7", 73),
        ("late.py", "1", "4", 56),
        ("extra.txt", "2", "9", 60),
        ("stock.csv", "2020,90", "2020,91", 53),
    ],
)
def test_a_changed_file_is_noticed_and_never_mixed(tmp_path, computed, file, old, new, tac):
    study = write_study(tmp_path, RULES, replicates=1, **FILES)
    assert set(mse.run(study, tmp_path / "out", jobs=1).trajectories["tac"]) == {53}
    edit(tmp_path / file, old, new)
    with pytest.raises(mse.InputError, match=r"has changed.*--overwrite"):
        mse.run(study, tmp_path / "out", jobs=1, replicates=2)
    assert set(mse.run(study, tmp_path / "out", jobs=1, replicates=2, overwrite=True).trajectories["tac"]) == {tac}
    assert ("own", 1, 2) in computed


def test_a_moved_study_with_another_rule_in_its_file_is_still_reused(tmp_path, computed):
    mse.run(write_study(tmp_path / "here", RULES, **FILES), tmp_path / "here" / "out", jobs=1)
    moved = shutil.move(tmp_path / "here", tmp_path / "there")
    edit(moved / "rules.py", "def rule", "def other(data, estimate):\n    return 5.0\n\n# A comment.\ndef rule")
    computed.clear()
    mse.run(moved / "study.toml", moved / "out", jobs=1, set={"procedures.new.rule": "rules.py:other"})
    assert computed == [("new", 1, 3)]


def test_other_software_is_computed_again_and_says_so(tmp_path, computed, monkeypatch, capsys):
    mse.run(small(), tmp_path, jobs=1)
    versions = store.versions() | {"numpy": "0.1"}
    for name, other in (("mse.store.versions", lambda: versions), ("mse.storing.identity.our_source", lambda: "0")):
        computed.clear()
        monkeypatch.setattr(name, other)
        mse.run(small(), tmp_path, jobs=1)
        assert len(computed) == 2
        assert "other versions" in capsys.readouterr().err


@pytest.mark.parametrize(("second", "is_traced"), [("'b.csv'", True), ("f'{NAME}.csv'", False)])
def test_one_file_named_in_full_does_not_vouch_for_another(tmp_path, monkeypatch, second, is_traced):
    monkeypatch.chdir(tmp_path)
    for name in ("a.csv", "b.csv"):
        (tmp_path / name).write_text("1", encoding="utf-8")
    names = {"__name__": "__main__", "np": np, "NAME": "b"}
    rule = eval(f"lambda data, estimate: np.loadtxt('a.csv') * np.loadtxt({second})", names)
    assert Inventory(rule).complete == is_traced


def test_what_cannot_be_traced_is_computed_again(tmp_path, computed, capsys):
    lock = threading.Lock()
    study = small(procedures={"a": effort(0.1), "locked": lambda data, estimate: 5.0 + lock.locked()})
    mse.run(study, tmp_path, jobs=1)
    computed.clear()
    mse.run(study, tmp_path, jobs=1)
    assert computed == [("locked", 1, 3)]
    assert "Nothing is reused for the procedure 'locked'" in capsys.readouterr().err


@pytest.mark.parametrize("damage", ["flip", "cut", "delete", "swap"])
def test_a_damaged_block_is_refused_by_load_and_recomputed_by_run(tmp_path, computed, capsys, damage):
    study = small(replicates=52)
    whole = mse.run(study, tmp_path, jobs=1).trajectories
    other, path = sorted((tmp_path / "trajectories").iterdir())
    content = bytearray(path.read_bytes())
    content[len(content) // 8] ^= 1
    path.write_bytes({"cut": content[:100], "swap": other.read_bytes()}.get(damage, content))
    if damage == "delete":
        path.unlink()
    with pytest.raises(mse.InputError, match=rf"{path.name}: missing or damaged.*run the study again"):
        _ = mse.load(tmp_path).trajectories
    computed.clear()
    pd.testing.assert_frame_equal(mse.run(study, tmp_path, jobs=1).trajectories, whole, check_exact=True)
    assert computed == [("a", 51, 52)]
    assert "damaged" in capsys.readouterr().err


NOTEBOOK = {
    "global": "X = {}\ndef rule(data, estimate): return X",
    "helper": "def helper(): return {}\ndef rule(data, estimate): return [helper() for _ in (1,)][0]",
    "default": "def rule(data, estimate, x={}): return x",
    "closure": "def make(x): return lambda data, estimate: x[2000]\nx = np.zeros(5000); x[2000] = {}; rule = make(x)",
    "frame": "T = pd.DataFrame(dict(a=['x'], b=[{}]))\ndef rule(data, estimate): return T.b[0]",
    "partial": "rule = functools.partial(lambda data, estimate, x: x, x={})",
    "cached": "@functools.cache\ndef x(): return {}\ndef rule(data, estimate): return x()",
    "class": "class R:\n  x = {}\n  def advise(self, data, estimate): return self.x\nrule = R()",
    "method": "class R:\n  def go(self, data, estimate): return self.x\nr = R(); r.x = {}; rule = r.go",
    "dataclass": "@dataclasses.dataclass\nclass R:\n  x: int\n  def __call__(self, d, e): return self.x\nrule = R({})",
    "settings": "class R(Rule):\n  x: int = {}\n  def advise(self, data, estimate): return self.x\nrule = R()",
    "curve": "c = scipy.interpolate.interp1d([0, 1], [0, {}])\ndef rule(data, estimate): return c(1)",
}


@pytest.mark.parametrize("cell", NOTEBOOK.values(), ids=NOTEBOOK)
def test_code_from_a_notebook_is_identified_by_all_that_it_refers_to(cell):
    def digest(value):
        names = {"__name__": "__main__", "np": np, "pd": pd, "Rule": Rule}
        exec("import dataclasses, functools, scipy.interpolate\n" + cell.format(value), names)
        held = Inventory(Procedure(rule=names["rule"]))
        assert held.complete
        return held.digest

    assert digest(1) == digest(1) != digest(2)


@pytest.mark.parametrize("body", ["eval('1')", "globals()['x']", "np.loadtxt(f'{data.year}.csv')"])
def test_code_that_hides_what_it_uses_has_no_identity(body):
    assert not Inventory(eval(f"lambda data, estimate: {body}", {"__name__": "__main__", "np": np})).complete
