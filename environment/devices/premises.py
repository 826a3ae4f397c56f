"""All that is behind one site's meter, over the steps being planned."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...solvers.arrays import Floats, read_only
from ...solvers.storage.proximal import Pull
from ..accounting.connection import billed_flows
from ..accounting.exchange import Diesels, Exchange, pool
from ..clock import Clock
from ..tariffs.grid import Grid
from .curtailment import Curtailment
from .storage import StorageDevice


class Powers(NamedTuple):
    """One plan of a site: what each of its devices draws, in kW of shape `(steps,)`."""

    battery_kw: Floats
    curtailed_kw: Floats | None = None
    """None where the operator does the curtailing, or none is needed."""

    @property
    def total_kw(self) -> Floats:
        return self.battery_kw if self.curtailed_kw is None else self.battery_kw + self.curtailed_kw


@dataclass(frozen=True)
class Premises:
    """A site's series, shape `(steps,)`, and its devices.

    Attributes:
        grid: The tariff that it has when alone.
        overlap_kw: What its meter shows in both directions beyond the load and the PV.
        is_metered: Whether it curtails for itself, as it must where a meter's bill depends on that.
        curtailment: The device that does so, if it could ever pay.
    """

    clock: Clock
    grid: Grid
    load_kw: Floats
    pv_kw: Floats
    overlap_kw: Floats | None
    battery: StorageDevice
    is_metered: bool
    curtailment: Curtailment | None

    @cached_property
    def idle_kw(self) -> Floats:
        """The net position with the devices at rest."""
        return read_only(self.load_kw - self.pv_kw)

    @property
    def reach_kw(self) -> float:
        return self.battery.reach_kw + (self.curtailment.reach_kw if self.curtailment else 0.0)

    @property
    def limits_kw(self) -> tuple[Floats, Floats]:
        """The least and the most that the net position can be."""
        lowest_kw, highest_kw = (
            self.idle_kw + kw * bool(self.battery.reach_kw) for kw in self.battery.limits_kw
        )
        return lowest_kw, highest_kw + (self.curtailment.most_kw if self.curtailment else 0.0)

    def resumed(self, start_kwh: float, end_kwh: float, on_hand_kw: Floats) -> "Premises":
        return replace(self, battery=self.battery.resumed(start_kwh, end_kwh, on_hand_kw))

    def free_pv_kw(self, battery_kw: Floats) -> Floats:
        """The PV output, less what a battery that may not charge from the grid is taking."""
        return self.battery.free_pv_kw(battery_kw, self.pv_kw)

    def held_pv_kw(self, battery_kw: Floats) -> Floats | None:
        """The rest of the PV, where the operator might want to curtail it; None if it cannot."""
        if self.is_metered or not (self.battery.store.pv_only and self.grid.may_curtail.any()):
            return None
        return np.clip(battery_kw, 0.0, self.pv_kw * self.grid.may_curtail)

    def nearest_around(
        self, battery_kw: Floats, target_kw: Floats, share: float, pull: Pull
    ) -> Powers:
        """The other devices' best answer to a price signal, given the battery's."""
        if self.curtailment is None:
            return Powers(battery_kw)
        curtailed_kw = self.curtailment.nearest(self.idle_kw + battery_kw, target_kw, share, pull)
        return Powers(battery_kw, np.minimum(curtailed_kw, self.free_pv_kw(battery_kw)))

    def cheapest_around(self, battery_kw: Floats) -> Powers:
        """The same at its own tariff, peaks aside."""
        if self.curtailment is None:
            return Powers(battery_kw)
        rows = np.array([self.idle_kw + battery_kw, self.free_pv_kw(battery_kw), self.load_kw])
        return Powers(battery_kw, pool(self.grid, *rows[:, None]).curtailed_kw[0])

    def exchange(
        self, powers: Powers, connection_share: float, diesels: Diesels | None
    ) -> Exchange:
        """Its flows when it goes alone, as arrays with one row."""
        curtailable_kw = self.free_pv_kw(powers.battery_kw) * (not self.is_metered)
        rows = np.array([self.idle_kw + powers.total_kw, curtailable_kw, self.load_kw])
        net_kw, curtailable_kw, load_kw = rows[:, None]
        flows = pool(self.grid, net_kw, curtailable_kw, load_kw, connection_share, diesels)
        return billed_flows(self.grid, self.clock, flows, curtailable_kw, self.overlap_kw)


def overlaps_of(several: Sequence[Premises]) -> Floats | None:
    """Their `overlap_kw` as rows, shape `(sites, steps)`; None if none of them has any."""
    if all(one.overlap_kw is None for one in several):
        return None
    return np.array(
        [0 * one.load_kw if one.overlap_kw is None else one.overlap_kw for one in several]
    )
