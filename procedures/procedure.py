"""A management procedure: an estimator, a rule, and their timing and constraints."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, PlainValidator, model_validator

from mse.arrays import Floats, Ints
from mse.data import Data
from mse.errors import InputError, at_place
from mse.protocols import ManagementProcedure
from mse.settings import Year
from mse.streams import Streams
from procedures.adjustments import Buffer, Interim
from procedures.estimators.base import Estimator, TruthEstimator
from procedures.manager import StandardManager
from procedures.own_code import OwnEstimator, read_estimator, read_rule
from procedures.rules.base import Rule
from procedures.rules.constant import ConstantF
from procedures.rules.empirical import MOVING, EmpiricalRule, MultiplierRule
from procedures.sharing import Apportionment, Shares, read_apportionment, share_table
from procedures.trial import first_estimate, refuse_missing_series


def _fallback(value: Any) -> str | Rule:
    if isinstance(value, str) and ":" not in value:
        if value not in ("hold", "close"):
            raise InputError(f'expected "hold", "close" or a rule, not {value!r}')
        return value
    return read_rule(value)


class Procedure(ManagementProcedure):
    """Every `interval` years the estimator and the rule give advice, which stands until the next time.

    `control = "catch"` turns an advised F into a TAC through the estimate; "effort" applies the F itself.
    Changes are shares of the last TAC. If anything fails, `fallback` holds the last TAC, closes the fishery, or asks
    a rule that needs no estimate. `buffer` cuts the rule's advice, `interim` moves the TAC between assessments, and
    `areas` and `fleets` share it out where the rule does not.
    """

    description: str = ""
    rule: Annotated[Rule, PlainValidator(read_rule)]
    estimator: Annotated[Estimator, PlainValidator(read_estimator)] | None = None
    control: Literal["catch", "effort"] = "catch"
    interval: int = Field(default=1, ge=1)
    min_tac: NonNegativeFloat | None = None
    max_tac: NonNegativeFloat | None = None
    max_change: NonNegativeFloat | None = None
    max_increase: NonNegativeFloat | None = None
    max_decrease: Annotated[float, Field(ge=0, le=1)] | None = None
    allow_closure: bool = False
    initial_tac: NonNegativeFloat | None = None
    committed_catch: dict[Year, NonNegativeFloat] = Field(default_factory=dict)
    fallback: Annotated[str | Rule, PlainValidator(_fallback)] = "hold"
    buffer: Buffer | None = None
    interim: Interim | None = None
    areas: Annotated[Apportionment, PlainValidator(read_apportionment)] | None = None
    fleets: Shares | None = None

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        if self.min_tac is not None and self.max_tac is not None and self.min_tac > self.max_tac:
            raise InputError("min_tac is above max_tac")
        for key in ("min_tac", "max_tac", "max_change", "max_increase", "max_decrease"):
            if self.control == "effort" and getattr(self, key) is not None:
                raise InputError(f'{key}: limits a TAC, and control = "effort" sets none')
        for key in ("interim", "areas", "fleets"):
            if self.control == "effort" and getattr(self, key) is not None:
                raise InputError(f'{key}: acts on a TAC, and control = "effort" sets none')
        if self.estimator is None and self._needs_log_sd:
            raise InputError("buffer.sigma: this key is required where there is no estimator to give it")
        if self.estimator is None and (need := self._need_of_estimate(self.rule)):
            raise InputError(f'rule: {need}, so add an estimator, such as estimator = {{ kind = "catch_at_age" }}')
        if isinstance(self.fallback, Rule) and (need := self._need_of_estimate(self.fallback)):
            raise InputError(f"fallback: {need}, but a fallback must work without an estimate")
        return self

    def _need_of_estimate(self, rule: Rule) -> str | None:
        for key, level in rule.levels().items():
            if level.name not in ("", "catch"):
                return f"{key} = '{getattr(rule, key, level.name)}' has to be estimated"
        if rule.needs_estimate:
            return "it depends on the size of the stock"
        if isinstance(rule, ConstantF) and self.control == "catch":
            return 'an F must be turned into a TAC (unless control = "effort")'
        return None

    @property
    def _needs_log_sd(self) -> bool:
        return self.buffer is not None and self.buffer.sigma is None

    @property
    def sees_truth(self) -> bool:
        return isinstance(self.estimator, TruthEstimator)

    def start(self, streams: Streams, projection_years: Ints) -> StandardManager:
        return StandardManager(self, streams, projection_years)

    def check(self, data: Data, projection_years: Ints) -> None:
        for year in self.committed_catch:
            if year not in projection_years:
                span = f"{projection_years[0]}-{projection_years[-1]}"
                raise InputError(f"committed_catch: {year} is outside the projection, {span}")
        for key, part in (("estimator", self.estimator), ("rule", self.rule), ("fallback", self.fallback)):
            with at_place(key):
                if isinstance(part, Estimator | Rule):
                    part.check(data)
                    refuse_missing_series(part, data)
                for level in part.levels().values() if isinstance(part, Rule) else ():
                    level.check_years(data.years)
                if isinstance(part, MultiplierRule) and part.base in MOVING and not self._has_base(data):
                    raise InputError("base: there is no catch or TAC above 0 to move from, so give an initial_tac")
        if self.interim is not None:
            with at_place("interim"):
                self.interim.check(data)
        self.shares(data)
        if self.estimator is not None and not self.estimator.complete:
            self._try_estimator(self.estimator, data)

    def _has_base(self, data: Data) -> bool:
        given = self.initial_tac or any(self.committed_catch.values())
        return bool(given or (data.catch > 0).any() or (data.tac > 0).any())

    def _try_estimator(self, estimator: Estimator, data: Data) -> None:
        """Refuse what the rule or the buffer needs and a first estimate lacks. A failed fit may show nothing."""
        if not (self._needs_log_sd or self._need_of_estimate(self.rule)):
            return
        estimate = first_estimate(estimator, data)
        tells = bool(np.any(estimate.failure == "") or estimate.reference_points or estimate.history)
        if self._needs_log_sd and estimate.uncertainty is None and (tells or not isinstance(estimator, OwnEstimator)):
            raise InputError("buffer.sigma: this key is required, since the estimator gives no log SD of SSB")
        if tells:
            with at_place("rule"):
                self.rule.check_estimate(estimate)

    def caveats(self, data: Data) -> list[str]:
        caveats = [] if self.estimator is None else self.estimator.caveats(data)
        for rule in (self.rule, self.fallback):
            caveats = caveats + (rule.caveats(data) if isinstance(rule, Rule) else [])
        return caveats + ([] if self.areas is None else self.areas.caveats())

    def ready(self, rule: Rule) -> Rule:
        """The rule or the fallback, told of the initial TAC if it moves from one."""
        return rule.starting_from(self.initial_tac) if isinstance(rule, EmpiricalRule) else rule

    def shares(self, data: Data) -> dict[str, Floats]:
        """The shares (replicate, name) that the settings give among "areas" and "fleets"."""
        shares = {}
        if self.areas is not None:
            with at_place("areas"):
                if not data.areas:
                    raise InputError("the model has no areas")
                shares["areas"] = self.areas.among_areas(data)
        if self.fleets is not None:
            with at_place("fleets"):
                shares["fleets"] = share_table(self.fleets, list(data.fleet_catch), "fleet", len(data.catch))
        return shares

    def constrain(self, tac: Floats, last: Floats) -> Floats:
        """Limit the change from the `last` TAC, unless that was 0 or there was none; then limit the TAC itself."""
        limited = tac
        up = self.max_change if self.max_increase is None else self.max_increase
        down = self.max_change if self.max_decrease is None else self.max_decrease
        if up is not None:
            limited = np.where(last > 0, np.minimum(limited, last * (1 + up)), limited)
        if down is not None:
            limited = np.where(last > 0, np.maximum(limited, last * (1 - down)), limited)
        limited = np.minimum(np.maximum(limited, self.min_tac or 0.0), np.inf if self.max_tac is None else self.max_tac)
        return np.where(self.allow_closure & (tac == 0), 0.0, limited)
