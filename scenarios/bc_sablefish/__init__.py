"""Sablefish in British Columbia, after Kronlund, Haist, Wyeth and Hilborn (2003), DFO Res. Doc. 2003/071."""

from pathlib import Path

from mse.registry import Scenario
from scenarios import targets_in

FOLDER = Path(__file__).parent

SCENARIOS = {
    "bc-sablefish": Scenario(
        "British Columbia sablefish in 2002: constant production, a decision table, and a study of tag-based rules",
        {
            "study": FOLDER / "study.toml",
            "model": FOLDER / "conditioned" / "model.toml",
            "fit": FOLDER / "fit.toml",
            "decision": FOLDER / "decision.toml",
        },
        targets_in(__name__, "targets:biomass_model", "record_targets:targets"),
    ),
    "bc-sablefish-petersen": Scenario(
        "British Columbia sablefish, 1992-2002: Petersen estimates from the first year of tag returns",
        {"fit": FOLDER / "petersen.toml"},
        targets_in(__name__, "targets:petersen"),
    ),
}
