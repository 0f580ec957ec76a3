import numpy as np
import pandas as pd
import pytest

import mse
from mse.blocks import Block, simulate
from mse.files.output import write_toml
from operating_models.mixed_fishery import MixedFishery
from procedures.by_stock import ByStock
from tests.support import EXAMPLES, SMALL, effort, fixed_catch, model, spy

REPORTED = {"observations.landings.fleet": "trawl"}


def fishery(stop="first", **rare):
    stocks = {"common": {"model": SMALL, "catchability": 2}, "rare": {"model": SMALL, "catchability": 1, **rare}}
    return MixedFishery(stop=stop, stocks=stocks)


def study(common, rare, truth=None, **settings):
    procedures = {"p": ByStock(stocks={"common": common, "rare": rare})}
    parts = {"operating_models": {"base": truth or fishery()}, "procedures": procedures}
    return mse.Study(**{"years": 4, "replicates": 5, **parts, **settings})


def stocks(built):
    rows = simulate(built, Block("base", "p", 1, 5))["trajectories"].to_pandas()
    return (rows[rows["stock"] == name].reset_index(drop=True) for name in ("common", "rare"))


def test_the_first_quota_to_run_out_stops_the_fishery():
    rule, seen = spy()
    common, rare = stocks(study({"rule": {"kind": rule, "catch": 500.0}}, fixed_catch(20)))
    np.testing.assert_allclose(rare["catch"], 20, rtol=1e-10)
    np.testing.assert_allclose(common["f"], 2 * rare["f"], rtol=1e-8)
    np.testing.assert_allclose(common["shortfall"] + common["catch"], 500)
    assert (set(rare["choke"]), set(common["choke"]), set(rare["shortfall"])) == ({1}, {0}, {0})
    assert seen[-1].tac[-3:].tolist() == [500] * 3


def test_a_quota_counts_only_the_landings_of_the_fleets_under_it():
    shrimp = {"selectivity": {"kind": "logistic", "a50": 1, "a95": 2}, "bycatch_f": 0.02}
    truth = fishery(set={"fleets.trawl.retention": 0.7, "fleets.shrimp": shrimp, **REPORTED})
    _, choking = stocks(study(fixed_catch(500), fixed_catch(20), truth))
    assert (choking["landings"] > 20).all() and choking["discards"].all() and not choking["shortfall"].any()
    _, idle = stocks(study(fixed_catch(0), fixed_catch(20), truth))
    assert idle["landings"].all() and (idle["shortfall"] == 20).all()


def test_a_quota_with_allocations_is_taken_exactly():
    line = {"selectivity": {"kind": "logistic", "a50": 5, "a95": 6}, "allocation": 0.4}
    truth = fishery(set={"fleets.line": line, "history.f.line": {2001: 0.01, 2020: 0.05}, **REPORTED})
    common, rare = stocks(study(fixed_catch(5000), fixed_catch(40), truth, years=2))
    np.testing.assert_allclose(rare["landings"], 40)
    np.testing.assert_allclose(common["f"], 2 * rare["f"], rtol=1e-6)


def test_fishing_to_the_last_quota_overruns_the_others():
    common, rare = stocks(study(fixed_catch(150), fixed_catch(5), fishery("last")))
    np.testing.assert_allclose(common["catch"], 150, rtol=1e-10)
    assert (rare["catch"] > 5).all() and common["choke"].all()


def test_a_closure_stops_all_and_a_quota_out_of_reach_stops_nothing():
    common, _ = stocks(study(fixed_catch(100), fixed_catch(0)))
    assert not common["catch"].any()
    common, rare = stocks(study(fixed_catch(1e9), effort(0.1)))
    np.testing.assert_allclose(common["f"], 0.2)
    common, rare = stocks(study(fixed_catch(1e9), fixed_catch(1e9)))
    assert np.isfinite(common["ssb"]).all() and common["f"].max() == pytest.approx(rare["f"].min())


def test_stocks_have_their_own_random_numbers_whatever_the_block():
    built = study({"estimator": "shortcut", "rule": "hockey_stick", "interval": 2}, fixed_catch(60))
    common, rare = stocks(built)
    assert not np.isclose(common["recruits"], rare["recruits"]).any()
    assert common["assessed"].tolist()[:4] == [True, False, True, False] and rare["assessed"].all()
    alone = simulate(built, Block("base", "p", 3, 3))["trajectories"].to_pandas()
    among = pd.concat([common, rare]).query("replicate == 3").reset_index(drop=True)
    pd.testing.assert_frame_equal(alone, among, check_exact=True)


def test_metrics_failures_and_figures_are_by_stock(tmp_path):
    metrics = {name: {"kind": "mean", "of": "ssb / b0", "stock": name} for name in ("common", "rare")}
    truth = fishery(set={"recruitment.r0": 300, "history.years": [2001, 2020], "stock.ages": [1, 14]})
    built = study(fixed_catch(50), {"rule": lambda data, estimate: -1}, truth, metrics=metrics, at_age=True)
    result = mse.run(built, tmp_path, jobs=1)
    rows = result.trajectories.merge(result.reference_points)
    expected = (rows["ssb"] / rows["b0"]).groupby(rows["stock"]).mean()
    assert result.performance["value"].tolist() == pytest.approx(expected.tolist())
    assert result.failures[["stock", "count", "assessments"]].to_numpy().tolist() == [["rare", 20, 20]]
    assert result.at_age.groupby("stock")["age"].max().tolist() == [10, 14]
    assert "relative to B0, for rare" in (tmp_path / "report.html").read_text(encoding="utf-8")
    with pytest.raises(mse.InputError, match="say which one to draw"):
        result.plot("ssb")


def test_what_does_not_fit_together_is_refused():
    both = fixed_catch(1), fixed_catch(1)
    assert study(*both).metrics["rare_mean_catch"].stock == "rare"
    with pytest.raises(ValueError, match="same year, not 2021 for common, 2022 for rare"):
        fishery(set={"history.years": [2001, 2021], "history.f.trawl": {2021: 0.1}})
    with pytest.raises(ValueError, match='needs kind = "by_stock"'):
        study(*both, procedures={"p": fixed_catch(1)})
    with pytest.raises(ValueError, match="needs an ordinary procedure"):
        study(*both, truth=model())
    for metric, words in (({}, "say which one to score"), ({"stock": "rar"}, "did you mean 'rare'")):
        with pytest.raises(mse.InputError, match=words):
            mse.check(study(*both, metrics={"m": {"kind": "mean", **metric}}))


def test_a_model_file_names_its_stocks_files_but_not_itself(tmp_path):
    one = {"model": str(EXAMPLES / "groundfish.toml"), "catchability": 1}
    write_toml({"kind": "mixed_fishery", "stocks": {"a": one, "b": one}}, tmp_path / "mix.toml")
    points = mse.refpoints(tmp_path / "mix.toml", set={"stocks.b.set.recruitment.r0": 2000})
    assert points["b.msy"] == pytest.approx(2 * points["a.msy"])
    with pytest.raises(mse.InputError, match="names itself"):
        mse.check(tmp_path / "mix.toml", set={"stocks.b.model": "mix.toml"})
