"""The amount of fish that an index follows. It is wanted in every year of nearly every study, so it is compiled."""

import numpy as np

from mse.arrays import Floats, Ints, dense
from mse.compiled import kernel
from mse.fish.cells import copy_cells, new_rows
from mse.fish.mortality import escape
from mse.lanes import add_up, groups
from operating_models.population import Population


@kernel
def _amounts(
    numbers: Floats, fishing: Floats, positions: Ints, mortality: Floats, counted: Floats, timing: float, pulse: bool
) -> Floats:
    out, rows = np.empty((len(numbers), len(positions))), new_rows(4, numbers.shape[2])
    for r in range(len(numbers)):
        for i, year in enumerate(positions):
            copy_cells(numbers[r, year], rows[0])
            copy_cells(fishing[r, year], rows[1])
            copy_cells(mortality[r, min(i, mortality.shape[1] - 1)], rows[2])
            copy_cells(counted[r, min(i, counted.shape[1] - 1)], rows[3])
            total = 0.0
            for c in groups(rows.shape[1]):
                present = escape(timing * rows[2, c], False) * escape(timing * rows[1, c], pulse)
                total += rows[0, c] * present * rows[3, c]
            out[r, i] = add_up(total)
    return out


def abundance(
    population: Population, positions: Ints, mortality: Floats, counted: Floats, timing: float, pulse: bool
) -> Floats:
    """The fish (replicate, year) alive at `timing` of the years at `positions`, each times what it is `counted` as.

    `mortality` and `counted` broadcast to (replicate, year, area, sex, age), and may have one year for all.
    """
    replicates, _, *cells = population.numbers.shape

    def flat(values: Floats) -> Floats:
        whole = (replicates, values.shape[1], *cells)
        full = np.require(values, requirements=["C", "W"]) if values.shape == whole else dense(values, whole)
        return full.reshape(*whole[:2], population.numbers[0, 0].size)

    numbers, fishing, years = flat(population.numbers), flat(population.fishing), np.array(positions, np.int64)
    return _amounts(numbers, fishing, years, flat(mortality), flat(counted), float(timing), pulse)
