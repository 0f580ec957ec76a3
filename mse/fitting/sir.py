"""Sampling/importance resampling, from a proposal that is first adapted to the posterior.

The proposal starts as a multivariate t at the peak of the posterior, grows into a mixture of them, and is then fixed.
Fresh draws get the weight w = likelihood * prior / proposal. The diagnostics are:

    ess              (sum of w)^2 / sum of w^2
    largest_weight   the largest w over the sum
    weight_cv        the SD of w over its mean
    log_evidence     ln of the mean w, with impossible draws as zeros; its standard error is under 1 / sqrt(ess)
"""

import math
from typing import ClassVar

import numpy as np
from pydantic import Field
from scipy.optimize import minimize

from mse.arrays import Floats
from mse.errors import InputError
from mse.fitting.methods import Method, Sample, Vary
from mse.fitting.posterior import Mode, Posterior
from mse.fitting.proposal import Proposal

#: A sample has not converged while one draw holds more than this share of the weight (McAllister and Ianelli 1997).
MOST_ON_ONE_DRAW = 0.005

#: Draws are made and weighed this many at a time, and no more are ever held.
BATCH = 20_000

#: Adaptation takes at most this many batches, and stops once this share of a batch is effective.
MOST_ROUNDS, GOOD_ENOUGH = 15, 0.4

#: In each round the proposal gains parts, up to a limit, and is refitted in this many steps.
NEW_PARTS, MOST_PARTS, EM_STEPS = 4, 32, 4

#: In refitting, this many of a round's heaviest draws are given equal weight, and earlier rounds fade by this factor.
CLIPPED, FADING = 15, 0.7

#: The first proposal's SD on the unbounded scale is at most this, where the density is flat or curves the wrong way.
WIDEST_START = 2.0


def _first_proposal(posterior: Posterior, mode: Mode) -> Proposal:
    """The normal approximation at the peak of the density, which unlike the mode is never on a bound."""

    def cost(x: Floats) -> tuple[float, Floats]:
        density, gradient = posterior.log_density(x)
        return (-density, -gradient) if np.isfinite(density + gradient.sum()) else (np.inf, np.zeros(len(x)))

    with np.errstate(all="ignore"):
        found = minimize(
            cost, mode.x, jac=True, method="BFGS", options={"gtol": 1e-2, "hess_inv0": 1e-3 * np.eye(len(mode.x))}
        )
    peak = found.x if found.fun <= cost(mode.x)[0] else mode.x
    slope, rows = cost(peak)[1], []
    for step in 1e-6 * np.eye(len(peak)):  # one-sided, away from any edge beyond which the density is 0
        way = 1 if np.isfinite(cost(peak + step)[0]) else -1
        rows.append((cost(peak + way * step)[1] - slope) * way * 1e6)
    curvatures, directions = np.linalg.eigh((np.array(rows) + np.transpose(rows)) / 2)
    variances = 1 / np.clip(np.abs(curvatures), WIDEST_START**-2, 1e10)
    return Proposal(np.ones(1), peak[None], ((directions * variances) @ directions.T)[None])


def _weigh(posterior: Posterior, proposal: Proposal, count: int, random: np.random.Generator) -> tuple[Floats, Floats]:
    """Draws, and their log weights. An impossible draw has a weight of 0, and still counts."""
    points, log_proposal = proposal.draw(count, random)
    log_weights = posterior.log_densities(points) - log_proposal
    return points, np.where(np.isfinite(log_weights), log_weights, -np.inf)


def _effective_size(weights: Floats) -> float:
    return float(weights.sum() ** 2 / (weights @ weights))


def _grown(proposal: Proposal, points: Floats, weights: Floats) -> Proposal:
    """Split the parts that account for most of the weights' variance, towards their heaviest draws."""
    heaviest = np.argsort(weights)[-BATCH // 100 :]
    blame = proposal.memberships(points[heaviest]) * weights[heaviest]
    for part in np.argsort(-(blame @ weights[heaviest]))[: min(NEW_PARTS, MOST_PARTS - len(proposal.shares))]:
        if blame[part].sum() > 0:
            proposal = proposal.split(part, np.average(points[heaviest], axis=0, weights=blame[part]))
    return proposal


def _adapt(posterior: Posterior, proposal: Proposal, rounds: int, random: np.random.Generator) -> Proposal:
    """Refit the proposal to a pool of the draws so far, in which each round counts as its effective sample size."""
    pool, worth = np.empty((0, proposal.size)), np.empty(0)
    for _ in range(rounds):
        points, log_weights = _weigh(posterior, proposal.widened(), BATCH, random)
        if not np.isfinite(log_weights.max()):
            continue
        weights = np.exp(log_weights - log_weights.max())
        if len(pool) and _effective_size(weights) > GOOD_ENOUGH * BATCH:
            break
        if len(pool):
            proposal = _grown(proposal, points, weights)
        # The very heaviest draws are cut down, lest they rule the fit.
        weights = np.minimum(weights, np.sort(weights[weights > 0])[-CLIPPED:][0])
        weights /= weights.max()
        pool = np.concatenate([pool, points])
        worth = np.append(FADING * worth, weights * _effective_size(weights) / weights.sum())
        # Keeping light draws with a chance in proportion to their weight thins the pool without bias.
        least = 2 * worth.sum() / BATCH
        kept = random.random(len(worth)) * least < worth
        pool, worth = pool[kept], np.maximum(worth[kept], least)
        for _ in range(EM_STEPS):
            proposal = proposal.refitted(pool, worth)
    return proposal.widened()


class _Tally:
    """Running sums of the weights, and a resample of all the draws so far."""

    def __init__(self, draws: int, size: int) -> None:
        self.resample, self.count = np.empty((draws, size)), 0
        #: The sums are of the weights divided by the largest.
        self.log_largest, self.total, self.squares = -math.inf, 0.0, 0.0

    def add(self, points: Floats, log_weights: Floats, random: np.random.Generator) -> None:
        """Each place in the resample passes to this batch with a chance equal to its share of the weight."""
        self.count += len(points)
        log_largest = max(self.log_largest, float(log_weights.max()))
        if log_largest == -math.inf:
            return
        weights, shrink = np.exp(log_weights - log_largest), math.exp(self.log_largest - log_largest)
        self.log_largest, added = log_largest, float(weights.sum())
        self.total, self.squares = self.total * shrink + added, self.squares * shrink**2 + float(weights @ weights)
        places = np.flatnonzero(random.random(len(self.resample)) < added / self.total)
        if len(places):
            self.resample[places] = points[random.choice(len(points), len(places), p=weights / added)]

    def diagnostics(self) -> dict[str, float]:
        ess = self.total**2 / self.squares
        return {
            "ess": ess,
            "largest_weight": 1 / self.total,
            "weight_cv": math.sqrt(max(self.count / ess - 1, 0)),
            "log_evidence": self.log_largest + math.log(self.total / self.count),
        }


class Sir(Method):
    """Weigh up to `max_draws`, until they are worth `target_ess` independent ones, and resample `draws` of them.

    The draws that adapt the proposal are not used again, so the mean weight is the marginal likelihood.
    """

    gives_evidence: ClassVar[bool] = True

    draws: int = Field(default=5000, ge=1, le=100_000)
    target_ess: int = Field(default=10_000, ge=1)
    max_draws: int = Field(default=3_000_000, ge=100)

    def _problems(self, tally: _Tally) -> list[str]:
        found, problems = tally.diagnostics(), []
        if found["ess"] < self.target_ess:
            problems.append(
                f"After {tally.count:,} draws the effective sample size is {found['ess']:,.0f}, below the target of "
                f"{self.target_ess:,}. Raise max_draws, or narrow the priors."
            )
        if found["largest_weight"] > MOST_ON_ONE_DRAW:
            problems.append(
                f"One draw holds {found['largest_weight']:.1%} of the weight, above {MOST_ON_ONE_DRAW:.1%}, so part of "
                "the posterior is poorly covered."
            )
        return problems

    def sample(self, posterior: Posterior, mode: Mode, random: np.random.Generator, vary: Vary) -> Sample:
        if not len(mode.x):
            raise InputError("uncertainty: every parameter is fixed, so there is nothing to sample")
        rounds = min(MOST_ROUNDS, self.max_draws // BATCH)
        proposal = _adapt(posterior, _first_proposal(posterior, mode), rounds, random)
        tally = _Tally(self.draws, len(mode.x))
        while tally.count < self.max_draws and (not tally.total or self._problems(tally)):
            tally.add(*_weigh(posterior, proposal, min(BATCH, self.max_draws - tally.count), random), random)
        if not tally.total:
            raise InputError(f"uncertainty: none of {tally.count:,} draws was possible under the model")
        return Sample(
            f"SIR, {self.draws:,} draws resampled from {tally.count:,}",
            tally.resample,
            diagnostics=tally.diagnostics(),
            problems=tuple(self._problems(tally)),
        )
