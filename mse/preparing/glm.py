"""Generalised linear models on sparse designs.

The families (link, weights, deviance, likelihood) are those of statsmodels. Its own solver needs a dense design, which
for a million records and 500 vessels is 4 GB, so the normal equations are formed here. The tests compare the two.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import cho_solve, solve_triangular
from scipy.linalg.lapack import dpstrf

from mse.arrays import Bools, Floats, Ints
from mse.preparing.design import Term, matrix

#: A column is aliased if the others leave less than this share of its sum of squares unexplained.
ALIASED = 1e-10
_MOST_STEPS = 100


class NormalEquations:
    """X'WX, scaled to a unit diagonal and factorised on independent columns. The rest get coefficients of 0."""

    def __init__(self, design: sparse.csr_array, weights: Floats) -> None:
        weighted = design.copy()
        weighted.data *= np.repeat(weights, np.diff(design.indptr))
        gram = (design.T @ weighted).toarray()
        self.scale = 1 / np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), 1))
        upper, order, self.rank, _ = dpstrf(gram * self.scale * self.scale[:, None], tol=ALIASED)
        self.basis, self.aliased = order[: self.rank] - 1, order[self.rank :] - 1
        self.root, self.rest = np.triu(upper[: self.rank, : self.rank]), upper[: self.rank, self.rank :]

    def solve(self, right: Floats) -> Floats:
        solution = np.zeros_like(right)
        solution[self.basis] = cho_solve((self.root, False), (right * self.scale)[self.basis])
        return solution * self.scale

    def roots(self, rows: Floats) -> tuple[Floats, Bools]:
        """For combinations (row, column) of the coefficients: R such that RR' is their unscaled covariance, and
        whether the records determine each of them."""
        scaled = rows * self.scale
        roots = solve_triangular(self.root, scaled[:, self.basis].T, trans="T").T
        unexplained = (scaled[:, self.aliased] - roots @ self.rest) / self.scale[self.aliased]
        return roots, (np.abs(unexplained) < 1e-6).all(axis=1)


@dataclass(frozen=True, eq=False)
class Model:
    """A fit. Its first term is a factor, which stands in for the intercept."""

    terms: Sequence[Term]
    #: The records that the coefficients come from, and their residuals.
    rows: Ints
    residuals: Floats
    coefficients: Floats
    equations: NormalEquations
    dispersion: float
    deviance: float
    #: The share of the deviance that is explained.
    r_squared: float
    aic: float
    parameters: int
    #: For each level of the first term: +inf or -inf if the records drive its logit there, and otherwise 0.
    limits: Floats
    #: False if some probabilities were still running to 0 or 1.
    finite: bool = True

    def combine(self, rows: Floats) -> tuple[Floats, Floats, Bools]:
        """Combinations (row, column) of the coefficients: values, a root of their covariance, which are estimable."""
        roots, estimable = self.equations.roots(rows)
        return rows @ self.coefficients, roots * np.sqrt(self.dispersion), estimable


def fit_normal(terms: Sequence[Term], response: Floats, rows: Ints) -> Model:
    """Least squares on the records `rows`."""
    from statsmodels.genmod.families import Gaussian

    design, y, family = matrix(terms, rows), response[rows], Gaussian()
    equations = NormalEquations(design, np.ones(len(y)))
    coefficients = equations.solve(design.T @ y)
    fitted, rank = design @ coefficients, equations.rank
    deviance, null = family.deviance(y, fitted), family.deviance(y, y.mean())
    aic = 2 * rank - 2 * family.loglike(y, fitted, scale=max(deviance / len(y), 1e-24))
    dispersion, explained = deviance / max(len(y) - rank, 1), 1 - deviance / null if np.ptp(y) else 0.0
    limits = np.zeros(len(terms[0].labels))
    return Model(terms, rows, y - fitted, coefficients, equations, dispersion, deviance, explained, aic, rank, limits)


def _set_aside(terms: Sequence[Term], present: Floats) -> tuple[Ints, Floats, int]:
    """A level whose records all agree has an infinite logit, and they then say nothing about the other coefficients.

    Returns the other records, the limits of the first term's levels, and the number of such levels.
    """
    rows, limits, levels, before = np.arange(len(present)), np.zeros(len(terms[0].labels)), 0, -1
    while before < levels:
        before = levels
        for term in (term for term in terms if term.is_factor):
            codes = term.columns[rows, 0]
            count, hits = (np.bincount(codes, weights, len(term.labels)) for weights in (None, present[rows]))
            agreed = (count > 0) & ((hits == 0) | (hits == count))
            if term is terms[0]:
                limits[agreed] = np.where(hits[agreed] > 0, np.inf, -np.inf)
            rows, levels = rows[~agreed[codes]], levels + int(agreed.sum())
    return rows, limits, levels


def fit_binomial(terms: Sequence[Term], present: Floats) -> Model | None:
    """Logistic regression of 0 or 1, by Newton's method. None if the factors alone predict every record."""
    from statsmodels.genmod.families import Binomial

    rows, limits, set_aside = _set_aside(terms, present)
    if not len(rows):
        return None
    design, y, family = matrix(terms, rows), present[rows], Binomial()

    def chance(coefficients: Floats) -> Floats:
        return family.fitted(np.clip(design @ coefficients, -25, 25))

    coefficients = np.zeros(design.shape[1])
    fitted = chance(coefficients)
    deviance = family.deviance(y, fitted)
    for _ in range(_MOST_STEPS):
        equations, score = NormalEquations(design, family.weights(fitted)), design.T @ (y - fitted)
        step = equations.solve(score)
        if step @ score < 1e-7:
            break
        for length in 0.5 ** np.arange(30):
            fitted = chance(coefficients + length * step)
            if (reached := family.deviance(y, fitted)) <= deviance * (1 + 1e-12):
                break
        coefficients, deviance = coefficients + length * step, reached
    finite = bool(np.abs(design @ step).max() < 0.1)
    explained = 1 - deviance / family.deviance(present, np.full(len(present), present.mean()))
    rank = equations.rank + set_aside
    fit = (deviance, explained, deviance + 2 * rank, rank)
    return Model(terms, rows, y - fitted, coefficients + finite * step, equations, 1.0, *fit, limits, finite)
