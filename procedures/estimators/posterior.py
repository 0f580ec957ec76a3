"""A compiled objective as a posterior that `mse fit` can use, and the parts that such posteriors have in common."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from mse.arrays import Floats, Ints
from mse.distributions import Distribution
from mse.errors import InputError
from mse.fitting.posterior import Fitted, Posterior
from procedures.estimators.parameters import Parameter, log_jacobian, pack, unpack

LEAST_YEARS = 5
LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)


def require_fittable(model: str, years: Ints, cause: str) -> None:
    """Refuse real data that are too short for the `model`, or that it cannot fit for a `cause`."""
    if len(years) < LEAST_YEARS:
        raise InputError(f"too few years: {len(years)}, and a {model} fit needs {LEAST_YEARS}")
    if cause:
        raise InputError(cause)


def index_constant(log_observed: Floats, sd: Floats, catchability_prior: Floats) -> float:
    """What `lognormal_index` leaves out of the log density of indices (series, year), with ln q integrated out.

    `catchability_prior` is as from `catchability_priors`.
    """
    total = 0.0
    for observed, sds, (_, prior_sd) in zip(log_observed, sd, catchability_prior, strict=True):
        seen = sds[~np.isnan(observed)]
        total -= (LOG_ROOT_TWO_PI + np.log(seen)).sum()
        if len(seen) and prior_sd > 0:
            total += LOG_ROOT_TWO_PI - 0.5 * math.log((seen**-2.0).sum() + prior_sd**-2.0)
            total -= LOG_ROOT_TWO_PI + math.log(prior_sd) if math.isfinite(prior_sd) else 0.0
    return float(total)


def normal_constant(count: int, sd: float, autocorrelation: float = 0.0) -> float:
    """What `autoregressive` leaves out of the log density of `count` deviations."""
    if not count:
        return 0.0
    return -count * (LOG_ROOT_TWO_PI + math.log(sd)) - 0.5 * (count - 1) * math.log(1 - autocorrelation**2)


def _with_values(names: Iterable[str], observed: Floats) -> list[tuple[int, str]]:
    return [(s, name) for s, name in enumerate(names) if not np.isnan(observed[s]).all()]


def index_fits(names: Iterable[str], years: Ints, log_observed: Floats, predicted: Floats, sd: Floats) -> list[Fitted]:
    """Each index that has values, from arrays (series, year). `predicted` includes catchability."""
    observed = np.exp(log_observed)
    predicted = np.where(np.isnan(observed), np.nan, predicted)
    residuals = np.log(observed / predicted) / sd
    return [Fitted(name, years, observed[s], predicted[s], residuals[s]) for s, name in _with_values(names, observed)]


def catchabilities(names: Iterable[str], log_observed: Floats, log_catchability: Floats) -> dict[str, float]:
    """The quantity for each index (series, year) that has values."""
    return {f"catchability.{name}": np.exp(log_catchability[s]) for s, name in _with_values(names, log_observed)}


def stock_status(points: Mapping[str, Floats], ssb: Floats, f: Floats) -> dict[str, float]:
    """The quantities that a model with recruits reports first. Its reference `points` are those of a block of one."""
    ssb0, bmsy, fmsy, msy = (points[name][0] for name in ("b0", "bmsy", "fmsy", "msy"))
    with np.errstate(divide="ignore", invalid="ignore"):  # BMSY can be 0 at a steepness of 1
        depletion, over_bmsy = ssb[-1] / ssb0, ssb[-1] / bmsy
    return {
        **{"ssb0": ssb0, "final_ssb": ssb[-1], "depletion": depletion, "msy": msy, "bmsy": bmsy, "fmsy": fmsy},
        **{"final_ssb_over_bmsy": over_bmsy, "last_f": f[-1]},
    }


class CompiledPosterior(Posterior):
    """`kernel(problem, x, gradient)` is the objective. It calls `add_priors`; the free parameters lead `x`."""

    #: What the kernel leaves out of the log likelihood and of any prior that it scores itself, for Bayes factors.
    log_constant = 0.0

    def __init__(
        self, parameters: Sequence[Parameter], kernel: Callable[[Any, Floats, Floats], float], problem: Any
    ) -> None:
        self.parameters, self.packed, self.kernel, self.problem = list(parameters), pack(parameters), kernel, problem
        self.free = [self.parameters[i] for i in self.packed.free]
        self.priors = {p.name: p.prior for p in self.free if isinstance(p.prior, Distribution)}
        #: What makes the free parameters' priors integrate to 1.
        self.log_prior_constant = math.fsum(parameter.log_normaliser() for parameter in self.free)

    def objective(self, x: Floats) -> tuple[float, Floats]:
        gradient = np.zeros(len(x))
        return self.kernel(self.problem, x, gradient), gradient

    def left_out(self) -> float:
        return self.log_prior_constant + self.log_constant

    def log_density(self, x: Floats) -> tuple[float, Floats]:
        value, gradient = self.objective(x)
        gradient *= -1
        density = log_jacobian(self.packed, x, gradient) - value + self.log_prior_constant + self.log_constant
        return density if math.isfinite(density) else -math.inf, gradient

    def values(self, x: Floats) -> dict[str, float]:
        """Every parameter on its own scale, fixed ones too."""
        values = np.empty(len(self.parameters))
        unpack(self.packed, x, values)
        return {parameter.name: float(value) for parameter, value in zip(self.parameters, values, strict=True)}

    def on_bounds(self, x: Floats) -> list[str]:
        return [parameter.name for parameter, at in zip(self.free, x, strict=False) if parameter.is_on_bound(at)]
