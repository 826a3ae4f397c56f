"""The population searches of Oladejo's thesis, with the settings of its tables 5.19 to 5.21.

The thesis is "Energy Management of Micro-grid using Cooperative Game Theory". In the equations
here, `x` is a member and each `r` is a fresh random number, uniform from 0 to 1.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from .base import Box, Search


@dataclass(frozen=True)
class Population(Search):
    """The settings that the three searches share.

    Attributes:
        members: The number of points.
        generations: How often the population is renewed.
    """

    members: int = 60
    generations: int = 300


class TeachingLearning(Population):
    """TLBO: the class moves towards its best member, then each member learns from another.

    In each generation a member tries two moves, and keeps each that lowers its cost:

        teaching: x + r * (best - factor * mean of the class), with a factor of 1 or 2 at random
        learning: x + r * (partner - x) if a random partner is better, or else away from it

    So a generation takes two evaluations a member. The method is from Rao, Savsani and Vakharia,
    "Teaching-Learning-Based Optimization: A Novel Method for Constrained Mechanical Design
    Optimization Problems".
    """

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
    """PSO: each particle keeps some of its speed, and is pulled to the best points found.

    The inertia starts at 1 and is damped by 0.99 a generation. The pulls are 2 to a particle's own
    best and 1.5 to the swarm's:

        speed = 0.99^generation * speed + 2 * r * (own best - x) + 1.5 * r * (swarm's best - x)

    It then moves by its speed, which is held to a tenth of the box's width on each axis. The method
    is from Kennedy and Eberhart, "Particle Swarm Optimization", with the inertia of Shi and
    Eberhart, "A Modified Particle Swarm Optimizer".
    """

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


class Genetic(Population):
    """GA: tournaments, crossover beyond the fitter parent, and mutation that shrinks.

    Each parent is the better of two random members. A child copies its fitter parent or, with a
    chance of 0.9, lies beyond it. Each coordinate then mutates, with a chance of 0.1, towards one
    of its two bounds:

        crossover: fitter + r * (fitter - other)
        mutation:  x + (1 - r^((1 - generation / generations)^2)) * (bound - x)

    The best point so far always survives. These are the heuristic crossover and the non-uniform
    mutation in Michalewicz, "Genetic Algorithms + Data Structures = Evolution Programs".
    """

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


SEARCHES: dict[str, Search] = {"tlbo": TeachingLearning(), "pso": ParticleSwarm(), "ga": Genetic()}
