"""The rounds in which sites and the operator find the cheapest joint schedule."""

from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from ...agents import Operator, Site
from ...agents.bargaining.coordinator import Coordinator
from ...agents.bargaining.diesel_unit import DieselUnit
from ...agents.bargaining.schedule import Schedule
from ...agents.bargaining.site_group import SiteGroup
from ...agents.messages import Bundle
from ...solvers.arrays import Floats
from ...solvers.commitment.solve import Commitment, CommitmentLimits
from ..core.games import RoundFigures
from ..core.post import Post
from .certificate import ScheduleCertificate

TOLERANCE = 1e-3
MAX_ROUNDS = 2000
_CHECK_EVERY = 5
_ALLOT_AT_LEAST_EVERY = 30
_MOST_ALLOTMENTS_IN_A_ROW = 8
# The rounds give up when the gap has not fallen by a hundredth in this many.
_PATIENCE = 200


@dataclass(frozen=True)
class SchedulingRules:
    """When the rounds end. `tolerance` is the gap allowed, as a part of the saving."""

    tolerance: float = TOLERANCE
    max_rounds: int = MAX_ROUNDS
    limits: CommitmentLimits = CommitmentLimits()  # noqa: RUF009 (it is frozen)


@dataclass(frozen=True)
class Standing:
    """What the rounds so far have found and proven, at the planning prices."""

    phase: str = "alone"
    joint_cost: float = np.inf
    lower_bound: float = -np.inf
    allowed_gap: float = 0.0
    on_target: bool = False
    """Whether the price rounds have done their part, whatever the commitment's own gap."""
    proving_price: Floats | None = None
    """The prices behind the best bound that prices have given."""
    commitment: Commitment | None = None
    """The latest solve for the diesel units."""
    stalled: bool = False
    lost_load_discount: float = 0.0
    """How far below its true price lost load stands in the sites' prices."""

    @property
    def gap(self) -> float:
        """The most by which the best schedule so far can exceed the cheapest."""
        return max(self.joint_cost - self.lower_bound, 0.0)

    @property
    def converged(self) -> bool:
        return self.gap <= self.allowed_gap

    def figures(self) -> RoundFigures:
        names = "phase", "joint_cost", "lower_bound", "gap", "allowed_gap"
        figures = {name: getattr(self, name) for name in names}
        return (
            figures | {"lost_load_discount": self.lost_load_discount}
            if self.lost_load_discount
            else figures
        )


def offered_units(sites: Sequence[Site]) -> list[DieselUnit]:
    return [site.diesel for site in sites if site.diesel and site.diesel.could_pay]


def find_schedule(
    post: Post,
    operator: Operator,
    sites: Sequence[Site],
    certificate: ScheduleCertificate,
    rules: SchedulingRules,
) -> Generator[Standing, None, tuple[Schedule, Standing]]:
    """Each site alone, then price rounds, with allotment rounds to make the plans fit exactly.

    Diesel units are committed before the price rounds, which then aim for the cost that the
    commitment allows. The rounds end once the gap is closed or has stopped closing.
    """
    introductions = post.deliver(Bundle.of([site.introduce(operator.name) for site in sites]))
    coordinator = operator.open_scheduling(sites[0].environment, introductions)
    if units := offered_units(sites):
        offers = Bundle.of([unit.offer(operator.name) for unit in units])
        coordinator.hear_diesel_offers(post.deliver(offers))
    plans = SiteGroup(sites).plan(post.deliver(coordinator.ask_to_go_alone()))
    coordinator.hear_alone_plans(post.deliver(plans))
    rounds = _Rounds(post, operator.name, coordinator, sites, certificate, rules)
    yield from islice(rounds.play(), rules.max_rounds)
    return operator.close_scheduling(coordinator), rounds.standing("closed")


def announce(post: Post, operator: str, sites: Sequence[Site], schedule: Schedule) -> None:
    """Tell each site and diesel unit its part of the schedule."""
    parts = post.deliver(schedule.to_sites(operator))
    if units := offered_units(sites):
        for unit, order in zip(units, post.deliver(schedule.to_diesels(operator)), strict=True):
            unit.note_order(order)
    for site, part in zip(sites, parts, strict=True):
        site.note_schedule(part)


class _Rounds:
    """Decides which kind of round comes next, once the plans for going alone are in."""

    def __init__(
        self,
        post: Post,
        operator: str,
        coordinator: Coordinator,
        sites: Sequence[Site],
        certificate: ScheduleCertificate,
        rules: SchedulingRules,
    ) -> None:
        self._deliver, self._operator, self._coordinator = post.deliver, operator, coordinator
        self._certificate, self._rules = certificate, rules
        movable = set(coordinator.movable_sites)
        self._group = SiteGroup([site for site in sites if site.name in movable])
        self._has_diesel = bool(offered_units(sites))
        self._alone_cost = sum(map(_alone_cost_as_planned, sites))
        self._alone_unserved_kwh = sum(site.alone_unserved_kwh for site in sites)
        self._lost_load_price = sites[0].environment.grid.lost_load_price
        self._commitment: Commitment | None = None
        self._committed = self._stalled = False
        self._rounds, self._price = 0, coordinator.price
        self._bound = self._price_bound = certificate.bound_at(self._price)

    def play(self) -> Iterator[Standing]:
        if self._alone_cost - self._coordinator.best.cost <= self._certificate.floor:
            self._use_bound(self._certificate.pooled_bound)
        yield self._end_round("alone")
        if self._has_diesel:
            yield from self._commit()
        last_allotted = last_progress = self._rounds - 1
        miss_to_beat, allotment_gain = self._miss, 0.5
        while self._group.sites and not self._on_target:
            yield from self._follow_prices()
            if self._on_target:
                return
            gap_before = self._latest_gap()
            if (
                gap_before * allotment_gain <= self._allowed_miss
                or self._rounds - last_allotted >= _ALLOT_AT_LEAST_EVERY
            ):
                yield from self._allot()
                last_allotted, fitted = self._rounds, self._coordinator.latest.feasible
                allotment_gain = self._latest_gap() / gap_before if fitted else 1
            if self._must_lose_load(self._rounds - last_progress):
                self._coordinator.price_lost_load_in_full()
                last_progress = self._rounds
            elif self._miss < 0.99 * miss_to_beat:
                miss_to_beat, last_progress = self._miss, self._rounds
            elif self._rounds - last_progress >= _PATIENCE:
                self._use_bound(self._certificate.pooled_bound)
                self._use_bound(self._certificate.milp_bound)
                self._stalled = True
                return

    def standing(self, phase: str) -> Standing:
        allowed_gap, found = self._allowed_miss, self._commitment
        if found and self._committed:
            allowed = self._rules.limits.tolerance * abs(found.cost)
            allowed_gap += min(found.cost - found.bound, allowed)
        costs = self._coordinator.best.cost, self._bound, allowed_gap
        return Standing(
            phase,
            *costs,
            self._on_target,
            self._price,
            found,
            self._stalled,
            self._coordinator.lost_load_discount,
        )

    @property
    def _target(self) -> float:
        """The cost that the price rounds aim for."""
        return self._commitment.cost if self._commitment and self._committed else self._bound

    @property
    def _miss(self) -> float:
        return self._coordinator.best.cost - self._target

    @property
    def _allowed_miss(self) -> float:
        """Lost load counts at the working price, so that a high price cannot swell the saving.

        Load that is lost even together has to be paid for in full, and is only proven to its scale.
        """
        coordinator, best = self._coordinator, self._coordinator.best
        spared_kwh = self._alone_unserved_kwh - best.unserved_kwh
        if not coordinator.lost_load_discount:
            spared_kwh = max(spared_kwh - best.unserved_kwh, 0.0)
        premium = self._lost_load_price - coordinator.working_price
        saving = self._alone_cost - best.cost - premium * spared_kwh
        return max(self._rules.tolerance * saving, self._certificate.floor)

    @property
    def _on_target(self) -> bool:
        return self._miss <= self._allowed_miss

    def _must_lose_load(self, idle_rounds: int) -> bool:
        """Whether the rounds at the working price have done what they can."""
        coordinator = self._coordinator
        if self._on_target or not coordinator.lost_load_discount:
            return False
        miss = self._miss - coordinator.lost_load_discount * coordinator.best.unserved_kwh
        done = miss <= self._allowed_miss and not self._has_diesel
        return (done and coordinator.must_shed) or idle_rounds >= _PATIENCE / 4

    def _commit(self) -> Iterator[Standing]:
        storage = [site.offer_storage(self._operator) for site in self._group.sites]
        offers = self._deliver(Bundle.of(storage)) if storage else None
        for orders, found in self._coordinator.commit(offers, self._rules.limits):
            self._deliver(orders)
            self._commitment, self._committed = found, found.steps.stop == len(self._price)
            if self._committed:
                self._bound = max(self._bound, found.bound)
            yield self._end_round("commitment")

    def _follow_prices(self) -> Iterator[Standing]:
        coordinator = self._coordinator
        for count in range(1, _CHECK_EVERY + 1):
            plans = self._group.plan(self._deliver(coordinator.signal_prices()))
            coordinator.hear_priced_plans(self._deliver(plans))
            if count == _CHECK_EVERY and not self._has_diesel:
                bound = self._certificate.bound_at(price := coordinator.price)
                if bound > self._price_bound:
                    self._price_bound, self._price = bound, price
                self._bound = max(self._bound, bound)
            yield self._end_round("prices")
            if self._on_target:
                return

    def _allot(self) -> Iterator[Standing]:
        """Go on for as long as the plans do not fit, or the gap is closing fast enough."""
        coordinator = self._coordinator
        for _ in range(_MOST_ALLOTMENTS_IN_A_ROW):
            before = coordinator.latest.cost
            plans = self._group.plan(self._deliver(coordinator.allot()))
            coordinator.hear_plans(self._deliver(plans))
            yield self._end_round("allotment")
            gained = before - coordinator.latest.cost
            still_needed = self._latest_gap() - self._allowed_miss
            if self._on_target or gained <= 0:
                return
            if gained < still_needed and (coordinator.latest.feasible or still_needed > 0):
                return

    def _use_bound(self, find_bound: Callable[[], float]) -> None:
        """Only where it settles the matter; otherwise the bound stays one that prices gave."""
        if self._has_diesel or self._on_target:
            return
        if self._coordinator.best.cost - (bound := find_bound()) <= self._allowed_miss:
            self._bound = max(self._bound, bound)

    def _latest_gap(self) -> float:
        """Without what allotments can win back by serving the last specks of load."""
        coordinator, latest = self._coordinator, self._coordinator.latest
        cost = latest.cost - coordinator.lost_load_discount * latest.unserved_kwh
        return max(cost - self._target, self._certificate.floor)

    def _end_round(self, phase: str) -> Standing:
        self._rounds += 1
        return self.standing(phase)


def _alone_cost_as_planned(site: Site) -> float:
    grid, clock = site.environment.grid, site.environment.clock
    if not grid.capped_hours:
        return site.alone_cost
    wear = site.device.wear(site.alone_battery_kw)
    return site.alone_exchange().costs(grid.as_planned, clock, wear).total.item()
