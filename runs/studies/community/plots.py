"""The plots of a community's result. Each draws on the matplotlib axes that it is given."""

import datetime as dt

import numpy as np
import pandas as pd

from ....environment.errors import InputError
from ...reporting import style
from ...reporting.style import Axes
from ...results.result import Result, local_times
from ..bargaining.titles import device_columns
from . import headline

MOST_MEMBERS = 45
KINDS = {
    "site": ("Sites", style.BLUE),
    "user": ("Users", style.ORANGE),
    "operator": ("Operator", style.PURPLE),
    "wind": ("Units", style.GREEN),
    "solar": ("Units", style.GREEN),
    "battery": ("Units", style.GREEN),
}
_LONG_RUN_DAYS = 90


def _devices(flows: pd.DataFrame) -> dict[str, str]:
    return device_columns(name for name in ("car", "heat_pump") if f"{name}_kw" in flows)


def local_hours(result: Result) -> pd.DataFrame:
    """The whole community's hours, by the wall clock."""
    hours = result.community
    return hours.drop(columns="time").set_axis(local_times(result, hours["time"]))


def typical_day(result: Result) -> dt.date:
    """The whole day whose forecast error is the median one."""
    days = result.days.iloc[1:-1] if len(result.days) > 2 else result.days
    return days.sort_values("error_kwh")["day"].iloc[len(days) // 2].date()


def days_per_step(result: Result) -> int:
    return 7 if len(result.days) > _LONG_RUN_DAYS else 1


def year(result: Result, ax: Axes) -> None:
    """Where the energy came from and went, in kWh a day; over a long run, by the week."""
    by_day = local_hours(result).resample("D").sum() * (result.scenario.time.step_minutes / 60)
    step = days_per_step(result)
    means = by_day.resample(f"{step}D").mean().drop(columns=["charge_kw", "discharge_kw"])
    edges = pd.DatetimeIndex([*means.index, by_day.index[-1] + pd.Timedelta(days=1)])
    style.stacked_flows(ax, means, edges, _devices(means))
    ax.set_ylabel("kWh a day")
    style.legend_above(ax, 7)


def gains(result: Result, ax: Axes) -> None:
    """Each member's net gain; in a large group, the largest either way."""
    players = headline.members(result)
    players = style.largest(players, players["net_gain"], MOST_MEMBERS)
    places, groups = np.arange(len(players)), players["kind"].map(KINDS)
    for group in dict.fromkeys(groups):
        own = np.array([one == group for one in groups])
        ax.barh(places[own], players["net_gain"][own], 0.7, color=group[1], label=group[0])
    style.money_rows(ax, players["name"], f"Gain against {headline.baseline(result)}")
    ax.tick_params("y", labelsize=9)


def grid_use(result: Result, ax: Axes) -> None:
    """The load and the import, each sorted from its highest hour to its lowest."""
    hours = result.community
    percent = 100 * (np.arange(len(hours)) + 0.5) / len(hours)
    net_kw = np.sort(hours["import_kw"] - hours["export_kw"])[::-1]
    ax.plot(percent, np.sort(hours["load_kw"])[::-1], c=style.INK, label="Load")
    ax.fill_between(percent, net_kw.clip(min=0), color=style.GREY, lw=0, label="From the grid")
    ax.fill_between(percent, net_kw.clip(max=0), color=style.PURPLE, lw=0, label="To the grid")
    ax.set(xlim=(0, 100), xlabel="Share of the hours, %", ylabel="kW")
    style.thousands(ax)


def day_flows(result: Result, ax: Axes, day: dt.date | str | None = None) -> None:
    """One day's energy flows, beside the net demand that was planned."""
    hours, edges = _one_day(result, day)
    style.stacked_flows(ax, hours, edges, _devices(hours))
    actual_kw = hours[["load_kw", "charge_kw", *_devices(hours)]].sum(axis=1)
    actual_kw -= hours[["discharge_kw", "pv_kw", "wind_kw", "curtailed_kw"]].sum(axis=1)
    for net_kw, name, line in ((hours["planned_kw"], "planned", "--"), (actual_kw, "actual", "-")):
        label = f"Net need, {name}"
        ax.stairs(net_kw, edges, baseline=None, color=style.RED, ls=line, lw=1.3, label=label)
    ax.set_ylabel("kW")
    style.legend_above(ax, 5)


def day_prices(result: Result, ax: Axes, day: dt.date | str | None = None) -> None:
    """One day's prices: the grid's, the one that bargaining found, and the users'."""
    if "prices.csv" in result.tables:
        users = result.prices.loc[result.prices["outcome"] == "stackelberg", "price"].to_numpy()
    else:
        users = np.full(len(result.community), np.nan)
    hours, edges = _one_day(result, day, user_price=users)
    for column, name, colour, width in (
        ("import_price", "Import", style.GREY, 3.5),
        ("export_price", "Export", style.PURPLE, 3.5),
        ("community_price", "Within the community", style.BLUE, 1.5),
        ("user_price", "The users' tariff", style.ORANGE, 1.5),
    ):
        if hours[column].fillna(0).any():
            ax.stairs(hours[column], edges, baseline=None, color=colour, lw=width, label=name)
    ax.set_ylabel(style.in_money("Price per kWh"))
    style.thousands(ax)
    style.local_time_axis(ax)


def _one_day(
    result: Result, day: dt.date | str | None, **more: np.ndarray
) -> tuple[pd.DataFrame, pd.DatetimeIndex]:
    hours, wanted = local_hours(result).assign(**more), pd.Timestamp(day or typical_day(result))
    hours = hours[pd.DatetimeIndex(hours.index).normalize() == wanted]
    if hours.empty:
        raise InputError(f"{wanted:%Y-%m-%d} is not one of the days that were played.")
    step = pd.Timedelta(minutes=result.scenario.time.step_minutes)
    return hours, pd.date_range(hours.index[0], periods=len(hours) + 1, freq=step)


ALL = (year, gains, grid_use, day_flows, day_prices)
