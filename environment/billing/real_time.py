"""Metering steps as they come: batteries do what is asked of them, and the rest makes up for it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from ...solvers.arrays import Floats, shares_of
from ...solvers.commitment.problem import CommitmentProblem, Generators
from ...solvers.storage.following import follow_plans
from ...solvers.storage.store import stack
from ...solvers.supply_curve import SHED
from ..devices.battery import Battery
from ..devices.choice import Purchase
from ..devices.diesel import Diesel, commitment_problem
from ..devices.storage import battery_columns
from ..network.exchange import NO_DIESELS, Diesels, Exchange
from ..network.network import Network
from ..network.peak_caps import PeakCaps
from ..tariffs.grid import Grid
from ..tariffs.items import Charge
from .bills import Costs, costs_of


@dataclass(frozen=True)
class Equipment:
    """What one party has behind its meter, as the steps begin.

    Attributes:
        name: Says which meter is its own, where each has one.
        grid: Its tariff when alone. Default: the group's.
        share: Its part of a limited connection when alone.
        keeps_plan: Whether its battery follows a rule of its own, and so never reacts.
        purchases: Its equipment whose cost counts.
    """

    battery: Battery
    stored_kwh: float
    diesel: Diesel | None = None
    name: str = ""
    grid: Grid | None = None
    share: float = 1.0
    keeps_plan: bool = False
    purchases: tuple[Purchase, ...] = ()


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
    own_charges: list[list[Charge]]
    """Each party's wear and investment."""

    @classmethod
    def joined(cls, several: Sequence["PlayedSteps"]) -> "PlayedSteps":
        *series, exchanges, costs, own = zip(*(vars(one).values() for one in several), strict=True)
        load_kw, output_kw, battery_kw, stored_kwh = map(np.vstack, series)
        flows = Exchange.joined(exchanges)
        items = Costs._make(map(np.vstack, zip(*costs, strict=True)))
        return cls(load_kw, output_kw, battery_kw, stored_kwh, flows, items, [*chain(*own)])

    @property
    def net_kw(self) -> Floats:
        return self.load_kw - self.output_kw + self.battery_kw

    @property
    def cost(self) -> float:
        return float(self.costs.total.sum())

    @property
    def columns(self) -> dict[str, Floats]:
        devices = battery_columns(self.battery_kw) | {"stored_kwh": self.stored_kwh}
        return self.exchange.columns(self.load_kw, self.output_kw, devices)


class Steps(NamedTuple):
    """What the parties bring to the steps, in kW with a row for each.

    Attributes:
        load_kw: With what their cars and heat pumps draw.
        output_kw: What PV and wind could deliver.
        battery_kw: What is asked of the batteries.
        curtailed_kw: What they mean to curtail. None for whatever would earn less than nothing.
        overlap_kw: What their meters show in both directions.
        measured_kw: The part of the output that is a meter's reading.
        diesel_kw: What their diesel units were planned to deliver, where no merit order tells.
        charges: What else each bears, such as a car's wear.
    """

    load_kw: Floats
    output_kw: Floats
    battery_kw: Floats
    curtailed_kw: Floats | None = None
    overlap_kw: Floats | None = None
    measured_kw: Floats | None = None
    diesel_kw: Floats | None = None
    charges: Sequence[Sequence[Charge]] | None = None

    def of_row(self, row: int) -> "Steps":
        return Steps._make(None if rows is None else rows[row : row + 1] for rows in self)


def play_steps(
    network: Network,
    equipment: Sequence[Equipment],
    steps: Steps,
    peak_caps: PeakCaps | None = None,
) -> PlayedSteps:
    """Balance each step at least cost around the batteries.

    Diesel units start and stop by the step, and also run where keeping to `peak_caps` pays.
    Charging is cut before any load is lost, and readings are curtailed last.
    """
    clock = network.clock
    import_kw, export_kw = network.root.limits_kw
    load_kw, output_kw = steps[:2]
    batteries = [
        own.battery.as_device(clock, kw) for own, kw in zip(equipment, output_kw, strict=True)
    ]
    start_kwh = np.array([own.stored_kwh for own in equipment]) / clock.step_hours
    fleet = stack([battery.store for battery in batteries])._replace(start_kwh=start_kwh)
    owners = np.flatnonzero([own.diesel is not None for own in equipment])
    generators = Generators.joined([own.diesel.as_units() for own in equipment if own.diesel])
    all_load_kw = load_kw.sum(axis=0)
    supply_kw = output_kw.sum(axis=0) + import_kw + generators.capacity_kw.sum()
    wanted_kw = np.maximum(all_load_kw + export_kw, 0.0)
    battery_kw, levels = follow_plans(fleet, steps.battery_kw, supply_kw - all_load_kw, wanted_kw)
    net_kw = load_kw - output_kw + battery_kw
    free_kw = output_kw.copy()
    wear = np.zeros(load_kw.shape)
    own_charges = [list(own) for own in steps.charges or [()] * len(equipment)]
    for row, (battery, charges) in enumerate(zip(batteries, own_charges, strict=True)):
        free_kw[row] = battery.free_pv_kw(battery_kw[row], output_kw[row])
        charges += battery.charges(battery_kw[row])
        charges += (one.charge(clock) for one in equipment[row].purchases if one.size)
        wear[row] = sum(charge.amount(clock, "step") for charge in charges)
    curtailable_kw = free_kw
    if steps.measured_kw is not None:
        curtailable_kw = np.clip(output_kw - steps.measured_kw, 0.0, free_kw)
        excess_kw = np.maximum(-(net_kw + curtailable_kw).sum(axis=0) - export_kw, 0.0)
        curtailable_kw = np.minimum(
            curtailable_kw + shares_of(free_kw - curtailable_kw) * excess_kw, free_kw
        )
    cut_kw, sheddable_kw = np.zeros(net_kw.shape), np.maximum(load_kw, 0.0)
    if network.sites_curtail.any():
        asked_kw = steps.curtailed_kw
        if asked_kw is None:
            asked_kw = -net_kw * (network.prices.exports < 0)
        cut_kw = np.clip(asked_kw, 0.0, curtailable_kw * network.sites_curtail)
        net_kw, curtailable_kw = net_kw + cut_kw, curtailable_kw - cut_kw
    diesels = NO_DIESELS
    if len(owners):
        totals_kw = curtailable_kw.sum(axis=0), sheddable_kw.sum(axis=0)
        curve = network.grid.supply_curve(*totals_kw, network.share)
        problem = commitment_problem(generators, curve, net_kw.sum(axis=0), clock)
        diesels = Diesels(generators, owners, problem.cheapest_running())
        if network.has_own_meters and steps.diesel_kw is not None:
            diesels = _as_planned(diesels, problem, net_kw, steps.diesel_kw[owners])
        elif peak_caps:
            diesels = _shaving(diesels, problem, net_kw, peak_caps)
    flows = network.flows(net_kw, curtailable_kw, sheddable_kw, diesels)
    flows = network.under_key(flows.with_overlap(steps.overlap_kw))
    costs = costs_of(network, flows, "step")._replace(wear=wear)
    flows = replace(flows, curtailed_kw=flows.curtailed_kw + cut_kw)
    if steps.overlap_kw is not None:
        load_kw, output_kw = load_kw + steps.overlap_kw, output_kw + steps.overlap_kw
    stored_kwh = levels * clock.step_hours
    return PlayedSteps(load_kw, output_kw, battery_kw, stored_kwh, flows, costs, own_charges)


def _outputs_kw(diesels: Diesels, problem: CommitmentProblem, net_kw: Floats) -> Floats:
    """By the merit order of that problem alone."""
    units = diesels._replace(running=problem.cheapest_running())
    return units.outputs_kw(units.added_to(problem.curve).flows_kw(problem.idle_kw), net_kw)


def _as_planned(
    diesels: Diesels, problem: CommitmentProblem, net_kw: Floats, planned_kw: Floats
) -> Diesels:
    """Units keep to their plan, unless the group cannot take that or would lose load."""
    curve, total_kw = problem.curve, planned_kw.sum(axis=0)
    for_nothing = curve.resource_prices * (np.arange(len(curve.resource_prices)) == SHED)[:, None]
    free = replace(problem, curve=curve.with_resources(for_nothing, curve.resource_limits_kw))
    needed_kw = _outputs_kw(diesels, free, net_kw)
    fits = (curve.excess_kw(problem.idle_kw - total_kw) > -1e-9) & (
        total_kw >= needed_kw.sum(axis=0)
    )
    set_kw = np.where(fits, planned_kw, needed_kw)
    return diesels._replace(running=set_kw > 0, set_kw=set_kw)


def _shaving(
    diesels: Diesels, problem: CommitmentProblem, net_kw: Floats, caps: PeakCaps
) -> Diesels:
    """In each step the units follow the merit order or keep to the caps, whichever asks more."""
    usual_kw = set_kw = _outputs_kw(diesels, problem, net_kw)
    # A step depends on the peak of those before it only, so each pass settles at least one more.
    for _ in problem.idle_kw:
        curve = caps.on_curve(problem.curve, problem.idle_kw - set_kw.sum(axis=0))
        capped_kw = _outputs_kw(diesels, replace(problem, curve=curve), net_kw)
        before_kw = set_kw
        set_kw = np.where(capped_kw.sum(axis=0) > usual_kw.sum(axis=0), capped_kw, usual_kw)
        if np.allclose(set_kw, before_kw, rtol=0, atol=1e-9):
            break
    return diesels._replace(running=set_kw > 0, set_kw=set_kw)
