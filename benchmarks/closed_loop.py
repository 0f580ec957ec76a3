"""The CPU time of our whole closed loop for one replicate-year, on one core, against openMSE where that is installed.

Run with `make benchmark`. openMSE is timed by a driver, an R script that calls the installed packages.
"""

import argparse
import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any, NamedTuple

from measuring import EXAMPLES, FORTY_TEN, ROOT, describe_machine, print_table, timed_run

import mse
from mse.files.toml import read_toml
from mse.running import ONE_THREAD
from mse.study import Study, read_study

COUNTED = """\
Ours is all of `mse.run` on groundfish.toml with one job, over replicates times 50 projected years: the checks,
50 years of history, true reference points, each year's data, fit, rule and fishing, and storing and scoring it all.
Starting Python, imports, compiling and the HTML report are left out. The index rule's model has only a catch and an
index; the others' has age samples too. openMSE's figure for a model is one fit alone, with its standard errors, and
for Islope1 one projected replicate-year, in which it makes every kind of data. Its history and the loading of its
packages are left out."""


class Case(NamedTuple):
    """A row of the table."""

    label: str
    peer: str  # the procedure's name in the driver
    target: int  # times faster
    peer_replicates: int
    peer_interval: int  # years between updates
    procedure: dict[str, Any] | None  # None for speed.toml's

    @property
    def is_fit(self) -> bool:
        return self.procedure is None or "estimator" in self.procedure


def production(**settings: float) -> dict[str, Any]:
    return {"estimator": {"kind": "surplus_production", **settings}, "rule": FORTY_TEN}


#: openMSE's share comes to about four minutes. Its fixed costs fall on Islope1's figure, so that has most replicates.
CASES = {
    "catch_at_age": Case("Catch-at-age", "SCA", 1000, 4, 2, None),
    "production": Case("Surplus production", "SP", 500, 12, 1, production()),
    "state_space": Case("State-space surplus production", "SP_SS", 300, 6, 1, production(process_sd=0.1)),
    "index": Case("Index rule", "Islope1", 1000, 96, 1, {"rule": {"kind": "index_slope", "index": "survey"}}),
}


def study_of(case: Case) -> Study:
    if case.procedure is None:
        return read_study(EXAMPLES / "speed.toml", {})
    model = read_toml(EXAMPLES / "groundfish.toml")
    if not case.is_fit:
        del model["observations"]["trawl_ages"]
    return mse.Study(years=50, operating_models={"base": {"model": model}}, procedures={"timed": case.procedure})


class Cost(NamedTuple):
    """CPU seconds for one replicate-year or one fit, and how many of the fits or updates failed."""

    seconds: float
    failed: str


def ours(case: Case, replicates: int, least_seconds: float) -> Cost:
    """The mean of as many runs as fill `least_seconds`, the first included. One of half a second is mostly noise."""
    seconds, runs = 0.0, 0
    while not runs or seconds < least_seconds:
        taken, result = timed_run(study_of(case), replicates)
        seconds, runs = seconds + taken, runs + 1
    rows = result.trajectories
    return Cost(seconds / runs / len(rows), f"{rows['fit_failed'].sum():,} of {rows['assessed'].sum():,}")


def why_no_peer(driver: Path) -> str:
    """Empty if openMSE can be timed."""
    if not driver.is_file():
        return f"there is no driver at {driver}"
    if not shutil.which("Rscript"):
        return "R is not installed"
    check = 'quit(status = length(find.package(c("MSEtool", "DLMtool", "SAMtool"), quiet = TRUE)) < 3)'
    missing = subprocess.run(["Rscript", "-e", check], capture_output=True, check=False).returncode
    return "MSEtool, DLMtool and SAMtool are not all installed" if missing else ""


def theirs(case: Case, driver: Path, scale: float) -> Cost:
    """The driver prints its versions, and then lines of `RESULT key=value ...`, each with a stage."""
    replicates = max(round(case.peer_replicates * scale), 2)
    line = ["Rscript", str(driver), case.peer, str(replicates), str(case.peer_interval)]
    done = subprocess.run(line, env=os.environ | ONE_THREAD, capture_output=True, text=True, check=False)
    lines = done.stdout.splitlines()
    results = [dict(pair.split("=") for pair in text.split()[1:]) for text in lines if text.startswith("RESULT")]
    stages = {result["stage"]: result for result in results}
    if done.returncode or ("fits" if case.is_fit else "Project") not in stages:
        sys.exit(f"failed: {' '.join(line)}\n{done.stdout}{done.stderr}")
    print(f"{case.peer}: {replicates} replicates, interval {case.peer_interval}; {lines[0].strip()}", flush=True)
    if case.is_fit:
        fits = stages["fits"]
        return Cost(float(fits["cpu_ms_mean"]) / 1000, f"{fits['hessian_not_pd']} of {fits['n']}")
    return Cost(float(stages["Project"]["cpu_ms_per_rep_year"]) / 1000, "not counted")


def accuracy() -> None:
    rows = mse.run(EXAMPLES / "study.toml").trajectories.query("procedure == 'precautionary' and assessed")
    table = []
    for model, fits in rows.groupby("operating_model"):
        error, failed = fits["ssb_estimate"] / fits["ssb"] - 1, f"{fits['fit_failed'].sum()} of {len(fits):,}"
        table.append((model, f"{error.median():+.1%}", f"{error.abs().median():.1%}", failed))
    print_table(("study.toml: catch-at-age SSB", "Median error", "Median absolute error", "Failed"), *table)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=1000, help="ours")
    parser.add_argument("--seconds", type=float, default=10.0, help="our run is repeated until it has taken so long")
    parser.add_argument("--only", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--driver", type=Path, default=ROOT.parent / "shared" / "peers" / "openmse_bench.R")
    parser.add_argument("--peer-scale", type=float, default=1.0, help="scales openMSE's replicates; 0 leaves it out")
    parser.add_argument("--peer-ms", type=float, help="the CPU time of one SCA fit here, in place of timing it")
    parser.add_argument("--accuracy", action="store_true", help="also compare estimates with the truth in study.toml")
    options = parser.parse_args()
    describe_machine()
    if absent := why_no_peer(options.driver) if options.peer_scale > 0 else "--peer-scale is 0":
        print(f"openMSE is not timed: {absent}.")

    rows = []
    for case in (CASES[name] for name in options.only):
        mine, peer = ours(case, options.replicates, options.seconds), None
        if case.peer == "SCA" and options.peer_ms:
            peer = Cost(options.peer_ms / 1000, "time given")
        elif not absent:
            peer = theirs(case, options.driver, options.peer_scale)
        against = ("",) * 4
        if peer:
            against = (case.peer, f"{1000 * peer.seconds:.1f}", peer.failed, f"{peer.seconds / mine.seconds:,.0f}")
        rows.append((case.label, f"{1e6 * mine.seconds:.1f}", mine.failed, *against, f"{case.target:,}"))
    ours_heading = (f"Our loop, {options.replicates:,} replicates", "CPU microseconds a replicate-year", "Failed")
    heading = (*ours_heading, "openMSE", "CPU ms", "Failed", "Times faster", "Target")
    shown = len(heading) if any(row[3] for row in rows) else len(ours_heading)
    print_table(*(row[:shown] for row in (heading, *rows)))
    print(COUNTED)
    if options.accuracy:
        accuracy()


if __name__ == "__main__":
    main()
