"""Yearly age compositions from samples, weighted by stratum.

Numbers of fish are the best weight for a stratum: they are the `index` in swept_area_strata.csv of a survey in numbers.
For a fishery, the strata may be quarters, weighted by their catch. `counts` follows Holt et al. (2016) in weighting
frequencies and not proportions.
"""

from typing import Any

import numpy as np
import pandas as pd

from mse import limits
from mse.errors import InputError
from mse.preparing import figures
from mse.preparing.records import Records, Source, some, stratum_sizes
from mse.preparing.result import Prepared

STRATUM, SAMPLE = ["year", "stratum"], ["year", "stratum", "sample"]


def _read(
    records: Records, age: str, stratum: str, sample: str | None, catch: str | None, number: str | None, sex: str | None
) -> dict[str, Any]:
    ages, everyone = records.numbers(age), np.ones(len(records.kept))
    records.refuse((ages % 1 > 0) | (ages > limits.AGE), f"{age} must be a whole number up to {limits.AGE}")
    return {
        "year": records.table.years(repeats=True),
        "age": np.nan_to_num(ages).astype(int),
        "stratum": records.labels(stratum).astype(object),
        "sample": records.labels(sample).codes,
        "catch": everyone if catch is None else records.numbers(catch, positive=True),
        "fish": records.counts(number),
        "sex": records.sexes(sex),
    }


def _weights(fish: pd.DataFrame, sizes: pd.Series, by_catch: bool, counts: bool) -> pd.Series:
    """What each row stands for. A stratum's rows sum to its size, or with `counts`, to that times its fish aged."""

    def total(values: pd.Series, keys: list[str]) -> pd.Series:
        return values.groupby([fish[key] for key in keys]).transform("sum")

    within = fish["fish"] * fish["catch"] / (total(fish["fish"], SAMPLE) if by_catch and not counts else 1)
    size = fish.join(sizes, on=STRATUM)["size"] * (total(fish["fish"], STRATUM) if counts else 1)
    return size * within / total(within, STRATUM)


def age_composition(
    fish: Source,
    strata: Source,
    *,
    age: str = "age",
    stratum: str = "stratum",
    size: str = "area",
    sample: str | None = None,
    catch: str | None = None,
    number: str | None = None,
    sex: str | None = None,
    first_age: int | None = None,
    plus_age: int | None = None,
    counts: bool = False,
) -> Prepared:
    """Proportions at age in each year, from a row for each fish (or for `number` fish).

    Within a stratum, each `sample` (a tow or a trip) counts in proportion to its `catch`; without that column the fish
    are pooled. Strata count in proportion to their `size` in `strata`, by year if it has that column. With `counts`,
    samples and strata also count in proportion to their numbers of fish aged. Fish from `plus_age` up are pooled.
    """
    if catch is not None and sample is None:
        raise InputError("catch: weights the samples, so name the column of the sample (its tow or trip) too")
    records = Records(fish)
    columns = _read(records, age, stratum, sample, catch, number, sex)
    aged = records.used(**columns)
    if first_age is not None:
        records.leave_out(columns["age"] < first_age, f"{age} below {first_age}")
    rows = records.used(**columns)
    first = int(rows["age"].min()) if first_age is None else first_age
    last = int(rows["age"].max()) if plus_age is None else plus_age
    if not 0 <= first < last <= limits.AGE:
        raise records.error(f"a composition needs two or more ages from 0 to {limits.AGE}, not {first} to {last}")
    records.refuse(records.in_plus_group(age) & (columns["age"] < last), f"this plus group starts before age {last}")
    for row in rows.index[rows["catch"] != rows.groupby(SAMPLE)["catch"].transform("first")]:
        raise records.table.error(row, f"{catch} differs from that in an earlier row of the same {sample}")

    sizes = stratum_sizes(strata, records, rows, stratum, size)
    weightless = rows.index[rows.join(sizes, on=STRATUM)["size"] == 0]
    records.leave_out(np.isin(np.arange(len(records.kept)), weightless), f"a {stratum} whose {size} is 0")
    rows = rows.drop(weightless)
    # Fish below the first age keep their part of a sample's catch and a stratum's size: it is not the older ones'.
    rows = rows.assign(age=rows["age"].clip(upper=last), weight=_weights(aged, sizes, catch is not None, counts))

    prefixes = {"all": ""} if sex is None else {"female": "f", "male": "m"}
    bins = pd.MultiIndex.from_product([prefixes, range(first, last + 1)])
    totals = rows.astype({"sex": object}).pivot_table("weight", "year", ["sex", "age"], "sum")
    totals = totals.reindex(columns=bins).fillna(0.0)
    table = totals.div(totals.sum(axis=1), axis=0)
    table.columns = [f"{prefixes[name]}{each}{'+' * (each == last)}" for name, each in bins]

    layout = rows.groupby(STRATUM).agg(samples=("sample", "nunique"), fish=("fish", "sum")).reindex(sizes.index)
    layout = layout.fillna(0).astype({"samples": int}).assign(size=sizes)
    table.insert(0, "sample_size", layout["fish" if sample is None else "samples"].groupby("year").sum())
    notes = records.notes()
    missed = (layout["size"] * (layout["fish"] == 0)).groupby("year").sum() / layout["size"].groupby("year").sum()
    if len(missed := missed[missed > 0]):
        shares = some((f"{100 * share:.3g}% in {year}" for year, share in missed.items()), 30)
        notes.append(f"Assumed: strata with no ages are like the rest. Their share of the {size} is {shares}.")
    within = "fish are pooled" if catch is None else f"samples are weighted by {catch}"
    notes.append(f"Within a {stratum}, {within}; strata are weighted by {size}{', and both by fish aged' * counts}.")
    measure = "fish, which overstates their worth if they came in clusters" if sample is None else "samples"
    notes.append(f"sample_size is the number of {measure}.")
    details = {"strata": layout.drop(columns=["samples"] * (sample is None)).reset_index()}
    return Prepared("age_composition", table.reset_index(), details, tuple(notes), figures.ages, records.files)
