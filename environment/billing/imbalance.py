"""Who pays when the steps do not go as planned, and who gains when stores react to that."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...solvers.arrays import Floats, Ints, shares_of
from ..network.network import Network
from .bills import Costs
from .real_time import PlayedSteps

# The part of what reacting saves that goes to the stores that did it. It is assumed.
_REWARD = 0.5


@dataclass(frozen=True)
class Imbalance:
    """Payments over some steps. Together they cover the change in the grid's bill exactly."""

    unplanned_energy: Floats
    """By party: the energy taken beyond its plan, at the community's price."""
    backup: Floats
    """Paid to each party: for the fuel that it burnt and the load that it lost beyond the plan."""
    charges: Floats
    """By member: its part of what the deviations cost beyond the community's price."""


class Reaction(NamedTuple):
    """What is paid out of the saving that reacting makes on keeping to the plan."""

    rewards: Floats
    """To each party: for absorbing errors, and for its extra wear, fuel and lost load."""
    refunds: Floats
    """To each member, off its imbalance charge."""


def settle_imbalance(
    network: Network,
    planned: PlayedSteps,
    actual: PlayedSteps,
    price: Floats,
    errors_kw: Floats,
    parties: Ints | None = None,
) -> Imbalance:
    """Each party pays the planned price for what it takes beyond its plan. The rest is for errors.

    Behind one meter, a step's extra cost falls on those who erred in the same direction as the
    whole, pro rata. On own meters, each party bears the change in its own bill and its own trade.
    In a step in which it did not err, that change falls on those who did. Where nobody did, as when
    a battery is low after an earlier error, it falls on all that erred at any time.

    Args:
        network: The parties' meters.
        planned: The steps as they were planned.
        actual: As they came.
        price: The community's, as planned, shape `(steps,)`.
        errors_kw: Each member's need beyond the forecast, shape `(members, steps)`.
        parties: The party of each member. Default: each is its own.
    """
    clock, change = network.clock, Costs._make(np.subtract(actual.costs, planned.costs))
    backup, own, blame = change.fuel + change.lost_load, 0.0, np.abs(errors_kw)
    if network.has_own_meters:
        traded_kw = [one.exchange.bought_kw - one.exchange.sold_kw for one in (actual, planned)]
        on_trade = clock.amounts(price * np.subtract(*traded_kw))
        price = np.where(planned.net_kw > 0, *network.prices.at(price))
    unplanned_energy = clock.amounts(price * (actual.net_kw - planned.net_kw))
    extra_cost = change.grid_bill - change.peaks + backup - unplanned_energy
    if network.has_own_meters:
        parties = np.arange(len(errors_kw)) if parties is None else parties
        by_party = np.zeros(extra_cost.shape)
        np.add.at(by_party, parties, blame)
        extra_cost = extra_cost + on_trade
        peaks = change.peaks.sum(axis=1)
        ever = by_party.sum(axis=1)
        own = (blame * (extra_cost / np.where(by_party, by_party, np.inf))[parties]).sum(axis=1)
        own += blame.sum(axis=1) * (peaks / np.where(ever, ever, np.inf))[parties]
        extra_cost = (extra_cost * (by_party == 0) + change.peaks * (ever == 0)[:, None]).sum(
            axis=0
        )
    else:
        extra_cost = extra_cost.sum(axis=0)
        blame = np.maximum(errors_kw * np.sign(errors_kw.sum(axis=0)), 0.0)
        extra_cost[actual.costs.peaks.sum(axis=0).argmax()] += change.peaks.sum()
    everyone = np.abs(errors_kw).sum(axis=1, keepdims=True) + (not errors_kw.any())
    charges = (shares_of(np.where(blame.any(axis=0), blame, everyone)) * extra_cost).sum(axis=1)
    return Imbalance(unplanned_energy.sum(axis=1), backup.sum(axis=1), charges + own)


def settle_reaction(
    kept: PlayedSteps, reacted: PlayedSteps, errors_kw: Floats, charges: Floats, powers: Floats
) -> Reaction:
    """Errors are charged as if all had `kept` to the plan, and this shares out the difference.

    Half of any saving rewards the stores, by the kWh with which they went against the group's
    error. The rest, or a cost, goes to the members by their charges, or else their errors. A store
    is thus never charged for reacting. If nobody erred, it is shared by the parties' `powers`.
    """
    made_good = (reacted.costs.own - kept.costs.own).sum(axis=1)
    saving, moved_kw = kept.cost - reacted.cost, reacted.net_kw - kept.net_kw
    if not errors_kw.any():
        return Reaction(made_good + saving * shares_of(powers), 0 * charges)
    error_kw = errors_kw.sum(axis=0)
    against_kw = np.maximum(-moved_kw * np.sign(error_kw), 0.0)
    absorbed = (shares_of(against_kw) * np.minimum(against_kw.sum(axis=0), np.abs(error_kw))).sum(
        axis=1
    )
    rewards = _REWARD * max(saving, 0.0) * shares_of(absorbed)
    weights = np.maximum(charges, 0.0) if charges.max() > 1e-9 else np.abs(errors_kw).sum(axis=1)
    return Reaction(made_good + rewards, (saving - rewards.sum()) * shares_of(weights))
