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
_SMALLEST_PART = 1e-6


@dataclass(frozen=True)
class ScanSearch(Search):
    """Scan the whole box, then close in.

    One axis is searched by ever finer grids. Several are searched by an evolution strategy that
    learns the covariance of its good steps, and starts again if a scan along an axis beats it.
    """

    precision: float = 1e-8
    """The relative differences in cost that count as none."""

    def explore(self, box: Box) -> None:
        axes = len(box.lower)
        if axes == 1:
            self._zoom(box)
            return
        points = _spread(box, 2 * _BATCH * axes)
        best = points[np.argsort(box.costs(points))[:_PARENTS]]
        centre, steps = best.mean(axis=0), best - best.mean(axis=0)
        for _ in range(4):
            reached = self._evolve(box, centre, steps.T @ steps / len(steps))
            box.costs(_along_axes(box, _BATCH))
            if box.best_cost >= reached - 10 * self.precision * abs(box.best_cost):
                return
            centre = box.best_point
            steps = np.diag(0.1 * (centre - box.lower) + 0.01 * (centre - box.lower).max())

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
        learning_rate, reached = min(0.6, 1.6 / axes), np.inf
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
    """Fine scans along every axis, around SciPy's differential evolution over the whole box."""

    def explore(self, box: Box) -> None:
        from scipy.optimize import differential_evolution

        axes = len(box.lower)
        box.costs(box.first_population(1))
        box.costs(_along_axes(box, 8 * _BATCH if axes == 1 else 2 * _BATCH))
        points = _spread(box, 4 * _BATCH * axes)
        best = points[np.argsort(box.costs(points))[: _BATCH * (1 + axes // 4)]]
        differential_evolution(
            lambda columns: box.costs(box.clip(columns.T)),
            list(zip(box.lower, box.upper, strict=True)),
            maxiter=15 * axes,
            tol=1e-6,
            init=best,
            polish=False,
            updating="deferred",
            vectorized=True,
            seed=box.rng,
        )
        if axes > 1:
            box.costs(_along_axes(box, _BATCH))


def _spread(box: Box, count: int) -> Floats:
    """The starts and random points, half of which are drawn towards the lower corner."""
    points = box.first_population(count)
    drawn = points[count // 2 :]
    pull = box.rng.random((len(drawn), 1)) ** 2 * box.rng.uniform(0.5, 1, drawn.shape)
    drawn[:] = box.lower + (drawn - box.lower) * _SMALLEST_PART**pull
    return points


def _along_axes(box: Box, count: int) -> Floats:
    """The lower corner, and lines through the best point that are denser near the lower bound."""
    near, axes = count // 3, len(box.lower)
    even = np.linspace(0, 1, count - near)
    parts = np.concatenate([even, np.geomspace(_SMALLEST_PART, 2.5 * even[1], near)])
    points = np.tile(box.best_point, (axes, count, 1))
    for axis in range(axes):
        points[axis, :, axis] = box.lower[axis] + parts * (box.upper - box.lower)[axis]
    points[0, count - near] = box.lower
    return box.clip(points.reshape(-1, axes))
