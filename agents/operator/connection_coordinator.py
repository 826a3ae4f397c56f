"""Coordinating sites behind one connection, which may be limited, closed, or backed by diesel."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from ...environment import Grid
from ...environment.devices.diesel import commitment_problem
from ...environment.network.connection import Connection, billed_flows, surcharged
from ...environment.network.exchange import Diesels, Exchange, pool
from ...solvers.admm.allotting import shares_by_moves
from ...solvers.admm.peaks import PeakPrices
from ...solvers.admm.sharing import SOFT, WIDE, SharingState
from ...solvers.admm.transfer_fee import TransferFee
from ...solvers.arrays import Bools, Floats, shares_of
from ...solvers.commitment.problem import Commitment, CommitmentLimits, Generators
from ...solvers.commitment.solve import commit
from ...solvers.storage.fleet import Fleet, Store, Tank
from ...solvers.supply_curve import CURTAIL, IMPORT, SHED, SupplyCurve
from ..messages.base import Bundle
from ..messages.scheduling import (
    Allotment,
    DemandOffer,
    DieselOffer,
    Plan,
    PriceSignal,
    RunningHours,
    StorageOffer,
)
from .coordinator import Candidate, Coordinator, Plans, Prices, WarmStart

_ASKED_BEYOND = 4
_Orders = TypeVar("_Orders", Bools, Floats)


@dataclass(frozen=True, kw_only=True)
class ConnectionCandidate(Candidate):
    demand_kw: Floats
    curve: SupplyCurve


class ConnectionCoordinator(Coordinator[ConnectionCandidate]):
    """Clears each step on the connection's merit order, and allots it so that the plans fit."""

    def _prepare(self) -> None:
        told = self._told
        self._curtailable_kw = told["curtailable_kw"].sum(axis=0)
        self._sheddable_kw = told["sheddable_kw"].sum(axis=0)
        self._rounding_kw = 1e-11 * (told["peak_load_kw"].sum() + self._reach_kw.sum())
        self._shaved_kw = np.zeros(self._clock.steps)
        self._transfer_fee: TransferFee | None = None
        self._earlier_kw: Floats | None = None
        self._allotted = False
        self._take_generators(Generators.joined([]), [], np.zeros(0, dtype=np.int64))

    def hear_diesel_offers(self, offers: Bundle[DieselOffer]) -> None:
        generators = Generators._make(
            offers.each[term].astype(float) for term in Generators._fields
        )
        owners = np.array([self._sites.index(site) for site in offers.each["site"]])
        self._rounding_kw = 100 * self._rounding_kw + 1e-9 * generators.capacity_kw.sum()
        self._take_generators(generators, list(offers.sender), owners)

    def commit(
        self,
        offers: Bundle[StorageOffer] | None,
        limits: CommitmentLimits,
        demands: Bundle[DemandOffer] | None = None,
    ) -> Iterator[tuple[Bundle[RunningHours], Commitment]]:
        """Decide which units run, a solve at a time. No device's power is kept of a solution."""
        clock, fixed_cost, decided, outputs_kw = self._clock, self._connection.fixed_cost, [], []
        timing: dict[str, Any] = {
            "period_bounds": clock.period_bounds,
            "step_hours": clock.step_hours,
        }
        fleet = Fleet.of([Store(**one.payload | timing) for one in offers]) if offers else None
        idle_kw, tanks = self._told["idle_kw"].sum(axis=0), []
        for terms in (one.payload for one in demands or ()):
            idle_kw = idle_kw - terms.pop("unmanaged_kw")
            tanks.append(Tank(**terms, period_bounds=clock.period_bounds))
        problem = commitment_problem(self._generators, self._grid_curve(self._grid), idle_kw, clock)
        problem = replace(problem, tanks=tuple(tanks), peaks=tuple(self._connection.peaks))
        for found in commit(problem, fleet, limits):
            decided.append(self._nearest_to_need(found.running, found.steps))
            if found.output_kw is not None:
                outputs_kw.append(self._nearest_to_need(found.output_kw, found.steps))
            if found.steps.stop == clock.steps:
                self._run(np.hstack(decided), np.hstack(outputs_kw) if outputs_kw else None)
                self.latest = self._start(self._alone.plans)
                if self.latest.feasible and self.latest.cost < self.best.cost:
                    self.best = self.latest
            each, shared = {"running": decided[-1]}, {"first_hour": found.steps.start}
            found = replace(found, cost=found.cost + fixed_cost, bound=found.bound + fixed_cost)
            yield Bundle(RunningHours, self._name, self._unit_names, each, shared), found

    @property
    def prices(self) -> Prices:
        if (state := self._sharing) and self._transfer_fee:
            price = self._transfer_fee.taken_out_of(state.price, state.rounds)
            price = self._with_peaks(self._curve).without_arbitrage(price)
        else:
            price = self._curve.price_at(self.best.demand_kw, "above")
        return Prices(price, price[None], self._peaks.by_peak.copy())

    def start_from(self, known: WarmStart) -> None:
        """Such a game is only played for its cost, so it needs no fee."""
        super().start_from(known)
        if self._transfer_fee:
            self._transfer_fee.waive()

    def signal_prices(self) -> Bundle[PriceSignal]:
        self._earlier_kw, self._allotted = None, False
        return super().signal_prices()

    def hear_plans(self, plans: Bundle[Plan]) -> None:
        self._earlier_kw = self.latest.plans.net_kw
        super().hear_plans(plans)

    def allot(self) -> Bundle[Allotment]:
        """Slice the supply curve around the latest plans.

        The curve is convex, so whatever each site does within its slice, the group pays no more
        than the slices add up to. An excess goes to the sites that have moved towards it.
        """
        candidate, net_kw, curve = self.latest, self.latest.plans.net_kw, self.latest.curve
        if self._connection.peaks:
            curve = self._connection.within_peaks(curve, candidate.demand_kw)
        headroom_kw = curve.kinks_kw - candidate.demand_kw
        moved_kw = net_kw - (net_kw if self._earlier_kw is None else self._earlier_kw)
        share = shares_by_moves(moved_kw, self._reach_kw, headroom_kw if self._allotted else None)
        self._allotted = True
        if not candidate.feasible:
            excess_kw = candidate.curve.excess_kw(candidate.demand_kw)
            moved_kw = net_kw - self._told["idle_kw"][self._movable]
            # Every share stays above zero, because the headroom may be infinite.
            blame = np.maximum(moved_kw * np.sign(excess_kw), 1e-15 * share)
            share = np.where(np.abs(excess_kw) > self._rounding_kw, shares_of(blame), share)
        if candidate.unserved_kwh and self.lost_load_discount and not self.must_shed:
            # Some sites cannot give way any further, so all are asked for more than their part.
            headroom_kw -= (
                (headroom_kw < 0) * _ASKED_BEYOND * curve.flows_kw(candidate.demand_kw)[SHED]
            )
        each, shared = (
            {"anchor_kw": net_kw, "share": share},
            {"prices": curve.prices, "headroom_kw": headroom_kw},
        )
        return self._revision(Allotment, each, shared)

    @property
    def lost_load_discount(self) -> float:
        return self._grid.lost_load_price - self._working.lost_load_price

    @property
    def must_shed(self) -> bool:
        """Whether the prices say that some load cannot be served."""
        price = self.prices.community - self._peaks.total[0]
        return bool(price.max() >= 0.999 * self._working.lost_load_price)

    def price_lost_load_in_full(self) -> None:
        """Begin the price rounds again from the best plans, at the true price of lost load."""
        self._working = self._grid
        self._run(self._units.running, self._units.set_kw)
        # Allotted plans lie on the curve's kinks, and rounding must not choose a side for them.
        plans = self.best.plans._replace(number=self.latest.plans.number)
        self.latest = self._start(plans, 100 * self._rounding_kw)

    def _take_generators(self, generators: Generators, names: list[str], owners: Any) -> None:
        self._generators, self._unit_names, self._owners = generators, names, owners
        told = self._told
        lowest_kw = (
            told.get("lowest_kw", told["idle_kw"]).sum(axis=0) - generators.capacity_kw.sum()
        )
        self._connection = Connection(self._environment, lowest_kw, told.get("overlap_kw"))
        self._peaks = PeakPrices(self._connection.peaks, 1, self._clock.steps)
        full_load = generators.cost_per_kwh + generators.cost_per_hour / generators.capacity_kw
        self.working_price = self._grid.working_price(
            max([*full_load, *self._told["wear_cost_per_kwh"]])
        )
        price = self.working_price if self.movable_sites else self._grid.lost_load_price
        self._working = replace(self._grid, lost_load_price=price)
        self._run(np.zeros((len(owners), self._clock.steps), dtype=bool))

    def _begin(self, plans: Plans) -> ConnectionCandidate:
        if self._unit_names:
            curve = self._grid_curve(self._grid, plans.held_pv_kw)
            demand_kw = self._fixed_kw + plans.net_kw.sum(axis=0)
            problem = commitment_problem(self._generators, curve, demand_kw, self._clock)
            self._run(self._nearest_to_need(problem.cheapest_running()))
        return self._start(plans)

    def _start(self, plans: Plans, blur_kw: float = 0.0) -> ConnectionCandidate:
        """The first price is the curve's, and the first stiffness follows its swing."""
        candidate = self._candidate(plans)
        if self.movable_sites:
            at, demand_kw, reach_kw = (
                candidate.curve.price_at,
                candidate.demand_kw,
                self._reach_kw.sum(),
            )
            price = (at(demand_kw - blur_kw, "below") + at(demand_kw + blur_kw, "above")) / 2
            swing = at(demand_kw + reach_kw, "above") - at(demand_kw - reach_kw, "below")
            scale, dearest = float(swing.mean() + 0.1 * price.std()), candidate.curve.prices.max()
            if self._connection.peaks and self.lost_load_discount:
                scale = self._connection.price_swing
            if scale < 1e-9 * dearest:  # One price throughout, but for rounding.
                scale = 1e-3 * dearest
            adapting = SOFT if "sized_kw" in self._told else WIDE
            self._sharing = SharingState(plans.net_kw, self._reach_kw, price, scale, adapting)
            self._transfer_fee = TransferFee(candidate.curve)
        return candidate

    def _fee(self) -> Floats:
        assert self._sharing and self._transfer_fee
        return self._transfer_fee.after(self._sharing.rounds)

    def _clear(self, demand_kw: Floats, price: Floats, stiffness: Floats) -> Floats:
        curve, demand_kw, fee = self.latest.curve, self._fixed_kw + demand_kw, self._fee()
        as_charged = self._with_peaks(curve)
        cleared = as_charged.clearing_price(demand_kw, price, stiffness, fee)
        if not self._connection.peaks:
            return cleared
        cleared_kw = demand_kw - (cleared - price) / stiffness
        curtailed_kw = curve.flows_kw(cleared_kw)[CURTAIL]
        planned, spare_kw = self._grid.as_planned, curve.resource_limits_kw[CURTAIL] - curtailed_kw
        metered_kw = demand_kw - curve.must_run_kw + curtailed_kw + self._shaved_kw
        wanted_kw = metered_kw + price / stiffness
        # At or beyond a limit the tariff no longer sets the flow, so take the price that would.
        flows_kw = as_charged.flows_kw(cleared_kw)
        drawn_kw = flows_kw[IMPORT] + flows_kw[SHED]
        draw_price = (wanted_kw - drawn_kw) * stiffness - self._peaks.total[0, 0]
        draw_price = np.maximum(draw_price, np.where(drawn_kw, -np.inf, planned.import_price - fee))
        at_the_limit = (wanted_kw + planned.export_limit_kw) * stiffness + self._peaks.total[1, 0]
        feed_price = np.minimum(planned.export_price + fee, at_the_limit)
        terms = wanted_kw, 1 / stiffness, draw_price, feed_price
        self._peaks.update(*np.array(terms)[:, None])
        # Curtailing takes over wherever a peak makes an export earn less than nothing.
        earned = np.maximum(planned.export_price, 0.0) + fee - self._peaks.total[1, 0]
        self._shaved_kw = np.clip(self._shaved_kw - earned / stiffness, 0.0, spare_kw)
        return self._with_peaks(curve).clearing_price(demand_kw, price, stiffness, fee)

    def _with_peaks(self, curve: SupplyCurve) -> SupplyCurve:
        return surcharged(curve, self._peaks.total) if self._connection.peaks else curve

    def _run(self, running: Bools, set_kw: Floats | None = None) -> None:
        self._units = Diesels(self._generators, self._owners, running, set_kw)
        self._curve = self._units.added_to(self._grid_curve(self._working))

    def _nearest_to_need(self, orders: _Orders, steps: slice = slice(None)) -> _Orders:
        """Among alike units, the most is asked of those at the sites shortest of energy."""
        kind_of = np.unique(np.column_stack(self._generators), axis=0, return_inverse=True)[1]
        need_kw, chosen = self._told["idle_kw"][self._owners, steps], orders.copy()
        for kind in range(kind_of.max() + 1):
            rows = kind_of == kind
            rank = np.argsort(-need_kw[rows], axis=0, kind="stable").argsort(axis=0)
            chosen[rows] = np.take_along_axis(np.sort(orders[rows], axis=0)[::-1], rank, axis=0)
        return chosen

    def _exchange(self, candidate: ConnectionCandidate, net_kw: Floats) -> Exchange:
        curtailable_kw, sheddable_kw = self._told["curtailable_kw"], self._told["sheddable_kw"]
        if candidate.plans.held_pv_kw is not None:
            curtailable_kw = curtailable_kw.copy()
            curtailable_kw[self._movable] -= candidate.plans.held_pv_kw
        flows = pool(self._grid, net_kw, curtailable_kw, sheddable_kw, diesels=candidate.diesels)
        return billed_flows(
            self._grid, self._clock, flows, curtailable_kw, self._told.get("overlap_kw")
        )

    def _plans_on_capped_prices(self) -> bool:
        return bool(self._grid.capped_hours)

    def _grid_curve(self, grid: Grid, held_kw: Floats | None = None) -> SupplyCurve:
        """What can balance the plans, besides diesel."""
        free_kw = self._curtailable_kw - (0.0 if held_kw is None else held_kw.sum(axis=0))
        return grid.supply_curve(np.maximum(free_kw, 0.0), self._sheddable_kw)

    def _candidate(self, plans: Plans) -> ConnectionCandidate:
        curve, units = self._curve, self._units
        if plans.held_pv_kw is not None:
            curve = units.added_to(self._grid_curve(self._working, plans.held_pv_kw))
        demand_kw = self._fixed_kw + plans.net_kw.sum(axis=0)
        excess_kw, unserved_kwh = np.abs(curve.excess_kw(demand_kw)), 0.0
        cost = self._clock.total(curve.cost(demand_kw) + curve.prices[-1] * excess_kw)
        cost += plans.wear_cost + self._connection.cost_beyond(curve, demand_kw)
        if self._sheddable_kw.any():
            unserved_kwh = self._clock.total(curve.flows_kw(demand_kw)[SHED])
            cost += self.lost_load_discount * unserved_kwh
        feasible = bool(excess_kw.max() <= self._rounding_kw)
        return ConnectionCandidate(
            plans, cost, unserved_kwh, feasible, diesels=units, demand_kw=demand_kw, curve=curve
        )
