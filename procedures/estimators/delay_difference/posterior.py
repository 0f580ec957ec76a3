"""The delay-difference model on one stock's real data."""

import numpy as np

from mse.arrays import Floats, dense
from mse.fitting.posterior import Fitted, Mode, Snapshot
from mse.metrics.outcomes import Outcomes
from mse.streams import Streams
from procedures.estimators.delay_difference.assembly import Assembly
from procedures.estimators.delay_difference.fitting import fit, unfittable
from procedures.estimators.delay_difference.kernels import (
    BIOMASS,
    DEMAND,
    LOG_MULTIPLIER,
    RECRUITS,
    ROWS,
    SSB,
    F,
    objective,
    run,
)
from procedures.estimators.delay_difference.reference_points import ReferencePoints, never_fished
from procedures.estimators.posterior import (
    CompiledPosterior,
    catchabilities,
    index_constant,
    index_fits,
    normal_constant,
    require_fittable,
    stock_status,
)


class DelayDifferencePosterior(CompiledPosterior):
    """Catchability is at its closed-form best, which differs from integrating it out only by a constant."""

    def __init__(self, assembly: Assembly) -> None:
        require_fittable("delay-difference", assembly.data.years, unfittable(assembly, 0))
        super().__init__(assembly.parameters, objective, assembly.problem(0))
        self.assembly, indices, stock = assembly, self.problem.indices, assembly.dynamics
        self.log_constant = index_constant(indices.log_observed, indices.sd, indices.catchability_prior)
        self.log_constant += normal_constant(assembly.deviations, stock.sigma, stock.autocorrelation)

    def mode(self) -> Mode:
        best = fit(self.assembly, 0, None)
        return Mode(best.point.x, best.value, best.largest_gradient, best.failure)

    def _at(self, x: Floats) -> tuple[Floats, Floats]:
        """The parameters' values and the path. The problem is left with its predictions at `x`."""
        self.objective(dense(x))
        return self.problem.values.copy(), self.problem.path.copy()

    def describe(self, x: Floats) -> Snapshot:
        values, path = self._at(x)
        indices, ssb, f = self.problem.indices, path[SSB], path[F, :-1]
        quantities = stock_status(ReferencePoints(self.assembly.dynamics, values[None], path[None]), ssb, f)
        quantities |= self.values(x)
        quantities |= catchabilities(self.assembly.names, indices.log_observed, indices.log_catchability)
        series = {"ssb": ssb, "depletion": ssb / quantities["ssb0"], "f": f, "recruits": path[RECRUITS, :-1]}
        return Snapshot(quantities, series)

    def fits(self, x: Floats) -> list[Fitted]:
        self._at(x)
        indices = self.problem.indices
        predicted = indices.predicted * np.exp(indices.log_catchability)[:, None]
        return index_fits(self.assembly.names, self.assembly.data.years, indices.log_observed, predicted, indices.sd)

    def on_bounds(self, x: Floats) -> list[str]:
        """F and FMSY count too, where they reach the cap."""
        cap, found = self.assembly.dynamics.max_f, self.describe(x)
        rates = {"f": found.series["f"].max(), "fmsy": found.quantities["fmsy"]}
        return [*super().on_bounds(x), *(name for name, rate in rates.items() if rate >= cap)]

    def notes(self) -> list[str]:
        flat = (
            "Assumed: a flat prior on log R0, with no upper limit. Catches and relative indices cannot rule out a huge "
            "stock, so give r0 or a catchability a prior before sampling the posterior."
        )
        settings = self.assembly.settings
        return self.assembly.notes() + (
            [flat] if settings.r0 is None and not any(settings.catchability.values()) else []
        )

    def project(self, points: Floats, catch: float, years: int, streams: Streams) -> Outcomes:
        """Each draw's deviations carry on as an AR(1) series. A catch that needs an F above the cap falls short."""
        stock, history_years = self.assembly.dynamics, self.assembly.data.years
        past, future = len(history_years), self.assembly.data.year + np.arange(years + 1)
        values, fitted = (np.array(part) for part in zip(*map(self._at, points), strict=True))
        known = np.full((len(points), years + 1), np.nan)
        known[:, 0] = fitted[:, LOG_MULTIPLIER, -1]
        paths = np.zeros((len(points), ROWS, past + years + 1))
        paths[:, LOG_MULTIPLIER, :past] = fitted[:, LOG_MULTIPLIER, :-1]
        paths[:, LOG_MULTIPLIER, past:] = streams.log_multipliers(
            "recruitment", future, stock.sigma, stock.autocorrelation, known
        )
        sought = np.append(self.problem.catch, np.full(years, float(catch)))
        for own, path in zip(values, paths, strict=True):
            run(stock, own, sought, past, path)

        f, demand = paths[:, F, :-1], paths[:, DEMAND, :-1]
        taken = sought * np.divide(f, demand, out=np.ones_like(f), where=demand > stock.max_f)
        series = {
            name: paths[:, row, :-1] for name, row in (("ssb", SSB), ("biomass", BIOMASS), ("recruits", RECRUITS))
        }
        series |= {"f": f, "catch": taken, "shortfall": sought - taken}
        series["dynamic_b0"] = never_fished(stock, values, paths)[:, :-1]
        return Outcomes(
            years=future[:-1],
            series={name: dense(all_years[:, past:]) for name, all_years in series.items()}
            | {"tac": np.full((len(points), years), float(catch))},
            reference_points=ReferencePoints(stock, values, fitted),
            history_years=history_years,
            history={name: dense(all_years[:, :past]) for name, all_years in series.items()},
        )
