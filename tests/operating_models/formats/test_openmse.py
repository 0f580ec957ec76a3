import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from openpyxl import Workbook
from scipy.stats import beta

import mse
from mse.files.toml import read_toml
from mse.fitting.fit_file import FitSource
from mse.streams import log_sd
from operating_models.importers import openmse
from tests.operating_models.formats import invented as it
from tests.support import command, shared

BIOMASS = (it.N * it.WEIGHT).sum(axis=1)
ROWS = {
    **{"Name": "Invented", "Units": "t", "Last Historical Year": 2012, "Maximum age": 4, "M": 0.3, "CV M": 0.1},
    **{"Von Bertalanffy Linf parameter": 80, "Von Bertalanffy K parameter": 0.4, "Von Bertalanffy t0 parameter": -0.2},
    **{"Length-weight parameter a": 1e-5, "Length-weight parameter b": 3, "Steepness": 0.8, "sigmaR": 0.3},
    **{"Length at 50% maturity": 47, "Length at 95% maturity": 52, "Year": it.YEARS, "Catch": it.CATCH},
    **{"Abundance index": BIOMASS / 1000, "CV Abundance index": 0.15, "Spawning Abundance index": [*["NA"] * 11, 2]},
    **{"Index 1": it.N[:, 2:].sum(axis=1), "CV Index 1": np.full(12, 0.3), "Vuln Index 1": [0, 0, 0, 1, 1]},
    **{"AddIunits": 0, "AddIndType": 1, "Mean length": np.full(12, 50)},
    **{f"CAA {year}": [0, *caught] for year, caught in zip(it.YEARS[6:], it.CAUGHT[6:], strict=True)},
}
NO_AGES = {label: None for label in ROWS if label.startswith("CAA")}


def cells(changes=None):
    rows = {label: values for label, values in (ROWS | (changes or {})).items() if values is not None}
    return [[label, *(values if np.ndim(values) else [values])] for label, values in rows.items()]


def text(changes=None, padded=False):
    rows = [[cell if isinstance(cell, str) else f"{cell:.7g}" for cell in row] for row in cells(changes)]
    return "".join(",".join(row + [""] * (14 - len(row)) * padded) + "\n" for row in rows)


def read(folder, written):
    return openmse.read(it.write(folder, {"stock.csv": written}) / "stock.csv")


def test_a_file_is_fitted_and_run(tmp_path, capsys):
    folder = it.write(tmp_path / "data", {"stock.csv": "Name,Data\n" + text(), "blank.csv": "Year,\nCatch,\n"})
    assert "Left out: the rows Mean length." in it.imported(capsys, "openmse", folder, tmp_path / "new")
    data = it.fit_data(tmp_path / "new" / "fit.toml")
    np.testing.assert_allclose(data.catch[0], it.CATCH, rtol=1e-6)
    np.testing.assert_allclose(data.index_sd["abundance_index"], log_sd(0.15))
    np.testing.assert_allclose(data.compositions["fishery_ages"][0, -1, 1:], it.CAUGHT[-1] / it.CAUGHT[-1].sum(), 1e-5)
    assert (data.designs["index_1"].unit, data.designs["spawning_abundance_index"].gear) == ("numbers", "maturity")
    assert data.assumptions.biology.maturity[0] == pytest.approx([0, 0, 0.5, 1, 1], abs=0.03)
    estimates, model = it.fitted_model(tmp_path / "new" / "fit.toml", tmp_path / "fit")
    assert estimates["last_f"] == pytest.approx(it.APICAL[-1], rel=0.3)
    it.finished_run(capsys, model)


def test_other_ways_of_saving_give_the_same_fit(tmp_path):
    book = Workbook()
    for row in text().splitlines():
        book.active.append([float(cell) if cell[-1].isdigit() and i else cell for i, cell in enumerate(row.split(","))])
    book.save(tmp_path / "stock.xlsx")
    plain = read(tmp_path, text())
    others = [text(padded=True).replace("\n", "\r\n"), text().replace(",", ";").replace(".", ","), text().upper()]
    for other in [*(read(tmp_path, each) for each in others), openmse.read(tmp_path / "stock.xlsx")]:
        assert all(other.settings[key] == plain.settings[key] for key in ("stock", "estimator", "indices"))
        np.testing.assert_equal(other.tables, plain.tables)


def test_the_cvs_of_m_and_steepness_become_priors(tmp_path):
    path = mse.import_assessment(
        "openmse", it.write(tmp_path, {"a.csv": text({"CV Steepness": 0.1})}), tmp_path / "new"
    )
    estimator = FitSource(path, "uncertain_m", {}).build().estimator
    steepness = beta(estimator.steepness.alpha, estimator.steepness.beta, 0.2, 0.8)
    assert (steepness.mean(), steepness.std()) == pytest.approx((0.8, 0.08), rel=1e-4)
    assert (estimator.natural_mortality.median, estimator.natural_mortality.log_sd) == (0.3, 0.0998)


def test_rows_without_age_0_start_at_age_1(tmp_path):
    fit = read(tmp_path, text({label: ROWS[label][1:] for label in NO_AGES}))
    assert list(fit.tables["data/fishery_ages.csv"])[2:] == ["1", "2", "3", "4+"]
    assert "start at age 1" in " ".join(fit.settings["notes"])


@pytest.mark.parametrize("bins", [{"CAL_bins": [20, 40, 60, 80]}, {"CAL_mids": [30, 50, 70]}])
def test_lengths_are_binned_by_their_lower_edges(tmp_path, bins):
    table = read(tmp_path, text(NO_AGES | bins | {"CAL_2010": [5, 20, 10]})).tables["data/fishery_lengths.csv"]
    assert {key: values[0] for key, values in table.items()} == {
        "year": 2010,
        "sample_size": 35,
        "20": 5,
        "40": 20,
        "60": 10,
    }


def test_without_samples_the_files_own_selectivity_is_used(tmp_path):
    lengths = 80 * -np.expm1(-0.4 * (np.array([1, 3]) + 0.2))
    fit = read(
        tmp_path,
        text(NO_AGES | dict(zip(["Length at first capture", "Length at full selection"], lengths, strict=True))),
    )
    curve = fit.settings["estimator"]["selectivity"]["fishery"]
    heights = np.exp(-0.5 * (np.minimum(np.array([1, 3, 4]) - curve["peak"], 0) / curve["left_sd"]) ** 2)
    assert heights == pytest.approx([0.05, 1, 1], abs=0.03)


def test_without_growth_the_fit_is_of_surplus_production_and_says_why(tmp_path):
    folder = it.write(tmp_path / "data", {"stock.csv": text({"Von Bertalanffy K parameter": "NA"})})
    path = mse.import_assessment("openmse", folder, tmp_path / "new")
    assert read_toml(path)["estimator"] == {"kind": "surplus_production"}
    assert "lacks 'Von Bertalanffy K parameter'" in it.notes(path) and "CAA" in it.notes(path)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"Year": "", "Catch": ""}, "is a blank template"),
        ({"Catch": [1, 2, "NA", *it.CATCH[3:]]}, "line 17: 'Catch' is missing in 2003"),
        ({"Catch": [*it.CATCH[1:], ""]}, "is missing in 2012"),
        ({"Catch": [1, -99, *it.CATCH[2:]]}, "is -99 in 2002"),
        ({"Catch": [1, "lots", *it.CATCH[2:]]}, "has 'lots' in 2002"),
        ({"Catch": ["1,234", *it.CATCH[1:]]}, "has 13 values for 12 years"),
        ({"Abundance index": BIOMASS[1:]}, "has 11 values for 12 years"),
        ({"Year": [2001, *it.YEARS[:-1]]}, "goes from 2001 to 2001"),
        ({"M": "0,3"}, "should have one value"),
        ({"m": 0.2}, "is repeated"),
        ({"CAA 1999": [1] * 5}, "not for one of the years"),
        ({"CAA 2012": [1] * 3}, "one for each age from 0 to 4"),
        (NO_AGES | {label: None for label in ROWS if "ndex" in label}, "nothing to fit"),
    ],
)
def test_a_doubtful_file_is_refused_with_its_cause(tmp_path, changes, cause):
    with pytest.raises(mse.InputError, match=rf"stock\.csv.*{cause}"):
        read(tmp_path, text(changes))


@given(st.integers(0, len(text(padded=True)) - 2))
def test_a_cut_is_refused_or_loses_only_whole_rows(tmp_path, cut):
    """Every row but two may be left out, so a file that is cut between rows is a valid one."""
    whole = text(padded=True)
    try:
        fit = read(tmp_path, whole[:cut])
    except mse.InputError as error:
        assert "stock.csv" in str(error)
    else:
        assert "\n" in whole[cut - 1 : cut + 1]
        np.testing.assert_allclose(fit.tables["data/catch.csv"]["fishery"], it.CATCH, rtol=1e-6)


@given(
    it.with_a_bad_number(
        re.sub(r" (?=\d+,)", "_", text({"Last Historical Year": None, "Mean length": None})),
        ("1.2.3", "1O", "1e999", "7,7"),
    )
)
def test_a_broken_number_is_refused(tmp_path, written):
    with pytest.raises(mse.InputError, match=r"stock\.csv, line"):
        read(tmp_path, written)


@given(it.scrambled(text({"CAL_bins": [20, 40, 60, 80], "CAL 2010": [5, 20, 10]})))
def test_no_damage_gives_a_traceback(tmp_path, written):
    it.survives(openmse.read, it.write(tmp_path, {"stock.csv": written}))


def test_cobia_is_fitted_and_run(tmp_path, capsys):
    printed = it.imported(capsys, "openmse", shared("public", "openmse"), tmp_path)
    assert "62 years of catch, 1950-2011" in printed and "27 age samples" in printed and "31 length samples" in printed
    _, model = it.fitted_model(tmp_path / "fit.toml", tmp_path / "fit")
    history = it.finished_run(capsys, model)
    assert (history["catch"] + history["shortfall"]).mean() == pytest.approx(462.1364316)  # the file's own average


def test_the_template_is_refused_until_it_is_filled_in(tmp_path, capsys):
    template = shared("public", "openmse", "Data.csv")
    status, _, errors = command(capsys, "import", "openmse", template, "--out", tmp_path / "new")
    assert status == 2 and "blank template" in errors and not (tmp_path / "new").exists()
    values = {line.partition(",")[0]: line for line in text().splitlines()}
    values["CAA"] = "\n".join(values[label] for label in NO_AGES)
    header, *blank = template.read_text(encoding="utf-8-sig").splitlines()
    filled = "\n".join([header, *(values.get(line.partition(",")[0], line) for line in blank), ""])
    assert read(tmp_path, filled).settings == read(tmp_path, text()).settings
