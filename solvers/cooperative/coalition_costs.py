"""The least cost of many coalitions at once, where batteries differ in size alone.

A coalition is then one battery that buys at one price and sells at another in each step. The cost
of reaching a state of charge is convex, and its slopes come from the few values that the tariff
allows. The level at which it takes up each slope moves independently of the others, so the
programme of `storage.cheapest` becomes plain arithmetic, done for hundreds of coalitions side by
side.
"""

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..compiled import in_threads, kernel
from ..storage.store import Store

_SIDE_BY_SIDE = 256


class TwoPriceCoalitions:
    """The exact least cost of any coalition of sites that pools its demand and its batteries.

    With `b` the power of the members' batteries and `x = b + sum of their idle_kw`, it is the least

        sum over steps of weight * (buy * max(x, 0) - sell * max(-x, 0) + wear * max(-b, 0))

    Attributes:
        slopes: The distinct worths that a stored kWh can have, ascending, money per kWh, (slopes,).
            The time taken grows with their number, so the method suits a tariff of few levels.
    """

    def __init__(
        self,
        idle_kw: Floats,
        battery: Store,
        parts: Floats,
        buy_price: Floats,
        sell_price: Floats,
        weights: Floats,
    ) -> None:
        """Needs `0 <= sell_price <= buy_price`, for any amount of energy.

        Args:
            idle_kw: Each site's net demand with its battery at rest, kW, (sites, steps).
            battery: The sum of all batteries. Its `pv_only` is not read.
            parts: Each site's part of that battery, from 0 to 1, (sites,).
            buy_price: Money per kWh, (steps,).
            sell_price: Money per kWh, (steps,).
            weights: The hours that each step stands for, (steps,). The same throughout a period.
        """
        battery = battery.as_hourly()
        into, out = battery.charge_efficiency, battery.discharge_efficiency
        wear = battery.wear_cost_per_kwh
        self._idle_kw, self._parts = np.ascontiguousarray(idle_kw.T), parts
        self._traits = np.array([*battery[:4], into, out, wear])
        self._period_bounds = battery.period_bounds
        limits_kw = battery.charge_limit_kw, battery.discharge_limit_kw
        self._steps = np.column_stack([buy_price, sell_price, *limits_kw, weights])
        # What a stored kWh is worth if sold, if used, if spare and if bought.
        uses = (sell_price - wear) * out, (buy_price - wear) * out
        self._worths = np.array([*uses, sell_price / into, buy_price / into])
        self.slopes = np.unique(self._worths)

    def costs(self, members: Bools) -> Floats:
        """Each coalition's least cost.

        Args:
            members: Which sites are in each, (coalitions, sites).

        Returns:
            Money over all the steps, (coalitions,).
        """
        sold, used, spare, bought = (self._worths[:, :, None] < self.slopes).astype(np.int64)
        moves = sold + used + 2 * spare + bought
        costs = np.empty(len(members))

        def work(first: int, stop: int) -> None:
            for start in range(first, stop, _SIDE_BY_SIDE):
                rows = slice(start, min(start + _SIDE_BY_SIDE, stop))
                inside = np.ascontiguousarray(members[rows].T, dtype=float)
                costs[rows] = _least_costs(
                    inside,
                    self._parts @ inside,
                    self._idle_kw,
                    self._steps,
                    self._traits,
                    self._period_bounds,
                    self.slopes,
                    moves,
                )

        in_threads(work, len(members), len(self._steps) // 10)
        return costs


@kernel
def _least_costs(
    inside: Floats,
    size: Floats,
    idle_kw: Floats,
    steps: Floats,
    traits: Floats,
    period_bounds: Ints,
    slopes: Floats,
    moves: Ints,
) -> Floats:
    """Each step empties the battery as far as it can; what the floor takes back is paid for."""
    count = len(size)
    low, high, start, end = traits[0], traits[1], traits[2], traits[3]
    cost, idle = np.zeros(count), np.empty(count)
    levels, changes = np.empty((len(slopes), count)), np.empty((6, count))
    worth_keeping = 0
    while slopes[worth_keeping] < 0:
        worth_keeping += 1
    for period in range(len(period_bounds) - 1):
        for slope in range(len(slopes)):
            for one in range(count):
                levels[slope, one] = start * size[one]
        weight = steps[period_bounds[period], 4]
        for step in range(period_bounds[period], period_bounds[period + 1]):
            for one in range(count):
                idle[one] = 0.0
            for site in range(len(inside)):
                own, member = idle_kw[step, site], inside[site]
                for one in range(count):
                    idle[one] += own * member[one]
            _step_moves(idle, size, steps[step], traits, changes, cost)
            for slope in range(len(slopes)):
                rise = weight * (slopes[slope] - (slopes[slope - 1] if slope else 0.0))
                level, change = levels[slope], changes[moves[step, slope]]
                for one in range(count):
                    moved = level[one] + change[one]
                    raised = max(moved, low * size[one])
                    cost[one] += rise * (raised - moved)
                    level[one] = min(raised, high * size[one])
        for slope in range(len(slopes)):
            rise = weight * (slopes[slope] - (slopes[slope - 1] if slope else 0.0))
            for one in range(count):
                last = max(end * size[one], levels[worth_keeping, one])
                cost[one] += rise * max(last - levels[slope, one], 0.0)
    return cost


@kernel
def _step_moves(
    idle: Floats, size: Floats, step: Floats, traits: Floats, changes: Floats, cost: Floats
) -> None:
    """Add the cost of discharging in full, and list the step's six sensible changes in storage."""
    buy, sell, most_in, most_out, weight = step[0], step[1], step[2], step[3], step[4]
    into, per_delivered, wear = traits[4], 1 / traits[5], traits[6]
    for one in range(len(idle)):
        net = idle[one] - most_out * size[one]
        bill = sell * net + (buy - sell) * max(net, 0.0)
        cost[one] += weight * (bill + wear * most_out * size[one])
    for one in range(len(idle)):
        changes[0, one] = -most_out * size[one] * per_delivered
        changes[2, one] = 0.0
        changes[5, one] = most_in * size[one] * into
    for one in range(len(idle)):
        covering = -min(max(idle[one], 0.0), most_out * size[one]) * per_delivered
        absorbing = min(max(-idle[one], 0.0), most_in * size[one]) * into
        changes[1, one] = covering
        changes[3, one] = covering + absorbing
        changes[4, one] = absorbing
