"""The checks that no energy and no money goes missing. Every study runs both on what it writes."""

from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from ...solvers.arrays import Floats

SOURCES = ("pv", "wind", "output", "diesel", "discharge", "import", "bought", "unserved")
USES = ("load", "charge", "export", "sold")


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
    inflow_kw, outflow_kw = (
        np.atleast_2d(sum(columns.get(f"{flow}_kw", 0.0) for flow in flows))
        for flows in (SOURCES, (*USES, *devices))
    )
    error_kw = np.abs(inflow_kw - outflow_kw).max(axis=0)
    if "bought_kw" in columns:
        untraded_kw = columns["bought_kw"].sum(axis=0) - columns["sold_kw"].sum(axis=0)
        error_kw = np.maximum(error_kw, np.abs(untraded_kw))
    worst, step = float(error_kw.max()), error_kw.argmax()
    if not worst <= 1e-7 * (1 + np.abs(inflow_kw).max()):
        raise BalanceError(f"energy does not balance {place}: {worst:.6g} kW out in step {step}.")
    return worst


def check_money(place: str, received: ArrayLike, spent: ArrayLike) -> float:
    """Check that the amounts received add up to those spent, and return the largest difference.

    Both have shape `(items,)`, or `(items, accounts)` to check several accounts at once.
    """
    amounts = np.concatenate([np.asarray(received), -np.asarray(spent)])
    error = np.abs(amounts.sum(axis=0))
    if not np.all(error <= 1e-9 * (1 + np.abs(amounts).sum(axis=0))):
        raise BalanceError(f"money does not balance {place}: it is out by {error.max():.6g}.")
    return float(error.max())
