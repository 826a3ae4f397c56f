"""Stores that follow a plan as far as their limits allow, and the levels that they reach.

Each function takes a fleet, as `stack` makes it. Energies are thus in kWh divided by the step's
length in hours, and arrays have the shape (stores, steps).
"""

import numpy as np

from ..arrays import Floats, read_only
from ..compiled import kernel
from .store import Store


@kernel
def powers_for(fleet: Store, stored_kw: Floats) -> Floats:
    """The powers that come nearest to storing so much in each step, within all limits.

    `stored_kw` is what charging adds or discharging takes, before the draw and the leak. It is
    overwritten. Every kernel ends with this, because rounding adds up over a year of steps.
    """
    lows = np.empty(stored_kw.shape[1])
    for row in range(len(stored_kw)):
        highs, gains, draws = fleet.high_kwh[row], fleet.charge_efficiency[row], fleet.draw_kw[row]
        most_in, most_out = fleet.charge_limit_kw[row], fleet.discharge_limit_kw[row]
        keep, out, own = fleet.keep[row], fleet.discharge_efficiency[row], stored_kw[row]
        per_delivered, speck = 1 / out, 1e-13 * highs.max()
        lows[:] = fleet.low_kwh[row]
        for period in range(len(fleet.period_bounds) - 1):
            first, stop = fleet.period_bounds[period], fleet.period_bounds[period + 1]
            needed = fleet.end_kwh[row]
            for step in range(stop - 1, first - 1, -1):
                if needed <= lows[step]:
                    break
                lows[step] = needed
                needed = (needed + _at(draws, step) - _at(gains, step) * most_in[step]) / keep
            stored = fleet.start_kwh[row]
            for step in range(np.uint64(first), np.uint64(stop)):
                resting, gain = keep * stored - _at(draws, step), _at(gains, step)
                least, most = -most_out[step] * per_delivered, gain * most_in[step]
                stored = resting + min(max(own[step], least), most)
                stored = min(max(stored, lows[step]), _at(highs, step))
                change = min(max(stored - resting, least), most) * (abs(stored - resting) > speck)
                own[step] = max(change, 0.0) / gain + min(change, 0.0) * out
    return stored_kw


def levels_kwh(fleet: Store, power_kw: Floats) -> Floats:
    """What each store holds after each step of those schedules."""
    return _levels(fleet, read_only(power_kw))


@kernel
def _levels(fleet: Store, power_kw: Floats) -> Floats:
    levels = np.empty(power_kw.shape)
    for row in range(len(levels)):
        for period in range(len(fleet.period_bounds) - 1):
            stored = fleet.start_kwh[row]
            for step in range(fleet.period_bounds[period], fleet.period_bounds[period + 1]):
                levels[row, step] = stored = _after(fleet, row, step, stored, power_kw[row, step])
    return levels


@kernel
def reserves_kwh(fleet: Store) -> Floats:
    """The least to hold after each step, for full power to meet all later draws."""
    reserves = np.empty(fleet.charge_limit_kw.shape)
    for row in range(len(reserves)):
        for period in range(len(fleet.period_bounds) - 1):
            needed, bounds = 0.0, fleet.period_bounds
            for step in range(bounds[period + 1] - 1, bounds[period] - 1, -1):
                reserves[row, step] = min(needed, _at(fleet.high_kwh[row], step))
                needed -= _after(fleet, row, step, 0.0, fleet.charge_limit_kw[row, step])
                needed = max(needed, 0.0) / fleet.keep[row]
    return reserves


@kernel
def unmet_kw(fleet: Store) -> Floats:
    """The part of each draw that a store cannot meet, even if it is kept as full as can be."""
    unmet = np.empty(fleet.charge_limit_kw.shape)
    for row in range(len(unmet)):
        for period in range(len(fleet.period_bounds) - 1):
            stored = fleet.start_kwh[row]
            for step in range(fleet.period_bounds[period], fleet.period_bounds[period + 1]):
                most_kw = (1 - 1e-12) * fleet.charge_limit_kw[row, step]
                stored = _after(fleet, row, step, stored, most_kw)
                unmet[row, step] = max(-stored, 0.0)
                stored = min(max(stored, 0.0), _at(fleet.high_kwh[row], step))
    return unmet


def follow_plans(
    fleet: Store, planned_kw: Floats, spare_kw: Floats, wanted_kw: Floats
) -> tuple[Floats, Floats]:
    """Each store's power as the steps come, and what it holds after each.

    Step by step, each plan is first cut to its store's power limits, room and stock. Then the
    stores' total charge, and after it their total discharge, is cut pro rata so that

        charge <= max(spare_kw + discharge, 0)
        discharge <= wanted_kw + charge

    Nothing looks ahead, and a cut is not made up for later.

    Args:
        fleet: The stores. Each period begins at `start_kwh`; `end_kwh` plays no part.
        planned_kw: The plans, positive when charging.
        spare_kw: What could be supplied beyond the load, (steps,). Negative in a shortage.
        wanted_kw: What could be used, (steps,).
    """
    return _follow(fleet, read_only(planned_kw), read_only(spare_kw), read_only(wanted_kw))


@kernel
def _follow(
    fleet: Store, planned_kw: Floats, spare_kw: Floats, wanted_kw: Floats
) -> tuple[Floats, Floats]:
    rows, steps = planned_kw.shape
    power_kw, stored_kwh = np.empty((rows, steps)), np.empty((rows, steps))
    level, period = fleet.start_kwh.copy(), 0
    for step in range(steps):
        if step == fleet.period_bounds[period + 1]:
            level, period = fleet.start_kwh.copy(), period + 1
        charge = discharge = 0.0
        for row in range(rows):
            resting = _after(fleet, row, step, level[row], 0.0)
            room = _at(fleet.high_kwh[row], step) - resting
            stock = max(resting - _at(fleet.low_kwh[row], step), 0.0)
            most_in = max(room, 0.0) / _at(fleet.charge_efficiency[row], step)
            most_in = min(most_in, fleet.charge_limit_kw[row, step])
            most_out = stock * fleet.discharge_efficiency[row]
            most_out = min(most_out, fleet.discharge_limit_kw[row, step])
            power_kw[row, step] = power = min(max(planned_kw[row, step], -most_out), most_in)
            charge, discharge = charge + max(power, 0.0), discharge + max(-power, 0.0)
        most_charge = max(spare_kw[step] + discharge, 0.0)
        charge_part = most_charge / charge if charge > most_charge else 1.0
        most_discharge = wanted_kw[step] + charge * charge_part
        discharge_part = most_discharge / discharge if discharge > most_discharge else 1.0
        for row in range(rows):
            power_kw[row, step] *= charge_part if power_kw[row, step] > 0 else discharge_part
            stored = _after(fleet, row, step, level[row], power_kw[row, step])
            stored = min(max(stored, _at(fleet.low_kwh[row], step)), _at(fleet.high_kwh[row], step))
            stored_kwh[row, step] = level[row] = stored
    return power_kw, stored_kwh


@kernel
def _after(fleet: Store, row: int, step: int, stored: float, power_kw: float) -> float:
    """The equation of `Store`."""
    if power_kw > 0:
        change = power_kw * _at(fleet.charge_efficiency[row], step)
    else:
        change = power_kw / fleet.discharge_efficiency[row]
    return fleet.keep[row] * stored + change - _at(fleet.draw_kw[row], step)


@kernel
def _at(by_step: Floats, step: int) -> float:
    return by_step[step] if len(by_step) > 1 else by_step[0]
