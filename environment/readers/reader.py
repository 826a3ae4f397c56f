"""The reader that every study uses."""

import datetime as dt
import hashlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any, get_args
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from ...solvers.arrays import Floats
from ..clock import HOUR, MAX_HOURS, check_zone
from ..errors import InputError
from .files import check_size, read_bytes
from .formats import parse_table
from .hourly import HourBins, cut_at_hours, fill_short_gaps, stretches
from .series import HourlySeries, describe_period
from .table import Column, DateOrder, DecimalMark, Position, Stamps, Table
from .timeline import HOUR_S, Timeline, build_timeline
from .units import CANONICAL, Quantity, Unit, choose_unit, doubts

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
        values = column.numbers(settings.decimal)
        bins = None
        if column.stamps is not None:
            bins = self._hour_bins(table, column, column.stamps(settings.dates), settings)
            bins.timeline.check(values, table.label)
        unit, notes = choose_unit(label, quantity, settings.unit, column.unit)
        if unit is not None:
            values = (values + unit.shift) * unit.factor
            same_scale = column.unit is not None and column.unit.factor == unit.factor
            if same_scale and unit.quantity == "power" and _is_hourly(bins):
                notes = []  # kW and kWh per hour are the same numbers
        if bins is None:
            check_size(label, len(values), MAX_HOURS, "rows without times")
            start, partial, remarks = None, np.zeros(len(values), dtype=bool), _row_notes(values)
        else:
            values, partial = bins.means(values, unit is not None and unit.per_row)
            start = pd.Timestamp(bins.start, unit="s", tz="UTC")
            remarks = [*_zone_notes(bins.timeline), *bins.timeline.notes, *bins.notes]
        if np.isnan(values).all():
            raise InputError(f"{label} has no values for a whole hour. Check the column and file.")
        values, bridged = fill_short_gaps(values)
        filled = bridged | partial
        if holes := stretches(filled):
            first, end = holes[0]
            where = f"at row {first + 1}"
            if start is not None:
                where = describe_period(start + first * HOUR, end - first, self.zone)
            remarks.append(
                f"filled {len(holes):,} short gap(s) in {filled.sum():,} hour(s), first {where}."
            )
        remarks += [] if unit is None else doubts(values, unit.quantity)
        notes += [f"{table.label}: {note}" for note in table.notes]
        notes += [f"{label}: {remark}" for remark in remarks]
        name = "" if unit is None else CANONICAL[unit.quantity].name
        series = HourlySeries(
            label, values, start, name, filled, tuple(notes), table.typical_year, table.location
        )
        return Reading(series, unit, None if bins is None else bins.timeline)

    def _hour_bins(
        self, table: Table, column: Column, stamps: Stamps, settings: Settings
    ) -> HourBins:
        position = settings.stamps or column.position
        key = (stamps, settings.zone, position)
        if key not in self._bins:
            zone = ZoneInfo(settings.zone) if settings.zone else stamps.zone or ZoneInfo(self.zone)
            timeline = build_timeline(stamps, zone, position, table.label)
            first = pd.Timestamp(int(timeline.starts[0]), unit="s", tz="UTC")
            # A typical year keeps its own hours, so that its two ends still meet.
            offset = first.tz_convert(zone if table.typical_year else self.zone).utcoffset()
            phase = int((offset or dt.timedelta()).total_seconds()) % HOUR_S
            self._bins[key] = cut_at_hours(timeline, phase)
        return self._bins[key]


def _is_hourly(bins: HourBins | None) -> bool:
    return bins is None or bool((bins.timeline.lengths == HOUR_S).all())


def _zone_notes(timeline: Timeline) -> list[str]:
    stated, used = timeline.stamps.zone, timeline.zone
    if stated is None or used is None:
        return []
    year = pd.Timestamp(int(timeline.starts[0]), unit="s").year
    days = [dt.datetime(year, month, 1) for month in (1, 7)]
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
