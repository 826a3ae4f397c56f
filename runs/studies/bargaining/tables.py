"""The figures and tables of a finished bargaining model."""

import inspect
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ....agents.messages.base import EVERYONE
from ....environment import Clock
from ....environment.finance import Finance
from ....environment.network.exchange import transfers_kwh
from ....environment.refusals import MOST_PAIRED
from ....negotiation import BargainingModel
from ....negotiation.scheduling.unmanaged import play_unmanaged
from ....negotiation.settlement.game import SettlementRules
from ....negotiation.settlement.outcome import BargainingOutcome, play_out
from ....negotiation.settlement.splits import Splits
from ....solvers.arrays import Floats
from ...results.hour_tables import hours_table
from ..study import Findings
from .bill_tables import bills_table, costs_table, saving_parts
from .equipment import given_equipment
from .group_table import group_net_kw, group_table, peak_figures
from .schema import BargainingScenario, SiteEntry

_ENERGIES = ("load", "pv", "curtailed", "diesel", "import", "export", "bought", "sold", "unserved")
_NAMED_IN_A_LARGE_GROUP = 100


def deal_findings(scenario: BargainingScenario, model: BargainingModel) -> Findings:
    outcome, clock = model.outcome, model.environment.clock
    assert outcome is not None
    names = [site.name for site in model.sites]
    hourly = outcome.flows
    players = pd.DataFrame(
        {
            "name": names,
            "alone_cost": outcome.alone_cost,
            "cost": outcome.cost,
            "gain": outcome.alone_cost - outcome.cost,
            "bargaining_power": [site.bargaining_power for site in model.sites],
            "payment": outcome.payment,
            "fixed_cost": fixed_costs(scenario, model),
            **{f"{energy}_kwh": clock.totals(hourly[f"{energy}_kw"]) for energy in _ENERGIES},
            "alone_unserved_kwh": [site.alone_unserved_kwh for site in model.sites],
            "battery_health": _battery_health(model, outcome),
            "fuel_litres": _fuel_litres(model, outcome),
        }
    )
    total = {column: float(players[column].sum()) for column in players.columns[1:]}
    spared_kwh = total["alone_unserved_kwh"] - total["unserved_kwh"]
    costs, unmanaged = costs_table(outcome), play_unmanaged(model.sites)
    players.insert(len(players.columns), "unmanaged_cost", unmanaged.cost)
    kinds = dict.fromkeys(one.name for site in model.sites for one in site.premises.loads.values())
    for kind in ("wind", *kinds) if "wind_kw" in hourly else ():
        players[f"{kind}_kwh"] = clock.totals(hourly[f"{kind}_kw"])
    net_kw = group_net_kw(model.sites, outcome, unmanaged.group_kw)
    figures = {
        "agreed": outcome.agreed,
        "alone_cost": total["alone_cost"],
        "joint_cost": total["cost"],
        "lower_bound": model.lower_bound,
        "saving": total["gain"],
        "gap": model.gap,
        "unmanaged_cost": float(unmanaged.cost.sum()),
        **peak_figures(net_kw),
        **saving_parts(costs),
        **_terms(model, outcome),
        "fixed_cost": total["fixed_cost"],
        "total_cost": total["cost"] + total["fixed_cost"],
        "money_saving": total["gain"] - model.environment.grid.lost_load_price * spared_kwh,
        "lost_load_price": model.environment.grid.lost_load_price,
        "import_kwh": total["import_kwh"],
        "export_kwh": total["export_kwh"],
        "transfer_kwh": total["bought_kwh"],
        "unserved_kwh": total["unserved_kwh"],
        "alone_unserved_kwh": total["alone_unserved_kwh"],
        "curtailed_kwh": total["curtailed_kwh"],
        "diesel_kwh": total["diesel_kwh"],
        "fuel_litres": total["fuel_litres"],
        **_solver_gaps(model, outcome),
        "energy_error_kw": outcome.energy_error_kw,
        "money_error": outcome.money_error,
    }
    traded_kw = hourly["sold_kw"], hourly["bought_kw"]
    transfers = transfers_table(
        names, *traded_kw, clock, total["load_kwh"], model.settlement.prices
    )
    tables = {
        "players.csv": players[: len(model.members)],
        "transfers.csv": transfers,
        "hours.parquet": hours_table(clock, names, hourly),
        "ledger.csv": outcome.ledger.to_frame(),
        "costs.csv": costs,
    }
    if scenario.assets:
        energies = [column for column in players.columns if column.endswith("_kwh")]
        assets = players[["name", *energies, "battery_health"]][len(model.members) :]
        tables["assets.csv"] = assets.drop(columns="alone_unserved_kwh").reset_index(drop=True)
    if clock.day_weights is None:
        tables["bills.csv"] = bills_table(outcome.alone_lines, outcome.lines, clock, names)
    if kinds:
        tables["group.parquet"] = group_table(clock, model.sites, outcome.agreed, net_kw)
    return Findings(figures, tables)


def transfers_table(
    names: Sequence[str],
    sold_kw: Floats,
    bought_kw: Floats,
    clock: Clock,
    load_kwh: float,
    prices: Floats | None = None,
) -> pd.DataFrame:
    """A row for each seller and buyer whose trade is more than rounding beside the load.

    In a large group only those that trade most are named, and `*` stands for all the others.
    """
    if len(names) > MOST_PAIRED:
        turnover_kwh = clock.totals(sold_kw) + clock.totals(bought_kw)
        named = np.sort(np.argsort(-turnover_kwh, kind="stable")[:_NAMED_IN_A_LARGE_GROUP])
        others = ~np.isin(np.arange(len(names)), named)[:, None]
        names = [*(names[row] for row in named), EVERYONE]
        sold_kw, bought_kw = (
            np.vstack([kw[named], kw.sum(axis=0, where=others)]) for kw in (sold_kw, bought_kw)
        )
    traded_kwh = transfers_kwh(sold_kw, bought_kw, clock)
    sellers, buyers = np.nonzero(traded_kwh > 1e-12 * load_kwh)
    members = pd.Series(names).array
    table = pd.DataFrame(
        {
            "seller": members[sellers],
            "buyer": members[buyers],
            "energy_kwh": traded_kwh[sellers, buyers],
        }
    )
    return table if prices is None else table.assign(price=prices[sellers, buyers])


def fixed_costs(scenario: BargainingScenario, model: BargainingModel) -> Floats:
    yearly = [yearly_cost(site, scenario.finance) for site in scenario.sites]
    return model.environment.clock.years * np.array(yearly + [0.0] * len(scenario.assets))


def mode_rows(model: BargainingModel, fixed_cost: float) -> list[dict[str, Any]]:
    """A finished model's totals, with each site alone and with all together."""
    assert model.outcome is not None
    environment, rows = model.environment, []
    alone = play_out(environment, model.sites)
    for outcome, gap in (
        (alone, sum(site.alone_gap for site in model.sites)),
        (model.outcome, model.gap),
    ):
        hourly, health = outcome.flows, _battery_health(model, outcome)
        energies = ("import", "export", "diesel", "unserved", "curtailed")
        rows.append(
            {
                "case": 0,
                "mode": environment.grid.mode,
                "strategy": "alone" if outcome is alone else "together",
                "cost": outcome.cost.sum(),
                "fixed_cost": fixed_cost,
                "total_cost": outcome.cost.sum() + fixed_cost,
                **{f"{one}_kwh": environment.clock.total(hourly[f"{one}_kw"]) for one in energies},
                "battery_health": pd.Series(health).mean(),
                "gap": gap,
                "converged": outcome is alone or bool(model.converged),
            }
        )
    return rows


def fair_price_figures(splits: Splits) -> dict[str, float | None]:
    """Both are None if no flat price leaves nobody worse off, or if nothing is shared."""
    ends = splits.fair_prices() or (np.nan, np.nan)
    names = "lowest_sharing_price", "highest_sharing_price"
    return {name: end if np.isfinite(end) else None for name, end in zip(names, ends, strict=True)}


def settlement_name(rules: SettlementRules) -> str:
    return "own rule" if callable(rules.kind) else rules.kind


def _terms(model: BargainingModel, outcome: BargainingOutcome) -> dict[str, Any]:
    kind = model.settlement_rules.kind
    terms: dict[str, Any] = {"settlement": settlement_name(model.settlement_rules)}
    if callable(kind):
        docstring = kind.__doc__ if inspect.isroutine(kind) else None
        terms["split_rule"] = (docstring or "").strip().partition("\n")[0]
    if steps := model.certificate.capped_steps:
        terms["capped_steps"] = steps
    if model.environment.sharing:
        terms["key_loss"] = model.schedule.key_loss if model.schedule else 0.0
        if model.schedule:
            terms |= fair_price_figures(Splits(model))
    return terms


def _solver_gaps(model: BargainingModel, outcome: BargainingOutcome) -> dict[str, float]:
    gaps = {"settlement_gap": model.settlement.gap} if outcome.agreed else {}
    if alone_gap := model.scheduling.alone_gap:
        gaps["alone_gap"] = alone_gap
    if commitment := model.scheduling.commitment:
        gaps["commitment_gap"] = float(commitment.cost - commitment.bound)
    return gaps


def _battery_health(model: BargainingModel, outcome: BargainingOutcome) -> list[float]:
    discharged_kwh = model.environment.clock.totals(outcome.flows["discharge_kw"])
    batteries = (site.built_battery(outcome.agreed) for site in model.sites)
    return [
        battery.state_of_health(kwh) if battery.capacity_kwh else np.nan
        for battery, kwh in zip(batteries, discharged_kwh, strict=True)
    ]


def _fuel_litres(model: BargainingModel, outcome: BargainingOutcome) -> list[float]:
    return [
        model.environment.clock.total(site.diesel.diesel.litres(output_kw)) if site.diesel else 0.0
        for site, output_kw in zip(model.sites, outcome.diesel_kw, strict=True)
    ]


def yearly_cost(site: SiteEntry, finance: Finance) -> float:
    """Of its equipment of a given size."""
    given = sum(size * costs.yearly for _, size, costs in given_equipment(site, finance))
    return given + (site.diesel.yearly_cost(finance) if site.diesel else 0.0)
