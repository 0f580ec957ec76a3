"""A real scheduler and worker processes, all on loopback."""

import os
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

import mse
from mse.running import StoppedError
from tests.mse.long_runs.support import assert_same, small, wait_for, write_study
from tests.support import command

distributed = pytest.importorskip("distributed")

RULES = """
import functools, os, time
from pathlib import Path
import numpy as np
import near

@functools.cache
def extra():
    return float(np.loadtxt(Path(__file__).with_name("extra.txt")))

def rule(data, estimate):
    from late import BONUS
    if data.replicate > 50 and "HOLD" in os.environ:
        Path(os.environ["HOLD"]).touch()
        time.sleep(600)
    return near.SHARE * data.indices["survey"][-1] + BONUS + extra()
"""
FILES = {"near_py": "SHARE = 0.1\n", "late_py": "BONUS = 1\n", "extra_txt": "2\n"}


@pytest.fixture
def cluster():
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_port": 0, "protocol": "tcp://"}
    options["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0", "dashboard": False}
    with distributed.LocalCluster(n_workers=0, processes=False, silence_logs=50, **options) as found:
        yield found


def start_worker(stack, cluster, folder, **environment):
    folder.mkdir()
    line = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address, "--host", "127.0.0.1"]
    line += ["--nthreads", "1", "--no-nanny", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    env = {**os.environ, "TMPDIR": str(folder), **environment}
    worker = stack.enter_context(subprocess.Popen(line, cwd=folder, env=env, stderr=subprocess.DEVNULL))
    stack.callback(worker.kill)
    return worker


def test_workers_that_join_late_share_no_disk_and_die_give_the_same_numbers(tmp_path, cluster, monkeypatch):
    from mse.running import cluster as ours

    study, address, said = write_study(tmp_path / "study", RULES, 260, **FILES), cluster.scheduler_address, []
    local = mse.run(study, jobs=1)
    monkeypatch.setattr("mse.api.studies.say", said.append)
    with ThreadPoolExecutor() as thread, ExitStack() as stack:
        stack.callback(cluster.close)
        running = thread.submit(mse.run, study, scheduler=address, jobs=1)
        wait_for(lambda: any("no workers yet" in line for line in said) or running.done())
        study.parent.rename(tmp_path / "out of reach")
        doomed = start_worker(stack, cluster, tmp_path / "first", HOLD=str(tmp_path / "held"))
        wait_for(lambda: (tmp_path / "held").exists() or running.done())
        start_worker(stack, cluster, tmp_path / "second")
        wait_for(lambda: len(cluster.scheduler.workers) == 2 or running.done())
        assert not running.done(), running.result()
        doomed.kill()
        remote = running.result(timeout=600)
        assert not remote.trajectories["fit_failed"].any()
        assert_same(remote, local)

        def needs_this_machine(data, estimate):
            return 5.0 if os.getpid() == parent else 1 / 0

        parent = os.getpid()
        with pytest.raises(mse.InputError, match=r"procedures.a: works here, but not on a worker.*ZeroDivisionError"):
            mse.run(small(procedures={"a": needs_this_machine}), scheduler=address)

        other = ours.software() | {"numpy": "0.1"}
        with monkeypatch.context() as patch, pytest.raises(mse.InputError, match=r"worker tcp.* has numpy .*, not 0.1"):
            patch.setattr("mse.store.versions", lambda: other)
            mse.run(small(), scheduler=address)
        with pytest.raises(mse.InputError, match=r"worker that joined has numpy .*, not 0.1"):
            ours._task(other, None, [])


def test_a_lost_scheduler_stops_the_run(cluster, monkeypatch):
    monkeypatch.setattr("mse.running.cluster.CONNECT_SECONDS", 5)
    with ThreadPoolExecutor() as thread:
        running = thread.submit(mse.run, small(), scheduler=cluster.scheduler_address)
        wait_for(lambda: cluster.scheduler.tasks or running.done())
        cluster.close()
        with pytest.raises(StoppedError, match="connection to the scheduler was lost"):
            running.result(timeout=300)


def test_an_unreachable_scheduler_gets_a_short_error(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("mse.running.cluster.CONNECT_SECONDS", 0.2)
    study = write_study(tmp_path, RULES, **FILES)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # taken, and not listening
        for address in (f"tcp://127.0.0.1:{ours.getsockname()[1]}", "nonsense://127.0.0.1", ""):
            status, _, said = command(capsys, "run", study, "--out", tmp_path / "out", "--scheduler", address)
            assert status == 2 and f"cannot reach '{address}'" in said and len(said.splitlines()) == 1
    assert not (tmp_path / "out").exists()
