"""A progress bar with the time left, on standard error."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

from mse.blocks import Block


def _size(block: Block) -> int:
    return 0 if block.procedure is None else block.last - block.first + 1


@contextmanager
def progress_bar(blocks: list[Block]) -> Iterator[Callable[[Block], None]]:
    """Yields a function to call with each of the blocks as it finishes."""
    columns = (TextColumn("Simulating"), BarColumn(), TaskProgressColumn(), TimeRemainingColumn(), TextColumn("left"))
    console = Console(stderr=True)
    hidden = not (console.is_terminal or console.is_jupyter)
    with Progress(*columns, console=console, transient=True, disable=hidden, speed_estimate_period=3600) as bar:
        task = bar.add_task("", total=sum(map(_size, blocks)))
        yield lambda block: bar.advance(task, _size(block))
