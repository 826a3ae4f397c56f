"""All that is behind one site's meter, over the steps being planned."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..solvers.arrays import Floats, no_power, read_only
from .clock import Clock
from .devices.choice import Purchase
from .devices.device import Device
from .devices.sized import SizedDevice
from .devices.storage import StorageDevice
from .network.connection import billed_flows
from .network.exchange import Diesels, Exchange, pool
from .tariffs.grid import Grid


class Powers(NamedTuple):
    """One plan of a site: what each of its devices draws, in kW of shape `(steps,)`."""

    battery_kw: Floats
    devices_kw: tuple[Floats, ...] = ()
    """One for each of `Premises.devices`."""
    curtailed_kw: Floats | None = None
    """None where the operator does the curtailing, or none is needed."""

    @property
    def total_kw(self) -> Floats:
        total_kw = sum(self.devices_kw, self.battery_kw)
        return total_kw if self.curtailed_kw is None else total_kw + self.curtailed_kw


@dataclass(frozen=True)
class Premises:
    """A site's series, shape `(steps,)`, and its devices.

    Attributes:
        grid: The tariff that it has when alone.
        wind_kw: What its turbines could deliver, if it has any.
        overlap_kw: What its meter shows in both directions beyond the load and the generation.
        devices: All besides the battery.
        is_metered: Whether it curtails for itself, as it must where a meter's bill depends on that.
        curtailable_kw: What it could then gain by curtailing, if anything.
        purchases: Equipment of a settled size whose cost counts in the rounds.
        measured_kw: The part of its output that is a meter's reading, and so cannot be curtailed.
    """

    clock: Clock
    grid: Grid
    load_kw: Floats
    pv_kw: Floats
    wind_kw: Floats | None
    overlap_kw: Floats | None
    battery: StorageDevice
    devices: tuple[Device, ...]
    is_metered: bool
    curtailable_kw: Floats | None
    purchases: tuple[Purchase, ...] = ()
    measured_kw: Floats | None = None

    @property
    def output_kw(self) -> Floats:
        """What PV and wind could deliver."""
        return self.pv_kw if self.wind_kw is None else self.pv_kw + self.wind_kw

    @property
    def spare_kw(self) -> Floats:
        """The part of that which may be curtailed."""
        return self.output_kw if self.measured_kw is None else self.output_kw - self.measured_kw

    @cached_property
    def idle_kw(self) -> Floats:
        """The load less the generation."""
        return read_only(self.load_kw - self.output_kw)

    @cached_property
    def at_rest(self) -> Powers:
        """The plan in which the battery rests and the other devices are unmanaged."""
        return Powers(no_power(self.clock.steps), tuple(one.unmanaged() for one in self.devices))

    @property
    def rest_kw(self) -> Floats:
        """The net position under that plan."""
        return sum(self.at_rest.devices_kw, self.idle_kw)

    @cached_property
    def sheddable_kw(self) -> Floats:
        """The load, and all that the devices may need."""
        ranges_kw = self._ranges_kw[: len(self.flexible_loads)]
        return sum((np.maximum(highest_kw, 0.0) for _, highest_kw in ranges_kw), self.load_kw)

    @property
    def flexible_loads(self) -> tuple[Device, ...]:
        """Its cars, heat pump and own devices: those before the ones whose size is to be chosen."""
        return self.devices[: len(self.devices) - len(self.sized)]

    @cached_property
    def sized(self) -> dict[int, SizedDevice]:
        """The devices whose size is to be chosen, by their places among `devices`."""
        return {at: one for at, one in enumerate(self.devices) if isinstance(one, SizedDevice)}

    def sizes(self, powers: Powers) -> dict[str, float]:
        """What a plan has to build of each, by kind."""
        return {one.name: one.size_for(powers.devices_kw[at]) for at, one in self.sized.items()}

    def plan_for(self, built: "Premises", powers: Powers) -> Powers:
        """A plan, as that of these premises once they have built its sizes."""
        chosen_kw = {one.name: powers.devices_kw[at] for at, one in self.sized.items()}
        battery_kw = chosen_kw.pop("battery", powers.battery_kw)
        unused_kw = np.maximum(sum(chosen_kw.values(), built.output_kw - self.output_kw), 0.0)
        if powers.curtailed_kw is not None:
            unused_kw += powers.curtailed_kw
        return Powers(battery_kw, powers.devices_kw[: len(built.devices)], unused_kw)

    @cached_property
    def device_reaches_kw(self) -> list[float]:
        """Half the widest range of each device's power, with rounding taken as none."""
        ranges_kw = [
            (float((high - low).max()), np.abs(high).max()) for low, high in self._ranges_kw
        ]
        return [width / 2 if width > 1e-9 * size else 0.0 for width, size in ranges_kw]

    @property
    def reach_kw(self) -> float:
        """How far the net position can move. At 0 the site takes no part in the price rounds."""
        curtailing_kw = 0.0 if self.curtailable_kw is None else float(self.curtailable_kw.max()) / 2
        return self.battery.reach_kw + sum(self.device_reaches_kw) + curtailing_kw

    @property
    def has_only_a_battery(self) -> bool:
        return not self.devices and self.curtailable_kw is None

    @property
    def limits_kw(self) -> tuple[Floats, Floats]:
        """The least and the most that the net position can be."""
        ranges_kw = [*self._ranges_kw, *[self.battery.limits_kw] * bool(self.battery.reach_kw)]
        lowest_kw, highest_kw = (
            sum((own[end] for own in ranges_kw), self.idle_kw) for end in (0, 1)
        )
        return lowest_kw, highest_kw + (0.0 if self.curtailable_kw is None else self.curtailable_kw)

    @cached_property
    def _ranges_kw(self) -> list[tuple[Floats, Floats]]:
        return [device.limits_kw for device in self.devices]

    def resumed(self, start_kwh: float, end_kwh: float, on_hand_kw: Floats) -> "Premises":
        return replace(self, battery=self.battery.resumed(start_kwh, end_kwh, on_hand_kw))

    def free_kw(self, battery_kw: Floats) -> Floats:
        """The generation, less what a battery that may not charge from the grid is taking."""
        return self.battery.free_pv_kw(battery_kw, self.spare_kw)

    def held_kw(self, powers: Powers) -> Floats | None:
        """By how much a plan lessens what the operator may curtail; None if it cannot."""
        if self.is_metered or not self.grid.may_curtail.any():
            return None
        if self.battery.store.pv_only:
            return np.clip(powers.battery_kw, 0.0, self.output_kw * self.grid.may_curtail)
        chosen_kw = [
            powers.devices_kw[at] for at, one in self.sized.items() if one.name != "battery"
        ]
        return np.sum(chosen_kw, axis=0) * self.grid.may_curtail if chosen_kw else None

    def wear(self, powers: Powers) -> Floats | None:
        """What a plan costs all devices per hour; None if it is always free."""
        rates = [
            rate for device, kw in self._pairs(powers) if (rate := device.wear(kw)) is not None
        ]
        return sum(rates[1:], rates[0]) if rates else None

    @cached_property
    def purchase_cost(self) -> float:
        return sum(one.size * one.costs.over(self.clock.weights.sum()) for one in self.purchases)

    def investment(self, powers: Powers) -> float:
        """What the purchases and a plan's sizes cost over the run."""
        sizes = zip(self.sized.values(), self.sizes(powers).values(), strict=True)
        return self.purchase_cost + sum(one.unit_cost * size for one, size in sizes)

    def device_costs(self, powers: Powers) -> Floats | None:
        """The wear and the investment, per hour."""
        wear, investment = self.wear(powers), self.investment(powers)
        if not investment:
            return wear
        rate = np.full(self.clock.steps, investment / self.clock.weights.sum())
        return rate if wear is None else rate + wear

    def fault(self, powers: Powers) -> str | None:
        """The first rule of any device that a plan breaks."""
        return next(filter(None, (device.fault(kw) for device, kw in self._pairs(powers))), None)

    def columns(self, powers: Powers) -> dict[str, Floats]:
        """What the results show of the devices under a plan."""
        columns: dict[str, Floats] = defaultdict(lambda: np.zeros(self.clock.steps))
        for device, power_kw in self._pairs(powers):
            own = {} if device is self.battery else {f"{device.name}_kw": power_kw}
            for name, values in (own | device.columns(power_kw)).items():
                columns[name] += values
        return columns

    def exchange(
        self, powers: Powers, connection_share: float, diesels: Diesels | None
    ) -> Exchange:
        """Its flows when it goes alone, as arrays with one row."""
        curtailable_kw = self.free_kw(powers.battery_kw) * (not self.is_metered)
        if self.sized and (held_kw := self.held_kw(powers)) is not None:
            curtailable_kw = curtailable_kw - held_kw
        rows = np.array([self.idle_kw + powers.total_kw, curtailable_kw, self.sheddable_kw])
        net_kw, curtailable_kw, sheddable_kw = rows[:, None]
        flows = pool(self.grid, net_kw, curtailable_kw, sheddable_kw, connection_share, diesels)
        return billed_flows(self.grid, self.clock, flows, curtailable_kw, self.overlap_kw)

    def _pairs(self, powers: Powers) -> list[tuple[Device, Floats]]:
        return [
            (self.battery, powers.battery_kw),
            *zip(self.devices, powers.devices_kw, strict=True),
        ]


def overlaps_of(several: Sequence[Premises]) -> Floats | None:
    """Their `overlap_kw` as rows, shape `(sites, steps)`; None if none of them has any."""
    if all(one.overlap_kw is None for one in several):
        return None
    return np.array(
        [0 * one.load_kw if one.overlap_kw is None else one.overlap_kw for one in several]
    )
