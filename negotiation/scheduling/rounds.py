"""Price and allotment rounds, played until the best schedule is proven close to the cheapest."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...agents import Site
from ...agents.messages.base import Bundle
from ...agents.operator.coordinator import Coordinator, WarmStart
from ...agents.site.diesel_unit import DieselUnit
from ...agents.site.group import SiteGroup
from ...solvers.admm.clearing import Prices
from ...solvers.commitment.problem import Commitment, CommitmentLimits
from ..core.games import RoundFigures
from ..core.post import Post
from .blended_bound import BlendedBound
from .certificate import Certificate

_CHECK_EVERY = 5
_ALLOT_AT_LEAST_EVERY = 60
# Once the bound has nearly stopped rising, the gap lies mostly in how the plans fit together.
_ALLOT_WHEN_SETTLED = 10
_MOST_ALLOTMENTS_IN_A_ROW = 8
# The rounds give up when the gap has not fallen by a hundredth in this many.
_PATIENCE = 200
# Within so many times the allowed gap, they wait twice as long.
_NEARLY_THERE = 10
_BLEND_STEPS = 1.0, 0.5, 0.2, 0.05


@dataclass(frozen=True)
class Status:
    """What the rounds so far have found and proven, at the planning prices."""

    phase: str = "alone"
    joint_cost: float = np.inf
    lower_bound: float = -np.inf
    allowed_gap: float = 0.0
    on_target: bool = False
    """Whether the price rounds have done their part, whatever the commitment's own gap."""
    proving_prices: Prices | None = None
    """The prices behind the best bound that prices have given."""
    commitment: Commitment | None = None
    """The latest solve for the diesel units."""
    stalled: bool = False
    lost_load_discount: float = 0.0
    """How far below its true price lost load stands in the sites' prices."""
    alone_gap: float = 0.0
    """The most by which the costs alone that took rounds of their own can exceed the least."""
    allowed_alone_gap: float = 0.0
    alone_stalled: bool = False
    """Whether some site's own price rounds have stopped short of their aim."""
    duality_gap: float = 0.0
    """The part of `allowed_gap` that is accepted because the problem is not convex."""
    alone_duality_gap: float = 0.0
    """The same, of `allowed_alone_gap`."""
    warm_start: WarmStart | None = None
    """Where the price rounds ended."""

    @property
    def gap(self) -> float:
        """The most by which the best schedule so far can exceed the cheapest."""
        return max(self.joint_cost - self.lower_bound, 0.0)

    @property
    def converged(self) -> bool:
        return self.gap <= self.allowed_gap and self.alone_gap <= self.allowed_alone_gap

    def figures(self) -> RoundFigures:
        names = "phase", "joint_cost", "lower_bound", "gap", "allowed_gap"
        figures = {name: getattr(self, name) for name in names}
        rare = {"lost_load_discount": self.lost_load_discount, "alone_gap": self.alone_gap}
        return figures | {name: value for name, value in rare.items() if value}


def offered_units(sites: Sequence[Site]) -> list[DieselUnit]:
    return [site.diesel for site in sites if site.diesel and site.diesel.could_pay]


def offer_units(post: Post, operator: str, coordinator: Coordinator, sites: Sequence[Site]) -> bool:
    """Let each diesel unit that could pay make its offer. False if there is none."""
    if units := offered_units(sites):
        offers = Bundle.of([unit.offer(operator) for unit in units])
        coordinator.hear_diesel_offers(post.deliver(offers))
    return bool(units)


class Rounds:
    """Decides which kind of round comes next, once the plans for going alone are in.

    `aim` gives the gap that is allowed, in money, as things stand. `commitment_allowance` is
    allowed on top of that, once diesel units are committed.
    """

    def __init__(
        self,
        post: Post,
        coordinator: Coordinator,
        sites: Sequence[Site],
        certificate: Certificate,
        aim: Callable[[], float],
    ) -> None:
        self._deliver, self._coordinator = post.deliver, coordinator
        self._certificate, self.aim = certificate, aim
        self._sites, movable = sites, set(coordinator.movable_sites)
        self._group = SiteGroup([site for site in sites if site.name in movable])
        self._has_diesel = bool(offered_units(sites))
        self._commitment: Commitment | None = None
        self._committed = self._stalled = False
        self._rounds, self.commitment_allowance, self._waste_worth = 0, 0.0, 0.0
        self._proof = BlendedBound(certificate)
        self._price_bound, self._prices = self._proof.with_prices(coordinator.prices)
        self._bound = self._price_bound

    def commit(self, operator: str, limits: CommitmentLimits) -> Iterator[Status]:
        """Decide which diesel units run. The price rounds then aim for the cost that allows."""
        sites = self._group.sites
        storage = [site.offer_storage(operator) for site in sites if site.device.reach_kw]
        demands = [offer for site in sites for offer in site.offer_demands(operator)]
        heard = [one for own in (storage, demands) if own for one in self._deliver(Bundle.of(own))]
        for orders, found in self._coordinator.commit(heard, limits):
            self._deliver(orders)
            self._commitment = found
            self._committed = found.steps.stop == len(self._prices.community)
            if self._committed:
                self._bound = max(self._bound, found.bound)
                self.commitment_allowance = min(
                    found.cost - found.bound, limits.tolerance * abs(found.cost)
                )
            yield self.end_round("commitment")

    def close_gap(self) -> Iterator[Status]:
        """Until the aim is met or the gap has stopped closing. A later call goes on from there."""
        coordinator = self._coordinator
        last_allotted = last_progress = self._rounds - 1
        miss_to_beat, allotment_gain = self._miss, 0.5
        while self._group.sites and not (self._on_target or self._stalled):
            bound_before = self._target
            yield from self._follow_prices()
            if self._on_target:
                return
            gap_before, rise = self._latest_gap(), self._target - bound_before
            wait = _ALLOT_WHEN_SETTLED if rise <= self._allowed_miss / 2 else _ALLOT_AT_LEAST_EVERY
            if coordinator.can_allot and (
                gap_before * allotment_gain <= self._allowed_miss
                or self._rounds - last_allotted >= wait
            ):
                yield from self._allot(coordinator)
                last_allotted, fitted = self._rounds, coordinator.latest.feasible
                allotment_gain = self._latest_gap() / gap_before if fitted else 1
            if self._must_lose_load(coordinator, self._rounds - last_progress):
                coordinator.price_lost_load_in_full()
                last_progress = self._rounds
            elif self._miss < 0.99 * miss_to_beat:
                miss_to_beat, last_progress = self._miss, self._rounds
            elif self._rounds - last_progress >= self._patience:
                self._stall()

    def fit_key(self) -> Iterator[Status]:
        """Try blends of the joint plans, those for going alone and none, under the group's key.

        The price rounds plan for the key "best". Under another, a battery may charge on energy
        that the key does not give it. So each of these rounds bills a blend, and the cheapest
        stays: first the corners, then halfway from the best blend to each, and so on.
        """
        coordinator, sharing = self._coordinator, self._sites[0].environment.sharing
        if not (self._group.sites and sharing and sharing.key != "best"):
            return
        if (schedule := coordinator.close()).key_loss <= self._allowed_miss:
            return
        corners = np.array([(0.0, 0.0), (0.0, 1.0), (1.0, 0.0)])
        best, least, tried = corners[-1], schedule.joint_cost, {(1.0, 0.0)}
        for way in _BLEND_STEPS:
            for blend in best + way * (corners - best):
                if tuple(blend) not in tried:
                    tried.add(tuple(blend))
                    plans = self._group.plan(self._deliver(coordinator.signal_blend(*blend)))
                    if (cost := coordinator.hear_blended_plans(self._deliver(plans))) <= least:
                        best, least = blend, cost
                    yield self.end_round("key")

    def use_bound(self, find_bound: Callable[[], float]) -> None:
        """In a group, only where it settles the matter; otherwise it stays one that prices gave."""
        if self._has_diesel or self._on_target:
            return
        bound = find_bound()
        if self._coordinator.incumbent.cost - bound <= self._allowed_miss or len(self._sites) == 1:
            self._bound = max(self._bound, bound)

    def know_bound(self, bound: float) -> None:
        self._bound = max(self._bound, bound)

    def end_round(self, phase: str) -> Status:
        self._rounds += 1
        return self.status(phase)

    def status(self, phase: str) -> Status:
        left = self._miss - self._allowed_miss
        duality_gap = left if 0 < left <= self._waste_worth else 0.0
        return Status(
            phase,
            self._coordinator.incumbent.cost,
            self._bound,
            self._allowed_miss + self.commitment_allowance + duality_gap * (1 + 1e-9),
            self._on_target or duality_gap > 0,
            self._prices,
            self._commitment,
            self._stalled,
            self._coordinator.lost_load_discount,
            duality_gap=duality_gap,
        )

    def _stall(self) -> None:
        """Try the other bounds. What they leave open may be due to one-way batteries."""
        certificate, best, self._stalled = self._certificate, self._coordinator.incumbent, True
        self.use_bound(certificate.pooled_bound)
        if self._has_diesel or self._on_target:
            return
        bound, is_optimum = certificate.milp_bound()
        self.use_bound(lambda: bound)
        if best.feasible and not is_optimum:
            self._waste_worth = certificate.worth_of_waste(self._prices, best.plans.number)

    @property
    def _target(self) -> float:
        """The cost that the price rounds aim for."""
        return self._commitment.cost if self._commitment and self._committed else self._bound

    @property
    def _miss(self) -> float:
        return self._coordinator.incumbent.cost - self._target

    @property
    def _allowed_miss(self) -> float:
        return max(self.aim(), self._certificate.floor)

    @property
    def _on_target(self) -> bool:
        return self._miss <= self._allowed_miss

    @property
    def _patience(self) -> int:
        return _PATIENCE * (2 if self._miss <= _NEARLY_THERE * self._allowed_miss else 1)

    def _must_lose_load(self, coordinator: Coordinator, idle_rounds: int) -> bool:
        """Whether the rounds at the working price have done what they can."""
        if self._on_target or not coordinator.lost_load_discount:
            return False
        miss = self._miss - coordinator.lost_load_discount * coordinator.incumbent.unserved_kwh
        done = miss <= self._allowed_miss and not self._has_diesel
        return (done and coordinator.must_shed) or idle_rounds >= self._patience / 4

    def _follow_prices(self) -> Iterator[Status]:
        coordinator = self._coordinator
        for count in range(1, _CHECK_EVERY + 1):
            plans = self._group.plan(self._deliver(coordinator.signal_prices()))
            coordinator.hear_priced_plans(self._deliver(plans))
            if count == _CHECK_EVERY and not self._has_diesel:
                bound, prices = self._proof.with_prices(coordinator.prices)
                if bound > self._price_bound:
                    self._price_bound, self._prices = bound, prices
                self._bound = max(self._bound, bound)
            yield self.end_round("prices")
            if self._on_target:
                return

    def _allot(self, coordinator: Coordinator) -> Iterator[Status]:
        """Go on for as long as the plans do not fit, or the gap is closing fast enough."""
        for _ in range(_MOST_ALLOTMENTS_IN_A_ROW):
            before = coordinator.latest.cost
            plans = self._group.plan(self._deliver(coordinator.allot()))
            coordinator.hear_plans(self._deliver(plans))
            yield self.end_round("allotment")
            gained = before - coordinator.latest.cost
            still_needed = self._latest_gap() - self._allowed_miss
            if self._on_target or gained <= 0:
                return
            if gained < still_needed and (coordinator.latest.feasible or still_needed > 0):
                return

    def _latest_gap(self) -> float:
        """Without what allotments can win back by serving the last specks of load."""
        coordinator, latest = self._coordinator, self._coordinator.latest
        cost = latest.cost - coordinator.lost_load_discount * latest.unserved_kwh
        return max(cost - self._target, self._certificate.floor)
