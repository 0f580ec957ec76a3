"""The arrays that the catch-at-age kernels work on.

A cell is (sex, age) flattened, and axes of cells are padded with empty ones to whole groups of `mse.lanes`.
The data cover T years, and the model runs on to the start of the next.
The point `x` holds the free parameters, then T + 1 recruitment deviations and, if F is estimated and not solved from
exact catches, a rate for each (year, fleet).
"""

import math
from typing import NamedTuple

import numpy as np

from mse.arrays import Floats, Ints
from mse.lanes import WIDTH
from procedures.estimators.parameters import Parameters

#: Positions among the parameters. Natural mortality has one for each sex, and selectivity's follow.
R0, STEEPNESS, MORTALITY = 0, 1, 2

#: In place of a curve's shape: selectivity is given at age. In place of a timing: the sample is of the catch.
GIVEN, IN_CATCH = -1, -1.0


class Population(NamedTuple):
    """What is assumed of the stock and the fleets."""

    ages: Floats  # (age,)
    mortality_pattern: Floats  # (cell,): M at age over its mean
    weight: Floats  # (cell,)
    fecundity: Floats  # (cell,)
    recruit_share: Floats  # (sex,)
    spawning_time: float
    pulse: bool
    max_f: float
    headroom: float  # how far past max_f a fit may stray, under a penalty
    catch_sd: float  # of the logarithm, if F is estimated
    curve: int
    sigma: float
    autocorrelation: float
    mean_one: bool  # recruitment multipliers are scaled to average 1, in place of the bias correction


class Gears(NamedTuple):
    """Selectivity curves. The first gears are the fleets."""

    shape: Ints  # (curve,)
    parameter: Ints  # (curve, 4): positions among the parameters of its three, and of the males' shift
    given: Floats  # (curve, cell), not padded
    curve: Ints  # (gear, year): which one applies


class Indices(NamedTuple):
    """How the indices are made."""

    gear: Ints  # (series,)
    timing: Floats  # (series,)
    weight: Floats  # (series, cell): what a fish counts for
    sd: Floats  # (series, year)
    catchability_prior: Floats  # (series, 2): mean and SD of the logarithm


class Compositions(NamedTuple):
    """How the compositions are made.

    A sparse matrix takes cells to bins. It is kept as strips along its diagonals, each one group long.
    """

    gear: Ints  # (series,)
    timing: Floats  # (series,)
    robust: bool  # Fournier's likelihood, in place of the multinomial
    least_variance: Floats  # (series,) in Fournier's likelihood
    bins: Ints  # (series,): how many
    first_strip: Ints  # (series + 1,)
    strip_bin: Ints  # (strip,): its first
    strip_cell: Ints  # (strip,): its first
    strip_share: Floats  # (strip, WIDTH)
    counted: Floats  # (series, cell): the share of a cell's fish that fall in any bin


class Model(NamedTuple):
    """All that the replicates of a block have in common."""

    parameters: Parameters
    population: Population
    gears: Gears
    indices: Indices
    compositions: Compositions


class Observed(NamedTuple):
    """One replicate's data, with NaN in the gaps. A block's has the replicate as a first axis of all but the last."""

    catch: Floats  # (year, fleet), with no gaps
    log_index: Floats  # (series, year)
    proportions: Floats  # (series, year, bin), padded with zeros
    sample_size: Floats  # (series, year), after any reweighting


class Trajectory(NamedTuple):
    """The population through time."""

    values: Floats  # (parameter,)
    mortality: Floats  # (cell,)
    selectivity: Floats  # (curve, cell)
    log_multipliers: Floats  # (year + 1,)
    multipliers: Floats  # (year + 1,)
    unfished: Floats  # (cell,) numbers
    survival: Floats  # (cell,) from natural mortality
    spawning: Floats  # (cell,): fecundity times survival from natural mortality up to spawning
    numbers: Floats  # (year + 1, cell)
    fishing: Floats  # (year, cell)
    escaped: Floats  # (year, cell): the share that fishing leaves alive
    ssb: Floats  # (year + 1,), the last of which is SSB0
    parents: Floats  # (year + 1,): the SSB behind each year's recruits


class Bar(NamedTuple):
    """The objective's derivatives with respect to the trajectory. Numbers and F are for the year being undone."""

    values: Floats  # (parameter,)
    mortality: Floats  # (cell,)
    selectivity: Floats  # (curve, cell)
    log_multipliers: Floats  # (year + 1,)
    numbers: Floats  # (cell,)
    fishing: Floats  # (cell,)
    ssb: Floats  # (year + 1,)


class Fishery(NamedTuple):
    """Each year's solution of the catch equation, and room to find it."""

    f: Floats  # (year, fleet)
    exposure: Floats  # (2, year, cell): catch per fish per unit of F, and its slope
    exposed: Floats  # (2, year, fleet): biomass, and the demand
    demand_slope: Floats  # (year, fleet, fleet)
    selectivity: Floats  # (fleet, cell)
    jacobian: Floats  # (fleet + 1, fleet), with a step as its last row


class Predicted(NamedTuple):
    """What the model expects of the data. Samples are the indices and then the compositions."""

    natural: Floats  # (sample, cell): survival from natural mortality up to the sample
    present: Floats  # (sample, year, cell): survival from everything
    log_catchability: Floats  # (series,)
    amount: Floats  # (2, series, year): each index before catchability, and its bar
    proportions: Floats  # (series, year, bin), padded


class Problem(NamedTuple):
    """One replicate's fit."""

    model: Model
    observed: Observed
    path: Trajectory
    fishery: Fishery
    predicted: Predicted
    bar: Bar
    scratch: Floats  # (3, a group more than cells or bins)


def _aligned(*shape: int) -> Floats:
    """Zeros in which no group lies across two cache lines."""
    room = np.zeros(math.prod(shape) + WIDTH)
    start = -room.ctypes.data // room.itemsize % WIDTH
    return room[start : start - WIDTH].reshape(shape)


def new_problem(model: Model, observed: Observed) -> Problem:
    """Room for a fit. Replicates with the same model can share it, one after another."""
    (years, fleets), cells, curves = observed.catch.shape, len(model.population.weight), len(model.gears.shape)
    series, values = len(observed.log_index), len(model.parameters.values)
    bins = observed.proportions.shape[2]
    samples = series + len(model.compositions.gear)
    by_cell, by_curve, by_year = _aligned(7, cells), _aligned(2, curves, cells), np.zeros((6, years + 1))
    by_cell[0] = 1.0  # M, which the padding must have too
    by_year_and_cell = _aligned(3, years + 1, cells)
    return Problem(
        model,
        observed,
        Trajectory(
            *(np.zeros(values), by_cell[0], by_curve[0], by_year[0], by_year[1], by_cell[1], by_cell[2], by_cell[3]),
            *(by_year_and_cell[0], by_year_and_cell[1, :-1], by_year_and_cell[2, :-1], by_year[2], by_year[3]),
        ),
        Fishery(
            *(np.zeros((years, fleets)), _aligned(2, years, cells), np.zeros((2, years, fleets))),
            *(np.zeros((years, fleets, fleets)), _aligned(fleets, cells), np.zeros((fleets + 1, fleets))),
        ),
        Predicted(
            *(_aligned(samples, cells), _aligned(samples, years, cells), np.zeros(series)),
            *(np.zeros((2, series, years)), _aligned(samples - series, years, bins)),
        ),
        Bar(np.zeros(values), by_cell[4], by_curve[1], by_year[4], by_cell[5], by_cell[6], by_year[5]),
        _aligned(3, max(cells, bins) + WIDTH),
    )
