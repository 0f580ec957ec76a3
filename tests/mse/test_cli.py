import json
import shutil
import zipfile

import pandas as pd
import pytest

import mse
from tests.support import EXAMPLES, ROOT, command, python, shared


@pytest.fixture
def folder(tmp_path, monkeypatch):
    shutil.copytree(EXAMPLES, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_the_examples_are_the_public_interface_as_agreed():
    def settings(path):
        return [line for line in path.read_text(encoding="utf-8").splitlines() if not line.startswith("#")]

    for agreed in shared("contract").glob("*.[tp]*"):
        assert settings(EXAMPLES / agreed.name) == settings(agreed)


def test_run_writes_the_tables_and_the_report(folder, capsys):
    status, out, _ = command(capsys, "run", "study.toml", "--out", "o", "--replicates", 3, "--jobs", 1, "--seed", 4)
    assert status == 0 and "precautionary" in out and str(folder.resolve() / "o" / "report.html") in out
    table = pd.read_csv(folder / "o" / "performance.csv")
    assert list(table.columns) == ["operating_model", "procedure", "metric", "value", "mc_se"]
    assert len(table) == 2 * 4 * 3 and table.notna().all(axis=None)
    result = mse.load("o")
    assert result.manifest["seed"] == 4 and len(result.trajectories) == 2 * 4 * 3 * 30
    assert len(pd.read_parquet(folder / "o" / "trajectories")) == len(result.trajectories)
    assert "Operating model: high_mortality" in (folder / "o" / "report.html").read_text(encoding="utf-8")


def test_check_refpoints_and_list(folder, capsys):
    for path in folder.glob("*.toml"):
        assert command(capsys, "check", path.name)[0] == 0
    status, shown, _ = command(capsys, "check", "rock-sole")
    assert status == 0 and "Simulated: the historical age compositions" in shown
    assert "rock-sole" in command(capsys, "list")[1]
    assert "ssb0" in command(capsys, "refpoints", "rock-sole")[1]
    plain = json.loads(command(capsys, "refpoints", "groundfish.toml", "--json")[1])
    doubled = json.loads(command(capsys, "refpoints", "groundfish.toml", "--json", "--set", "recruitment.r0=2000")[1])
    assert {"ssb0", "fmsy", "msy", "bmsy", "f40", "f01", "fmax"} <= plain.keys()
    assert doubled["msy"] == pytest.approx(2 * plain["msy"])


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        ("study.toml", "gain = 0.5", "gian = 0.5", ["procedures.follow_survey.rule", "'gian'", "'gain'"]),
        ("study.toml", "gain = 0.5", 'gain = "high"', ["gain", "expects float"]),
        ("study.toml", 'index = "survey", ', "", ["index", "required"]),
        ("study.toml", "my_rules.py:", "my_rule.py:", ["procedures.follow_survey", "'my_rules.py'"]),
        ("study.toml", ":follow_index", ":folow_index", ["'follow_index'"]),
        ("study.toml", "hockey_stick", "hockystick", ["procedures.precautionary.rule", "'hockey_stick'"]),
        ("study.toml", "max_change", "maxchange", ["procedures.precautionary", "'max_change'"]),
        ("study.toml", "interval = 2", "interval = 0", ["procedures.precautionary.interval"]),
        ("study.toml", "interval = 2", "interval = true", ["interval", "true"]),
        ("study.toml", '"0.8 bmsy"', '"0.8 bmys"', ["rule.trigger", "'bmsy'"]),
        ("study.toml", '"0.8 bmsy"', '"0.2 bmsy"', ["limit", "above trigger"]),
        ("study.toml", '"0.8 bmsy"', '"fmsy"', ["rule.trigger", "a biomass is needed"]),
        ("study.toml", '"0.8 bmsy"', '"mean ssb 1950-1980"', ["precautionary", "1976-2025"]),
        ("study.toml", 'estimator = { kind = "perfect" }', "", ["perfect_fmsy", "add an estimator"]),
        ("study.toml", "stock.natural_mortality", "stock.natural_mortalty", ["high_mortality", "'natural_mortality'"]),
        ("study.toml", "years = 30", "years = 10", ["long_term_catch", "2026-2035"]),
        (
            "groundfish.toml",
            "low = 0.65, high = 0.85",
            "low = 0.65, high = 1.2",
            ["groundfish.toml", "steepness", "at most 1"],
        ),
        ("groundfish.toml", "sigma = 0.5", "sigma = nan", ["groundfish.toml", "recruitment.sigma"]),
        ("groundfish.toml", "a95 = 4.75", "a95 = 3", ["groundfish.toml", "stock.maturity", "a95"]),
        ("groundfish.toml", "{ trawl = {", "{ trawls = {", ["groundfish.toml", "history.f", "'trawl'"]),
        ("groundfish.toml", "2000 = 0.2", "2000 = 20", ["groundfish.toml", "history.f", "max_f"]),
        (
            "groundfish.toml",
            '{ kind = "allometric", a = 1e-5, b = 3 }',
            "[1, 2]",
            ["groundfish.toml", "stock.weight", "need 30"],
        ),
        ("my_rules.py", "import numpy", "import nupmy", ["my_rules.py, line 1", "nupmy"]),
    ],
)
def test_bad_input_is_refused_before_any_work_with_its_place_and_cause(folder, capsys, file, old, new, words):
    text = (folder / file).read_text(encoding="utf-8")
    assert old in text
    (folder / file).write_text(text.replace(old, new), encoding="utf-8")
    for arguments in (["run", "study.toml", "--out", "o"], ["check", "study.toml"]):
        status, _, error = command(capsys, *arguments)
        assert status == 2 and len(error.splitlines()) == 1
        assert [word for word in ["study.toml", *words] if word not in error] == [], error
    assert not (folder / "o").exists()


def test_a_wrong_name_or_folder_is_refused(folder, capsys):
    assert "'rock-sole'" in command(capsys, "run", "rocksole")[2]
    assert "'study.toml'" in command(capsys, "run", "stdy.toml")[2]
    assert "is a model" in command(capsys, "run", "groundfish.toml")[2]
    assert command(capsys, "run", "exact.toml", "--out", "study.toml")[0] == 2
    assert command(capsys, "run", "exact.toml", "--jobs", "0")[0] == 2


def test_a_users_own_procedures_file_breaks_nothing(folder):
    (folder / "my_rules.py").rename(folder / "procedures.py")
    (folder / "scenarios").mkdir()
    (folder / "scenarios" / "__init__.py").touch()
    changes = ["--set", 'procedures.fixed_f.rule={kind="procedures.py:follow_index", index="hs_synoptic"}']
    changes += ["--set", "operating_models.base.model=rock-sole"]
    done = python("-m", "mse", "run", "exact.toml", "--jobs", 2, *changes, cwd=folder)
    assert done.returncode == 0 and "fallback" not in done.stdout, done.stderr
    (folder / "script.py").write_text("import mse\nmse.run('exact.toml')", encoding="utf-8")
    assert "procedures.py hides fishmse's own 'procedures'" in python("script.py", cwd=folder).stderr


def test_the_wheel_holds_the_data_and_the_templates(tmp_path):
    assert python("-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path, cwd=ROOT).returncode == 0
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        packed = set(wheel.namelist())
    needed = [
        path
        for pattern in ("scenarios/**/*.csv", "scenarios/**/*.toml", "mse/**/*.html", "mse/**/*.js", "mse/**/*.css")
        for path in ROOT.glob(pattern)
    ]
    assert needed and {path.relative_to(ROOT).as_posix() for path in needed} <= packed


def test_a_stocks_procedure_that_is_written_as_just_its_rule_can_be_tuned(folder):
    (folder / "own.py").write_text("def rule(data, estimate, catch=50.0):\n    return catch\n", encoding="utf-8")
    study = """
        format = 1
        years = 1
        replicates = 2
        procedures.p = { kind = "by_stock", stocks.a = "own.py:rule", stocks.b = "own.py:rule" }
        metrics.m = { kind = "mean", stock = "a", at_most = 30.5 }
        [operating_models.base.model]
        kind = "mixed_fishery"
        stocks.a = { model = "exact_model.toml", catchability = 1 }
        stocks.b = { model = "exact_model.toml", catchability = 0.1 }
    """
    (folder / "mixed.toml").write_text(study, encoding="utf-8")
    found = mse.tune("mixed.toml", vary={"stocks.a.rule.catch": (1, 60)}, jobs=1)
    assert found.settings["stocks.a.rule.catch"] == pytest.approx(30.5, abs=0.5)
