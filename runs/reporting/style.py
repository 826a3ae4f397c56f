"""The look that all plots share. Matplotlib is imported only once something is drawn."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's palette, which readers with colour blindness can tell apart.
BLUE, ORANGE, GREEN, RED = "#0072b2", "#e69f00", "#009e73", "#d55e00"
SKY, PURPLE, YELLOW, GREY, INK = "#56b4e9", "#cc79a7", "#f0d442", "#a3abb3", "#1d2733"
TEAL = "#8fd3c7"
PALETTE = (BLUE, ORANGE, GREEN, RED, SKY, PURPLE, YELLOW, GREY)


def styled(ax: Axes | None) -> Axes:
    """The axes to draw on: those given, or new ones."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(9, 3.8), layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    ax.set_axisbelow(True)
    return ax


def label(name: str, longest: int = 28) -> str:
    """A member's name for a plot, which must not take it for mathematics."""
    short = name if len(name) <= longest else f"{name[: longest - 1]}…"
    return short.replace("$", r"\$")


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
