"""The plots of what planning does to the devices and to the group's peak."""

import datetime as dt
from typing import Any

import numpy as np
import pandas as pd

from ....environment.errors import InputError, suggest
from ...reporting import style
from ...reporting.style import Axes
from ...reporting.words import number
from ...results.result import Result, local_times
from .group_table import device_names
from .titles import CASE_TITLES, by_case, device_title

_COLOURS = {"unmanaged": style.ORANGE, "alone": style.GREY, "together": style.BLUE}
_LOOKS: dict[str, dict[str, Any]] = {
    "unmanaged": {"fill": True, "lw": 0, "alpha": 0.45},
    "alone": {"baseline": None, "lw": 3.0},
    "together": {"baseline": None, "lw": 1.3},
}
# From noon to noon, so that a night's charging is seen whole.
_NOON = pd.Timedelta(hours=12)


def peaks(result: Result, ax: Axes) -> None:
    """The most that the whole group draws in one step: unmanaged, alone and together."""
    if "unmanaged_peak_kw" not in result.summary:
        raise InputError("this result was saved without the group's peaks. Run it again.")
    peaks_kw = by_case(result, "peak_kw")
    bars = ax.barh(range(3), peaks_kw, 0.6, color=list(_COLOURS.values()))
    ax.bar_label(bars, [f"{number(kw, 1)} kW" for kw in peaks_kw], padding=4)
    ax.margins(x=0.12)
    style.rows(ax, list(CASE_TITLES.values()), "The group's highest draw from the grid, kW")


def device_day(
    result: Result, ax: Axes, device: str | None = None, day: dt.date | str | None = None
) -> None:
    """All devices of one kind, such as "car", from a day's noon to the next, in the three cases.

    Default: the first kind, on the day on which it uses most.
    """
    if not (names := device_names(result.tables)):
        raise InputError("this result has no cars, heat pumps or devices of your own.")
    if (device := device or names[0]) not in names:
        raise InputError(f"this result has no device '{device}'. {suggest(device, names)}")
    power_kw, days = _power_by_case(result, device)
    try:
        chosen = pd.Timestamp(day or busiest_day(result, device))
    except ValueError:
        raise InputError(f"day must be a date such as 2019-01-01, not {day!r}.") from None
    if (shown := power_kw[days == chosen]).empty:
        span = f"{days[0]:%Y-%m-%d} to {days[-1]:%Y-%m-%d}"
        raise InputError(f"{day} is not a day of this result. Choose from {span}.")
    # Equal steps from the first, so that a change of the clock does not fold the lines.
    step = f"{result.scenario.time.step_minutes}min"
    edges = pd.date_range(shown.index[0], periods=len(shown) + 1, freq=step)
    for case, title in CASE_TITLES.items():
        ax.stairs(shown[case], edges, color=_COLOURS[case], label=title, **_LOOKS[case])
    ax.set_ylabel(f"{style.label(device_title(device))}, kW")
    style.thousands(ax)
    style.local_time_axis(ax)


def busiest_day(result: Result, device: str) -> dt.date:
    """Among the days that are whole from noon to noon, if it is used on any of those."""
    power_kw, days = _power_by_case(result, device)
    used = power_kw.abs().sum(axis=1).groupby(days).agg(["sum", "size"])
    whole = used[used["size"] >= 0.9 * used["size"].max()]
    among = whole if whole["sum"].any() else used
    return pd.Timestamp(among.index[int(np.argmax(among["sum"]))]).date()


def _power_by_case(result: Result, device: str) -> tuple[pd.DataFrame, pd.DatetimeIndex]:
    """A column for each case, and the day to which each row belongs.

    Typical days do not follow each other, and a single day has no night, so those stay whole.
    """
    power_kw = result.group.pivot_table(f"{device}_kw", "time", "case")
    times = local_times(result, power_kw.index)
    by_midnight = result.scenario.time.day_weights or result.summary["hours"] < 36
    days = (times - (0 if by_midnight else 1) * _NOON).normalize()
    return power_kw.set_axis(times), days
