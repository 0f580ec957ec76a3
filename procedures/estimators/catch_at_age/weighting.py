"""Francis's (2011) weights for compositions, method TA1.8.

A series' sample sizes are multiplied so that the standardised residuals of its mean age or length have a variance of 1.
A series with fewer than three years is left as it is.
"""

import numpy as np

from mse.arrays import Floats
from procedures.estimators.catch_at_age.assembly import Assembly
from procedures.estimators.catch_at_age.layout import Problem

#: A series with fewer years than this keeps its sample sizes: their spread could not be judged.
LEAST_YEARS = 3


def mean_residuals(labels: Floats, observed: Floats, predicted: Floats, size: Floats) -> Floats:
    """The gap in mean age (or length) of each sample (year, bin), over its standard error."""
    mean = (predicted * labels).sum(axis=1)
    variance = (predicted * labels**2).sum(axis=1) - mean**2
    return ((observed * labels).sum(axis=1) - mean) / np.sqrt(variance / size)


def francis_weights(assembly: Assembly, problem: Problem) -> Floats:
    """For each series, the factor on its sample sizes that gives those residuals a variance of 1."""
    counts, weights = problem.model.compositions.bins, np.ones(len(assembly.compositions))
    for s, design in enumerate(assembly.designs):
        bins, seen = slice(counts[s]), ~np.isnan(problem.observed.proportions[s, :, 0])
        if seen.sum() >= LEAST_YEARS:
            observed, predicted = (
                problem.observed.proportions[s, seen, bins],
                problem.predicted.proportions[s, seen, bins],
            )
            labels = np.tile(design.labels, 1 + design.by_sex)
            weights[s] = 1 / mean_residuals(labels, observed, predicted, problem.observed.sample_size[s, seen]).var(
                ddof=1
            )
    return weights
