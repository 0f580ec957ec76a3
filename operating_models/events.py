"""Things that happen in some years only: regimes, failed and strong year classes, overruns of the TAC.

None is rescaled: an event multiplies the mean by 1 + probability (factor - 1). Chance does not act on a year whose
recruitment the file gives.
"""

from typing import Self

import numpy as np
from pydantic import Field, model_validator

from mse.arrays import Bools, Floats, Ints
from mse.distributions import Fraction, NonNegative
from mse.errors import InputError
from mse.sampler import Sampler
from mse.settings import Settings, Year


class Event(Settings):
    """A multiplier of `factor`, in each projected year with this `probability`, and for certain in those `in_years`."""

    factor: NonNegative
    probability: Fraction | None = None
    in_years: tuple[Year, ...] = ()

    @model_validator(mode="after")
    def _happens(self) -> Self:
        if self.probability is None and not self.in_years:
            raise InputError("give probability or in_years")
        return self

    def multipliers(self, place: str, years: Ints, by_chance: Bools, sample: Sampler) -> Floats:
        """Shape (replicate, year). Chance acts only where `by_chance` is true, and not on central values."""
        happens = np.isin(years, self.in_years)[None]
        if self.probability is not None and sample.streams is not None:
            chance = sample(self.probability, f"{place}.probability")[:, None]
            happens = happens | (by_chance & (sample.streams.uniform(place, years) < chance))
        return np.where(happens, sample(self.factor, f"{place}.factor")[:, None], 1.0)

    def described(self) -> str:
        """For a sentence: how large, and when."""
        factor = f"{self.factor:g}" if isinstance(self.factor, float) else "an uncertain factor"
        when = [f"in {', '.join(map(str, self.in_years))}"] if self.in_years else []
        if self.probability is not None:
            share = f"{100 * self.probability:g}% of" if isinstance(self.probability, float) else "some"
            when.append(f"at random in {share} projected years")
        return f"multiplied by {factor} {' and '.join(when)}"


class Regimes(Settings):
    """Recruitment is multiplied by one of `factors`, starting from the first.

    A regime lasts `duration` years on average: one number, or one for each. Any other is as likely to follow it.
    """

    factors: tuple[NonNegative, ...] = Field(min_length=2)
    duration: float | tuple[float, ...]

    @model_validator(mode="after")
    def _lasts(self) -> Self:
        if isinstance(self.duration, tuple) and len(self.duration) != len(self.factors):
            raise InputError(f"duration: give one number, or one for each of the {len(self.factors)} factors")
        if np.min(self.duration) < 1:
            raise InputError("duration: must be at least 1 year")
        return self

    def multipliers(self, place: str, years: Ints, by_chance: Bools, sample: Sampler) -> Floats:
        """Shape (replicate, year): 1 where `by_chance` is false, and for central values."""
        count, regime = len(self.factors), np.zeros(len(sample), dtype=np.int64)
        values = np.ones((len(sample), len(years)))
        if sample.streams is None:
            return values
        factors = np.stack([sample(factor, f"{place}.factors.{i + 1}") for i, factor in enumerate(self.factors)], 1)
        durations, uniform = np.broadcast_to(self.duration, count), sample.streams.uniform(place, years)
        for y in range(len(years)):
            free = by_chance[:, y]
            values[:, y] = np.where(free, factors[np.arange(len(regime)), regime], 1.0)
            draw = uniform[:, y] * durations[regime]  # below 1 with chance 1 / duration, and then uniform again
            regime = np.where(free & (draw < 1), (regime + 1 + (draw * (count - 1)).astype(np.int64)) % count, regime)
        return values


class Surprises(Settings):
    """What any kind of recruitment can have on top of its usual variation."""

    regimes: Regimes | None = None
    failures: Event | None = None
    strong_year_classes: Event | None = None

    def _surprises(self) -> dict[str, Regimes | Event]:
        return {key: value for key in Surprises.model_fields if (value := getattr(self, key)) is not None}

    def surprised(self, multipliers: Floats, years: Ints, by_chance: Bools, sample: Sampler) -> Floats:
        """`multipliers` (replicate, year) with these on top. `by_chance` marks the years left to chance."""
        for key, surprise in self._surprises().items():
            free = np.broadcast_to(by_chance, multipliers.shape)
            multipliers = multipliers * surprise.multipliers(f"recruitment.{key}", years, free, sample)
        return multipliers

    def surprise_caveats(self) -> list[str]:
        return [
            "Assumed: recruitment "
            + (f"is {s.described()}" if isinstance(s, Event) else f"switches at random among {len(s.factors)} regimes")
            + ". This moves mean recruitment and dynamic B0, but not B0 or the MSY reference points."
            for s in self._surprises().values()
        ]
