"""When several batteries can be treated as one. Each is a `Store` that `is_plain`."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats
from .store import Store


def pooled(batteries: Sequence[Store]) -> Store:
    """One battery that can do all that these can together, unless wasting energy pays.

    It has the sums of the energies and limits, the best efficiencies and the least wear cost. It is
    `pv_only` if all of these are.
    """
    each = Store._make(zip(*batteries, strict=True))
    return batteries[0]._replace(
        low_kwh=sum(each.low_kwh),
        high_kwh=sum(each.high_kwh),
        start_kwh=sum(each.start_kwh),
        end_kwh=sum(each.end_kwh),
        charge_efficiency=max(each.charge_efficiency),
        discharge_efficiency=max(each.discharge_efficiency),
        wear_cost_per_kwh=min(each.wear_cost_per_kwh),
        pv_only=all(each.pv_only),
        charge_limit_kw=sum(each.charge_limit_kw),
        discharge_limit_kw=sum(each.discharge_limit_kw),
    )


def are_alike(batteries: Sequence[Store]) -> bool:
    """Whether the batteries differ in size alone. That holds for one battery or none.

    Their sum can then do exactly what they can, except to waste energy by charging one another.
    None may be `pv_only`. All have the same efficiencies and wear cost and, per kWh of usable room,
    the same power limits and the same start and end above the floor.
    """

    def traits(one: Store) -> Floats:
        levels_kwh = one.start_kwh - one.low_kwh, one.end_kwh - one.low_kwh
        sized = np.concatenate([levels_kwh, one.charge_limit_kw, one.discharge_limit_kw])
        losses = one.charge_efficiency, one.discharge_efficiency, one.wear_cost_per_kwh
        return np.append(sized / (one.high_kwh - one.low_kwh), losses)

    return all(
        np.allclose(traits(one), traits(batteries[0]), rtol=1e-12, atol=1e-14)
        and not (one.pv_only or batteries[0].pv_only)
        for one in batteries[1:]
    )


def waste_kw(store: Store) -> Floats:
    """The most that a store would lose if it could charge and discharge at once, (steps,).

    With `round_trip` the product of the efficiencies, and its power shared between the two, that is

        (1 - round_trip) * most_in * most_out / (most_out + round_trip * most_in)
    """
    round_trip = store.charge_efficiency * store.discharge_efficiency
    most_in, most_out = store.charge_limit_kw, store.discharge_limit_kw
    cycled_kw = most_in * most_out / np.maximum(most_out + round_trip * most_in, 1e-300)
    return (1 - round_trip) * cycled_kw


def outdoing(batteries: Sequence[Store]) -> tuple[Store, Floats]:
    """One battery, and a power to throw away in each step, that can do all that these can.

    This is a relaxation: the least cost with the two is a lower bound on that with the batteries.
    Alike ones outdo their sum only when some discharge into the others, which loses `waste_kw`.
    Unlike ones become one with the best efficiencies, whose discharge limit and wear cost allow for
    the more that it delivers from the same stored energy. The power to throw away then covers what
    each real battery would lose beyond it.
    """
    whole = pooled(batteries)
    if are_alike(batteries):
        return whole, waste_kw(whole) * (len(batteries) > 1)
    each = Store._make(map(np.array, zip(*batteries, strict=True)))
    better = whole.discharge_efficiency / each.discharge_efficiency
    lost = 1 - each.charge_efficiency * whole.discharge_efficiency
    lost_kw = np.maximum(
        lost[:, None] * each.charge_limit_kw, (better - 1)[:, None] * each.discharge_limit_kw
    )
    whole = whole._replace(
        wear_cost_per_kwh=(each.wear_cost_per_kwh / better).min(),
        discharge_limit_kw=better @ each.discharge_limit_kw,
        pv_only=False,
    )
    return whole, lost_kw.sum(axis=0)
