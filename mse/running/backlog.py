"""The blocks that wait, handed out in batches of about the same length of time."""

import heapq
import threading
from collections import defaultdict, deque
from collections.abc import Iterable

from mse.blocks import Block

#: Long enough to make the cost of sending a batch small, and short enough that a kill loses little.
BATCH_SECONDS = 1.0

#: These bound the memory of a batch, and of one batch from every core of a cluster.
MOST_BLOCKS, MOST_BLOCKS_IN_ALL = 20, 2000


class Backlog:
    """A batch is neighbouring blocks of one model and procedure. Any thread may take one."""

    def __init__(self, blocks: Iterable[Block]) -> None:
        series: dict[tuple[str, str | None], deque[Block]] = defaultdict(deque)
        for block in blocks:
            series[block.model, block.procedure].append(block)
        self._positions, self._queues = {key: position for position, key in enumerate(series)}, list(series.values())
        self._next = sorted((queue[0].first, position) for position, queue in enumerate(self._queues))  # a heap
        self._seconds: dict[int, float] = {}  # of a block, for each series that has been timed
        self._untimed = self._count = sum(map(len, self._queues))
        self._timed_seconds, self._lock = 0.0, threading.Lock()
        #: The longest that a block has taken.
        self.longest = 0.0

    def __len__(self) -> int:
        return self._count

    def seconds_left(self, at_least: float = 0.0) -> float:
        """For one process. A block of a series that has not been timed counts as the longest, or `at_least`."""
        return self._timed_seconds + self._untimed * max(self.longest, at_least)

    def take(self, sharers: int = 1, seconds: float = BATCH_SECONDS) -> list[Block]:
        """The next batch, or nothing. Series take turns, and batches shrink so that the `sharers` finish together."""
        with self._lock:
            if not self._next:
                return []
            _, position = heapq.heappop(self._next)
            queue, each = self._queues[position], self._seconds.get(position)
            allowed = seconds if sharers == 1 else min(seconds, self.seconds_left() / (2 * sharers))
            most = min(MOST_BLOCKS, max(MOST_BLOCKS_IN_ALL // sharers, 1))
            count = 1 if each is None else int(min(max(allowed / max(each, 1e-6), 1), most, len(queue)))
            batch = [queue.popleft() for _ in range(count)]
            if queue:
                heapq.heappush(self._next, (queue[0].first, position))
            self._count -= count
            if each is None:
                self._untimed -= count
            else:
                self._timed_seconds -= count * each
            return batch

    def timed(self, batch: list[Block], seconds: float) -> None:
        """Learn from how long a batch took."""
        with self._lock:
            position, each = self._positions[batch[0].model, batch[0].procedure], seconds / len(batch)
            waiting = len(self._queues[position])
            self._untimed -= 0 if position in self._seconds else waiting
            self._timed_seconds += waiting * (each - self._seconds.get(position, 0.0))
            self._seconds[position], self.longest = each, max(self.longest, each)
