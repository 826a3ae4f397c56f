"""The peaks that a plan means to keep to, and how diesel units defend them as the steps come."""

from typing import NamedTuple

import numpy as np

from ...solvers.arrays import Bools, Floats
from ...solvers.supply_curve import IMPORT, SHED, SupplyCurve
from ..clock import Clock
from ..tariffs.grid import Grid


class PeakCaps(NamedTuple):
    """Those of one meter. Each array has shape `(charges, steps)`.

    Attributes:
        caps_kw: The planned peak of each step's period; infinite outside the charge's window.
        prices: What a kWh above it costs, if it raises the peak.
        begins: The steps with which a period begins.
    """

    caps_kw: Floats
    prices: Floats
    begins: Bools

    @classmethod
    def of_plan(cls, grid: Grid, clock: Clock, metered_kw: Floats) -> "PeakCaps":
        """`metered_kw` is the meter's planned net power, shape `(steps,)`."""
        shape = len(grid.billed_peaks), clock.steps
        registers_kw = np.maximum([metered_kw, -metered_kw], 0.0)
        caps = cls(np.empty(shape), np.empty(shape), np.zeros(shape, dtype=bool))
        for place, charge in enumerate(grid.billed_peaks):
            bounds, window, price = charge.on(clock)
            billed_kw, lengths = charge.billed_kw(clock, *registers_kw), np.diff(bounds)
            caps.caps_kw[place] = np.where(window, np.repeat(billed_kw, lengths), np.inf)
            caps.prices[place] = np.repeat(price / clock.step_hours, lengths)
            caps.begins[place, bounds[:-1]] = True
        return caps

    def on_curve(self, curve: SupplyCurve, drawn_kw: Floats) -> SupplyCurve:
        """The curve of the first steps, with imports above the lowest cap in place of lost load.

        A cap rises for the rest of its period after `drawn_kw`, shape `(steps,)`, has exceeded it.
        """
        caps_kw, prices, begins = PeakCaps._make(one[:, : len(drawn_kw)] for one in self)
        counted = np.isfinite(caps_kw)
        reached_kw = np.roll(np.where(counted, drawn_kw, 0.0), 1, axis=1) * ~begins
        for row_kw, starts in zip(reached_kw, begins, strict=True):
            for period_kw in np.split(row_kw, np.flatnonzero(starts)[1:]):
                np.maximum.accumulate(period_kw, out=period_kw)
        tariff, limits_kw = curve.resource_prices.copy(), curve.resource_limits_kw.copy()
        cap_kw = np.maximum(caps_kw, reached_kw).min(axis=0)
        limits_kw[IMPORT] = np.minimum(limits_kw[IMPORT], cap_kw)
        tariff[SHED] = tariff[IMPORT] + (prices * counted).sum(axis=0)
        return curve.with_resources(tariff, limits_kw)
