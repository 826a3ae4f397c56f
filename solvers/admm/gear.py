"""Speeding up rounds that creep on in a straight line."""

from collections import deque

import numpy as np

from ..arrays import Floats

_STEP = 3.0
_RANGE = (1e-4, 30.0)
# Cosines of the angle between two moves.
_STRAIGHT, _SAME_WAY, _TURNED = 0.99, 0.9, 0.5
# A move is one-sided where its other part is smaller than this.
_ONE_SIDED = 0.3


class Gear:
    """One factor on all penalty weights.

    Between two nearly equal plans, the targets move a little in every round, by the difference in
    cost over the stiffness, while the prices stand still. The weights of single steps cannot help,
    because the stiffest step on the way sets the pace. So while the targets keep their direction
    and the prices hardly move, or while they keep it exactly, all weights are divided by 3, again
    and again. Where only the prices creep, they are multiplied by 3. Once the moves turn, the
    factor returns to 1.

    Moves are measured in the norm in which the method contracts, as for the primal weight of
    Applegate and others, "Practical Large-Scale Linear Programming using Primal-Dual Hybrid
    Gradient":

        targets: sum(stiffness / share * move^2)        prices: sum(move^2 / stiffness)
    """

    def __init__(self) -> None:
        self._factor, self._seen = 1.0, deque[tuple[Floats, Floats]](maxlen=3)

    def shift(self, target_kw: Floats, price: Floats, stiffness: Floats, shares: Floats) -> float:
        """What to multiply the weights by now, given a `SharingState` at regular intervals."""
        self._seen.append((target_kw, price))
        if len(self._seen) < 3:
            return 1.0
        targets_kw, prices = zip(*self._seen, strict=True)
        moved, course = _last_move(targets_kw, stiffness / shares[:, None])
        repriced, price_course = _last_move(prices, 1 / stiffness)
        factor = before = self._factor
        if course > (_SAME_WAY if repriced < _ONE_SIDED * moved else _STRAIGHT):
            factor /= _STEP
        elif moved < _ONE_SIDED * repriced and price_course > _SAME_WAY:
            factor *= _STEP
        elif course < _TURNED or repriced > moved:
            factor = min(max(1.0, factor / _STEP), factor * _STEP)
        self._factor = min(max(factor, _RANGE[0]), _RANGE[1])
        return self._factor / before


def _last_move(points: tuple[Floats, ...], weights: Floats) -> tuple[float, float]:
    """Of two moves: the second one's length, and the cosine of its angle with the first."""
    first, second = points[1] - points[0], points[2] - points[1]
    before, length = (float(np.sqrt((weights * move**2).sum())) for move in (first, second))
    return length, float((weights * first * second).sum()) / (before * length or np.inf)
