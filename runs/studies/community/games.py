"""What the sizing and pricing games add to a community's result."""

import numpy as np
import pandas as pd

from ....environment import Clock
from ....negotiation.community.days import Days
from ....negotiation.community.model import CommunityModel
from ....negotiation.pricing.day import FIXED_TARIFF, NO_GAME, STACKELBERG
from ....solvers.arrays import Floats
from ....solvers.cooperative.shapley import shapley_values
from ..bargaining.tables import yearly_cost
from ..sizing.tables import operation_of, player_rows
from ..study import Findings
from .schema import CommunityScenario


def sizing_findings(model: CommunityModel) -> Findings:
    """The money in `units.csv` is what the game expected a year, on the history."""
    sizing, units = model.sizing, model.members.units
    if not units:
        return Findings({}, {})
    names, game, network = [unit.name for unit in units], sizing.game, sizing.network
    if game is None:
        given = {"structure": "fixed", "name": names, "kind": [unit.data.kind for unit in units]}
        table = pd.DataFrame(given | {"capacity": list(sizing.capacities.values())})
    else:
        table = pd.DataFrame(player_rows(game, operation_of(game)))
    tables = {"units.csv": table}
    if network and network.has_shapley:
        tables["shapley.csv"] = pd.DataFrame(
            {"name": names, "value": shapley_values(network.worth())}
        )
    regret = game.outcome.regret / network.regret_scale if game and network else 0.0
    return Findings({"capacities": sizing.capacities, "sizing_regret": regret}, tables)


def pricing_findings(model: CommunityModel, clock: Clock) -> Findings:
    members, hours, days = model.members, model.played_hours, model.days
    if members.crowd is None:
        return Findings({}, {})
    tariff, loads = members.tariff.during(hours), members.crowd.loads
    preferred_kw = (loads.fixed_kw[:, hours] + loads.preferred_kw[:, hours]).sum(axis=0)
    prices = {NO_GAME: (tariff.base, tariff.base + tariff.slope * preferred_kw)}
    outcomes = {NO_GAME: _outcome(model, days, days.total("alone_cost"), preferred_kw, clock)}
    outcomes[NO_GAME]["user_bills"] = float(preferred_kw @ prices[NO_GAME][1])
    for name, run in ((FIXED_TARIFF, model.runs.get(FIXED_TARIFF)), (STACKELBERG, days)):
        if run is not None:
            prices[name], load_kw = (
                (run.hourly("base"), run.hourly("user_price")),
                run.hourly("users_kw"),
            )
            cost = run.total("payment") + run.total("own_cost")
            outcomes[name] = _outcome(model, run, cost, load_kw, clock)
            outcomes[name]["user_bills"] = float(load_kw @ prices[name][1])
    table = pd.concat(
        [
            pd.DataFrame({"time": clock.times, "outcome": name, "base": base, "price": price})
            for name, (base, price) in prices.items()
        ],
        ignore_index=True,
    )
    figures = {"battery_kwh": members.operator_battery.capacity_kwh, "outcomes": outcomes}
    return Findings(figures, {"prices.csv": table})


def fixed_costs(scenario: CommunityScenario, model: CommunityModel) -> Floats:
    """What each member's equipment costs a year."""
    members, rows = model.members, model.members.rows
    costs = np.zeros(len(members.names))
    costs[rows.sites] = [yearly_cost(site, scenario.finance) for site in scenario.sites]
    clock = model.community.environment.during(model.played_hours).clock
    costs[rows.operator] = _operator_fixed_cost(model, clock) / clock.years
    if scenario.sizing:
        units, rate = [*members.generators, *members.stores], scenario.sizing.discount_rate
        costs[rows.generators.start :] = [
            members.capacities[unit.name] * np.dot(unit.yearly_costs(rate), [1, 1, -1])
            for unit in units
        ]
    return costs


def _outcome(
    model: CommunityModel, run: Days, costs: Floats, load_kw: Floats, clock: Clock
) -> dict[str, float]:
    profit = -costs[run.members.supply_row] - _operator_fixed_cost(model, clock)
    par = load_kw.max() / load_kw.mean() if load_kw.any() else 1.0
    return {"operator_profit": float(profit), "par": float(par)}


def _operator_fixed_cost(model: CommunityModel, clock: Clock) -> float:
    operator, battery = model.members.operator, model.members.operator_battery
    days_kw = np.split(operator.pv_kw[model.played_hours], clock.day_bounds[1:-1])
    return sum(operator.pv_cost(pv_kw) + operator.battery_cost(battery) for pv_kw in days_kw)
