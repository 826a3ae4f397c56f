"""The look and parts that all plots share. Matplotlib is imported only once something is drawn."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import cycle
from textwrap import fill
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from . import words

if TYPE_CHECKING:
    from matplotlib.axes import Axes as Axes
else:
    Axes = Any

# Okabe and Ito's palette, which readers with colour blindness can tell apart.
BLUE, ORANGE, GREEN, RED = "#0072b2", "#e69f00", "#009e73", "#d55e00"
SKY, PURPLE, YELLOW, GREY, INK = "#56b4e9", "#cc79a7", "#f0d442", "#a3abb3", "#1d2733"
TEAL = "#8fd3c7"
PALETTE = (BLUE, ORANGE, GREEN, RED, SKY, PURPLE, YELLOW, GREY)
_ROWS, _DATES = "rows", "dates"
_SUPPLIES = (
    ("pv_kw", "PV", YELLOW),
    ("wind_kw", "Wind", TEAL),
    ("discharge_kw", "From batteries", GREEN),
    ("diesel_kw", "Diesel", ORANGE),
    ("import_kw", "From the grid", GREY),
    ("unserved_kw", "Not served", RED),
)
_USES = (("charge_kw", "Into batteries", SKY), ("export_kw", "To the grid", PURPLE))
_DEVICE_COLOURS = "#5e4fa2", "#b5651d", "#7a8b1f", "#8c2d4f"


def drawn(draw: Callable[[Axes], object], ax: Axes | None) -> Axes:
    """Draw on the axes given, or on new ones. Whatever has a label gets a legend."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(9, 3.8), layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    ax.set_axisbelow(True)
    draw(ax)
    if ax.get_legend() is None and ax.get_legend_handles_labels()[0]:
        legend_above(ax)
    return ax


def largest(members: pd.DataFrame, sizes: "pd.Series[float]", most: int) -> pd.DataFrame:
    """The rows that a chart has room for, in their own order."""
    return members.loc[sizes.abs().nlargest(most).index].sort_index()


def label(name: str, longest: int = 28) -> str:
    """A member's name for a plot, which must not take it for mathematics."""
    short = name if len(name) <= longest else f"{name[: longest - 1]}…"
    return short.replace("$", r"\$")


def in_money(measure: str) -> str:
    """The label of an axis of amounts, with any currency as plain text."""
    return words.in_money(measure).replace("$", r"\$")


def legend_above(ax: Axes, columns: int = 4, title: str | None = None) -> None:
    ax.legend(
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=columns,
        frameon=False,
        borderpad=0,
        title=title,
        alignment="left",
    )


def thousands(ax: Axes, axis: str = "y") -> None:
    """Tick labels with thousands separators, and grid lines across that axis."""
    ticks = ax.yaxis if axis == "y" else ax.xaxis
    ticks.set_major_formatter(lambda value, _: f"{value + 0.0:,.10g}")
    ticks.grid(color="#e4e8ec")


def whole_ticks(ax: Axes) -> None:
    ax.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]


def rows(ax: Axes, labels: Sequence[str], measure: str) -> None:
    """The axes of a chart with a row for each label, from the top down."""
    ax.set_yticks(range(len(labels)), labels)
    ax.set(xlabel=measure, ylim=(len(labels) - 0.4, -0.6), gid=_ROWS)
    thousands(ax, "x")


def money_rows(ax: Axes, names: Iterable[str], measure: str) -> None:
    """The same for members' amounts, which may lie on either side of zero."""
    ax.axvline(0, color=INK, linewidth=0.8)
    rows(ax, [*map(label, names)], in_money(measure))


def can_be_narrow(ax: Axes) -> bool:
    """Charts over dates, over many decades or with a colour bar need their width."""
    is_plain = ax.get_gid() != _DATES and ax.get_yscale() == "linear"
    return is_plain and len(ax.figure.axes) == 1


def narrowed(ax: Axes) -> float:
    """Fit a chart to a phone's width. Returns the inches by which it grows in height."""
    if ax.get_xscale() == "linear":
        ax.locator_params(axis="x", nbins=3 if ax.get_gid() == _ROWS else 4)
    ax.set_xlabel(fill(ax.get_xlabel(), 30))
    if ax.get_gid() == _ROWS:
        names = [re.sub(r"(?<=[+|])(?=\w)", " ", one.get_text()) for one in ax.get_yticklabels()]
        ax.set_yticks(ax.get_yticks(), [fill(name, 18) for name in names])
    if (legend := ax.get_legend()) is None:
        return 0.2
    names = [text.get_text() for text in legend.get_texts()]
    handles = [one for one in legend.legend_handles if one]
    columns = 2 if max(map(len, names)) < 20 else 1
    legend.remove()
    title = fill(legend.get_title().get_text(), 40)
    ax.figure.legend(
        handles, names, loc="outside upper left", ncols=columns, frameon=False, title=title or None
    )
    return 0.2 + 0.2 * len(names) / columns


def local_time_axis(ax: Axes) -> None:
    """Date ticks for times that were made naive in the scenario's zone."""
    from matplotlib import dates

    locator = dates.AutoDateLocator(minticks=4, maxticks=13)
    ax.xaxis.set_major_locator(locator)
    formats = ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%S"]
    zeros = ["", "%b %Y", "%d %b", "%d %b", "%H:%M", "%H:%M"]
    ax.xaxis.set_major_formatter(
        dates.ConciseDateFormatter(locator, formats=formats, zero_formats=zeros, show_offset=False)
    )
    ax.margins(x=0)
    ax.set_gid(_DATES)


def stacked_flows(
    ax: Axes, flows: pd.DataFrame, edges: pd.DatetimeIndex, devices: Mapping[str, str]
) -> None:
    """A group's load, and whichever flows the table has: supplies above zero, other uses below.

    A row holds from one edge to the next. `devices` has the titles of further columns, which are
    uses, or supplies where negative.
    """
    own = [(*one, colour) for one, colour in zip(devices.items(), cycle(_DEVICE_COLOURS))]
    flows = flows.assign(**{f"-{column}": -flows[column] for column, _, _ in own})
    fed = [(f"-{column}", f"{name}, feeding", colour) for column, name, colour in own]
    for sign, layers in ((1, (*_SUPPLIES, *fed)), (-1, (*own, *_USES))):
        level = np.zeros(len(flows))
        for column, name, colour in layers:
            if column in flows and flows[column].max() > 1e-9:
                top, title = level + sign * flows[column].to_numpy().clip(min=0), label(name)
                ax.stairs(top, edges, baseline=level, fill=True, color=colour, lw=0, label=title)
                level = top
    ax.stairs(flows["load_kw"], edges, baseline=None, color=INK, lw=1.2, label="Load")
    ax.use_sticky_edges = False
    thousands(ax)
    local_time_axis(ax)
