from typing import ClassVar

import pytest

from mse import Study
from mse.blocks import Block, simulate, simulate_batch
from procedures import Rule
from tests.support import model


class Fussy(Rule):
    vectorized: ClassVar[bool] = True

    def advise(self, data, estimate):
        if 4 in data.replicate:
            raise ValueError("not this one")
        return 100.0


@pytest.mark.parametrize("procedure", [None, "slope", "shortcut", "fussy"])
def test_blocks_simulated_together_equal_those_simulated_apart(procedure):
    procedures = {
        "slope": {"rule": {"kind": "index_slope", "index": "survey"}},
        "shortcut": {"estimator": "shortcut", "rule": "hockey_stick"},
        "fussy": {"rule": Fussy()},
    }
    study = Study(years=4, at_age=True, operating_models={"base": model()}, procedures=procedures)
    batch = [Block("base", procedure, *span) for span in ((1, 3), (4, 4), (5, 13), (20, 21))]
    for block, together in zip(batch, simulate_batch(study, batch), strict=True):
        apart = simulate(study, block)
        assert together.keys() == apart.keys()
        assert all(together[name].to_pandas().equals(apart[name].to_pandas()) for name in apart)
