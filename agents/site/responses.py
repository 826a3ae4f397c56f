"""How the devices behind one meter answer a request: in turn, each given the others' latest power.

One pass a round is mostly enough, since the rounds themselves repeat it. But such rough answers can
keep the prices swinging, so in a long game the devices take more care.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from ...environment.devices.device import Flexible, Turn, least_free_kw, pull_of
from ...environment.devices.storage import BatteryDevice
from ...environment.premises import Powers, Premises
from ...solvers.arrays import Floats, no_power
from ..messages.scheduling import Allotment, PriceCheck, PriceSignal, ScheduleRequest

_PASSES = 3
_LATE_AFTER = 100


@dataclass(frozen=True, kw_only=True)
class OwnRule(BatteryDevice):
    """A battery run by a user's `respond`, which is asked as if there were no other device."""

    respond: Callable[[ScheduleRequest], Floats]
    site: str
    idle_kw: Floats

    def priced(self, signal: Any, turn: Turn) -> Floats:
        others_kw = turn.beside_kw - self.idle_kw
        return self.respond(replace(signal, target_kw=signal.target_kw - others_kw))

    def allotted(self, given: Any, turn: Turn) -> Floats:
        others_kw = turn.beside_kw - self.idle_kw
        return self.respond(replace(given, anchor_kw=given.anchor_kw - others_kw))

    def least_cost(self, price: Floats) -> Floats:
        check = PriceCheck(sender="certificate", receiver=self.site, price=price)
        return self.cost_of(self.respond(check), price)


class Responses:
    """One site's answers through one game.

    A battery that may only store the site's own output is tied to the devices that generate it:

        battery - output that is used <= 0

    The site keeps a multiplier on that, as the operator does on a limit, and adds it to the price
    that those devices see (an augmented Lagrangian). Their answers then only nearly keep to it, so
    the plan that is sent has the battery answer once more, within the output that is really used.

    Args:
        premises: The site's.
        first: The plan from which the price rounds start.
        tie: As in `Turn`.
        needs_passes: Whether to take several passes from the first round on.

    Attributes:
        own_output_price: That multiplier, per kWh, shape `(steps,)`.
    """

    def __init__(self, premises: Premises, first: Powers, tie: float, needs_passes: bool) -> None:
        self._premises, self._priced, self._tie = premises, first, tie
        self._needs_passes = needs_passes or bool(premises.output_stores)
        self.own_output_price = no_power(premises.clock.steps)

    def priced(self, devices: Sequence[Flexible], signal: PriceSignal) -> Powers:
        """It goes on from its last such answer, so that no allotment upsets the price rounds."""
        is_late = signal.plan_number > _LATE_AFTER
        for _ in range(_PASSES if is_late or self._needs_passes else 1):
            self._priced = self._pass(devices, signal, self._priced, is_late)
        return within_own_output(
            self._premises, self._priced, lambda battery, turn: battery.priced(signal, turn)
        )

    def allotted(self, devices: Sequence[Flexible], given: Allotment, plan: Powers) -> Powers:
        premises, net_kw = self._premises, self._premises.idle_kw + plan.total_kw
        for place, device in enumerate(devices):
            if device.reach_kw:
                turn = Turn(net_kw - plan.devices_kw[place], plan.devices_kw[place], self._tie)
                plan = plan.with_power(place, power_kw := device.allotted(given, turn))
                net_kw = turn.beside_kw + power_kw
        return within_own_output(
            premises,
            self._curtailing(plan, least_free_kw(given) - net_kw),
            lambda battery, turn: battery.allotted(given, turn._replace(tie=self._tie)),
        )

    def _pass(
        self, devices: Sequence[Flexible], signal: PriceSignal, plan: Powers, is_late: bool
    ) -> Powers:
        premises, net_kw = self._premises, self._premises.idle_kw + plan.total_kw
        weight, price = signal.stiffness / signal.share, self.own_output_price
        slack_kw = np.maximum(-self._excess_kw(plan) - price / weight, 0.0)

        def as_seen(is_tied: bool) -> PriceSignal:
            if not (premises.output_stores and is_tied):
                return signal
            target_kw = (signal.target_kw + net_kw - self._excess_kw(plan) - slack_kw) / 2
            stiffness = 2 * signal.stiffness
            return replace(
                signal, price=signal.price + price, stiffness=stiffness, target_kw=target_kw
            )

        for place, device in enumerate(devices):
            if device.reach_kw:
                latest_kw = plan.devices_kw[place]
                turn = Turn(net_kw - latest_kw, latest_kw, self._tie, is_late)
                power_kw = device.priced(as_seen(not device.is_load), turn)
                plan, net_kw = plan.with_power(place, power_kw), turn.beside_kw + power_kw
        if premises.curtailing_reach_kw:
            plan = self._curtailing(plan, pull_of(as_seen(True), Turn(net_kw, net_kw))[0])
        if premises.output_stores:
            self.own_output_price = np.maximum(price + weight * self._excess_kw(plan), 0.0)
        return plan

    def _excess_kw(self, plan: Powers) -> Floats | float:
        for place in self._premises.output_stores:
            return plan.devices_kw[place] - self._premises.used_kw(plan)
        return 0.0

    def _curtailing(self, plan: Powers, more_kw: Floats) -> Powers:
        """With so much more of the given output left unused, as far as the site plans that."""
        premises = self._premises
        if not premises.curtailing_reach_kw:
            return plan
        wanted_kw = more_kw + plan.unused_kw
        most_kw = premises.battery.free_pv_kw(plan.battery_kw, premises.spare_kw())
        return plan._replace(curtailed_kw=wanted_kw.clip(0.0, most_kw * premises.curtails_itself))


def within_own_output(
    premises: Premises, plan: Powers, answer: Callable[[Flexible, Turn], Floats]
) -> Powers:
    """With the `answer` of any battery that is tied to the output, given what the plan uses."""
    for place in premises.output_stores:
        battery, latest_kw = cast(BatteryDevice, premises.devices[place]), plan.devices_kw[place]
        turn = Turn(premises.idle_kw + plan.total_kw - latest_kw, latest_kw)
        plan = plan.with_power(
            place, answer(battery.charging_at_most(premises.used_kw(plan), latest_kw), turn)
        )
    return plan
