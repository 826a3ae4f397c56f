"""The yardstick without forecasts: the same days under an inverter's rule."""

import numpy as np

from ...agents.reacting.situation import Actions
from ...environment.billing.missing_energy import missing_energy
from ...solvers.arrays import Floats
from ..operation.reacting import Reacting
from .forecasts import Profiles
from .parties import Parties
from .sides import Side


def self_consumption_cost(side: Side, actual: Profiles, users_kw: Floats | None) -> float:
    """What the meters and the equipment would cost, with the users' loads as they were.

    The rule needs no plan, so `side` covers all the days in one stretch.
    """
    parties = side.parties
    nothing = np.zeros((len(parties.agents), side.count))
    unmanaged_kw = [device.unmanaged() for _, device in side.devices(actual)]
    devices_kw = np.reshape(unmanaged_kw, (-1, side.count))
    margins_kw = 0 * actual.needs_kw[:, None]
    at_rest = Actions(nothing, None, [], devices_kw, 0 * devices_kw)
    expected = side.expected(actual, users_kw, at_rest, margins_kw, nothing[0])
    real = side.actual(actual, users_kw)
    played = side.meter(real, Reacting("self-consumption", expected, side.count).act(real))
    missing = missing_energy(side.played, expected.equipment, played, nothing[:, 0], side.is_alone)
    costs = played.costs.total.sum(axis=1) + missing.cost
    return members_cost_alone(parties, costs) if side.is_alone else float(costs.sum())


def members_cost_alone(parties: Parties, costs: Floats) -> float:
    """The sum of those costs by party. Alone there are no assets and no battery units."""
    members = parties.agents[: parties.members.rows.operator.stop]
    return float(sum(cost for one, cost in zip(members, costs, strict=False) if not one.is_asset))
