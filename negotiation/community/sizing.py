"""What a community builds before its first day, decided on the history alone."""

from dataclasses import dataclass

import numpy as np

from ...agents.sizing.market import market_during
from ...environment import Battery, InputError
from ..core.games import Game, watched
from ..core.post import Post
from ..sizing.game import SizingResult
from ..sizing.network import Network, NetworkResult
from ..sizing.structures import parse
from .members import Members

_TRIAL_DAYS = 12


@dataclass(frozen=True)
class Built:
    """The units' capacities by name, the operator's battery, and any games behind them."""

    capacities: dict[str, float]
    battery: Battery
    games: NetworkResult | None
    game: SizingResult | None
    """The one whose capacities are built."""


class HistorySizing:
    """The units' sizing game, and then the operator's choice of battery."""

    def __init__(self, post: Post, members: Members, seed: int) -> None:
        self._post, self._members, self._seed = post, members, seed
        self._community = community = members.community
        self.network: Network | None = None
        undecided = any(np.ptp(unit.capacity_range()) for unit in members.units)
        if not community.history_days and (undecided or len(members.operator.batteries) > 1):
            raise InputError("operation.history_days: is 0, but sizes are chosen on the history.")
        if len(members.operator.batteries) > 1 and not members.users:
            raise InputError(
                "operator.battery.capacity_kwh: the size is chosen in the pricing game, and there "
                "are no users. Give one number."
            )
        if community.sizing and community.history_days:
            setup, names = community.sizing, [unit.name for unit in members.units]
            try:
                listed = [] if setup.structure is None else [parse(setup.structure, names)]
            except InputError as error:
                raise InputError(f"sizing.structure: {error}") from None
            self.network = Network("community", members.units, listed, setup.shapley)

    def play(self) -> Game[Built]:
        members, community, games, game = self._members, self._community, None, None
        capacities = {unit.name: unit.capacity_range()[0] for unit in members.units}
        if self.network and (setup := community.sizing):
            market = market_during(setup.market, community.history)
            rounds = self.network.play(self._post, market, setup.rules, (), self._seed)
            games = yield from watched(rounds, lambda seen: seen[1])
            yield games.last_game.last_round
            game = games.games[self.network.compared[-1]]
            capacities = dict(zip(capacities, game.outcome.capacities.tolist(), strict=True))
        batteries, chosen = members.operator.batteries, 0
        if members.pricing and len(batteries) > 1:
            supply_kw = members.operator.pv_kw + members.output_kw(capacities).sum(axis=0)
            days = np.unique(np.linspace(0, community.history_days - 1, _TRIAL_DAYS, dtype=int))
            chosen = (yield from members.pricing.choose_battery(days, supply_kw)).chosen
        return Built(capacities, batteries[chosen], games, game)
