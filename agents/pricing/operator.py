"""The operator as the leader of the pricing game, with PV and a battery of its own."""

from collections.abc import Sequence
from dataclasses import dataclass

import mesa
import numpy as np
from numpy.typing import ArrayLike

from ...environment import Battery, Environment, InputError
from ...environment.settings import NotNegative, Settings
from ...solvers.arrays import Floats
from ..bargaining.operator import Operator


class PvCost(Settings):
    """The cost of all that the PV could deliver, used or not (Naz et al., eq. 14)."""

    per_kwh: NotNegative = 0.0
    """The cost of each kWh."""
    per_kwh_squared: NotNegative = 0.0
    """A cost on the square of each hour's energy."""
    per_day: NotNegative = 0.0
    """A fixed cost."""


@dataclass(frozen=True)
class OperatorData:
    """The operator's private data. PV is in kW: a number, or one value per hour."""

    pv_kw: ArrayLike = 0.0
    batteries: Sequence[Battery] = ()
    """The operator chooses one of these for the whole period. Default: no battery."""
    cost_per_kwh_day: float = 0.0
    """What each kWh of battery capacity costs a day."""
    pv_cost: PvCost | None = None
    penalty: float = 0.0
    """The cost of each kWh by which the PV differs from its forecast."""


class PricingOperator(Operator):
    """Sells to the users, about whom it knows only what their messages say."""

    def __init__(self, model: mesa.Model, data: OperatorData, environment: Environment) -> None:
        super().__init__(model)
        for name in ("cost_per_kwh_day", "penalty"):
            if not 0 <= getattr(data, name) < np.inf:
                raise InputError(f"the operator's {name} must be 0 or more.")
        self.data = data
        self.pv_kw = environment.hourly_kw(data.pv_kw, "the operator's PV")
        self.batteries = list(data.batteries) or [Battery(capacity_kwh=0, power_kw=0)]

    def battery_cost(self, battery: Battery) -> float:
        """What owning a battery costs for one day."""
        return self.data.cost_per_kwh_day * battery.capacity_kwh

    def pv_cost(self, pv_kw: Floats) -> float:
        """What one day's PV output costs."""
        cost = self.data.pv_cost or PvCost()
        return float((cost.per_kwh + cost.per_kwh_squared * pv_kw) @ pv_kw) + cost.per_day

    def penalty_cost(self, pv_kw: Floats, forecast_kw: Floats) -> float:
        """What it costs that the PV was not as forecast."""
        return self.data.penalty * float(np.abs(pv_kw - forecast_kw).sum())
