"""What one assessment hands to the next."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mse.arrays import Floats
from mse.compiled import tight
from procedures.estimators.parameters import Parameter


@tight
def extend_into(
    x: Floats, inverse_hessian: Floats, longer: Floats, larger: Floats, sigma: float, autocorrelation: float
) -> None:
    """Copy a point, and add deviations for new years with the mean and covariance that their prior gives them."""
    for i in range(len(x)):
        longer[i] = x[i]
        for j in range(len(x)):
            larger[i, j] = inverse_hessian[i, j]
    for i in range(len(x), len(longer)):
        longer[i] = autocorrelation * longer[i - 1]
        for j in range(i):
            larger[i, j] = larger[j, i] = autocorrelation * larger[i - 1, j]
        larger[i, i] = autocorrelation**2 * larger[i - 1, i - 1] + sigma**2 * (1.0 - autocorrelation**2)


@dataclass(frozen=True, eq=False)
class Point:
    """A point of the search, with the curvature there."""

    x: Floats
    inverse_hessian: Floats

    def extended(self, size: int, sigma: float = 1.0, autocorrelation: float = 0.0) -> "Point":
        """A copy with deviations added for new years."""
        point = Point(np.empty(size), np.empty((size, size)))
        extend_into(self.x, self.inverse_hessian, point.x, point.inverse_hessian, float(sigma), float(autocorrelation))
        return point

    def is_stuck(self, free: Sequence[Parameter]) -> bool:
        """On a bound, the unbounded scale is too flat for a search ever to come back, so it must start afresh."""
        return any(map(Parameter.is_on_bound, free, self.x))
