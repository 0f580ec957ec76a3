import shutil

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mse
from mse.files.toml import read_toml
from operating_models.importers import lowestoft
from operating_models.importers.fitted import to_model
from operating_models.importers.lowestoft.files import read_matrix, read_surveys
from operating_models.importers.lowestoft.finding import find_set
from operating_models.importers.lowestoft.model import to_assessment
from tests.operating_models.formats import invented as it
from tests.support import shared


def matrix(title, code, values, layout=1):
    return f"{title}\n1 {code}\n2001 2012\n1 4\n{layout}\n{it.lines(values)}"


EFFORT, CATCHABILITY = 2.0 + np.arange(12) % 3, np.array([0.01, 0.04, 0.02])
SURVEYS = (
    f"Surveys\n102\nSpring trawl (Q2)\n2001 2012\n1 1 0.4 0.6\n1 3\n"
    f"{it.lines(np.column_stack([EFFORT, EFFORT[:, None] * CATCHABILITY * it.PRESENT[:, :3]]))}"
    f"Eggs\n2010 2012\n1 1 0.25 0.25\n-1 -1\n1 {it.SSB[-3]:.7g}\n1 -1\n1 {it.SSB[-1]:.7g}\n"
)
DATA = {
    "cn.dat": matrix("Catch in numbers", 2, it.CAUGHT),
    "cw.dat": matrix("Mean weight in catch", 3, it.WEIGHT),
    "sw.dat": matrix("Mean weight in stock", 4, it.WEIGHT),
    "nm.dat": matrix("Natural mortality", 5, it.M[0], layout=2),
    "mo.dat": matrix("Proportion mature", 6, it.MATURITY),
    "pf.dat": matrix("Proportion of F before spawning", 7, it.SPAWNING_TIME, layout=3),
    "pm.dat": matrix("Proportion of M before spawning", 8, np.full((12, 1), it.SPAWNING_TIME), layout=5),
    "survey.dat": SURVEYS,
}


def wide(values, prefix=""):
    return pd.DataFrame(values, pd.Index(it.YEARS, name="year"), [f"{prefix}{age}" for age in it.AGES])


def long(**columns):
    keys = {"year": np.repeat(it.YEARS, 4), "age": np.tile(it.AGES, 12)}
    return pd.DataFrame(keys | {name: values.ravel() for name, values in columns.items()})


RESULTS = {
    "one wide table": {"results.csv": wide(it.N, "n_").join(wide(it.F, "f_")).assign(ssb=it.SSB).to_csv()},
    "two wide tables": {"N.csv": wide(it.N).to_csv(), "F at age.tsv": wide(it.F, "age").to_csv(sep="\t")},
    "years across": {
        "n.csv": wide(it.N).T.rename_axis("age").to_csv(),
        "f.csv": wide(it.F).T.rename_axis("age").to_csv(),
    },
    "R's row names": {
        "ntable.csv": wide(it.N).to_csv(index_label=""),
        "faytable.csv": wide(it.F).to_csv(index_label=""),
    },
    "one long table": {"vpa.csv": long(N=it.N, F=it.F)[::-1].to_csv(index=False)},
    "two long tables": {"cod_n.csv": long(value=it.N).to_csv(index=False), "b.csv": long(F=it.F).to_csv(index=False)},
    "FLR's slots": {
        "stock.csv": long(**{"stock.n": it.N, "harvest": it.F})
        .melt(["year", "age"], None, "slot", "data")
        .to_csv(index=False)
    },
    "Lowestoft files": {"a.txt": matrix("", 12, it.N), "b.txt": matrix("", 11, it.F)},
}


def test_a_set_of_data_is_fitted_and_gives_back_the_stock(tmp_path, capsys):
    printed = it.imported(capsys, "lowestoft", it.write(tmp_path / "set", DATA), tmp_path / "new")
    assert f"sum to {it.CAUGHT.sum():.2f}" in printed and not (tmp_path / "new" / "model.toml").exists()
    data = it.fit_data(tmp_path / "new" / "fit.toml")
    np.testing.assert_allclose(data.catch[0], it.CATCH, rtol=1e-6)
    np.testing.assert_allclose(data.indices["spring_trawl_q2_age_2"][0], 0.04 * it.PRESENT[:, 1], rtol=1e-6)
    assert np.isnan(data.indices["eggs"][0]).sum() == 10 and data.designs["eggs"].gear == "maturity"
    assert (data.designs["spring_trawl_q2_age_1"].timing, data.assumptions.biology.spawning_time) == (0.5, 0.25)
    estimates, _ = it.fitted_model(tmp_path / "new" / "fit.toml", tmp_path / "fit")
    assert estimates["last_f"] == pytest.approx(it.APICAL[-1], rel=0.15)


def test_a_fishery_that_was_under_way_gets_earlier_years_and_says_so(tmp_path):
    files = DATA | {"cn.dat": matrix("Catch in numbers", 2, np.roll(it.CAUGHT, -5, axis=0))}
    path = mse.import_assessment("lowestoft", it.write(tmp_path / "set", files), tmp_path / "new")
    catch = it.fit_data(path).catch[0]
    assert "unfished in 1986" in it.notes(path) and catch[:15] == pytest.approx(catch[15:18].mean())
    assert read_toml(path)["variants"] == {"unfished_start": {"years": [2001, 2012]}}


@pytest.mark.parametrize("results", RESULTS.values(), ids=list(RESULTS))
def test_n_and_f_are_found_in_any_shape_from_any_file(tmp_path, results):
    folder = it.write(tmp_path, DATA | results)
    for path in (folder, folder / "cn.dat", folder / next(iter(results))):
        found = to_assessment(find_set(path))
        for ours, true in ((found.numbers[:, 0], it.N), (found.fleets["fishery"].f[:, 0], it.F), (found.ssb, it.SSB)):
            np.testing.assert_allclose(ours, true, rtol=1e-6)
    np.testing.assert_allclose(found.indices["spring_trawl_q2"].selectivity, [0.25, 1, 0.5, 0], rtol=1e-5)


def test_plain_tables_alone_become_a_model_that_replays(tmp_path, capsys):
    biology = pd.DataFrame({"Age": it.AGES, "M": it.M[0], "Maturity": it.MATURITY[0]}).to_csv(index=False)
    files = RESULTS["one long table"] | {"biology.csv": biology, "weight.csv": wide(it.WEIGHT).to_csv()}
    printed = it.imported(capsys, "lowestoft", it.write(tmp_path / "set", files) / "vpa.csv", tmp_path / "new")
    assert "Assumed: there is no F before spawning" in printed and not (tmp_path / "new" / "fit.toml").exists()
    history = it.finished_run(capsys, tmp_path / "new" / "model.toml")
    np.testing.assert_allclose(history["ssb"], (it.N * it.WEIGHT * it.MATURITY).sum(axis=1), rtol=1e-4)


def test_an_import_into_its_own_folder_never_replaces_an_input(tmp_path):
    files = {name: DATA[name] for name in ("nm.dat", "mo.dat")} | {"weight.csv": wide(it.WEIGHT).to_csv()}
    folder = it.write(tmp_path, files | RESULTS["one long table"])
    before = {path: path.read_bytes() for path in folder.iterdir()}
    with pytest.raises(mse.InputError, match=r"weight\.csv: lies among the files to import"):
        mse.import_assessment("lowestoft", folder, folder, overwrite=True)
    assert {path: path.read_bytes() for path in folder.iterdir()} == before
    with pytest.raises(mse.InputError, match="there is no file"):
        mse.import_assessment("lowestoft", "~nobody here/cod", tmp_path / "new")


@pytest.mark.parametrize(
    ("name", "column"),
    [
        ("logN.csv", "value"),
        ("cod_n_se.csv", "value"),
        ("a.csv", "N (log)"),
        ("a.csv", "SD of stock numbers"),
        ("n.csv", "logN"),
    ],
)
def test_logarithms_and_errors_are_not_taken_for_n(tmp_path, name, column):
    files = {name: long(**{column: np.log(it.N)}).to_csv(index=False), "f.csv": wide(it.F).to_csv()}
    folder = it.write(tmp_path, DATA | files)
    with pytest.raises(mse.InputError, match=r"also needs a table of N|n\.csv"):
        lowestoft.read(folder / "f.csv")


@pytest.mark.parametrize("unit", [1, 1000])
def test_n_in_another_unit_than_the_catch_is_a_warning(tmp_path, unit):
    folder = it.write(tmp_path, DATA | {"vpa.csv": long(N=unit * it.N, F=it.F).to_csv(index=False)})
    notes = " ".join(to_model(to_assessment(find_set(folder))).settings["notes"])
    assert ("WARNING: The reported catch of 'fishery', which procedures see, is 0.001" in notes) == (unit == 1000)


def test_a_year_with_a_negative_catch_is_named(tmp_path):
    caught = np.where(it.YEARS[:, None] == 2005, [1, -99, 1, 1], it.CAUGHT)
    files = DATA | RESULTS["one long table"] | {"cn.dat": matrix("Catch in numbers", 2, caught)}
    assert "Left out: the catch at age in 2005" in " ".join(to_assessment(find_set(it.write(tmp_path, files))).notes)


def without(text, title=False, code=False):
    first, second, rest = text.split("\n", 2)
    return "\n".join(["Stock" if title else first, "1 2" if code and " " in second else second, rest])


@pytest.mark.parametrize("sign", ["title", "code", "name", "index"])
def test_any_one_sign_tells_what_a_file_holds(tmp_path, sign):
    names = {name: f"herring{name}" if sign == "name" else f"file{i}.txt" for i, name in enumerate(DATA)}
    files = {names[name]: without(text, sign != "title", sign != "code") for name, text in DATA.items()}
    if sign == "index":
        listed = [f"C:\\vpa\\{name.upper()}" for name in names.values()]
        files["stock.idx"] = "\n".join(["Stock", "1", "****", *listed[:7], "****", "****", listed[7], ""])
    found = find_set(it.write(tmp_path, files) / list(files)[-1])
    expected = find_set(it.write(tmp_path / "plain", DATA))
    assert {path.name: held for path, held in found.used.items()} == {
        names[p.name]: h for p, h in expected.used.items()
    }


def test_two_stocks_in_one_folder_are_kept_apart(tmp_path):
    it.write(tmp_path, {f"cod_{name}": text for name, text in DATA.items() if name != "survey.dat"})
    it.write(tmp_path, {f"had_{name}": text for name, text in DATA.items()})
    assert {path.name[:4] for path in find_set(tmp_path / "cod_cn.dat").used} == {"cod_"}
    with pytest.raises(mse.InputError, match=r"cod_nm\.dat and had_nm\.dat each hold natural mortality"):
        find_set(tmp_path)


def test_older_ages_are_pooled_into_the_plus_group_of_the_results(tmp_path):
    files = DATA | {"n.csv": wide(it.N).iloc[:, :3].to_csv(), "f.csv": wide(it.F).iloc[:, :3].to_csv()}
    found = to_assessment(find_set(it.write(tmp_path, files)))
    np.testing.assert_allclose(found.samples[0].counts[:, 2], it.CAUGHT[:, 2:].sum(axis=1), rtol=1e-6)
    np.testing.assert_allclose(found.fleets["fishery"].reported_catch, it.CATCH, rtol=1e-6)


def test_landings_and_discards_are_added(tmp_path):
    files = {name: text for name, text in DATA.items() if name[0] != "c"}
    files |= {"x-LANUM.txt": matrix("", 2, 0.75 * it.CAUGHT), "x-DISNUM.txt": matrix("", 22, 0.25 * it.CAUGHT)}
    files |= {"x-WELAND.txt": matrix("", 3, it.WEIGHT), "x-WEDIS.txt": matrix("", 23, it.WEIGHT / 2)}
    (fit,) = lowestoft.read(it.write(tmp_path, files))
    np.testing.assert_allclose(fit.tables["data/catch.csv"]["fishery"], 0.875 * it.CATCH, rtol=1e-6)


@pytest.mark.parametrize(
    "body",
    [
        "1,2,3\n4,5,6\n",
        "1, 2, 3,\n\n4, 5, 6 (guessed)\nBy the working group\n\x1a",
        "1 2\n3\n# x\n4 5\n.6D1\n",
        "1 2 3 9\n4 5 6 9\n",
    ],
)
def test_the_free_format_of_the_suite_is_read(tmp_path, body):
    path = it.write(tmp_path, {"a": f"\n1, 2\n2001 2002 years\n0 2 # ages\n1\n{body}"}) / "a"
    assert read_matrix(path).values.tolist() == [[1, 2, 3], [4, 5, 6]]


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("nm.dat", "0.5 0.3 0.3 0.3", "0,5 0,3 0,3 0,3", "line 6: has commas inside numbers"),
        ("nm.dat", "\n2\n", "\n4\n", "code is 4"),
        ("nm.dat", "0.5 ", "-99 ", "natural mortality at age 1 in 2001 is missing or negative"),
        ("nm.dat", "1 4\n2\n0.5 ", "2 4\n2\n", "has ages 2 to 4"),
        ("pf.dat", "0.25", "25", "a share cannot be above 1"),
        ("cn.dat", "2012\n", "2011\n", "line 17: there are more rows"),
        ("cn.dat", f"{it.CAUGHT[3, 1]:.7g}", "-1", "the catch at age 2 in 2004 is missing"),
        ("survey.dat", "\n102\n", "\n103\n", "counts 3 surveys, but it holds 2"),
        ("survey.dat", "0.4 0.6", "4 6", "shares of the year"),
    ],
)
def test_a_doubtful_file_is_refused_with_its_cause(tmp_path, name, old, new, cause):
    with pytest.raises(mse.InputError, match=rf"{name}.*{cause}"):
        lowestoft.read(it.write(tmp_path, DATA | {name: it.replaced(DATA[name], old, new)}))


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({}, "holds no Lowestoft files"),
        ({"n.csv": wide(it.N).to_csv()}, "also needs a table of F"),
        (RESULTS["one wide table"], "has no natural mortality"),
        ({"a.csv": pd.concat([long(n=it.N, f=it.F)] * 2).to_csv(index=False)}, "sexes, areas, seasons"),
        ({f"cn_{fleet}.dat": DATA["cn.dat"] for fleet in "AB"}, "a catch by fleet is not supported"),
    ],
)
def test_what_is_lacking_or_not_modelled_is_named(tmp_path, files, cause):
    with pytest.raises(mse.InputError, match=cause):
        lowestoft.read(it.write(tmp_path, files))


READERS = {"cn.dat": lambda path: read_matrix(path).notes, "survey.dat": lambda path: read_surveys(path)[1]}


@given(st.sampled_from(list(READERS)), st.data())
def test_a_cut_is_refused_unless_it_is_in_the_last_number_and_is_then_noted(tmp_path, name, data):
    text = DATA[name]
    cut = data.draw(st.integers(0, len(text) - 1) | st.integers(len(text) - 12, len(text) - 1))
    path = it.write(tmp_path, {name: text[:cut]}) / name
    if cut > it.number_spans(text)[-1][0]:
        assert "with no line end" in READERS[name](path)[0]
    else:
        with pytest.raises(mse.InputError, match=name):
            READERS[name](path)


@given(st.sampled_from(list(READERS)), st.data())
def test_a_lost_or_broken_number_is_refused(tmp_path, name, data):
    title, codes, rest = DATA[name].split("\n", 2)
    path = it.write(tmp_path, {name: "\n".join([title, codes, data.draw(it.with_a_bad_number(rest))])}) / name
    with pytest.raises(mse.InputError, match=name):
        READERS[name](path)


@given(it.with_a_bad_number(RESULTS["one wide table"]["results.csv"]))
def test_a_lost_or_broken_number_in_a_table_is_refused(tmp_path, text):
    with pytest.raises(mse.InputError, match=r"results\.csv"):
        to_assessment(find_set(it.write(tmp_path, DATA | {"results.csv": text})))


@given(st.data())
def test_no_damage_gives_a_traceback(tmp_path, data):
    files = DATA | RESULTS["one long table"]
    name = data.draw(st.sampled_from(list(files)))
    it.survives(lowestoft.read, it.write(tmp_path, files | {name: data.draw(it.scrambled(files[name]))}))


def test_north_sea_cod_replays_its_ssb_and_runs(tmp_path, capsys):
    folder = shared("public", "ices_north_sea_cod")
    assert "Replay" in it.imported(capsys, "lowestoft", folder, tmp_path)
    ssb = it.finished_run(capsys, tmp_path / "model.toml")["ssb"]
    np.testing.assert_allclose(ssb, pd.read_csv(folder / "sam_fit.csv")["ssb"], rtol=0.01)


def test_the_data_of_north_sea_cod_are_fitted_and_run(tmp_path, capsys):
    shutil.copytree(shared("public", "ices_north_sea_cod"), tmp_path / "cod", ignore=shutil.ignore_patterns("*.csv"))
    (tmp_path / "cod").chmod(0o755)
    assert "sum to 12610290.37" in it.imported(capsys, "lowestoft", tmp_path / "cod" / "cn.dat", tmp_path / "new")
    estimates, model = it.fitted_model(tmp_path / "new" / "fit.toml", tmp_path / "fit")
    assert 0.5 < estimates["final_ssb"] / 147243 < 2  # SAM's, which also estimates unreported catch
    it.finished_run(capsys, model)
