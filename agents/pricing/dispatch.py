"""How the operator serves one day's load at least cost, from its PV, its battery and the grid."""

from dataclasses import dataclass

import numpy as np

from ...environment import Battery, Environment, Grid
from ...environment.billing.bills import meter_charges
from ...environment.tariffs.items import Readings
from ...solvers.arrays import Floats
from ...solvers.supply_curve import SupplyCurve


@dataclass(frozen=True)
class DaySupply:
    """What the operator plans one day on. The PV may be a forecast."""

    pv_kw: Floats
    start_kwh: float | None = None
    """The energy stored at the start. Default: the battery's `initial_soc`."""
    end_kwh: float | None = None
    """The least to leave stored, as far as charging can reach it. Default: as at the start."""


@dataclass(frozen=True)
class Dispatch:
    """How a load is served, in kW for each hour."""

    cost: float
    """The grid's bill, wear and lost load."""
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


class Dispatcher:
    """One day with one battery. `environment` covers that day only."""

    def __init__(self, environment: Environment, battery: Battery, supply: DaySupply) -> None:
        self.grid, self.clock, self.battery = environment.grid, environment.clock, battery
        self.pv_kw = supply.pv_kw
        start_kwh = battery.initial_kwh if supply.start_kwh is None else supply.start_kwh
        end_kwh = start_kwh if supply.end_kwh is None else supply.end_kwh
        on_hand_kw = self.pv_kw + self.grid.import_limit_kw
        self.device = battery.as_device(self.clock, self.pv_kw).resumed(
            start_kwh, end_kwh, on_hand_kw
        )
        self._load_free_curve: SupplyCurve | None = None

    def curve(self, load_kw: Floats) -> SupplyCurve:
        """The cost of a net demand beside that load, which is as much as could be shed."""
        curve = self._load_free_curve or self.grid.supply_curve(self.pv_kw, load_kw)
        if not self.grid.may_shed.any():
            self._load_free_curve = curve
        return curve

    def dispatch(self, load_kw: Floats) -> Dispatch:
        device, pv_kw, curve = self.device, self.pv_kw, self.curve(load_kw)
        power_kw = np.zeros(len(load_kw))
        if device.reach_kw:
            kinks_kw = curve.kinks_kw - (load_kw - pv_kw)
            power_kw = device.cheapest(curve.prices, kinks_kw, 1e-11 * curve.prices.max())
        if device.store.pv_only and self.grid.may_curtail.any():
            curve = self.grid.supply_curve(device.free_pv_kw(power_kw, pv_kw), load_kw)
        flows_kw = curve.flows_kw(load_kw + power_kw - pv_kw)
        cost = self._cost(self.grid, power_kw, *flows_kw[1:])
        stored_kwh = device.columns(power_kw)["stored_kwh"]
        return Dispatch(cost, load_kw, pv_kw, power_kw, stored_kwh, *flows_kw)

    def planning_cost(self, found: Dispatch) -> float:
        """The cost at the prices on which plans are made."""
        if not self.grid.capped_hours:
            return found.cost
        flows_kw = found.battery_kw, found.export_kw, found.import_kw, found.unserved_kw
        return self._cost(self.grid.as_planned, *flows_kw)

    def _cost(
        self, grid: Grid, power_kw: Floats, export_kw: Floats, import_kw: Floats, lost_kw: Floats
    ) -> float:
        at_the_meter = meter_charges(grid, Readings(import_kw, export_kw, lost_kw), self.clock)
        charges = *at_the_meter, *self.device.charges(power_kw)
        return float(sum(charge.amount(self.clock, "run") for charge in charges))
