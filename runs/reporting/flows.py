"""A group's energy flows as stacked steps: supplies above zero, and other uses below."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd

from . import style
from .style import Axes

_SUPPLIES = (
    ("pv_kw", "PV", style.YELLOW),
    ("wind_kw", "Wind", style.TEAL),
    ("discharge_kw", "From batteries", style.GREEN),
    ("diesel_kw", "Diesel", style.ORANGE),
    ("import_kw", "From the grid", style.GREY),
    ("unserved_kw", "Not served", style.RED),
)
_USES = (("charge_kw", "Into batteries", style.SKY), ("export_kw", "To the grid", style.PURPLE))
_DEVICE_COLOURS = "#5e4fa2", "#b5651d", "#7a8b1f", "#8c2d4f"


def stacked_flows(
    ax: Axes, flows: pd.DataFrame, edges: pd.Index[Any], devices: Mapping[str, str] | None = None
) -> None:
    """Draw whichever flows the table has, and the load. A row holds from one edge to the next.

    `devices` has the titles of further columns, which are uses, or supplies where negative.
    """
    own = [(*one, colour) for one, colour in zip((devices or {}).items(), cycle(_DEVICE_COLOURS))]
    flows = flows.assign(**{f"-{column}": -flows[column] for column, _, _ in own})
    fed = [(f"-{column}", f"{name}, feeding", colour) for column, name, colour in own]
    for sign, layers in ((1, (*_SUPPLIES, *fed)), (-1, (*own, *_USES))):
        level = np.zeros(len(flows))
        for column, name, colour in layers:
            if column in flows and flows[column].max() > 1e-9:
                top, label = level + sign * flows[column].to_numpy().clip(min=0), style.label(name)
                ax.stairs(top, edges, baseline=level, fill=True, color=colour, lw=0, label=label)
                level = top
    ax.stairs(flows["load_kw"], edges, baseline=None, color=style.INK, lw=1.2, label="Load")
    ax.use_sticky_edges = False
    style.thousands(ax)
    style.local_time_axis(ax)
