"""How the devices behind one meter answer a request: in turn, each given the others' latest power.

The battery goes first, because a site's own rule may run it. One pass a round is mostly enough,
since the rounds themselves repeat it. But such rough answers can keep the prices swinging, so in a
long game the devices take more care.
"""

from dataclasses import replace

import numpy as np

from ...environment.devices.tank import TankDevice
from ...environment.network.exchange import pool
from ...environment.premises import Powers, Premises
from ...solvers.arrays import Floats, shares_of
from ..messages.scheduling import Allotment, PriceSignal, Revision, ScheduleRequest

# The cosine of the angle between two rounds' swaps.
_SAME_WAY = 0.9
_PASSES = 3
_CAREFUL_AFTER = 100


class Drift:
    """Speeds up a steady swap of power between a site's devices.

    Where a shared connection pins the site's net position, each device can take over from another
    only a little in each round. While that goes the same way, the devices count on it going on.
    """

    def __init__(self, plan: Powers) -> None:
        self._powers_kw = np.array([plan.battery_kw, *plan.devices_kw])
        self._swap_kw = np.zeros(self._powers_kw.shape)

    def ahead_of(self, plan: Powers) -> Powers:
        """The powers to take as the latest. They need not be a plan that can be followed."""
        powers_kw = np.array([plan.battery_kw, *plan.devices_kw])
        more_kw, less_kw = np.maximum(
            [powers_kw - self._powers_kw, self._powers_kw - powers_kw], 0.0
        )
        swap_kw = np.minimum(more_kw.sum(axis=0), less_kw.sum(axis=0)) * (
            shares_of(more_kw) - shares_of(less_kw)
        )
        before_kw, self._powers_kw, self._swap_kw = self._swap_kw, powers_kw, swap_kw
        if (swap_kw * before_kw).sum() <= _SAME_WAY * np.sqrt(
            (swap_kw**2).sum() * (before_kw**2).sum()
        ):
            return plan
        battery_kw, *devices_kw = powers_kw + swap_kw
        return Powers(battery_kw, tuple(devices_kw), plan.curtailed_kw)


def passes_needed(premises: Premises, request: ScheduleRequest) -> int:
    """After a single pass, sizes can chase each other round the kinks of a merit order."""
    return _PASSES if _is_late(request) or (premises.sized and not premises.is_metered) else 1


def as_the_battery_sees_it(request: ScheduleRequest, latest: Powers) -> ScheduleRequest:
    """The request as if the site had nothing but its load, its generation and its battery."""
    others_kw = latest.total_kw - latest.battery_kw
    if isinstance(request, PriceSignal):
        return replace(request, target_kw=request.target_kw - others_kw)
    if isinstance(request, Allotment):
        return replace(request, anchor_kw=request.anchor_kw - others_kw)
    return request


def after_the_battery(premises: Premises, request: ScheduleRequest, plan: Powers) -> Powers:
    """`plan` has the battery's new power, and the other devices' latest."""
    if isinstance(request, PriceSignal):
        return _nearest(premises, request, plan)
    if isinstance(request, Allotment):
        return _allotted(premises, request, plan)
    return plan


def curtailed_alone(premises: Premises, plan: Powers) -> Powers:
    """With the curtailment that pays at the site's own tariff, peaks aside."""
    if premises.curtailable_kw is None:
        return plan
    rows = np.array(
        [premises.idle_kw + plan.total_kw, premises.free_kw(plan.battery_kw), premises.load_kw]
    )
    return plan._replace(curtailed_kw=pool(premises.grid, *rows[:, None]).curtailed_kw[0])


def _is_late(request: ScheduleRequest) -> bool:
    return isinstance(request, Revision) and request.plan_number > _CAREFUL_AFTER


def _nearest(premises: Premises, signal: PriceSignal, plan: Powers) -> Powers:
    stiffness, devices_kw = signal.stiffness / signal.share, list(plan.devices_kw)
    short_kw = signal.target_kw - signal.price / stiffness - premises.idle_kw - plan.total_kw
    for place, device in enumerate(premises.devices):
        if premises.device_reaches_kw[place]:
            wanted_kw = devices_kw[place] + short_kw
            if sized := premises.sized.get(place):
                devices_kw[place] = sized.nearest(
                    wanted_kw, stiffness, devices_kw[place], _is_late(signal)
                )
            else:
                devices_kw[place] = device.nearest(wanted_kw, stiffness)
            short_kw = wanted_kw - devices_kw[place]
    if premises.curtailable_kw is None:
        return Powers(plan.battery_kw, tuple(devices_kw))
    wanted_kw = short_kw + (0.0 if plan.curtailed_kw is None else plan.curtailed_kw)
    most_kw = np.minimum(premises.curtailable_kw, premises.free_kw(plan.battery_kw))
    return Powers(plan.battery_kw, tuple(devices_kw), np.clip(wanted_kw, 0.0, most_kw))


def _allotted(premises: Premises, allotment: Allotment, plan: Powers) -> Powers:
    """A user's device answers plain prices only, and so keeps its latest plan."""
    kinks_kw: Floats = allotment.anchor_kw + allotment.share * allotment.headroom_kw
    devices_kw, net_kw = list(plan.devices_kw), premises.idle_kw + plan.total_kw
    for place, device in enumerate(premises.devices):
        if not premises.device_reaches_kw[place]:
            continue
        net_kw = net_kw - devices_kw[place]
        if isinstance(device, TankDevice):
            devices_kw[place] = device.cheapest(allotment.prices, kinks_kw - net_kw)
        elif sized := premises.sized.get(place):
            devices_kw[place] = sized.refitted(
                devices_kw[place], allotment.prices, kinks_kw - net_kw
            )
        net_kw = net_kw + devices_kw[place]
    return plan._replace(devices_kw=tuple(devices_kw))
