"""The look that all plots share. Matplotlib is imported only once something is drawn."""

import re
from collections.abc import Callable, Sequence
from textwrap import fill
from typing import TYPE_CHECKING, Any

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


def rows(ax: Axes, labels: Sequence[str], measure: str, *, zero_line: bool = False) -> None:
    """The axes of a chart with a row for each label, from the top down."""
    if zero_line:
        ax.axvline(0, color=INK, linewidth=0.8)
    ax.set_yticks(range(len(labels)), labels)
    ax.set(xlabel=measure, ylim=(len(labels) - 0.4, -0.6), gid=_ROWS)
    thousands(ax, "x")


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
    handles, columns = (
        [one for one in legend.legend_handles if one],
        1 + (max(map(len, names)) < 20),
    )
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
    ax.xaxis.set_major_formatter(
        dates.ConciseDateFormatter(
            locator,
            formats=formats,
            zero_formats=["", "%b %Y", *["%d %b"] * 2, "%H:%M", "%H:%M"],
            show_offset=False,
        )
    )
    ax.margins(x=0)
    ax.set_gid(_DATES)
