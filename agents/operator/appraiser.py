"""What the sites' plans would cost, once the operator has balanced them with all that it runs."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ...environment.billing.bills import costs_of
from ...environment.devices.diesel import commitment_problem
from ...environment.network.exchange import NO_DIESELS, Diesels, Exchange
from ...environment.network.network import Network
from ...environment.network.planning import PlanningCosts
from ...solvers.admm.clearing import Resources
from ...solvers.admm.terms import MeterPrices
from ...solvers.arrays import Bools, Floats, Ints
from ...solvers.commitment.problem import (
    Commitment,
    CommitmentLimits,
    CommitmentProblem,
    Generators,
)
from ...solvers.commitment.solve import commit
from ...solvers.storage.store import Store
from ...solvers.supply_curve import CURTAIL, SHED, SupplyCurve
from ..messages.base import Bundle
from ..messages.scheduling import DieselOffer, Introduction, Plan, StorageOffer
from .schedule import Schedule

_Orders = TypeVar("_Orders", Bools, Floats)


class Plans(NamedTuple):
    """One round's plans of the sites that can move."""

    number: int
    net_kw: Floats
    held_pv_kw: Floats | None = None
    wear_cost: float = 0.0


class Candidate(NamedTuple):
    """Some plans, and what they would cost the group. As made here, they are not yet billed."""

    plans: Plans
    cost: float = np.inf
    """At the planning prices, with a penalty on whatever cannot be balanced."""
    unserved_kwh: float = 0.0
    feasible: bool = False
    diesels: Diesels = NO_DIESELS


class Appraiser:
    """Holds what the introductions and the diesel units' offers say, and decides which units run.

    Attributes:
        movable: The rows of the sites that can move.
        at_rest: Their plans with nothing planned.
        costs: The meters' prices and terms.
        unit_names: The diesel units that have made an offer.
        rounding_kw: An imbalance that is none.
        working_price: The price of lost load as far as it can matter.
    """

    _units: Diesels
    _usual_curve: SupplyCurve | None
    _clearing_curve: SupplyCurve | None

    def __init__(self, network: Network, introductions: Bundle[Introduction]) -> None:
        self._network, self._clock = network, network.clock
        self._sites, told = list(introductions.sender), introductions.each
        self._told, self.movable = told, np.flatnonzero(told["battery_kw"] > 0)
        self.at_rest = Plans(0, self._of_movable(told["idle_kw"]))
        self._unmoving_kw = told["idle_kw"][told["battery_kw"] == 0].sum(axis=0)
        self._sheddable_kw, self._unmoving_cost = told["sheddable_kw"].sum(axis=0), 0.0
        self._spare_kw = told["curtailable_kw"]
        self._all_spare_kw = self._spare_kw.sum(axis=0)
        self.rounding_kw = 1e-11 * float(told["peak_load_kw"].sum() + self._size_kw())
        self.unit_names: list[str] = []
        self._take(Generators.joined([]), np.zeros(0, dtype=np.int64))

    @property
    def lost_load_discount(self) -> float:
        return self._network.grid.lost_load_price - self._working.lost_load_price

    def take_diesels(self, offers: Bundle[DieselOffer]) -> None:
        units = Generators._make(offers.each[term].astype(float) for term in Generators._fields)
        self.unit_names = list(offers.sender)
        self.rounding_kw = 100 * self.rounding_kw + 1e-9 * units.capacity_kw.sum()
        self._take(units, np.array([self._sites.index(site) for site in offers.each["site"]]))

    def alone_plans(self, plans: Bundle[Plan]) -> Plans:
        """Those of the sites that cannot move hold for all later rounds."""
        self._unmoving_cost = float(np.delete(plans.each["wear_cost"], self.movable).sum())
        if (held_kw := plans.each.get("held_pv_kw")) is not None:
            is_fixed = self._told["battery_kw"][:, None] == 0
            self._spare_kw = self._told["curtailable_kw"] - held_kw * is_fixed
            self._all_spare_kw, self._usual_curve = self._spare_kw.sum(axis=0), None
        return self.plans(0, {name: self._of_movable(rows) for name, rows in plans.each.items()})

    def plans(self, number: int, told: Mapping[str, Any]) -> Plans:
        wear_cost = float(told["wear_cost"].sum()) + self._unmoving_cost
        return Plans(number, told["net_kw"], told.get("held_pv_kw"), wear_cost)

    def by_meter(self, net_kw: Floats) -> Floats:
        """Each meter's net demand, given that of the sites that can move or of their one meter."""
        if not self._network.has_own_meters:
            return (self._unmoving_kw + net_kw.sum(axis=0))[None]
        net_kw = self._all_net_kw(net_kw)
        if self._units.set_kw is not None:
            net_kw = net_kw.copy()
            net_kw[self._units.owners] -= self._units.set_kw
        return net_kw

    def curve_at(self, plans: Plans) -> tuple[SupplyCurve, Floats]:
        """The root's merit order beside those plans, and their demand on it."""
        demand_kw = self._unmoving_kw + plans.net_kw.sum(axis=0)
        is_usual = plans.held_pv_kw is None and not self._network.sites_curtail.any()
        if not (is_usual and (curve := self._usual_curve)):
            rest = self._sheddable_kw, self._units, self._working
            curve = self._network.curve(demand_kw, self._free_kw(plans), *rest)
            self._usual_curve = curve if is_usual else None
        return curve, demand_kw

    def resources(self, plans: Plans) -> Resources:
        """What can balance each meter in the price rounds. Own meters have only their tariffs."""
        curve = self._clearing_curve = self._clearing_curve or self.curve_at(plans)[0]
        if self._network.has_own_meters:
            return Resources(curve.resource_prices)
        limits_kw = curve.resource_limits_kw.copy()
        limits_kw[CURTAIL] = self._free_kw(plans) * ~self._network.sites_curtail
        is_idle = not (self.unit_names or limits_kw[[CURTAIL, SHED]].any())
        if is_idle and self._network.grid.is_ample:
            return Resources(curve.resource_prices)
        return Resources(curve.resource_prices, limits_kw, curve.must_run_kw)

    def candidate(self, plans: Plans) -> Candidate:
        (curve, demand_kw), costs, unserved_kwh = self.curve_at(plans), self.costs, 0.0
        if self._network.has_own_meters:
            flows = self._flows(plans, self._units, costs.prices)
            cost, metered_kw = costs.on_own_meters(flows, self._working.lost_load_price)
        else:
            cost, metered_kw = costs.at_the_root(curve, demand_kw)
        excess_kw = np.abs(curve.excess_kw(demand_kw))
        cost += self._clock.total(curve.prices[-1] * excess_kw) + costs.beyond_energy(metered_kw)
        if self._sheddable_kw.any():
            unserved_kwh = self._clock.total(curve.flows_kw(demand_kw)[SHED])
        cost += plans.wear_cost + self.lost_load_discount * unserved_kwh
        feasible = bool(excess_kw.max() <= self.rounding_kw)
        return Candidate(plans, cost, unserved_kwh, feasible, self._units)

    def schedule(self, candidate: Candidate, price: Floats) -> Schedule:
        """All sites' flows and bills under a candidate, at the true prices."""
        network, plans = self._network, candidate.plans
        numbers = np.zeros(len(self._sites), dtype=np.int64)
        numbers[self.movable] = plans.number
        best = self._flows(plans, candidate.diesels).with_overlap(self._told.get("overlap_kw"))
        flows, costs = network.under_key(best), costs_of(network, best)
        at_best = float(costs.total.sum())
        costs = costs if flows is best else costs_of(network, flows)
        chosen = self._sites, numbers, self._all_net_kw(plans.net_kw), candidate.diesels
        cost = float(costs.total.sum())
        money = costs.grid_bill, cost + plans.wear_cost
        return Schedule(self._clock, *chosen, best, flows, *money, price, cost - at_best)

    def price_lost_load_in_full(self) -> None:
        self._working = self._network.grid
        self._run(self._units)

    def run_as_needed(self, plans: Plans) -> None:
        """Until they are committed, the units run wherever that pays around those plans."""
        if self.unit_names:
            demand_kw = self._unmoving_kw + plans.net_kw.sum(axis=0)
            problem = self._problem(self._free_kw(plans), demand_kw)
            units = self._units._replace(running=self._nearest_to_need(problem.cheapest_running()))
            if self._network.has_own_meters:
                units = units._replace(set_kw=self._flows(plans, units).diesel_kw[units.owners])
            self._run(units)

    def commit(
        self, offers: Sequence[StorageOffer], limits: CommitmentLimits
    ) -> Iterator[Commitment]:
        """Decide which units run, from all that the sites' stores can do."""
        network, clock, costs, told = self._network, self._clock, self.costs, self._told
        meters = network.meter_of([self._sites.index(offer.sender) for offer in offers])
        idle_kw, stores = np.array(network.by_meter(told["idle_kw"])), []
        for meter, terms in zip(meters, (offer.payload for offer in offers), strict=True):
            idle_kw[meter] -= terms.pop("unmanaged_kw")
            stores.append(
                Store(**terms, period_bounds=clock.period_bounds, step_hours=clock.step_hours)
            )
        problem = self._problem(self._all_spare_kw, idle_kw.sum(axis=0))
        problem = costs.added_to(problem, idle_kw, self._spare_kw, self._units.owners, meters)
        fixed_cost = float(costs.fixed_costs.sum() + told["purchase_cost"].sum())
        decided, outputs_kw = [], []
        for found in commit(problem, stores, limits):
            decided.append(self._nearest_to_need(found.running, found.steps))
            if found.output_kw is not None:
                outputs_kw.append(self._nearest_to_need(found.output_kw, found.steps))
            if found.steps.stop == clock.steps:
                set_kw = np.hstack(outputs_kw) if outputs_kw else None
                self._run(self._units._replace(running=np.hstack(decided), set_kw=set_kw))
            cost, bound = found.cost + fixed_cost, found.bound + fixed_cost
            yield replace(found, running=decided[-1], cost=cost, bound=bound)

    def _take(self, generators: Generators, owners: Ints) -> None:
        network, told, grid = self._network, self._told, self._network.grid
        lowest_kw, highest_kw, sheddable_kw = (
            network.by_meter(told.get(name, told["idle_kw"]))
            for name in ("lowest_kw", "highest_kw", "sheddable_kw")
        )
        overlap_kw = network.by_meter(told["overlap_kw"]) if "overlap_kw" in told else None
        reach_kw = network.with_diesel(lowest_kw, generators, owners), highest_kw
        self.costs = PlanningCosts(network, *reach_kw, sheddable_kw, overlap_kw)
        dearest = max([*generators.full_load_price, *told["wear_cost_per_kwh"]])
        self.working_price = grid.working_price(dearest)
        is_discounted = len(self.movable) and not grid.is_ample
        self._working = replace(grid, lost_load_price=self.working_price) if is_discounted else grid
        self._run(Diesels(generators, owners, np.zeros((len(owners), self._clock.steps), bool)))

    def _run(self, units: Diesels) -> None:
        self._units, self._usual_curve, self._clearing_curve = units, None, None

    def _problem(self, curtailable_kw: Floats, demand_kw: Floats) -> CommitmentProblem:
        curve = self._network.grid.supply_curve(curtailable_kw, self._sheddable_kw)
        return commitment_problem(self._units.generators, curve, demand_kw, self._clock)

    def _nearest_to_need(self, orders: _Orders, steps: slice = slice(None)) -> _Orders:
        """Among alike units at a meter, the most is asked of those where energy is shortest."""
        owners = self._units.owners
        traits = np.column_stack([*self._units.generators, self._network.meter_of(owners)])
        kind_of = np.unique(traits, axis=0, return_inverse=True)[1]
        need_kw, chosen = self._told["idle_kw"][owners, steps], orders.copy()
        for kind in range(kind_of.max() + 1):
            rows = kind_of == kind
            rank = np.argsort(-need_kw[rows], axis=0, kind="stable").argsort(axis=0)
            chosen[rows] = np.take_along_axis(np.sort(orders[rows], axis=0)[::-1], rank, axis=0)
        return chosen

    def _flows(self, plans: Plans, units: Diesels, prices: MeterPrices | None = None) -> Exchange:
        spare_kw = self._spare_kw
        if plans.held_pv_kw is not None:
            spare_kw = spare_kw.copy()
            spare_kw[self.movable] = np.maximum(spare_kw[self.movable] - plans.held_pv_kw, 0.0)
        sheddable_kw = self._told["sheddable_kw"]
        return self._network.flows(
            self._all_net_kw(plans.net_kw), spare_kw, sheddable_kw, units, prices
        )

    def _free_kw(self, plans: Plans) -> Floats:
        held_kw = 0.0 if plans.held_pv_kw is None else plans.held_pv_kw.sum(axis=0)
        return np.maximum(self._all_spare_kw - held_kw, 0.0)

    def _size_kw(self) -> float:
        return float((self._told["battery_kw"] - self._told.get("sized_kw", 0.0)).sum())

    def _of_movable(self, rows: Floats) -> Floats:
        return rows if len(self.movable) == len(rows) else rows[self.movable]

    def _all_net_kw(self, net_kw: Floats) -> Floats:
        if len(self.movable) == len(self._sites):
            return net_kw
        all_kw = self._told["idle_kw"].copy()
        all_kw[self.movable] = net_kw
        return all_kw
