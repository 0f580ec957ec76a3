"""A stratified swept-area index from tows.

With d = catch / effort for each tow, and area A and n tows in each stratum:

    index = sum A mean(d)        variance = sum A^2 var(d) / n        cv = sqrt(variance) / index

For a stratum that a border cuts, A is the area on the side of interest. The analytic limits are lognormal. The
bootstrap understates a stratum's variance by (n - 1) / n, and a note says where that matters.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from mse.arrays import Floats, Ints
from mse.errors import InputError
from mse.preparing import figures
from mse.preparing.records import (
    Product,
    Records,
    Source,
    listed,
    require_choice,
    require_level,
    some,
    stratum_sizes,
)
from mse.preparing.result import Prepared
from mse.streams import log_sd

MOST_BOOTSTRAPS = 1_000_000
_DRAWS_AT_ONCE = 2_000_000


def bias_corrected(replicates: Floats, estimate: float, level: float) -> Floats:
    """Efron's (1982) limits. Replicates that tie with the estimate, as many do when few tows have fish, count half."""
    tied = np.isclose(replicates, estimate, rtol=1e-12, atol=0)
    below, edge = np.where(tied, 0.5, replicates < estimate).mean(), 0.5 / len(replicates)
    shift = 2 * ndtri(np.clip(below, edge, 1 - edge))
    return np.quantile(replicates, ndtr(shift + ndtri([(1 - level) / 2, (1 + level) / 2])))


def _resampled_means(densities: Floats, count: int, random: np.random.Generator) -> Floats:
    ordered, tows = np.sort(densities), len(densities)  # so that the order of the rows has no say
    step = max(_DRAWS_AT_ONCE // tows, 1)
    sizes = [min(step, count - done) for done in range(0, count, step)]
    return np.concatenate([ordered[random.integers(tows, size=(size, tows))].mean(axis=1) for size in sizes])


def _filled(records: Records, column: str, years: Ints, notes: list[str]) -> Floats:
    """A column whose gaps take the mean of their year."""
    values = pd.Series(records.table.numbers(column, minimum=0))
    filled = values.fillna(values.where(values > 0).groupby(years).transform("mean")).to_numpy()
    records.refuse(np.isnan(filled), f"{column} is missing in every tow of that year, so it has no mean")
    records.leave_out(filled == 0, f"{column} 0")
    if gaps := int(values.isna().sum()):
        notes.append(f"Assumed: {gaps:,} missing values of {column} are the mean of their year.")
    return filled


def _names(strata: pd.DataFrame) -> str:
    return some(f"{name} in {year}" for year, name in strata.index)


def _strata(tows: pd.DataFrame, areas: pd.Series, notes: list[str]) -> pd.DataFrame:
    """Each stratum's part of the index, and the variance of that part."""
    by_stratum = tows.assign(positive=tows["density"] > 0).groupby(["year", "stratum"])
    strata = by_stratum.agg(
        tows=("density", "size"), positive_tows=("positive", "sum"), density=("density", "mean"), sd=("density", "std")
    ).reindex(areas.index)
    strata[["tows", "positive_tows"]] = strata[["tows", "positive_tows"]].fillna(0).astype(int)
    strata.insert(0, "area", areas)
    lone, known = strata["tows"] == 1, strata[(strata["tows"] > 1) & (strata["density"] > 0)]
    if lone.any():
        spread = (known["sd"] / known["density"]) ** 2
        cv = np.sqrt(np.average(spread, weights=known["tows"] - 1)) if len(known) else np.nan
        strata.loc[lone, "sd"] = (cv * strata["density"]).where(strata["density"] > 0, 0)
        remedy = f"Assumed: the CV among its tows would be {cv:.2f}, as in the other strata; the bootstrap has it as 0."
        remedy = remedy if len(known) else "No other stratum can stand in, so state a cv where you use the index."
        notes.append(f"A stratum with one tow has no variance of its own: {_names(strata[lone])}. {remedy}")
    strata["index"] = strata["area"] * strata["density"]
    return strata.assign(variance=(strata["area"] * strata["sd"]) ** 2 / strata["tows"])


def _one_year(strata: pd.DataFrame, replicates: Floats, level: float) -> dict[str, float]:
    """The analytic limits are lognormal."""
    total, variance = strata["index"].sum(), strata["variance"].sum(skipna=False)
    counts = {"tows": strata["tows"].sum(), "positive_tows": strata["positive_tows"].sum()}
    if total == 0:
        return counts
    cv = np.sqrt(variance) / total
    reach = np.exp(ndtri((1 + level) / 2) * log_sd(cv))
    lower, upper = bias_corrected(replicates, total, level)
    analytic = {"index": total, "cv": cv, "lower": total / reach, "upper": total * reach}
    resampled = {"bootstrap_cv": replicates.std(ddof=1) / total, "bootstrap_lower": lower, "bootstrap_upper": upper}
    return analytic | resampled | counts


def _yearly(
    tows: pd.DataFrame, strata: pd.DataFrame, expand: bool, level: float, count: int, seed: int
) -> pd.DataFrame:
    rows = {}
    for year, of_year in tows.groupby("year"):
        random, layout = np.random.default_rng([seed, year]), strata.loc[year]
        replicates = np.zeros(count)
        for name, densities in of_year.groupby("stratum")["density"]:
            replicates += layout.loc[name, "area"] * _resampled_means(densities.to_numpy(), count, random)
        sampled = layout[layout["tows"] > 0]
        raised = layout["area"].sum() / sampled["area"].sum() if expand and sampled["area"].any() else 1.0
        sampled = sampled.assign(index=sampled["index"] * raised, variance=sampled["variance"] * raised**2)
        rows[year] = _one_year(sampled, replicates * raised, level)
    columns = ["index", "cv", "lower", "upper", "bootstrap_cv", "bootstrap_lower", "bootstrap_upper"]
    table = pd.DataFrame(rows.values(), pd.Index(rows, name="year"))
    return table.reindex(columns=[*columns, "tows", "positive_tows"]).reset_index()


def swept_area(
    tows: Source,
    strata: Source,
    *,
    catch: str = "catch",
    effort: Product = ("distance", "width"),
    stratum: str = "stratum",
    area: str = "area",
    fill: str | Sequence[str] = (),
    unsampled: str = "refuse",
    level: float = 0.95,
    bootstraps: int = 1000,
    seed: int = 1,
) -> Prepared:
    """A survey index: the sum over strata of area times the mean of catch / effort, with its intervals.

    `tows` has a row for each tow, with its year. `strata` has each stratum's `area`, by year if it has that column.
    `effort` lists the columns and numbers whose product is the area swept: kg, km, m and km2 give tonnes. Gaps in the
    columns named by `fill` take the mean of their year. A stratum that has no tows in a year is refused, unless
    `unsampled` is "zero" (it holds no fish) or "expand" (it has the mean density of the rest).
    """
    require_choice("treatment of unsampled strata", unsampled, ("refuse", "zero", "expand"))
    require_level(level)
    if not 100 <= bootstraps <= MOST_BOOTSTRAPS or seed < 0:
        raise InputError(f"bootstraps must be from 100 to {MOST_BOOTSTRAPS:,}, and the seed at least 0")
    parts, filled = listed(effort), listed(fill)
    for column in filled:
        require_choice("column of effort to fill", column, [part for part in parts if isinstance(part, str)])

    records, notes = Records(tows), list[str]()
    years, caught = records.table.years(repeats=True), records.table.numbers(catch, minimum=0)
    names, swept = records.labels(stratum), records.effort([part for part in parts if part not in filled])
    for column in (part for part in parts if part in filled):
        swept *= _filled(records, column, years, notes)
    records.refuse(np.isnan(caught), f"{catch} is missing; write 0 for an empty tow, or delete a tow that failed")
    rows = records.used(year=years, stratum=names.astype(object), catch=caught, swept=swept)
    rows["density"] = rows["catch"] / rows["swept"]

    layout = _strata(rows, stratum_sizes(strata, records, rows, stratum, area), notes)
    if len(empty := layout[(layout["tows"] == 0) & (layout["area"] > 0)]):
        if unsampled == "refuse":
            raise records.error(
                f"no usable tows in {stratum} {_names(empty)}, so the years would not be comparable; take it out of "
                "the strata, or set unsampled to 'expand' (it has the mean density of the rest) or 'zero' (no fish)"
            )
        holds = "the mean density of the rest" if unsampled == "expand" else "no fish"
        notes.append(f"Assumed: a stratum with no tows has {holds}: {_names(empty)}.")
    table = _yearly(rows, layout, unsampled == "expand", level, bootstraps, seed)

    if len(blank := table.loc[table["index"].isna(), "year"]):
        notes.append(f"Nothing was caught in {some(blank)}. The index is a gap there, as a lognormal error has no 0.")
    if len(narrow := table.loc[table["bootstrap_cv"] < 0.85 * table["cv"], "year"]):
        notes.append(f"With so few tows in a stratum the bootstrap is too narrow in {some(narrow)}: use cv.")
    notes.append(
        f"The index is {area} x {catch} / ({' x '.join(map(str, parts))}), with a catchability of 1. Limits are "
        f"{100 * level:g}%; the bootstrap is bias-corrected, from {bootstraps:,} resamples within strata (seed {seed})."
    )
    details = {"strata": layout.reset_index()}
    return Prepared("swept_area", table, details, (*records.notes(), *notes), figures.survey, records.files)
