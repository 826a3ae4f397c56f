"""Unit commitment: which on/off generators run in which hour, and how far from best that is."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ..arrays import Floats
from ..storage.fleet import Fleet
from ..storage.merging import are_alike, outdoing
from ..supply_curve import CURTAIL
from .milp import Programme, Solved, window
from .problem import Plant

# A longer period is solved in windows of this many hours, of which the last day is looked at only.
_WINDOW_HOURS = 72
_KEPT_HOURS = 48


@dataclass(frozen=True)
class CommitmentLimits:
    """When to stop searching for a cheaper commitment."""

    tolerance: float = 0.02
    """The gap that is acceptable, as a part of the cost."""
    seconds: float = 10.0
    """For each MILP."""


class Commitment:
    """Iterate over `solve()`; then `running` achieves `cost`, and no commitment beats `bound`.

    Batteries that differ in size alone act as one, and a dynamic programme gives the optimum for
    any length of time. Unlike ones take a MILP.
    """

    def __init__(self, plant: Plant, fleet: Fleet | None, limits: CommitmentLimits) -> None:
        self._plant, self._fleet, self._limits = plant, fleet, limits
        self.running = np.zeros((len(plant.units.min_kw), len(plant.idle_kw)), dtype=bool)
        self.cost, self.bound = np.inf, -np.inf
        self.timed_out = 0
        """The number of MILPs that the time limit stopped."""

    def solve(self) -> Iterator[slice]:
        """Yield the hours that each solve has decided."""
        if self._fleet is None:
            self.bound = self.cost = self._follow(np.zeros(len(self._plant.idle_kw)))
        elif are_alike(self._fleet):
            self._solve_as_one(self._fleet)
        else:
            yield from self._solve_in_windows(self._fleet)
            return
        yield slice(0, len(self._plant.idle_kw))

    def _solve_as_one(self, fleet: Fleet) -> None:
        _, battery_kw, self.bound = _outdone(self._plant, fleet)
        self.cost = self._follow(battery_kw)
        if len(fleet.low_kwh) > 1 and self.cost > self.bound + 1e-6 * abs(self.bound):
            self.cost = self._follow(self._plant.cheapest_battery(fleet.pooled())[0])
        if not np.isfinite(self.cost):
            self.cost = self._follow(0 * battery_kw)
        self.bound = min(self.bound, self.cost)

    def _follow(self, battery_kw: Floats) -> float:
        """Run the units around alike batteries. Returns the cost, infinite if none fit."""
        plant, fleet, wear = self._plant, self._fleet, 0.0
        if fleet is not None:
            wear = fleet.wear_cost_per_kwh[0]
            if fleet.pv_only[0]:
                free_kw = plant.curve.way_limits_kw[CURTAIL] - np.maximum(battery_kw, 0.0)
                plant = plant.with_curtailable(np.maximum(free_kw, 0.0))
        self.running = plant.cheapest_running(battery_kw)
        curve, demand_kw = (
            plant.units.added_to(plant.curve, self.running),
            plant.idle_kw + battery_kw,
        )
        if np.abs(curve.excess_kw(demand_kw)).max() > 1e-7 * plant.units.capacity_kw.sum():
            return np.inf
        return float(plant.weights @ (curve.cost(demand_kw) + wear * np.maximum(-battery_kw, 0.0)))

    def _solve_in_windows(self, fleet: Fleet) -> Iterator[slice]:
        bounds = fleet.period_bounds.tolist()
        cost = bound = 0.0
        for first, end in pairwise(bounds):
            stored_kwh, whole = fleet.start_kwh, end - first <= _WINDOW_HOURS
            while first < end:
                stop = min(first + _WINDOW_HOURS, end)
                kept = stop - first if stop == end else _KEPT_HOURS
                solved = self._solve_window(
                    *window(self._plant, fleet, slice(first, stop), stored_kwh)
                )
                self.running[:, first : first + kept] = solved.running[:, :kept]
                cost += float(solved.hourly_cost[:kept].sum())
                bound += solved.bound if whole else -np.inf
                stored_kwh = np.clip(solved.stored_kwh[:, kept - 1], fleet.low_kwh, fleet.high_kwh)
                first += kept
                if first == bounds[-1]:
                    bound = bound if np.isfinite(bound) else _outdone(self._plant, fleet)[2]
                    self.cost, self.bound = cost, min(bound, cost)
                yield slice(first - kept, first)

    def _solve_window(self, plant: Plant, fleet: Fleet) -> Solved:
        """The commitment that suits one merged battery is often good enough, and far quicker."""
        # Each window leaves most of the tolerance for the slack in the whole period's bound.
        gap, seconds = self._limits.tolerance / 4, self._limits.seconds
        easier, battery_kw, bound = _outdone(plant, fleet)
        guess = Programme(plant, fleet, easier.cheapest_running(battery_kw)).solve(gap, seconds)
        if guess and guess.hourly_cost.sum() - bound <= gap * abs(bound):
            return replace(guess, bound=bound)
        solved = Programme(plant, fleet).solve(gap, seconds)
        self.timed_out += solved is None or solved.timed_out
        found = (one for one in (solved, guess, _at_rest(plant, fleet)) if one)
        best = min(found, key=lambda one: one.hourly_cost.sum())
        return replace(best, bound=max(bound, solved.bound) if solved else bound)


def _outdone(plant: Plant, fleet: Fleet) -> tuple[Plant, Floats, float]:
    """An easier problem with one battery: its plant, its battery power, and its least cost."""
    battery, waste_kw = outdoing(fleet)
    easier = plant.with_curtailable(plant.curve.way_limits_kw[CURTAIL] + waste_kw)
    battery_kw, cost, error = easier.cheapest_battery(battery)
    return easier, battery_kw, cost - error


def _at_rest(plant: Plant, fleet: Fleet) -> Solved:
    """Without the batteries there is always a commitment."""
    running = plant.cheapest_running()
    cost = plant.weights * plant.units.added_to(plant.curve, running).cost(plant.idle_kw)
    return Solved(running, np.outer(fleet.start_kwh, np.ones(len(cost))), cost, -np.inf, False)
