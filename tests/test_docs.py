import io
import json
import re
import shlex
import shutil

import pandas as pd
import pytest
import typer

import mse
from mse.cli import app
from tests.operating_models.ss3_report import Stock
from tests.support import EXAMPLES, ROOT, command

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    broken = []
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / file if file else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(f"{file}#{anchor}")
    assert not broken


def commands(text):
    return [shlex.split(line, comments=True) for line in re.findall(r"^(?: {4})?mse (.*)", text, re.MULTILINE)]


def block(text, language):
    return re.search(f"```{language}\n(.*?)```", text, re.DOTALL)[1]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_command_is_one_that_the_program_takes(page):
    known = typer.main.get_command(app).commands
    for name, *arguments in commands(page.read_text(encoding="utf-8")):
        assert known[name].make_context(name, arguments).params is not None  # a wrong flag or value raises


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A working folder in which reports are not drawn, since other tests do that."""
    (tmp_path / "my work").mkdir()
    monkeypatch.chdir(tmp_path / "my work")
    monkeypatch.setattr("mse.report.page.write_report", lambda result, path: path.touch())
    return tmp_path / "my work"


def run_all(capsys, lines):
    """Studies get 2 replicates in place of their own number."""
    for line in lines:
        status, _, error = command(capsys, *line, *(["--replicates", 2, "--jobs", 1] if line[0] == "run" else []))
        assert status == 0, (line, error)


def test_the_tutorial_runs(folder, capsys):
    text = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")
    pd.read_csv(io.StringIO(block(text, "csv"))).to_excel("catches.xlsx", index=False)
    (folder / "Report.sso").write_text(Stock().report(), encoding="utf-8")
    run_all(capsys, commands(text))
    exec(block(text, "python").replace("replicates=20", "replicates=2"), {})
    assert {path.parent.name for path in folder.glob("results/*/report.html")} == {
        "first",
        "slower",
        "imported",
        "python",
    }
    assert (folder / "results" / "python" / "ssb.png").stat().st_size > 0


@pytest.mark.parametrize("name", ["observations.md", "fleets-and-areas.md"])
def test_the_additions_to_a_model_are_valid(name, folder):
    addition = block((ROOT / "docs" / name).read_text(encoding="utf-8"), "toml")
    plain = EXAMPLES / "groundfish.toml"
    (folder / "model.toml").write_text(f"{plain.read_text(encoding='utf-8')}\n{addition}", encoding="utf-8")
    assert set(mse.check("model.toml")) > set(mse.check(plain))


def test_the_mixed_fishery_runs(folder, capsys):
    text = (ROOT / "docs" / "fleets-and-areas.md").read_text(encoding="utf-8").split("## Mixed fisheries")[1]
    model, study = re.findall("```toml\n(.*?)```", text, re.DOTALL)
    shutil.copy(EXAMPLES / "groundfish.toml", folder)
    (folder / "mixed.toml").write_text(model, encoding="utf-8")
    top = 'format = 1\nyears = 2\noperating_models.base.model = "mixed.toml"\n'
    (folder / "study.toml").write_text(top + study, encoding="utf-8")
    run_all(capsys, [["run", "study.toml"]])


@pytest.mark.parametrize("name", ["rules.md", "changing-truth.md"])
def test_the_example_studies_run(name, folder, capsys):
    shutil.copy(EXAMPLES / "groundfish.toml", folder)
    (folder / "study.toml").write_text(
        block((ROOT / "docs" / name).read_text(encoding="utf-8"), "toml"), encoding="utf-8"
    )
    run_all(capsys, [["run", "study.toml"]])


def test_the_example_fit_file_is_valid(folder):
    (folder / "fit.toml").write_text(block((ROOT / "docs" / "fits.md").read_text(encoding="utf-8"), "toml"), "utf-8")
    table = block((ROOT / "docs" / "tuning-and-advice.md").read_text(encoding="utf-8"), "csv")
    (folder / "stock.csv").write_text(table.replace("catch", "landings"), encoding="utf-8")
    assert any("surplus-production" in note for note in mse.check("fit.toml"))


def keys(schema):
    if isinstance(schema, dict):
        return {*schema.get("properties", ()), *keys(list(schema.values()))}
    return {key for part in schema for key in keys(part)} if isinstance(schema, list) else set()


def test_the_manual_names_every_settings_key():
    manual = "\n".join(page.read_text(encoding="utf-8") for page in PAGES)
    code = " ".join(re.findall(r"```.*?```|`[^`]+`|^ {4}[^\n]*", manual, re.DOTALL | re.MULTILINE))
    known = keys([json.loads(path.read_text(encoding="utf-8")) for path in (ROOT / "schemas").glob("*.json")])
    assert "steepness" in known and not known - set(re.findall(r"\w+", code))


def test_help_explains_every_flag():
    commands = typer.main.get_command(app).commands
    assert not [(name, flag.name) for name, each in commands.items() for flag in each.params if not flag.help]
