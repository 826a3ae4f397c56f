"""The operator's work towards the cheapest joint schedule."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...environment import Environment
from ...environment.network.network import Network
from ...solvers.admm.allotting import shares_by_moves
from ...solvers.admm.clearing import Clearing, Prices
from ...solvers.admm.sharing import SOFT, WIDE, SharingState
from ...solvers.admm.transfer_fee import TransferFee
from ...solvers.arrays import Floats, no_power, shares_of
from ...solvers.commitment.problem import Commitment, CommitmentLimits
from ...solvers.supply_curve import SHED
from ..messages.base import Bundle, M
from ..messages.scheduling import (
    Allotment,
    DieselOffer,
    GoAlone,
    Introduction,
    Plan,
    PriceSignal,
    RunningHours,
    StorageOffer,
)
from .appraiser import Appraiser, Candidate, Plans
from .schedule import Schedule

# The rounds after which the reach of a site that chooses sizes is read off its plans.
_RESCALE_AFTER = (5, 10, 15, 20, 30, 40, 60, 80, 120, 160, 240, 320)
# Billing own meters takes a third as long as the sites' answers, so not every round is billed.
_BILL_EVERY = 5
# The part of its whole range over which the price at a meter without limits usually has to move.
_USUAL_SWING = 0.25
_ASKED_BEYOND = 4
# So many times the stiffest penalty weight makes a site keep to a target, whatever that costs it.
_FIRM = 1e6


class WarmStart(NamedTuple):
    """Where a game's price rounds stand, for a similar game to start from.

    The keys are the sites' names, or "" for what they share.
    """

    target_kw: dict[str, Floats]
    price: dict[str, Floats]
    stiffness: dict[str, Floats]
    multipliers: dict[str, Floats]

    def updated(self, newer: "WarmStart") -> "WarmStart":
        return WarmStart(*(old | new for old, new in zip(self, newer, strict=True)))


class Coordinator:
    """Turns the sites' plans into the next requests. All it knows of them is in their messages.

    The rounds are the same on any tree of meters. In a price round, `SharingState` gives each site
    a target, and `Clearing` gives each meter a price. In an allotment round, the room at the root
    is divided among the sites. `Appraiser` says what a round's plans would cost.

    Attributes:
        movable_sites: Those that take part in the rounds.
        latest: The latest plans. Until the first come, every site is at rest.
        incumbent: The cheapest plans so far that can be carried out.
    """

    def __init__(
        self, name: str, environment: Environment, introductions: Bundle[Introduction]
    ) -> None:
        self._name, self._clock = name, environment.clock
        self._sites, self._told = list(introductions.sender), introductions.each
        self._network = Network(environment, self._sites)
        self._appraiser = Appraiser(self._network, introductions)
        self._movable = self._appraiser.movable
        self.movable_sites = [self._sites[row] for row in self._movable]
        self._moving_meters = self._movable if self._network.has_own_meters else 0
        self._reach_kw = _likely_reach_kw(self._told)[self._movable]
        self._sharing: SharingState | None = None
        self._transfer_fee: TransferFee | None = None
        self._earlier_kw: Floats | None = None
        self._allotted = False
        self._under_key: tuple[Candidate, float] | None = None
        self.latest = self.incumbent = self._alone = Candidate(self._appraiser.at_rest)

    @property
    def prices(self) -> Prices:
        """The multipliers as they stand."""
        marginal, clearing = self._marginal, self._clearing
        if self._sharing and self._sharing.rounds and self._transfer_fee:
            marginal = self._transfer_fee.taken_out_of(marginal, self._sharing.rounds)
        community = clearing.community_price if self._network.has_own_meters else marginal[0]
        return Prices(community, marginal, clearing.multipliers.copy())

    @property
    def working_price(self) -> float:
        """What lost load counts as in the sites' prices and in the tolerance."""
        return self._appraiser.working_price

    @property
    def lost_load_discount(self) -> float:
        """How far below its true price lost load stands in the sites' prices."""
        return self._appraiser.lost_load_discount

    @property
    def must_shed(self) -> bool:
        """Whether the prices say that some load cannot be served."""
        on_terms = 0.0 if self._network.has_own_meters else self._clearing.surcharges[0]
        price = self._network.grid.lost_load_price - self.lost_load_discount
        return bool((self._marginal - on_terms).max() >= 0.999 * price)

    @property
    def can_allot(self) -> bool:
        """Whether there is room to divide: under a limit, or between a merit order's prices."""
        return self._is_plain or not self._network.grid.is_ample

    @property
    def _is_plain(self) -> bool:
        return not (self._network.has_own_meters or self._appraiser.costs.terms)

    def ask_to_go_alone(self) -> Bundle[GoAlone]:
        peaks_kw, refill_kwh = self._told["peak_load_kw"], self._told["refill_kwh"]
        each = {"connection_share": shares_of(peaks_kw if peaks_kw.any() else 1 + peaks_kw)}
        if refill_kwh.any() and np.isfinite(limit_kw := self._network.root.limits_kw[0]).all():
            # A site that has to refill counts on its own surplus anyway.
            least_kw = np.where(refill_kwh > 0, 0.0, -np.inf)[:, None]
            spare_kw = limit_kw - np.maximum(self._told["idle_kw"], least_kw).sum(axis=0)
            each["spare_kw"] = np.outer(shares_of(refill_kwh), np.maximum(spare_kw, 0.0))
        return Bundle(GoAlone, self._name, self._sites, each)

    def hear_diesel_offers(self, offers: Bundle[DieselOffer]) -> None:
        self._appraiser.take_diesels(offers)

    def hear_alone_plans(self, plans: Bundle[Plan]) -> None:
        """Plans that each fit a share of the connection also fit together: the first incumbent."""
        heard = self._appraiser.alone_plans(plans)
        self._appraiser.run_as_needed(heard)
        self.latest = self.incumbent = self._alone = self._start(heard)

    def hear_better_alone_plans(self, plans: Bundle[Plan]) -> None:
        """They take the place of the first ones, and the price rounds go on where they were."""
        self._alone = self._appraiser.candidate(self._appraiser.alone_plans(plans))
        if not self.incumbent.plans.number or self._alone.cost < self.incumbent.cost:
            self.incumbent = self._alone

    def commit(
        self, offers: Sequence[StorageOffer], limits: CommitmentLimits
    ) -> Iterator[tuple[Bundle[RunningHours], Commitment]]:
        """Decide which units run, a solve at a time. No device's power is kept of a solution."""
        for found in self._appraiser.commit(offers, limits):
            if found.steps.stop == self._clock.steps:
                self.latest = self._start(self._alone.plans)
                self._keep_if_best()
            each, shared = {"running": found.running}, {"first_hour": found.steps.start}
            yield Bundle(RunningHours, self._name, self._appraiser.unit_names, each, shared), found

    def signal_prices(self) -> Bundle[PriceSignal]:
        state, self._earlier_kw, self._allotted = self._state, None, False
        each, shared = {"share": state.shares, "target_kw": state.target_kw}, {"fee": self._fee()}
        meters = shared if state.price.ndim == 1 else each
        meters.update(price=state.price, stiffness=state.stiffness)
        return self._revision(PriceSignal, each, shared)

    def hear_priced_plans(self, plans: Bundle[Plan]) -> None:
        state = self._state
        self.hear_plans(plans, bill=self._is_plain or (state.rounds + 1) % _BILL_EVERY == 0)
        state.update(self.latest.plans.net_kw, self._clear)
        if "sized_kw" in self._told and state.rounds in _RESCALE_AFTER:
            moved_kw = np.ptp(self.latest.plans.net_kw - self._appraiser.at_rest.net_kw, axis=1)
            state.rescale(np.maximum(self._reach_kw, moved_kw / 2))

    def allot(self) -> Bundle[Allotment]:
        """Slice the root's supply curve around the latest plans.

        The curve is convex, so whatever each site does within its slice, the group pays no more
        than the slices add up to. An excess goes to the sites that have moved towards it.
        """
        appraiser, net_kw = self._appraiser, self.latest.plans.net_kw
        merit_order, demand_kw = appraiser.curve_at(self.latest.plans)
        curve = appraiser.costs.safe_curve(merit_order, demand_kw)
        headroom_kw, excess_kw = curve.kinks_kw - demand_kw, merit_order.excess_kw(demand_kw)
        moved_kw = net_kw - (net_kw if self._earlier_kw is None else self._earlier_kw)
        share = shares_by_moves(moved_kw, self._reach_kw, headroom_kw if self._allotted else None)
        self._allotted = True
        if (is_excessive := np.abs(excess_kw) > appraiser.rounding_kw).any():
            moved_kw = net_kw - appraiser.at_rest.net_kw
            # Every share stays above zero, because the headroom may be infinite.
            blame = np.maximum(moved_kw * np.sign(excess_kw), 1e-15 * share)
            share = np.where(is_excessive, shares_of(blame), share)
        if self.lost_load_discount and not self.must_shed:
            # Some sites cannot give way any further, so all are asked for more than their part.
            headroom_kw -= (headroom_kw < 0) * _ASKED_BEYOND * curve.flows_kw(demand_kw)[SHED]
        shared = {"prices": curve.prices, "headroom_kw": headroom_kw}
        return self._revision(Allotment, {"anchor_kw": net_kw, "share": share}, shared)

    def hear_plans(self, plans: Bundle[Plan], bill: bool = True) -> None:
        heard = self._appraiser.plans(self.latest.plans.number + 1, plans.each)
        self._earlier_kw = self.latest.plans.net_kw
        self.latest = self._appraiser.candidate(heard) if bill else Candidate(heard)
        self._keep_if_best()

    def price_lost_load_in_full(self) -> None:
        """Begin the price rounds again from the incumbent, at the true price of lost load."""
        self._appraiser.price_lost_load_in_full()
        plans = self.incumbent.plans._replace(number=self.latest.plans.number)
        self.latest = self._start(plans)

    def signal_blend(self, joint: float, alone: float) -> Bundle[PriceSignal]:
        """Ask for the plans nearest to a blend of the incumbent, those alone, and else none."""
        target_kw = joint * self.incumbent.plans.net_kw + alone * self._alone.plans.net_kw
        target_kw += (1 - joint - alone) * self._appraiser.at_rest.net_kw
        nothing, firm = np.zeros(self._clock.steps), _FIRM * self._state.stiffness.max()
        each = {"share": self._state.shares, "target_kw": target_kw}
        shared = {"price": nothing, "fee": nothing, "stiffness": nothing + firm}
        return self._revision(PriceSignal, each, shared)

    def hear_blended_plans(self, plans: Bundle[Plan]) -> float:
        """Returns what they are billed under the group's key."""
        least = self._under_key[1] if self._under_key else self.close().joint_cost
        heard = self._appraiser.plans(self.latest.plans.number + 1, plans.each)
        self.latest = self._appraiser.candidate(heard)
        cost = self._schedule(self.latest).joint_cost if self.latest.feasible else np.inf
        if cost < least:
            self._under_key = self.latest, cost
        return cost

    def close(self) -> Schedule:
        """The plans that are billed least, of those that the sites still know.

        Those for going alone may be the better ones where the rounds were played on capped prices,
        or for another key than the group's.
        """
        has_key = self._network.has_key
        may_differ = self._alone.feasible and (has_key or self._appraiser.costs.capped_steps)
        known = [self.incumbent, self._alone] if may_differ else [self.incumbent]
        schedules = [self._schedule(one) for one in known]
        at_best = min(one.joint_cost - one.key_loss for one in schedules)
        if self._under_key:
            schedules[0] = self._schedule(self._under_key[0])
        chosen = min(schedules, key=lambda schedule: schedule.joint_cost)
        return replace(chosen, key_loss=(chosen.joint_cost - at_best) * has_key)

    @property
    def warm_start(self) -> WarmStart:
        if (state := self._sharing) is None:
            return WarmStart({}, {}, {}, {})
        prices, stiffness = (
            dict(zip(self._meter_names, np.atleast_2d(rows), strict=True))
            for rows in (state.price, state.stiffness)
        )
        targets = dict(zip(self.movable_sites, state.target_kw, strict=True))
        multipliers = dict(zip(self._term_names, self._clearing.multipliers.copy(), strict=True))
        return WarmStart(targets, prices, stiffness, multipliers)

    def start_from(self, known: WarmStart) -> None:
        """After the plans for going alone. Whatever is not known starts as usual.

        Such a game is only played for its cost, so it needs no fee.
        """
        if (state := self._sharing) is None:
            return
        targets, *by_meter, multipliers = self.warm_start.updated(known)
        shape, self._transfer_fee = state.price.shape, None
        state.resume(
            np.array([targets[name] for name in self.movable_sites]),
            *(np.reshape([rows[name] for name in self._meter_names], shape) for rows in by_meter),
        )
        self._marginal[self._moving_meters] = state.price
        self._clearing.resume([multipliers[name] for name in self._term_names])

    @property
    def _meter_names(self) -> list[str]:
        return self.movable_sites if self._network.has_own_meters else [""]

    @property
    def _term_names(self) -> list[str]:
        """Each term by its meter and its place among that meter's."""
        names, counts = [], Counter[int | None]()
        for meter in (term.meter for term in self._appraiser.costs.terms):
            is_own = self._network.has_own_meters and meter is not None
            names.append(f"{counts[meter]} {self._sites[meter or 0] * is_own}")
            counts[meter] += 1
        return names

    @property
    def _state(self) -> SharingState:
        assert self._sharing is not None, "only sites that can move are sent prices"
        return self._sharing

    def _start(self, plans: Plans) -> Candidate:
        """The first prices are those of the plans, and the first stiffness follows their swing."""
        appraiser, costs = self._appraiser, self._appraiser.costs
        self._clearing = Clearing(costs.prices, costs.price_range, costs.terms)
        net_kw, resources = appraiser.by_meter(plans.net_kw), appraiser.resources(plans)
        no_give, no_fee = np.zeros(net_kw.shape), np.zeros(self._clock.steps)

        def price_at(more_kw: float) -> Floats:
            return self._clearing.marginal_costs(net_kw + more_kw, no_give, resources, no_fee)

        for _ in range(2 if costs.limit_terms else self._network.has_own_meters):
            self._clearing.clear(net_kw, no_give, resources, no_fee)
        # Allotted plans lie on the curve's kinks, and rounding must not choose a side for them.
        blur_kw, reach_kw = 100 * appraiser.rounding_kw, self._reach_kw.sum()
        self._marginal = (price_at(-blur_kw) + price_at(blur_kw)) / 2
        if self.movable_sites:
            is_ample, price = self._network.grid.is_ample, self._marginal[self._moving_meters]
            scale = costs.price_scales[self._moving_meters] * (_USUAL_SWING if is_ample else 1.0)
            if self._is_plain or not (is_ample or self.lost_load_discount):
                swing = (price_at(reach_kw) - price_at(-reach_kw)).mean() + 0.1 * price.std()
                scale = swing + (0.0 if self._is_plain else scale)
            dearest = np.abs(self._marginal).max() or np.abs(resources.prices).max()
            scale = np.where(scale > 1e-9 * dearest, scale, 1e-3 * dearest)
            if (is_sized := "sized_kw" in self._told) and not is_ample:
                # What is built may bring the price down from that of lost load.
                scale = np.maximum(scale, 0.1 * np.abs(price).mean())
            is_soft = is_sized or (is_ample and not self._is_plain)
            softness = SOFT if is_soft else WIDE
            self._sharing = SharingState(
                plans.net_kw, self._reach_kw, price.copy(), scale, softness
            )
            if self._is_plain:
                self._transfer_fee = TransferFee(appraiser.curve_at(plans)[0])
        return appraiser.candidate(plans)

    def _clear(self, demand_kw: Floats, price: Floats, stiffness: Floats) -> Floats:
        give, rows = np.zeros(self._marginal.shape), self._moving_meters
        give[rows] = yielding = 1 / stiffness
        wanted_kw = self._appraiser.by_meter(np.atleast_2d(demand_kw + price * yielding))
        resources = self._appraiser.resources(self.latest.plans)
        self._marginal = self._clearing.clear(wanted_kw, give, resources, self._fee())
        return self._marginal[rows]

    def _fee(self) -> Floats:
        """On each kWh that enters or leaves a site."""
        fee = self._transfer_fee
        return fee.after(self._state.rounds) if fee else no_power(self._clock.steps)

    def _keep_if_best(self) -> None:
        latest, best = self.latest, self.incumbent
        if latest.feasible and (latest.cost < best.cost or not best.feasible):
            self.incumbent = latest

    def _revision(self, kind: type[M], each: dict[str, Any], shared: dict[str, Any]) -> Bundle[M]:
        kept = self._under_key[0] if self._under_key else self.incumbent
        shared |= {"plan_number": self.latest.plans.number + 1, "best_plan": kept.plans.number}
        return Bundle(kind, self._name, self.movable_sites, each, shared)

    def _schedule(self, candidate: Candidate) -> Schedule:
        return self._appraiser.schedule(candidate, self.prices.community)


def _likely_reach_kw(told: dict[str, Any]) -> Floats:
    """A limit on a size may be far above what pays, which is nearer the load to be served."""
    if (sized_kw := told.get("sized_kw")) is None:
        return told["battery_kw"]
    peaks_kw = told["peak_load_kw"]
    loads_kw = np.where(peaks_kw > 0, peaks_kw / 2, peaks_kw.sum() / 4 or np.inf)
    return told["battery_kw"] - sized_kw + np.minimum(sized_kw, loads_kw)
