import pandas as pd
import pytest

import mse
from mse.decision import read_decision
from mse.fitting.fit_file import FitSource
from scenarios.bocaccio import FOLDER, SCENARIOS
from tests.support import shared

FIT = FOLDER / "fit.toml"


def test_quick_targets_are_within_tolerance():
    found = list(SCENARIOS["bocaccio"].targets(True))
    assert len(found) == 15
    assert [target for target in found if not target.within] == []


def test_every_run_with_printed_inputs_is_a_variant():
    runs = set(pd.read_csv(shared("cases", "bocaccio", "sensitivity_run_definitions.csv"))["run"])
    assert set(FitSource(FIT, None, {}).variants) == runs - {"C.8", "F.2", "F.3"} | {"demographic"}


def test_every_variant_has_a_mode_of_its_own():
    names = [None, *FitSource(FIT, None, {}).variants]
    posteriors = {name: FitSource(FIT, name, {}).build().posterior() for name in names}
    modes = {name: posterior.mode() for name, posterior in posteriors.items()}
    assert [name for name, mode in modes.items() if mode.failure] == []
    # The cap does not bind at the mode, and autocorrelation then reaches no year that has data.
    assert [name for name in names[1:] if abs(modes[name].value - modes[None].value) < 1e-7] == ["C.6", "H.1", "H.2"]


def test_a_short_sample_finds_the_published_medians():
    short = {"kind": "sir", "max_draws": 60_000, "target_ess": 100, "draws": 1000}
    estimates = mse.fit("bocaccio", set={"uncertainty": short, "peels": 0}).estimates["estimate"]
    assert estimates[["k", "r", "msy"]].tolist() == pytest.approx([39_977, 0.092, 914], rel=0.15)


def test_the_hypotheses_share_their_data():
    table = read_decision(SCENARIOS["bocaccio-hypotheses"].files["decision"], {})
    fits = [hypothesis.fit for hypothesis in table.hypotheses.values()]
    assert table.weights == "bayes_factor"
    assert [fit.estimator.r.median for fit in fits] == [0.0836, 0.112, 0.152]
    assert len({fit.posterior().log_constant for fit in fits}) == 1
