"""Sites agree on a joint schedule, and on who gets how much of the saving."""

from collections.abc import Iterable, Sequence
from itertools import islice

from ...agents import Operator, Site, SiteData
from ...agents.bargaining.diesel_unit import diesel_name
from ...agents.bargaining.operator import OPERATOR
from ...environment import Environment, InputError
from ...solvers.commitment.solve import CommitmentLimits
from ..core.model import AgentClasses, NegotiationModel, Rounds, check_members, class_for
from ..core.trace import TraceLevel
from .outcome import BargainingOutcome, play_out
from .scheduling import Scheduling, offered_units
from .settlement import TRANSFER_PRICES, SearchName, Settlement, SettlementKind, SettlementRules

TOLERANCE = 1e-3
MAX_ROUNDS = 2000


class BargainingModel(NegotiationModel):
    """Each site alone, then rounds to the joint schedule, then offers to the Nash split.

    The schedule is accepted once its cost is proven to be within `tolerance` times the saving of
    the least possible. `agent_classes` maps a site's name to a subclass of `Site`.
    """

    def __init__(
        self,
        environment: Environment,
        sites: Sequence[SiteData],
        *,
        tolerance: float = TOLERANCE,
        max_rounds: int = MAX_ROUNDS,
        settlement: SettlementKind = "payments",
        transfer_prices: Sequence[float] = TRANSFER_PRICES,
        search: SearchName = "exact",
        commitment_tolerance: float = CommitmentLimits.tolerance,
        time_limit_seconds: float = CommitmentLimits.seconds,
        agent_classes: AgentClasses | None = None,
        seed: int = 0,
        trace: TraceLevel | None = None,
    ) -> None:
        super().__init__(seed=seed, trace=trace)
        if not sites or max_rounds < 1:
            raise InputError("bargaining needs at least one site and one round.")
        classes = agent_classes or {}
        names = [data.name for data in sites]
        check_members(names, classes)
        check_members(names + [diesel_name(data.name) for data in sites if data.diesel], {})
        self.post.game = "bargaining"
        self.environment, self.max_rounds = environment, max_rounds
        self.operator = class_for(OPERATOR, Operator, classes)(self)
        self.sites = [
            class_for(data.name, Site, classes)(self, data, environment) for data in sites
        ]
        self.tolerance = tolerance
        self.limits = CommitmentLimits(commitment_tolerance, time_limit_seconds)
        self.scheduling = Scheduling(
            self.post, environment, self.operator, self.sites, tolerance, self.limits
        )
        rules = SettlementRules(settlement, transfer_prices, search, time_limit_seconds, seed or 0)
        self.settlement = Settlement(self.post, self.operator, self.sites, rules)
        self._site_data, self._classes = sites, classes
        self.outcome: BargainingOutcome | None = None
        """Set by the last round."""

    @property
    def progress(self) -> str:
        if not self.round:
            return "each site plans alone"
        done, hours = self.scheduling.committed_hours, self.environment.clock.hours
        if done < hours and offered_units(self.sites):
            return f"round {self.round}: diesel committed for {done:,} of {hours:,} hours"
        gap, allowed = self.scheduling.gap, self.scheduling.allowed_gap
        return f"round {self.round}: gap {gap:,.2f}, aiming for {allowed:,.2f}"

    def among(self, rows: Iterable[int], environment: Environment) -> "BargainingModel":
        """A new game of some of these sites, settled by payments and without a trace."""
        sites = [self._site_data[row] for row in rows]
        names = {OPERATOR, *(data.name for data in sites)}
        return BargainingModel(
            environment,
            sites,
            tolerance=self.tolerance,
            max_rounds=self.max_rounds,
            commitment_tolerance=self.limits.tolerance,
            time_limit_seconds=self.limits.seconds,
            agent_classes={name: chosen for name, chosen in self._classes.items() if name in names},
            trace="off",
        )

    def play(self) -> Rounds:
        for figures in self._all_rounds():
            if self.settlement.finished or self.round + 1 == self.max_rounds:
                self._conclude()
            yield figures

    def _all_rounds(self) -> Rounds:
        # Where there is room, leave enough rounds to share out an unfinished schedule's saving.
        room = self.max_rounds - self.settlement.rules.usual_rounds
        yield from islice(self.scheduling.play(), room if room > 0 else None)
        yield from self.settlement.play()

    def _conclude(self) -> None:
        self.running = False
        payments = self.settlement.payments
        self.outcome = play_out(self.environment, self.operator, self.sites, payments)
        self.converged = self.scheduling.converged and self.outcome.agreed
        if not self.scheduling.converged:
            self._note_open_gap()
        if self.outcome.agreed and self.settlement.gap > self.tolerance:
            self.converged = False
            self.notes.append(
                f"Not converged: the split may fall {self.settlement.gap:.2%} short of the Nash "
                'solution. Use bargaining.search = "exact", or raise bargaining.time_limit_seconds.'
            )
        if not self.outcome.agreed:
            self.notes.append(f"No agreement: {self.settlement.failure}. Every site goes alone.")
        self._note_limits_of_proof()
        self._note_diesel()

    def _note_limits_of_proof(self) -> None:
        if hours := self.environment.grid.capped_hours:
            self.notes.append(
                f"In {hours:,} hours the export price is above the import price. Plans use the "
                "import price for both there, and bills use the true prices. The gap and the "
                "lower bound are proven for the planning prices only."
            )
        trusted = self.scheduling.certificate.trusted_sites
        if trusted and not self.scheduling.commitment:
            self.notes.append(
                f"Own rules are followed by {', '.join(trusted)}. The lower bound holds if such a "
                "site's answer to plain prices is the cheapest that its rule allows."
            )

    def _note_open_gap(self) -> None:
        scheduling, cure = self.scheduling, None
        if scheduling.stalled:
            why = "the gap stopped closing"
            if self.environment.grid.pays_for_waste:
                cure = (
                    "Negative import prices can leave a gap that no prices close, even around the "
                    "cheapest schedule. Raise bargaining.tolerance to accept it."
                )
        elif scheduling.commitment and scheduling.on_target:
            why = "the diesel commitment is not proven to be close enough to the best"
            cure = "Raise bargaining.commitment_tolerance to accept this commitment."
        else:
            why = "max_rounds was reached"
        self.notes.append(
            f"Not converged: {why}. The best schedule found may cost up to {scheduling.gap:,.2f} "
            f"more than the cheapest; the aim was {scheduling.allowed_gap:,.2f}."
        )
        self.notes += [cure] if cure else []

    def _note_diesel(self) -> None:
        commitment = self.scheduling.commitment
        if commitment and commitment.timed_out:
            self.notes.append(
                f"{commitment.timed_out:,} of the diesel commitment's solves were stopped by "
                "bargaining.time_limit_seconds, so another machine may give other figures. The "
                "lower bound still holds."
            )
        if (gap := sum(site.alone_gap for site in self.sites)) >= 0.005:
            self.notes.append(f"The costs alone may together be up to {gap:,.2f} above the least.")

    @property
    def lower_bound(self) -> float:
        """No joint schedule costs less than this."""
        bound = self.scheduling.certificate.lower_bound
        if self.outcome is None:
            return bound
        joint_cost = float(self.outcome.cost.sum())
        if self.environment.grid.capped_hours:
            return joint_cost - self.scheduling.gap
        return min(bound, joint_cost)
