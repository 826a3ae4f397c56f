"""The report's sections on whatever the scenario asked to compare."""

from functools import partial
from typing import cast

import pandas as pd

from ....environment.errors import some_of
from ...reporting.page import Block, Plot, Section, Table
from ...reporting.words import as_money, currency, money, number, percent
from ...results.result import Result
from . import plots, sharing_report
from .comparisons import NEAR_ENOUGH
from .schema import BargainingScenario
from .titles import gain_columns, title_of

_RULES = {
    "gain_kalai_smorodinsky": "Kalai-Smorodinsky gives each site the same part of the most that it "
    "could hope for; when money moves freely, that is an equal split.",
    "gain_egalitarian": "Egalitarian makes the gains as equal as they can be.",
    "gain_utilitarian": "Utilitarian favours the highest bargaining power outright; with equal "
    "powers it has no preference, and the egalitarian split is shown.",
    "gain_shapley": "Shapley gives each site what it adds, on average, when sites join one by one.",
    "gain_nucleolus": "The nucleolus makes the strongest reason to leave as weak as it can be.",
    "gain_market": "Under the market split each site pays the final prices.",
    "gain_key_best": "Under each key, members pay each other the sharing price and nothing else.",
    "gain_mid_market": "The mid-market price is halfway between what buyers save and sellers "
    "forgo.",
    "gain_fair_flat_price": "The fair flat price is the middle of those at which nobody loses.",
}


def sections(result: Result) -> list[Section]:
    writers = {
        "splits.csv": _splits,
        "uniform_prices.csv": _uniform_prices,
        "modes.csv": _modes,
        "uncertainty.csv": _uncertainty,
        "searches.csv": _searches,
    }
    found = [write(result) for file, write in writers.items() if file in result.tables]
    return sharing_report.compared_sections(result) + found


def short_tables(result: Result) -> list[Table]:
    """Those that fit a terminal."""
    tables = [sharing_report.keys_table(result)] if "keys.csv" in result.tables else []
    tables += [_stability_table(result)] if "splits.csv" in result.tables else []
    if "modes.csv" in result.tables:
        table = _modes_table(result)
        tables.append(Table(table.headings[:5], [row[:5] for row in table.rows], text_columns=2))
    if "uncertainty.csv" in result.tables:
        tables.append(_uncertainty_table(result))
    return tables + ([_searches_table(result)] if "searches.csv" in result.tables else [])


def _splits(result: Result) -> Section:
    players, columns = result.players, gain_columns(result)
    blocks: list[Block] = [
        "A split is stable if no group of sites could do better by leaving and trading only among "
        f"themselves. {_verdicts(result.splits)}",
        _stability_table(result),
        _how_valued(result),
    ]
    if set(columns) - {"gain"}:
        table = Table.of_members(
            "Site", players, columns, money, "Each site's gain over going alone."
        )
        if "shapley_low" in players:
            ends = zip(table.rows, players["shapley_low"], players["shapley_high"], strict=True)
            rows = [[*row, f"{number(low, 2)} to {number(high, 2)}"] for row, low, high in ends]
            headings = [*table.headings, "Shapley, 95% interval"]
            table = Table(headings, rows, [*table.footer, ""], table.caption)
        height = 1.4 + (0.2 + 0.05 * len(columns)) * min(len(players), plots.MOST_SITES)
        blocks += [
            " ".join(_RULES[column] for column in columns if column in _RULES),
            Plot(partial(plots.splits, result), "Each site's gain under each split.", height),
            table,
        ]
    return Section("Will the split hold?", blocks)


def _verdicts(splits: pd.DataFrame) -> str:
    openings = {
        "yes": "Stable",
        "no": "Not stable",
        "unknown": "Not known, since none of the sampled groups would leave",
    }
    named = splits[~splits["split"].str.startswith("uniform")]
    words = [
        f"{opening}: {', '.join(map(title_of, named['split'][named['stable'] == verdict]))}."
        for verdict, opening in openings.items()
        if (named["stable"] == verdict).any()
    ]
    if len(uniform := splits.drop(named.index)):
        stable = int((uniform["stable"] == "yes").sum())
        words.append(f"Of the {len(uniform)} uniform prices, {stable or 'none'} proved stable.")
    return " ".join(words)


def _stability_table(result: Result) -> Table:
    rows = []
    for split, stable, gain, *losers in result.splits.to_numpy():
        leavers = list(result.leavers["name"][result.leavers["split"] == split])
        tempted = [some_of(leavers), money(gain)] if stable == "no" else ["-", "-"]
        rows.append([title_of(split), stable, *tempted, *map(str, losers)])
    headings = ["Split", "Stable", "Who gains most by leaving", "Gain", "Sites that lose"]
    return Table(headings[: len(result.splits.columns) + 1], rows, text_columns=3)


def _how_valued(result: Result) -> str:
    summary = result.summary
    count, kind = f"{summary['coalitions_valued']:,}", summary["coalition_values"]
    accuracy = "exactly" if summary["coalition_error"] < 0.005 else ""
    accuracy = accuracy or f"each to within {money(summary['coalition_error'])}"
    if kind == "sampled":
        return (
            f"Not all groups were tried: a sample of {count} was valued, "
            f"{accuracy}. A group outside the sample may gain more by leaving."
        )
    slack = max(result.rounds["gap"].dropna().iloc[-1], summary["coalition_error"])
    return (
        f"All {count} groups were valued, {accuracy}. A gain from leaving counts only if it is "
        f"more than the solvers' gaps could explain ({money(slack)} at most). "
        "For the same reason the splits' totals can differ by that much."
    )


def _uniform_prices(result: Result) -> Section:
    table = result.uniform_prices
    levels = list(table["price"].unique())
    fair = [f"{level:g}" for level in levels if not table["loses"][table["price"] == level].any()]
    words = "At every one of these prices, some site is worse off than alone."
    if fair:
        which = (
            "any of them"
            if len(fair) == len(levels)
            else as_money(", ".join(fair)) + " per kWh" * bool(currency())
        )
        words = f"Nobody is worse off than alone at {which}."
    rows = [
        [
            str(name),
            *(number(gain, 2) + " *" * loses for gain, loses in own[["gain", "loses"]].to_numpy()),
        ]
        for name, own in table.groupby("name", sort=False)
    ]
    return Section(
        "One price for all trade",
        [
            "If every kWh between sites had the same price, that price would move money between "
            f"buyers and sellers and leave the total as it is. {words}",
            Table(
                ["Site", *(f"{level:g}" for level in levels)],
                rows,
                ["All", *map(money, table.groupby("price")["gain"].sum())],
                f"Each site's gain at each price{f' in {currency()}' * bool(currency())} per kWh. "
                "A star marks a loss against going alone.",
            ),
        ],
    )


def _modes(result: Result) -> Section:
    modes = result.modes
    cheapest = modes.iloc[int(modes["cost"].argmin())]
    return Section(
        "With and without the grid",
        [
            "The same sites and equipment, in the six cases of Oladejo's thesis. The cheapest is "
            f"{cheapest['mode']} and {cheapest['strategy']}. No operating cost is more than "
            f"{money(modes['gap'].max())} above the least possible for its case.",
            _modes_table(result),
        ],
    )


def _modes_table(result: Result) -> Table:
    rows = [
        [
            case["mode"].capitalize(),
            case["strategy"] + ("" if case["converged"] else " (not converged)"),
            *(money(case[column]) for column in ("cost", "fixed_cost", "total_cost")),
            *(number(case[f"{energy}_kwh"]) for energy in ("import", "diesel", "unserved")),
            "-" if pd.isna(case["battery_health"]) else percent(case["battery_health"], 1, 2),
        ]
        for case in result.modes.to_dict("records")
    ]
    headings = ["Grid", "Sites", "Operating cost", "Fixed cost", "Total"]
    headings += ["From grid", "Diesel", "Not served", "Battery health"]
    caption = "Energy is in kWh. Battery health is the mean at the end of the period."
    return Table(headings, rows, (), caption, text_columns=2)


_UNDER_ERRORS = {
    "plan": "Devices keep to their plans",
    "react": "Devices react to the errors as they come",
    "self-consumption": "Batteries store any surplus and cover any deficit",
}


def _uncertainty(result: Result) -> Section:
    table = result.uncertainty
    errors = cast(BargainingScenario, result.scenario).bargaining.uncertainty
    assert errors is not None
    worst = table.iloc[int(table["loss_chance"].argmax())]
    risk = "No site ended worse off than alone in any of them."
    if worst["loss_chance"]:
        risk = f"The most at risk is {worst['name']}, with a loss in {worst['loss_chance']:.1%}."
    words = (
        f"The period was played {errors.samples:,} times with random errors of about "
        f"{100 * errors.irradiance_error:g}% in sunshine, {errors.temperature_error:g} C in "
        f"temperature and {100 * errors.load_error:g}% in load. {risk} "
        f"{_UNDER_ERRORS[errors.control]}, alone and together, and each site pays for its part of "
        "each error. The mean gain can be above the planned one, because errors hurt a site more "
        "when it has no neighbours."
    )
    if "wind_kw" in result.hours:
        words += " Wind, and what the devices need, are taken to have no errors."
    caption = "Each site's gain under errors. Left of zero, it would have done better alone."
    height = 1.2 + 0.3 * min(len(table), plots.MOST_SITES)
    plot = Plot(partial(plots.uncertainty, result), caption, height)
    return Section("If the forecasts are wrong", [words, plot, _uncertainty_table(result)])


def _uncertainty_table(result: Result) -> Table:
    rows = [
        [
            site["name"],
            *(money(site[column]) for column in ("planned_gain", "mean_gain", "gain_sd")),
            "{loss_chance:.1%} ({loss_chance_low:.1%} to {loss_chance_high:.1%})".format_map(site),
        ]
        for site in result.uncertainty.to_dict("records")
    ]
    caption = "Spread is the standard deviation. In brackets, the 95% interval."
    return Table(["Site", "Planned", "Mean gain", "Spread", "Chance of a loss"], rows, (), caption)


def _searches(result: Result) -> Section:
    caption = "The median over the trials; lower and further left is better. Logarithmic scales."
    return Section(
        "Searching for the split",
        [
            "Each search was set to find the Nash split that is known exactly. Its shortfall is "
            "the part by which the typical gain (the weighted geometric mean) stays below the "
            "exact one.",
            Plot(partial(plots.searches, result), caption, 3.2),
            _searches_table(result),
        ],
    )


def _searches_table(result: Result) -> Table:
    rows = []
    for name, trials in result.searches.groupby("search", sort=False):
        needed = trials["evaluations_needed"].dropna()
        rows.append(
            [
                title_of(str(name)),
                f"{trials['shortfall'].median():.2g}",
                f"{trials['shortfall'].max():.2g}",
                "-" if name == "exact" else f"{len(needed)} of {len(trials)}",
                number(needed.median()) if len(needed) else "-",
                f"{trials['seconds'].median():.3f}",
            ]
        )
    headings = ["Search", "Shortfall", "At worst", "Arrived", "Splits tried", "Seconds"]
    caption = f"Medians. A trial has arrived once its shortfall is at most {NEAR_ENOUGH:g}."
    return Table(headings, rows, (), caption)
