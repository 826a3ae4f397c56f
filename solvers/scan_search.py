"""Two searches for a few sizes, whose best values may be tiny beside their bounds.

`ScanSearch` is the quick one. `AuditSearch` works another way, and so can check it.
"""

from dataclasses import dataclass

import numpy as np

from .arrays import Floats
from .search import Box, Search

# Compiled objectives run fastest on multiples of this many points.
_BATCH = 32
_PARENTS = 8
_OTHER_VALLEYS = 2
_SMALLEST_PART = 1e-6


@dataclass(frozen=True)
class ScanSearch(Search):
    """Scan the whole box, then close in.

    One axis is searched by ever finer grids. Several are searched by an evolution strategy that
    learns the covariance of its good steps, and starts again in other promising valleys, and if a
    scan along an axis beats it.
    """

    precision: float = 1e-8
    """The relative differences in cost that count as none."""

    def explore(self, box: Box) -> None:
        axes = len(box.lower)
        if axes == 1:
            self._zoom(box)
            return
        points = _spread(box, 2 * _BATCH * axes)
        costs = box.costs(points)
        best = np.argsort(costs)[:_PARENTS]
        steps = points[best] - points[best].mean(axis=0)
        covariance = steps.T @ steps / len(steps)
        reached = self._evolve(box, points[best].mean(axis=0), covariance)
        for point in _beyond_a_ridge(box, points[best], costs[best])[:_OTHER_VALLEYS]:
            reached = min(reached, self._evolve(box, point, 0.01 * covariance))
        for _ in range(3):
            box.costs(_along_axes(box, _BATCH))
            if box.best_cost >= reached - 10 * self.precision * abs(box.best_cost):
                return
            sizes = box.best_point - box.lower
            reached = self._evolve(
                box, box.best_point, np.diag(0.1 * sizes + 0.01 * sizes.max()) ** 2
            )

    def _zoom(self, box: Box) -> None:
        """Follow the two best valleys of a coarse grid, then the better one."""
        start = box.first_population(1)
        grid = np.unique(np.vstack([start, _along_axes(box, 2 * _BATCH - 1)]))
        for valleys in (2, 1, 1):
            costs = np.pad(box.costs(grid[:, None]), 1, constant_values=np.inf)
            lowest = np.flatnonzero((costs[1:-1] <= costs[:-2]) & (costs[1:-1] <= costs[2:]))
            lowest = lowest[np.argsort(costs[lowest + 1], kind="stable")[:valleys]]
            left, right = grid[np.clip([lowest - 1, lowest + 1], 0, len(grid) - 1)]
            grid = np.sort(np.linspace(left, right, _BATCH // len(lowest)).ravel())
        box.costs(grid[:, None])

    def _evolve(self, box: Box, centre: Floats, covariance: Floats) -> float:
        """Return the least cost reached."""
        axes = len(centre)
        weights = np.log(_PARENTS + 0.5) - np.log(np.arange(1, _PARENTS + 1))
        weights /= weights.sum()
        learning_rate, reached = 1.6 / axes, np.inf
        for _ in range(25 * axes):
            variances, directions = np.linalg.eigh(covariance)
            spread = directions * np.sqrt(np.maximum(variances, 0.0))
            points = box.clip(centre + box.rng.standard_normal((_BATCH, axes)) @ spread.T)
            costs = box.costs(points)
            parents = np.argsort(costs)[:_PARENTS]
            best, worst = float(costs[parents[0]]), float(costs[parents[-1]])
            reached = min(reached, best)
            if worst - best <= self.precision * abs(best):
                break
            # Steps from the old centre, so that the spread grows along a slope.
            steps = points[parents] - centre
            covariance = covariance + learning_rate * ((weights * steps.T) @ steps - covariance)
            centre = centre + weights @ steps
        return reached


@dataclass(frozen=True)
class AuditSearch(Search):
    """Fine scans along every axis and, if there are several, SciPy's differential evolution."""

    def explore(self, box: Box) -> None:
        box.costs(box.first_population(1))
        if len(box.lower) == 1:
            grid = _along_axes(box, 12 * _BATCH)
            for _ in range(3):
                box.costs(grid)
                around = grid[np.argsort(np.abs(grid - box.best_point).ravel())[:6]]
                grid = np.linspace(around.min(axis=0), around.max(axis=0), 2 * _BATCH)
            return
        box.costs(_along_axes(box, 2 * _BATCH))
        self._evolve(box)
        box.costs(_along_axes(box, _BATCH))

    def _evolve(self, box: Box) -> None:
        from scipy.optimize import differential_evolution

        axes = len(box.lower)
        points = _spread(box, 4 * _BATCH * axes)
        best = points[np.argsort(box.costs(points))[: _BATCH * (1 + axes // 4)]]
        differential_evolution(
            lambda columns: box.costs(box.clip(columns.T)),
            list(zip(box.lower, box.upper, strict=True)),
            maxiter=15 * axes,
            tol=1e-5,
            init=best,
            polish=False,
            updating="deferred",
            vectorized=True,
            seed=box.rng,
        )


def _beyond_a_ridge(box: Box, points: Floats, costs: Floats) -> Floats:
    """The points from which the straight way to the best one leads uphill somewhere."""
    parts = np.linspace(0.1, 0.7, 4)[:, None, None]
    between = points + parts * (box.best_point - points)
    on_the_way = box.costs(box.clip(between.reshape(-1, points.shape[1]))).reshape(len(parts), -1)
    return points[(on_the_way > costs).any(axis=0) & (costs > box.best_cost)]


def _spread(box: Box, count: int) -> Floats:
    """The starts and random points, half of which are drawn towards the lower corner."""
    points = box.first_population(count)
    drawn = points[count // 2 :]
    pull = box.rng.random((len(drawn), 1)) ** 2 * box.rng.uniform(0.5, 1, drawn.shape)
    drawn[:] = box.lower + (drawn - box.lower) * _SMALLEST_PART**pull
    return points


def _along_axes(box: Box, count: int) -> Floats:
    """The lower corner, and lines through the best point that are denser near the lower bound."""
    near, axes = count // 2, len(box.lower)
    # Shifted at random, so that another seed looks between these points.
    shift = box.rng.random()
    even = np.concatenate([[0, 1], (np.arange(count - near - 2) + shift) / (count - near - 2)])
    small = 0.2 * _SMALLEST_PART ** (((np.arange(near) + shift) / near) ** 1.5)
    parts = np.concatenate([even, small])
    points = np.tile(box.best_point, (axes, count, 1))
    for axis in range(axes):
        points[axis, :, axis] = box.lower[axis] + parts * (box.upper - box.lower)[axis]
    points[0, -1] = box.lower
    return box.clip(points.reshape(-1, axes))
