"""The reader that every study uses."""

import datetime as dt
import hashlib
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, get_args
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from ...solvers.arrays import Floats
from ..clock import HOUR, MAX_HOURS, check_zone
from ..errors import InputError
from .dates import time_kind
from .files import check_size, read_bytes
from .formats import parse_table
from .hourly import HourBins, cut_at_hours, fill_short_gaps, stretches
from .series import HourlySeries, describe_period
from .table import Column, DateOrder, DecimalMark, Position, Stamps, Table, fixed_zone
from .timeline import HOUR_S, Timeline, build_timeline, standard_offset
from .units import CANONICAL, Quantity, Unit, choose_unit, doubts

_MOST_BINS_KEPT = 16  # enough for the files of one site; meters in rows each have their own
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


class SeriesReader:
    """Reads hourly series for a scenario in `zone`. Each file is parsed once."""

    def __init__(self, zone: str) -> None:
        self.zone = check_zone(zone)
        self.checksums: dict[str, str] = {}
        self._tables: dict[Path, Table] = {}
        self._bins: dict[tuple[Stamps, str | None, Position | None], HourBins] = {}

    def columns(self, path: Path) -> list[str]:
        """The names of the file's columns of values."""
        return self._table(path).names

    def read(
        self,
        path: Path,
        *,
        quantity: Quantity | None,
        column: str | None = None,
        unit: str | None = None,
        zone: str | None = None,
        stamps: Position | None = None,
        decimal: DecimalMark | None = None,
        dates: DateOrder | None = None,
    ) -> HourlySeries:
        """One column as hourly means. Without a `quantity`, the unit decides what it is."""
        table = self._table(path)
        settings = Settings(unit, zone, stamps, decimal, dates)
        return self._reading(table, table.column(column), quantity, settings).series

    def from_pandas(
        self,
        series: "pd.Series[Any]",
        *,
        label: str,
        quantity: Quantity | None,
        unit: str | None = None,
        zone: str | None = None,
        stamps: Position | None = None,
    ) -> HourlySeries:
        """A pandas series as hourly means. Without a `unit` it is in the canonical one."""
        stated = CANONICAL[quantity] if quantity is not None and unit is None else None
        values, times = _pandas_values(series, label), _pandas_stamps(series.index, label)
        column = Column("", lambda _: values, None if times is None else lambda _: times, stated)
        table = Table(label, "pandas series", [column])
        return self._reading(table, column, quantity, Settings(unit, zone, stamps)).series

    def weather(self, path: Path, *, zone: str | None = None) -> dict[str, HourlySeries]:
        """Whichever it has of irradiance (global, direct, diffuse), temperature and wind speed."""
        table = self._table(path)
        found = {
            key: self.read(path, quantity=_WEATHER.get(key, "irradiance"), column=name, zone=zone)
            for key, name in table.weather.items()
            if not np.isnan(table.column(name).numbers(None)).all()
        }
        if not found:
            raise InputError(
                f"{table.label} is not a known weather file: no column states that it is "
                "irradiance, temperature or wind speed. Give each as { file, column, unit }."
            )
        return found

    def _table(self, path: Path) -> Table:
        key = path.resolve()
        if key not in self._tables:
            data = read_bytes(path)
            self._tables[key] = parse_table(data, path.name)
            self.checksums[str(path)] = hashlib.sha256(data).hexdigest()
        return self._tables[key]

    def _reading(
        self, table: Table, column: Column, quantity: Quantity | None, settings: Settings
    ) -> Reading:
        label = f"{table.label}, column '{column.name}'" if column.name else table.label
        stamps = None if column.stamps is None else column.stamps(settings.dates)
        bins = None if stamps is None else self._hour_bins(table, column, stamps, settings)
        numbers = column.numbers(settings.decimal)
        if bins is not None:
            bins.timeline.check(numbers, table.label)
        unit, unit_notes = choose_unit(
            label, quantity, settings.unit, column.unit, _is_hourly(bins)
        )
        series = _hourly_series(label, numbers, unit, bins, self.zone)
        notes = [f"{table.label}: {note}" for note in table.notes] + unit_notes
        notes += [f"{label}: {note}" for note in series.notes]
        series = replace(series, notes=tuple(notes), location=table.location)
        return Reading(series, unit, None if bins is None else bins.timeline)

    def _hour_bins(
        self, table: Table, column: Column, stamps: Stamps, settings: Settings
    ) -> HourBins:
        position = settings.stamps or column.position
        key = (stamps, settings.zone, position)
        if key not in self._bins:
            zone = ZoneInfo(settings.zone) if settings.zone else stamps.zone or ZoneInfo(self.zone)
            if stamps.calendar == "typical":
                zone = fixed_zone(standard_offset(zone, 2019) / HOUR_S)
            timeline = build_timeline(stamps, zone, position, table.label)
            if len(self._bins) >= _MOST_BINS_KEPT:
                del self._bins[next(iter(self._bins))]
            self._bins[key] = cut_at_hours(timeline, self._phase(timeline))
        return self._bins[key]

    def _phase(self, timeline: Timeline) -> int:
        """Hours are the scenario's, but a typical year keeps its own, so that its ends meet."""
        if timeline.stamps.calendar != "dated":
            return timeline.own_phase
        return standard_offset(ZoneInfo(self.zone), timeline.year) % HOUR_S


class FileInspector(SeriesReader):
    """Reads a file outside any scenario, on the file's own hours, and tells how."""

    def layout(self, path: Path) -> Table:
        return self._table(path)

    def explain(self, table: Table, column: Column, settings: Settings) -> Reading:
        return self._reading(table, column, None, settings)

    def _phase(self, timeline: Timeline) -> int:
        return timeline.own_phase if self.zone == "UTC" else super()._phase(timeline)


def _hourly_series(
    label: str, numbers: Floats, unit: Unit | None, bins: HourBins | None, zone: str
) -> HourlySeries:
    values = numbers if unit is None else (numbers + unit.shift) * unit.factor
    calendar = "none" if bins is None else bins.timeline.stamps.calendar
    start = None
    if bins is None:
        check_size(label, len(values), MAX_HOURS, "rows without times")
        partial, notes = np.zeros(len(values), dtype=bool), _row_notes(values)
    else:
        values, partial = bins.means(values, unit is not None and unit.per_row)
        notes = [*_zone_notes(bins.timeline), *bins.timeline.notes, *bins.notes]
        start = None if calendar == "none" else pd.Timestamp(bins.start, unit="s", tz="UTC")
    if np.isnan(values).all():
        raise InputError(f"{label} has no values for a whole hour. Check the column and the file.")
    values, bridged = fill_short_gaps(values)
    filled = bridged | partial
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
    return HourlySeries(label, values.copy(), start, name, filled, (*notes,), calendar == "typical")


def _is_hourly(bins: HourBins | None) -> bool:
    return bins is None or bool((bins.timeline.lengths == HOUR_S).all())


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


def _pandas_values(series: "pd.Series[Any]", label: str) -> Floats:
    numbers = pd.to_numeric(series, errors="coerce").to_numpy(np.float64, na_value=np.nan)
    faulty = np.flatnonzero(~np.isfinite(numbers) & series.notna().to_numpy())
    if series.dtype.kind in "Mm" or len(faulty):
        row = int(faulty[0]) if len(faulty) else 0
        raise InputError(
            f"{label}, row {row + 1}: '{series.iloc[row]}' is not a finite number. "
            "Correct it, or make it NaN."
        )
    return numbers


def _pandas_stamps(index: "pd.Index[Any]", label: str) -> Stamps | None:
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    elif index.inferred_type == "datetime":  # an index of several offsets holds objects
        index = pd.to_datetime(index, utc=index[0].tzinfo is not None)
    elif len(index) and isinstance(index[0], str) and time_kind(index[0]):
        raise InputError(f"{label}: its times are text. Convert the index with pd.to_datetime.")
    if not isinstance(index, pd.DatetimeIndex) or index.empty:
        return None
    if index.hasnans:
        row = int(np.flatnonzero(index.isna())[0])
        raise InputError(f"{label}, row {row + 1}: its time is missing. Remove that row.")
    wall = index.tz_localize(None).to_numpy("datetime64[s]").astype(np.int64)
    offsets = None
    if index.tz is not None:
        instants = index.tz_convert(None).to_numpy("datetime64[s]").astype(np.int64)
        offsets = (wall - instants).astype(np.float64)
    return Stamps(wall, 1 + np.arange(len(wall)), offsets, row_word="row")
