"""A sweep's results against what was varied."""

from collections.abc import Sequence
from functools import partial
from importlib.metadata import version
from typing import Any

import pandas as pd

from ..catalogue import study_named
from ..reporting import style
from ..reporting.html import render_page
from ..reporting.page import Page, Plot, Section, Table
from ..reporting.style import Axes
from ..reporting.words import counted, figure
from ..scenario.schema import Scenario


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
    ax.set(xlabel=style.label(key, 80), ylabel=style.label(result.rpartition(".")[2], 40))
    style.thousands(ax)
    if others:
        style.legend_above(ax, title=style.label(", ".join(others), 110))


def render_sweep(table: pd.DataFrame, varied: Sequence[str], scenario: Scenario) -> str:
    statuses = table["status"].value_counts()
    results = _results_shown(table, scenario)
    keys = [key for key in varied if table[key].nunique() > 1] or ["seed"]
    sections = [
        Section(
            f"Against {key}",
            [
                Plot(partial(plot_against, table, key, r), f"{r} against {key}.", 2.9)
                for r in results
            ],
        )
        for key in keys
        if results
    ]
    troubled = table[table["status"] != "ok"]
    if len(troubled):
        columns = ["run", *varied, "status", "reason"]
        sections.insert(
            0, Section("Runs that need a look", [_table(troubled, columns, len(columns))])
        )
    columns = list(dict.fromkeys(["run", *varied, "seed", "status", *results]))
    sections.append(Section("All runs", [_table(table, columns, 1)]))
    headlines = [(f"{count:,}", str(status)) for status, count in statuses.items()]
    assumptions = [
        "Where several runs share a point, the line is their mean and the bars their range.",
        "A cross marks a run that did not converge.",
        "Every figure of every run is in sweep.csv.",
    ]
    page = Page(_sentence(table, results), headlines, sections, assumptions)
    title = f"Sweep: {scenario.title or f'{scenario.study} study'}"
    return render_page(title, page, [], f"Gridpact {version('gridpact')}.", settled=True)


def _results_shown(table: pd.DataFrame, scenario: Scenario) -> list[str]:
    numbers = table[_result_columns(table)].select_dtypes("number")
    key_figures = study_named(scenario.played_as).key_figures
    return [name for name in key_figures if name in numbers and numbers[name].notna().any()]


def _sentence(table: pd.DataFrame, results: Sequence[str]) -> str:
    runs, settled = counted(len(table), "run"), table[table["status"] == "ok"]
    if not results or settled.empty:
        return f"Of {runs}, {len(settled):,} converged."
    least, most = figure(settled[results[0]].min()), figure(settled[results[0]].max())
    span = f"stays at {least}" if least == most else f"ranges from {least} to {most}"
    over = runs if len(settled) == len(table) else f"the {len(settled):,} of {runs} that converged"
    return f"Over {over}, {results[0]} {span}."


def _table(table: pd.DataFrame, columns: list[str], text_columns: int) -> Table:
    shows = [figure if name in _result_columns(table) else _shown for name in columns]
    rows = [
        ["" if pd.isna(value) else show(value) for show, value in zip(shows, row, strict=True)]
        for row in table[columns].itertuples(index=False)
    ]
    return Table(columns, rows, text_columns=text_columns)


def _shown(value: Any) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def _result_columns(table: pd.DataFrame) -> list[str]:
    return list(table.columns[list(table).index("reason") + 1 :])
