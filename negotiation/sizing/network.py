"""The games among the units that serve one load, and the split of their joint profit."""

import math
from collections.abc import Generator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...agents import SizingMarket, Unit
from ...environment import InputError
from ...solvers.arrays import Floats
from ..core.games import RoundFigures, watched
from ..core.post import Post
from .game import SizingGame, SizingResult, SizingRules
from .structures import (
    Structure,
    against_singletons,
    members_of,
    partition_count,
    structures_within,
)

MOST_STRUCTURES = 250
MOST_UNITS_FOR_SHAPLEY = 8

Variation = tuple[str, float]
"""`price` or `discount_rate`, and the value to try."""


class Network:
    """All units of a shared network, or one microgrid of a separate one.

    `listed` holds the structures to compare, as names; units that one leaves out stand alone.
    """

    def __init__(
        self,
        name: str,
        units: Sequence[Unit],
        listed: Sequence[Sequence[Sequence[str]]] | None,
        shapley: bool,
    ) -> None:
        self.name, self.units = name, units
        self.names = [unit.name for unit in units]
        self.grand: Structure = (tuple(range(len(units))),)
        chosen = self._enumerated() if listed is None else map(self._completed, listed)
        self.compared = list(dict.fromkeys([self.grand, *filter(None, chosen)]))
        self.has_shapley = shapley and len(units) <= MOST_UNITS_FOR_SHAPLEY
        masks = range(1, 1 << len(units)) if self.has_shapley else ()
        self.valued = [against_singletons([members_of(mask)], len(units)) for mask in masks]
        self.structures = list(dict.fromkeys([*self.compared, *self.valued]))
        """The compared ones, then those that only the Shapley values need."""

    def play(
        self,
        post: Post,
        market: SizingMarket,
        rules: SizingRules,
        variations: Sequence[Variation],
        seed: int,
    ) -> Generator[tuple[SizingGame, RoundFigures], None, "NetworkResult"]:
        """Yields each round with its game, except the very last: that is in the result."""
        played: list[tuple[SizingGame, SizingResult]] = []

        def play(market: SizingMarket, **options: Any) -> Generator[Any, None, SizingResult]:
            if played:
                yield played[-1][0], played[-1][1].last_round
            game = SizingGame(post, market, self.units, seed=seed, **options)
            played.append((game, (yield from watched(game.play(), lambda row: (game, row)))))
            return played[-1][1]

        games: dict[Structure, SizingResult] = {}
        for structure in self.structures:
            reference = games[self.grand].outcome.total_profit if games else None
            options = {"structure": structure, "rules": rules, "reference_profit": reference}
            games[structure] = yield from play(market, **options)
        once, varied = replace(rules, starts=1), {}
        best = max((one.outcome for one in games.values()), key=lambda one: one.total_profit)
        if best.total_profit > games[self.grand].outcome.total_profit:
            # The grand coalition can copy whatever was announced, so its search had missed this.
            games[self.grand] = yield from play(market, rules=once, opening=best.capacities)
        built = games[self.grand].outcome.capacities
        for one in variations:
            varied[one] = yield from play(_varied(market, *one), rules=once, opening=built)
        return NetworkResult(self, games, varied, played[-1][1])

    def _enumerated(self) -> list[Structure]:
        microgrids: dict[str, list[int]] = {}
        for place, unit in enumerate(self.units):
            microgrids.setdefault(unit.data.microgrid, []).append(place)
        # Counting stops at a size that is over the limit anyway.
        count = math.prod(partition_count(min(len(own), 10)) for own in microgrids.values())
        if count > MOST_STRUCTURES:
            raise InputError(
                f"sizing.structures: {len(self.units)} units form more coalition structures than "
                f"the {MOST_STRUCTURES} that are enumerated. List the ones to play, such as "
                f"structures = ['{'+'.join(self.names[:2])}']; units left out stand alone."
            )
        return structures_within(list(microgrids.values()))

    def _completed(self, named: Sequence[Sequence[str]]) -> Structure:
        """Empty if the structure is about another network's units."""
        own = [[self.names.index(name) for name in one] for one in named if one[0] in self.names]
        return against_singletons(own, len(self.names)) if own else ()


@dataclass(frozen=True)
class NetworkResult:
    """The games of one network by structure, and those of its grand coalition on other terms."""

    network: Network
    games: dict[Structure, SizingResult]
    varied: dict[Variation, SizingResult]
    last_game: SizingResult

    @property
    def grand(self) -> SizingResult:
        return self.games[self.network.grand]

    @property
    def grand_profit(self) -> float:
        return self.grand.outcome.total_profit

    @property
    def regret_scale(self) -> float:
        return self.grand.certificate.regret_scale(self.grand_profit)

    @property
    def shapley_is_settled(self) -> bool:
        return all(self.games[structure].converged for structure in self.network.valued)

    def worth(self) -> Floats:
        """By mask, each coalition's profit where it faces all the others as singletons."""
        worth = np.zeros(1 << len(self.network.units))
        for mask, structure in enumerate(self.network.valued, start=1):
            worth[mask] = self.games[structure].outcome.profits[list(members_of(mask))].sum()
        return worth


def _varied(market: SizingMarket, parameter: str, value: float) -> SizingMarket:
    if parameter == "price":
        return replace(market, price=market.price * (value / market.mean_price))
    return replace(market, discount_rate=value)
