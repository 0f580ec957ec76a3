"""From fitted models to yearly indices, with errors by the delta method."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, logsumexp, softmax

from mse.arrays import Floats, Ints
from mse.errors import InputError
from mse.preparing.design import matrix
from mse.preparing.glm import Model
from mse.preparing.records import some

#: A standard error, on the log or logit scale, beyond which an effect is not reported.
HOPELESS_SE = 20


@dataclass(frozen=True, eq=False)
class Effects:
    """A value for each year, not finite where there is none. `roots @ roots.T` is their covariance."""

    values: Floats  # (year,)
    roots: Floats  # (year, any)

    @property
    def se(self) -> Floats:
        return np.where(np.isfinite(self.values), np.linalg.norm(self.roots, axis=1), np.nan)

    def canonical(self) -> "Effects":
        """Relative to the mean over years, so that every year has an error (Francis 1999)."""
        known = np.isfinite(self.values)
        if not known.any():
            return Effects(np.full(len(known), np.nan), self.roots)
        return Effects(self.values - self.values[known].mean(), self.roots - self.roots[known].mean(axis=0))


def _cells(model: Model, conditions: Floats) -> tuple[Effects, bool]:
    """Each level of the first term, with the other columns at `conditions` (level, column); is any confounded?"""
    first = model.terms[0]
    fitted = np.bincount(first.columns[model.rows, 0], minlength=len(first.labels)) > 0
    values, roots, estimable = model.combine(np.hstack([np.eye(len(fitted)), conditions]))
    values = np.where(fitted, values, np.where(model.limits == 0, np.nan, model.limits))
    return Effects(values, roots * fitted[:, None]), bool((fitted & ~estimable).any())


def at_mean_conditions(model: Model, region: Ints) -> Effects:
    """The linear predictor of each year, or year in a `region` (level,), at the average record of that region."""
    first = model.terms[0]
    design, of_record = matrix(model.terms, model.rows), region[first.columns[model.rows, 0]]
    members = (of_record == each for each in range(region.max() + 1))
    means = np.array([design.T @ (member / max(member.sum(), 1)) for member in members])
    effects, confounded = _cells(model, means[region, len(first.labels) :])
    if confounded:
        others = " and ".join(term.name for term in model.terms[1:])
        raise InputError(
            f"the effects of {first.name} cannot be told apart from those of {others}: some years share no level of "
            "a factor with the others, or a covariate changes only with the year; leave out that term or those years"
        )
    return effects


def at_levels(model: Model, which: str) -> Effects | None:
    """Each year with the other terms at their "first" level, or "even" over levels. None if that is not estimable."""
    row = np.concatenate([np.zeros(0), *(getattr(term, which) for term in model.terms[1:])])
    effects, confounded = _cells(model, np.tile(row, (len(model.terms[0].labels), 1)))
    return None if confounded else effects


def mean_of_regions(cells: Effects, year: Ints, region: Ints) -> Effects:
    """The log of the mean over regions of exp(effect), in the years that have every region."""
    values = np.full((year.max() + 1, region.max() + 1), np.nan)
    roots = np.zeros((*values.shape, cells.roots.shape[1]))
    values[year, region], roots[year, region] = cells.values, cells.roots
    whole, values = np.isfinite(values).all(axis=1), np.nan_to_num(values)
    means = logsumexp(values, axis=1) - np.log(values.shape[1])
    return Effects(np.where(whole, means, np.nan), np.einsum("yr,yrc->yc", softmax(values, axis=1), roots))


def matching_zero_share(log_odds: Floats, observed: Floats) -> float:
    """The share of zeros, at canonical `log_odds` of 0, with which the yearly chances of a catch average `observed`."""
    known = np.isfinite(log_odds)
    return float(expit(-brentq(lambda level: (expit(log_odds[known] + level) - observed[known]).sum(), -200, 200)))


def combined_index(lognormal: Floats, binomial: Floats, zero_share: float) -> Floats:
    """L / (1 - P0 (1 - 1 / B)), which is proportional to L times the chance of a catch."""
    with np.errstate(divide="ignore"):
        return lognormal / (1 - zero_share * (1 - 1 / binomial))


def combined(positive: Effects, presence: Effects, zero_share: float) -> tuple[Effects, Floats]:
    """The log of the combined index, and the chance of a catch. The errors of the two parts are independent."""
    odds = np.exp(presence.canonical().values)
    chance = (1 - zero_share) * combined_index(np.ones_like(odds), odds, zero_share)
    roots = np.hstack([positive.roots, (1 - np.nan_to_num(chance))[:, None] * presence.roots])
    return Effects(positive.values + np.log(np.where(chance > 0, chance, np.nan)), roots), chance


def refuse_runaway(effects: Effects, years: Ints) -> None:
    """Separation by several terms together shows as an enormous error."""
    if (runaway := effects.canonical().se > HOPELESS_SE).any():
        raise InputError(
            f"the terms separate the records with a catch from those without, so there is no binomial effect for "
            f"{some(years[runaway])}; use fewer terms, or merge rare levels"
        )
