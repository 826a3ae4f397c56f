"""How a scenario gives a car's charging sessions: a log, or a habit."""

import datetime as dt
import re
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, PlainValidator, ValidationInfo

from ...environment.readers.charging_log import Spelling
from ...environment.readers.table import DateOrder, DecimalMark
from ...environment.settings import NotNegative, Settings
from .series import FileNames, Zone

_WEEKDAYS = {"all": range(7), "weekdays": range(5), "weekends": range(5, 7)}


def _time_of_day(given: Any) -> str:
    text = given.isoformat() if isinstance(given, dt.time) else given
    found = isinstance(text, str) and re.fullmatch(r"(\d\d?):([0-5]\d)(?::00)?", text.strip())
    if not found or (int(found[1]), int(found[2])) > (24, 0):
        raise ValueError(
            f'must be a time of day such as "18:00", not {text!r}. For a log, add its file.'
        )
    return f"{int(found[1]):02}:{found[2]}"


def _one_or_two_columns(given: Any) -> str | tuple[str, ...]:
    names = tuple(given) if isinstance(given, list | tuple) else (given,)
    if len(names) not in (1, 2) or not all(isinstance(name, str) for name in names):
        raise ValueError("must be a column's name, or two of them: the date and the time of day.")
    return names if len(names) == 2 else str(names[0])


TimeOfDay = Annotated[str, BeforeValidator(_time_of_day)]
TimeColumns = Annotated[str | tuple[str, ...], PlainValidator(_one_or_two_columns)]
# `--set ...car=12` gives a number.
CarName = Annotated[str, BeforeValidator(lambda name: str(name) if type(name) is int else name)]


class ChargingLog(Settings):
    """A charger's log, with a row for each session."""

    file: FileNames
    """A path, relative to the scenario file; or a list or a pattern, for files to join."""
    car: CarName | None = None
    """Only the rows with this value in `car_column`."""
    car_column: str | None = None
    """The column that names the cars. Default: "car"."""
    arrive: TimeColumns = "arrive"
    """The column of the times of plugging in; or two, for the date and the time of day."""
    leave: TimeColumns = "leave"
    """The same for the times of unplugging."""
    energy_kwh: str = "energy_kwh"
    """The column of each session's energy, measured at the meter."""
    unit: str | None = None
    """Of the energy. Default: what the file states, or else kWh."""
    zone: Zone | None = None
    """The zone of times without an offset. Default: what the file says, or else the scenario's."""
    decimal: DecimalMark | None = None
    """The decimal mark, where the file leaves it open."""
    dates: DateOrder | None = None
    """The order of day and month, where the file leaves it open."""

    @property
    def spelling(self) -> Spelling:
        return Spelling(*(getattr(self, key) for key in Spelling._fields))


class Habit(Settings):
    """The same session day after day, by the local clock."""

    arrive: TimeOfDay
    """When the car is plugged in, such as "18:00"."""
    leave: TimeOfDay
    """When it is unplugged. A time that is not after `arrive` is on the next day."""
    energy_kwh: NotNegative
    """What each session needs, measured at the meter."""
    days: Literal["all", "weekdays", "weekends"] = "all"
    """The days on which it arrives."""

    @property
    def seconds(self) -> tuple[int, int]:
        """The two times since midnight."""
        arrive, leave = (3600 * int(at[:2]) + 60 * int(at[3:]) for at in (self.arrive, self.leave))
        return arrive, leave

    @property
    def hours(self) -> float:
        """The length of a session when the clock does not change."""
        arrive, leave = self.seconds
        return (leave - arrive) / 3600 + 24 * (leave <= arrive)

    @property
    def weekdays(self) -> range:
        return _WEEKDAYS[self.days]


def _log_or_habit(value: Any, info: ValidationInfo) -> ChargingLog | Habit:
    if isinstance(value, ChargingLog | Habit):
        return value
    if not isinstance(value, dict):
        raise ValueError(
            'must be a log, { file = "..." }, or a habit, '
            '{ arrive = "18:00", leave = "07:00", energy_kwh = 8 }.'
        )
    is_log = value.keys() & (ChargingLog.model_fields.keys() - Habit.model_fields.keys())
    return (ChargingLog if is_log else Habit).model_validate(value, context=info.context)


LogOrHabit = Annotated[ChargingLog | Habit, PlainValidator(_log_or_habit)]
