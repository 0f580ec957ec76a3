"""Recomputing published results."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import pandas as pd

from mse import registry
from mse.arrays import Values
from mse.errors import InputError, unknown


@dataclass(frozen=True)
class Target:
    """A published value, ours, and the largest difference between them that counts as agreement."""

    quantity: str
    published: float
    ours: float
    tolerance: float
    #: False where `published` is not the report's, but comes from an independent calculation.
    in_report: bool = True

    @property
    def within(self) -> bool:
        """The allowance is for binary rounding alone."""
        return bool(abs(self.ours - self.published) <= self.tolerance + 1e-12 * abs(self.published))


#: Yields a scenario's targets. Given `quick=True`, only those that take a second or two.
Targets = Callable[[bool], Iterable[Target]]


def relative(quantity: str, published: float, ours: float, share: float, in_report: bool = True) -> Target:
    """A target whose tolerance is a share of the published value."""
    return Target(quantity, published, ours, share * abs(published), in_report)


def worst(quantity: str, published: pd.Series, ours: Values, tolerance: Values, in_report: bool = True) -> Target:
    """The published cell that uses most of its tolerance. One for which we have no value is the worst.

    Series are matched by their labels. `quantity` may hold {count}, the number of cells, and {cell}, that one's label.
    """
    cells = pd.DataFrame({"published": published, "ours": ours, "tolerance": tolerance}, published.index, dtype=float)
    cells = cells.dropna(subset="published")
    used = (cells["ours"] - cells["published"]).abs() / cells["tolerance"].clip(lower=1e-100)
    at = used.fillna(math.inf).argmax()
    value, our_value, allowed = cells.iloc[at]
    return Target(quantity.format(count=len(cells), cell=cells.index[at]), value, our_value, allowed, in_report)


def reproduction_table(scenario: str | None, quick: bool) -> pd.DataFrame:
    """scenario, quantity, published, ours, tolerance, within. A name covers every scenario that starts with it."""
    found = {name: each.targets for name, each in registry.scenarios().items() if each.targets is not None}
    chosen = {name: targets for name, targets in found.items() if name.startswith(scenario or "")}
    if not chosen:
        raise InputError(unknown("scenario with published targets", scenario, found))
    rows = [
        (name, t.quantity + ("" if t.in_report else " [not published]"), t.published, t.ours, t.tolerance, t.within)
        for name, targets in chosen.items()
        for t in targets(quick)
    ]
    table = pd.DataFrame(rows, columns=["scenario", "quantity", "published", "ours", "tolerance", "within"])
    return table.astype(dict.fromkeys(["published", "ours", "tolerance"], float))
