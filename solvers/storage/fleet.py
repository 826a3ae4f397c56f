"""Batteries as stacked arrays, the form in which the storage kernels take them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Floats, Ints


class Fleet(NamedTuple):
    """A row per battery. Power is measured at the terminals, and is positive when charging.

    Each period starts with `start_kwh` stored and must end with at least `end_kwh`. A `pv_only`
    battery charges from PV that could be curtailed instead, so charging never earns it money.
    """

    low_kwh: Floats
    high_kwh: Floats
    start_kwh: Floats
    end_kwh: Floats
    charge_efficiency: Floats
    discharge_efficiency: Floats
    wear_cost_per_kwh: Floats
    pv_only: Bools
    charge_limit_kw: Floats
    discharge_limit_kw: Floats
    period_bounds: Ints

    @classmethod
    def joined(cls, fleets: Sequence[Fleet]) -> Fleet:
        """One fleet from several that share their periods."""
        columns = [np.concatenate(parts) for parts in zip(*(f[:-1] for f in fleets), strict=True)]
        return cls._make([*columns, fleets[0].period_bounds])

    def stored_kwh(self, row: int, power_kw: Floats) -> Floats:
        """The energy in one battery at the end of each hour of a schedule."""
        change = np.where(
            power_kw > 0,
            power_kw * self.charge_efficiency[row],
            power_kw / self.discharge_efficiency[row],
        )
        periods = np.split(change, self.period_bounds[1:-1])
        stored: Floats = self.start_kwh[row] + np.concatenate([np.cumsum(p) for p in periods])
        return stored

    def fault(self, row: int, power_kw: Floats) -> str | None:
        """The first rule that a schedule breaks, in words; None if the battery can follow it."""
        hours = self.charge_limit_kw.shape[1]
        if power_kw.shape != (hours,) or not np.isfinite(power_kw).all():
            return f"something other than {hours} finite values, one per hour"
        slack = 1e-9 * (1 + self.high_kwh[row])
        stored_kwh = self.stored_kwh(row, power_kw)
        least_kwh = np.full(hours, self.low_kwh[row])
        least_kwh[self.period_bounds[1:] - 1] = self.end_kwh[row]
        for what, values, lowest, highest in (
            (
                "kW at the battery",
                power_kw,
                -self.discharge_limit_kw[row],
                self.charge_limit_kw[row],
            ),
            ("kWh stored", stored_kwh, least_kwh, np.full(hours, self.high_kwh[row])),
        ):
            broken = (values < lowest - slack) | (values > highest + slack)
            if broken.any():
                hour = broken.argmax()
                return (
                    f"{values[hour]:.4g} {what} in hour {hour}, "
                    f"where {lowest[hour] + 0:.4g} to {highest[hour]:.4g} is possible"
                )
        return None

    def pooled(self) -> Fleet:
        """One battery that can do all that these can together, unless wasting energy pays."""
        return Fleet(
            self.low_kwh.sum(keepdims=True),
            self.high_kwh.sum(keepdims=True),
            self.start_kwh.sum(keepdims=True),
            self.end_kwh.sum(keepdims=True),
            self.charge_efficiency.max(keepdims=True),
            self.discharge_efficiency.max(keepdims=True),
            self.wear_cost_per_kwh.min(keepdims=True),
            np.array([self.pv_only.all()]),
            self.charge_limit_kw.sum(axis=0, keepdims=True),
            self.discharge_limit_kw.sum(axis=0, keepdims=True),
            self.period_bounds,
        )
