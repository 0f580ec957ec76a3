"""An age-structured stock's parameters, for a block of replicates."""

import math
from typing import NamedTuple

import numpy as np

from mse.arrays import Floats, Values, dense
from mse.compiled import kernel
from mse.fish.mortality import escape, exposure


class Stock(NamedTuple):
    """Everything that sets a stock's dynamics. Biomass is numbers times weight, in whatever unit that gives."""

    natural_mortality: Floats  # (replicate, area, sex, age), per year
    weight: Floats  # (replicate, area, sex, age)
    fecundity: Floats  # (replicate, area, sex, age): weight times maturity
    recruit_share: Floats  # (area, sex), summing to 1
    spawning_time: Floats  # (replicate,), as a part of the year
    r0: Floats  # (replicate,)
    steepness: Floats  # (replicate,)
    curve: int  # from mse.fish.recruitment.CURVES
    first_age: int
    pulse: bool
    max_f: float

    # Each of the rest is empty where it does not apply.
    movement: Floats = np.zeros((0, 0, 0, 0))  # (replicate, from area, to area, age), at the end of the year
    depensation: Floats = np.zeros(0)  # (replicate,): the share of SSB0 at which recruitment is halved
    curve_ssb0: Floats = np.zeros(0)  # (replicate,): the SSB that gives R0, if the biology has changed since
    landed: Floats = np.zeros((0, 0, 0, 0))  # (replicate, area, sex, age): the share of the managed F that is landed
    bycatch: Floats = np.zeros((0, 0, 0, 0))  # (replicate, area, sex, age): F that goes on whatever the managed F


def sum_cells(values: Floats) -> Floats:
    """Sum over (area, sex, age), in an order that does not depend on the other axes."""
    return np.ascontiguousarray(values).reshape(*values.shape[:-3], math.prod(values.shape[-3:])).sum(axis=-1)


@kernel
def _shares(natural_mortality: Floats, fishing: Floats, pulse: bool, caught: bool) -> Floats:
    out = np.empty(len(fishing))
    for i in range(len(fishing) if caught else 0):
        out[i] = exposure(natural_mortality[i], escape(natural_mortality[i], False), fishing[i], pulse)[0]
    for i in range(0 if caught else len(fishing)):
        out[i] = escape(natural_mortality[i], False) * escape(fishing[i], pulse)
    return out


def share_present(natural_mortality: Floats, fishing: Floats, timing: Values | None, pulse: bool) -> Floats:
    """The share of fish alive at `timing` of the year or, if that is None, the share caught per unit of fishing.

    Under a pulse, that part of the catch is taken as gone, so no result jumps as a timing crosses the middle of the
    year. The arguments broadcast to the shape of `fishing`.
    """
    rates = np.empty((2, *fishing.shape))
    for so_far, whole in zip(rates, (natural_mortality, fishing), strict=True):
        np.multiply(whole, 1.0 if timing is None else timing, out=so_far)
    return _shares(rates[0].ravel(), rates[1].ravel(), pulse, timing is None).reshape(fishing.shape)


def spawning_biomass(stock: Stock, numbers: Floats, fishing: Floats) -> Floats:
    """SSB (replicate,) from start-of-year `numbers` and the year's `fishing`, both (replicate, area, sex, age)."""
    timing = stock.spawning_time[:, None, None, None]
    return sum_cells(numbers * stock.fecundity * share_present(stock.natural_mortality, fishing, timing, stock.pulse))


def catch_at(stock: Stock, numbers: Floats, selectivity: Floats, f: Values) -> Floats:
    """The catch (replicate,) that an apical F, up to the cap, takes from start-of-year `numbers`."""
    fishing = np.minimum(dense(f, (len(numbers),)), stock.max_f)[:, None, None, None] * selectivity
    return sum_cells(
        numbers * stock.weight * fishing * share_present(stock.natural_mortality, fishing, None, stock.pulse)
    )


#: The fleets' mix of F in a forecast or a reference point is their mean over this many recent years.
RECENT_YEARS = 5


def fleet_mix(f: Floats, selectivity: Floats) -> tuple[Floats, Floats]:
    """Each fleet's F per unit of apical F (replicate, fleet), and their joint selectivity, which peaks at 1.

    `f` is (replicate, year, fleet) and `selectivity` is (replicate, fleet, area, sex, age).
    Where no fleet fished in the recent years, all get the same F.
    """
    mix = np.zeros(selectivity.shape[:2])
    for year in range(max(f.shape[1] - RECENT_YEARS, 0), f.shape[1]):
        mix += f[:, year]
    largest = mix.max(axis=1, keepdims=True)
    mix = np.divide(mix, largest, out=np.ones_like(mix), where=largest > 0)
    joint = dense(sum(mix[:, g, None, None, None] * selectivity[:, g] for g in range(mix.shape[1])))
    peak = joint.max(axis=(1, 2, 3))
    return mix / peak[:, None], joint / peak[:, None, None, None]
