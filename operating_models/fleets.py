"""The [fleets] tables of a model.

With selectivity s, and length at age normal with mean L and coefficient of variation cv:

    kept   = retention * Phi((L - size_limit) / (cv * L))
    landed = F * s * kept
    killed = F * s * (kept + (1 - kept) * discard_mortality)

Under effort control, fleets with allocations have the mix of F with which their landings follow those at FMSY. Where
all fleets together would pass the cap on F they are cut alike, so an FMSY at its bound cannot quite be exerted
alongside bycatch.
"""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

import numpy as np
from pydantic import BeforeValidator, Field, NonNegativeFloat, PlainValidator
from scipy.special import ndtr

from mse.arrays import Floats, Ints
from mse.distributions import Fraction, NonNegative
from mse.errors import InputError, unknown
from mse.fish.life_history import Schedules, per_weight
from mse.fish.schedules import OGIVES, PerFish, Schedule, Selectivity, by_sex, schedule
from mse.sampler import Sampler
from mse.settings import Settings
from operating_models.areas import ROUNDING

if TYPE_CHECKING:
    from operating_models.age_structured import AgeStructured


def _by_area(value: Any) -> Any:
    names = [value] if isinstance(value, str) else value
    return dict.fromkeys(map(str, names), 1.0) if isinstance(names, list | tuple) else value


class Fleet(Settings):
    """A fishery with its own selectivity, in the `areas` listed or at a relative F in each; by default in all alike.

    It keeps `retention` of the fish that are at least `size_limit` long, and `discard_mortality` of the rest die.
    It lands its `allocation` of the TAC or, with `bycatch_f`, stays outside the TAC and exerts that apical F.
    Fleets with neither fill the rest of the TAC, with their apical F in proportion to `relative_f` if that is given.
    `weight` is that of a fish in its catch, where it is not the stock's.
    """

    added_later: ClassVar[tuple[str, ...]] = ("weight", "relative_f")

    selectivity: Selectivity
    areas: Annotated[Mapping[str, NonNegativeFloat], BeforeValidator(_by_area)] | None = None
    allocation: Annotated[float, Field(ge=0, le=1)] | None = None
    bycatch_f: NonNegative | None = None
    retention: Annotated[Schedule, PlainValidator(schedule(OGIVES, at_least=0, at_most=1))] = 1.0
    size_limit: NonNegative = 0.0
    discard_mortality: Fraction = 1.0
    weight: PerFish | None = None
    relative_f: NonNegativeFloat | None = None

    @property
    def discards(self) -> bool:
        return self.retention != 1 or self.size_limit != 0

    @property
    def is_simple(self) -> bool:
        return not self.discards and all(
            v is None for v in (self.allocation, self.bycatch_f, self.weight, self.relative_f)
        )

    def reach(self, areas: list[str]) -> Floats:
        """Its relative F by area, peaking at 1."""
        if self.areas is None:
            return np.ones(len(areas) or 1)
        return np.array([self.areas.get(area, 0.0) for area in areas]) / max(self.areas.values())

    def heavier(self, name: str, ages: Ints, biology: Schedules, sample: Sampler) -> Floats:
        """The weight (replicate, sex, age) of a fish in its catch, over that of one in the stock."""
        if self.weight is None:
            return np.ones_like(biology.weight)
        place = f"fleets.{name}.weight"
        return per_weight(by_sex(self.weight, place, ages, sample, biology.weight.shape[1]), biology.weight, place)

    def kept(self, name: str, ages: Ints, biology: Schedules, sample: Sampler) -> Floats:
        """The share (replicate, sex, age) of its catch that it lands. Length at age is normal."""
        kept = by_sex(self.retention, f"fleets.{name}.retention", ages, sample, biology.weight.shape[1])
        limit = sample(self.size_limit, f"fleets.{name}.size_limit")[:, None, None]
        if limit.any() and np.isnan(biology.length).any():
            raise InputError(f"fleets.{name}.size_limit: a size limit needs stock.length")
        legal = ndtr((biology.length - limit) / np.maximum(biology.length * biology.length_cv, 1e-9))
        return kept * np.where(limit > 0, legal, 1.0)


def _check_relative_f(model: "AgeStructured") -> None:
    given = {name: fleet.relative_f for name, fleet in model.fleets.items() if fleet.relative_f is not None}
    pool = [name for name, fleet in model.fleets.items() if fleet.allocation is None and fleet.bycatch_f is None]
    for name in (name for name in pool if given.keys() & pool and name not in given):
        raise InputError(f"fleets.{name}.relative_f: give it for all the fleets that share the TAC, or for none")
    if given.keys() & pool and not any(given[name] for name in pool):
        raise InputError("fleets: the relative_f of every fleet that shares the TAC is 0")


def check_fleets(model: "AgeStructured") -> None:
    """Refuse fleets that do not fit the areas, the stock or the TAC."""
    total = sum(fleet.allocation or 0.0 for fleet in model.fleets.values())
    if total > 1 + ROUNDING:
        raise InputError(f"fleets: the allocations sum to {100 * total:g}% of the TAC, which is above 100%")
    if all(fleet.bycatch_f is not None or fleet.allocation == 0 for fleet in model.fleets.values()):
        raise InputError("fleets: none can take the TAC, since each has a bycatch_f or an allocation of 0")
    _check_relative_f(model)
    central = Sampler(model.draws)
    for name, fleet in model.fleets.items():
        for area in (area for area in fleet.areas or () if area not in model.areas):
            raise InputError(f"fleets.{name}.areas: {unknown('area', area, model.areas)}")
        if fleet.areas is not None and not any(fleet.areas.values()):
            raise InputError(f"fleets.{name}.areas: the fleet fishes nowhere")
        if fleet.bycatch_f is not None and fleet.allocation is not None:
            raise InputError(f"fleets.{name}: give either allocation or bycatch_f, which is outside the TAC")
        if fleet.bycatch_f is not None and central(fleet.bycatch_f, f"fleets.{name}.bycatch_f") > model.stock.cap:
            raise InputError(f"fleets.{name}.bycatch_f: it is above stock.max_f, which is {model.stock.cap:g}")
        if fleet.discards:
            kept = fleet.kept(name, model.stock.labels, model.stock.draw(central), central)
            if fleet.bycatch_f is None and kept.max() < 1e-6:
                raise InputError(f"fleets.{name}: it keeps no fish; check size_limit and retention, or give bycatch_f")


def ever_discards(model: "AgeStructured", name: str) -> bool:
    """Whether a fleet discards from the start, or after a change."""
    places = (f"fleets.{name}.size_limit", f"fleets.{name}.retention")
    return model.fleets[name].discards or any(place in places for place in model.changed_places)


def fleet_caveats(model: "AgeStructured") -> list[str]:
    """How the TAC is shared, and what it counts."""
    fleets, caveats = model.fleets, []
    pool = [name for name, fleet in fleets.items() if fleet.allocation is None and fleet.bycatch_f is None]
    if len(pool) > 1:
        which = "the fleets" if len(pool) == len(fleets) else f"the fleets {', '.join(pool)}"
        given = fleets[pool[0]].relative_f is not None
        shares = "their relative_f gives" if given else "they had in the last five historical years"
        caveats.append(f"Assumed: {which} keep the shares of F that {shares}.")
    if any(fleet.weight is not None for fleet in fleets.values()):
        caveats.append(
            "Assumed: procedures know one weight at age, that of the fleets' catch, and the true SSB per fish."
        )
    total = sum(fleet.allocation or 0.0 for fleet in fleets.values())
    if not pool and total < 1 - ROUNDING:
        caveats.append(f"Assumed: only {100 * total:g}% of the TAC is allocated. The rest is recorded as a shortfall.")
    for name, fleet in fleets.items():
        if fleet.bycatch_f is not None:
            always = model.history is not None and name not in getattr(model.history, model.history.driver)
            also = ", as it did throughout the history" if always else ""
            caveats.append(
                f"Assumed: '{name}' is outside the TAC, and fishes at its bycatch_f whatever is decided{also}."
            )
        if ever_discards(model, name):
            caveats.append(
                f"Assumed: the discards of '{name}' are not reported and do not count against the TAC. "
                "Catch is landings plus the discards that die."
            )
    if len(model.areas) > 1:
        caveats.append(
            "Assumed: the areas share one biology and one stock-recruit curve, and fish move at the end of the year. "
            "Unless advice is given by area, each fleet keeps its relative F in the areas that are open to it."
        )
    return caveats
