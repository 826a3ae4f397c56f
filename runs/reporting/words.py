"""Numbers as a reader wants them."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from ...agents.messages.labels import MONEY

HALF_A_CENT = 0.005
"""Less money than this shows as none."""

_CURRENCY: ContextVar[str | None] = ContextVar("currency", default=None)


@contextmanager
def amounts_in(label: str | None) -> Iterator[None]:
    """Label every amount that is put into words meanwhile."""
    token = _CURRENCY.set(label)
    try:
        yield
    finally:
        _CURRENCY.reset(token)


def currency() -> str | None:
    return _CURRENCY.get()


class Amount(str):
    """Money in words. A table shows its `digits`, and names the currency once."""

    digits: str

    @classmethod
    def of(cls, digits: str, label: str | None) -> "Amount":
        amount = cls(f"{digits} {label}" if label else digits)
        amount.digits = digits
        return amount


def number(value: float, decimals: int = 0) -> str:
    """With thousands separators, and never a minus sign on zero."""
    return f"{round(float(value), decimals) + 0.0:,.{decimals}f}"


def money(value: float) -> str:
    return as_money(number(value, 2))


def whole_money(value: float) -> str:
    return as_money(number(value))


def as_money(digits: str) -> str:
    return Amount.of(digits, currency()) if currency() else digits


def per_kwh(price: float) -> str:
    return f"{as_money(f'{price:,.10g}')} per kWh"


def in_money(title: str) -> str:
    """The title of a chart or a column of amounts, with any currency."""
    return f"{title}, {currency()}" if currency() else title


def in_currency(unit: str) -> str:
    """A unit such as "money per kWh", with the currency or else nothing for the money."""
    return unit.replace(MONEY, currency() or "").strip()


def figure(value: float) -> str:
    """A number of unknown kind and size."""
    return number(value, 2) if abs(value) >= 10 else f"{value + 0.0:.4g}"


def percent(part: float, whole: float, decimals: int = 1) -> str:
    """A dash where the whole is not positive, because a percentage would mislead."""
    return f"{number(100 * part / whole, decimals)}%" if whole > 0 else "-"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(phrases: Sequence[str], last_link: str = " and ") -> str:
    return last_link.join(filter(None, [", ".join(phrases[:-1]), phrases[-1]]))


def capitalised(words: str) -> str:
    """Unlike `str.capitalize`, it leaves "PV" as it is."""
    return words[:1].upper() + words[1:]


def period(summary: Mapping[str, Any]) -> str:
    """The length of time that a run's totals stand for."""
    hours = round(summary["represented_hours"])
    if hours in (8760, 8784):
        return "a year"
    days = round(hours / 24)
    return counted(days, "day") if days and abs(hours - 24 * days) <= 1 else counted(hours, "hour")
