"""A catch-at-age fit as the settings of an operating model. They are plain data: nothing of the truth is imported.

Each time block becomes a fleet or an index of its own, which a procedure's fit can then tell apart too.
"""

from typing import Any

import numpy as np

from mse.arrays import Bools, Floats
from mse.data import AgeDesign, CompositionDesign, IndexDesign, LengthDesign
from mse.files.output import Bundle
from mse.fish.recruitment import relative_recruits
from mse.fish.selectivity import SHAPES
from mse.fish.stock import RECENT_YEARS
from procedures.estimators.catch_at_age.assembly import Assembly
from procedures.estimators.catch_at_age.layout import STEEPNESS, Problem
from procedures.estimators.catch_at_age.search import Optimum

#: A series is taken to go on if it has a value in this many last years.
STILL_RUNNING = 4

#: The spread that a model gives to lengths that are listed by age.
LISTED_LENGTH_CV = 0.1

_MORTALITY = ("natural_mortality", "male_natural_mortality")


def _deviations(problem: Problem) -> Floats:
    """Log recruits over the curve (year,), as a model takes them.

    Age 0 that is spawned within the year comes from that year's SSB in a model, and from one with last year's F in a
    fit. The deviations take up the difference.
    """
    stock, path = problem.model.population, problem.path
    deviations = path.log_multipliers[:-1].copy()
    for year in range(1, len(deviations)) if stock.ages[0] == 0 and stock.spawning_time > 0 else ():
        fitted, replayed = (
            relative_recruits(stock.curve, path.values[STEEPNESS], ssb / path.ssb[-1])[0]
            for ssb in (path.parents[year], path.ssb[year])
        )
        deviations[year] += np.log(fitted / replayed) if min(fitted, replayed) > 0 else 0.0
    return deviations


def draw_details(assembly: Assembly, problem: Problem, with_f: bool) -> dict[str, float]:
    """The columns that the model reads besides the parameters: deviations, any M at age, and F if it was estimated."""
    years, ages = assembly.data.years, assembly.biology.ages
    details = {f"deviation_{year}": value for year, value in zip(years, _deviations(problem), strict=True)}
    mortality = problem.path.mortality[: assembly.biology.weight.size].reshape(-1, len(ages))
    for name, by_age in zip(_MORTALITY, mortality, strict=False):
        if np.ptp(by_age) > 0:
            details |= {f"{name}_{age}": value for age, value in zip(ages, by_age, strict=True)}
    for g, curves in enumerate(problem.model.gears.curve[: len(assembly.data.fleet_catch)] if with_f else ()):
        apical = problem.fishery.f[:, g] * problem.path.selectivity.max(axis=1)[curves]
        details |= {f"f{g + 1}_{year}": value for year, value in zip(years, apical, strict=True)}
    return details


def _spawning(weight: Floats, maturity: Floats) -> dict[str, list[float]]:
    """A fecundity in eggs reaches the estimator as a maturity, in eggs per unit of weight."""
    return {"fecundity": (weight * maturity).tolist()} if maturity.max() > 1 else {"maturity": maturity.tolist()}


def _stock(assembly: Assembly) -> dict[str, Any]:
    biology, sexes = assembly.biology, []
    for sex, name in enumerate(_MORTALITY[: len(biology.recruit_share)]):
        flat = np.ptp(biology.natural_mortality[sex]) == 0
        mortality = {"column": name} if flat else [{"column": f"{name}_{age}"} for age in biology.ages]
        sexes.append(
            {
                "natural_mortality": mortality,
                **({} if np.isnan(biology.length[sex]).any() else {"length": biology.length[sex].tolist()}),
                "weight": biology.weight[sex].tolist(),
                **_spawning(biology.weight[sex], biology.maturity[sex]),
            }
        )
    male = {"male": {"share": float(biology.recruit_share[1]), **sexes[1]}} if len(sexes) == 2 else {}
    fishing = {"spawning_time": biology.spawning_time, "removal": biology.removal, "max_f": biology.max_f}
    return {"ages": biology.ages[[0, -1]].tolist(), **sexes[0], **fishing, **male}


def _selectivity(assembly: Assembly, name: str) -> Any:
    curve = assembly.fitted_curve(name)
    if curve is None:
        return np.asarray(assembly.data.assumptions.gears[assembly.curves[name].of].selectivity)[0].tolist()
    keys = [*SHAPES[curve.kind][1], *["male_shift"] * (len(assembly.biology.recruit_share) - 1)]
    return {"kind": curve.kind, **{key: {"column": f"{key}.{name}"} for key in keys}}


def _fleets(assembly: Assembly, names: list[str], optimum: Optimum) -> dict[str, dict[str, Any]]:
    """A model's fleets go on as in their recent years. Where a block that has ended would too, the mix is stated."""
    fleets = {name: {"selectivity": _selectivity(assembly, name)} for name in names}
    recent, blocks = optimum.f[-RECENT_YEARS:].sum(axis=0), [assembly.curves[name] for name in names]
    is_idle = not assembly.catch[0, -RECENT_YEARS:].any()
    if any(not block.years[-1] and (is_idle or block.years[-RECENT_YEARS:].any()) for block in blocks):
        peaks = dict(zip(assembly.curves, optimum.selectivity.max(axis=1), strict=True))
        for name, block in zip(names, blocks, strict=True):
            f = 1.0 if is_idle else recent[assembly.gears.index(block.of)]
            fleets[name]["relative_f"] = float(f * peaks[name] * block.years[-1])
    return fleets


class _Writer:
    """Gathers the model's observations and their tables."""

    def __init__(self, assembly: Assembly, problem: Problem) -> None:
        self.assembly, self.problem, self.years = assembly, problem, assembly.data.years
        self.fleets = [
            name
            for name, block in assembly.curves.items()
            if block.of in assembly.data.fleet_catch and block.years.any()
        ]
        self.observations: dict[str, dict[str, Any]] = {}
        self.tables: dict[str, dict[str, Any]] = {}
        self.surveys: dict[str, str] = {}  # an index for each curve
        self.notes: list[str] = []

    def table(self, rows: Bools | slice, columns: dict[str, Any]) -> str:
        path = f"model_data/table_{len(self.tables) + 1}.csv"
        self.tables[path] = {name: values[rows] for name, values in {"year": self.years, **columns}.items()}
        return path

    def pieces(
        self, name: str, gear: str, seen: Bools, current: bool = True
    ) -> list[tuple[str, str, Bools, dict[str, int]]]:
        """A series cut where its gear's selectivity changes: each piece's name, curve, years and future."""
        curves = {curve: block.years for curve, block in self.assembly.curves.items() if block.of == gear}
        pieces: list[tuple[str, str, Bools, dict[str, int]]] = []
        for curve, years in ((curve, years) for curve, years in curves.items() if (seen & years).any()):
            sampled = self.years[seen & years]
            if current and years[-1] and sampled[-1] > self.years[-1] - STILL_RUNNING:
                future = {"every": int(np.median(np.diff(sampled)[-5:])) if len(sampled) > 1 else 1}
            else:
                future = {"last_year": int(sampled[-1])}
            pieces.append((f"{name}_{sampled[0]}" if pieces else name, curve, seen & years, future))
        return pieces

    def add_index(self, s: int, name: str, design: IndexDesign) -> None:
        values, sd = np.exp(self.problem.observed.log_index[s]), self.problem.model.indices.sd[s]
        for piece, curve, seen, future in self.pieces(
            name, design.gear, ~np.isnan(values), self.assembly.series[name].years[-1]
        ):
            own = "maturity" if curve == "maturity" else _selectivity(self.assembly, curve)
            self.surveys.setdefault(curve, piece)
            self.observations[piece] = {
                **{"kind": "index", **({"fleet": curve} if curve in self.fleets else {"selectivity": own})},
                **{
                    "data": self.table(seen, {"index": values, "log_sd": sd}),
                    "timing": design.timing,
                    "unit": design.unit,
                },
                **{"cv": round(float(np.sqrt(np.expm1(sd[seen].mean() ** 2))), 4), **future},
            }

    def _reading(self, name: str, design: CompositionDesign) -> tuple[list[str], dict[str, Any]]:
        """The headers of one sex's bins, and the settings that say what is read off a fish."""
        biology = self.assembly.biology
        if isinstance(design, LengthDesign):
            if (biology.length_cv != LISTED_LENGTH_CV).any():
                self.notes.append(f"Approximated: future lengths in '{name}' have a CV of {LISTED_LENGTH_CV} at age.")
            return [f"{edge:g}" for edge in design.edges], {"kind": "length_composition"}
        assert isinstance(design, AgeDesign)
        settings: dict[str, Any] = {"kind": "age_composition"}
        if design.ageing_error is not None:
            path = f"model_data/table_{len(self.tables) + 1}.csv"
            self.tables[path] = {
                "age": biology.ages,
                **dict(zip(map(str, biology.ages), design.ageing_error, strict=True)),
            }
            settings |= {"ageing_error": path, "ageing_error_known": True}
        return [f"{age:g}{'+' * bool(design.plus_group and age == design.last_age)}" for age in design.labels], settings

    def add_samples(self, s: int, name: str, design: CompositionDesign) -> None:
        count, observed = self.problem.model.compositions.bins[s], self.problem.observed
        values, sizes = observed.proportions[s, :, :count], observed.sample_size[s]
        bins, reading = self._reading(name, design)
        headers = [sex + label for sex in ("fm" if design.by_sex else [""]) for label in bins]
        for piece, curve, seen, future in self.pieces(name, design.gear, ~np.isnan(values[:, 0])):
            if curve not in (*self.fleets, *self.surveys):
                self.notes.append(f"Left out: '{piece}', whose gear has neither a catch nor an index.")
                continue
            self.observations[piece] = {
                **reading,
                **({"fleet": curve} if curve in self.fleets else {"survey": self.surveys[curve]}),
                "data": self.table(seen, {"sample_size": sizes, **dict(zip(headers, values.T, strict=True))}),
                "sample_size": max(round(sizes[seen].mean()), 1),
                **future,
                **({} if design.timing is None else {"timing": design.timing}),
            }


def conditioned_model(assembly: Assembly, problem: Problem, optimum: Optimum, with_f: bool) -> Bundle:
    """Real data stay the history. Series that were still running go on, at their recent spacing and mean error."""
    writer, data, population = _Writer(assembly, problem), assembly.data, assembly.model.population
    fleets = list(data.fleet_catch)
    catch = {
        f"catch_{number}": problem.observed.catch[:, fleets.index(assembly.curves[name].of)]
        * assembly.curves[name].years
        for number, name in enumerate(writer.fleets, start=1)
    }
    path = writer.table(slice(None), catch)
    history: dict[str, Any] = {}
    for name, column in zip(writer.fleets, catch, strict=True):
        history[name], block = {"file": path, "column": column}, assembly.curves[name]
        if with_f:  # the catches would not replay it
            prefix = f"f{fleets.index(block.of) + 1}"
            history[name] = [
                {"column": f"{prefix}_{year}"} if fished else 0
                for year, fished in zip(data.years, block.years, strict=True)
            ]
            reported = writer.table(slice(None), {"catch": catch[column]})
            writer.observations[f"catch of {name}"] = {"kind": "catch", "fleet": name, "data": reported}
    for s, (name, block) in enumerate(assembly.series.items()):
        if isinstance(index := data.designs[block.of], IndexDesign):
            writer.add_index(s, name, index)
    for s, (name, design) in enumerate(zip(assembly.compositions, assembly.designs, strict=True)):
        writer.add_samples(s, name, design)
    recruitment = {"kind": assembly.biology.recruitment, "r0": {"column": "r0"}, "steepness": {"column": "steepness"}}
    settings = {
        "notes": [
            "Assumed: each series that was still running goes on, at its recent spacing and mean error.",
            *writer.notes,
        ],
        "stock": _stock(assembly),
        "recruitment": {**recruitment, "sigma": population.sigma, "autocorrelation": population.autocorrelation},
        "fleets": _fleets(assembly, writer.fleets, optimum),
        "history": {
            "years": data.years[[0, -1]].tolist(),
            "f" if with_f else "catch": history,
            "recruitment_deviations": "draws",
        },
        "observations": writer.observations,
    }
    return Bundle(settings, writer.tables)
