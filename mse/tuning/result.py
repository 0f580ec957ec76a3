"""What tuning found, and its confirmation on fresh random numbers."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from mse import store
from mse.files.output import read_csv, write_csv
from mse.metrics.scoring import mean_and_error, performance_table
from mse.report.wording import pass_mark, with_error
from mse.tuning.dials import Point
from mse.tuning.search import Search, Status

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CONTENTS = (store.MANIFEST, "tuning.csv", "confirmation.csv", "tuning.png")


@dataclass(frozen=True, eq=False, repr=False)
class Tuning:
    """The outcome of `tune`. Printing it gives the finding in words."""

    manifest: dict[str, Any]
    #: A row for each point tried: its settings, catch, catch_se, value, mc_se, passed, frontier, chosen, fallbacks.
    trials: pd.DataFrame
    #: Every metric at the chosen settings, in the `sample` "tuning" and then "fresh".
    confirmation: pd.DataFrame

    @property
    def settings(self) -> dict[str, float | str]:
        """The chosen values, as a study file takes them."""
        return self.manifest["settings"]

    @property
    def status(self) -> Status:
        return self.manifest["status"]

    @property
    def confirmed(self) -> bool:
        """Whether the objective was met, and fresh replicates meet it too or miss within Monte Carlo error."""
        return self.manifest["confirmed"]

    def __repr__(self) -> str:
        return "\n".join(self.manifest["finding"])

    def plot(self) -> "Figure":
        """Catch against the objective, with the frontier; and, for one setting, the objective against it."""
        from mse.report.tuning import tuning_figure

        return tuning_figure(self.trials, self.manifest)

    def write(self, folder: Path) -> None:
        from mse.report.style import house_style

        write_csv(self.trials, folder / "tuning.csv")
        write_csv(self.confirmation, folder / "confirmation.csv")
        with house_style():
            self.plot().savefig(folder / "tuning.png", dpi=130)
        store.write_manifest(folder, self.manifest)

    @classmethod
    def read(cls, folder: Path, manifest: dict[str, Any]) -> "Tuning":
        return cls(manifest, read_csv(folder / "tuning.csv"), read_csv(folder / "confirmation.csv"))


def _trials(search: Search, chosen: Point) -> pd.DataFrame:
    rows = [
        (
            *point,
            *mean_and_error(scored.scores[search.catch]),
            *mean_and_error(scored.scores[search.objective]),
            *(search.margin(point) >= 0, search.on_frontier(point), point == chosen, scored.fallbacks),
        )
        for point, scored in sorted(search.tried.items())
    ]
    columns = ["catch", "catch_se", "value", "mc_se", "passed", "frontier", "chosen", "fallbacks"]
    return pd.DataFrame(rows, columns=[*(dial.path for dial in search.family.dials), *columns])


def _within_error(tuned: pd.Series, fresh: pd.Series) -> bool:
    """Whether two independent values differ by no more than their 95% intervals, combined, allow."""
    low, high = (tuned, fresh) if tuned["value"] < fresh["value"] else (fresh, tuned)
    return bool(high["value"] - low["value"] <= math.hypot(low["upper"] - low["value"], high["value"] - high["lower"]))


def conclude(search: Search, chosen: Point, status: Status, manifest: dict[str, Any]) -> Tuning:
    """Run the chosen point on the next seed, and put it all in words."""
    study, objective, label = search.study, search.objective, search.family.label(chosen)
    reseeded = study.model_copy(update={"seed": study.seed + 1})
    samples = {
        "tuning": search.tried[chosen],
        "fresh": search.score(reseeded, {label: search.family.at(chosen)})[label],
    }
    scores = {("", sample, name): values for sample, each in samples.items() for name, values in each.scores.items()}
    table = performance_table(scores, study.metrics).iloc[:, 1:].rename(columns={"procedure": "sample"})
    rows = table.set_index(["sample", "metric"])
    tuned, fresh = rows.loc["tuning", objective], rows.loc["fresh", objective]
    confirmed = status != "not met" and bool(fresh["passed"] or _within_error(tuned, fresh))

    def both(sample: str) -> str:
        names = dict.fromkeys([objective, search.catch])
        return ", ".join(f"{name} {with_error(*rows.loc[(sample, name), ['value', 'mc_se']])}" for name in names)

    goal = f"{objective} {pass_mark(dict(study.metrics[objective]))}"
    opening = {
        "just met": f"The objective, {goal}, is just met with {label}.",
        "not binding": f"The objective, {goal}, is not what limits the catch in this range. The most is with {label}.",
        "not met": f"The objective, {goal}, CANNOT BE MET at any value tried. The nearest is {label}.",
    }
    if status == "not met":
        verdict = "These meet it, so the miss may be noise: use more replicates." if fresh["passed"] else "Missed too."
    elif fresh["passed"]:
        verdict = "Confirmed."
    elif confirmed:
        verdict = "That misses the pass mark, but within Monte Carlo error."
    else:
        verdict = "NOT CONFIRMED: that misses the pass mark by more than Monte Carlo error. Use more replicates."
    warnings = list(search.warnings)
    missed = table[(table["sample"] == "fresh") & table["passed"].eq(False).fillna(False)]["metric"]
    if others := [name for name in missed if name != objective]:
        warnings.append(f"At these settings, fresh replicates miss the pass mark of {', '.join(others)}.")
    if fallbacks := sum(each.fallbacks for each in samples.values()):
        warnings.append(f"At these settings the procedure used its fallback {fallbacks:,} times in the two samples.")
    found = {
        "settings": search.family.settings(chosen),
        "bases": {dial.path: dial.basis for dial in search.family.dials},
        "status": status,
        "confirmed": confirmed,
        "finding": [
            opening[status],
            f"On the {study.replicates} replicates used to tune (seed {study.seed}): {both('tuning')}.",
            f"On {study.replicates} fresh ones (seed {reseeded.seed}): {both('fresh')}. {verdict}",
        ],
        "objective": {"name": objective, "marks": study.metrics[objective].marks},
        "catch": search.catch,
        "meanings": {name: metric.full_meaning() for name, metric in study.metrics.items()},
        "warnings": warnings,
        "caveats": search.caveats,
    }
    return Tuning(manifest | found, _trials(search, chosen), table)
