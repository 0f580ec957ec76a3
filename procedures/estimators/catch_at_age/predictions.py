"""Indices and compositions from the population, scored by their likelihoods, with the derivatives passed back."""

import math
from typing import Any

from mse.arrays import Floats, Ints
from mse.compiled import inner
from mse.fish.mortality import escape
from mse.lanes import WIDTH, add_up, group, groups, padded
from procedures.estimators.catch_at_age.layout import (
    IN_CATCH,
    Bar,
    Compositions,
    Fishery,
    Indices,
    Observed,
    Predicted,
    Trajectory,
)
from procedures.estimators.likelihoods import lognormal_index, multinomial, robust_normal

#: How a year's sample is taken: its place among the samples, its timing, its selectivity curve, and the year.
Sample = tuple[int, float, int, int]


@inner
def natural_survival(timings: Floats, mortality: Floats, out: Floats) -> None:
    """Up to each sample (sample, cell)."""
    for s in range(len(timings)):
        for c in range(len(mortality) if timings[s] != IN_CATCH else 0):
            out[s, c] = math.exp(-timings[s] * mortality[c])


@inner
def _sampled(pulse: bool, sample: Sample, path: Trajectory, fishery: Fishery, predicted: Predicted, c: Any) -> Any:
    """The fish in a group of cells that a sample meets and selects."""
    s, timing, curve, year = sample
    if timing == IN_CATCH:
        present = fishery.exposure[0, year, c]
    else:
        present = predicted.natural[s, c] * escape(timing * path.fishing[year, c], pulse)
        predicted.present[s, year, c] = present
    return path.numbers[year, c] * path.selectivity[curve, c] * present


@inner
def _sampled_back(
    pulse: bool,
    sample: Sample,
    scale: float,
    sampled_bar: Floats,
    path: Trajectory,
    fishery: Fishery,
    predicted: Predicted,
    bar: Bar,
) -> None:
    """For sampled = numbers * selectivity * present, whose derivative is `scale` times `sampled_bar`."""
    s, timing, curve, year = sample
    for c in groups(len(path.mortality)):
        if timing == IN_CATCH:
            present, by_fishing = fishery.exposure[0, year, c], fishery.exposure[1, year, c]
            by_mortality = -0.5 * present if pulse else by_fishing
        else:
            present = predicted.present[s, year, c]
            by_mortality = -timing * present
            by_fishing = -timing * predicted.natural[s, c] if pulse else by_mortality
        per_fish, numbers, selectivity = scale * sampled_bar[c], path.numbers[year, c], path.selectivity[curve, c]
        bar.numbers[c] += per_fish * present * selectivity
        bar.selectivity[curve, c] += per_fish * present * numbers
        bar.fishing[c] += per_fish * selectivity * numbers * by_fishing
        bar.mortality[c] += per_fish * selectivity * numbers * by_mortality


@inner
def score_indices(
    indices: Indices,
    curves: Ints,
    pulse: bool,
    observed: Observed,
    path: Trajectory,
    fishery: Fishery,
    predicted: Predicted,
) -> float:
    total = 0.0
    for s in range(len(indices.gear)):
        for year in range(len(path.fishing)):
            if not math.isnan(observed.log_index[s, year]):
                amount, sample = 0.0, (s, indices.timing[s], curves[indices.gear[s], year], year)
                for c in groups(len(path.mortality)):
                    amount += _sampled(pulse, sample, path, fishery, predicted, c) * indices.weight[s, c]
                predicted.amount[0, s, year] = add_up(amount)
        prior = indices.catchability_prior[s]
        value, predicted.log_catchability[s] = lognormal_index(
            observed.log_index[s], indices.sd[s], predicted.amount[0, s], prior[0], prior[1], predicted.amount[1, s]
        )
        total += value
    return total


@inner
def indices_back(
    indices: Indices,
    curves: Ints,
    pulse: bool,
    path: Trajectory,
    fishery: Fishery,
    predicted: Predicted,
    year: int,
    bar: Bar,
) -> None:
    for s in range(len(indices.gear)):
        amount_bar = predicted.amount[1, s, year]
        if amount_bar != 0.0:
            sample = (s, indices.timing[s], curves[indices.gear[s], year], year)
            _sampled_back(pulse, sample, amount_bar, indices.weight[s], path, fishery, predicted, bar)


@inner
def score_compositions(
    design: Compositions,
    curves: Ints,
    pulse: bool,
    observed: Observed,
    path: Trajectory,
    fishery: Fishery,
    predicted: Predicted,
    year: int,
    bar: Bar,
    scratch: Floats,
) -> float:
    """One year's samples, forwards and at once backwards."""
    total, cells, by_cell, by_bin, by_bin_bar = 0.0, len(path.mortality), scratch[0], scratch[1], scratch[2]
    for s in range(len(design.gear)):
        if math.isnan(observed.proportions[s, year, 0]):
            continue
        sample, fish = (len(observed.log_index) + s, design.timing[s], curves[design.gear[s], year], year), 0.0
        bins = padded(design.bins[s])
        for c in groups(cells):
            by_cell[c] = _sampled(pulse, sample, path, fishery, predicted, c)
            fish += by_cell[c] * design.counted[s, c]
        by_cell[group(cells)], per_fish = 0.0, 1.0 / add_up(fish)
        by_bin_bar[group(bins)] = 0.0
        for b in groups(bins + WIDTH):
            by_bin[b] = 0.0
        for k in range(design.first_strip[s], design.first_strip[s + 1]):
            sampled = design.strip_share[k, group(0)] * by_cell[group(design.strip_cell[k])]
            by_bin[group(design.strip_bin[k])] += sampled * per_fish

        proportions, size = observed.proportions[s, year, :bins], observed.sample_size[s, year]
        if design.robust:
            total += robust_normal(proportions, size, design.least_variance[s], by_bin, by_bin_bar)
            total += (bins - design.bins[s]) * math.log(1.01)  # undoes the padding's terms
        else:
            total += multinomial(proportions, size, by_bin, by_bin_bar)

        weighted = 0.0
        for b in groups(bins):
            weighted += by_bin_bar[b] * by_bin[b]
            predicted.proportions[s, year, b] = by_bin[b]
        through_total = -add_up(weighted)
        for c in groups(cells):
            by_cell[c] = through_total * design.counted[s, c]
        for k in range(design.first_strip[s], design.first_strip[s + 1]):
            sampled_bar = design.strip_share[k, group(0)] * by_bin_bar[group(design.strip_bin[k])]
            by_cell[group(design.strip_cell[k])] += sampled_bar
        _sampled_back(pulse, sample, per_fish, by_cell, path, fishery, predicted, bar)
    return total
