"""The first thing said about a pricing result. Its one baseline is the fixed tariff."""

from typing import cast

from ....negotiation.pricing.day import FIXED_TARIFF, OUTCOMES, STACKELBERG
from ...reporting.words import HALF_A_CENT, counted, money, number, per_kwh, period
from ...results.result import Result
from .schema import PricingScenario
from .tables import users_worse_off


def sentence(result: Result) -> str:
    summary, users = result.summary, counted(len(result.players), "user")
    led = summary["outcomes"][STACKELBERG]
    battery = f" and a {summary['battery_kwh']:,g} kWh battery" if summary["battery_kwh"] else ""
    if not battery and chose_battery(result):
        battery = " and no battery"
    profit, cost = _change(result, "operator_profit"), _change(result, "user_cost")
    return (
        f"With its own prices{battery}, the operator's profit is {money(led['operator_profit'])} "
        f"over {period(summary)}, {_compared(profit)} under the fixed tariff. {_equipment(result)}"
        f"The users' bills plus discomfort come to {money(led['user_cost'])}, {_compared(cost)} "
        f"under that tariff, which leaves {_losers(result):,} of {users} worse off."
        f"{_lost_load(result)}"
    )


def figures(result: Result) -> list[tuple[str, str]]:
    """The figures that the report sets large."""
    led, against = result.summary["outcomes"][STACKELBERG], "against the fixed tariff"
    shown = [
        (_signed(_change(result, "operator_profit")), f"operator's profit {against}"),
        (_signed(_change(result, "user_cost")), "users' bills plus discomfort against it"),
        (f"{_losers(result):,} of {len(result.players):,}", "users worse off than under it"),
        (f"{result.summary['battery_kwh']:,g} kWh", "battery"),
    ]
    if _loses_load(result):
        shown.append((f"{energy(led['unserved_kwh'])} kWh", "load not served"))
    return shown


def chose_battery(result: Result) -> bool:
    return len(result.battery_sizes) > len(OUTCOMES)


def energy(kwh: float) -> str:
    """A little lost load can cost much, so it must not be rounded to none."""
    return f"{kwh:.1g}" if 1e-9 < kwh < 0.05 else number(kwh, 1)


def _equipment(result: Result) -> str:
    """What the profit has paid for the operator's equipment, and which of it came free."""
    scenario, led = cast(PricingScenario, result.scenario), result.summary["outcomes"][STACKELBERG]
    owned = {}
    if scenario.operator.pv is not None or led["pv_cost"]:
        owned["its PV"] = led["pv_cost"]
    if result.summary["battery_kwh"]:
        owned["its battery"] = led["battery_cost"]
    parts = []
    if paid := [f"{money(cost)} for {name}" for name, cost in owned.items() if cost]:
        parts.append(f"is after {' and '.join(paid)}")
    if free := [name for name, cost in owned.items() if not cost]:
        parts.append(f"counts no cost for {' or '.join(free)}, as the scenario gives none")
    return f"That profit {', and '.join(parts)}. " if parts else ""


def _lost_load(result: Result) -> str:
    if not _loses_load(result):
        return ""
    led, fixed = (result.summary["outcomes"][name] for name in (STACKELBERG, FIXED_TARIFF))
    price = cast(PricingScenario, result.scenario).grid.lost_load_price
    return (
        f" Load not served is {energy(led['unserved_kwh'])} kWh, against "
        f"{energy(fixed['unserved_kwh'])} kWh. At an assumed {per_kwh(price)}, it takes "
        f"{money(led['lost_load_cost'])} from the profit, against {money(fixed['lost_load_cost'])}."
    )


def _loses_load(result: Result) -> bool:
    outcomes = result.summary["outcomes"]
    return any(outcomes[name]["unserved_kwh"] > 1e-9 for name in (STACKELBERG, FIXED_TARIFF))


def _losers(result: Result) -> int:
    return users_worse_off(result.players, STACKELBERG, FIXED_TARIFF)


def _change(result: Result, figure: str) -> float:
    outcomes = result.summary["outcomes"]
    return float(outcomes[STACKELBERG][figure] - outcomes[FIXED_TARIFF][figure])


def _compared(change: float) -> str:
    if abs(change) < HALF_A_CENT:
        return "the same as"
    return f"{money(abs(change))} {'more' if change > 0 else 'less'} than"


def _signed(change: float) -> str:
    return f"{'+' if change >= HALF_A_CENT else ''}{money(change)}"
