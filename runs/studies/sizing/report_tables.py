"""The tables that the terminal and the report show for one network of a sizing result."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from ....negotiation.sizing.outcome import COSTS
from ...reporting.page import Table
from ...reporting.words import money, number, percent, whole_money
from ...results.result import Result
from .plots import ENERGIES, compared, terms_label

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
    "profit": "Profit",
}
_ENDINGS = {
    "equilibrium": "equilibrium",
    "cycle": "none found: cycle",
    "unsettled": "none found: still moving",
    "stalled": "none found: stalled",
}


def players(result: Result, structure: str) -> pd.DataFrame:
    return result.players[result.players["structure"] == structure]


def grand(result: Result, network: Network) -> pd.DataFrame:
    return players(result, network["grand_coalition"])


def each_alone(result: Result, network: Network) -> "pd.Series[Any] | None":
    """The row of the structure in which every unit stands alone, if that was played."""
    table = result.structures[result.structures["microgrid"] == network["name"]]
    alone = table[table["coalitions"] == len(network["units"])]
    return None if alone.empty else alone.iloc[0]


def about(result: Result, network: Network, caption: str) -> str:
    """Say which microgrid a caption is about, if there are several."""
    return f"{network['name']}: {caption}" if len(result.summary["networks"]) > 1 else caption


def measure(kind: str) -> str:
    return "kWh" if kind == "battery" else "kW"


def size(capacity: float) -> str:
    return number(capacity, 2 if 0 < capacity < 100 else 0)


def regret_share(part: float) -> str:
    return "under 0.001%" if part < 1e-5 else percent(part, 1, 3)


def regret_scale(figures: Network) -> str:
    """What regret is a part of, for a network or a whole summary."""
    return "profit or gain, whichever is smaller" if "grand_gain" in figures else "profit"


def capacities(result: Result, network: Network) -> Table:
    """After table 2 of Ali et al."""
    rows = []
    totals = _present(result.structures, {"total_profit": "Profit", "total_gain": "Gain"})
    for structure in compared(result, network["name"]).to_dict("records"):
        own = players(result, structure["structure"])
        sizes = [
            size(capacity) + ("*" if bound in ("lower", "upper") else "")
            for capacity, bound in own[["capacity", "bound"]].to_numpy()
        ]
        mark = "" if structure["ending"] == "equilibrium" else " (no equilibrium)"
        amounts = (whole_money(structure[column]) for column in totals)
        rows.append([structure["structure"] + mark, *sizes, *amounts])
    caption = f"Capacities, and the total profit a year.{_about_gain(network)}"
    if any(cell.endswith("*") for row in rows for cell in row[1:]):
        caption += " * On a bound."
    headings = ["Structure", *_capacity_headings(result, network), *totals.values()]
    return Table(headings, rows, (), about(result, network, caption))


def for_terminal(result: Result, network: Network) -> list[Table]:
    """The capacities; of many units, only those in the grand coalition."""
    table = capacities(result, network)
    if len(network["units"]) <= _MOST_UNITS_ACROSS_A_TERMINAL:
        return [table]
    end = 1 + len(network["units"])
    sizes = list(zip(table.headings[1:end], table.rows[0][1:end], strict=True))
    totals = [[row[0], *row[end:]] for row in table.rows]
    caption = "* On a bound." if any(cell.endswith("*") for _, cell in sizes) else ""
    return [
        Table(["Structure", *table.headings[end:]], totals, (), f"A year.{_about_gain(network)}"),
        Table(["Unit", "Capacity together"], sizes, (), caption),
    ]


def accounts(result: Result, structure: str, title: str) -> Table:
    own = players(result, structure)
    lines = {name: -own[item] if item in COSTS else own[item] for item, name in _ITEMS.items()}
    caption = f"{title}: {structure}."
    if "gain" in own:
        lines |= {"If nothing is built": own["profit"] - own["gain"], "Gain": own["gain"]}
        subsidy = own["net_subsidy"].sum()
        if abs(repaid := own["subsidy"].sum() - subsidy) >= 0.5:
            back, left = whole_money(repaid), whole_money(subsidy)
            caption += f" Charging pays back {back} of subsidy, leaving {left}."
        if abs(exports := own["export_income"].sum()) >= 0.5:
            caption += f" Exports bring {whole_money(exports)} of the income."
    *rows, last = ([name, *map(whole_money, [*line, line.sum()])] for name, line in lines.items())
    return Table(["A year", *own["name"], "All"], rows, last, caption)


def shapley(result: Result, network: Network) -> Table:
    """After table 3 of Ali et al."""
    together = grand(result, network)[["name", "profit"]]
    table = result.shapley.merge(together, on="name")
    titles = "Each on its own", "Together, unshared", "Shapley value", "Its gain"
    keys = "alone_profit", "profit", "value", "gain"
    columns = _present(table, dict(zip(keys, titles, strict=True)))
    verdict = "in the core" if network["in_core"] else "not in the core"
    caption = f"Profit a year. The Shapley values are {verdict}."
    return Table.of_members("Unit", table, columns, whole_money, about(result, network, caption))


def energy(result: Result, network: Network) -> Table:
    table = compared(result, network["name"])
    columns: dict[str, Iterable[str]] = {"Structure": table["structure"]}
    columns |= {title: map(number, table[column]) for column, (title, _) in ENERGIES.items()}
    return Table.of_columns(columns, about(result, network, "Energy in kWh a year."))


def sensitivity(result: Result, network: Network) -> Table:
    """After table 4 of Ali et al."""
    table, rows = result.sensitivity[result.sensitivity["microgrid"] == network["name"]], []
    titles = {"profit": "Profit", "gain": "Gain", "profit_unresized": "If not resized"}
    totals = _present(table, titles)
    for parameter in ("price", "discount_rate"):
        for _, own in table[table["parameter"] == parameter].groupby("value"):
            profits = (whole_money(own[column].sum()) for column in totals)
            terms = terms_label(parameter, own["value"].iloc[0])
            rows.append([terms, *map(size, own["capacity"]), *profits])
    headings = ["Terms", *_capacity_headings(result, network), *totals.values()]
    caption = "The best capacities and profit a year, and the profit at the original capacities."
    return Table(headings, rows, (), about(result, network, caption))


def regrets(result: Result, network: Network) -> Table:
    rows = []
    for structure in compared(result, network["name"]).to_dict("records"):
        coalitions = players(result, structure["structure"]).drop_duplicates("coalition")
        found = structure["equilibria"]
        ending = f"{found} equilibria" if found > 1 else _ENDINGS[structure["ending"]]
        each = " | ".join(map(money, coalitions["coalition_regret"]))
        rows.append([structure["structure"], ending, each, regret_share(structure["max_regret"])])
    scale = regret_scale(network)
    caption = f"Each coalition's regret a year, and the largest as a part of the joint {scale}."
    headings = ["Structure", "Result", "Regrets", "Largest"]
    return Table(headings, rows, (), about(result, network, caption), text_columns=2)


def _present(table: pd.DataFrame, titles: dict[str, str]) -> dict[str, str]:
    """Results saved by earlier versions have no gains."""
    return {column: title for column, title in titles.items() if column in table}


def _about_gain(network: Network) -> str:
    if "unbuilt_profit" not in network:
        return ""
    unbuilt = whole_money(network["unbuilt_profit"])
    return f" The gain is over building nothing, where the profit is {unbuilt}."


def _capacity_headings(result: Result, network: Network) -> list[str]:
    units = grand(result, network)[["name", "kind"]]
    return [f"{name} {measure(kind)}" for name, kind in units.to_numpy()]
