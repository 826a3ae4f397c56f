"""What the rounds need to know of anything whose power can be planned."""

from typing import Protocol

from ...solvers.arrays import Floats
from ...solvers.storage.proximal import Pull


class Device(Protocol):
    """Flexible equipment behind a meter, over the steps of one clock. It never changes.

    A schedule `power_kw` has shape `(steps,)`, and is positive when the device draws power. The
    meter then reads `idle_kw + power_kw`, where `idle_kw` is the load less the generation.
    """

    @property
    def reach_kw(self) -> float:
        """How far its power can move from rest. At 0 it takes no part in the price rounds."""

    @property
    def limits_kw(self) -> tuple[Floats, Floats]:
        """The least and the most that it can draw in each step."""

    def cheapest(self, price: Floats, /) -> Floats:
        """The schedule that costs least at those prices per kWh, wear included."""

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
