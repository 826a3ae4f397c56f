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
    """The best point that a search evaluated."""

    point: Floats
    cost: float
    history: Floats
    """The best cost so far, after each call of the objective."""
    evaluations: Floats
    """The number of points evaluated so far, after each call of the objective."""


class Box:
    """The bounded space that a search explores. It remembers the best point evaluated."""

    def __init__(
        self, objective: Objective, lower: Floats, upper: Floats, starts: Floats, seed: int
    ) -> None:
        self.lower, self.upper, self.rng = lower, upper, np.random.default_rng(seed)
        self.best_point, self.best_cost = lower, np.inf
        self._objective, self._starts = objective, starts
        self._log: list[tuple[float, int]] = []

    def random_points(self, count: int) -> Floats:
        return self.rng.uniform(self.lower, self.upper, (count, len(self.lower)))

    def first_population(self, count: int) -> Floats:
        """The caller's starting points, filled up with random ones."""
        return np.vstack([self.clip(self._starts), self.random_points(count)])[:count]

    def clip(self, points: Floats) -> Floats:
        return np.clip(points, self.lower, self.upper)

    def costs(self, points: Floats) -> Floats:
        """Evaluate points within the bounds. A cost of NaN counts as infinite."""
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
        """The same seed gives the same result. `starts` are points to try first."""
        lower, upper = np.asarray(lower, dtype=float), np.asarray(upper, dtype=float)
        first = np.asarray(starts, dtype=float).reshape(-1, len(lower))
        box = Box(objective, lower, upper, first, seed)
        self.explore(box)
        return box.found()

    @abstractmethod
    def explore(self, box: Box) -> None:
        """Evaluate populations through `box.costs`, drawing on `box.rng` alone."""
