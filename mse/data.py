"""What a procedure is allowed to know: observations, and declared assumptions."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, NoReturn

import numpy as np
from scipy.special import ndtr

from mse.arrays import Floats, Ints, Values, dense
from mse.compiled import kernel
from mse.errors import InputError, unknown


@dataclass(frozen=True, eq=False)
class Biology:
    """Assumed biology: the base model's central values. The size of the stock is not among them."""

    ages: Ints  # the last is a plus group
    natural_mortality: Floats  # (sex, age), per year
    length: Floats  # (sex, age), NaN where none is given
    length_cv: Floats  # (sex, age)
    weight: Floats  # (sex, age)
    maturity: Floats  # (sex, age), the share that counts towards SSB
    recruit_share: Floats  # (sex,)
    spawning_time: float
    removal: str
    max_f: float
    recruitment: str
    steepness: float
    sigma: float
    autocorrelation: float


@dataclass(frozen=True, eq=False)
class Gear:
    """What is assumed of a fleet's or a survey's selectivity.

    Where its fish are sampled, only the `shape` of the curve. Otherwise nothing could estimate it, and
    `selectivity` (sex, age) holds the base model's central values.
    """

    shape: str = "logistic"
    selectivity: Floats | None = None


@dataclass(frozen=True, eq=False)
class Assumptions:
    """What every procedure takes on trust, whichever model is the truth."""

    stock: Biology | None
    gears: Mapping[str, Gear]

    @property
    def biology(self) -> Biology:
        if self.stock is None:
            raise InputError("this estimator needs the stock's biology: write a fit file with a [stock] table")
        return self.stock


@dataclass(frozen=True)
class IndexDesign:
    """An index follows the fish that `gear` selects, when `timing` of the year has passed."""

    gear: str
    timing: float
    unit: Literal["biomass", "numbers"]
    area: str | None = None  # None for the whole stock


@dataclass(frozen=True, eq=False)
class CompositionDesign:
    """Fish are sampled from `gear`: from its catch if `timing` is None, and otherwise at that part of the year."""

    gear: str
    timing: float | None
    by_sex: bool = field(default=False, kw_only=True)  # the females' bins, then the males'

    def bins(self, biology: Biology) -> Floats:
        """The chance that a fish falls in each bin, shape (bin, sex, age)."""
        chances = np.broadcast_to(self._chances(biology), (len(self.labels), *biology.weight.shape))
        return np.concatenate([chances * sex[:, None] for sex in np.eye(2)]) if self.by_sex else chances

    @property
    def labels(self) -> Floats:
        """The age or the middle length of each of one sex's bins."""
        raise NotImplementedError

    def _chances(self, biology: Biology) -> Floats:
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class AgeDesign(CompositionDesign):
    """Bins from `first_age` to `last_age`. Older fish join the last if it is a `plus_group`; others are not counted."""

    first_age: int
    last_age: int
    plus_group: bool
    ageing_error: Floats | None = None  # (age read, true age) over the stock's ages

    @property
    def labels(self) -> Floats:
        return np.arange(self.first_age, self.last_age + 1.0)

    def _chances(self, biology: Biology) -> Floats:
        counted_as = np.minimum(biology.ages, self.last_age) if self.plus_group else biology.ages
        pooling = (self.labels[:, None] == counted_as).astype(float)
        return (pooling if self.ageing_error is None else pooling @ self.ageing_error)[:, None]


@dataclass(frozen=True, eq=False)
class LengthDesign(CompositionDesign):
    """Bins with these lower `edges`. The first and last take the tails of the normal spread of length at age."""

    edges: Floats

    @property
    def labels(self) -> Floats:
        widths = np.diff(self.edges)
        return self.edges + np.append(widths, widths[-1]) / 2

    def _chances(self, biology: Biology) -> Floats:
        sd = np.maximum(biology.length * biology.length_cv, 1e-9)
        return np.diff(ndtr((self.edges[1:, None, None] - biology.length) / sd), axis=0, prepend=0, append=1)


class Series(dict[str, Floats]):
    """Series by name. A wrong name gets a message with the nearest right one."""

    def __missing__(self, name: str) -> NoReturn:
        raise InputError(unknown("series", name, self))


@dataclass(frozen=True, eq=False)
class Data:
    """The record so far. Each series has one value for each of `years`, and NaN where there is none (yet).

    A user's function gets one replicate, in the shapes below. A vectorised component gets a block, with the replicate
    as an extra first axis on the fields marked *.
    """

    year: int  # the year that advice is for
    years: Ints  # from the first year of the model to the year before `year`
    replicate: Values  # * its number
    catch: Floats  # * (year,) all fleets together, as reported
    fleet_catch: Mapping[str, Floats]  # * (year,)
    tac: Floats  # * (year,)
    assumptions: Assumptions
    indices: Mapping[str, Floats] = field(default_factory=Series)  # * (year,)
    index_sd: Mapping[str, Floats] = field(default_factory=Series)  # (year,) of the logarithm
    compositions: Mapping[str, Floats] = field(default_factory=Series)  # * (year, bin) proportions
    sample_sizes: Mapping[str, Floats] = field(default_factory=Series)  # (year,)
    records: Mapping[str, Mapping[str, Floats]] = field(default_factory=dict)  # * (year, ...) by name, then column
    areas: tuple[str, ...] = ()  # empty for a stock in one area
    area_catch: Mapping[str, Floats] = field(default_factory=Series)  # * (year,)
    designs: Mapping[str, IndexDesign | CompositionDesign] = field(default_factory=dict)

    def _cut(self, rows: int | slice, years: int) -> "Data":
        def cut(series: Mapping[str, Floats]) -> Series:
            return Series({name: values[rows, :years].copy() for name, values in series.items()})

        def cut_shared(series: Mapping[str, Floats]) -> Series:
            return Series({name: values[:years].copy() for name, values in series.items()})

        return replace(
            self,
            year=self.year - len(self.years) + years,
            years=self.years[:years].copy(),
            replicate=self.replicate[rows] if isinstance(rows, slice) else int(self.replicate[rows]),
            catch=self.catch[rows, :years].copy(),
            fleet_catch=cut(self.fleet_catch),
            tac=self.tac[rows, :years].copy(),
            indices=cut(self.indices),
            index_sd=cut_shared(self.index_sd),
            compositions=cut(self.compositions),
            sample_sizes=cut_shared(self.sample_sizes),
            area_catch=cut(self.area_catch),
            records={name: cut(columns) for name, columns in self.records.items()},
        )

    def row(self, index: int) -> "Data":
        """One replicate of a block, as a copy that its receiver is free to change."""
        return self._cut(index, len(self.years))

    def peeled(self, years: int) -> "Data":
        """A block without its last `years`."""
        return self._cut(slice(None), len(self.years) - years)


@kernel
def _last_values(series: Floats, count: int, above: float) -> tuple[Floats, Ints]:
    values, positions = np.full((len(series), count), np.nan), np.zeros((len(series), count), np.int64)
    for row in range(len(series)):
        found = 0
        for position in range(series.shape[1] - 1, -1, -1):
            if series[row, position] > above or (above == -np.inf and series[row, position] == above):
                values[row, found], positions[row, found] = series[row, position], position
                found += 1
                if found == count:
                    break
    return values, positions


def as_rows(series: Floats) -> Floats:
    """A series with any leading axes, as the (row, year) that kernels take."""
    is_ready = series.dtype == np.float64 and series.flags.c_contiguous and series.flags.writeable
    return (series if is_ready else dense(series)).reshape(math.prod(series.shape[:-1]), series.shape[-1])


def last_values(series: Floats, count: int, above: float = -np.inf) -> tuple[Floats, Ints]:
    """The latest `count` values along the last axis, newest first, and their positions.

    Gaps are passed over, and so is what is not `above` a given bound. Where there are too few, the rest are NaN.
    """
    shape = (*series.shape[:-1], max(min(count, series.shape[-1]), 1))
    values, positions = _last_values(as_rows(series), shape[-1], float(above))
    return values.reshape(shape), positions.reshape(shape)


def latest(series: Floats, default: Values = np.nan, above: float = -np.inf) -> Values:
    """The last of those values, or `default` where there is none."""
    value = _last_values(as_rows(series), 1, float(above))[0].reshape(series.shape[:-1])
    return np.where(np.isnan(value), default, value)
