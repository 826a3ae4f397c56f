"""The reader that every study uses."""

import datetime as dt
import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, get_args
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from ...solvers.arrays import Floats, Ints
from ..clock import HOUR, MAX_HOURS, check_zone
from ..errors import InputError
from .charging_log import Log, Spelling, column_of, joined_logs, read_log, rows_of_car
from .counts import count_doubts, differences, is_running_count
from .files import check_size, read_bytes
from .formats import parse_body, parse_table
from .hourly import HourBins, cut_at_hours, fill_short_gaps, stretches
from .intervals import Intervals, joined, own_rows, position_between_midnights
from .layout import Body
from .pandas_series import pandas_stamps, pandas_values
from .series import HourlySeries, RowTiming, describe_period
from .sessions import overlapping_part
from .table import Column, DateOrder, DecimalMark, Position, Stamps, Table, fixed_zone
from .timeline import HOUR_S, Timeline, build_timeline, standard_offset
from .units import CANONICAL, Quantity, Unit, choose_unit, doubts

Paths = Path | Sequence[Path]

_MOST_KEPT = 16  # enough for the files of one site; meters in rows each have their own
_FEW_SESSIONS = 5
_COUNT_NOTE = (
    "it is a meter's running count, so its differences are used. If each row is that interval's "
    "energy, set cumulative = false."
)
_NO_DATA_MARKS = (-999, -999.9, -9999, -99999)
_WEATHER: dict[str, Quantity] = {"temperature": "temperature", "wind_speed": "speed"}


@dataclass(frozen=True)
class Settings:
    """What a user may say about a series that its file does not."""

    unit: str | None = None
    zone: str | None = None
    stamps: Position | None = None
    decimal: DecimalMark | None = None
    dates: DateOrder | None = None
    cumulative: bool | None = None

    def __post_init__(self) -> None:
        if self.zone is not None:
            check_zone(self.zone)
        for key, kind in (("stamps", Position), ("decimal", DecimalMark), ("dates", DateOrder)):
            if getattr(self, key) not in (None, *get_args(kind)):
                choices = " or ".join(f"'{choice}'" for choice in get_args(kind))
                raise InputError(f"{key} is '{getattr(self, key)}'. Set it to {choices}.")


@dataclass(frozen=True)
class Reading:
    """A series, with how it was understood."""

    series: HourlySeries
    unit: Unit | None
    timeline: Timeline | None
    cumulative: bool


class SeriesReader:
    """Reads series for a scenario in `zone` with steps of that length. A file is parsed once."""

    def __init__(self, zone: str, step_minutes: int = 60) -> None:
        self.zone, self._per_hour = check_zone(zone), 60 // step_minutes
        self.checksums: dict[str, str] = {}
        self._tables: dict[Path, Table] = {}
        self._bodies: dict[Path, Body] = {}
        self._logs: dict[tuple[Path, Spelling], Log] = {}
        self._timelines: dict[tuple[Stamps, str | None, Position | None], Timeline] = {}
        self._bins: dict[Timeline, HourBins] = {}

    def columns(self, path: Paths) -> list[str]:
        """The names of the columns of values in the file, or in any of the files."""
        return list(dict.fromkeys(name for table in self._tables_at(path) for name in table.names))

    def read(
        self,
        path: Paths,
        *,
        quantity: Quantity | None,
        column: str | None = None,
        unit: str | None = None,
        zone: str | None = None,
        stamps: Position | None = None,
        decimal: DecimalMark | None = None,
        dates: DateOrder | None = None,
        cumulative: bool | None = None,
    ) -> HourlySeries:
        """One column as hourly means. Without a `quantity`, the unit decides what it is."""
        settings = Settings(unit, zone, stamps, decimal, dates, cumulative)
        return self._reading(self._tables_at(path), column, quantity, settings).series

    def from_pandas(
        self,
        series: "pd.Series[Any]",
        *,
        label: str,
        quantity: Quantity | None,
        unit: str | None = None,
        zone: str | None = None,
        stamps: Position | None = None,
        cumulative: bool | None = None,
    ) -> HourlySeries:
        """A pandas series as hourly means. Without a `unit` it is in the canonical one."""
        stated = CANONICAL[quantity] if quantity is not None and unit is None else None
        values, times = pandas_values(series, label), pandas_stamps(series.index, label)
        column = Column("", lambda _: values, None if times is None else lambda _: times, stated)
        table = Table(label, "pandas series", [column])
        settings = Settings(unit, zone, stamps, cumulative=cumulative)
        return self._reading([table], None, quantity, settings).series

    def weather(self, path: Paths, **settings: Any) -> dict[str, HourlySeries]:
        """Whichever it has of irradiance (global, direct, diffuse), temperature and wind speed.

        `settings` are those of `read` that hold for a whole file: zone, stamps, decimal and dates.
        """
        table = self._tables_at(path)[0]
        found = {
            key: self.read(path, quantity=_WEATHER.get(key, "irradiance"), column=name, **settings)
            for key, name in table.weather.items()
            if not np.isnan(table.column(name).numbers(settings.get("decimal"))).all()
        }
        if not found:
            raise InputError(
                f"{table.label} is not a known weather file: no column states that it is "
                "irradiance, temperature or wind speed. Give each as { file, column, unit }."
            )
        return found

    def log(self, paths: Sequence[Path], spelling: Spelling, car: str | None) -> tuple[Log, Log]:
        """A charging log: all its rows, and those of one car."""
        for path in paths:
            if (path, spelling) not in self._logs:
                self._logs[path, spelling] = read_log(self._body(path), spelling, self.zone)
        whole = joined_logs([self._logs[path, spelling] for path in paths])
        rows = rows_of_car([self._body(path) for path in paths], car, spelling.car_column)
        if car is None and len(rows) > _FEW_SESSIONS and overlapping_part(whole) > 0.5:
            raise InputError(
                f"most sessions in {whole.label} overlap, so it seems to hold several cars. Set "
                "car_column to the column that names them, and car to one of them."
            )
        return whole, whole.of_rows(rows)

    def names_cars(self, paths: Sequence[Path], car_column: str | None) -> bool:
        """Whether a charging log has a column for that."""
        return column_of(self._body(paths[0]), car_column or "car") is not None

    def _body(self, path: Path) -> Body:
        if path not in self._bodies:
            self._bodies[path] = parse_body(self._bytes(path), path.name)
        return self._bodies[path]

    def _table(self, path: Path) -> Table:
        key = path.resolve()
        if key not in self._tables:
            self._tables[key] = parse_table(self._bytes(path), path.name)
        return self._tables[key]

    def _bytes(self, path: Path) -> bytes:
        data = read_bytes(path)
        self.checksums[str(path)] = hashlib.sha256(data).hexdigest()
        return data

    def _tables_at(self, path: Paths) -> list[Table]:
        return [self._table(one) for one in ([path] if isinstance(path, Path) else path)]

    def _reading(
        self, tables: list[Table], name: str | None, quantity: Quantity | None, settings: Settings
    ) -> Reading:
        table, column = tables[0], tables[0].column(name)
        found = self._joined_intervals(tables, name, quantity, settings)
        is_count = _is_count(found, column.name, settings.cumulative)
        if is_count:
            series = self._counted_series(found, is_inferred=settings.cumulative is None)
        else:
            bins = self._hour_bins(found.timeline)
            series = _hourly_series(found, bins, self.zone, self._steps_kept(bins))
        own = list(series.notes)
        if series.unit == "kW" and not is_count and settings.cumulative is None:
            own += count_doubts(series.values)
        notes = [*found.notes, *(() if is_count else found.stamp_notes)]
        notes += [f"{found.label}: {note}" for note in own]
        series = replace(
            series,
            notes=tuple(notes),
            location=table.location,
            height_m=column.height_m,
            sun_shift_hours=table.sun_shift_hours,
            rows=None if found.timeline is None else RowTiming.of(found.timeline),
        )
        return Reading(series, found.unit, found.timeline, is_count)

    def _joined_intervals(
        self, tables: list[Table], name: str | None, quantity: Quantity | None, settings: Settings
    ) -> Intervals:
        parts = [self._intervals(table, table.column(name), quantity, settings) for table in tables]
        if len(parts) == 1:
            return parts[0]
        if {part.timeline and part.timeline.position for part in parts} == {"start", "end"}:
            # A month that is not whole does not show that it is stamped at the end.
            at_end = replace(settings, stamps=settings.stamps or "end")
            parts = [self._intervals(one, one.column(name), quantity, at_end) for one in tables]
        files = f"{tables[0].label} and {len(tables) - 1:,} more"
        return joined(parts, f"{files}, column '{tables[0].column(name).name}'")

    def _intervals(
        self, table: Table, column: Column, quantity: Quantity | None, settings: Settings
    ) -> Intervals:
        label = f"{table.label}, column '{column.name}'" if column.name else table.label
        stamps = None if column.stamps is None else column.stamps(settings.dates)
        numbers = column.numbers(settings.decimal)
        timeline, notes, stamp_notes = None, list[str](), list[str]()
        if stamps is not None:
            stamps, numbers = own_rows(stamps, numbers)
            position = settings.stamps or column.position
            if position is None:
                position, stamp_notes = position_between_midnights(
                    table, column, stamps, numbers, settings.decimal
                )
            timeline = self._timeline(stamps, settings.zone, position, table.label)
            notes += [
                *_zone_notes(timeline),
                *timeline.notes,
                *timeline.check(numbers, table.label),
            ]
        is_hourly = self._per_hour == 1
        if timeline is not None:
            is_hourly = bool((timeline.lengths == HOUR_S).all())
        unit, unit_notes = choose_unit(label, quantity, settings.unit, column.unit, is_hourly)
        placed = [f"{table.label}: {note}" for note in table.notes] + unit_notes
        placed += [f"{label}: {note}" for note in notes]
        on_stamps = tuple(f"{label}: {note}" for note in stamp_notes)
        return Intervals(label, numbers, unit, timeline, tuple(placed), on_stamps)

    def _timeline(
        self, stamps: Stamps, asked: str | None, position: Position | None, label: str
    ) -> Timeline:
        key = (stamps, asked, position)
        if key not in self._timelines:
            zone = ZoneInfo(asked) if asked else stamps.zone or ZoneInfo(self.zone)
            if stamps.calendar == "typical":
                zone = fixed_zone(standard_offset(zone, 2019) / HOUR_S)
            _make_room(self._timelines)
            self._timelines[key] = build_timeline(stamps, zone, position, label)
        return self._timelines[key]

    def _hour_bins(self, timeline: Timeline | None) -> HourBins | None:
        if timeline is None:
            return None
        if timeline not in self._bins:
            _make_room(self._bins)
            self._bins[timeline] = cut_at_hours(timeline, self._phase(timeline))
        return self._bins[timeline]

    def _counted_series(self, found: Intervals, is_inferred: bool) -> HourlySeries:
        readings, times = _in_order(found)
        if np.count_nonzero(~np.isnan(readings)) < 2:
            raise InputError(
                f"{found.label}: a running count needs two readings. Check the column."
            )
        timeline = found.timeline
        step = HOUR_S if timeline is None else int(np.median(timeline.lengths))
        used = differences(readings, times, step)
        energy, spread, bins = used.energy, used.spread, None
        if timeline is None:
            before = (int(used.edges[0]) // step, 0)
            energy, spread = np.pad(energy, before, constant_values=np.nan), np.pad(spread, before)
        else:
            rows, lengths = np.arange(len(energy)), np.diff(used.edges)
            timeline = replace(timeline, rows=rows, starts=used.edges[:-1], lengths=lengths)
            bins = cut_at_hours(timeline, self._phase(timeline))
            spread = bins.means(spread.astype(np.float64), per_row=False)[0] > 0
        series = _hourly_series(
            replace(found, numbers=energy), bins, self.zone, self._steps_kept(bins)
        )
        notes = [_COUNT_NOTE] * is_inferred + used.notes
        return replace(series, filled=series.filled | spread, notes=(*notes, *series.notes))

    def _steps_kept(self, bins: HourBins | None) -> int:
        return self._per_hour

    def _phase(self, timeline: Timeline) -> int:
        """Hours are the scenario's, but a typical year keeps its own, so that its ends meet."""
        if timeline.stamps.calendar != "dated":
            return timeline.own_phase
        return standard_offset(ZoneInfo(self.zone), timeline.year) % HOUR_S


class FileInspector(SeriesReader):
    """Reads a file outside any scenario, on the file's own hours, and tells how."""

    def _steps_kept(self, bins: HourBins | None) -> int:
        """Rows with times also show their quarter hours."""
        return 1 if bins is None else 4

    def layouts(self, path: Paths) -> list[Table]:
        return self._tables_at(path)

    def explain(self, tables: list[Table], column: str | None, settings: Settings) -> Reading:
        return self._reading(tables, column, None, settings)

    def _phase(self, timeline: Timeline) -> int:
        return timeline.own_phase if self.zone == "UTC" else super()._phase(timeline)


def _make_room(kept: dict[Any, Any]) -> None:
    if len(kept) >= _MOST_KEPT:
        del kept[next(iter(kept))]


def _in_order(found: Intervals) -> tuple[Floats, Ints]:
    """The numbers in order of time, and when each was read if they are a count."""
    if found.timeline is None:
        return found.numbers, HOUR_S * np.arange(len(found.numbers))
    return found.numbers[found.timeline.rows], found.timeline.reading_times


def _is_count(found: Intervals, name: str, asked: bool | None) -> bool:
    unit = found.unit
    if asked and unit is not None and not unit.per_row:
        raise InputError(
            f"{found.label}: a running count is an energy, but its unit is {unit.name or 'none'}. "
            "Set unit to one such as kWh, or leave out cumulative."
        )
    if asked is not None:
        return asked
    return unit is not None and unit.per_row and is_running_count(*_in_order(found), name)


def _hourly_series(
    found: Intervals, bins: HourBins | None, zone: str, per_hour: int
) -> HourlySeries:
    label, numbers, unit = found.label, found.numbers, found.unit
    values = numbers if unit is None else (numbers + unit.shift) * unit.factor
    calendar = "none" if bins is None else bins.timeline.stamps.calendar
    start, steps, per_row = None, None, unit is not None and unit.per_row
    if bins is None:
        check_size(label, len(values), MAX_HOURS * per_hour, "rows without times")
        partial = np.zeros(len(values), dtype=bool)
        notes = _row_notes(values) if per_hour == 1 else []
    else:
        if per_hour > 1:
            steps = bins.in_steps(per_hour).means(values, per_row)[0].reshape(-1, per_hour)
        values, partial = bins.means(values, per_row)
        notes = list(bins.notes)
        start = None if calendar == "none" else pd.Timestamp(bins.start, unit="s", tz="UTC")
    if np.isnan(values).all():
        raise InputError(f"{label} has no values for a whole hour. Check the column and the file.")
    values, bridged = fill_short_gaps(values)
    filled = bridged | partial
    if steps is not None:
        steps = np.where(np.isnan(steps), values[:, None], steps)
    if holes := stretches(filled):
        first, end = holes[0]
        where = f"in hour {first + 1:,}"
        if start is not None:
            where = describe_period(start + first * HOUR, end - first, zone)
        notes.append(
            f"filled {len(holes):,} short gap(s) in {filled.sum():,} hour(s), first {where}."
        )
    if (marks := numbers[np.isin(numbers, _NO_DATA_MARKS)]).size:
        notes.append(f"{marks[0]:g} is read as a value. If it means none, empty those cells.")
    notes += [] if unit is None else doubts(values, unit.quantity)
    name = "" if unit is None else CANONICAL[unit.quantity].name
    series = HourlySeries(
        label, values.copy(), start, name, filled, (*notes,), calendar == "typical"
    )
    return replace(series, steps=steps, per_row=per_row)


def _zone_notes(timeline: Timeline) -> list[str]:
    stated, used = timeline.stamps.zone, timeline.zone
    if stated is None or used is None:
        return []
    days = [dt.datetime(timeline.year, month, 1) for month in (1, 7)]
    if all(stated.utcoffset(day) == used.utcoffset(day) for day in days):
        return []
    return [f"read in {used} as asked, though the file's times are in {stated}."]


def _row_notes(values: Floats) -> list[str]:
    for minutes in (30, 15, 10, 5):
        if len(values) * minutes / 60 in (8760, 8784):
            return [
                f"each of its {len(values):,} rows is taken as an hour. "
                f"If they are a year in steps of {minutes} minutes, add a column of times."
            ]
    return []
