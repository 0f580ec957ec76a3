"""Ways of finding a fit's uncertainty. Others register in the entry-point group `mse.uncertainty`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from pydantic import Field

from mse.arrays import Floats
from mse.fitting.posterior import Mode, Posterior
from mse.settings import Settings

#: Gives the posterior under changes to the estimator's settings.
Vary = Callable[[Mapping[str, Any]], Posterior]


@dataclass(frozen=True, eq=False)
class Sample:
    """Equally weighted draws."""

    method: str  # in words, for the report
    points: Floats  # (draw, parameter), chain after chain
    chains: int = 0  # how many Markov chains they are; 0 if they are not from chains
    diagnostics: Mapping[str, float] = field(default_factory=dict)  # such as "ess" and "log_evidence"
    problems: tuple[str, ...] = ()  # sentences that say why the sample cannot be trusted
    posteriors: list[Posterior] | None = None  # for each draw, if they are not all of the one posterior
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)  # "grid", if there is one
    around_mode: bool = False  # estimates are then the mode with its standard errors, not the draws' quantiles


class Method(Settings):
    """A way to draw from a posterior."""

    #: Whether its diagnostics include "log_evidence", from which Bayes factors follow.
    gives_evidence: ClassVar[bool] = False

    def sample(self, posterior: Posterior, mode: Mode, random: np.random.Generator, vary: Vary) -> Sample:
        raise NotImplementedError


def hessian(objective: Callable[[Floats], tuple[float, Floats]], x: Floats) -> Floats:
    """The second derivatives of an objective, by central differences of its exact gradient."""
    rows = [objective(x + step)[1] - objective(x - step)[1] for step in 1e-5 * np.eye(len(x))]
    square = np.reshape(rows, (len(x), len(x)))
    return (square + square.T) / 4e-5


def covariance_root(posterior: Posterior, x: Floats) -> Floats | None:
    """A matrix L such that L L' is the inverse of the Hessian; None if the objective does not curve up every way."""
    second = hessian(posterior.objective, x)
    if not np.isfinite(second).all():
        return None
    curvatures, directions = np.linalg.eigh(second)
    return directions / np.sqrt(curvatures) if (curvatures > 0).all() else None


class AtMode(Method):
    """The mode, with standard errors from the curvature there. The draws are from that normal approximation."""

    draws: int = Field(default=1000, ge=1, le=100_000)

    def sample(self, posterior: Posterior, mode: Mode, random: np.random.Generator, vary: Vary) -> Sample:
        method, root = "the mode, with a normal approximation around it", covariance_root(posterior, mode.x)
        if root is None:
            problem = (
                "The data do not determine every parameter, so there are no standard errors, and one draw: the mode."
            )
            return Sample(method, mode.x[None], problems=(problem,), around_mode=True)
        return Sample(method, mode.x + random.standard_normal((self.draws, len(mode.x))) @ root.T, around_mode=True)
