"""Who pays when the hours do not go as planned."""

from dataclasses import dataclass

import numpy as np

from ...solvers.arrays import Floats, shares_of
from .real_time import PlayedHours


@dataclass(frozen=True)
class Imbalance:
    """Payments over some hours. Together they cover the change in the grid's bill exactly."""

    unplanned_energy: Floats
    """By party: the energy taken beyond its plan, at the community's price."""
    backup: Floats
    """Paid to each party: for the fuel that it burnt and the load that it lost beyond the plan."""
    charges: Floats
    """By member: its part of what the deviations cost beyond the community's price."""


def settle_imbalance(
    planned: PlayedHours, actual: PlayedHours, price: Floats, errors_kw: Floats
) -> Imbalance:
    """`errors_kw` has a row per member: how much more it needed than was forecast.

    An hour's extra cost falls on those who erred in the same direction as the whole, pro rata.
    Where nobody did, as when a battery is low after an earlier error, it falls on all that erred.
    """
    unplanned_energy = price * (actual.net_kw - planned.net_kw)
    backup = actual.backup_cost - planned.backup_cost
    extra_cost = actual.grid_bill - planned.grid_bill + (backup - unplanned_energy).sum(axis=0)
    blame = np.maximum(errors_kw * np.sign(errors_kw.sum(axis=0)), 0.0)
    blame = np.where(blame.any(axis=0), blame, np.abs(errors_kw).sum(axis=1, keepdims=True))
    charges = (shares_of(blame) * extra_cost).sum(axis=1)
    return Imbalance(unplanned_energy.sum(axis=1), backup.sum(axis=1), charges)
