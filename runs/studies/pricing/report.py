"""A pricing result in words, for a reader who knows no game theory."""

from collections.abc import Callable
from functools import partial
from typing import cast

from ....negotiation.pricing.day import FIXED_TARIFF, MAX_REGRET, NO_GAME, OUTCOMES, STACKELBERG
from ...reporting.page import Answer, Block, Page, Plot, Section, Table
from ...reporting.sentences import balanced, compared, played, run_assumptions
from ...reporting.words import HALF_A_CENT, counted, money, number, per_kwh, percent, period
from ...results.result import Result
from . import plots
from .schema import PricingScenario
from .tables import column_for, users_worse_off

Rows = dict[str, tuple[str, Callable[[float], str]]]


def _energy(kwh: float) -> str:
    """A little lost load can cost much, so it must not be rounded to none."""
    return f"{kwh:.1g}" if 1e-9 < kwh < 0.05 else number(kwh, 1)


_tenths = partial(number, decimals=1)
_MAIN_ROWS: Rows = {
    "operator_profit": ("Operator's profit", money),
    "user_bills": ("Users' bills", money),
    "user_cost": ("Bills plus discomfort", money),
    "planner_cost": ("The same under a planner", money),
    "losers": ("Users worse off than under the fixed tariff", number),
    "peak_kw": ("Peak load, kW", _tenths),
    "par": ("Peak-to-average ratio", partial(number, decimals=2)),
}
_PV_ROWS: Rows = {
    figure: (f"PV {title.lower()}, kWh", _tenths) for figure, (title, _) in plots.PV_USES.items()
}
_LOST_ROWS: Rows = {
    "unserved_kwh": ("Load not served, kWh", _energy),
    "lost_load_cost": ("Its assumed cost to the operator", money),
}
_ACCOUNT_ROWS: Rows = {
    "user_bills": ("Users' bills", money),
    "grid_bill": ("less the grid's bill, net of exports", money),
    "pv_cost": ("less the cost of PV", money),
    "battery_cost": ("less the cost of the battery", money),
    "lost_load_cost": ("less the cost of load not served", money),
    "operator_profit": ("Operator's profit", money),
}


def answer(result: Result) -> Answer:
    rows = _MAIN_ROWS | _nonzero(result, _LOST_ROWS | _PV_ROWS)
    tables = [_side_by_side(result, rows), _costs_table(result)]
    if _chose_battery(result):
        tables.append(_sizes_table(result))
    return Answer(_sentence(result), tables, _accuracy(result))


def page(result: Result) -> Page:
    sections = [part(result) for part in (_outcomes, _hours, _bills, _operator, _certificate)]
    return Page(_sentence(result), _figures(result), sections, _assumptions(result))


def _sentence(result: Result) -> str:
    summary, users = result.summary, counted(len(result.players), "user")
    led = summary["outcomes"][STACKELBERG]
    battery = f" and a {summary['battery_kwh']:,g} kWh battery" if summary["battery_kwh"] else ""
    if not battery and _chose_battery(result):
        battery = " and no battery"
    profit, cost = _change(result, "operator_profit"), _change(result, "user_cost")
    return (
        f"With its own prices{battery}, the operator's profit is {money(led['operator_profit'])} "
        f"over {period(summary)}, {compared(profit)} under the fixed tariff. {_equipment(result)}"
        f"The users' bills plus discomfort come to {money(led['user_cost'])}, {compared(cost)} "
        f"under that tariff, which leaves {_losers(result):,} of {users} worse off."
        f"{_lost_load(result)}"
    )


def _figures(result: Result) -> list[tuple[str, str]]:
    """The figures that the report sets large."""
    led, against = result.summary["outcomes"][STACKELBERG], "against the fixed tariff"
    shown = [
        (_signed(_change(result, "operator_profit")), f"operator's profit {against}"),
        (_signed(_change(result, "user_cost")), "users' bills plus discomfort against it"),
        (f"{_losers(result):,} of {len(result.players):,}", "users worse off than under it"),
        (f"{result.summary['battery_kwh']:,g} kWh", "battery"),
    ]
    if _loses_load(result):
        shown.append((f"{_energy(led['unserved_kwh'])} kWh", "load not served"))
    return shown


def _chose_battery(result: Result) -> bool:
    return len(result.battery_sizes) > len(OUTCOMES)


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
        f" Load not served is {_energy(led['unserved_kwh'])} kWh, against "
        f"{_energy(fixed['unserved_kwh'])} kWh. At an assumed {per_kwh(price)}, it takes "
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


def _signed(change: float) -> str:
    return f"{'+' if change >= HALF_A_CENT else ''}{money(change)}"


def _accuracy(result: Result) -> str:
    summary = result.summary
    regret = max(summary["max_regret"], 1e-15)  # Anything less is lost in rounding.
    return (
        f"{played(summary)} No user could save "
        f"more than {regret:.0e} of its cost by changing alone (the aim is "
        f"{MAX_REGRET:.0e}). The prices are the best found, which is not proven the best possible."
    )


def _nonzero(result: Result, rows: Rows) -> Rows:
    outcomes = result.summary["outcomes"].values()
    return {key: row for key, row in rows.items() if any(abs(o[key]) > 1e-9 for o in outcomes)}


def _side_by_side(result: Result, rows: Rows, caption: str = "") -> Table:
    # The losers are counted from players.csv, because not every saved summary has them.
    outcomes = {
        name: figures | {"losers": users_worse_off(result.players, name, FIXED_TARIFF)}
        for name, figures in result.summary["outcomes"].items()
    }
    cells = [
        [title, *(worded(outcomes[name][figure]) for name in OUTCOMES)]
        for figure, (title, worded) in rows.items()
    ]
    return Table(["", *plots.TITLES.values()], cells, caption=caption)


def _by_outcome(figure: str) -> dict[str, str]:
    return {column_for(figure, name): title for name, title in plots.TITLES.items()}


def _costs_table(result: Result) -> Table:
    led, fixed = (result.players[column_for("cost", name)] for name in (STACKELBERG, FIXED_TARIFF))
    columns = _by_outcome("cost") | {"change": "Against fixed"}
    players = result.players.assign(change=led - fixed)
    return Table.of_members("Bill plus discomfort", players, columns)


def _sizes_table(result: Result) -> Table:
    profits = result.battery_sizes.pivot_table("operator_profit", "battery_kwh", "outcome")
    chosen = result.summary["battery_kwh"]
    rows = [
        [f"{size:,g} kWh{' (chosen)' if size == chosen else ''}", *map(money, row)]
        for size, row in zip(profits.index, profits[list(OUTCOMES)].to_numpy(), strict=True)
    ]
    return Table(["Profit with", *plots.TITLES.values()], rows)


def _outcomes(result: Result) -> Section:
    rows = _MAIN_ROWS | _nonzero(result, _LOST_ROWS)
    blocks: list[Block] = [
        "Nobody shifts: users keep their habits under the fixed tariff. Fixed tariff: each user "
        "times its shiftable load to suit itself. Own prices (Stackelberg): the operator first "
        "sets the hourly prices, knowing that the users will react. All three have the same "
        "battery.",
        _side_by_side(result, rows, f"Over {period(result.summary)}."),
        "Discomfort is what it costs users to move load from the times that they prefer. The "
        "planner is one person who times everyone's load under the same base prices, at the least "
        "total of bills and discomfort. Users who each look after themselves do no better.",
    ]
    none, led = (result.summary["outcomes"][name] for name in (NO_GAME, STACKELBERG))
    if led["operator_profit"] < none["operator_profit"] - HALF_A_CENT:
        blocks.append(
            "The operator earns less than if nobody shifted: users move to the cheap hours, and "
            "the regulation keeps it from taking all of that back."
        )
    return Section("Three outcomes", blocks)


def _hours(result: Result) -> Section:
    mean = " The mean over the days." if result.summary["hours"] > 25 else ""
    prices = f"The price in each hour, which rises with the total load.{mean}"
    loads = f"The users' total load in each hour.{mean}"
    drawn = Plot(partial(plots.prices, result), prices), Plot(partial(plots.loads, result), loads)
    return Section("Prices and load", drawn)


def _bills(result: Result) -> Section:
    players = result.players
    count, shown = len(players), min(len(players), plots.MOST_USERS)
    caption = "Each user's bill." if shown == count else f"The {shown} largest bills."
    return Section(
        "Who pays what",
        [
            f"Counting discomfort, the operator's prices leave {_losers(result):,} of "
            f"{counted(count, 'user')} worse off than under the fixed tariff.",
            _costs_table(result),
            Plot(partial(plots.bills, result), caption, 1.2 + 0.4 * shown),
            Table.of_members("Bill of", players, _by_outcome("bill")),
        ],
    )


def _operator(result: Result) -> Section:
    blocks: list[Block] = [_side_by_side(result, _nonzero(result, _ACCOUNT_ROWS))]
    if pv_rows := _nonzero(result, _PV_ROWS):
        blocks.append(Plot(partial(plots.pv_use, result), "Where the PV energy went.", 2.4))
        blocks.append(_side_by_side(result, pv_rows))
    if _chose_battery(result):
        caption = (
            "Profit after the battery's cost. The operator sets its prices anew for each size."
        )
        blocks += [Plot(partial(plots.battery_sizes, result), caption), _sizes_table(result)]
    return Section("The operator's PV, battery and profit", blocks)


def _certificate(result: Result) -> Section:
    summary = result.summary
    blocks: list[Block] = [
        "The operator never sees the users' data. In each round it quotes prices, and each user "
        "answers with its planned load. Once the plans have settled, a separate check works out "
        "what each user could still save by changing its plan alone.",
        _accuracy(result),
    ]
    if (result.rounds["phase"] == "search").any():
        size = ", with the smallest battery" if _chose_battery(result) else ""
        caption = f"The operator's search for prices on the first day{size}."
        blocks.append(Plot(partial(plots.search, result), caption, 2.8))
    return Section("How sure this is", [*blocks, balanced(summary)])


def _assumptions(result: Result) -> list[str]:
    scenario = cast(PricingScenario, result.scenario)
    grid = scenario.grid
    assumptions = [
        "Each day is a game of its own. Its loads, PV and grid prices are known ahead, and load "
        "moves only within the day.",
        f"The operator may move each hour's base price by {percent(scenario.tariff.band, 1, 0)} "
        "of the reference tariff's. The users' preferred loads, taken together, may cost no more "
        "than under that tariff.",
        "Users care only about their bill and their discomfort, and answer truthfully.",
    ]
    if scenario.operator.battery:
        assumptions.append("The battery starts each day at one level, and ends it no emptier.")
    if grid.mode != "connected":
        assumptions.append(f"The community is {grid.mode}; PV that nobody can use is curtailed.")
    if grid.limit_kw is not None:
        assumptions.append(f"The connection carries {grid.limit_kw:,g} kW either way.")
    if _nonzero(result, _LOST_ROWS):
        assumptions.append(
            f"Load not served costs the operator {per_kwh(grid.lost_load_price)}. Users are "
            "billed for their plans all the same."
        )
    return assumptions + run_assumptions(scenario.time.day_weights)
