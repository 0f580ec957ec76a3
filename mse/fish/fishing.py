"""The F of each fleet that takes its catch.

A fleet's *demand* is its catch over the biomass exposed to it, which under Baranov itself depends on F.
F equals demand, with all fleets scaled back together if their sum passes a cap. Newton's method finds that point.
Every axis of cells is padded to whole groups of `mse.lanes`, with no fish and an M above 0 in the padding.
"""

import math
from typing import NamedTuple

import numpy as np

from mse.arrays import Floats
from mse.compiled import inner, kernel
from mse.fish.mortality import escape, exposure
from mse.lanes import add_up, groups


class Solution(NamedTuple):
    """What `solve_f` leaves behind, all evaluated at the F that it found."""

    fishing: Floats  # (cell,)
    escaped: Floats  # (cell,): the share of fish that it leaves alive
    exposure: Floats  # (cell,)
    exposure_slope: Floats  # (cell,) with respect to fishing
    exposed: Floats  # (fleet,) biomass
    demand: Floats  # (fleet,)
    demand_slope: Floats  # (fleet, fleet) of a fleet's demand with respect to another's F
    jacobian: Floats  # (fleet, fleet) scratch
    step: Floats  # (fleet,) scratch


@kernel
def new_solution(fleets: int, cells: int) -> Solution:
    """Room for `solve_f` to work in."""
    by_cell, by_fleet, square = np.zeros((4, cells)), np.zeros((3, fleets)), np.zeros((2, fleets, fleets))
    return Solution(
        by_cell[0], by_cell[1], by_cell[2], by_cell[3], by_fleet[0], by_fleet[1], square[0], square[1], by_fleet[2]
    )


@inner
def cutback(demand: float, cap: float, headroom: float) -> tuple[float, float]:
    """The share of the total demand that is met, and its derivative.

    F stops dead at `cap` if `headroom` is 0. Otherwise it bends smoothly towards cap + headroom, as a fit needs.
    """
    if demand <= cap:
        return 1.0, 0.0
    slope = math.exp((cap - demand) / headroom) if headroom > 0.0 else 0.0
    share = (cap + headroom * (1.0 - slope)) / demand
    return share, (slope - share) / demand


@inner
def eliminate(matrix: Floats, vector: Floats) -> bool:
    """Solve a small system in place by Gaussian elimination. False if a pivot is not clearly positive."""
    size = len(vector)
    for i in range(size):
        if not matrix[i, i] > 1e-6:
            return False
        for j in range(i + 1, size):
            ratio = matrix[j, i] / matrix[i, i]
            for k in range(i, size):
                matrix[j, k] -= ratio * matrix[i, k]
            vector[j] -= ratio * vector[i]
    for i in range(size - 1, -1, -1):
        for k in range(i + 1, size):
            vector[i] -= matrix[i, k] * vector[k]
        vector[i] /= matrix[i, i]
    return True


@inner
def exert(
    f: Floats, selectivity: Floats, natural_mortality: Floats, natural_survival: Floats, pulse: bool, out: Solution
) -> None:
    """Fill the parts of `out` that are by cell."""
    for c in groups(selectivity.shape[1]):
        fishing = f[0] * selectivity[0, c]
        for g in range(1, len(selectivity)):
            fishing += f[g] * selectivity[g, c]
        out.exposure[c], out.exposure_slope[c] = exposure(natural_mortality[c], natural_survival[c], fishing, pulse)
        out.fishing[c], out.escaped[c] = fishing, escape(fishing, pulse)


@inner
def evaluate_demand(
    f: Floats,
    catch: Floats,
    biomass: Floats,
    selectivity: Floats,
    natural_mortality: Floats,
    natural_survival: Floats,
    pulse: bool,
    out: Solution,
) -> float:
    """Fill `out` at this F, and return the total demand."""
    fleets, cells = selectivity.shape
    exert(f, selectivity, natural_mortality, natural_survival, pulse, out)
    total = 0.0
    for g in range(fleets):
        for other in range(fleets):
            exposed, slope = 1e-100, 0.0  # never quite zero, so that an empty sea gives the cap and not NaN
            for c in groups(cells):
                selected = selectivity[g, c] * biomass[c]
                exposed += selected * out.exposure[c]
                slope += selected * selectivity[other, c] * out.exposure_slope[c]
            out.exposed[g] = add_up(exposed)
            per_exposed = 1.0 / out.exposed[g]
            out.demand[g] = catch[g] * per_exposed
            out.demand_slope[g, other] = -out.demand[g] * add_up(slope) * per_exposed
        total += out.demand[g]
    return total


@inner
def fill_jacobian(out: Solution, share: float, share_slope: float, transpose: bool) -> None:
    """The derivative of (F - share * demand) with respect to F."""
    fleets = len(out.demand)
    for other in range(fleets):
        total_slope = 0.0
        for g in range(fleets):
            total_slope += out.demand_slope[g, other]
        for g in range(fleets):
            entry = (g == other) - share * out.demand_slope[g, other] - out.demand[g] * share_slope * total_slope
            if transpose:
                out.jacobian[other, g] = entry
            else:
                out.jacobian[g, other] = entry


@inner
def solve_f(
    f: Floats,
    catch: Floats,
    biomass: Floats,
    selectivity: Floats,
    natural_mortality: Floats,
    natural_survival: Floats,
    pulse: bool,
    cap: float,
    headroom: float,
    out: Solution,
) -> float:
    """Move `f` (fleet,) from its starting guess to the F that takes `catch` (fleet,), and return the total demand.

    `biomass` (cell,) is at the start of the year, and `selectivity` is (fleet, cell).
    """
    demand = 0.0
    for _ in range(200):
        demand = evaluate_demand(f, catch, biomass, selectivity, natural_mortality, natural_survival, pulse, out)
        share, share_slope = cutback(demand, cap, headroom)
        solved = True
        for g in range(len(f)):
            out.step[g] = share * out.demand[g] - f[g]
            solved &= not abs(out.step[g]) > 1e-12 * f[g]
        if solved:
            break
        fill_jacobian(out, share, share_slope, False)
        newton = not pulse and eliminate(out.jacobian, out.step)
        for g in range(len(f)):
            proposed = f[g] + out.step[g]
            f[g] = min(proposed, cap + headroom) if newton and proposed > 0.0 else share * out.demand[g]
    return demand
