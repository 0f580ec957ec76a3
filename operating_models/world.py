"""A block of replicates of the age-structured model, as the loop and the observations see it."""

import weakref
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from mse.arrays import Bools, Floats, Ints, Values
from mse.data import Assumptions, CompositionDesign, Data, IndexDesign, Series
from mse.estimate import StockState
from mse.fish.life_history import Schedules
from mse.fish.reference_points import ReferencePoints
from mse.fish.stock import share_present, spawning_biomass, sum_cells
from mse.protocols import Record
from mse.sampler import Sampler
from mse.streams import Streams
from operating_models.abundance import abundance
from operating_models.allocation import AllocatedState
from operating_models.observations import Source
from operating_models.simulation import Simulation
from operating_models.timeline import Conditions

if TYPE_CHECKING:
    from operating_models.age_structured import AgeStructured


class AgeStructuredWorld(Simulation):
    """The views of a simulation: its data, its true state and its record."""

    def __init__(
        self, model: "AgeStructured", sample: Sampler, streams: Streams | None, years: int, assumptions: Assumptions
    ) -> None:
        super().__init__(model, sample, streams, years)
        self.assumptions, self.projection_years = assumptions, self.years[self.past :]

    @cached_property
    def reference_points(self) -> ReferencePoints:
        """Under the conditions of the model's reference year."""
        if self.simple:
            return ReferencePoints(self.stock, self.joint_selectivity)
        return self.allocation(self.model.basis_year - self.model.first_year).reference_points

    @cached_property
    def _varies(self) -> bool:
        return self.model.varies

    def _yearly(self, positions: Ints, part: Callable[[Conditions], Floats]) -> Floats:
        """A part of the conditions (replicate, year, ...), with one year for all where nothing changes."""
        if not self._varies or not len(positions):
            return part(self.timeline.original)[:, None]
        return np.stack([part(self.conditions(position)) for position in positions], axis=1)

    def present(self, positions: Ints, timing: float | None) -> Floats:
        """Numbers (replicate, year, area, sex, age) alive at `timing` or, for None, caught per unit of F at age."""
        mortality = self._yearly(positions, lambda year: year.stock.natural_mortality)
        years = slice(positions[0], positions[0] + 1) if len(positions) == 1 else positions  # a view saves a copy
        fishing = self.population.fishing[:, years]
        return self.population.numbers[:, years] * share_present(mortality, fishing, timing, self.stock.pulse)

    def abundance(self, gear: str, positions: Ints, timing: float, counted: Values) -> Floats:
        """The sum (replicate, year) of the fish `selected` at `timing`, each times what it is `counted` as."""
        mortality = self._yearly(positions, lambda year: year.stock.natural_mortality)
        selectivity = self._yearly(positions, lambda year: year.gears[gear])
        return abundance(self.population, positions, mortality, selectivity * counted, timing, self.stock.pulse)

    def selected(self, gear: str, positions: Ints, timing: float | None) -> Floats:
        """Those of the fish `present` that a gear selects. From a fleet's catch: those it kept, where it fished."""
        selected = self.present(positions, timing) * self._yearly(positions, lambda year: year.gears[gear])
        if timing is not None or self.simple or gear not in self.fleets:
            return selected
        g = self.fleets.index(gear)
        f, highest = self.area_f[:, positions, g], self.fleet_f[:, positions, g, None]
        where = np.divide(f, highest, out=np.ones_like(f), where=highest > 0)
        return selected * where[..., None, None] * self._yearly(positions, lambda year: year.retention[:, g])

    def weight(self, positions: Ints) -> Floats:
        """Of a fish in those years, broadcasting to (replicate, year, area, sex, age)."""
        return self._yearly(positions, lambda year: year.stock.weight)

    def schedules(self, positions: Ints) -> Schedules:
        """Weight, length and the rest in those years, each (replicate, year, 1, sex, age) or broadcasting to it."""

        def schedule(name: str) -> Floats:
            return self._yearly(positions, lambda year: getattr(year.schedules, name))[:, :, None]

        return Schedules._make(map(schedule, Schedules._fields))

    def change(self, place: str) -> Floats:
        """The multiplier (replicate, year) through time on the setting at `place` in the file."""
        return self.timeline.multiplier(place, self.years)

    def fished(self, fleet: str, positions: Ints) -> Bools:
        """Whether the fleet caught anything, shape (replicate, year)."""
        return self.fleet_catch[:, positions, self.fleets.index(fleet)] > 0

    @cached_property
    def _sources(self) -> dict[str, Source]:
        world = weakref.proxy(self)  # a cycle would keep finished blocks in memory until a rare full collection
        return {name: observation.start(name, world) for name, observation in self.model.observations.items()}

    @cached_property
    def _designs(self) -> dict[str, IndexDesign | CompositionDesign]:
        designs = {name: series.design(name, self.model) for name, series in self.model.observations.items()}
        return {name: design for name, design in designs.items() if design is not None}

    def observe(self) -> Data:
        fleet_catch = {fleet: self.fleet_catch[:, : self.now, g] for g, fleet in enumerate(self.fleets)}
        data = Data(
            year=int(self.years[self.now]),
            years=self.years[: self.now].copy(),
            replicate=self.streams.replicates.copy(),
            catch=np.empty(0),  # the sum of the reports, once they are in
            fleet_catch=fleet_catch,
            tac=self.tac[:, : self.now].copy(),
            assumptions=self.assumptions,
            designs=dict(self._designs),
        )
        for name, source in self._sources.items():
            known = (source.known(self.now), source.precision[: self.now].copy())
            data = self.model.observations[name].deliver(name, self.model, *known, data)
        # A fleet with no reports of its own is known exactly, but no procedure may hold the books themselves.
        reported = Series({name: v.copy() if v is fleet_catch[name] else v for name, v in data.fleet_catch.items()})
        first, *others = reported.values()
        data = replace(data, fleet_catch=reported, catch=sum(others, first) if others else first.copy())
        return replace(data, areas=tuple(self.areas), area_catch=self._by_area(data)) if self.areas else data

    def _by_area(self, data: Data) -> Series:
        """Each fleet's reported catch, with its errors and its lag, split as its true landings were."""
        landings, reported = self.area_landings[:, : self.now], np.zeros((len(self.sample), self.now, len(self.areas)))
        for g, fleet in enumerate(self.fleets):
            total = self.fleet_catch[:, : self.now, g, None]
            evenly = np.full_like(reported, 1 / len(self.areas))
            reported += data.fleet_catch[fleet][..., None] * np.divide(
                landings[:, :, g], total, evenly, where=total > 0
            )
        return Series({area: reported[:, :, a].copy() for a, area in enumerate(self.areas)})

    def truth(self) -> StockState:
        numbers, so_far = self.population.numbers[:, self.now].copy(), slice(0, self.now)
        stock, no_fishing = self.conditions(self.now).stock, np.zeros_like(numbers)
        allocation = None if self.simple else self.allocation(self.now)
        state = StockState(
            reference_points=(allocation or self).reference_points,
            numbers=numbers,
            selectivity=self.joint_selectivity if allocation is None else allocation.selectivity,
            last_fishing=self.population.fishing[:, self.now - 1] if self.now else no_fishing,
            dynamic_b0=lambda: spawning_biomass(stock, self.never_fished(so_far.stop).numbers[:, 0], no_fishing),
            history={
                "ssb": self.population.ssb[:, so_far].copy(),
                "f": self.apical_f(so_far),
                "recruits": sum_cells(self.population.numbers[:, so_far, :, :, :1]),
            },
        )
        return state if allocation is None else AllocatedState(**vars(state), allocation=allocation)

    def record(self, projection: bool) -> Record:
        years = slice(self.past, self.now) if projection else slice(0, self.past)
        numbers = self.population.numbers[:, years]
        series = {
            "ssb": self.population.ssb[:, years],
            "biomass": self.population.biomass[:, years],
            "recruits": sum_cells(numbers[..., :1]),
            "catch": self.catch[:, years],
            "landings": self.landings[:, years],
            "discards": self.discards[:, years],
            "f": self.apical_f(years),
            "shortfall": self.shortfall[:, years],
            "dynamic_b0": self.never_fished(years.stop).ssb[:, years],
        }
        return Record(self.years[years], series, numbers, self.model.stock.labels)
