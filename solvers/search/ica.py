"""The imperialist competitive algorithm (Atashpaz-Gargari and Lucas), as used by Ali et al."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints
from .base import Box, Search


@dataclass(frozen=True)
class ImperialistCompetition(Search):
    """Countries are points. Colonies move towards their empire's best, and weak empires fall.

    The best countries become imperialists, and the better ones draw more colonies. In each decade a
    colony `x` moves, with `r` uniform from 0 to `assimilation` on each axis, to

        x + r * (imperialist - x)

    and may revolt. One that beats its imperialist takes its place. Then the empires `compete`.

    The method is from Atashpaz-Gargari and Lucas, "Imperialist Competitive Algorithm: An Algorithm
    for Optimization Inspired by Imperialistic Competition". The three counts are those of Ali et
    al., "Comparative Study on Game-Theoretic Optimum Sizing and Economical Analysis of a Networked
    Microgrid"; the three rates are assumed.

    Attributes:
        countries: The number of points.
        empires: The number of imperialists at the start.
        decades: How often the colonies move.
        assimilation: A colony moves up to this many times the way to its imperialist, along each
            axis.
        revolution_rate: The chance that a colony draws one of its coordinates anew in a decade.
        colony_weight: How much the colonies' mean cost adds to the cost of an empire.

    Raises:
        ValueError: Unless there is at least one empire, and more countries than empires.
    """

    countries: int = 50
    empires: int = 5
    decades: int = 50
    assimilation: float = 2.0
    revolution_rate: float = 0.1
    colony_weight: float = 0.1

    def __post_init__(self) -> None:
        if not 1 <= self.empires < self.countries:
            raise ValueError("needs at least one empire, and more countries than empires")

    def explore(self, box: Box) -> None:
        points = box.first_population(self.countries)
        costs = box.costs(points)
        ruler = self._found_empires(_comparable(costs), box.rng)
        for _ in range(self.decades):
            colonies = np.flatnonzero(ruler != np.arange(self.countries))
            moved = self._assimilate(points[colonies], points[ruler[colonies]], box)
            points[colonies] = self._revolt(moved, box)
            costs[colonies] = box.costs(points[colonies])
            _crown_the_best(ruler, costs)
            self.compete(ruler, _comparable(costs), box.rng)

    def _found_empires(self, costs: Floats, rng: np.random.Generator) -> Ints:
        """Each country's imperialist, which is itself for the best countries."""
        imperialists = np.argsort(costs)[: self.empires]
        ruler = rng.choice(imperialists, len(costs), p=_powers(costs[imperialists]))
        ruler[imperialists] = imperialists
        return ruler

    def _assimilate(self, colonies: Floats, imperialists: Floats, box: Box) -> Floats:
        way = box.rng.uniform(0, self.assimilation, colonies.shape)
        return box.clip(colonies + way * (imperialists - colonies))

    def _revolt(self, colonies: Floats, box: Box) -> Floats:
        rebels = np.flatnonzero(box.rng.random(len(colonies)) < self.revolution_rate)
        axes = box.rng.integers(colonies.shape[1], size=len(rebels))
        colonies[rebels, axes] = box.rng.uniform(box.lower[axes], box.upper[axes])
        return colonies

    def compete(self, ruler: Ints, costs: Floats, rng: np.random.Generator) -> None:
        """The weakest empire loses its worst colony, and falls once it has none.

        The weakest is that with the highest

            imperialist's cost + colony_weight * mean cost of its colonies

        The winner is drawn from the others, with better chances for a lower such cost.

        Args:
            ruler: Each country's imperialist, which for an imperialist is itself, (countries,).
                Changed in place.
            costs: Each country's cost, finite, (countries,).
            rng: The source of random numbers.
        """
        imperialists = np.unique(ruler)
        if len(imperialists) == 1:
            return
        is_colony = ruler != np.arange(len(ruler))
        colonies = [np.flatnonzero(is_colony & (ruler == one)) for one in imperialists]
        of_colonies = [
            costs[own].mean() if len(own) else costs[one]
            for one, own in zip(imperialists, colonies, strict=True)
        ]
        totals = costs[imperialists] + self.colony_weight * np.array(of_colonies)
        weakest = int(totals.argmax())
        winner = rng.choice(np.delete(imperialists, weakest), p=_powers(np.delete(totals, weakest)))
        own = colonies[weakest]
        if len(own):
            ruler[own[costs[own].argmax()]] = winner
        if len(own) <= 1:
            ruler[imperialists[weakest]] = winner


def _crown_the_best(ruler: Ints, costs: Floats) -> None:
    """A colony that beats its imperialist takes its place."""
    for imperialist in np.unique(ruler):
        empire = np.flatnonzero(ruler == imperialist)
        best = empire[costs[empire].argmin()]
        if costs[best] < costs[imperialist]:
            ruler[empire] = best


def _powers(costs: Floats) -> Floats:
    """Shares that fall with cost. The costliest keeps a small one."""
    lead = costs.max() - costs
    lead = lead + (0.1 * lead.max() or 1.0)
    return lead / lead.sum()


def _comparable(costs: Floats) -> Floats:
    """Infinite costs as the worst finite one, so that they can be averaged."""
    finite = np.isfinite(costs)
    return np.where(finite, costs, costs[finite].max() if finite.any() else 0.0)
