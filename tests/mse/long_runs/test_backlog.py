from hypothesis import given
from hypothesis import strategies as st

from mse.blocks import Block
from mse.running.backlog import BATCH_SECONDS, MOST_BLOCKS, Backlog


@given(st.lists(st.floats(1e-4, 5), min_size=1, max_size=4), st.integers(1, 60), st.sampled_from([1, 2, 64, 5000]))
def test_every_block_is_handed_out_once_in_short_batches_of_one_series(seconds, count, sharers):
    blocks = [Block("m", str(series), first, first) for first in range(1, count + 1) for series in range(len(seconds))]
    backlog, taken = Backlog(blocks), []
    while batch := backlog.take(sharers):
        spent = len(batch) * seconds[int(batch[0].procedure)]
        assert len({block.procedure for block in batch}) == 1
        assert len(batch) == 1 or (len(batch) <= MOST_BLOCKS and spent <= 1.001 * BATCH_SECONDS)
        backlog.timed(batch, spent)
        taken += batch
    assert len(taken) == len(blocks) and set(taken) == set(blocks)
    assert abs(backlog.seconds_left()) < 1e-6
