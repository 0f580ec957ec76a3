import numpy as np
import pytest

import mse
from mse.levels import parse_level
from mse.metrics.kinds import read_metric
from mse.metrics.outcomes import Outcomes
from mse.metrics.scoring import mean_and_error, score_blocks
from tests.support import effort, fixed_catch, model, run, series


def value(metric, **given):
    arrays = {name: np.array(values, float) for name, values in given.items()}
    count, years = next(iter(arrays.values())).shape
    arrays.setdefault("ssb", np.ones((count, years)))
    points = {"bmsy": np.full(count, 10.0), "fmsy": np.full(count, 0.2)}
    outcomes = Outcomes(np.arange(1, years + 1), arrays, points, np.arange(0), {})
    return mean_and_error(score_blocks({"m": read_metric(metric)}, [outcomes])["m"])[0]


@pytest.mark.parametrize(("ssb", "risks"), [([[1, 9], [9, 9]], (0.25, 0.5, 0.5)), ([[1, 9], [9, 1]], (0.5, 1, 0.5))])
def test_the_three_kinds_of_risk(ssb, risks):
    def chances(of, *overs):
        return tuple(value({"kind": "probability", "of": of, "over": over}, ssb=ssb) for over in overs)

    assert chances("ssb < 0.4 bmsy", "average_year", "any_year", "worst_year") == risks
    assert chances("ssb > 0.4 bmsy", "average_year", "every_year", "worst_year") == tuple(1 - risk for risk in risks)


def test_each_kind_against_a_worked_value():
    catch = [[10, 20, 0, 10], [0, 0, 0, 0]]
    assert value({"kind": "mean"}, catch=catch) == 5
    assert value({"kind": "mean", "years": [2, 2]}, catch=catch) == 10
    assert value({"kind": "lowest", "years": [1, 2]}, catch=catch) == 5
    assert value({"kind": "aav"}, catch=catch) == pytest.approx((40 / 3 / 10 + 0) / 2)
    assert value({"kind": "closures"}, catch=catch) == 5 / 8
    assert value({"kind": "time_to_rebuild"}, ssb=[[5, 8, 11, 9], [1, 1, 1, 1]]) == (2 + 4) / 2
    assert value({"kind": "mean", "of": "ssb / bmsy"}, ssb=[[5, 10]]) == 0.75
    assert value({"kind": "kobe_green"}, ssb=[[11, 11, 9, 10]], f=[[0.1, 0.3, 0.1, 0.2 * (1 + 1e-13)]]) == 0.5


def test_landings_and_discards_are_scored_and_default_to_landing_everything():
    landed, thrown = {"kind": "mean", "of": "landings"}, {"kind": "mean", "of": "discards"}
    recorded = {"catch": [[10]], "landings": [[7]], "discards": [[3]]}
    assert (value(landed, **recorded), value(thrown, **recorded)) == (7, 3)
    assert (value(landed, catch=[[10]]), value(thrown, catch=[[10]])) == (10, 0)


def test_errors_differences_pass_marks_and_own_metrics():
    def last_ssb(outcomes, power):
        return (outcomes["ssb"][-1] / outcomes.level("mean ssb 2001-2005")) ** power

    metrics = {"catch": {"kind": "mean", "at_least": 120}, "own": {"kind": last_ssb, "power": 2}}
    result = run({"low": effort(0.05), "high": effort(0.3)}, replicates=60, metrics=metrics)
    table = result.performance.set_index(["procedure", "metric"])
    low, high = (series(result, "catch", name).mean(axis=1) for name in ("low", "high"))
    assert list(table.loc[("high", "catch"), ["value", "mc_se"]]) == pytest.approx(
        [high.mean(), high.std(ddof=1) / 60**0.5]
    )
    assert table["passed"].dropna().tolist() == [False, True]
    paired = result.differences.set_index("metric").loc["catch"]
    assert (paired.difference, paired.mc_se) == pytest.approx(((low - high).mean(), (low - high).std(ddof=1) / 60**0.5))
    early = result.history.query("year <= 2005").groupby("replicate")["ssb"].mean().to_numpy()
    assert table.loc[("low", "own"), "value"] == pytest.approx(
        ((series(result, "ssb", "low")[:, -1] / early) ** 2).mean()
    )
    assert result.score({"again": {"kind": "mean"}})["value"].tolist() == pytest.approx([low.mean(), high.mean()])


def test_a_study_with_no_metrics_gets_some():
    table = run({"p": fixed_catch(50)}).performance.set_index("metric")
    assert table.loc["mean_catch", "value"] == 50
    assert table.loc["catch_variability", "value"] == 0
    assert table[["value", "mc_se"]].notna().all(axis=None)


def test_a_score_that_is_nan_is_not_dropped(capsys):
    result = run({"p": effort(0.1)}, metrics={"tac": {"kind": "mean", "of": "tac"}})
    assert result.performance["value"].isna().all()
    assert "'tac' has no value" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("text", "multiple", "name"),
    [("0.4 BMSY", 0.4, "bmsy"), ("F0.1", 1, "f01"), ("f40%", 1, "f40"), ("0.5*b0", 0.5, "b0"), ("1e3", 1000, "")],
)
def test_levels_as_people_write_them(text, multiple, name):
    assert (parse_level(text).multiple, parse_level(text).name) == (multiple, name)


@pytest.mark.parametrize("of", ["ssb > fmsy", "ssb", "__import__('os') > 1", "ssb > 0.4 bmsy or f < 1", "ssb >"])
def test_a_condition_that_makes_no_sense_is_refused(of):
    with pytest.raises(ValueError, match=r"compar|unknown"):
        read_metric({"kind": "probability", "of": of})


def test_a_window_outside_the_projection_is_refused():
    with pytest.raises(mse.InputError, match=r"metrics\.late: years: 2025-2040 is outside the projection, 2021-2026"):
        run({"p": fixed_catch(1)}, metrics={"late": {"kind": "mean", "years": [2025, 2040]}})


def test_bycatch_does_not_hide_a_closure():
    truth = model({"fleets.other": {"selectivity": 1, "bycatch_f": 0.02}}, without=["observations"])
    metrics = {"closed": {"kind": "closures"}, "no_catch": {"kind": "probability", "of": "catch <= 0"}}
    procedures = {"p": fixed_catch(0, committed_catch={2021: 50})}
    result = run(procedures, truth, years=4, replicates=2, metrics=metrics)
    assert result.performance.set_index("metric")["value"].to_dict() == {"closed": 0.75, "no_catch": 0}


def test_a_value_that_is_exactly_on_its_mark_passes_however_the_mean_rounds():
    chance = {"kind": "probability", "of": "ssb > 0.5"}
    for safe_years, key, mark in (([1, 7], "at_least", 0.4), ([1, 2], "at_most", 0.15)):
        found, metric = value(chance, ssb=np.arange(10) < np.c_[safe_years]), read_metric(chance | {key: mark})
        assert found != mark and metric.passes(found)
        assert not metric.passes(found + (1e-9 if key == "at_most" else -1e-9)) and not metric.passes(np.nan)
