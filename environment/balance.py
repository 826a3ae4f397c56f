"""The checks that no energy and no money goes missing. Every study runs both on what it writes."""

from collections.abc import Iterable, Mapping
from itertools import chain

import numpy as np
from numpy.typing import ArrayLike

from ..solvers.arrays import Floats

SOURCES = ("pv", "wind", "output", "diesel", "discharge", "import", "bought", "unserved")
USES = ("load", "charge", "export", "sold")
# Sums over all the meters of a large community at once would take much memory.
_VALUES_AT_ONCE = 100_000


class BalanceError(RuntimeError):
    """Energy or money went missing: a fault in Gridpact, not in the input."""


def check_energy(place: str, columns: Mapping[str, Floats], devices: Iterable[str] = ()) -> float:
    """Check that at each meter and step what flows in flows out, and that bought equals sold.

    Args:
        place: Words for the error, such as "at a site".
        columns: A result's columns by name, in kW of shape `(steps,)` or `(meters, steps)`. A flow
            that is absent counts as zero, and columns that are no flows are passed over.
        devices: The names of any further flows that draw power, such as "car".

    Returns:
        The largest difference, in kW.
    """
    flows_kw = [
        [np.atleast_2d(columns[name]) for flow in flows if (name := f"{flow}_kw") in columns]
        for flows in (SOURCES, (*USES, *devices))
    ]
    meters, steps = np.broadcast_shapes(*(kw.shape for kw in chain(*flows_kw)))
    error_kw, largest_kw, size = np.zeros(steps), 0.0, max(_VALUES_AT_ONCE // steps, 1)
    for first in range(0, meters, size):
        inflow_kw, outflow_kw = (
            sum((kw[first : first + size] if len(kw) > 1 else kw for kw in side), np.zeros((1, 1)))
            for side in flows_kw
        )
        error_kw = np.maximum(error_kw, np.abs(inflow_kw - outflow_kw).max(axis=0))
        largest_kw = max(largest_kw, np.abs(inflow_kw).max())
    if "bought_kw" in columns:
        untraded_kw = columns["bought_kw"].sum(axis=0) - columns["sold_kw"].sum(axis=0)
        error_kw = np.maximum(error_kw, np.abs(untraded_kw))
    worst, step = float(error_kw.max()), error_kw.argmax()
    if not worst <= 1e-7 * (1 + largest_kw):
        raise BalanceError(f"energy does not balance {place}: {worst:.6g} kW out in step {step}.")
    return worst


def check_money(place: str, received: ArrayLike, spent: ArrayLike) -> float:
    """Check that the amounts received add up to those spent, and return the largest difference.

    Both have shape `(items,)`, or `(items, accounts)` to check several accounts at once.
    """
    amounts = np.concatenate([np.asarray(received), -np.asarray(spent)])
    error, turnover = np.abs(amounts.sum(axis=0)), np.abs(amounts).sum(axis=0)
    # An account whose items cancel, such as an asset's, takes on the rounding of all the others.
    if not np.all(error <= 1e-9 * (1 + turnover) + 1e-11 * turnover.sum()):
        raise BalanceError(f"money does not balance {place}: it is out by {error.max():.6g}.")
    return float(error.max())
