"""The terms of a linear model, as sparse columns. Names are only labels here: no formula is evaluated."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from mse.arrays import Floats


@dataclass(frozen=True, eq=False)
class Term:
    """Every record has the same few entries among the term's columns. A factor has a column for each level."""

    name: str
    labels: Sequence[str]  # (column,)
    columns: NDArray[np.int32]  # (record, entry)
    values: Floats  # (record, entry)
    #: The term's row at its first level, and averaged evenly over its levels; a covariate is at its mean in both.
    first: Floats
    even: Floats
    is_factor: bool = False
    #: The terms that must be in a model before this one.
    needs: tuple[str, ...] = ()


def factor(name: str, labels: pd.Categorical) -> Term:
    present = labels.remove_unused_categories()
    count, codes = len(present.categories), present.codes.astype(np.int32)[:, None]
    first, even = np.eye(1, count)[0], np.full(count, 1 / count)
    return Term(name, list(present.categories), codes, np.broadcast_to(1.0, codes.shape), first, even, is_factor=True)


def cubic(name: str, values: Floats) -> Term:
    """The first three powers of a covariate, in standard deviations from its mean."""
    z = (values - values.mean()) / values.std() if np.ptp(values) else np.zeros_like(values)
    columns = np.broadcast_to(np.arange(3, dtype=np.int32), (len(z), 3))
    return Term(name, ["z", "z^2", "z^3"], columns, np.column_stack([z, z * z, z * z * z]), np.zeros(3), np.zeros(3))


def interaction(one: Term, other: Term) -> Term:
    records = len(one.columns)
    return Term(
        f"{one.name}:{other.name}",
        [f"{a}:{b}" for a in one.labels for b in other.labels],
        (one.columns[:, :, None] * len(other.labels) + other.columns[:, None, :]).reshape(records, -1),
        (one.values[:, :, None] * other.values[:, None, :]).reshape(records, -1),
        np.outer(one.first, other.first).ravel(),
        np.outer(one.even, other.even).ravel(),
        one.is_factor and other.is_factor,
        (one.name, other.name),
    )


def matrix(terms: Sequence[Term], rows: NDArray[np.int64]) -> sparse.csr_array:
    """The design (row, column) for these records."""
    starts = np.cumsum([0, *(len(term.labels) for term in terms)]).tolist()
    columns = np.hstack([term.columns[rows] + start for term, start in zip(terms, starts, strict=False)])
    values = np.hstack([term.values[rows] for term in terms])
    ends = np.arange(len(rows) + 1, dtype=np.int32 if columns.size < 2**31 else np.int64) * columns.shape[1]
    return sparse.csr_array((values.ravel(), columns.ravel(), ends), shape=(len(rows), starts[-1]))
