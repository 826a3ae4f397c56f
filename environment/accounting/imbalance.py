"""Who pays when the steps do not go as planned."""

from dataclasses import dataclass

import numpy as np

from ...solvers.arrays import Floats, shares_of
from ..clock import Clock
from ..tariffs.costs import Costs
from .real_time import PlayedSteps


@dataclass(frozen=True)
class Imbalance:
    """Payments over some steps. Together they cover the change in the grid's bill exactly."""

    unplanned_energy: Floats
    """By party: the energy taken beyond its plan, at the community's price."""
    backup: Floats
    """Paid to each party: for the fuel that it burnt and the load that it lost beyond the plan."""
    charges: Floats
    """By member: its part of what the deviations cost beyond the community's price."""


def settle_imbalance(
    planned: PlayedSteps, actual: PlayedSteps, price: Floats, errors_kw: Floats, clock: Clock
) -> Imbalance:
    """`errors_kw` has a row per member: how much more it needed than was forecast.

    A step's extra cost falls on those who erred in the same direction as the whole, pro rata.
    Where nobody did, as when a battery is low after an earlier error, it falls on all that erred.
    """
    unplanned_energy = clock.amounts(price * (actual.net_kw - planned.net_kw))
    change = Costs._make(np.subtract(actual.costs, planned.costs))
    backup = change.fuel + change.lost_load
    extra_cost = (change.grid_bill + backup - unplanned_energy).sum(axis=0)
    blame = np.maximum(errors_kw * np.sign(errors_kw.sum(axis=0)), 0.0)
    blame = np.where(blame.any(axis=0), blame, np.abs(errors_kw).sum(axis=1, keepdims=True))
    charges = (shares_of(blame) * extra_cost).sum(axis=1)
    return Imbalance(unplanned_energy.sum(axis=1), backup.sum(axis=1), charges)
