"""Cuckoo search (Yang and Deb, "Cuckoo Search via Lévy Flights")."""

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from .base import Box, Search


def levy_steps(rng: np.random.Generator, shape: tuple[int, ...], exponent: float = 1.5) -> Floats:
    """Random steps that are mostly short and now and then very long.

    The chance of a step longer than s falls as s to the minus `exponent`. The method is that of
    Mantegna, "Fast, Accurate Algorithm for Numerical Simulation of Lévy Stable Stochastic
    Processes". With standard normal `u` and `v`, and a `spread` that the exponent sets,

        step = spread * u / |v|^(1 / exponent)

    Args:
        rng: The source of random numbers.
        shape: The shape of the result.
        exponent: Between 0 and 2. A smaller one gives more long steps.

    Returns:
        Independent steps of either sign, without a unit.
    """
    above = math.gamma(1 + exponent) * math.sin(math.pi * exponent / 2)
    below = math.gamma((1 + exponent) / 2) * exponent * 2 ** ((exponent - 1) / 2)
    spread = (above / below) ** (1 / exponent)
    return rng.normal(0, spread, shape) / np.abs(rng.normal(size=shape)) ** (1 / exponent)


@dataclass(frozen=True)
class Cuckoo(Search):
    """Each generation tries a Lévy flight from every nest, then rebuilds parts of each nest.

    With `r` uniform from 0 to 1, a nest `x` tries in turn

        x + flight * levy_steps * (best - x)
        x + r * (one random nest - another), in the discovered coordinates only

    and keeps each that is no worse. That takes `nests * (1 + 2 * generations)` evaluations.

    Attributes:
        nests: The number of points.
        generations: How often each tries both moves.
        discovery: The chance that a coordinate is discovered and rebuilt.
        flight: The scale of a flight, as a part of the distance to the best nest.
    """

    nests: int = 16
    generations: int = 100
    discovery: float = 0.25
    flight: float = 0.5

    def explore(self, box: Box) -> None:
        rng = box.rng
        nests = box.first_population(self.nests)
        costs = box.costs(nests)

        def keep_better(eggs: Floats) -> None:
            eggs = box.clip(eggs)
            egg_costs = box.costs(eggs)
            better = egg_costs <= costs
            nests[better], costs[better] = eggs[better], egg_costs[better]

        for _ in range(self.generations):
            to_best = box.best_point - nests
            keep_better(nests + self.flight * levy_steps(rng, nests.shape) * to_best)
            between = rng.permutation(nests) - rng.permutation(nests)
            discovered = rng.random(nests.shape) < self.discovery
            keep_better(nests + discovered * rng.random((self.nests, 1)) * between)
