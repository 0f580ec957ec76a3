import os
import shutil

import numpy as np
import pandas as pd
import pytest
import tomli_w

import mse
from mse.files.output import write_toml
from mse.files.shapes import yearly
from mse.files.tables import read_table
from mse.files.toml import merge, read_toml
from mse.starting import priors, records
from mse.starting.writing import plain_names
from mse.study import read_study
from tests.operating_models.formats.invented import QUICK
from tests.operating_models.ss3_report import Stock
from tests.support import SMALL, command, shared

YEARS = np.arange(2005, 2021)
CATCH = np.array([40, 90, 200, 420, 600, 710, 680, 590, 480, 400, 330, 300, 260, 250, 240, 250.0])
INDEX = np.array([10, 9.7, 10.4, 9.1, 8, 7.2, np.nan, 5, 4.1, 3.9, 3.3, 3.5, 3.1, 3.4, 3.3, 3.7])
TABLE = pd.DataFrame({"Year": YEARS, "Catch (t)": CATCH, "Trawl survey": INDEX, "Trawl survey CV": 0.15, "effort": 3})


def run(study):
    result = mse.run(study, replicates=2, jobs=1)
    assert not result.trajectories["fit_failed"].any() and result.performance["value"].notna().all()
    return result


def picked(columns, **options):
    return records.from_tables([yearly(read_table(pd.DataFrame({"year": YEARS, **columns})))], **options)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def from_table(tmp_path_factory):
    """Written in one place, and moved to another."""
    folder = tmp_path_factory.mktemp("start")
    mse.init(folder / "first", TABLE)
    return (folder / "first").rename(folder / "my stock")


def test_with_no_data_it_writes_a_study_that_runs(tmp_path, capsys, faults):
    status, output, _ = command(capsys, "init", tmp_path / "my study")
    study = tmp_path / "my study" / "study.toml"
    assert status == 0 and f'mse run "{study}"' in output and "Invented" in output
    for file in study.parent.glob("*.toml"):
        assert not faults(file)
        assert (file.parent / file.read_text(encoding="utf-8").split()[1]).is_file()  # the #:schema line
    assert len(run(study).procedures) == 4
    before = contents(tmp_path)
    status, _, error = command(capsys, "init", study.parent)
    assert status == 2 and "--overwrite" in error and contents(tmp_path) == before


def test_a_table_becomes_a_history_that_takes_its_catch_and_follows_its_index(from_table, faults):
    assert not [fault for file in from_table.rglob("*.toml") for fault in faults(file)]
    result = run(from_table / "study.toml")
    for _, history in result.history.groupby(["operating_model", "replicate"]):
        np.testing.assert_allclose(history["catch"], CATCH, rtol=1e-6)
        assert 0.2 < history["ssb"].iloc[-1] / history["ssb"].iloc[0] < 0.5  # the index fell to 0.35
    caveats = "\n".join(result.manifest["caveats"])
    assert (
        "Assumed, not from your data: a generic life history" in caveats and "columns of DataFrame: effort" in caveats
    )
    np.testing.assert_allclose(pd.read_csv(from_table / "inputs" / "trawl_survey.csv")["cv"], 0.15)


def test_edited_priors_are_conditioned_again_by_the_command_in_the_file(from_table, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(shutil.copytree(from_table, tmp_path / "copy"))
    file = tmp_path / "copy" / "priors.toml"
    text = file.read_text(encoding="utf-8")
    file.write_text(text.replace("a50 = 4", "a50 = 3"), encoding="utf-8")
    os.utime("conditioned/draws.csv", (0, 0))
    assert "priors.toml has changed" in priors.stale_priors(file.parent)[0]
    line = next(line for line in text.splitlines() if "mse condition" in line)
    assert command(capsys, *line.split()[2:])[0] == 0 and not priors.stale_priors(file.parent)
    assert read_toml(file.parent / "conditioned" / "model.toml")["stock"]["maturity"]["a50"] == 3


def test_catch_alone_rests_on_a_stated_depletion(tmp_path, monkeypatch):
    monkeypatch.setattr(priors, "MAX_TRIALS", 3000)
    study = mse.init(tmp_path, pd.DataFrame({"year": YEARS, "landings": CATCH / 1e3}))
    assert pd.read_csv(tmp_path / "conditioned" / "draws.csv")["depletion"].between(0.2, 0.6).all()
    assert any("drives the results" in caveat for caveat in mse.check(study))
    assert "lower_catch" in run(study).procedures


def test_catches_that_cannot_have_depleted_the_stock_still_give_a_study(tmp_path, monkeypatch):
    monkeypatch.setattr(priors, "MAX_TRIALS", 3000)
    study = mse.init(tmp_path, pd.DataFrame({"year": [2020], "catch": [5]}))
    assert any("drives the results: the range of R0" in caveat for caveat in mse.check(study))


def test_process_error_is_added_only_where_the_indices_cannot_be_followed(tmp_path, monkeypatch):
    monkeypatch.setattr(priors, "MAX_TRIALS", 3000)
    study = mse.init(tmp_path, TABLE.assign(**{"Trawl survey CV": 0.01}))
    assert any("process error with a CV of" in caveat for caveat in mse.check(study))
    assert (pd.read_csv(tmp_path / "inputs" / "trawl_survey.csv")["cv"] >= 0.2).all()


def test_columns_are_picked_by_name():
    found = picked({"catch": CATCH, "north": 0.7 * CATCH, "south": 0.3 * CATCH, "cpue_kg": INDEX, "cpue_cv": 0.2})
    assert list(found.indices) == ["cpue"] and found.notes[0].endswith("north, south.")
    assert np.isfinite(found.indices["cpue"].log_sd).all()
    assert list(picked({"catch": CATCH, "ibts": INDEX, "catch_rate": INDEX, "tac": CATCH}).indices) == [
        "ibts",
        "catch_rate",
    ]
    found = picked({"trawl": CATCH, "line": CATCH, "a": INDEX, "b": INDEX}, catch=["trawl", "line"], index=["b"])
    assert list(found.catch) == list(2 * CATCH) and list(found.indices) == ["b"]
    assert plain_names(["Catch", "a/b", "A.B", "%"], ["catch"]) == ["catch_2", "a_b", "a_b_2", "index"]


def test_tables_are_joined_on_the_years_of_the_catch():
    catch = pd.DataFrame({"year": YEARS, "catch": CATCH})
    survey = pd.DataFrame({"year": [2019, 2021], "index": [5, 6], "cv": 0.3})
    found = records.from_tables([read_table(catch), read_table(survey)])
    assert found.indices["index"].values[-2] == 5 and "Left out: 1 values of index" in found.notes[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("year,catch\n2001,5\n2003,6\n", "no catch for 2002"),
        ("year,catch,cpue\n2001,5,-99\n2002,6,1\n", "gap=-99"),
        ("year,catch\n2001,0\n2002,0\n", "no catch above 0"),
        ("year,trawl,line\n2001,5,1\n2002,6,1\n", "--catch COLUMN"),
    ],
)
def test_a_bad_table_is_refused_and_nothing_is_written(text, cause, tmp_path, capsys):
    (tmp_path / "t.csv").write_text(text, encoding="utf-8")
    status, _, error = command(capsys, "init", tmp_path / "new", "--from", tmp_path / "t.csv")
    assert status == 2 and cause in error and "t.csv" in error and not (tmp_path / "new").exists()


def test_an_input_is_never_replaced(tmp_path):
    (tmp_path / "inputs").mkdir()
    TABLE.to_csv(tmp_path / "inputs" / "catch.csv", index=False)
    with pytest.raises(mse.InputError, match="is an input"):
        mse.init(tmp_path, tmp_path / "inputs" / "catch.csv", overwrite=True)


@pytest.mark.parametrize("name", ["~$catch.xlsx", "~no_such_user/catch.csv"])
def test_a_source_that_starts_with_a_tilde_is_looked_for_like_any_other(name, tmp_path):
    with pytest.raises(mse.InputError, match="there is no file"):
        mse.init(tmp_path, name)


def test_an_import_is_used_where_it_lies_or_copied_whole(tmp_path):
    (tmp_path / "Report.sso").write_text(Stock().report(), encoding="utf-8")
    model = mse.import_assessment("ss3", tmp_path / "Report.sso", tmp_path / "import")
    before = contents(model.parent)
    here, there = mse.init(model.parent), mse.init(tmp_path / "study", model.parent)
    assert before.items() <= contents(model.parent).items()
    assert read_toml(here) == read_toml(there)
    expected = mse.refpoints(model)
    shutil.rmtree(model.parent)
    assert mse.refpoints(there.parent / "model.toml") == expected


def test_a_model_is_brought_in_with_tables_from_elsewhere(tmp_path):
    (tmp_path / "models").mkdir()
    TABLE.to_csv(tmp_path / "data.csv", index=False)
    history = {"years": [2005, 2020], "catch": {"trawl": "../data.csv#gap=-99"}}
    settings = merge(SMALL, {"recruitment.r0": 20_000}) | {"format": 1, "history": history, "reference_year": 2021}
    (tmp_path / "models" / "mine.toml").write_text(tomli_w.dumps(settings), encoding="utf-8")
    study = mse.init(tmp_path / "study", tmp_path / "models" / "mine.toml")
    (tmp_path / "data.csv").unlink()
    trials = read_study(study, {}).operating_models
    assert trials["poor_recruitment"].model.reference_points()["bmsy"] == pytest.approx(mse.refpoints(study)["bmsy"])
    assert mse.check(study) and "# [procedures.catch_at_age]" in study.read_text(encoding="utf-8")


def test_a_production_fit_gives_its_data(tmp_path):
    TABLE.to_csv(tmp_path / "data.csv", index=False)
    fit = 'format = 1\nestimator = "surplus_production"\ncatch.all = "data.csv"\nindices.trawl_survey = "data.csv"\n'
    (tmp_path / "fit.toml").write_text(fit, encoding="utf-8")
    assert any("makes no operating model" in caveat for caveat in mse.check(mse.init(tmp_path)))


def test_an_import_of_data_is_fitted_first(tmp_path, monkeypatch, faults):
    monkeypatch.setattr("mse.report.fit_page.write_fit_report", lambda *arguments: arguments[-1].touch())
    fit = mse.import_assessment("openmse", shared("public", "openmse", "Cobia.csv"), tmp_path)
    write_toml(read_toml(fit) | QUICK, fit)
    study = mse.init(tmp_path)
    assert read_toml(study)["operating_models"]["base"]["model"] == "fitted/model.toml"
    assert not faults(tmp_path / "fitted" / "model.toml") and mse.load(tmp_path / "fitted").estimates is not None
