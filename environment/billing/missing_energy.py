"""The charge for batteries that end a run emptier than they began it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...solvers.arrays import Floats
from ..environment import Environment
from .real_time import Equipment, PlayedSteps

_ROUNDING_KWH = 1e-6


class Missing(NamedTuple):
    """What batteries lack at the end, by party. `assumed_cost` is the part priced as lost load."""

    kwh: Floats
    cost: Floats
    assumed_cost: Floats


def missing_energy(
    run: Environment,
    equipment: Sequence[Equipment],
    last: PlayedSteps,
    lost_kwh: Floats,
    is_alone: bool,
) -> Missing:
    """For each party,

        cost = max(initial_kwh - stored_kwh, 0) / charge_efficiency * price

    The price is the dearest kWh of the run from the grid or from a diesel at full output. It is
    that of lost load where there is neither, or where load was lost.

    Args:
        run: All the steps that are played. Typical days each have an end.
        equipment: Each party's.
        last: The run's last steps, or all of them.
        lost_kwh: The load that each party has lost before those.
        is_alone: Whether only a party's own diesel and lost load count for it.
    """
    clock, lost_load_price = run.clock, run.grid.lost_load_price
    ends = clock.period_bounds[1:] - 1
    kwh = (
        np.array([[one.battery.initial_kwh] for one in equipment])
        - last.stored_kwh[:, ends - clock.steps]
    )
    kwh = np.where(kwh < _ROUNDING_KWH, 0.0, kwh) @ clock.weights[ends] / clock.step_hours
    lost_kwh = lost_kwh + clock.step_hours * last.exchange.unserved_kw.sum(axis=1)
    dearest = np.array([_dearest_kwh(run, one) for one in equipment])
    if not is_alone:
        dearest[:], lost_kwh[:] = dearest.max(), lost_kwh.sum()
    is_assumed = (dearest < 0) | (dearest >= lost_load_price) | (lost_kwh >= _ROUNDING_KWH)
    efficiency = np.array([one.battery.charge_efficiency for one in equipment])
    cost = np.where(is_assumed, lost_load_price, dearest) * kwh / efficiency
    return Missing(kwh, cost, cost * is_assumed)


def _dearest_kwh(run: Environment, own: Equipment) -> float:
    """Negative if there is neither."""
    grid, prices = run.grid_of(own.name), [-1.0]
    if grid.imports:
        prices.append(max(float(grid.import_price.max()), 0.0))
    if own.diesel:
        prices.append(own.diesel.as_units().full_load_price.item())
    return max(prices)
