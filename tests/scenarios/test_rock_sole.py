import numpy as np
import pytest

import mse
from scenarios.rock_sole.published import estimates
from tests.support import fixed_catch


def test_the_quick_published_targets_are_met():
    table = mse.reproduce("rock-sole", quick=True)
    assert table.groupby("scenario").size().to_dict() == {"rock-sole": 30, "rock-sole-5ab": 24}
    assert table["within"].all(), table[~table["within"]]


@pytest.mark.parametrize(
    ("area", "name", "total_catch"), [("5CD", "rock-sole", 68470), ("5AB", "rock-sole-5ab", 31464)]
)
def test_the_bundled_draws_give_the_published_posterior(area, name, total_catch):
    study = mse.Study(years=1, replicates=500, operating_models={"base": name}, procedures={"rest": fixed_catch(0)})
    result = mse.run(study, jobs=1)
    ours = np.quantile(result.trajectories["ssb"] / result.reference_points["b0"], [0.05, 0.5, 0.95])
    published = [estimates(area, point)["b2014_over_b0"] for point in ("p05", "p50", "p95")]
    assert (np.abs(ours - published) <= [0.1, 0.06, 0.1]).all()
    assert result.history.query("replicate == 1")["catch"].sum() == total_catch


def test_the_study_runs():
    result = mse.run("rock-sole", replicates=3, jobs=1, set={"years": 6, "metrics.late_depletion.years": [2019, 2019]})
    catch = result.performance.query("metric == 'mean_catch' and operating_model == 'base'").set_index("procedure")[
        "value"
    ]
    assert catch["recent_catch"] == pytest.approx(577)
    assert catch["no_fishing"] == 0 < catch["historical_yearly"] < catch["msy_yearly"]
    assert not result.trajectories["fit_failed"].any()
