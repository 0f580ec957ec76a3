"""A model's parameters in every year: the file's own, with its changes applied."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from mse.arrays import Floats, Ints, dense
from mse.distributions import Uncertain
from mse.errors import InputError, unknown
from mse.fish.age_table import DatedSampler
from mse.fish.reference_points import ReferencePoints
from mse.fish.stock import Stock
from mse.sampler import Sampler
from operating_models.changes import Terms
from operating_models.recruitment import Recruitment

if TYPE_CHECKING:
    from operating_models.age_structured import AgeStructured

#: What a changed setting must keep to, by its key. Any other must not be negative.
_LIMITS = {
    **dict.fromkeys(["t0", "a50", "a95", "peak", "male_shift"], (-math.inf, math.inf)),
    **dict.fromkeys(["r0", "linf", "k", "b", "width", "left_sd", "right_sd"], (1e-9, math.inf)),
    **dict.fromkeys(["maturity", "retention", "discard_mortality", "spawning_time", "movement"], (0.0, 1.0)),
    "natural_mortality": (1e-3, 20.0),
    "steepness": (0.2001, 1.0),
    "sigma": (0.0, 5.0),
    "autocorrelation": (-0.9999, 0.9999),
    "depensation": (0.0, 0.5),
    "dome": (0.0, 0.9999),
}


def _limits(place: str, model: "AgeStructured") -> tuple[float, float]:
    named = [part for part in place.split(".") if not part.isdecimal()]
    key = "movement" if named[0] == "areas" else named[-1]
    if key == "steepness" and model.recruitment.curve == "ricker":
        return _LIMITS[key][0], 20.0
    return _LIMITS.get(key, (0.0, math.inf))


@dataclass(frozen=True, eq=False)
class _InYear(DatedSampler):
    """A sampler that applies one year's changes, and holds what they give within its limits."""

    terms: Mapping[str, Terms] = field(default_factory=dict)  # each (replicate,)
    limits: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    drawn: dict[str, Floats] = field(default_factory=dict)  # the unchanged numbers, shared among the years
    seen: dict[str, Floats] = field(default_factory=dict)  # every number and schedule asked for, before its change

    def __call__(self, value: Uncertain, place: str) -> Floats:
        if place not in self.drawn:
            self.drawn[place] = super().__call__(value, place)
        values, middle = self.changed(self.drawn[place], place), place.removesuffix(".a95") + ".a50"
        if middle in self.terms and place not in self.terms:  # a logistic curve moves whole
            return values + (self.changed(self.drawn[middle], middle) - self.drawn[middle])
        return values

    def changed(self, values: Floats, place: str) -> Floats:
        self.seen[place] = values
        if place not in self.terms:
            return values
        scale, offset = self.terms[place]
        return _held((values.T * scale + offset).T, place, self.limits[place], central=self.streams is None)


def _held(values: Floats, place: str, limits: tuple[float, float], central: bool) -> Floats:
    """A replicate that strays is held at the limit. Central values that stray are a fault in the file."""
    held = dense(np.clip(values, *limits))
    if central and (held != values).any():
        first = np.flatnonzero(held != values)[0]
        raise InputError(f"{place} would reach {values.flat[first]:.4g}, beyond its limit of {held.flat[first]:g}")
    return held


class Conditions:
    """The stock and the gears as they are in one year."""

    def __init__(self, model: "AgeStructured", sample: Sampler) -> None:
        self.model, self.sample, self.schedules = model, sample, model.stock.draw(sample)
        self.stock, self.gears = model.draw_stock(self.schedules, sample), model.draw_gears(self.schedules, sample)
        self.selectivity = np.stack([self.gears[fleet] for fleet in model.fleets], axis=1)

    @cached_property
    def retention(self) -> Floats:
        """The share of the fish caught that are kept, shape (replicate, fleet, 1, sex, age)."""
        drawn = (self.model.stock.labels, self.schedules, self.sample)
        return np.stack([fleet.kept(name, *drawn) for name, fleet in self.model.fleets.items()], axis=1)[:, :, None]

    @cached_property
    def killed(self) -> Floats:
        """F at age per unit of each fleet's F, with the discards that die, shape (replicate, fleet, area, sex, age)."""
        dying = self._by_fleet("discard_mortality")[:, :, None, None, None]
        return dense(self.selectivity * self.retention + self.selectivity * (1 - self.retention) * dying)

    @cached_property
    def landed(self) -> Floats:
        """The part that is landed, scaled so that the stock's weights give the weight of the catch."""
        return self._weighed(self.selectivity * self.retention)

    @cached_property
    def discarded(self) -> Floats:
        """Likewise, the part that is thrown back and dies."""
        return self._weighed(self.killed - self.selectivity * self.retention)

    def _weighed(self, per_f: Floats) -> Floats:
        fleets, drawn = self.model.fleets, (self.model.stock.labels, self.schedules, self.sample)
        if all(fleet.weight is None for fleet in fleets.values()):
            return dense(per_f)
        return dense(per_f * np.stack([f.heavier(name, *drawn) for name, f in fleets.items()], axis=1)[:, :, None])

    @cached_property
    def bycatch_f(self) -> Floats:
        """The F (replicate, fleet) of the fleets outside the TAC, and 0 for the rest."""
        return self._by_fleet("bycatch_f")

    def _by_fleet(self, key: str) -> Floats:
        values = np.zeros(self.selectivity.shape[:2])
        for g, (name, fleet) in enumerate(self.model.fleets.items()):
            if getattr(fleet, key) is not None:
                values[:, g] = self.sample(getattr(fleet, key), f"fleets.{name}.{key}")
        return values


class Timeline:
    """The conditions from the year before the model's first to `last_year`. Years that are alike share one object."""

    def __init__(self, model: "AgeStructured", sample: Sampler, last_year: int) -> None:
        self.model, self.sample, self.original = model, sample, Conditions(model, sample)
        self._years = np.arange(model.first_year - 1, max(last_year, model.basis_year) + 1)
        self._terms: dict[str, Terms] = {}
        shape = (len(sample), len(self._years))
        for name, change in model.changes.items():
            scale, offset = change.terms(f"changes.{name}", self._years, sample, model)
            for place in change.of:
                old_scale, old_offset = self._terms.get(place, (np.ones(shape), np.zeros(shape)))
                self._terms[place] = old_scale * scale, old_offset * scale + offset
        self._limits = {place: _limits(place, model) for place in self._terms}
        self._conditions = self._each_year() if model.varies else [self.original] * len(self._years)

    def _each_year(self) -> list[Conditions]:
        stock, conditions = self.original.stock, []
        drawn: dict[str, Floats] = {}
        ssb0 = ReferencePoints(stock, np.zeros_like(stock.weight))["b0"]
        both = np.array(list(self._terms.values())).reshape(-1, len(self._years))
        moves = np.append(True, (both[:, 1:] != both[:, :-1]).any(axis=0))
        moves |= np.isin(self._years, self.model.turning_years)
        for y, year in enumerate(self._years):
            if moves[y]:
                terms = {place: (scale[:, y], offset[:, y]) for place, (scale, offset) in self._terms.items()}
                sample = _InYear(self.sample.draws, self.sample.streams, int(year), terms, self._limits, drawn)
                try:
                    now = Conditions(self.model, sample)
                    _ = now.killed, now.landed, now.bycatch_f  # so that any fault shows now
                except InputError as error:
                    raise InputError(f"{'changes: ' if self._terms else ''}in {year}, {error}") from None
                now.stock = now.stock._replace(curve_ssb0=ssb0 * (now.stock.r0 / stock.r0))
            conditions.append(now)
        return conditions

    @cached_property
    def earliest(self) -> Stock:
        """The stock before the first year: without any changes, and with the first year's rows of any tables."""
        stock = self.original.stock
        if not self.model.turning_years:
            return stock
        sample = DatedSampler(self.sample.draws, self.sample.streams, self.model.first_year)
        early = self.model.draw_stock(self.model.stock.draw(sample), sample)
        return early._replace(curve_ssb0=ReferencePoints(stock, np.zeros_like(stock.weight))["b0"])

    def __getitem__(self, year: int) -> Conditions:
        return self._conditions[year - self._years[0]]

    def multiplier(self, place: str, years: Ints) -> Floats:
        """What the setting at `place` is multiplied by, shape (replicate, year)."""
        if place not in self._terms:
            return np.ones((len(self.sample), len(years)))
        return self._terms[place][0][:, years - self._years[0]]

    def values(self, value: Uncertain, place: str, years: Ints) -> Floats:
        """The number at `place` in those years, shape (replicate, year) or, if it never changes, (replicate, 1)."""
        values = self.sample(value, place)[:, None]
        if place not in self._terms:
            return values
        scale, offset = (term[:, years - self._years[0]] for term in self._terms[place])
        return _held(values * scale + offset, place, self._limits[place], central=self.sample.streams is None)


def _changeable(model: "AgeStructured") -> dict[str, Floats]:
    """The central value at each place that can change."""
    sample = _InYear(model.draws)
    conditions = Conditions(model, sample)
    _ = conditions.killed, conditions.landed, conditions.bycatch_f
    for key in ("bias", "cv"):
        sample(getattr(model.implementation, key), f"implementation.{key}")
    for name, observation in model.observations.items():
        for key in observation.changeable:
            value = getattr(observation, key)
            sample(1.0 if value is None else value, f"observations.{name}.{key}")
    return {place: values for place, values in sample.seen.items() if not place.startswith("recruitment.recruits.")}


def check_changes(model: "AgeStructured") -> None:
    """Refuse changes of what cannot change, changes that do nothing, and those that take a setting past its limits."""
    if model.reference_year is not None and not -1 <= model.reference_year - model.first_year <= 3000:
        raise InputError(
            f"reference_year: {model.reference_year} is outside the model, which starts in {model.first_year}"
        )
    if not model.changes:
        return
    places, replaced = _changeable(model), set()
    scaled_away = {place for place in places if place.endswith(".selectivity")}
    for name, change in model.changes.items():
        for place in change.of:
            where = f"changes.{name}.of"
            if place in scaled_away:
                parts = [other for other in places if other.startswith(f"{place}.") and "male_shift" not in other]
                advice = f"change a part of it, such as '{parts[0]}'" if parts else "give it as a curve or a list"
                raise InputError(f"{where}: a selectivity is always scaled to peak at 1; {advice}")
            if place not in places:
                raise InputError(f"{where}: {unknown('changeable setting', place, places.keys() - scaled_away)}")
            if change.replaces and place in model.scaled_places:
                raise InputError(f"changes.{name}.to: {place} can only change by a factor")
            if change.replaces:
                replaced.add(place)
            elif not places[place].any() and place not in replaced:
                raise InputError(f"{where}: {place} is 0, which no factor changes; give a value with `to`")
        if (first := change.span(model)[0]) < model.first_year - 1:
            raise InputError(f"changes.{name}: it starts in {first}, but the model starts in {model.first_year}")
    last = min(max(change.span(model)[1] for change in model.changes.values()), model.first_year + 3000)
    timeline, years = Timeline(model, Sampler(model.draws), last + 1), np.arange(model.first_year, last + 1)
    yearly = {f"implementation.{key}": getattr(model.implementation, key) for key in ("bias", "cv")}
    if isinstance(model.recruitment, Recruitment):
        yearly |= {f"recruitment.{key}": getattr(model.recruitment, key) for key in ("sigma", "autocorrelation")}
    try:
        for place, value in (yearly | dict.fromkeys(model.scaled_places, 1.0)).items():
            timeline.values(value, place, years)
    except InputError as error:
        raise InputError(f"changes: {error}") from None
