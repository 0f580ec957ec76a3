"""What a user can say about a surplus-production fit."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, PositiveFloat, model_validator

from mse.distributions import Distribution, Range, plain_number
from mse.errors import InputError
from mse.files.series import FileColumn
from mse.files.tables import Table, is_table, read_table
from mse.settings import Name, Settings, Span, Year
from procedures.demography import DemographicPrior
from procedures.estimators.parameters import Prior, read_prior
from procedures.estimators.priors import Catchability, PositivePrior

#: The BMSY/K that a curve can be given.
LEAST_SHAPE, MOST_SHAPE = 0.05, 0.95


def _without_false(table: Any) -> Any:
    """`false` takes an entry out, so that a variant can undo what the file says."""
    if not isinstance(table, Mapping):
        return table
    return {name: value for name, value in table.items() if value is not False}


def _growth_prior(value: Any) -> Prior | DemographicPrior:
    if isinstance(value, DemographicPrior) or (isinstance(value, Mapping) and value.get("kind") == "demographic"):
        return DemographicPrior.model_validate(value)
    return read_prior(value, Range(above=0))


def _cap(value: Any) -> float | None:
    return None if value is None or value is False else plain_number(value, Range(above=0))


def _table_or_none(value: Any) -> Table | None:
    if is_table(value):
        return value if isinstance(value, Table) else read_table(value)
    if not (value is None or value is False):
        raise InputError(f"expected the name of a CSV file, or false, not {value!r:.60}")
    return None


def _shape_prior(value: Any) -> Prior:
    return read_prior(value, Range(above=LEAST_SHAPE, below=MOST_SHAPE))


class BycatchObservation(Settings):
    """The mean yearly `catch` over `years`."""

    years: Span
    catch: PositiveFloat
    cv: PositiveFloat


class BycatchFleet(Settings):
    """A fleet whose catch is not recorded, and is imputed as B (1 - exp(-catchability * effort)).

    Left out, the prior makes catchability times the latest effort exponential with a mean of 1.
    """

    effort: Annotated[FileColumn, BeforeValidator(lambda v: {"file": v} if is_table(v) else v)]
    catchability: PositivePrior | None = None
    observations: tuple[BycatchObservation, ...] = ()
    likelihood: Literal["normal", "lognormal"] = "normal"
    max_catch_per_effort: Annotated[Any, PlainValidator(_cap)] = None

    @model_validator(mode="after")
    def _is_informed(self) -> Self:
        if self.catchability is None and not self.observations:
            raise InputError("give observations of the fleet's catch, or its catchability")
        return self


class SurplusProductionSettings(Settings):
    """A number fixes a parameter and a distribution estimates it under that prior.

    Left out, r, K and each index's catchability are estimated. A `process_sd` above 0 makes the model state-space.
    `autocorrelation_from` is the first year whose deviation carries over to the next.
    """

    production: Literal["schaefer", "fox", "pella_tomlinson", "fletcher_schaefer"] = "schaefer"
    bmsy_over_k: Annotated[Prior, PlainValidator(_shape_prior)] | None = None
    r: Annotated[Prior | DemographicPrior, PlainValidator(_growth_prior)] | None = None
    k: PositivePrior | None = None
    initial_depletion: PositivePrior = 1.0
    process_sd: float = Field(default=0.0, ge=0, le=2)
    autocorrelation: float = Field(default=0.0, gt=-1, lt=1)
    autocorrelation_from: Year | None = None
    catchability: Annotated[Mapping[str, Catchability], BeforeValidator(_without_false)] = Field(default_factory=dict)
    catchability_correlation: Annotated[Any, PlainValidator(_table_or_none)] = None
    plug_in_catchability: bool = False
    bycatch: Annotated[Mapping[Name, BycatchFleet], BeforeValidator(_without_false)] = Field(default_factory=dict)
    indices: tuple[str, ...] | None = None
    tolerance: float = Field(default=1e-4, gt=0, le=0.1)
    max_evaluations: int = Field(default=2000, ge=1)

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        has_shape = self.production in ("pella_tomlinson", "fletcher_schaefer")
        if has_shape and self.bmsy_over_k is None:
            raise InputError(f"bmsy_over_k: the {self.production} curve needs a number or a prior")
        if not has_shape and self.bmsy_over_k is not None:
            raise InputError('bmsy_over_k: goes with production = "pella_tomlinson" or "fletcher_schaefer"')
        if isinstance(self.r, DemographicPrior) and self.production in ("fox", "pella_tomlinson"):
            raise InputError(f"r: under the {self.production} curve it is not the rate that a demographic prior is for")
        if isinstance(self.k, Distribution) and self.k.quantile(0.5) <= 0:
            raise InputError("k: the prior is impossible: most of it is below 0")
        return self
