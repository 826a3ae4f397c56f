"""A coalition's choice of capacities, as its speaker sees it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...solvers.arrays import Floats
from ...solvers.search.base import Search
from .market import Incomes
from .messages import CapacityAnnouncement, UnitTerms


class CoalitionView:
    """What a speaker has heard: all units' profiles and capacities, and its partners' terms."""

    def __init__(self, incomes: Incomes, terms: Sequence[UnitTerms]) -> None:
        self._incomes = incomes
        self._column = {profile.sender: unit for unit, profile in enumerate(incomes.profiles)}
        self.members = tuple(one.sender for one in terms)
        self._own = [self._column[name] for name in self.members]
        self._yearly_cost = np.array([one.yearly_cost for one in terms], dtype=float)
        self.lower = np.array([one.min_capacity for one in terms], dtype=float)
        self.upper = np.array([one.max_capacity for one in terms], dtype=float)
        self.announced = np.zeros(len(self._column))
        """The latest capacity of every unit, whatever its coalition."""

    @property
    def current(self) -> Floats:
        return self.announced[self._own]

    def hear(self, announcement: CapacityAnnouncement) -> None:
        columns = [self._column[name] for name in announcement.units]
        self.announced[columns] = announcement.capacities

    def profit(self, candidates: ArrayLike) -> Floats:
        """The joint profit a year for each row of members' capacities, if the others stay."""
        own = np.atleast_2d(np.asarray(candidates, dtype=float))
        capacities = np.tile(self.announced, (len(own), 1))
        capacities[:, self._own] = own
        return self._incomes(capacities)[:, self._own].sum(axis=1) - own @ self._yearly_cost

    def best(self, search: Search, seed: int) -> Floats:
        """The most profitable capacities that the search finds, starting from the current ones."""
        free, best = self.lower < self.upper, self.current

        def loss(points: Floats) -> Floats:
            candidates = np.tile(best, (len(points), 1))
            candidates[:, free] = points
            return -self.profit(candidates)

        if free.any():
            lower, upper = self.lower[free], self.upper[free]
            found = search.minimise(loss, lower, upper, seed=seed, starts=best[free])
            # Shares of the shortfall jump where nothing is built, so that can be a lone peak.
            choices = np.array([lower, found.point])
            best[free] = choices[loss(choices).argmin()]
        return best

    def gain(self, capacities: Floats) -> float:
        """What the coalition would gain a year by changing to these."""
        before, after = self.profit([self.current, capacities])
        return float(after - before)


@dataclass(frozen=True)
class Turn:
    """A coalition's turn to choose, with what the run provides for it."""

    view: CoalitionView
    search: Search
    seed: int
    least_gain: float
    """A gain a year that is too small to move for."""
    step: float
    """The part of the way to go; less than 1 once full steps have led round in a cycle."""

    def best_move(self) -> Floats:
        view = self.view
        best = view.best(self.search, self.seed)
        if view.gain(best) <= self.least_gain:
            return view.current
        way = best - view.current
        # Part steps would never reach a bound, so the last bit of the way to one is taken whole.
        on_bound = (best == view.lower) | (best == view.upper)
        arrives = on_bound & (np.abs(way) < 0.01 * view.announced.max())
        return np.where(arrives | (self.step == 1), best, view.current + self.step * way)
