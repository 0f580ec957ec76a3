"""The Petersen estimator and the monthly recovery model, in the loop and on real data."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, PlainValidator, PositiveFloat, model_validator

from mse.arrays import Floats, dense
from mse.data import Data
from mse.distributions import Range, plain_number
from mse.errors import InputError
from mse.estimate import Estimate
from mse.fitting.posterior import Fittable, Posterior
from procedures.estimators.base import Estimator
from procedures.estimators.conventions import NOT_CONVERGED
from procedures.estimators.tagging.kernels import solve
from procedures.estimators.tagging.posterior import Solution, TagPosterior, recent_mean
from procedures.estimators.tagging.records import BY_GEAR, TagRecords, tag_records

#: One number, or {year: number}, each of which holds until the next year listed.
ByYear = float | dict[int, float]


def _by_year(**limits: float) -> PlainValidator:
    def read(value: Any) -> ByYear:
        if not isinstance(value, Mapping):
            return plain_number(value, Range(**limits))
        if not value or not all(str(year).isdecimal() and len(str(year)) <= 4 for year in value):
            raise InputError(f"expected a number, or one for each year as in {{ 2001 = 0.5 }}, not {value!r:.60}")
        return dict(sorted((int(year), plain_number(number, Range(**limits))) for year, number in value.items()))

    return PlainValidator(read)


class Tagging(Estimator, Fittable):
    """What the tagging estimators share. Years are those of recovery, and the rates are taken as known."""

    vectorized: ClassVar[bool] = True
    records: str | None = None
    tag_loss: Annotated[ByYear, _by_year(at_least=0, below=1)] = 0.0
    tagging_mortality: Annotated[ByYear, _by_year(at_least=0, below=1)] = 0.0
    reporting: Annotated[ByYear, _by_year(above=0, at_most=1)] = 1.0
    sorting: Annotated[ByYear, _by_year(above=0)] = 1.0
    average_years: int = Field(default=1, ge=1)

    def _solve(self, tags: TagRecords, start: Floats | None) -> Solution:
        """`start` holds the effects of the last assessment."""
        raise NotImplementedError

    def _check_real(self, tags: TagRecords) -> None:
        tags.check()
        if not tags.where_searched("recovered").any():
            raise InputError(f"records.{tags.name}: no tags were recovered in {tags.years[0]}-{tags.years[-1]}")

    def _rate(self, key: str, tags: TagRecords) -> Floats | float:
        """A setting in each year."""
        setting = getattr(self, key)
        if isinstance(setting, float):
            return setting
        position = np.searchsorted(list(setting), tags.years, side="right") - 1
        for year in tags.years[(position < 0) & tags.released.any(axis=0)]:
            raise InputError(f"{key}: starts in {min(setting)}, but there are tag data for {year}")
        return dense(list(setting.values()))[position]

    def _exposure(self, tags: TagRecords) -> Floats:
        """Expected recoveries times biomass (replicate, year, period), for tags that are well mixed."""
        at_large = tags.released * (1 - self._rate("tag_loss", tags)) * (1 - self._rate("tagging_mortality", tags))
        seen = self._rate("reporting", tags) * self._rate("sorting", tags) * tags.known_gear_share()
        return (at_large * seen)[..., None] * tags.where_searched("catch")

    def check(self, data: Data) -> None:
        self._solve(tag_records(data, self.records), None)

    def estimate(self, data: Data, memory: Any) -> Estimate:
        tags = tag_records(data, self.records)
        found, tagged = self._solve(tags, memory), tags.released > 0
        biomass = recent_mean(found.biomass, tagged, self.average_years)
        failure = np.where(np.isnan(biomass), "the latest tag releases gave no usable recoveries", found.failure)
        failure[~tagged.any(axis=1)] = "no tag data have arrived"
        history = {"ssb": found.biomass, "f": data.catch / found.biomass}
        return Estimate(biomass, history=history, failure=failure, memory=found.effects)

    def posterior(self, data: Data) -> Posterior:
        tags = tag_records(data, self.records)
        self._check_real(tags)
        found = self._solve(tags, None)
        errors = "Poisson counts" if found.log_sd is None else f"lognormal errors with a log SD of {found.log_sd:g}"
        notes = [
            *self._assumptions(),
            f"Assumed: {errors}. The intervals leave out any error in the assumed rates, and any poor mixing of tags.",
        ]
        if BY_GEAR[0] in tags.columns:
            notes.append("Derived: tags from unknown gear are shared out in proportion to those from known gears.")
        return TagPosterior(found, data.years, data.catch[0], self.average_years, notes)

    def _assumptions(self) -> list[str]:
        def words(key: str) -> str:
            setting = getattr(self, key)
            if isinstance(setting, float):
                return f"{key} = {setting:g}"
            return f"{key} by year ({min(setting.values()):g} to {max(setting.values()):g})"

        rates = ", ".join(map(words, ("tag_loss", "tagging_mortality", "reporting", "sorting")))
        return [f"Assumed: tagged fish are caught as readily as others, and these are exact: {rates}."]

    def caveats(self, data: Data) -> list[str]:
        span = "the latest year" if self.average_years == 1 else f"the last {self.average_years} years"
        return [
            *self._assumptions(),
            f"Assumed: a tag estimate is of the biomass open to the fleet in {span} of recoveries, leaving out years "
            "with none. Rules see it as this year's ssb, and their F is a harvest fraction of it.",
        ]


class Petersen(Tagging):
    """Each year's biomass is the tags at large, times the catch searched, over the tags found in it."""

    def _solve(self, tags: TagRecords, start: Floats | None) -> Solution:
        recovered = tags.where_searched("recovered").sum(axis=2, keepdims=True)
        exposure = self._exposure(tags).sum(axis=2, keepdims=True)
        biomass = np.divide(exposure, recovered, out=np.full_like(exposure, np.nan), where=recovered > 0)[..., 0]
        effects, failure = np.ones((len(biomass), 1)), np.full(len(biomass), "", dtype=object)
        return Solution(recovered, exposure, np.zeros(1, np.int64), None, biomass, effects, failure)


class TagRecovery(Tagging):
    """January biomass in each year, and an effect of each month that all years share, from monthly recoveries.

    Tags are taken as well mixed in the `reference_months`, whose effect is 1. From one month to the next, tagged fish
    fall by the share `monthly_loss` and the stock is multiplied by `monthly_growth`. Fishing thins both alike, and
    drops out.
    """

    monthly_loss: float = Field(default=0.0, ge=0, lt=1)
    monthly_growth: PositiveFloat = 1.0
    reference_months: tuple[Annotated[int, Field(ge=1, le=12)], ...] = Field(default=(10,), min_length=1)
    likelihood: Literal["poisson", "lognormal"] = "poisson"
    log_sd: PositiveFloat | None = None

    @model_validator(mode="after")
    def _error_is_stated(self) -> Self:
        if (self.likelihood == "lognormal") != (self.log_sd is not None):
            raise InputError('log_sd and likelihood = "lognormal" go together')
        return self

    def check(self, data: Data) -> None:
        super().check(data)
        searched = tag_records(data, self.records).searched
        if searched.any() and not searched[..., np.array(self.reference_months) - 1].any():
            raise InputError("reference_months: the fleet does not fish in them, so they cannot set the scale")

    def _check_real(self, tags: TagRecords) -> None:
        super()._check_real(tags)
        if not tags.monthly:
            return  # refused by `_solve`, as it is in the loop
        recovered = tags.where_searched("recovered")[0]
        if not recovered[:, np.array(self.reference_months) - 1].any():
            raise InputError("reference_months: no tag was recovered in them, so they cannot set the scale")
        for year, month in np.argwhere(tags.searched[0] & (recovered == 0)) if self.log_sd else ():
            raise InputError(
                f"records.{tags.name}, year {tags.years[year]}, month {month + 1}: recovered is 0, which a lognormal "
                'error does not allow; use likelihood = "poisson"'
            )

    def _solve(self, tags: TagRecords, start: Floats | None) -> Solution:
        if not tags.monthly:
            raise InputError(f"records.{tags.name}: needs a month column; for yearly totals, use the kind 'petersen'")
        recovered, months = tags.where_searched("recovered"), np.arange(1, 13)
        exposure = self._exposure(tags) * ((1 - self.monthly_loss) / self.monthly_growth) ** (months - 1)
        group = np.where(np.isin(months, self.reference_months), 0, months).astype(np.int64)
        effects = np.full((len(recovered), 13), np.nan) if start is None else start.copy()
        biomass, failure = np.empty(recovered.shape[:2]), np.full(len(recovered), "", dtype=object)
        for row in range(len(recovered)):
            biomass[row], effects[row], converged = solve(
                recovered[row], exposure[row], group, self.log_sd is not None, effects[row]
            )
            failure[row] = "" if converged else NOT_CONVERGED
        return Solution(recovered, exposure, group, self.log_sd, biomass, effects, failure)

    def _assumptions(self) -> list[str]:
        months = ", ".join(map(str, sorted(set(self.reference_months))))
        return [
            *super()._assumptions(),
            f"Assumed: monthly_loss = {self.monthly_loss:g}, monthly_growth = {self.monthly_growth:g}, and an effect "
            f"of 1 in the reference months ({months}). These set the scale of the biomass, which no data test.",
        ]

    def caveats(self, data: Data) -> list[str]:
        zeros = "Left out: months with no recoveries, which a lognormal error does not allow. This lowers the biomass."
        return super().caveats(data) + [zeros] * (self.log_sd is not None)
