"""Going alone with several devices or a peak charge, which no single pass can plan for."""

import math
from collections.abc import Sequence
from dataclasses import replace

from ...agents import Site
from ...agents.operator.coordinator import WarmStart
from ...solvers.commitment.problem import CommitmentLimits
from ...solvers.compiled import each_in_threads
from .rounds import Status, offered_units
from .side_game import SideGame, own_environment

# The first plans only start the joint rounds and scale their aim: so many times the least gap.
_FIRST_AIM = 2e4


def needs_own_rounds(site: Site) -> bool:
    premises = site.premises
    has_choices = premises.reach_kw or (premises.grid.billed_rules and offered_units([site]))
    is_linked = premises.grid.billed_rules or premises.devices[1:] or premises.output_stores
    return bool(is_linked and has_choices)


class GoingAlone:
    """Each site that needs it plays the price rounds against its own meter, in private."""

    def __init__(self, sites: Sequence[Site], max_rounds: int, limits: CommitmentLimits) -> None:
        self._games = [
            _OwnGame(site, max_rounds, limits)
            for site in sites
            if needs_own_rounds(site) and not (site.alone_is_settled or site.is_asset)
        ]

    @property
    def gap(self) -> float:
        """The most by which those sites' costs alone can exceed the least, all together."""
        return sum(game.site.alone_gap for game in self._games)

    @property
    def commitment_allowance(self) -> float:
        """The part of that which is accepted in the sites' own diesel commitments."""
        return sum(game.commitment_allowance for game in self._games)

    @property
    def duality_gap(self) -> float:
        """The part that is accepted because their problems are not convex."""
        return sum(game.duality_gap for game in self._games)

    @property
    def miss(self) -> float:
        """The rest of the gap, which more rounds have to close."""
        return sum(game.miss for game in self._games)

    @property
    def stalled(self) -> bool:
        return any(game.status and not game.status.on_target for game in self._games)

    @property
    def timed_out(self) -> int:
        """The number of their commitments' solves that the time limit has stopped."""
        commitments = (game.status and game.status.commitment for game in self._games)
        return sum(one.timed_out for one in commitments if one)

    def improve(self, allowed_gap: float | None = None) -> bool:
        """Play on until the gaps add up to that, or roughly. False if no round was played."""
        games = self._games
        if not games:
            return False
        factor = _FIRST_AIM if allowed_gap is None else self._floors_each(allowed_gap)
        left = sum(game.rounds_left for game in games)
        standard = [game for game in games if game.suits_threads]

        def play(game: _OwnGame) -> None:
            game.settle(factor)

        each_in_threads(play, standard, len(games[0].site.idle_kw))
        for game in games:
            if not game.suits_threads:
                play(game)
        return allowed_gap is None or sum(game.rounds_left for game in games) < left

    def _floors_each(self, allowed_gap: float) -> float:
        """Games that have stalled keep their gap, and the others make up for it if they can."""
        games, going = self._games, [game for game in self._games if not game.stalled]
        left = allowed_gap - sum(game.miss for game in games if game.stalled)
        if going and left > 0:
            return left / sum(game.floor for game in going)
        return allowed_gap / sum(game.floor for game in games)


class _OwnGame:
    """Between its turns it keeps only where it stands, because a whole game takes much memory.

    With diesel it keeps the game, because committing again would take longer than all its rounds.
    """

    def __init__(self, site: Site, max_rounds: int, limits: CommitmentLimits) -> None:
        self._limits, self.commitment_allowance = limits, 0.0
        self._kept: tuple[Site, SideGame] | None = None
        self.site, self.rounds_left, self.floor = site, max_rounds, 0.0
        self.status: Status | None = None
        self.suits_threads = not (site.has_own_code or offered_units([site]))

    @property
    def stalled(self) -> bool:
        return bool(self.status and self.status.stalled)

    @property
    def duality_gap(self) -> float:
        is_accepted = self.status and self.status.duality_gap
        return self.site.alone_gap - self.commitment_allowance if is_accepted else 0.0

    @property
    def miss(self) -> float:
        return self.site.alone_gap - self.commitment_allowance - self.duality_gap

    def settle(self, floors: float) -> None:
        """Play on until the gap is at most so many times the one that is always allowed."""
        before = self.status
        if before and (self.stalled or before.gap <= floors * self.floor):
            return
        stand_in, game = self._kept or self._opened(before.warm_start if before else None)
        status = game.play(floors * game.floor, before.lower_bound if before else -math.inf)
        self.floor, self.rounds_left = game.floor, game.rounds_left
        self.status = replace(status, proving_prices=None, warm_start=game.coordinator.warm_start)
        best = game.coordinator.incumbent
        self.site.settle_alone(stand_in.recall(best.plans.number), best.diesels, status.gap)

    def _opened(self, known: WarmStart | None) -> tuple[Site, SideGame]:
        stand_in = self.site.stand_in()
        game = SideGame(
            own_environment(self.site), [stand_in], self.rounds_left, known, self._limits
        )
        if offered_units([self.site]):
            self.commitment_allowance, self._kept = game.commitment_allowance, (stand_in, game)
        return stand_in, game
