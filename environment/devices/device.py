"""What the rounds need to know of anything whose power can be planned."""

from typing import Protocol, Self

import numpy as np

from ...solvers.arrays import Floats
from ...solvers.storage.fleet import Store
from ...solvers.storage.proximal import Pull


class Device(Protocol):
    """Flexible equipment behind a meter, over the steps of one clock. It never changes.

    A schedule `power_kw` has shape `(steps,)`, and is positive when the device draws power. The
    meter then reads `idle_kw + power_kw`, where `idle_kw` is the load less the generation.
    """

    @property
    def store(self) -> Store:
        """The device as the compiled kernels take it, to solve many at once or merge them."""

    @property
    def reach_kw(self) -> float:
        """How far its power can move from rest. At 0 it takes no part in the price rounds."""

    def resumed(self, start_kwh: float, end_kwh: float, on_hand_kw: Floats | float) -> Self:
        """The device with `start_kwh` stored, to end with as much of `end_kwh` as it can reach.

        `on_hand_kw` is the most power that it can count on drawing in each step.
        """

    def cheapest(self, prices: Floats, kinks_kw: Floats | None = None, tie: float = 0.0) -> Floats:
        """The schedule that costs least, wear included.

        Args:
            prices: Per kWh, shape `(steps,)`; or ascending rows, shape `(pieces, steps)`.
            kinks_kw: The powers at which one row gives way to the next, `(pieces - 1, steps)`.
            tie: A tiny cost per kWh delivered, so that it rests where working gains nothing.
        """

    def nearest(self, idle_kw: Floats, target_kw: Floats, share: float, pull: Pull) -> Floats:
        """The schedule whose net position `x = idle_kw + power_kw` costs least, wear included, at

        price * x + fee * |x| + stiffness / (2 * share) * (x - target_kw)^2
        """

    def fault(self, power_kw: Floats) -> str | None:
        """The first rule that a schedule breaks, in words; None if the device can follow it."""

    def wear(self, power_kw: Floats) -> Floats | None:
        """What following a schedule costs per hour in each step; None if it is always free."""

    def columns(self, power_kw: Floats) -> dict[str, Floats]:
        """What the results show of a schedule, by column name."""


def free_pv_kw(device: Device, power_kw: Floats, pv_kw: Floats) -> Floats:
    """The PV that can be curtailed: all but what a device that may use nothing else is taking."""
    return np.maximum(pv_kw - np.maximum(power_kw, 0.0), 0.0) if device.store.pv_only else pv_kw
