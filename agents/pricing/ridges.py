"""Where a user starts or stops using an hour, as far as the operator can tell from the plans."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ...solvers.arrays import Bools, Floats
from ...solvers.demand.price_step import Proposal
from .equilibrium import Demand

# Only the most flexible users are mapped. In a crowd, the others' ridges are too slight to matter.
_MOST_USERS = 50

Sides = dict[int, int]
"""By place, which numbers a user's hour: -1 at its least load, 1 at its most, 0 in between."""


@dataclass(frozen=True)
class Face:
    """The changes of the base prices, `walls @ step <= room`, over which the load is linear."""

    demand: Demand
    """With the flexibility that holds on this face."""
    walls: Floats
    """Shape `(walls, hours)`, the nearest first."""
    room: Floats
    """Per kWh, shape `(walls,)`."""
    places: NDArray[np.intp]
    """Whose hour each wall belongs to."""
    beyond: NDArray[np.intp]
    """The side that this hour takes past the wall."""

    def follow(self, proposal: Proposal) -> tuple[Floats, Sides]:
        """The part of a step that stays on the face, and the sides past the walls where it ends.

        The proposal has kept to the nearest walls only, so a further one may cut it short.
        """
        known, reached = len(proposal.pressed), np.flatnonzero(proposal.pressed)
        rise, room = self.walls[known:] @ proposal.step, self.room[known:]
        lengths = np.divide(room, rise, out=np.ones(len(room)), where=rise > room)
        length = lengths.min(initial=1.0)
        if length < 1:
            touching = self.room[reached] <= 1e-4 * np.abs(proposal.step).max()
            reached = np.append(reached[touching], known + lengths.argmin())
        sides = zip(self.places[reached].tolist(), self.beyond[reached].tolist(), strict=True)
        return length * proposal.step, dict(sides)


class RidgeMap:
    """What the plans heard so far say about each user's bounds.

    A plan's flexibility is `1 / (slope + discomfort)` in the hours in which the user is free, and
    there its marginal cost has one level:

        marginal = price + slope * load + discomfort * (load - preferred)

    An hour without flexibility shows a bound: the least load if its marginal cost is above the
    level, and the most if below. The difference is how far its price is from freeing it. For a
    user with a rule of its own this is only a guess, which the rounds then put to the test.
    """

    def __init__(self, preferred: Demand, first: Demand) -> None:
        """Begin with the users' preferred loads and one equilibrium."""
        self._rows = np.argsort(-first.flexibility.sum(axis=1), kind="stable")[:_MOST_USERS]
        self._preferred_kw = preferred.loads_kw[self._rows]
        self._least_kw = np.zeros(self._preferred_kw.shape)
        self._most_kw = np.full(self._preferred_kw.shape, np.inf)
        self.learn(first)

    def learn(self, demand: Demand) -> None:
        """Note the bounds at which these plans stand."""
        load_kw, _, margin = self._read(demand)
        np.copyto(self._least_kw, load_kw, where=margin > 0)
        np.copyto(self._most_kw, load_kw, where=margin < 0)

    def open_hours(self, demand: Demand) -> Bools:
        """Whether any user puts shiftable load into each hour."""
        _, _, margin = self._read(demand)
        return np.asarray(demand.flexibility.any(axis=0) | (margin < 0).any(axis=0))

    def face(self, demand: Demand, sides: Sides) -> Face:
        """The face at that demand. A wall lies between two, and `sides` picks one of them."""
        load_kw, give, margin = self._read(demand)
        side = -np.sign(margin).astype(np.intp)
        side.flat[list(sides)] = list(sides.values())
        movable = (give > 0) & (self._most_kw > self._least_kw + 1e-12)
        mapped = np.where(movable & (side == 0), give, 0.0)
        flexibility, width = demand.flexibility.copy(), mapped.sum(axis=1)
        flexibility[self._rows] = mapped
        demand = replace(demand, flexibility=flexibility)
        # How far each hour's price may rise, and fall, against the level before its side changes.
        spare_kw = np.array([load_kw - self._least_kw, self._most_kw - load_kw])
        room = np.where(side == 0, spare_kw / np.where(movable, give, 1.0), np.inf)
        room = np.where([side > 0, side < 0], side * -margin, room)
        room = np.where(movable & (width > 0)[:, None], np.maximum(room, 0.0), np.inf)
        nearest = np.argsort(room, axis=None, kind="stable")[: np.isfinite(room).sum()]
        cheaper, user, hour = np.unravel_index(nearest, room.shape)
        levels = mapped @ demand.passed_on / np.where(width > 0, width, 1.0)[:, None]
        direction = 2 * cheaper - 1
        return Face(
            demand,
            walls=direction[:, None] * (levels[user] - demand.passed_on[hour]),
            room=room.ravel()[nearest],
            places=nearest % side.size,
            beyond=side[user, hour] + direction,
        )

    def _read(self, demand: Demand) -> tuple[Floats, Floats, Floats]:
        """Each hour's load, its flexibility if it were free, and its marginal cost less the level.

        The last two are zero for a user that is free in no hour.
        """
        flexibility, load_kw = demand.flexibility[self._rows], demand.loads_kw[self._rows]
        slope, users, freest = demand.slope, np.arange(len(load_kw)), flexibility.argmax(axis=1)
        most = flexibility[users, freest][:, None]
        discomfort = np.maximum(1 / np.where(most > 0, most, 1.0) - slope[freest, None], 0.0)
        marginal = demand.base + slope * (demand.assumed_kw + load_kw)
        marginal += discomfort * (load_kw - self._preferred_kw)
        margin = (marginal - marginal[users, freest][:, None]) * ((flexibility == 0) & (most > 0))
        stiffness = slope + discomfort
        return load_kw, (most > 0) / np.where(stiffness > 0, stiffness, np.inf), margin
