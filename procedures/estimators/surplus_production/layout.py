"""The arrays that the kernels work on.

A point holds the free parameters and then, in a state-space model, ln(B/K) at the start of each year and of the year
after the last. Searching over these states, and not over the deviations, keeps the posterior close to normal.
Arrays over states are padded for `mse.lanes`, with sizes of 1 that nothing depends on.
"""

from typing import NamedTuple

from mse.arrays import Floats
from procedures.estimators.parameters import Parameters

#: Positions among the parameters. Each bycatch fleet's catchability follows, from `FIRST_FLEET` on.
K, R, INITIAL, SHAPE, FIRST_FLEET = 0, 1, 2, 3, 4

SCHAEFER, PELLA_TOMLINSON, FLETCHER_SCHAEFER = 0, 1, 2

#: Rows of `Problem.path`, each with a value for every state. `EXPECTED` is the size before the deviation, and `SLOPE`
#: its derivative by the size a year earlier. `SHIFT` is the linear change in the sizes that would make each the
#: expected one. `*_BAR` are the objective's derivatives, with `SIZE_BAR` by the logarithm of the biomass.
SIZE, LOG_SIZE, EXPECTED, SLOPE, SHIFT, DEVIATION, SIZE_BAR, EXPECTED_BAR, DEVIATION_BAR = range(9)

#: The last rows are harvest fractions: of all the bycatch fleets together, and then of each.
BYCATCH_HARVEST, FIRST_HARVEST = 9, 10

#: Rows of `Problem.levels`, each with a value for every index. `PULL` is the prior's derivative by log catchability.
LOG_CATCHABILITY, WEIGHT, PULL, RESIDUAL_SD = range(4)

#: Columns of `Problem.series`: the mean of the prior on log catchability, and two flags.
PRIOR_MEAN, IS_FIXED, HAS_NO_SD = range(3)

#: Columns of `Problem.fleets`: the rate of the exponential prior (0 under another), and the most catch per effort.
PRIOR_RATE, CAP = range(2)

#: Columns of `Problem.bycatch`. `SPREAD` is a CV, or a log SD where `IS_LOGNORMAL`.
FLEET, FIRST, LAST, OBSERVED, SPREAD, IS_LOGNORMAL = range(6)


class Problem(NamedTuple):
    """A block's model and data, with working space that its replicates use in turn."""

    parameters: Parameters
    production: int
    process_sd: float
    carry_over: Floats  # (state,): each deviation's correlation with the one before
    k_unit: Floats  # (replicate,): the biomass that the parameter K counts in
    catch: Floats  # (replicate, year)
    log_index: Floats  # (replicate, series, padded state), 0 in gaps
    index_weight: Floats  # the same shape: 1 / SD^2, or 1 where the SD is to be estimated; 0 in gaps
    series: Floats  # (series, 3)
    precision: Floats  # (replicate, series, series) of the prior on the closed-form log catchabilities
    effort: Floats  # (fleet, year)
    fleets: Floats  # (fleet, 2)
    bycatch: Floats  # (observation, 6)
    values: Floats  # (2, parameter): the values, and the objective's derivatives by them
    path: Floats  # (row, padded state)
    response: Floats  # (parameter, padded state): the expected size's derivative, with the point's states held fixed
    levels: Floats  # (4, series)
