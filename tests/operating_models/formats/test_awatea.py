import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mse
from mse.files.toml import read_toml
from mse.fitting.fit_file import FitSource
from operating_models.importers import awatea
from tests.operating_models.formats import invented as it
from tests.operating_models.formats.invented import QUICK
from tests.support import command, fixed_catch, shared


def fixed(*values):
    return "".join(f"-1 0 1 0 0 0 {value}\n" for value in values)


# One sex, one fleet, one survey, an unused CPUE series, 3 ages and 6 years.
SHEET = f"""#Invented\N{HORIZONTAL ELLIPSIS}
0 0 0  1 0 0.8 10000 1 1
1 1 2001 2006 3 3 1  1 1 1 1  1 1
1 2010 0 100 50 1 0 0
1 10 1e5 0 0 0 500
2 0.2 0.999 5 8 3 0.7
2 0.05 0.9 1 0.4 0.1 0.4
{fixed(0)}2 -15 15 1 0 0.5 0
{fixed(1, 0, 1)}2 1 3 0 0 0 2
{fixed(0)}2 -5 5 1 0.6931471805599453 0.4 1
{fixed(100, 0, 0, 0, 0, 0)}1 -5 5 1 0 0.3 0
{fixed(2, 0, 0, 100, 2)}
0  12 0  3 2 1 0 0 0
1e-5 3 50 0.5 0 1  19.67 38.84 0 0
0 0.5 1  1  0 1 1
1 0 0  0 1 0  0 0 1
1  2001 1 1 1 1
#Catch
20 25 30 35 20 10
2  1 1 2001 1 0.1  1 1 2002 1 0.1
3  1 2002 900 0.2  1 2004 700 0.25  1 2006 800 0.2
1  1 2005 12 2 3 0 0.6 0.4
0  0 0 0
{fixed(1, 1, 1)}0
{fixed(1, 1, 0)}1 1 0 0  0.5 0.5  0.5 0.5  0.25 0.25  1 2  20
{fixed(0.2)}"""


def written(folder, text=SHEET):
    (folder / "input.txt").write_bytes(text.replace("\n", "\t\r\n").encode("cp1252"))
    return folder / "input.txt"


def test_a_sheet_becomes_a_fit_file(tmp_path, capsys):
    status, out, _ = command(capsys, "import", "awatea", written(tmp_path), "--out", tmp_path / "new")
    assert status == 0 and "Assumed: a process CV of 0.2" in out
    assert "2001-2006, that sum to 140; 3 index values" in out and "Left out: 2 CPUE values" in out
    estimator, data = (
        read_toml(tmp_path / "new" / "fit.toml")["estimator"],
        FitSource(tmp_path / "new" / "fit.toml", None, {}).build().data(),
    )
    assert data.catch.tolist() == [[20, 25, 30, 35, 20, 10]] and list(data.indices) == ["survey_1"]
    np.testing.assert_array_equal(data.index_sd["survey_1"], [np.nan, 0.2, np.nan, 0.25, np.nan, 0.2])
    assert (data.designs["survey_1"].unit, data.designs["survey_1"].timing) == ("numbers", 0.25)
    assert (
        data.compositions["fleet_1_ages"][0, 4].tolist() == [0.6, 0.4] and data.designs["fleet_1_ages"].first_age == 2
    )
    np.testing.assert_allclose(
        data.assumptions.biology.weight[0], 1.25 * (1 - np.exp(-0.5 * np.arange(1, 4))) ** 3, rtol=1e-5
    )
    left_sd = estimator["selectivity"]["fleet_1"]["left_sd"]
    assert (left_sd["kind"], left_sd["median"], left_sd["log_sd"]) == ("lognormal", pytest.approx(1), 0.2)
    assert estimator["catchability"] == {"survey_1": {"kind": "lognormal", "median": 1, "log_sd": 0.3}}
    assert not mse.fit(tmp_path / "new" / "fit.toml", set=QUICK).problems
    assert "--overwrite" in command(capsys, "import", "awatea", tmp_path / "input.txt", "--out", tmp_path / "new")[2]
    assert (
        "unknown format" in command(capsys, "import", "awtea", tmp_path / "input.txt", "--out", tmp_path / "other")[2]
    )


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("1 0 0.8", "1 1 0.8", "yearly weights at age"),
        ("0  12 0  3", "0  12 12  3", "length data"),
        ("1 2  20", "1 2  2", "a second M"),
        ("20 25 30", "20 lots 30", r"line \d+: expected a number in the catches"),
        ("1 10 1e5", "1 1e5", r"line \d+: this is not a prior"),
        ("1 2004 700", "1 2002 700", "year is repeated"),
        ("1 2004 700", "1 2004.5 700", "is not a year"),
    ],
)
def test_what_cannot_be_imported_is_refused_by_name(tmp_path, old, new, cause):
    assert SHEET.count(old) == 1
    with pytest.raises(mse.InputError, match=rf"input\.txt.*{cause}"):
        mse.import_assessment("awatea", written(tmp_path, SHEET.replace(old, new)), tmp_path / "new")
    assert not (tmp_path / "new").exists()


@given(st.integers(1, len(SHEET.partition("\n")[2].replace("#Catch", "").split())), st.booleans())
def test_a_number_too_few_or_a_cut_is_always_noticed(tmp_path, position, cut):
    words = SHEET.partition("\n")[2].replace("#Catch", "").split()
    with pytest.raises(mse.InputError, match=r"input\.txt"):
        awatea.read(written(tmp_path, "\n".join(words[: position - 1] + ([] if cut else words[position:]))))


@given(it.scrambled(SHEET.partition("\n")[2]))
def test_no_damage_gives_a_traceback(tmp_path, text):
    it.survives(awatea.read, it.write(tmp_path, {"input.txt": text}) / "input.txt")


def test_a_folder_will_do_if_it_has_one_input_file(tmp_path):
    it.write(tmp_path, {"a.txt": SHEET, "notes.txt": "Run 1 0 1 of 2 3 4"})
    assert awatea.read(tmp_path).settings["name"] == "a"
    with pytest.raises(mse.InputError, match=r"name one of a\.txt and b\.txt"):
        awatea.read(it.write(tmp_path, {"b.txt": SHEET}))


@pytest.mark.parametrize(("file", "b0", "depletion"), [("ROL-5AB-22.txt", 7046, 0.37), ("ROL-5CD-08.txt", 17218, 0.8)])
def test_the_free_fit_to_the_authors_inputs_gives_the_published_mode(tmp_path, capsys, file, b0, depletion):
    imported = mse.import_assessment("awatea", shared("public", "awatea", file), tmp_path)
    estimates, model = it.fitted_model(imported, tmp_path / "fit")
    assert estimates["ssb0"] == pytest.approx(b0, rel=0.05)
    assert estimates["depletion"] == pytest.approx(depletion, abs=0.05)
    it.finished_run(capsys, model)


def test_two_sexes_and_two_fleets_go_from_import_to_a_finished_study(tmp_path):
    imported = mse.import_assessment("awatea", shared("public", "awatea", "RBR-CST2F-37.txt"), tmp_path)
    found = mse.fit(imported, tmp_path / "fit", set=QUICK)
    models = {"base": tmp_path / "fit" / "model.toml"}
    result = mse.run(mse.Study(years=1, replicates=20, operating_models=models, procedures={"rest": fixed_catch(0)}))
    assert (result.history["catch"] + result.history["shortfall"]).sum() / 20 == pytest.approx(
        15856.6 + 8191.7, abs=0.1
    )
    assert np.sort(result.reference_points["b0"]) == pytest.approx(np.sort(found.draws["ssb0"]))
