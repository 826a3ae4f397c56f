"""Peak charges as prices: each period's charge is spread over the steps that press on its peak."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..compiled import kernel


class Peak(NamedTuple):
    """One charge on one meter. Each period costs `price * max(floor_kw, its highest power)`.

    Attributes:
        meter: The meter's row.
        bounds: The first step of each period, then the number of steps, (periods + 1,).
        window: The steps that count, (steps,).
        price: Money per kW, divided by the hours of a step, (periods,).
        floor_kw: A power that the peak is known to reach, or is billed at anyway, (periods,).
        overlap_kw: What the meter shows in both directions beyond its net power, (steps,).
        both: Whether feeding in counts as well as drawing.
        paid: What has been billed of all that already, in the unit of `price` times kW.
    """

    meter: int
    bounds: Ints
    window: Bools
    price: Floats
    floor_kw: Floats
    overlap_kw: Floats
    both: bool
    paid: float


class PeakPrices:
    """The multipliers on "power <= peak", as surcharges per kWh on drawing and on feeding in.

    For a meter that would draw `e` without the charge, and gives way by `give` kW per unit of
    price, the best cap is where the pressure of the steps above it adds up to the charge:

        sum over the period of max(e - cap, 0) / give = price,    or floor_kw if that is higher

    and each step's term in that sum is its surcharge. Several charges on a meter take turns, each
    given the others' surcharges, which is block coordinate ascent on the dual.

    Attributes:
        by_peak: Each charge's surcharges on drawing and on feeding in, (peaks, 2, steps).
        total: Their sums for each meter, (2, meters, steps).
    """

    def __init__(self, peaks: Sequence[Peak], meters: int, steps: int) -> None:
        self._peaks = peaks
        self.by_peak, self.total = np.zeros((len(peaks), 2, steps)), np.zeros((2, meters, steps))

    def of_meter(self, meter: int) -> Floats:
        """Its rows of `by_peak`."""
        return self.by_peak[[peak.meter == meter for peak in self._peaks]]

    def resume(self, meter: int, own: Floats) -> None:
        self.by_peak[[peak.meter == meter for peak in self._peaks]] = own
        self.total[:, meter] = own.sum(axis=0)

    def update(
        self, wanted_kw: Floats, give: Floats, draw_price: Floats, feed_price: Floats
    ) -> None:
        """All have shape (meters, steps). `wanted_kw` is the net power at a price of zero."""
        for peak, own in zip(self._peaks, self.by_peak, strict=True):
            _reprice(peak, wanted_kw, give, draw_price, feed_price, own, self.total)


def peak_terms(peaks: Sequence[Peak], by_peak: Floats, meters: int) -> tuple[Floats, Floats]:
    """What surcharges prove of the peaks' cost, by weak duality.

    Surcharges that add up to no more than a period's price cost a meter no more than the charge,
    even with the rest of that price paid on the floor. Any that add up to more are scaled down.

    Returns:
        Each meter's surcharges, (2, meters, steps), and what it pays on floors and overlaps, in
        money divided by the hours of a step, (meters,).
    """
    total, rest = np.zeros((2, meters, by_peak.shape[-1])), np.zeros(meters)
    for peak, own in zip(peaks, by_peak, strict=True):
        own = np.maximum(own, 0.0) * peak.window * np.array([[1], [peak.both]])
        spent = np.add.reduceat(own.sum(axis=0), peak.bounds[:-1])
        own *= np.repeat(
            np.minimum(peak.price / np.maximum(spent, 1e-300), 1), np.diff(peak.bounds)
        )
        total[:, peak.meter] += own
        rest[peak.meter] += np.maximum(peak.price - spent, 0.0) @ peak.floor_kw - peak.paid
        rest[peak.meter] += (own * peak.overlap_kw).sum()
    return total, rest


@kernel
def _reprice(
    peak: Peak,
    wanted_kw: Floats,
    give: Floats,
    draw_price: Floats,
    feed_price: Floats,
    own: Floats,
    total: Floats,
) -> None:
    meter = peak.meter
    places, power = np.empty(2 * len(peak.window), np.int64), np.empty(2 * len(peak.window))
    for period in range(len(peak.price)):
        count, cap = 0, peak.floor_kw[period]
        for step in range(peak.bounds[period], peak.bounds[period + 1]):
            yielding = give[meter, step]
            for side in range((1 + peak.both) * (peak.window[step] and yielding > 0)):
                others = total[side, meter, step] - own[side, step]
                total[side, meter, step], own[side, step] = others, 0.0
                if side:
                    free = yielding * (feed_price[meter, step] - others) - wanted_kw[meter, step]
                else:
                    free = wanted_kw[meter, step] - yielding * (draw_price[meter, step] + others)
                places[count], power[count] = 2 * step + side, free + peak.overlap_kw[step]
                count += power[count] > cap
        # The cap only rises as steps below it drop out, so this ends at the exact one.
        while count:
            pressure, width, kept = -peak.price[period], 0.0, 0
            for place in range(count):
                resistance = 1 / give[meter, places[place] // 2]
                pressure, width = pressure + resistance * power[place], width + resistance
            cap = max(cap, pressure / width)
            for place in range(count):
                places[kept], power[kept] = places[place], power[place]
                kept += power[place] > cap
            if kept == count:
                break
            count = kept
        for place in range(count):
            step, side = places[place] // 2, places[place] % 2
            own[side, step] = (power[place] - cap) / give[meter, step]
            total[side, meter, step] += own[side, step]
