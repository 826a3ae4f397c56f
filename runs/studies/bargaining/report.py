"""A bargaining result in words, for a reader who knows no game theory."""

from functools import partial

from ....agents.messages.base import EVERYONE
from ...reporting.page import Answer, Block, Page, Plot, Section, Table
from ...reporting.sentences import balanced, played, run_assumptions, step_assumption
from ...reporting.words import HALF_A_CENT, in_money, money, number, per_kwh, percent, period
from ...results.result import MOST_STATEMENTS, STATEMENTS, Result
from . import comparison_report, headline, investment_report, planning_report, plots, sharing_report
from .equipment import Owner
from .group_table import device_names
from .titles import (
    device_title,
    is_bargained,
    lost_load_price,
    rule_words,
    scenario_of,
    with_assets,
)


def answer(result: Result) -> Answer:
    cases = [planning_report.cases_table(result)] if planning_report.matters(result) else []
    sizes = [investment_report.sizes_table(result)] if investment_report.matters(result) else []
    beyond_energy = "costs.csv" in result.tables and (result.costs["part"] != "energy").any()
    parts = [sharing_report.parts_table(result)] if beyond_energy else []
    tables = [*(one for one in sizes if one.rows), _bills_table(result), *parts, *cases]
    tables += comparison_report.short_tables(result)
    return Answer(headline.sentence(result), tables, _accuracy(result))


def page(result: Result) -> Page:
    sections = [
        *investment_report.sections(result),
        *planning_report.sections(result),
        _bills(result),
        sharing_report.saving_section(result),
        _trade(result),
        _flows(result),
        *planning_report.device_sections(result),
        *comparison_report.sections(result),
        _certificate(result),
    ]
    return Page(headline.sentence(result), headline.figures(result), sections, _assumptions(result))


def _accuracy(result: Result) -> str:
    summary, bound = result.summary, money(result.summary["lower_bound"])
    gap = f"at most {money(summary['gap'])} more could be saved"
    is_a_part = summary["saving"] >= max(summary["gap"], HALF_A_CENT)
    if is_a_part and not headline.Spending.of(result).loses_load:
        gap += f" ({percent(summary['gap'], summary['saving'], 3)} of the saving)"
    if summary.get("capped_steps"):
        words = f"Without reselling, {gap}. With it, no schedule costs less than {bound}."
    elif abs(summary.get("key_loss", 0.0)) >= HALF_A_CENT:
        words = f"Under the key best, {gap} by other plans."
    elif summary["gap"] < HALF_A_CENT:
        words = "No schedule is cheaper, to the cent."
    else:
        words = f"No schedule costs less than {bound}, so {gap}."
    if summary.get("alone_gap", 0.0) >= HALF_A_CENT:
        words += f" The costs alone are at most {money(summary['alone_gap'])} above the least."
    return f"{played(summary)} {words}{sharing_report.key_words(result)}"


def _bills_table(result: Result) -> Table:
    columns = {"alone_cost": "Alone", "cost": "Together", "gain": "Gain"}
    spent = headline.Spending.of(result)
    caption = f"With load not served at {per_kwh(spent.lost_load_price)}." * spent.loses_load
    return Table.of_members("Site", result.players, columns, money, caption)


def _bills(result: Result) -> Section:
    players, summary = result.players, result.summary
    if not summary["agreed"]:
        rule = "Without an agreement, every site pays what it would pay alone."
    elif not is_bargained(result):
        rule = f"Together, the saving is shared by a rule. {rule_words(result)}"
    elif "price" in result.transfers:
        rule = (
            "Together, each site pays for its own use of the grid, and each pair of sites trades "
            "at one price from a list. The prices are chosen to share the saving as nearly in "
            "proportion to bargaining power as they can (the Nash bargaining solution)."
        )
    else:
        equal = players["bargaining_power"].nunique() == 1
        rule = (
            "Together, the sites share out the group's costs so that nobody pays more than alone. "
            + (
                "The deal needs everyone's consent, so the rule gives each site an equal part of "
                "the saving, whatever its size. "
                if equal
                else "The rule shares the saving in proportion to the sites' bargaining powers. "
            )
            + "This is known as the Nash bargaining solution."
        )
    shown = min(len(players), plots.MOST_SITES)
    caption = "Each site's cost alone and together."
    if shown < len(players):
        caption = f"Cost alone and together, for the {shown} sites with the largest bills."
    blocks: list[Block] = [
        f"Alone, each site {'builds and ' * investment_report.matters(result)}runs its own "
        f"equipment as cheaply as it can. {rule}",
        Plot(partial(plots.bills, result), caption, 1.2 + 0.3 * shown),
        _bills_table(result),
    ]
    if "bills.csv" in result.tables:
        blocks.append(
            "bills.csv has each site's bills by month and item. "
            + (
                f"The folder {STATEMENTS} has a page for each, to print and hand out."
                if len(players) <= MOST_STATEMENTS
                else "The command gridpact statements writes a page for each."
            )
        )
    if summary["fuel_litres"] or summary["alone_unserved_kwh"] >= 0.5:
        price = lost_load_price(result)
        blocks.append(
            f"Costs include any diesel fuel, and {per_kwh(price)} of load not served. "
            f"Alone the sites leave {number(summary['alone_unserved_kwh'])} kWh unserved, which "
            f"makes up {money(price * summary['alone_unserved_kwh'])} of their cost; together, "
            f"{number(summary['unserved_kwh'])} kWh."
        )
    if summary["fixed_cost"]:
        blocks.append(
            f"Equipment of a given size costs a further {money(summary['fixed_cost'])} over the "
            "period in capital and upkeep. That is the same alone and together, so it is left "
            "out of these figures."
        )
    return Section("Who pays what", blocks)


def _trade(result: Result) -> Section:
    transfers, title = result.transfers, "Who supplies whom"
    if transfers.empty:
        return Section(title, ["No energy moves between the sites."])
    pairs_kwh = transfers["energy_kwh"] * transfers[["seller", "buyer"]].ne(EVERYONE).all(axis=1)
    seller, buyer, energy_kwh, *_ = transfers.iloc[int(pairs_kwh.argmax())]
    count = len(with_assets(result))
    shown = min(count, plots.MOST_SITES)
    caption = "Energy from each seller (row) to each buyer (column), in kWh."
    if shown < count:
        caption += f" The {shown} sites that trade most are shown."
    blocks: list[Block] = ["In each step, sites with energy to spare supply those that are short."]
    if pairs_kwh.any():
        blocks = [
            f"{blocks[0]} The largest flow is {number(energy_kwh)} kWh, from {seller} to {buyer}.",
            Plot(partial(plots.transfers, result), caption, 2.4 + 0.2 * shown),
        ]
    if "price" in transfers:
        ranked = transfers.sort_values("energy_kwh", ascending=False).to_numpy()
        rows = [[one, other, number(kwh), f"{price:g}"] for one, other, kwh, price in ranked]
        caption = "The agreed prices. A pair has the same price both ways."
        headings = ["Seller", "Buyer", "kWh", in_money("Price per kWh")]
        blocks.append(Table(headings, rows, (), caption, 2))
    return Section(title, blocks)


def _flows(result: Result) -> Section:
    players = with_assets(result)
    has_wind = "wind_kwh" in players and players["wind_kwh"].any()
    columns = {
        "load_kwh": "Load",
        **{f"{name}_kwh": device_title(name) for name in device_names(result.tables)},
        "pv_kwh": "PV used",
        **({"wind_kwh": "Wind used"} if has_wind else {}),
        "bought_kwh": "From sites",
        "sold_kwh": "To sites",
    }
    for column, heading in (
        ("import_kwh", "From grid"),
        ("export_kwh", "To grid"),
        ("diesel_kwh", "Diesel"),
        ("curtailed_kwh", "PV and wind unused" if has_wind else "PV unused"),
        ("unserved_kwh", "Not served"),
    ):
        if players[column].sum() >= 0.5:
            columns[column] = heading
    caption = f"Energy in kWh over {period(result.summary)}."
    if device_names(result.tables):
        caption += " The load is without the devices that have their own column."
    table = Table.of_members("Site", players, columns, number, caption)
    when = " in the week with the most trade" if result.summary["hours"] > 168 else ""
    caption = (
        f"The whole group{when}. Above zero is where the energy comes from; "
        "below zero is where it goes, besides the load."
    )
    return Section(
        "Where the energy goes", [Plot(partial(plots.week, result), caption, 3.8), table]
    )


def _how_scheduled(result: Result) -> str:
    summary, priced = result.summary, (result.rounds["phase"] == "prices").any()
    if "commitment_gap" in summary:
        return (
            "The operator first decides which diesel generators run in which step, and for that it "
            "is told each site's load, PV and devices. Its decision is proven to cost at most "
            f"{money(summary['commitment_gap'])} more than the best."
        ) + " It then announces prices, and each site answers with its own plan." * int(priced)
    if not priced:
        return (
            "Each site sent its plan for going alone, and the operator matched the surpluses with "
            "the deficits. No rounds of prices were played."
        )
    return (
        "Nobody plans for the whole group. In each round the operator announces prices, and "
        "each site answers with what it would buy or sell. The prices also prove a cost that no "
        "schedule can beat, so we know how far the plans can be from the best."
    )


def _certificate(result: Result) -> Section:
    summary = result.summary
    blocks: list[Block] = [_how_scheduled(result), _accuracy(result)]
    if summary["agreed"] and (result.rounds["phase"] == "proposals").any():
        blocks.append(
            "No split that the rules allow has a typical gain (the weighted geometric mean) more "
            f"than {summary['settlement_gap']:.4%} above that of this one."
        )
    if result.rounds["gap"].count() > 1:
        caption = "The rounds go on until the blue line is under the green one. Logarithmic scale."
        blocks.append(Plot(partial(plots.convergence, result), caption, 3.0))
    return Section("How sure this is", [*blocks, balanced(summary)])


def _assumptions(result: Result) -> list[str]:
    scenario = scenario_of(result)
    grid = scenario.grid
    owners: list[Owner] = [*scenario.sites, *scenario.assets]
    output = "PV or wind" if any(one.wind is not None for one in owners) else "PV"
    assumptions = [
        "Loads, PV and prices are known ahead for the whole period, both alone and together.",
        "Energy moves between the sites without losses"
        + ("." if scenario.sharing else " or network charges."),
        step_assumption(scenario.time.step_minutes),
        "Batteries end no emptier than they began.",
        *planning_report.assumptions(result),
    ]
    if investment_report.matters(result):
        assumptions.append(
            f"Capital is repaid over each device's life at {scenario.finance.discount_rate:.1%} "
            "real interest. Its price per unit does not depend on its size, nothing ages, and "
            "every year has the same prices."
        )
    if scenario.sharing:
        assumptions.append("Tariffs are as given: without tiers, net metering or VAT of their own.")
    if grid.mode == "import-only":
        assumptions.append(f"Nothing can be exported; {output} that nobody can use is curtailed.")
    if grid.mode == "islanded":
        assumptions.append(f"There is no grid; {output} that nobody can use is curtailed.")
    elif grid.limit_kw is not None:
        carried = f"{grid.limit_kw:,g} kW" if isinstance(grid.limit_kw, float) else "grid.limit_kw"
        assumptions.append(
            f"The {'sites together have' if scenario.sharing else 'connection carries'} {carried} "
            "either way. Alone, a site has a share of it in proportion to its peak load."
        )
    if grid.limit_kw is not None or grid.mode == "islanded" or result.summary["unserved_kwh"]:
        assumptions.append(
            f"Load not served counts as a cost of {per_kwh(lost_load_price(result))}."
        )
    if any(site.diesel for site in scenario.sites):
        assumptions.append(
            "A diesel generator starts and stops at no cost, and its output cannot be thrown away."
        )
    return assumptions + run_assumptions(scenario.time.day_weights)
