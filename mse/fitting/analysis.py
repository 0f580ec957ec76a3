"""From a fit to its estimates, draws and diagnostics."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import ndtri

from mse.arrays import Floats
from mse.errors import InputError
from mse.fitting import nuts
from mse.fitting.fit_file import Fit, FitSource
from mse.fitting.methods import Sample, covariance_root
from mse.fitting.posterior import Mode, Posterior, Snapshot

#: Intervals run between these probabilities.
LOWER, UPPER = 0.05, 0.95


def _values(snapshot: Snapshot) -> Floats:
    return np.concatenate([list(snapshot.quantities.values()), *snapshot.series.values()])


def _with_drawn_sds(snapshot: Snapshot, counts: Mapping[str, int], random: np.random.Generator) -> Snapshot:
    """Given a point, a variance with a log-flat prior is the sum of n squared residuals over a chi-square on n."""
    drawn = {name: snapshot.quantities[name] * np.sqrt(n / random.chisquare(n)) for name, n in counts.items()}
    return replace(snapshot, quantities={**snapshot.quantities, **drawn})


def _from_curvature(posterior: Posterior, x: Floats, draws: Floats) -> dict[str, Floats]:
    """The delta method. Intervals are on the log scale for a quantity that is never negative, and on the scale of the
    search for a parameter with a prior, which keeps them within its bounds."""
    at_mode, root = posterior.describe(x), covariance_root(posterior, x)
    estimate, slopes = _values(at_mode), np.zeros((len(x), draws.shape[1]))
    if root is None:
        return {"estimate": estimate} | dict.fromkeys(["lower", "upper", "se"], np.full_like(estimate, np.nan))
    for slope, way in zip(slopes, root.T, strict=True):
        step = 1e-3 / max(float(np.linalg.norm(way)), 1)
        slope[:] = (_values(posterior.describe(x + step * way)) - _values(posterior.describe(x - step * way))) / (
            2 * step
        )
    se, reach = np.sqrt(np.square(slopes).sum(axis=0)), ndtri([[LOWER], [UPPER]])
    for name, count in posterior.residual_counts().items():
        i = list(at_mode.quantities).index(name)
        se[i] = np.hypot(se[i], estimate[i] / np.sqrt(2 * count))
    with np.errstate(all="ignore"):
        limits = np.where(
            (estimate > 0) & ~(draws < 0).any(axis=0), estimate * np.exp(reach * se / estimate), estimate + reach * se
        )
    for i, name in enumerate(at_mode.quantities):
        if name in posterior.priors and se[i] > 0:
            limits[:, i] = [
                posterior.describe(x + z * root @ slopes[:, i] / se[i]).quantities[name] for z in reach[:, 0]
            ]
    return {"estimate": estimate, "lower": limits[0], "upper": limits[1], "se": se}


def _from_draws(draws: Floats) -> dict[str, Floats]:
    with np.errstate(invalid="ignore"):
        lower, median, upper = np.quantile(draws, [LOWER, 0.5, UPPER], axis=0)
        return {
            "estimate": median,
            "lower": lower,
            "upper": upper,
            "se": (draws - draws[0]).std(axis=0),
            "mean": draws.mean(axis=0),
        }


@dataclass(frozen=True, eq=False)
class Analysis:
    """A fit, done. Its tables are worked out when first asked for."""

    fit: Fit
    posterior: Posterior
    mode: Mode
    sample: Sample

    @cached_property
    def snapshots(self) -> list[Snapshot]:
        posteriors = self.sample.posteriors or [self.posterior] * len(self.sample.points)
        found = [posterior.describe(x) for posterior, x in zip(posteriors, self.sample.points, strict=True)]
        if self.sample.posteriors or not (counts := self.posterior.residual_counts()):
            return found  # a grid's draws are modes
        random = np.random.default_rng([self.fit.seed, 1])
        return [_with_drawn_sds(snapshot, counts, random) for snapshot in found]

    @cached_property
    def draws(self) -> pd.DataFrame:
        """A row for each draw."""
        return pd.DataFrame([{**snapshot.quantities, **snapshot.details} for snapshot in self.snapshots])

    @cached_property
    def _summary(self) -> pd.DataFrame:
        first, draws = self.snapshots[0], np.array([_values(snapshot) for snapshot in self.snapshots])
        columns = _from_curvature(self.posterior, self.mode.x, draws) if self.sample.around_mode else _from_draws(draws)
        start = self.fit.calendar[0]
        rows = [(name, -1) for name in first.quantities]
        rows += [(name, start + t) for name, values in first.series.items() for t in range(len(values))]
        return pd.DataFrame(rows, columns=["quantity", "year"]).assign(**columns)

    @cached_property
    def estimates(self) -> pd.DataFrame:
        """quantity, estimate, lower, upper, se, on_bound; for draws also mean, and for chains r_hat and ess."""
        table = self._summary[self._summary["year"] < 0].drop(columns="year")
        table["on_bound"] = table["quantity"].isin(self.posterior.on_bounds(self.mode.x))
        if self.sample.chains:
            by_chain = (self.draws[name].to_numpy().reshape(self.sample.chains, -1) for name in table["quantity"])
            table[["r_hat", "ess"]] = [nuts.chain_diagnostics(values) for values in by_chain]
        return table

    @property
    def series(self) -> pd.DataFrame:
        """quantity, year, estimate, lower, upper, se."""
        return self._summary[self._summary["year"] >= 0].reset_index(drop=True)

    @cached_property
    def diagnostics(self) -> dict[str, float]:
        found = {
            "objective": self.mode.value,
            "largest_gradient": self.mode.largest_gradient,
            **self.sample.diagnostics,
        }
        if self.sample.chains:
            by_chain = self.sample.points.T.reshape(len(self.mode.x), self.sample.chains, -1)
            every = np.vstack(
                [self.estimates[["r_hat", "ess"]], [nuts.chain_diagnostics(values) for values in by_chain]]
            )
            found |= {
                "r_hat": float(np.nanmax(every[:, 0], initial=1)),
                "ess": float(np.nanmin(every[:, 1], initial=np.inf)),
            }
        return found

    @cached_property
    def problems(self) -> list[str]:
        """Why the result cannot be trusted, in sentences. Empty if it converged."""
        found = [f"The search for the mode failed: {self.mode.failure}."] if self.mode.failure else []
        if self.sample.chains and self.diagnostics["r_hat"] > nuts.HIGHEST_R_HAT:
            found.append(
                f"The chains disagree: R-hat reaches {self.diagnostics['r_hat']:.3f}, above {nuts.HIGHEST_R_HAT}."
            )
        if self.sample.chains and not nuts.LEAST_ESS <= self.diagnostics["ess"] < np.inf:
            found.append(f"The effective sample size falls to {self.diagnostics['ess']:.0f}, below {nuts.LEAST_ESS}.")
        return [*found, *self.sample.problems]

    @cached_property
    def retrospective(self) -> pd.DataFrame:
        """peel, year, size, failure: the stock's size at the mode, with the last `peel` years of data taken off."""
        data, rows = self.fit.data(), []
        for peel in range(min(self.fit.peels, len(data.years) - 1) + 1 if self.snapshots[0].series else 0):
            try:
                posterior = self.fit.estimator.posterior(data.peeled(peel)) if peel else self.posterior
                mode = posterior.mode() if peel else self.mode
                size, failure = next(iter(posterior.describe(mode.x).series.values())), mode.failure
            except InputError as error:
                size, failure = np.full(1, np.nan), str(error)
            rows += [(peel, data.years[0] + t, value, failure) for t, value in enumerate(size)]
        return pd.DataFrame(rows, columns=["peel", "year", "size", "failure"])

    @property
    def mohns_rho(self) -> float:
        """The mean relative gap between each peel's size in its last year of data and the full fit's in that year."""
        sound = self.retrospective[self.retrospective["failure"] == ""].set_index(["peel", "year"])["size"]
        ends = [(peel, self.fit.calendar[-1] - peel) for peel in range(1, self.fit.peels + 1)]
        gaps = [
            sound[peel, year] / sound[0, year] - 1
            for peel, year in ends
            if (peel, year) in sound and (0, year) in sound
        ]
        finite = [gap for gap in gaps if np.isfinite(gap)]
        return float(np.mean(finite)) if finite else np.nan


def analyse(source: FitSource) -> Analysis:
    """Find the mode, and draw around it by the fit's method."""
    fit = source.build()
    posterior = fit.posterior()
    mode = posterior.mode()
    if not np.isfinite(mode.value):
        raise InputError(f"{source.path}: no parameters that the settings allow can explain the data: {mode.failure}")
    sample = fit.uncertainty.sample(
        posterior, mode, np.random.default_rng(fit.seed), lambda changes: source.build(changes).posterior()
    )
    return Analysis(fit, posterior, mode, sample)
