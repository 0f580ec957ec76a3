import gzip
import shutil

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mse
from mse.files.toml import read_toml
from operating_models.importers import iscam
from operating_models.importers.iscam.inputs import read_inputs
from operating_models.importers.iscam.model import to_assessment
from operating_models.importers.iscam.report import Report
from tests.operating_models.formats import invented as it
from tests.support import shared

INDEX, INDEX_WEIGHT = 0.1 * (it.PRESENT * it.SELECTIVITY).sum(axis=1), 1 + np.arange(12) % 2 * 2
ONES = np.ones((12, 1))


def rows(*columns):
    """A row for each year, which comes first."""
    return it.lines(
        np.column_stack([it.YEARS, *(ONES * np.reshape(c, (12, -1)) if np.ndim(c) else ONES * c for c in columns)])
    )


def data_file(version="herring", sexes=1):
    """A fishery, gear 1, and a survey of numbers, gear 2."""
    old, errors, sizes = version == "1", version == "halibut", version == "groundfish"
    place = () if old else (1, 1, 0)
    growth = "".join(f"{f'{value} ' * sexes}\n" for value in (60, 0.3, 0, 1e-5, 3, 2, 0.01))
    parts = [
        f"# Invented\n{'' if old else f'1 1 {sexes}'}\n2001 2012 # years\n1 4\n2\n{'0.5' * sizes}\n1 0",
        f"1 1\n0.35\n{growth}" if old else f"{growth}1\n0, 0.5, 1, 1",
        "1\n1 2 3 4\n0.1 0.1 0.1 0.1" * errors + "0 0 0 0\n" * sexes * (version == "herring"),
        rows(it.CATCH, 0) if old else "12\n" + rows(1, *place, 1, it.CATCH, *[0.05] * errors),
        "1\n12\n1 # numbers\n" + rows(INDEX, 2, *place, *((0.3, 0.4) if errors else [INDEX_WEIGHT]), it.SURVEY_TIME),
        "1\n12\n1\n4\n"
        + "50\n1\n" * (not old)
        + "100 0 0\n" * sizes
        + rows(*[30] * sizes, 1, *place, *[1] * errors, it.CAUGHT),
        "12\n" + rows(it.WEIGHT) if old else "1\n12\n" + rows(1, *place, it.WEIGHT),
        "1\n0" * (version in ("herring", "groundfish")),
    ]
    return "\n".join([*parts, "999\n"])


def report_file(sexes=1, males_spawn=False):
    """Two sexes share the fish equally."""
    fecundity = it.WEIGHT * it.MATURITY
    spawning = [np.vstack([fecundity, fecundity[-1]]) * (sex == 0 or males_spawn) for sex in range(sexes)]
    share, each = 1 if males_spawn else 1 / sexes, range(1, sexes + 1)
    alive = np.cumprod([1, *np.exp(-it.M[0, :-1])]) / [1, 1, 1, -np.expm1(-it.M[0, -1])]
    sbo = 1000 * share * (alive * np.exp(-it.SPAWNING_TIME * it.M[0]) * fecundity.mean(axis=0)).sum()
    sections = {
        **{"run.dat": "", "run.ctl": "", "ro": 1000, "sbo": sbo, "kappa": 12, "tau": 0.4, "sig": 0.2},
        **{"narea": 1, "ngroup": 1, "nsex": sexes, "syr": 2001, "nyr": 2012, "sage": 1, "nage": 4, "ngear": 2},
        **{"dCatchData": rows(1, 1, 1, 0, 1, it.CATCH), "ct": it.CATCH, "q": 0.1, "qt": 0 * INDEX},
        **{"d3_survey_data": rows(INDEX, 2, 1, 1, 0, INDEX_WEIGHT, it.SURVEY_TIME), "it_hat": INDEX},
        "d3_wt_mat": np.vstack(spawning),
        "d3_wt_avg": "".join(rows(1, 1, sex, it.WEIGHT) for sex in each),
        "log_sel": [[gear, sex, year, *np.log(it.SELECTIVITY)] for gear in (1, 2) for sex in each for year in it.YEARS],
        **{
            "ft": [it.APICAL, 0 * it.APICAL] * sexes,
            "M": np.vstack([it.M] * sexes),
            "Z": np.vstack([it.M + it.F] * sexes),
        },
        **{"rectype": 1, "sbt": [*it.SSB * share, 1], "N": np.vstack([it.numbers() / sexes] * sexes), "fmsy": "-nan\n"},
    }
    return "".join(f"{name}\n{v if isinstance(v, str) else it.lines(v)}" for name, v in sections.items())


CONTROLS = """7
7 -5 15 4 0 -5 15\n0.8 0.2 1 4 3 10 5\n-1 -5 5 -3 1 -0.8 0.4\n7 -5 15 1 0 -5 15\n7 -5 15 1 0 -5 15
0.2 0.001 0.999 3 3 17 39\n1.25 0.01 5 4 4 25 28\n1 1 0 0 -1 -3 -2 -2 -12345
1 6\n2 2\n0.5 0.5\n0 0\n0 0\n2 -2\n1 1\n1 1\n1 1\n1 1\n2001\n2001\n1\n1\n-2.302585093\n0.1\n0\n1\n0.2
0 2 0.1 0.07 1 1 0.2 0.01 2 3 0.1 12 0.25 0 0 0 0 0.0001 2 1\n999\n"""
DATA, REPORT = data_file(), report_file()


@pytest.mark.parametrize(
    ("version", "sexes"), [("herring", 1), ("herring", 2), ("groundfish", 2), ("halibut", 1), ("1", 1)]
)
def test_each_version_of_the_data_file_gives_the_same_series(tmp_path, version, sexes):
    folder = it.write(tmp_path / "run", {"stock.txt": data_file(version, sexes)})
    data = it.fit_data(mse.import_assessment("iscam", folder, tmp_path / "new"))
    np.testing.assert_allclose(data.fleet_catch["gear_1"][0], it.CATCH, rtol=1e-6)
    np.testing.assert_allclose(data.indices["index_1"][0], INDEX, rtol=1e-6)
    np.testing.assert_allclose(data.index_sd["index_1"], 0.5 if version == "halibut" else 0.6 / INDEX_WEIGHT)
    np.testing.assert_allclose(data.compositions["gear_1_ages"][0].T, it.CAUGHT.T / it.CAUGHT.sum(axis=1), rtol=1e-5)
    np.testing.assert_allclose(data.assumptions.biology.weight, [it.WEIGHT.mean(axis=0)] * sexes, rtol=1e-5)
    np.testing.assert_allclose(data.assumptions.biology.maturity[0], it.MATURITY[0], atol=1e-6)
    assert (data.designs["index_1"].unit, data.designs["index_1"].timing) == ("numbers", 0.5)


def test_the_control_file_gives_the_priors(tmp_path):
    files = {"iscam.dat": "a.dat\nB.ctl\nc.pfc\n", "a.dat": DATA, "b.ctl": CONTROLS, "other.ctl": ""}
    (fit,) = iscam.read(it.write(tmp_path, files) / "iscam.dat")
    estimator, notes = fit.settings["estimator"], " ".join(fit.settings["notes"])
    assert estimator["steepness"] == {"kind": "beta", "alpha": 10, "beta": 5, "low": 0.2, "high": 1}
    assert estimator["natural_mortality"] == pytest.approx(np.exp(-1))
    assert estimator["catchability"]["index_1"] == {"kind": "lognormal", "median": pytest.approx(0.1), "log_sd": 0.1}
    assert estimator["selectivity"]["gear_2"] == {"kind": "logistic", "a50": 2, "width": pytest.approx(np.log(19) / 2)}
    assert (
        fit.settings["recruitment"] == {"sigma": 0.8, "kind": "ricker"}
        and fit.settings["stock"]["spawning_time"] == 0.25
    )
    assert "M varies in time" in notes and fit.tables["data/index_1.csv"]["log_sd"][0] == pytest.approx(0.8)


@pytest.mark.parametrize(("sexes", "males_spawn"), [(1, False), (2, False), (2, True)])
def test_a_report_becomes_a_model_that_replays(tmp_path, sexes, males_spawn):
    folder = it.write(tmp_path, {"renamed.dat": data_file(sexes=sexes), "a.rep": report_file(sexes, males_spawn)})
    model, fit = iscam.read(folder / ("a.rep" if males_spawn else "renamed.dat"))
    np.testing.assert_allclose(model.tables["replay.csv"]["ssb"], it.SSB / (1 if males_spawn else sexes), rtol=1e-4)
    observed, notes = model.settings["observations"], " ".join(model.settings["notes"])
    assert observed["index_1"]["unit"] == "numbers" and "gear_1_ages" in observed and "estimator" in fit.settings
    assert model.settings["recruitment"]["steepness"] == pytest.approx(0.75, abs=1e-4) and "WARNING" not in notes
    assert model.settings["stock"]["spawning_time"] == 0.25 and ("counts males in SSB" in notes) == males_spawn


def test_a_gzipped_report_is_found(tmp_path):
    (tmp_path / "iscam.rep.gz").write_bytes(gzip.compress(REPORT.encode()))
    assert iscam.read(tmp_path)[0].settings["history"]["years"] == [2001, 2012]


def test_the_report_of_other_data_is_not_taken_for_theirs(tmp_path):
    other = it.replaced(DATA, f"{it.CATCH[4]:.7g}", "5")
    folder = it.write(tmp_path, {"run.dat": other, "iscam.rep": REPORT})
    ((fit,), (model,)) = iscam.read(folder / "run.dat"), iscam.read(folder / "iscam.rep")
    assert "a run on other data" in fit.settings["notes"][-1] and "gear_1_ages" not in model.settings["observations"]


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("a.dat", "\n1 1 1\n", "\n2 1 1\n", "has 2 areas"),
        ("a.dat", "\n1 1 1\n", "\n1 3 1\n", "has 3 groups"),
        ("a.dat", f"0 1 {it.CATCH[2]:.7g}", "0 2 9", "a catch in numbers"),
        ("a.dat", f"0 1 {it.CATCH[2]:.7g}", "0 3 9", "a catch of roe"),
        ("a.dat", f"0 1 {it.CATCH[2]:.7g}", "0 1 -99", r"line \d+: -99 in the catches of 2003 is negative"),
        ("a.dat", f"2003 1 1 1 0 1 {it.CATCH[2]:.7g}", "2002 1 1 1 0 1 9", "in 2002 is repeated"),
        ("a.rep", "narea\n1", "narea\n2", "has 2 areas"),
        ("a.rep", "\nM\n", "\nM_dd\n", "a delay-difference model"),
        ("a.rep", "\nM\n", "\nM_tot\n", "iSCAM version 1"),
        ("a.rep", f"{it.N[5, 2]:.7g}", "99", "'N' in 2005 does not follow"),
        ("a.rep", f"{it.SSB[5]:.7g}", "99", "'sbt' in 2006 does not follow"),
    ],
)
def test_what_cannot_be_imported_is_refused_by_name(tmp_path, name, old, new, cause):
    text = it.replaced(DATA if name == "a.dat" else REPORT, old, new)
    with pytest.raises(mse.InputError, match=rf"{name}.*{cause}"):
        iscam.read(it.write(tmp_path, {name: text}) / name)


@given(it.with_a_bad_number(DATA) | st.integers(0, len(DATA) - 2).map(lambda cut: DATA[:cut]))
def test_a_cut_or_a_lost_or_broken_number_in_the_data_is_refused(tmp_path, text):
    with pytest.raises(mse.InputError, match=r"a\.dat"):
        read_inputs(it.write(tmp_path, {"a.dat": text}) / "a.dat")


@given(it.with_a_bad_number(REPORT) | st.integers(0, it.number_spans(REPORT)[-1][0]).map(lambda cut: REPORT[:cut]))
def test_a_cut_or_a_lost_or_broken_number_in_the_report_is_refused(tmp_path, text):
    with pytest.raises(mse.InputError, match=r"a\.rep"):
        to_assessment(Report(it.write(tmp_path, {"a.rep": text}) / "a.rep"), None)


@given(st.data())
def test_no_damage_gives_a_traceback(tmp_path, data):
    files = {"run.dat": DATA, "run.ctl": CONTROLS, "iscam.rep": REPORT}
    name = data.draw(st.sampled_from(list(files)))
    it.survives(iscam.read, it.write(tmp_path, files | {name: data.draw(it.scrambled(files[name]))}) / name)


def test_herring_replays_its_report_and_runs(tmp_path, capsys):
    assert "Replay" in it.imported(capsys, "iscam", shared("public", "iscam_sog_herring"), tmp_path)
    ssb = it.finished_run(capsys, tmp_path / "model.toml")["ssb"]
    assert ssb[[1951, 2020]].tolist() == pytest.approx([46.5452, 85.4136], rel=1e-4)
    assert mse.load(tmp_path / "run").reference_points["b0"][0] == pytest.approx(130.757, rel=0.01)
    assert read_toml(tmp_path / "model.toml")["recruitment"]["steepness"] == pytest.approx(0.76317, abs=0.002)


def test_the_data_of_herring_are_fitted_and_run(tmp_path, capsys):
    alone = shutil.copy(shared("public", "iscam_sog_herring", "HerringSoG2020.dat"), tmp_path)
    assert "70 index values in 2 series; 161 age samples" in it.imported(capsys, "iscam", alone, tmp_path / "new")
    estimates, model = it.fitted_model(tmp_path / "new" / "fit.toml", tmp_path / "fit")
    assert 0.5 < estimates["ssb0"] / 130.757 < 2  # iSCAM's, with M that varies and a known catchability
    it.finished_run(capsys, model)
