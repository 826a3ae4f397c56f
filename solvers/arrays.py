"""Array types, and the small helpers that every folder needs."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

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


@lru_cache(maxsize=8)
def no_power(steps: int) -> Floats:
    """Read-only zeros, which any number of sites can share."""
    return read_only(np.zeros(steps))


def only_in(steps: Bools, power_kw: Floats) -> Floats:
    """The power in those steps and zero in the others, which takes no memory if there are none."""
    return power_kw * steps if steps.any() else no_power(len(power_kw))


def stacked(rows: Sequence[Any]) -> NDArray[Any]:
    """The rows as one array, which takes no new memory for a single row or for rows of zeros."""
    if len(rows) == 1:
        return np.asarray(rows[0])[None]
    if isinstance(rows[0], np.ndarray) and rows[0].ndim and not any(map(np.any, rows)):
        return np.zeros((len(rows), *rows[0].shape), rows[0].dtype)
    return np.asarray(rows)


def shares_of(amounts: Floats, out: Floats | None = None) -> Floats:
    """Each row's part of its column's total; zero where the total is zero."""
    total = amounts.sum(axis=0)
    shares: Floats = np.divide(amounts, np.where(total > 0, total, np.inf), out=out)
    return shares


def rows_of(series: Sequence[Floats | None]) -> Floats | None:
    """The series as rows, with zeros for any that is missing; None if all are."""
    given = next((one for one in series if one is not None), None)
    return (
        None if given is None else np.array([0 * given if one is None else one for one in series])
    )
