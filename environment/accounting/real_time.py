"""Playing hours as they come: batteries follow their plans, and the rest takes up the errors."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...solvers.arrays import Floats
from ...solvers.commitment.problem import Plant, Units
from ...solvers.storage.fleet import Fleet
from ...solvers.storage.following import follow_plans
from ..devices.battery import Battery
from ..devices.diesel import Diesel
from ..environment import Environment
from .exchange import Exchange, pool, unit_outputs_kw
from .ledger import check_energy


@dataclass(frozen=True)
class Equipment:
    """What one party has behind its meter, as the hours begin."""

    battery: Battery
    stored_kwh: float
    diesel: Diesel | None = None


@dataclass(frozen=True)
class PlayedHours:
    """Arrays have a row per party and a column per hour. Costs are money in that hour."""

    load_kw: Floats
    output_kw: Floats
    """What PV and wind could deliver, curtailed or not."""
    battery_kw: Floats
    stored_kwh: Floats
    diesel_kw: Floats
    exchange: Exchange
    grid_bill: Floats
    """For the whole group, so without rows."""
    fuel_cost: Floats
    lost_load_cost: Floats
    wear_cost: Floats
    energy_error_kw: float

    @property
    def net_kw(self) -> Floats:
        return self.load_kw - self.output_kw + self.battery_kw

    @property
    def backup_cost(self) -> Floats:
        return self.fuel_cost + self.lost_load_cost

    @property
    def cost(self) -> float:
        return float(self.grid_bill.sum() + self.backup_cost.sum() + self.wear_cost.sum())


def play_hours(
    environment: Environment,
    equipment: Sequence[Equipment],
    load_kw: Floats,
    output_kw: Floats,
    planned_battery_kw: Floats,
    connection_share: float = 1.0,
) -> PlayedHours:
    """Balance each hour at least cost around the batteries. Raises if energy does not balance.

    Diesel units start and stop by the hour. Charging is cut before any load is lost.
    """
    grid, clock = environment.grid, environment.clock
    fleet = Fleet.joined(
        [own.battery.as_fleet(clock, kw) for own, kw in zip(equipment, output_kw, strict=True)]
    )._replace(start_kwh=np.array([own.stored_kwh for own in equipment], dtype=float))
    owners = [row for row, own in enumerate(equipment) if own.diesel]
    units = Units.joined([own.diesel.as_units() for own in equipment if own.diesel])
    import_kw, export_kw = grid.limits_kw(connection_share)
    all_load_kw = load_kw.sum(axis=0)
    spare_kw = output_kw.sum(axis=0) + import_kw + units.capacity_kw.sum() - all_load_kw
    battery_kw, stored_kwh = follow_plans(
        fleet, planned_battery_kw, spare_kw, all_load_kw + export_kw
    )

    net_kw = load_kw - output_kw + battery_kw
    curtailable_kw = output_kw - np.clip(battery_kw * fleet.pv_only[:, None], 0.0, output_kw)
    diesel_kw, fuel_cost = np.zeros((2, *net_kw.shape))
    if owners:
        curve = grid.supply_curve(curtailable_kw.sum(axis=0), all_load_kw, connection_share)
        demand_kw = net_kw.sum(axis=0)
        running = Plant(units, curve, demand_kw, clock.weights).cheapest_running()
        diesel_kw[owners] = unit_outputs_kw(units, running, curve, demand_kw, net_kw[owners])
        fuel_cost[owners] = units.hourly_cost(diesel_kw[owners])
    flows = pool(grid, net_kw - diesel_kw, curtailable_kw, load_kw, connection_share)
    energy_error_kw = max(
        check_energy(
            f"on {clock.days[0]}",
            flows.import_kw + flows.bought_kw + flows.unserved_kw + diesel_kw + output_kw,
            flows.export_kw + flows.sold_kw + flows.curtailed_kw + load_kw + battery_kw,
        ),
        check_energy("between members", flows.sold_kw.sum(axis=0), flows.bought_kw.sum(axis=0)),
    )
    return PlayedHours(
        load_kw,
        output_kw,
        battery_kw,
        stored_kwh,
        diesel_kw,
        flows,
        grid_bill=grid.bill(flows.import_kw.sum(axis=0), flows.export_kw.sum(axis=0)),
        fuel_cost=fuel_cost,
        lost_load_cost=grid.lost_load_price * flows.unserved_kw,
        wear_cost=fleet.wear_cost_per_kwh[:, None] * np.maximum(-battery_kw, 0.0),
        energy_error_kw=energy_error_kw,
    )
