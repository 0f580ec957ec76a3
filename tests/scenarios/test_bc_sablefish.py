import pytest

import mse
from mse.fitting.fit_file import FitSource
from scenarios.bc_sablefish import FOLDER
from scenarios.bc_sablefish.targets import decision_table


def test_the_quick_targets_are_met():
    table = mse.reproduce("bc-sablefish", quick=True)
    assert len(table) == 28
    assert table["within"].all()


def test_the_fit_says_that_its_cpue_is_derived():
    assert any(caveat.startswith("Derived: derived_cpue_proxy") for caveat in mse.check("bc-sablefish"))


def test_the_decision_file_gives_the_table_that_the_targets_score():
    quick = {"uncertainty": {"kind": "mode", "draws": 200}, "natural_mortality": 0.08}
    quick["catchability_step"] = {"derived_cpue_proxy": {"factor": 0.85}}
    changes = {f"hypotheses.production_{percent}.set": quick for percent in (100, 125, 150)}
    decided = mse.decide("bc-sablefish", set={"replicates": 200, **changes})
    scored = decision_table(FitSource(FOLDER / "fit.toml", None, quick), (1.0, 1.25, 1.5))[1]
    assert len(decided) == scored.size == 120
    for row in decided.itertuples():
        multiplier = int(row.hypothesis.removeprefix("production_")) / 100
        assert row.value == pytest.approx(scored.loc[(row.indicator, multiplier, row.catch), row.group])
