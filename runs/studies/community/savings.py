"""The net saving: against no units and no trading, with new equipment and without subsidies."""

import pandas as pd

from ....agents.sizing.unit import UNIT_KINDS
from ....negotiation.community.days import Days
from ....negotiation.community.stages import Stages


def with_net_gains(players: pd.DataFrame, ledger: pd.DataFrame) -> pd.DataFrame:
    """Adds each member's side of the net saving. Its `net_gain` counts the subsidy that it gets.

    Units do not exist in the baseline. Other members' equipment is there on both sides.
    """
    subsidies, names = ledger[ledger["item"] == "subsidy"], players["name"]
    received, repaid = (
        subsidies.groupby(side)["amount"].sum().reindex(names, fill_value=0.0).to_numpy()
        for side in ("payee", "payer")
    )
    is_unit = players["kind"].isin(UNIT_KINDS)
    baseline_cost = players["alone_cost"].mask(is_unit, 0.0)
    new_equipment_cost = players["fixed_cost"].where(is_unit, 0.0)
    return players.assign(
        baseline_cost=baseline_cost,
        new_equipment_cost=new_equipment_cost,
        subsidy=received - repaid,
        net_gain=baseline_cost - players["cost"] - new_equipment_cost,
    )


def net_figures(players: pd.DataFrame) -> dict[str, float]:
    """The totals of a table from `with_net_gains`."""
    total = players.select_dtypes("number").sum()
    return {
        "net_saving": float(total["net_gain"] - total["subsidy"]),
        **{key: float(total[key]) for key in ("baseline_cost", "new_equipment_cost", "subsidy")},
        "total_cost": float(total["cost"] + total["subsidy"] + total["fixed_cost"]),
    }


def saving_parts(stages: Stages, figures: dict[str, float]) -> dict[str, float]:
    """What each stage saves on the one before it. `figures` are from `net_figures`."""
    baseline = figures["baseline_cost"]

    def saved(days: Days | None) -> float:
        if days is None:
            return 0.0
        if days is stages.pricing:
            return figures["net_saving"]
        equipment = figures["new_equipment_cost"] if days.members.units else 0.0
        cost = sum(days.total(name).sum() for name in ("payment", "own_cost", "subsidy"))
        return float(baseline - cost - equipment)

    traded, built, priced = map(saved, stages)
    return {
        "trading_saving": traded,
        "building_saving": built - traded,
        "pricing_saving": priced - built,
    }


def lost_load_figures(
    players: pd.DataFrame, net_saving: float, price: float, on_batteries: float
) -> dict[str, float]:
    """The net saving parted into money, and load that is no longer lost at `price` per kWh.

    `on_batteries` is what is saved at that price on the energy that batteries lack at the end.
    """
    baseline_kwh = float(players["baseline_unserved_kwh"].sum())
    avoided = price * (baseline_kwh - float(players["unserved_kwh"].sum())) + on_batteries
    return {
        "baseline_unserved_kwh": baseline_kwh,
        "lost_load_price": price,
        "lost_load_saving": avoided,
        "money_saving": net_saving - avoided,
    }
