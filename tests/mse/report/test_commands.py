import re
import shlex
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

import mse
from mse.blocks import Block, managed_outcomes
from mse.report import cards
from mse.report.figures import OF_SCORES, OF_SET, OF_STOCK
from mse.report.rules import rule_shape
from mse.report.scoresheet import Scoresheet
from mse.report.terms import expression_in_words
from mse.result import read_metrics
from mse.settings import describe
from tests.mse.report.studies import HOSTILE, METRICS, SHORTCUT, study
from tests.support import ROOT, command, python

MANUAL = (ROOT / "docs" / "report.md").read_text(encoding="utf-8")


def example(language):
    return re.findall(rf"```{language}\n(.*?)```", MANUAL, re.DOTALL)


@pytest.fixture
def folder(result, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return shutil.copytree(result.folder, tmp_path / "results" / "first")


def files(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_the_commands_of_the_manual_leave_the_stored_tables_alone(folder, result, capsys):
    before = files(folder)
    (folder.parents[1] / "more.toml").write_text(example("toml")[0], encoding="utf-8")
    assert [command(capsys, *shlex.split(line)[1:])[0] for line in example("sh")] == [0] * 3
    after = files(folder)
    assert [path.name for path in before if before[path] != after[path]] == ["report.html"]
    assert b"always_above_limit" in after[folder / "report.html"]
    assert after[folder / "figures" / "trade_off.pdf"].startswith(b"%PDF")
    expected = result.score({"x": {"kind": "probability", "of": "ssb > 0.4 bmsy", "over": "every_year"}})
    np.testing.assert_allclose(pd.read_csv(folder / "added_metrics.csv")["value"], expected["value"])
    for name in ("trajectories", "history", "reference_points", "performance"):
        exported, table = pd.read_csv(folder / "csv" / f"{name}.csv"), getattr(result, name)
        assert list(exported.columns) == list(table.columns)
        np.testing.assert_allclose(exported[table.select_dtypes(float).columns], table.select_dtypes(float), rtol=1e-12)
    assert exported["procedure"].iloc[-1] == f"'{HOSTILE}" and b"nan" not in after[folder / "csv" / "trajectories.csv"]


@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
def test_r_reads_the_export_as_the_manual_says(folder, result):
    mse.load(folder).export()
    checks = "stopifnot(is.logical(runs$fit_failed), is.logical(performance$passed), is.numeric(runs$ssb_estimate))\n"
    script = folder / "read.R"
    script.write_text(f"{example('r')[0]}{checks}cat(sprintf('%.12f', sum(status$depletion)))", encoding="utf-8")
    done = subprocess.run(["Rscript", script], capture_output=True, encoding="utf-8", check=False)
    assert done.returncode == 0, done.stderr
    runs = result.trajectories.merge(result.reference_points).eval("depletion = ssb / b0")
    expected = runs.groupby(["operating_model", "procedure", "year"])["depletion"].median().sum()
    assert float(done.stdout.splitlines()[-1]) == pytest.approx(expected)


def test_a_folder_of_the_first_release_gets_the_new_page_with_no_matplotlib(tmp_path):
    old = shutil.copytree(ROOT / "tests" / "fixtures" / "format_1" / "run", tmp_path / "old")
    script = "import sys, mse; r = mse.load('old'); r.report(); r.export(); print('matplotlib' in sys.modules)"
    done = python("-c", script, cwd=tmp_path)
    assert done.stdout.strip() == "False", done.stderr
    assert 1e6 < (old / "report.html").stat().st_size < 1e7
    assert len(pd.read_csv(old / "csv" / "at_age.csv")) == len(mse.load(old).at_age)


def test_a_result_with_no_intervals_is_scored_again(folder, result):
    result.performance.iloc[:, :6].to_parquet(folder / "performance.parquet")
    for path in folder.glob("reference_set.*"):
        path.unlink()
    cells, stored = (Scoresheet(each).card("poor")["cells"] for each in (mse.load(folder), result))
    assert cells[0][:4] == stored[0][:4] and cells[0][4]["value"] == stored[0][4]["value"]
    assert mse.load(folder).report().is_file()


def test_an_added_metric_never_replaces_a_stored_one(folder):
    added = {**METRICS, "safe": METRICS["safe"] | {"at_least": 0.5}, "catch": {"kind": "lowest"}}
    sheet = Scoresheet(mse.load(folder), read_metrics(added))
    assert list(sheet.metrics) == [*METRICS, "catch (new)"] and sheet.metrics["safe"].at_least == 0.8
    assert sheet.moved["safe"]["at_least"] == 0.5 and sheet.metrics["last"].function is METRICS["last"]
    assert (cards.values_of(sheet.card(None))[:, -1] <= cards.values_of(sheet.card(None))[:, 2]).all()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("report results", "not a finished result"),
        ("report results/first --metrics none.toml", "none.toml"),
        ("report results/first --metrics empty.toml", "empty.toml: has no metrics"),
        ("report results/first --metrics late.toml", "late.toml: metrics.m: years: 2500-2501 is outside"),
        ("report results/first --out results/first/performance.csv", "must end in .html"),
        ("export results/first --out results/first", "performance.csv: is there already"),
        ("figures results/first ssb kobi", "did you mean 'kobe'"),
        ("figures results/first --format gif", "unknown format 'gif'"),
        ("figures results/first box --metric cach", "did you mean 'catch'"),
    ],
)
def test_bad_input_is_refused_and_changes_nothing(folder, capsys, tmp_path, arguments, words):
    (tmp_path / "empty.toml").write_text("format = 1", encoding="utf-8")
    (tmp_path / "late.toml").write_text('format = 1\nmetrics.m = {kind = "mean", years = [2500, 2501]}', "utf-8")
    before = files(tmp_path)
    status, _, error = command(capsys, *arguments.split())
    assert status == 2 and words in error and files(tmp_path) == before


def test_every_figure_is_made_from_the_numbers_of_the_result(result, tmp_path):
    figures = {name: result.plot(name) for name in (*OF_SCORES, *OF_STOCK, *OF_SET)}
    assert [name for name, figure in figures.items() if not figure.axes] == ["failures"]
    rows = result.trajectories.query("operating_model == 'base' and procedure == 'careful'")
    box, catches = figures["box"].axes[0].patches[0], rows.groupby("replicate")["catch"].mean()
    assert [box.get_x(), box.get_x() + box.get_width()] == pytest.approx(list(catches.quantile([0.25, 0.75])))
    line = result.plot("convergence", metrics=["catch"]).axes[0].lines[0]
    assert line.get_ydata() == pytest.approx([catches.iloc[:count].mean() for count in line.get_xdata()])
    paths = result.save_figures(tmp_path, ["box"], format="svg", operating_model="poor")
    assert [path.name for path in paths] == ["box-poor.svg"] and "&lt;/script&gt;" in paths[0].read_text("utf-8")


def test_a_notebook_shows_the_scorecards_as_text(result):
    shown = result._repr_html_()
    assert "Meeting every pass mark: careful, steady" in shown and "base 75%; poor 25%" in shown
    assert "&lt;/script&gt;" in shown and "<img" not in shown and "<script" not in shown


def test_a_rules_shape_is_its_own_advice(monkeypatch):
    index = {"index": "survey"}
    rules = {
        "stick": {"kind": "hockey_stick", "limit": 200, "trigger": 600, "target": 0.3},
        "target": {"kind": "index_target", "base": 9, "target": 4, "limit": 2, **index},
        "slope": {"kind": "index_slope", "gain": 2, **index},
        "rate": {"kind": "harvest_rate", "rate": 0.1, "catchability": 0.5, **index},
        "tier": {"kind": "tier_3"},
        "own": lambda data, estimate: 5.0,
    }
    built = study(procedures={name: {"estimator": SHORTCUT, "rule": rule} for name, rule in rules.items()})
    outcomes = managed_outcomes(built, Block("base", "own", 1, 2))[0][None]
    shapes = {name: rule_shape(describe(each), outcomes, "t", "t") for name, each in built.procedures.items()}
    asked = {"stick": (400, 0.15), "target": (2, 0.5), "slope": (10, 1 + 2 * np.log(1.1)), "rate": (100, 20)}
    for name, (x, y) in (asked | {"tier": (1e9, outcomes.reference_points["f40"][0])}).items():
        assert np.interp(x, shapes[name]["x"], shapes[name]["y"]) == pytest.approx(y), name
    assert [name for name, shape in shapes.items() if shape["dots"]] == ["own"]
    monkeypatch.setattr("procedures.HockeyStick.advise", lambda *_: 1 / 0)  # which must not cost a run its report
    assert rule_shape(describe(built.procedures["stick"]), outcomes, "t", "t")["dots"]


@pytest.mark.parametrize(
    ("written", "words"),
    [
        ("SSB>0.4 bmsy and f <= f40", "spawning biomass is above 0.4 BMSY and F is at most F40"),
        ("ssb > min ssb 1966-2005", "spawning biomass is above the lowest spawning biomass of 1966-2005"),
        ("catch <= 0", "the fishery is closed"),
        ("catch <= 0.5 msy", "catch is at most 0.5 MSY"),
        ("ssb >= 2 ssb 2014", "spawning biomass is at least 2 times the spawning biomass of 2014"),
    ],
)
def test_expressions_are_put_in_words(written, words):
    assert expression_in_words(written) == words
