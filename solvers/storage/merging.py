"""When several batteries can be treated as one."""

import numpy as np

from ..arrays import Floats
from .fleet import Fleet


def are_alike(fleet: Fleet) -> bool:
    """Whether the batteries differ in size alone.

    Their sum can then do exactly what they can, except to waste energy by charging one another.
    """
    if len(fleet.low_kwh) <= 1:
        return True
    room_kwh = (fleet.high_kwh - fleet.low_kwh)[:, None]
    traits = (
        np.column_stack([fleet.charge_efficiency, fleet.discharge_efficiency]),
        fleet.wear_cost_per_kwh[:, None],
        (np.column_stack([fleet.start_kwh, fleet.end_kwh]) - fleet.low_kwh[:, None]) / room_kwh,
        fleet.charge_limit_kw / room_kwh,
        fleet.discharge_limit_kw / room_kwh,
    )
    same = all(np.allclose(trait, trait[0], rtol=1e-12, atol=1e-14) for trait in traits)
    return same and not fleet.pv_only.any()


def outdoing(fleet: Fleet) -> tuple[Fleet, Floats]:
    """One battery, and a power to throw away in each hour, that can do all that these can."""
    if len(fleet.low_kwh) == 1:
        return fleet, np.zeros(fleet.charge_limit_kw.shape[1])
    pooled = fleet.pooled()
    if are_alike(fleet):  # Some discharge into the others, which loses a round trip.
        round_trip = pooled.charge_efficiency[0] * pooled.discharge_efficiency[0]
        most_in, most_out = pooled.charge_limit_kw[0], pooled.discharge_limit_kw[0]
        cycled_kw = most_in * most_out / np.maximum(most_out + round_trip * most_in, 1e-300)
        return pooled, (1 - round_trip) * cycled_kw
    better = pooled.discharge_efficiency / fleet.discharge_efficiency
    lost = 1 - fleet.charge_efficiency * pooled.discharge_efficiency
    waste_kw = np.maximum(
        lost[:, None] * fleet.charge_limit_kw, (better - 1)[:, None] * fleet.discharge_limit_kw
    )
    pooled = pooled._replace(
        wear_cost_per_kwh=(fleet.wear_cost_per_kwh / better).min(keepdims=True),
        discharge_limit_kw=(better @ fleet.discharge_limit_kw)[None],
        pv_only=np.array([False]),
    )
    return pooled, waste_kw.sum(axis=0)
