"""The games among the units that serve one load, and the split of their joint profit."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...agents.sizing.market import SizingMarket
from ...agents.sizing.unit import Unit
from ...environment import InputError
from ...solvers.arrays import Floats
from ..core.post import Post
from .game import SizingGame, SizingRules
from .structures import (
    Structure,
    against_singletons,
    members_of,
    ordered,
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
        self._valued = [against_singletons(members_of(mask), len(units)) for mask in masks]
        self.structures = list(dict.fromkeys([*self.compared, *self._valued]))
        """The compared ones, then those that only the Shapley values need."""
        self.games: dict[Structure, SizingGame] = {}
        self.varied: dict[Variation, SizingGame] = {}

    @property
    def grand_profit(self) -> float:
        return self.games[self.grand].outcome.total_profit

    @property
    def regret_scale(self) -> float:
        return self.games[self.grand].regret_scale(self.grand_profit)

    @property
    def shapley_is_settled(self) -> bool:
        return all(self.games[structure].converged for structure in self._valued)

    def worth(self) -> Floats:
        """By mask, each coalition's profit where it faces all the others as singletons."""
        worth = np.zeros(1 << len(self.units))
        for mask, structure in enumerate(self._valued, start=1):
            worth[mask] = self.games[structure].outcome.profits[list(members_of(mask))].sum()
        return worth

    def games_in_turn(
        self,
        post: Post,
        market: SizingMarket,
        rules: SizingRules,
        variations: Sequence[Variation],
        seed: int,
    ) -> Iterator[SizingGame]:
        """Each game has to be played to its end before the next is asked for."""
        game = partial(SizingGame, post, units=self.units, seed=seed)
        for structure in self.structures:
            reference = self.grand_profit if self.games else None
            self.games[structure] = game(
                market, structure=structure, rules=rules, reference_profit=reference
            )
            yield self.games[structure]
        once = replace(rules, starts=1)
        best = max((one.outcome for one in self.games.values()), key=lambda one: one.total_profit)
        if best.total_profit > self.grand_profit:
            # The grand coalition can copy whatever was announced, so its search had missed this.
            self.games[self.grand] = game(market, rules=once, opening=best.capacities)
            yield self.games[self.grand]
        built = self.games[self.grand].outcome.capacities
        for variation in variations:
            self.varied[variation] = game(_varied(market, *variation), rules=once, opening=built)
            yield self.varied[variation]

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
        alone = set(range(len(self.names))).difference(*own)
        return ordered([*own, *([unit] for unit in alone)]) if own else ()


def _varied(market: SizingMarket, parameter: str, value: float) -> SizingMarket:
    if parameter == "price":
        return replace(market, price=market.price * (value / market.mean_price))
    return replace(market, discount_rate=value)
