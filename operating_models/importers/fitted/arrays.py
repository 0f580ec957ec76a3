"""An assessment's arrays at full size, and what follows from them."""

from functools import cached_property

import numpy as np

from mse.arrays import Floats, Values, dense
from mse.errors import InputError
from mse.fish.stock import share_present
from operating_models.importers.fitted.assessment import Assessment

#: A weight of 0 in the stock becomes this share of the greatest, so that the fish can have a weight in the catch.
LEAST_WEIGHT = 1e-9


class Arrays:
    """Arrays are (year, sex, age), with a last row for the projection. `numbers` has one only if the source does."""

    def __init__(self, assessment: Assessment) -> None:
        self.given, self.notes = assessment, list[str]()
        self.years = np.arange(assessment.years[0], assessment.years[1] + 1)
        self.ages = np.arange(assessment.ages[0], assessment.ages[1] + 1)
        self.past, self.sexes, self.pulse = len(self.years), assessment.numbers.shape[1], assessment.removal == "pulse"
        self.numbers = self.full(assessment.numbers, "numbers at age")[: len(assessment.numbers)]
        self.mortality = self.full(assessment.natural_mortality, "natural mortality")
        weight = self.full(assessment.weight, "weight at age")
        self.weight = np.maximum(weight, LEAST_WEIGHT * weight.max())
        self.f = {name: self.full(fleet.f, f"F of '{name}'") for name, fleet in assessment.fleets.items()}
        self.fishing = dense(sum(self.f.values()), self.weight.shape)
        for year in self.years[self.numbers[: self.past, :, 0].sum(axis=1) == 0]:
            raise InputError(f"{assessment.source}: there are no recruits in {year}")
        self.spawning_time, self.spawning = self._spawning()
        self.fecundity = self.spawning * (self.weight[:, :1] if assessment.fecundity is None else 1.0)

    def full(self, values: Values, what: str) -> Floats:
        """`values` for every year, sex and age, and for the projection."""
        values = np.asarray(values, float)
        if values.ndim == 3 and len(values) == self.past:
            values = np.concatenate([values, values[-1:]])
        values = dense(values, (self.past + 1, self.sexes, len(self.ages)))
        for y, _, a in np.argwhere(~(np.isfinite(values) & (values >= 0))):
            where = f"in {self.years[0] + y} at age {self.ages[a]}"
            raise InputError(f"{self.given.source}: the {what} {where} is negative or not a number")
        return values

    def _spawning(self) -> tuple[float, Floats]:
        """One time of spawning, and the females' maturity or fecundity, adjusted for mortality at any other."""
        given = self.given
        per_fish = given.maturity if given.fecundity is None else given.fecundity
        assert per_fish is not None
        spawning = self.full(per_fish, "maturity or fecundity")[:, :1]
        if self.ages[0] == 0 and spawning[..., 0].max() > 1e-6 * spawning.max():
            self.notes.append("Left out: spawning at age 0, since those fish are born of that year's spawners.")
        spawning = spawning * (self.ages > 0)
        before_f = self.full(given.f_before_spawning, "share of F before spawning")[:, :1]
        before_m = self.full(given.m_before_spawning, "share of M before spawning")[:, :1]
        if not spawning[-1].any():
            raise InputError(f"{given.source}: no age above 0 spawns")
        time = round(float(np.average(before_f[-1], weights=spawning[-1])), 9)
        if not np.allclose([before_f, before_m], time, rtol=0, atol=1e-8):
            self.notes.append(
                f"Derived: fish spawn when {time:.3g} of the year has passed. The source's shares of F and M before "
                "spawning differ from that, so fecundity includes the difference in survival."
            )
            extra = (before_m - time) * self.mortality[:, :1] + (before_f - time) * self.fishing[:, :1]
            return time, spawning * np.exp(-extra)
        return time, spawning

    @property
    def has_maturity(self) -> bool:
        """Whether `spawning` can be written as a maturity."""
        return self.given.fecundity is None and not any(note.startswith("Derived: fish spawn") for note in self.notes)

    def present(self, timing: float | None) -> Floats:
        """Numbers in the historical years at `timing` or, for None, caught per unit of F at age."""
        years = slice(self.past)
        return self.numbers[years] * share_present(self.mortality[years], self.fishing[years], timing, self.pulse)

    @cached_property
    def ssb(self) -> Floats:
        """(year,), from the source's numbers."""
        return (self.present(self.spawning_time)[:, :1] * self.fecundity[: self.past]).sum(axis=(1, 2))

    @cached_property
    def sex_shares(self) -> Floats:
        recruits = self.numbers[: self.past, :, 0].sum(axis=0)
        return recruits / recruits.sum()

    def unfished(self, row: int) -> Floats:
        """Numbers (sex, age) per recruit, with no fishing and the biology of that row."""
        mortality = np.maximum(self.mortality[row], 1e-9)
        numbers = self.sex_shares[:, None] * np.exp(mortality - np.cumsum(mortality, axis=1))
        numbers[:, -1] /= -np.expm1(-mortality[:, -1])
        return numbers

    def ssb_per_recruit(self, row: int) -> float:
        alive = self.unfished(row)[0] * np.exp(-self.spawning_time * self.mortality[row, 0])
        return float((alive * self.fecundity[row, 0]).sum())

    def catch_weight(self, fleet: str) -> Floats:
        own = self.given.fleets[fleet].weight
        return self.weight if own is None else self.full(own, f"weight in the catch of '{fleet}'")

    def catch(self, fleet: str) -> Floats:
        """The fleet's catch (year,) in weight: the source's own figure, or else what its numbers and F give."""
        if (own := self.given.fleets[fleet].catch) is not None:
            return np.asarray(own, float)
        return (self.present(None) * (self.f[fleet] * self.catch_weight(fleet))[: self.past]).sum(axis=(1, 2))

    def survival_deviations(self) -> Floats:
        """Logarithms of numbers over last year's survivors, from the second year and the second age."""
        left = (1 - self.fishing if self.pulse else np.exp(-self.fishing)) * np.exp(-self.mortality)
        survivors = self.numbers[:-1] * left[: len(self.numbers) - 1]
        survivors[..., -2] += survivors[..., -1]
        later, expected = self.numbers[1:, :, 1:], survivors[..., :-1]
        ratio = np.divide(later, expected, out=np.ones_like(later), where=expected > 0)
        return np.log(np.clip(ratio, 1e-8, 1e8))


def peaking_at_one(values: Floats) -> Floats:
    """Each year's values over their peak. A year with none takes those of the last year with some, or the first."""
    peaks = values.max(axis=(1, 2))
    some = np.flatnonzero(peaks > 0)
    rows = some[np.maximum(np.searchsorted(some, np.arange(len(values)), side="right") - 1, 0)]
    return values[rows] / peaks[rows, None, None]
