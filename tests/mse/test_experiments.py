import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mse
from mse.cli.display import show_result
from mse.metrics.kinds import read_metric
from mse.metrics.noise import Noise
from mse.metrics.scoring import difference_table, performance_table, weighted_scores
from tests.support import SMALL, effort

GRID = {"stock": {"natural_mortality": [0.3, 0.2]}, "recruitment.steepness": [0.7, 0.5]}


def study(models=None, procedures=None, **settings):
    parts = {"operating_models": models or {"base": {"model": SMALL}}, "procedures": procedures or {"p": effort(0.2)}}
    return mse.Study(**{"years": 5, "replicates": 20, **parts, **settings})


def test_a_grid_makes_every_combination_with_its_name_and_weight():
    models = {"om": {"model": SMALL, "grid": GRID, "weight": {"stock.natural_mortality": [3, 1]}}}
    grid = {"rule.target": ["0.5 fmsy", "fmsy"], "estimator.cv": [0.1], "interval": [1, 3]}
    built = study(models, {"hs": {"rule": "hockey_stick", "estimator": "shortcut", "grid": grid}})
    assert list(built.weights.values()) == [3, 3, 1, 1]
    last = built.operating_models["om (natural_mortality=0.2, steepness=0.5)"].model
    assert (last.stock.natural_mortality, last.recruitment.steepness) == (0.2, 0.5)
    second = built.procedures["hs (target=0.5 fmsy, cv=0.1, interval=3)"]
    assert (len(built.procedures), second.rule.target, second.estimator.cv, second.interval) == (4, "0.5 fmsy", 0.1, 3)


def test_a_grid_can_swap_whole_components():
    rules = [{"kind": "constant_catch", "catch": 1}, {"kind": "constant_catch", "catch": 2}, "hockey_stick"]
    built = study(procedures={"p": {**effort(0.1), "estimator": "perfect", "grid": {"rule": rules}}})
    assert list(built.procedures) == [f"p (rule={n})" for n in ("constant_catch #1", "constant_catch #2", rules[2])]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"grid": {"recruitment.r0": list(range(1, 102))}}, "101 combinations, and the most is 100"),
        ({"grid": {"recruitment.r0": 5}}, "grid.recruitment.r0: expected a list"),
        ({"grid": {"recruitment.r0": [5, 5]}}, "listed twice"),
        ({"grid": {"recruitment.stepness": [0.5]}}, "did you mean 'steepness'"),
        ({"grid": GRID, "weight": {"recruitment.steepness": [1]}}, "expected 2 numbers"),
        ({"weight": 2, "role": "robustness"}, "only a reference model"),
        ({"weight": 0}, "greater than 0"),
    ],
)
def test_a_bad_grid_or_weight_is_refused(settings, words):
    with pytest.raises(ValueError, match=words):
        study({"om": {"model": SMALL, **settings}})


def test_the_reference_set_is_weighted_within_each_replicate(tmp_path, capsys):
    models = {
        "a": {"model": SMALL, "weight": 3},
        "b": {"model": SMALL, "set": {"recruitment.r0": 2000}},
        "odd": {"model": SMALL, "set": {"recruitment.r0": 9000}, "role": "robustness"},
    }
    metrics = {"catch": {"kind": "mean"}, "alive": {"kind": "probability", "of": "ssb > 0", "at_least": 0.95}}
    result = mse.run(study(models, {"p": effort(0.2), "twin": effort(0.2)}, metrics=metrics), tmp_path, jobs=1)
    alone, together = result.performance.iloc[0], pd.read_csv(tmp_path / "reference_set.csv")
    # Twice the recruits give twice the catch in every replicate, so the errors add: they are not independent.
    assert list(together.loc[0, ["value", "mc_se"]]) == pytest.approx([1.25 * alone.value, 1.25 * alone.mc_se])
    assert list(together.loc[1, ["value", "passed", "settled", "replicates_needed"]]) == [1, True, False, 80]
    assert pd.read_csv(tmp_path / "performance.csv").shape == (3 * 2 * 2, 5)
    assert len(pd.read_csv(tmp_path / "pass_marks.csv")) == 3 * 2
    pd.testing.assert_frame_equal(result.score(metrics, reference_set=True), result.reference_set)
    show_result(result)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.index("The reference set") < page.index("Operating model: a")
    for text in (page, capsys.readouterr().out):
        assert "a 75%; b 25%" in text and "about 80 replicates would settle it" in text
        assert "p and twin cannot be told apart on any metric" in text


def test_the_worst_year_is_that_of_the_weighted_set():
    risk = {"risk": read_metric({"kind": "probability", "of": "ssb < 1", "over": "worst_year"})}
    raw = {"early": {"risk": np.array([[True, False]] * 2)}, "late": {"risk": np.array([[False, True]] * 2)}}
    assert weighted_scores(risk, raw, {"early": 1, "late": 3})["risk"].tolist() == [0.75, 0.75]


@pytest.mark.parametrize("hits", [0, 1, 17, 40])
def test_the_interval_of_a_yes_or_no_score_is_clopper_and_pearsons(hits):
    exact = stats.binomtest(hits, 40).proportion_ci()
    assert Noise.of((np.arange(40) < hits) * 1.0, (0, 1)).interval() == pytest.approx((exact.low, exact.high))


def test_the_interval_of_a_rare_risk_covers_it():
    random = np.random.default_rng(1)
    scores = (random.random((1000, 50)) < 0.04) * random.random((1000, 50))
    lower, upper = np.array([Noise.of(row, (0, 1)).interval() for row in scores]).T
    assert np.mean((lower <= 0.02) & (upper >= 0.02)) >= 0.95


def test_the_replicates_needed_do_settle_a_mark_and_a_difference():
    metrics, scores = {"m": read_metric({"kind": "mean", "at_least": 0})}, np.array([-0.9, 1.1])

    def judged(count):
        both = {("om", "a", "m"): np.resize(scores, count), ("om", "b", "m"): np.zeros(count)}
        mark, pair = performance_table(both, metrics).iloc[0], difference_table(both, metrics).iloc[0]
        return [mark.settled, pair.distinct], [mark.replicates_needed, pair.replicates_needed]

    assert judged(20) == ([False, False], [400, 400])  # (1.96 / 0.1)^2 is 384
    assert judged(300)[0] == [False, False]
    assert judged(400)[0] == [True, True]
