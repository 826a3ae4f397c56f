"""Who pays when the steps do not go as planned, and who gains when stores react to that."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...solvers.arrays import Floats, shares_of
from ..clock import Clock
from ..environment import Environment
from ..tariffs.costs import Costs
from ..tariffs.sharing import prices_of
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
    environment: Environment,
    names: Sequence[str],
    planned: PlayedSteps,
    actual: PlayedSteps,
    price: Floats,
    errors_kw: Floats,
) -> Imbalance:
    """`names` are the parties. `errors_kw` has a row per member: its need beyond the forecast."""
    if environment.sharing:
        return _on_own_meters(environment, names, planned, actual, price, errors_kw)
    return _on_one_connection(planned, actual, price, errors_kw, environment.clock)


def _on_one_connection(
    planned: PlayedSteps, actual: PlayedSteps, price: Floats, errors_kw: Floats, clock: Clock
) -> Imbalance:
    """A step's extra cost falls on those who erred in the same direction as the whole, pro rata.

    Where nobody did, as when a battery is low after an earlier error, it falls on all that erred.
    """
    unplanned_energy = clock.amounts(price * (actual.net_kw - planned.net_kw))
    change = Costs._make(np.subtract(actual.costs, planned.costs))
    backup = change.fuel + change.lost_load
    extra_cost = (change.grid_bill - change.peaks + backup - unplanned_energy).sum(axis=0)
    extra_cost[actual.costs.peaks.sum(axis=0).argmax()] += change.peaks.sum()
    blame = np.maximum(errors_kw * np.sign(errors_kw.sum(axis=0)), 0.0)
    return _charged(unplanned_energy, backup.sum(axis=1), extra_cost, blame, errors_kw)


def _on_own_meters(
    environment: Environment,
    names: Sequence[str],
    planned: PlayedSteps,
    actual: PlayedSteps,
    price: Floats,
    errors_kw: Floats,
) -> Imbalance:
    """Each member bears the change in its own bill, and in its trade at the community's price.

    In a step in which it did not err, that change falls on those who did.
    """
    assert environment.sharing is not None
    clock, meters = environment.clock, [environment.sharing.meters[name] for name in names]
    own_price = np.where(planned.net_kw > 0, *prices_of(meters).at(price))
    unplanned_energy = clock.amounts(own_price * (actual.net_kw - planned.net_kw))
    before, after = (
        one.costs.grid_bill + clock.amounts(price * (one.exchange.bought_kw - one.exchange.sold_kw))
        for one in (planned, actual)
    )
    peaks, erred = actual.costs.peaks - planned.costs.peaks, errors_kw != 0
    extra_cost = after - before - peaks - unplanned_energy
    passed_on = (extra_cost * ~erred + peaks * ~erred.any(axis=1, keepdims=True)).sum(axis=0)
    found = _charged(
        unplanned_energy, np.zeros(len(names)), passed_on, np.abs(errors_kw), errors_kw
    )
    own = (extra_cost * erred).sum(axis=1) + peaks.sum(axis=1) * erred.any(axis=1)
    return Imbalance(found.unplanned_energy, found.backup, found.charges + own)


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


def _charged(
    unplanned_energy: Floats, backup: Floats, extra_cost: Floats, blame: Floats, errors_kw: Floats
) -> Imbalance:
    everyone = np.abs(errors_kw).sum(axis=1, keepdims=True) + (not errors_kw.any())
    charges = (shares_of(np.where(blame.any(axis=0), blame, everyone)) * extra_cost).sum(axis=1)
    return Imbalance(unplanned_energy.sum(axis=1), backup, charges)
