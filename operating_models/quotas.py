"""The F by fleet and area that lands several quotas at once, alongside fleets whose F is given."""

from typing import NamedTuple

import numpy as np

from mse.arrays import Floats, Ints
from mse.compiled import kernel
from mse.fish.mortality import escape, exposure
from mse.fish.stock import Stock

#: In place of a quota's number, where F is given.
NO_QUOTA = -1


class Plan(NamedTuple):
    """What the fleets set out to do in one year."""

    killed: Floats  # (replicate, fleet, area, sex, age): F at age per unit of the fleet's F
    landed: Floats  # likewise, the part that is landed
    effort: Floats  # (replicate, fleet, area): F, or relative F among those who fill the same quota
    quota: Ints  # (replicate, fleet, area): which of the `amounts` is being filled
    amounts: Floats  # (replicate, quota): landings


@kernel
def take_quotas(stock: Stock, plan: Plan, r: int, numbers: Floats, f: Floats, fishing: Floats, exposed: Floats) -> None:
    """Fill `f` (fleet, area), and F at age and catch per unit of it (area, sex, age), for replicate `r`.

    From no fishing, each round gives every quota the F that would land it under the last round's mortality. No quota
    gets more than the cap on F, and where the fleets together would pass it in an area, all there are cut alike.
    """
    fleets, areas, sexes, ages = plan.killed.shape[1:]
    cells, quotas = sexes * ages, plan.amounts.shape[1]
    killed, landed = plan.killed[r].reshape(fleets, areas, cells), plan.landed[r].reshape(fleets, areas, cells)
    mortality, biomass = stock.natural_mortality[r].reshape(areas, cells), numbers.reshape(areas, cells)
    weight, total, caught = (
        stock.weight[r].reshape(areas, cells),
        fishing.reshape(areas, cells),
        exposed.reshape(areas, cells),
    )
    effort, quota = plan.effort[r], plan.quota[r]
    survival, wanted = np.empty((areas, cells)), np.empty(fleets)
    peak, per_unit = np.zeros(quotas), np.zeros(quotas)

    for a in range(areas):
        for c in range(cells):
            survival[a, c], total[a, c] = escape(mortality[a, c], False), 0.0
            for g in range(fleets):
                joint = 0.0
                for other in range(fleets):
                    joint += effort[other, a] * killed[other, a, c] * (quota[other, a] == quota[g, a])
                if quota[g, a] != NO_QUOTA:
                    peak[quota[g, a]] = max(peak[quota[g, a]], joint)

    settled = False
    for rounds_left in range(2000, -1, -1):
        for a in range(areas):
            for c in range(cells):
                share = exposure(mortality[a, c], survival[a, c], total[a, c], stock.pulse)[0]
                caught[a, c] = biomass[a, c] * weight[a, c] * share
        if settled or rounds_left == 0:
            break
        for q in range(quotas):
            per_unit[q] = 0.0
        for g in range(fleets):
            for a in range(areas):
                if quota[g, a] != NO_QUOTA:
                    for c in range(cells):
                        per_unit[quota[g, a]] += effort[g, a] * landed[g, a, c] * caught[a, c]
        settled = True
        for a in range(areas):
            for g in range(fleets):
                q, wanted[g] = quota[g, a], effort[g, a]
                if q != NO_QUOTA:
                    wanted[g] *= (
                        min(plan.amounts[r, q] / per_unit[q], stock.max_f / peak[q]) if per_unit[q] > 0 else 0.0
                    )
            highest = stock.max_f
            for c in range(cells):
                joint = 0.0
                for g in range(fleets):
                    joint += wanted[g] * killed[g, a, c]
                total[a, c], highest = joint, max(highest, joint)
            cut = stock.max_f / highest
            for c in range(cells):
                total[a, c] *= cut
            for g in range(fleets):
                settled &= not abs(wanted[g] * cut - f[g, a]) > 1e-13 * f[g, a]
                f[g, a] = wanted[g] * cut
