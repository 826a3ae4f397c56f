"""The generalised Nash product as something to search for."""

from abc import ABC, abstractmethod

import numpy as np

from ..arrays import Floats
from ..search.base import Found, Search


class SplitSpace(ABC):
    """The splits that can be reached, as points in a unit box.

    A split's score is the mean of `log(gain)`, weighted by bargaining power.
    """

    def __init__(self, powers: Floats, dimensions: int, size: float) -> None:
        self.weights, self.dimensions = powers / (powers.sum() or 1.0), dimensions
        self.least_gain = 1e-9 * (size or 1.0)
        """A gain below this counts as none."""

    @abstractmethod
    def gains_at(self, points: Floats) -> Floats:
        """From a row per point to a row of gains."""

    def score(self, gains: Floats) -> Floats:
        return self.log(gains) @ self.weights

    def log(self, gains: Floats) -> Floats:
        """Goes on along its tangent below `least_gain`, so that a search can leave a loss."""
        short = np.minimum(gains / self.least_gain - 1, 0.0)
        return np.log(np.maximum(gains, self.least_gain)) + short

    def search(self, search: Search, seed: int) -> Found:
        edge = np.ones(max(self.dimensions, 1))
        return search.minimise(lambda at: -self.score(self.gains_at(at)), 0 * edge, edge, seed=seed)


class FreePayments(SplitSpace):
    """Any split of the saving can be reached. Each coordinate is one site's cut of what is left.

    The cuts are scaled so that a random point is a uniformly random split. Plain parts divided by
    their sum would put the equal split in a corner of the box, where a search finds it for free.
    """

    def __init__(self, saving: float, powers: Floats) -> None:
        super().__init__(powers, len(powers) - 1, abs(saving))
        self.saving = saving
        self.best_gains = saving * self.weights

    def gains_at(self, points: Floats) -> Floats:
        passed_on = points[..., : self.dimensions] ** (1 / np.arange(self.dimensions, 0, -1))
        left = np.cumprod(passed_on, axis=-1)
        return -self.saving * np.diff(left, prepend=1.0, append=0.0)


def shortfall(score: Floats | float, best_score: float) -> Floats:
    """By what part the weighted geometric mean of the gains falls short of the best."""
    return -np.expm1(np.minimum(score - best_score, 0.0)) + 0.0


def bisected_level(too_low: float, too_high: float) -> float:
    """Lambda iteration's next gain per unit of power, which is one over the budget's multiplier."""
    if not np.isfinite(too_high):
        return 10 * too_low
    return 2 / (1 / too_low + 1 / too_high) if too_low else too_high / 10
