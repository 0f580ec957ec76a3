"""After a kill, Ctrl-C, a dead worker or a full disk, the same command gives the table of an unbroken run."""

import errno
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path
from unittest.mock import Mock

import psutil
import pytest

import mse
from mse import store
from mse.running import StoppedError
from mse.storing.staging import STAGE, locked
from tests.mse.long_runs.support import assert_same, leave_it_to_workers, small, wait_for, write_study
from tests.support import command, python

PLAIN = "def rule(data, estimate):\n    return 100.0\n"
posix = pytest.mark.skipif(os.name != "posix", reason="needs fork and signals")


@posix
def test_kills_at_random_moments_lose_nothing_and_never_leave_half_a_result(tmp_path):
    study = write_study(tmp_path, PLAIN)
    done = python(Path(__file__).with_name("killed.py"), study, tmp_path / "out", 7, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    unbroken = {count: mse.run(study, replicates=count, jobs=1) for count in (60, 110)}
    states = [json.loads(line) for line in done.stdout.splitlines()]
    assert [state.get("replicates") for state in states] == [None] * 4 + [60] * 5 + [110]
    assert [state["swapping"] for state in states] == ([False] * 4 + [True]) * 2
    for state in states:
        if "error" in state:
            assert "not a finished result" in state["error"] and not state["has_table"]
        else:
            assert state["value"] == unbroken[state["replicates"]].performance["value"][0]
    assert "Reusing 50 of 60" in done.stderr or "Reusing 60 of 60" in done.stderr
    assert_same(mse.load(tmp_path / "out"), unbroken[110])
    assert {path.name for path in (tmp_path / "out").iterdir()} <= set(store.CONTENTS)


@pytest.mark.parametrize("file", ["-51-60-trajectories", "performance.parquet"])
def test_a_full_disk_gets_a_short_message_and_the_same_command_resumes(tmp_path, monkeypatch, capsys, computed, file):
    study, out, write = write_study(tmp_path, PLAIN, replicates=60), tmp_path / "out", Path.write_bytes

    def filling(path, content):
        if file in path.name:
            write(path, content[:50])
            raise OSError(errno.ENOSPC, "No space left on device")
        return write(path, content)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", filling)
        status, _, said = command(capsys, "run", study, "--out", out, "--jobs", 1)
    assert status == 1 and "the disk is full" in said and "The same command resumes" in said
    assert {path.name for path in out.iterdir()} == {store.UNFINISHED_NOTE, store.UNFINISHED_BLOCKS}
    with pytest.raises(mse.InputError, match=r"not a finished result.*resumes"):
        mse.load(out)
    with pytest.raises(mse.InputError, match=r"an unfinished run of a different study.*--overwrite"):
        mse.run(study, out, seed=2)
    next((out / store.UNFINISHED_BLOCKS).glob("*-1-50-history-*")).write_bytes(b"")  # as after a power cut
    computed.clear()
    resumed = mse.run(study, out, jobs=1)
    assert computed == [(None, 1, 50), *[("own", 51, 60)] * file.startswith("-")]
    assert_same(resumed, mse.run(study, jobs=1))


def test_a_folder_has_one_writer_at_a_time(tmp_path):
    with locked(tmp_path / "out"), pytest.raises(mse.InputError, match="another run is writing"):
        mse.run(small(), tmp_path / "out", jobs=1)
    assert not (tmp_path / "out").exists()


def test_a_file_that_cannot_be_replaced_leaves_the_old_result_and_the_new_blocks(tmp_path, monkeypatch, computed):
    mse.run(small(), tmp_path, jobs=1)
    replace = Path.replace

    def in_use(path, target):
        if path == tmp_path / "performance.csv":
            raise PermissionError(errno.EACCES, "In use")
        return replace(path, target)

    with monkeypatch.context() as patch, pytest.raises(mse.InputError, match=r"performance.csv: cannot be replaced"):
        patch.setattr(Path, "replace", in_use)
        mse.run(small(replicates=4), tmp_path, jobs=1)
    assert len(mse.load(tmp_path).trajectories) == 6
    computed.clear()
    assert len(mse.run(small(replicates=4), tmp_path, jobs=1).trajectories) == 8 and not computed


def test_a_received_folder_cannot_move_files_outside_itself(tmp_path):
    (tmp_path / "out" / STAGE / ".replaced").mkdir(parents=True)
    (tmp_path / "mine.txt").touch()
    (tmp_path / "out" / STAGE / ".swap.json").write_text('[["../mine.txt"], []]', encoding="utf-8")
    with pytest.raises(mse.InputError, match="not a finished result"):
        mse.load(tmp_path / "out")
    assert (tmp_path / "mine.txt").exists()


#: The parent waits in replicate 51 until it is told to go on, so that workers get the blocks after that.
GATED = """
import multiprocessing, os, time
from pathlib import Path
import threadpoolctl, pyarrow

def rule(data, estimate):
    notes = Path(os.environ["NOTES"])
    in_worker = multiprocessing.current_process().name != "MainProcess"
    if data.replicate == 101 and in_worker:
        (notes / f"worker-{os.getpid()}").touch()
        if len(list(notes.glob("worker-*"))) <= int(os.environ["DEATHS"]):
            os._exit(1)
        (notes / os.environ["THEN"]).touch()
    while data.replicate == 51 and not in_worker and not (notes / "go").exists():
        time.sleep(0.05)
    if data.replicate % 50 == 1:
        return 100.0 * max(pyarrow.cpu_count(), *(pool["num_threads"] for pool in threadpoolctl.threadpool_info()))
    return 100.0
"""


@pytest.fixture
def gated(tmp_path, monkeypatch):
    for name, value in {"NOTES": tmp_path, "DEATHS": 0, "THEN": "go", "OPENBLAS_NUM_THREADS": 2}.items():
        monkeypatch.setenv(name, str(value))
    return write_study(tmp_path, GATED, replicates=101)


def test_a_dead_worker_is_replaced_and_every_job_has_one_thread(gated, tmp_path, monkeypatch):
    monkeypatch.setenv("DEATHS", "1")
    monkeypatch.setattr("mse.running.local.START_SECONDS", 0.0)
    monkeypatch.setattr("mse.running.backlog.MOST_BLOCKS", 1)
    shared = mse.run(gated, jobs=2)
    assert len(list(tmp_path.glob("worker-*"))) == 2
    assert set(shared.trajectories["tac"]) == {100}
    assert_same(shared, mse.run(gated, jobs=1))


def test_a_worker_that_keeps_dying_stops_the_run_with_a_message(gated, tmp_path, monkeypatch):
    from mse.running import local

    monkeypatch.setenv("DEATHS", "9")
    monkeypatch.setattr(local, "RETRIES", 0)
    monkeypatch.setattr(local, "START_SECONDS", 0.0)
    monkeypatch.setattr("mse.running.backlog.MOST_BLOCKS", 1)
    death = local._death
    monkeypatch.setattr(local, "_death", lambda *given: (tmp_path / "go").touch() or death(*given))
    with pytest.raises(StoppedError, match=r"died .* replicates 101-101 of 'own'.*The same command resumes"):
        mse.run(gated, tmp_path / "out", jobs=2)


def test_a_worker_with_other_software_is_not_used(monkeypatch):
    worker = Mock()
    worker.executor.submit.return_value.result.return_value = {"numpy": "0.1"}
    monkeypatch.setattr("mse.running.local._Worker", lambda setting: worker)
    leave_it_to_workers(monkeypatch.setattr)
    with pytest.raises(StoppedError, match="changed on disk"):
        mse.run(small(), jobs=2)


def test_a_short_run_starts_no_worker(monkeypatch):
    monkeypatch.setattr("mse.running.local.time", Mock(perf_counter=lambda: 0.0))  # however busy this machine is
    monkeypatch.setattr("mse.running.local._Worker", worker := Mock())
    slow = small(replicates=120, procedures={"a": lambda data, estimate: time.sleep(0.002) or 5.0})
    assert len(mse.run(slow, jobs=2).trajectories) == 240
    assert not worker.called


@posix
@pytest.mark.parametrize("how", ["kill", "ctrl_c"])
def test_a_stopped_command_leaves_no_process_and_resumes(gated, tmp_path, monkeypatch, computed, how):
    monkeypatch.setenv("THEN", "reached")
    start = (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler);"
        "from mse.running import backlog, local; backlog.MOST_BLOCKS, local.START_SECONDS = 1, 0.0;"
        "from mse.cli import main; main()"
    )
    line = [sys.executable, "-c", start, "run", gated, "--out", tmp_path / "out", "--jobs", "2"]
    with subprocess.Popen(line, stderr=subprocess.PIPE, text=True, start_new_session=True, cwd=tmp_path) as process:
        try:
            wait_for(lambda: list(tmp_path.glob("out/*/*-101-101-trajectories-*.parquet")) or process.poll())
            children = psutil.Process(process.pid).children(recursive=True)
            with pytest.raises(mse.InputError, match="another run is writing"):
                mse.run(gated, tmp_path / "out")
            process.kill() if how == "kill" else os.killpg(process.pid, signal.SIGINT)
            said = process.communicate(timeout=300)[1]  # which ends only when no child holds the pipe
        finally:
            process.kill()
    assert children
    wait_for(lambda: not any(each.is_running() and each.status() != psutil.STATUS_ZOMBIE for each in children))
    if how == "ctrl_c":
        assert process.returncode != 0 and "The same command resumes" in said and "Traceback" not in said, said
    (tmp_path / "go").touch()
    resumed = mse.run(gated, tmp_path / "out", jobs=1)
    assert computed == [("own", 51, 100)]
    assert_same(resumed, mse.run(gated, jobs=1))
