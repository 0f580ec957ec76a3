"""The surplus-production model on one stock's real data."""

import math

import numpy as np
from scipy.special import ndtr

from mse.arrays import Floats, dense
from mse.distributions import Lognormal
from mse.errors import InputError
from mse.fitting.posterior import Fitted, Mode, Snapshot
from mse.metrics.outcomes import Outcomes
from mse.streams import Streams
from procedures.estimators.conventions import NOT_CONVERGED
from procedures.estimators.posterior import LOG_ROOT_TWO_PI, CompiledPosterior, index_fits, require_fittable
from procedures.estimators.surplus_production import layout
from procedures.estimators.surplus_production.assembly import K_LIMITS, R_LIMITS, Assembly
from procedures.estimators.surplus_production.objective import evaluate, log_densities
from procedures.estimators.surplus_production.projection import harvest_fraction, project

#: Draws around the mode can be impossible. Up to this share of them are projected as collapsed stocks.
MOST_DEAD = 0.01


def _objective(problem: layout.Problem, x: Floats, gradient: Floats) -> float:
    return evaluate(problem, 0, dense(x), gradient, len(x) - len(problem.parameters.free))


def _log_constant(assembly: Assembly) -> float:
    """What the objective leaves out of the density of the log indices, the bycatches and the states."""
    problem, seen = assembly.problem, ~np.isnan(assembly.log_index[0])
    total = (0.5 * np.log(assembly.weight[seen]) - LOG_ROOT_TWO_PI).sum()
    # A catchability that is integrated out leaves the width of its likelihood, and then its prior's own constant.
    free = seen.any(axis=1) & (problem.series[:, layout.IS_FIXED] == 0) & ~assembly.has_no_sd
    total += (LOG_ROOT_TWO_PI - 0.5 * np.log(problem.index_weight[0].sum(axis=1)[free])).sum()
    scored = assembly.scored[0]
    total += 0.5 * np.linalg.slogdet(problem.precision[0][np.ix_(scored, scored)])[1] - scored.sum() * LOG_ROOT_TWO_PI
    for observed, spread, lognormal in problem.bycatch[:, [layout.OBSERVED, layout.SPREAD, layout.IS_LOGNORMAL]]:
        total -= LOG_ROOT_TWO_PI + math.log(observed * spread * (1.0 if lognormal else ndtr(1 / spread)))
    if problem.process_sd:
        total -= (LOG_ROOT_TWO_PI + np.log(problem.process_sd * np.sqrt(1 - problem.carry_over**2))).sum()
    return float(total)


class SurplusProductionPosterior(CompiledPosterior):
    """Catchabilities, and the SDs of indices that state none, are at their closed-form values at every point."""

    def __init__(self, assembly: Assembly) -> None:
        require_fittable("surplus-production", assembly.data.years, assembly.unfittable()[0])
        super().__init__(assembly.parameters, _objective, assembly.problem)
        self.assembly, self.log_constant, settings = assembly, _log_constant(assembly), assembly.settings
        self.priors = {name: prior for name, prior in self.priors.items() if getattr(settings, name, True) is not None}
        self.priors |= {f"catchability.{n}": p for n, p in settings.catchability.items() if isinstance(p, Lognormal)}

    def mode(self) -> Mode:
        optima = self.assembly.fit(thorough=True)
        value, gradient = optima.outcome[0].tolist()
        failure = str(self.assembly.failures(optima)[0])
        # On the thinnest ridges a search can hold a path that rounding keeps its parameters alone from giving back.
        if not failure and not self.objective(optima.x[0])[0] < value + 1e-3:
            failure = NOT_CONVERGED
        return Mode(optima.x[0], value, gradient, failure)

    def log_densities(self, points: Floats) -> Floats:
        out = np.empty(len(points))
        log_densities(self.problem, np.require(points, float, ["C", "W"]), np.empty(points.shape[1]), out)
        return out + self.log_prior_constant + self.log_constant

    def values(self, x: Floats) -> dict[str, float]:
        values = super().values(x)
        return values | {"k": values["k"] * float(self.problem.k_unit[0])}

    def on_bounds(self, x: Floats) -> list[str]:
        """Near the limits that stand in for a prior the objective is nearly level, so 5% counts as on them."""
        values, flagged = super().values(x), super().on_bounds(x)
        for name, (low, high) in {"k": K_LIMITS, "r": R_LIMITS}.items():
            if getattr(self.assembly.settings, name) is None and not 1.05 * low < values[name] < 0.95 * high:
                flagged.append(name)
        return list(dict.fromkeys(flagged))

    @property
    def _path(self) -> Floats:
        return self.problem.path[:, : len(self.problem.carry_over)]

    def _history(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        """Run the model: biomass (state,), each fleet's bycatch (fleet, year), and the whole catch (year,)."""
        problem = self.problem
        problem.levels.fill(np.nan)  # as they stay if the stock dies out
        self.objective(x)
        biomass = self._path[layout.SIZE] * problem.values[0, layout.K] * problem.k_unit[0]
        bycatch = self._path[layout.FIRST_HARVEST :, :-1] * biomass[:-1]
        return biomass, bycatch, problem.catch[0] + bycatch.sum(axis=0)

    def _catchabilities(self) -> Floats:
        """After `_history`: the closed-form values, drawn towards a prior that they are integrated over."""
        levels, integrated = self.problem.levels, self.assembly.integrated & self.assembly.scored[0]
        shift = np.divide(levels[layout.PULL], levels[layout.WEIGHT], out=np.zeros(len(integrated)), where=integrated)
        return np.exp(levels[layout.LOG_CATCHABILITY] - shift)

    def describe(self, x: Floats) -> Snapshot:
        assembly, (biomass, bycatch, catch) = self.assembly, self._history(x)
        values, f = self.problem.values[:1], harvest_fraction(catch, biomass[:-1])
        k, bmsy, msy, fmsy = (float(point[0]) for point in assembly.reference_points(values).values())
        parameters = self.values(x)
        quantities = {
            **{"r": parameters["r"], "k": k, "msy": msy, "final_biomass": biomass[-1], "depletion": biomass[-1] / k},
            **{"bmsy": bmsy, "fmsy": fmsy, "final_biomass_over_bmsy": biomass[-1] / bmsy},
            **{"last_f": f[-1], "last_f_over_fmsy": f[-1] / fmsy},
            "replacement_yield": k * assembly.production(values, biomass[-1:] / k)[0],
            **parameters,
        }
        for s, (name, catchability) in enumerate(zip(assembly.series, self._catchabilities(), strict=True)):
            if assembly.counts[0, s]:
                quantities[f"catchability.{name}"] = catchability
            if assembly.has_no_sd[s]:
                quantities[f"sigma.{name}"] = self.problem.levels[layout.RESIDUAL_SD, s]
        series = {"biomass": biomass, "depletion": biomass / k, "f": f}
        series |= {f"catch_{name}": taken for name, taken in zip(assembly.settings.bycatch, bycatch, strict=True)}
        if assembly.settings.process_sd:
            series["process_multiplier"] = np.exp(self._path[layout.DEVIATION] - self.problem.process_sd**2 / 2)
        return Snapshot(quantities, series)

    def residual_counts(self) -> dict[str, int]:
        assembly = self.assembly
        return {f"sigma.{assembly.series[s]}": int(assembly.counts[0, s]) for s in np.flatnonzero(assembly.has_no_sd)}

    def fits(self, x: Floats) -> list[Fitted]:
        assembly, biomass = self.assembly, self._history(x)[0][:-1]
        estimated = self.problem.levels[layout.RESIDUAL_SD, :, None]
        sd = np.where(assembly.has_no_sd[:, None], estimated, assembly.weight**-0.5)
        predicted = self._catchabilities()[:, None] * biomass
        return index_fits(assembly.series, assembly.data.years, assembly.log_index[0], predicted, sd)

    def notes(self) -> list[str]:
        assembly, notes = self.assembly, self.assembly.notes()
        if fixed := [
            f"{name} = {value:g}" for name in ("r", "k") if isinstance(value := getattr(assembly.settings, name), float)
        ]:
            notes.append(f"Assumed: {' and '.join(fixed)}.")
        for s, name in enumerate(assembly.series):
            if assembly.has_no_sd[s]:
                notes.append(f"Derived: the error of '{name}', from its residuals, as none is stated.")
        if (assembly.scored[0] & ~assembly.integrated).any():
            notes.append("Assumed: a prior on catchability scores its closed-form value, as if that had no error.")
        given = sum(len(fleet.observations) for fleet in assembly.settings.bycatch.values())
        if outside := given - len(self.problem.bycatch):
            notes.append(f"Left out: {outside} observations of bycatch that reach outside the years of the fit.")
        return notes

    def project(self, points: Floats, catch: float, years: int, streams: Streams) -> Outcomes:
        """`catch` is that of all fleets together, imputed ones included."""
        rows = []
        for x in points:
            biomass, _, caught = self._history(x)
            rows.append((self.problem.values[0].copy(), biomass, caught, self._path[layout.DEVIATION, -1]))
        values, biomass, caught, deviation = map(np.array, zip(*rows, strict=True))
        if (dead := int((biomass[:, -1] == 0).sum())) > max(MOST_DEAD * len(points), 2):
            raise InputError(
                f"the stock dies out before the projection in {dead} of {len(points)} draws, so the normal "
                'approximation at the mode does not suit this fit: use uncertainty = "sir" or "nuts"'
            )
        return project(self.assembly, values, biomass, caught, deviation, catch, years, streams)
