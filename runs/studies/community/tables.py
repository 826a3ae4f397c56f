"""The figures and tables of a finished community model."""

from typing import Any

import numpy as np
import pandas as pd

from ....environment import Clock, Environment
from ....environment.balance import check_money
from ....environment.billing.ledger import GRID, Ledger
from ....negotiation.community.actual_day import flow_names
from ....negotiation.community.data import PERFECT
from ....negotiation.community.days import Days
from ....negotiation.community.model import CommunityModel
from ....negotiation.pricing.day import FIXED_TARIFF, STACKELBERG
from ....solvers.arrays import Floats
from ...results.hour_tables import hours_table
from ...scenario.operation import OperatedScenario
from ..bargaining.bill_tables import bills_table
from ..bargaining.tables import transfers_table
from ..study import Findings
from . import closing
from .games import fixed_costs, pricing_findings, sizing_findings
from .savings import lost_load_figures, net_figures, saving_parts, with_net_gains
from .schema import as_community

_ENERGIES = ("load", "pv", "wind", "curtailed", "diesel", "import", "export", "bought", "sold")


def collect(given: OperatedScenario, model: CommunityModel) -> Findings:
    scenario, days, members = as_community(given), model.days, model.members
    environment = model.community.environment.during(model.played_hours)
    clock = environment.clock
    flows = dict(zip(flow_names(members), days.hourly("flows"), strict=True))
    group = {name: values.sum(axis=0) for name, values in flows.items()}
    players = _players(days, flows, clock)
    players.insert(5, "fixed_cost", clock.years * fixed_costs(scenario, model))
    ledger = Ledger()
    ledger.entries = [entry for record in days.records for entry in record.entries]
    entries = ledger.to_frame()
    players = with_net_gains(players, entries)
    net = net_figures(players)
    assert model.stages is not None
    by_day = pd.DataFrame([record.figures for record in days.records])
    by_day.insert(0, "day", pd.to_datetime(clock.days).astype("datetime64[ms]"))
    forecasters = _forecasters(model)
    error_cost = float(forecasters["forecast_error_cost"].iloc[0])
    trade_kw = days.hourly("party_trade_kw")
    sold_kw, bought_kw = np.maximum(-trade_kw, 0), np.maximum(trade_kw, 0)
    parties = [party.name for party in days.parties.agents]

    total = {column: float(players[column].sum()) for column in players.columns[2:]}
    outside_cost = -ledger.net_payments()[GRID]
    money_error = check_money("over the run", players["payment"], [outside_cost])
    lost_load_price, on_batteries = environment.grid.lost_load_price, closing.assumed_saving(days)
    figures: dict[str, Any] = {
        "forecaster": scenario.operation.forecaster,
        "control": scenario.operation.control,
        "settlement": model.community.settlement,
        **net,
        **saving_parts(model.stages, net),
        **lost_load_figures(players, net["net_saving"], lost_load_price, on_batteries),
        "outside_cost": outside_cost,
        "alone_cost": total["alone_cost"],
        "joint_cost": total["cost"],
        "saving": total["gain"],
        "forecast_error_cost": None if np.isnan(error_cost) else error_cost,
        "imbalance_cost": total["imbalance_cost"],
        "fixed_cost": total["fixed_cost"],
        **{key: total[key] for key in ("missing_energy_cost", "alone_missing_energy_cost")},
        **_energy_figures(group, clock, _device_names(days)),
        "transfer_kwh": clock.total(bought_kw),
        "plan_gap": float(by_day["plan_gap"].sum()),
        "max_regret": float(by_day["max_regret"].max()),
        "energy_error_kw": float(by_day["energy_error_kw"].max()),
        "money_error": money_error + float(by_day["money_error"].sum()),
        "history_days": model.community.history_days,
    }
    doubts: tuple[str, ...] = ()
    figures |= closing.self_consumption_figures(days, total["cost"], total["alone_cost"])
    if scenario.study == "bargaining":
        figures["unmanaged_cost"] = figures["self_consumption_alone_cost"]
        whole = closing.hindsight(model, environment, total["cost"], group["export_kw"])
        figures, doubts = figures | whole.figures, whole.doubts
    tables = {
        "players.csv": players[players["kind"] != "asset"],
        "hours.parquet": hours_table(clock, members.names, flows),
        "days.csv": by_day,
        "ledger.csv": entries,
        "statements.csv": _statements(entries, members.names),
        "months.csv": _months(days, clock),
        "forecasters.csv": forecasters,
        "transfers.csv": transfers_table(parties, sold_kw, bought_kw, clock, total["load_kwh"]),
        "community.parquet": _group_hours(days, environment, group),
    }
    if days.has_bills:
        bills = bills_table(days.lines("alone"), days.lines("together"), clock, members.names)
        tables["bills.csv"] = bills
    for game in (sizing_findings(model), pricing_findings(model, clock)):
        figures, tables = figures | game.figures, tables | game.tables
    if scenario.study == "pricing":
        hours = tables["hours.parquet"]
        hours.insert(1, "outcome", pd.Series(STACKELBERG, hours.index, dtype="category"))
    return Findings(figures, tables, clock, closing.missing_notes(players), doubts)


def _players(days: Days, flows: dict[str, Floats], clock: Clock) -> pd.DataFrame:
    members = days.members
    kinds = np.empty(len(members.names), dtype=object)
    rows = members.rows
    kinds[rows.sites], kinds[rows.operator], kinds[rows.users] = "site", "operator", "user"
    kinds[rows.generators] = [unit.data.kind for unit in members.generators]
    kinds[rows.stores] = "battery"
    kinds[len(members.community.sites) : rows.sites.stop] = "asset"
    alone_cost, payment = days.total("alone_cost"), days.total("payment")
    cost = payment + days.total("own_cost")
    return pd.DataFrame(
        {
            "name": members.names,
            "kind": kinds.tolist(),
            "alone_cost": alone_cost,
            "cost": cost,
            "gain": alone_cost - cost,
            "payment": payment,
            "imbalance_cost": days.total("imbalance"),
            "reacting_reward": days.total("rewards"),
            **{
                f"{name}_kwh": clock.totals(flows[f"{name}_kw"])
                for name in (*_ENERGIES, "unserved", "car", "heat_pump", *_device_names(days))
                if f"{name}_kw" in flows
            },
            "baseline_unserved_kwh": days.total("alone_unserved_kwh"),
            "discomfort_cost": days.total("discomfort"),
            **closing.missing_columns(days),
        }
    )


def _device_names(days: Days) -> list[str]:
    return list(dict.fromkeys(one.name for _, one in days.members.devices))


def _energy_figures(group: dict[str, Floats], clock: Clock, devices: list[str]) -> dict[str, float]:
    net_import_kw = np.maximum(group["import_kw"] - group["export_kw"], 0.0)
    load_kwh = clock.total(sum((group[f"{name}_kw"] for name in devices), group["load_kw"]))
    lacking_kwh = clock.total(net_import_kw + group["unserved_kw"])
    energies = "load", "import", "export", "unserved"
    return {
        **{f"{name}_kwh": clock.total(group[f"{name}_kw"]) for name in energies},
        "self_sufficiency": float(max(1 - lacking_kwh / load_kwh, 0.0)) if load_kwh else 1.0,
        "peak_import_kw": float(net_import_kw.max()),
    }


def _forecasters(model: CommunityModel) -> pd.DataFrame:
    figures = ("day_cost", "imbalance_cost", "error_kwh")
    table = pd.DataFrame(
        [name, *(sum(record.figures[key] for record in run.records) for key in figures)]
        for name, run in model.runs.items()
        if name != FIXED_TARIFF
    ).set_axis(["forecaster", "cost", *figures[1:]], axis=1)
    with_foresight = table.loc[table["forecaster"] == PERFECT, "cost"].max()
    table.insert(2, "forecast_error_cost", table["cost"] - with_foresight)
    return table


def _statements(ledger: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """Each payment as both sides see it: positive when paid, negative when received."""
    paid = ledger.rename(columns={"payer": "name", "payee": "counterparty"})
    received = ledger.rename(columns={"payee": "name", "payer": "counterparty"})
    both = pd.concat([paid, received.assign(amount=-ledger["amount"])], ignore_index=True)
    both["month"] = both["day"].dt.strftime("%Y-%m")
    both["place"] = both["name"].map({name: place for place, name in enumerate(names)})
    keys = ["place", "name", "month", "counterparty", "item"]
    return both.groupby(keys, as_index=False)[["amount"]].sum().drop(columns="place")


def _months(days: Days, clock: Clock) -> pd.DataFrame:
    months, month_of_day = np.unique([f"{day:%Y-%m}" for day in clock.days], return_inverse=True)
    in_month = np.equal.outer(month_of_day, np.arange(len(months)))
    names = days.members.names
    table = pd.DataFrame(
        {"name": np.repeat(names, len(months)), "month": np.tile(months, len(names))}
    )
    for figure in ("payment", "own_cost", "alone_cost"):
        by_day = np.array([record.arrays[figure] for record in days.records])
        table[figure] = (by_day.T @ in_month).reshape(-1)
    table.insert(4, "cost", table["payment"] + table["own_cost"])
    return table.assign(gain=table["alone_cost"] - table["cost"])


def _group_hours(days: Days, environment: Environment, group: dict[str, Floats]) -> pd.DataFrame:
    columns = {
        "planned_kw": days.hourly("planned_kw"),
        "community_price": days.hourly("community_price"),
        "import_price": environment.grid.import_price,
        "export_price": environment.grid.export_price,
    }
    table = pd.DataFrame({"time": environment.clock.times, **group, **columns})
    return table.drop(columns=["bought_kw", "sold_kw"])
