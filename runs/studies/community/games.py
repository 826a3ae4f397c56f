"""What the sizing and pricing games add to a community's result."""

import numpy as np
import pandas as pd

from ....environment import Clock
from ....negotiation.community.model import CommunityModel
from ....negotiation.community.sizing import Built
from ....negotiation.pricing.day import FIXED_TARIFF, NO_GAME, STACKELBERG
from ....solvers.arrays import Floats
from ....solvers.cooperative.shapley import shapley_values
from ..bargaining.tables import yearly_cost
from ..pricing.tables import prices_table
from ..sizing.tables import operation_of, player_rows
from ..study import Findings
from .schema import CommunityScenario


def sizing_findings(model: CommunityModel) -> Findings:
    """The money in `units.csv` is what the game expected a year, on the history."""
    sizing, units = model.sizing, model.members.units
    if not (units and sizing):
        return Findings({}, {})
    names, game, network = [unit.name for unit in units], sizing.game, sizing.games
    if game is None:
        given = {"structure": "fixed", "name": names, "kind": [unit.data.kind for unit in units]}
        table = pd.DataFrame(given | {"capacity": list(sizing.capacities.values())})
    else:
        table = pd.DataFrame(player_rows(game, operation_of(game)))
    tables = {"units.csv": table}
    if network and network.network.has_shapley:
        tables["shapley.csv"] = pd.DataFrame(
            {"name": names, "value": shapley_values(network.worth())}
        )
    regret = game.outcome.regret / network.regret_scale if game and network else 0.0
    return Findings({"capacities": sizing.capacities, "sizing_regret": regret}, tables)


def pricing_findings(model: CommunityModel, clock: Clock) -> Findings:
    members, hours, days = model.members, model.played_hours, model.days
    if members.pricing is None:
        return Findings({}, {})
    tariff, loads = members.pricing.tariff.during(hours), members.pricing.users.loads
    preferred_kw = (loads.fixed_kw[:, hours] + loads.preferred_kw[:, hours]).sum(axis=0)
    prices = {NO_GAME: (tariff.base, tariff.price(preferred_kw))}
    alone_cost = days.total("alone_cost")
    outcomes = {NO_GAME: _outcome(model, alone_cost, alone_cost, preferred_kw, clock)}
    for name, run in ((FIXED_TARIFF, model.runs.get(FIXED_TARIFF)), (STACKELBERG, days)):
        if run is not None:
            prices[name] = run.hourly("base"), run.hourly("user_price")
            paid, load_kw = run.total("payment"), run.hourly("users_kw")
            outcomes[name] = _outcome(model, paid, paid + run.total("own_cost"), load_kw, clock)
    figures = {"battery_kwh": _built(model).battery.capacity_kwh, "outcomes": outcomes}
    return Findings(figures, {"prices.csv": prices_table(clock, prices)})


def fixed_costs(scenario: CommunityScenario, model: CommunityModel) -> Floats:
    """What each member's equipment costs a year."""
    members, rows = model.members, model.members.rows
    costs = np.zeros(len(members.names))
    costs[: len(scenario.sites)] = [yearly_cost(site, scenario.finance) for site in scenario.sites]
    clock = model.community.environment.during(model.played_hours).clock
    costs[rows.operator] = _operator_fixed_cost(model, clock) / clock.years
    if scenario.sizing:
        units, rate = [*members.generators, *members.stores], scenario.sizing.discount_rate
        costs[rows.generators.start :] = [
            _built(model).capacities[unit.name] * np.dot(unit.yearly_costs(rate), [1, 1, -1])
            for unit in units
        ]
    return costs


def _outcome(
    model: CommunityModel, payments: Floats, costs: Floats, load_kw: Floats, clock: Clock
) -> dict[str, float]:
    rows = model.members.rows
    profit = -costs[rows.operator].sum() - _operator_fixed_cost(model, clock)
    par = load_kw.max() / load_kw.mean() if load_kw.any() else 1.0
    return {
        "operator_profit": float(profit),
        "par": float(par),
        "user_bills": float(payments[rows.users].sum()),
        "user_cost": float(costs[rows.users].sum()),
    }


def _operator_fixed_cost(model: CommunityModel, clock: Clock) -> float:
    operator = model.members.operator
    pv_cost = operator.pv_cost(operator.pv_kw[model.played_hours], clock)
    return pv_cost + operator.battery_cost(_built(model).battery, clock)


def _built(model: CommunityModel) -> Built:
    assert model.sizing is not None
    return model.sizing
