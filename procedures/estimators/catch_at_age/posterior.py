"""The catch-at-age model on one stock's real data."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from mse.arrays import Floats
from mse.data import AgeDesign
from mse.files.output import Bundle
from mse.fitting.posterior import Fitted, Mode, Snapshot
from procedures.estimators.catch_at_age.assembly import Assembly
from procedures.estimators.catch_at_age.conditioning import conditioned_model, draw_details
from procedures.estimators.catch_at_age.fitting import Fit, WithRates, fit, unfittable
from procedures.estimators.catch_at_age.search import evaluate, search
from procedures.estimators.catch_at_age.state import state_of_fit
from procedures.estimators.posterior import (
    CompiledPosterior,
    catchabilities,
    index_constant,
    index_fits,
    normal_constant,
    require_fittable,
    stock_status,
)


class CatchAtAgePosterior(CompiledPosterior):
    """Sample sizes are reweighted at the mode, and then stay as they are. Catchability is at its closed-form best."""

    def __init__(self, assembly: Assembly) -> None:
        require_fittable("catch-at-age", assembly.data.years, unfittable(assembly)[0])
        super().__init__(assembly.parameters, evaluate, assembly.problem(0))
        self.assembly = assembly

    @cached_property
    def _best(self) -> Fit:
        best = fit(self.assembly, 0, None)
        self.problem = best.problem
        return best

    @property
    def _estimates_f(self) -> bool:
        return isinstance(self._best.point, WithRates)

    @cached_property
    def log_constant(self) -> float:  # type: ignore[override]
        """Of the indices, the deviations and any errors in the catch. That of the compositions is left out."""
        model, observed = self.assembly.model, self.problem.observed
        stock, rates = model.population, observed.catch.size if self._estimates_f else 0
        return (
            index_constant(observed.log_index, model.indices.sd, model.indices.catchability_prior)
            + normal_constant(len(observed.catch) + 1, stock.sigma, stock.autocorrelation)
            + normal_constant(rates, stock.catch_sd)
        )

    def mode(self) -> Mode:
        best = self._best
        return Mode(best.point.x, float(best.optimum.value), float(best.optimum.largest_gradient), best.failure)

    def _at(self, x: Floats) -> Fit:
        point = replace(self._best.point, x=np.array(x))
        return Fit("", self.problem, point, search(self.problem, point))

    def describe(self, x: Floats) -> Snapshot:
        found = self._at(x)
        estimate, optimum = state_of_fit(self.assembly, found).estimate(), found.optimum
        ssb, log_index = np.append(optimum.ssb, estimate.ssb), self.problem.observed.log_index
        quantities = stock_status(estimate.reference_points, ssb, optimum.apical_f) | self.values(x)
        quantities |= catchabilities(self.assembly.series, log_index, self.problem.predicted.log_catchability)
        with np.errstate(divide="ignore", invalid="ignore"):
            depletion = ssb / quantities["ssb0"]
        series = {"ssb": ssb, "depletion": depletion, "f": optimum.apical_f, "recruits": optimum.recruits}
        return Snapshot(quantities, series, draw_details(self.assembly, self.problem, self._estimates_f))

    def fits(self, x: Floats) -> list[Fitted]:
        self._at(x)
        model, observed, expected = self.problem.model, self.problem.observed, self.problem.predicted
        years, indices = self.assembly.data.years, expected.amount[0] * np.exp(expected.log_catchability)[:, None]
        fits = index_fits(self.assembly.series, years, observed.log_index, indices, model.indices.sd)
        for s, (name, design) in enumerate(zip(self.assembly.compositions, self.assembly.designs, strict=True)):
            for sex, suffix in enumerate([", females", ", males"] if design.by_sex else [""]):
                bins = sex * len(design.labels) + np.arange(len(design.labels))
                values = observed.proportions[s][:, bins]
                predicted = np.where(np.isnan(values), np.nan, expected.proportions[s][:, bins])
                variance = (predicted * (1 - predicted) + 1e-7) / observed.sample_size[s, :, None]
                label = "Age" if isinstance(design, AgeDesign) else "Length"
                residuals = (values - predicted) / np.sqrt(variance)
                fits.append(Fitted(name + suffix, years, values, predicted, residuals, design.labels, label))
        return fits

    def notes(self) -> list[str]:
        assembly, settings = self.assembly, self.assembly.settings
        fixed = [f"{p.name} = {p.prior:.4g}" for p in self.parameters if isinstance(p.prior, float)]
        fixed.append(f"recruitment's SD = {assembly.model.population.sigma:g}")
        catches = (
            f"catches with a CV of {assembly.model.population.catch_sd:.2g}" if self._estimates_f else "exact catches"
        )
        notes = [f"Assumed: {catches}, an unfished stock in {assembly.data.years[0]}, and {', '.join(fixed)}."]
        sampled = {design.gear for design in assembly.designs}
        for name, block in assembly.curves.items():
            curve = assembly.fitted_curve(name)
            if block.of not in sampled and curve is not None and any(p.name.endswith(f".{name}") for p in self.free):
                notes.append(f"Assumed: the selectivity of '{name}' rests on its priors, as its fish are not sampled.")
        if settings.process_cv:
            notes.append(f"Assumed: a process CV, added to the indices' own errors: {settings.process_cv}.")
        if settings.reweight and assembly.compositions:
            factors = np.nanmax(
                self._best.problem.observed.sample_size / np.maximum(assembly.sample_size, 1e-100), axis=1
            )
            listed = ", ".join(
                f"{name} by {factor:.3g}" for name, factor in zip(assembly.compositions, factors, strict=True)
            )
            notes.append(f"Derived: Francis reweighting multiplied the sample sizes: {listed}.")
        return notes

    def conditioned(self) -> Bundle:
        return conditioned_model(self.assembly, self._best.problem, self._best.optimum, self._estimates_f)
