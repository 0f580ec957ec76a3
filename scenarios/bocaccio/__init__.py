"""Bocaccio in British Columbia, after Stanley, McAllister, Starr and Olsen (2009), DFO Res. Doc. 2009/055."""

from pathlib import Path

from mse.registry import Scenario
from scenarios import targets_in

FOLDER = Path(__file__).parent

SCENARIOS = {
    "bocaccio": Scenario(
        "British Columbia bocaccio: a Schaefer model fitted by SIR, and rebuilding by feedback or a fixed catch.",
        {
            "study": FOLDER / "study.toml",
            "model": FOLDER / "conditioned" / "model.toml",
            "fit": FOLDER / "fit.toml",
            "decision": FOLDER / "decision.toml",
        },
        targets_in(__name__, "targets:targets", "record_targets:targets"),
    ),
    "bocaccio-hypotheses": Scenario(
        "Bocaccio's recovery under three priors for r, weighted by their Bayes factors.",
        {"decision": FOLDER / "hypotheses.toml"},
    ),
}
