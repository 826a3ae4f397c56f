"""A pricing result in words, for a reader who knows no game theory."""

from collections.abc import Callable
from functools import partial
from typing import cast

from ....negotiation.pricing.day import FIXED_TARIFF, MAX_REGRET, NO_GAME, OUTCOMES, STACKELBERG
from ...reporting.page import Answer, Block, Page, Plot, Section, Table
from ...reporting.sentences import balanced, played, run_assumptions
from ...reporting.words import counted, money, number, per_kwh, percent, period
from ...results.result import Result
from . import headline, plots
from .schema import PricingScenario
from .tables import column_for, users_worse_off

Rows = dict[str, tuple[str, Callable[[float], str]]]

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
    "unserved_kwh": ("Load not served, kWh", headline.energy),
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
    if headline.chose_battery(result):
        tables.append(_sizes_table(result))
    return Answer(headline.sentence(result), tables, _accuracy(result))


def page(result: Result) -> Page:
    sections = [_outcomes(result), _hours(result), _bills(result), _operator(result)]
    sections.append(_certificate(result))
    return Page(headline.sentence(result), headline.figures(result), sections, _assumptions(result))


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


def _bills_table(result: Result) -> Table:
    columns = {column_for("bill", name): title for name, title in plots.TITLES.items()}
    return Table.of_members("Bill of", result.players, columns)


def _costs_table(result: Result) -> Table:
    columns = {column_for("cost", name): title for name, title in plots.TITLES.items()}
    led, fixed = (result.players[column_for("cost", name)] for name in (STACKELBERG, FIXED_TARIFF))
    players, columns["change"] = result.players.assign(change=led - fixed), "Against fixed"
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
    blocks: list[Block] = [
        "Nobody shifts: users keep their habits under the fixed tariff. Fixed tariff: each user "
        "times its shiftable load to suit itself. Own prices (Stackelberg): the operator first "
        "sets the hourly prices, knowing that the users will react. All three have the same "
        "battery.",
        _side_by_side(
            result, _MAIN_ROWS | _nonzero(result, _LOST_ROWS), f"Over {period(result.summary)}."
        ),
        "Discomfort is what it costs users to move load from the times that they prefer. The "
        "planner is one person who times everyone's load under the same base prices, at the least "
        "total of bills and discomfort. Users who each look after themselves do no better.",
    ]
    none, led = (result.summary["outcomes"][name] for name in (NO_GAME, STACKELBERG))
    if led["operator_profit"] < none["operator_profit"] - 0.005:
        blocks.append(
            "The operator earns less than if nobody shifted: users move to the cheap hours, and "
            "the regulation keeps it from taking all of that back."
        )
    return Section("Three outcomes", blocks)


def _hours(result: Result) -> Section:
    mean = " The mean over the days." if result.summary["hours"] > 25 else ""
    prices = f"The price in each hour, which rises with the total load.{mean}"
    return Section(
        "Prices and load",
        [
            Plot(partial(plots.prices, result), prices),
            Plot(partial(plots.loads, result), f"The users' total load in each hour.{mean}"),
        ],
    )


def _bills(result: Result) -> Section:
    players = result.players
    count, shown = len(players), min(len(players), plots.MOST_USERS)
    caption = "Each user's bill." if shown == count else f"The {shown} largest bills."
    losers = users_worse_off(players, STACKELBERG, FIXED_TARIFF)
    return Section(
        "Who pays what",
        [
            f"Counting discomfort, the operator's prices leave {losers:,} of "
            f"{counted(count, 'user')} worse off than under the fixed tariff.",
            _costs_table(result),
            Plot(partial(plots.bills, result), caption, 1.2 + 0.4 * shown),
            _bills_table(result),
        ],
    )


def _operator(result: Result) -> Section:
    blocks: list[Block] = [_side_by_side(result, _nonzero(result, _ACCOUNT_ROWS))]
    if pv_rows := _nonzero(result, _PV_ROWS):
        blocks.append(Plot(partial(plots.pv_use, result), "Where the PV energy went.", 2.4))
        blocks.append(_side_by_side(result, pv_rows))
    if headline.chose_battery(result):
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
        size = ", with the smallest battery" if headline.chose_battery(result) else ""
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
