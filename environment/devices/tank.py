"""Devices that only draw power, and have to meet a demand from what they have stored."""

from dataclasses import dataclass

import numpy as np

from ...solvers.arrays import Floats
from ...solvers.storage.fleet import Tank
from ...solvers.storage.proximal import nearest_charging
from ...solvers.storage.tanks import cheapest_charging, levels_kwh, powers_for
from .device import Device, outside


@dataclass(frozen=True)
class TankDevice(Device):
    """A car or a heat pump.

    Attributes:
        kind: Its name.
        tank: What it can do.
        is_eager: Whether it charges at once when unmanaged, rather than as late as it can.
        level_column: The column that shows what it holds, if any.
    """

    kind: str
    tank: Tank
    is_eager: bool
    level_column: str | None = None

    @property
    def name(self) -> str:
        return self.kind

    @property
    def limits_kw(self) -> tuple[Floats, Floats]:
        tank = self.tank
        low_before, high_before = before = np.roll([tank.low_kwh, tank.high_kwh], 1, axis=1)
        before[:, tank.period_bounds[:-1]] = 0.0
        changes = tank.low_kwh - tank.keep * high_before, tank.high_kwh - tank.keep * low_before
        lowest_kw, highest_kw = np.clip(
            (changes + tank.draw_kwh) / tank.gain_kwh, 0.0, tank.limit_kw
        )
        return lowest_kw, highest_kw

    def unmanaged(self) -> Floats:
        return powers_for(
            self.tank, np.full(len(self.tank.limit_kw), np.inf if self.is_eager else -np.inf)
        )

    def cheapest(self, prices: Floats, kinks_kw: Floats | None = None) -> Floats:
        """With rows of prices and their kinks, as for a battery."""
        return cheapest_charging(self.tank, prices, kinks_kw)

    def nearest(self, wanted_kw: Floats, stiffness: Floats) -> Floats:
        return nearest_charging(self.tank, wanted_kw, stiffness)

    def fault(self, power_kw: Floats) -> str | None:
        tank, slack = self.tank, 1e-9 * (1 + self.tank.high_kwh.max() + self.tank.limit_kw.max())
        levels = levels_kwh(tank, power_kw), tank.low_kwh, tank.high_kwh
        too_much = outside(f"kW at the {self.kind}", power_kw, 0 * power_kw, tank.limit_kw, slack)
        return too_much or outside(f"kWh in the {self.kind}", *levels, slack)

    def columns(self, power_kw: Floats) -> dict[str, Floats]:
        if self.level_column is None:
            return {}
        return {self.level_column: levels_kwh(self.tank, power_kw).clip(0.0, self.tank.high_kwh)}
