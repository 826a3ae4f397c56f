"""How the operator finds the users' equilibrium under given base prices, from their plans alone."""

from collections.abc import Generator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...environment import Clock
from ...solvers.arrays import Floats
from ..messages.base import EVERYONE, Bundle
from .messages import LoadPlan, Quote

# Up to this loop gain from load to price and back, Newton's method needs no help.
_EASY_GAIN = 30.0
# Above it, so many poor steps start the cooling: solve roughly, cut the inertia, and repeat.
_PATIENCE = 2
_ROUGHLY = 0.2
_COOLING = 6.0


@dataclass(frozen=True, eq=False)
class Demand:
    """What one round's plans say about the users' load under some base prices."""

    base: Floats
    slope: Floats
    loads_kw: Floats
    """A row per user."""
    flexibility: Floats
    assumed_kw: Floats
    """The total load that the users were told to expect."""

    @cached_property
    def total_kw(self) -> Floats:
        return np.ones(len(self.loads_kw)) @ self.loads_kw

    @cached_property
    def price(self) -> Floats:
        return self.base + self.slope * self.total_kw

    @cached_property
    def surprise_kw(self) -> Floats:
        """Zero at the equilibrium."""
        return self.total_kw - self.assumed_kw

    @cached_property
    def mismatch_kw(self) -> float:
        """The largest surprise in an hour in which the load moves the price."""
        return float(np.abs(self.surprise_kw).max(where=self.slope > 0, initial=0.0))

    @cached_property
    def sensitivity(self) -> Floats:
        """The kW that leave each hour per unit of each hour's quoted price."""
        width = self.flexibility @ np.ones(len(self.base))
        scaled = self.flexibility / np.sqrt(np.where(width > 0, width, 1.0))[:, None]
        shared = scaled.T @ scaled
        return np.diag(shared.sum(axis=0)) - shared

    @cached_property
    def feedback(self) -> Floats:
        """From a push on the total load to the change that is left once the price has followed."""
        return _feedback(self.sensitivity, self.slope)

    @cached_property
    def response(self) -> Floats:
        """The kW that leave each hour per unit of each hour's base, at equilibrium."""
        return self.feedback @ self.sensitivity

    @cached_property
    def passed_on(self) -> Floats:
        """The rise in each hour's price per unit of each hour's base, at equilibrium."""
        return np.eye(len(self.base)) - self.slope[:, None] * self.response

    @property
    def deciding_users(self) -> float:
        """How many equal users would share the flexibility as evenly (the inverse Herfindahl)."""
        each = self.flexibility.sum(axis=1)
        return float(each.sum() ** 2 / (each @ each)) if each.any() else 0.0

    def bills(self, clock: Clock) -> float:
        """What all users pay over the clock's day."""
        return float(self.price @ clock.amounts(self.total_kw))

    def within(self, tolerance: float) -> bool:
        """Whether the mismatch is at most that part of the peak load, or is only rounding."""
        allowed_kw = tolerance * self.total_kw.max()
        if self.mismatch_kw <= allowed_kw:
            return True
        rounding = 1e-15 * np.abs(self.price).max() * self.flexibility.max() * len(self.loads_kw)
        return bool(self.mismatch_kw <= allowed_kw + rounding)


def _feedback(sensitivity: Floats, slope: Floats) -> Floats:
    return np.asarray(np.linalg.inv(np.eye(len(slope)) + sensitivity * slope), dtype=float)


_Guesses = Generator[Floats, Demand, Demand]
"""Yields total loads to announce, and is sent the demand that each of them leads to."""


class EquilibriumSearch:
    """Announces the total load until the plans add up to it: Newton's method on the hourly totals.

    Where the price feeds back strongly (many users, little discomfort), the first quotes carry an
    inertia that is then lowered to zero.
    """

    def __init__(
        self, name: str, base: Floats, slope: Floats, users: int, guess_kw: Floats, tolerance: float
    ) -> None:
        self._name, self._base, self._slope, self._users = name, base, slope, users
        self._inertia, self.settled = 0.0, False
        self._guesses = self._search(guess_kw, tolerance)
        self._assumed_kw = next(self._guesses)

    def quote(self) -> Quote:
        return Quote(
            sender=self._name,
            receiver=EVERYONE,
            price=self._base + self._slope * self._assumed_kw,
            own_slope=self._slope,
            inertia=self._inertia,
        )

    def hear(self, load_kw: Floats, flexibility: Floats) -> Demand:
        """What the plans for the latest quote add up to. Once `settled`, the equilibrium."""
        demand = Demand(self._base, self._slope, load_kw, flexibility, self._assumed_kw)
        try:
            self._assumed_kw = self._guesses.send(demand)
        except StopIteration:
            self.settled = True
        return demand

    def _search(self, guess_kw: Floats, tolerance: float) -> _Guesses:
        demand = yield guess_kw
        most_flexible = demand.flexibility.max()
        if self._slope.max() * most_flexible * self._users > _EASY_GAIN:
            demand = yield from self._newton(demand, tolerance, _PATIENCE)
            if not demand.within(tolerance):
                demand = yield from self._cool_down(1 / most_flexible, guess_kw)
        return (yield from self._newton(demand, tolerance))

    def _cool_down(self, least: float, guess_kw: Floats) -> _Guesses:
        """`least` is the users' own resistance to moving load, to which the inertia adds."""
        self._inertia = self._slope.max() * self._users / _COOLING
        while self._inertia:
            demand = yield from self._newton((yield guess_kw), _ROUGHLY)
            lower = self._inertia / _COOLING if self._inertia > _COOLING * least else 0.0
            # With less resistance, price differences smaller by as much move the same load.
            looser = (least + self._inertia) / (least + lower) * demand.sensitivity
            quoted = self._base + self._slope * demand.assumed_kw
            pull_kw = demand.total_kw + demand.sensitivity @ quoted - looser @ self._base
            guess_kw = _feedback(looser, self._slope) @ pull_kw
            self._inertia = lower
        return (yield guess_kw)

    def _newton(self, demand: Demand, tolerance: float, patience: float = np.inf) -> _Guesses:
        """A step is taken if it halves the least mismatch yet, or if it stops short of the valley.

        The plans are the gradient of a convex function, so the second rule always makes progress.
        """
        least_kw, failures = demand.mismatch_kw, 0
        while not demand.within(tolerance):
            start, length = demand, 1.0
            step_kw = start.feedback @ start.surprise_kw
            downhill = float((self._slope * step_kw) @ start.surprise_kw)
            while True:
                demand = yield start.assumed_kw + length * step_kw
                if demand.mismatch_kw <= least_kw / 2:
                    break
                failures += 1
                if failures >= patience:
                    return demand
                left = float((self._slope * step_kw) @ demand.surprise_kw)
                if left >= 0 or length < 1e-9:
                    break
                length *= min(max(downhill / (downhill - left), 0.1), 0.9)
            least_kw = min(least_kw, demand.mismatch_kw)
        return demand


def demand_after_turns(
    base: Floats, slope: Floats, before_kw: Floats, plans: Bundle[LoadPlan]
) -> Demand:
    """A round of turns as a `Demand`, whose surprise is all the load that moved in each hour."""
    load_kw, flexibility = plans.each["load_kw"], plans.each["flexibility"]
    # In its turn a user counts its own effect on the price twice, and under an announcement once.
    flexibility = flexibility / np.maximum(1 - slope * flexibility, 0.5)
    moved_kw = np.abs(load_kw - before_kw).sum(axis=0)
    return Demand(base, slope, load_kw, flexibility, load_kw.sum(axis=0) - moved_kw)
