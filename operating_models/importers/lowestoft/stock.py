"""A set's quantities over the same years and ages."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from mse.arrays import Floats, Ints
from mse.errors import InputError
from operating_models.importers.lowestoft.files import Survey
from operating_models.importers.lowestoft.finding import FileSet
from operating_models.importers.lowestoft.quantities import AtAge, Q
from operating_models.importers.sources import listing, series_name

_SHARES = (Q.MATURITY, Q.F_BEFORE, Q.M_BEFORE)
_USUAL_NAMES = {Q.M: "nm.dat or m.csv", Q.WEIGHT: "sw.dat or weight.csv", Q.MATURITY: "mo.dat or maturity.csv"}
_PARTS = {Q.LANDINGS: Q.LANDED_WEIGHT, Q.DISCARDS: Q.DISCARD_WEIGHT}


def _pooled(values: Floats, count: int) -> Floats:
    """(year, age) with the columns past the first `count` added to the last of those."""
    return np.column_stack([values[:, : count - 1], values[:, count - 1 :].sum(axis=1)])


def catch_parts(found: FileSet) -> list[Q]:
    """The numbers that make up the catch: its own, or the landings and any discards."""
    if Q.CATCH in found.held:
        return [Q.CATCH]
    return [part for part in _PARTS if part in found.held] if Q.LANDINGS in found.held else []


def span_of(held: AtAge, quantity: Q) -> tuple[Ints, Ints]:
    """The years and ages of a quantity that must have both, less any empty years at the ends."""
    if held.years is None or held.ages is None or len(held.ages) < 2:
        raise InputError(f"{held.path}: the {quantity} must be given by year, for two or more ages")
    years = held.years[~np.isnan(held.values).all(axis=1)]
    if len(years) < 3 or np.ptp(years) >= 1000:
        raise InputError(f"{held.path}: the {quantity} must cover from 3 to 1,000 years")
    return np.arange(years[0], years[-1] + 1), held.ages


class Stock:
    """Arrays are (year, age). The last age is a plus group."""

    def __init__(self, found: FileSet, years: Ints, ages: Ints) -> None:
        self.found, self.held, self.years, self.ages, self.parts = found, found.held, years, ages, catch_parts(found)
        self.notes, self._used = [f"Assumed: the last age, {ages[-1]}, is a plus group.", *found.notes], set[Q]()
        source = found.source.resolve()
        self.name = (source if source.is_dir() else source.parent).name or "Stock"
        if self.parts == [Q.LANDINGS]:
            self.notes.append("Assumed: the landings are the whole catch.")
        elif self.held.keys() & {Q.DISCARDS, Q.DISCARD_WEIGHT}:
            self.notes.append("Approximated: landings and discards are one catch, and a TAC covers both.")

    def files(self) -> str:
        """The note that says which file has been taken for what."""
        used = {path.name: [q for q in held if q in self._used] for path, held in self.found.used.items()}
        return f"Files: {'; '.join(f'{listing(what)} from {name}' for name, what in used.items() if what)}."

    def values(self, quantity: Q) -> Floats:
        """From the first age to the file's last, with NaN for gaps."""
        self._used.add(quantity)
        return self.held[quantity].from_age(self.years, self.ages)

    def whole(self, quantity: Q, values: Floats) -> Floats:
        for row, column in np.argwhere(np.isnan(values) | ((values > 1 + 1e-9) & (quantity in _SHARES))):
            age, value = (
                f" at age {self.ages[0] + column}" * (self.held[quantity].ages is not None),
                values[row, column],
            )
            cause = "is missing or negative" if np.isnan(value) else f"is {value:g}, but a share cannot be above 1"
            raise InputError(f"{self.held[quantity].path}: the value of {quantity}{age} in {self.years[row]} {cause}")
        return values

    def _carried(self, quantity: Q) -> Floats:
        """Inputs often stop a year before the results do."""
        values = self.values(quantity)
        if np.isnan(values[-1]).all():
            values[-1] = values[-2]
            self.notes.append(f"Assumed: {quantity} in {self.years[-1]} as in {self.years[-2]}.")
        return values

    def biology(self, quantity: Q) -> Floats:
        """Where a file goes past the plus group, weights are averaged over the older fish of the catch."""
        if quantity not in self.held and quantity in (Q.F_BEFORE, Q.M_BEFORE):
            self.notes.append(f"Assumed: there is no {quantity}.")
            return np.zeros((len(self.years), len(self.ages)))
        if quantity is Q.WEIGHT and quantity not in self.held and Q.CATCH_WEIGHT in self.held:
            self.notes.append("Assumed: the stock weights are the catch weights.")
            quantity = Q.CATCH_WEIGHT
        if quantity not in self.held:
            usual = _USUAL_NAMES[quantity]
            raise InputError(f"{self.found.source}: the set has no {quantity}; add a file such as {usual}")
        values, last = self._carried(quantity), len(self.ages) - 1
        if values.shape[1] > last + 1:
            caught = np.nan_to_num(self._caught[:, last:]) if self._caught is not None else np.empty((0, 0))
            if averaged := quantity.endswith("weights") and caught.shape == values[:, last:].shape:
                total = caught.sum(axis=1)
                mean = np.nansum(caught * values[:, last:], axis=1) / np.maximum(total, 1e-100)
                values[:, last] = np.where(total > 0, mean, values[:, last])
            how = "the mean over its ages in the catch" if averaged else "its first age's"
            self.notes.append(f"Approximated: for {quantity}, the plus group takes {how}.")
        return self.whole(quantity, values[:, : last + 1])

    @cached_property
    def _caught(self) -> Floats | None:
        parts = [self.values(part) for part in self.parts]
        if len({part.shape for part in parts}) > 1:
            raise InputError(f"{self.found.source}: the landings and the discards have different ages")
        return np.sum(parts, axis=0) if parts else None

    def catch_numbers(self) -> Floats | None:
        """With NaN for gaps."""
        return None if self._caught is None else _pooled(self._caught, len(self.ages))

    def catch_weight(self) -> Floats:
        """Of a fish in the catch."""
        if Q.CATCH_WEIGHT in self.held:
            return self.biology(Q.CATCH_WEIGHT)
        if Q.DISCARDS in self.parts and set(_PARTS.values()) <= self.held.keys():
            numbers = [np.nan_to_num(_pooled(self._carried(part), len(self.ages))) + 1e-100 for part in _PARTS]
            return np.average([self.biology(weight) for weight in _PARTS.values()], axis=0, weights=numbers)
        nearest = Q.LANDED_WEIGHT if Q.LANDED_WEIGHT in self.held else Q.WEIGHT
        self.notes.append(f"Assumed: the catch weights are the {nearest}.")
        return self.biology(nearest)

    def catch(self, weight: Floats) -> Floats:
        """(year,) in weight: numbers times `weight`, or the stated total where they have gaps, or else NaN."""
        numbers = self.catch_numbers()
        summed = np.full(len(self.years), np.nan) if numbers is None else (numbers * weight).sum(axis=1)
        if Q.TOTAL not in self.held or self.held[Q.TOTAL].ages is not None:
            return summed
        stated = self.values(Q.TOTAL)[:, 0]
        if (both := (stated > 0) & (summed > 0)).any():
            ratios = summed[both] / stated[both]
            self.notes.append(
                f"Derived: the catch is numbers times weights, which is {ratios.min():.3g} to {ratios.max():.3g} times "
                f"the total in {self.held[Q.TOTAL].path.name}."
            )
            if not 0.5 < np.median(ratios) < 2:  # another unit
                return summed
        return np.where(np.isnan(summed), stated, summed)

    def surveys(self) -> Iterator[Survey]:
        """Each with a name of its own, and cut or pooled to the stock's ages."""
        names = {"catch", "catch_with_lead_in", "fishery", "fishery_ages", "maturity", "year"}
        self._used.add(Q.SURVEYS)
        for number, survey in enumerate(self.found.surveys, start=1):
            name = series_name(survey.name, "survey")
            name += f"_{number}" * (name in names)
            names |= {name, f"{name}_ages"}
            ages, values = survey.ages, survey.values
            if ages is None:
                self.notes.append(f"Assumed: '{name}', which has no ages, follows SSB.")
            elif ages[-1] < self.ages[0] or ages[0] > self.ages[-1]:
                self.notes.append(f"Left out: '{name}', whose ages are not the stock's.")
                continue
            else:
                if ages[0] < self.ages[0]:
                    self.notes.append(f"Left out: the ages of '{name}' below {self.ages[0]}.")
                ages, values = np.intersect1d(ages, self.ages), values[:, ages >= self.ages[0]]
                values = _pooled(values, len(ages))
            yield survey._replace(name=name, ages=ages, values=values)
