import re
import shlex
import tomllib

import numpy as np
import pandas as pd
import pytest
import tomli_w

import mse
from mse.files.toml import merge
from mse.fitting.fit_file import FitSource
from mse.preparing import fit_growth
from scenarios import simulated
from scenarios.bocaccio import record_targets
from tests.support import ROOT, SMALL, command, model, world

YEARS = range(2015, 2021)


def write_records(folder):
    random = np.random.default_rng(1)
    strata = pd.DataFrame({"stratum": ["a", "b"], "area": [9, 5], "tows": 8, "zero": 0.3, "mean": 2.0, "cv": 1.0})
    tows = simulated.tows(strata, YEARS, random)
    fish = simulated.fish(300, range(1, 14), (60, 0.3, -0.5), (1e-5, 3), random)
    fish = fish.assign(year=random.choice(YEARS, 300), stratum=random.choice(["a", "b"], 300), tow=fish.index % 5)
    fish = fish.assign(sex=random.choice(["F", "M"], 300), stage=np.clip(random.poisson(fish["age"] / 1.5), 1, 7))
    tables = {
        "strata": strata,
        "tows": tows.assign(catch=tows["catch"] * (tows["year"] != 2017)),
        "logbook": simulated.logbook(pd.Series(1.0, YEARS), np.ones(6), 100, random, vessels=4),
        "fish": fish.assign(density=1 + fish["tow"]),
        "catch": pd.DataFrame({"year": YEARS, "catch": 50}),
    }
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)


def test_the_commands_of_the_docs_give_inputs_that_a_model_and_a_fit_take_as_they_are(tmp_path, monkeypatch, capsys):
    pytest.importorskip("statsmodels")
    write_records(tmp_path)
    monkeypatch.chdir(tmp_path)
    page = (ROOT / "docs" / "preparing-data.md").read_text(encoding="utf-8")
    lines = re.findall(r"^mse (.*--out inputs)$", page, re.MULTILINE)
    assert [command(capsys, *shlex.split(line))[::2] for line in lines] == [(0, "")] * 6
    inputs = tmp_path / "inputs"
    assert len([path for path in inputs.glob("*.png") if path.stat().st_size > 10_000]) == 6

    stock = {key: SMALL["stock"][key] for key in ("ages", "natural_mortality")}
    for path in inputs.glob("*.toml"):
        stock = merge(stock, tomllib.loads(path.read_text("utf-8"))["stock"])
    survey, cpue, ages = (str(inputs / f"{name}.csv") for name in ("swept_area", "cpue", "age_composition"))
    observations = {
        "survey": {"data": survey},
        "cpue": {"kind": "index", "fleet": "trawl", "cv": 0.2, "data": cpue},
        "ages": {"data": ages},
    }
    truth = model({"stock": stock, "observations": observations}, without=["stock"])
    seen = world(truth).observe()

    series = re.search(r"```toml\n(.*?)```", page, re.DOTALL)[1]
    rest = {"format": 1, "catch": {"trawl": "catch.csv"}, "stock": stock, "recruitment": {"sigma": 0.5}}
    rest["estimator"] = {"kind": "catch_at_age"}
    (tmp_path / "fit.toml").write_text(tomli_w.dumps(tomllib.loads(series) | rest), "utf-8")
    data = FitSource(tmp_path / "fit.toml", None, {}).build().data()
    for each in (seen, data):
        ours = np.isin(each.years, YEARS)
        for name, path in (("survey", survey), ("cpue", cpue)):
            assert each.indices[name][0, ours] == pytest.approx(pd.read_csv(path)["index"].to_numpy(), nan_ok=True)
        assert each.compositions["ages"][0, ours] == pytest.approx(pd.read_csv(ages).to_numpy()[:, 2:])


def test_another_result_is_replaced_only_on_request(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)
    write_records(tmp_path)
    line = ["fit-growth", tmp_path / "fish.csv", "--out", tmp_path / "out"]
    assert [command(capsys, *line)[0] for _ in range(2)] == [0, 0]
    before = {path: path.read_bytes() for path in (tmp_path / "out").iterdir()}
    status, _, error = command(capsys, *line, "--sex", "sex")
    assert (status, "--overwrite" in error) == (2, True)
    assert {path: path.read_bytes() for path in before} == before
    assert command(capsys, *line, "--sex", "sex", "--overwrite")[0] == 0
    assert "male" in (tmp_path / "out" / "growth.toml").read_text("utf-8")
    with pytest.raises(mse.InputError, match="cannot be made"):
        fit_growth(tmp_path / "fish.csv").write(tmp_path / "fish.csv")


def test_without_statsmodels_one_line_says_what_to_install_and_reproduce_goes_on(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("mse.extras.find_spec", lambda package: None)
    status, _, error = command(capsys, "standardise-cpue", "logbook.csv", "--out", tmp_path)
    assert (status, error.count("\n"), "fishmse[indices]" in error) == (2, 1, True)
    assert list(record_targets.targets(quick=True)) == []
    assert "CPUE targets of bocaccio were left out" in capsys.readouterr().err


def test_the_records_are_never_overwritten(tmp_path, capsys):
    records = "length,weight\n10,1\n20,9\n30,26\n"
    (path := tmp_path / "length_weight.csv").write_text(records)
    status, _, errors = command(capsys, "fit-length-weight", path, "--out", tmp_path, "--overwrite")
    assert status == 2 and "holds the records themselves" in errors
    assert path.read_text() == records and list(tmp_path.iterdir()) == [path]
