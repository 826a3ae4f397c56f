"""On/off generators, and the demand that they, some batteries and the grid have to meet."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Floats
from ..storage.fleet import Fleet
from ..supply_curve import CURTAIL, SupplyCurve
from .dynamic_programme import POINT, cheapest_levels, running_units


class Units(NamedTuple):
    """A row per generator, which is off or between its minimum and its capacity."""

    min_kw: Floats
    capacity_kw: Floats
    cost_per_kwh: Floats
    cost_per_hour: Floats
    """Paid whenever it runs, on top of the cost per kWh."""

    @classmethod
    def joined(cls, several: Sequence[Units]) -> Units:
        return cls._make(np.hstack([np.empty((4, 0)), *map(np.array, several)]))

    def added_to(self, curve: SupplyCurve, running: Bools) -> SupplyCurve:
        """The curve with the running units, as one more way for each distinct cost per kWh."""
        if not len(self.min_kw):
            return curve
        prices = np.unique(self.cost_per_kwh)
        range_kw = (self.cost_per_kwh == prices[:, None]) * (self.capacity_kw - self.min_kw)
        return SupplyCurve(
            np.vstack([curve.way_prices, np.repeat(prices[:, None], running.shape[1], axis=1)]),
            np.vstack([curve.way_limits_kw, range_kw @ running]),
            self.min_kw @ running,
            (self.cost_per_hour + self.cost_per_kwh * self.min_kw) @ running,
        )

    def hourly_cost(self, output_kw: Floats) -> Floats:
        """For each unit and hour. A unit without output is off."""
        running_cost = self.cost_per_hour[:, None] * (output_kw > 0)
        return running_cost + self.cost_per_kwh[:, None] * output_kw


@dataclass(frozen=True)
class Plant:
    """All that deciding which units to run depends on. `curve` holds the ways besides the units."""

    units: Units
    curve: SupplyCurve
    idle_kw: Floats
    """The net demand with the batteries at rest."""
    weights: Floats

    def cheapest_running(self, battery_kw: Floats | float = 0.0) -> Bools:
        """The units to run around a given battery power. The hours are then independent."""
        demand_kw = self.idle_kw + battery_kw
        size_kw = self._size_kw(float(np.abs(demand_kw).max()))
        return running_units(*self._scaled(self.curve, size_kw), demand_kw / size_kw)

    def with_curtailable(self, curtailable_kw: Floats) -> Plant:
        limits_kw = self.curve.way_limits_kw.copy()
        limits_kw[CURTAIL] = curtailable_kw
        return replace(self, curve=SupplyCurve(self.curve.way_prices, limits_kw))

    def during(self, hours: slice) -> Plant:
        curve = SupplyCurve(self.curve.way_prices[:, hours], self.curve.way_limits_kw[:, hours])
        return Plant(self.units, curve, self.idle_kw[hours], self.weights[hours])

    def cheapest_battery(self, battery: Fleet) -> tuple[Floats, float, float]:
        """The power of a single battery, the whole cost, and the most by which that may be off."""
        spare_kw = self.curve.way_limits_kw[CURTAIL]
        limits_kw = [battery.charge_limit_kw[0], battery.discharge_limit_kw[0]]
        levels_kwh = np.hstack(battery[:4])
        size_kw = self._size_kw(np.abs(self.idle_kw).max() + np.max(limits_kw) + levels_kwh[1])
        units, grid = self._scaled(self.with_curtailable(0 * spare_kw).curve, size_kw)
        others_kw = np.where(battery.pv_only[0] & (spare_kw > 0), self.idle_kw + spare_kw, np.inf)
        hours = np.column_stack([self.idle_kw, spare_kw, *limits_kw, others_kw]) / size_kw
        into, out = battery.charge_efficiency[0], battery.discharge_efficiency[0]
        wear = battery.wear_cost_per_kwh[0] / self._top_price
        traits = np.array([*levels_kwh / size_kw, into, out, wear])
        change_kwh, money = np.empty(len(hours)), np.zeros(2)
        for first, stop in zip(battery.period_bounds[:-1], battery.period_bounds[1:], strict=True):
            levels, *found = cheapest_levels(units, grid[first:stop], hours[first:stop], traits)
            change_kwh[first:stop] = np.diff(levels, prepend=traits[2]) * size_kw
            money += np.array(found) * self.weights[first] * size_kw * self._top_price
        battery_kw = np.where(change_kwh > 0, change_kwh / into, change_kwh * out)
        return battery_kw, float(money[0]), float(money[1])

    @property
    def _top_price(self) -> float:
        return float(self.curve.prices[-1, 0])

    def _size_kw(self, demand_kw: float) -> float:
        spare_kw = self.curve.way_limits_kw[CURTAIL].max()
        return float(demand_kw + spare_kw + self.units.capacity_kw.sum())

    def _scaled(self, curve: SupplyCurve, size_kw: float) -> tuple[Floats, Floats]:
        """The units, and each hour of a supply curve, as the segments that the kernels take."""
        min_kw, capacity_kw, per_kwh, per_hour = self.units
        price, money = self._top_price, self._top_price * size_kw
        least = np.maximum(min_kw / size_kw, 2 * POINT)
        most = np.maximum(capacity_kw / size_kw, least + POINT)
        units = np.column_stack(
            [least, most, (per_hour + per_kwh * min_kw) / money, per_kwh / price]
        )
        kinks_kw = np.clip(curve.kinks_kw, -2 * size_kw, 2 * size_kw)
        costs = np.array([curve.cost(kink_kw) for kink_kw in kinks_kw[:-1]]) / money
        kinks = kinks_kw / size_kw
        kinks[-1] += POINT
        grid = np.array([kinks[:-1], kinks[1:], costs, curve.prices[1:-1] / price])
        return units, np.ascontiguousarray(grid.T)
