"""Time and memory to read a logbook, by its size and form: python benchmarks/reading.py [--rows N] [--forms ...]

Each reading is in a new process, and takes every column as numbers or text. Time is CPU time. Memory is the rise in
the process's peak, which Windows does not report. Exits with 1 if either grows much faster than the number of rows.
"""

import argparse
import multiprocessing
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from mse.files.tables import read_table

FORMS = ("csv", "semicolons", "aligned", "xlsx")
#: How much dearer a row may be in the largest table than in one a tenth of its size.
MOST_GROWTH = 2.0


def write_logbook(path: Path, rows: int, form: str) -> float:
    """Returns the total catch."""
    import pandas as pd

    random = np.random.default_rng(1)
    logbook = pd.DataFrame(
        {
            "year": random.integers(1990, 2025, rows),
            "month": random.integers(1, 13, rows),
            "vessel": np.char.add("V", random.integers(1, 300, rows).astype(str)),
            "area": random.choice(["3C", "3D", "5A", "5B"], rows),
            "depth": random.integers(20, 900, rows),
            "latitude": random.uniform(48, 55, rows).round(5),
            "hours": random.gamma(4, 0.5, rows).round(2),
            "catch": random.lognormal(5, 1.5, rows).round(1),
        }
    )
    if form == "xlsx":
        from openpyxl import Workbook

        book = Workbook(write_only=True)
        sheet = book.create_sheet()
        sheet.append(list(logbook))
        for row in logbook.itertuples(index=False):
            sheet.append(row)
        book.save(path)
    elif form == "aligned":
        np.savetxt(path, logbook.to_numpy(), fmt="%9s", header=" ".join(logbook), comments="")
    else:
        logbook.to_csv(path, index=False, **({"sep": ";", "decimal": ","} if form == "semicolons" else {}))
    return float(logbook["catch"].sum())


def peak_megabytes() -> float:
    if sys.platform == "win32":
        return np.nan
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def measure(path: Path) -> tuple[float, float, float]:
    """Seconds, megabytes and the total catch."""
    memory, start = peak_megabytes(), time.process_time()
    table = read_table(path)
    table.years(repeats=True)
    for column in table.cells:
        table.text(column) if column in ("vessel", "area") else table.numbers(column)
    return time.process_time() - start, peak_megabytes() - memory, float(table.numbers("catch").sum())


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--forms", nargs="+", choices=FORMS, default=FORMS)
    options, steep = parser.parse_args(), []
    print(f"{'form':<11}{'rows':>10}{'file MB':>9}{'seconds':>9}{'MB':>7}{'us/row':>8}{'bytes/row':>11}")
    pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1)
    with pool, tempfile.TemporaryDirectory() as folder:
        for form in options.forms:
            costs = []
            for rows in (options.rows // 100, options.rows // 10, options.rows):
                path = Path(folder, f"logbook.{'xlsx' if form == 'xlsx' else 'txt'}")
                written = pool.submit(write_logbook, path, rows, form).result()
                seconds, megabytes, total = pool.submit(measure, path).result()
                if not np.isclose(total, written, rtol=1e-12):
                    raise SystemExit(f"{form}: read a total catch of {total}, not {written}")
                costs.append(np.array([seconds, megabytes]) * 1e6 / rows)
                print(
                    f"{form:<11}{rows:>10,}{path.stat().st_size / 1e6:>9.1f}{seconds:>9.2f}{megabytes:>7.0f}"
                    f"{costs[-1][0]:>8.1f}{costs[-1][1]:>11.0f}",
                    flush=True,
                )
            if (costs[-1] > MOST_GROWTH * costs[-2]).any():
                steep.append(form)
    print(f"Grows faster than the rows: {', '.join(steep)}" if steep else "Time and memory are in proportion to size.")
    return bool(steep)


if __name__ == "__main__":
    sys.exit(main())
