"""From settings, data and assumptions to the arrays that the kernels work on."""

import math

import numpy as np

from mse.arrays import dense
from mse.data import Data, IndexDesign
from mse.distributions import Distribution
from mse.errors import InputError
from mse.fish.recruitment import CURVES
from procedures.estimators import inputs
from procedures.estimators.conventions import LEAST_SIGMA
from procedures.estimators.delay_difference.biology import DERIVED, assumed_values
from procedures.estimators.delay_difference.kernels import ROWS, Dynamics, Indices, Problem
from procedures.estimators.delay_difference.settings import DelayDifferenceSettings
from procedures.estimators.parameters import Parameter, pack
from procedures.estimators.priors import centre


class Assembly:
    """A block's delay-difference problem. The fleets' catches are added together."""

    def __init__(self, settings: DelayDifferenceSettings, data: Data) -> None:
        self.settings, self.data = settings, data
        self.names = inputs.chosen(settings.indices, data.indices, "indices")
        if not self.names:
            raise InputError("a delay-difference fit needs an index, and there is none")
        if not data.fleet_catch:
            raise InputError("a delay-difference fit needs the catch")
        inputs.chosen(settings.catchability, dict.fromkeys(self.names), "catchability")
        self.assumed = assumed_values(data.assumptions.stock, settings)
        self.parameters, self.dynamics = self._parameters(), self._dynamics()
        self.packed = pack(self.parameters)
        self.free = [self.parameters[i] for i in self.packed.free]
        #: How many recruitment deviations follow the free parameters: one a year, and one for the year of advice.
        self.deviations = 0 if settings.deviations == "none" else len(data.years) + 1

        self.catch = inputs.catch_without_gaps(data).sum(axis=2)
        self.log_index, sd = (
            inputs.log_indices(data, self.names),
            inputs.sds_with_process_error(data, self.names, settings.process_cv),
        )
        designs = [design for name in self.names if isinstance(design := data.designs[name], IndexDesign)]
        self._indices = Indices(
            log_observed=self.log_index[0],
            sd=sd,
            timing=dense([design.timing for design in designs]),
            in_numbers=np.array([design.unit == "numbers" for design in designs]),
            catchability_prior=inputs.catchability_priors(settings.catchability, self.names),
            predicted=np.zeros_like(sd),
            predicted_bar=np.zeros(len(data.years)),
            log_catchability=np.zeros(len(designs)),
        )

    def problem(self, row: int) -> Problem:
        """One replicate's problem, with a path of its own. All of a block's share the room for predicted indices."""
        indices = self._indices._replace(log_observed=self.log_index[row])
        values, paths = np.zeros((2, len(self.parameters))), np.zeros((2, ROWS, len(self.data.years) + 1))
        return Problem(self.packed, self.dynamics, self.catch[row], indices, *values, *paths)

    def _parameters(self) -> list[Parameter]:
        steepness, mortality = self.assumed["steepness"], self.assumed["natural_mortality"]
        highest = math.inf if self.assumed["stock_recruit"] == "ricker" else 1.0
        if centre(steepness) > highest:
            raise InputError("steepness: must be at most 1 for a Beverton-Holt curve")
        return [
            Parameter("r0", self.settings.r0, math.nan),
            Parameter("steepness", steepness, centre(steepness), 0.2, highest),
            Parameter("natural_mortality", mortality, centre(mortality)),
        ]

    def _dynamics(self) -> Dynamics:
        assumed, varies = self.assumed, self.settings.deviations != "none"
        if varies and not math.isfinite(assumed["sigma"]):
            raise InputError('sigma: give the SD of recruitment, here or in [recruitment], or set deviations = "none"')
        if assumed["growth_intercept"] == 0 == assumed["growth_slope"]:
            raise InputError("growth_intercept and growth_slope are both 0, so fish would have no weight after a year")
        copied = ("recruit_weight", "growth_intercept", "growth_slope", "spawning_share", "spawning_time", "max_f")
        return Dynamics(
            **{name: float(assumed[name]) for name in copied},
            recruitment_age=assumed["recruitment_age"],
            curve=CURVES[assumed["stock_recruit"]],
            pulse=assumed["removal"] == "pulse",
            sigma=float(max(assumed["sigma"], LEAST_SIGMA)) if varies else 0.0,
            autocorrelation=float(assumed["autocorrelation"]) if varies else 0.0,
            mean_one=self.settings.deviations == "mean_one",
        )

    def notes(self) -> list[str]:
        """Sentences on what was assumed and derived."""
        settings, assumed, has_biology = self.settings, self.assumed, self.data.assumptions.stock is not None
        fixed = {key: assumed[key] for key in DERIVED if not isinstance(assumed[key], Distribution)}
        if self.deviations:
            fixed |= {"sigma": self.dynamics.sigma, "autocorrelation": self.dynamics.autocorrelation}
        words = {key: f"{key} = {value if isinstance(value, str) else f'{value:.4g}'}" for key, value in fixed.items()}
        derived = [words.pop(key) for key in fixed if has_biology and getattr(settings, key) is None]
        taken = ["exact catches", "an unfished stock at the start", f"{assumed['removal']} removals", *words.values()]
        notes = [
            "Assumed: in the delay-difference fit, fish mature and are fully selected by every fleet and index at one "
            f"age, at which r0 counts them. It takes {', '.join(taken)}."
        ]
        if has_biology:
            derived.append(f"SSB = {assumed['spawning_share']:.3g} times recruited biomass, as in the unfished stock")
            notes.append(f"Derived: for the delay-difference fit, from the assumed biology: {', '.join(derived)}.")
        if not self.deviations:
            notes.append(
                "Assumed: the delay-difference model's recruits follow their curve exactly, in projections too."
            )
        if settings.process_cv:
            notes.append(f"Assumed: a process CV, added to the indices' own errors: {settings.process_cv}.")
        return notes
