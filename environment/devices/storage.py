"""A device that stores energy."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np

from ...solvers.arrays import Floats
from ...solvers.storage.cheapest import cheapest_schedule
from ...solvers.storage.fleet import Fleet, Store
from ...solvers.storage.proximal import Penalty, nearest_schedules
from ..errors import InputError
from .device import Device, outside


@dataclass(frozen=True)
class StorageDevice(Device):
    """A `Device` on the storage kernels. Over a step of `h` hours,

    stored' = stored + h * (charge_efficiency * charge - discharge / discharge_efficiency)
    """

    store: Store
    reach_kw: float

    @property
    def name(self) -> str:
        return "battery"

    @property
    def limits_kw(self) -> tuple[Floats, Floats]:
        return -self.store.discharge_limit_kw, self.store.charge_limit_kw

    @cached_property
    def fleet(self) -> Fleet:
        """Its limits as arrays with one row."""
        return Fleet.of([self.store])

    def resumed(self, start_kwh: float, end_kwh: float, on_hand_kw: Floats | float) -> Self:
        """The device with `start_kwh` stored, to end with as much of `end_kwh` as it can reach.

        `on_hand_kw` is the most power that it can count on drawing in each step.
        """
        store = self.store
        low, high, slack = store.low_kwh, store.high_kwh, 1e-9 * store.high_kwh
        if not low - slack <= start_kwh <= high + slack:
            raise InputError(f"the battery holds {low:g} to {high:g} kWh, not {start_kwh:g}.")
        start_kwh = float(min(max(start_kwh, low), high))
        most_kwh = store.step_hours * np.minimum(store.charge_limit_kw, on_hand_kw).sum()
        # Just short of the very most, so that rounding cannot put the end out of reach.
        in_reach_kwh = start_kwh + (1 - 1e-9) * store.charge_efficiency * most_kwh
        end_kwh = float(min(max(end_kwh, low), in_reach_kwh, high))
        return replace(self, store=store._replace(start_kwh=start_kwh, end_kwh=end_kwh))

    def cheapest(self, prices: Floats, kinks_kw: Floats | None = None, tie: float = 0.0) -> Floats:
        """The schedule that costs least, wear included.

        Args:
            prices: Per kWh, shape `(steps,)`; or ascending rows, shape `(pieces, steps)`.
            kinks_kw: The powers at which one row gives way to the next, `(pieces - 1, steps)`.
            tie: A tiny cost per kWh delivered, so that it rests where working gains nothing.
        """
        return cheapest_schedule(self.store, prices, kinks_kw, tie)

    def unmanaged(self) -> Floats:
        return np.zeros(len(self.store.charge_limit_kw))

    def nearest(self, wanted_kw: Floats, stiffness: Floats) -> Floats:
        nothing = self.unmanaged()
        return self.pulled(nothing, wanted_kw, 1.0, Penalty(nothing, nothing, stiffness))

    def pulled(self, idle_kw: Floats, target_kw: Floats, share: float, pull: Penalty) -> Floats:
        """`nearest`, with a price and a fee on the net position `idle_kw + power_kw`."""
        own = self.fleet, idle_kw[None], target_kw[None], np.array([share])
        power_kw: Floats = nearest_schedules(*own, pull)[0]
        return power_kw

    def fault(self, power_kw: Floats) -> str | None:
        store, steps = self.store, len(self.store.charge_limit_kw)
        step_word = "hour" if store.step_hours == 1 else "step"
        if power_kw.shape != (steps,) or not np.isfinite(power_kw).all():
            return f"something other than {steps} finite values, one per {step_word}"
        slack, least_kwh = 1e-9 * (1 + store.high_kwh), np.full(steps, store.low_kwh)
        least_kwh[store.period_bounds[1:] - 1] = store.end_kwh
        for what, values, lowest, highest in (
            ("kW at the battery", power_kw, -store.discharge_limit_kw, store.charge_limit_kw),
            ("kWh stored", self._stored_kwh(power_kw), least_kwh, np.full(steps, store.high_kwh)),
        ):
            if fault := outside(what, values, lowest, highest, slack, step_word):
                return fault
        return None

    def wear(self, power_kw: Floats) -> Floats | None:
        price = self.store.wear_cost_per_kwh
        return price * np.maximum(-power_kw, 0.0) if price else None

    def free_pv_kw(self, power_kw: Floats, pv_kw: Floats) -> Floats:
        """The PV that can be curtailed: all but what it is taking, if it may use nothing else."""
        return np.maximum(pv_kw - np.maximum(power_kw, 0.0), 0.0) if self.store.pv_only else pv_kw

    def columns(self, power_kw: Floats) -> dict[str, Floats]:
        stored_kwh = self._stored_kwh(power_kw).clip(self.store.low_kwh, self.store.high_kwh)
        return storage_columns(power_kw, stored_kwh)

    def _stored_kwh(self, power_kw: Floats) -> Floats:
        """At the end of each step."""
        store = self.store
        change = store.step_hours * np.where(
            power_kw > 0, power_kw * store.charge_efficiency, power_kw / store.discharge_efficiency
        )
        periods = pairwise(store.period_bounds.tolist())
        return store.start_kwh + np.concatenate([change[a:b].cumsum() for a, b in periods])


def storage_columns(power_kw: Floats, stored_kwh: Floats) -> dict[str, Floats]:
    charge_kw, discharge_kw = np.maximum(power_kw, 0.0), np.maximum(-power_kw, 0.0)
    return {"charge_kw": charge_kw, "discharge_kw": discharge_kw, "stored_kwh": stored_kwh}
