"""The grey wolf optimiser (Mirjalili, Mirjalili and Lewis, "Grey Wolf Optimizer")."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from .base import Box, Search

_LEADERS = 3


@dataclass(frozen=True)
class GreyWolf(Search):
    """Every wolf moves to the mean of three points, one around each of the best three so far.

    For a wolf `x` and each leader, coordinate by coordinate, that point is

        leader - a * |c * leader - x|

    with `c` uniform from 0 to 2, and `a` uniform within a reach either side of zero. The reach
    falls evenly from 2 towards 0. It takes `hunts * wolves * (iterations + 1)` evaluations.

    Attributes:
        wolves: The number of points.
        iterations: How often the pack moves in a hunt.
        hunts: The number of packs. A pack soon gathers in one valley, so each further hunt starts
            afresh, from random points.
    """

    wolves: int = 32
    iterations: int = 100
    hunts: int = 1

    def explore(self, box: Box) -> None:
        self._hunt(box, box.first_population(self.wolves))
        for _ in range(self.hunts - 1):
            self._hunt(box, box.random_points(self.wolves))

    def _hunt(self, box: Box, pack: Floats) -> None:
        leaders, leader_costs = pack[:0], np.empty(0)
        # The pack can overshoot its leaders while the reach is above 1, and closes in after that.
        for reach in np.linspace(2, 0, self.iterations, endpoint=False):
            costs = np.concatenate([leader_costs, box.costs(pack)])
            best = np.argsort(costs, kind="stable")[:_LEADERS]
            leaders, leader_costs = np.vstack([leaders, pack])[best], costs[best]
            shape = (len(leaders), *pack.shape)
            prey = leaders[:, np.newaxis]
            distance = np.abs(box.rng.uniform(0, 2, shape) * prey - pack)
            pack = box.clip((prey - box.rng.uniform(-reach, reach, shape) * distance).mean(axis=0))
        box.costs(pack)
