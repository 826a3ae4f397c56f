"""The figures and tables of a finished bargaining model."""

import numpy as np
import pandas as pd

from ...environment.finance import Finance
from ...environment.pv import PvArray
from ...negotiation import BargainingModel
from ...negotiation.bargaining_outcome import BargainingOutcome
from ...solvers.arrays import Floats
from ..hour_tables import hours_table
from ..study import Findings
from .schema import BargainingScenario, SiteEntry

_ENERGIES = ("load", "pv", "curtailed", "import", "export", "bought", "sold", "unserved")


def collect(scenario: BargainingScenario, model: BargainingModel) -> Findings:
    outcome, clock = model.outcome, model.environment.clock
    assert outcome is not None
    names = [site.name for site in model.sites]
    hourly = _hourly(model, outcome)
    discharged_kwh = hourly["discharge_kw"] @ clock.weights
    players = pd.DataFrame(
        {
            "name": names,
            "alone_cost": outcome.alone_cost,
            "cost": outcome.cost,
            "gain": outcome.alone_cost - outcome.cost,
            "bargaining_power": [site.bargaining_power for site in model.sites],
            "payment": outcome.payment,
            "fixed_cost": [clock.years * _yearly_cost(s, scenario.finance) for s in scenario.sites],
            **{f"{energy}_kwh": hourly[f"{energy}_kw"] @ clock.weights for energy in _ENERGIES},
            "battery_health": [
                site.battery.state_of_health(kwh) if site.battery.capacity_kwh else np.nan
                for site, kwh in zip(model.sites, discharged_kwh, strict=True)
            ],
        }
    )
    total = {column: float(players[column].sum()) for column in players.columns[1:]}
    figures = {
        "agreed": outcome.agreed,
        "alone_cost": total["alone_cost"],
        "joint_cost": total["cost"],
        "lower_bound": model.lower_bound,
        "saving": total["gain"],
        "gap": max(total["cost"] - model.lower_bound, 0.0),
        "fixed_cost": total["fixed_cost"],
        "import_kwh": total["import_kwh"],
        "export_kwh": total["export_kwh"],
        "transfer_kwh": total["bought_kwh"],
        "unserved_kwh": total["unserved_kwh"],
        "curtailed_kwh": total["curtailed_kwh"],
        "energy_error_kw": outcome.energy_error_kw,
        "money_error": outcome.money_error,
    }
    transfers_kwh = outcome.exchange.transfers_kwh(clock.weights)
    sellers, buyers = np.nonzero(transfers_kwh > 1e-12 * total["load_kwh"])
    transfers = {
        "seller": players["name"].array[sellers],
        "buyer": players["name"].array[buyers],
        "energy_kwh": transfers_kwh[sellers, buyers],
    }
    tables = {
        "players.csv": players,
        "transfers.csv": pd.DataFrame(transfers),
        "hours.parquet": hours_table(clock, names, hourly),
        "ledger.csv": outcome.ledger.to_frame(),
    }
    return Findings(figures, tables)


def _hourly(model: BargainingModel, outcome: BargainingOutcome) -> dict[str, Floats]:
    sites, exchange, battery_kw = model.sites, outcome.exchange, outcome.battery_kw
    stored_kwh = [
        np.clip(site.fleet.stored_kwh(0, power_kw), site.fleet.low_kwh, site.fleet.high_kwh)
        for site, power_kw in zip(sites, battery_kw, strict=True)
    ]
    return {
        "load_kw": np.array([site.load_kw for site in sites]),
        "pv_kw": np.array([site.pv_kw for site in sites]) - exchange.curtailed_kw,
        "curtailed_kw": exchange.curtailed_kw,
        "charge_kw": np.maximum(battery_kw, 0.0),
        "discharge_kw": np.maximum(-battery_kw, 0.0),
        "stored_kwh": np.array(stored_kwh),
        "diesel_kw": outcome.diesel_kw,
        "import_kw": exchange.import_kw,
        "export_kw": exchange.export_kw,
        "bought_kw": exchange.bought_kw,
        "sold_kw": exchange.sold_kw,
        "unserved_kw": exchange.unserved_kw,
    }


def _yearly_cost(site: SiteEntry, finance: Finance) -> float:
    pv_cost = site.pv.yearly_cost(finance) if isinstance(site.pv, PvArray) else 0.0
    return pv_cost + (site.battery.yearly_cost(finance) if site.battery else 0.0)
