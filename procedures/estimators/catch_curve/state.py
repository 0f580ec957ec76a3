"""From a catch curve's F and the recent catch to the stock as rules see it, taking it to be in equilibrium.

Only F is estimated, and only from the first pooled year on: the history is NaN before that. Under pulse removals it is
the harvest fraction 1 - exp(M - Z). Reference Fs come from `_selectivity` and the assumed biology. SSB and the catch
forecast come from the numbers per recruit at F, so a TAC is roughly the recent catch times the advised F over that F.
"""

from typing import NamedTuple

import numpy as np

from mse.arrays import Floats, dense
from mse.data import Biology
from mse.estimate import StockState
from mse.fish.recruitment import BEVERTON_HOLT, CURVES, equilibrium_recruits
from mse.fish.reference_points import ReferencePoints
from mse.fish.stock import Stock, spawning_biomass
from procedures.estimators.catch_curve.fitting import Assembly, Setup
from procedures.estimators.catch_curve.kernels import MORTALITY, SELECTIVITY, Z

#: Recruitment is taken as at least this share of R0. At an F that no stock could sustain, B0 would be infinite.
LEAST_RECRUITS = 0.1


class Fishery(NamedTuple):
    """What one replicate's fit says of the fishery."""

    f: float  # apical: a harvest fraction under pulse removals
    catch: float  # the mean over the sampled years
    mortality_scale: float  # on the biology's M at age
    selectivity: Floats  # (sex, age)
    since: int  # the position of the first sampled year


def _selectivity(assembly: Assembly, setup: Setup) -> Floats:
    """A sole fleet's, if it is assumed known, or else the curve's. Below its first age, the counts continue it."""
    data, bins, first = assembly.data, assembly.bins, setup.design.first_age
    biology, fleets = data.assumptions.biology, [data.assumptions.gears.get(name) for name in data.fleet_catch]
    if len(fleets) == 1 and fleets[0] is not None and fleets[0].selectivity is not None:
        return dense(fleets[0].selectivity / fleets[0].selectivity.max(), biology.weight.shape)
    fitted, counts = setup.problem.curve[SELECTIVITY], setup.sample.counts[: first - bins.first_age + 1]
    per_survivor = counts * np.exp(setup.problem.values[Z] * (np.arange(len(counts)) - len(counts)))
    younger = np.minimum(per_survivor[:-1] / per_survivor[-1], 1) if counts[-1] else np.zeros(len(counts) - 1)
    curve = np.concatenate([np.zeros(bins.first_age), fitted[0] * younger, fitted])
    return dense(curve[np.minimum(biology.ages, len(curve) - 1)], biology.weight.shape)


def fishery(assembly: Assembly, setup: Setup, catch: Floats) -> Fishery | str:
    """From a fitted setup and the replicate's `catch` (year,); or why the size of the stock cannot be derived."""
    values, floor, biology = setup.problem.values, assembly.settings.min_f, assembly.data.assumptions.biology
    excess = float(values[Z] - values[MORTALITY])
    if excess <= 0 and floor is None:
        return "the catch curve's Z is not above M, and there is no min_f"
    f = max(-np.expm1(-excess) if biology.removal == "pulse" else excess, floor or 0.0)
    if not (recent := catch[setup.sample.positions].mean()) > 0:
        return "there was no catch in the sampled years, so nothing tells the size of the stock"
    assumed = assembly.assumed_mortality(setup.design.full_age)
    return Fishery(f, recent, values[MORTALITY] / assumed, _selectivity(assembly, setup), setup.sample.positions[0])


def stock_state(biology: Biology, years: int, fisheries: list[Fishery]) -> StockState:
    """Recruits are the catch over the yield per recruit at F, and R0 is what the stock-recruit curve then implies."""
    f, catch, scale, selectivity, since = (np.array(part) for part in zip(*fisheries, strict=True))
    count, selectivity = len(f), dense(selectivity[:, None])
    one_recruit = Stock(
        natural_mortality=dense(scale[:, None, None, None] * biology.natural_mortality),
        weight=dense(biology.weight, selectivity.shape),
        fecundity=dense(biology.weight * biology.maturity, selectivity.shape),
        recruit_share=dense(biology.recruit_share[None]),
        spawning_time=np.full(count, float(biology.spawning_time)),
        r0=np.ones(count),
        steepness=np.ones(count),
        curve=BEVERTON_HOLT,
        first_age=int(biology.ages[0]),
        pulse=biology.removal == "pulse",
        max_f=float(biology.max_f),
    )
    fished, curve = ReferencePoints(one_recruit, selectivity).at(f), CURVES[biology.recruitment]
    recruits = catch / fished.catch
    relative = [max(equilibrium_recruits(curve, float(biology.steepness), spr), LEAST_RECRUITS) for spr in fished.spr]
    stock = one_recruit._replace(
        r0=recruits / relative, steepness=np.full(count, float(biology.steepness)), curve=curve
    )
    numbers, fishing = recruits[:, None, None, None] * fished.numbers, f[:, None, None, None] * selectivity
    levels = {"ssb": spawning_biomass(stock, numbers, fishing), "f": f}
    sampled = np.arange(years) >= since[:, None]
    history = {name: np.where(sampled, level[:, None], np.nan) for name, level in levels.items()}
    return StockState(
        reference_points=ReferencePoints(stock, selectivity),
        numbers=numbers,
        selectivity=selectivity,
        last_fishing=fishing,
        dynamic_b0=lambda: recruits * fished.ssb / fished.spr,
        history=history | {"recruits": dense(recruits[:, None], sampled.shape)},  # the curve takes them as constant
    )
