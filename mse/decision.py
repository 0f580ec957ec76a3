"""Decision tables: constant catches by horizon by indicator, under one hypothesis or several."""

import tempfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, NonNegativeFloat, PlainValidator, PositiveFloat, model_validator

from mse import registry
from mse.arrays import Floats
from mse.blocks import BLOCK_SIZE, outcomes_of_block
from mse.errors import InputError
from mse.files.toml import merge, read_toml
from mse.fitting.analysis import Analysis, analyse
from mse.fitting.fit_file import Fit, FitSource
from mse.fitting.result import write_model
from mse.levels import parse_level
from mse.metrics.kinds import Metric, read_metric
from mse.metrics.outcomes import Outcomes
from mse.metrics.scoring import mean_and_error, score_blocks
from mse.protocols import OperatingModel
from mse.settings import Name, Settings, Year, build_from, describe
from mse.streams import Streams
from mse.study import Study, read_model

OVERALL, WEIGHTED = "all", "weighted"


class Hypothesis(Settings):
    """A state of nature: a `model`, or a `fit` (perhaps one `variant` of it), with the changes in `set`."""

    model: Any = None
    fit: Any = None
    variant: str | None = None
    set: dict[str, Any] = Field(default_factory=dict)
    weight: PositiveFloat = 1.0
    source: Any = Field(default=None, exclude=True)

    @model_validator(mode="before")
    @classmethod
    def _read(cls, settings: Any) -> Any:
        if not isinstance(settings, Mapping) or not isinstance(changes := settings.get("set", {}), Mapping):
            return settings
        given = [key for key in ("model", "fit") if isinstance(settings.get(key), str | Path)]
        if len(given) != 1 or ("variant" in settings and given != ["fit"]):
            raise InputError("give either a model file, or a fit file and perhaps its variant")
        path = registry.resolve(settings[given[0]], given[0])
        if given == ["model"]:
            return {**settings, "model": read_model(path, changes)}
        source = FitSource(path, settings.get("variant"), changes)
        return {**settings, "fit": source.build(), "source": source}


def _indicator(value: Any) -> Metric:
    """A bare condition is a probability."""
    metric = read_metric({"kind": "probability", "of": value} if isinstance(value, str) and ":" not in value else value)
    if metric.years is not None:
        raise InputError("years: an indicator is scored in each of the table's own years")
    return metric


class DecisionTable(Settings):
    """What a decision file holds. Each catch is taken every year from the first of the projection.

    `groups` gives the shares, lowest first, into which the level `group_by` splits the draws. With `weights`, the
    hypotheses are also averaged: by their `weight`, or by that times their Bayes factor.
    """

    name: str = "Decision table"
    description: str = ""
    catches: tuple[NonNegativeFloat, ...] = Field(min_length=1, max_length=1000)
    years: tuple[Year, ...] = Field(min_length=1)
    replicates: int = Field(default=1000, ge=2, le=1_000_000)
    seed: int = Field(default=1, ge=0)
    hypotheses: dict[Name, Hypothesis] = Field(min_length=1)
    indicators: dict[Name, Annotated[Metric, PlainValidator(_indicator)]] = Field(min_length=1)
    weights: Literal["stated", "bayes_factor"] | None = None
    group_by: str | None = None
    groups: dict[Name, PositiveFloat] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        if (self.group_by is None) != (not self.groups) or (self.groups and abs(sum(self.groups.values()) - 1) > 1e-6):
            raise InputError("groups: give group_by, and shares that sum to 1")
        if self.group_by is not None and parse_level(self.group_by).name in ("", "dynamic_b0"):
            raise InputError("group_by: expected a level that differs between draws, such as 'ssb 2003'")
        if OVERALL in self.groups or WEIGHTED in self.hypotheses:
            raise InputError(f"a group cannot be called '{OVERALL}', nor a hypothesis '{WEIGHTED}'")
        if len(set(self.catches)) < len(self.catches) or len(set(self.years)) < len(self.years):
            raise InputError("a catch or a year is repeated")
        for name, hypothesis in self.hypotheses.items():
            first = _first_year(hypothesis)
            if not first <= min(self.years) <= max(self.years) < first + 2000:
                raise InputError(f"years: the projection of '{name}' starts in {first}, and lasts 2,000 years at most")
            if self.weights == "bayes_factor" and not (hypothesis.fit and hypothesis.fit.uncertainty.gives_evidence):
                raise InputError(f"weights: Bayes factors need each hypothesis to be a fit by SIR, and '{name}' is not")
        observed = [_fitted_to(h.fit) for h in self.hypotheses.values() if self.weights == "bayes_factor"]
        if any(each != observed[0] for each in observed):
            raise InputError("weights: Bayes factors compare fits to the same indices and samples, and these differ")
        return self


def _fitted_to(fit: Fit) -> list[Any]:
    """What a fit's evidence is of: its data, the series that its estimator takes, and how it weighs any samples."""
    estimator = dict(fit.estimator)
    chosen = ((fit.indices, estimator.get("indices")), (fit.compositions, estimator.get("compositions", ())))
    indices, samples = (set(given if names is None else names) for given, names in chosen)
    weighing = [estimator.get(key) for key in ("likelihood", "reweight") if samples]
    return [describe([fit.years, fit.indices, fit.compositions, fit.records]), indices, samples, weighing]


def _first_year(hypothesis: Hypothesis) -> int:
    return hypothesis.model.first_projection_year if hypothesis.fit is None else int(hypothesis.fit.calendar[-1]) + 1


def read_decision(path: Path, changes: Mapping[str, Any]) -> DecisionTable:
    settings = merge({"name": path.stem, **read_toml(path)}, changes)
    return build_from(path, lambda: DecisionTable.model_validate(settings))


@dataclass(eq=False)
class _Projector:
    """One hypothesis, ready to be projected: on the closed loop's engine if it is an operating model."""

    table: DecisionTable
    years: int
    model: OperatingModel | None
    analysis: Analysis | None

    def blocks(self, catch: float) -> Iterator[Outcomes]:
        table, step = self.table, 10 * BLOCK_SIZE
        for first in range(1, table.replicates + 1, step):
            streams = Streams(table.seed, np.arange(first, min(first + step, table.replicates + 1)))
            if self.model is not None:
                procedure = {"rule": {"kind": "constant_catch", "catch": catch}, "interval": self.years}
                parts = {"operating_models": {"model": self.model}, "procedures": {"catch": procedure}}
                study = Study.model_validate({"years": self.years, "metrics": table.indicators, **parts})
                yield outcomes_of_block(study, streams)
            elif self.analysis is not None:
                points = self.analysis.sample.points
                yield self.analysis.posterior.project(
                    points[streams.rows("draws", len(points))], catch, self.years, streams
                )


def _prepare(table: DecisionTable, hypothesis: Hypothesis) -> _Projector:
    years = max(table.years) - _first_year(hypothesis) + 1
    if hypothesis.fit is None:
        return _Projector(table, years, hypothesis.model, None)
    analysis = analyse(hypothesis.source)
    with tempfile.TemporaryDirectory() as folder:
        model = read_model(Path(folder, "model.toml"), {}) if write_model(analysis, Path(folder)) else None
    if model is None and analysis.sample.posteriors is not None:
        raise InputError("the draws of a grid can be projected only for an age-structured fit")
    return _Projector(table, years, model, analysis)


@dataclass(eq=False)
class Decided:
    """A decision table's values, and what must be said with them."""

    rows: list[tuple] = field(default_factory=list)
    weights: dict[str, float] = field(default_factory=dict)
    caveats: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    unit: str = ""

    @property
    def table(self) -> pd.DataFrame:
        return pd.DataFrame(self.rows, columns=["hypothesis", "group", "indicator", "catch", "year", "value", "mc_se"])


def _members(table: DecisionTable, projector: _Projector) -> dict[str, Any]:
    """The replicates in each group, ranked under the first catch."""
    if table.group_by is None:
        return {OVERALL: slice(None)}
    ranked = np.argsort(
        np.concatenate([block.level(table.group_by)[:, 0] for block in projector.blocks(table.catches[0])]),
        kind="stable",
    )
    cuts = np.round(np.cumsum(list(table.groups.values()))[:-1] * len(ranked)).astype(int)
    members = dict(zip(table.groups, np.split(ranked, cuts), strict=True))
    if not all(map(len, members.values())):
        raise InputError("groups: there are too few replicates to fill every group")
    return {OVERALL: slice(None), **members}


def decide(table: DecisionTable) -> Decided:
    """Project every hypothesis under every catch, on the same random numbers."""
    cells = {f"{name} in {year}": (name, year) for name in table.indicators for year in table.years}
    metrics = {
        cell: table.indicators[name].model_copy(update={"years": (year, year)}) for cell, (name, year) in cells.items()
    }
    decided, log_weights = Decided(), {}
    scores: dict[tuple[str, float], dict[str, Floats]] = {}
    for name, hypothesis in table.hypotheses.items():
        projector = _prepare(table, hypothesis)
        members, analysis = _members(table, projector), projector.analysis
        for catch in table.catches:
            scores[name, catch] = score_blocks(metrics, projector.blocks(catch))
            for group, chosen in members.items():
                for cell, (indicator, year) in cells.items():
                    decided.rows.append(
                        (name, group, indicator, catch, year, *mean_and_error(scores[name, catch][cell][chosen]))
                    )
        log_weights[name] = np.log(hypothesis.weight)
        if analysis is None:
            decided.caveats += hypothesis.model.caveats()
            decided.unit = hypothesis.model.catch_unit()
            continue
        decided.caveats += [*analysis.fit.caveats(), *analysis.posterior.notes()]
        decided.unit = analysis.fit.unit
        decided.warnings += [f"The fit of '{name}' has not converged. {problem}" for problem in analysis.problems]
        if table.weights == "bayes_factor":
            log_weights[name] += analysis.diagnostics["log_evidence"]
    if table.weights is not None:
        weights = np.exp(np.array(list(log_weights.values())) - max(log_weights.values()))
        decided.weights = dict(zip(log_weights, (weights / weights.sum()).tolist(), strict=True))
        for catch in table.catches:
            for cell, (indicator, year) in cells.items():
                mixed = np.sum([weight * scores[name, catch][cell] for name, weight in decided.weights.items()], axis=0)
                decided.rows.append((WEIGHTED, OVERALL, indicator, catch, year, *mean_and_error(mixed)))
    decided.caveats = list(dict.fromkeys(decided.caveats))
    return decided
