"""Batteries that follow their plans as far as physics allows."""

import numpy as np

from ..arrays import Floats, read_only
from ..compiled import kernel
from .fleet import Fleet


def follow_plans(
    fleet: Fleet, planned_kw: Floats, spare_kw: Floats, wanted_kw: Floats
) -> tuple[Floats, Floats]:
    """Each battery's power, and the energy that it holds at the end of each hour.

    Together they charge no more than `spare_kw`, which is what could be supplied beyond the load,
    and discharge no more than `wanted_kw`, which is what could be used. Cuts are shared pro rata.
    """
    return _follow(fleet, read_only(planned_kw), read_only(spare_kw), read_only(wanted_kw))


@kernel
def _follow(
    fleet: Fleet, planned_kw: Floats, spare_kw: Floats, wanted_kw: Floats
) -> tuple[Floats, Floats]:
    rows, hours = planned_kw.shape
    power_kw, stored_kwh = np.empty((rows, hours)), np.empty((rows, hours))
    level = fleet.start_kwh.copy()
    for hour in range(hours):
        charge = discharge = 0.0
        for row in range(rows):
            room = (fleet.high_kwh[row] - level[row]) / fleet.charge_efficiency[row]
            stock = (level[row] - fleet.low_kwh[row]) * fleet.discharge_efficiency[row]
            most_in = min(room, fleet.charge_limit_kw[row, hour])
            most_out = min(stock, fleet.discharge_limit_kw[row, hour])
            power = min(max(planned_kw[row, hour], -most_out), most_in)
            power_kw[row, hour] = power
            charge += max(power, 0.0)
            discharge += max(-power, 0.0)
        most_charge = max(spare_kw[hour] + discharge, 0.0)
        charge_part = most_charge / charge if charge > most_charge else 1.0
        most_discharge = wanted_kw[hour] + charge * charge_part
        discharge_part = most_discharge / discharge if discharge > most_discharge else 1.0
        for row in range(rows):
            if power_kw[row, hour] > 0:
                power_kw[row, hour] *= charge_part
                level[row] += power_kw[row, hour] * fleet.charge_efficiency[row]
            else:
                power_kw[row, hour] *= discharge_part
                level[row] += power_kw[row, hour] / fleet.discharge_efficiency[row]
            level[row] = min(max(level[row], fleet.low_kwh[row]), fleet.high_kwh[row])
            stored_kwh[row, hour] = level[row]
    return power_kw, stored_kwh
