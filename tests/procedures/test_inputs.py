from dataclasses import replace

import numpy as np
import pytest

from procedures.estimators.inputs import catch_without_gaps
from tests.support import model, world

GAP = np.nan


@pytest.mark.parametrize(
    ("late", "prompt", "expected"),
    [
        ([30, 30, GAP], [10, 10, GAP], [150, 50]),
        ([30, 30, GAP], [10, 10, 50], [150, 50]),
        ([30, 0, GAP], [10, 0, 50], [150, 50]),
        ([30, 0, GAP], [10, 0, GAP], [150, 50]),
        ([30, GAP, GAP], [GAP, 10, GAP], [150, 50]),
        ([0, 0, GAP], [0, 0, GAP], [100, 100]),
    ],
    ids=["both late", "one late", "one late after a closure", "both late after it", "never together", "no catch yet"],
)
def test_an_unreported_catch_is_the_fleets_last_known_share_of_the_tac(late, prompt, expected):
    catches = {"late": np.array([late], float), "prompt": np.array([prompt], float)}
    data = replace(world(model()).observe(), fleet_catch=catches, tac=np.array([[GAP, GAP, 200]]))
    assert catch_without_gaps(data)[0, -1].tolist() == expected
