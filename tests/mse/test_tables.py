"""Tables as text and as DataFrames."""

import hashlib
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from mse import InputError, limits
from mse.files.at_age import year_by_age
from mse.files.series import FileColumn, index_errors, read_ageing_error, read_bins
from mse.files.shapes import yearly
from mse.files.tables import read_table

CLEAN = "year,catch,index\n1998,1234.5,0.5\n1999,980,\n2000,2100,1.25\n"
EXPECTED = [[1998, 1999, 2000], [1234.5, 980, 2100], [0.5, np.nan, 1.25]]


@pytest.fixture
def read(tmp_path):
    def read(text, options="", encoding="utf-8"):
        (tmp_path / "t.csv").write_bytes(text.encode(encoding) if isinstance(text, str) else text)
        return read_table(f"{tmp_path / 't.csv'}{options}")

    return read


def series(table):
    table = yearly(table)
    columns = [table.years(), table.numbers("catch", minimum=0), table.numbers("index", minimum=0)]
    return np.array(columns)[:, np.argsort(columns[0])]


FORMS = {
    "untidy": "Year , CATCH ,,Index,\r\n\r\n2000, 2100,,1.25,\r\n,,,,\r\n1998,1234.5,,.5,\r\n1999,980,,\u2013,\r\n",
    "declared": "sep=;\n# Pêche\nyear;catch;index\n1998;1234,5;0,5\n1999;980;#N/A\n2000;2100;1,25\n",
    "thousands": 'year,catch,index\n1998,"1,234.5",0.5\n1999,980,NA\n2000,"2,100",1.25\n',
    "points": "year;catch;index\n1998;1.234,5;0,5\n1999;980;-\n2000;2.100;1,250\n",
    "spaces": "year\tcatch\tindex\n1998\t1\u00a0234,5\t0,5\n1999\t980\t\n2000\t2'100\t1,25\n",
    "titles": f'"Cod" in 4X; catch by year, and index\nYear,2020\nVersion:,3,\n\n{CLEAN}',
    "title with another delimiter": "Cod, 4X\nyear;catch;index\n1998;1234,5;0,5\n1999;980;\n2000;2100;1,25\n",
    "units": CLEAN.replace("year,catch,index", 'Fishing year,"Catch\n(t)",Index [kg/h]'),
    "units as a suffix": CLEAN.replace("catch,index", "catch_t,index in kg/h"),
    "units through R": CLEAN.replace("catch,index", "Catch..t.,Index..kg.h."),
    "row of units": CLEAN.replace("index\n", "index\n,t,kg/h\n"),
    "dashes for units": CLEAN.replace("index\n", "index\n,-,fish per trap\n"),
    "groups": f",Fishery,Survey\n{CLEAN}",
    "total and notes": f"{CLEAN}Total,4314.5,1.75\nMean,1438,0.9\n\nSource: DFO, 2020\nall of it provisional\n",
    "remarks": "year,catch,index,,\n1998,1234.5,0.5,,\n1999,980,,,strike\n2000,2100,1.25,,\n",
    "fishing years": "year,catch,index\n1998/1999,1234.5,0.5\n1999/00,980,\n2000-01,2100,1.25\n",
    "write.csv": '"","year","catch","index"\n"1",1998,1234.5,0.5\n"2",1999,980,NA\n"3",2000,2100,1.25\n',
    "write.table": '"year" "catch" "index"\n"1" 1998 1234.5 0.5\n"2" 1999 980 NA\n"3" 2000 2100 1.25\n',
    "unquoted row names": "year,catch,index\n1,1998,1234.5,0.5\n2,1999,980,NA\n3,2000,2100,1.25\n",
    "row names read back": "X,year,catch,index\n1,1998,1234.5,0.5\n2,1999,980,NA\n3,2000,2100,1.25\n",
    "years as row names": "      catch index\n1998 1234.5  0.50\n1999  980.0    NA\n2000 2100.0  1.25\n",
    "print": "  year  catch index\n1 1998 1234.5  0.50\n2 1999  980.0    NA\n3 2000 2100.0  1.25\n",
    "print with a blank": "  year index  catch\n1 1998  0.50 1234.5\n2 1999        980.0\n3 2000  1.25 2100.0\n",
    "tibble": "# tibble\n year catch index\n  <int> <dbl> <dbl>\n1 1998 1234.5 0.5\n2 1999 980 NA\n3 2000 2100 1.25\n",
    "report": "Catch by year\nYear  Catch (t)  Index\n----  ---------  -----\n1998    1 234.5   0.50\n"
    "1999      980.0\n2000    2 100.0   1.25\nFigures from the 2020 report\n",
    "commented header": "# year catch index\n1998 1234.5 0.5\n1999 980 nan\n2000 2100 1.25\n",
    "markdown": "```\n| year | catch | index |\n|---|--:|---|\n|1998|1234.5|0.5|\n|1999|980||\n|2000|2100|1.25|\n```\n",
    "across": "Year,1998,1999,2000,Total\nCatch (t),1234.5,980,2100,4314.5\nIndex,0.5,,1.25,\n",
    "across through R": '"","X1998.99","X1999.00","X2000.01"\n"catch",1234.5,980,2100\n"index",0.5,NA,1.25\n',
    "across as printed": "Cod\n        1998 1999    2000\ncatch 1234.5  980 2100.00\nindex    0.5   NA    1.25\n",
    "long": "series,year,value,unit\nCatch,1998,1234.5,t\nindex,2000,1.25,\ncatch,2000,2100,t\n"
    "index,1998,0.5,\ncatch,1999,980,t\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_a_table_reads_the_same_however_it_was_saved(read, form):
    np.testing.assert_array_equal(series(read(FORMS[form])), EXPECTED)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("year,catch\n2000,1\n2000,2\n", r"line 3 \(year 2000\): the year is repeated, from line 2"),
        ("year,catch\n2000,1\n2000/01,2\n", "repeated"),
        ("year,catch\n2000/02,2\n", "not a plain number"),
        ("year,catch\n2000,-99\n", r"line 2 \(year 2000\).*cannot be below 0.*#gap=-99"),
        ("year,catch\n2000,lots\n2001,5\n", "line 2.*'lots' is not a plain number"),
        ("year,catch\n2000,1\n2001,\n", r"line 3 \(year 2001\): no catch for 2001"),
        ("year,catch\n2000,1\n2002,1\n", "no catch for 2001.*line 2"),
        ("year,catch\n2000,1\n,2\n", "line 3: year is missing"),
        ("year,catch\n2000,1\n#REF!,2\n", "line 3.*spreadsheet's error"),
        ("year,catch\n2000,1\n2OO1,2\n", "line 3"),
        ("year,catch\n2000,1-Feb\n", "date"),
        ("year,catch\n2000,1e999\n", "too large"),
        ("year,catch\n2000,1,234\n2001,2,345\n", "3 cells.*comma in a number"),
        ("catch,year\n1,234,2000\n2,345,2001\n", "3 cells"),
        ("year catch\n2000 1 234\n2001 2 345\n", "3 cells"),
        ('"year","catch"\n"2000","5","0.3"\n"2001","6","0.4"\n', "3 cells"),
        ("year index catch\n2000 0.5 10\n2001 12345\n", r"line 3 \(year 2001\): 2 cells"),
        ("year\tindex\tcatch\n2000\t0.5\t10\n2001\t1 234\n", "2 cells"),
        ("year,catch,index\n2000,1,2\n2001,1", "line 3.*cut short"),
        ('year,catch\n2000,"1\n2001,2\n', "line 2: a quote"),
        ("year,catch\n2000,1\n2001,2\0\0\0", "line 3 has a NUL"),
        ("year catch\n2000 1\n2001 2\n# i 20 more rows\n", "left part of the table out"),
        ("year,catch\n2000,1\nTotal,1\n2001,1\n", "line 3: a total"),
        ("2000,1\n2001,2\n", "numbers, not names"),
        ("1999,1\nyear,catch\n2000,1\n2001,2\n", "numbers, not names"),
        ("year,cacth\n2000,1\n", "did you mean 'cacth'"),
        ("year,catch (t),catch (kg)\n2000,1,1000\n", "unknown column"),
        ("year,catch,Catch\n2000,1,2\n", "'catch' is repeated"),
        ("year,catch\n", "at least one row"),
        ("", "empty"),
        ("year,series,value\n2000,catch,1\n2000,index,1\n2000,catch,2\n", "line 4.*repeated for series 'catch'"),
        ("year,series,value\n2000,index,1\n2000,catch,-2\n", r"line 3 \(year 2000\)"),
        (",2000,2001\nindex,1,2\ncatch,3,x\n", r"line 3 \(year 2001\)"),
    ],
)
def test_a_table_that_would_need_a_guess_is_refused(read, text, cause):
    with pytest.raises(InputError, match=rf"t\.csv.*{cause}"):
        FileColumn.model_construct(file=yearly(read(text))).in_every_year(["catch"], np.array([2000, 2001]), "catch")


@pytest.mark.parametrize(
    ("delimiter", "column", "beside", "value"),
    [
        (",", "1,234 987", "1", None),
        (",", "1,234 2,345", "1", None),
        (",", "1,234 2,345", "0.5", 1234),
        (",", "1,234 98.5", "0.5", None),
        (",", "1,234 2,345 3456", "0.5", None),
        (",", "1,234 1,234,567", "1", 1234),
        (",", "1,234 0,5", "1", 1.234),
        (",", "1,234 0,5 1,234.5", "1", None),
        (",", "1.234 987", "1", 1.234),
        (",", "1.234 2.345", "0,5", None),
        (";", "1,234 2,345", "1", 1.234),
        (";", "1,234 987", "1", None),
        (";", "1,234 987", "0,5", 1.234),
        (";", "1,234 2,345", "0.5", None),
        (";", "1,234 2,345.5", "1", 1234),
        (";", "1.234 2.345", "1", None),
        (";", "1.234 2.345", "0,5", 1234),
        (";", "1.234 2.345", "0.5", 1.234),
        ("\t", "1,234 2,345", "1", None),
        ("\t", "1,234 2,345", "0,5", 1.234),
        ("\t", "1.234 2.345", "0,5", None),
        ("\t", "1.234 2.345", "1.234,5", 1234),
    ],
)
def test_a_mark_in_doubt_is_settled_by_the_column_or_the_file_or_is_refused(read, delimiter, column, beside, value):
    text = f"a{delimiter}b\n" + "".join(f'"{cell}"{delimiter}"{beside}"\n' for cell in column.split())
    if value is None:
        with pytest.raises(InputError, match=r"line 2.*ambiguous"):
            read(text).numbers("a")
    else:
        assert read(text).numbers("a")[0] == value


def test_what_is_declared_settles_it_and_changes_the_digest(read):
    text = "year\tcatch\n2000\t1,234\n2001\t-99\n"
    assert read(text).digest == hashlib.sha256(text.encode()).hexdigest()
    tables = [read(text, "#decimal=point#gap=-99.0"), read(text, "#decimal=comma"), read(text)]
    np.testing.assert_array_equal([table.numbers("catch") for table in tables[:2]], [[1234, np.nan], [1.234, -99]])
    assert len({table.digest for table in tables}) == 3
    assert pickle.loads(pickle.dumps(tables[0])).text("catch").tolist() == ["1,234", ""]
    with pytest.raises(InputError, match="did you mean 'gap'"):
        read(text, "#gaps=-99")


@pytest.mark.parametrize(
    ("form", "note"),
    [
        ("fishing years", "1998/1999 in t.csv is 1998"),
        ("units", "catch in t, index in kg/h"),
        ("long", "catch in t"),
        ("row of units", "catch in t, index in kg/h"),
        ("total and notes", "a total in t.csv, line 5"),
        ("titles", "Version: 3"),
    ],
)
def test_what_was_assumed_or_left_out_is_noted(read, form, note):
    table = yearly(read(FORMS[form]))
    series(table)
    assert note in " ".join(table.notes)
    assert not read(CLEAN).notes


@pytest.mark.parametrize("last", ["Total,30,7", "All,30,7", ",30,7", "Note: see the text,,"])
def test_a_total_is_not_counted_in_a_table_without_years(read, last):
    assert read(f"Strata\nstratum,area,tows\nA,10,3\nB,20,4\n{last}\n").numbers("area").tolist() == [10, 20]


def test_a_cv_in_per_cent_is_not_taken_for_a_fraction(read):
    with pytest.raises(InputError, match="cv is in %"):
        index_errors(read("year,index,CV (%)\n2000,5,20\n"), np.array([2000]))


@pytest.mark.parametrize(
    "text",
    [
        "year,10,11,12+\n2001,4,5,6\n2000,1,2,3\n",
        "Year,Age,,\n,10,11,12+\n2000,1,2,3\n2001,4,5,6\n",
        "year,Age 10,Age 11,Age 12 +,Total\n2000,1,2,3,6\n2001,4,5,6,15\n",
        '"X10" "X11" "X12."\n"2000" 1 2 3\n"2001" 4 5 6\n',
        "      age\nyear   10 11 12+\n  2000  1  2   3\n  2001  4  5   6\n",
        "age,2000,2001\n10,1,4\n11,2,5\n12+,3,6\nTotal,6,15\n",
        "age,year,n\n12+,2001,6\n10,2000,1\n11,2000,2\n12+,2000,3\n10,2001,4\n11,2001,5\n",
    ],
)
def test_values_at_age_in_any_shape(read, text):
    found = year_by_age(read(text))
    assert (found.years.tolist(), found.ages.tolist(), found.plus_group) == ([2000, 2001], [10, 11, 12], True)
    assert found.values.tolist() == [[1, 2, 3], [4, 5, 6]]


def test_long_compositions_keep_sexes_and_sample_sizes(read):
    rows = "2000,F,1,1,50\n2000,F,2+,2,50\n2000,M,1,3,50\n2000,M,2+,4,50\n"
    table = yearly(read(f"year,sex,age,count,sample_size\n{rows}"))
    assert (read_bins(table).counts.tolist(), table.numbers("sample_size").tolist()) == ([[[1, 2], [3, 4]]], [50])


def test_only_the_last_age_is_a_plus_group(read):
    chances = read_ageing_error(read("age,X1,X2.\n2+,0.1,0.9\n1,1,0\n"), np.array([1, 2]))
    assert chances.tolist() == [[1, 0.1], [0, 0.9]]
    with pytest.raises(InputError, match=r"line 2.*not the last age"):
        read("age,n\n1+,5\n2,6\n").numbers("age")


def test_a_data_frame_in_any_shape():
    frame = pd.DataFrame(dict(zip(["Year", "Catch (t)", "index"], EXPECTED, strict=True)))
    by_year = frame.set_index("Year")
    for each in (frame, frame.convert_dtypes(), by_year, by_year.rename_axis(None), by_year.T, frame.melt("Year")):
        np.testing.assert_array_equal(series(read_table(each)), EXPECTED)
    assert read_table(frame).digest != read_table(frame + 1).digest
    with pytest.raises(InputError, match=r"DataFrame, row 2 \(year 1999\).*below 0"):
        series(read_table(frame.replace(980, -1)))


@pytest.mark.parametrize("limit", ["ROWS", "COLUMNS", "CELLS"])
def test_a_table_beyond_a_limit_is_refused(read, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 2)
    for attempt in (lambda: read(CLEAN), lambda: read_table(pd.DataFrame(EXPECTED))):
        with pytest.raises(InputError, match="the most is"):
            attempt()


amounts = st.integers(0, 10**9).flatmap(lambda n: st.sampled_from([n, n % 5000, n % 5000 / 1000, n / 100]))


@settings(max_examples=100)
@given(
    values=st.lists(st.tuples(amounts, amounts | st.just(np.nan)), min_size=2, max_size=5),
    delimiter=st.sampled_from([",", ";", "\t", "   "]),
    marks=st.sampled_from([".", ",", ".,", ",.", ",\u00a0"]),
    title=st.sampled_from(["", "Cod, by year\n\n", "# 1996\n"]),
    encoding=st.sampled_from(["utf-8-sig", "utf-16", "cp1252"]),
    across=st.booleans(),
)
def test_numbers_come_back_as_they_were_written_or_are_called_ambiguous(
    read, values, delimiter, marks, title, encoding, across
):
    def written(value):
        text = f"{value:,}".translate({ord("."): marks[0], ord(","): marks[1:]})
        return f'"{text}"' if delimiter in text else text

    rows = [["year", "catch", "index"], *([str(1990 + n), *map(written, pair)] for n, pair in enumerate(values))]
    # Where nothing in a file says otherwise, its delimiter decides what the usual mark means.
    usual = "," if delimiter == ";" else "."
    assume(marks[1:] != usual or any(value % 1 > 0 and round(value, 2) == value for pair in values for value in pair))
    text = title + "".join(delimiter.join(row) + "\n" for row in (zip(*rows, strict=True) if across else rows))
    try:
        np.testing.assert_array_equal(series(read(text, encoding=encoding))[1:].T, values)
    except InputError as error:
        assert "ambiguous" in str(error) and marks != usual
        declared = read(text, f"#decimal={marks[0]}", encoding)
        np.testing.assert_array_equal(series(declared)[1:].T, values)


@settings(max_examples=100)
@given(st.sampled_from(list(FORMS.values())), st.data())
def test_a_file_cut_short_is_refused_or_noted_or_lacks_only_whole_lines(read, text, data):
    cut = text[: data.draw(st.integers(0, len(text)))]
    try:
        table = read(cut)
        found = series(table)
    except InputError as error:
        assert "t.csv" in str(error)
        return
    if "cut short" not in " ".join(table.notes):
        expected = np.array(EXPECTED)[:, np.isin(EXPECTED[0], found[0])]
        assert ((found == expected) | np.isnan(found)).all()


@settings(max_examples=150)
@given(st.sampled_from(list(FORMS.values())), st.data())
def test_a_garbled_file_is_refused_or_has_no_number_that_was_not_there(read, text, data):
    raw, junk = text.encode(), data.draw(st.sampled_from([b"\0", b"\xff\x81", b"x", b"?", b'"', b"\x1a", b"\xe2\x82"]))
    start = data.draw(st.integers(0, len(raw)))
    try:
        found = series(read(raw[:start] + junk + raw[start:]))
    except InputError as error:
        assert "t.csv" in str(error)
        return
    expected = np.array(EXPECTED)[:, np.isin(EXPECTED[0], found[0])]
    assert ((found == expected) | np.isnan(found)).all()


@settings(max_examples=100)
@given(
    st.binary(max_size=40)
    | st.lists(
        st.sampled_from([*',;\t\n\n"#.-+ 01', "  ", "year", "age", "2000", "2001", "total", "value", "(t)"])
    ).map("".join)
)
def test_any_bytes_give_a_table_or_a_message(read, content):
    try:
        table = yearly(read(content))
        assert all(len(table.numbers(column)) == len(table) > 0 for column in table.cells)
    except InputError as error:
        assert "t.csv" in str(error)
