"""The parts of a scenario that the studies share."""

import datetime as dt
import unicodedata
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import tomli_w
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainValidator,
    Strict,
    TypeAdapter,
    ValidationInfo,
    model_validator,
)

from ...environment.clock import STEP_MINUTES
from ...environment.devices.pv import PvArray
from ...environment.readers import GapFill
from ...environment.readers.table import DateOrder, DecimalMark, Position
from ...environment.settings import IN_EUROS, Count, Flag, Fraction, NotNegative, Positive, Settings
from ...environment.tariffs.grid import LOST_LOAD_PRICE, GridMode
from ...environment.weather import Location
from .saved_data import SavedRun
from .series import (
    FileNames,
    IrradianceSeries,
    PowerSeries,
    PriceSeries,
    Series,
    SpeedSeries,
    TemperatureSeries,
    Zone,
    all_located,
    is_by_weekday,
    located,
    sources_in,
    with_files,
)

FORMAT = 1
"""The version of scenario files and result folders."""
_LONGEST_CURRENCY = 16


def check_name(name: str) -> str:
    """Composed accents, so that two spellings of one name are the same name."""
    if not name.strip() or any(unicodedata.category(letter) == "Cc" for letter in name):
        raise ValueError(f"{name!r} cannot be a name. Use visible text on one line.")
    return unicodedata.normalize("NFC", name.strip())


def _no_number(day: Any) -> Any:
    if isinstance(day, int | float):  # pydantic would read it as seconds since 1970.
        raise ValueError(f"must be a date such as 2019-01-01, not {day}.")
    return day


def _step_length(minutes: int) -> int:
    if minutes not in STEP_MINUTES:
        raise ValueError(f"must be 60, 30 or 15, not {minutes}. Finer data are averaged.")
    return minutes


def _short_label(label: str) -> str:
    label = label.strip()
    if not (0 < len(label) <= _LONGEST_CURRENCY and label.isprintable()):
        raise ValueError(
            f'must be a label such as "EUR" or "$", of 1 to {_LONGEST_CURRENCY} visible characters.'
        )
    return label


Name = Annotated[str, AfterValidator(check_name)]
Day = Annotated[dt.date, BeforeValidator(_no_number)]
_POWER: TypeAdapter[Series] = TypeAdapter(PowerSeries)


def is_table_of_settings(value: Any) -> bool:
    """Whether a key that takes a series or some equipment has been given the equipment."""
    is_table = isinstance(value, dict) and not is_by_weekday(value)
    return is_table and not {"file", "data", "column", "unit"} & set(value)


def _series_or_panels(value: Any, info: ValidationInfo) -> Series | PvArray:
    if isinstance(value, PvArray):
        return value
    if is_table_of_settings(value):
        return PvArray.model_validate(value)
    return _POWER.validate_python(value, context=info.context)


Pv = Annotated[Series | PvArray, PlainValidator(_series_or_panels)]


def _savable(changes: dict[str, Any], info: ValidationInfo) -> Any:
    """These keys are checked once the columns are known, but are saved as they are given."""
    folder = Path((info.context or {}).get("folder", ""))
    changes = with_files(changes, lambda file: all_located(file, folder))
    try:
        tomli_w.dumps(changes)
    except TypeError:
        raise ValueError(
            "takes numbers, text, lists and tables. For a pandas object, give that member an "
            "entry of its own."
        ) from None
    return changes


class TimeTable(Settings):
    """The hours to simulate."""

    zone: Zone
    """The time zone, such as "Europe/Brussels". Days and daily profiles follow it."""
    start: Day | None = None
    """The first day. Default: the first hour that all files share."""
    days: Count | None = None
    """The number of days. Default: all the hours that the files share."""
    day_weights: Annotated[tuple[Positive, ...], Field(min_length=1)] | None = None
    """Typical days: each stands for so many, and ends no emptier than it began."""
    align: Literal["calendar"] | None = None
    """Match files from different years by month and day."""
    step_minutes: Annotated[int, Strict(), AfterValidator(_step_length)] = 60
    """60, or in a bargaining study 30 or 15. Finer data are averaged, and coarser data are held."""

    @model_validator(mode="after")
    def _one_length(self) -> Self:
        if self.day_weights is not None and self.days not in (None, len(self.day_weights)):
            raise ValueError(
                f"days is {self.days}, but day_weights has {len(self.day_weights)} entries. "
                "Leave out one of the two."
            )
        return self


class GridTable(Settings):
    """The connection to the public grid."""

    mode: GridMode = "connected"
    """Whether energy can be imported and exported, only imported, or neither."""
    import_price: PriceSeries | None = None
    """What the grid charges per kWh. Needed unless islanded."""
    export_price: PriceSeries = 0.0
    """What the grid pays per kWh."""
    limit_kw: NotNegative | None = None
    """The most that the whole group imports or exports. Default: no limit."""
    lost_load_price: Annotated[Positive, IN_EUROS] = LOST_LOAD_PRICE
    """The cost of each kWh of load not served. The default is assumed, and scaled to the currency.
    """

    @model_validator(mode="after")
    def _priced_if_connected(self) -> Self:
        if self.import_price is None and self.mode != "islanded":
            raise ValueError(
                'import_price is missing. Give what the grid charges, or set mode = "islanded".'
            )
        return self


class WeatherTable(Settings):
    """A weather file, single series, or both; a series replaces the file's."""

    file: FileNames | None = None
    """A TMY3, EPW, NSRDB, PVGIS or similar file, or "pvlib:723170TYA.CSV"; or several to join."""
    zone: Zone | None = None
    """The zone of the file's times, if it does not say."""
    irradiance: IrradianceSeries | None = None
    """Global horizontal irradiance."""
    temperature: TemperatureSeries | None = None
    """Air temperature."""
    wind_speed: SpeedSeries | None = None
    """Wind speed."""
    gaps: GapFill | None = None
    """How to fill long gaps in the file, which are refused otherwise."""
    stamps: Position | None = None
    """Whether the file's times are the starts or the ends of their intervals."""
    decimal: DecimalMark | None = None
    """The decimal mark, where the file leaves it open."""
    dates: DateOrder | None = None
    """The order of day and month, where the file leaves it open."""


class MemberEntry(Settings):
    """A member with a load; or, with `each_column`, one member for each column of a file."""

    name: Name | None = None
    """Unique in the scenario."""
    each_column: Flag = False
    """Stand for one member per column of the load file. Other files are matched by column name."""
    per_column: Annotated[dict[str, dict[str, Any]], AfterValidator(_savable)] | None = None
    """With `each_column`: the keys that differ for single members, by name."""
    load: PowerSeries
    """The demand."""
    copies: Count | None = None
    """Stand for this many members, named NAME_1, NAME_2 and so on."""
    load_noise: Fraction = 0.0
    """Vary the load at random by about this part, from day to day and hour to hour."""

    @property
    def demand(self) -> Series:
        """The series whose columns name the members of an `each_column` entry."""
        return self.load

    @model_validator(mode="after")
    def _named_once(self) -> Self:
        if not self.each_column:
            if self.name is None:
                raise ValueError("needs a name, or each_column = true.")
            if self.per_column:
                raise ValueError("per_column needs each_column = true.")
        elif self.name is not None or self.copies is not None:
            raise ValueError(
                "each_column makes a member of each column. Leave out name and copies."
            )
        elif all(source.column is not None for _, source in sources_in(self.demand)):
            raise ValueError("each_column needs a load given as { file, unit }, with no column.")
        return self


class Scenario(Settings):
    """A checked description of one study. Get one from `load_scenario`."""

    format: Annotated[int, Strict()] = FORMAT
    """The version of the scenario format."""
    study: str
    """Which question to answer."""
    title: str | None = None
    """The heading of the report."""
    seed: Annotated[int, Strict(), Field(ge=0)] = 0
    """Seeds everything that is random."""
    currency: Annotated[str, AfterValidator(_short_label)] | None = None
    """A label for every amount shown, such as "EUR". Nothing is converted."""
    time: TimeTable
    location: Location | None = None
    """Default: what the weather file states."""
    weather: WeatherTable | None = None

    _origin: str = "the scenario"
    _folder: Path = Path()
    _reading_notes: tuple[str, ...] = ()
    _saved_run: SavedRun | None = None

    @model_validator(mode="after")
    def _step_suits_study(self) -> Self:
        if self.time.step_minutes != 60 and self.study != "bargaining":
            raise ValueError(
                f"time.step_minutes: a {self.study} study is defined by the hour, and only a "
                "bargaining study takes shorter steps. Leave it out; finer data are then averaged."
            )
        return self

    @property
    def history_days(self) -> int:
        """The days that are read before those that are played."""
        return 0

    @property
    def played_as(self) -> str:
        """The study whose model plays it, and whose report tells of it."""
        return self.study

    @property
    def reading_notes(self) -> tuple[str, ...]:
        return self._reading_notes

    @property
    def saved_run(self) -> SavedRun | None:
        """The results folder that it was loaded from, if any."""
        return self._saved_run

    def locate(self, file: str) -> str:
        """The full path of a file, if this scenario named it."""
        return located(file, self._folder)

    @property
    def origin(self) -> str:
        """The file or built-in case that it came from, for messages."""
        return self._origin
