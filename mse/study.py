"""A study: operating models crossed with procedures over replicates, and the metrics that score them."""

from collections.abc import Mapping
from contextvars import ContextVar
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, PositiveFloat, ValidationInfo, field_validator, model_validator

from mse import grids, limits, registry
from mse.errors import InputError
from mse.files.toml import merge, read_toml
from mse.metrics.kinds import Metric, default_metrics, read_metric
from mse.protocols import ManagementProcedure, OperatingModel
from mse.settings import Name, Settings, build_from, split_kind

#: The model files now being read: one may name others.
_reading: ContextVar[tuple[Path, ...]] = ContextVar("reading", default=())


def _registered(group: str, default: str, value: Any) -> Any:
    kind, settings = split_kind(value, default)
    return registry.find(group, str(kind)).model_validate(settings)


def _model(settings: Mapping[str, Any]) -> OperatingModel:
    return _registered("operating_models", "age_structured", settings)


def read_model(path: Path, changes: Mapping[str, Any], passed_over: str = "") -> OperatingModel:
    """The operating model in a file, with `changes` laid over its settings."""
    settings = merge(read_toml(path), changes)
    settings.pop(passed_over, None)

    if path.resolve() in _reading.get():
        raise InputError(f"{path}: names itself as a model")

    def build() -> OperatingModel:
        model = _model(settings)
        model.reference_points()  # runs the history once, which finds the faults that the settings alone do not show
        return model

    token = _reading.set((*_reading.get(), path.resolve()))
    try:
        return build_from(path, build)
    finally:
        _reading.reset(token)


def procedure_table(written: Any) -> dict[str, Any]:
    """A procedure's table in full, though it, or that of any of its stocks, may be written as just the rule."""
    table = dict(written) if isinstance(written, Mapping) else {"rule": written}
    if isinstance(table.get("stocks"), Mapping):
        table["stocks"] = {name: procedure_table(each) for name, each in table["stocks"].items()}
    return table


def read_procedure(value: Any) -> ManagementProcedure:
    """A procedure from a table of settings, or from just a rule."""
    if isinstance(value, ManagementProcedure):
        return value
    return _registered("procedures", "standard", value if isinstance(value, Mapping) else {"rule": value})


class NamedModel(Settings):
    """An operating model as another file names it: a file or a model, with the changes in `set`."""

    model: Any
    set: dict[str, Any] = Field(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _read_model(cls, value: Any) -> Any:
        settings = dict(value) if isinstance(value, Mapping) else {"model": value}
        source, changes = settings.get("model"), settings.get("set", {})
        if not isinstance(changes, Mapping):
            raise InputError("set: expected a table such as { stock.natural_mortality = 0.3 }")
        if isinstance(source, str | Path):
            settings["model"] = read_model(registry.resolve(source, "model"), changes)
        elif isinstance(source, Mapping):
            settings["model"] = _model(merge(source, changes))
        elif "model" in settings and (changes or not isinstance(source, OperatingModel)):
            raise InputError("model: expected the name of a model file")
        return settings


class Trial(NamedModel):
    """An operating model in a study. Reference models are also scored together, in proportion to their `weight`."""

    role: Literal["reference", "robustness"] = "reference"
    weight: PositiveFloat = 1.0

    @model_validator(mode="after")
    def _weighted_as_reference(self) -> Self:
        if self.role != "reference" and self.weight != 1:
            raise InputError("weight: only a reference model has one; robustness trials are scored one by one")
        return self


class Study(Settings):
    """Everything that sets the numbers of a run. The first operating model is the base."""

    name: str = "Study"
    description: str = ""
    years: int = Field(ge=1, le=limits.PROJECTION_YEARS)
    replicates: int = Field(default=200, ge=1, le=limits.REPLICATES)
    seed: int = Field(default=1, ge=0)
    at_age: bool = False
    operating_models: dict[Name, Trial] = Field(min_length=1)
    procedures: dict[Name, Annotated[ManagementProcedure, PlainValidator(read_procedure)]] = Field(min_length=1)
    metrics: dict[Name, Annotated[Metric, PlainValidator(read_metric)]] = Field(default_factory=dict)

    @field_validator("operating_models", "procedures", mode="before")
    @classmethod
    def _expand_grids(cls, entries: Any, info: ValidationInfo) -> Any:
        return grids.expand(entries, is_model=info.field_name == "operating_models")

    @field_validator("metrics")
    @classmethod
    def _some_metrics(cls, metrics: dict[str, Metric], info: ValidationInfo) -> dict[str, Metric]:
        base = next(iter(info.data.get("operating_models", {}).values()), None)
        by_stock = {
            f"{stock}_{name}": metric.model_copy(update={"stock": stock})
            for stock in (base.model.stock_names if base else ())
            for name, metric in default_metrics().items()
        }
        return metrics or by_stock or default_metrics()

    @model_validator(mode="after")
    def _same_stocks(self) -> Self:
        stocks = self.base.stock_names
        has = f"the stocks {', '.join(stocks)}" if stocks else "one stock"
        for name, trial in self.operating_models.items():
            if set(trial.model.stock_names) != set(stocks):
                raise InputError(f"operating_models.{name}: must have {has}, as the base model has")
        for name, procedure in self.procedures.items():
            if set(procedure.stock_names) != set(stocks):
                need = (
                    'kind = "by_stock", with a procedure for each and no other' if stocks else "an ordinary procedure"
                )
                raise InputError(f"procedures.{name}: the model has {has}, and so needs {need}")
        return self

    @property
    def base(self) -> OperatingModel:
        """The model from which procedures take their assumed biology."""
        return next(iter(self.operating_models.values())).model

    @property
    def weights(self) -> dict[str, float]:
        """The weight of each model of the reference set, as given."""
        return {name: trial.weight for name, trial in self.operating_models.items() if trial.role == "reference"}


def read_study(path: Path, changes: Mapping[str, Any]) -> Study:
    """The study in a file, with `changes` laid over its settings."""
    settings = merge({"name": path.stem, **read_toml(path)}, changes)
    if "stock" in settings:
        raise InputError(f"{path}: this is a model, not a study; a study names it under [operating_models.NAME]")
    return build_from(path, lambda: Study.model_validate(settings))
