"""A genetic algorithm on real numbers."""

from dataclasses import dataclass

import numpy as np

from .base import Box, Search


@dataclass(frozen=True)
class Genetic(Search):
    """Parents by tournament, blend crossover, normal mutation; the fittest of all survive."""

    members: int = 60
    generations: int = 300
    mutation: float = 0.2
    """The chance that a gene mutates."""

    def explore(self, box: Box) -> None:
        rng = box.rng
        population = box.first_population(self.members)
        costs = box.costs(population)
        for generation in range(self.generations):
            left, right = rng.integers(self.members, size=(2, 2, self.members))
            mothers, fathers = population[np.where(costs[left] <= costs[right], left, right)]
            children = mothers + rng.uniform(-0.5, 1.5, mothers.shape) * (fathers - mothers)
            spread = 0.2 * (1 - generation / self.generations) * (box.upper - box.lower)
            mutates = rng.random(children.shape) < self.mutation
            children = box.clip(children + mutates * spread * rng.normal(size=children.shape))
            costs = np.concatenate([costs, box.costs(children)])
            fittest = np.argsort(costs, kind="stable")[: self.members]
            population, costs = np.vstack([population, children])[fittest], costs[fittest]
