"""What parties expect of the steps ahead, what those really bring, and what they then do."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from ...environment import Environment
from ...environment.billing.real_time import Equipment
from ...environment.devices.device import Flexible
from ...environment.network.peak_caps import PeakCaps
from ...solvers.arrays import Floats
from ...solvers.storage.store import Store

Control = Literal["react", "plan", "self-consumption"]
QUANTILES = (0.1, 0.3, 0.5, 0.7, 0.9)
"""Those of the forecast error that make the outlooks."""


class PlannedDevice(NamedTuple):
    """A car, a heat pump or a user's device. One with unknown equations keeps to its plan."""

    row: int
    device: Flexible
    power_kw: Floats


class Arrival(NamedTuple):
    """A car is plugged in, and says when it leaves and what it needs."""

    step: int
    place: int
    """Among the devices."""
    new: Store
    """The sessions that begin in this step."""
    known: Store
    """Those with all the earlier ones."""


@dataclass(frozen=True)
class Expected:
    """The plan, and what it was made on. Series have a row per party and a value per step ahead.

    Attributes:
        environment: The steps ahead, and the group's tariffs.
        equipment: Each party's.
        load_kw: Without the devices.
        output_kw: What PV and wind could deliver.
        battery_kw: As planned.
        curtailed_kw: As planned.
        devices: All besides the batteries, in order of their rows.
        margins_kw: Each party's outlooks on its need, shape `(parties, outlooks, steps)`.
        group_margins_kw: The group's, shape `(outlooks, steps)`; None if each party is alone.
        price: The community's, as the plan found it.
        ends_run: Whether energy that is missing at the end will be charged for.
        diesel_kw: As planned, where diesel units have peaks to shave or own meters; otherwise None.
    """

    environment: Environment
    equipment: Sequence[Equipment]
    load_kw: Floats
    output_kw: Floats
    battery_kw: Floats
    curtailed_kw: Floats
    devices: Sequence[PlannedDevice]
    margins_kw: Floats
    group_margins_kw: Floats | None
    price: Floats
    ends_run: bool = True
    diesel_kw: Floats | None = None

    @property
    def is_alone(self) -> bool:
        return self.group_margins_kw is None

    @property
    def net_kw(self) -> Floats:
        """Each party's planned net power, before any diesel."""
        devices_kw = np.zeros(self.battery_kw.shape)
        for one in self.devices:
            devices_kw[one.row] += one.power_kw
        return self.load_kw - self.output_kw + self.battery_kw + devices_kw + self.curtailed_kw

    @cached_property
    def peak_caps(self) -> list[PeakCaps]:
        """Those for the diesel units to keep to: the group's, or each party's when alone."""
        if self.diesel_kw is None or (
            self.environment.sharing and not self.is_alone and self.equipment[1:]
        ):
            return []
        grid, clock = self.environment.grid, self.environment.clock
        net_kw = self.net_kw - self.diesel_kw
        if not self.is_alone:
            return [PeakCaps.of_plan(grid, clock, net_kw.sum(axis=0))]
        pairs = zip(self.equipment, net_kw, strict=True)
        return [PeakCaps.of_plan(one.grid or grid, clock, kw) for one, kw in pairs]

    def beginning_with(self, actions: "Actions") -> "Expected":
        """The plan, with those actions in its first steps."""

        def joined(first_kw: Floats, planned_kw: Floats) -> Floats:
            return np.concatenate([first_kw, planned_kw[..., first_kw.shape[-1] :]], axis=-1)

        pairs = zip(self.devices, actions.devices_kw, strict=True)
        devices = [one._replace(power_kw=joined(kw, one.power_kw)) for one, kw in pairs]
        return replace(
            self, battery_kw=joined(actions.battery_kw, self.battery_kw), devices=devices
        )

    def as_planned(self, steps: int) -> "Actions":
        devices_kw = np.reshape([one.power_kw[:steps] for one in self.devices], (-1, steps))
        rows = [one.row for one in self.devices]
        powers_kw = self.battery_kw[:, :steps], self.curtailed_kw[:, :steps]
        diesel_kw = None if self.diesel_kw is None else self.diesel_kw[:, :steps]
        return Actions(
            *powers_kw, rows, devices_kw, np.zeros(devices_kw.shape), self.peak_caps, diesel_kw
        )


class Actual(NamedTuple):
    """The steps that are played, which are the first of those ahead."""

    load_kw: Floats
    output_kw: Floats
    devices: Sequence[Flexible] = ()
    arrivals: Sequence[Arrival] = ()
    overlap_kw: Floats | None = None
    measured_kw: Floats | None = None


class Actions(NamedTuple):
    """The first two have a row per party, and the next three one per device."""

    battery_kw: Floats
    curtailed_kw: Floats | None
    """None where each meter curtails whatever would earn less than nothing."""
    device_rows: Sequence[int]
    devices_kw: Floats
    devices_kwh: Floats
    peak_caps: Sequence[PeakCaps] = ()
    diesel_kw: Floats | None = None

    @property
    def added_kw(self) -> Floats:
        """What each party's devices draw."""
        added_kw = np.zeros(self.battery_kw.shape)
        np.add.at(added_kw, list(self.device_rows), self.devices_kw)
        return added_kw
