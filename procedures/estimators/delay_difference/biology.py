"""Schedules at age, reduced to the few numbers that a delay-difference model has.

The Ford-Walford line is a regression from the age of recruitment on, weighted by unfished numbers, with its slope kept
between 0 and 1. If only its intercept or its slope is given, the other keeps the unfished biomass per recruit. M is the
rate that gives the unfished survival of recruited fish.
"""

import math
from typing import Any

import numpy as np

from mse.data import Biology
from mse.errors import InputError
from procedures.demography import unfished_numbers
from procedures.estimators.delay_difference.settings import DelayDifferenceSettings

#: The settings that the assumed biology fills in.
DERIVED = (
    *("recruitment_age", "recruit_weight", "growth_intercept", "growth_slope"),
    *("natural_mortality", "stock_recruit", "steepness"),
)


def _knife_edge(biology: Biology, settings: DelayDifferenceSettings) -> int:
    """The age of recruitment: by default, the first at which maturity reaches half of its highest value."""
    ages, maturity = biology.ages, biology.maturity.max(axis=0)
    age = settings.recruitment_age or int(ages[np.argmax(maturity >= 0.5 * maturity.max())])
    if not ages[0] <= age <= ages[-1]:
        raise InputError(f"recruitment_age: must be one of the stock's ages, {ages[0]} to {ages[-1]}, not {age}")
    return age


def _from_schedules(biology: Biology, settings: DelayDifferenceSettings) -> dict[str, Any]:
    """Every mean is over the recruited fish of an unfished stock, so that its biomass per recruit is kept exactly."""
    age, mortality = _knife_edge(biology, settings), biology.natural_mortality
    unfished, first = unfished_numbers(biology), age - biology.ages[0]
    entering = unfished[:, first] * (-np.expm1(-mortality[:, -1]) if age == biology.ages[-1] else 1.0)
    numbers, rates, weight = unfished[:, first:], mortality[:, first:], biology.weight[:, first:]
    recruit_weight = float(np.average(weight[:, 0], weights=entering))
    if not recruit_weight > 0:
        raise InputError(f"recruitment_age: fish of age {age} have no weight")

    # The Ford-Walford line: next year's weight on this year's, among those that survive. The plus group does not grow.
    survivors, grown = numbers * np.exp(-rates), np.column_stack([weight[:, 1:], weight[:, -1]])
    before, after = np.average(weight, weights=survivors), np.average(grown, weights=survivors)
    spread = np.average((weight - before) ** 2, weights=survivors)
    slope = np.average((weight - before) * grown, weights=survivors) / spread if spread > 1e-12 * before**2 else 0.0
    mean_weight = np.average(weight, weights=numbers)  # differs from `before` where M differs by age or sex
    if settings.growth_slope is not None:
        slope = settings.growth_slope
    elif settings.growth_intercept is not None:
        slope = (after - settings.growth_intercept) / mean_weight
    slope = min(max(float(slope), 0.0), 1.0)

    survival = survivors.sum() / numbers.sum()
    spawners = (unfished * biology.weight * biology.maturity * np.exp(-biology.spawning_time * mortality)).sum()
    return {
        "recruitment_age": age,
        "recruit_weight": recruit_weight,
        "growth_intercept": max(float(after - slope * mean_weight), 0.0),
        "growth_slope": slope,
        "natural_mortality": float(rates[0, 0]) if np.ptp(rates) == 0 else -math.log(survival),
        "stock_recruit": biology.recruitment,
        "steepness": float(biology.steepness),
        "sigma": biology.sigma,
        "autocorrelation": biology.autocorrelation,
        "spawning_share": float(spawners / (numbers * weight).sum() / survival**biology.spawning_time),
        "spawning_time": biology.spawning_time,
        "removal": biology.removal,
        "max_f": biology.max_f,
    }


def assumed_values(biology: Biology | None, settings: DelayDifferenceSettings) -> dict[str, Any]:
    """The settings that were given, and the rest from the biology. With no biology, they must all be given."""
    given = {
        key: value for key in (*DERIVED, "sigma", "autocorrelation") if (value := getattr(settings, key)) is not None
    }
    if biology is not None:
        return _from_schedules(biology, settings) | given
    plain = {"stock_recruit": "beverton_holt", "sigma": math.nan, "autocorrelation": 0.0, "spawning_share": 1.0}
    values = plain | {"spawning_time": 0.0, "removal": "baranov", "max_f": 3.0} | given
    if missing := [key for key in DERIVED if key not in values]:
        raise InputError(
            f"a delay-difference fit needs a fit file with a [stock] table, or else the settings {', '.join(missing)}"
        )
    return values
