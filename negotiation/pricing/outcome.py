"""The days of a pricing run joined up, and the planner that they are compared with."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from ...agents.messages import Bundle
from ...agents.pricing.dispatch import Dispatch
from ...agents.pricing.equilibrium import DemandDesk
from ...agents.pricing.messages import LoadPlan
from ...solvers.arrays import Floats, read_only
from ...solvers.demand.water_filling import Loads, cheapest_loads
from .day import MAX_ROUNDS, DayOutcome

# As a part of the slope: the least discomfort that the planner works with, for one best schedule.
_LEAST_DISCOMFORT = 1e-4


@dataclass(frozen=True, eq=False)
class PricingOutcome:
    """One outcome over the whole run, with a value per hour."""

    base: Floats
    price: Floats
    loads_kw: Floats
    """Each user's whole load, a row per user."""
    dispatch: Dispatch
    operator_profit: float


def join_days(days: Sequence[DayOutcome], operator_profit: float) -> PricingOutcome:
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
    desk = DemandDesk("planner", base, 2 * slope, len(discomfort))
    quotes = desk.quotes((loads.fixed_kw + loads.preferred_kw).sum(axis=0), 1e-7)
    quote, names = next(quotes), [""] * len(discomfort)
    for _ in range(MAX_ROUNDS):
        load_kw, flexibility = cheapest_loads(planned, quote.price, no_slope, quote.inertia)
        each = {"load_kw": load_kw, "flexibility": flexibility}
        try:
            quote = quotes.send(Bundle(LoadPlan, sender=names, receiver="planner", each=each))
        except StopIteration:
            total_kw = desk.latest.total_kw
            return float(
                (base + slope * total_kw) @ total_kw + loads.discomfort_cost(load_kw).sum()
            )
    raise ArithmeticError("the planner's schedule did not settle.")
