"""The catch-at-age fit as an estimator, in the loop and on real data."""

from typing import Any, ClassVar

import numpy as np

from mse.data import Data
from mse.estimate import Estimate
from mse.fitting.posterior import Fittable, Posterior
from procedures.estimators.base import Estimator
from procedures.estimators.catch_at_age.assembly import Assembly
from procedures.estimators.catch_at_age.fitting import fit_block
from procedures.estimators.catch_at_age.posterior import CatchAtAgePosterior
from procedures.estimators.catch_at_age.search import Optimum
from procedures.estimators.catch_at_age.settings import CatchAtAgeSettings
from procedures.estimators.catch_at_age.state import ssb_log_sd, stock_state


class CatchAtAge(CatchAtAgeSettings, Estimator, Fittable):
    """A statistical catch-at-age model of catches, indices and compositions. In the loop, its posterior mode."""

    vectorized: ClassVar[bool] = True
    complete: ClassVar[bool] = True

    def check(self, data: Data) -> None:
        Assembly(self, data)

    def posterior(self, data: Data) -> Posterior:
        return CatchAtAgePosterior(Assembly(self, data))

    def estimate(self, data: Data, memory: Any) -> Estimate:
        count = len(data.catch)
        nothing: Any = (None, [None] * count)
        earlier, points = memory or nothing
        assembly = Assembly(self, data, earlier)
        fits = fit_block(assembly, points)
        good, memory = fits.failure == "", (assembly, fits.points)
        if not good.any():
            return Estimate(np.full(count, np.nan), failure=fits.failure, memory=memory)
        # A failed replicate's row is filled from another so that the arithmetic runs. Its failure hides it.
        rows = np.where(good, np.arange(count), good.argmax())
        optima = fits.optima if good.all() else Optimum._make(values[rows] for values in fits.optima)
        return stock_state(assembly, optima, [fits.points[row] for row in rows]).estimate(
            fits.failure,
            memory,
            lambda: [ssb_log_sd(assembly, fits, r) if good[r] else np.nan for r in range(count)],
        )

    def caveats(self, data: Data) -> list[str]:
        assembly = Assembly(self, data)
        names = {
            "natural mortality": self.natural_mortality,
            "steepness": self.steepness,
            "recruitment's SD": self.sigma,
        }
        taken = ["growth", "maturity", *(name for name, setting in names.items() if setting is None)]
        taken += [
            f"the selectivity of '{g}'" for g in assembly.curves if assembly.fitted_curve(g) is None and g != "maturity"
        ]
        return [
            f"Assumed: a catch-at-age fit takes {', '.join(taken[:-1])} and {taken[-1]} from the base model's central "
            "values, and reported catches as exact.",
            *["A catch-at-age fit with no compositions says little about the stock's size."]
            * (not assembly.compositions),
        ]
