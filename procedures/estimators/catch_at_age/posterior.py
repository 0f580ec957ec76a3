"""The catch-at-age model on one stock's real data."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from mse.arrays import Floats
from mse.data import AgeDesign
from mse.errors import InputError
from mse.files.output import Bundle
from mse.fitting.posterior import Fitted, Mode, Snapshot
from procedures.estimators.catch_at_age.assembly import Assembly
from procedures.estimators.catch_at_age.conditioning import conditioned_model, draw_details
from procedures.estimators.catch_at_age.fitting import Fit, WithRates, fit, unfittable
from procedures.estimators.catch_at_age.search import evaluate, search
from procedures.estimators.catch_at_age.state import state_of_fit
from procedures.estimators.posterior import CompiledPosterior

LEAST_YEARS = 5


class CatchAtAgePosterior(CompiledPosterior):
    """Sample sizes are reweighted at the mode, and then stay as they are. Catchability is at its closed-form best."""

    def __init__(self, assembly: Assembly) -> None:
        if len(assembly.data.years) < LEAST_YEARS:
            raise InputError(f"too few years: {len(assembly.data.years)}, and a catch-at-age fit needs {LEAST_YEARS}")
        if cause := unfittable(assembly)[0]:
            raise InputError(cause)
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

    def mode(self) -> Mode:
        best = self._best
        return Mode(best.point.x, float(best.optimum.value), float(best.optimum.largest_gradient), best.failure)

    def _at(self, x: Floats) -> Fit:
        point = replace(self._best.point, x=np.array(x))
        return Fit("", self.problem, point, search(self.problem, point))

    def describe(self, x: Floats) -> Snapshot:
        found = self._at(x)
        estimate, optimum = state_of_fit(self.assembly, found).estimate(), found.optimum
        ssb0, bmsy, fmsy, msy = (float(estimate.reference_points[name][0]) for name in ("b0", "bmsy", "fmsy", "msy"))
        ssb = np.append(optimum.ssb, estimate.ssb)
        with np.errstate(divide="ignore", invalid="ignore"):  # BMSY is 0 at a steepness of 1
            depletion, status = ssb / ssb0, ssb[-1] / bmsy
        quantities = {
            **{"ssb0": ssb0, "final_ssb": ssb[-1], "depletion": depletion[-1], "msy": msy, "bmsy": bmsy, "fmsy": fmsy},
            **{"final_ssb_over_bmsy": status, "last_f": optimum.apical_f[-1]},
            **self.values(x),
        }
        for s, name in enumerate(self.assembly.series):
            if not np.isnan(self.problem.observed.log_index[s]).all():
                quantities[f"catchability.{name}"] = np.exp(self.problem.predicted.log_catchability[s])
        series = {"ssb": ssb, "depletion": depletion, "f": optimum.apical_f, "recruits": optimum.recruits}
        return Snapshot(quantities, series, draw_details(self.assembly, self.problem, self._estimates_f))

    def fits(self, x: Floats) -> list[Fitted]:
        self._at(x)
        model, observed, expected = self.problem.model, self.problem.observed, self.problem.predicted
        years, fits = self.assembly.data.years, []
        for s, name in enumerate(self.assembly.series):
            if not np.isnan(values := np.exp(observed.log_index[s])).all():
                predicted = np.where(
                    np.isnan(values), np.nan, expected.amount[0, s] * np.exp(expected.log_catchability[s])
                )
                fits.append(Fitted(name, years, values, predicted, np.log(values / predicted) / model.indices.sd[s]))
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
        return conditioned_model(self.assembly, self._best.problem, self._estimates_f)
