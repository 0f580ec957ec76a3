"""An estimator's settings that are a fixed number or a prior."""

from typing import Annotated, Any

from pydantic import PlainValidator

from mse.distributions import Distribution, Lognormal, Range
from mse.errors import InputError
from procedures.estimators.parameters import Prior, read_prior

PositivePrior = Annotated[Prior, PlainValidator(lambda value: read_prior(value, Range(above=0)))]
SteepnessPrior = Annotated[Prior, PlainValidator(lambda value: read_prior(value, Range(above=0.2)))]
RealPrior = Annotated[Prior, PlainValidator(lambda value: read_prior(value, Range()))]


def centre(prior: Prior) -> float:
    """A prior's median, or the fixed number."""
    return float(prior.quantile(0.5)) if isinstance(prior, Distribution) else prior


def _catchability(value: Any) -> float | Lognormal | None:
    if value is None or value == "free":
        return None
    prior = read_prior(value, Range(above=0))
    if isinstance(prior, float) or (isinstance(prior, Lognormal) and prior.low is None and prior.high is None):
        return prior
    raise InputError("expected a number, 'free', or a lognormal prior without low and high")


Catchability = Annotated[float | Lognormal | None, PlainValidator(_catchability)]
