"""The days of a pricing run joined up, and the planner that they are compared with."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from ...agents.pricing.dispatch import Dispatch
from ...agents.pricing.equilibrium import EquilibriumSearch
from ...solvers.arrays import Floats, read_only
from ...solvers.demand.water_filling import Loads, cheapest_loads

# As a part of the slope: the least discomfort that the planner works with, for one best schedule.
_LEAST_DISCOMFORT = 1e-4
_MOST_QUOTES = 5000


@dataclass(frozen=True, eq=False)
class PricingOutcome:
    """One way in which a day can go as planned, or all the days of a run."""

    base: Floats
    price: Floats
    loads_kw: Floats
    """Each user's whole load, a row per user."""
    dispatch: Dispatch
    """The operator's plan, for its PV, its battery and the grid."""
    operator_profit: float
    """After the cost of the PV and of owning the battery, and before any forecast penalty."""


def join_days(days: Sequence[PricingOutcome], operator_profit: float) -> PricingOutcome:
    flows = {
        field.name: np.concatenate([getattr(day.dispatch, field.name) for day in days])
        for field in fields(Dispatch)
        if field.name != "cost"
    }
    return PricingOutcome(
        np.concatenate([day.base for day in days]),
        np.concatenate([day.price for day in days]),
        np.hstack([day.loads_kw for day in days]),
        Dispatch(**flows, cost=sum(day.dispatch.cost for day in days)),
        float(operator_profit),
    )


def planner_cost(loads: Loads, base: Floats, slope: Floats) -> float:
    """The least that one day's bills and discomfort could add up to, if one planner timed it all.

    This is a comparison worked out from the users' data, apart from the rounds. The planner counts
    each kW's effect on everyone's bill: twice the slope on the total, and none on a single user.
    """
    discomfort = np.maximum(loads.discomfort, _LEAST_DISCOMFORT * slope.max())
    planned, no_slope = loads._replace(discomfort=read_only(discomfort)), np.zeros(len(slope))
    preferred_kw = (loads.fixed_kw + loads.preferred_kw).sum(axis=0)
    search = EquilibriumSearch("planner", base, 2 * slope, len(discomfort), preferred_kw, 1e-7)
    for _ in range(_MOST_QUOTES):
        quote = search.quote()
        demand = search.hear(*cheapest_loads(planned, quote.price, no_slope, quote.inertia))
        if search.settled:
            bills = (base + slope * demand.total_kw) @ demand.total_kw
            return float(bills + loads.discomfort_cost(demand.loads_kw).sum())
    raise ArithmeticError("the planner's schedule did not settle.")
