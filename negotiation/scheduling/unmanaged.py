"""What the sites would pay alone if nothing were planned."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...agents import Site
from ...solvers.arrays import Floats
from ...solvers.storage.following import follow_plans


class Unmanaged(NamedTuple):
    cost: Floats
    """Shape `(sites,)`."""
    group_kw: Floats
    """The sum of all meters' net power, shape `(steps,)`."""


def play_unmanaged(sites: Sequence[Site]) -> Unmanaged:
    """Batteries follow self-consumption, cars charge on arrival, and heat pumps follow demand.

    Sizes are at their least, and the group's assets are not built.
    """
    costs, group_kw = np.zeros(len(sites)), np.zeros(len(sites[0].idle_kw))
    for row, site in enumerate(sites):
        if site.is_asset:
            continue
        if sized := site.premises.sized:
            site = site.with_sizes({one.name: one.choice.least for one in sized.values()})
        site = site.with_battery_alone(_self_consumption(site))
        costs[row], flows = site.alone_cost, site.alone_exchange()
        group_kw += flows.import_kw[0] - flows.export_kw[0]
    return Unmanaged(costs, group_kw)


def _self_consumption(site: Site) -> Floats:
    """It stores any surplus and covers any deficit, but ends no emptier, like a planned one."""
    fleet, wanted_kw = site.device.fleet, -site.premises.rest_kw
    if not site.device.reach_kw:
        return site.device.unmanaged()
    ample_kw = np.full(len(wanted_kw), np.inf)
    (power_kw,), (levels,) = follow_plans(fleet, wanted_kw[None], ample_kw, ample_kw)
    for first, stop in pairwise(fleet.period_bounds):
        # Its last discharges are held back by as much as it would be short at the end.
        out_kw = np.maximum(-power_kw[first:stop], 0.0)
        short_kw = (fleet.end_kwh - levels[stop - 1]) * fleet.discharge_efficiency
        power_kw[first:stop] += np.clip(short_kw - (out_kw.sum() - out_kw.cumsum()), 0.0, out_kw)
    return power_kw
