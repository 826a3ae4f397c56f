"""When several batteries can be treated as one."""

import numpy as np

from ..arrays import Floats
from .fleet import Fleet, Store


def are_alike(fleet: Fleet) -> bool:
    """Whether the batteries differ in size alone.

    Their sum can then do exactly what they can, except to waste energy by charging one another.

    Args:
        fleet: The batteries.

    Returns:
        True for one battery or none. Otherwise, whether none is `pv_only` and all have the same
        efficiencies and wear cost and, per kWh of usable room, the same power limits and the same
        start and end above the floor.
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


def outdoing(fleet: Fleet) -> tuple[Store, Floats]:
    """One battery, and a power to throw away in each step, that can do all that these can.

    This is a relaxation: the least cost with the two is a lower bound on that with the fleet.

    Alike batteries outdo their sum only when some discharge into the others. With the summed
    limits `most_in` and `most_out`, and `round_trip` the product of the efficiencies, that loses
    at most

        (1 - round_trip) * most_in * most_out / (most_out + round_trip * most_in)

    Unlike batteries become one with the best efficiencies, whose discharge limit and wear cost
    allow for the more that it delivers from the same stored energy. The power to throw away then
    covers what each real battery would lose beyond it.

    Args:
        fleet: One or more batteries.

    Returns:
        The battery, in the form of `Store.as_hourly`, and the most to throw away, kW, (steps,).
    """
    pooled = fleet.pooled()
    if len(fleet.low_kwh) == 1:
        return pooled, np.zeros(len(pooled.charge_limit_kw))
    if are_alike(fleet):  # Some discharge into the others, which loses a round trip.
        round_trip = pooled.charge_efficiency * pooled.discharge_efficiency
        most_in, most_out = pooled.charge_limit_kw, pooled.discharge_limit_kw
        cycled_kw = most_in * most_out / np.maximum(most_out + round_trip * most_in, 1e-300)
        return pooled, (1 - round_trip) * cycled_kw
    better = pooled.discharge_efficiency / fleet.discharge_efficiency
    lost = 1 - fleet.charge_efficiency * pooled.discharge_efficiency
    waste_kw = np.maximum(
        lost[:, None] * fleet.charge_limit_kw, (better - 1)[:, None] * fleet.discharge_limit_kw
    )
    pooled = pooled._replace(
        wear_cost_per_kwh=(fleet.wear_cost_per_kwh / better).min(),
        discharge_limit_kw=better @ fleet.discharge_limit_kw,
        pv_only=False,
    )
    return pooled, waste_kw.sum(axis=0)
