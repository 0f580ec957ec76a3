"""Calling a rule or an estimator on a block of replicates, so that whatever goes wrong becomes a counted failure."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mse.arrays import Floats, Values, dense
from mse.data import Data
from mse.estimate import Advice, Estimate, raised_by, stack
from procedures.adjustments import Buffer
from procedures.estimators.base import Estimator
from procedures.own_code import OwnEstimator, OwnRule
from procedures.rules.base import Rule
from procedures.sharing import share_faults, share_table


def no_failures(count: int) -> Values:
    causes = np.empty(count, dtype=object)
    causes.fill("")
    return causes


def has_failures(causes: Values) -> bool:
    """Several times quicker than comparing each with the empty string."""
    return any(causes.ravel().tolist())


def first_failure(*failures: Values) -> Values:
    """For each replicate, the first cause that is not empty."""
    merged = np.asarray(failures[-1], dtype=object)
    for earlier in reversed(failures[:-1]):
        if has_failures(np.asarray(earlier)) or np.ndim(earlier) > merged.ndim:
            merged = np.where(earlier != "", earlier, merged)
    return merged


def failures_where(failed: Values, cause: str) -> Values:
    causes = no_failures(len(failed))
    causes[failed] = cause
    return causes


def _number(value: Any) -> float:
    if value is None or isinstance(value, str | bytes) or np.size(value) != 1:
        raise TypeError(f"expected one number, not {value!r:.40}")
    return float(np.asarray(value).item())


class Assessor:
    """An estimator at work on a block, with what it remembers."""

    def __init__(self, estimator: Estimator, count: int) -> None:
        self.estimator, self.count = estimator, count
        self.memory: Any = None if estimator.vectorized else [None] * count
        self.own = (
            [estimator.for_replicate("estimate") for _ in range(count)] if isinstance(estimator, OwnEstimator) else []
        )

    def __call__(self, data: Data) -> Estimate:
        if not self.estimator.vectorized:
            return stack([self._one(data, row) for row in range(self.count)], len(data.years))
        try:
            estimate = self.estimator.estimate(data, self.memory)
            estimate = estimate if isinstance(estimate, Estimate) else Estimate(estimate)
            self.memory = estimate.memory
            return replace(estimate, ssb=dense(estimate.ssb, (self.count,)))
        except Exception as error:
            return Estimate(np.full(self.count, np.nan), failure=raised_by("estimator", error))

    def _one(self, data: Data, row: int) -> Estimate:
        try:
            found = (
                self.own[row](data.row(row)) if self.own else self.estimator.estimate(data.row(row), self.memory[row])
            )
            estimate = found if isinstance(found, Estimate) else Estimate(found)
            self.memory[row] = estimate.memory
            points = {name: _number(value) for name, value in estimate.reference_points.items()}
            history = {name: dense(values, data.years.shape) for name, values in estimate.history.items()}
            return replace(estimate, ssb=_number(estimate.ssb), reference_points=points, history=history)
        except Exception as error:
            return Estimate(failure=raised_by("estimator", error))


@dataclass(frozen=True, eq=False)
class Proposal:
    """A block's advice. Each replicate has a catch, an F or a failure, and NaN or "" for the other two."""

    catch: Floats
    f: Floats
    failure: Values
    #: Any shares (replicate, name) that the rule gave among "areas" or "fleets", with NaN where it gave none.
    shares: dict[str, Floats] = field(default_factory=dict)


class Adviser:
    """A rule at work on a block."""

    def __init__(self, rule: Rule, count: int) -> None:
        self.rule, self.count = rule, count
        self.calls = [rule.for_replicate("advise") if isinstance(rule, OwnRule) else rule.advise for _ in range(count)]

    def __call__(self, data: Data, estimate: Estimate, skip: Values) -> Proposal:
        """Replicates with a cause in `skip` keep it as their failure."""
        catch, f = np.full((2, self.count), np.nan)
        failure = skip.copy()
        shares: dict[str, Floats] = {}
        for rows in [slice(None)] if self.rule.vectorized else np.flatnonzero(skip == "").tolist():
            try:
                if isinstance(rows, slice):
                    found = self.rule.advise(data, estimate)
                else:
                    found = self.calls[rows](data.row(rows), estimate.row(rows))
                is_rate = isinstance(found, Advice) and found.f is not None
                value = (found.f if is_rate else found.catch) if isinstance(found, Advice) else found
                (f if is_rate else catch)[rows] = value if isinstance(rows, slice) else _number(value)
                if isinstance(found, Advice):
                    self._keep_shares(found, data, rows, shares, failure)
            except Exception as error:
                failure[rows] = raised_by("rule", error)
        value = np.fmax(catch, f)
        if not has_failures(failure) and 0 <= value.min() <= value.max() < np.inf:
            return Proposal(catch, f, failure, shares)
        failure = first_failure(
            skip,
            failure,
            failures_where(~np.isfinite(value), "the rule gave NaN or infinity"),
            failures_where(value < 0, "the rule gave a negative number"),
        )
        return _proposal(catch, f, failure, shares)

    def _keep_shares(
        self, advice: Advice, data: Data, rows: int | slice, shares: dict[str, Floats], failure: Values
    ) -> None:
        """Put the advice's shares in their `rows` of `shares`, and any fault of theirs in `failure`."""
        block = rows if isinstance(rows, slice) else slice(rows, rows + 1)
        for among, names in (("areas", data.areas), ("fleets", tuple(data.fleet_catch))):
            if (given := getattr(advice, among)) is not None:
                table = share_table(given, names, among.removesuffix("s"), len(failure[block]))
                failure[block] = first_failure(failure[block], share_faults(table, among))
                shares.setdefault(among, np.full((self.count, table.shape[1]), np.nan))[block] = table


def _proposal(catch: Floats, f: Floats, failure: Values, shares: dict[str, Floats]) -> Proposal:
    """With no advice where there is a failure."""
    sound = failure == ""
    kept = {among: np.where(sound[:, None], table, np.nan) for among, table in shares.items()}
    return Proposal(np.where(sound, catch, np.nan), np.where(sound, f, np.nan), failure, kept)


def as_tac(proposal: Proposal, estimate: Estimate) -> Proposal:
    """Turn each F into the catch that the estimate expects of it."""
    is_rate = ~np.isnan(proposal.f)
    if not is_rate.any():
        return proposal
    cause = "an F could not be turned into a TAC, for want of an estimate"
    try:
        catch = np.where(is_rate, estimate.catch_at(np.nan_to_num(proposal.f)), proposal.catch)
    except Exception as error:
        catch, cause = proposal.catch, raised_by("estimator's forecast", error)
    failure = first_failure(proposal.failure, failures_where(~(np.isfinite(catch) & (catch >= 0)), cause))
    return _proposal(catch, np.full_like(catch, np.nan), failure, proposal.shares)


def buffered(proposal: Proposal, buffer: Buffer, estimate: Estimate) -> Proposal:
    """Cut each catch or F by the buffer."""
    cause = "the estimate has no usable log SD of SSB"
    try:
        multiplier = dense(buffer.multiplier(estimate), proposal.catch.shape)
    except Exception as error:
        multiplier, cause = np.full_like(proposal.catch, np.nan), raised_by("estimator's uncertainty", error)
    failure = first_failure(proposal.failure, failures_where(np.isnan(multiplier), cause))
    return _proposal(proposal.catch * multiplier, proposal.f * multiplier, failure, proposal.shares)
