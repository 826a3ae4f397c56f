"""What it costs to balance a net demand, hour by hour, through a connection to the grid."""

from functools import cached_property
from typing import Literal

import numpy as np

from .arrays import Floats

# The ways to balance, in the order that breaks ties between equal prices. Any further ways are
# generators.
CURTAIL, EXPORT, IMPORT, SHED, GENERATORS = range(5)


class SupplyCurve:
    """The convex piecewise-linear cost of a net demand: the ways to balance it, in merit order.

    Prices and limits have a row per way and a column per hour. Limits may be infinite; the export
    price must not exceed the import price. `must_run_kw` is supplied whatever the demand.

    `prices[j]` applies between `kinks_kw[j - 1]` and `kinks_kw[j]`. The first and last prices are
    penalties, on a surplus or a demand that nothing can balance.
    """

    def __init__(
        self,
        way_prices: Floats,
        way_limits_kw: Floats,
        must_run_kw: Floats | float = 0.0,
        must_run_cost: Floats | float = 0.0,
    ) -> None:
        ways, hours = way_prices.shape
        self._must_run_kw, self._must_run_cost = must_run_kw, must_run_cost
        self._supplies = np.where(np.arange(ways) >= IMPORT, 1.0, -1.0)[:, None]
        self.way_prices, self.way_limits_kw = way_prices, way_limits_kw
        order = np.argsort(way_prices, axis=0, kind="stable")
        limits_kw = np.take_along_axis(way_limits_kw, order, axis=0)
        self.kinks_kw = np.zeros((ways + 1, hours)) + must_run_kw
        self.kinks_kw[1:] += np.cumsum(np.where(order >= IMPORT, limits_kw, 0.0), axis=0)
        self.kinks_kw[-2::-1] -= np.cumsum(np.where(order < IMPORT, limits_kw, 0.0)[::-1], axis=0)
        self.prices = np.empty((ways + 2, hours))
        self.prices[1:-1] = np.take_along_axis(way_prices, order, axis=0)
        self.prices[-1] = 4 * np.abs(way_prices).max()
        self.prices[0] = -self.prices[-1]
        self._order = order

    def flows_kw(self, demand_kw: Floats) -> Floats:
        """The cheapest balance, as rows `CURTAIL`, `EXPORT`, `IMPORT`, `SHED` and so on."""
        flows_kw: Floats = np.clip(
            self._supplies * (demand_kw - self._starts_kw), 0, self.way_limits_kw
        )
        return flows_kw

    def cost(self, demand_kw: Floats) -> Floats:
        """The cost of the cheapest balance in each hour, without any penalty."""
        cost: Floats = (self._supplies * self.way_prices * self.flows_kw(demand_kw)).sum(axis=0)
        return cost + self._must_run_cost

    def excess_kw(self, demand_kw: Floats) -> Floats:
        """The demand (or, negative, the surplus) that nothing can balance."""
        return demand_kw - np.clip(demand_kw, self.kinks_kw[0], self.kinks_kw[-1])

    def clearing_price(
        self, demand_kw: Floats, price: Floats, stiffness: Floats, rebate: Floats
    ) -> Floats:
        """The marginal cost, for a demand that gives way by 1 kW per `stiffness` above `price`.

        `rebate` comes off the cost of each kW of demand or surplus; at most half of the spread.
        """
        at_kinks = price + stiffness * (demand_kw - self.kinks_kw)
        prices = self.prices - self._sides * rebate
        lowest: Floats = np.maximum(prices[:-1], at_kinks).min(axis=0)
        return np.minimum(lowest, prices[-1])

    def price_at(self, demand_kw: Floats | float, side: Literal["below", "above"]) -> Floats:
        """The price of the way in use just below or above a demand, or else of the nearest way."""
        real = self.kinks_kw[1:] > self.kinks_kw[:-1]
        prices = self.prices[1:-1]
        if side == "below":
            found = np.where(real & (self.kinks_kw[:-1] < demand_kw), prices, -np.inf).max(axis=0)
            nearest = np.where(real, prices, self.prices[-2]).min(axis=0)
        else:
            found = np.where(real & (self.kinks_kw[1:] > demand_kw), prices, np.inf).min(axis=0)
            nearest = np.where(real, prices, self.prices[1]).max(axis=0)
        return np.where(np.isfinite(found), found, nearest)

    def without_arbitrage(self, price: Floats) -> Floats:
        """The nearest price at which no unlimited way could be used for endless profit."""
        unlimited = np.isinf(self.way_limits_kw)
        floor = np.where(unlimited[EXPORT], self.way_prices[EXPORT], -np.inf)
        return np.clip(price, floor, np.where(unlimited[IMPORT], self.way_prices[IMPORT], np.inf))

    def least_cost_less_revenue(self, price: Floats) -> Floats:
        """The least of `cost(demand) - price * demand` over all demands that can be balanced."""
        margin = self._supplies * (self.way_prices - price)
        least: Floats = (margin * np.where(margin < 0, self.way_limits_kw, 0.0)).sum(axis=0)
        return least + self._must_run_cost - price * self._must_run_kw

    @cached_property
    def _sides(self) -> Floats:
        """For each price, 1 if it applies to a demand and -1 if to a surplus."""
        sides = np.ones_like(self.prices)
        sides[:-1] = np.where(self.kinks_kw > 0, 1.0, -1.0)
        return sides

    @cached_property
    def _starts_kw(self) -> Floats:
        """The demand at which each way starts to be used."""
        place = np.argsort(self._order, axis=0)
        return np.take_along_axis(self.kinks_kw, place + (self._supplies < 0), axis=0)


def with_fee(prices: Floats, kinks_kw: Floats, fee: float) -> tuple[Floats, Floats]:
    """A piecewise-linear cost of a net position, with `fee` added per kW either side of zero."""
    edges = np.pad(kinks_kw, ((1, 1), (0, 0)), constant_values=((-np.inf, np.inf), (0, 0)))
    cheaper = np.vstack([prices, prices[-1]]) - fee
    dearer = np.vstack([prices[0], prices]) + fee
    return np.where(edges < 0, cheaper, dearer), np.clip(0.0, edges[:-1], edges[1:])
