"""What a procedure can do to any rule's advice: buffer it, and move it with an index until the next assessment.

The interim procedure is that of Huynh et al. (2020, Fish and Fisheries 21: 663-679) as the SAMtool manual gives it
under `make_interim_MP`, except that the reference is the observed index and not the fitted one, so that it works with
any rule.
"""

import numpy as np
from pydantic import Field, NonNegativeFloat
from scipy.special import ndtri

from mse.arrays import Floats, Values
from mse.data import Data
from mse.estimate import Estimate
from mse.settings import Settings
from procedures.rules.series import ratio, recent_mean, require_index


class Buffer(Settings):
    """Advice is cut to the `p_star` quantile of a lognormal with that median and the log SD `sigma`.

    Left out, `sigma` is the estimator's own log SD of SSB.
    """

    p_star: float = Field(gt=0, le=0.5)
    sigma: NonNegativeFloat | None = None

    def multiplier(self, estimate: Estimate) -> Values:
        sigma = estimate.ssb_log_sd if self.sigma is None else self.sigma
        return np.exp(ndtri(self.p_star) * np.where(np.isfinite(sigma) & (sigma >= 0), sigma, np.nan))


class Interim(Settings):
    """Between assessments, the TAC moves with the mean of the `recent` values of `index`, to the power `gain`."""

    index: str
    recent: int = Field(default=1, ge=1)
    gain: NonNegativeFloat = 1.0

    def check(self, data: Data) -> None:
        require_index(data, self.index)

    def level(self, data: Data) -> Floats:
        return recent_mean(data.indices[self.index], self.recent)

    def multiplier(self, data: Data, at_assessment: Floats) -> Floats:
        """On the assessment's TAC. It is 1 where the index then had no value above 0."""
        return np.nan_to_num(ratio(self.level(data), at_assessment), nan=1.0) ** self.gain
