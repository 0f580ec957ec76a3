"""A plain description of another program's fitted, annual, single-area, age-structured assessment.

Arrays called (year, sex, age) may be anything that broadcasts to that: one number, (age,), (sex, age), or
(year, 1, age). Females come first. They may have one year more than the assessment: that row then holds for the
projection and the reference points, which otherwise take the last year's.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from mse.arrays import Floats, Ints, Values


@dataclass(frozen=True, eq=False)
class Fishery:
    """One fleet."""

    f: Floats  # (year, sex, age): F at age. In an extra year, only its size relative to the other fleets' counts
    weight: Values | None = None  # (year, sex, age) of a fish in the catch, if not the stock's
    catch: Floats | None = None  # (year,) in weight, as the source's model predicts it: the replay is checked on it
    reported_catch: Floats | None = None  # (year,) in weight, if procedures should see other figures; NaN for those
    catch_cv: float = 0.0  # of future reports
    bycatch: bool = False  # it is outside the TAC, and goes on at its last F


@dataclass(frozen=True, eq=False)
class Abundance:
    """An index. Its future error is that of its residuals about `expected`, or else about the replayed stock."""

    years: Ints
    values: Floats  # (value,), above 0
    selectivity: Values | str  # (year, sex, age); or "maturity" for SSB; or the name of the fleet whose CPUE it is
    timing: float = 0.5
    unit: Literal["biomass", "numbers"] = "biomass"
    log_sd: Floats | None = None  # (value,), as the source weighed them
    expected: Floats | None = None  # (value,), as the source's model predicts them
    weight: Values | None = None  # (year, sex, age) of a fish in the index, if not the stock's or the fleet's
    exponent: float = 1.0


@dataclass(frozen=True, eq=False)
class AgeSamples:
    """Age compositions `of` a fleet or, if no fleet has that name, an index. With no `counts` they are simulated."""

    of: str
    years: Ints
    sample_size: Values  # (sample,)
    counts: Floats | None = None  # (sample, age) or (sample, sex, age): numbers or shares
    ages: tuple[int, int] | None = None  # of the first and last column; by default the stock's
    plus_group: bool = True


@dataclass(frozen=True)
class StockRecruit:
    """A curve that gives `r0` recruits at the first age from `ssb0`: by default, their unfished SSB in year one.

    It gives mean recruitment, not median. A `sigma` or an `autocorrelation` of None is derived from the deviations.
    """

    r0: float
    steepness: float
    kind: Literal["beverton_holt", "ricker"] = "beverton_holt"
    ssb0: float | None = None
    sigma: float | None = None
    autocorrelation: float | None = None


@dataclass(frozen=True, eq=False)
class Assessment:
    """What the source estimated, and the results of its own against which the replay is checked."""

    name: str  # the model's title
    source: str  # the file, for messages
    years: tuple[int, int]  # the first and the last
    ages: tuple[int, int]  # the first and the plus group
    numbers: Floats  # (year, sex, age) in full, at the start of the year. An extra year gives that year's recruits
    natural_mortality: Values  # (year, sex, age)
    weight: Values  # (year, sex, age), in the stock
    fleets: Mapping[str, Fishery]
    ssb: Floats | None = None  # (year,), the source's own

    # Give one of these two. Each is (year, 1, age), for females, and males do not count towards SSB.
    maturity: Values | None = None
    fecundity: Values | None = None  # SSB per fish
    f_before_spawning: Values = 0.0  # (year, 1, age), as a share
    m_before_spawning: Values = 0.0

    recruitment: StockRecruit | None = None  # None fits a Beverton-Holt curve, and says so
    process_error: bool = False  # whether `numbers` do not follow from F and M alone, as in SAM or a VPA's plus group
    removal: Literal["baranov", "pulse"] = "baranov"
    length: Values | None = None  # (year, sex, age)
    indices: Mapping[str, Abundance] = field(default_factory=dict)
    samples: Sequence[AgeSamples] = ()

    # The source's reference points, where it has them.
    virgin_ssb: float | None = None  # unfished, with the first year's biology
    ssb0: float | None = None  # unfished, with the projection's biology
    msy: float | None = None  # without any bycatch
    msy_spr: float | None = None  # the spawning potential ratio at that yield
    msy_is_proxy: bool = False  # whether it is the yield at that ratio, and not the greatest

    unit: str = ""  # of catch
    notes: Sequence[str] = ()  # each starts "Assumed:", "Derived:", "Approximated:", "Left out:" or "WARNING:"
