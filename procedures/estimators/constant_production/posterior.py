"""The constant-production model on one stock's real data."""

import math

import numpy as np

from mse.arrays import Floats, dense
from mse.errors import InputError
from mse.fitting.posterior import Fitted, Mode, Snapshot
from mse.metrics.outcomes import Outcomes
from mse.streams import Streams
from procedures.estimators.constant_production import kernels
from procedures.estimators.constant_production.fitting import USUAL_SD, Model, in_words, reference_points
from procedures.estimators.constant_production.kernels import NATURAL_MORTALITY, PER_INDEX, PRODUCTION, SD_FACTOR
from procedures.estimators.posterior import CompiledPosterior


class ConstantProductionPosterior(CompiledPosterior):
    """Catchabilities are parameters, never put at their best values: that would drop their priors' pull on biomass."""

    def __init__(self, model: Model) -> None:
        super().__init__(model.parameters, kernels.objective, model.problem(0))
        self.model, self.seen = model, ~np.isnan(model.log_index[0])
        steps = model.settings.catchability_step
        for name, seen, start in zip(model.names, self.seen, model.step_from, strict=True):
            if not seen.any():
                raise InputError(f"the index '{name}' has no values")
            if name in steps and not (seen[:start].any() and seen[start:].any()):
                raise InputError(f"catchability_step.{name}: needs values both before {steps[name].year} and from then")
        self.log_constant = -float(np.log(model.sd[self.seen] * math.sqrt(2 * math.pi)).sum())
        unused = {f"catchability_step.{name}" for name in model.names if name not in steps}
        unused |= {f"log_sd.{name}" for name in model.names if name not in model.unstated}
        unused |= {"initial_depletion"} if model.settings.initial_depletion is None else set()
        self.shown = {p.name: i for i, p in enumerate(self.parameters) if p.name not in unused}

    def mode(self) -> Mode:
        best = self.model.fit(0, None)
        return Mode(best.point.x, best.value, best.largest_gradient, best.failure)

    def _at(self, x: Floats) -> kernels.Problem:
        """The problem, filled in at `x` until the next evaluation."""
        self.objective(dense(x))
        return self.problem

    def describe(self, x: Floats) -> Snapshot:
        at = self._at(x)
        b0 = reference_points(at.values[PRODUCTION], at.values[NATURAL_MORTALITY])["b0"]
        quantities = {"final_biomass": at.biomass[-1], "b0": b0, "depletion": at.biomass[-1] / b0, "last_f": at.f[-1]}
        quantities |= {name: at.values[i] for name, i in self.shown.items()}
        return Snapshot(quantities, {"biomass": at.biomass.copy(), "f": at.f.copy()})

    def fits(self, x: Floats) -> list[Fitted]:
        at = self._at(x)
        observed, sd = np.exp(at.log_index), at.sd * at.values[SD_FACTOR::PER_INDEX, None]
        predicted, residuals = observed * np.exp(-at.residuals), at.residuals / sd
        years = self.model.data.years
        return [Fitted(name, years, observed[s], predicted[s], residuals[s]) for s, name in enumerate(self.model.names)]

    def on_bounds(self, x: Floats) -> list[str]:
        at = self._at(x)
        return super().on_bounds(x) + ["f"] * bool((at.catch > kernels.MOST_HARVEST * at.biomass[:-1]).any())

    def notes(self) -> list[str]:
        settings, notes = self.model.settings, self.model.notes()
        fixed = [
            f"{name} = {prior:.4g}"
            for name, i in self.shown.items()
            if isinstance(prior := self.parameters[i].prior, float) and i != NATURAL_MORTALITY
        ]
        if fixed:
            notes.append(f"Assumed: {', '.join(fixed)}.")
        notes += [
            f"Derived: '{name}' states no error, so its log SD is estimated, under {in_words(USUAL_SD)}."
            for name in self.model.unstated
        ]
        notes.append(f"Assumed: a projected catch takes at most {kernels.MOST_HARVEST:.0%} of the biomass.")
        if settings.future_production != 1:
            notes.append(f"Assumed: future_production = {settings.future_production:g}, in projections only.")
        return notes

    def project(self, points: Floats, catch: float, years: int, streams: Streams) -> Outcomes:
        """Reference points are those of the fitted production, whatever `future_production` is."""
        data, (values, past_biomass, past_f) = self.model.data, kernels.histories(self.problem, dense(points))
        production, mortality = values[PRODUCTION], values[NATURAL_MORTALITY]
        future = production * self.model.settings.future_production
        biomass, f, taken = kernels.project(dense(past_biomass[:, -1]), future, mortality, float(catch), years)
        tac = np.full_like(taken, catch)
        return Outcomes(
            years=data.year + np.arange(years),
            series={"ssb": biomass, "biomass": biomass, "f": f, "catch": taken, "tac": tac, "shortfall": tac - taken},
            reference_points=reference_points(production, mortality),
            history_years=data.years,
            history={"ssb": past_biomass[:, :-1], "f": past_f, "catch": dense(self.model.catch, past_f.shape)},
        )
