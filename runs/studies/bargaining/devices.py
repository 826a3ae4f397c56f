"""A site's cars and heat pump in a scenario, and the devices that they make."""

from abc import abstractmethod
from collections.abc import Iterator
from typing import Annotated, Any, Self

import numpy as np
from pydantic import (
    BeforeValidator,
    Field,
    PlainValidator,
    TypeAdapter,
    ValidationInfo,
    model_validator,
)

from ....environment.clock import Clock
from ....environment.devices.battery import Efficiency
from ....environment.devices.car import FeedBack, Sessions, car_device
from ....environment.devices.device import Device
from ....environment.devices.heat_pump import air_source_cop, heat_pump_device, hot_water_part
from ....environment.errors import InputError, errors_within
from ....environment.readers.charging_log import Log
from ....environment.readers.sessions import habit_log, moved_to_run, sessions_on, span_of
from ....environment.settings import NotNegative, Number, Positive, Settings
from ....solvers.arrays import Floats
from ...scenario.inputs import Inputs
from ...scenario.schema import is_table_of_settings
from ...scenario.series import NumberSeries, PowerSeries, Series
from ...scenario.sessions import ChargingLog, Habit, LogOrHabit

_POWER: TypeAdapter[Series] = TypeAdapter(PowerSeries)
# A car may well stand unplugged for this long, so a log that is so much shorter is not remarked on.
_QUIET_DAYS = 14
_RESERVE = 0.2


class DeviceTable(Settings):
    """The keys of one device. A site has a device for each such table among its own keys."""

    @abstractmethod
    def device(self, inputs: Inputs, key: str) -> Device:
        """Over the run's steps. `key` is where the table stands, for notes and errors."""


def devices_of(site: Settings, inputs: Inputs, key: str) -> Iterator[Device]:
    for name, given in site:
        numbered = enumerate(given, 1) if isinstance(given, tuple) else [(0, given)]
        for number, table in numbered:
            if isinstance(table, DeviceTable):
                yield table.device(inputs, f"{key}.{name}" + f".{number}" * bool(number))


class CarEntry(DeviceTable):
    """A car at its charger. With `discharge_kw`, it also feeds back while it is plugged in."""

    power_kw: Positive
    """The most that it draws while it is plugged in."""
    sessions: LogOrHabit
    """When it is plugged in, and the energy that it needs by the time it leaves."""
    discharge_kw: NotNegative = 0.0
    """The most that it feeds back. Above 0, it needs `capacity_kwh`."""
    capacity_kwh: Positive | None = None
    """What it holds when it leaves. It arrives with that, less the session's energy."""
    reserve_kwh: NotNegative | None = None
    """It feeds back only what it holds above this. Default: an assumed 20% of the capacity."""
    round_trip_efficiency: Efficiency = 0.9
    """What it feeds back of each kWh that it has drawn. The default is assumed."""
    wear_cost_per_kwh: NotNegative = 0.0
    """A cost on each kWh that it feeds back."""

    def device(self, inputs: Inputs, key: str) -> Device:
        sessions, feed_back = sessions_of(self, inputs, f"{key}.sessions"), None
        if self.discharge_kw and (full_kwh := self.capacity_kwh):
            reserve_kwh = _RESERVE * full_kwh if self.reserve_kwh is None else self.reserve_kwh
            losses = self.round_trip_efficiency, self.wear_cost_per_kwh
            feed_back = FeedBack(self.discharge_kw, full_kwh - reserve_kwh, *losses)
        with errors_within(key):
            return car_device(inputs.clock, self.power_kw, sessions, feed_back)

    @model_validator(mode="after")
    def _capacity_suits(self) -> Self:
        if self.capacity_kwh is None:
            if self.discharge_kw:
                raise ValueError("needs a capacity_kwh in order to feed back, such as 60.")
            return self
        needed_kwh = self.sessions.energy_kwh if isinstance(self.sessions, Habit) else 0.0
        for key, kwh in (
            ("reserve_kwh", self.reserve_kwh or 0.0),
            ("sessions.energy_kwh", needed_kwh),
        ):
            if kwh > self.capacity_kwh:
                raise ValueError(f"{key} ({kwh:g}) is above capacity_kwh ({self.capacity_kwh:g}).")
        return self

    @model_validator(mode="after")
    def _habit_fits(self) -> Self:
        habit = self.sessions
        if isinstance(habit, Habit) and habit.energy_kwh > self.power_kw * habit.hours * (1 + 1e-9):
            raise ValueError(
                f"{self.power_kw:g} kW from {habit.arrive} to {habit.leave} gives "
                f"{self.power_kw * habit.hours:.4g} kWh, not {habit.energy_kwh:g}. Raise power_kw, "
                "or lower sessions.energy_kwh."
            )
        return self


def _listed(cars: Any) -> Any:
    if isinstance(cars, dict):
        raise ValueError(
            "must be a list, even of one: cars = [{ power_kw = 7.4, sessions = ... }]."
        )
    return cars


Cars = Annotated[tuple[CarEntry, ...], BeforeValidator(_listed)]


class HeatLoss(Settings):
    """Heat from the weather: `kw_per_degree * max(base_temperature - outdoor, 0) + hot_water`."""

    kw_per_degree: NotNegative
    """The building's loss, in thermal kW for each degree C."""
    base_temperature: Annotated[Number, Field(ge=-20, le=40)] = 15.0
    """The outdoor temperature in C from which no heating is needed. The default is assumed."""
    hot_water: PowerSeries = 0.0
    """Thermal kW that are needed whatever the weather. By default they have a COP of their own."""


def _series_or_loss(value: Any, info: ValidationInfo) -> Series | HeatLoss:
    if isinstance(value, HeatLoss) or is_table_of_settings(value):
        return HeatLoss.model_validate(value, context=info.context)
    return _POWER.validate_python(value, context=info.context)


class HeatPumpTable(DeviceTable):
    """A heat pump, with a tank or the building's mass as its store."""

    heat: Annotated[Series | HeatLoss, PlainValidator(_series_or_loss)]
    """The demand in thermal kW, or from the weather: { kw_per_degree, ... }."""
    power_kw: Positive
    """The most electric power."""
    cop: NumberSeries | None = None
    """Heat per unit of electricity. Default: air to radiators and to `hot_water`, from the outdoor
    temperature."""
    storage_kwh: NotNegative = 0.0
    """The heat that can be made ahead of need. The store begins empty."""
    loss_per_hour: Annotated[Number, Field(ge=0, lt=1)] = 0.0
    """The part of the stored heat that is lost each hour; 0.01 is 1%."""

    def device(self, inputs: Inputs, key: str) -> Device:
        if isinstance(self.heat, HeatLoss):
            outdoor_c = _outdoor_c(inputs, f"{key}.heat", "give heat as a series")
            heat_kw = self.heat.kw_per_degree * np.maximum(
                self.heat.base_temperature - outdoor_c, 0.0
            )
            water_kw = inputs.demand_kw(self.heat.hot_water, f"{key}.heat.hot_water")
            heat_kw = heat_kw + water_kw
        else:
            heat_kw = inputs.demand_kw(self.heat, f"{key}.heat")
            water_kw = np.zeros_like(heat_kw)
        if self.cop is None:
            outdoor_c = _outdoor_c(inputs, f"{key}.cop", "give a cop, such as 3")
            cop = air_source_cop(outdoor_c, hot_water_part(water_kw, heat_kw))
        else:
            cop = inputs.hourly(self.cop, f"{key}.cop")
        with errors_within(key):
            return heat_pump_device(
                inputs.clock, heat_kw, cop, self.power_kw, self.storage_kwh, self.loss_per_hour
            )


def sessions_of(car: CarEntry, inputs: Inputs, key: str) -> Sessions:
    """Those of the days that are played, in hours since the start of any history before them."""
    given, clock, history_days = car.sessions, inputs.clock, inputs.scenario.history_days
    if 0 < history_days < len(clock.days):
        clock = clock.during(slice(int(clock.day_bounds[history_days]), None))
    if isinstance(given, Habit):
        log = habit_log(clock, *given.seconds, given.energy_kwh, given.weekdays)
        sessions, repairs = sessions_on(log, clock, car.power_kw)
        # Without amounts, the note is the same for most cars, and is then given once.
        if any("run's ends" in repair for repair in repairs):
            inputs.note(f"{key}: a session that the run's start or end cuts is dropped.")
        repairs = [repair for repair in repairs if "run's ends" not in repair]
    else:
        log = _log_for_run(given, inputs, clock, key)
        sessions, repairs = sessions_on(log, clock, car.power_kw)
    if repairs or not len(sessions.arrive):
        used = f"{len(sessions.arrive):,} session(s) with {sessions.energy_kwh.sum():,.1f} kWh used"
        used = used if len(sessions.arrive) else "no whole session lies in the run"
        inputs.note(f"{key}: {'; '.join([used, *repairs])}.")
    earlier = inputs.clock.hours - clock.hours
    return Sessions(sessions.arrive + earlier, sessions.leave + earlier, sessions.energy_kwh)


def _log_for_run(given: ChargingLog, inputs: Inputs, clock: Clock, key: str) -> Log:
    whole, log = inputs.log(given, key)
    first, last, years = clock.days[0], clock.days[-1], 0
    inputs.note(*log.notes)
    if inputs.scenario.time.align == "calendar":
        log, years = moved_to_run(log, clock)
    if years:
        inputs.note(f"{key}: moved by {years:+} year(s) to the run, so its weekdays may differ.")
    elif (span := span_of(whole, clock.zone)) and (span[1] < first or span[0] > last):
        raise InputError(
            f"{key}: {log.label} runs from {span[0]} to {span[1]}, but the run from {first} to "
            f"{last}. Change start and days under [time]; or, if the log has the same months of "
            'another year, set align = "calendar" there.'
        )
    span = span_of(log, clock.zone)
    if span and (
        max((span[0] - first).days, (last - span[1]).days) > _QUIET_DAYS
        or not (span[0] <= last and first <= span[1])
    ):
        inputs.note(f"{key}: has sessions from {span[0]} to {span[1]} only.")
    return log


def _outdoor_c(inputs: Inputs, key: str, other_cure: str) -> Floats:
    if (outdoor_c := inputs.weather.temperature) is None:
        raise InputError(
            f"{key}: needs the outdoor temperature. Give [weather] a file or a temperature, or "
            f"{other_cure}."
        )
    return outdoor_c
