"""How sites and the operator find the cheapest joint schedule."""

from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

from ...agents import Operator, Site
from ...agents.messages.base import Bundle
from ...agents.operator.coordinator import Coordinator
from ...agents.operator.schedule import Schedule
from ...agents.site.group import SiteGroup
from ...solvers.commitment.problem import CommitmentLimits
from ..core.post import Post
from .certificate import Certificate
from .going_alone import GoingAlone, needs_own_rounds
from .rounds import Rounds, Status, offer_units, offered_units

TOLERANCE = 1e-3
MAX_ROUNDS = 2000


@dataclass(frozen=True)
class SchedulingRules:
    """When the rounds end. `tolerance` is the gap allowed, as a part of the saving.

    Without `proves_alone`, the plans for going alone are only a start, and get no rounds of their
    own.
    """

    tolerance: float = TOLERANCE
    max_rounds: int = MAX_ROUNDS
    limits: CommitmentLimits = CommitmentLimits()  # noqa: RUF009 (it is frozen)
    proves_alone: bool = True


def find_schedule(
    post: Post,
    operator: Operator,
    sites: Sequence[Site],
    certificate: Certificate,
    rules: SchedulingRules,
) -> Generator[Status, None, tuple[Schedule, Status]]:
    """Each site alone, then price rounds, with allotment rounds to make the plans fit exactly.

    Diesel units are committed before the price rounds. Under peak charges, the plans for going
    alone are rough at first, and are brought to the same accuracy once the saving is known.
    """
    introductions = post.deliver(Bundle.of([site.introduce(operator.name) for site in sites]))
    coordinator = operator.open_scheduling(sites[0].environment, introductions)
    has_units = offer_units(post, operator.name, coordinator, sites)
    group, requests = SiteGroup(sites), post.deliver(coordinator.ask_to_go_alone())
    plans = group.plan(requests)
    alone = GoingAlone(sites if rules.proves_alone else [], rules.max_rounds, rules.limits)
    coordinator.hear_alone_plans(post.deliver(group.plan(requests) if alone.improve() else plans))
    del plans
    baseline = _Baseline(sites, certificate.member_fees)

    is_proven = rules.proves_alone or not any(map(needs_own_rounds, sites))
    apart = certificate.sites_are_apart and is_proven
    apart &= not (has_units or certificate.trusted_sites or baseline.has_assets)

    def aim() -> float:
        """A saving near zero is not chased while the costs alone are far less certain than that."""
        blur = alone.miss / 20 if alone.miss > allowed_alone() and not alone.stalled else 0.0
        return max(rules.tolerance * baseline.saving(coordinator), blur)

    rounds = Rounds(post, coordinator, sites, certificate, aim)

    def allowed_alone() -> float:
        saving = abs(baseline.alone_cost - coordinator.incumbent.cost)
        return max(rules.tolerance * saving, certificate.floor)

    def with_alone(status: Status) -> Status:
        if found := status.commitment:
            found = replace(found, timed_out=found.timed_out + alone.timed_out)
            status = replace(status, commitment=found)
        allowed = allowed_alone() + alone.commitment_allowance
        if status.gap > status.allowed_gap and apart and alone.duality_gap:
            status = replace(status, allowed_gap=status.allowed_gap + alone.duality_gap)
        return replace(
            status,
            alone_gap=alone.gap,
            allowed_alone_gap=allowed + alone.duality_gap,
            alone_stalled=alone.stalled,
            alone_duality_gap=min(alone.duality_gap, max(alone.gap - allowed, 0.0)),
        )

    def play() -> Iterator[Status]:
        nonlocal baseline
        if baseline.cost - coordinator.incumbent.cost <= certificate.floor:
            rounds.use_bound(certificate.pooled_bound)
        to_commit = has_units
        while True:
            if apart:
                rounds.know_bound(baseline.bound)
            yield rounds.end_round("alone")
            if to_commit:
                yield from rounds.commit(operator.name, rules.limits)
                to_commit = False
            if not (apart and alone.gap):
                yield from rounds.close_gap()
            if alone.miss <= allowed_alone() or not alone.improve(0.9 * allowed_alone()):
                yield from rounds.fit_key()
                return
            plans = group.plan(post.deliver(coordinator.ask_to_go_alone()))
            coordinator.hear_better_alone_plans(post.deliver(plans))
            baseline = _Baseline(sites, certificate.member_fees)

    yield from map(with_alone, islice(play(), rules.max_rounds))
    closed = replace(with_alone(rounds.status("closed")), warm_start=coordinator.warm_start)
    return operator.close_scheduling(coordinator), closed


def announce(post: Post, operator: str, sites: Sequence[Site], schedule: Schedule) -> None:
    """Tell each site and diesel unit its part of the schedule."""
    parts = post.deliver(schedule.to_sites(operator))
    if units := offered_units(sites):
        for unit, order in zip(units, post.deliver(schedule.to_diesels(operator)), strict=True):
            unit.note_order(order)
    for site, part in zip(sites, parts, strict=True):
        site.note_schedule(part)


class _Baseline:
    """What the sites cost alone at the planning prices, against which the saving is measured."""

    def __init__(self, sites: Sequence[Site], member_fees: float) -> None:
        self.alone_cost = sum(map(_alone_cost_as_planned, sites))
        self.cost = self.alone_cost + member_fees
        self.bound = self.cost - sum(site.alone_gap for site in sites)
        self.has_assets = any(site.is_asset for site in sites)
        self._may_be_a_loss = self.has_assets or member_fees > 0
        self._unserved_kwh = sum(site.alone_unserved_kwh for site in sites)
        self._lost_load_price = sites[0].environment.grid.lost_load_price

    def saving(self, coordinator: Coordinator) -> float:
        """Lost load counts at the working price, so that a high price cannot swell the saving.

        Load that is lost even together has to be paid for in full, and is only proven to its scale.
        Fees and assets can turn the saving into a loss, whose size then takes its place.
        """
        best = coordinator.incumbent
        spared_kwh = self._unserved_kwh - best.unserved_kwh
        if not coordinator.lost_load_discount:
            spared_kwh = max(spared_kwh - best.unserved_kwh, 0.0)
        premium = self._lost_load_price - coordinator.working_price
        saving = float(self.alone_cost - best.cost - premium * spared_kwh)
        return abs(saving) if self._may_be_a_loss else saving


def _alone_cost_as_planned(site: Site) -> float:
    grid = site.premises.grid
    return site.alone_costs(grid.as_planned).total.item() if grid.capped_hours else site.alone_cost
