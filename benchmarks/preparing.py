"""Time and memory of standardising CPUE, by the number of logbook rows. Needs Linux or macOS for peak memory."""

import argparse
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

YEARS, VESSELS = 25, 500
TERMS = ["--factor", "vessel", "--factor", "month", "--cubic", "depth"]
CASES = {"lognormal": [], "combined, stepwise": ["--model", "combined", "--stepwise", "0.01"]}


def write_logbook(path: Path, rows: int) -> None:
    """Runs in a process of its own, because a command inherits the peak memory of the process that starts it."""
    import numpy as np
    import pandas as pd

    from scenarios.simulated import logbook

    index = pd.Series(np.geomspace(1.5, 0.7, YEARS), range(2000, 2000 + YEARS))
    logbook(index, index.to_numpy(), rows // YEARS, np.random.default_rng(1), VESSELS).round(2).to_csv(
        path, index=False
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", type=int, default=[100_000, 300_000, 1_000_000])
    for rows in parser.parse_args().rows:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "logbook.csv")
            with ProcessPoolExecutor(1) as pool:
                pool.submit(write_logbook, path, rows).result()
            for name, options in CASES.items():
                line = ["standardise-cpue", str(path), *TERMS, *options, "--out", folder, "--overwrite"]
                process = subprocess.Popen([sys.executable, "-m", "mse", *line], stdout=subprocess.DEVNULL)
                _, status, usage = os.wait4(process.pid, 0)
                if status:
                    sys.exit(f"failed: mse {' '.join(line)}")
                peak = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
                print(f"{rows:>9,} rows, {name}: {usage.ru_utime + usage.ru_stime:.1f} s of CPU, {peak:,.0f} MB")


if __name__ == "__main__":
    main()
