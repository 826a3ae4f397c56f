"""The operator as the leader of the pricing game, with PV and a battery of its own."""

from collections.abc import Sequence
from dataclasses import dataclass

import mesa
import numpy as np
from numpy.typing import ArrayLike

from ...environment import Battery, Clock, Environment, InputError
from ...environment.devices.battery import NO_BATTERY
from ...environment.settings import NotNegative, Settings
from ...solvers.arrays import Floats
from ..operator.operator import Operator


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
    """The operator's private data, in the pricing game."""

    pv_kw: ArrayLike = 0.0
    """What its PV could deliver: a number, or shape `(hours,)`."""
    batteries: Sequence[Battery] = ()
    """The operator chooses one of these for the whole period. Default: no battery."""
    cost_per_kwh_day: float = 0.0
    """What each kWh of battery capacity costs a day."""
    pv_cost: PvCost | None = None
    """What that output costs. Default: nothing."""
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
        self.batteries = list(data.batteries) or [NO_BATTERY]

    def battery_cost(self, battery: Battery, clock: Clock) -> float:
        """What owning a battery costs over the clock's days."""
        return self.data.cost_per_kwh_day * battery.capacity_kwh * float(clock.day_counts.sum())

    def pv_cost(self, pv_kw: Floats, clock: Clock) -> float:
        """What a PV output costs over the clock's days."""
        cost, days = self.data.pv_cost or PvCost(), float(clock.day_counts.sum())
        per_kwh = cost.per_kwh + cost.per_kwh_squared * pv_kw
        return float(per_kwh @ clock.amounts(pv_kw)) + cost.per_day * days

    def penalty_cost(self, pv_kw: Floats, forecast_kw: Floats, clock: Clock) -> float:
        """What it costs that the PV was not as forecast."""
        return self.data.penalty * clock.total(np.abs(pv_kw - forecast_kw))
