"""Price rounds that are played apart from a model's own, and leave no trace."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

from ...agents import Site
from ...agents.messages.base import Bundle
from ...agents.operator.coordinator import Coordinator, WarmStart
from ...agents.operator.operator import OPERATOR
from ...agents.site.group import SiteGroup
from ...environment import Environment
from ...solvers.commitment.problem import CommitmentLimits
from ..core.post import Post
from .certificate import Certificate
from .rounds import Rounds, Status, offer_units


class SideGame:
    """Its `sites` are stand-ins, which keeps their plans apart from those of the model's game.

    `known` is where a similar game ended, if its prices are to be the first ones.

    Attributes:
        coordinator: Holds the best plans so far.
        floor: The gap in money that is always allowed.
        commitment_allowance: The gap that its diesel units, which are committed at once, may leave.
    """

    def __init__(
        self,
        environment: Environment,
        sites: Sequence[Site],
        max_rounds: int,
        known: WarmStart | None = None,
        limits: CommitmentLimits | None = None,
    ) -> None:
        self._post = Post("off")
        introductions = Bundle.of([site.introduce(OPERATOR) for site in sites])
        self.coordinator = coordinator = Coordinator(OPERATOR, environment, introductions)
        has_units = offer_units(self._post, OPERATOR, coordinator, sites)
        coordinator.hear_alone_plans(SiteGroup(sites).plan(coordinator.ask_to_go_alone()))
        if known:
            coordinator.start_from(known)
        certificate = Certificate(environment, sites)
        self._rounds = Rounds(self._post, coordinator, sites, certificate, lambda: 0.0)
        self._is_billed_as_planned = not certificate.capped_steps and (
            environment.sharing is None or environment.sharing.key == "best"
        )
        self.floor, self.rounds_left = certificate.floor, max_rounds
        for _ in self._rounds.commit(OPERATOR, limits or CommitmentLimits()) if has_units else ():
            self._post.start_round()
        self.commitment_allowance = self._rounds.commitment_allowance

    def play(self, aim: float, known_bound: float = -math.inf) -> Status:
        """Go on until the gap is at most `aim`, in money, or has stopped closing."""
        self._rounds.aim = lambda: aim
        self._rounds.know_bound(known_bound)
        for _ in islice(self._rounds.close_gap(), self.rounds_left):
            self._post.start_round()  # This lets go of the round's messages.
            self.rounds_left -= 1
        return self._rounds.status("closed")

    @property
    def cost(self) -> float:
        """That of the best plans, as it would be billed. No price round may follow."""
        coordinator = self.coordinator
        for _ in self._rounds.fit_key():
            self._post.start_round()
        if self._is_billed_as_planned:
            return coordinator.incumbent.cost
        return coordinator.close().joint_cost


def own_environment(site: Site) -> Environment:
    """What a site has when it is alone: its own tariff, and its share of any limit."""
    alone = replace(site.environment, grid=site.premises.grid, sharing=None)
    return alone.with_share(site.connection_share)
