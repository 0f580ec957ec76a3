"""The constant-production fit as an estimator, in the loop and on real data."""

from typing import Any, ClassVar

import numpy as np

from mse.data import Data
from mse.estimate import Estimate
from mse.fitting.posterior import Fittable, Posterior
from procedures.estimators.base import Estimator
from procedures.estimators.constant_production.fitting import Model, baranov_catch, reference_points
from procedures.estimators.constant_production.kernels import NATURAL_MORTALITY, PRODUCTION
from procedures.estimators.constant_production.posterior import ConstantProductionPosterior
from procedures.estimators.constant_production.settings import ConstantProductionSettings


class ConstantProduction(ConstantProductionSettings, Estimator, Fittable):
    """Biomass that loses catch and natural deaths, and gains the same production every year. In the loop, the mode."""

    vectorized: ClassVar[bool] = True

    def check(self, data: Data) -> None:
        Model(self, data)

    def posterior(self, data: Data) -> Posterior:
        return ConstantProductionPosterior(Model(self, data, real=True))

    def estimate(self, data: Data, memory: Any) -> Estimate:
        model, (count, years) = Model(self, data), data.catch.shape
        points, failure = list(memory or [None] * count), np.full(count, "", dtype=object)
        values = np.full((len(model.parameters), count), np.nan)
        biomass, f = np.full((count, years + 1), np.nan), np.full((count, years), np.nan)
        for row in range(count):
            failure[row] = model.unfittable(row)
            if not failure[row]:
                found = model.fit(row, points[row])
                failure[row] = found.failure
                if not found.failure:
                    points[row], values[:, row] = found.point, found.values
                    biomass[row], f[row] = found.biomass, found.f
        return Estimate(
            ssb=biomass[:, -1],
            reference_points=reference_points(values[PRODUCTION], values[NATURAL_MORTALITY]),
            history={"ssb": biomass[:, :-1], "f": f},
            forecast=lambda rate: baranov_catch(biomass[:, -1], rate, values[NATURAL_MORTALITY]),
            failure=failure,
            memory=points,
        )

    def caveats(self, data: Data) -> list[str]:
        return Model(self, data).notes()
