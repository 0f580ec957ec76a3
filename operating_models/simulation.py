"""A block of replicates of the age-structured model, run year by year, with the books of what was caught."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from mse.arrays import Bools, Floats, Ints, Values, dense
from mse.errors import InputError
from mse.estimate import Decision
from mse.fish.stock import RECENT_YEARS, fleet_mix, sum_cells
from mse.sampler import Sampler
from mse.streams import Streams
from operating_models.allocation import Allocation, at_age, total
from operating_models.areas import open_to_fishing
from operating_models.dynamics import fish, follow_plan, recruit_first_year
from operating_models.implementation import QuotaAccount
from operating_models.population import Population, new_population
from operating_models.quotas import NO_QUOTA, Plan
from operating_models.recruitment import YearClassRecruitment, changing_multipliers
from operating_models.timeline import Conditions, Timeline

if TYPE_CHECKING:
    from operating_models.age_structured import AgeStructured


class Simulation:
    """The truth. Positions count years from 0: the first `past` are the history, and `now` is about to be fished.

    `stock`, `gears` and `selectivity` are as the file gives them, and `conditions` has them after any changes.
    A simple model is run with its fleets as one gear; any other follows a `Plan` in each year.
    """

    def __init__(self, model: "AgeStructured", sample: Sampler, streams: Streams | None, years: int) -> None:
        """With no `streams`, recruitment deviations that the history does not give are 0."""
        self.model, self.sample, self.simple = model, sample, model.is_simple
        self.streams = streams or Streams(0, np.arange(1, 2))
        self.past = self.now = len(model.history_years)
        self.years = model.first_year + np.arange(self.past + years)
        self.fleets, self.areas = list(model.fleets), list(model.areas)
        self.managed = np.array([fleet.bycatch_f is None for fleet in model.fleets.values()])

        self.timeline = Timeline(model, sample, int(self.years[-1]) + 1)
        original = self.timeline.original
        self.stock, self.gears, self.selectivity = original.stock, original.gears, original.selectivity
        self.population = self._first_population(self._recruitment_multipliers(streams))

        shape = (len(sample), len(self.years), len(self.fleets))
        self.fleet_f, self.fleet_catch = np.zeros((2, *shape))  # a fleet's catch is its landings
        self.area_f, self.area_landings = np.zeros((2, *shape, len(self.areas) or 1))  # kept only under a plan
        self.landings, self.discards, self.shortfall, self._managed_f = np.zeros((4, *shape[:2]))
        self.tac = np.full_like(self.landings, np.nan)
        self.given_catch: Floats | None = None
        self._unfished: Population | None = None
        self._unfished_years = 0
        self._allocations: dict[tuple[Conditions, bytes], Allocation] = {}
        self._run_history()
        self.mix, self.joint_selectivity = fleet_mix(self.fleet_f[:, : self.past], self.selectivity)

    @property
    def catch(self) -> Floats:
        """All that fishing kills, shape (replicate, year)."""
        return self.landings + self.discards

    def conditions(self, position: int) -> Conditions:
        return self.timeline[self.model.first_year + position]

    def allocation(self, position: int) -> Allocation:
        """How the fleets would share the fishing under that year's conditions and closures."""
        conditions, allowed = self.conditions(position), open_to_fishing(self.model, self.model.first_year + position)
        if (key := (conditions, allowed.tobytes())) not in self._allocations:
            years = range(max(self.past - RECENT_YEARS, 0), self.past)
            recent = sum((self.fleet_f[:, year] for year in years), np.zeros_like(self.mix))
            if any(given := [fleet.relative_f or 0.0 for fleet in self.model.fleets.values()]):
                recent = dense(np.array(given), recent.shape)
            self._allocations[key] = Allocation(conditions, allowed, recent)
        return self._allocations[key]

    def _recruitment_multipliers(self, streams: Streams | None) -> Floats:
        years, recruitment = np.append(self.years, self.years[-1] + 1), self.model.recruitment
        projected = years >= self.model.first_projection_year
        if isinstance(recruitment, YearClassRecruitment):
            usual = recruitment.multipliers(years, self.sample, streams, self.stock.first_age)
            return recruitment.surprised(usual, years, projected & ~recruitment.lists(years), self.sample)
        history = self.model.history
        known = history.deviations(years, self.sample) if history else np.full((len(self.sample), len(years)), np.nan)
        places = {f"recruitment.{key}": getattr(recruitment, key) for key in ("sigma", "autocorrelation")}
        if streams is not None and places.keys() & self.model.changed_places:
            sigma, kept = (dense(self.timeline.values(v, place, years), known.shape) for place, v in places.items())
            usual = changing_multipliers(years, streams, sigma, kept, known)
        else:
            usual = recruitment.multipliers(years, self.sample, streams, known)
        return recruitment.surprised(usual, years, projected & np.isnan(known), self.sample)

    def _first_population(self, multipliers: Floats, every_year: bool = True) -> Population:
        history, ages = self.model.history, self.model.stock.labels
        stock = self.timeline.earliest
        settings: dict[str, Any] = {"follows_curve": not isinstance(self.model.recruitment, YearClassRecruitment)}
        if history is not None and history.survival_deviations is not None:
            settings["survival"] = history.survival(ages, len(self.model.stock.recruit_share))
        if self.model.initial is None:
            population = new_population(stock, multipliers, None, every_year)._replace(**settings)
            if self.model.varies:
                recruit_first_year(self.conditions(0).stock, population)
            return population
        numbers = self.model.initial.draw(ages, self.sample)
        if self.areas:  # spread as in the unfished stock
            spread = new_population(stock, np.ones((len(numbers), 1))).numbers[:, 0] + 1e-300
            numbers = numbers * (spread / total(spread)[:, None])
        population = new_population(stock, multipliers, numbers, every_year)
        if not population.earlier_ssb.all():
            raise InputError("initial.numbers: there are no mature fish")
        return population._replace(**settings)

    def _run_history(self) -> None:
        history, past = self.model.history, slice(0, self.past)
        if history is None:
            return
        by_catch, listed = history.catch is not None, getattr(history, history.driver)
        driven = np.array([fleet in listed for fleet in self.fleets])
        given = np.zeros(self.fleet_f[:, past].shape)
        given[:, :, driven] = history.fishing([fleet for fleet in self.fleets if fleet in listed], self.sample)
        if not self.simple:
            for position in range(self.past):
                sought = given[:, position].sum(axis=1) if by_catch else np.nan
                self._follow(position, self._past_plan(position, given[:, position], driven, by_catch), sought, driven)
        elif by_catch:
            self._fish(past, self.selectivity, np.zeros_like(given), given)
        else:
            self._fish(past, self.selectivity, given, np.full_like(given, np.nan))
            self._refuse_excess(self.years[past], self.population.peak_f[:, past].max(axis=0))
        if by_catch:
            self.given_catch = np.where(driven, given, self.fleet_catch[:, past])

    def _refuse_excess(self, years: Ints, highest: Values) -> None:
        for year in years[highest > self.stock.max_f * (1 + 1e-12)]:
            raise InputError(f"history.f: F in {year} is above stock.max_f, which is {self.stock.max_f:g}")

    def _past_plan(self, position: int, given: Floats, driven: Bools, by_catch: bool) -> Plan:
        """The `driven` fleets land or exert what is `given` (replicate, fleet), and the rest their bycatch F."""
        conditions, allowed = self.conditions(position), open_to_fishing(self.model, int(self.years[position]))
        effort = dense(np.where(driven, 1.0 if by_catch else given, conditions.bycatch_f)[:, :, None] * allowed)
        quota = np.full(effort.shape, NO_QUOTA, dtype=np.int64)
        if by_catch:
            quota[:, driven] = np.flatnonzero(driven)[:, None]
        else:
            self._refuse_excess(self.years[[position]], at_age(effort, conditions.killed).max()[None])
        return Plan(conditions.killed, conditions.landed, effort, quota, dense(given))

    def _step(self, population: Population, position: int, plan: Plan, rows: Ints) -> tuple[Floats, Floats]:
        stock, following = self.conditions(position).stock, self.conditions(position + 1).stock
        return follow_plan(stock, following, population, position, plan, rows)

    def _follow(self, position: int, plan: Plan, sought: Values, counted: Bools, rows: Ints | None = None) -> Floats:
        """Run a year for `rows`, and keep its books. Returns the landings of the fleets `counted` towards `sought`."""
        rows = np.arange(len(self.sample)) if rows is None else rows
        f, per_f = self._step(self.population, position, plan, rows)
        exposed = f[..., None, None] * per_f[:, None]
        by_area = sum_cells((exposed * plan.landed)[:, :, :, None])
        by_fleet = by_area.sum(axis=2)
        landed, short = _against(total(by_fleet * counted), sought)
        for book, values in (
            (self.area_f, f),
            (self.fleet_f, f.max(axis=2)),
            (self._managed_f, at_age(f * self.managed[:, None], plan.killed).max(axis=(1, 2, 3))),
            (self.area_landings, by_area),
            (self.fleet_catch, by_fleet),
            (self.landings, landed + total(by_fleet * ~counted)),
            (self.discards, sum_cells(exposed * self.conditions(position).discarded).sum(axis=1)),
            (self.shortfall, short),
        ):
            book[rows, position] = values[rows]
        return landed

    def _fish(self, years: slice, gears: Floats, f: Floats, catch: Floats, mix: Values = 1.0) -> None:
        """Run years of a simple model as `fish` does, and keep their books. The fleets' F is `mix` times the gears'."""
        exposed = fish(self.stock, self.population, years.start, gears, f, catch, self.selectivity)
        self.fleet_f[:, years] = fleet_f = f * mix
        by_fleet = fleet_f * exposed
        landed, self.shortfall[:, years] = _against(by_fleet.sum(axis=2), catch.sum(axis=2))
        self.landings[:, years] = landed
        self.fleet_catch[:, years] = landed[..., None] if len(self.fleets) == 1 else by_fleet

    def apical_f(self, years: slice) -> Floats:
        """The highest F at age (replicate, year) of the fleets under the TAC."""
        f = self.population.peak_f if self.simple else self._managed_f
        return np.minimum(f[:, years], self.stock.max_f)  # for rounding

    def never_fished(self, years: int) -> Population:
        """The same stock, with the same deviations and changes and no fishing of any kind, run for so many years.

        It holds the numbers at age only of the year after those.
        """
        if self._unfished is None or years < self._unfished_years:
            self._unfished, self._unfished_years = self._first_population(self.population.multipliers, False), 0
        first, self._unfished_years = self._unfished_years, years
        if self.simple:
            f, gears = np.zeros((len(self.sample), years - first, len(self.fleets))), self.selectivity
            fish(self.stock, self._unfished, first, gears, f, np.full_like(f, np.nan), gears[:, :0].copy())
        else:
            idle, rows = np.zeros(self.selectivity.shape[:3]), np.arange(len(self.sample))
            quota = np.full(idle.shape, NO_QUOTA, dtype=np.int64)
            plan = Plan(self.selectivity, self.selectivity, idle, quota, np.zeros((len(rows), 1)))
            for position in range(first, years):
                self._step(self._unfished, position, plan, rows)
        return self._unfished

    @cached_property
    def _account(self) -> QuotaAccount:
        return QuotaAccount(self.model.implementation, self.timeline, self.streams, self.years)

    def advance(self, decision: Decision) -> None:
        now, (sought, f) = self.now, self._account.attempt(decision, self.now)
        f = np.minimum(f, self.stock.max_f)
        if self.simple:
            year = [dense(values).reshape(-1, 1, 1) for values in (f, sought)]
            self._fish(slice(now, now + 1), self.joint_selectivity[:, None], year[0], year[1], self.mix[:, None])
            if decision.fleet_shares is not None:  # the replicates that have shares run the year again
                rows = np.flatnonzero(~np.isnan(decision.fleet_shares).all(axis=1) & ~np.isnan(sought))
                self._follow(now, self.allocation(now).plan(decision, sought, f), sought, self.managed, rows)
            landed = self.landings[:, now]
        else:
            landed = self._follow(now, self.allocation(now).plan(decision, sought, f), sought, self.managed)
        self._account.settle(decision, landed)
        self.tac[:, now] = decision.tac
        self.now += 1


def _against(taken: Floats, sought: Values) -> tuple[Floats, Floats]:
    """What was taken, free of the solver's rounding, and what was missing of the amount `sought`."""
    short = taken < sought * (1 - 1e-9)
    return np.where(short | np.isnan(sought), taken, sought), np.where(short, sought - taken, 0.0)
