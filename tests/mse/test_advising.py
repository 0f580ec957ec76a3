import numpy as np
import pandas as pd
import pytest

import mse
from mse.files.output import write_toml
from mse.loop import close_loop
from mse.streams import Streams
from tests.support import EXAMPLES, command, effort, fixed_catch, model


class Remembering:
    """Follows the mean of every survey value and mean age that it has been shown."""

    def __init__(self):
        self.seen = []

    def advise(self, data, estimate):
        self.seen.append(data.indices["survey"][~np.isnan(data.indices["survey"])][-1])
        ages = data.compositions["ages"][-1] @ np.arange(1, 11) if "ages" in data.compositions else 5
        return 0.05 * np.mean(self.seen) * ages


def study(procedure, changes=None, ages=False):
    truth = model({"observations.survey.lag": 2, "implementation.cv": 0.1, **(changes or {})})
    if not ages:
        truth = truth.model_copy(update={"observations": {k: v for k, v in truth.observations.items() if k != "ages"}})
    return mse.Study(years=8, replicates=50, operating_models={"base": truth}, procedures={"p": procedure})


def replicate(built, folder, year=2027):
    """Replicate 3's data as a table, in the year of advice, and its TAC by year."""
    streams = Streams(built.seed, np.array([3]))
    world = built.base.start(streams, built.years, built.base.assumptions())
    world.projection_years = world.projection_years[:-1]
    close_loop(world, built.procedures["p"], streams)
    data = world.observe().row(0)
    table = pd.DataFrame({"year": data.years, "catch": data.catch, "survey": data.indices["survey"]})
    table.query("year < @year").to_csv(folder / "real.csv", index=False)
    if data.compositions:
        ages = pd.DataFrame(data.compositions["ages"], columns=range(1, 11)).assign(year=data.years, sample_size=100)
        ages.to_csv(folder / "ages.csv", index=False)
    return folder / "real.csv", mse.run(built, jobs=1).trajectories.query("replicate == 3").set_index("year")["tac"]


def edit(path, change):
    change(pd.read_csv(path)).to_csv(path, index=False)


@pytest.mark.parametrize(("year", "assessed"), [(2021, True), (2026, False), (2027, True)])
def test_a_replicates_data_give_that_replicates_tac(tmp_path, year, assessed):
    built = study({"rule": Remembering, "interval": 2, "max_change": 0.3})
    path, tac = replicate(built, tmp_path, year)
    found = mse.advise(built, path, last_tac=tac.get(year - 1), jobs=1)
    assert (found.year, found.tac, found.assessed, found.fallback) == (year, tac[year], assessed, "")
    assert f"Left out: 'survey' in {year - 1}" in " ".join(found.manifest["notes"])


@pytest.mark.parametrize(
    "procedure",
    [
        {"rule": {"kind": "index_slope", "index": "survey"}, "interval": 2, "interim": {"index": "survey"}},
        {"rule": {"kind": "average_catch", "multiplier": 0.5}},
    ],
    ids=["interim", "average"],
)
def test_the_procedures_own_tacs_stand_in_for_those_not_given(tmp_path, procedure):
    built = study(procedure).model_copy(update={"replicates": 3})
    path, tac = replicate(built, tmp_path, 2026)
    assert mse.advise(built, path, last_tac=tac[2025], jobs=1).tac == pytest.approx(tac[2026], rel=1e-12)


@pytest.mark.parametrize(
    "procedure",
    [{"rule": Remembering}, {"estimator": "catch_at_age", "rule": "hockey_stick", "interval": 3}],
    ids=["empirical", "assessed"],
)
def test_a_fit_file_brings_the_ages_too(tmp_path, procedure):
    built = study(procedure, ages=True).model_copy(update={"replicates": 3})
    _, tac = replicate(built, tmp_path)
    series = {"catch": {"all": "real.csv"}, "indices": {"survey": "real.csv"}}
    write_toml({**series, "compositions": {"ages": {"file": "ages.csv", "gear": "all"}}}, tmp_path / "fit.toml")
    found = mse.advise(built, tmp_path / "fit.toml", last_tac=tac[2026], jobs=1)
    assert found.tac == pytest.approx(tac[2027], rel=1e-6) and not found.fallback


def test_a_collapse_is_flagged_and_the_real_tac_limits_the_change(tmp_path):
    built = study({"rule": Remembering, "max_change": 0.1})
    path, _ = replicate(built, tmp_path)
    edit(path, lambda t: t.assign(survey=t["survey"].mask(t["year"] == 2025, 1.0).mask(t["year"] == 2023)))
    found = mse.advise(built, path, tmp_path / "o", last_tac=9000, jobs=1)
    verdicts = found.circumstances.set_index(["series", "year"])["verdict"]
    assert list(verdicts["index survey"]) == ["within", "within", "missing", "within", "below"]
    assert (found.tac, found.exceptional, verdicts["advised TAC", 2027]) == (8100, True, "above")
    assert "EXCEPTIONAL CIRCUMSTANCES" in str(found)
    assert (mse.load(tmp_path / "o").tac, mse.load(tmp_path / "o").fallback) == (8100, "")


def test_a_series_that_is_not_given_is_not_simulated_and_the_fallback_is_said(tmp_path):
    built = study({"rule": Remembering})
    path, _ = replicate(built, tmp_path)
    edit(path, lambda table: table.assign(survey=table["survey"].where(table["year"] == 2026)))
    found = mse.advise(built, path, last_tac=77, jobs=1)
    assert found.tac == 77 and "IndexError" in found.fallback and "FALLBACK" in str(found)
    edit(path, lambda table: table.drop(columns="survey"))
    with pytest.raises(mse.InputError, match="unknown series 'survey'"):
        mse.advise(built, path, last_tac=77, jobs=1)


def test_what_cannot_give_advice_is_refused(tmp_path, capsys):
    built = study({"estimator": lambda data: 1000.0, "rule": {"kind": "constant_f", "f": 0.1}})
    path, _ = replicate(built, tmp_path)
    status, _, error = command(capsys, "advise", EXAMPLES / "study.toml", path, "--procedure", "perfect_fmsy")
    assert status == 2 and "looks at the true stock" in error
    for change, options, words in [
        (lambda table: table, {}, "give the TAC of 2026"),
        (lambda table: table, {"year": 2040}, "outside the study's projection, 2021-2028"),
        (lambda table: table.assign(tac=5), {"last_tac": 6}, "has a TAC of 5"),
        (lambda table: table.query("year > 2004"), {}, "no catch for 2001-2004"),
        (lambda table: table.rename(columns={"survey": "survy"}), {}, "did you mean 'survey'"),
    ]:
        edit(path, change)
        with pytest.raises(mse.InputError, match=words):
            mse.advise(built, path, jobs=1, **options)


def test_a_real_tac_does_not_take_the_place_of_an_f_between_assessments(tmp_path):
    built = study(effort(0.2) | {"interval": 4}).model_copy(update={"replicates": 3})
    found = mse.advise(built, replicate(built, tmp_path, 2024)[0], last_tac=300, jobs=1)
    assert found.f == 0.2 and np.isnan(found.tac) and "an F of 0.2" in str(found)


def test_a_lag_holds_in_a_projection_too_short_to_show_it(tmp_path):
    built = study({"rule": {"kind": "harvest_rate", "rate": 0.1, "index": "survey"}})
    path, tac = replicate(built.model_copy(update={"replicates": 3}), tmp_path, 2021)
    edit(path, lambda table: table.assign(survey=table["survey"].fillna(1.0)))
    found = mse.advise(built.model_copy(update={"years": 1, "replicates": 3}), path, jobs=1)
    assert found.tac == pytest.approx(tac[2021])


@pytest.mark.parametrize("months", [{}, {"month": 6}], ids=["yearly", "monthly"])
def test_releases_of_tags_count_once_a_year(tmp_path, months):
    built = study(fixed_catch(100), {"observations.tags": {"kind": "tags", "fleet": "trawl", "releases": 500}})
    built = built.model_copy(update={"replicates": 3})
    replicate(built, tmp_path, 2022)
    tags = {"year": [2021], **months, "released_last_year": 500, "recovered": 50, "catch": 100}
    pd.DataFrame(tags).to_csv(tmp_path / "tags.csv", index=False)
    write_toml({"catch": {"all": "real.csv"}, "records": {"tags": "tags.csv"}}, tmp_path / "fit.toml")
    table = mse.advise(built, tmp_path / "fit.toml", last_tac=100, jobs=1).circumstances.set_index("series")
    assert table.loc["released_last_year in tags", ["value", "upper", "verdict"]].tolist() == [500, 500, "within"]


def test_a_table_that_serves_a_fit_serves_advice(tmp_path):
    built = study({"rule": {"kind": "average_catch"}}).model_copy(update={"replicates": 3})
    path, tac = replicate(built, tmp_path, 2021)
    edit(path, lambda table: table.rename(columns={"catch": "landings"}).assign(effort=7, survey_se=3))
    found = mse.advise(built, path, jobs=1)
    notes = " ".join(found.manifest["notes"])
    assert found.tac == pytest.approx(tac[2021])
    assert "landings is all that the fishery killed" in notes and "real.csv: effort, survey_se." in notes
