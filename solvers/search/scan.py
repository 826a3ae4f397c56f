"""Two searches for a few sizes, whose best values may be tiny beside their bounds.

`ScanSearch` is the quick one. `AuditSearch` works another way, and so can check it.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from .base import Box, Search

# Compiled objectives run fastest on multiples of this many points.
_BATCH = 32
_WEIGHTS = np.log(8.5 / np.arange(1, 9))
_WEIGHTS /= _WEIGHTS.sum()
_ROUGH = 1e-2
_SMALLEST_PART = 1e-6
_MOST_AXES_AT_ONCE = 8
_AXES_IN_A_BLOCK = 5
_IDLE_PASSES = 3
_MOST_DIFFERENCES_AT_ONCE = 2**18


@dataclass(frozen=True)
class ScanSearch(Search):
    """Scan the whole box, then close in.

    One axis is searched by ever finer grids. With several, an evolution strategy goes some way
    down each of a few valleys and then to the bottom of the best. It starts again, up to twice, if
    a scan along an axis beats it. Scans are denser near the lower bounds, down to a millionth of
    the box's width.

    The strategy draws 32 normal points around a centre, and learns from the steps to the best 8:

        centre     += weighted mean of the steps
        covariance += 1.6 / axes * (weighted mean of outer(step, step) - covariance)

    This is the rank-mu update in Hansen, "The CMA Evolution Strategy: A Tutorial", without the
    evolution paths or a separate step size.

    The strategy crawls with more than 8 axes. Those are searched in passes instead: a scan along
    each axis, moves of an amount from each axis to each other, and then the search above on a
    block of 5. It ends after three passes in a row that gain next to nothing.

    Attributes:
        valleys: How many are tried, if there are several axes.
        precision: The relative differences in cost that count as none, if there are several axes.
    """

    valleys: int = 3
    precision: float = 3e-8

    def explore(self, box: Box) -> None:
        if len(box.lower) == 1:
            self._zoom(box)
            return
        if len(box.lower) > _MOST_AXES_AT_ONCE:
            self._in_passes(box)
            return
        points, costs = _survey(box, 2 * _BATCH)
        descents = [_Descent(box, point) for point in _valleys(box, points, costs, self.valleys)]
        for descent in descents:
            descent.go(_ROUGH)
        descent = min(descents, key=lambda one: one.reached)
        for _ in range(3):
            descent.go(self.precision)
            box.costs(_along_axes(box, _BATCH))
            if box.best_cost >= descent.reached - 10 * self.precision * abs(box.best_cost):
                return
            descent = _Descent(box, box.best_point)

    def _in_passes(self, box: Box) -> None:
        axes, idle = len(box.lower), 0
        box.costs(np.vstack([box.first_population(1), box.lower]))
        for _ in range(4 * axes):
            before = box.best_cost
            box.costs(_along_axes(box, _BATCH))
            for axis in np.flatnonzero(box.best_point > box.lower):
                box.costs(_moved_from(box, int(axis)))
            self._search_block(box)
            gained = before - box.best_cost > 100 * self.precision * abs(box.best_cost)
            idle = 0 if gained else idle + 1
            if idle == _IDLE_PASSES:
                return

    def _search_block(self, box: Box) -> None:
        """Axes that are off their bounds come first, with at least one place left to chance."""
        held, order = box.best_point, box.rng.permutation(len(box.lower))
        inside = order[((box.lower < held) & (held < box.upper))[order]][: _AXES_IN_A_BLOCK - 1]
        block = np.concatenate([inside, order[~np.isin(order, inside)]])[:_AXES_IN_A_BLOCK]

        def costs(part: Floats) -> Floats:
            points = np.tile(held, (len(part), 1))
            points[:, block] = part
            return box.costs(points)

        seed = int(box.rng.integers(2**32))
        self.minimise(costs, box.lower[block], box.upper[block], seed=seed, starts=held[block])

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


class _Descent:
    """An evolution strategy that learns the covariance of its good steps."""

    def __init__(self, box: Box, start: Floats) -> None:
        self._box, self._centre = box, start
        sizes = start - box.lower
        spread = np.minimum(0.2 * sizes + 0.03 * sizes.max(), 0.3 * (box.upper - box.lower))
        self._covariance = np.diag(spread**2)
        self.reached = np.inf

    def go(self, precision: float) -> None:
        """Until the best points of a generation differ by no more than this part of their cost."""
        box, axes = self._box, len(self._centre)
        for _ in range(25 * axes):
            variances, directions = np.linalg.eigh(self._covariance)
            spread = directions * np.sqrt(np.maximum(variances, 0.0))
            points = box.clip(self._centre + box.rng.standard_normal((_BATCH, axes)) @ spread.T)
            costs = box.costs(points)
            parents = np.argsort(costs)[: len(_WEIGHTS)]
            # Steps from the old centre, so that the spread grows along a slope.
            steps = points[parents] - self._centre
            self._covariance += 1.6 / axes * ((_WEIGHTS * steps.T) @ steps - self._covariance)
            self._centre = self._centre + _WEIGHTS @ steps
            best, worst = float(costs[parents[0]]), float(costs[parents[-1]])
            self.reached = min(self.reached, best)
            if not worst - best > precision * abs(best):
                return


@dataclass(frozen=True)
class AuditSearch(Search):
    """Fine scans along every axis and, if there are several, differential evolution.

    A survey picks three valleys, and each gets an island of points. A point's trial takes each
    coordinate, with a chance of 0.9, from

        island's best + f * (one random point - another), with f uniform from 0.5 to 1

    and replaces the point if it costs less. An island stops when its median cost is within 0.02% of
    its least, or after 12 generations per axis. The method is from Storn and Price, "Differential
    Evolution: A Simple and Efficient Heuristic for Global Optimization over Continuous Spaces".
    """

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
        """An island in each of three valleys. SciPy's version takes longer than the objective."""
        axes, rng = len(box.lower), box.rng
        points, costs = _survey(box, 8 * _BATCH)
        valleys = np.sqrt(_valleys(box, points, costs, 3) - box.lower)
        distances = np.abs(np.sqrt(points - box.lower) - valleys[:, None]).sum(axis=2)
        nearest = np.argsort(distances)[:, : _BATCH * (1 + axes // 4)]
        points, costs = points[nearest], costs[nearest]
        for _ in range(12 * axes):
            islands = np.arange(len(points))[:, None]
            best = points[islands, costs.argmin(axis=1)[:, None]]
            one, other = points[islands, rng.integers(costs.shape[1], size=(2, *costs.shape))]
            mutants = best + rng.uniform(0.5, 1, (*costs.shape, 1)) * (one - other)
            trials = box.clip(np.where(rng.random(points.shape) < 0.9, mutants, points))
            tried = box.costs(trials.reshape(-1, axes)).reshape(costs.shape)
            points = np.where((tried < costs)[..., None], trials, points)
            costs = np.minimum(tried, costs)
            least = costs.min(axis=1)
            unsettled = np.median(costs, axis=1) - least > 2e-4 * np.abs(least)
            if not unsettled.any():
                return
            points, costs = points[unsettled], costs[unsettled]


def _survey(box: Box, per_axis: int) -> tuple[Floats, Floats]:
    """Points and their costs: first at every scale, then in all mixes at the best one's scale."""
    count = per_axis * len(box.lower)
    wide = box.first_population(count // 2)
    drawn = wide[count // 8 :]
    pull = box.rng.random((len(drawn), 1)) ** 2 * box.rng.uniform(0.5, 1, drawn.shape)
    drawn[:] = box.lower + (drawn - box.lower) * _SMALLEST_PART**pull
    wide_costs = box.costs(wide)
    widths = box.upper - box.lower
    scale = np.full((count, 1), 3 * (wide[np.argsort(wide_costs)[:3]] - box.lower).max() or 1.0)
    # Where all of those lose, the smallest lose least, so some points have to look further out.
    scale[::3] *= np.maximum(widths.max() / scale[::3], 1) ** box.rng.random(scale[::3].shape)
    # The best mix often leaves something out, or takes all there is of it.
    parts = np.maximum(box.rng.uniform(-0.15, 1.1, (count, len(box.lower))), 0.0) ** 2
    near = box.clip(box.lower + parts * np.minimum(scale, widths))
    return np.vstack([wide, near]), np.concatenate([wide_costs, box.costs(near)])


def _valleys(box: Box, points: Floats, costs: Floats, count: int) -> Floats:
    """Among the better points, those farthest from any point that is better still."""
    good = points[np.argsort(costs)[: len(points) // 4]]
    distances = _distances_to_earlier(np.sqrt(good - box.lower))
    # Of two that are about as far out, prefer the better.
    isolation = distances / (1 + 2 * np.arange(len(good)) / len(good))
    return good[np.argsort(-isolation)[:count]]


def _distances_to_earlier(places: Floats) -> Floats:
    """From each row to the nearest one above it, as a sum over the axes; infinite for the first.

    The rows grow in number with the axes, so all pairs at once would take cubic memory.
    """
    nearest, rows = np.empty(len(places)), max(_MOST_DIFFERENCES_AT_ONCE // places.size, 1)
    for first in range(0, len(places), rows):
        block = slice(first, first + rows)
        distances = np.abs(places[block, None] - places[: block.stop]).sum(axis=2)
        earlier = np.tri(len(distances), distances.shape[1], first - 1, dtype=bool)
        nearest[block] = distances.min(axis=1, where=earlier, initial=np.inf)
    return nearest


def _moved_from(box: Box, axis: int) -> Floats:
    """The best point with some or all of one axis's amount dropped or moved to another."""
    point, axes = box.best_point, len(box.lower)
    amounts = np.array([[1.0], [0.5], [0.1]]) * (point - box.lower)[axis]
    room = box.upper - point
    room[axis] = np.inf  # This row drops the amount.
    moved = np.minimum(amounts, room)
    points = point + moved[..., None] * np.eye(axes)
    points[..., axis] = point[axis] - moved
    return box.clip(points.reshape(-1, axes))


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
