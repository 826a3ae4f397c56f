"""The plots of a sizing result. Each draws on the matplotlib axes that it is given.

Where microgrids are separate, `microgrid` picks one; the default is the first.
"""

from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd

from ...reporting import style
from ...reporting.style import Axes
from ...reporting.words import as_money
from ...results.result import Result

MOST_STRUCTURES = 16
ENERGIES = {
    "served_kwh": ("Served by the units", style.GREEN),
    "import_kwh": ("Imported", style.GREY),
    "unserved_kwh": ("Not served", style.RED),
    "export_kwh": ("Exported", style.PURPLE),
    "curtailed_kwh": ("Curtailed", style.YELLOW),
}


def network_of(result: Result, microgrid: str | None = None) -> dict[str, Any]:
    """A network's entry in the summary."""
    networks: dict[str, dict[str, Any]] = {one["name"]: one for one in result.summary["networks"]}
    return networks[microgrid or next(iter(networks))]


def compared(result: Result, microgrid: str | None = None) -> pd.DataFrame:
    """A network's compared structures: the grand coalition, then the most profitable first."""
    table, name = result.structures, network_of(result, microgrid)["name"]
    table = table[table["compared"] & (table["microgrid"] == name)]
    others = table.iloc[1:].sort_values("total_profit", ascending=False, kind="stable")
    return pd.concat([table.iloc[:1], others])


def profits(result: Result, ax: Axes, *, microgrid: str | None = None) -> None:
    """Each unit's profit under each structure, and their total."""
    structures = compared(result, microgrid).head(MOST_STRUCTURES)
    table = result.players.pivot_table("profit", "structure", "name").loc[structures["structure"]]
    places, gains, losses = np.arange(len(table)), np.zeros(len(table)), np.zeros(len(table))
    for name, colour in _colours(result, microgrid).items():
        profit = table[name].to_numpy()
        left = np.where(profit > 0, gains, losses)
        ax.barh(places, profit, 0.6, left=left, color=colour, label=_legend(name))
        gains, losses = gains + np.maximum(profit, 0), losses + np.minimum(profit, 0)
    ax.plot(structures["total_profit"], places, "D", c=style.INK, mec="white", label="Total")
    ax.axvline(0, color=style.INK, linewidth=0.8)
    ax.use_sticky_edges = False
    _by_structure(ax, structures, style.in_money("Profit a year"))


def energy(result: Result, ax: Axes, *, microgrid: str | None = None) -> None:
    """How the load is met under each structure, and what becomes of the surplus."""
    structures = compared(result, microgrid).head(MOST_STRUCTURES)
    left = np.zeros(len(structures))
    for column, (name, colour) in ENERGIES.items():
        mwh = structures[column].to_numpy() / 1000
        ax.barh(np.arange(len(mwh)), mwh, 0.6, left=left, color=colour, label=name)
        left = left + mwh
    ax.axvline(structures["load_kwh"].iloc[0] / 1000, color=style.INK, ls="--", label="Load")
    _by_structure(ax, structures, "MWh a year")


def paths(result: Result, ax: Axes, *, structure: str | None = None) -> None:
    """The capacities announced round by round, a line for each start.

    The default structure is the first network's with the most coalitions.
    """
    if structure is None:
        own = compared(result)
        structure = own["structure"].iloc[int(own["coalitions"].argmax())]
    table = result.paths[result.paths["structure"] == structure]
    shown = result.structures.set_index("structure")["start"].to_dict()[structure]
    for name, colour in _colours(result, table["microgrid"].iloc[0]).items():
        for start, path in table[table["name"] == name].groupby("start"):
            capacities = path["capacity"].to_numpy()
            if start == shown:
                ax.plot(capacities, ".-", c=colour, lw=2, label=_legend(name))
            else:
                ax.plot(capacities, c=colour, lw=1, alpha=0.4)
    ax.set(xlabel="Round (0 is the opening)", ylabel="kW, or kWh for a battery")
    style.whole_ticks(ax)
    style.thousands(ax)
    style.legend_above(ax, 5)


def sensitivity(result: Result, ax: Axes, *, microgrid: str | None = None) -> None:
    """The grand coalition's profit when the price or the discount rate changes."""
    network, table = network_of(result, microgrid), result.sensitivity
    table = table[table["microgrid"] == network["name"]]
    totals = table.groupby(["parameter", "value"])["profit"].sum()
    cases = [(p, value) for p in ("price", "discount_rate") for value in totals[p].index]
    base = network["grand_profit"]
    profit = np.array([totals[case] for case in cases])
    colours = [style.BLUE if parameter == "price" else style.ORANGE for parameter, _ in cases]
    bars = ax.barh(np.arange(len(cases)), profit - base, 0.6, left=base, color=colours)
    changes = [round(one - base) for one in profit]
    ax.bar_label(bars, [f"{change:+,}" if change else "" for change in changes], padding=3)
    ax.axvline(base, color=style.INK, linewidth=0.8)
    ax.use_sticky_edges = False
    ax.margins(x=0.15)
    labels = [style.label(terms_label(*case), 44) for case in cases]
    style.rows(ax, labels, style.in_money("The grand coalition's profit a year"))
    ax.locator_params(axis="x", nbins=6)


def terms_label(parameter: str, value: float) -> str:
    if parameter == "price":
        return f"Price {as_money(f'{value:.4g}')}"
    return f"Discount rate {100 * value:.4g}%"


def _colours(result: Result, microgrid: str | None) -> dict[str, str]:
    return dict(zip(network_of(result, microgrid)["units"], cycle(style.PALETTE)))


def _legend(name: str) -> str:
    """Matplotlib leaves out a label that starts with an underscore."""
    return f" {style.label(name, 18)}"


def _by_structure(ax: Axes, structures: pd.DataFrame, measure: str) -> None:
    labels = [
        style.label(name, 44) + ("" if ending == "equilibrium" else "\n(no equilibrium)")
        for name, ending in structures[["structure", "ending"]].to_numpy()
    ]
    style.rows(ax, labels, measure)
    ax.locator_params(axis="x", nbins=6)


ALL = (profits, energy, paths, sensitivity)
