"""Redbanded rockfish in British Columbia, after Haigh and Starr (2006), DFO Res. Doc. 2006/073."""

from pathlib import Path

from mse.registry import Scenario
from scenarios import targets_in

FOLDER = Path(__file__).parent

SCENARIOS = {
    "redbanded": Scenario(
        "Redbanded rockfish: data-limited rules, the worth of more survey tows, and a catch curve on simulated ages",
        {"study": FOLDER / "study.toml", "model": FOLDER / "conditioned" / "model.toml", "fit": FOLDER / "fit.toml"},
        targets_in(__name__, "table_targets:targets", "curve_targets:targets"),
    )
}
