"""Sites agree on a joint schedule, and on who gets how much of the saving."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property

from ...agents import Operator, Site, SiteData
from ...agents.operator.operator import OPERATOR
from ...agents.operator.schedule import Schedule
from ...agents.site.asset import Asset
from ...agents.site.diesel_unit import diesel_name
from ...environment import Environment, InputError
from ...environment.tariffs.grid import capped_export_notes
from ...solvers.commitment.problem import CommitmentLimits
from ..core.games import RoundFigures, Rounds, watched
from ..core.model import AgentClasses, NegotiationModel, check_members, class_for
from ..core.trace import TraceLevel
from ..scheduling.certificate import Certificate
from ..scheduling.game import MAX_ROUNDS, TOLERANCE, SchedulingRules, find_schedule
from ..scheduling.rounds import Status
from ..settlement.coalition_values import CoalitionValues, most_valued_sites, value_coalitions
from ..settlement.game import (
    TRANSFER_PRICES,
    Deal,
    SearchName,
    SettlementKind,
    SettlementRules,
    settle,
)
from ..settlement.outcome import BargainingOutcome, play_out
from ..settlement.split_rule import SplitRule
from ..settlement.splits import Splits
from .features import check_sites
from .notes import (
    deal_notes,
    key_notes,
    loser_notes,
    open_gap_notes,
    proof_notes,
    readings_notes,
    reselling_notes,
)


class BargainingModel(NegotiationModel):
    """Each site alone, then rounds to the joint schedule, then offers to the Nash split.

    The split maximises `sum(bargaining_power * log(gain))`, where a site's gain is its cost alone
    less its cost together (Oladejo's thesis, chapters 4 and 5).

    Args:
        environment: The steps and the grid, which every agent knows.
        sites: Each site's private data.
        tolerance: The schedule is accepted once it is proven to cost at most this part of the
            saving more than the cheapest.
        max_rounds: The most rounds to play, offers included.
        settlement: The Nash split, with money that moves freely ("payments") or only as energy
            times one price for each pair of sites ("transfer-prices"). Or a rule that is billed:
            "sharing-price", "shapley", "nucleolus", "market", or a `SplitRule` of one's own.
        transfer_prices: The prices per kWh from which each pair takes one.
        search: How the operator looks for the split: "exact", "tlbo", "pso", "ga" or "lambda".
        commitment_tolerance: With diesel, the proven gap to accept in the on/off decisions, as a
            part of the cost.
        time_limit_seconds: For each MILP, whether it commits diesel or chooses transfer prices.
        agent_classes: Maps an agent's name to a subclass of `Site` or `Operator`.
        seed: Seeds the searches.
        trace: How much of each message to keep: "off", "summary", "full", or None for what fits.
        exact_up_to_sites: Beyond this many sites, coalitions are sampled. Default: 8 to 20.
        sampled_orders: The orders of joining to sample then. Default: 20 to 1,000.
        assets: Equipment that only the whole group builds, each without a load.

    Attributes:
        sites: The site agents in the order given, and after them those of the assets.
        members: The site agents without the assets.
        operator: The agent that leads the rounds.
        scheduling: The best cost, the lower bound and the gap after the latest round.
        schedule: The joint schedule; None until it is settled.
        settlement: Where the offers stand.
        outcome: Each site's flows and costs; None until the last round.
        coalition_values: What each group of sites could save, where the settlement needs that.
    """

    def __init__(
        self,
        environment: Environment,
        sites: Sequence[SiteData],
        *,
        tolerance: float = TOLERANCE,
        max_rounds: int = MAX_ROUNDS,
        settlement: SettlementKind | SplitRule = "payments",
        transfer_prices: Sequence[float] = TRANSFER_PRICES,
        search: SearchName = "exact",
        commitment_tolerance: float = CommitmentLimits.tolerance,
        time_limit_seconds: float = CommitmentLimits.seconds,
        agent_classes: AgentClasses | None = None,
        seed: int = 0,
        trace: TraceLevel | None = None,
        exact_up_to_sites: int | None = None,
        sampled_orders: int | None = None,
        assets: Sequence[SiteData] = (),
    ) -> None:
        super().__init__(seed=seed, trace=trace)
        if not sites or max_rounds < 1:
            raise InputError("bargaining needs at least one site and one round.")
        classes = agent_classes or {}
        names = [data.name for data in (*sites, *assets)]
        check_members(names, classes)
        check_members(names + [diesel_name(data.name) for data in sites if data.diesel], {})
        self.post.game = "bargaining"
        self.environment, self.max_rounds = environment, max_rounds
        self.operator = class_for(OPERATOR, Operator, classes)(self)
        self.members = [
            class_for(data.name, Site, classes)(self, data, environment) for data in sites
        ]
        self.sites = self.members + [
            class_for(data.name, Asset, classes)(self, data, environment) for data in assets
        ]
        check_sites(environment, self.sites, settlement)
        self.tolerance = tolerance
        self.limits = CommitmentLimits(commitment_tolerance, time_limit_seconds)
        self.rules = SchedulingRules(tolerance, max_rounds, self.limits)
        self.settlement_rules = SettlementRules(
            settlement,
            transfer_prices,
            search,
            time_limit_seconds,
            seed or 0,
            exact_up_to_sites,
            sampled_orders,
        )
        self._site_data, self._classes = [*sites, *assets], classes
        self.scheduling, self.settlement = Status(), Deal()
        self.schedule: Schedule | None = None
        self.outcome: BargainingOutcome | None = None
        self.coalition_values: CoalitionValues | None = None
        self._aside: Iterator[str] | None = None
        self._words: str | None = None

    @cached_property
    def certificate(self) -> Certificate:
        """Reads the sites' data as they are when the rounds begin."""
        return Certificate(self.environment, self.sites)

    @property
    def progress(self) -> str:
        """A few words on how far the negotiation has come."""
        if self._words:
            return self._words
        if not self.round:
            return "each site plans alone"
        status, clock, now = self.scheduling, self.environment.clock, f"round {self.round}"
        if status.commitment and (done := status.commitment.steps.stop) < clock.steps:
            hours = f"{done * clock.step_hours:,g} of {clock.exact_hours:,g} hours"
            return f"{now}: diesel committed for {hours}"
        return f"{now}: gap {status.gap:,.2f}, aiming for {status.allowed_gap:,.2f}"

    @property
    def lower_bound(self) -> float:
        """No joint schedule costs less than this, where energy is shared in the best way."""
        bound, prices = self.scheduling.lower_bound, self.scheduling.proving_prices
        if prices and self.certificate.capped_steps:
            bound = self.certificate.true_bound(bound, prices)
        return bound if self.outcome is None else min(bound, float(self.outcome.cost.sum()))

    @property
    def gap(self) -> float:
        """The most that better plans could save, at the prices on which plans are made."""
        if self.outcome is None or self.schedule is None or self.certificate.capped_steps:
            return self.scheduling.gap
        if self.schedule.key_loss and not self.outcome.agreed:
            return self.scheduling.gap
        cost = float(self.outcome.cost.sum()) - self.schedule.key_loss
        return max(cost - self.scheduling.lower_bound, 0.0)

    def among(self, rows: Iterable[int], environment: Environment) -> "BargainingModel":
        """A new game of the sites in those places, settled by payments and without a trace."""
        rows = sorted(rows)
        sites = [self._site_data[row] for row in rows if row < len(self.members)]
        names = {OPERATOR, *(self.sites[row].name for row in rows)}
        model = BargainingModel(
            environment,
            sites,
            tolerance=self.tolerance,
            max_rounds=self.max_rounds,
            commitment_tolerance=self.limits.tolerance,
            time_limit_seconds=self.limits.seconds,
            agent_classes={name: chosen for name, chosen in self._classes.items() if name in names},
            trace="off",
            assets=[self._site_data[row] for row in rows[len(sites) :]],
        )
        for site, own in zip(model.sites, (self.sites[row] for row in rows), strict=True):
            site.take_over(own)
        return model

    def step(self) -> None:
        """Play one round, or do a piece of the work between rounds, such as valuing coalitions."""
        if self._aside is None:
            super().step()
            if self.outcome is None or self._aside is None:
                return
        if (words := next(self._aside, None)) is not None:
            self._words = words
        else:
            self._aside, self._words, self.running = None, None, self.outcome is None

    def play(self) -> Rounds:
        for figures in self._all_rounds():
            if self.settlement.final or self.round + 1 == self.max_rounds:
                self._conclude()
            yield figures

    def _all_rounds(self) -> Rounds:
        kind = self.settlement_rules.kind
        if kind == "nucleolus" and len(self.members) > (most := most_valued_sites(self)):
            raise InputError(
                'settlement = "nucleolus" needs the value of every group, which is worked out for '
                f"up to {most} such sites, not {len(self.members):,}. Raise "
                'bargaining.exact_up_to_sites, or settle by "shapley", which can be sampled.'
            )
        # Where there is room, leave enough rounds to share out an unfinished schedule's saving.
        room = self.max_rounds - self.settlement_rules.usual_rounds
        rules = replace(self.rules, max_rounds=room) if room > 0 else self.rules
        parties = self.post, self.operator, self.sites
        game = find_schedule(*parties, self.certificate, rules)
        self.schedule, self.scheduling = yield from watched(game, self._watch)
        for deal in settle(
            *parties,
            self.schedule,
            self.settlement_rules,
            lambda: Splits(self).billed(self.coalition_values),
        ):
            self.settlement = deal
            if (
                kind in ("shapley", "nucleolus")
                and not deal.final
                and self.round + 1 < self.max_rounds
            ):
                self._aside = self._value_coalitions()
            yield deal.figures

    def _value_coalitions(self) -> Iterator[str]:
        self.coalition_values = yield from value_coalitions(self)

    def _watch(self, status: Status) -> RoundFigures:
        self.scheduling = status
        return status.figures()

    def _conclude(self) -> None:
        environment, status, deal = self.environment, self.scheduling, self.settlement
        self.outcome = play_out(environment, self.sites, self.schedule, deal.payments, deal.prices)
        self.notes += [
            *open_gap_notes(status),
            *deal_notes(deal, self.tolerance),
            *key_notes(environment, self.schedule, self.outcome),
        ]
        self.notes += loser_notes([site.name for site in self.sites], self.outcome)
        if environment.grid.limits_export and any(
            site.premises.measured_kw is not None for site in self.sites
        ):
            cases = {"alone": play_out(environment, self.sites), "together": self.outcome}
            everyone = [site.as_built(self.outcome.agreed)[0] for site in self.members]
            curtailed_kw = {case: one.flows["curtailed_kw"] for case, one in cases.items()}
            self.notes += readings_notes(everyone, slice(None), curtailed_kw)
        self.running = False
        self.converged = status.converged and deal.settled and deal.gap <= self.tolerance
        if environment.sharing:
            self.notes += reselling_notes(self.certificate.capped_steps)
        else:
            self.notes += capped_export_notes(environment.grid, environment.clock)
        alone_gap = sum(site.alone_gap for site in self.sites if site.diesel)
        self.notes += proof_notes(status, self.certificate.trusted_sites, alone_gap)
