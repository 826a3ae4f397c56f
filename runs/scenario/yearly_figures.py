"""Noticing a year's kWh where a load in kW is asked for."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...environment.settings import Settings
from .inputs import Inputs
from .schema import MemberEntry
from .series import Source, WeekSeries, tables_in

# Assumed: hardly a home uses less in a year, and few members draw so much in every hour.
_LEAST_YEARLY_KWH = 500
# Assumed: a steady load of so many times the others' is out of scale.
_TIMES_THE_OTHERS = 30


def note_yearly_figures(inputs: Inputs) -> None:
    """The others are the loads that are beyond doubt or, without any, the largest generator."""
    loads = {
        f"{key}.{'load' if entry.demand is entry.load else 'offtake'}": entry.demand
        for key, entry in tables_in(inputs.scenario, MemberEntry)
    }
    steady = {key: kw for key, kw in loads.items() if isinstance(kw, float)}
    if not (doubtful := {key: kw for key, kw in steady.items() if kw >= _LEAST_YEARLY_KWH}):
        return
    means_kw = [inputs.hourly(one, key).mean() for key, one in loads.items() if key not in doubtful]
    others_kw = float(np.median([kw for kw in means_kw if kw > 0] or [0]))
    scale_kw = others_kw or max(_generators_kw(inputs), default=0.0)
    for key, kw in doubtful.items():
        if kw >= _TIMES_THE_OTHERS * scale_kw:
            beside = f", {kw / others_kw:,.0f} times the other members' load" if others_kw else ""
            inputs.note(
                f"{key}: {kw:,.0f} kW in every hour{beside}, looks like a yearly figure. If it is "
                f"kWh a year, divide it by 8,760 and write {kw / 8760:.4g}."
            )


def _generators_kw(inputs: Inputs) -> Iterator[float]:
    for group in ("sites", "assets", "operator"):
        for key, owner in tables_in(getattr(inputs.scenario, group, None), Settings, group):
            for kind in ("pv", "wind", "injection"):
                given: Any = getattr(owner, kind, None)
                if isinstance(given, float | tuple | Source | WeekSeries):
                    yield float(inputs.hourly(given, f"{key}.{kind}").max())
                elif given is not None:
                    yield getattr(given.capacity_kw, "max", given.capacity_kw)
