"""The charge for batteries that end a run emptier than they began it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...environment import Environment
from ...environment.accounting.real_time import PlayedSteps
from ...solvers.arrays import Floats
from .parties import Parties

_ROUNDING_KWH = 1e-6


class Missing(NamedTuple):
    """What batteries lack at the end, by party. `assumed_cost` is the part priced as lost load."""

    kwh: Floats
    cost: Floats
    assumed_cost: Floats


@dataclass(frozen=True)
class Ending:
    """What is needed to close a run on its last day.

        cost = max(initial_kwh - stored_kwh, 0) / charge_efficiency * price

    The price is the dearest kWh of the run from the grid or from a diesel at full output. It is
    that of lost load where there is neither, or where load was lost.
    """

    parties: Parties
    played: Environment
    """Over all the days that are played."""
    lost_kwh: float
    """The load that the group lost before the last day."""
    alone_lost_kwh: Floats
    """The same for each party alone."""

    def together(self, last_day: PlayedSteps) -> Missing:
        return self._missing(list(range(len(self.parties.agents))), last_day, self.lost_kwh)

    def alone(self, last_day: PlayedSteps) -> Missing:
        each = [self._missing([row], last_day, kwh) for row, kwh in enumerate(self.alone_lost_kwh)]
        return Missing(*np.concatenate(each, axis=1))

    def _missing(self, rows: list[int], last_day: PlayedSteps, lost_kwh: float) -> Missing:
        batteries = [self.parties.batteries[row] for row in rows]
        kwh = np.array([one.initial_kwh for one in batteries]) - last_day.stored_kwh[rows, -1]
        kwh[kwh < _ROUNDING_KWH] = 0.0
        lost_kwh += self.played.clock.step_hours * last_day.exchange.unserved_kw[rows].sum()
        lost_load_price = self.played.grid.lost_load_price
        price = min(self._dearest_kwh(rows), lost_load_price)
        if lost_kwh >= _ROUNDING_KWH:
            price = lost_load_price
        cost = price * kwh / np.array([one.charge_efficiency for one in batteries])
        return Missing(kwh, cost, cost * (price == lost_load_price))

    def _dearest_kwh(self, rows: Sequence[int]) -> float:
        grid, units = self.played.grid, (self.parties.agents[row].diesel for row in rows)
        prices = [
            diesel.fuel_price
            * float(diesel.litres(np.array(diesel.capacity_kw)))
            / diesel.capacity_kw
            for diesel in (unit.diesel for unit in units if unit)
        ]
        if grid.import_limit_kw > 0:
            grids = (self.played.grid_of(self.parties.agents[row].name) for row in rows)
            prices += [max(float(one.import_price.max()), 0.0) for one in grids]
        return max(prices, default=np.inf)
