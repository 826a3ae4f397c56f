"""The operator's work towards the cheapest joint schedule."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from ...environment import Environment
from ...environment.network.exchange import NO_DIESELS, Diesels, Exchange
from ...environment.network.meters import costs_by_site, under_key
from ...solvers.admm.peaks import PeakPrices
from ...solvers.admm.sharing import SharingState
from ...solvers.arrays import Floats, shares_of
from ..messages.base import Bundle, M
from ..messages.scheduling import GoAlone, Introduction, Plan, PriceSignal
from .schedule import Schedule

# The rounds after which the reach of a site that chooses sizes is read off its plans.
_RESCALE_AFTER = (5, 10, 15, 20, 30, 40, 60, 80, 120, 160, 240, 320)
# So many times the stiffest penalty weight makes a site keep to a target, whatever that costs it.
_FIRM = 1e6


class Plans(NamedTuple):
    """One round's plans of the sites that can move."""

    number: int
    net_kw: Floats
    held_pv_kw: Floats | None = None
    wear_cost: float = 0.0


@dataclass(frozen=True)
class Candidate:
    """Some plans, and what they would cost the group."""

    plans: Plans
    cost: float
    """At the planning prices, with a penalty on whatever cannot be balanced."""
    unserved_kwh: float = 0.0
    feasible: bool = True
    diesels: Diesels = NO_DIESELS


class Prices(NamedTuple):
    """The multipliers from which a certificate works out a bound. All are per kWh."""

    community: Floats
    """Shape `(steps,)`."""
    meters: Floats
    """The marginal cost behind each meter, shape `(meters, steps)`."""
    peaks: Floats
    """Each peak charge's surcharges on drawing and on feeding in, shape `(charges, 2, steps)`."""


class WarmStart(NamedTuple):
    """Where a game's price rounds stand, for a similar game to start from.

    The keys are the sites' names, or "" for a meter that they share.
    """

    target_kw: dict[str, Floats]
    price: dict[str, Floats]
    stiffness: dict[str, Floats]
    peaks: dict[str, Floats]

    def updated(self, newer: "WarmStart") -> "WarmStart":
        return WarmStart(*(old | new for old, new in zip(self, newer, strict=True)))


AnyCandidate = TypeVar("AnyCandidate", bound=Candidate)


class Coordinator(ABC, Generic[AnyCandidate]):
    """Turns the sites' plans into the next requests. All it knows of them is in their messages.

    The rounds are the same for every community. A subclass knows what its meters cost, and clears
    each step at that.

    Attributes:
        latest: The candidate of the latest plans. Until the first come, every site is at rest.
        best: The cheapest candidate that can be carried out.
        working_price: What lost load counts as in the sites' prices and in the tolerance.
    """

    _peaks: PeakPrices

    def __init__(
        self, name: str, environment: Environment, introductions: Bundle[Introduction]
    ) -> None:
        self._name, self._environment = name, environment
        self._grid, self._clock = environment.grid, environment.clock
        self._sites, self._told = list(introductions.sender), introductions.each
        self._movable = np.flatnonzero(self._told["battery_kw"] > 0)
        self.movable_sites = [self._sites[row] for row in self._movable]
        self._reach_kw, self._unmoving_cost = _likely_reach_kw(self._told)[self._movable], 0.0
        self._fixed_kw = self._told["idle_kw"][self._told["battery_kw"] == 0].sum(axis=0)
        self._sharing: SharingState | None = None
        self._under_key: AnyCandidate | None = None
        self.working_price = self._grid.lost_load_price
        self._prepare()
        at_rest = Plans(0, self._of_movable(self._told["idle_kw"]))
        self.latest = self.best = self._alone = self._candidate(at_rest)

    @property
    @abstractmethod
    def prices(self) -> Prices:
        """The multipliers as they stand."""

    @property
    def lost_load_discount(self) -> float:
        """How far below its true price lost load stands in the sites' prices."""
        return 0.0

    @property
    def warm_start(self) -> WarmStart:
        if (state := self._sharing) is None:
            return WarmStart({}, {}, {}, {})
        meters = self._moving_meters()
        prices, stiffness = (
            dict(zip(meters, np.atleast_2d(rows), strict=True))
            for rows in (state.price, state.stiffness)
        )
        peaks = {name: self._peaks.of_meter(row) for name, row in meters.items()}
        return WarmStart(
            dict(zip(self.movable_sites, state.target_kw, strict=True)), prices, stiffness, peaks
        )

    def start_from(self, known: WarmStart) -> None:
        """After the plans for going alone. Whatever is not known starts as usual."""
        if (state := self._sharing) is None:
            return
        targets, prices, stiffness, peaks = self.warm_start.updated(known)
        meters, shape = self._moving_meters(), state.price.shape
        state.resume(
            np.array([targets[name] for name in self.movable_sites]),
            *(np.reshape([rows[name] for name in meters], shape) for rows in (prices, stiffness)),
        )
        for name, row in meters.items():
            self._peaks.resume(row, peaks[name])

    def _moving_meters(self) -> dict[str, int]:
        if self._sharing and self._sharing.price.ndim == 1:
            return {"": 0}
        return dict(zip(self.movable_sites, self._movable.tolist(), strict=True))

    def ask_to_go_alone(self) -> Bundle[GoAlone]:
        peaks_kw, refill_kwh = self._told["peak_load_kw"], self._told["refill_kwh"]
        each = {"connection_share": shares_of(peaks_kw if peaks_kw.any() else 1 + peaks_kw)}
        if refill_kwh.any() and np.isfinite(limit_kw := self._grid.import_limit_kw):
            # A site that has to refill counts on its own surplus anyway.
            least_kw = np.where(refill_kwh > 0, 0.0, -np.inf)[:, None]
            spare_kw = limit_kw - np.maximum(self._told["idle_kw"], least_kw).sum(axis=0)
            each["spare_kw"] = np.outer(shares_of(refill_kwh), np.maximum(spare_kw, 0.0))
        return Bundle(GoAlone, self._name, self._sites, each)

    def hear_alone_plans(self, plans: Bundle[Plan]) -> None:
        """Plans that each fit a share of the connection also fit together: the first candidate."""
        self.latest = self.best = self._alone = self._begin(self._alone_plans(plans))

    def hear_better_alone_plans(self, plans: Bundle[Plan]) -> None:
        """They take the place of the first ones, and the price rounds go on where they were."""
        self._alone = self._candidate(self._alone_plans(plans))
        if not self.best.plans.number or self._alone.cost < self.best.cost:
            self.best = self._alone

    def signal_prices(self) -> Bundle[PriceSignal]:
        state = self._sharing
        assert state is not None, "only sites that can move are sent prices"
        each, shared = {"share": state.shares, "target_kw": state.target_kw}, {"fee": self._fee()}
        (shared if state.price.ndim == 1 else each).update(
            price=state.price, stiffness=state.stiffness
        )
        return self._revision(PriceSignal, each, shared)

    def hear_priced_plans(self, plans: Bundle[Plan]) -> None:
        assert self._sharing is not None
        self.hear_plans(plans)
        self._sharing.update(self.latest.plans.net_kw, self._clear)
        if "sized_kw" in self._told and self._sharing.rounds in _RESCALE_AFTER:
            moved_kw = np.ptp(
                self.latest.plans.net_kw - self._told["idle_kw"][self._movable], axis=1
            )
            self._sharing.rescale(np.maximum(self._reach_kw, moved_kw / 2))

    def hear_plans(self, plans: Bundle[Plan]) -> None:
        self.latest = self._candidate(self._plans(self.latest.plans.number + 1, plans.each))
        if self.latest.feasible and (self.latest.cost < self.best.cost or not self.best.feasible):
            self.best = self.latest

    def signal_blend(self, joint: float, alone: float) -> Bundle[PriceSignal]:
        """Ask for the plans nearest to a blend of the best, those alone, and for the rest none."""
        state, idle_kw = self._sharing, self._of_movable(self._told["idle_kw"])
        assert state is not None
        target_kw = joint * self.best.plans.net_kw + alone * self._alone.plans.net_kw
        target_kw += (1 - joint - alone) * idle_kw
        nothing, firm = np.zeros(self._clock.steps), _FIRM * state.stiffness.max()
        each = {"share": state.shares, "target_kw": target_kw}
        shared = {"price": nothing, "fee": nothing, "stiffness": nothing + firm}
        return self._revision(PriceSignal, each, shared)

    def hear_blended_plans(self, plans: Bundle[Plan]) -> float:
        """Returns what they are billed under the group's key."""
        number = self.latest.plans.number + 1
        self.latest = replace(self.latest, plans=self._plans(number, plans.each))
        cost = self._settled(self.latest).joint_cost
        if cost < self.close().joint_cost:
            self._under_key = self.latest
        return cost

    def close(self) -> Schedule:
        """The plans that are billed least, of those that the sites still know.

        Those for going alone may be the better ones where the rounds were played on capped prices,
        or for another key than the group's.
        """
        sharing = self._environment.sharing
        has_key = sharing is not None and sharing.key != "best"
        candidates = [self.best, *[self._alone] * (has_key or self._plans_on_capped_prices())]
        schedules = [self._settled(candidate) for candidate in candidates]
        at_best = min(one.joint_cost - one.key_loss for one in schedules)
        if self._under_key:
            schedules[0] = self._settled(self._under_key)
        chosen = min(schedules, key=lambda schedule: schedule.joint_cost)
        return replace(chosen, key_loss=(chosen.joint_cost - at_best) * has_key)

    def _alone_plans(self, plans: Bundle[Plan]) -> Plans:
        self._unmoving_cost = float(np.delete(plans.each["wear_cost"], self._movable).sum())
        return self._plans(0, {name: self._of_movable(rows) for name, rows in plans.each.items()})

    def _of_movable(self, rows: Floats) -> Floats:
        return rows if len(self._movable) == len(rows) else rows[self._movable]

    def _plans(self, number: int, told: dict[str, Any]) -> Plans:
        wear_cost = float(told["wear_cost"].sum()) + self._unmoving_cost
        return Plans(number, told["net_kw"], told.get("held_pv_kw"), wear_cost)

    def _revision(self, kind: type[M], each: dict[str, Any], shared: dict[str, Any]) -> Bundle[M]:
        kept = (self._under_key or self.best).plans.number
        shared |= {"plan_number": self.latest.plans.number + 1, "best_plan": kept}
        return Bundle(kind, self._name, self.movable_sites, each, shared)

    def _all_net_kw(self, plans: Plans) -> Floats:
        if len(self._movable) == len(self._sites):
            return plans.net_kw
        net_kw = self._told["idle_kw"].copy()
        net_kw[self._movable] = plans.net_kw
        return net_kw

    def _settled(self, candidate: AnyCandidate) -> Schedule:
        net_kw, numbers = (
            self._all_net_kw(candidate.plans),
            np.zeros(len(self._sites), dtype=np.int64),
        )
        numbers[self._movable], diesels = candidate.plans.number, candidate.diesels
        flows = self._exchange(candidate, net_kw)
        costs = costs_by_site(self._environment, self._sites, flows)
        at_best = float(costs.total.sum())
        if (sharing := self._environment.sharing) and sharing.key != "best":
            flows = under_key(sharing, self._sites, flows)
            costs = costs_by_site(self._environment, self._sites, flows)
        money = costs.grid_bill, float(costs.total.sum()) + candidate.plans.wear_cost
        chosen = self._clock, self._sites, numbers, net_kw
        return Schedule(
            *chosen,
            diesels,
            flows,
            *money,
            self.prices.community,
            float(costs.total.sum()) - at_best,
        )

    def _fee(self) -> Floats:
        """On each kWh that enters or leaves a site."""
        return np.zeros(self._clock.steps)

    @abstractmethod
    def _prepare(self) -> None:
        """Take in what the introductions say of the meters."""

    @abstractmethod
    def _begin(self, plans: Plans) -> AnyCandidate:
        """Start the price rounds from those plans, and return their candidate."""

    @abstractmethod
    def _candidate(self, plans: Plans) -> AnyCandidate: ...

    @abstractmethod
    def _clear(self, demand_kw: Floats, price: Floats, stiffness: Floats) -> Floats:
        """A `Clearing` of the demand of the sites that can move."""

    @abstractmethod
    def _exchange(self, candidate: AnyCandidate, net_kw: Floats) -> Exchange:
        """All sites' flows at the true prices."""

    @abstractmethod
    def _plans_on_capped_prices(self) -> bool: ...


def _likely_reach_kw(told: dict[str, Any]) -> Floats:
    """A limit on a size may be far above what pays, which is nearer the load to be served."""
    if (sized_kw := told.get("sized_kw")) is None:
        return told["battery_kw"]
    peaks_kw = told["peak_load_kw"]
    loads_kw = np.where(peaks_kw > 0, peaks_kw / 2, peaks_kw.sum() / 4 or np.inf)
    return told["battery_kw"] - sized_kw + np.minimum(sized_kw, loads_kw)
