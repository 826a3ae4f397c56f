"""Stores of energy as plain arrays, the form in which the storage kernels take them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Floats, Ints, stacked


class Store(NamedTuple):
    """One store. Power is measured at its terminals, and is positive when charging.

    A store never charges and discharges at once. Over a step its energy moves by

        step_hours * (charge_efficiency * charge - discharge / discharge_efficiency)

    Attributes:
        low_kwh: The least that it may hold, kWh.
        high_kwh: The most that it may hold, kWh.
        start_kwh: What it holds at the start of each period, kWh.
        end_kwh: The least that it must hold at the end of each period, kWh.
        charge_efficiency: kWh stored per kWh taken in, above 0 and at most 1.
        discharge_efficiency: kWh delivered per kWh drawn from storage, above 0 and at most 1.
        wear_cost_per_kwh: Money per kWh delivered.
        pv_only: Whether it charges from PV that could be curtailed instead, so that charging
            never earns it money.
        charge_limit_kw: The most that it can take in, kW, (steps,).
        discharge_limit_kw: The most that it can deliver, kW, (steps,).
        period_bounds: The first step of each period, then the number of steps, (periods + 1,).
        step_hours: The length of a step, hours.
    """

    low_kwh: float
    high_kwh: float
    start_kwh: float
    end_kwh: float
    charge_efficiency: float
    discharge_efficiency: float
    wear_cost_per_kwh: float
    pv_only: bool
    charge_limit_kw: Floats
    discharge_limit_kw: Floats
    period_bounds: Ints
    step_hours: float = 1.0

    def as_hourly(self) -> Store:
        """The store that can follow the same powers if every step lasts an hour.

        This keeps the kernels free of the step's length: a power adds straight to their energy.

        Returns:
            The store with its four energies divided by `step_hours`, and `step_hours` at 1.
        """
        if self.step_hours == 1:
            return self
        return Store._make([*(kwh / self.step_hours for kwh in self[:4]), *self[4:-1], 1.0])


class Tank(NamedTuple):
    """A store that is only charged, and is emptied by a given demand: a car, or a heat store.

        stored' = keep * stored + gain_kwh * power - draw_kwh

    Each period starts empty. All arrays but the last have shape (steps,).

    Attributes:
        limit_kw: The most that it can draw.
        gain_kwh: What a kW adds over the step, above 0.
        draw_kwh: What the demand takes out.
        low_kwh: The least that it must hold after the step, for every later demand to be met.
        high_kwh: The most that it may hold after the step.
        keep: The part of its energy that does not leak in a step, above 0 and at most 1.
        period_bounds: As in `Store`.
    """

    limit_kw: Floats
    gain_kwh: Floats
    draw_kwh: Floats
    low_kwh: Floats
    high_kwh: Floats
    keep: float
    period_bounds: Ints


class Fleet(NamedTuple):
    """The fields of `Store.as_hourly` for several stores, with a row for each.

    The four energies are thus in kWh divided by the step's length in hours. So is every energy
    that a solver works out from a fleet.

    Attributes:
        low_kwh: The least that each may hold, (stores,).
        high_kwh: The most that each may hold, (stores,).
        start_kwh: What each holds at the start of a period, (stores,).
        end_kwh: The least that each must hold at the end of a period, (stores,).
        charge_efficiency: kWh stored per kWh taken in, (stores,).
        discharge_efficiency: kWh delivered per kWh drawn from storage, (stores,).
        wear_cost_per_kwh: Money per kWh delivered, (stores,).
        pv_only: Whether each charges only from PV that could be curtailed, (stores,).
        charge_limit_kw: kW, (stores, steps).
        discharge_limit_kw: kW, (stores, steps).
        period_bounds: As in `Store`, and common to all, (periods + 1,).
    """

    low_kwh: Floats
    high_kwh: Floats
    start_kwh: Floats
    end_kwh: Floats
    charge_efficiency: Floats
    discharge_efficiency: Floats
    wear_cost_per_kwh: Floats
    pv_only: Bools
    charge_limit_kw: Floats
    discharge_limit_kw: Floats
    period_bounds: Ints

    @classmethod
    def of(cls, stores: Sequence[Store]) -> Fleet:
        """Stack one or more stores that share their steps and periods."""
        columns = zip(*(store.as_hourly()[:-2] for store in stores), strict=True)
        # Read-only arrays would make the kernels compile once more.
        arrays = (np.require(stacked(column), requirements=("C", "W")) for column in columns)
        return cls._make([*arrays, stores[0].period_bounds])

    @classmethod
    def empty(cls, period_bounds: Ints) -> Fleet:
        """No stores at all, over those periods."""
        limits_kw = np.zeros((2, 0, period_bounds[-1]))
        return cls._make([*np.zeros((7, 0)), np.zeros(0, dtype=bool), *limits_kw, period_bounds])

    def pooled(self) -> Store:
        """One store that can do all that these can together, unless wasting energy pays.

        Returns:
            A store in the form of `Store.as_hourly`, with the sums of the energies and limits, the
            best efficiencies and the least wear cost. It is `pv_only` if all of these are.
        """
        return Store(
            self.low_kwh.sum(),
            self.high_kwh.sum(),
            self.start_kwh.sum(),
            self.end_kwh.sum(),
            self.charge_efficiency.max(),
            self.discharge_efficiency.max(),
            self.wear_cost_per_kwh.min(),
            bool(self.pv_only.all()),
            self.charge_limit_kw.sum(axis=0),
            self.discharge_limit_kw.sum(axis=0),
            self.period_bounds,
        )
