"""A sizing result in words, for a reader who knows no game theory."""

from collections.abc import Iterator
from functools import partial
from typing import cast

from ....agents.sizing.market import UNSERVED_PRICE_FACTOR
from ...reporting.page import Answer, Block, Page, Plot, Section, Table
from ...reporting.sentences import played, run_assumptions
from ...reporting.words import counted, period, whole_money
from ...results.result import Result
from . import headline, plots, report_tables
from .report_tables import Network
from .schema import SizingScenario

_MOST_PATH_PLOTS = 4


def answer(result: Result) -> Answer:
    tables: list[Table] = []
    for network in result.summary["networks"]:
        tables += report_tables.for_terminal(result, network)
        if network["in_core"] is not None and len(network["units"]) > 1:
            tables.append(report_tables.shapley(result, network))
    return Answer(headline.sentence(result), tables, _accuracy(result))


def page(result: Result) -> Page:
    networks = result.summary["networks"]
    parts = [
        ("What to build", _WHAT_TO_BUILD, _capacities),
        ("Income and costs", _ACCOUNTS, _accounts),
        ("A fair split", _FAIR_SPLIT, _split),
        ("Where the energy goes", _ENERGY, _energy),
        ("If the price or the interest changes", _SENSITIVITY, _sensitivity),
        ("How sure this is", f"{_CERTIFICATE} {_accuracy(result)}", _certificate),
    ]
    sections = [
        Section(title, [introduction, *blocks])
        for title, introduction, part in parts
        if (blocks := [block for network in networks for block in part(result, network)])
    ]
    return Page(headline.sentence(result), headline.figures(result), sections, _assumptions(result))


_WHAT_TO_BUILD = (
    "Each owner chooses a capacity. Owners joined by + form a coalition and choose for their joint "
    "profit; a | separates rivals. All together they are the grand coalition. Each row is an "
    "equilibrium, unless marked: no coalition can earn more by changing its capacities alone."
)
_ACCOUNTS = (
    "What each unit takes in and pays out in a year. Imports and load not served are charged to "
    "all units in proportion to capacity, or equally if nothing is built."
)
_FAIR_SPLIT = (
    "In a coalition one unit may run at a loss for the good of the rest, so the joint profit has "
    "to be shared out. The Shapley value gives each unit what it adds on joining, averaged over "
    "all orders of joining."
)
_ENERGY = (
    "A surplus charges the batteries, is then exported, and is curtailed once the tie line is "
    "full. A deficit is met by the batteries, then by imports, and the rest is not served."
)
_SENSITIVITY = "The grand coalition chooses its capacities again for each price and discount rate."
_CERTIFICATE = (
    "Coalitions take turns to announce their best capacities until nobody moves. A separate search "
    "then looks for anything better for each coalition; what it finds is that coalition's regret."
)


def _accuracy(result: Result) -> str:
    summary, endings = result.summary, result.structures["ending"]
    games = f"{counted(len(endings), 'structure')} and {played(summary)}"
    if (result.players["bound"] == "fixed").all():
        return f"{games} All capacities are fixed, so nobody has a choice to regret."
    if failed := int((endings != "equilibrium").sum()):
        games += f" No equilibrium found for {failed:,} of them."
    allowed = cast(SizingScenario, result.scenario).sizing.tolerance
    scale = report_tables.regret_scale(summary)
    return (
        f"{games} The most that a coalition was found to gain by changing alone is "
        f"{report_tables.regret_share(summary['max_regret'])} of the grand coalition's {scale}; "
        f"{100 * allowed:g}% is allowed."
    )


def _height(result: Result, network: Network) -> float:
    return 1.4 + 0.36 * min(len(plots.compared(result, network["name"])), plots.MOST_STRUCTURES)


def _capacities(result: Result, network: Network) -> Iterator[Block]:
    yield report_tables.capacities(result, network)
    draw = partial(plots.profits, result, microgrid=network["name"])
    caption = report_tables.about(result, network, "Profit by structure, before any sharing out.")
    yield Plot(draw, caption, _height(result, network))


def _accounts(result: Result, network: Network) -> Iterator[Block]:
    yield report_tables.accounts(result, network["grand_coalition"], "All together")
    alone = report_tables.each_alone(result, network)
    if alone is not None and alone["compared"] and alone["coalitions"] > 1:
        yield report_tables.accounts(result, alone["structure"], "Each on its own")


def _split(result: Result, network: Network) -> Iterator[Block]:
    if network["most_tempted"] is None:
        return
    yield report_tables.shapley(result, network)
    if network["in_core"]:
        yield (
            "This split is in the core: no group would earn noticeably more by leaving, if the "
            "rest then each acted alone."
        )
    else:
        yield (
            f"This split is not in the core: {network['most_tempted']} would earn "
            f"{whole_money(network['largest_excess'])} a year more by leaving, if the rest then "
            "each acted alone."
        )


def _energy(result: Result, network: Network) -> Iterator[Block]:
    draw = partial(plots.energy, result, microgrid=network["name"])
    caption = "Left of the dashed line is how the load is met; right of it is the surplus."
    yield Plot(draw, report_tables.about(result, network, caption), _height(result, network) + 0.2)
    yield report_tables.energy(result, network)


def _sensitivity(result: Result, network: Network) -> Iterator[Block]:
    table = report_tables.sensitivity(result, network)
    if len(table.rows) > 2:
        draw = partial(plots.sensitivity, result, microgrid=network["name"])
        caption = report_tables.about(result, network, "The change from the scenario's own terms.")
        yield Plot(draw, caption, 0.9 + 0.3 * len(table.rows))
        yield table


def _certificate(result: Result, network: Network) -> Iterator[Block]:
    yield report_tables.regrets(result, network)
    if (report_tables.grand(result, network)["bound"] == "fixed").all():
        return
    table = result.structures[result.structures["microgrid"] == network["name"]]
    failed = table[table["ending"] != "equilibrium"]["structure"]
    by_division = plots.compared(result, network["name"]).sort_values("coalitions", kind="stable")
    divided = by_division["structure"].iloc[1:][::-1]
    for structure in list(dict.fromkeys([*failed, *divided]))[:_MOST_PATH_PLOTS]:
        caption = f"The capacities announced under {structure}. Faint lines are other starts."
        yield Plot(partial(plots.paths, result, structure=structure), caption, 2.6)


def _assumptions(result: Result) -> list[str]:
    summary, sizing = result.summary, cast(SizingScenario, result.scenario).sizing
    limit_kw = sizing.tie_line_kw
    tie_line = "has no limit" if limit_kw is None else f"carries {limit_kw:,.10g} kW either way"
    exports = "for the load and for exports alike"
    if sizing.export_price is not None:
        exports = "except for exports, which earn the export price alone"
    assumptions = [
        f"Units are paid the price plus a subsidy of {100 * sizing.subsidy:g}%, {exports}. "
        f"The tie line {tie_line}.",
        f"Load not served costs {UNSERVED_PRICE_FACTOR:g} times the price.",
        "Batteries follow a fixed rule. They do not look ahead or trade on the price.",
        "A battery pays for its charge."
        if sizing.accounting == "net"
        else "A battery charges for free, as in the paper, so stored energy is paid for twice.",
        f"Capital is repaid over each unit's life at {100 * sizing.discount_rate:g}% a year. Every "
        "year is like the simulated one.",
        "Regret comes from a global search, which is no proof, and other equilibria may exist.",
    ]
    if period(summary) != "a year":
        assumptions.append(f"Money and energy are scaled to a year from {period(summary)}.")
    if len(summary["networks"]) > 1:
        assumptions.append("Each microgrid serves the whole load on its own, as an alternative.")
    return assumptions + run_assumptions()
