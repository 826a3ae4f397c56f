"""Metering steps as they come: batteries do what is asked of them, and the rest makes up for it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...solvers.arrays import Floats
from ...solvers.commitment.problem import CommitmentProblem, Generators
from ...solvers.storage.fleet import Fleet
from ...solvers.storage.following import follow_plans
from ..devices.battery import Battery
from ..devices.diesel import Diesel, commitment_problem
from ..devices.storage import storage_columns
from ..environment import Environment
from ..network.exchange import Diesels, Exchange, outputs_kw, pool
from ..network.meters import costs_by_site, exchange_of, under_key
from ..network.peak_caps import PeakCaps
from ..tariffs.costs import Costs
from ..tariffs.grid import Grid


@dataclass(frozen=True)
class Equipment:
    """What one party has behind its meter, as the steps begin.

    Attributes:
        name: Says which meter is its own, where each has one.
        grid: Its tariff when alone. Default: the group's.
        share: Its part of a limited connection when alone.
        keeps_plan: Whether its battery follows a rule of its own, and so never reacts.
        investment: What its equipment costs per hour, where that counts.
    """

    battery: Battery
    stored_kwh: float
    diesel: Diesel | None = None
    name: str = ""
    grid: Grid | None = None
    share: float = 1.0
    keeps_plan: bool = False
    investment: float = 0.0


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

    @classmethod
    def joined(cls, several: Sequence["PlayedSteps"]) -> "PlayedSteps":
        *series, exchanges, costs = zip(*(vars(one).values() for one in several), strict=True)
        load_kw, output_kw, battery_kw, stored_kwh = map(np.vstack, series)
        items = Costs._make(map(np.vstack, zip(*costs, strict=True)))
        return cls(load_kw, output_kw, battery_kw, stored_kwh, Exchange.joined(exchanges), items)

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
    curtailed_kw: Floats | None = None,
    overlap_kw: Floats | None = None,
    peak_caps: PeakCaps | None = None,
) -> PlayedSteps:
    """Balance each step at least cost around the batteries. Arrays have a row per party.

    Diesel units start and stop by the step, and also run where keeping to `peak_caps` pays.
    Charging is cut before any load is lost.
    `curtailed_kw` is heeded where a meter's bill depends on who curtails, or on a peak of exports.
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
    curtailable_kw, wear = (
        output_kw.copy(),
        np.outer([own.investment for own in equipment], np.ones(clock.steps)),
    )
    for row, (device, power_kw) in enumerate(zip(devices, battery_kw, strict=True)):
        curtailable_kw[row] = device.free_pv_kw(power_kw, output_kw[row])
        if (rate := device.wear(power_kw)) is not None:
            wear[row] += rate
    cut_kw = np.zeros(net_kw.shape)
    if environment.sharing or any(one.direction == "both" for one in grid.billed_peaks):
        if curtailed_kw is None:
            grids = [environment.grid_of(own.name) for own in equipment]
            curtailed_kw = -net_kw * [one.planning_export_price < 0 for one in grids]
        cut_kw = np.clip(curtailed_kw, 0.0, curtailable_kw)
        net_kw, curtailable_kw = net_kw + cut_kw, curtailable_kw - cut_kw
    if len(owners):
        curve = grid.supply_curve(curtailable_kw.sum(axis=0), all_load_kw, connection_share)
        problem = commitment_problem(generators, curve, net_kw.sum(axis=0), clock)
        diesels = Diesels(generators, owners, problem.cheapest_running())
        if peak_caps:
            diesels = _shaving(diesels, problem, net_kw, peak_caps)
    if sharing := environment.sharing:
        names = [own.name for own in equipment]
        flows = under_key(
            sharing, names, exchange_of(environment, names, net_kw).with_overlap(overlap_kw)
        )
        costs = costs_by_site(environment, names, flows, per="step")._replace(
            wear=clock.amounts(wear)
        )
    else:
        flows = pool(grid, net_kw, curtailable_kw, load_kw, connection_share, diesels)
        flows = flows.with_overlap(overlap_kw)
        costs = flows.costs(grid, clock, wear, per="step")
    flows = replace(flows, curtailed_kw=flows.curtailed_kw + cut_kw)
    if overlap_kw is not None:
        load_kw, output_kw = load_kw + overlap_kw, output_kw + overlap_kw
    return PlayedSteps(load_kw, output_kw, battery_kw, levels * clock.step_hours, flows, costs)


def _shaving(
    diesels: Diesels, problem: CommitmentProblem, net_kw: Floats, caps: PeakCaps
) -> Diesels:
    """In each step the units follow the merit order or keep to the caps, whichever asks more."""
    usual_kw = set_kw = outputs_kw(diesels, problem.curve, net_kw)
    # A step depends on the peak of those before it only, so each pass settles at least one more.
    for _ in problem.idle_kw:
        curve = caps.on_curve(problem.curve, problem.idle_kw - set_kw.sum(axis=0))
        running = replace(problem, curve=curve).cheapest_running()
        capped_kw = outputs_kw(diesels._replace(running=running), curve, net_kw)
        before_kw = set_kw
        set_kw = np.where(capped_kw.sum(axis=0) > usual_kw.sum(axis=0), capped_kw, usual_kw)
        if np.allclose(set_kw, before_kw, rtol=0, atol=1e-9):
            break
    return diesels._replace(running=set_kw > 0, set_kw=set_kw)
