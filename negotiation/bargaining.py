"""Sites agree on a joint schedule, and on who gets how much of the saving."""

from collections.abc import Sequence
from itertools import islice

from ..agents import Operator, Site, SiteData
from ..agents.operator import OPERATOR
from ..environment import Environment, InputError
from .bargaining_outcome import BargainingOutcome, play_out
from .model import AgentClasses, NegotiationModel, Rounds, check_members, class_for
from .scheduling import Scheduling
from .settlement import USUAL_OFFERS, Settlement
from .trace import TraceLevel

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
        agent_classes: AgentClasses | None = None,
        seed: int = 0,
        trace: TraceLevel | None = None,
    ) -> None:
        super().__init__(seed=seed, trace=trace)
        if not sites or max_rounds < 1:
            raise InputError("bargaining needs at least one site and one round.")
        classes = agent_classes or {}
        check_members([data.name for data in sites], classes)
        self.post.game = "bargaining"
        self.environment, self.max_rounds = environment, max_rounds
        self.operator = class_for(OPERATOR, Operator, classes)(self)
        self.sites = [
            class_for(data.name, Site, classes)(self, data, environment) for data in sites
        ]
        self.scheduling = Scheduling(self.post, environment, self.operator, self.sites, tolerance)
        self.settlement = Settlement(self.post, self.operator, self.sites)
        self.outcome: BargainingOutcome | None = None
        """Set by the last round."""

    @property
    def progress(self) -> str:
        if not self.round:
            return "each site plans alone"
        gap, allowed = self.scheduling.gap, self.scheduling.allowed_gap
        return f"round {self.round}: gap {gap:,.2f}, aiming for {allowed:,.2f}"

    def play(self) -> Rounds:
        for figures in self._all_rounds():
            if self.settlement.finished or self.round + 1 == self.max_rounds:
                self._conclude()
            yield figures

    def _all_rounds(self) -> Rounds:
        # Where there is room, leave enough rounds to share out an unfinished schedule's saving.
        room = self.max_rounds - USUAL_OFFERS
        yield from islice(self.scheduling.play(), room if room > 0 else None)
        yield from self.settlement.play()

    def _conclude(self) -> None:
        self.running = False
        payments = self.settlement.payments
        self.outcome = play_out(self.environment, self.operator, self.sites, payments)
        self.converged = self.scheduling.converged and self.outcome.agreed
        if not self.scheduling.converged:
            why = "the gap stopped closing" if self.scheduling.stalled else "max_rounds was reached"
            self.notes.append(
                f"Not converged: {why}. The best schedule found may cost up to "
                f"{self.scheduling.gap:,.2f} more than the cheapest; the aim was "
                f"{self.scheduling.allowed_gap:,.2f}."
            )
            if self.scheduling.stalled and (self.environment.grid.import_price < 0).any():
                self.notes.append(
                    "Negative import prices can leave a gap that no prices close, even around the "
                    "cheapest schedule. Raise bargaining.tolerance to accept it."
                )
        if not self.outcome.agreed:
            self.notes.append(f"No agreement: {self.settlement.failure}. Every site goes alone.")
        if hours := self.environment.grid.capped_hours:
            self.notes.append(
                f"In {hours:,} hours the export price is above the import price. Plans use the "
                "import price for both there, and bills use the true prices. The gap and the "
                "lower bound are proven for the planning prices only."
            )
        if trusted := self.scheduling.certificate.trusted_sites:
            self.notes.append(
                f"Own rules are followed by {', '.join(trusted)}. The lower bound holds if such a "
                "site's answer to plain prices is the cheapest that its rule allows."
            )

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
