"""A heat pump with a store of heat: a water tank, or the building's own mass."""

import math

import numpy as np

from ...solvers.arrays import Floats
from ...solvers.storage.following import reserves_kwh, unmet_kw
from ...solvers.storage.store import Store, stack
from ..clock import Clock
from ..errors import InputError
from .device import Flexible, Window
from .storage import StorageDevice


def air_source_cop(outdoor_c: Floats, water_part: Floats | float = 0.0) -> Floats:
    """After Ruhnau, Hirth and Praktiknjo, "Time series of heat demand and heat pump efficiency for
    energy system modeling" (When2Heat). At a lift of `d` degrees C, and at least 15, it is

        0.85 * (6.08 - 0.0941 d + 0.000464 d^2)

    with `d = 40 - 2 * outdoor_c` for radiators, and `d = 50 - outdoor_c` for hot water. That takes
    `water_part` of the heat, and the electricity for the two adds up.
    """
    lifts = np.maximum(15.0, [40 - 2 * outdoor_c, 50 - outdoor_c])
    radiators, water = 0.85 * (6.08 - 0.0941 * lifts + 0.000464 * lifts**2)
    return np.asarray(radiators / (1 + water_part * (radiators / water - 1)))


def hot_water_part(water_kw: Floats, heat_kw: Floats) -> Floats:
    """Of each step's heat. A step without demand can only store heat, for the next that has one."""
    needing = np.flatnonzero(heat_kw)
    if not len(needing):
        return np.zeros(len(heat_kw))
    served = needing[np.searchsorted(needing, np.arange(len(heat_kw))).clip(max=len(needing) - 1)]
    return water_kw[served] / heat_kw[served]


class HeatPump(StorageDevice):
    """Its store's draw is the demand for heat, and its efficiency is the COP."""

    @property
    def uncertain(self) -> tuple[Floats, ...]:
        return self.store.draw_kw, self.store.charge_efficiency

    def during(self, window: Window) -> Flexible:
        """Without any of the heat that it could not make in time."""
        store = self._serving(window)
        store = store._replace(draw_kw=store.draw_kw - unmet_kw(stack([store]))[0])
        return self.with_store(_with_reserve(store))

    def as_it_comes(self, window: Window) -> Flexible:
        return self.with_store(self._serving(window))

    def _serving(self, window: Window) -> Store:
        (heat_kw, cop), store = window.series, self.store.during(window.steps, window.stored_kwh)
        return store._replace(low_kwh=0 * cop, charge_efficiency=cop.clip(0.1), draw_kw=heat_kw)


def heat_pump_device(
    clock: Clock,
    heat_kw: Floats,
    cop: Floats,
    power_kw: float,
    storage_kwh: float,
    loss_per_hour: float,
) -> HeatPump:
    """Over a step of `h` hours, from empty and within `storage_kwh`,

        stored' = (1 - loss_per_hour)^h * stored + h * (cop * power - heat_kw)

    `heat_kw` is thermal, and `power_kw` the most electric power. Series have shape `(steps,)`.

    Raises:
        InputError: If the pump is too small, with the step and the power that would do.
    """
    if not (cop > 0).all():
        raise InputError(
            f"cop is {cop.min():g} at {_when(clock, int(cop.argmin()))}. It must be above 0."
        )
    ones, hours = np.ones(clock.steps), clock.step_hours
    keep = max((1 - loss_per_hour) ** hours, 1e-6)
    levels, limits_kw = (0 * ones, storage_kwh * ones, 0.0, 0.0), (power_kw * ones, 0 * ones)
    store = Store(
        *levels, cop, 1.0, 0.0, False, *limits_kw, clock.period_bounds, hours, heat_kw, keep
    )
    if (step := _first_shortage(store)) is not None:
        too_little, enough = power_kw, float((heat_kw / cop).max())
        while enough - too_little > 1e-4 * enough:
            middle = (too_little + enough) / 2
            will_do = _first_shortage(store._replace(charge_limit_kw=middle * ones)) is None
            too_little, enough = (too_little, middle) if will_do else (middle, enough)
        raise InputError(
            f"a power_kw of {power_kw:g} cannot meet the heat demand at {_when(clock, step)} "
            f"(step {step}). With this storage_kwh, {math.ceil(100 * enough) / 100:g} would do."
        )
    return HeatPump("heat_pump", _with_reserve(store), level_column="heat_stored_kwh")


def _with_reserve(store: Store) -> Store:
    return store._replace(low_kwh=store.step_hours * reserves_kwh(stack([store]))[0])


def _first_shortage(store: Store) -> int | None:
    """The first step in which a store that is always kept as full as it can be runs dry."""
    dry = unmet_kw(stack([store]))[0] > 1e-10 * store.draw_kw.max()
    return int(dry.argmax()) if dry.any() else None


def _when(clock: Clock, step: int) -> str:
    return f"{clock.local_times[step]:%Y-%m-%d %H:%M}"
