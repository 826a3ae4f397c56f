"""The plots of a pricing result. Each draws on the matplotlib axes that it is given."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ....negotiation.pricing.day import FIXED_TARIFF, NO_GAME, OUTCOMES, STACKELBERG
from ...reporting import style
from ...reporting.style import Axes
from ...results.result import Result, local_times
from .tables import column_for

MOST_USERS = 20
TITLES = {NO_GAME: "Nobody shifts", FIXED_TARIFF: "Fixed tariff", STACKELBERG: "Own prices"}
PV_USES = {
    "pv_to_users_kwh": ("To users", style.YELLOW),
    "pv_to_battery_kwh": ("To the battery", style.SKY),
    "pv_to_grid_kwh": ("To the grid", style.PURPLE),
    "curtailed_kwh": ("Curtailed", style.GREY),
}
_COLOURS = {NO_GAME: style.GREY, FIXED_TARIFF: style.ORANGE, STACKELBERG: style.BLUE}


def prices(result: Result, ax: Axes) -> None:
    """The price in each hour of the mean day, under each outcome."""
    _draw_mean_days(result, ax, result.prices["price"])
    ax.set_ylabel(style.in_money("Price per kWh"))
    ax.set_ylim(bottom=min(ax.get_ylim()[0], 0))


def loads(result: Result, ax: Axes) -> None:
    """The users' total load over the mean day under each outcome, and the PV on offer."""
    dispatch = result.dispatch
    _draw_mean_days(result, ax, dispatch["load_kw"])
    pv_kw = _mean_day(result, dispatch["pv_kw"] + dispatch["curtailed_kw"], NO_GAME)
    if np.nanmax(pv_kw) > 0:
        ax.stairs(pv_kw, range(25), fill=True, color=style.YELLOW, alpha=0.4, zorder=0, label="PV")
    ax.set_ylabel("kW")
    ax.set_ylim(bottom=0)


def bills(result: Result, ax: Axes) -> None:
    """Each user's bill under each outcome; in a large group, for those with the largest bills."""
    players = style.largest(result.players, result.players[column_for("bill", NO_GAME)], MOST_USERS)
    places = np.arange(len(players))
    for offset, name in zip((-0.27, 0, 0.27), OUTCOMES, strict=True):
        bill = players[column_for("bill", name)]
        ax.barh(places + offset, bill, 0.27, color=_COLOURS[name], label=TITLES[name])
    style.rows(ax, [*map(style.label, players["name"])], style.in_money("Bill"))


def pv_use(result: Result, ax: Axes) -> None:
    """Where the PV energy went, under each outcome."""
    left = np.zeros(len(OUTCOMES))
    for figure, (title, colour) in PV_USES.items():
        energy_kwh = np.array([result.summary["outcomes"][name][figure] for name in OUTCOMES])
        if energy_kwh.max() > 1e-9 or figure == "pv_to_users_kwh":
            ax.barh(list(TITLES.values()), energy_kwh, 0.6, left=left, color=colour, label=title)
        left = left + energy_kwh
    ax.set(xlabel="kWh", ylim=(len(OUTCOMES) - 0.5, -0.5))
    style.thousands(ax, "x")


def battery_sizes(result: Result, ax: Axes) -> None:
    """The operator's profit against the size of its battery, under each outcome."""
    sizes, summary = result.battery_sizes, result.summary
    for name in OUTCOMES:
        rows = sizes[sizes["outcome"] == name]
        profit = rows["operator_profit"]
        ax.plot(rows["battery_kwh"], profit, "o-", c=_COLOURS[name], label=TITLES[name])
    chosen = summary["battery_kwh"], summary["outcomes"][STACKELBERG]["operator_profit"]
    ax.plot(*chosen, "o", ms=14, mfc="none", c=style.INK, label="Chosen")
    ax.set(xlabel="Battery capacity (kWh)", ylabel=style.in_money("Operator's profit"))
    ax.margins(y=0.12)
    style.thousands(ax)


def search(result: Result, ax: Axes) -> None:
    """The best profit found so far on the first day with the smallest battery, round by round."""
    rounds = result.rounds
    rounds = rounds[
        (rounds["day"] == rounds["day"].iloc[0])
        & (rounds["phase"] == "search")
        & (rounds["battery_kwh"] == rounds["battery_kwh"].min())
    ]
    ax.step(rounds["round"], rounds["best_profit"], where="post", c=style.BLUE)
    ax.set(xlabel="Round", ylabel=style.in_money("Best profit so far"))
    style.thousands(ax)


def _mean_day(result: Result, values: pd.Series[float], outcome: str) -> np.ndarray:
    """By local hour. `values` has the rows of dispatch.csv, which prices.csv shares."""
    rows = result.dispatch[result.dispatch["outcome"] == outcome]
    hours = local_times(result, rows["time"]).hour
    weights = np.bincount(hours, rows["weight"], 24)
    totals = np.bincount(hours, rows["weight"] * values[rows.index], 24)
    return totals / np.where(weights > 0, weights, np.nan)


def _draw_mean_days(result: Result, ax: Axes, values: pd.Series[float]) -> None:
    for name, width in zip(OUTCOMES, (3.5, 1.8, 1.8), strict=True):
        day = _mean_day(result, values, name)
        ax.stairs(day, range(25), baseline=None, color=_COLOURS[name], lw=width, label=TITLES[name])
    ax.set_xticks(range(0, 25, 3), [f"{hour:02}:00" for hour in range(0, 25, 3)])
    ax.set_xlim(0, 24)
    style.thousands(ax)


ALL = (prices, loads, bills, pv_use, battery_sizes, search)
