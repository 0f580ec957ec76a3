"""The settings of an age-structured operating model: what a model file holds."""

from dataclasses import replace
from functools import cached_property
from typing import Annotated, Self

import numpy as np
from pydantic import Field, PlainValidator, model_validator

from mse.arrays import Floats, Ints, dense
from mse.data import Assumptions, Biology, CompositionDesign, Gear
from mse.errors import InputError, unknown
from mse.files.series import catch_unit_warnings
from mse.fish.age_table import AgeTable
from mse.fish.life_history import LifeHistory, Schedules
from mse.fish.recruitment import CURVES
from mse.fish.schedules import Ogive, Schedule, selectivity_at_age
from mse.fish.stock import Stock
from mse.protocols import OperatingModel
from mse.sampler import Sampler
from mse.settings import Name, TableFile, Year, table_notes
from mse.streams import Streams
from operating_models.areas import Area, Closure, check_areas, draw_movement, recruit_shares
from operating_models.basis import basis
from operating_models.changes import Change, read_change
from operating_models.fleets import Fleet, check_fleets, fleet_caveats
from operating_models.history import History
from operating_models.implementation import Implementation
from operating_models.initial import Initial
from operating_models.observations import Index, Observation, ReportedCatch, read_observation
from operating_models.recruitment import Recruitment, YearClassRecruitment, read_recruitment
from operating_models.timeline import Conditions, check_changes
from operating_models.world import AgeStructuredWorld


class AgeStructured(OperatingModel):
    """An age-structured stock with its fleets, its history and what is observed of it."""

    name: str = "Model"
    unit: str = ""
    notes: tuple[str, ...] = ()
    draws: TableFile | None = None
    stock: LifeHistory
    recruitment: Annotated[Recruitment | YearClassRecruitment, PlainValidator(read_recruitment)]
    fleets: dict[Name, Fleet] = Field(min_length=1)
    areas: dict[Name, Area] = Field(default_factory=dict)
    closures: dict[Name, Closure] = Field(default_factory=dict)
    changes: dict[Name, Annotated[Change, PlainValidator(read_change)]] = Field(default_factory=dict)
    reference_year: Year | None = None
    initial: Initial | None = None
    history: History | None = None
    observations: dict[Name, Annotated[Observation, PlainValidator(read_observation)]] = Field(default_factory=dict)
    implementation: Implementation = Field(default_factory=Implementation)

    @model_validator(mode="after")
    def _starts_well(self) -> Self:
        initial, history = self.initial, self.history
        if history and history.recruitment_deviations is not None and not isinstance(self.recruitment, Recruitment):
            raise InputError(
                "history.recruitment_deviations: there is no curve; list the years in recruitment.recruits"
            )
        if initial is None:
            return self
        if history is None and initial.year is None:
            raise InputError("initial.year: this key is required where there is no history")
        if history is not None and initial.year not in (None, history.years[0]):
            raise InputError(f"initial.year: must be the history's first year, {history.years[0]}, not {initial.year}")
        if (initial.male_numbers is None) != (self.stock.male is None):
            raise InputError("initial.male_numbers: give them if there is a [stock.male] table, and only then")
        return self

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if self.history is not None:
            place, driven = f"history.{self.history.driver}", getattr(self.history, self.history.driver)
            for fleet in driven.keys() - self.fleets.keys():
                raise InputError(f"{place}: {unknown('fleet', fleet, self.fleets)}")
            for fleet in self.fleets.keys() - driven.keys():
                if self.fleets[fleet].bycatch_f is None:
                    raise InputError(f"{place}: nothing is given for the fleet '{fleet}'")
        for table in self._tables if self.stock.male is None else ():
            if table.grid.values.shape[1] == 2:
                raise InputError(f"{table.file.path}: has rows for males, but there is no [stock.male]")
        check_areas(self)
        check_fleets(self)
        check_changes(self)
        for name, observation in self.observations.items():
            try:
                observation.check(name, self)
            except InputError as error:
                raise InputError(f"observations.{name}: {error}") from None
        return self

    @property
    def history_years(self) -> Ints:
        return np.arange(0) if self.history is None else self.history.calendar

    @property
    def first_year(self) -> int:
        if self.history is not None:
            return self.history.years[0]
        return 1 if self.initial is None or self.initial.year is None else self.initial.year

    @property
    def first_projection_year(self) -> int:
        return self.first_year + len(self.history_years)

    @property
    def basis_year(self) -> int:
        """The year whose conditions the reference points assume."""
        return self.first_projection_year - 1 if self.reference_year is None else self.reference_year

    @property
    def changed_places(self) -> list[str]:
        return list(dict.fromkeys(place for change in self.changes.values() for place in change.of))

    @cached_property
    def _tables(self) -> list[AgeTable]:
        """The schedules that are given as tables."""
        parts = (self.stock, self.stock.male, *self.fleets.values(), *self.observations.values())
        return [value for part in parts for _, value in part or () if isinstance(value, AgeTable)]

    @property
    def turning_years(self) -> list[int]:
        """The years in which some table gives new values."""
        return sorted({year for table in self._tables for year in table.turning_years})

    @property
    def varies(self) -> bool:
        """Whether the stock or a gear changes in time."""
        aside = ("implementation.", "recruitment.sigma", "recruitment.autocorrelation")
        changed = any(not place.startswith(aside) and place not in self.scaled_places for place in self.changed_places)
        return changed or bool(self.turning_years)

    @property
    def scaled_places(self) -> list[str]:
        """The settings that observations read as a multiplier, through `world.change`."""
        return [
            f"observations.{name}.{key}"
            for name, observation in self.observations.items()
            for key in observation.changeable
        ]

    @property
    def is_simple(self) -> bool:
        """Whether the fleets can be run as one gear that lands all it kills, on a stock that never changes."""
        return not (self.varies or self.areas or self.closures) and all(f.is_simple for f in self.fleets.values())

    def draw_stock(self, drawn: Schedules, sample: Sampler) -> Stock:
        """The stock's parameters, with the life history `drawn` from the same `sample` in every area."""
        life = self.stock
        recruitment = self.recruitment.draw(sample, life.ages[0])
        shape = (len(sample), len(self.areas) or 1, *drawn.weight.shape[1:])
        return Stock(
            natural_mortality=dense(drawn.natural_mortality[:, None], shape),
            weight=dense(drawn.weight[:, None], shape),
            fecundity=dense((drawn.weight * drawn.maturity)[:, None], shape),
            recruit_share=np.outer(recruit_shares(self.areas), life.recruit_share),
            spawning_time=sample(life.spawning_time, "stock.spawning_time"),
            r0=recruitment["r0"],
            steepness=recruitment["steepness"],
            curve=CURVES[self.recruitment.curve],
            first_age=life.ages[0],
            pulse=life.removal == "pulse",
            max_f=life.cap,
            movement=draw_movement(self.areas, life.labels, sample),
            depensation=recruitment.get("depensation", np.zeros(0)),
        )

    def _gears(self) -> dict[str, tuple[Schedule, str]]:
        """Each fleet's selectivity and each index's own, with its place in the file."""
        gears = {name: (fleet.selectivity, f"fleets.{name}.selectivity") for name, fleet in self.fleets.items()}
        for name, index in self.observations.items():
            if isinstance(index, Index) and index.own_selectivity is not None:
                gears[name] = (index.own_selectivity, f"observations.{name}.selectivity")
        return gears

    def draw_gears(self, drawn: Schedules, sample: Sampler) -> dict[str, Floats]:
        """Selectivity (replicate, area, sex, age) by name: the fleets' first, and "maturity" last."""
        ages, sexes = self.stock.labels, len(self.stock.recruit_share)
        gears = {name: selectivity_at_age(*gear, ages, sample, sexes) for name, gear in self._gears().items()}
        gears.setdefault("maturity", drawn.maturity)
        everywhere = np.ones(len(self.areas) or 1)
        reach = {name: fleet.reach(list(self.areas)) for name, fleet in self.fleets.items()}
        return {name: dense(v[:, None] * reach.get(name, everywhere)[:, None, None]) for name, v in gears.items()}

    def start(self, streams: Streams, years: int, assumptions: Assumptions) -> AgeStructuredWorld:
        return AgeStructuredWorld(self, Sampler(self.draws, streams), streams, years, assumptions)

    def assumptions(self) -> Assumptions:
        central = Sampler(self.draws)
        drawn = self.recruitment.draw(central, self.stock.ages[0])
        recruitment = {name: float(drawn[name][0]) for name in ("steepness", "sigma", "autocorrelation")}
        biology = self.stock.biology(central, self.recruitment.curve, **recruitment)
        designs = [observation.design(name, self) for name, observation in self.observations.items()]
        sampled = {design.gear for design in designs if isinstance(design, CompositionDesign)} - {"maturity"}
        gears = {}
        for name, by_area in self.draw_gears(self.stock.draw(central), central).items():
            values = by_area[0].max(axis=0)
            curve = self._gears().get(name, (None,))[0]
            domed = values[0, -1] < 0.9
            shape = curve.shape if isinstance(curve, Ogive) else "double_gaussian" if domed else "logistic"
            gears[name] = Gear(shape, None if name in sampled else values)
        if any(fleet.weight is not None for fleet in self.fleets.values()):
            biology = self._with_catch_weights(biology, central)
            if "maturity" not in self.fleets:
                gears["maturity"] = replace(gears["maturity"], selectivity=biology.maturity)
        return Assumptions(biology, gears)

    def _with_catch_weights(self, biology: Biology, central: Sampler) -> Biology:
        """Estimators have one weight at age. The catch's keeps their removals right, and SSB per fish is kept too."""
        now = Conditions(self, central)
        effort = np.array([1.0 if f.relative_f is None else f.relative_f for f in self.fleets.values()])
        landed, kept = (np.einsum("f,fxsa->sa", effort, v[0]) for v in (now.landed, now.selectivity * now.retention))
        heavier = np.divide(landed, kept, out=np.ones_like(kept), where=landed > 0)
        return replace(biology, weight=biology.weight * heavier, maturity=biology.maturity / heavier)

    def reference_points(self) -> dict[str, float | list[str]]:
        world = AgeStructuredWorld(self, Sampler(self.draws), None, 1, self.assumptions())
        points, names = world.reference_points, ("fmsy", "msy", "bmsy", "f40", "f01", "fmax", "generation_time")
        values = {"ssb0": float(points["b0"][0])} | {name: float(points[name][0]) for name in names}
        at_bound = [name for name in ("fmsy", "f40", "f01", "fmax") if values[name] >= points.bound(name)]
        said = {"basis": sentences} if (sentences := basis(self)) else {}
        return {**values, "at_bound": at_bound, **said}

    def caveats(self) -> list[str]:
        caveats = catch_unit_warnings(self.history.catch or {} if self.history else {}, self.unit)
        caveats += [*self.notes, *(self.history.caveats() if self.history else [])]
        if isinstance(self.recruitment, YearClassRecruitment):
            caveats += self.recruitment.caveats(self.history_years, self.stock.ages[0])
        if self.initial is not None:
            caveats.append(
                f"Assumed: the stock starts from the numbers at age given for {self.first_year}. Dynamic B0 starts "
                "from them too, so it does not undo any earlier fishing."
            )
        for name, observation in self.observations.items():
            caveats += observation.caveats(name, self)
        reported = {o.fleet_name(self) for o in self.observations.values() if isinstance(o, ReportedCatch)}
        caveats += [f"Assumed: the catch of '{f}' is reported exactly." for f in self.fleets if f not in reported]
        if self.turning_years:
            caveats.append("Assumed: where a table differs by year, procedures know only its last year's values.")
        caveats += [change.caveat(self) for change in self.changes.values()]
        caveats += [*self.recruitment.surprise_caveats(), *fleet_caveats(self), *self.implementation.caveats()]
        return caveats + basis(self) + table_notes(self)

    def catch_unit(self) -> str:
        return self.unit
