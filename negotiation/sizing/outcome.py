"""A year at given capacities: where the energy goes, and each unit's accounts item by item."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...agents.sizing.market import UNSERVED_PRICE_FACTOR, Incomes, shortfall_shares
from ...agents.sizing.pay import pay_for
from ...agents.sizing.unit import Unit
from ...environment.balance import check_energy
from ...solvers.arrays import Floats, shares_of

INCOMES = ("sales", "subsidy", "reserve", "salvage")
COSTS = ("charging_cost", "import_cost", "unserved_cost", "capital_cost", "upkeep")


@dataclass(frozen=True)
class Operation:
    """Hourly flows by column name: a row per unit, and one series for the whole network."""

    by_unit: dict[str, Floats]
    network: dict[str, Floats]

    @property
    def energy_error_kw(self) -> float:
        units = {name: values.sum(axis=0) for name, values in self.by_unit.items()}
        return check_energy("in the network", units | self.network)


def operate(incomes: Incomes, units: Sequence[Unit], capacities: Floats) -> Operation:
    market, batteries = incomes.market, incomes.batteries
    possible_kw, flow_kw, stored_kwh = np.zeros((3, len(units), market.clock.hours))
    generators = incomes.generators
    possible_kw[generators] = capacities[generators, None] * incomes.hours.output_per_kw
    flow_kw[batteries], stored_kwh[batteries] = incomes.battery_hours(capacities)
    stored_kwh += _floor_kwh(units, capacities)
    left_kw = (possible_kw - flow_kw).sum(axis=0) - market.load_kw
    surplus_kw, short_kw = np.maximum(left_kw, 0.0), np.maximum(-left_kw, 0.0)
    export_kw, import_kw = np.minimum([surplus_kw, short_kw], market.tie_line_kw)
    curtailed_kw = shares_of(possible_kw) * (surplus_kw - export_kw)
    by_unit = {
        "output_kw": possible_kw - curtailed_kw,
        "curtailed_kw": curtailed_kw,
        "charge_kw": np.maximum(flow_kw, 0.0),
        "discharge_kw": np.maximum(-flow_kw, 0.0),
        "stored_kwh": stored_kwh,
    }
    network = {
        "load_kw": market.load_kw,
        "import_kw": import_kw,
        "export_kw": export_kw,
        "unserved_kw": short_kw - import_kw,
    }
    return Operation(by_unit, network)


def accounts(
    incomes: Incomes, units: Sequence[Unit], capacities: Floats, operation: Operation
) -> dict[str, Floats]:
    """Each of `INCOMES` and `COSTS` for each unit, a year. Worked out from the hourly flows.

    `net_subsidy` and `export_income` are parts of those items.
    """
    market, flows, network = incomes.market, operation.by_unit, operation.network
    shares, years = shortfall_shares(market, capacities), market.clock.years

    def worth(power_kw: Floats) -> Floats:
        return market.yearly(power_kw * market.price)

    opening_kwh = np.roll(flows["stored_kwh"] - _floor_kwh(units, capacities), 1, axis=1)
    opening_kwh[:, incomes.hours.starts_empty] = 0.0
    pay = pay_for(market, flows, opening_kwh, network["export_kw"])
    per_capacity = np.array([unit.yearly_costs(market.discount_rate) for unit in units])
    capital, upkeep, salvage = capacities * per_capacity.T
    return {
        "sales": pay.sales / years,
        "subsidy": pay.sales_subsidy / years,
        "reserve": pay.reserve / years,
        "salvage": salvage,
        "charging_cost": (pay.charging + pay.charging_subsidy) / years,
        "import_cost": shares * worth(network["import_kw"]),
        "unserved_cost": shares * UNSERVED_PRICE_FACTOR * worth(network["unserved_kw"]),
        "capital_cost": capital,
        "upkeep": upkeep,
        "net_subsidy": pay.net_subsidy / years,
        "export_income": pay.export_income / years,
    }


def _floor_kwh(units: Sequence[Unit], capacities: Floats) -> Floats:
    floors = [unit.data.storage.min_soc * (unit.data.kind == "battery") for unit in units]
    return (capacities * floors)[:, None]
