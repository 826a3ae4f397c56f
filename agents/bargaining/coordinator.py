"""The operator's work towards the cheapest joint schedule."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...environment import Environment
from ...environment.accounting.exchange import Exchange, pool, unit_outputs_kw
from ...solvers.admm.sharing import SharingState
from ...solvers.arrays import Bools, Floats, shares_of
from ...solvers.commitment.problem import Plant, Units
from ...solvers.commitment.solve import Commitment, CommitmentLimits
from ...solvers.storage.fleet import Fleet
from ...solvers.supply_curve import SupplyCurve
from ..messages import Bundle
from .messages import (
    Allotment,
    DieselOffer,
    DieselOrder,
    GoAlone,
    Introduction,
    JointSchedule,
    Plan,
    PriceSignal,
    RunningHours,
    StorageOffer,
)


@dataclass(frozen=True)
class Draft:
    """The plans of all sites with a battery in one round, and what they would cost the group."""

    net_kw: Floats
    demand_kw: Floats
    curve: SupplyCurve
    wear_cost: float
    cost: float
    """At the planning prices, with a penalty on whatever cannot be balanced."""
    feasible: bool
    running: Bools
    """Which diesel units run in which hour."""


class SchedulingDesk:
    """Turns the sites' plans into the next requests. All it knows of them is in their messages."""

    def __init__(
        self, name: str, environment: Environment, introductions: Bundle[Introduction]
    ) -> None:
        self._name, self._grid, self._clock = name, environment.grid, environment.clock
        self._sites = list(introductions.sender)
        self._told = told = introductions.each
        self._movable = np.flatnonzero(told["battery_kw"] > 0)
        self.movable_sites = [self._sites[row] for row in self._movable]
        self._power_kw = told["battery_kw"][self._movable]
        self._pv_only = np.flatnonzero(~told["grid_charging"][self._movable])
        self._fixed_kw = told["idle_kw"][told["battery_kw"] == 0].sum(axis=0)
        self._curtailable_kw = told["curtailable_kw"].sum(axis=0)
        self._sheddable_kw = told["sheddable_kw"].sum(axis=0)
        self._idle_curve = self._grid.supply_curve(self._curtailable_kw, self._sheddable_kw)
        self._curve = self._idle_curve
        self._rounding_kw = 1e-11 * (told["peak_load_kw"].sum() + self._power_kw.sum())
        self._sharing: SharingState | None = None
        self.units, self._unit_names = Units.joined([]), list[str]()
        self._owners = np.zeros(0, dtype=int)
        self._running = np.zeros((0, self._clock.hours), dtype=bool)

    def hear_diesel_offers(self, offers: Bundle[DieselOffer]) -> None:
        self.units = Units._make(offers.each[term].astype(float) for term in Units._fields)
        self._unit_names = list(offers.sender)
        self._owners = np.array([self._sites.index(site) for site in offers.each["site"]])
        self._rounding_kw = 100 * self._rounding_kw + 1e-9 * self.units.capacity_kw.sum()

    def ask_to_go_alone(self) -> Bundle[GoAlone]:
        peaks_kw = self._told["peak_load_kw"]
        shares = shares_of(peaks_kw if peaks_kw.any() else np.ones(len(peaks_kw)))
        return Bundle(
            GoAlone, sender=self._name, receiver=self._sites, each={"connection_share": shares}
        )

    def hear_alone_plans(self, plans: Bundle[Plan]) -> None:
        """Plans that each fit a share of the connection also fit together: the first draft."""
        net_kw = plans.each["net_kw"][self._movable]
        if self._unit_names:
            demand_kw = self._fixed_kw + net_kw.sum(axis=0)
            plant = Plant(self.units, self._grid_curve(net_kw), demand_kw, self._clock.weights)
            self._run(self._nearest_to_need(plant.cheapest_running()))
        self.latest = self.best = self._first = self._draft(net_kw, plans.each["wear_cost"])
        self._start_sharing()

    def commit(
        self, offers: Bundle[StorageOffer] | None, limits: CommitmentLimits
    ) -> Iterator[Bundle[RunningHours]]:
        """Decide which units run, a solve at a time. Only on or off is kept of each solution."""
        fleet = offers and Fleet(**offers.each, period_bounds=self._clock.period_bounds)
        idle_kw = self._told["idle_kw"].sum(axis=0)
        plant = Plant(self.units, self._idle_curve, idle_kw, self._clock.weights)
        self.commitment = Commitment(plant, fleet or None, limits)
        for hours in self.commitment.solve():
            running = self._nearest_to_need(self.commitment.running[:, hours], hours)
            if hours.stop == self._clock.hours:
                self._run(self._nearest_to_need(self.commitment.running))
                self.latest = self._draft(self._first.net_kw, np.array(self._first.wear_cost))
                self._start_sharing()
            yield Bundle(
                RunningHours,
                sender=self._name,
                receiver=self._unit_names,
                each={"running": running},
                shared={"first_hour": hours.start},
            )

    @property
    def price(self) -> Floats:
        """The community's current price in each hour."""
        if self._sharing is None:
            return self._curve.price_at(self.best.demand_kw, "above")
        return self._curve.without_arbitrage(self._sharing.price_without_fee)

    def signal_prices(self) -> Bundle[PriceSignal]:
        state = self._sharing
        assert state is not None, "only sites with a battery are sent prices"
        return Bundle(
            PriceSignal,
            sender=self._name,
            receiver=self.movable_sites,
            each={"share": state.shares, "target_kw": state.target_kw},
            shared={"price": state.price, "fee": state.fee, "stiffness": state.stiffness},
        )

    def hear_priced_plans(self, plans: Bundle[Plan]) -> None:
        assert self._sharing is not None
        self.hear_plans(plans)
        self._sharing.update(self.latest.curve, self.latest.net_kw)

    def allot(self) -> Bundle[Allotment]:
        """Slice the supply curve around the latest plans.

        The curve is convex, so whatever each site does within its slice, the group pays no more
        than the slices add up to. An excess goes to the batteries that cause it.
        """
        draft = self.latest
        share = np.broadcast_to(shares_of(self._power_kw)[:, None], draft.net_kw.shape)
        if not draft.feasible:
            excess_kw = draft.curve.excess_kw(draft.demand_kw)
            battery_kw = draft.net_kw - self._told["idle_kw"][self._movable]
            # Every share stays above zero, because the headroom may be infinite.
            blame = np.maximum(battery_kw * np.sign(excess_kw), 1e-15 * share)
            share = np.where(np.abs(excess_kw) > self._rounding_kw, shares_of(blame), share)
        return Bundle(
            Allotment,
            sender=self._name,
            receiver=self.movable_sites,
            each={"anchor_kw": draft.net_kw, "share": share},
            shared={
                "prices": draft.curve.prices,
                "headroom_kw": draft.curve.kinks_kw - draft.demand_kw,
            },
        )

    def hear_plans(self, plans: Bundle[Plan]) -> None:
        self.latest = self._draft(plans.each["net_kw"], plans.each["wear_cost"])
        if self.latest.feasible and self.latest.cost < self.best.cost:
            self.best = self.latest

    def close(self) -> Bundle[JointSchedule]:
        """Choose the schedule, and set `net_kw`, `diesel_kw`, `exchange`, and their costs."""
        # Where plans were made on a capped export price, the first may be the better one.
        drafts = [self.best, self._first] if self._grid.capped_hours else [self.best]
        self.joint_cost, self.grid_bill, self.net_kw, self.diesel_kw, self.exchange = min(
            (self._settled(draft) for draft in drafts), key=lambda settled: settled[0]
        )
        unserved_kwh = np.einsum("it,t->i", self.exchange.unserved_kw, self._clock.weights)
        return Bundle(
            JointSchedule,
            sender=self._name,
            receiver=self._sites,
            each={"net_kw": self.net_kw, "unserved_kwh": unserved_kwh},
        )

    @property
    def own_grid_bills(self) -> Floats:
        """After `close`: what each site's own imports and exports come to."""
        flows = self.exchange
        return self._grid.bill(flows.import_kw, flows.export_kw) @ self._clock.weights

    @property
    def transfers_kwh(self) -> Floats:
        """After `close`: the energy from each site (row) to each other (column)."""
        return self.exchange.transfers_kwh(self._clock.weights)

    def diesel_orders(self) -> Bundle[DieselOrder]:
        """After `close`: what each unit delivers."""
        each = {"output_kw": self.diesel_kw[self._owners]}
        return Bundle(DieselOrder, sender=self._name, receiver=self._unit_names, each=each)

    def _start_sharing(self) -> None:
        if self.movable_sites:
            self._sharing = SharingState(
                self.latest.curve, self.latest.net_kw, self._power_kw, self._fixed_kw
            )

    def _run(self, running: Bools) -> None:
        self._running, self._curve = running, self.units.added_to(self._idle_curve, running)

    def _nearest_to_need(self, running: Bools, hours: slice = slice(None)) -> Bools:
        """Among alike units, run those at the sites that are shortest of energy."""
        kind_of = np.unique(np.column_stack(self.units), axis=0, return_inverse=True)[1]
        need_kw, chosen = self._told["idle_kw"][self._owners, hours], running.copy()
        for kind in range(kind_of.max() + 1):
            rows = kind_of == kind
            rank = np.argsort(-need_kw[rows], axis=0, kind="stable").argsort(axis=0)
            chosen[rows] = rank < running[rows].sum(axis=0)
        return chosen

    def _settled(self, draft: Draft) -> tuple[float, float, Floats, Floats, Exchange]:
        """A draft's whole cost and grid bill at the true prices, and all sites' flows."""
        net_kw = self._told["idle_kw"].copy()
        net_kw[self._movable] = draft.net_kw
        curtailable_kw = self._told["curtailable_kw"].copy()
        curtailable_kw[self._movable[self._pv_only]] -= self._pv_held_kw(draft.net_kw)
        diesel_kw, owners = np.zeros(net_kw.shape), self._owners
        diesel_kw[owners] = unit_outputs_kw(
            self.units,
            draft.running,
            self._grid_curve(draft.net_kw),
            draft.demand_kw,
            net_kw[owners],
        )
        exchange = pool(self._grid, net_kw - diesel_kw, curtailable_kw, self._told["sheddable_kw"])
        bill = self._clock.total(
            self._grid.bill(exchange.import_kw.sum(axis=0), exchange.export_kw.sum(axis=0))
        )
        lost_load_cost = self._grid.lost_load_price * self._clock.total(exchange.unserved_kw)
        fuel_cost = self._clock.total(self.units.hourly_cost(diesel_kw[owners]))
        cost = bill + lost_load_cost + draft.wear_cost + fuel_cost
        return cost, bill, net_kw, diesel_kw, exchange

    def _grid_curve(self, net_kw: Floats) -> SupplyCurve:
        """The ways to balance these plans, besides diesel."""
        if not len(self._pv_only):
            return self._idle_curve
        free_kw = self._curtailable_kw - self._pv_held_kw(net_kw).sum(axis=0)
        return self._grid.supply_curve(np.maximum(free_kw, 0.0), self._sheddable_kw)

    def _draft(self, net_kw: Floats, wear_costs: Floats) -> Draft:
        curve = self._curve
        if len(self._pv_only):
            curve = self.units.added_to(self._grid_curve(net_kw), self._running)
        demand_kw = self._fixed_kw + net_kw.sum(axis=0)
        excess_kw = np.abs(curve.excess_kw(demand_kw))
        wear_cost = float(wear_costs.sum())
        cost = self._clock.total(curve.cost(demand_kw) + curve.prices[-1] * excess_kw) + wear_cost
        feasible = bool(excess_kw.max() <= self._rounding_kw)
        return Draft(net_kw, demand_kw, curve, wear_cost, cost, feasible, self._running)

    def _pv_held_kw(self, net_kw: Floats) -> Floats:
        """The PV that cannot be curtailed, because a battery that may use nothing else takes it."""
        rows = self._movable[self._pv_only]
        charge_kw = net_kw[self._pv_only] - self._told["idle_kw"][rows]
        held_kw: Floats = np.clip(charge_kw, 0.0, self._told["curtailable_kw"][rows])
        return held_kw
