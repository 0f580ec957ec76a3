"""What an estimator offers so that it can be fitted to real data, sampled, reported and projected."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from mse.arrays import Floats, Ints
from mse.data import Data
from mse.distributions import Distribution
from mse.errors import InputError
from mse.files.output import Bundle
from mse.metrics.outcomes import Outcomes
from mse.settings import Settings
from mse.streams import Streams


@dataclass(frozen=True, eq=False)
class Mode:
    """The best point. `failure` says why it cannot be trusted, or is empty."""

    x: Floats
    value: float  # of the objective
    largest_gradient: float
    failure: str = ""


@dataclass(frozen=True, eq=False)
class Snapshot:
    """What a point means."""

    #: Parameters and derived values. They become rows of estimates.csv and columns of draws.csv.
    quantities: Mapping[str, float]
    #: From the data's first year on. The first series is the stock's size, on which Mohn's rho is worked out.
    series: Mapping[str, Floats] = field(default_factory=dict)
    #: More columns for draws.csv.
    details: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Fitted:
    """A series of observations beside their predictions: each (year,), or (year, bin) with `bins`. NaN in gaps."""

    name: str
    years: Ints
    observed: Floats
    predicted: Floats
    residuals: Floats  # standardised, so that they should have an SD of 1
    bins: Floats | None = None
    bin_label: str = "Age"


class Posterior:
    """An estimator with one stock's data. A point `x` holds the free parameters on unbounded scales."""

    #: The prior of each quantity that has one, for the report.
    priors: Mapping[str, Distribution]

    def mode(self) -> Mode:
        """Minimise `objective`, from starts that owe nothing to the truth."""
        raise NotImplementedError

    def objective(self, x: Floats) -> tuple[float, Floats]:
        """Minus the log of likelihood times prior on the parameters' own scales, less constants, and its gradient."""
        raise NotImplementedError

    def left_out(self) -> float:
        """The constants that `objective` leaves out of the log of likelihood times prior."""
        return 0.0

    def log_density(self, x: Floats) -> tuple[float, Floats]:
        """The log posterior density of `x` itself, Jacobian included, and its gradient; -inf if it is impossible."""
        raise NotImplementedError

    def log_densities(self, points: Floats) -> Floats:
        """`log_density` at many points (point, parameter). Bayes factors need every constant of it kept."""
        return np.array([self.log_density(x)[0] for x in points])

    def describe(self, x: Floats) -> Snapshot:
        raise NotImplementedError

    def fits(self, x: Floats) -> list[Fitted]:
        raise NotImplementedError

    def residual_counts(self) -> Mapping[str, int]:
        """For each quantity that is an SD given as the root mean square of residuals, how many there are."""
        return {}

    def on_bounds(self, x: Floats) -> list[str]:
        """The quantities that sit on a bound."""
        return []

    def notes(self) -> list[str]:
        """Sentences for the report, on what was assumed or derived."""
        return []

    def conditioned(self) -> Bundle | None:
        """The operating model that reads this fit's draws.csv, if there is one. Decision tables then use it."""
        return None

    def project(self, points: Floats, catch: float, years: int, streams: Streams) -> Outcomes:
        """Each point as a replicate under a constant catch, for a fit that defines no operating model.

        The projection starts in the year after the data. The stock's size goes by the name "ssb".
        """
        raise InputError("this estimator has no dynamics to project, so it cannot give a decision table")


class Fittable(Settings):
    """An estimator that `mse fit` can use."""

    def posterior(self, data: Data) -> Posterior:
        """`data` is a block of one replicate. Raises InputError, with the cause, if it cannot be fitted."""
        raise NotImplementedError
