"""One replicate's stock as rows of cells, (area, sex, age) flattened and padded to whole groups of `mse.lanes`."""

from typing import NamedTuple

import numpy as np

from mse.arrays import Floats
from mse.compiled import inner, kernel
from mse.fish.mortality import escape
from mse.fish.stock import Stock
from mse.lanes import WIDTH, group, groups, padded


class Cells(NamedTuple):
    """The padding has an M above 0, and no weight."""

    mortality: Floats
    survival: Floats  # from natural mortality, over the year
    spawning: Floats  # fecundity, times survival from natural mortality up to spawning
    weight: Floats


@kernel
def new_rows(rows: int, cells: int) -> Floats:
    """Zeros (row, padded cell)."""
    return np.zeros((rows, padded(cells)))


@kernel
def new_cells(cells: int) -> Cells:
    rows = new_rows(4, cells)
    for c in groups(rows.shape[1]):
        rows[0, c] = 1.0
    return Cells(rows[0], rows[1], rows[2], rows[3])


@inner
def copy_cells(source: Floats, target: Floats) -> None:
    """As many as the shorter of the two holds."""
    count = min(len(source), len(target))
    for c in groups(count):
        target[c] = source[c]
    if count > WIDTH:
        target[group(count - WIDTH)] = source[group(count - WIDTH)]
    for c in range(count if count < WIDTH else 0):
        target[c] = source[c]


@kernel
def by_cell(stock: Stock) -> tuple[Floats, Floats, Floats, Floats]:
    """Views for `load`."""
    shape = (len(stock.r0), stock.weight[0].size)
    mortality, fecundity = stock.natural_mortality.reshape(shape), stock.fecundity.reshape(shape)
    return mortality, fecundity, stock.weight.reshape(shape), stock.spawning_time


@inner
def load(block: tuple[Floats, Floats, Floats, Floats], r: int, cells: Cells) -> None:
    """Fill `cells` with replicate `r` of a block."""
    mortality, fecundity, weight, spawning_time = block
    copy_cells(mortality[r], cells.mortality)
    copy_cells(fecundity[r], cells.spawning)
    copy_cells(weight[r], cells.weight)
    for c in groups(len(cells.mortality)):
        cells.survival[c] = escape(cells.mortality[c], False)
        if spawning_time[r] > 0.0:
            cells.spawning[c] *= escape(spawning_time[r] * cells.mortality[c], False)
