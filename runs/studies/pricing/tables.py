"""The figures and tables of a finished pricing model."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ....environment import Battery, Clock
from ....environment.balance import check_energy, check_money
from ....environment.billing.bills import Costs, meter_charges
from ....environment.tariffs.items import Readings
from ....negotiation.pricing.day import FIXED_TARIFF, NO_GAME, OUTCOMES, STACKELBERG
from ....negotiation.pricing.model import PricingModel
from ....negotiation.pricing.outcome import PricingOutcome, planner_cost
from ....solvers.arrays import Floats, read_only
from ....solvers.demand.water_filling import Loads
from ...results.hour_tables import hours_table
from ..study import Findings
from .schema import PricingScenario

_PV_USES = "pv_to_users", "pv_to_battery", "pv_to_grid", "curtailed"
_ENERGIES = *_PV_USES, "import", "export", "unserved"


def column_for(figure: str, outcome: str) -> str:
    """The column of players.csv, such as `bill_no_game`."""
    return f"{figure}_{outcome.replace('-', '_')}"


def users_worse_off(players: pd.DataFrame, outcome: str, baseline: str) -> int:
    """How many users' bill plus discomfort is higher than under the baseline, beyond rounding."""
    cost, before = (players[column_for("cost", name)] for name in (outcome, baseline))
    return int((cost > before + 1e-9 * before.abs()).sum())


def collect(scenario: PricingScenario, model: PricingModel) -> Findings:
    battery, clock = model.battery, model.environment.clock
    assert battery is not None
    players = _players(model)
    flows = {name: _flows(outcome, battery) for name, outcome in model.outcomes.items()}
    planners = {name: _planner_cost(model, name) for name in (FIXED_TARIFF, STACKELBERG)}
    planners[NO_GAME] = planners[FIXED_TARIFF]
    outcomes = {
        name: _figures(model, name, players, flows[name]) | {"planner_cost": planners[name]}
        for name in OUTCOMES
    }
    figures = {
        "battery_kwh": battery.capacity_kwh,
        "max_regret": model.max_regret,
        "outcomes": outcomes,
        "energy_error_kw": max(check_energy("at the operator", flows[name]) for name in OUTCOMES),
        "money_error": max(_money_error(outcomes[name]) for name in OUTCOMES),
    }
    hourly = {"time": clock.times, "weight": clock.weights}
    sizes = [choice.capacity_kwh for choice in model.operator.batteries]
    profits = {
        name: pd.DataFrame({"battery_kwh": sizes, "operator_profit": by_size})
        for name, by_size in model.profits.items()
    }
    prices = {name: (found.base, found.price) for name, found in model.outcomes.items()}
    tables = {
        "players.csv": players,
        "prices.csv": prices_table(clock, prices),
        "dispatch.csv": _by_outcome({n: pd.DataFrame(hourly | flows[n]) for n in OUTCOMES}),
        "battery_sizes.csv": _by_outcome(profits),
        "hours.parquet": _by_outcome({name: _hours(model, name) for name in OUTCOMES}),
    }
    return Findings(figures, tables)


def prices_table(clock: Clock, prices: Mapping[str, tuple[Floats, Floats]]) -> pd.DataFrame:
    """From each outcome's base price and whole price."""
    tables = {
        name: pd.DataFrame({"time": clock.times, "base": base, "price": price})
        for name, (base, price) in prices.items()
    }
    return _by_outcome(tables)


def _by_outcome(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    joined = pd.concat(tables.values(), ignore_index=True)
    codes = np.repeat(np.arange(len(tables)), len(joined) // len(tables))
    outcome = pd.Categorical.from_codes(codes, categories=pd.Index(tables))
    # A CSV file would not keep the categories.
    joined.insert(1, "outcome", pd.Series(outcome, dtype=None if "agent" in joined else str))
    return joined


def _hours(model: PricingModel, name: str) -> pd.DataFrame:
    load_kw = model.outcomes[name].loads_kw
    columns = {"load_kw": load_kw, "shiftable_kw": load_kw - model.user_group.loads.fixed_kw}
    return hours_table(model.environment.clock, model.user_group.names, columns)


def _players(model: PricingModel) -> pd.DataFrame:
    loads, totals = model.user_group.loads, model.environment.clock.totals
    preferred_kw = loads.fixed_kw + loads.preferred_kw
    players = {
        "name": model.user_group.names,
        "load_kwh": totals(preferred_kw),
        "shiftable_kwh": totals(loads.preferred_kw),
    }
    for name, outcome in model.outcomes.items():
        bill = totals(outcome.loads_kw * outcome.price)
        discomfort = loads.discomfort / 2 * totals((outcome.loads_kw - preferred_kw) ** 2)
        players |= {column_for("bill", name): bill, column_for("cost", name): bill + discomfort}
    return pd.DataFrame(players | {"regret": model.regrets})


def _flows(outcome: PricingOutcome, battery: Battery) -> dict[str, Floats]:
    """PV goes to the users first, unless the battery has nothing else to charge from."""
    dispatch = outcome.dispatch
    charge_kw, pv_kw = np.maximum(dispatch.battery_kw, 0.0), dispatch.pv_kw - dispatch.curtailed_kw
    served_kw = dispatch.load_kw - dispatch.unserved_kw
    spare_kw = np.maximum(pv_kw - served_kw, 0.0) if battery.grid_charging else pv_kw
    to_battery_kw = np.minimum(charge_kw, spare_kw)
    to_users_kw = np.minimum(pv_kw - to_battery_kw, served_kw)
    return {
        "load_kw": outcome.loads_kw.sum(axis=0),
        "pv_kw": pv_kw,
        "pv_to_users_kw": to_users_kw,
        "pv_to_battery_kw": to_battery_kw,
        "pv_to_grid_kw": pv_kw - to_battery_kw - to_users_kw,
        "curtailed_kw": dispatch.curtailed_kw,
        "charge_kw": charge_kw,
        "discharge_kw": np.maximum(-dispatch.battery_kw, 0.0),
        "stored_kwh": dispatch.stored_kwh,
        "import_kw": dispatch.import_kw,
        "export_kw": dispatch.export_kw,
        "unserved_kw": dispatch.unserved_kw,
    }


def _figures(
    model: PricingModel, name: str, players: pd.DataFrame, flows: Mapping[str, Floats]
) -> dict[str, Any]:
    clock, grid, battery = model.environment.clock, model.environment.grid, model.battery
    assert battery is not None
    peak_kw, mean_kw = flows["load_kw"].max(), np.average(flows["load_kw"], weights=clock.weights)
    operator, power_kw = model.operator, model.outcomes[name].dispatch.battery_kw
    wear = battery.as_device(clock, operator.pv_kw).charges(power_kw)
    metered_kw = flows["import_kw"], flows["export_kw"], flows["unserved_kw"]
    costs = Costs.of([*meter_charges(grid, Readings(*metered_kw), clock), *wear], clock)
    return {
        "operator_profit": model.outcomes[name].operator_profit,
        "user_bills": float(players[column_for("bill", name)].sum()),
        "user_cost": float(players[column_for("cost", name)].sum()),
        "users_worse_off": users_worse_off(players, name, NO_GAME),
        "users_worse_off_than_fixed_tariff": users_worse_off(players, name, FIXED_TARIFF),
        "par": float(peak_kw / mean_kw) if mean_kw else 1.0,
        "peak_kw": float(peak_kw),
        "grid_bill": float(costs.grid_bill),
        "pv_cost": operator.pv_cost(operator.pv_kw, clock),
        "battery_cost": operator.battery_cost(battery, clock) + float(costs.wear),
        "lost_load_cost": float(costs.lost_load),
        **{f"{energy}_kwh": clock.total(flows[f"{energy}_kw"]) for energy in _ENERGIES},
        "battery_health": battery.state_of_health(clock.total(flows["discharge_kw"])),
    }


def _planner_cost(model: PricingModel, name: str) -> float:
    clock, loads, cost = model.environment.clock, model.user_group.loads, 0.0
    for hours, count in zip(clock.day_steps, clock.day_counts, strict=True):
        day = Loads._make([*(read_only(kw[:, hours]) for kw in loads[:3]), loads.discomfort])
        base, slope = model.outcomes[name].base[hours], model.tariff.slope[hours]
        cost += count * planner_cost(day, base, slope)
    return float(cost)


def _money_error(figures: Mapping[str, float]) -> float:
    """The profit reckoned in the rounds has to be what the bills leave after the hours' costs."""
    items = "grid_bill", "pv_cost", "battery_cost", "lost_load_cost", "operator_profit"
    return check_money("at the operator", [figures["user_bills"]], [figures[i] for i in items])
