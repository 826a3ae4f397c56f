"""All that is behind one site's meter, over the steps being planned."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from ..solvers.arrays import Bools, Floats, no_power, only_in, read_only
from .clock import Clock
from .devices.choice import Purchase
from .devices.device import Flexible
from .devices.sized import SizedDevice
from .devices.storage import BatteryDevice
from .network.exchange import NO_DIESELS, Diesels, Exchange
from .network.network import Network
from .tariffs.grid import Grid
from .tariffs.items import Charge


class Powers(NamedTuple):
    """One plan of a site, in kW of shape `(steps,)`."""

    devices_kw: tuple[Floats, ...]
    """What each of `Premises.devices` draws."""
    curtailed_kw: Floats | None = None
    """The given output that the site leaves unused, where it plans that itself."""

    @property
    def battery_kw(self) -> Floats:
        return self.devices_kw[0]

    @property
    def unused_kw(self) -> Floats:
        """`curtailed_kw`, with zeros in place of None."""
        return no_power(len(self.battery_kw)) if self.curtailed_kw is None else self.curtailed_kw

    @property
    def total_kw(self) -> Floats:
        total_kw = sum(self.devices_kw[1:], self.devices_kw[0])
        return total_kw if self.curtailed_kw is None else total_kw + self.curtailed_kw

    def with_power(self, place: int, power_kw: Floats) -> "Powers":
        devices_kw = *self.devices_kw[:place], power_kw, *self.devices_kw[place + 1 :]
        return Powers(devices_kw, self.curtailed_kw)


@dataclass(frozen=True)
class Premises:
    """A site's series, shape `(steps,)`, and its devices.

    Attributes:
        grid: The tariff that it has when alone.
        wind_kw: What its turbines could deliver, if it has any.
        overlap_kw: What its meter shows in both directions beyond the load and the generation.
        measured_kw: The part of its output that is a meter's reading, if any.
        devices: Its battery, which may have no capacity, and then all others.
        may_curtail: The steps in which leaving output unused could pay.
        curtails_itself: Those of them in which the site plans that, rather than a merit order.
        output_stores: The places of the batteries that may only store its own output, where that
            is not settled in advance.
        purchases: Equipment of a settled size whose cost counts in the rounds.
        share: Its part of a limited connection, as far as that bears on `measured_kw`.
    """

    clock: Clock
    grid: Grid
    load_kw: Floats
    pv_kw: Floats
    wind_kw: Floats | None
    overlap_kw: Floats | None
    measured_kw: Floats | None
    devices: tuple[Flexible, ...]
    may_curtail: Bools
    curtails_itself: Bools
    output_stores: tuple[int, ...] = ()
    purchases: tuple[Purchase, ...] = ()
    share: float = 0.0

    @property
    def battery(self) -> BatteryDevice:
        return cast(BatteryDevice, self.devices[0])

    @property
    def output_kw(self) -> Floats:
        """What PV and wind of a given size could deliver."""
        return self.pv_kw if self.wind_kw is None else self.pv_kw + self.wind_kw

    def spare_kw(self, share: float | None = None) -> Floats:
        """The part of that which may be curtailed: all but readings that its share can carry."""
        share = self.share if share is None else share
        return spare_of(self.output_kw, self.measured_kw, self.grid, share)

    @cached_property
    def idle_kw(self) -> Floats:
        """The load less the generation."""
        return read_only(self.load_kw - self.output_kw)

    @cached_property
    def at_rest(self) -> Powers:
        """The plan in which every device is unmanaged."""
        return Powers(tuple(one.unmanaged() for one in self.devices))

    @property
    def rest_kw(self) -> Floats:
        """The net position under that plan."""
        return sum(self.at_rest.devices_kw[1:], self.idle_kw)

    @property
    def loads(self) -> dict[int, Flexible]:
        """Its cars, heat pump and own devices, by their places among `devices`."""
        return {place: one for place, one in enumerate(self.devices) if one.is_load}

    @cached_property
    def sheddable_kw(self) -> Floats:
        """The load, and all that those may need."""
        return sum((np.maximum(one.limits_kw[1], 0.0) for one in self.loads.values()), self.load_kw)

    @cached_property
    def sized(self) -> dict[int, SizedDevice]:
        """The devices whose size is to be chosen, by their places among `devices`."""
        return {at: one for at, one in enumerate(self.devices) if isinstance(one, SizedDevice)}

    def sizes(self, powers: Powers) -> dict[str, float]:
        """What a plan has to build of each, by kind."""
        return {one.name: one.size_for(powers.devices_kw[at]) for at, one in self.sized.items()}

    def plan_for(self, built: "Premises", powers: Powers) -> Powers:
        """A plan, as that of these premises once they have built its sizes."""
        plan = Powers(powers.devices_kw[: len(built.devices)])
        for place in (at for at, one in self.sized.items() if one.name == "battery"):
            plan = plan.with_power(0, powers.devices_kw[place])
        return plan._replace(curtailed_kw=np.maximum(built.output_kw - self.used_kw(powers), 0.0))

    @cached_property
    def curtailing_reach_kw(self) -> float:
        return float(self.spare_kw(0.0).max(where=self.curtails_itself, initial=0.0)) / 2

    @property
    def reach_kw(self) -> float:
        """How far the net position can move. At 0 the site takes no part in the price rounds."""
        return sum(one.reach_kw for one in self.devices) + self.curtailing_reach_kw

    @property
    def has_only_a_battery(self) -> bool:
        return len(self.devices) == 1 and not self.curtailing_reach_kw

    @property
    def limits_kw(self) -> tuple[Floats, Floats]:
        """The least and the most that the net position can be, with any curtailment."""
        ranges_kw = [
            one.limits_kw for one in self.devices if one.reach_kw or one.is_load or self.sized
        ]
        lowest_kw, highest_kw = (sum((kw[end] for kw in ranges_kw), self.idle_kw) for end in (0, 1))
        return lowest_kw, highest_kw + only_in(self.may_curtail, self.spare_kw(0.0))

    def resumed(self, start_kwh: float, end_kwh: float, on_hand_kw: Floats) -> "Premises":
        battery = self.battery.resumed(start_kwh, end_kwh, on_hand_kw)
        return replace(self, devices=(battery, *self.devices[1:]))

    def used_kw(self, powers: Powers) -> Floats:
        """The output that a plan uses, that of chosen sizes included."""
        places = (at for at, one in self.sized.items() if one.name != "battery")
        return self.output_kw - sum((powers.devices_kw[at] for at in places), powers.unused_kw)

    def free_kw(self, powers: Powers) -> Floats:
        """What could still be curtailed of that: all but readings, and what a battery needs."""
        free_kw = used_kw = self.used_kw(powers)
        if self.measured_kw is not None:
            free_kw = used_kw - (self.output_kw - self.spare_kw())
        for place in self.output_stores or (0,) * self.battery.store.pv_only:
            free_kw = np.minimum(free_kw, used_kw - powers.devices_kw[place].clip(0.0))
        return np.maximum(free_kw, 0.0)

    def held_kw(self, powers: Powers) -> Floats | None:
        """By how much a plan lessens what the operator may curtail; None if it cannot."""
        is_usual = not (self.battery.store.pv_only or self.sized or self.curtailing_reach_kw)
        if (is_usual and self.measured_kw is None) or not self.may_curtail.any():
            return None
        return (self.spare_kw(0.0) - self.free_kw(powers)) * self.may_curtail

    @cached_property
    def purchase_cost(self) -> float:
        return sum(one.size * one.costs.over(self.clock.weights.sum()) for one in self.purchases)

    def own_cost(self, powers: Powers) -> float:
        """What a plan's wear, its sizes and the purchases cost over the run."""
        cost = self.purchase_cost
        for device, power_kw in self._pairs(powers):
            cost += 0.0 if (wear := device.wear(power_kw)) is None else self.clock.total(wear)
        sizes = zip(self.sized.values(), self.sizes(powers).values(), strict=True)
        return cost + sum(one.unit_cost * size for one, size in sizes)

    def charges(self, powers: Powers) -> Iterator[Charge]:
        """The same as lines of a bill, once all sizes are built."""
        for device, power_kw in self._pairs(powers):
            yield from device.charges(power_kw)
        yield from (one.charge(self.clock) for one in self.purchases if one.size)

    def fault(self, powers: Powers) -> str | None:
        """The first rule of any device that a plan breaks."""
        return next(filter(None, (device.fault(kw) for device, kw in self._pairs(powers))), None)

    def columns(self, powers: Powers) -> dict[str, Floats]:
        """What the results show of the devices under a plan."""
        columns: dict[str, Floats] = defaultdict(lambda: np.zeros(self.clock.steps))
        for device, power_kw in self._pairs(powers):
            own = {f"{device.name}_kw": power_kw} if device.is_load else {}
            for name, values in (own | device.columns(power_kw)).items():
                columns[name] += values
        return columns

    def exchange(self, powers: Powers, network: Network, diesels: Diesels = NO_DIESELS) -> Exchange:
        """Its flows when it goes alone on that network, as arrays with one row."""
        rows = np.array([self.idle_kw + powers.total_kw, self.free_kw(powers), self.sheddable_kw])
        return network.flows(rows[:1], rows[1:2], rows[2:], diesels).with_overlap(self.overlap_kw)

    def _pairs(self, powers: Powers) -> Iterator[tuple[Flexible, Floats]]:
        return zip(self.devices, powers.devices_kw, strict=True)


def spare_of(output_kw: Floats, measured_kw: Floats | None, grid: Grid, share: float) -> Floats:
    """Readings are facts, as far as that share of the connection can carry them."""
    if measured_kw is None:
        return output_kw
    return output_kw - np.minimum(np.minimum(measured_kw, output_kw), grid.limits_kw(share)[1])
