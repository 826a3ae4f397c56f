"""Batteries that follow their plans as far as physics allows."""

import numpy as np

from ..arrays import Floats, read_only
from ..compiled import kernel
from .fleet import Fleet


def follow_plans(
    fleet: Fleet, planned_kw: Floats, spare_kw: Floats, wanted_kw: Floats
) -> tuple[Floats, Floats]:
    """Each battery's power, and the energy that it holds at the end of each step.

    Step by step, each plan is first cut to its battery's power limits, room and stock. Then the
    batteries' total charge, and after it their total discharge, is cut pro rata so that

        charge <= max(spare_kw + discharge, 0)
        discharge <= wanted_kw + charge

    Nothing looks ahead, and a cut is not made up for later.

    Args:
        fleet: The batteries. Each period begins at `start_kwh`; `end_kwh` plays no part.
        planned_kw: The plans, positive when charging, kW, (stores, steps).
        spare_kw: What could be supplied beyond the load, kW, (steps,). Negative in a shortage.
        wanted_kw: What could be used, kW, (steps,).

    Returns:
        The power in kW, and the energy as `Fleet` holds it, in kWh divided by the step's length in
        hours. Each is (stores, steps).
    """
    return _follow(fleet, read_only(planned_kw), read_only(spare_kw), read_only(wanted_kw))


@kernel
def _follow(
    fleet: Fleet, planned_kw: Floats, spare_kw: Floats, wanted_kw: Floats
) -> tuple[Floats, Floats]:
    rows, steps = planned_kw.shape
    power_kw, stored_kwh = np.empty((rows, steps)), np.empty((rows, steps))
    level, period = fleet.start_kwh.copy(), 0
    for step in range(steps):
        if step == fleet.period_bounds[period + 1]:
            level, period = fleet.start_kwh.copy(), period + 1
        charge = discharge = 0.0
        for row in range(rows):
            room = (fleet.high_kwh[row] - level[row]) / fleet.charge_efficiency[row]
            stock = (level[row] - fleet.low_kwh[row]) * fleet.discharge_efficiency[row]
            most_in = min(room, fleet.charge_limit_kw[row, step])
            most_out = min(stock, fleet.discharge_limit_kw[row, step])
            power = min(max(planned_kw[row, step], -most_out), most_in)
            power_kw[row, step] = power
            charge += max(power, 0.0)
            discharge += max(-power, 0.0)
        most_charge = max(spare_kw[step] + discharge, 0.0)
        charge_part = most_charge / charge if charge > most_charge else 1.0
        most_discharge = wanted_kw[step] + charge * charge_part
        discharge_part = most_discharge / discharge if discharge > most_discharge else 1.0
        for row in range(rows):
            if power_kw[row, step] > 0:
                power_kw[row, step] *= charge_part
                level[row] += power_kw[row, step] * fleet.charge_efficiency[row]
            else:
                power_kw[row, step] *= discharge_part
                level[row] += power_kw[row, step] / fleet.discharge_efficiency[row]
            level[row] = min(max(level[row], fleet.low_kwh[row]), fleet.high_kwh[row])
            stored_kwh[row, step] = level[row]
    return power_kw, stored_kwh
