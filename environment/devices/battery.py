"""A battery's limits and losses."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from ...solvers.arrays import Floats
from ...solvers.storage.store import Store
from ..clock import Clock
from ..finance import Finance
from ..settings import Flag, Fraction, LocalHour, NotNegative, Number, Settings, Years
from .storage import BatteryDevice

Efficiency = Annotated[Number, Field(ge=0.01, le=1)]


class Battery(Settings):
    """A battery.

    `stored' = stored + charge_efficiency * charge - discharge / discharge_efficiency`.
    Charge and discharge are measured at the terminals, and never happen in the same hour.
    """

    capacity_kwh: NotNegative
    """The energy it holds when full."""
    power_kw: NotNegative
    """The most it charges or discharges."""
    charge_efficiency: Efficiency = 0.95
    """The part of the energy taken in that is stored. The default is assumed."""
    discharge_efficiency: Efficiency = 0.95
    """The part of the energy drawn down that is delivered. The default is assumed."""
    min_soc: Fraction = 0.0
    """The lowest state of charge."""
    max_soc: Fraction = 1.0
    """The highest state of charge."""
    initial_soc: Fraction | None = None
    """The state of charge at the start, and the least at the end. Default: `min_soc`."""
    charge_hours: tuple[LocalHour, ...] | None = None
    """Every local hour in which it may charge, such as [6, 7, 8]. Default: all."""
    discharge_hours: tuple[LocalHour, ...] | None = None
    """Every local hour in which it may discharge. Default: all."""
    grid_charging: Flag = True
    """If false, it charges from its owner's PV only."""
    wear_cost_per_kwh: NotNegative = 0.0
    """A cost on each kWh discharged."""
    fade_per_cycle: Fraction = 5e-5
    """The state of health lost per full discharge. The default, 20% in 4,000 cycles, is assumed."""
    capital_cost: NotNegative = 0.0
    """The price per kWh of capacity."""
    life_years: Years = 10
    """The years until it is replaced, over which its capital is repaid. The default is assumed."""
    reliability: Fraction = 1.0
    """Sets the upkeep: `capital * (1 - reliability)`, spread over the project's years."""

    @model_validator(mode="after")
    def _levels_in_order(self) -> Self:
        if self.min_soc > self.max_soc:
            raise ValueError(f"min_soc ({self.min_soc}) is above max_soc ({self.max_soc}).")
        if self.initial_soc is not None and not self.min_soc <= self.initial_soc <= self.max_soc:
            raise ValueError(
                f"initial_soc ({self.initial_soc}) must lie between min_soc ({self.min_soc}) "
                f"and max_soc ({self.max_soc})."
            )
        return self

    @property
    def initial_kwh(self) -> float:
        """The energy stored at the start."""
        return self.capacity_kwh * (self.min_soc if self.initial_soc is None else self.initial_soc)

    @property
    def useful_power_kw(self) -> float:
        """The power rating, or less if that would fill the battery within the hour."""
        return self._reach_kw(1.0)

    def as_device(self, clock: Clock, pv_kw: Floats) -> BatteryDevice:
        """The battery over the clock's steps, beside PV that yields `pv_kw`, shape `(steps,)`."""
        reach_kw = self._reach_kw(clock.step_hours)

        def limit_kw(hours: tuple[int, ...] | None) -> Floats:
            allowed = np.ones(clock.steps) if hours is None else np.isin(clock.local_hours, hours)
            return np.multiply(reach_kw, allowed)

        charge_limit_kw = discharge_limit_kw = limit_kw(self.charge_hours)
        if self.discharge_hours != self.charge_hours:
            discharge_limit_kw = limit_kw(self.discharge_hours)
        store = Store(
            self.min_soc * self.capacity_kwh,
            self.max_soc * self.capacity_kwh,
            self.initial_kwh,
            self.initial_kwh,
            self.charge_efficiency,
            self.discharge_efficiency,
            self.wear_cost_per_kwh,
            not self.grid_charging,
            charge_limit_kw if self.grid_charging else np.minimum(charge_limit_kw, pv_kw),
            discharge_limit_kw,
            clock.period_bounds,
            clock.step_hours,
        )
        return BatteryDevice("battery", store, level_column="stored_kwh", rating_kw=reach_kw)

    def as_fleet(self, clock: Clock, pv_kw: Floats) -> Store:
        """The arrays of `as_device`, as a fleet of one."""
        return as_one_row(self.as_device(clock, pv_kw).store)

    def state_of_health(self, discharged_kwh: float) -> float:
        """What is left of the capacity after delivering so much (Oladejo's thesis, eq. 3.15)."""
        if self.capacity_kwh == 0:
            return 1.0
        cycles = discharged_kwh / self.discharge_efficiency / self.capacity_kwh
        return max(1 - self.fade_per_cycle * cycles, 0.0)

    def yearly_cost(self, finance: Finance) -> float:
        """Capital and upkeep a year, on those terms."""
        capital = self.capital_cost * self.capacity_kwh
        return finance.yearly_cost(capital, self.reliability, self.life_years)

    def _reach_kw(self, step_hours: float) -> float:
        room_kwh = self.capacity_kwh * (self.max_soc - self.min_soc)
        return min(self.power_kw, room_kwh / self.charge_efficiency / step_hours)


def as_one_row(store: Store) -> Store:
    """With a leading axis on each number and series, and energies as `Store.as_hourly` has them."""
    rows = Store._make(np.array([value]) for value in store.as_hourly())
    return rows._replace(period_bounds=store.period_bounds, step_hours=1.0)


NO_BATTERY = Battery(capacity_kwh=0, power_kw=0)
