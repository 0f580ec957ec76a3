"""Survival and the catch equation, for Baranov and mid-year pulse removals.

`fishing` is F times selectivity, summed over fleets: an instantaneous rate, or under a pulse a harvest fraction.
"""

import math

from mse.compiled import tight
from mse.lanes import fused, sqrt


@tight
def _decay(x: float) -> float:
    """exp(-x), to 1e-14 for x up to 10 and 1e-10 up to 20. Unlike exp, it takes a group of `mse.lanes` too."""
    z = x * (-1.0 / 32.0)
    z2 = z * z
    z4 = z2 * z2
    low = fused(z2, fused(z, 1 / 6, 1 / 2), z)
    middle = fused(z2, fused(z, 1 / 5040, 1 / 720), fused(z, 1 / 120, 1 / 24))
    high = fused(z2, fused(z, 1 / 39916800, 1 / 3628800), fused(z, 1 / 362880, 1 / 40320))
    value = 1.0 + fused(z4, fused(z4, high, middle), low)
    for _ in range(5):
        value *= value
    return value


@tight
def escape(fishing: float, pulse: bool) -> float:
    """The share of fish that fishing leaves alive. Part-way through the year, scale `fishing` by that part."""
    return 1.0 - fishing if pulse else _decay(fishing)


@tight
def escape_slope(escaped: float, pulse: bool) -> float:
    """The derivative of `escape` with respect to `fishing`, given its value."""
    return -1.0 if pulse else -escaped


@tight
def alive(natural_mortality: float, fishing: float, timing: float, pulse: bool) -> float:
    """The share of fish still alive when `timing` of the year has passed."""
    if timing == 0.0:
        return 1.0
    return math.exp(-timing * natural_mortality) * escape(timing * fishing, pulse)


@tight
def exposure(natural_mortality: float, natural_survival: float, fishing: float, pulse: bool) -> tuple[float, float]:
    """Catch in numbers per fish per unit of fishing, and its derivative with respect to `fishing`.

    `natural_survival` is exp(-natural_mortality). Baranov: (1 - exp(-Z)) / Z. Pulse: exp(-M / 2).
    """
    if pulse:
        return sqrt(natural_survival), 0.0
    survival = natural_survival * _decay(fishing)
    per_z = 1.0 / (natural_mortality + fishing)
    value = (1.0 - survival) * per_z
    return value, (survival - value) * per_z
