"""Quantities at age: one number for all ages, a list with one for each age, a curve, or a table."""

import re
from collections.abc import Callable, Mapping
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import PlainValidator, model_validator

from mse.arrays import Floats, Ints, dense
from mse.distributions import (
    DISTRIBUTIONS,
    TAIL,
    Distribution,
    NonNegative,
    Positive,
    Range,
    Real,
    Uncertain,
    uncertain,
)
from mse.errors import InputError, at_place
from mse.files.tables import is_table
from mse.fish.age_table import AgeTable, DatedSampler
from mse.fish.selectivity import SHAPES, curves
from mse.sampler import Sampler
from mse.settings import Settings, of_kind


class Curve(Settings):
    """A function of age."""

    def at(self, ages: Ints, draw: Callable[[str], Floats], length: Floats | None) -> Floats:
        """Values (replicate, age). `draw(name)` gives a setting's values as (replicate, 1)."""
        raise NotImplementedError


class VonBertalanffy(Curve):
    """Length = linf (1 - exp(-k (age - t0))), and not below 0. `cv` is the spread of length at age."""

    linf: Positive
    k: Positive
    t0: Real = 0.0
    cv: NonNegative = 0.1

    def at(self, ages: Ints, draw: Callable[[str], Floats], length: Floats | None) -> Floats:
        return np.maximum(draw("linf") * -np.expm1(-draw("k") * (ages - draw("t0"))), 0.0)


class Allometric(Curve):
    """Weight = a * length ** b, at the mean length of each age."""

    a: Positive
    b: Positive

    def at(self, ages: Ints, draw: Callable[[str], Floats], length: Floats | None) -> Floats:
        if length is None:
            raise InputError("an allometric weight needs stock.length")
        with np.errstate(divide="ignore"):  # not `**`, whose shortcuts for one exponent would depend on the block
            return draw("a") * np.exp(draw("b") * np.log(length))


class Ogive(Curve):
    """One of the curves in mse.fish.selectivity. As a selectivity, it lies `male_shift` years later for males."""

    shape: ClassVar[str]
    male_shift: Real = 0.0

    def parameters(self, draw: Callable[[str], Floats]) -> list[Floats]:
        return [draw(name) for name in SHAPES[self.shape][1]]

    def at(self, ages: Ints, draw: Callable[[str], Floats], length: Floats | None) -> Floats:
        parameters = self.parameters(draw)
        return curves(SHAPES[self.shape][0], dense(ages), np.hstack([*parameters, parameters[-1]][:3]))


class Logistic(Ogive):
    """One half at age `a50`, and 0.95 at `a95`, which is `width` years later. Give one of the last two."""

    shape: ClassVar[str] = "logistic"
    a50: Real
    a95: Real | None = None
    width: Positive | None = None

    @model_validator(mode="after")
    def _rises(self) -> Self:
        if (self.a95 is None) == (self.width is None):
            raise InputError("give either a95 or width")
        highest = self.a50.quantile(1 - TAIL) if isinstance(self.a50, Distribution) else self.a50
        lowest = self.a95.quantile(TAIL) if isinstance(self.a95, Distribution) else self.a95
        if isinstance(highest, float) and isinstance(lowest, float) and lowest <= highest:
            raise InputError("a95 must be above a50 in every replicate; if their ranges overlap, give width instead")
        return self

    def parameters(self, draw: Callable[[str], Floats]) -> list[Floats]:
        width = draw("width") if self.a95 is None else draw("a95") - draw("a50")
        if (width <= 0).any():
            raise InputError("a95 must be above a50 in every row of the draws")
        return [draw("a50"), width, *map(draw, SHAPES[self.shape][1][2:])]


class ExponentialLogistic(Logistic):
    """A logistic that falls again at older ages, the more steeply as `dome` goes from 0 towards 1."""

    shape: ClassVar[str] = "exponential_logistic"
    dome: Annotated[Uncertain, PlainValidator(uncertain(at_least=0, below=1))]


class HalfGaussian(Ogive):
    """Rises to 1 at age `peak` as a normal curve with standard deviation `left_sd`, and stays there."""

    shape: ClassVar[str] = "half_gaussian"
    peak: Real
    left_sd: Positive


class DoubleGaussian(HalfGaussian):
    """A dome: falls again after `peak`, with standard deviation `right_sd`."""

    shape: ClassVar[str] = "double_gaussian"
    right_sd: Positive


OGIVES: dict[str, type[Settings]] = {
    curve.shape: curve for curve in (Logistic, ExponentialLogistic, HalfGaussian, DoubleGaussian)
}

Schedule = Uncertain | tuple[Uncertain, ...] | Curve | AgeTable


def schedule(kinds: Mapping[str, type[Settings]], **limits: float) -> Callable[[Any], Schedule]:
    """A reader of a schedule that may be one of these `kinds` of curve."""
    number = uncertain(**limits)

    def read(value: Any) -> Schedule:
        if isinstance(value, list | tuple | np.ndarray):
            return read_each(number, dict(enumerate(value, start=1)), "value")
        if is_table(value) and (not isinstance(value, str) or re.search(r"\.[A-Za-z]{2}", value)):
            value = {"file": value}
        if isinstance(value, AgeTable) or (isinstance(value, Mapping) and "file" in value):
            return AgeTable.model_validate(value).within(Range(**limits))
        is_curve = isinstance(value, Mapping) and "column" not in value
        if isinstance(value, Curve) or (is_curve and str(value.get("kind")) not in DISTRIBUTIONS):
            return of_kind(value, {**kinds, **DISTRIBUTIONS})
        return number(value)

    return read


def read_each(number: Callable[[Any], Uncertain], values: Mapping[Any, Any], label: str) -> tuple[Uncertain, ...]:
    """Read several numbers, and say which one is at fault."""
    read = []
    for key, value in values.items():
        try:
            read.append(number(value))
        except InputError as error:
            raise InputError(f"{label} {key}: {error}") from None
    return tuple(read)


Mortality = Annotated[Schedule, PlainValidator(schedule({}, at_least=1e-3, at_most=20))]
Length = Annotated[Schedule, PlainValidator(schedule({"von_bertalanffy": VonBertalanffy}, at_least=0))]
Weight = Annotated[Schedule, PlainValidator(schedule({"allometric": Allometric}, at_least=0))]
Maturity = Annotated[Schedule, PlainValidator(schedule(OGIVES, at_least=0, at_most=1))]
PerFish = Annotated[Schedule, PlainValidator(schedule({}, at_least=0))]
read_selectivity = schedule(OGIVES, at_least=0)
Selectivity = Annotated[Schedule, PlainValidator(read_selectivity)]


def _settings(curve: Curve, place: str, sample: Sampler) -> dict[str, Floats]:
    return {name: sample(item, f"{place}.{name}")[:, None] for name, item in curve if item is not None}


def at_age(
    value: Schedule, place: str, ages: Ints, sample: Sampler, length: Floats | None = None, sex: int = 0
) -> Floats:
    """A schedule's values, shape (replicate, age). Only a table can differ by `sex`."""
    if isinstance(value, AgeTable):
        with at_place(place):
            row = value.at(ages, sex, sample.year_of_tables if isinstance(sample, DatedSampler) else None)
        return sample.changed(np.tile(row, (len(sample), 1)), place)
    if isinstance(value, Curve):
        drawn = _settings(value, place, sample)
        try:
            values = value.at(ages, drawn.__getitem__, length)
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
        return sample.changed(values, place)
    if not isinstance(value, tuple):
        return np.repeat(sample(value, place)[:, None], len(ages), axis=1)
    if len(value) != len(ages):
        raise InputError(f"{place}: {len(value)} values, but ages {ages[0]} to {ages[-1]} need {len(ages)}")
    values = np.stack([sample(item, f"{place}.{age}") for age, item in zip(ages, value, strict=True)], axis=1)
    return sample.changed(values, place)


def by_sex(value: Schedule, place: str, ages: Ints, sample: Sampler, sexes: int) -> Floats:
    """A gear's schedule (replicate, sex, age), the same for males but for a curve's `male_shift` or a table."""
    if isinstance(value, AgeTable):
        return np.stack([at_age(value, place, ages, sample, sex=sex) for sex in range(sexes)], axis=1)
    values = np.repeat(at_age(value, place, ages, sample)[:, None], sexes, axis=1)
    if sexes == 2 and isinstance(value, Ogive):
        position = SHAPES[value.shape][1][0]
        drawn = _settings(value, place, sample)
        moved = {name: drawn[name] + drawn["male_shift"] for name in (position, "a95") if name in drawn}
        values[:, 1] = sample.changed(value.at(ages, (drawn | moved).__getitem__, None), place)
    return values


def selectivity_at_age(value: Schedule, place: str, ages: Ints, sample: Sampler, sexes: int) -> Floats:
    """Selectivity (replicate, sex, age), scaled to peak at 1 so that F is apical."""
    values = by_sex(value, place, ages, sample, sexes)
    peak = values.max(axis=(1, 2), keepdims=True)
    if not (peak > 1e-12).all():
        raise InputError(f"{place}: no age from {ages[0]} to {ages[-1]} is selected")
    return values / peak
