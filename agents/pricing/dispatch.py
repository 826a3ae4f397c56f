"""How the operator serves one day's load at least cost, from PV, battery, generators and grid."""

from dataclasses import dataclass

import numpy as np

from ...environment import Battery, Environment, InputError
from ...solvers.arrays import Floats
from ...solvers.storage.cheapest import cheapest_schedule
from ...solvers.storage.fleet import Fleet
from ...solvers.supply_curve import GENERATORS, SupplyCurve


@dataclass(frozen=True)
class DaySupply:
    """What the operator plans one day on. The PV and the generators' offer may be forecasts."""

    pv_kw: Floats
    offered_kw: Floats | float = 0.0
    """The most that can be bought from generator units in each hour."""
    offer_price: float = 0.0
    start_kwh: float | None = None
    """The energy stored at the start. Default: the battery's `initial_soc`."""
    end_kwh: float | None = None
    """The least to leave stored, as far as charging can reach it. Default: as at the start."""
    end_worth: float = 0.0
    """What each kWh left stored is worth. It steers the plan, and is no part of its cost."""


@dataclass(frozen=True)
class Dispatch:
    """How a load is served, in kW for each hour."""

    cost: float
    """The grid's bill, purchases, wear and lost load."""
    load_kw: Floats
    pv_kw: Floats
    """What the PV could deliver, curtailed or not."""
    battery_kw: Floats
    """Positive when charging."""
    stored_kwh: Floats
    curtailed_kw: Floats
    export_kw: Floats
    import_kw: Floats
    unserved_kw: Floats
    bought_kw: Floats
    """From generator units."""

    @property
    def net_kw(self) -> Floats:
        """The net position: what is left for the grid, before any curtailing or shedding."""
        return self.load_kw + self.battery_kw - self.pv_kw - self.bought_kw


class SupplyDesk:
    """One day with one battery. `environment` covers that day only."""

    def __init__(self, environment: Environment, battery: Battery, supply: DaySupply) -> None:
        self.grid, self.battery, self.supply = environment.grid, battery, supply
        fleet = battery.as_fleet(environment.clock, supply.pv_kw)
        start_kwh = battery.initial_kwh if supply.start_kwh is None else supply.start_kwh
        low_kwh, high_kwh, slack = fleet.low_kwh[0], fleet.high_kwh[0], 1e-9 * battery.capacity_kwh
        if not low_kwh - slack <= start_kwh <= high_kwh + slack:
            raise InputError(
                f"the operator's battery holds {low_kwh:g} to {high_kwh:g} kWh, not {start_kwh:g}."
            )
        start_kwh = min(max(start_kwh, low_kwh), high_kwh)
        on_hand_kw = supply.pv_kw + supply.offered_kw + self.grid.import_limit_kw
        most_kwh = np.minimum(fleet.charge_limit_kw[0], on_hand_kw).sum()
        in_reach_kwh = start_kwh + battery.charge_efficiency * most_kwh
        end_kwh = start_kwh if supply.end_kwh is None else max(supply.end_kwh, low_kwh)
        self.fleet = fleet._replace(
            start_kwh=np.array([start_kwh], dtype=float),
            end_kwh=np.array([min(end_kwh, in_reach_kwh, high_kwh)], dtype=float),
        )
        self._fleet_and_sale = _with_closing_sale(self.fleet)
        self._load_free_curve: SupplyCurve | None = None

    def curve(self, load_kw: Floats) -> SupplyCurve:
        """The cost of a net demand beside that load, which is as much as could be shed."""
        if self._load_free_curve is not None:
            return self._load_free_curve
        curve = self._curve(self.supply.pv_kw, load_kw)
        if not self.grid.may_shed.any():
            self._load_free_curve = curve
        return curve

    def dispatch(self, load_kw: Floats) -> Dispatch:
        pv_kw, curve, fleet = self.supply.pv_kw, self.curve(load_kw), self.fleet
        battery_kw = self._battery_kw(curve, load_kw)
        if not self.battery.grid_charging and self.grid.may_curtail.any():
            curve = self._curve(np.maximum(pv_kw - np.maximum(battery_kw, 0.0), 0.0), load_kw)
        flows_kw = curve.flows_kw(load_kw + battery_kw - pv_kw)
        _, export_kw, import_kw, unserved_kw = flows_kw[:GENERATORS]
        hourly_cost = (
            self.grid.bill(import_kw, export_kw)
            + self.supply.offer_price * flows_kw[GENERATORS]
            + self.grid.lost_load_price * unserved_kw
            - self.battery.wear_cost_per_kwh * np.minimum(battery_kw, 0.0)
        )
        stored_kwh = np.clip(fleet.stored_kwh(0, battery_kw), fleet.low_kwh, fleet.high_kwh)
        return Dispatch(float(hourly_cost.sum()), load_kw, pv_kw, battery_kw, stored_kwh, *flows_kw)

    def planning_cost(self, dispatch: Dispatch) -> float:
        """The cost as plans see it: at planning prices, less the worth of what stays stored."""
        windfall = (self.grid.export_price - self.grid.planning_export_price) @ dispatch.export_kw
        return float(dispatch.cost + windfall - self.supply.end_worth * dispatch.stored_kwh[-1])

    def _battery_kw(self, curve: SupplyCurve, load_kw: Floats) -> Floats:
        if not self.battery.useful_power_kw:
            return np.zeros(len(load_kw))
        prices, kinks_kw = curve.prices, curve.kinks_kw - (load_kw - self.supply.pv_kw)
        reluctance = 1e-11 * prices.max()
        if not self.supply.end_worth:
            return cheapest_schedule(self.fleet, 0, prices, kinks_kw, reluctance)
        sale_price = self.supply.end_worth / self.battery.discharge_efficiency
        prices = np.column_stack(
            [prices, np.full(len(prices), sale_price + self.battery.wear_cost_per_kwh)]
        )
        kinks_kw = np.column_stack([kinks_kw, np.zeros(len(kinks_kw))])
        return cheapest_schedule(self._fleet_and_sale, 0, prices, kinks_kw, reluctance)[:-1]

    def _curve(self, curtailable_kw: Floats, load_kw: Floats) -> SupplyCurve:
        grid, hourly = self.grid.supply_curve(curtailable_kw, load_kw), np.ones(len(load_kw))
        return SupplyCurve(
            np.vstack([grid.way_prices, self.supply.offer_price * hourly]),
            np.vstack([grid.way_limits_kw, self.supply.offered_kw * hourly]),
        )


def _with_closing_sale(fleet: Fleet) -> Fleet:
    """One more hour, in which whatever is above the floor can be sold at its worth."""
    return fleet._replace(
        charge_limit_kw=np.append(fleet.charge_limit_kw, 0.0)[None],
        discharge_limit_kw=np.append(fleet.discharge_limit_kw, fleet.high_kwh)[None],
        period_bounds=np.array([0, fleet.period_bounds[-1] + 1]),
    )
