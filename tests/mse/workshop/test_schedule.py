from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mse.metrics.outcomes import Outcomes
from mse.workshop import schedule
from mse.workshop.futures import Futures
from mse.workshop.schedule import BusyError, Job, Schedule

A, B, C = (Job(key, b"", b"") for key in "abc")


def finish(run, block, seconds=0.1):
    numbers = np.array(block, float)
    happened = Outcomes(np.arange(1), {"ssb": numbers[:, None]}, {}, np.arange(0), {})
    run.add(block[0], Futures({"replicate": numbers}, {None: happened}, Counter()), seconds)


@given(st.integers(1, 400), st.randoms(use_true_random=False))
def test_every_replicate_comes_once_and_in_order_however_blocks_finish_or_are_cancelled(replicates, random):
    plan, running, cancellations = Schedule(workers=3), [], 5
    run = plan.want("one", [[A]], replicates, 0).groups[0][0]
    while run.count < replicates:
        while len(running) < 3 and (claimed := plan.next_block()):
            running.append(claimed[1])
        block = running.pop(random.randrange(len(running)))
        if cancellations and random.random() < 0.3:
            cancellations -= 1
            del run.begun[block[0]]
        else:
            finish(run, block, random.uniform(0, 1))
    assert run.futures.scores["replicate"].tolist() == list(range(1, replicates + 1))
    assert plan.next_block() is None


def test_the_first_block_is_small_and_a_newer_change_cancels_the_older_run():
    plan = Schedule(workers=1)
    plan.want("one", [[A]], 1000, 0)
    old, block = plan.next_block()
    assert block == range(1, 6) and plan.still_needed(old, 1)
    plan.want("one", [[B]], 1000, 0)
    assert not plan.still_needed(old, 1)
    assert plan.next_block()[0].job == B


def test_browsers_take_turns_and_share_runs_and_one_cannot_cancel_anothers():
    plan = Schedule(workers=1)
    plan.want("one", [[A], [C]], 1000, 0)
    plan.want("two", [[B], [A]], 1000, 0)
    assert [plan.next_block()[0].job for _ in range(4)] == [A, B, A, B]
    plan.want("two", [[A]], 1000, 0)
    assert plan.still_needed(plan.runs["a"], 1)
    assert plan.next_block()[1][0] == 11


def test_work_on_the_side_gives_way_to_a_first_picture_and_is_kept():
    plan = Schedule(workers=1)
    plan.want("one", [[A], [B]], 10, 0)
    for _ in range(3):
        finish(*plan.next_block())
    beside, block = plan.next_block()
    assert beside.job == B and plan.still_needed(beside, block[0])
    plan.want("one", [[C], [B]], 10, 0)
    assert not plan.still_needed(beside, block[0])
    assert plan.want("one", [[A], [B]], 10, 0).groups[0][0].count == 10


def test_queued_work_seats_and_memory_are_limited(monkeypatch):
    plan = Schedule(workers=1)
    with pytest.raises(BusyError, match="Too much is queued"):
        plan.want("greedy", [[Job(key, b"", b"") for key in range(51)]], 2000, 0)
    assert plan.next_block() is None
    for seat in range(schedule.MOST_SEATS):
        plan.want(str(seat), [[A]], 5, 0)
    with pytest.raises(BusyError, match="full"):
        plan.want("late", [[A]], 5, 1)
    finish(*plan.next_block())
    monkeypatch.setattr(schedule, "SPARE_BYTES", 0)
    plan.want("late", [[B]], 5, schedule.SILENCE_SECONDS)
    assert (list(plan.seats), list(plan.runs)) == (["late"], ["b"])
