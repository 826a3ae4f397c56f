"""A heat pump with a store of heat: a water tank, or the building's own mass."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...solvers.arrays import Floats
from ...solvers.storage.fleet import Tank
from ...solvers.storage.tanks import levels_kwh, met_draws_kwh, needed_kwh, powers_for, started
from ..clock import Clock
from ..errors import InputError
from .tank import TankDevice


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


@dataclass(frozen=True, kw_only=True)
class HeatPump(TankDevice):
    heat_kw: Floats
    cop: Floats
    step_hours: float

    def serving(self, heat_kw: Floats, cop: Floats, stored_kwh: float) -> TankDevice:
        """The pump over other steps, with its store as it is."""
        ones, hours, own = np.ones(len(heat_kw)), self.step_hours, self.tank
        series = own.limit_kw[0] * ones, hours * np.maximum(cop, 0.1), hours * heat_kw
        tank = Tank(*series, 0 * ones, own.high_kwh[0] * ones, own.keep, np.array([0, len(ones)]))
        return TankDevice(self.kind, started(tank, stored_kwh), False, self.level_column)

    def planned_for(self, heat_kw: Floats, cop: Floats, stored_kwh: float) -> TankDevice:
        """The same, without any of the heat that it could not make in time."""
        device = self.serving(heat_kw, cop, stored_kwh)
        tank = device.tank._replace(draw_kwh=met_draws_kwh(device.tank))
        return replace(device, tank=_with_reserve(tank))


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
    tank = Tank(
        power_kw * ones,
        hours * cop,
        hours * heat_kw,
        0 * ones,
        storage_kwh * ones,
        keep,
        clock.period_bounds,
    )
    if (step := _first_shortage(tank)) is not None:
        too_little, enough = power_kw, float((heat_kw / cop).max())
        while enough - too_little > 1e-4 * enough:
            middle = (too_little + enough) / 2
            will_do = _first_shortage(tank._replace(limit_kw=middle * ones)) is None
            too_little, enough = (too_little, middle) if will_do else (middle, enough)
        raise InputError(
            f"a power_kw of {power_kw:g} cannot meet the heat demand at {_when(clock, step)} "
            f"(step {step}). With this storage_kwh, {math.ceil(100 * enough) / 100:g} would do."
        )
    terms = "heat_pump", _with_reserve(tank), False, "heat_stored_kwh"
    return HeatPump(*terms, heat_kw=heat_kw, cop=cop, step_hours=hours)


def _with_reserve(tank: Tank) -> Tank:
    low_kwh = np.minimum(np.roll(needed_kwh(tank), -1), tank.high_kwh)
    low_kwh[tank.period_bounds[1:] - 1] = 0.0
    return tank._replace(low_kwh=low_kwh)


def _first_shortage(tank: Tank) -> int | None:
    """The first step in which a tank that is always kept as full as it can be runs dry."""
    dry = (
        levels_kwh(tank, powers_for(tank, np.full(len(tank.limit_kw), np.inf)))
        < -1e-10 * tank.draw_kwh.max()
    )
    return int(dry.argmax()) if dry.any() else None


def _when(clock: Clock, step: int) -> str:
    return f"{clock.local_times[step]:%Y-%m-%d %H:%M}"
