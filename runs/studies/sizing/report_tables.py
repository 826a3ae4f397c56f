"""The tables that the terminal and the report show for one network of a sizing result."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from ....negotiation.sizing.outcome import COSTS
from ...reporting.page import Table
from ...reporting.words import money, number, percent
from ...results.result import Result
from .plots import compared, terms_label

Network = Mapping[str, Any]

_MOST_UNITS_ACROSS_A_TERMINAL = 3
_ITEMS = {
    "sales": "Energy sold",
    "subsidy": "Subsidy",
    "reserve": "Reserve",
    "salvage": "Salvage",
    "charging_cost": "Charging",
    "import_cost": "Imports",
    "unserved_cost": "Load not served",
    "capital_cost": "Capital",
    "upkeep": "Upkeep",
}
_ENDINGS = {
    "equilibrium": "equilibrium",
    "cycle": "none found: cycle",
    "unsettled": "none found: still moving",
    "stalled": "none found: stalled",
}


def players(result: Result, structure: str) -> pd.DataFrame:
    return result.players[result.players["structure"] == structure]


def about(result: Result, network: Network, caption: str) -> str:
    """Say which microgrid a caption is about, if there are several."""
    return f"{network['name']}: {caption}" if len(result.summary["networks"]) > 1 else caption


def measure(kind: str) -> str:
    return "kWh" if kind == "battery" else "kW"


def size(capacity: float) -> str:
    return number(capacity, 2 if 0 < capacity < 100 else 0)


def regret_share(part: float) -> str:
    return "under 0.001%" if part < 1e-5 else percent(part, 1, 3)


def capacities(result: Result, network: Network) -> Table:
    """After table 2 of Ali et al."""
    headings, rows = _capacity_headings(result, network), []
    for structure in compared(result, network["name"]).to_dict("records"):
        own = players(result, structure["structure"])
        sizes = [
            size(capacity) + ("*" if bound in ("lower", "upper") else "")
            for capacity, bound in own[["capacity", "bound"]].to_numpy()
        ]
        mark = "" if structure["ending"] == "equilibrium" else " (no equilibrium)"
        rows.append([structure["structure"] + mark, *sizes, number(structure["total_profit"])])
    caption = "Capacities, and the total profit a year."
    if any(cell.endswith("*") for row in rows for cell in row[1:]):
        caption += " * On a bound."
    return Table(["Structure", *headings, "Profit"], rows, (), about(result, network, caption))


def for_terminal(result: Result, network: Network) -> list[Table]:
    """The capacities; of many units, only those in the grand coalition."""
    table = capacities(result, network)
    if len(network["units"]) <= _MOST_UNITS_ACROSS_A_TERMINAL:
        return [table]
    sizes = list(zip(table.headings[1:-1], table.rows[0][1:-1], strict=True))
    caption = "* On a bound." if any(cell.endswith("*") for _, cell in sizes) else ""
    return [
        Table(["Structure", "Profit a year"], [[row[0], row[-1]] for row in table.rows]),
        Table(["Unit", "Capacity together"], sizes, (), caption),
    ]


def accounts(result: Result, structure: str, title: str) -> Table:
    own, rows = players(result, structure), []
    for item, heading in _ITEMS.items():
        amounts = -own[item] if item in COSTS else own[item]
        rows.append([heading, *map(number, amounts), number(amounts.sum())])
    footer = ["Profit", *map(number, own["profit"]), number(own["profit"].sum())]
    return Table(["A year", *own["name"], "All"], rows, footer, f"{title}: {structure}.")


def shapley(result: Result, network: Network) -> Table:
    """After table 3 of Ali et al."""
    table = result.shapley.merge(players(result, network["grand_coalition"]), on="name")
    titles = "Each on its own", "Together, unshared", "Shapley value"
    columns = dict(zip(("alone_profit", "profit", "value"), titles, strict=True))
    caption = (
        f"Profit a year. The Shapley values are {'not ' * (not network['in_core'])}in the core."
    )
    return Table.of_members("Unit", table, columns, number, about(result, network, caption))


def energy(result: Result, network: Network) -> Table:
    columns = {
        "served_kwh": "Served by units",
        "import_kwh": "Imported",
        "unserved_kwh": "Not served",
        "export_kwh": "Exported",
        "curtailed_kwh": "Curtailed",
    }
    table = compared(result, network["name"])[["structure", *columns]]
    rows = [[name, *map(number, kwh)] for name, *kwh in table.to_numpy()]
    caption = about(result, network, "Energy in kWh a year.")
    return Table(["Structure", *columns.values()], rows, (), caption)


def sensitivity(result: Result, network: Network) -> Table:
    """After table 4 of Ali et al."""
    table, rows = result.sensitivity[result.sensitivity["microgrid"] == network["name"]], []
    for parameter in ("price", "discount_rate"):
        for _, own in table[table["parameter"] == parameter].groupby("value"):
            profits = (number(own[column].sum()) for column in ("profit", "profit_unresized"))
            terms = terms_label(parameter, own["value"].iloc[0])
            rows.append([terms, *map(size, own["capacity"]), *profits])
    headings = ["Terms", *_capacity_headings(result, network), "Profit", "If not resized"]
    caption = "The best capacities and profit a year, and the profit at the original capacities."
    return Table(headings, rows, (), about(result, network, caption))


def regrets(result: Result, network: Network) -> Table:
    rows = []
    for structure in compared(result, network["name"]).to_dict("records"):
        coalitions = players(result, structure["structure"]).drop_duplicates("coalition")
        found = structure["equilibria"]
        rows.append(
            [
                structure["structure"],
                f"{found} equilibria" if found > 1 else _ENDINGS[structure["ending"]],
                " | ".join(map(money, coalitions["coalition_regret"])),
                regret_share(structure["max_regret"]),
            ]
        )
    caption = "Each coalition's regret a year, and the largest as a part of the joint profit."
    headings = ["Structure", "Result", "Regrets", "Largest"]
    return Table(headings, rows, (), about(result, network, caption), text_columns=2)


def _capacity_headings(result: Result, network: Network) -> list[str]:
    units = players(result, network["grand_coalition"])[["name", "kind"]]
    return [f"{name} {measure(kind)}" for name, kind in units.to_numpy()]
