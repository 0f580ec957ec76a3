"""The [areas] and [closures] tables of a model.

Fish move by the age that they had during the year:

    N[year + 1, to, age + 1] = sum over from of N[year, from, age] * survival[from, age] * movement[from, to, age]

Under effort control, the decided F applies to whatever the closures leave open.
"""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from pydantic import Field, PlainValidator, model_validator

from mse.arrays import Floats, Ints
from mse.distributions import Range, plain_number
from mse.errors import InputError, unknown
from mse.fish.schedules import at_age
from mse.sampler import Sampler
from mse.settings import Settings, Year

if TYPE_CHECKING:
    from operating_models.age_structured import AgeStructured

#: Shares may miss 1 by this much, as thirds written to six places do.
ROUNDING = 1e-5


def _shares(value: Any) -> float | tuple[float, ...]:
    valid = Range(at_least=0, at_most=1)
    if isinstance(value, list | tuple | np.ndarray):
        return tuple(plain_number(item, valid) for item in value)
    return plain_number(value, valid)


class Area(Settings):
    """An area gets `recruit_share` of the recruits. At the end of each year its fish go where `movement` says.

    `movement` has a share for each destination, this area included: one number, or a list with one for each age.
    """

    recruit_share: float = Field(ge=0, le=1)
    movement: dict[str, Annotated[float | tuple[float, ...], PlainValidator(_shares)]] | None = None


class Closure(Settings):
    """These `fleets` do not fish in these `areas` from `first_year` to `last_year`.

    By default: all fleets, all areas, from the first projected year, for ever.
    """

    areas: tuple[str, ...] | None = Field(default=None, min_length=1)
    fleets: tuple[str, ...] | None = Field(default=None, min_length=1)
    first_year: Year | None = None
    last_year: Year | None = None

    @model_validator(mode="before")
    @classmethod
    def _one_name(cls, settings: Any) -> Any:
        if not isinstance(settings, Mapping):
            return settings
        return {k: (v,) if k in ("areas", "fleets") and isinstance(v, str) else v for k, v in settings.items()}

    def start(self, model: "AgeStructured") -> int:
        return model.first_projection_year if self.first_year is None else self.first_year


def open_to_fishing(model: "AgeStructured", year: int) -> Floats:
    """1 where a fleet may fish in that year and 0 where it may not, shape (fleet, area)."""
    allowed = np.ones((len(model.fleets), len(model.areas) or 1))
    for closure in model.closures.values():
        if closure.start(model) <= year and (closure.last_year is None or year <= closure.last_year):
            fleets = [closure.fleets is None or name in closure.fleets for name in model.fleets]
            areas = [closure.areas is None or name in closure.areas for name in model.areas] or [True]
            allowed[np.outer(fleets, areas)] = 0.0
    return allowed


def recruit_shares(areas: Mapping[str, Area]) -> Floats:
    """By area."""
    shares = np.array([area.recruit_share for area in areas.values()] or [1.0])
    return shares / shares.sum()


def draw_movement(areas: Mapping[str, Area], ages: Ints, sample: Sampler) -> Floats:
    """Shares (replicate, from, to, age), or nothing for one area. Those that do not leave stay, whatever changes."""
    if len(areas) < 2:
        return np.zeros((0, 0, 0, 0))
    movement = np.zeros((len(sample), len(areas), len(areas), len(ages)))
    for i, (name, area) in enumerate(areas.items()):
        leaving = np.zeros((len(sample), len(ages)))
        for j, to in enumerate(areas):
            if i != j:
                share = (area.movement or {}).get(to, 0.0)
                movement[:, i, j] = at_age(share, f"areas.{name}.movement.{to}", ages, sample)
                leaving += movement[:, i, j]
        if sample.streams is None and leaving.max() > 1 + ROUNDING:
            raise InputError(f"areas.{name}.movement: the shares that leave would sum to {leaving.max():.4g}")
        movement[:, i] /= np.maximum(leaving, 1.0)[:, None]
        movement[:, i, i] = np.maximum(1 - leaving, 0.0)
    return movement


def check_areas(model: "AgeStructured") -> None:
    """Refuse shares that do not sum to 1, and names that are not the model's."""
    ages = model.stock.labels
    if model.areas and abs((total := sum(area.recruit_share for area in model.areas.values())) - 1) > ROUNDING:
        raise InputError(f"areas: the recruit shares sum to {total:g}, not 1")
    for name, area in model.areas.items():
        if area.movement is None:
            continue
        place, row = f"areas.{name}.movement", np.zeros(len(ages))
        for to, share in area.movement.items():
            if to not in model.areas:
                raise InputError(f"{place}: {unknown('area', to, model.areas)}")
            row += at_age(share, f"{place}.{to}", ages, Sampler(None))[0]
        for wrong in np.flatnonzero(np.abs(row - 1) > ROUNDING):
            age = f" at age {ages[wrong]}" if np.ptp(row) else ""
            hint = "" if name in area.movement else f"; include those that stay, as {name} = ..."
            raise InputError(f"{place}: the shares sum to {row[wrong]:g}{age}, not 1{hint}")
    for name, closure in model.closures.items():
        for what, named, valid in (("area", closure.areas, model.areas), ("fleet", closure.fleets, model.fleets)):
            for other in (other for other in named or () if other not in valid):
                raise InputError(f"closures.{name}.{what}s: {unknown(what, other, valid)}")
        if closure.last_year is not None and closure.last_year < closure.start(model):
            raise InputError(f"closures.{name}: last_year is before the first year, {closure.start(model)}")
