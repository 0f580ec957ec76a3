"""The [stock] table of a model or a fit."""

from typing import Annotated, ClassVar, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from mse.arrays import Floats, Ints
from mse.data import Biology
from mse.distributions import Fraction
from mse.errors import InputError
from mse.fish.schedules import Length, Maturity, Mortality, PerFish, VonBertalanffy, Weight, at_age
from mse.sampler import Sampler
from mse.settings import Settings, Span


class Male(Settings):
    """Males, where they differ from females. They count towards SSB only if they are given a maturity."""

    share: float = Field(default=0.5, gt=0, lt=1)
    natural_mortality: Mortality | None = None
    length: Length | None = None
    weight: Weight | None = None
    maturity: Maturity = 0.0


class Schedules(NamedTuple):
    """Each is (replicate, sex, age), females first. Lengths are NaN where none are given."""

    natural_mortality: Floats
    length: Floats
    length_cv: Floats
    weight: Floats
    maturity: Floats  # SSB per unit of weight


def per_weight(values: Floats, weight: Floats, place: str) -> Floats:
    """An amount for each fish, as a multiple of its weight in the stock."""
    if ((weight == 0) & (values > 0)).any():
        raise InputError(f"{place}: it is above 0 at an age where stock.weight is 0")
    return values / np.where(weight > 0, weight, 1.0)


class LifeHistory(Settings):
    """`ages` are the first age and the plus group, and M is per year. With `male`, the rest describes females.

    `fecundity`, in place of `maturity`, is the SSB that one fish adds, in any unit.
    """

    added_later: ClassVar[tuple[str, ...]] = ("fecundity",)

    ages: Span
    natural_mortality: Mortality
    length: Length | None = None
    weight: Weight
    maturity: Maturity | None = None
    fecundity: PerFish | None = None
    male: Male | None = None
    spawning_time: Fraction = 0.0
    removal: Literal["baranov", "pulse"] = "baranov"
    max_f: Annotated[float, Field(gt=0, le=10)] | None = None

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if not 1 <= self.ages[1] - self.ages[0] <= 500:
            raise InputError("ages: there must be from 2 to 501 ages")
        if self.maturity is None and self.fecundity is None:
            raise InputError("maturity: this key is required")
        if self.maturity is not None and self.fecundity is not None:
            raise InputError("fecundity: give either this or maturity")
        if self.removal == "pulse" and self.cap >= 1:
            raise InputError("max_f: a harvest fraction must be below 1")
        return self

    @property
    def labels(self) -> Ints:
        return np.arange(self.ages[0], self.ages[1] + 1)

    @property
    def cap(self) -> float:
        return self.max_f or (0.9 if self.removal == "pulse" else 3.0)

    @property
    def recruit_share(self) -> Floats:
        """By sex."""
        return np.ones(1) if self.male is None else np.array([1 - self.male.share, self.male.share])

    def _one_sex(self, male: Male | None, sample: Sampler) -> Schedules:
        def find(key: str) -> tuple:
            own = getattr(male, key, None)
            return (getattr(self, key), f"stock.{key}") if own is None else (own, f"stock.male.{key}")

        def values(key: str, length: Floats | None = None) -> Floats:
            return at_age(find(key)[0], find(key)[1], self.labels, sample, length, sex=int(male is not None))

        growth, place = find("length")
        length = None if growth is None else values("length")
        weight = values("weight", length)
        cv = sample(growth.cv, f"{place}.cv")[:, None] if isinstance(growth, VonBertalanffy) else 0.1
        by_fecundity = male is None and self.fecundity is not None
        maturity = per_weight(values("fecundity"), weight, "stock.fecundity") if by_fecundity else values("maturity")
        maturity = maturity * (self.labels > 0)  # age 0 is born of this year's spawners
        shown = np.full_like(weight, np.nan) if length is None else length
        return Schedules(values("natural_mortality"), shown, np.broadcast_to(cv, weight.shape), weight, maturity)

    def draw(self, sample: Sampler) -> Schedules:
        sexes = [self._one_sex(male, sample) for male in ([None] if self.male is None else [None, self.male])]
        drawn = Schedules._make(np.stack(parts, axis=1) for parts in zip(*sexes, strict=True))
        if not ((drawn.weight * drawn.maturity).max(axis=(1, 2)) > 1e-12 * drawn.weight.max(axis=(1, 2))).all():
            raise InputError("stock.maturity: no age above 0 has both maturity and weight, so nothing spawns")
        return drawn

    def biology(
        self, central: Sampler, recruitment: str, steepness: float, sigma: float, autocorrelation: float
    ) -> Biology:
        """The central values, as procedures are told them."""
        return Biology(
            ages=self.labels,
            **{name: values[0] for name, values in self.draw(central)._asdict().items()},
            recruit_share=self.recruit_share,
            spawning_time=float(central(self.spawning_time, "stock.spawning_time")[0]),
            removal=self.removal,
            max_f=self.cap,
            recruitment=recruitment,
            steepness=steepness,
            sigma=sigma,
            autocorrelation=autocorrelation,
        )
