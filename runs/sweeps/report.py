"""A sweep's results against what was varied."""

import re
from collections.abc import Sequence
from functools import partial
from importlib.metadata import version
from textwrap import fill
from typing import Any

import pandas as pd

from ...agents.messages.labels import MONEY
from ...environment.errors import InputError
from ..catalogue import study_named
from ..reporting import style
from ..reporting.forecasters import explained
from ..reporting.html import render_page
from ..reporting.page import Block, Page, Plot, Section, Table
from ..reporting.style import Axes
from ..reporting.words import amounts_in, capitalised, counted, figure, in_currency
from ..scenario.fingerprints import fingerprint
from ..scenario.loading import load_scenario
from ..scenario.schema import Scenario
from . import words
from .words import FIGURES

_LOST_LOAD = ("unserved_kwh", "alone_unserved_kwh")
_STATUSES = {"ok": "converged"}
_EQUIPMENT = re.compile(r"\.(battery|pv|diesel)\b")
_SIZE = re.compile(r"\.(battery|pv|diesel)(\.(capacity_kwh?|scale))?$")


def plot_against(table: pd.DataFrame, key: str, result: str, ax: Axes) -> None:
    """One column of a sweep against a varied key, with a line for each setting of the others.

    Where runs share a point, because of seeds or too many settings, the line is their mean and the
    bars their range. Crosses are runs that did not converge.
    """
    varied = list(table.columns[1 : list(table).index("status")])
    others = [name for name in varied if name not in (key, "seed") and table[name].nunique() > 1]
    if others and table.groupby(others).ngroups > len(style.PALETTE):
        others = []
    runs = table.dropna(subset=result)
    numeric = pd.api.types.is_numeric_dtype(runs[key]) and runs[key].dtype != "boolean"
    places, names = pd.factorize(runs[key])
    runs = runs.assign(place=runs[key] if numeric else places)
    groups = runs.groupby(others, sort=False) if others else [((), runs)]
    for colour, (setting, group) in zip(style.PALETTE, groups, strict=False):
        spread = group.groupby("place")[result].agg(["mean", "min", "max"])
        name = ", ".join(style.label(_shown(value)) for value in setting)
        ax.plot(spread.index, spread["mean"], "o-" if numeric else "o", c=colour, ms=4, label=name)
        ax.vlines(spread.index, spread["min"], spread["max"], color=colour, alpha=0.5)
    unsettled = runs[runs["status"] != "ok"]
    ax.plot(unsettled["place"], unsettled[result], "x", c=style.INK, ms=9)
    if not numeric:
        ax.set_xticks(range(len(names)), [style.label(str(name)) for name in names])
        ax.margins(x=0.2)
    ax.set_xlabel(style.label(words.varied(key).label, 80))
    ax.set_ylabel(style.label(fill(FIGURES[result].label, 32), 80))
    style.thousands(ax)
    if others:
        title = "; ".join(words.varied(one).label for one in others)
        style.legend_above(ax, title=style.label(title, 110))


def render_sweep(table: pd.DataFrame, varied: Sequence[str], scenario: Scenario) -> str:
    with amounts_in(None if "currency" in varied else scenario.currency):
        return _rendered(table, varied, scenario)


def _rendered(table: pd.DataFrame, varied: Sequence[str], scenario: Scenario) -> str:
    statuses, table = table["status"].value_counts(), _with_total_cost(table)
    results = _results_shown(table, varied, scenario)
    keys = [key for key in varied if table[key].nunique() > 1] or ["seed"]
    sections = [_section(table, varied, key, results) for key in keys if results]
    troubled = table[table["status"] != "ok"]
    if len(troubled):
        columns = ["run", *varied, "status", "reason"]
        sections[:0] = [Section("Runs that need a look", [_table(troubled, columns, len(columns))])]
    columns = list(dict.fromkeys(["run", *varied, "seed", "status", *results]))
    sections.append(Section("All runs", [_table(table, columns, 1)]))
    headlines = [
        (f"{count:,}", _STATUSES.get(str(status), str(status)))
        for status, count in statuses.items()
    ]
    assumptions = [
        "Where several runs share a point, the line is their mean and the bars their range.",
        "A cross marks a run that did not converge.",
        "Every figure of every run is in sweep.csv.",
    ]
    page = Page(_sentence(table, keys, results), headlines, sections, assumptions)
    title = f"Sweep: {scenario.title or f'{scenario.study} study'}"
    notes = _sizes_without_cost(table, varied, scenario)
    return render_page(title, page, notes, f"Gridpact {version('gridpact')}.", settled=True)


def _section(
    table: pd.DataFrame, varied: Sequence[str], key: str, results: Sequence[str]
) -> Section:
    cause, flat = words.varied(key).name, [r for r in results if _is_flat(table, varied, key, r)]
    titles = {r: capitalised(FIGURES[r].name) for r in results if r not in flat}
    blocks: list[Block] = [
        Plot(partial(plot_against, table, key, r), f"{title} against the {cause}.", 2.9)
        for r, title in titles.items()
    ]
    if flat:
        names = ", the ".join(FIGURES[result].name for result in flat)
        blocks.append(f"Not plotted, because the {cause} makes next to no difference: the {names}.")
    if key == "operation.forecaster":
        blocks.append(explained(table[key]))
    return Section(f"What the {cause} changes", blocks)


def _is_flat(table: pd.DataFrame, varied: Sequence[str], key: str, result: str) -> bool:
    """Whether, all else being equal, it moves by no more than rounding or the runs' proven gaps."""
    others = [table[name].astype(str) for name in {*varied, "seed"} - {key}] or [0 * table["run"]]
    own = table[result].groupby(others)
    is_money = FIGURES[result].unit == MONEY
    noise = (1e-6 if is_money else 5e-3) * table[result].abs().max()
    if is_money and "gap" in table:
        noise = max(noise, table["gap"][table["status"] == "ok"].max())
    return not (own.max() - own.min()).max() > noise


def _with_total_cost(table: pd.DataFrame) -> pd.DataFrame:
    if {"joint_cost", "fixed_cost"} <= set(table) and "total_cost" not in table:
        return table.assign(total_cost=table["joint_cost"] + table["fixed_cost"])
    return table


def _varies(table: pd.DataFrame, column: str) -> bool:
    return column in table and table[column].round(2).nunique() > 1


def _sizes_without_cost(
    table: pd.DataFrame, varied: Sequence[str], scenario: Scenario
) -> list[str]:
    """A warning for each varied size of equipment, if the equipment's cost does not follow it."""
    sizes = [key for key in varied if _SIZE.search(key) and table[key].nunique() > 1]
    if "fixed_cost" not in table or _varies(table, "fixed_cost"):
        return []
    return [
        f"The {words.varied(key).name} is varied, but the equipment's cost stays the same, so a "
        "larger size looks free. Give it a capital_cost to see which size pays."
        for key in sizes
        if not _is_priced(key, varied, scenario)
    ]


def _is_priced(size: str, varied: Sequence[str], scenario: Scenario) -> bool:
    """The scenario has to tell: an asset's cost is not in `fixed_cost`, nor anywhere if unbuilt."""
    price = f"{size.rpartition('.')[0]}.capital_cost"
    if not size.startswith("assets.") or price in varied:
        return price in varied
    try:
        free = load_scenario(scenario, {price: 0})
    except InputError:
        return False
    return fingerprint(free, str) != fingerprint(scenario, str)


def _results_shown(table: pd.DataFrame, varied: Sequence[str], scenario: Scenario) -> list[str]:
    numbers = table.iloc[:, list(table).index("reason") + 1 :].select_dtypes("number")
    key_figures = study_named(scenario.played_as).key_figures
    if _varies(table, "fixed_cost") and any(map(_EQUIPMENT.search, varied)):
        # A saving alone would hide what the equipment costs.
        key_figures = ("total_cost", "fixed_cost", *key_figures)
    lost = [name for name in _LOST_LOAD if name in numbers and numbers[name].max() > 0.05]
    return [name for name in key_figures if name in numbers and numbers[name].notna().any()] + lost


def _sentence(table: pd.DataFrame, keys: Sequence[str], results: Sequence[str]) -> str:
    runs, settled = counted(len(table), "run"), table[table["status"] == "ok"]
    if not results or settled.empty:
        return f"Of {runs}, {len(settled):,} converged."
    least, most = map(FIGURES[results[0]].worded, settled[results[0]].agg(["min", "max"]))
    span = f"stays at {least}" if least == most else f"ranges from {least} to {most}"
    over = runs if len(settled) == len(table) else f"the {len(settled):,} of {runs} that converged"
    sentence = f"Over {over}, the {FIGURES[results[0]].name} {span}."
    if results[0] != "total_cost":
        return sentence
    best = settled.sort_values("total_cost").iloc[0]
    settings = " and the ".join(
        f"{words.varied(key).name} at {_setting(key, best[key])}" for key in keys
    )
    return f"{sentence} It is least with the {settings}."


def _setting(key: str, value: Any) -> str:
    return f"{_shown(value)} {in_currency(words.varied(key).unit)}".strip()


def _table(table: pd.DataFrame, columns: list[str], text_columns: int) -> Table:
    shows = [figure if name in FIGURES else _shown for name in columns]
    headings = [(FIGURES.get(name) or words.varied(name)).label for name in columns]
    table = table.assign(status=table["status"].replace(_STATUSES))
    rows = [
        ["" if pd.isna(value) else show(value) for show, value in zip(shows, row, strict=True)]
        for row in table[columns].itertuples(index=False)
    ]
    return Table(headings, rows, text_columns=text_columns)


def _shown(value: Any) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(value)
