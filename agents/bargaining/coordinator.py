"""The operator's work towards the cheapest joint schedule."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...environment import Environment, Grid
from ...environment.accounting.exchange import Diesels, pool
from ...environment.devices.diesel import commitment_problem
from ...solvers.admm.sharing import SharingState
from ...solvers.arrays import Bools, Floats, shares_of
from ...solvers.commitment.problem import Generators
from ...solvers.commitment.solve import Commitment, CommitmentLimits, commit
from ...solvers.storage.fleet import Fleet, Store
from ...solvers.supply_curve import SHED, SupplyCurve
from ..messages import Bundle, M
from .messages import (
    Allotment,
    DieselOffer,
    GoAlone,
    Introduction,
    Plan,
    PriceSignal,
    RunningHours,
    StorageOffer,
)
from .schedule import Schedule

_ASKED_BEYOND = 4


@dataclass(frozen=True)
class Draft:
    """One round's plans of the sites that can move, and what they would cost the group."""

    number: int
    net_kw: Floats
    held_pv_kw: Floats | None
    wear_cost: float
    running: Bools
    """Which diesel units run in which step."""
    demand_kw: Floats
    curve: SupplyCurve
    cost: float
    """At the planning prices, with a penalty on whatever cannot be balanced."""
    unserved_kwh: float
    feasible: bool


class Coordinator:
    """Turns the sites' plans into the next requests. All it knows of them is in their messages.

    `latest` is the draft of the latest plans, and `best` the cheapest that can be carried out.
    Until the first plans come, both have every site at rest.
    """

    def __init__(
        self, name: str, environment: Environment, introductions: Bundle[Introduction]
    ) -> None:
        self._name, self._grid, self._clock = name, environment.grid, environment.clock
        self._sites = list(introductions.sender)
        self._told = told = introductions.each
        self._movable = np.flatnonzero(told["battery_kw"] > 0)
        self.movable_sites = [self._sites[row] for row in self._movable]
        self._reach_kw = told["battery_kw"][self._movable]
        self._fixed_kw = told["idle_kw"][told["battery_kw"] == 0].sum(axis=0)
        self._curtailable_kw = told["curtailable_kw"].sum(axis=0)
        self._sheddable_kw = told["sheddable_kw"].sum(axis=0)
        self._rounding_kw = 1e-11 * (told["peak_load_kw"].sum() + self._reach_kw.sum())
        self._sharing: SharingState | None = None
        self._generators, self._unit_names = Generators.joined([]), list[str]()
        self._owners = np.zeros(0, dtype=int)
        self._running = np.zeros((0, self._clock.steps), dtype=bool)
        self.working_price = self._grid.working_price(told["wear_cost_per_kwh"].max())
        """What lost load counts as in the sites' prices, until it turns out to be unavoidable."""
        self._price_lost_load(self.working_price)
        at_rest = self._draft(0, told["idle_kw"][self._movable], None, 0.0)
        self.latest = self.best = self._alone = at_rest

    def hear_diesel_offers(self, offers: Bundle[DieselOffer]) -> None:
        terms = (offers.each[term].astype(float) for term in Generators._fields)
        self._generators, self._unit_names = Generators._make(terms), list(offers.sender)
        self._owners = np.array([self._sites.index(site) for site in offers.each["site"]])
        self._rounding_kw = 100 * self._rounding_kw + 1e-9 * self._generators.capacity_kw.sum()
        _, capacity_kw, per_kwh, per_hour = self._generators
        dearest_kwh = max(
            (per_kwh + per_hour / capacity_kw).max(), self._told["wear_cost_per_kwh"].max()
        )
        self.working_price = self._grid.working_price(dearest_kwh)
        self._running = np.zeros((len(self._owners), self._clock.steps), dtype=bool)
        self._price_lost_load(self.working_price)

    def ask_to_go_alone(self) -> Bundle[GoAlone]:
        peaks_kw = self._told["peak_load_kw"]
        each = {"connection_share": shares_of(peaks_kw if peaks_kw.any() else 1 + peaks_kw)}
        refill_kwh, idle_kw = self._told["refill_kwh"], self._told["idle_kw"]
        if refill_kwh.any() and np.isfinite(limit_kw := self._grid.import_limit_kw):
            # A site that has to refill counts on its own surplus anyway.
            needed_kw = np.where(refill_kwh[:, None] > 0, np.maximum(idle_kw, 0.0), idle_kw).sum(
                axis=0
            )
            each["spare_kw"] = np.outer(
                shares_of(refill_kwh), np.maximum(limit_kw - needed_kw, 0.0)
            )
        return Bundle(GoAlone, self._name, self._sites, each=each)

    def hear_alone_plans(self, plans: Bundle[Plan]) -> None:
        """Plans that each fit a share of the connection also fit together: the first draft."""
        told = {name: rows[self._movable] for name, rows in plans.each.items()}
        net_kw, held_kw = told["net_kw"], told.get("held_pv_kw")
        if self._unit_names:
            demand_kw, curve = (
                self._fixed_kw + net_kw.sum(axis=0),
                self._grid_curve(self._grid, held_kw),
            )
            problem = commitment_problem(self._generators, curve, demand_kw, self._clock)
            self._run(self._nearest_to_need(problem.cheapest_running()))
        self.best = self._alone = self._start(net_kw, held_kw, told["wear_cost"].sum())

    def commit(
        self, offers: Bundle[StorageOffer] | None, limits: CommitmentLimits
    ) -> Iterator[tuple[Bundle[RunningHours], Commitment]]:
        """Decide which units run, a solve at a time. Only on or off is kept of each solution."""
        clock, alone, decided = self._clock, self._alone, []
        timing: dict[str, Any] = {
            "period_bounds": clock.period_bounds,
            "step_hours": clock.step_hours,
        }
        fleet = Fleet.of([Store(**one.payload | timing) for one in offers]) if offers else None
        idle_kw = self._told["idle_kw"].sum(axis=0)
        problem = commitment_problem(self._generators, self._grid_curve(self._grid), idle_kw, clock)
        for found in commit(problem, fleet, limits):
            decided.append(self._nearest_to_need(found.running, found.steps))
            if found.steps.stop == clock.steps:
                self._run(np.hstack(decided))
                self._start(alone.net_kw, alone.held_pv_kw, alone.wear_cost)
            orders = Bundle(
                RunningHours,
                self._name,
                self._unit_names,
                each={"running": decided[-1]},
                shared={"first_hour": found.steps.start},
            )
            yield orders, found

    @property
    def price(self) -> Floats:
        """The community's current price in each step."""
        if self._sharing is None:
            return self._curve.price_at(self.best.demand_kw, "above")
        return self._curve.without_arbitrage(self._sharing.price_without_fee)

    def signal_prices(self) -> Bundle[PriceSignal]:
        state = self._sharing
        assert state is not None, "only sites that can move are sent prices"
        return self._revision(
            PriceSignal,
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
        than the slices add up to. An excess goes to the sites that have moved towards it.
        """
        draft = self.latest
        share = np.broadcast_to(shares_of(self._reach_kw)[:, None], draft.net_kw.shape)
        if not draft.feasible:
            excess_kw = draft.curve.excess_kw(draft.demand_kw)
            moved_kw = draft.net_kw - self._told["idle_kw"][self._movable]
            # Every share stays above zero, because the headroom may be infinite.
            blame = np.maximum(moved_kw * np.sign(excess_kw), 1e-15 * share)
            share = np.where(np.abs(excess_kw) > self._rounding_kw, shares_of(blame), share)
        headroom_kw = draft.curve.kinks_kw - draft.demand_kw
        if draft.unserved_kwh and self.lost_load_discount and not self.must_shed:
            # Some sites cannot give way any further, so all are asked for more than their part.
            lost_kw = draft.curve.flows_kw(draft.demand_kw)[SHED]
            headroom_kw -= (headroom_kw < 0) * _ASKED_BEYOND * lost_kw
        return self._revision(
            Allotment,
            each={"anchor_kw": draft.net_kw, "share": share},
            shared={"prices": draft.curve.prices, "headroom_kw": headroom_kw},
        )

    def hear_plans(self, plans: Bundle[Plan]) -> None:
        told, number = plans.each, self.latest.number + 1
        wear_cost = told["wear_cost"].sum()
        self.latest = self._draft(number, told["net_kw"], told.get("held_pv_kw"), wear_cost)
        if self.latest.feasible and (self.latest.cost < self.best.cost or not self.best.feasible):
            self.best = self.latest

    @property
    def lost_load_discount(self) -> float:
        """How far below its true price lost load stands in the sites' prices."""
        return self._grid.lost_load_price - self._working.lost_load_price

    @property
    def must_shed(self) -> bool:
        """Whether the prices say that some load cannot be served."""
        return bool(self.price.max() >= 0.999 * self._working.lost_load_price)

    def price_lost_load_in_full(self) -> None:
        """Begin the price rounds again from the best plans, at the true price of lost load."""
        self._price_lost_load(self._grid.lost_load_price)
        self._start(self.best.net_kw, self.best.held_pv_kw, self.best.wear_cost)

    def close(self) -> Schedule:
        # Where plans were made on a capped export price, the first may be the better one.
        drafts = [self.best, self._alone] if self._grid.capped_hours else [self.best]
        return min(map(self._settled, drafts), key=lambda schedule: schedule.joint_cost)

    def _revision(self, kind: type[M], each: dict[str, Any], shared: dict[str, Any]) -> Bundle[M]:
        shared |= {"plan_number": self.latest.number + 1, "best_plan": self.best.number}
        return Bundle(kind, self._name, self.movable_sites, each=each, shared=shared)

    def _start(self, net_kw: Floats, held_kw: Floats | None, wear_cost: float) -> Draft:
        """Begin the price rounds from those plans."""
        self.latest = self._draft(self.latest.number, net_kw, held_kw, wear_cost)
        if self.movable_sites:
            self._sharing = SharingState(self.latest.curve, net_kw, self._reach_kw, self._fixed_kw)
        return self.latest

    def _price_lost_load(self, price: float) -> None:
        self._working = (
            replace(self._grid, lost_load_price=price) if self.movable_sites else self._grid
        )
        self._run(self._running)

    def _run(self, running: Bools) -> None:
        self._running = running
        self._curve = self._generators.added_to(self._grid_curve(self._working), running)

    def _nearest_to_need(self, running: Bools, steps: slice = slice(None)) -> Bools:
        """Among alike units, run those at the sites that are shortest of energy."""
        kind_of = np.unique(np.column_stack(self._generators), axis=0, return_inverse=True)[1]
        need_kw, chosen = self._told["idle_kw"][self._owners, steps], running.copy()
        for kind in range(kind_of.max() + 1):
            rows = kind_of == kind
            rank = np.argsort(-need_kw[rows], axis=0, kind="stable").argsort(axis=0)
            chosen[rows] = rank < running[rows].sum(axis=0)
        return chosen

    def _settled(self, draft: Draft) -> Schedule:
        told, numbers = self._told, np.zeros(len(self._sites), dtype=np.int64)
        net_kw, curtailable_kw = told["idle_kw"].copy(), told["curtailable_kw"].copy()
        net_kw[self._movable], numbers[self._movable] = draft.net_kw, draft.number
        if draft.held_pv_kw is not None:
            curtailable_kw[self._movable] -= draft.held_pv_kw
        diesels = Diesels(self._generators, self._owners, draft.running)
        flows = pool(self._grid, net_kw, curtailable_kw, told["sheddable_kw"], diesels=diesels)
        costs = flows.costs(self._grid, self._clock)
        money = costs.grid_bill, float(costs.total.sum()) + draft.wear_cost
        return Schedule(
            self._clock, self._sites, numbers, net_kw, diesels, flows, *money, self.price
        )

    def _grid_curve(self, grid: Grid, held_kw: Floats | None = None) -> SupplyCurve:
        """What can balance the plans, besides diesel."""
        free_kw = self._curtailable_kw - (0.0 if held_kw is None else held_kw.sum(axis=0))
        return grid.supply_curve(np.maximum(free_kw, 0.0), self._sheddable_kw)

    def _draft(self, number: int, net_kw: Floats, held_kw: Floats | None, wear: float) -> Draft:
        curve, running = self._curve, self._running
        if held_kw is not None:
            curve = self._generators.added_to(self._grid_curve(self._working, held_kw), running)
        demand_kw = self._fixed_kw + net_kw.sum(axis=0)
        excess_kw = np.abs(curve.excess_kw(demand_kw))
        feasible = bool(excess_kw.max() <= self._rounding_kw)
        cost = self._clock.total(curve.cost(demand_kw) + curve.prices[-1] * excess_kw) + float(wear)
        unserved_kwh = 0.0
        if self._sheddable_kw.any():
            unserved_kwh = self._clock.total(curve.flows_kw(demand_kw)[SHED])
            cost += self.lost_load_discount * unserved_kwh
        plans = number, net_kw, held_kw, float(wear), running
        return Draft(*plans, demand_kw, curve, cost, unserved_kwh, feasible)
