"""The [recruitment] table of a model: a stock-recruit curve, or an assessment's year classes and no curve."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import PlainValidator, model_validator

from mse.arrays import Bools, Floats, Ints
from mse.distributions import Correlation, Positive, Uncertain, uncertain
from mse.errors import InputError, unknown
from mse.files.series import FileColumn
from mse.files.tables import is_table
from mse.sampler import Sampler
from mse.settings import Span
from mse.streams import Streams, log_sd
from operating_models.events import Surprises
from operating_models.history import year_series


class Recruitment(Surprises):
    """`r0` unfished recruits at the first age, and lognormal deviations whose marginal log SD is `sigma`.

    With `depensation`, recruitment is about half of the curve's when SSB is that share of SSB0.
    """

    kind: Literal["beverton_holt", "ricker"] = "beverton_holt"
    r0: Positive
    steepness: Annotated[Uncertain, PlainValidator(uncertain(above=0.2, at_most=20))]
    sigma: Annotated[Uncertain, PlainValidator(uncertain(at_least=0, at_most=5))]
    autocorrelation: Correlation = 0.0
    depensation: Annotated[Uncertain, PlainValidator(uncertain(at_least=0, at_most=0.5))] = 0.0

    @model_validator(mode="before")
    @classmethod
    def _steepness_of_curve(cls, settings: object) -> object:
        """Only Ricker's steepness can pass 1."""
        if isinstance(settings, dict) and "steepness" in settings and settings.get("kind") != "ricker":
            try:
                return {**settings, "steepness": uncertain(above=0.2, at_most=1)(settings["steepness"])}
            except InputError as error:
                raise InputError(f"steepness: {error}") from None
            except ValueError:  # the field's own check reports it, with its place
                pass
        return settings

    @property
    def curve(self) -> str:
        return self.kind

    def draw(self, sample: Sampler, first_age: int) -> dict[str, Floats]:
        """r0, steepness, sigma, autocorrelation and depensation, each (replicate,)."""
        names = ("r0", "steepness", "sigma", "autocorrelation", "depensation")
        return {name: sample(getattr(self, name), f"recruitment.{name}") for name in names}

    def multipliers(self, years: Ints, sample: Sampler, streams: Streams | None, known: Floats | None) -> Floats:
        """Recruits over the curve (replicate, year). Logarithms not `known` are drawn, or are 0 with no `streams`."""
        sigma = sample(self.sigma, "recruitment.sigma") * (streams is not None)
        autocorrelation = sample(self.autocorrelation, "recruitment.autocorrelation")
        streams = streams or Streams(0, np.arange(1, 2))
        return np.exp(streams.log_multipliers("recruitment", years, sigma, autocorrelation, known))


def changing_multipliers(
    years: Ints, streams: Streams, sigma: Floats, autocorrelation: Floats, known: Floats
) -> Floats:
    """As `Recruitment.multipliers`, where `sigma` and `autocorrelation` are (replicate, year) too."""
    standard, mean = streams.normal("recruitment", years), -np.square(sigma) / 2
    given = np.divide(known - mean, sigma, out=np.zeros_like(known), where=sigma > 0)
    for y in range(len(years)):
        if y:
            kept = autocorrelation[:, y]
            standard[:, y] = kept * standard[:, y - 1] + np.sqrt(1 - np.square(kept)) * standard[:, y]
        standard[:, y] = np.where(np.isnan(known[:, y]), standard[:, y], given[:, y])
    return np.exp(np.where(np.isnan(known), mean + sigma * standard, known))


def _recruits(value: Any) -> FileColumn | dict[int, Uncertain]:
    if isinstance(value, FileColumn):
        return value
    series = year_series(at_least=0)(value) if is_table(value) or isinstance(value, Mapping) else None
    if not isinstance(series, FileColumn | dict):
        raise InputError("expected a CSV file with the columns year and recruits, or { 1990 = 1200, 1991 = 800, ... }")
    return series


class YearClassRecruitment(Surprises):
    """No stock-recruit curve. Each year that `recruits` lists has that many fish at the first age.

    Other years are drawn independently, from the `year_classes` (birth years; by default all that are listed):
    "resampled" with replacement, or from the "inverse_gaussian" fitted to them by maximum likelihood.
    Their mean takes the place of R0.
    """

    kind: Literal["resampled", "inverse_gaussian"]
    recruits: Annotated[FileColumn | dict[int, Uncertain], PlainValidator(_recruits)]
    year_classes: Span | None = None

    @model_validator(mode="after")
    def _readable(self) -> Self:
        try:
            self._listed()
        except InputError as error:
            raise InputError(f"recruits: {error}") from None
        return self

    @property
    def curve(self) -> str:
        """With a steepness of 1, this is level."""
        return "beverton_holt"

    def _listed(self) -> Mapping[int, Uncertain]:
        """Recruits by the year in which they enter."""
        if not isinstance(self.recruits, FileColumn):
            return self.recruits
        table = self.recruits.file
        values = table.numbers(self.recruits.name(["recruits"]), minimum=0).tolist()
        return {year: value for year, value in zip(table.years().tolist(), values, strict=True) if not np.isnan(value)}

    def _pool_years(self, first_age: int) -> list[int]:
        """The years in which the year classes that are drawn from recruited."""
        listed, span = self._listed(), self.year_classes
        years = sorted(listed) if span is None else list(range(span[0] + first_age, span[1] + first_age + 1))
        for year in (year for year in years if year not in listed):
            raise InputError(
                f"recruitment.year_classes: the year class {year - first_age} enters at age {first_age} in {year}, "
                "and recruitment.recruits has no value for that year"
            )
        if len(years) < 2:
            place = "recruitment.recruits" if span is None else "recruitment.year_classes"
            raise InputError(f"{place}: at least 2 year classes are needed to draw from, not {len(years)}")
        return years

    def _pool(self, sample: Sampler, first_age: int) -> Floats:
        """Recruits (replicate, year class) to draw from."""
        listed, years = self._listed(), self._pool_years(first_age)
        pool = np.stack([sample(listed[year], f"recruitment.recruits.{year}") for year in years], axis=1)
        if self.kind == "inverse_gaussian" and not pool.all():
            year = years[int(pool.min(axis=0).argmin())]
            raise InputError(f'recruitment.recruits: {year} is 0, which no inverse Gaussian gives; try "resampled"')
        if not pool.any(axis=1).all():
            raise InputError("recruitment.recruits: every year class to draw from is 0")
        return pool

    def draw(self, sample: Sampler, first_age: int) -> dict[str, Floats]:
        """The nearest lognormal model: r0, steepness, sigma and autocorrelation, each (replicate,)."""
        pool = self._pool(sample, first_age)
        mean = pool.mean(axis=1)
        sigma = log_sd(pool.std(axis=1) / mean)
        return {"r0": mean, "steepness": np.ones_like(mean), "sigma": sigma, "autocorrelation": np.zeros_like(mean)}

    def multipliers(self, years: Ints, sample: Sampler, streams: Streams | None, first_age: int) -> Floats:
        """Recruits over their mean (replicate, year). Years not listed are drawn, or are 1 with no `streams`."""
        pool = self._pool(sample, first_age)
        mean = pool.mean(axis=1, keepdims=True)
        if streams is None:
            values = np.ones((len(sample), len(years)))
        else:
            values = (_resampled if self.kind == "resampled" else _inverse_gaussian)(pool / mean, years, streams)
        for year, recruits in self._listed().items():
            values[:, years == year] = sample(recruits, f"recruitment.recruits.{year}")[:, None] / mean
        return values

    def lists(self, years: Ints) -> Bools:
        """Which of `years` have their recruits given."""
        return np.isin(years, list(self._listed()))

    def caveats(self, history_years: Ints, first_age: int) -> list[str]:
        years = self._pool_years(first_age)
        how = "resampled from" if self.kind == "resampled" else "drawn from an inverse Gaussian fitted to"
        caveats = [
            f"Assumed: recruitment does not depend on spawning biomass, and is {how} the year classes "
            f"{years[0] - first_age}-{years[-1] - first_age}. B0 rests on their mean. FMSY is therefore Fmax, "
            "or the cap on F, and neither it nor BMSY guards against recruitment overfishing."
        ]
        if missing := sorted(set(history_years.tolist()) - self._listed().keys()):
            caveats.append(
                f"Simulated: the recruits of the historical years that are not listed ({len(missing)} in all, "
                f"from {missing[0]} to {missing[-1]})."
            )
        return caveats


def _resampled(pool: Floats, years: Ints, streams: Streams) -> Floats:
    chosen = (streams.uniform("recruitment", years) * pool.shape[1]).astype(np.int64)
    return np.take_along_axis(pool, chosen, axis=1)


def _inverse_gaussian(pool: Floats, years: Ints, streams: Streams) -> Floats:
    """Draws with mean 1 and the variance that is likeliest for a `pool` whose mean is 1.

    variance * z**2 = (x - 1)**2 / x has the roots x and 1 / x, and the lesser is taken with chance 1 / (1 + x)
    (Michael, Schucany and Haas 1976).
    """
    variance = np.maximum((1 / pool).mean(axis=1, keepdims=True) - 1, 0.0)  # below 0 only by rounding
    half = variance * np.square(streams.normal("recruitment", years)) / 2
    greater = 1 + half + np.sqrt(half * (half + 2))
    return np.where(streams.uniform("recruitment.root", years) * (1 + greater) < 1, greater, 1 / greater)


KINDS: dict[str, type[Recruitment | YearClassRecruitment]] = {
    **dict.fromkeys(["beverton_holt", "ricker"], Recruitment),
    **dict.fromkeys(["resampled", "inverse_gaussian"], YearClassRecruitment),
}


def read_recruitment(value: Any) -> Recruitment | YearClassRecruitment:
    """Build the class for the table's `kind`, which it keeps as a setting."""
    if isinstance(value, Recruitment | YearClassRecruitment):
        return value
    if not isinstance(value, Mapping):
        raise InputError(f"expected a table of settings, not {value!r:.60}")
    if "recruits" in value and "kind" not in value:
        raise InputError('recruits: goes with kind = "resampled" or "inverse_gaussian"')
    kind = str(value.get("kind", "beverton_holt"))
    if kind not in KINDS:
        raise InputError(unknown("kind", kind, KINDS))
    return KINDS[kind].model_validate(value)
