"""Playing steps as they come: batteries follow their plans, and the rest takes up the errors."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...solvers.arrays import Floats
from ...solvers.commitment.problem import Generators
from ...solvers.storage.fleet import Fleet
from ...solvers.storage.following import follow_plans
from ..devices.battery import Battery
from ..devices.diesel import Diesel, commitment_problem
from ..devices.storage import storage_columns
from ..environment import Environment
from ..tariffs.costs import Costs
from .exchange import Diesels, Exchange, pool


@dataclass(frozen=True)
class Equipment:
    """What one party has behind its meter, as the steps begin."""

    battery: Battery
    stored_kwh: float
    diesel: Diesel | None = None


@dataclass(frozen=True)
class PlayedSteps:
    """Arrays, and the items of `costs`, have shape `(parties, steps)`."""

    load_kw: Floats
    output_kw: Floats
    """What PV and wind could deliver, curtailed or not."""
    battery_kw: Floats
    stored_kwh: Floats
    exchange: Exchange
    costs: Costs

    @property
    def net_kw(self) -> Floats:
        return self.load_kw - self.output_kw + self.battery_kw

    @property
    def cost(self) -> float:
        return float(self.costs.total.sum())

    @property
    def columns(self) -> dict[str, Floats]:
        devices = storage_columns(self.battery_kw, self.stored_kwh)
        return self.exchange.columns(self.load_kw, self.output_kw, devices)


def play_steps(
    environment: Environment,
    equipment: Sequence[Equipment],
    load_kw: Floats,
    output_kw: Floats,
    planned_battery_kw: Floats,
    connection_share: float = 1.0,
) -> PlayedSteps:
    """Balance each step at least cost around the batteries. Arrays have a row per party.

    Diesel units start and stop by the step. Charging is cut before any load is lost.
    """
    grid, clock = environment.grid, environment.clock
    devices = [
        own.battery.as_device(clock, kw) for own, kw in zip(equipment, output_kw, strict=True)
    ]
    start_kwh = np.array([own.stored_kwh for own in equipment]) / clock.step_hours
    fleet = Fleet.of([device.store for device in devices])._replace(start_kwh=start_kwh)
    owners = np.flatnonzero([own.diesel is not None for own in equipment])
    generators = Generators.joined([own.diesel.as_units() for own in equipment if own.diesel])
    import_kw, export_kw = grid.limits_kw(connection_share)
    all_load_kw = load_kw.sum(axis=0)
    spare_kw = output_kw.sum(axis=0) + import_kw + generators.capacity_kw.sum() - all_load_kw
    battery_kw, levels = follow_plans(fleet, planned_battery_kw, spare_kw, all_load_kw + export_kw)

    net_kw, diesels = load_kw - output_kw + battery_kw, None
    curtailable_kw, wear = output_kw.copy(), np.zeros(net_kw.shape)
    for row, (device, power_kw) in enumerate(zip(devices, battery_kw, strict=True)):
        curtailable_kw[row] = device.free_pv_kw(power_kw, output_kw[row])
        if (rate := device.wear(power_kw)) is not None:
            wear[row] = rate
    if len(owners):
        curve = grid.supply_curve(curtailable_kw.sum(axis=0), all_load_kw, connection_share)
        problem = commitment_problem(generators, curve, net_kw.sum(axis=0), clock)
        diesels = Diesels(generators, owners, problem.cheapest_running())
    exchange = pool(grid, net_kw, curtailable_kw, load_kw, connection_share, diesels)
    costs = exchange.costs(grid, clock, wear, per="step")
    return PlayedSteps(load_kw, output_kw, battery_kw, levels * clock.step_hours, exchange, costs)
