"""The report's sections on whatever the scenario asked to compare."""

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np
import pandas as pd

from ....environment.errors import some_of
from ...reporting.page import Block, Plot, Section, Table
from ...reporting.words import HALF_A_CENT, as_money, currency, in_money, money, number, percent
from ...results.result import Result
from . import plots
from .comparisons import NEAR_ENOUGH
from .sharing_report import price_range
from .titles import gain_columns, scenario_of, title_of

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
    return [
        section(result)
        for is_there, section in (
            ("keys.csv" in result.tables, _keys),
            ("others_lose" in result.players, _leaving),
            ("splits.csv" in result.tables, _splits),
            ("uniform_prices.csv" in result.tables, _uniform_prices),
            ("modes.csv" in result.tables, _modes),
            ("uncertainty.csv" in result.tables, _uncertainty),
            ("searches.csv" in result.tables, _searches),
        )
        if is_there
    ]


def short_tables(result: Result) -> list[Table]:
    """Those that fit a terminal."""
    tables: dict[str, Callable[[Result], Table]] = {
        "keys.csv": _keys_table,
        "splits.csv": _stability_table,
        "modes.csv": lambda _: Table.of_columns(_mode_costs(result.modes), text_columns=2),
        "uncertainty.csv": _uncertainty_table,
        "searches.csv": _searches_table,
    }
    return [table(result) for file, table in tables.items() if file in result.tables]


def _keys(result: Result) -> Section:
    words = (
        "The same meter readings are shared by each key. A flat price per kWh is fair if it "
        "leaves nobody worse off than alone."
    )
    return Section("What each key would save", [words, _keys_table(result)])


def _keys_table(result: Result) -> Table:
    rows = [
        [key, number(kwh), money(saving), money(loss), price_range(lowest, highest)]
        for key, kwh, saving, loss, lowest, highest in result.tables["keys.csv"].to_numpy()
    ]
    headings = ["Key", "kWh shared", "Saving", "Lost against best", in_money("Fair flat prices")]
    return Table(headings, rows)


def _leaving(result: Result) -> Section:
    words = (
        "Without a site, the group's saving falls by what that site adds. Part of that was its "
        "own gain, and the others lose the rest. A negative loss means that they would be "
        "better off without it."
    )
    columns = {"contribution": "Adds", "gain": "Its own gain", "others_lose": "The others lose"}
    table = Table.of_members("Site", result.players, columns)
    return Section("If one site left", [words, Table(table.headings, table.rows)])


def _splits(result: Result) -> Section:
    players, columns = result.players, gain_columns(result)
    blocks: list[Block] = [
        "A split is stable if no group of sites could do better by leaving and trading only among "
        f"themselves. {_verdicts(result.splits)}",
        _stability_table(result),
        _how_valued(result),
    ]
    if set(columns) - {"gain"}:
        caption = "Each site's gain over going alone."
        table = Table.of_members("Site", players, columns, money, caption)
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
    error = summary["coalition_error"]
    accuracy = "exactly" if error < HALF_A_CENT else f"each to within {money(error)}"
    if kind == "sampled":
        return (
            f"Not all groups were tried: a sample of {count} was valued, "
            f"{accuracy}. A group outside the sample may gain more by leaving."
        )
    slack = max(result.rounds["gap"].dropna().iloc[-1], error)
    return (
        f"All {count} groups were valued, {accuracy}. A gain from leaving counts only if it is "
        f"more than the solvers' gaps could explain ({money(slack)} at most). "
        "For the same reason the splits' totals can differ by that much."
    )


def _uniform_prices(result: Result) -> Section:
    table = result.uniform_prices
    loses = table.groupby("price", sort=False)["loses"].any()
    fair = ", ".join(f"{price:g}" for price in loses.index[~loses])
    verdict = "At every one of these prices, some site is worse off than alone."
    if fair:
        which = as_money(fair) + " per kWh" * bool(currency()) if loses.any() else "any of them"
        verdict = f"Nobody is worse off than alone at {which}."
    words = (
        "If every kWh between sites had the same price, that price would move money between "
        f"buyers and sellers and leave the total as it is. {verdict}"
    )
    cells = table["gain"].map(lambda gain: number(gain, 2)) + np.where(table["loses"], " *", "")
    rows = [[str(name), *own] for name, own in cells.groupby(table["name"], sort=False)]
    totals = ["All", *map(money, table.groupby("price")["gain"].sum())]
    caption = (
        f"Each site's gain at each price{f' in {currency()}' * bool(currency())} per kWh. "
        "A star marks a loss against going alone."
    )
    gains = Table(["Site", *(f"{price:g}" for price in loses.index)], rows, totals, caption)
    return Section("One price for all trade", [words, gains])


def _modes(result: Result) -> Section:
    modes, health = result.modes, result.modes["battery_health"]
    cheapest = modes.iloc[int(modes["cost"].argmin())]
    words = (
        "The same sites and equipment, in the six cases of Oladejo's thesis. The cheapest is "
        f"{cheapest['mode']} and {cheapest['strategy']}. No operating cost is more than "
        f"{money(modes['gap'].max())} above the least possible for its case."
    )
    columns = _mode_costs(modes) | {
        "From grid": map(number, modes["import_kwh"]),
        "Diesel": map(number, modes["diesel_kwh"]),
        "Not served": map(number, modes["unserved_kwh"]),
        "Battery health": ["-" if pd.isna(part) else percent(part, 1, 2) for part in health],
    }
    caption = "Energy is in kWh. Battery health is the mean at the end of the period."
    return Section("With and without the grid", [words, Table.of_columns(columns, caption, 2)])


def _mode_costs(modes: pd.DataFrame) -> dict[str, Iterable[str]]:
    return {
        "Grid": modes["mode"].str.capitalize(),
        "Sites": modes["strategy"] + np.where(modes["converged"], "", " (not converged)"),
        "Operating cost": map(money, modes["cost"]),
        "Fixed cost": map(money, modes["fixed_cost"]),
        "Total": map(money, modes["total_cost"]),
    }


_UNDER_ERRORS = {
    "plan": "Devices keep to their plans",
    "react": "Devices react to the errors as they come",
    "self-consumption": "Batteries store any surplus and cover any deficit",
}


def _uncertainty(result: Result) -> Section:
    table = result.uncertainty
    errors = scenario_of(result).bargaining.uncertainty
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
    words = (
        "Each search was set to find the Nash split that is known exactly. Its shortfall is the "
        "part by which the typical gain (the weighted geometric mean) stays below the exact one."
    )
    caption = "The median over the trials; lower and further left is better. Logarithmic scales."
    plot = Plot(partial(plots.searches, result), caption, 3.2)
    return Section("Searching for the split", [words, plot, _searches_table(result)])


def _searches_table(result: Result) -> Table:
    rows = []
    for name, trials in result.searches.groupby("search", sort=False):
        needed = trials["evaluations_needed"].dropna()
        shortfalls = (f"{one:.2g}" for one in trials["shortfall"].agg(["median", "max"]))
        arrived = "-" if name == "exact" else f"{len(needed)} of {len(trials)}"
        tried = number(needed.median()) if len(needed) else "-"
        seconds = f"{trials['seconds'].median():.3f}"
        rows.append([title_of(str(name)), *shortfalls, arrived, tried, seconds])
    headings = ["Search", "Shortfall", "At worst", "Arrived", "Splits tried", "Seconds"]
    caption = f"Medians. A trial has arrived once its shortfall is at most {NEAR_ENOUGH:g}."
    return Table(headings, rows, (), caption)
