"""Raw records with known effects, for the methods whose real records were never published."""

import sys
from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import expit

from mse import extras
from mse.arrays import Floats
from mse.errors import InputError
from mse.reproduction import Target, worst

#: A simulated target's tolerance in standard errors, which follow from the design and not from the fit.
ERRORS = 4
#: The lognormal errors of a catch rate, and of a fish's length or weight.
LOG_SD, FISH_SD = 0.8, 0.1
VESSELS = 30


def can_standardise(stock: str) -> bool:
    """Without the extra, the other targets are still worked out, and a line says what was passed over."""
    try:
        extras.require("indices", f"The CPUE targets of {stock} were left out, as standardising")
    except InputError as error:
        print(f"Warning: {error}", file=sys.stderr)
        return False
    return True


def tows(strata: pd.DataFrame, years: range, random: np.random.Generator) -> pd.DataFrame:
    """Binomial-gamma tows, from each stratum's `tows`, `zero` (their share), and the `mean` and `cv` of the rest."""
    rows = pd.DataFrame({"year": years}).merge(strata.loc[strata.index.repeat(strata["tows"])], how="cross")
    density = random.gamma(rows["cv"] ** -2, rows["mean"] * rows["cv"] ** 2) * (random.random(len(rows)) > rows["zero"])
    distance, width = random.uniform(1.5, 2.5, len(rows)), random.uniform(55, 70, len(rows))
    return rows[["year", "stratum"]].assign(catch=density * distance * width, distance=distance, width=width)


def logbook(
    index: pd.Series, odds: Floats | None, records: int, random: np.random.Generator, vessels: int = VESSELS
) -> pd.DataFrame:
    """`records` a year, whose positive catch rates follow `index` by year, and whose odds of a catch follow `odds`.

    Vessel and depth matter, and month does not. Better vessels do more of the fishing as time passes, so the raw
    catch rate misleads.
    """
    year = np.repeat(np.arange(len(index)), records)
    count, drift = len(year), 2 ** np.linspace(0.6, -0.6, len(index))[year]
    vessel = (vessels * random.random(count) ** drift).astype(int)
    depth, hours = random.uniform(50, 250, count), random.uniform(0.5, 4, count)
    skill, habitat = np.linspace(-0.9, 0.9, vessels)[vessel], 1 / 3 - ((depth - 150) / 100) ** 2
    rate = 50 * index.to_numpy()[year] * np.exp(skill + habitat + random.normal(0, LOG_SD, count))
    caught = 1 if odds is None else random.random(count) < expit(np.log(odds)[year] + skill + 2 * habitat)
    columns = {"vessel": vessel + 1, "depth": depth, "month": random.integers(1, 13, count)}
    return pd.DataFrame({"year": index.index[year], "catch": rate * hours * caught, "effort": hours, **columns})


def fish(
    count: int,
    ages: range,
    growth: tuple[float, float, float],
    weight: tuple[float, float],
    random: np.random.Generator,
) -> pd.DataFrame:
    """Fish spread evenly over `ages`, from (linf, k, t0) and (a, b)."""
    (linf, k, t0), (a, b), age = growth, weight, np.resize(ages, count)
    length = linf * -np.expm1(-k * (age - t0)) * random.lognormal(0, FISH_SD, count)
    mass = a * length**b * random.lognormal(0, FISH_SD, count)
    return pd.DataFrame({"age": age, "length": length, "weight": mass})


def recovered(quantity: str, truth: pd.Series, ours: ArrayLike, se: Floats | float) -> Target:
    """The value that is farthest from its truth in standard errors. `ours` and `se` are in the truth's order."""
    where = ", worst of {count} ({cell})" if len(truth) > 1 else ""
    tolerance = np.broadcast_to(ERRORS * np.asarray(se), len(truth))
    return worst(f"SIMULATED {quantity}{where}", truth, np.asarray(ours), tolerance, in_report=False)


def year_effects(quantity: str, truth: pd.Series, ours: pd.Series, se: Floats | float) -> Target:
    """For canonical effects on the log scale."""
    return recovered(f"{quantity}, log year effect", np.log(truth) - np.log(truth).mean(), np.log(ours), se)


def selection(quantity: str, steps: pd.DataFrame) -> Iterator[Target]:
    """Whether each model of a `logbook` found the terms that matter, and no other."""
    for model, rows in steps[steps["accepted"] & (steps["step"] > 1)].groupby("model"):
        wrong = len(set(rows["term"]) ^ {"vessel", "depth"})
        yield Target(f"SIMULATED {quantity}, terms wrongly selected in the {model} model", 0, wrong, 0, in_report=False)
