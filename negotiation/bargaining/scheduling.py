"""The rounds in which sites and the operator find the cheapest joint schedule."""

from collections.abc import Callable, Sequence

from ...agents import Operator, Site
from ...agents.bargaining.diesel_unit import DieselUnit
from ...agents.bargaining.site_group import SiteCrowd
from ...agents.messages import Bundle
from ...environment import Environment
from ...solvers.commitment.solve import Commitment, CommitmentLimits
from ..core.model import RoundFigures, Rounds
from ..core.post import Post
from .certificate import ScheduleCertificate

_CHECK_EVERY = 5
_ALLOT_AT_LEAST_EVERY = 30
_MOST_ALLOTMENTS_IN_A_ROW = 8
# The rounds give up when the gap has not fallen by a hundredth in this many.
_PATIENCE = 200


def offered_units(sites: Sequence[Site]) -> list[DieselUnit]:
    return [site.diesel for site in sites if site.diesel and len(site.units.min_kw)]


class Scheduling:
    """Each site alone, then price rounds, with allotment rounds to make the plans fit exactly.

    Diesel units are committed before the price rounds, which then aim for the cost that the
    commitment allows. The lower bound is the commitment's.
    """

    def __init__(
        self,
        post: Post,
        environment: Environment,
        operator: Operator,
        sites: Sequence[Site],
        tolerance: float,
        limits: CommitmentLimits | None = None,
    ) -> None:
        self._post, self._environment, self._operator = post, environment, operator
        self._sites, self._tolerance = sites, tolerance
        self.certificate = ScheduleCertificate(environment, sites)
        self._limits, self._units = limits or CommitmentLimits(), offered_units(sites)
        self.commitment: Commitment | None = None
        """Set once all diesel units are committed."""
        self.committed_hours = 0
        self.stalled = False
        self._rounds = 0

    @property
    def gap(self) -> float:
        """The most by which the best schedule so far can exceed the cheapest."""
        return max(self._desk.best.cost - self.certificate.lower_bound, 0.0)

    @property
    def allowed_gap(self) -> float:
        if self.commitment is None:
            return self._allowed_miss
        cost, bound = self.commitment.cost, self.commitment.bound
        return self._allowed_miss + min(cost - bound, self._limits.tolerance * abs(cost))

    @property
    def converged(self) -> bool:
        return self.gap <= self.allowed_gap

    def play(self) -> Rounds:
        """Yield after each round, and end once the gap is closed or has stopped closing."""
        yield self._go_alone()
        movable = set(self._desk.movable_sites)
        crowd = SiteCrowd([site for site in self._sites if site.name in movable])
        if self._units:
            yield from self._commit(crowd)
        last_allotted = last_progress = self._rounds - 1
        miss_to_beat, allotment_gain = self._miss, 0.5
        while movable and not self.on_target:
            yield from self._follow_prices(crowd)
            if self.on_target:
                return
            gap_before = self._latest_gap()
            if (
                gap_before * allotment_gain <= self._allowed_miss
                or self._rounds - last_allotted >= _ALLOT_AT_LEAST_EVERY
            ):
                yield from self._allot(crowd)
                last_allotted = self._rounds
                allotment_gain = (
                    self._latest_gap() / gap_before if self._desk.latest.feasible else 1
                )
            if self._miss < 0.99 * miss_to_beat:
                miss_to_beat, last_progress = self._miss, self._rounds
            elif self._rounds - last_progress >= _PATIENCE:
                self._use_bound(self.certificate.pooled_bound)
                self._use_bound(self.certificate.milp_bound)
                self.stalled = not self.converged
                return

    @property
    def _target(self) -> float:
        """The cost that the price rounds aim for."""
        return self.certificate.lower_bound if self.commitment is None else self.commitment.cost

    @property
    def _miss(self) -> float:
        return self._desk.best.cost - self._target

    @property
    def _allowed_miss(self) -> float:
        saving = self._alone_cost - self._desk.best.cost
        return max(self._tolerance * saving, self.certificate.floor)

    @property
    def on_target(self) -> bool:
        return self._miss <= self._allowed_miss

    def _go_alone(self) -> RoundFigures:
        deliver = self._post.deliver
        introductions = Bundle.of([site.introduce(self._operator.name) for site in self._sites])
        self._desk = self._operator.open_scheduling(self._environment, deliver(introductions))
        if self._units:
            offers = Bundle.of([unit.offer(self._operator.name) for unit in self._units])
            self._desk.hear_diesel_offers(deliver(offers))
        plans = SiteCrowd(self._sites).plan(deliver(self._desk.ask_to_go_alone()))
        self._desk.hear_alone_plans(deliver(plans))
        self._alone_cost = sum(self._alone_cost_as_planned(site) for site in self._sites)
        self.certificate.try_prices(self._desk.price)
        if self._alone_cost - self._desk.best.cost <= self.certificate.floor:
            self._use_bound(self.certificate.pooled_bound)
        return self._figures("alone")

    def _commit(self, crowd: SiteCrowd) -> Rounds:
        storage = [site.offer_storage(self._operator.name) for site in crowd.sites]
        offers = self._post.deliver(Bundle.of(storage)) if storage else None
        for orders in self._desk.commit(offers, self._limits):
            self.committed_hours += self._post.deliver(orders).each["running"].shape[1]
            if self.committed_hours == self._environment.clock.hours:
                self.commitment = self._desk.commitment
                self.certificate.accept_bound(self.commitment.bound)
            yield self._figures("commitment")

    def _follow_prices(self, crowd: SiteCrowd) -> Rounds:
        for count in range(1, _CHECK_EVERY + 1):
            plans = crowd.plan(self._post.deliver(self._desk.signal_prices()))
            self._desk.hear_priced_plans(self._post.deliver(plans))
            if count == _CHECK_EVERY and not self._units:
                self.certificate.try_prices(self._desk.price)
            yield self._figures("prices")
            if self.on_target:
                return

    def _allot(self, crowd: SiteCrowd) -> Rounds:
        """Go on for as long as the plans do not fit, or the gap is closing fast enough."""
        for _ in range(_MOST_ALLOTMENTS_IN_A_ROW):
            before = self._desk.latest.cost
            plans = crowd.plan(self._post.deliver(self._desk.allot()))
            self._desk.hear_plans(self._post.deliver(plans))
            yield self._figures("allotment")
            gained = before - self._desk.latest.cost
            still_needed = self._latest_gap() - self._allowed_miss
            if self.on_target or gained <= 0:
                return
            if gained < still_needed and (self._desk.latest.feasible or still_needed > 0):
                return

    def _use_bound(self, find_bound: Callable[[], float]) -> None:
        """Only where it settles the matter; otherwise the bound stays one that prices gave."""
        if self._units or self.converged:
            return
        bound = find_bound()
        if self._desk.best.cost - bound <= self.allowed_gap:
            self.certificate.accept_bound(bound)

    def _latest_gap(self) -> float:
        return max(self._desk.latest.cost - self._target, self.certificate.floor)

    def _alone_cost_as_planned(self, site: Site) -> float:
        grid = self._environment.grid
        if not grid.capped_hours:
            return site.alone_cost
        windfall = site.alone_exchange().export_kw * (
            grid.export_price - grid.planning_export_price
        )
        return site.alone_cost + self._environment.clock.total(windfall)

    def _figures(self, phase: str) -> RoundFigures:
        self._rounds += 1
        return {
            "phase": phase,
            "joint_cost": self._desk.best.cost,
            "lower_bound": self.certificate.lower_bound,
            "gap": self.gap,
            "allowed_gap": self.allowed_gap,
        }
