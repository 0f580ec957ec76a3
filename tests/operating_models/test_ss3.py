import gzip
import re
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mse
from mse.files.toml import read_toml
from mse.study import read_model
from operating_models.importers import ss3
from tests.operating_models.ss3_report import RESIDUALS, Stock
from tests.support import command, shared, world

STUDY = """format = 1
years = 3
replicates = 2
[operating_models.base]
model = "model/model.toml"
[procedures.fmsy]
estimator = { kind = "perfect" }
rule = { kind = "constant_f", f = "fmsy" }
[procedures.slope]
rule = { kind = "index_slope", index = "%s" }
"""


@cache
def plain():
    return Stock().report()


def written(folder, text):
    (folder / "Report.sso").write_text(text, encoding="utf-8")
    return folder / "Report.sso"


def imported(folder, text):
    return read_model(mse.import_assessment("ss3", written(folder, text), folder / "model"), {})


def replayed_ssb(model):
    return world(model, years=1).record(projection=False).series["ssb"][0]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"sexes": 1},
        {"sexes": 1, "female": 0.4, "initial_f": 0.2},
        {"spawning": 0.4, "ricker": True},
        {"pope": True, "discards": True},
        {"discards": True, "later_m": 1.3},
    ],
    ids=str,
)
def test_the_model_replays_its_source(tmp_path, options):
    source = Stock(**options)
    model = imported(tmp_path, source.report())
    points = model.reference_points()
    assert replayed_ssb(model) == pytest.approx(source.ssb, rel=1e-4)
    assert (points["ssb0"], points["msy"]) == pytest.approx((source.unfished_ssb, source.msy), rel=1e-4)
    assert points["bmsy"] == pytest.approx(source.ssb_msy, rel=1e-3)
    assert model.history.catch and model.history.survival_deviations is None
    assert (model.initial is None) == (not options.keys() & {"initial_f", "later_m"})
    assert not any(note.startswith("WARNING") for note in model.notes)
    assert any("dead discards of 'Long-line'" in note for note in model.notes) == ("discards" in options)


def test_the_observations_go_on_as_they_were(tmp_path):
    model = imported(tmp_path, plain())
    survey, ages = model.observations["Survey"], model.observations["Trawl_ages"]
    assert np.log1p(survey.cv**2) == pytest.approx(np.mean(RESIDUALS**2), rel=1e-3)
    assert (survey.every, survey.timing, survey.unit, model.changes) == (2, 0.5, "biomass", {})
    assert (ages.data.years().tolist(), ages.sample_size) == (list(range(2007, 2013)), 50)
    assert (
        "Survey_ages" not in model.observations and "Left out: the samples of age at length of 'Survey'." in model.notes
    )


def test_a_folder_and_a_gzipped_file_give_the_same_model(tmp_path):
    expected = ss3.read(written(tmp_path, plain())).settings
    (tmp_path / "Report.sso").unlink()
    (tmp_path / "report.sso.gz").write_bytes(gzip.compress(plain().replace("\n", "\r\n").encode()))
    assert ss3.read(tmp_path).settings == expected


def test_fish_that_are_not_there_on_1_january_enter_at_age_1(tmp_path):
    source = Stock(spawning=0.4)
    head, rest = source.report().split("NUMBERS_AT_AGE")
    numbers, tail = rest.split("CATCH_AT_AGE")
    model = imported(tmp_path, f"{head}NUMBERS_AT_AGE{re.sub('B TIME [^ ]+', 'B TIME 0', numbers)}CATCH_AT_AGE{tail}")
    assert model.stock.ages == (1, 8)
    assert replayed_ssb(model) == pytest.approx(source.ssb, rel=1e-4)
    assert model.reference_points()["msy"] == pytest.approx(source.msy, rel=1e-4)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("#V3.30.22.00", "#V3.24U", "Stock Synthesis 3.24"),
        ("#V3.30.22.00", "year,catch", "not a Stock Synthesis report"),
        ("1 2005 TIME 1", "1 2005 TIME 2", "2 seasons"),
        ("1 2005 TIME 1", "2 2005 TIME 1", "2 areas"),
        ("1 1 2 1 1 1999", "1 2 2 1 1 1999", "2 growth patterns"),
        ("1 1 2 1 1 1999", "1 1 2 2 1 1999", "2 settlement events"),
        ("1 1 2 1 1 1999", "1 1 2 1 3 1999", "2 platoons"),
        ("FracFemale_GP_1", "Herm_Infl_age", "hermaphroditism"),
        ("Function: 3", "Function: 8", "Shepherd"),
        ("NUMBERS_AT_AGE", "OTHER", "no NUMBERS_AT_AGE.*starter.ss"),
        ("1 2005 TIME", "1 2006 TIME", "one row for each year"),
        ("Asel2 2 2005 1 2", "Asel2 2 2005 1 1", r"line \d+: AGE_SELEX: the row of year 2005 and sex 1 is repeated"),
        ("3 1 0 6 Survey", "3 1 0 7 Survey", "not as many as INDEX_1 says"),
        ("2008 1 1 1 label 0 ", "2008 1 1 1 label nan ", r"line \d+: AGE_SELEX: 'nan' is not a number"),
        ("1 2005 TIME 1 ", "1 2005 TIME 1 1", "cannot be replayed.*2005"),
    ],
)
def test_what_cannot_be_imported_is_refused_by_name(tmp_path, capsys, old, new, cause):
    assert old in plain()
    report = written(tmp_path, plain().replace(old, new, 1))
    status, _, errors = command(capsys, "import", "ss3", report, "--out", tmp_path / "model")
    assert status == 2 and re.search(cause, " ".join(errors.split())) and not (tmp_path / "model").exists()


def test_a_miss_is_a_loud_warning_that_stays_in_the_model(tmp_path, capsys):
    report = written(tmp_path, re.sub(r"Dead_Catch_MSY \S+", "Dead_Catch_MSY 1", plain()))
    status, out, errors = command(capsys, "import", "ss3", report, "--out", tmp_path / "model")
    assert status == 0 and "Replay as imported" in out
    assert "WARNING: The model differs from its source by over 5%: MSY" in errors
    assert read_toml(tmp_path / "model" / "model.toml")["notes"][1] in errors


@settings(max_examples=60)
@given(st.floats(0, 1), st.booleans())
def test_a_truncated_report_is_refused(tmp_path_factory, share, at_a_line):
    text = plain()[: int(share * (len(plain()) - 1))]
    with pytest.raises(mse.InputError, match=r"Report\.sso"):
        ss3.read(written(tmp_path_factory.mktemp("cut"), text[: text.rfind("\n") + 1] if at_a_line else text))


JUNK = ["", "_", "x", "-1", "0", "2", "1e300", "1e-300", "nan", "-1.#IND", "99999999999", "1 1", "\n", "\n\n", "1,5"]


@given(st.integers(0, 13), st.integers(0, 10**4), st.integers(0, 30), st.sampled_from(JUNK))
def test_a_garbled_report_is_refused_or_still_replays(tmp_path_factory, section, row, position, junk):
    sections = [[line.split(" ") for line in part.split("\n")] for part in plain().split("\n\n")]
    words = sections[section][row % len(sections[section])]
    words[position % len(words)] = junk
    text = "\n\n".join("\n".join(map(" ".join, part)) for part in sections)
    try:
        bundle = ss3.read(written(tmp_path_factory.mktemp("garbled"), text))
    except mse.InputError as error:
        assert "Report.sso" in str(error)
        return
    warned = any(note.startswith("WARNING") for note in bundle.settings["notes"])
    assert warned or bundle.tables["replay.csv"]["ssb"] == pytest.approx(Stock().ssb, rel=0.02)


def finished_study(folder, capsys, monkeypatch, report, index):
    monkeypatch.setattr("mse.report.page.write_report", lambda result, path: path.touch())
    (folder / "study.toml").write_text(STUDY % index, encoding="utf-8")
    assert command(capsys, "import", "ss3", report, "--out", folder / "model")[0] == 0
    assert command(capsys, "run", folder / "study.toml", "--out", folder / "run", "--jobs", 1)[0] == 0
    rows = mse.load(folder / "run").trajectories
    assert len(rows) == 12 and (rows["ssb"] > 0).all() and (rows["catch"] > 0).all() and not rows["fit_failed"].any()
    return read_model(folder / "model" / "model.toml", {})


def test_a_report_goes_from_import_to_a_finished_study(tmp_path, capsys, monkeypatch):
    finished_study(tmp_path, capsys, monkeypatch, written(tmp_path, plain()), "Survey")


@pytest.mark.parametrize(
    ("sample", "index", "log_sd", "ssb0", "msy", "bmsy"),
    [
        ("simple_small", "SURVEY2", 0.277408, 54773.8, 4962.01, 13787.7),
        ("adriatic_hake", "MEDITS_1718", 0.233303, 244759, 14314, 36530.6),
    ],
)
def test_real_reports_replay_and_run(tmp_path, capsys, monkeypatch, sample, index, log_sd, ssb0, msy, bmsy):
    report = shared("public", "ss3", sample, "Report.sso.gz")
    model = finished_study(tmp_path, capsys, monkeypatch, report, index)
    published = dict(re.findall(r"^ *SSB_(\d+) (\S+)", gzip.decompress(report.read_bytes()).decode(), re.MULTILINE))
    assert replayed_ssb(model) == pytest.approx([float(published[str(y)]) for y in model.history_years], rel=1e-3)
    points = model.reference_points()
    assert (points["ssb0"], points["msy"], points["bmsy"]) == pytest.approx((ssb0, msy, bmsy), rel=1e-3)
    assert np.sqrt(np.log1p(model.observations[index].cv ** 2)) == pytest.approx(log_sd, rel=1e-3)
