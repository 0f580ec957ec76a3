"""The [changes] tables of a model: how a setting moves through time.

A change may start in the history, and acts at all ages, on top of any table by year. Such a table is the way to give
every age its own course. A random walk has median 1, so it is flat at central values.
"""

from typing import TYPE_CHECKING, Annotated, Any, Self

import numpy as np
from pydantic import PlainValidator, model_validator

from mse.arrays import Floats, Ints
from mse.distributions import NonNegative, Real, Uncertain, uncertain
from mse.errors import InputError
from mse.files.series import FileColumn
from mse.sampler import Sampler
from mse.settings import Settings, Span, Year, of_kind
from operating_models.history import year_series

if TYPE_CHECKING:
    from operating_models.age_structured import AgeStructured

#: A setting becomes scale * setting + offset. Both broadcast to (replicate, year).
Terms = tuple[Floats, Floats]


def _places(value: Any) -> tuple[str, ...]:
    places = tuple(value) if isinstance(value, list | tuple) else (value,)
    if not places or not all(isinstance(place, str) for place in places):
        raise InputError(f'expected a place in the file, such as "stock.natural_mortality", not {value!r:.60}')
    return tuple(dict.fromkeys(places))


def said(value: Uncertain | None) -> str:
    """A setting, for a sentence."""
    return f"{value:g}" if isinstance(value, float) else "an uncertain amount"


class Change(Settings):
    """A change in the setting, or the list of settings, that `of` names."""

    of: Annotated[tuple[str, ...], PlainValidator(_places)]

    @property
    def replaces(self) -> bool:
        """Whether it gives new values, and not multiples of the old."""
        return getattr(self, "to", None) is not None

    def span(self, model: "AgeStructured") -> tuple[int, int]:
        """The first year of the change, and the last in which it is known to move."""
        raise NotImplementedError

    def terms(self, place: str, years: Ints, sample: Sampler, model: "AgeStructured") -> Terms:
        """Its effect in `years`. `place` is that of this table, and names its random streams."""
        raise NotImplementedError

    def _how(self, model: "AgeStructured") -> str:
        raise NotImplementedError

    def caveat(self, model: "AgeStructured") -> str:
        sentence = f"Assumed: {' and '.join(self.of)} {self._how(model)}. Procedures are not told."
        for place in self.of:
            key = place.split(".")[1]
            own = place.startswith("stock.") and getattr(model.stock.male, key, None) not in (None, 0.0)
            if own and not any(other.startswith(f"stock.male.{key}") for other in model.changed_places):
                sentence += f" The males have their own {key}, which does not change."
        if any(place.startswith(("stock.weight", "stock.length")) for place in self.of):
            given = ["stock.fecundity"] * (model.stock.fecundity is not None)
            given += [f"fleets.{name}.weight" for name, fleet in model.fleets.items() if fleet.weight is not None]
            if apart := [place for place in given if place not in model.changed_places]:
                sentence += f" These are given apart, and do not follow: {', '.join(apart)}."
        return sentence


def _one_of(change: Change, *keys: str) -> None:
    if sum(getattr(change, key) is not None for key in keys) != 1:
        raise InputError(f"give one of {', '.join(keys[:-1])} or {keys[-1]}")


class _Shift(Change):
    """A move to `factor` times the setting, or to the value `to`."""

    factor: NonNegative | None = None
    to: Real | None = None

    def _part_way(self, part: Floats, place: str, sample: Sampler) -> Terms:
        if self.to is not None:
            return 1 - part, part * sample(self.to, f"{place}.to")[:, None]
        assert self.factor is not None
        return 1 - part + part * sample(self.factor, f"{place}.factor")[:, None], np.zeros(1)

    @property
    def _goal(self) -> str:
        return f"to {said(self.to)}" if self.replaces else f"by a factor of {said(self.factor)}"


class Step(_Shift):
    """All at once in `year`; and back again after `last_year`, if that is given."""

    year: Year
    last_year: Year | None = None

    @model_validator(mode="after")
    def _well_defined(self) -> Self:
        _one_of(self, "factor", "to")
        if self.last_year is not None and self.last_year < self.year:
            raise InputError("year is after last_year")
        return self

    def span(self, model: "AgeStructured") -> tuple[int, int]:
        return self.year, self.last_year or self.year

    def terms(self, place: str, years: Ints, sample: Sampler, model: "AgeStructured") -> Terms:
        during = (years >= self.year) & (years <= (np.inf if self.last_year is None else self.last_year))
        return self._part_way(during.astype(float), place, sample)

    def _how(self, model: "AgeStructured") -> str:
        return f"changes {self._goal} in {self.year}" + (f", until {self.last_year}" if self.last_year else "")


class Trend(_Shift):
    """From no change in the first of `years` to the last, and level after: a straight line, or a compound `rate`."""

    years: Span
    rate: Annotated[Uncertain, PlainValidator(uncertain(above=-1, at_most=1))] | None = None

    @model_validator(mode="after")
    def _well_defined(self) -> Self:
        _one_of(self, "factor", "to", "rate")
        if self.years[0] == self.years[1]:
            raise InputError('years: a trend needs two different years; for one, use kind = "step"')
        return self

    def span(self, model: "AgeStructured") -> tuple[int, int]:
        return self.years

    def terms(self, place: str, years: Ints, sample: Sampler, model: "AgeStructured") -> Terms:
        passed = np.clip(years, *self.years) - self.years[0]
        if self.rate is None:
            return self._part_way(passed / (self.years[1] - self.years[0]), place, sample)
        return np.exp(passed * np.log1p(sample(self.rate, f"{place}.rate"))[:, None]), np.zeros(1)

    def _how(self, model: "AgeStructured") -> str:
        goal = self._goal if self.rate is None else f"at a yearly rate of {said(self.rate)}"
        return f"changes steadily {goal} from {self.years[0]} to {self.years[1]}"


class RandomWalk(Change):
    """The logarithm takes a normal step with this `sd` in every year from `year`, by default the first projected."""

    sd: Annotated[Uncertain, PlainValidator(uncertain(at_least=0, at_most=1))]
    year: Year | None = None

    def span(self, model: "AgeStructured") -> tuple[int, int]:
        first = model.first_projection_year if self.year is None else self.year
        return first, first

    def terms(self, place: str, years: Ints, sample: Sampler, model: "AgeStructured") -> Terms:
        sd, walking = sample(self.sd, f"{place}.sd")[:, None], years >= max(self.span(model)[0], model.first_year)
        steps = np.zeros((1, len(years))) if sample.streams is None else sample.streams.normal(place, years)
        return np.exp(sd * np.cumsum(steps * walking, axis=1)), np.zeros(1)

    def _how(self, model: "AgeStructured") -> str:
        return f"takes a random walk from {self.span(model)[0]}, with a yearly log SD of {said(self.sd)}"


def _by_year(value: Any) -> FileColumn | dict[int, Uncertain]:
    series = value if isinstance(value, FileColumn) else year_series()(value)
    if not isinstance(series, FileColumn | dict):
        raise InputError("expected a CSV file with a year column, or { 2030 = 1.2, 2040 = 0.9, ... }")
    return series


ByYear = Annotated[FileColumn | dict[int, Uncertain], PlainValidator(_by_year)]


class Table(Change):
    """A `factor`, or a value `to` take, by year: no change before the first, straight lines between, level after."""

    factor: ByYear | None = None
    to: ByYear | None = None

    @model_validator(mode="after")
    def _well_defined(self) -> Self:
        _one_of(self, "factor", "to")
        if not self._listed():
            raise InputError("the table has no values")
        return self

    def _listed(self) -> dict[int, Uncertain]:
        given = self.to if self.replaces else self.factor
        if not isinstance(given, FileColumn):
            return given or {}
        values = given.file.numbers(given.name(["value", "to"] if self.replaces else ["factor"])).tolist()
        return {y: v for y, v in sorted(zip(given.file.years().tolist(), values, strict=True)) if not np.isnan(v)}

    def span(self, model: "AgeStructured") -> tuple[int, int]:
        return min(self._listed()), max(self._listed())

    def terms(self, place: str, years: Ints, sample: Sampler, model: "AgeStructured") -> Terms:
        listed = self._listed()
        knots = np.stack([sample(value, f"{place}.{year}") for year, value in listed.items()], axis=1)
        values, begun = np.array([np.interp(years, list(listed), row) for row in knots]), years >= min(listed)
        return (
            (np.where(begun, 0.0, 1.0), values * begun)
            if self.replaces
            else (np.where(begun, values, 1.0), np.zeros(1))
        )

    def _how(self, model: "AgeStructured") -> str:
        first, last = self.span(model)
        return f"follows a table from {first} to {last}, in straight lines between its years"


def read_change(value: Any) -> Change:
    """A change from its table of settings."""
    return of_kind(value, {"step": Step, "trend": Trend, "random_walk": RandomWalk, "table": Table})
