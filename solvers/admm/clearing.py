"""The operator's half of a price round: from what the meters want to what a kWh costs at each."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, read_only
from ..compiled import in_threads, kernel
from ..supply_curve import EXPORT, IMPORT, SHED
from .terms import MeterPrices, Pressure, Term

_MOST_TRIALS = 100


class Prices(NamedTuple):
    """The multipliers from which a certificate works out a bound. All are per kWh.

    Attributes:
        community: At which the sites trade with each other, (steps,).
        meters: The marginal cost behind each meter, (meters, steps).
        terms: Each term's multipliers, (terms, 2, steps).
        own_output: For each site that may only store its own output, what a kWh more of that
            would be worth to it, (those sites, steps).
    """

    community: Floats
    meters: Floats
    terms: Floats
    own_output: Floats = np.zeros((0, 1))


class Resources(NamedTuple):
    """What can balance a meter: the rows of a `SupplyCurve`, and what must run anyway.

    The meter's own tariff takes the place of the prices for importing and exporting. Without
    `limits_kw`, it has that tariff alone, and no limit.
    """

    prices: Floats
    limits_kw: Floats | None = None
    must_run_kw: Floats | float = 0.0


class Clearing:
    """Finds each meter's marginal cost in each step, for a demand that gives way to the price.

    The sites behind a meter would take `wanted_kw` at a price of zero, and `give` kW less for each
    unit of price. So their demand is a falling line, and the marginal cost is where it crosses the
    meter's staircase of supply. A round has three parts:

    1. Where there are several meters, they trade. At a community price `p` a meter draws at
       `min(imports, bought + p)` and feeds in at `max(exports, sold + p)`. The price is the one at
       which what they buy from the group equals what they sell to it.
    2. Each term moves its multipliers, and with them the surcharges on drawing and feeding in.
    3. With those on top, each meter's line is crossed with its staircase. That holds the grid up to
       any limits, and beyond them curtailment, running generators and lost load.

    Each part starts from where the last round left it, so one sweep is enough.

    Args:
        prices: The tariffs. Within `price_range`, feeding in never earns more than drawing costs.
        price_range: The lowest and the highest community price, (2, steps).
        terms: Peak charges, limits on several meters and the like.

    Attributes:
        community_price: As of the latest round, (steps,).
        multipliers: Those of each term, (terms, 2, steps).
        surcharges: What they add to drawing and take off feeding in, (2, meters, steps).
    """

    def __init__(self, prices: MeterPrices, price_range: Floats, terms: Sequence[Term]) -> None:
        self._prices, self._range, self._terms = prices, price_range, terms
        meters, steps = prices.imports.shape
        self.community_price = price_range.mean(axis=0)
        self.multipliers = np.zeros((len(terms), 2, steps))
        self.surcharges = np.zeros((2, meters, steps))
        self._shed_kw = np.zeros((meters, steps))
        self._may_shed = any(term.meter is None for term in terms)

    def clear(self, wanted_kw: Floats, give: Floats, resources: Resources, fee: Floats) -> Floats:
        """Play the three parts, and return the marginal costs, (meters, steps).

        Args:
            wanted_kw: Each meter's net demand at a price of zero, (meters, steps).
            give: The kW by which that falls per unit of price; 0 where it is fixed.
            resources: What can balance each meter.
            fee: What the sites bear by themselves on each kWh either way, (steps,). It comes off
                the meter's cost, and is at most half of the spread.
        """
        self.trade(wanted_kw - self._shed_kw if self._may_shed else wanted_kw, give)
        if self._terms:
            free_kw = np.empty(self.surcharges.shape)
            self.marginal_costs(wanted_kw, give, resources, fee, free_kw)
            market = self._prices, self.community_price, float(resources.prices[SHED, 0])
            pressure = Pressure(free_kw, give, self.surcharges, *market, self._shed_kw)
            for term, multipliers in zip(self._terms, self.multipliers, strict=True):
                term.update(multipliers, pressure)
        return self.marginal_costs(wanted_kw, give, resources, fee)

    def trade(self, wanted_kw: Floats, give: Floats) -> None:
        """Part 1."""
        if len(wanted_kw) > 1:
            self.community_price = found = self.community_price.copy()
            market = self._prices, read_only(wanted_kw), give, self.surcharges, self._range, found
            in_threads(partial(_community_price, *market), len(found), len(wanted_kw) // 4)

    def marginal_costs(
        self,
        wanted_kw: Floats,
        give: Floats,
        resources: Resources,
        fee: Floats,
        free_kw: Floats | None = None,
    ) -> Floats:
        """Part 3. If `free_kw` is given, that is filled in their place, as in `Pressure`."""
        marginal, (prices, limits_kw, must_run_kw) = np.empty(wanted_kw.shape), resources
        limits_kw = None if limits_kw is None else read_only(limits_kw)
        tariffs = self._prices, self.community_price, self.surcharges
        supply = read_only(prices), limits_kw, read_only(must_run_kw + 0 * fee)
        demand = read_only(fee), read_only(wanted_kw), give
        work = partial(_cross, *tariffs, *supply, *demand, marginal, free_kw)
        in_threads(work, len(wanted_kw), wanted_kw.shape[1] // 16)
        return marginal

    def resume(self, multipliers: Sequence[Floats]) -> None:
        """Go on from where a similar game's terms ended."""
        self.surcharges[:] = 0.0
        for term, own, known in zip(self._terms, self.multipliers, multipliers, strict=True):
            own[:] = known
            term.bound(own, self.surcharges)


@kernel
def _cross(
    tariffs: MeterPrices,
    community_price: Floats,
    surcharges: Floats,
    prices: Floats,
    limits_kw: Floats | None,
    must_run_kw: Floats,
    fee: Floats,
    wanted_kw: Floats,
    give: Floats,
    marginal: Floats,
    free_kw: Floats | None,
    first: int,
    stop: int,
) -> None:
    """For an argument that is None, numba compiles a loop without the other branch."""
    own, dearest = np.empty(len(prices)), np.abs(prices[SHED]).max()
    for meter in range(first, stop):
        imports, exports = tariffs.imports[meter], tariffs.exports[meter]
        bought, sold = tariffs.bought[meter], tariffs.sold[meter]
        for step in range(len(fee)):
            on_drawing, on_feeding = surcharges[0, meter, step], surcharges[1, meter, step]
            draw = min(imports[step], bought[step] + community_price[step]) + on_drawing
            feed = max(exports[step], sold[step] + community_price[step]) - on_feeding
            demand, yielding = wanted_kw[meter, step] - must_run_kw[step], give[meter, step]
            if limits_kw is None:
                draw, feed = draw - fee[step], feed + fee[step]
                price = min(max(demand / (yielding + 1e-100), feed), draw)
                metered = demand - yielding * price
            else:
                for resource in range(len(own)):
                    own[resource] = prices[resource, step]
                own[IMPORT], own[EXPORT], own[SHED] = draw, feed, own[SHED] + on_drawing
                price, metered = _on_staircase(
                    own, limits_kw, step, demand, yielding, must_run_kw[step], fee[step]
                )
                price = min(max(price, -4 * max(dearest, abs(feed))), 4 * max(dearest, draw))
                draw, feed = draw - fee[step], feed + fee[step]
            if free_kw is None:
                marginal[meter, step] = price
            else:
                free_kw[0, meter, step] = metered + yielding * (on_drawing - max(draw - price, 0.0))
                free_kw[1, meter, step] = yielding * (on_feeding - max(price - feed, 0.0)) - metered


@kernel
def _on_staircase(
    prices: Floats,
    limits_kw: Floats,
    step: int,
    demand: float,
    give: float,
    must_run_kw: float,
    fee: float,
) -> tuple[float, float]:
    """The price at which the resources meet `demand - give * price`, and the meter's net power.

    Lost load counts as drawn. Equal prices go in the order of the rows, as in `SupplyCurve`.
    """
    low, high, supplied, metered = -np.inf, np.inf, 0.0, 0.0
    for one in range(len(prices)):
        if limits_kw[one, step] == 0:
            continue
        others = others_metered = 0.0
        for other in range(len(prices)):
            is_cheaper = prices[other] < prices[one] or (
                prices[other] == prices[one] and other < one
            )
            if other != one and is_cheaper == (other >= IMPORT):
                flow = limits_kw[other, step] if is_cheaper else -limits_kw[other, step]
                others, others_metered = others + flow, others_metered + flow * _is_metered(other)
        least, most = (0.0, limits_kw[one, step]) if one >= IMPORT else (-limits_kw[one, step], 0.0)
        if np.isinf(others):
            continue
        price = prices[one] + (-fee if must_run_kw + others + most > 0 else fee)
        flow = demand - give * price - others
        if least <= flow <= most:
            return price, others_metered + flow * _is_metered(one)
        reached = min(max(flow, least), most)
        if (flow > most and price >= low) or (flow < least and price < high and low == -np.inf):
            supplied, metered = others + reached, others_metered + reached * _is_metered(one)
        low, high = (max(low, price), high) if flow > most else (low, min(high, price))
    if give == 0:
        return (low if low > -np.inf else high if high < np.inf else 0.0), metered
    return min(max((demand - supplied) / give, low), high), metered


@kernel
def _is_metered(resource: int) -> bool:
    return EXPORT <= resource <= SHED


@kernel
def _community_price(
    prices: MeterPrices,
    wanted_kw: Floats,
    give: Floats,
    surcharges: Floats,
    limits: Floats,
    found: Floats,
    first: int,
    stop: int,
) -> None:
    """The group's demand falls with the price in slopes and jumps.

    Newton's method follows the slopes, from the price in `found`, and stops at the jumps.
    """
    imports, exports, bought, sold = prices
    for step in range(first, stop):
        low, high = limits[0, step], limits[1, step]
        price = min(max(found[step], low), high)
        for trial in range(_MOST_TRIALS if low < high else 0):
            # The demand just above and just below this price, its slopes, and the nearest jumps.
            above = below = slope_above = slope_below = size = 0.0
            next_up, next_down = high, low
            for meter in range(len(wanted_kw)):
                yielding, wanted = give[meter, step], wanted_kw[meter, step]
                worth = imports[meter, step] - bought[meter, step]
                reserve = exports[meter, step] - sold[meter, step]
                cost = bought[meter, step] + min(price, worth) + surcharges[0, meter, step]
                gain = sold[meter, step] + max(price, reserve) - surcharges[1, meter, step]
                draw, feed = wanted - yielding * cost, yielding * gain - wanted
                if draw > 0:
                    power, trades_above, trades_below = draw, price < worth, price <= worth
                elif feed > 0:
                    power, trades_above, trades_below = -feed, price >= reserve, price > reserve
                else:
                    power, trades_above, trades_below = 0.0, False, False
                above = above + trades_above * power
                slope_above = slope_above + trades_above * yielding
                below = below + trades_below * power
                slope_below = slope_below + trades_below * yielding
                size += abs(power)
                for jump in (worth if feed <= 0 else price, reserve if draw <= 0 else price):
                    next_up = jump if price < jump < next_up else next_up
                    next_down = jump if next_down < jump < price else next_down
            if above > 1e-11 * size and price < high:
                low, price = price, min(price + above / slope_above, next_up)
            elif below < -1e-11 * size and price > low:
                high, price = price, max(price + below / slope_below, next_down)
            else:
                break
            # Halving gets past many jumps, and out of a cycle between two slopes.
            if trial > 2 and trial % 2:
                price = (low + high) / 2
        found[step] = price


@kernel
def least_meter_cost(
    on_draw: Floats, on_feed: Floats, lowest_kw: Floats, highest_kw: Floats
) -> Floats:
    """Of a net power in that range, at those prices per kWh on either side of zero."""
    least = np.full(on_draw.shape, np.inf)
    for meter in range(len(least)):
        for step in range(on_draw.shape[1]):
            low, high = lowest_kw[meter, step], highest_kw[meter, step]
            for kw in low, high, min(max(0.0, low), high):
                cost = max(kw, 0.0) * on_draw[meter, step] + min(kw, 0.0) * on_feed[meter, step]
                least[meter, step] = min(least[meter, step], cost)
    return least
