"""The population searches of Oladejo's thesis, with the settings of its tables 5.19 to 5.21."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from .base import Box, Search


@dataclass(frozen=True)
class Population(Search):
    members: int = 60
    generations: int = 300


class TeachingLearning(Population):
    """TLBO: the class moves towards its best member, then each member learns from another."""

    def explore(self, box: Box) -> None:
        rng, size = box.rng, self.members
        learners = box.first_population(size)
        costs = box.costs(learners)

        def keep_if_better(step: Floats) -> None:
            moved = box.clip(learners + rng.random(learners.shape) * step)
            new_costs = box.costs(moved)
            better = new_costs < costs
            learners[better], costs[better] = moved[better], new_costs[better]

        for _ in range(self.generations):
            teaching_factor = rng.integers(1, 3, (size, 1))
            keep_if_better(learners[costs.argmin()] - teaching_factor * learners.mean(axis=0))
            partners = (np.arange(size) + rng.integers(1, size, size)) % size
            towards = np.where(costs[partners] < costs, 1.0, -1.0)[:, None]
            keep_if_better(towards * (learners[partners] - learners))


class ParticleSwarm(Population):
    """Inertia 1, damped by 0.99; pulls of 2 to a particle's own best and 1.5 to the swarm's."""

    def explore(self, box: Box) -> None:
        places = box.first_population(self.members)
        own_best, own_costs = places.copy(), box.costs(places)
        speeds = np.zeros_like(places)
        top_speed = 0.1 * (box.upper - box.lower)  # Assumed; the thesis gives none.
        for generation in range(self.generations):
            own_pull, swarm_pull = box.rng.random((2, *places.shape))
            speeds = 0.99**generation * speeds + 2 * own_pull * (own_best - places)
            speeds += 1.5 * swarm_pull * (box.best_point - places)
            speeds = np.clip(speeds, -top_speed, top_speed)
            places = box.clip(places + speeds)
            costs = box.costs(places)
            better = costs < own_costs
            own_best[better], own_costs[better] = places[better], costs[better]


class DirectionalGenetic(Population):
    """Tournaments, crossover (0.9) beyond the fitter parent, and mutation (0.1) that shrinks."""

    def explore(self, box: Box) -> None:
        rng, size = box.rng, self.members
        population = box.first_population(size)
        costs = box.costs(population)
        for generation in range(self.generations):
            order = np.argsort(costs, kind="stable")
            # With the members ranked, a tournament's winner is the lower of two places.
            winners = np.sort(rng.integers(size, size=(2, 2, size)).min(axis=0), axis=0)
            fitter, other = population[order[winners]]
            crosses = rng.random((size, 1)) < 0.9
            children = box.clip(fitter + crosses * rng.random((size, 1)) * (fitter - other))
            bound = np.where(rng.random(children.shape) < 0.5, box.lower, box.upper)
            reach = 1 - rng.random(children.shape) ** ((1 - generation / self.generations) ** 2)
            children += (rng.random(children.shape) < 0.1) * reach * (bound - children)
            children[0] = box.best_point
            population, costs = children, box.costs(children)


SEARCHES: dict[str, Search] = {
    "tlbo": TeachingLearning(),
    "pso": ParticleSwarm(),
    "ga": DirectionalGenetic(),
}
