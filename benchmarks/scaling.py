"""How CPU time grows with replicates, procedures, ages and areas, and how long `mse --help` takes."""

import argparse
import statistics
import subprocess
import sys
import time
from typing import Any

from measuring import EXAMPLES, FORTY_TEN, describe_machine, print_table, timed_run

import mse
from mse.files.toml import merge, read_toml

#: The usual study. Each size is made ten times larger in turn.
USUAL = {"replicates": 200, "procedures": 2, "ages": 30, "areas": 2}

PROCEDURES: dict[str, dict[str, Any]] = {
    "index": {"rule": {"kind": "index_slope", "index": "survey"}},
    "production": {"estimator": {"kind": "surplus_production"}, "rule": FORTY_TEN},
    "catch_at_age": {"estimator": {"kind": "catch_at_age"}, "rule": FORTY_TEN},
}


def areas_in_a_ring(count: int) -> dict[str, Any]:
    """Each year a fifth of each area's fish move on to the next."""
    names = [f"area_{number}" for number in range(1, count + 1)]
    return {
        name: {"recruit_share": 1 / count, "movement": {name: 0.8, following: 0.2}}
        for name, following in zip(names, [*names[1:], names[0]], strict=True)
    }


def cpu_seconds(procedure: str, years: int, replicates: int, procedures: int, ages: int, areas: int) -> float:
    changes = {"stock.ages": [0, ages - 1], "areas": areas_in_a_ring(areas)}
    study = mse.Study(
        years=years,
        operating_models={"base": {"model": merge(read_toml(EXAMPLES / "groundfish.toml"), changes)}},
        procedures={f"copy_{number}": PROCEDURES[procedure] for number in range(1, procedures + 1)},
    )
    return timed_run(study, replicates).cpu_seconds


def help_seconds() -> float:
    """On the clock, from starting Python."""
    began = time.perf_counter()
    subprocess.run([sys.executable, "-m", "mse", "--help"], stdout=subprocess.DEVNULL, check=True)
    return time.perf_counter() - began


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--procedure", nargs="+", choices=PROCEDURES, default=["index", "catch_at_age"])
    parser.add_argument("--replicates", type=int, default=USUAL["replicates"], help="the usual number")
    parser.add_argument("--years", type=int, default=50)
    options = parser.parse_args()
    describe_machine()
    usual = USUAL | {"replicates": options.replicates}
    for procedure in options.procedure:
        base, rows = cpu_seconds(procedure, options.years, **usual), []
        for name, size in usual.items():
            larger = cpu_seconds(procedure, options.years, **usual | {name: 10 * size})
            rows.append((name, size, 10 * size, f"{base:.2f}", f"{larger:.2f}", f"{larger / base:.1f}"))
        print_table((f"With {procedure}", "Usual", "Larger", "CPU s, usual", "CPU s, larger", "Ratio"), *rows)
    print("A ratio of 10 or less is at most linear. Each time is all of `mse.run` with one job, with no report.")
    print(f"mse --help: {statistics.median(help_seconds() for _ in range(5)):.2f} s, the median of 5.")


if __name__ == "__main__":
    main()
