"""Roughly what new samples tell about the recruitment deviations, for the curvature with which a search starts.

A deviation is taken to scale its own year class and nothing else. That is only a guide to the search, which corrects
it as it goes: the optimum and the test of convergence do not depend on it, but the search takes fewer steps.
"""

import math

from mse.arrays import Floats, Ints
from mse.compiled import inner
from mse.lanes import WIDTH
from procedures.estimators.catch_at_age.layout import IN_CATCH, Compositions, Indices, Observed, Predicted, Trajectory
from procedures.estimators.likelihoods import PROPORTION_FLOOR

#: The oldest fish, up to this share of a sample, are passed over: earlier samples have told the most about them.
PASSED_OVER = 0.1


@inner
def _shares(counted: Floats, numbers: Floats, selectivity: Floats, present: Floats, ages: int, out: Floats) -> int:
    """Put each cell's fish, over all that count, in out[0], and each age's share in out[1].

    Returns how many of the youngest ages matter. The plus group is no one year class.
    """
    total = so_far = 0.0
    for c in range(len(numbers)):
        out[0, c], out[1, c] = numbers[c] * selectivity[c] * present[c], 0.0
        total += out[0, c] * counted[c]
    for c in range(len(numbers)):
        out[0, c] /= total
        out[1, c % ages] += out[0, c] * counted[c]
    for age in range(ages - 1):
        if not so_far < 1.0 - PASSED_OVER:
            return age
        so_far += out[1, age]
    return ages - 1


@inner
def _add(information: Floats, year: int, young: int, slopes: Floats, precision: float) -> None:
    """For one observation with these `slopes` (age,). Only the upper triangle is kept."""
    for a in range(young):
        weighted = precision * slopes[a]
        for other in range(a + 1):
            information[year - a, year - other] += weighted * slopes[other]


@inner
def gather_information(
    indices: Indices,
    design: Compositions,
    curves: Ints,
    ages: int,
    observed: Observed,
    path: Trajectory,
    exposure: Floats,
    predicted: Predicted,
    informed: Ints,
    information: Floats,
    scratch: Floats,
    slopes: Floats,
) -> None:
    """Add to `information` (year + 1, year + 1) for each sample after those that it is `informed` of (sample,).

    `slopes` (bin, age) is room to work in.
    """
    for s in range(len(informed)):
        k = s - len(indices.gear)
        gear, timing = (indices.gear[s], indices.timing[s]) if k < 0 else (design.gear[k], design.timing[k])
        for year in range(informed[s], len(path.fishing)):
            if math.isnan(observed.log_index[s, year] if k < 0 else observed.proportions[k, year, 0]):
                continue
            informed[s], selectivity = year + 1, path.selectivity[curves[gear, year]]
            counted = indices.weight[s] if k < 0 else design.counted[k]
            present = exposure[year] if timing == IN_CATCH else predicted.present[s, year]
            young = min(_shares(counted, path.numbers[year], selectivity, present, ages, scratch), year + 1)
            if k < 0:
                _add(information, year, young, scratch[1], 1.0 / indices.sd[s, year] ** 2)
                continue
            proportions, floor = predicted.proportions[k, year], design.least_variance[k] * design.robust
            for b in range(design.bins[k]):
                for age in range(young):
                    slopes[b, age] = -proportions[b] * scratch[1, age]
            for strip in range(design.first_strip[k], design.first_strip[k + 1]):
                for lane in range(WIDTH):
                    b, c = design.strip_bin[strip] + lane, design.strip_cell[strip] + lane
                    if design.strip_share[strip, lane] > 0.0:
                        slopes[b, c % ages] += design.strip_share[strip, lane] * scratch[0, c]
            for b in range(design.bins[k]):
                variance = proportions[b] + floor + PROPORTION_FLOOR
                _add(information, year, young, slopes[b], observed.sample_size[k, year] / variance)
