"""Who buys from whom, once the meters' powers are settled."""

import numpy as np

from ..arrays import Floats, Ints
from ..compiled import in_threads, kernel
from .terms import MeterPrices

_SAME_PRICE = 1e-12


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
