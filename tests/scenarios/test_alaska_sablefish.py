import numpy as np
import pytest

import mse
from mse.study import read_model
from scenarios.alaska_sablefish import FOLDER
from scenarios.alaska_sablefish.targets import schedules, stock_in_2000
from tests.support import series, world


def test_the_quick_targets_are_within_tolerance():
    table = mse.reproduce("alaska-sablefish", quick=True)
    assert len(table) > 40
    assert table.loc[~table["within"], "quantity"].tolist() == []


def test_both_models_hold_the_same_stock_and_it_follows_from_the_published_table():
    long, short = stock_in_2000(), world(read_model(FOLDER / "model_1999.toml", {}))
    assert long.model.stock == short.model.stock
    np.testing.assert_array_equal(long.joint_selectivity, short.joint_selectivity)
    np.testing.assert_allclose(long.record(projection=False).numbers[:, -1], short.truth().numbers, rtol=0.005)
    for name, values in schedules(0.5).items():
        np.testing.assert_allclose(getattr(long.model.stock, name), values, atol=1e-4)


def test_the_seven_scenarios_fish_as_they_are_defined():
    result = mse.run("alaska-sablefish-projections", replicates=50, jobs=1)
    assert list(result.procedures) == [f"scenario_{number}" for number in range(1, 8)]
    rates = [0.136, 0.136 * 0.107 / 0.109, 0.068, None, 0, 0.17, np.array([0.136] * 2 + [0.17] * 11)]
    for name, rate in zip(result.procedures, rates, strict=True):
        ramp = np.clip((series(result, "ssb", name)[:, 1:] / 217000 - 0.05) / 0.95, 0, 1)
        np.testing.assert_allclose(series(result, "f", name)[:, 1:], 0.104 if rate is None else rate * ramp, rtol=1e-5)
        np.testing.assert_array_equal(series(result, "catch", name)[:, 0], 14300)
    assert result.performance.query("procedure == 'scenario_6' and metric == 'not_overfished_2000'")["passed"].item()
    assert sum("Derived, not published" in caveat for caveat in mse.check("alaska-sablefish-projections")) == 2


def test_the_decision_table_resamples_recent_year_classes():
    table = mse.decide("alaska-sablefish", set={"catches": [17000], "years": [2004], "replicates": 300})
    assert table.set_index("indicator").loc["below_2000", "value"] == pytest.approx(0.65, abs=0.1)
