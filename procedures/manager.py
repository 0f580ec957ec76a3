"""A procedure at work on a block of replicates."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from mse.arrays import Floats, Ints, Values
from mse.data import Data, latest
from mse.estimate import Decision, Estimate, StockState
from mse.streams import Streams
from procedures.calling import Adviser, Assessor, Proposal, as_tac, buffered, failures_where, first_failure, no_failures
from procedures.estimators.base import TruthEstimator
from procedures.rules.base import Rule
from procedures.rules.empirical import EmpiricalRule

if TYPE_CHECKING:
    from procedures.procedure import Procedure


class StandardManager:
    """Holds the decision in force, the year of the next assessment, and the estimator's and the rule's memory."""

    def __init__(self, procedure: "Procedure", streams: Streams, projection_years: Ints) -> None:
        count = len(streams)
        self.procedure, self.streams, self.first_year = procedure, streams, int(projection_years[0])
        self.next_assessment = self.first_year
        self.none = np.full(count, np.nan)
        self.tac, self.f = np.full(count, np.nan if procedure.initial_tac is None else procedure.initial_tac), self.none
        self.assessor = None if procedure.estimator is None else Assessor(procedure.estimator, count)
        self.adviser = Adviser(procedure.ready(procedure.rule), count)
        fallback = procedure.fallback
        self.reserve = Adviser(procedure.ready(fallback), count) if isinstance(fallback, Rule) else None
        self.assessed_tac, self.assessed_index = self.none, self.none  # what an interim adjustment starts from
        self.shares: dict[str, Floats] = {}  # in force among "areas" and "fleets"

    def is_due(self, year: int) -> bool:
        """Besides assessments, an interim adjustment needs the year's data, and so does sharing a committed catch."""
        procedure = self.procedure
        if year in procedure.committed_catch:
            return procedure.areas is not None or procedure.fleets is not None
        return self._assesses(year) or procedure.interim is not None

    def _only_updates(self, year: int) -> bool:
        return self.is_due(year) and not self._assesses(year)

    def _assesses(self, year: int) -> bool:
        return year >= self.next_assessment and year not in self.procedure.committed_catch

    def estimate(self, data: Data, truth: Callable[[], StockState] | None) -> Estimate:
        estimator = self.procedure.estimator
        if self.assessor is None or self._only_updates(data.year):
            return self._no_estimate(data)
        if truth is not None and isinstance(estimator, TruthEstimator):
            estimate = estimator.distort(truth(), self.streams, np.arange(self.first_year, data.year + 1))
        else:
            estimate = self.assessor(data)
        unusable = failures_where(
            ~(np.isfinite(estimate.ssb) & (estimate.ssb >= 0)), "the estimate of SSB is not a size"
        )
        failure = first_failure(np.asarray(estimate.failure, dtype=object), unusable)
        ssb, history = np.where(failure == "", estimate.ssb, np.nan), {**estimate.history, "catch": data.catch}
        return replace(estimate, ssb=ssb, years=data.years, history=history, failure=failure)

    def _no_estimate(self, data: Data) -> Estimate:
        """Reported catches are part of every estimate's history, even this one's."""
        return Estimate(self.none, years=data.years, history={"catch": data.catch}, failure=no_failures(len(self.none)))

    def advise(self, data: Data, estimate: Estimate) -> Proposal:
        if self._only_updates(data.year):
            return Proposal(self.none, self.none, estimate.failure)
        procedure, proposal = self.procedure, self.adviser(data, estimate, skip=estimate.failure)
        if procedure.control == "catch":
            proposal = as_tac(proposal, estimate)
        return proposal if procedure.buffer is None else buffered(proposal, procedure.buffer, estimate)

    def decide(self, data: Data, estimate: Estimate, advice: Proposal) -> Decision:
        if self._only_updates(data.year):
            return self._update(data)
        procedure = self.procedure
        self._share(procedure.shares(data), advice.shares)
        last, is_first = self.tac, np.isnan(self.tac) & np.isnan(self.f)
        if is_first.any():
            last = np.where(is_first, latest(data.catch, default=0.0), last)
        tac, f = advice.catch, advice.f
        if self.reserve is not None and (failed := advice.failure != "").any():
            spare = self.reserve(data, self._no_estimate(data), np.where(failed, "", "-").astype(object))
            spare_f = spare.f if procedure.control == "effort" else self.none
            tac, f = np.where(failed, spare.catch, tac), np.where(failed, spare_f, f)
            self._share(spare.shares)
        stuck = np.isnan(tac) & np.isnan(f)
        rule = self.adviser.rule
        held = rule.reopened(last, data) if isinstance(rule, EmpiricalRule) and stuck.any() else last
        tac = procedure.constrain(np.where(stuck, held, tac), last)
        if procedure.fallback == "close":
            self.tac, self.f = np.where(stuck, 0.0, tac), f
        else:
            self.tac, self.f = tac, np.where(stuck, self.f, f)
        self.next_assessment = data.year + procedure.interval
        if procedure.interim is not None:
            self.assessed_tac, self.assessed_index = self.tac, procedure.interim.level(data)
        return self._decision(estimate.ssb, advice.failure, assessed=True)

    def _update(self, data: Data) -> Decision:
        """A year with new data and no assessment. A fishery that the assessment closed stays closed."""
        procedure = self.procedure
        if procedure.interim is not None and data.year not in procedure.committed_catch:
            tac = self.assessed_tac * procedure.interim.multiplier(data, self.assessed_index)
            self.tac = np.where(self.assessed_tac == 0, 0.0, procedure.constrain(tac, self.tac))
        else:
            self._share(procedure.shares(data))
        return self.carry_on(data.year)

    def _share(self, *offers: dict[str, Floats]) -> None:
        """Each offer takes the place of the shares in force, in the replicates for which it has some."""
        for offer in offers:
            for among, table in offer.items():
                whole = table / table.sum(axis=1, keepdims=True)  # free of rounding
                self.shares[among] = np.where(np.isnan(table), self.shares.get(among, np.nan), whole)

    def _decision(self, ssb: Floats, failure: Values, assessed: bool, committed: bool = False) -> Decision:
        areas, fleets = self.shares.get("areas"), self.shares.get("fleets")
        return Decision(self.tac, self.f, ssb, failure, assessed, committed, area_shares=areas, fleet_shares=fleets)

    def carry_on(self, year: int) -> Decision:
        committed = year in self.procedure.committed_catch
        if committed:
            self.tac, self.f = np.full_like(self.none, self.procedure.committed_catch[year]), self.none
            self.next_assessment = year + 1
        return self._decision(self.none, no_failures(len(self.none)), assessed=False, committed=committed)
