"""Alaska sablefish, after Sigler, Fujioka and Lowe (1999), Alaska sablefish assessment for 2000."""

from pathlib import Path

from mse.registry import Scenario
from scenarios import targets_in

FOLDER = Path(__file__).parent

SCENARIOS = {
    "alaska-sablefish": Scenario(
        "Alaska sablefish: a Tier 3 stock with no stock-recruit curve, its decision table, and a study of SPR targets",
        {"study": FOLDER / "study.toml", "model": FOLDER / "model.toml", "decision": FOLDER / "decision.toml"},
        targets_in(__name__, "targets:targets"),
    ),
    "alaska-sablefish-projections": Scenario(
        "Alaska sablefish: the seven standard projections and the two status tests",
        {"study": FOLDER / "projections.toml", "model": FOLDER / "model_1999.toml"},
    ),
}
