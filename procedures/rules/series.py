"""Summaries of series with gaps. The last axis is the year, and NaN stands for too few values."""

import math

import numpy as np

from mse.arrays import Bools, Floats, Ints, Values, dense
from mse.compiled import kernel
from mse.data import Data, as_rows, last_values, latest
from mse.errors import InputError, unknown


def ratio(top: Values, bottom: Values) -> Values:
    """NaN where `bottom` is not above 0."""
    return top / np.where(bottom > 0, bottom, np.nan)


def recency(series: Floats) -> Ints:
    """1 at the latest value, 2 at the one before and so on, and 0 in the gaps."""
    present = ~np.isnan(series)
    return np.cumsum(present[..., ::-1], axis=-1)[..., ::-1] * present


def weighted_mean(series: Floats, weights: Values) -> Values:
    """The mean of the values that there are. `weights` can be marks, and broadcast to the series."""
    counted = np.ascontiguousarray(np.where(np.isnan(series), 0.0, weights))
    return ratio(np.ascontiguousarray(np.where(counted > 0, series, 0.0) * counted).sum(axis=-1), counted.sum(axis=-1))


def recent_mean(series: Floats, count: int, skip: int = 0) -> Values:
    """The mean of the latest `count` values, or of as many as there are, after passing over the latest `skip`."""
    return weighted_mean(last_values(series, count + skip)[0][..., skip:], 1.0)


@kernel
def _log_slopes(values: Floats, positions: Ints, years: Floats) -> Floats:
    slopes = np.full(len(values), np.nan)
    for row in range(len(values)):
        count, total = 0, 0.0
        while count < values.shape[1] and values[row, count] > 0:
            count, total = count + 1, total + years[positions[row, count]]
        rise = run = 0.0
        for i in range(count):
            centred = years[positions[row, i]] - total / count
            rise, run = rise + centred * math.log(values[row, i]), run + centred * centred
        if run > 0:
            slopes[row] = rise / run
    return slopes


def log_slope(series: Floats, years: Ints, count: int) -> Values:
    """The least-squares slope against `years` of the logarithms of the latest `count` values above 0."""
    return _log_slopes(*last_values(as_rows(series), count, above=0), dense(years)).reshape(series.shape[:-1])


def positive(series: Floats) -> Floats:
    """The series with zeros as gaps."""
    return np.where(series > 0, series, np.nan)


def latest_positive(series: Floats, default: Values = np.nan) -> Values:
    return latest(series, default, above=0)


def within(data: Data, span: tuple[int, int]) -> Bools:
    """Marks the years from the first of `span` to its last."""
    return (data.years >= span[0]) & (data.years <= span[1])


def require_years(data: Data, span: tuple[int, int], series: Floats, key: str) -> None:
    """Refuse a span of years that is outside the record, or in which the series has no value."""
    if within(data, span).sum() <= span[1] - span[0]:
        covered = f"the record covers {data.years[0]}-{data.years[-1]}" if len(data.years) else "there is no history"
        raise InputError(f"{key}: {span[0]}-{span[1]} cannot be found: {covered}")
    if np.isnan(series[..., within(data, span)]).all():
        raise InputError(f"{key}: there are no values in {span[0]}-{span[1]}")


def require_index(data: Data, name: str, key: str = "index") -> None:
    if name not in data.indices:
        raise InputError(f"{key}: {unknown('index', name, data.indices)}")
