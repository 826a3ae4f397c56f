"""A peak charge as a term: each period's charge is spread over the steps that press on its peak."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..compiled import kernel
from ..programme import Programme, Sum
from .terms import Pressure, Term


@dataclass(frozen=True)
class Peak(Term):
    """One charge on one meter. Each period costs `price * max(floor_kw, its highest power)`.

    The multipliers are those on "power <= peak", as surcharges on drawing and on feeding in. For a
    meter that would draw `e` without this charge, the best cap is where the pressure of the steps
    above it adds up to the charge:

        sum over the period of step_hours * max(e - cap, 0) / give = price,   or floor_kw if higher

    and each step's `max(e - cap, 0) / give` is its surcharge. Several charges on a meter take
    turns, each given the others' surcharges, which is block coordinate ascent on the dual.

    Attributes:
        meter: The meter's row.
        bounds: The first step of each period, then the number of steps, (periods + 1,).
        window: The steps that count, (steps,).
        price: Money per kW, (periods,).
        floor_kw: A power that the peak is known to reach, or is billed at anyway, (periods,).
        overlap_kw: What the meter shows in both directions beyond its net power, (steps,).
        both: Whether feeding in counts as well as drawing.
        paid: What has been billed of all that already, in money.
        step_hours: The length of a step.
    """

    meter: int
    bounds: Ints
    window: Bools
    price: Floats
    floor_kw: Floats
    overlap_kw: Floats
    both: bool
    paid: float
    step_hours: float

    def update(self, multipliers: Floats, pressure: Pressure) -> None:
        charge = self.bounds, self.window, self.price / self.step_hours, self.floor_kw
        _reprice(*charge, self.overlap_kw, self.both, self.meter, *pressure[:3], multipliers)

    def bound(self, multipliers: Floats, surcharges: Floats) -> float:
        """Surcharges that add up to no more than a period's price cost no more than the charge,
        even with the rest of that price paid on the floor. Any beyond it are scaled down.
        """
        own = np.maximum(multipliers, 0.0) * self._counted
        spent = self.step_hours * np.add.reduceat(own.sum(axis=0), self.bounds[:-1])
        own *= self._by_step(np.minimum(self.price / np.maximum(spent, 1e-300), 1))
        surcharges[:, self.meter] += own
        on_floors = np.maximum(self.price - spent, 0.0) @ self.floor_kw - self.paid
        return float(on_floors + self.step_hours * (own * self.overlap_kw).sum())

    def cost(self, metered_kw: Floats) -> float:
        return float(self.price @ self._peaks_kw(metered_kw)) - self.paid

    def constrain(self, programme: Programme, metered: Sequence[tuple[Sum, Sum]]) -> None:
        """Each step has its period's peak so far, whose every rise is paid for."""
        peak = programme.variable(self._by_step(self.floor_kw), np.inf)
        rise = programme.variable(0, np.inf, self._by_step(self.price / self.step_hours))
        goes_on = ~np.isin(np.arange(len(self.window)), self.bounds)
        programme.require([(1, peak), (-1, rise)], 0, 0, before=[(-1.0 * goes_on, peak)])
        most_kw = np.where(self.window, -self.overlap_kw, np.inf)
        for side in metered[self.meter][: 1 + self.both]:
            programme.require([*side, (-1, peak)], -np.inf, most_kw)
        programme.fixed_cost -= self.paid

    def caps_kw(self, metered_kw: Floats) -> Floats:
        caps_kw = self._by_step(self._peaks_kw(metered_kw)) - self.overlap_kw
        return np.where(self._counted, np.maximum(caps_kw, 0.0), np.inf)

    @property
    def usual_price(self) -> float:
        return float(self.price.sum()) / self.step_hours / len(self.window)

    @property
    def _counted(self) -> Bools:
        return self.window & np.array([[True], [self.both]])

    def _by_step(self, by_period: Floats) -> Floats:
        return np.repeat(by_period, np.diff(self.bounds))

    def _peaks_kw(self, metered_kw: Floats) -> Floats:
        power_kw = metered_kw[: 1 + self.both, self.meter].max(axis=0) + self.overlap_kw
        peaks_kw = np.maximum.reduceat(power_kw * self.window, self.bounds[:-1])
        return np.maximum(peaks_kw, self.floor_kw)


@kernel
def _reprice(
    bounds: Ints,
    window: Bools,
    price: Floats,
    floor_kw: Floats,
    overlap_kw: Floats,
    both: bool,
    meter: int,
    free_kw: Floats,
    give: Floats,
    total: Floats,
    own: Floats,
) -> None:
    places, power = np.empty(2 * len(window), np.int64), np.empty(2 * len(window))
    for period in range(len(price)):
        count, cap = 0, floor_kw[period]
        for step in range(bounds[period], bounds[period + 1]):
            for side in range((1 + both) * (window[step] and give[meter, step] > 0)):
                others = total[side, meter, step] - own[side, step]
                total[side, meter, step], own[side, step] = others, 0.0
                free = free_kw[side, meter, step] - give[meter, step] * others
                places[count], power[count] = 2 * step + side, free + overlap_kw[step]
                count += power[count] > cap
        # The cap only rises as steps below it drop out, so this ends at the exact one.
        while count:
            pressure, width, kept = -price[period], 0.0, 0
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
