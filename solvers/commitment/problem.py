"""On/off generators, and the demand that they, some batteries and the grid have to meet."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..admm.terms import MeterPrices, Term
from ..arrays import Bools, Floats, Ints
from ..storage.store import Store
from ..supply_curve import CURTAIL, SupplyCurve
from .dynamic_programme import POINT, cheapest_levels, running_units

# A longer period is solved in windows of this many hours, of which the last day is looked at only.
WINDOW_HOURS = 72
KEPT_HOURS = 48


class Generators(NamedTuple):
    """A row per generator, which is off or between its minimum and its capacity.

    Attributes:
        min_kw: The least output when running, kW, (generators,).
        capacity_kw: The most output, kW, (generators,).
        cost_per_kwh: Money per kWh of output, (generators,).
        cost_per_hour: Money per hour, (generators,). Paid whenever it runs, on top of the cost per
            kWh.
    """

    min_kw: Floats
    capacity_kw: Floats
    cost_per_kwh: Floats
    cost_per_hour: Floats

    @classmethod
    def joined(cls, several: Sequence[Generators]) -> Generators:
        """The rows of all of these in order, or no rows if there are none."""
        return cls._make(np.hstack([np.empty((4, 0)), *map(np.array, several)]))

    @property
    def full_load_price(self) -> Floats:
        """What a kWh costs each generator at its capacity, (generators,)."""
        return self.cost_per_kwh + self.cost_per_hour / self.capacity_kw

    def added_to(self, curve: SupplyCurve, running: Bools) -> SupplyCurve:
        """The supply curve once it is settled which generators run.

        Their minimum outputs must run. The range above those becomes one more resource for each
        distinct cost per kWh.

        Args:
            curve: The other resources, with no must-run output of their own.
            running: Which generators run, (generators, steps).

        Returns:
            The curve, with the new resources after the others in ascending order of cost.
        """
        if not len(self.min_kw):
            return curve
        prices = np.unique(self.cost_per_kwh)
        range_kw = (self.cost_per_kwh == prices[:, None]) * (self.capacity_kw - self.min_kw)
        return SupplyCurve(
            np.vstack(
                [curve.resource_prices, np.repeat(prices[:, None], running.shape[1], axis=1)]
            ),
            np.vstack([curve.resource_limits_kw, range_kw @ running]),
            self.min_kw @ running,
            (self.cost_per_hour + self.cost_per_kwh * self.min_kw) @ running,
        )

    def hourly_cost(self, output_kw: Floats) -> Floats:
        """What each generator costs per hour. A generator without output is off.

            cost_per_hour * (output > 0) + cost_per_kwh * output

        Args:
            output_kw: kW, (generators, steps).

        Returns:
            Money per hour, (generators, steps).
        """
        running_cost = self.cost_per_hour[:, None] * (output_kw > 0)
        return running_cost + self.cost_per_kwh[:, None] * output_kw


class OwnMeters(NamedTuple):
    """Meters that trade with each other. Arrays of power have the shape (meters, steps).

    Attributes:
        prices: Their tariffs.
        idle_kw: The net demand of each, with its stores at rest.
        curtailable_kw: Its generation that may be cut.
        sheddable_kw: Its load that may go unserved.
        most_kw: The most that it can draw and feed in, (2, meters, steps).
        of_generators: The meter of each generator.
        of_stores: The meter of each store.
    """

    prices: MeterPrices
    idle_kw: Floats
    curtailable_kw: Floats
    sheddable_kw: Floats
    most_kw: Floats
    of_generators: Ints
    of_stores: Ints


@dataclass(frozen=True)
class CommitmentProblem:
    """All that deciding which generators to run depends on, but for the batteries.

    The problem is to choose each generator's output, off or within its range, and the batteries'
    total power `b`, to minimise

        sum over steps of weight * (generators' cost + wear + curve.cost(idle + b - total output))

    with no demand or surplus left unbalanced. This is unit commitment (Wood and Wollenberg, "Power
    Generation, Operation, and Control") without start-up costs or least running times, so only the
    stores link one step to the next. Any terms add their cost to the sum, and any meters take the
    place of the curve's prices. The methods here take no account of those two; `commit` does.

    Attributes:
        generators: The generators that may run.
        curve: The resources besides the generators.
        idle_kw: The net demand with the batteries at rest, kW, (steps,).
        weights: The hours that each step stands for, (steps,). The same throughout a period.
        step_hours: The length of a step, hours.
        terms: Peak charges and the like.
        meters: The members' own meters, if there are several.
    """

    generators: Generators
    curve: SupplyCurve
    idle_kw: Floats
    weights: Floats
    step_hours: float
    terms: Sequence[Term] = ()
    meters: OwnMeters | None = None

    def cheapest_running(self, battery_kw: Floats | float = 0.0) -> Bools:
        """The generators to run around a given battery power. The steps are then independent.

        Args:
            battery_kw: The batteries' total, positive when charging, kW, a number or (steps,).

        Returns:
            Which run, (generators, steps). Where no choice balances a step, the one that comes
            closest.
        """
        demand_kw = self.idle_kw + battery_kw
        size_kw = self._size_kw(float(np.abs(demand_kw).max()))
        return running_units(*self._scaled(self.curve, size_kw), demand_kw / size_kw)

    def with_curtailable(self, curtailable_kw: Floats) -> CommitmentProblem:
        """The problem with another limit on curtailment, kW, (steps,)."""
        limits_kw = self.curve.resource_limits_kw.copy()
        limits_kw[CURTAIL] = curtailable_kw
        return replace(self, curve=SupplyCurve(self.curve.resource_prices, limits_kw))

    def during(self, hours: slice) -> CommitmentProblem:
        """The problem over some of its steps, if it has neither terms nor meters."""
        curve = SupplyCurve(
            self.curve.resource_prices[:, hours], self.curve.resource_limits_kw[:, hours]
        )
        idle_kw, weights = self.idle_kw[hours], self.weights[hours]
        return replace(self, curve=curve, idle_kw=idle_kw, weights=weights)

    def cheapest_battery(self, battery: Store) -> tuple[Floats, float, float]:
        """Solve the whole problem for a single battery, by `cheapest_levels` in each period.

        Args:
            battery: The battery, over the same steps.

        Returns:
            Its power, positive when charging, kW, (steps,); the whole weighted cost, money; and the
            most by which smoothing may have put that cost off, money. `cheapest_running` gives the
            generators that go with the power.
        """
        battery, spare_kw = battery.as_hourly(), self.curve.resource_limits_kw[CURTAIL]
        limits_kw = [battery.charge_limit_kw, battery.discharge_limit_kw]
        levels_kwh = np.array(battery[:4])
        size_kw = self._size_kw(np.abs(self.idle_kw).max() + np.max(limits_kw) + levels_kwh[1])
        generators, grid = self._scaled(self.with_curtailable(0 * spare_kw).curve, size_kw)
        others_kw = np.where(battery.pv_only & (spare_kw > 0), self.idle_kw + spare_kw, np.inf)
        steps = np.column_stack([self.idle_kw, spare_kw, *limits_kw, others_kw]) / size_kw
        into, out = battery.charge_efficiency, battery.discharge_efficiency
        wear = battery.wear_cost_per_kwh / self._top_price
        traits = np.array([*levels_kwh / size_kw, into, out, wear])
        change_kwh, money = np.empty(len(steps)), np.zeros(2)
        for first, stop in zip(battery.period_bounds[:-1], battery.period_bounds[1:], strict=True):
            levels, *sums = cheapest_levels(generators, grid[first:stop], steps[first:stop], traits)
            change_kwh[first:stop] = np.diff(levels, prepend=traits[2]) * size_kw
            money += np.array(sums) * self.weights[first] * size_kw * self._top_price
        battery_kw = np.where(change_kwh > 0, change_kwh / into, change_kwh * out)
        return battery_kw, float(money[0]), float(money[1])

    @property
    def _top_price(self) -> float:
        """The unit of price. A far dearer lost load would hide the fuel's cost in the rounding."""
        top = float(self.curve.prices[-1, 0])
        return min(top, 1e3 * float(self.generators.full_load_price.max(initial=0.0)) or top)

    def _size_kw(self, demand_kw: float) -> float:
        spare_kw = self.curve.resource_limits_kw[CURTAIL].max()
        return float(demand_kw + spare_kw + self.generators.capacity_kw.sum())

    def _scaled(self, curve: SupplyCurve, size_kw: float) -> tuple[Floats, Floats]:
        """The generators, and each step of a supply curve, as the kernels' segments."""
        min_kw, capacity_kw, per_kwh, per_hour = self.generators
        price, money = self._top_price, self._top_price * size_kw
        least = np.maximum(min_kw / size_kw, 2 * POINT)
        most = np.maximum(capacity_kw / size_kw, least + POINT)
        generators = np.column_stack(
            [least, most, (per_hour + per_kwh * min_kw) / money, per_kwh / price]
        )
        kinks_kw = np.clip(curve.kinks_kw, -2 * size_kw, 2 * size_kw)
        costs = np.array([curve.cost(kink_kw) for kink_kw in kinks_kw[:-1]]) / money
        kinks = kinks_kw / size_kw
        kinks[-1] += POINT
        grid = np.array([kinks[:-1], kinks[1:], costs, curve.prices[1:-1] / price])
        return generators, np.ascontiguousarray(grid.T)


@dataclass(frozen=True)
class CommitmentLimits:
    """When to stop searching for a cheaper commitment.

    Attributes:
        tolerance: The gap that is acceptable, as a part of the cost.
        seconds: The time limit for each MILP.
    """

    tolerance: float = 0.02
    seconds: float = 10.0


@dataclass(frozen=True)
class Commitment:
    """Which generators run in each step of `steps`, and what the solves so far have shown.

    In the one that ends with the last step, `cost` is achieved and no commitment beats `bound`.

    Attributes:
        steps: The steps of the problem that this decides.
        running: Which generators run, (generators, steps in the slice).
        cost: The weighted cost of all steps decided so far, money.
        bound: A lower bound on that, money. It may be minus infinity before the last step.
        timed_out: The number of MILPs so far that the time limit stopped.
        output_kw: Under terms or own meters, what each generator delivers,
            kW, in the shape of `running`. Otherwise None.
    """

    steps: slice
    running: Bools
    cost: float
    bound: float
    timed_out: int = 0
    output_kw: Floats | None = None
