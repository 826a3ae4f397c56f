"""From a scenario's series to arrays over one clock."""

import datetime as dt
import zlib
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...environment import Clock, Environment, Grid
from ...environment.clock import MAX_DAYS, local_midnight
from ...environment.devices.pv import Panels, PvArray
from ...environment.devices.wind import USUAL_HEIGHT_M, WindTurbine
from ...environment.errors import InputError, errors_within, suggest
from ...environment.readers import GapFill, HourlySeries, SeriesReader, shared_clock
from ...environment.readers.charging_log import Log
from ...environment.readers.period import START_YEARS, check_start
from ...environment.readers.sessions import span_of
from ...environment.settings import LARGEST
from ...environment.weather import Location, Weather
from ...solvers.arrays import Bools, Floats
from .members import members_of
from .schema import GridTable, MemberEntry, Scenario, TimeTable, WeatherTable
from .series import Series, Source, WeekSeries, paths_of, sources_in, tables_in
from .sessions import ChargingLog

MAX_MEMBER_HOURS = 200_000_000
# Inverters draw a little at night. Below this part of the peak, a negative output counts as zero.
_STANDBY_PART = 0.05
# Cold panels in bright sun exceed their rating, but not by this much.
_MOST_OUTPUT_PER_KW = 1.5


class Inputs:
    """Reads everything that a scenario names, once, and settles the run's clock.

    `scenario` is the one given, with an entry of its own for each member of an `each_column` entry.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._reader = SeriesReader(scenario.time.zone, scenario.time.step_minutes)
        self._by_calendar = scenario.time.align == "calendar"
        self._read: dict[tuple[Any, ...], HourlySeries] = {}
        self._by_key: dict[str, HourlySeries] = {}
        self._pv_kw: dict[PvArray, Floats] = {}
        self._filled: dict[str, Bools] = {}
        self._notes: dict[str, None] = {}
        members = {
            key: members_of(entries, key, self._reader)
            for key, entries in scenario
            if isinstance(entries, tuple) and entries and isinstance(entries[0], MemberEntry)
        }
        self.scenario = scenario.model_copy(update=members)
        series = [self.read(source, key) for key, source in sources_in(self.scenario)]
        logs = [self.log(log, key)[1] for key, log in tables_in(self.scenario, ChargingLog)]
        time = scenario.time
        with errors_within("weather"):
            series += self._weather_file.values()
        self._by_key |= {f"weather.file.{name}": one for name, one in self._weather_file.items()}
        if scenario.saved_run and (changes := scenario.saved_run.changes(self.checksums)):
            self.note(f"{changes}, so these figures may differ from those.")
        history = scenario.history_days
        _check_period(time, history)
        start = time.start and time.start - dt.timedelta(days=history)
        if history and start and not self._by_calendar:
            _check_reaches_back(series, local_midnight(start, time.zone), history, time.zone)
        days = time.days and time.days + history
        if logs and start is None:
            start, days = self._period_of_logs(logs, series, days)
        self.clock, notes = shared_clock(
            series,
            zone=time.zone,
            start=start,
            days=days,
            day_weights=time.day_weights,
            by_calendar=self._by_calendar,
            step_minutes=time.step_minutes,
        )
        if scenario.played_as == "community":
            _check_days_of_whole_hours(self.clock, history)
        self._steps_word = "hours" if time.step_minutes == 60 else "steps"
        self.note(*notes)
        count = sum(len(entries) for entries in members.values())
        if count * self.clock.steps > MAX_MEMBER_HOURS:
            raise InputError(
                f"{count:,} members over {self.clock.steps:,} {self._steps_word} is above the "
                f"limit of {MAX_MEMBER_HOURS:,} member-{self._steps_word}. "
                "Run fewer days at a time."
            )

    def _period_of_logs(
        self, logs: Sequence[Log], series: Sequence[HourlySeries], days: int | None
    ) -> tuple[dt.date | None, int | None]:
        """Charging logs give the run its days only where no series has dates."""
        spans = [span for log in logs if (span := span_of(log, self.scenario.time.zone))]
        if not spans or any(one.start is not None and not one.typical_year for one in series):
            return None, days
        first, last = min(first for first, _ in spans), max(last for _, last in spans)
        self.note(f"The run begins on {first}, with the first session. Set start to move it.")
        is_open = days is None and all(one.start is not None for one in series)
        return first, (last - first).days + 1 if is_open else days

    @property
    def notes(self) -> list[str]:
        """Those that say the same of many columns are given once."""
        places: dict[str, list[str]] = {}
        for note in self._notes:
            place, _, words = note.partition(": ")
            places.setdefault(words or place, []).append(place if words else "")
        return [
            f"{first}{f' and {len(others):,} more' * bool(others)}: {words}" if first else words
            for words, (first, *others) in places.items()
        ]

    @property
    def checksums(self) -> dict[str, str]:
        return self._reader.checksums

    def note(self, *notes: str) -> None:
        self._notes |= dict.fromkeys(notes)

    def finest_minutes(self, key_prefix: str) -> float | None:
        """The shortest row of any file or pandas object under keys that start so, such as "sites.".

        None if there is no such series.
        """
        found = (one for key, one in self._by_key.items() if key.startswith(key_prefix))
        return min((one.timing_on(self.clock).shortest / 60 for one in found), default=None)

    def hourly(self, series: Series, key: str) -> Floats:
        """A value for each step of the clock."""
        values = self._on_clock(series, key)
        if (largest := np.abs(values).max()) > LARGEST:
            raise InputError(
                f"{key}: reaches {largest:g}, which is too large. Check it and its unit."
            )
        return values

    def _on_clock(self, series: Series, key: str) -> Floats:
        if isinstance(series, Source):
            return series.adjusted(self._aligned(self.read(series, key), series.gaps, key, key))
        if isinstance(series, WeekSeries):
            weekdays, weekends = (self._on_clock(one, f"{key}.{days}") for days, one in series)
            return np.where(self.clock.on_weekdays, weekdays, weekends)
        if isinstance(series, tuple):
            return self.clock.daily_profile(series)
        return np.full(self.clock.steps, series)

    def load_kw(self, series: Series, key: str) -> Floats:
        values = self.hourly(series, key)
        cure = "Give what a site generates as its pv, or use scale = -1 if the signs are reversed."
        self._refuse_below(0.0, values, key, cure)
        return values

    def demand_kw(self, series: Series, key: str) -> Floats:
        """For a demand that has no generation mixed into it, such as heat."""
        values = self.hourly(series, key)
        self._refuse_below(0.0, values, key, "Use scale = -1 if the signs are reversed.")
        return values

    def member_load_kw(self, entry: MemberEntry, key: str) -> Floats:
        """With any `load_noise`, which keeps the mean and is the same at any length or step."""
        load_kw = self.load_kw(
            entry.demand, f"{key}.{'load' if entry.demand is entry.load else 'offtake'}"
        )
        if not entry.load_noise:
            return load_kw
        seed, clock = [self.scenario.seed, zlib.crc32(key.encode())], self.clock
        by_day, by_hour = np.random.default_rng(seed).spawn(2)
        days = np.repeat(by_day.standard_normal(len(clock.days)), np.diff(clock.day_bounds))
        hours = np.repeat(by_hour.standard_normal(clock.hours), clock.steps_per_hour)
        noise = entry.load_noise * (days + hours[: clock.steps]) / np.sqrt(2)
        return load_kw * np.exp(noise - entry.load_noise**2 / 2)

    def filled_hours(self, key: str) -> Bools | None:
        """The steps in which a series below that key, or the weather, was filled in."""
        owners = key, f"{key}.heat_pump", f"{key}.wind", "weather"
        masks = [self._filled[owner] for owner in owners if owner in self._filled]
        return np.logical_or.reduce(masks) if masks else None

    def output_kw(self, output: Series | PvArray, key: str) -> Floats:
        """What a generator could deliver: a given series, or panels under the weather."""
        if isinstance(output, PvArray):
            if output not in self._pv_kw:
                weather = self.weather
                with errors_within(key):
                    self._pv_kw[output] = output.output_kw(weather, self.clock)
            return self._pv_kw[output]
        values = self.hourly(output, key)
        cure = "Output is positive. Use scale = -1 if the signs are reversed."
        self._refuse_below(-_STANDBY_PART * max(values.max(), 0.0), values, key, cure)
        if count := int((values < 0).sum()):
            steps = f"{count:,} {self._steps_word}"
            self.note(f"{key}: slightly negative output in {steps} is taken as zero.")
        return np.maximum(values, 0.0)

    def output_per_kw(self, given: Series | Panels | WindTurbine, key: str) -> Floats:
        """What each kW could deliver: the series `key.output_per_kw`, or under the weather."""
        if isinstance(given, Panels):
            mounting = {name: getattr(given, name) for name in Panels.model_fields}
            return self.output_kw(PvArray(capacity_kw=1, **mounting), key)
        if isinstance(given, WindTurbine):
            weather = self.weather
            with errors_within(key):
                return given.capacity_factors(weather)
        output = self.output_kw(given, f"{key}.output_per_kw")
        if output.max() > _MOST_OUTPUT_PER_KW:
            raise InputError(
                f"{key}.output_per_kw: reaches {output.max():g} kW for each kW of capacity. Check "
                "its unit, or set its scale to 1 / the capacity of the plant that was measured."
            )
        return output

    def log(self, given: ChargingLog, key: str) -> tuple[Log, Log]:
        """All the rows of a charging log, and those of its car."""
        with errors_within(key):
            return self._reader.log(paths_of(given.file), given.spelling, given.car)

    @cached_property
    def weather(self) -> Weather:
        table, hourly = self.scenario.weather or WeatherTable(), {}
        given = {name: getattr(table, name) for name in ("irradiance", "temperature", "wind_speed")}
        replaced = {name for name, series in given.items() if series is not None}
        if "irradiance" in replaced:
            replaced |= {"direct_irradiance", "diffuse_irradiance"}
        used = {name: found for name, found in self._weather_file.items() if name not in replaced}
        for name, found in used.items():
            hourly[name] = self._aligned(found, table.gaps, f"weather.{name}", "weather")
        for name, series in given.items():
            if series is not None:
                hourly[name] = self.hourly(series, f"weather.{name}")
            for key, source in sources_in(series, f"weather.{name}"):
                used[name] = self.read(source, key)
        stated = [found.location for found in (*self._weather_file.values(), *used.values())]
        places = (Location(latitude=at[0], longitude=at[1]) for at in stated if at is not None)
        wind, sun = used.get("wind_speed"), used.get("irradiance")
        if wind is not None:
            self._note_wind_height(wind)
        return Weather(
            **hourly,
            location=self.scenario.location or next(places, None),
            wind_height_m=None if wind is None else wind.height_m,
            sun_shift_hours=self._sun_shift_hours(sun),
        )

    def _sun_shift_hours(self, sun: HourlySeries | None) -> float | Floats:
        """Irradiance that is held over several steps keeps the sun of its own row."""
        clock, shift = self.clock, 0.0 if sun is None else sun.sun_shift_hours
        start, step = int(clock.start.timestamp()), 60 * clock.step_minutes
        _, row, origin = (None, 3600, start) if sun is None else sun.timing_on(clock)
        if row <= step:
            return shift
        into_row = (start - origin + step * (np.arange(clock.steps) + 0.5)) % row
        return shift + (row / 2 - into_row) / 3600

    def _note_wind_height(self, wind: HourlySeries) -> None:
        for _, turbine in tables_in(self.scenario, WindTurbine):
            if turbine.hub_height_m is None:
                continue
            asked = turbine.measurement_height_m
            if wind.height_m and asked not in (None, wind.height_m):
                self.note(
                    f"{wind.label}: taken to be at {asked:g} m as measurement_height_m asks, "
                    f"though the file's wind is at {wind.height_m:g} m. Leave that key out to "
                    "follow the file."
                )
            elif asked is None and wind.height_m is None:
                self.note(
                    f"{wind.label}: states no height, so {USUAL_HEIGHT_M:g} m is assumed. "
                    "If it is another, set the turbine's measurement_height_m."
                )

    def environment(self, table: GridTable, may_shed: bool = True) -> Environment:
        limit_kw: Any = table.limit_kw
        if not isinstance(limit_kw, float | int | None):
            limit_kw = self.demand_kw(limit_kw, "grid.limit_kw")
        grid = Grid(
            self.hourly(table.import_price or 0.0, "grid.import_price"),
            self.hourly(table.export_price, "grid.export_price"),
            table.mode,
            limit_kw,
            table.lost_load_price,
        )
        count = int((grid.import_price > grid.lost_load_price).sum())
        if count and may_shed and grid.mode != "islanded":
            self.note(
                f"In {count:,} {self._steps_word} importing costs more than lost_load_price "
                f"({grid.lost_load_price:g}), so load is shed rather than bought. If that is not "
                "meant, raise grid.lost_load_price."
            )
        return Environment(self.clock, grid, self.weather)

    def read(self, source: Source, key: str) -> HourlySeries:
        """A source on its own hours, unscaled."""
        keys = ("quantity", "unit", "zone", "stamps", "cumulative")
        how = {name: getattr(source, name) for name in keys}
        spelling = {name: getattr(source, name) for name in ("column", "decimal", "dates")}
        identity = (source.file, id(source.data), *how.values(), *spelling.values())
        if identity not in self._read:
            with errors_within(key):
                if source.file is not None:
                    found = self._reader.read(paths_of(source.file), **how, **spelling)
                else:
                    found = self._reader.from_pandas(_pandas_column(source), label=key, **how)
            self._read[identity] = found
        self._by_key[key] = self._read[identity]
        return self._read[identity]

    def _aligned(self, found: HourlySeries, gaps: GapFill | None, key: str, place: str) -> Floats:
        """Its values on the clock, noting what was filled in. An error is said to be in `place`."""
        with errors_within(place):
            values, notes = found.on(self.clock, gaps=gaps, by_calendar=self._by_calendar)
        self.note(*found.notes, *notes)
        if self.scenario.history_days and (found.filled.any() or np.isnan(found.values).any()):
            filled = np.isnan(found.measured_on(self.clock, by_calendar=self._by_calendar))
            owner, _, last = key.rpartition(".")
            if last in WeekSeries.model_fields:
                filled &= self.clock.on_weekdays == (last == "weekdays")
                owner = owner.rpartition(".")[0]
            if ".pv.output_per_kw" in key:
                owner = owner.removesuffix(".pv")
            self._filled[owner] = filled | self._filled.get(owner, False)
        return values

    @cached_property
    def _weather_file(self) -> dict[str, HourlySeries]:
        table = self.scenario.weather
        if table is None or table.file is None:
            return {}
        how = {name: getattr(table, name) for name in ("zone", "stamps", "decimal", "dates")}
        return self._reader.weather(paths_of(table.file), **how)

    def _refuse_below(self, lowest: float, values: Floats, key: str, cure: str) -> None:
        if values.min() < lowest:
            hour = int(np.argmax(values < lowest))
            when = self.clock.local_times[hour].strftime("%Y-%m-%d %H:%M")
            raise InputError(f"{key}: is {values[hour]:g} kW at {when}. {cure}")


def _check_period(time: TimeTable, history_days: int) -> None:
    """Before any date is worked out from these, which could overflow."""
    check_start(time.start)
    if (days := time.days or 1) > MAX_DAYS:
        raise InputError(f"time.days: a run covers at most {MAX_DAYS:,} days, not {days:,}.")
    if days + history_days > MAX_DAYS:
        raise InputError(
            f"operation.history_days: is {history_days:,}, but a run and its history cover at most "
            f"{MAX_DAYS:,} days. Lower it."
        )
    if time.start and (time.start - dt.timedelta(days=history_days)).year < START_YEARS[0]:
        raise InputError(
            f"operation.history_days: {history_days:,} days before time.start is earlier than "
            f"{START_YEARS[0]}. Lower it, or start later."
        )


def _check_days_of_whole_hours(clock: Clock, history_days: int) -> None:
    played = np.diff(clock.day_bounds)[history_days:]
    if clock.missing_minutes or (played % clock.steps_per_hour).any():
        raise InputError(
            f"time.step_minutes: the clocks of {clock.zone} change by part of an hour in this "
            "period, but [operation] plans in whole hours. Use steps of 60 minutes."
        )


def _check_reaches_back(
    series: Sequence[HourlySeries], first: pd.Timestamp, history_days: int, zone: str
) -> None:
    for one in series:
        if one.start is not None and not one.typical_year and one.start > first:
            raise InputError(
                f"{one.label} runs {one.span(zone)}, but {history_days:,} days of history are "
                "needed before time.start. Start later, or lower operation.history_days."
            )


def _pandas_column(source: Source) -> "pd.Series[Any]":
    if isinstance(source.data, pd.Series):
        return source.data
    names = source.data.columns
    if source.column is None and len(names) == 1:
        return source.data.iloc[:, 0]
    if source.column not in names or not names.is_unique:
        names = names.map(str)
    if not names.is_unique:
        raise InputError(f"the column '{names[names.duplicated()][0]}' comes twice. Rename one.")
    if source.column not in names:
        raise InputError(f"needs a column of its DataFrame. {suggest(source.column or '', names)}")
    return source.data.iloc[:, names.get_loc(source.column)]
