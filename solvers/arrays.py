"""Array types, and two small helpers that every folder needs."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def read_only(values: ArrayLike) -> Floats:
    """A contiguous float view that cannot be written through; copied only if it has to be."""
    view = np.ascontiguousarray(values, dtype=np.float64).view()
    view.flags.writeable = False
    return view


def shares_of(amounts: Floats) -> Floats:
    """Each row's part of its column's total; zero where the total is zero."""
    total = amounts.sum(axis=0)
    shares: Floats = amounts / np.where(total > 0, total, np.inf)
    return shares
