"""The No-U-Turn sampler, through nutpie."""

import warnings
from importlib import import_module
from typing import Any

import numpy as np
from pydantic import Field
from scipy.optimize import minimize

from mse.arrays import Floats
from mse.errors import InputError
from mse.extras import require
from mse.fitting.methods import Method, Sample, Vary, hessian
from mse.fitting.posterior import Mode, Posterior

#: A sample has converged if every quantity is within these (Vehtari et al. 2021), and few transitions diverged.
HIGHEST_R_HAT, LEAST_ESS, MOST_DIVERGENT = 1.01, 400, 0.005


def _extra(name: str) -> Any:
    require("bayes", "NUTS")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        return import_module(name)


def chain_diagnostics(values: Floats) -> tuple[float, float]:
    """The rank-normalised R-hat and the bulk effective sample size of one quantity (chain, draw)."""
    if not np.isfinite(values).all() or np.ptp(values) <= 1e-12 * np.abs(values).max():
        return np.nan, np.nan
    arviz = _extra("arviz")
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(arviz.rhat(values)), float(arviz.ess(values))


def _frame(posterior: Posterior, mode: Mode) -> tuple[Floats, Floats]:
    """The peak of the density, and a matrix that makes its curvature 1 every way, which undoes most correlation.

    The mode will not do: on a bound it lies infinitely far out on the unbounded scale, where there is no density.
    The axes are the curvature's own, so that the sampler can go on to rescale the stiff ones by themselves.
    """

    def downhill(x: Floats) -> tuple[float, Floats]:
        value, gradient = posterior.log_density(x)
        return (-value, -gradient) if np.isfinite(value + gradient.sum()) else (1e100, np.zeros_like(x))

    start = min((mode.x, np.clip(mode.x, -30, 30), np.clip(mode.x, -7, 7)), key=lambda x: downhill(x)[0])
    with np.errstate(all="ignore"):
        peak = minimize(downhill, start, jac=True, method="BFGS")
    if peak.fun >= 1e100:
        raise InputError("uncertainty: NUTS has nowhere to start, as the posterior density at the mode is 0")
    curvatures, directions = np.linalg.eigh(hessian(downhill, peak.x))
    return peak.x, directions / np.sqrt(np.maximum(np.abs(curvatures), 0.25))


class Nuts(Method):
    """`chains` of `draws` each, after `tune` steps of adaptation."""

    draws: int = Field(default=1000, ge=10, le=100_000)
    tune: int = Field(default=500, ge=10, le=100_000)
    chains: int = Field(default=4, ge=2, le=64)
    target_accept: float = Field(default=0.9, gt=0, lt=1)

    def sample(self, posterior: Posterior, mode: Mode, random: np.random.Generator, vary: Vary) -> Sample:
        nutpie, size = _extra("nutpie"), len(mode.x)
        if not size:
            raise InputError("uncertainty: every parameter is fixed, so there is nothing to sample")
        centre, scale = _frame(posterior, mode)

        def density(z: Floats) -> tuple[float, Floats]:
            value, gradient = posterior.log_density(centre + scale @ z)
            return (value, gradient @ scale) if np.isfinite(value + gradient.sum()) else (-np.inf, np.zeros(size))

        def start(seed: int) -> Floats:
            """Scattered about the peak, but drawn in until the density is not far below it."""
            z, floor = np.random.default_rng(seed).normal(0, 1, size), density(np.zeros(size))[0] - size - 10
            for _ in range(20):
                z /= 1 + (density(z)[0] < floor)
            return z

        model = _extra("nutpie.compiled_pyfunc").from_pyfunc(
            size,
            lambda: density,
            lambda *_: lambda z: {"z": np.array(z)},
            [np.dtype(float)],
            [(size,)],
            ["z"],
            make_initial_point_fn=start,
        )
        options = {
            **self.model_dump(),
            "seed": int(random.integers(2**31)),
            "progress_bar": False,
            "save_warmup": False,
        }
        trace = nutpie.sample(model, cores=1, **options)  # one core: the chains share the posterior's working arrays
        points = centre + trace.posterior["z"].to_numpy().reshape(-1, size) @ scale.T
        divergences = int(trace.sample_stats["diverging"].sum())
        problems = (
            f"{divergences} of {len(points)} transitions diverged, so part of the posterior may be missing. "
            "A higher uncertainty.target_accept may help.",
        )
        return Sample(
            f"NUTS, {self.chains} chains of {self.draws} draws",
            points,
            self.chains,
            {"divergences": divergences},
            problems if divergences > MOST_DIVERGENT * len(points) else (),
        )
