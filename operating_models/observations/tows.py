"""A swept-area survey whose tows follow the binomial-gamma model (Schnute and Haigh 2003).

It follows Haigh and Starr (2006, DFO Can. Sci. Advis. Sec. Res. Doc. 2006/073, eq. 27-29). A stratum has n tows, each
empty with chance p and otherwise gamma with CV v. With w its share of area * (1 - p) * mean_nonzero, the estimate has
the mean of an index, and procedures are told its CV:

    CV^2 = sum of w^2 (v^2 + p) / (n (1 - p))
"""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.special import gammaincinv

from mse.arrays import Floats, Ints
from mse.distributions import NonNegative
from mse.errors import InputError
from mse.files.tables import Table
from mse.sampler import Sampler
from mse.settings import TableFile
from mse.streams import Streams, log_sd
from operating_models.observations import residuals
from operating_models.observations.index import Index

if TYPE_CHECKING:
    from operating_models.age_structured import AgeStructured
    from operating_models.world import AgeStructuredWorld


class Strata(NamedTuple):
    """Each is (stratum,)."""

    share: Floats  # of the biomass
    tows: Floats
    proportion_zero: Floats
    cv_nonzero: Floats

    def allocate(self, total: int) -> Ints:
        """Whole tows in proportion to `tows`, by largest remainder, and at least one in each stratum."""
        ideal = self.tows * total / self.tows.sum()
        tows = np.maximum(np.floor(ideal), 1).astype(np.int64)
        while tows.sum() < total:
            tows[np.argmax(ideal - tows)] += 1
        while tows.sum() > total:
            tows[np.argmax(np.where(tows > 1, tows - ideal, -np.inf))] -= 1
        return tows

    def cv(self, tows: Ints) -> Floats:
        """Of the survey's estimate (year,), with these `tows` (year, stratum)."""
        per_tow = (self.cv_nonzero**2 + self.proportion_zero) / np.where(self.share > 0, 1 - self.proportion_zero, 1)
        return np.sqrt((self.share**2 * per_tow / tows).sum(axis=1))

    def errors(self, streams: Streams, place: str, years: Ints, tows: Ints) -> Floats:
        """The estimate over its mean (replicate, year). A sum of gamma tows is gamma, so none is drawn singly."""
        total = np.zeros((len(streams), len(years)))
        for s in np.flatnonzero(self.share):
            zero, variance = self.proportion_zero[s], max(self.cv_nonzero[s] ** 2, 1e-12)
            chances = np.broadcast_to([1 - zero, zero], (*total.shape, 2))
            hits = streams.multinomial(f"{place}.hits.{s}", years, tows[:, s], chances)[..., 0]
            caught = variance * gammaincinv(np.maximum(hits, 1) / variance, streams.uniform(f"{place}.{s}", years))
            total += self.share[s] * np.where(hits > 0, caught, 0.0) / (tows[:, s] * (1 - zero))
        return total


def _whole_tows(table: Table, fewest: int, gaps: bool) -> Floats:
    tows = table.numbers("tows", minimum=fewest, gaps=gaps)
    for row in np.flatnonzero((tows % 1 > 0) | (tows > 10**6)):
        raise table.error(int(row), f"tows must be a whole number up to a million, not {tows[row]:g}")
    return tows


def _read_strata(table: Table) -> Strata:
    zero = table.numbers("proportion_zero", minimum=0, gaps=False)
    for row in np.flatnonzero(zero > 1):
        raise table.error(int(row), f"proportion_zero is {zero[row]:g}, but cannot be above 1")
    density, cv = (table.numbers(column, minimum=0) for column in ("mean_nonzero", "cv_nonzero"))
    for row in np.flatnonzero(np.isnan(density + cv) & (zero < 1)):
        raise table.error(int(row), "mean_nonzero and cv_nonzero are needed unless proportion_zero is 1")
    biomass = (1 - zero) * np.nan_to_num(density) * table.numbers("area", minimum=0, gaps=False)
    if not biomass.any():
        raise InputError(f"{table.path}: no stratum has any fish")
    return Strata(biomass / biomass.sum(), _whole_tows(table, 1, gaps=False), zero, np.nan_to_num(cv))


class TowSurvey(Index):
    """An index from `tows` tows. Each is empty with chance `proportion_zero`, or else gamma with CV `cv_nonzero`.

    A table of `strata` gives those for each stratum, with its area and mean_nonzero density; `tows` then scales the
    table's tows. Procedures are told the CV of the design, and not of `cv`, a further lognormal error on the whole
    survey. A survey that catches nothing is a gap. The `data` table may have a column of tows.
    """

    _columns: ClassVar[frozenset[str]] = Index._columns | {"tows"}

    tows: Annotated[int, Field(ge=1, le=10**6)] | None = None
    proportion_zero: Annotated[float, Field(ge=0, lt=1)] | None = None
    cv_nonzero: Annotated[float, Field(ge=0, le=10)] | None = None
    strata: TableFile | None = None
    cv: NonNegative = 0.0

    @model_validator(mode="after")
    def _has_design(self) -> Self:
        if self.strata is None and None in (self.tows, self.proportion_zero, self.cv_nonzero):
            raise InputError("give tows, proportion_zero and cv_nonzero, or a table of strata")
        if self.strata is not None and (self.proportion_zero, self.cv_nonzero) != (None, None):
            raise InputError("strata: the table gives proportion_zero and cv_nonzero, so leave those keys out")
        if self.autocorrelation != 0 or self.errors != "stated":
            raise InputError('a tow survey takes its errors from its design; use kind = "index" to set them otherwise')
        count = len(self.layout.tows)
        if self.tows is not None and self.tows < count:
            raise InputError(f"tows: {count} strata need at least {count} tows, not {self.tows}")
        if self.data is not None and "tows" in self.data:
            _whole_tows(self.data, count, gaps=True)
        if not self.has_real_values and self.data is not None and self.data.cells.keys() & {"cv", "log_sd"}:
            raise InputError("data: the errors of simulated years follow from their tows, so list tows instead")
        return self

    @cached_property
    def layout(self) -> Strata:
        if self.strata is not None:
            return _read_strata(self.strata)
        return Strata(*np.array([[1.0], [self.tows], [self.proportion_zero], [self.cv_nonzero]], dtype=float))

    def _tows(self, years: Ints) -> Ints:
        """(year, stratum)"""
        totals = np.nan_to_num(self.column("tows", years), nan=self.tows or self.layout.tows.sum())
        distinct, which = np.unique(totals, return_inverse=True)
        return np.array([self.layout.allocate(int(total)) for total in distinct])[which]

    def _sampling_sd(self, years: Ints) -> Floats:
        listed = self._listed_sd(years)
        return np.where(np.isnan(listed), log_sd(self.layout.cv(self._tows(years))), listed)

    def _sd(self, place: str, years: Ints, sample: Sampler) -> Floats:
        return np.hypot(self._sampling_sd(years), log_sd(sample(self.cv, f"{place}.cv"))[:, None])

    def _stated_sd(self, place: str, world: "AgeStructuredWorld") -> Floats:
        return self._sampling_sd(world.years)

    def _catchability_and_errors(
        self, place: str, world: "AgeStructuredWorld", signal: Callable[[Ints], Floats]
    ) -> tuple[Floats, Callable[[Ints], Floats]]:
        catchability, tows = self._given_catchability(place, world), self._tows(world.years)
        further = log_sd(world.sample(self.cv, f"{place}.cv"))[:, None]
        if self.has_real_values and self.catchability is None:
            # Each real value is offset by its own error, so that future tows have no say in the survey's scale.
            seen, ratios = self._log_ratios(signal, world.years)
            own, central = (
                self._sd(place, world.years, s)[:, seen] for s in (world.sample, Sampler(world.model.draws))
            )
            catchability = np.exp(residuals.weighted_mean(ratios + own**2 / 2, central[0]))

        def errors(due: Ints) -> Floats:
            sampled = self.layout.errors(world.streams, f"{place}.tows", world.years[due], tows[due])
            return np.where(sampled > 0, sampled, np.nan) * world.streams.lognormal(place, world.years[due], further)

        return catchability, errors

    def caveats(self, name: str, model: "AgeStructured") -> list[str]:
        assumed = (
            f"Assumed: in '{name}', the share of empty tows and each stratum's share of the fish stay as given, "
            "whatever the size of the stock. A survey that catches nothing is a gap."
        )
        return [*super().caveats(name, model), assumed]
