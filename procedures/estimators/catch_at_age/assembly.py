"""From settings, data and assumptions to the arrays that the kernels work on."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from mse.arrays import Bools, Floats, Ints, dense
from mse.data import AgeDesign, CompositionDesign, Data, Gear, IndexDesign
from mse.distributions import Beta, Lognormal, Normal
from mse.errors import InputError
from mse.fish.recruitment import CURVES
from mse.fish.selectivity import SHAPES
from mse.lanes import WIDTH, pad, padded
from mse.streams import log_sd
from procedures.estimators import inputs
from procedures.estimators.catch_at_age import layout
from procedures.estimators.catch_at_age.settings import CatchAtAgeSettings, FittedCurve
from procedures.estimators.conventions import LEAST_SIGMA
from procedures.estimators.parameters import Parameter, Prior, pack
from procedures.estimators.priors import centre

#: The CV of the catches in a fit that would not converge with exact ones.
NEARLY_EXACT = 0.01


def _whole(values: Iterable[Any]) -> Ints:
    return np.array(list(values), dtype=np.int64)


def _strips(matrix: Floats) -> tuple[Ints, Ints, Floats]:
    """A sparse matrix as pieces of its diagonals: the row and the column at which each starts, and its values."""
    rows, columns = np.nonzero(matrix)
    lane = np.minimum(rows, columns) % WIDTH
    starts, strip = np.unique((columns - lane) * len(matrix) + rows - lane, return_inverse=True)
    values = np.zeros((len(starts), WIDTH))
    values[strip, lane] = matrix[rows, columns]
    return starts % len(matrix), starts // len(matrix), values


class Block(NamedTuple):
    """A run of years in which the selectivity or the catchability `of` a gear or an index stays the same."""

    of: str
    years: Bools


def _blocks(names: list[str], starts: Mapping[str, tuple[int, ...]], data: Data, key: str) -> dict[str, Block]:
    """Blocks that have not begun, as they may not have in a projection or a peel, have no years."""
    inputs.chosen(starts, dict.fromkeys(names), key)
    blocks = {}
    for name in names:
        changes = sorted(set(starts.get(name, ())))
        if changes and len(data.years) and changes[0] <= data.years[0]:
            raise InputError(f"{key}: {changes[0]} is not after the first year, {data.years[0]}")
        for number, label in enumerate([name, *(f"{name}_{year}" for year in changes)]):
            if number and label in names:
                raise InputError(f"{key}: the name '{label}' is taken")
            blocks[label] = Block(name, np.searchsorted(changes, data.years, side="right") == number)
    return blocks


class Assembly:
    """A block's catch-at-age problem. What new years cannot change is taken from the block's `earlier` one, if any."""

    def __init__(self, settings: CatchAtAgeSettings, data: Data, earlier: "Assembly | None" = None) -> None:
        self.settings, self.data, self.biology = settings, data, data.assumptions.biology
        self.indices = inputs.chosen(settings.indices, data.indices, "indices")
        self.compositions = inputs.chosen(settings.compositions, data.compositions, "compositions")
        if not self.indices and not self.compositions:
            raise InputError("a catch-at-age fit needs an index or an age composition, and the model observes neither")
        if not data.fleet_catch:
            raise InputError("a catch-at-age fit needs the catch")
        if not math.isfinite(settings.sigma or self.biology.sigma):
            raise InputError("sigma: give the SD of recruitment, here or in a [recruitment] table")
        surveys = [data.designs[name].gear for name in (*self.indices, *self.compositions)]
        self.gears = list(dict.fromkeys([*data.fleet_catch, *surveys]))
        self.curves = _blocks(self.gears, settings.selectivity_blocks, data, "selectivity_blocks")
        self.series = _blocks(self.indices, settings.catchability_blocks, data, "catchability_blocks")
        inputs.chosen(settings.selectivity, self.curves, "selectivity")
        inputs.chosen(settings.catchability, self.series, "catchability")

        self.samples = len(self.series) + len(self.compositions)
        if earlier is None:
            self.parameters: list[Parameter] = self._stock_parameters()
            gears = self._gears()
            self.model: layout.Model = layout.Model(
                pack(self.parameters), self._population(), gears, self._indices(), self._compositions()
            )
        else:
            self.parameters, gears = earlier.parameters, earlier.model.gears._replace(curve=self._curve_by_year())
            self.model = earlier.model._replace(gears=gears, indices=self._indices())
        self.free = [self.parameters[i] for i in self.model.parameters.free]

        self.catch = inputs.catch_without_gaps(data)
        self.log_index = inputs.log_indices(data, [block.of for block in self.series.values()])
        for s, block in enumerate(self.series.values()):
            self.log_index[:, s, ~block.years] = np.nan
        sizes = [data.sample_sizes[name] for name in self.compositions]
        self.sample_size = dense(sizes).reshape(len(sizes), len(data.years))
        bins = self.model.compositions.bins
        self.proportions = np.zeros((len(self.catch), len(bins), len(data.years), padded(bins.max(initial=1))))
        for s, name in enumerate(self.compositions):
            self.proportions[:, s, :, : bins[s]] = data.compositions[name]
        self._problem = layout.new_problem(self.model, self.observed(0))

    def observed(self, row: int) -> layout.Observed:
        return layout.Observed(self.catch[row], self.log_index[row], self.proportions[row], self.sample_size.copy())

    def problem(self, row: int) -> layout.Problem:
        """One replicate's problem. All of a block's share their working arrays."""
        return self._problem._replace(observed=self.observed(row))

    def _stock_parameters(self) -> list[Parameter]:
        settings, biology = self.settings, self.biology
        steepness, highest = settings.steepness or biology.steepness, math.inf if biology.recruitment == "ricker" else 1
        if centre(steepness) > highest:
            raise InputError("steepness: must be at most 1 for a Beverton-Holt curve")
        parameters = [
            Parameter("r0", settings.r0, math.nan),
            Parameter("steepness", steepness, centre(steepness), 0.2, highest),
        ]
        female = settings.natural_mortality
        priors = {"natural_mortality": female, "male_natural_mortality": settings.male_natural_mortality or female}
        if settings.male_natural_mortality is not None and len(biology.recruit_share) == 1:
            raise InputError("male_natural_mortality: there is no [stock.male]")
        for (name, prior), by_age in zip(priors.items(), biology.natural_mortality, strict=False):
            mortality = prior or float(by_age[0] if np.ptp(by_age) == 0 else by_age.mean())
            parameters.append(Parameter(name, mortality, centre(mortality)))
        return parameters

    def _population(self) -> layout.Population:
        settings, biology, pulse = self.settings, self.biology, self.biology.removal == "pulse"
        mortality = biology.natural_mortality
        return layout.Population(
            ages=dense(biology.ages),
            mortality_pattern=pad((mortality / mortality.mean(axis=1)[:, None]).ravel()),
            weight=pad(biology.weight.ravel()),
            fecundity=pad((biology.weight * biology.maturity).ravel()),
            recruit_share=dense(biology.recruit_share),
            spawning_time=float(biology.spawning_time),
            pulse=pulse,
            max_f=float(biology.max_f),
            headroom=0.9 * (1 - biology.max_f) if pulse else 1.0,
            catch_sd=float(log_sd(settings.catch_cv or NEARLY_EXACT)),
            curve=CURVES[biology.recruitment],
            sigma=float(max(settings.sigma or biology.sigma, LEAST_SIGMA)),
            autocorrelation=float(
                biology.autocorrelation if settings.autocorrelation is None else settings.autocorrelation
            ),
            mean_one=settings.deviations == "mean_one",
        )

    def fitted_curve(self, name: str) -> FittedCurve | None:
        """A block takes its gear's settings unless it has its own. None where selectivity is taken as assumed."""
        gear, stated = self.curves[name].of, self.settings.selectivity
        assumed = self.data.assumptions.gears.get(gear, Gear())
        return stated.get(
            name, stated.get(gear, FittedCurve(kind=assumed.shape) if assumed.selectivity is None else None)
        )

    def _curve_parameters(self, gear: str, curve: FittedCurve) -> list[Parameter]:
        """Default priors only keep a curve that the data say nothing about near the maturity ogive."""
        ages, maturity = self.biology.ages, self.biology.maturity.sum(axis=0)
        mature, span = float(ages[np.argmax(maturity >= 0.5 * maturity.max())]), float(ages[-1] - ages[0])
        position, *widths = SHAPES[curve.kind][1]
        weak: dict[str, Prior] = {position: Normal(mean=mature, sd=span / 2), "dome": Beta(alpha=1.5, beta=4)}
        weak |= dict.fromkeys(["width", "left_sd"], Lognormal(median=max(mature / 3, 1), log_sd=1))
        weak["right_sd"] = Lognormal(median=span / 2, log_sd=1)
        parameters = []
        for name in [position, *widths, *["male_shift"] * (len(self.biology.recruit_share) - 1)]:
            prior = weak[name] if getattr(curve, name) is None else getattr(curve, name)
            low, high = -math.inf if name in (position, "male_shift") else 0.0, 1.0 if name == "dome" else math.inf
            parameters.append(Parameter(f"{name}.{gear}", prior, centre(prior), low, high))
        return parameters

    def _gears(self) -> layout.Gears:
        count = len(self.curves)
        shape, parameter = np.full(count, layout.GIVEN, np.int64), np.zeros((count, 4), np.int64)
        given = np.zeros((count, self.biology.weight.size))
        for k, (name, block) in enumerate(self.curves.items()):
            if (curve := self.fitted_curve(name)) is None:
                given[k] = dense(self.data.assumptions.gears[block.of].selectivity, self.biology.weight.shape).ravel()
                continue
            first, (shape[k], own) = len(self.parameters), SHAPES[curve.kind]
            self.parameters += self._curve_parameters(name, curve)
            parameter[k] = [first, first + 1, first + len(own) - 1, len(self.parameters) - 1]
        return layout.Gears(shape, parameter, given, self._curve_by_year())

    def _curve_by_year(self) -> Ints:
        applies = np.zeros((len(self.gears), len(self.data.years)), np.int64)
        for k, block in enumerate(self.curves.values()):
            applies[self.gears.index(block.of), block.years] = k
        return applies

    def _indices(self) -> layout.Indices:
        designs = [d for block in self.series.values() if isinstance(d := self.data.designs[block.of], IndexDesign)]
        weight, stated = pad(self.biology.weight.ravel()), self.settings.catchability
        priors = {name: stated.get(name, stated.get(block.of)) for name, block in self.series.items()}
        return layout.Indices(
            gear=_whole(self.gears.index(design.gear) for design in designs),
            timing=dense([design.timing for design in designs]),
            weight=dense([weight if d.unit == "biomass" else np.ones_like(weight) for d in designs]).reshape(
                -1, len(weight)
            ),
            sd=inputs.sds_with_process_error(
                self.data, [block.of for block in self.series.values()], self.settings.process_cv
            ),
            catchability_prior=inputs.catchability_priors(priors, list(self.series)),
        )

    @property
    def designs(self) -> list[CompositionDesign]:
        """Of the compositions."""
        return [d for name in self.compositions if isinstance(d := self.data.designs[name], CompositionDesign)]

    def _compositions(self) -> layout.Compositions:
        designs, ages, matrices, classes = self.designs, self.biology.ages, [], []
        for name, design in zip(self.compositions, designs, strict=True):
            if isinstance(design, AgeDesign) and not ages[0] <= design.first_age <= design.last_age <= ages[-1]:
                raise InputError(
                    f"'{name}' has ages {design.first_age} to {design.last_age}, which the base model lacks"
                )
            if design.by_sex and len(self.biology.recruit_share) == 1:
                raise InputError(f"'{name}' is sampled by sex, and the base model has one")
            matrix = design.bins(self.biology).reshape(-1, self.biology.weight.size)
            matrices.append(np.where(matrix > 1e-12, matrix, 0))
            classes.append(len(ages if isinstance(design, AgeDesign) else design.labels) * (1 + design.by_sex))
        strips = [_strips(matrix) for matrix in matrices]
        return layout.Compositions(
            gear=_whole(self.gears.index(design.gear) for design in designs),
            timing=dense([layout.IN_CATCH if design.timing is None else design.timing for design in designs]),
            robust=self.settings.likelihood == "fournier",
            least_variance=0.1 / dense(classes),
            bins=_whole(map(len, matrices)),
            first_strip=_whole(np.cumsum([0, *(len(bins) for bins, _, _ in strips)])),
            strip_bin=np.concatenate([_whole([]), *(bins for bins, _, _ in strips)]),
            strip_cell=np.concatenate([_whole([]), *(cells for _, cells, _ in strips)]),
            strip_share=np.concatenate([np.empty((0, WIDTH)), *(shares for _, _, shares in strips)]),
            counted=pad(np.reshape([matrix.sum(axis=0) for matrix in matrices], (-1, self.biology.weight.size))),
        )
