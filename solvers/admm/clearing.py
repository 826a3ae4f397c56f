"""Clearing each step between meters that have tariffs of their own."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..compiled import in_threads, kernel

_MOST_TRIALS = 100
_SAME_PRICE = 1e-12


class MeterPrices(NamedTuple):
    """What a kWh costs or earns each meter before any payment between members, (meters, steps).

    Attributes:
        imports: Paid for a kWh from the supplier.
        exports: Earned on a kWh to the supplier.
        bought: Still paid on a kWh from the group.
        sold: Still earned on a kWh to the group.
    """

    imports: Floats
    exports: Floats
    bought: Floats
    sold: Floats

    def at(self, community_price: Floats) -> tuple[Floats, Floats]:
        """What drawing costs and feeding in earns, if the group trades at that price, (steps,)."""
        draw_price = np.minimum(self.imports, self.bought + community_price)
        return draw_price, np.maximum(self.exports, self.sold + community_price)


def clear(
    prices: MeterPrices,
    wanted_kw: Floats,
    give: Floats,
    surcharges: Floats,
    limits: Floats,
    community_price: Floats,
) -> Floats:
    """The community price at which what meters buy from the group equals what they sell to it.

    At a price `p` a meter draws at `min(imports, bought + p)` and feeds in at `max(exports, sold +
    p)`, with any surcharges on top, so its net power is a soft threshold:

        max(wanted - give * draw price, 0) + min(wanted - give * feed price, 0)

    It trades with the group only where that beats its supplier, so the group's demand falls with
    `p` in slopes and jumps. Newton's method follows the slopes, and stops at the jumps.

    Args:
        prices: The tariffs. Within `limits`, feeding in must never earn more than drawing costs.
        wanted_kw: Each meter's net power at a price of zero, (meters, steps).
        give: The kW by which that falls per unit of price; 0 where it is fixed, (meters, steps).
        surcharges: Per kWh, on drawing and on feeding in, (2, meters, steps).
        limits: The lowest and the highest community price, (2, steps).
        community_price: The prices to start from, (steps,).
    """
    price = community_price.copy()

    def work(first: int, stop: int) -> None:
        _clear(prices, wanted_kw, give, surcharges, limits, price, first, stop)

    in_threads(work, len(price), len(wanted_kw) // 4)
    return price


@kernel
def _clear(
    prices: MeterPrices,
    wanted_kw: Floats,
    give: Floats,
    surcharges: Floats,
    limits: Floats,
    found: Floats,
    first: int,
    stop: int,
) -> None:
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
                above, slope_above = (
                    above + trades_above * power,
                    slope_above + trades_above * yielding,
                )
                below, slope_below = (
                    below + trades_below * power,
                    slope_below + trades_below * yielding,
                )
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


def match(prices: MeterPrices, net_kw: Floats) -> Floats:
    """The sharing of each step's injection that saves most.

    Buyers who save most on a kWh meet sellers who forgo least, for as long as that gains anything.
    Those with the same price share pro rata.

    Args:
        prices: The tariffs.
        net_kw: Each meter's net power, positive when drawing, (meters, steps).

    Returns:
        What each meter buys from the group and what it sells to it, kW, (2, meters, steps).
    """
    traded_kw = np.zeros((2, *net_kw.shape))
    in_threads(
        lambda *steps: _match(prices, net_kw, traded_kw, *steps), net_kw.shape[1], len(net_kw) // 4
    )
    return traded_kw


@kernel
def _match(prices: MeterPrices, net_kw: Floats, traded_kw: Floats, first: int, stop: int) -> None:
    """A buyer's ask is minus what it saves, so that both sides queue by rising ask."""
    meters = len(net_kw)
    asks, amounts = np.empty((2, meters)), np.empty((2, meters))
    queues = np.empty((2, meters), np.int64)
    queues[0], queues[1] = np.arange(meters), np.arange(meters)
    for step in range(first, stop):
        drawn = fed = 0.0
        for meter in range(meters):
            amounts[0, meter] = max(net_kw[meter, step], 0.0)
            amounts[1, meter] = max(-net_kw[meter, step], 0.0)
            drawn, fed = drawn + amounts[0, meter], fed + amounts[1, meter]
        if not (drawn and fed):
            continue
        for meter in range(meters):
            asks[0, meter] = prices.bought[meter, step] - prices.imports[meter, step]
            asks[1, meter] = prices.exports[meter, step] - prices.sold[meter, step]
        _sort(queues[0], asks[0])
        _sort(queues[1], asks[1])
        buyer = seller = 0
        volume, wanted, offered = 0.0, amounts[0, queues[0, 0]], amounts[1, queues[1, 0]]
        while asks[0, queues[0, buyer]] + asks[1, queues[1, seller]] < -_SAME_PRICE:
            volume = min(wanted, offered)
            if wanted <= offered and (buyer := buyer + 1) < meters:
                wanted += amounts[0, queues[0, buyer]]
            elif buyer < meters and (seller := seller + 1) < meters:
                offered += amounts[1, queues[1, seller]]
            else:
                break
        for side in range(2):
            _serve(queues[side], asks[side], amounts[side], volume, traded_kw[side, :, step])


@kernel
def _sort(queue: Ints, asks: Floats) -> None:
    """By insertion, which is quick because the order seldom changes from one step to the next."""
    for place in range(1, len(queue)):
        meter = queue[place]
        while place and asks[queue[place - 1]] > asks[meter]:
            queue[place], place = queue[place - 1], place - 1
        queue[place] = meter


@kernel
def _serve(queue: Ints, asks: Floats, amounts: Floats, volume: float, served: Floats) -> None:
    first = 0
    while first < len(queue) and volume > 0:
        stop, wanted = first, 0.0
        while stop < len(queue) and asks[queue[stop]] <= asks[queue[first]] + _SAME_PRICE:
            stop, wanted = stop + 1, wanted + amounts[queue[stop]]
        for place in range(first, stop if wanted else first):
            served[queue[place]] = amounts[queue[place]] * min(volume / wanted, 1.0)
        first, volume = stop, volume - wanted
