"""Numbers as a reader wants them."""

from collections.abc import Mapping
from typing import Any

HALF_A_CENT = 0.005
"""Less money than this shows as none."""


def number(value: float, decimals: int = 0) -> str:
    """With thousands separators, and never a minus sign on zero."""
    return f"{round(float(value), decimals) + 0.0:,.{decimals}f}"


def money(value: float) -> str:
    return number(value, 2)


def figure(value: float) -> str:
    """A number of unknown kind and size."""
    return number(value, 2) if abs(value) >= 10 else f"{value + 0.0:.4g}"


def percent(part: float, whole: float, decimals: int = 1) -> str:
    """A dash where the whole is not positive, because a percentage would mislead."""
    return f"{number(100 * part / whole, decimals)}%" if whole > 0 else "-"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def period(summary: Mapping[str, Any]) -> str:
    """The length of time that a run's totals stand for."""
    hours = round(summary["represented_hours"])
    if hours in (8760, 8784):
        return "a year"
    days = round(hours / 24)
    return counted(days, "day") if days and abs(hours - 24 * days) <= 1 else counted(hours, "hour")
