"""The operator's work towards the cheapest joint schedule."""

from dataclasses import dataclass

import numpy as np

from ..environment import Environment
from ..environment.exchange import Exchange, pool
from ..solvers.arrays import Floats, shares_of
from ..solvers.sharing import SharingState
from ..solvers.supply import SupplyCurve
from .bargaining_messages import Allotment, GoAlone, Introduction, JointSchedule, Plan, PriceSignal
from .messages import Bundle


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
        self._curve = self._grid.supply_curve(self._curtailable_kw, self._sheddable_kw)
        self._rounding_kw = 1e-11 * (told["peak_load_kw"].sum() + self._power_kw.sum())
        self._sharing: SharingState | None = None

    def ask_to_go_alone(self) -> Bundle[GoAlone]:
        peaks_kw = self._told["peak_load_kw"]
        shares = shares_of(peaks_kw if peaks_kw.any() else np.ones(len(peaks_kw)))
        return Bundle(
            GoAlone, sender=self._name, receiver=self._sites, each={"connection_share": shares}
        )

    def hear_alone_plans(self, plans: Bundle[Plan]) -> None:
        """Plans that each fit a share of the connection also fit together: the first draft."""
        self._first = self._draft(plans.each["net_kw"][self._movable], plans.each["wear_cost"])
        self.latest = self.best = self._first
        if self.movable_sites:
            self._sharing = SharingState(
                self.latest.curve, self.latest.net_kw, self._power_kw, self._fixed_kw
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
        """Choose the schedule, and set `net_kw`, `exchange` and the `grid_bill` to be shared."""
        # Where plans were made on a capped export price, the first may be the better one.
        drafts = [self.best, self._first] if self._grid.capped_hours else [self.best]
        _, self.grid_bill, self.net_kw, self.exchange = min(
            (self._settled(draft) for draft in drafts), key=lambda settled: settled[0]
        )
        unserved_kwh = np.einsum("it,t->i", self.exchange.unserved_kw, self._clock.weights)
        return Bundle(
            JointSchedule,
            sender=self._name,
            receiver=self._sites,
            each={"net_kw": self.net_kw, "unserved_kwh": unserved_kwh},
        )

    def _settled(self, draft: Draft) -> tuple[float, float, Floats, Exchange]:
        """A draft's whole cost and grid bill at the true prices, and all sites' flows."""
        net_kw = self._told["idle_kw"].copy()
        net_kw[self._movable] = draft.net_kw
        curtailable_kw = self._told["curtailable_kw"].copy()
        curtailable_kw[self._movable[self._pv_only]] -= self._pv_held_kw(draft.net_kw)
        exchange = pool(self._grid, net_kw, curtailable_kw, self._told["sheddable_kw"])
        bill = self._clock.total(
            self._grid.bill(exchange.import_kw.sum(axis=0), exchange.export_kw.sum(axis=0))
        )
        lost_load_cost = self._grid.lost_load_price * self._clock.total(exchange.unserved_kw)
        return bill + lost_load_cost + draft.wear_cost, bill, net_kw, exchange

    def _draft(self, net_kw: Floats, wear_costs: Floats) -> Draft:
        curve = self._curve
        if len(self._pv_only):
            free_kw = self._curtailable_kw - self._pv_held_kw(net_kw).sum(axis=0)
            curve = self._grid.supply_curve(np.maximum(free_kw, 0.0), self._sheddable_kw)
        demand_kw = self._fixed_kw + net_kw.sum(axis=0)
        excess_kw = np.abs(curve.excess_kw(demand_kw))
        wear_cost = float(wear_costs.sum())
        cost = self._clock.total(curve.cost(demand_kw) + curve.prices[-1] * excess_kw) + wear_cost
        feasible = bool(excess_kw.max() <= self._rounding_kw)
        return Draft(net_kw, demand_kw, curve, wear_cost, cost, feasible)

    def _pv_held_kw(self, net_kw: Floats) -> Floats:
        """The PV that cannot be curtailed, because a battery that may use nothing else takes it."""
        rows = self._movable[self._pv_only]
        charge_kw = net_kw[self._pv_only] - self._told["idle_kw"][rows]
        held_kw: Floats = np.clip(charge_kw, 0.0, self._told["curtailable_kw"][rows])
        return held_kw
