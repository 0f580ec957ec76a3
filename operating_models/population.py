"""The state of a block of age-structured stocks, and where it starts from."""

from typing import NamedTuple

import numpy as np

from mse.arrays import Floats, dense
from mse.fish.reference_points import ReferencePoints
from mse.fish.stock import Stock, spawning_biomass


class Population(NamedTuple):
    """A block's stock in every year. Years are counted from 0, and fill in as it is run."""

    numbers: Floats  # (replicate, year + 1, area, sex, age) at the start of the year, or only the latest year's
    fishing: Floats  # (replicate, year, area, sex, age): F at age, likewise
    peak_f: Floats  # (replicate, year): the highest F at age
    biomass: Floats  # (replicate, year) at the start of the year
    ssb: Floats  # (replicate, year)
    multipliers: Floats  # (replicate, year + 1) on the stock-recruit curve
    ssb0: Floats  # (replicate,)
    earlier_ssb: Floats  # (replicate,): the parents of recruits that were born before the first year
    follows_curve: bool = True  # if not, recruits are R0 times the multiplier, to the bit, whatever is fished
    survival: Floats = np.zeros((0, 0, 0))  # (year, sex, age): multiplies those who reach it, in the first years


def new_population(
    stock: Stock, multipliers: Floats, numbers: Floats | None = None, every_year: bool = True
) -> Population:
    """A population that is yet to be run. Unless it keeps `every_year` at age, each takes the place of the last.

    It starts from `numbers` (replicate, area, sex, age), and earlier years are given their SSB. By default it starts
    in unfished equilibrium, apart from the first year's own recruitment deviation.
    """
    replicates, years, cells = len(multipliers), multipliers.shape[1] - 1, stock.weight.shape[1:]
    start = ReferencePoints(stock, np.zeros_like(stock.weight)).unfished()
    if numbers is None:
        numbers, earlier_ssb = start.numbers, start.ssb
        numbers[..., 0] *= multipliers[:, :1, None]
    else:
        earlier_ssb = spawning_biomass(stock, numbers, np.zeros_like(numbers))
    all_numbers, fishing = (np.zeros((replicates, count if every_year else 1, *cells)) for count in (years + 1, years))
    all_numbers[:, 0] = numbers
    peak_f, biomass, ssb = np.zeros((3, replicates, years))
    return Population(all_numbers, fishing, peak_f, biomass, ssb, dense(multipliers), start.ssb, earlier_ssb)
