"""A set's catches and surveys as a catch-at-age fit."""

import numpy as np

from mse.arrays import Floats
from mse.errors import InputError
from mse.files.output import Bundle
from operating_models.importers.lowestoft.finding import FileSet
from operating_models.importers.lowestoft.quantities import Q
from operating_models.importers.lowestoft.stock import Stock, catch_parts, span_of
from operating_models.importers.sources import rounded
from operating_models.importers.unfitted import SAMPLE_SIZE, FitDraft

#: The log SD of a survey's index of one age, and of one of biomass.
AGE_INDEX_SD, BIOMASS_INDEX_SD = 0.5, 0.3

#: A Gaussian curve this narrow selects one age and no other.
_ONE_AGE = {"kind": "double_gaussian", "left_sd": 0.1, "right_sd": 0.1}


def _add_surveys(draft: FitDraft, stock: Stock) -> None:
    """As in a VPA or SAM, each age of a survey is an index with a catchability of its own."""
    for survey, years, ages, timing, values in stock.surveys():
        if ages is None:
            errors = np.full(len(years), BIOMASS_INDEX_SD)
            draft.add_index(survey, years, values[:, 0], errors, gear="maturity", timing=timing)
            stock.notes.append(f"Assumed: '{survey}' has a log SD of {BIOMASS_INDEX_SD}.")
            continue
        inside = np.isin(years, draft.years)
        if zeros := (values[inside] == 0).sum():
            stock.notes.append(f"Left out: {zeros} zeros of '{survey}', as its error is lognormal.")
        if beyond := (values[~inside] >= 0).sum():
            stock.notes.append(f"Left out: {beyond} values of '{survey}' outside the years of the catch.")
        for age, column in zip(ages.tolist(), values.T, strict=True):
            name, kept = f"{survey}_age_{age}", inside & (column > 0)
            errors = np.full(kept.sum(), AGE_INDEX_SD)
            if draft.add_index(name, years[kept], column[kept], errors, timing=timing, unit="numbers"):
                draft.selectivity[name] = {**_ONE_AGE, "peak": age}
        stock.notes.append(f"Assumed: each age of a survey is an index of its own, with a log SD of {AGE_INDEX_SD}.")


def _mean(stock: Stock, quantity: Q) -> Floats:
    """(age,) over all years. A weight of 0 means that no fish were weighed."""
    values = stock.biology(quantity)
    if np.ptp(values, axis=0).any():
        stock.notes.append(f"Approximated: the fit holds {quantity} at the mean over all years.")
    return values.sum(axis=0) / np.maximum(((values > 0) | (quantity is not Q.WEIGHT)).sum(axis=0), 1)


def to_fit(found: FileSet) -> Bundle:
    if not catch_parts(found):
        raise InputError(f"{found.source}: the set has neither catch numbers, such as cn.dat, nor N and F at age")
    counted = catch_parts(found)[0]
    stock = Stock(found, *span_of(found.held[counted], counted))
    numbers, weight, notes = stock.catch_numbers(), stock.catch_weight(), stock.notes
    assert numbers is not None
    catch = stock.catch(weight)
    for row, column in np.argwhere(np.isnan(numbers) & np.isnan(catch)[:, None]):
        raise InputError(
            f"{found.held[counted].path}: the catch at age {stock.ages[column]} in {stock.years[row]} is missing or "
            "negative, and a fit needs every year's; write 0 if there was none, or add the totals as caton.dat"
        )
    draft = FitDraft(stock.name, found.source, stock.years, {"fishery": catch}, notes=notes)
    bins = [*map(str, stock.ages[:-1]), f"{stock.ages[-1]}+"]
    draft.add_samples("fishery_ages", "fishery", stock.years, numbers, bins, np.full(len(numbers), SAMPLE_SIZE))
    _add_surveys(draft, stock)

    keys = {"natural_mortality": Q.M, "weight": Q.WEIGHT, "maturity": Q.MATURITY}
    biology = {key: rounded(_mean(stock, quantity), 6) for key, quantity in keys.items()}
    before = np.array([stock.biology(Q.F_BEFORE), stock.biology(Q.M_BEFORE)])
    time = round(float(before.mean()), 4)
    if np.ptp(before):
        notes.append(f"Approximated: {time} of both F and M comes before spawning, at all ages.")
    ratio = np.nansum(numbers * weight) / max(np.nansum(numbers * biology["weight"]), 1e-100)
    if abs(ratio - 1) > 0.005:
        notes.append(f"Approximated: caught fish have those stock weights, though they weighed {ratio:.3g} times that.")
    notes[:0] = [f"Read: catch numbers at {len(bins)} ages, which sum to {np.nansum(numbers):.2f}.", stock.files()]
    return draft.catch_at_age({"ages": stock.ages[[0, -1]].tolist(), **biology, "spawning_time": time}, {}, {})
