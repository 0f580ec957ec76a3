"""Rock Sole in British Columbia, after Holt, Starr, Haigh and Krishka (2016), DFO Res. Doc. 2016/009."""

from pathlib import Path

from mse.registry import Scenario
from scenarios import targets_in

FOLDER = Path(__file__).parent


def _scenario(area: str, description: str, **more: Path) -> Scenario:
    targets = targets_in(__name__, "targets:targets", "record_targets:targets", area=area)
    files = {role: FOLDER / f"{role}_{area.lower()}.toml" for role in ("model", "fit", "decision")}
    return Scenario(description, more | files, targets)


SCENARIOS = {
    "rock-sole": _scenario(
        "5CD", "Hecate Strait Rock Sole: which reference points, and how often to assess?", study=FOLDER / "study.toml"
    ),
    "rock-sole-5ab": _scenario("5AB", "Queen Charlotte Sound Rock Sole"),
}
