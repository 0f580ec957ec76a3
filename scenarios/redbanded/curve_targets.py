"""The catch curve's self-test. The report's ages were never published, so no reference value here is its own."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mse.arrays import Floats
from mse.data import Series
from mse.fitting.fit_file import Fit, FitSource
from mse.reproduction import Target
from scenarios.redbanded import FOLDER, simulate

PROPORTIONS = {10: 0.005843, 20: 0.033056, 28: 0.041889, 45: 0.011921, 60: 0.060984}
MEAN_Z = {"multinomial": 0.0570, "dirichlet": 0.0571, "logistic_normal": 0.0579}
SAMPLES = 60


def _fit(likelihood: str) -> Fit:
    return FitSource(FOLDER / "fit.toml", None, {"likelihood": likelihood}).build()


def _estimates(fit: Fit, samples: Floats) -> Iterator[float]:
    """Z for each sample (sample, age). A fit that fails gives NaN, and so fails its target."""
    data = fit.data()
    for counts in samples:
        posterior = fit.estimator.posterior(
            replace(data, compositions=Series(charter=counts[None, None] / counts.sum()))
        )
        mode = posterior.mode()
        yield math.nan if mode.failure else posterior.describe(mode.x).quantities["z"]


def targets(quick: bool) -> Iterator[Target]:
    exact = simulate.proportions()
    for age, expected in PROPORTIONS.items():
        name = f"catch curve: proportion at age {age}{'+' * (age == simulate.PLUS_AGE)}"
        yield Target(name, expected, exact[age - simulate.FIRST_AGE], 1e-6, in_report=False)
    (z,) = _estimates(_fit("multinomial"), exact[None])
    yield Target("catch curve: Z from exact proportions", simulate.Z, z, 1e-4, in_report=False)
    for likelihood, expected in MEAN_Z.items():
        mean = float(np.mean(list(_estimates(_fit(likelihood), simulate.samples(SAMPLES)))))
        name = f"catch curve: mean Z of {SAMPLES} simulated samples, {likelihood.replace('_', '-')}"
        yield Target(name, expected, mean, 0.002, in_report=False)
