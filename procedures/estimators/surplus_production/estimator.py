"""The surplus-production fit as an estimator, in the loop and on real data."""

from typing import Any, ClassVar

import numpy as np

from mse.data import Data
from mse.estimate import Estimate
from mse.fitting.posterior import Fittable, Posterior
from procedures.estimators.base import Estimator
from procedures.estimators.surplus_production.assembly import Assembly
from procedures.estimators.surplus_production.posterior import SurplusProductionPosterior
from procedures.estimators.surplus_production.settings import SurplusProductionSettings


class SurplusProduction(SurplusProductionSettings, Estimator, Fittable):
    """A biomass-dynamic model of catches and indices. In the loop, its posterior mode, with its biomass as `ssb`."""

    vectorized: ClassVar[bool] = True

    def check(self, data: Data) -> None:
        Assembly(self, data)

    def posterior(self, data: Data) -> Posterior:
        return SurplusProductionPosterior(Assembly(self, data))

    def estimate(self, data: Data, memory: Any) -> Estimate:
        assembly = Assembly(self, data)
        optima = assembly.fit(memory)
        failure = assembly.failures(optima)
        sound = np.where(failure == "", 1.0, np.nan)
        points = {name: sound * values for name, values in assembly.reference_points(optima.values).items()}
        biomass = points["b0"][:, None] * optima.size
        bycatch = optima.bycatch_harvest[:, -1] if self.bycatch else 0.0
        return Estimate(
            ssb=biomass[:, -1],
            reference_points=points,
            history={"ssb": biomass[:, :-1], "f": assembly.problem.catch / biomass[:, :-1] + optima.bycatch_harvest},
            forecast=lambda f: np.maximum(f - bycatch, 0.0) * biomass[:, -1],
            failure=failure,
            memory=optima,
        )

    def caveats(self, data: Data) -> list[str]:
        return Assembly(self, data).notes()
