"""Names for the array types used throughout."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

#: A float for one replicate, or an array whose first axis is the replicates of a block.
Values = Any


def dense(values: Any, shape: tuple[int, ...] | None = None) -> Floats:
    """A writable C-ordered float copy, broadcast to `shape`: the one array type that kernels are compiled for."""
    copy = np.array(values, dtype=np.float64, order="C")
    return copy if shape is None or copy.shape == shape else np.array(np.broadcast_to(copy, shape), order="C")
