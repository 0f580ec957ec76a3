"""What a workshop can run: the study's procedures, the pinned candidates, and the worlds to try them in."""

import json
import pickle
import threading
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any

import cloudpickle

from mse.checks import check_study
from mse.errors import InputError, at_place, unknown
from mse.metrics.kinds import Mean
from mse.protocols import ManagementProcedure
from mse.report.cards import describe_metrics
from mse.report.terms import ssb_unit
from mse.settings import Settings, describe
from mse.study import Study, Trial, read_procedure
from mse.workshop import export, what_ifs
from mse.workshop.pins import Pins
from mse.workshop.requests import Candidate, Export, Truth
from mse.workshop.schedule import Job
from mse.workshop.sliders import Slider, moved, sliders_of, with_values
from mse.workshop.source import Source, Written, unused


def pack(settings: Settings) -> bytes:
    try:
        return cloudpickle.dumps(settings)
    except (pickle.PicklingError, TypeError) as error:
        raise InputError(f"your own code cannot be sent to the workshop's processes ({error})") from None


def _classes(node: Any) -> Iterator[type]:
    if isinstance(node, Settings | Mapping):
        yield type(node)
        for part in dict(node).values():
            yield from _classes(part)


class Catalogue:
    """Turns requests into jobs. One thing is built at a time, and the latest are kept."""

    def __init__(self, source: Source, pins: Pins) -> None:
        self.source, self.pins, self.study = source, pins, source.study
        self.caveats = check_study(self.study)
        self.points, self.what_ifs = self.study.base.reference_points(), what_ifs.offered(source)
        self.ssb_unit = ssb_unit(describe(self.study.operating_models), self.study.base.catch_unit())
        self.described = describe_metrics(self.study.metrics, self.study.base.catch_unit(), self.ssb_unit)
        metrics = dict(self.study.metrics)
        catches = (name for name, m in metrics.items() if type(m) is Mean and m.of in ("catch", "landings"))
        #: What tuning gets the most of. It is scored even if the study has no such metric.
        self.catch = next(catches, unused("mean catch", metrics))
        metrics.setdefault(self.catch, Mean(of="catch", stock=next(iter(self.study.base.stock_names), None)))
        self.metrics = metrics
        self._building = threading.RLock()
        self._built: dict[tuple[str, str], Any] = {}
        self._world = lru_cache(maxsize=256)(self._pack_world)

    def _once(self, what: str, table: Written, make: Any) -> Any:
        key = what, json.dumps(table, default=str)
        with self._building:
            self._built[key] = self._built.pop(key) if key in self._built else make()
            if len(self._built) > 2000:
                del self._built[next(iter(self._built))]
            return self._built[key]

    @property
    def tables(self) -> dict[str, Written]:
        """Every procedure by name: the study's, and then those pinned."""
        own = self.source.procedures
        return own | {name: table for name, table in self.pins.tables.items() if name not in own}

    def table(self, name: str) -> Written:
        if name not in (tables := self.tables):
            raise InputError(unknown("procedure", name[:60], tables))
        return tables[name]

    def sliders(self, name: str) -> dict[str, Slider]:
        table = self.table(name)
        return self._once("sliders", table, lambda: sliders_of(self.source, table, self.points))

    def candidate(self, candidate: Candidate) -> Written:
        """Its table, which is not yet known to make sense as a whole."""
        return with_values(self.table(candidate.procedure), self.sliders(candidate.procedure), candidate.settings)

    def packed(self, table: Written) -> bytes:
        return self._once("packed", table, lambda: pack(self.source.build(read_procedure, table)))

    def on_base(self, procedures: Mapping[str, ManagementProcedure]) -> Study:
        """A study of the base model alone, for checks and for tuning."""
        models = {next(iter(self.study.operating_models)): Trial(model=self.study.base)}
        return self.study.model_copy(
            update={"operating_models": models, "procedures": procedures, "metrics": self.metrics}
        )

    def fault(self, table: Written) -> str:
        """Why `mse run` would refuse a procedure; empty if it would not."""

        def check() -> str:
            try:
                alone = self.on_base({"candidate": self.source.build(read_procedure, table)})
                check_study(self.source.build(Study.model_validate, dict(alone)))
            except InputError as error:
                return str(error)
            return ""

        return self._once("fault", table, check)

    def pin_faults(self) -> dict[str, str]:
        """Why each pin cannot be used, now that the study may have changed; empty for those that can."""
        taken = "the study has a procedure of that name too"
        return {
            name: taken if name in self.source.procedures else self.fault(t) for name, t in self.pins.tables.items()
        }

    def pin(self, name: str, candidate: Candidate) -> None:
        table, sliders = self.candidate(candidate), self.sliders(candidate.procedure)
        if name in self.source.procedures:
            raise InputError(f"The study already has a procedure called '{name}'. Choose another name.")
        if fault := self.fault(table):
            raise InputError(fault)
        changes = [sliders[path].said(value) for path, value in moved(sliders, candidate.settings).items()]
        described = {**table, "description": ". ".join([f"From {candidate.procedure}", *changes]) + "."}
        with self._building:
            self.pins.add(name, table if self.fault(described) else described)  # another package's may take none

    def unpin(self, name: str) -> None:
        with self._building:
            self.pins.remove(name)

    def weights(self, truth: Truth) -> dict[str, float]:
        """The models that make up a truth."""
        if truth.model is None and self.study.weights:
            return self.study.weights
        if truth.model not in self.study.operating_models:
            raise InputError(unknown("model", str(truth.model)[:60], self.study.operating_models))
        return {str(truth.model): 1.0}

    def _pack_world(self, model: str, values: tuple[tuple[str, Any], ...], seed: int, years: int) -> bytes:
        """The base model, as its file has it, comes first: procedures take their assumptions from it."""
        with at_place(f"the what-ifs do not fit the model '{model}'"):
            trial = Trial(model=what_ifs.changed_model(self.source, model, dict(values)))
        metrics = self.metrics if years == self.study.years else {}
        models = {"base": next(iter(self.study.operating_models.values())), "truth": trial}
        parts = {"operating_models": models, "procedures": {}, "metrics": metrics, "seed": seed, "years": years}
        return pack(self.study.model_copy(update=parts))

    def jobs(self, truth: Truth, procedure: bytes, seed: int, years: int | None = None) -> list[Job]:
        """A job for each model of the truth."""
        values = tuple(moved(self.what_ifs, truth.what_ifs).items())
        worlds = [(model, values, seed, years or self.study.years) for model in self.weights(truth)]
        with self._building:
            return [Job((*world, procedure), self._world(*world), procedure) for world in worlds]

    def warm_up(self) -> list[Job]:
        """Short jobs that reach the kernels of every kind of component, and those of the what-ifs."""
        packed = {name: self.packed(table) for name, table in self.source.procedures.items()}
        kinds = {frozenset(_classes(procedure)): packed[name] for name, procedure in self.study.procedures.items()}
        base, seed, years = next(iter(self.study.operating_models)), self.study.seed, min(self.study.years, 2)
        changed = Truth(model=base, what_ifs={name: slider.dial.high for name, slider in self.what_ifs.items()})
        truths = [(Truth(model=base), each) for each in kinds.values()] + [(changed, next(iter(kinds.values())))]
        return [job for truth, procedure in truths for job in self.jobs(truth, procedure, seed, years)]

    def exported(self, request: Export) -> str:
        """The text of a study file, with the what-ifs in every model."""
        values: Any = moved(self.what_ifs, request.what_ifs)
        names = [*request.procedures, *(name for name, fault in self.pin_faults().items() if not fault)]
        if not names:
            raise InputError("There is nothing to export. Pin a candidate first.")
        said = "; ".join(self.what_ifs[name].said(value) for name, value in values.items())
        note = "Exported from a workshop." + f" Assumed in every model's projection: {said}." * bool(said)
        models = {name: what_ifs.model_table(self.source, name, values) for name in self.source.models}
        with self._building:
            tables = {name: self.table(name) for name in names}
            return export.study_text(self.source, models, tables, request.replicates, note, request.portable)
