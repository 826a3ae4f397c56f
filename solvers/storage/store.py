"""Batteries, cars and stores of heat in one form, which all the storage kernels take."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Ints, stacked

ByStep = Any
"""A number, or a value for each step. In a fleet it has a row for each store."""
ByStore = Any
"""A number. In a fleet there is one for each store."""

_BY_STEP = {"low_kwh", "high_kwh", "charge_efficiency", "draw_kw"}
_BY_STEP |= {"charge_limit_kw", "discharge_limit_kw"}
_ENERGIES = "low_kwh", "high_kwh", "start_kwh", "end_kwh"


class Store(NamedTuple):
    """Anything that holds energy. Its power is measured at the meter, and is positive when drawn.

    It never charges and discharges at once. Over a step of `h` hours,

        stored' = keep * stored
                  + h * (charge_efficiency * charge - discharge / discharge_efficiency - draw_kw)

    A battery has no draw. A car's draw is what it takes away as it leaves, and a heat pump's is the
    demand for heat, with its COP as the efficiency. `stack` makes a fleet of several stores.

    Attributes:
        low_kwh: The least that it may hold after each step. Every later level can be met from it.
        high_kwh: The most that it may hold after each step.
        start_kwh: What it holds as each period begins.
        end_kwh: The least that it must hold as each period ends, if that is above `low_kwh`.
        charge_efficiency: kWh stored per kWh drawn, above 0.
        discharge_efficiency: kWh delivered per kWh taken from the store, above 0.
        wear_cost_per_kwh: Money per kWh delivered.
        pv_only: Whether it charges from PV that could be curtailed instead, so that charging
            never earns it money.
        charge_limit_kw: The most that it can draw, (steps,).
        discharge_limit_kw: The most that it can deliver, (steps,).
        period_bounds: The first step of each period, then the number of steps, (periods + 1,).
        step_hours: The length of a step.
        draw_kw: What a demand takes out of the store.
        keep: The part of its energy that does not leak in a step, above 0 and at most 1.
    """

    low_kwh: ByStep
    high_kwh: ByStep
    start_kwh: ByStore
    end_kwh: ByStore
    charge_efficiency: ByStep
    discharge_efficiency: ByStore
    wear_cost_per_kwh: ByStore
    pv_only: ByStore
    charge_limit_kw: ByStep
    discharge_limit_kw: ByStep
    period_bounds: Ints
    step_hours: float = 1.0
    draw_kw: ByStep = 0.0
    keep: ByStore = 1.0

    @property
    def is_plain(self) -> bool:
        """Whether it is like a battery: without draw or leak, and with the same room throughout."""
        varies = any(map(np.ndim, (self.low_kwh, self.high_kwh, self.charge_efficiency)))
        return not (varies or np.any(self.draw_kw) or self.keep < 1)

    def as_hourly(self) -> Store:
        """The store that can follow the same powers if every step lasts an hour.

        Its energies are divided by `step_hours`. This keeps the kernels free of the step's length.
        """
        if self.step_hours == 1:
            return self
        energies = {name: getattr(self, name) / self.step_hours for name in _ENERGIES}
        return self._replace(**energies, step_hours=1.0)

    def scaled(self, size: float) -> Store:
        """So many of it, working as one."""
        amounts = *_ENERGIES, "charge_limit_kw", "discharge_limit_kw", "draw_kw"
        return self._replace(**{name: size * getattr(self, name) for name in amounts})

    def during(self, steps: slice, start_kwh: float) -> Store:
        """Over some steps of one period, from that level."""
        series = {name: one[steps] for name in _BY_STEP if np.ndim(one := getattr(self, name))}
        bounds = np.array([0, len(series["charge_limit_kw"])])
        return self._replace(**series, start_kwh=start_kwh, period_bounds=bounds)


def in_full(store: Store) -> Store:
    """With a value for each step in all that may vary by step."""
    nothing = np.zeros(len(store.charge_limit_kw))
    return store._replace(**{name: getattr(store, name) + nothing for name in _BY_STEP})


def stack(stores: Sequence[Store]) -> Store:
    """A fleet: one or more stores over the same steps, each `as_hourly`, with a row for each.

    What may vary by step has shape (stores, steps), or (stores, 1) where it does for none of them.
    The rest has shape (stores,).
    """
    fields: list[Any] = []
    bounds, columns = stores[0].period_bounds, zip(*map(Store.as_hourly, stores), strict=True)
    for name, column in zip(Store._fields, columns, strict=True):
        if name in ("period_bounds", "step_hours"):
            fields.append(bounds if name == "period_bounds" else 1.0)
        elif name not in _BY_STEP:
            fields.append(np.array(column, bool if name == "pv_only" else float))
        elif not (by_step := sum(isinstance(one, np.ndarray) for one in column)):
            fields.append(np.array(column, float)[:, None])
        elif by_step < len(column):
            fields.append(np.array([one + np.zeros(bounds[-1]) for one in column]))
        else:  # Read-only arrays would make the kernels compile once more.
            fields.append(np.require(stacked(column), float, ("C", "W")))
    return Store._make(fields)
