"""What follows from a life history: unfished numbers, generation time and the intrinsic rate of increase.

That rate, r, solves the Euler-Lotka equation at a very small stock (McAllister, Pikitch and Babcock 2001):

    1 = R sum_a l[a] w[a] m[a] exp(-r a)        R = 4h / ((1 - h) S), or (5h)^1.25 / S under Ricker recruitment

Here l is survivorship, w and m are female weight and maturity, h is steepness, and S is unfished SSB per recruit.
"""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import PlainValidator, model_validator
from scipy.special import ndtr

from mse.arrays import Floats, Values
from mse.data import Biology
from mse.distributions import Distribution, Lognormal, Range, uncertain
from mse.errors import InputError
from mse.settings import Settings

#: Each distribution is summed over its quantiles at these normal scores.
SCORES = np.linspace(-4.5, 4.5, 37)


def unfished_numbers(biology: Biology) -> Floats:
    """Per recruit at the start of the year, shape (sex, age). The last age is a plus group."""
    mortality = biology.natural_mortality
    numbers = biology.recruit_share[:, None] * np.exp(mortality - np.cumsum(mortality, axis=1))
    numbers[:, -1] /= -np.expm1(-mortality[:, -1])
    return numbers


def _spawning_at_age(biology: Biology, natural_mortality: Values) -> tuple[Floats, Floats]:
    """The share of a female recruit that is mature at each age (..., age), and the plus group's survival (...).

    `natural_mortality` is the mean over ages, and the pattern at age is the biology's.
    """
    pattern = biology.natural_mortality[0] / biology.natural_mortality[0].mean()
    mortality = np.asarray(natural_mortality, float)[..., None] * pattern
    survivors = np.exp(mortality * (1 - biology.spawning_time) - np.cumsum(mortality, axis=-1))
    return survivors * biology.maturity[0], np.exp(-mortality[..., -1])


def generation_time(biology: Biology) -> float:
    """The mean age of mature females in the unfished stock, in years."""
    mature, survival = _spawning_at_age(biology, biology.natural_mortality[0].mean())
    mature[-1] /= 1 - survival
    return float((mature @ biology.ages + mature[-1] * survival / (1 - survival)) / mature.sum())


def intrinsic_rate(biology: Biology, natural_mortality: Values, steepness: Values) -> Floats:
    """The r, per year, that solves the Euler-Lotka equation when the stock is very small. The arguments broadcast.

    Fecundity is in proportion to the weight of mature females, and the plus group lives on at its own mortality.
    """
    mortality, h = np.broadcast_arrays(np.asarray(natural_mortality, float), np.asarray(steepness, float))
    mature, survival = _spawning_at_age(biology, mortality)
    compensation = (5 * h) ** 1.25 if biology.recruitment == "ricker" else 4 * h / (1 - h)

    def offspring(r: Floats) -> tuple[Floats, Floats]:
        """The log of lifetime spawning discounted at r, and the mean age at which it is done."""
        spawning, onward = mature * biology.weight[0] * np.exp(-r[..., None] * biology.ages), survival * np.exp(-r)
        spawning[..., -1] /= 1 - onward
        total = spawning.sum(axis=-1)
        return np.log(total), (
            (spawning * biology.ages).sum(axis=-1) + spawning[..., -1] * onward / (1 - onward)
        ) / total

    r = np.zeros(h.shape)
    target = offspring(r)[0] - np.log(compensation)
    for _ in range(100):  # the function is convex, so Newton's method climbs straight to the root
        value, age = offspring(r)
        r = r + (value - target) / age
        if np.abs(value - target).max() < 1e-12:
            break
    return r


def _number_or_distribution(**limits: float) -> PlainValidator:
    def read(value: object) -> float | Distribution:
        found = uncertain(**limits)(value)
        if not isinstance(found, float | Distribution):
            raise InputError("expected a number or a distribution")
        return found

    return PlainValidator(read)


class DemographicPrior(Settings):
    """A prior for r from uncertain natural mortality and steepness. Left out, each is the assumed biology's."""

    kind: Literal["demographic"] = "demographic"
    natural_mortality: Annotated[float | Distribution, _number_or_distribution(above=0)] | None = None
    steepness: Annotated[float | Distribution, _number_or_distribution(above=0.2)] | None = None

    @model_validator(mode="after")
    def _has_spread(self) -> Self:
        if not isinstance(self.natural_mortality, Distribution) and not isinstance(self.steepness, Distribution):
            raise InputError("a demographic prior needs a distribution for natural_mortality, steepness or both")
        return self

    def rates(self, biology: Biology) -> tuple[Floats, Floats]:
        """Values of r and their probabilities, from a grid over the two inputs, which are independent."""

        def nodes(given: float | Distribution | None, assumed: float) -> Floats:
            if isinstance(given, Distribution):
                return given.quantile(ndtr(SCORES))
            return np.full(len(SCORES), assumed if given is None else given)

        steepness = nodes(self.steepness, biology.steepness)
        if biology.recruitment != "ricker" and Range(below=1).fault(steepness.min(), steepness.max()):
            raise InputError("steepness: r is infinite unless it is below 1; give a lower value, or high = 1")
        if not (biology.maturity[0] * biology.weight[0])[biology.ages > 0].any():
            raise InputError("a demographic prior needs mature fish older than age 0")
        mortality = nodes(self.natural_mortality, biology.natural_mortality[0].mean())
        weights = np.exp(-(SCORES[:, None] ** 2 + SCORES**2) / 2).ravel()
        return intrinsic_rate(biology, mortality[:, None], steepness).ravel(), weights / weights.sum()

    def lognormal(self, biology: Biology) -> Lognormal:
        """The lognormal with the mean and SD of ln r."""
        rates, weights = self.rates(biology)
        mean = weights @ np.log(rates)
        return Lognormal(median=float(np.exp(mean)), log_sd=float(np.sqrt(weights @ (np.log(rates) - mean) ** 2)))
