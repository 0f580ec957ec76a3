"""Excel workbooks, and tables by way of the commands."""

import datetime
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mse
from mse import InputError, limits
from mse.files.tables import read_table
from mse.fitting.fit_file import FitSource
from tests.support import command, model, world

ROWS = [["year", "catch"], [2000, 1.234], [2001, 980]]
SHEET = "xl/worksheets/sheet1.xml"


def workbook(**sheets):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
        if len(rows[0]) == 1:
            sheet.merge_cells("A1:C1")
    book.save(saved)
    return saved.getvalue()


def edited(raw, change, part=SHEET):
    saved = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(raw)) as old, zipfile.ZipFile(saved, "w") as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if name == part else old.read(name))
    return saved.getvalue()


BOOK = workbook(Catch=ROWS)


@pytest.fixture
def read(tmp_path):
    def read(raw, options=""):
        (tmp_path / "b.xlsx").write_bytes(raw)
        return read_table(f"{tmp_path / 'b.xlsx'}{options}")

    return read


def test_a_sheet_with_a_merged_title_text_for_numbers_a_remark_and_a_total(read):
    rows = [["Cod"], [], [None, "Year", "Catch (t)"], [None, "2000/01", 1.234, "strike"], [None, 2001, " 980.5"]]
    table = read(workbook(Notes=[["From the office"]], Catch=[*rows, [None, 2002, "#N/A"], [None, "Total", "=C4+C5"]]))
    assert (table.years().tolist(), table.units, table.sheet) == ([2000, 2001, 2002], {"catch": "t"}, "Catch")
    np.testing.assert_array_equal(table.numbers("catch"), [1.234, 980.5, np.nan])


def test_one_of_several_tables_must_be_named(read):
    book = workbook(Catch=ROWS, Other=[*ROWS[:2], [2001, 5]])
    with pytest.raises(InputError, match=r"Catch, Other.*b\.xlsx#sheet=Catch"):
        read(book)
    with pytest.raises(InputError, match="did you mean 'Other'"):
        read(book, "#sheet=others")
    assert read(book, "#sheet=other").numbers("catch").tolist() == [1.234, 5]
    assert read(book, "#sheet=other").digest != read(book, "#sheet=Catch").digest == read(BOOK).digest


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        ("#DIV/0!", "'#DIV/0!' is a spreadsheet's error"),
        ("=1+1", "no saved value"),
        (datetime.date(2001, 2, 1), "is a date"),
        (True, "not a plain number"),
        ("1,234", "ambiguous"),
        ("1.234", "ambiguous"),
    ],
)
def test_a_cell_that_is_no_number_is_not_taken_for_one_or_for_a_gap(read, cell, cause):
    with pytest.raises(InputError, match=rf"b\.xlsx, sheet 'Catch', row 4 \(year 2002\).*{cause}"):
        read(workbook(Catch=[*ROWS, [2002, cell]])).numbers("catch")


def test_a_formula_gives_its_saved_value(read):
    book = edited(BOOK, lambda xml: xml.replace(b"<v>980</v>", b"<f>2*490</f><v>980</v>"))
    assert read(book).numbers("catch")[1] == 980
    with pytest.raises(InputError, match="no saved value"):
        read(edited(book, lambda xml: xml.replace(b"<v>980</v>", b"<v>0</v>"))).numbers("catch")


def test_sizes_are_checked_before_a_sheet_is_read(read, monkeypatch):
    with pytest.raises(InputError, match="17,179,869,184 cells"):
        read(edited(BOOK, lambda xml: xml.replace(b'r="B3"', b'r="XFD1048576"')))
    with pytest.raises(InputError, match="damaged"):
        read(edited(BOOK, lambda xml: xml.replace(b'r="B3"', b'r="BBBBBBBB3"')))
    assert len(read(edited(BOOK, lambda xml: xml.replace(b"A1:B3", b"A1:XFD1048576")))) == 2
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 1000)
    with pytest.raises(InputError, match="unpacks to more"):
        read(BOOK)


@settings(max_examples=100)
@given(st.sampled_from([None, SHEET, "xl/workbook.xml", "xl/_rels/workbook.xml.rels"]), st.floats(0, 1), st.booleans())
def test_a_damaged_workbook_is_refused_or_reads_the_same(read, part, share, cut):
    def damage(raw):
        at = int(share * len(raw))
        return raw[:at] + (b"" if cut else b"?" + raw[at + 1 :])

    try:
        table = read(edited(BOOK, damage, part) if part else damage(BOOK))
        assert (table.years().tolist(), table.numbers("catch", gaps=False).tolist()) == ([2000, 2001], [1.234, 980])
    except InputError as error:
        assert "b.xlsx" in str(error)


@pytest.fixture
def stock():
    catch, biomass = np.round(np.r_[np.linspace(40, 190, 10), np.full(8, 60.0)], 1), [1000.0]
    for taken in catch[:-1]:
        biomass.append(biomass[-1] * (1.4 - 0.4 * biomass[-1] / 1000) - taken)
    index = np.round(np.array(biomass) / 100 * np.exp(np.random.default_rng(1).normal(0, 0.05, 18)), 2)
    return pd.DataFrame({"year": 2003 + np.arange(18), "catch": catch, "index": index})


def test_a_fit_is_the_same_from_a_clean_file_a_long_sheet_and_a_data_frame(tmp_path, stock):
    stock.loc[3, "index"] = np.nan
    stock.to_csv(tmp_path / "clean.csv", index=False)
    long = stock.fillna(-99).rename(columns={"catch": "Catch (t)"}).melt("year")
    (tmp_path / "b.xlsx").write_bytes(workbook(Other=ROWS, Cod=[list(long), *long.to_numpy().tolist()[::-1]]))
    sources = (tmp_path / "clean.csv", f"{tmp_path / 'b.xlsx'}#sheet=Cod#gap=-99", stock)
    changes = {"peels": 0, "uncertainty.draws": 10}
    clean, other, frame = (mse.fit(source, estimator="surplus_production", set=changes) for source in sources)
    pd.testing.assert_frame_equal(clean.estimates, other.estimates)
    pd.testing.assert_frame_equal(clean.estimates, frame.estimates)
    assert other.manifest["fit"]["unit"] == "t"


def test_an_index_keeps_the_name_that_scripts_know_it_by(tmp_path, stock):
    for headers, name in (("Year,Catch,CPUE (kg/h)", "cpue_(kg/h)"), ("Year,Catch (t),CPUE (kg/h)", "cpue")):
        stock.to_csv(tmp_path / "t.csv", index=False, header=headers.split(","))
        data = FitSource(tmp_path / "t.csv", None, {f"indices.{name}.cv": 0.3}, "surplus_production").build().data()
        assert list(data.indices) == [name] and data.indices[name][0].tolist() == stock["index"].tolist()


def test_check_tells_of_units_that_differ_and_refuses_with_status_2(tmp_path, capsys, stock):
    stock.rename(columns={"catch": "Catch (kg)"}).to_csv(tmp_path / "t.csv", index=False)
    text = 'format = 1\nunit = "t"\nestimator = "surplus_production"\ncatch.all = "t.csv"\nindices.cpue = "t.csv"\n'
    (tmp_path / "fit.toml").write_text(text, encoding="utf-8")
    assert "UNITS DIFFER: catch in t.csv is in kg" in command(capsys, "check", tmp_path / "fit.toml")[1]
    stock.replace(40, -99).to_csv(tmp_path / "t.csv", index=False)
    status, _, error = command(capsys, "check", tmp_path / "fit.toml")
    assert status == 2 and "t.csv, line 2 (year 2003): catch is -99" in error


def test_a_fit_to_a_table_passes_over_remarks_and_what_is_no_index(stock):
    source = FitSource(stock.assign(remark="ok", blank=np.nan, effort=5), None, {}, "surplus_production")
    fit = source.build()
    assert list(fit.indices) == ["index"]
    assert [word in " ".join(fit.caveats()) for word in ("remark", "blank", "indices.effort=true")] == [True] * 3
    with pytest.raises(InputError, match="'5 kg' is not a plain number"):
        FitSource(stock.assign(survey="5 kg"), None, {}, "surplus_production").build()


def test_a_model_takes_turned_and_long_tables_and_tells_of_units_that_differ(stock):
    def built(catch, survey):
        history = {"years": [2003, 2020], "catch": {"trawl": catch}}
        return model({"unit": "t", "history": history, "observations.survey.data": survey}, without=["history"])

    stock = stock.assign(cv=0.3)
    across = stock.set_index("year")[["catch"]].T.rename(index={"catch": "Trawl (kg)"})
    long = stock[["year", "index", "cv"]].melt(["year", "cv"])
    clean, other = built(stock, stock[["year", "index", "cv"]]), built(across, long)
    seen, expected = (world(each).observe() for each in (other, clean))
    np.testing.assert_array_equal(seen.catch, expected.catch)
    np.testing.assert_array_equal(seen.indices["survey"][0, :18], stock["index"])
    np.testing.assert_array_equal(seen.index_sd["survey"], expected.index_sd["survey"])
    assert "UNITS DIFFER: trawl in DataFrame is in kg" in other.caveats()[0]


def test_advice_is_the_same_from_a_sheet_and_from_a_data_frame(tmp_path):
    def rule(data, estimate):
        return 10 * data.indices["survey"][-1]

    study = mse.Study(years=2, replicates=2, operating_models={"base": model({"unit": "t"})}, procedures={"p": rule})
    real = pd.DataFrame({"year": np.arange(2001, 2021), "Catch (kg)": 50, "survey": np.linspace(9, 4, 20)})
    (tmp_path / "b.xlsx").write_bytes(workbook(Other=ROWS, Cod=[["Cod"], *real.T.reset_index().to_numpy().tolist()]))
    for source in (real, f"{tmp_path / 'b.xlsx'}#sheet=Cod"):
        found = mse.advise(study, source, jobs=1)
        assert found.tac == pytest.approx(40) and "UNITS DIFFER" in " ".join(found.manifest["warnings"])
