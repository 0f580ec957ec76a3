"""Real stocks: one folder each, with its data, its files and its published targets."""

from collections.abc import Callable, Iterator
from pkgutil import resolve_name
from typing import Any


def targets_in(package: str, *functions: str, **arguments: Any) -> Callable[[bool], Iterator[Any]]:
    """The targets of each "module:function" in turn. They are imported on use, so that listing scenarios is quick."""

    def targets(quick: bool) -> Iterator[Any]:
        for function in functions:
            yield from resolve_name(f"{package}.{function}")(quick=quick, **arguments)

    return targets
