"""Which columns of a stock's table are taken for its catch and its indices."""

import numpy as np
import pandas as pd
import pytest

from mse.errors import InputError
from mse.files.tables import read_table
from mse.fitting.fit_file import FitSource
from mse.starting.records import from_tables

CATCH = np.array([100.0, 220, 340, 300, 260, 240])
STOCK = pd.DataFrame({"year": range(2001, 2007), "catch": CATCH, "acoustic": [9.0, 8, 6, 5, 4.5, 4]})
SERIES = [0.21, 0.22, 0.23, 0.24, 0.25, 0.26]


def fitted(table, **changes):
    return FitSource(table, None, changes, "surplus_production").build()


@pytest.mark.parametrize(
    ("columns", "indices"),
    [
        (["tac", "Quota (t)", "effort", "discards", "TACC", "acoustic_se", "acoustic_n"], []),
        (["survey", "survey_n", "price_per_kg", "days_per_vessel", "discards_t_per_yr"], ["survey"]),
        (["catch_per_hour", "catch_per_hour_cv", "kg/tow", "kg/tow se"], ["catch_per_hour", "kg/tow"]),
        (["index", "cv", "arithmetic", "geometric", "binomial", "chance", "records", "marginal_mean"], ["index"]),
    ],
)
def test_fit_and_init_find_the_same_indices(columns, indices):
    table = STOCK.assign(**dict.fromkeys(columns, SERIES))
    assert list(fitted(table).indices) == list(from_tables([read_table(table)]).indices) == ["acoustic", *indices]


def test_the_fleets_that_add_up_to_the_catch_are_no_indices():
    for scale in (1e-3, 1e3):
        table = STOCK.assign(trawl=0.7 * CATCH, line=0.3 * CATCH, acoustic=scale * STOCK["acoustic"])
        assert list(fitted(table).indices) == list(from_tables([read_table(table)]).indices) == ["acoustic"]


def test_a_column_that_was_left_out_can_be_asked_for():
    table = STOCK.assign(tac=CATCH + 50)
    assert "tac. To fit one, set indices.tac=true" in " ".join(fitted(table).caveats())
    assert list(fitted(table, **{"indices.tac": False}).indices) == ["acoustic"]
    for changes in ({"indices.tac": True}, {"indices": {"tac": {"cv": 0.3}}}):
        fit = fitted(table, **changes)
        assert fit.data().indices["tac"][0].tolist() == table["tac"].tolist() and "Left out" not in str(fit.caveats())
    with pytest.raises(InputError, match=r"needs an index.*indices\.tac=true"):
        fitted(table.drop(columns="acoustic"))
    with pytest.raises(InputError, match="'tak'"):
        fitted(table, **{"indices.tak": True})


def test_a_fit_takes_landings_for_the_catch_and_says_so():
    fit = fitted(STOCK.rename(columns={"catch": "Landings (t)"}))
    assert fit.data().catch[0].tolist() == CATCH.tolist() and fit.unit == "t"
    assert "Assumed: landings is all that the fishery killed." in fit.caveats()


@pytest.mark.parametrize("rate", ["Catch (kg/tow)", "catch_kg_per_hour"])
def test_a_catch_rate_is_not_the_catch(rate):
    table = STOCK.rename(columns={"catch": "Landings (t/yr)", "acoustic": rate})
    data, records = fitted(table).data(), from_tables([read_table(table)])
    assert data.catch[0].tolist() == records.catch.tolist() == CATCH.tolist()
    assert (
        [each[0, 0] for each in data.indices.values()] == [each.values[0] for each in records.indices.values()] == [9]
    )


def test_a_fleet_that_falls_back_on_the_total_is_pointed_out(tmp_path):
    STOCK.assign(trawl=0.7 * CATCH, long_line=0.3 * CATCH).to_csv(tmp_path / "t.csv", index=False)
    text = 'format = 1\nestimator = "surplus_production"\nindices.acoustic = "t.csv"\ncatch.trawl = "t.csv"\n'
    for fleet, count in (("long_line", 0), ("longline", 1)):
        (tmp_path / "fit.toml").write_text(f'{text}catch.{fleet} = "t.csv"\n', encoding="utf-8")
        warnings = FitSource(tmp_path / "fit.toml", None, {}).build().warnings()
        assert [f"no column '{fleet}'" in warning for warning in warnings] == [True] * count
