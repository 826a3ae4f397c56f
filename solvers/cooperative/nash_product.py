"""The generalised Nash product as something to search for.

Nash ("The Bargaining Problem") picks the split with the largest product of the gains over going
alone. The generalised solution raises each gain to a bargaining power first. Oladejo ("Energy
Management of Micro-grid using Cooperative Game Theory") applies it to the sites of a microgrid.
"""

from abc import ABC, abstractmethod

import numpy as np

from ..arrays import Floats
from ..search.base import Found, Search


class SplitSpace(ABC):
    """The splits that can be reached, as points in a unit box.

    A split's score is the mean of `log(gain)`, weighted by bargaining power:

        score = sum of power * log(gain) / sum of power

    It is highest where the product of `gain^power` is.

    Attributes:
        weights: The powers as parts of their sum, (sites,).
        dimensions: The number of coordinates of a point.
        least_gain: A gain below this counts as none, money.
    """

    def __init__(self, powers: Floats, dimensions: int, size: float) -> None:
        """Set the weights and the scale.

        Args:
            powers: Bargaining powers, of which only the ratios matter, (sites,).
            dimensions: The number of coordinates of a point.
            size: The scale of the gains, money. `least_gain` is a billionth of it.
        """
        self.weights, self.dimensions = powers / (powers.sum() or 1.0), dimensions
        self.least_gain = 1e-9 * (size or 1.0)

    @abstractmethod
    def gains_at(self, points: Floats) -> Floats:
        """The split at each point.

        Args:
            points: Coordinates from 0 to 1, (dimensions,) or (points, dimensions).

        Returns:
            Gains over going alone, money, (sites,) or (points, sites).
        """

    def score(self, gains: Floats) -> Floats:
        """The logarithm of the weighted geometric mean of the gains, continued as in `log`.

        Args:
            gains: Money, (sites,) or (splits, sites).

        Returns:
            A number, or (splits,). Higher is better.
        """
        return self.log(gains) @ self.weights

    def log(self, gains: Floats) -> Floats:
        """The logarithm of each gain, in the same shape.

        It goes on along its tangent below `least_gain`, so that a search can leave a loss:

            log(least_gain) + gain / least_gain - 1
        """
        short = np.minimum(gains / self.least_gain - 1, 0.0)
        return np.log(np.maximum(gains, self.least_gain)) + short

    def search(self, search: Search, seed: int) -> Found:
        """Look for the split with the highest score.

        Args:
            search: The method.
            seed: The seed of its random numbers.

        Returns:
            What it found. `gains_at` turns the point into a split, and the cost is minus the score.
        """
        edge = np.ones(max(self.dimensions, 1))
        return search.minimise(lambda at: -self.score(self.gains_at(at)), 0 * edge, edge, seed=seed)


class FreePayments(SplitSpace):
    """Any split of the saving can be reached. Each coordinate is one site's cut of what is left.

    The cuts are scaled so that a random point is a uniformly random split. Plain parts divided by
    their sum would put the equal split in a corner of the box, where a search finds it for free.

    Attributes:
        saving: What there is to split, money.
        best_gains: The Nash solution, `saving * weights`, money, (sites,).
    """

    def __init__(self, saving: float, powers: Floats) -> None:
        """Set up a box with one coordinate fewer than there are sites.

        Args:
            saving: What there is to split, money.
            powers: Bargaining powers, (sites,).
        """
        super().__init__(powers, len(powers) - 1, abs(saving))
        self.saving = saving
        self.best_gains = saving * self.weights

    def gains_at(self, points: Floats) -> Floats:
        """The split at each point, by breaking a stick.

        Site `k` of `n`, counting from 1, passes on the part `point[k]^(1 / (n - k))` of what
        reaches it and keeps the rest. The last site keeps all that reaches it.

        Args:
            points: Coordinates from 0 to 1, (sites - 1,) or (points, sites - 1).

        Returns:
            Gains that add up to the saving, money, (sites,) or (points, sites).
        """
        passed_on = points[..., : self.dimensions] ** (1 / np.arange(self.dimensions, 0, -1))
        left = np.cumprod(passed_on, axis=-1)
        return -self.saving * np.diff(left, prepend=1.0, append=0.0)


def shortfall(score: Floats | float, best_score: float) -> Floats:
    """By what part the weighted geometric mean of the gains falls short of the best.

        shortfall = 1 - exp(min(score - best_score, 0))

    Args:
        score: One or more results of `SplitSpace.score`.
        best_score: The highest score, or a bound on it.

    Returns:
        A part from 0 to 1, in the shape of `score`.
    """
    return -np.expm1(np.minimum(score - best_score, 0.0)) + 0.0


def bisected_level(too_low: float, too_high: float) -> float:
    """Lambda iteration's next gain per unit of power, which is one over the budget's multiplier.

    With free payments the Nash solution is `gain = power * level`, at the level that uses up the
    saving. Halving the multiplier's interval gives the harmonic mean of the two levels:

        level = 2 / (1 / too_low + 1 / too_high)

    Args:
        too_low: The highest level that left money over, money per unit of power. Zero if none has.
        too_high: The lowest level that asked for too much. Infinite if none has.

    Returns:
        The level to try. While one end is missing, it lies a factor of ten beyond the other.
    """
    if not np.isfinite(too_high):
        return 10 * too_low
    return 2 / (1 / too_low + 1 / too_high) if too_low else too_high / 10
