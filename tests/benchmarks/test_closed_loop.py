import runpy
import subprocess
import sys

import pytest

from tests.support import ROOT


@pytest.fixture
def table(monkeypatch, capsys):
    """Run the benchmark at a tiny size: what it prints, and the cells of its one row."""

    def run(*arguments):
        monkeypatch.syspath_prepend(ROOT / "benchmarks")
        monkeypatch.setattr(
            sys, "argv", ["", "--only", "index", "--replicates", "2", "--seconds", "0", *map(str, arguments)]
        )
        runpy.run_path(str(ROOT / "benchmarks" / "closed_loop.py"), run_name="__main__")
        out = capsys.readouterr().out
        row = next(line for line in out.splitlines() if line.startswith("| Index rule"))
        return out, [cell.strip() for cell in row.strip("|").split("|")]

    return run


def test_without_openmse_there_are_times_and_no_ratio(table, tmp_path):
    out, (_, microseconds, failed) = table("--driver", tmp_path / "absent.R")
    assert "there is no driver" in out
    assert "Times faster" not in out
    assert float(microseconds) > 0
    assert failed == "0 of 100"


def test_the_ratio_is_the_drivers_time_over_ours(table, tmp_path, monkeypatch):
    printed = (
        "MSEtool 9.9\nRESULT stage=Simulate cpu_ms_per_rep_year=1\nRESULT stage=Project cpu_ms_per_rep_year=5e+06\n"
    )
    (tmp_path / "driver.R").touch()
    monkeypatch.setattr("shutil.which", lambda name: name)
    real = subprocess.run

    def run(line, **options):
        return subprocess.CompletedProcess(line, 0, printed, "") if line[0] == "Rscript" else real(line, **options)

    monkeypatch.setattr(subprocess, "run", run)
    out, cells = table("--driver", tmp_path / "driver.R")
    assert "MSEtool 9.9" in out
    assert float(cells[-2].replace(",", "")) == pytest.approx(5e9 / float(cells[1]), rel=0.01)
