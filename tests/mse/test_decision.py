import numpy as np
import pandas as pd
import pytest

import mse
from mse.decision import read_decision
from mse.files.output import write_toml
from tests.support import EXAMPLES, command, fixed_catch

MODEL = str(EXAMPLES / "groundfish.toml")
TABLE = {
    "name": "<b>",
    "catches": [0, 900],
    "years": [2026, 2035],
    "replicates": 40,
    "hypotheses": {
        "base": {"model": MODEL, "weight": 3},
        "small": {"model": MODEL, "set": {"recruitment": {"r0": 600}}},
    },
    "indicators": {"grown": "ssb > ssb 2026", "status": {"kind": "mean", "of": "ssb / bmsy"}},
    "weights": "stated",
    "group_by": "ssb 2026",
    "groups": {"poor": 0.25, "rest": 0.75},
}


@pytest.fixture
def file(tmp_path):
    write_toml(TABLE, tmp_path / "d.toml")
    return tmp_path / "d.toml"


def test_the_table_is_the_closed_loop_under_constant_catches(file, tmp_path, capsys):
    assert command(capsys, "decide", file, "--out", tmp_path / "o")[0] == 0
    cell = mse.load(tmp_path / "o").set_index(["indicator", "catch", "year", "hypothesis", "group"]).sort_index()
    result = mse.run(
        mse.Study(years=10, replicates=40, operating_models={"base": MODEL}, procedures={"p": fixed_catch(900)})
    )
    ssb = result.trajectories.pivot(index="replicate", columns="year", values="ssb")
    status = ssb[2035] / result.reference_points["bmsy"].to_numpy()
    assert cell.loc[("grown", 900, 2035, "base", "all"), "value"] == (ssb[2035] > ssb[2026]).mean()
    assert cell.loc[("grown", 900, 2026, "base", "all"), "value"] == 0
    by = cell.loc[("status", 900, 2035)]
    assert by.loc[("base", "all")].tolist() == pytest.approx([status.mean(), status.std() / np.sqrt(40)])
    assert by.loc[("base", "poor"), "value"] == pytest.approx(status[ssb[2026].nsmallest(10).index].mean())
    assert by.loc[("weighted", "all"), "value"] == pytest.approx(
        by.xs("all", level=1)["value"][["base", "small"]] @ [0.75, 0.25]
    )
    page = (tmp_path / "o" / "report.html").read_text(encoding="utf-8")
    assert "<b>" not in page and page.count('style="background: #') == len(pd.read_csv(tmp_path / "o" / "decision.csv"))


def test_a_fit_can_be_the_hypothesis():
    hypothesis = {"fit": "rock-sole", "variant": "unanchored", "set": {"uncertainty.draws": 30}}
    changes = {"hypotheses.refit": hypothesis, "catches": [0, 3000], "years": [2019], "replicates": 30}
    table = mse.decide("rock-sole", set=changes).query("hypothesis == 'refit' and indicator == 'above_2014'")
    assert table["value"].iloc[0] > 0.6 > 0.2 > table["value"].iloc[1]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"years": [2020]}, "starts in 2026"),
        ({"groups.poor": 0.5}, "sum to 1"),
        ({"weights": "bayes_factor"}, "fit by SIR"),
        ({"indicators.grown": "ssb > bmys"}, "did you mean 'bmsy'"),
        ({"indicators.grown": "ssb > ssb 1900"}, "the record covers"),
    ],
)
def test_a_table_that_cannot_be_made_is_refused(file, changes, cause):
    with pytest.raises(mse.InputError, match=rf"d\.toml: .*{cause}"):
        mse.decide(file, set=changes)


def test_bayes_factors_are_refused_where_an_estimator_leaves_out_a_series(tmp_path):
    years = np.arange(2016, 2026)
    pd.DataFrame({"year": years, "catch": 10, "a": 2030 - years, "b": 2040 - years}).to_csv(
        tmp_path / "s.csv", index=False
    )
    indices = {name: {"file": "s.csv", "cv": 0.2} for name in "ab"}
    fit = {"catch": {"catch": "s.csv"}, "indices": indices, "estimator": "constant_production", "uncertainty": "sir"}
    write_toml(fit, tmp_path / "fit.toml")

    def read(fitted):
        hypotheses = {"all": {"fit": "fit.toml"}, "other": {"fit": "fit.toml", "set": {"estimator.indices": fitted}}}
        write_toml({**TABLE, "hypotheses": hypotheses, "weights": "bayes_factor"}, tmp_path / "d.toml")
        return read_decision(tmp_path / "d.toml", {})

    assert read(["b", "a"]).weights == "bayes_factor"
    with pytest.raises(mse.InputError, match="the same indices and samples"):
        read(["a"])
