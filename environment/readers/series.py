"""An hourly series, and how it is laid onto a run's clock."""

import datetime as dt
from dataclasses import dataclass
from typing import Literal, get_args
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from ...solvers.arrays import Bools, Floats, Ints
from ..clock import HOUR, Clock
from ..errors import InputError, suggest
from .hourly import interpolated, stretches
from .timeline import DAY_S, HOUR_S, standard_offset

GapFill = Literal["interpolate", "previous_day", "previous_week", "zero"]

ALIGN_CURE = 'set align = "calendar" under [time] to match months and days whatever the year'
_GAPS_CURE = f"Set gaps to one of {', '.join(get_args(GapFill))}"


@dataclass(frozen=True, eq=False)
class HourlySeries:
    """Hourly means in the canonical unit, NaN in long gaps. `start` is None without times."""

    label: str
    values: Floats
    start: pd.Timestamp | None
    unit: str
    filled: Bools
    notes: tuple[str, ...] = ()
    typical_year: bool = False
    location: tuple[float, float] | None = None
    height_m: float | None = None  # of a wind speed above the ground, where the file tells
    sun_shift_hours: float = 0.0  # how long after the middle of its row an irradiance was taken

    @property
    def known_hours(self) -> tuple[int, int]:
        """The first hour that has a value, and the one after the last."""
        known = np.flatnonzero(~np.isnan(self.values))
        return int(known[0]), int(known[-1]) + 1

    def span(self, zone: str) -> str:
        """The period with values, in words."""
        first, end = self.known_hours
        if self.start is None:
            return f"{end - first:,} rows without times"
        return describe_period(self.start + first * HOUR, end - first, zone)

    def on(
        self, clock: Clock, *, gaps: GapFill | None = None, by_calendar: bool = False
    ) -> tuple[Floats, list[str]]:
        """A finite value for each hour of the clock, and notes on how they were found."""
        if gaps is not None and gaps not in get_args(GapFill):
            raise InputError(f"{self.label}: gaps is '{gaps}'. {suggest(gaps, get_args(GapFill))}")
        placement = self.place(clock, by_calendar)
        if not placement.covered.all():
            raise self._too_short(clock, placement.covered, by_calendar)
        values, notes = placement.take(self.values), list(placement.notes)
        if holes := stretches(np.isnan(values)):
            first, end = holes[0]
            period = describe_period(clock.times[first], end - first, clock.zone)
            more = f" and in {len(holes) - 1:,} more gap(s)" if len(holes) > 1 else ""
            if gaps is None:
                raise InputError(
                    f"{self.label} has no values for {end - first:,} hours, {period}{more}. "
                    f"{_GAPS_CURE}, or choose another period with start and days under [time]."
                )
            count = int(np.isnan(values).sum())
            notes.append(f"filled {count:,} hours by '{gaps}', {period}{more}.")
            values = placement.take(_fill(self.values, gaps))
        return values, [f"{self.label}: {note}" for note in notes]

    def measured_on(self, clock: Clock, *, by_calendar: bool = False) -> Floats:
        """The values on the clock, NaN in every hour that was not wholly measured."""
        return self.place(clock, by_calendar).take(np.where(self.filled, np.nan, self.values))

    def place(self, clock: Clock, by_calendar: bool) -> "Placement":
        """Which of the series' hours stand for each hour of the clock."""
        size = len(self.values)
        if self.start is None:
            hours = np.arange(clock.hours)
            hours[size:] = -1
            return Placement(hours, hours, 0.0, _row_by_row_notes(size, clock))
        origin = int(self.start.timestamp())
        times = int(clock.start.timestamp()) + HOUR_S * np.arange(clock.hours)
        lag = int(times[0] - origin) % HOUR_S
        parts = [times - lag, times - lag + HOUR_S] if lag else [times]
        found = [_hours_at(part, origin, size) for part in parts]
        notes = ["its hours straddle those of the run, so each is shared between two."] * bool(lag)
        if (by_calendar or self.typical_year) and any((hours < 0).any() for hours in found):
            # Matched in winter time, the sun keeps its hour and no hour is lost.
            offset = standard_offset(ZoneInfo(clock.zone), clock.start.year)
            found = [_hours_by_calendar(part + offset, origin + offset, size) for part in parts]
            notes += self._calendar_notes(clock, found[0], times + offset, origin + offset)
        return Placement(found[0], found[-1], lag / HOUR_S, tuple(notes))

    def _calendar_notes(self, clock: Clock, hours: Ints, times: Ints, origin: int) -> list[str]:
        notes = []
        if not self.typical_year:
            notes.append(
                f"runs {self.span(clock.zone)} and is matched to the run by month and day, "
                "so its weekdays may differ."
            )
        used = hours >= 0
        sources = origin + HOUR_S * hours[used]
        if (_is_leap_day(times[used]) & ~_is_leap_day(sources)).any():
            notes.append("has no 29 February, so 28 February is used twice.")
        if _is_leap_day(sources[:-1][np.diff(hours[used]) == 25] + HOUR_S).any():
            notes.append("its 29 February is left out.")
        return notes

    def _too_short(self, clock: Clock, covered: Bools, by_calendar: bool) -> InputError:
        if self.start is None:
            return InputError(
                f"{self.label} has {len(self.values):,} rows without times, but the run has "
                f"{clock.hours:,} hours. Give a row for each hour, or set days under [time]."
            )
        first, end = stretches(~covered)[0]
        cure = "" if by_calendar or self.typical_year else f", or {ALIGN_CURE}"
        return InputError(
            f"{self.label} runs {self.span(clock.zone)}, but the run also needs the hours "
            f"{describe_period(clock.times[first], end - first, clock.zone)}. "
            f"Change start and days under [time]{cure}."
        )


@dataclass(frozen=True, eq=False)
class Placement:
    """Each hour of a clock is a blend of two hours of a series; -1 stands for none."""

    earlier: Ints
    later: Ints
    later_share: float
    notes: tuple[str, ...]

    @property
    def covered(self) -> Bools:
        return (self.earlier >= 0) & (self.later >= 0)

    def take(self, values: Floats) -> Floats:
        earlier = values[self.earlier]
        blend = earlier + self.later_share * (values[self.later] - earlier)
        return np.where(self.covered, blend, np.nan)


def describe_period(start: pd.Timestamp, hours: int, zone: str | dt.tzinfo) -> str:
    first, end = start.tz_convert(zone), (start + hours * HOUR).tz_convert(zone)
    return f"from {first:%Y-%m-%d %H:%M} to {end:%Y-%m-%d %H:%M}"


def _row_by_row_notes(rows: int, clock: Clock) -> tuple[str, ...]:
    first = clock.start.tz_convert(clock.zone)
    used = f"the first {clock.hours:,} of its {rows:,} rows" if rows > clock.hours else "its rows"
    return (f"has no times, so {used} are taken as the hours from {first:%Y-%m-%d %H:%M}.",)


def _hours_at(times: Ints, origin: int, size: int) -> Ints:
    hours = (times - origin) // HOUR_S
    return np.where((hours >= 0) & (hours < size), hours, -1)


def _months(times: Ints) -> Ints:
    return times.astype("datetime64[s]").astype("datetime64[M]").astype(np.int64)


def _month_starts(months: Ints) -> Ints:
    return months.astype("datetime64[M]").astype("datetime64[s]").astype(np.int64)


def _is_leap_day(times: Ints) -> Bools:
    months = _months(times)
    return np.asarray((months % 12 == 1) & (times - _month_starts(months) >= 28 * DAY_S))


def _hours_by_calendar(times: Ints, origin: int, size: int) -> Ints:
    """Move by whole years, first by the number that covers most, then by others for the rest."""
    months = _months(times)
    into_month = times - _month_starts(months)
    first_year, last_year = _months(np.array([origin, origin + size * HOUR_S])) // 12
    candidates = []
    for years in sorted(
        range(first_year - months[-1] // 12, last_year - months[0] // 12 + 1), key=abs
    ):
        moved = _month_starts(months + 12 * years) + into_month
        moved[_months(moved) != months + 12 * years] -= DAY_S  # no 29 February in that year
        candidates.append(_hours_at(moved, origin, size))
    hours = np.full(len(times), -1)
    for candidate in sorted(candidates, key=lambda found: int((found < 0).sum())):
        hours = np.where(hours < 0, candidate, hours)
    return hours


def _fill(values: Floats, method: GapFill) -> Floats:
    if method == "zero":
        return np.nan_to_num(values)
    if method != "interpolate":
        period = 24 if method == "previous_day" else 168
        same_hour = np.arange(len(values)) % period
        repeated = pd.Series(values).groupby(same_hour).ffill().groupby(same_hour).bfill()
        values = np.asarray(repeated, dtype=np.float64)
    return interpolated(values)
