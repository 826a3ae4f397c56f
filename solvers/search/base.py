"""What all population searches share: one interface, seeded, a whole population per call."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats

Objective = Callable[[Floats], Floats]
"""From a population, with a row per member, to each member's cost."""


@dataclass(frozen=True)
class Found:
    """The best point that a search evaluated.

    Attributes:
        point: In the units of the bounds, (axes,).
        cost: The objective at that point.
        history: The best cost so far, after each call of the objective, (calls,).
        evaluations: The number of points evaluated so far, after each call, (calls,).
    """

    point: Floats
    cost: float
    history: Floats
    evaluations: Floats


class Box:
    """The bounded space that a search explores. It remembers the best point evaluated.

    Attributes:
        lower: The least value on each axis, (axes,).
        upper: The greatest value on each axis, (axes,).
        rng: The search's only source of random numbers.
        best_point: The best point so far, (axes,). At first, the lower corner.
        best_cost: Its cost. At first, infinite.
    """

    def __init__(
        self, objective: Objective, lower: Floats, upper: Floats, starts: Floats, seed: int
    ) -> None:
        self.lower, self.upper, self.rng = lower, upper, np.random.default_rng(seed)
        self.best_point, self.best_cost = lower, np.inf
        self._objective, self._starts = objective, starts
        self._log: list[tuple[float, int]] = []

    def random_points(self, count: int) -> Floats:
        """Points drawn uniformly from the box, (count, axes)."""
        return self.rng.uniform(self.lower, self.upper, (count, len(self.lower)))

    def first_population(self, count: int) -> Floats:
        """The caller's starting points, clipped and filled up with random ones, (count, axes)."""
        return np.vstack([self.clip(self._starts), self.random_points(count)])[:count]

    def clip(self, points: Floats) -> Floats:
        return np.clip(points, self.lower, self.upper)

    def costs(self, points: Floats) -> Floats:
        """Evaluate points within the bounds, in one call of the objective, and note the best.

        Args:
            points: A population, (members, axes). It is not clipped here.

        Returns:
            Each member's cost, (members,). A cost of NaN counts as infinite.
        """
        costs = np.asarray(self._objective(points), dtype=float)
        costs = np.where(np.isnan(costs), np.inf, costs)
        best = int(costs.argmin())
        if costs[best] < self.best_cost or not self._log:
            self.best_point, self.best_cost = points[best].copy(), float(costs[best])
        self._log.append((self.best_cost, len(points)))
        return costs

    def found(self) -> Found:
        history, counts = np.array(self._log).T
        return Found(self.best_point, self.best_cost, history, counts.cumsum())


class Search(ABC):
    """A way to minimise over a box. A subclass holds its settings and implements `explore`."""

    def minimise(
        self,
        objective: Objective,
        lower: ArrayLike,
        upper: ArrayLike,
        *,
        seed: int,
        starts: ArrayLike = (),
    ) -> Found:
        """Look for the point of least cost. No search proves that it has found it.

        Args:
            objective: From a population, (members, axes), to its costs, (members,). A cost of NaN
                counts as infinite.
            lower: The least value on each axis, finite, (axes,).
            upper: The greatest value on each axis, finite, (axes,).
            seed: The same seed gives the same result.
            starts: Points to try first, (starts, axes). They are clipped to the bounds, and those
                that the search's first population has no room for are left out.

        Returns:
            The best point that was evaluated, and the course of the search.
        """
        lower, upper = np.asarray(lower, dtype=float), np.asarray(upper, dtype=float)
        first = np.asarray(starts, dtype=float).reshape(-1, len(lower))
        box = Box(objective, lower, upper, first, seed)
        self.explore(box)
        return box.found()

    @abstractmethod
    def explore(self, box: Box) -> None:
        """Evaluate populations through `box.costs`, drawing on `box.rng` alone."""
