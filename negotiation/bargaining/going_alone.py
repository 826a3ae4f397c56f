"""Going alone with several devices or a peak charge, which no single pass can plan for."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

from ...agents import Site
from ...agents.bargaining.operator import coordinator_for
from ...agents.bargaining.site_group import SiteGroup
from ...agents.messages import Bundle
from ...solvers.compiled import in_threads
from ..core.post import Post
from .certificates import certificate_for
from .rounds import Rounds

# The first plans only start the joint rounds and scale their aim: so many times the least gap.
_FIRST_AIM = 2e4


class GoingAlone:
    """Each site that needs it plays the price rounds against its own meter, in private."""

    def __init__(self, sites: Sequence[Site], max_rounds: int) -> None:
        self._games = [
            _OwnGame(site, max_rounds)
            for site in sites
            if (site.premises.grid.billed_peaks or site.premises.devices)
            and site.premises.reach_kw
            and not (site.alone_is_settled or site.is_asset)
        ]

    @property
    def gap(self) -> float:
        """The most by which those sites' costs alone can exceed the least, all together."""
        return sum(game.site.alone_gap for game in self._games)

    def improve(self, allowed_gap: float | None = None) -> bool:
        """Play on until the gaps add up to that, or roughly. False if no round was played."""
        games = self._games
        if not games:
            return False
        factor = (
            _FIRST_AIM if allowed_gap is None else allowed_gap / sum(game.floor for game in games)
        )
        left = sum(game.rounds_left for game in games)
        standard = [game for game in games if not game.site.has_own_code]

        def play(some: Sequence[_OwnGame]) -> None:
            for game in some:
                game.play(factor * game.floor)

        in_threads(
            lambda first, stop: play(standard[first:stop]),
            len(standard),
            len(games[0].site.idle_kw),
        )
        play([game for game in games if game.site.has_own_code])
        return allowed_gap is None or sum(game.rounds_left for game in games) < left


class _OwnGame:
    def __init__(self, site: Site, max_rounds: int) -> None:
        grid = site.premises.grid
        if grid.limit_kw is not None:
            grid = replace(grid, limit_kw=grid.limit_kw * site.connection_share)
        environment = replace(site.environment, grid=grid, sharing=None)
        # A stand-in keeps the plans of this game apart from those of the joint one.
        self.site, self._stand_in = site, copy.copy(site)
        self._stand_in.alone_is_settled, sites = True, [self._stand_in]
        introduction = Bundle.of([self._stand_in.introduce(site.name)])
        self._coordinator = coordinator = coordinator_for(site.name, environment, introduction)
        coordinator.hear_alone_plans(SiteGroup(sites).plan(coordinator.ask_to_go_alone()))
        certificate, self._aim = certificate_for(environment, sites), 0.0
        self._rounds = Rounds(Post("off"), coordinator, sites, certificate, lambda: self._aim)
        self.floor, self.rounds_left = certificate.floor, max_rounds

    def play(self, aim: float) -> None:
        self._aim = aim
        self.rounds_left -= sum(1 for _ in islice(self._rounds.close_gap(), self.rounds_left))
        powers = self._stand_in.recall(self._coordinator.best.plans.number)
        self.site.settle_alone(powers, self._rounds.standing("alone").gap)
