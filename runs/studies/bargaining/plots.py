"""The plots of a bargaining result. Each draws on the matplotlib axes that it is given."""

import numpy as np
import pandas as pd

from ....environment import InputError
from ...reporting import style
from ...reporting.style import Axes
from ...results.result import Result, local_times
from .device_plots import device_day, peaks
from .group_table import device_names
from .investment_report import size_curve
from .titles import device_columns, gain_columns, title_of, with_assets

MOST_SITES = 24
_WEEK_HOURS = 168
_LEAST_SHORTFALL = 1e-12


def bills(result: Result, ax: Axes) -> None:
    """Each site's cost alone and together; in a large group, for those with the largest bills."""
    players = style.largest(result.players, result.players["alone_cost"], MOST_SITES)
    places = np.arange(len(players))
    ax.barh(places - 0.2, players["alone_cost"], 0.4, color=style.GREY, label="Alone")
    ax.barh(places + 0.2, players["cost"], 0.4, color=style.BLUE, label="Together")
    measure = "Cost (below zero, the site is paid)" if players["cost"].min() < 0 else "Cost"
    style.money_rows(ax, players["name"], measure)


def transfers(result: Result, ax: Axes) -> None:
    """The energy from each site to each other; in a large group, for those that trade most."""
    players = with_assets(result)
    names = style.largest(players, players["bought_kwh"] + players["sold_kwh"], MOST_SITES)["name"]
    pairs = result.transfers.pivot_table("energy_kwh", "seller", "buyer", aggfunc="sum")
    energy_kwh = pairs.reindex(index=names, columns=names).fillna(0.0).to_numpy(float)
    edges = np.arange(len(names) + 1) - 0.5
    mesh = ax.pcolormesh(edges, edges, energy_kwh, cmap="Blues", vmin=0, edgecolors="white")
    labels = [style.label(name) for name in names]
    ax.set_xticks(range(len(names)), labels, rotation=40, ha="right", rotation_mode="anchor")
    ax.set_yticks(range(len(names)), labels)
    ax.set(xlabel="Buyer", ylabel="Seller", ylim=(edges[-1], edges[0]))
    if len(names) <= 10:
        decimals = 0 if energy_kwh.max() >= 100 else 1
        for (seller, buyer), kwh in np.ndenumerate(energy_kwh):
            if kwh > 0:
                colour = "white" if kwh > 0.6 * energy_kwh.max() else style.INK
                ax.text(buyer, seller, f"{kwh:,.{decimals}f}", ha="center", va="center", c=colour)
    ax.figure.colorbar(mesh, ax=ax, label="kWh", format="{x:,.10g}")


def week(result: Result, ax: Axes) -> None:
    """The whole group's energy flows in the week in which most is traded."""
    group = result.hours.drop(columns=["agent", "weight"]).groupby("time").sum()
    times = local_times(result, group.index)
    minutes = result.scenario.time.step_minutes
    steps = _WEEK_HOURS * 60 // minutes
    starts = np.flatnonzero((times == times.normalize())[: max(len(times) - steps + 1, 0)])
    traded = np.concatenate([[0], group["bought_kw"].cumsum()])
    first = starts[np.argmax(traded[starts + steps] - traded[starts])] if len(starts) else 0
    group = group.iloc[first : first + steps]
    edges = pd.date_range(times[first], periods=len(group) + 1, freq=f"{minutes}min")
    style.stacked_flows(ax, group, edges, device_columns(device_names(result.tables)))
    if group["bought_kw"].max() > 1e-9:
        ax.stairs(group["bought_kw"], edges, baseline=None, color=style.BLUE, label="Between sites")
    ax.set_ylabel("kW")


def convergence(result: Result, ax: Axes) -> None:
    """The proven distance from the cheapest schedule, round by round."""
    rounds = result.rounds.dropna(subset="gap")
    # Until all diesel units are committed, the only bound is far too low to be of interest.
    if len(committing := rounds.index[rounds["phase"] == "commitment"]):
        rounds = rounds.loc[committing.max() :]
    least_shown = rounds["allowed_gap"].min() / 10
    gap = rounds["gap"].clip(lower=least_shown)
    ax.plot(rounds["round"], gap, ".-", c=style.BLUE, label="The most that could still be saved")
    ax.plot(rounds["round"], rounds["allowed_gap"], "--", c=style.GREEN, label="Close enough")
    ax.set(yscale="log", xlabel="Round", ylabel=style.in_money("Money"))
    ax.set_ylim(bottom=min(gap.min(), rounds["allowed_gap"].iloc[-1]) / 3)
    style.whole_ticks(ax)
    style.thousands(ax)
    ax.yaxis.set_minor_formatter("")


def splits(result: Result, ax: Axes) -> None:
    """Each site's gain under each compared split; in a large group, for those that differ most."""
    _table(result, "splits", 'a split, such as "shapley", in bargaining.compare')
    gains = result.players.set_index("name")[list(columns := gain_columns(result))]
    gains = gains[gains.index.isin(gains.std(axis=1, ddof=0).nlargest(MOST_SITES).index)]
    places = np.arange(len(gains))
    for number, (column, title) in enumerate(columns.items()):
        shift = 0.6 * ((number + 0.5) / len(columns) - 0.5)
        marker, colour = "osD^vPX*"[number % 8], style.PALETTE[number % len(style.PALETTE)]
        ax.plot(gains[column], places + shift, marker, color=colour, label=title)
    for place in places[::2]:
        ax.axhspan(place - 0.5, place + 0.5, color="#f3f5f7", zorder=0)
    style.money_rows(ax, gains.index, "Gain over going alone")


def searches(result: Result, ax: Axes) -> None:
    """How near each search has come to the exact split, in the median over its trials."""
    progress = _table(result, "search_progress", '"searches" in bargaining.compare')
    by_search = progress.groupby("search", sort=False)
    for colour, (name, steps) in zip(style.PALETTE, by_search, strict=False):
        shortfall = steps["shortfall"].clip(lower=_LEAST_SHORTFALL)
        ax.plot(steps["evaluations"], shortfall, color=colour, label=title_of(str(name)))
    ax.set(xscale="log", yscale="log", xlabel="Splits tried", ylabel="Shortfall")
    style.thousands(ax, "x")
    ax.yaxis.set_major_formatter("{x:.0e}")
    ax.yaxis.set_minor_formatter("")


def uncertainty(result: Result, ax: Axes) -> None:
    """The range of each site's gain under errors; in a large group, for those most at risk."""
    table = _table(result, "uncertainty", "a [bargaining.uncertainty] table")
    table = table.nsmallest(MOST_SITES, "gain_p05").sort_index()
    places, width = np.arange(len(table)), table["gain_p95"] - table["gain_p05"]
    ax.barh(places, width, 0.5, left=table["gain_p05"], color=style.SKY, label="Nine times in ten")
    ax.plot(table["planned_gain"], places, "|", color=style.INK, markersize=14, label="Planned")
    ax.use_sticky_edges = False
    style.money_rows(ax, table["name"], "Gain over going alone")


def _table(result: Result, name: str, needs: str) -> pd.DataFrame:
    if f"{name}.csv" not in result.tables:
        raise InputError(f"this result has no table '{name}'. It needs {needs}.")
    return result.tables[f"{name}.csv"]


ALL = (
    bills,
    transfers,
    week,
    peaks,
    device_day,
    convergence,
    splits,
    searches,
    uncertainty,
    size_curve,
)
