"""Any device that is one `Store`: a battery, a car or a heat pump."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from ...solvers.arrays import Floats, no_power
from ...solvers.storage.cheapest import cheapest_schedule
from ...solvers.storage.following import levels_kwh, powers_for
from ...solvers.storage.proximal import Penalty, nearest_schedules
from ...solvers.storage.store import Store, in_full, stack
from ...solvers.supply_curve import with_fee
from ..errors import InputError
from ..tariffs.items import Charge
from .device import DEVICE_WEAR, WEAR, Flexible, Signal, Slice, Turn, Window, outside

TIE_BREAK = 1e-12
"""As a part of the highest price: enough to break ties, too little to change a cost."""


@dataclass(frozen=True)
class StorageDevice(Flexible):
    """A `Device` on the storage kernels.

    Attributes:
        kind: Its name.
        store: What it can do.
    """

    kind: str
    store: Store
    is_eager: bool = False
    level_column: str | None = None

    @property
    def name(self) -> str:
        return self.kind

    @property
    def stores(self) -> tuple[Store, ...]:
        return (self.store,)

    @cached_property
    def fleet(self) -> Store:
        """Its store as the kernels take it."""
        return stack([self.store])

    @property
    def limits_kw(self) -> tuple[Floats, Floats]:
        """From the levels that it may have before and after each step."""
        store = in_full(self.store)
        levels_kwh = np.array([store.low_kwh, store.high_kwh])
        before_kwh = np.roll(levels_kwh[::-1], 1, axis=1)
        before_kwh[:, store.period_bounds[:-1]] = store.start_kwh
        stored_kw = (levels_kwh - store.keep * before_kwh) / store.step_hours + store.draw_kw
        per_kw = np.where(stored_kw > 0, 1 / store.charge_efficiency, store.discharge_efficiency)
        lowest_kw, highest_kw = (stored_kw * per_kw).clip(
            -store.discharge_limit_kw, store.charge_limit_kw
        )
        return lowest_kw, highest_kw

    def unmanaged(self) -> Floats:
        wanted_kw = np.full(self.fleet.charge_limit_kw.shape, np.inf if self.is_eager else 0.0)
        power_kw: Floats = powers_for(self.fleet, wanted_kw)[0]
        return power_kw

    def cheapest(self, prices: Floats, kinks_kw: Floats | None = None, tie: float = 0.0) -> Floats:
        """The schedule that costs least, wear included.

        Args:
            prices: Per kWh, shape `(steps,)`; or ascending rows, shape `(pieces, steps)`.
            kinks_kw: The powers at which one row gives way to the next, `(pieces - 1, steps)`.
            tie: A tiny cost per kWh delivered, so that it rests where working gains nothing.
        """
        return cheapest_schedule(self.fleet, prices, kinks_kw, tie)

    def nearest(self, wanted_kw: Floats, stiffness: Floats) -> Floats:
        nothing = no_power(len(wanted_kw))
        return self.pulled(nothing, wanted_kw, 1.0, Penalty(nothing, nothing, stiffness))

    def pulled(self, idle_kw: Floats, target_kw: Floats, share: float, penalty: Penalty) -> Floats:
        """`nearest`, with a price and a fee on the net position `idle_kw + power_kw`."""
        own = self.fleet, idle_kw[None], target_kw[None], np.array([share])
        power_kw: Floats = nearest_schedules(*own, penalty)[0]
        return power_kw

    def priced(self, signal: Signal, turn: Turn) -> Floats:
        penalty = Penalty(signal.price, signal.fee, signal.stiffness)
        return self.pulled(turn.beside_kw, signal.target_kw, signal.share, penalty)

    def allotted(self, given: Slice, turn: Turn) -> Floats:
        prices, kinks_kw = with_fee(given.prices, given.kinks_kw, TIE_BREAK * given.prices.max())
        return self.cheapest(prices, kinks_kw - turn.beside_kw, turn.tie)

    def least_cost(self, price: Floats) -> Floats:
        return self.cost_of(self.cheapest(price), price)

    def cost_of(self, power_kw: Floats, price: Floats) -> Floats:
        """Per hour. What is `pv_only` takes the place of curtailment, and so earns nothing."""
        rate, wear = price * power_kw, self.wear(power_kw)
        if self.store.pv_only:
            rate -= np.minimum(price, 0.0) * np.maximum(power_kw, 0.0)
        return rate if wear is None else rate + wear

    def fault(self, power_kw: Floats) -> str | None:
        store, steps = self.store, len(self.store.charge_limit_kw)
        step_word = "hour" if store.step_hours == 1 else "step"
        if power_kw.shape != (steps,) or not np.isfinite(power_kw).all():
            return f"something other than {steps} finite values, one per {step_word}"
        least_kwh, most_kwh = (kwh + np.zeros(steps) for kwh in (store.low_kwh, store.high_kwh))
        ends = store.period_bounds[1:] - 1
        least_kwh[ends] = np.maximum(least_kwh[ends], store.end_kwh)
        slack = 1e-9 * (1 + most_kwh.max() + store.charge_limit_kw.max())
        for what, values, lowest, highest in (
            (f"kW at the {self.kind}", power_kw, -store.discharge_limit_kw, store.charge_limit_kw),
            ("kWh stored", self.stored_kwh(power_kw), least_kwh, most_kwh),
        ):
            if fault := outside(what, values, lowest, highest, slack, step_word):
                return fault
        return None

    def wear(self, power_kw: Floats) -> Floats | None:
        price = self.store.wear_cost_per_kwh
        return price * np.maximum(-power_kw, 0.0) if price else None

    def charges(self, power_kw: Floats) -> Iterator[Charge]:
        if price := self.store.wear_cost_per_kwh:
            item = DEVICE_WEAR if self.is_load else WEAR
            yield Charge(item, "wear", "kWh", np.maximum(-power_kw, 0.0), price)

    def columns(self, power_kw: Floats) -> dict[str, Floats]:
        if self.level_column is None:
            return {}
        levels = self.store.low_kwh, self.store.high_kwh
        return {self.level_column: self.stored_kwh(power_kw).clip(*levels)}

    def stored_kwh(self, power_kw: Floats) -> Floats:
        """At the end of each step."""
        return self.store.step_hours * levels_kwh(self.fleet, power_kw[None])[0]

    def during(self, window: Window) -> Flexible:
        return self.with_store(self.store.during(window.steps, window.stored_kwh))

    def with_store(self, store: Store) -> "StorageDevice":
        return StorageDevice(self.kind, store, self.is_eager, self.level_column)


@dataclass(frozen=True, kw_only=True)
class BatteryDevice(StorageDevice):
    """A store that rests when nothing is planned, and whose flows have columns of their own."""

    is_load: ClassVar[bool] = False
    rating_kw: float

    @cached_property
    def reach_kw(self) -> float:
        return self.rating_kw

    @property
    def limits_kw(self) -> tuple[Floats, Floats]:
        return -self.store.discharge_limit_kw, self.store.charge_limit_kw

    def unmanaged(self) -> Floats:
        return no_power(len(self.store.charge_limit_kw))

    def columns(self, power_kw: Floats) -> dict[str, Floats]:
        return battery_columns(power_kw) | super().columns(power_kw)

    def resumed(self, start_kwh: float, end_kwh: float, on_hand_kw: Floats | float) -> Self:
        """The battery with `start_kwh` stored, to end with as much of `end_kwh` as it can reach.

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

    def charging_at_most(self, most_kw: Floats, power_kw: Floats) -> StorageDevice:
        """Itself with that limit too, at the size of that plan."""
        limit_kw = np.clip(most_kw, 0.0, self.store.charge_limit_kw)
        return replace(self, store=self.store._replace(charge_limit_kw=limit_kw))

    def free_pv_kw(self, power_kw: Floats, pv_kw: Floats) -> Floats:
        """The PV that can be curtailed: all but what it is taking, if it may use nothing else."""
        return np.maximum(pv_kw - np.maximum(power_kw, 0.0), 0.0) if self.store.pv_only else pv_kw


def battery_columns(power_kw: Floats) -> dict[str, Floats]:
    return {"charge_kw": np.maximum(power_kw, 0.0), "discharge_kw": np.maximum(-power_kw, 0.0)}
