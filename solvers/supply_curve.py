"""What it costs to balance a net demand, step by step, through a connection to the grid."""

from typing import Literal

import numpy as np

from .arrays import Floats, read_only
from .compiled import kernel

# The resources that balance a demand, in the order that breaks ties between equal prices. Any
# further resources are generators.
CURTAIL, EXPORT, IMPORT, SHED, GENERATORS = range(5)


class SupplyCurve:
    """The convex piecewise-linear cost of a net demand: its resources, in merit order.

    Curtailing and exporting take up a surplus, and earn their price. Importing, shedding load and
    generators supply a demand, and cost theirs. As the demand rises, the cheapest resource left
    supplies more or takes up less. This is economic dispatch with linear costs (Wood and
    Wollenberg, "Power Generation, Operation, and Control").

    Attributes:
        resource_prices: As given, money per kWh, (resources, steps).
        resource_limits_kw: As given, kW, (resources, steps).
        must_run_kw: As given, kW, a number or (steps,).
        prices: The slopes of the cost, ascending, money per kWh, (resources + 2, steps).
            `prices[j]` applies between `kinks_kw[j - 1]` and `kinks_kw[j]`. The first and last are
            penalties, on a surplus or a demand that nothing can balance.
        kinks_kw: The demands at which the slope changes, ascending, kW, (resources + 1, steps).
    """

    def __init__(
        self,
        resource_prices: Floats,
        resource_limits_kw: Floats,
        must_run_kw: Floats | float = 0.0,
        must_run_cost: Floats | float = 0.0,
    ) -> None:
        """Sort each step's resources by price.

        Args:
            resource_prices: Money per kWh, (resources, steps). The rows are `CURTAIL`, `EXPORT`,
                `IMPORT`, `SHED` and any generators. The export price must not exceed the import
                price.
            resource_limits_kw: The most of each, which may be infinite, kW, (resources, steps).
            must_run_kw: What is supplied whatever the demand, kW, a number or (steps,).
            must_run_cost: The cost of that, money per hour, a number or (steps,).
        """
        resources, steps = resource_prices.shape
        self.must_run_kw, self._must_run_cost = must_run_kw, must_run_cost
        self._supplies = np.where(np.arange(resources) >= IMPORT, 1.0, -1.0)[:, None]
        self.resource_prices, self.resource_limits_kw = resource_prices, resource_limits_kw
        self.kinks_kw = np.zeros((resources + 1, steps)) + must_run_kw
        self.prices = np.empty((resources + 2, steps))
        self._starts_kw = np.empty((resources, steps))
        given = read_only(resource_prices), read_only(resource_limits_kw)
        _merit_order(*given, self.prices, self.kinks_kw, self._starts_kw)
        self.prices[-1] = 4 * np.abs(resource_prices).max()
        self.prices[0] = -self.prices[-1]

    def with_resources(self, prices: Floats, limits_kw: Floats) -> "SupplyCurve":
        """The curve with other `resource_prices` and `resource_limits_kw`."""
        return SupplyCurve(prices, limits_kw, self.must_run_kw, self._must_run_cost)

    def flows_kw(self, demand_kw: Floats) -> Floats:
        """The cheapest balance of a demand.

        Args:
            demand_kw: The net demand, negative for a surplus, kW, (steps,).

        Returns:
            The use of each resource, from zero to its limit, kW, (resources, steps). The rows are
            `CURTAIL`, `EXPORT`, `IMPORT`, `SHED` and so on.
        """
        flows_kw: Floats = np.clip(
            self._supplies * (demand_kw - self._starts_kw), 0, self.resource_limits_kw
        )
        return flows_kw

    def cost(self, demand_kw: Floats) -> Floats:
        """The cost of the cheapest balance in each step, without any penalty.

            must_run_cost + sum of price * flow supplied - sum of price * flow taken up

        Args:
            demand_kw: The net demand, kW, (steps,). Its `excess_kw` costs nothing here.

        Returns:
            Money per hour, (steps,).
        """
        return self.cost_of(self.flows_kw(demand_kw))

    def cost_of(self, flows_kw: Floats) -> Floats:
        """The same, from `flows_kw`."""
        cost: Floats = (self._supplies * self.resource_prices * flows_kw).sum(axis=0)
        return cost + self._must_run_cost

    def excess_kw(self, demand_kw: Floats) -> Floats:
        """The demand (or, negative, the surplus) that nothing can balance.

        Args:
            demand_kw: The net demand, kW, (steps,).

        Returns:
            How far it lies beyond the first or last kink, kW, (steps,).
        """
        return demand_kw - np.clip(demand_kw, self.kinks_kw[0], self.kinks_kw[-1])

    def price_at(self, demand_kw: Floats | float, side: Literal["below", "above"]) -> Floats:
        """The price of the resource in use just below or above a demand.

        Resources with a limit of zero are passed over. Beyond the curve's ends it is the price of
        the nearest resource, and never a penalty.

        Args:
            demand_kw: The net demand, kW, a number or (steps,).
            side: "below" for the last kW of that demand, "above" for the next. They differ only at
                a kink.

        Returns:
            Money per kWh, (steps,).
        """
        real = self.kinks_kw[1:] > self.kinks_kw[:-1]
        prices = self.prices[1:-1]
        if side == "below":
            found = np.where(real & (self.kinks_kw[:-1] < demand_kw), prices, -np.inf).max(axis=0)
            nearest = np.where(real, prices, self.prices[-2]).min(axis=0)
        else:
            found = np.where(real & (self.kinks_kw[1:] > demand_kw), prices, np.inf).min(axis=0)
            nearest = np.where(real, prices, self.prices[1]).max(axis=0)
        return np.where(np.isfinite(found), found, nearest)


@kernel
def _merit_order(
    resource_prices: Floats, limits_kw: Floats, prices: Floats, kinks_kw: Floats, starts_kw: Floats
) -> None:
    """Fill in the sorted prices, the kinks, and the demand at which each resource starts."""
    resources, steps = resource_prices.shape
    order = np.empty(resources, np.int64)
    for step in range(steps):
        for resource in range(resources):
            place, price = resource, resource_prices[resource, step]
            while place > 0 and resource_prices[order[place - 1], step] > price:
                order[place], place = order[place - 1], place - 1
            order[place] = resource
        supplied_kw = taken_kw = 0.0
        for place in range(resources):
            resource, mirrored = order[place], order[resources - 1 - place]
            supplied_kw += limits_kw[resource, step] if resource >= IMPORT else 0.0
            taken_kw += limits_kw[mirrored, step] if mirrored < IMPORT else 0.0
            prices[place + 1, step] = resource_prices[resource, step]
            kinks_kw[place + 1, step] += supplied_kw
            kinks_kw[resources - 1 - place, step] -= taken_kw
        for place in range(resources):
            starts_kw[order[place], step] = kinks_kw[place + (order[place] < IMPORT), step]


def with_fee(prices: Floats, kinks_kw: Floats, fee: float) -> tuple[Floats, Floats]:
    """A piecewise-linear cost of a net position, with `fee` added per kW either side of zero.

    The cost of `x` becomes `cost(x) + fee * |x|`, which has one more kink, at zero.

    Args:
        prices: The slopes, ascending, money per kWh, (pieces, steps).
        kinks_kw: The positions between them, kW, (pieces - 1, steps).
        fee: Money per kWh.

    Returns:
        The new slopes, (pieces + 1, steps), and the new kinks, (pieces, steps).
    """
    edges = np.pad(kinks_kw, ((1, 1), (0, 0)), constant_values=((-np.inf, np.inf), (0, 0)))
    cheaper = np.vstack([prices, prices[-1]]) - fee
    dearer = np.vstack([prices[0], prices]) + fee
    return np.where(edges < 0, cheaper, dearer), np.clip(0.0, edges[:-1], edges[1:])
