"""A series by the hour, with any shorter steps beside it, and how it is laid onto a clock."""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, get_args
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from ...solvers.arrays import Bools, Floats, Ints
from ..clock import HOUR, Clock, in_zone
from ..errors import InputError, suggest
from .hourly import interpolated, stretches
from .timeline import DAY_S, HOUR_S, Timeline, standard_offset

GapFill = Literal["interpolate", "previous_day", "previous_week", "zero"]

ALIGN_CURE = 'set align = "calendar" under [time] to match months and days whatever the year'
_GAPS_CURE = f"Set gaps to one of {', '.join(get_args(GapFill))}"
HOURS_OF_A_YEAR = (8760, 8784)


class RowTiming(NamedTuple):
    """How a file's own rows lie in time, in seconds. `origin` is the start of one of them."""

    shortest: int
    usual: int
    origin: int

    @classmethod
    def of(cls, timeline: Timeline) -> "RowTiming":
        lengths, middle = timeline.lengths, len(timeline.lengths) // 2
        return cls(int(lengths.min()), int(lengths[middle]), int(timeline.starts[middle]))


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
    steps: Floats | None = None  # the means of shorter steps, shape (hours, steps in an hour)
    rows: RowTiming | None = None  # None where rows have no times, and `values` has one for each
    per_row: bool = False  # whether such rows were amounts, such as kWh, rather than rates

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
        """A finite value for each step of the clock, and notes on how they were found."""
        if self._rows_are_steps(clock):
            return self._grouped(clock).on(clock, gaps=gaps)
        if gaps is not None and gaps not in get_args(GapFill):
            raise InputError(f"{self.label}: gaps is '{gaps}'. {suggest(gaps, get_args(GapFill))}")
        placement = self.place(clock, by_calendar)
        if not placement.covered.all():
            raise self._too_short(clock, placement.covered, by_calendar)
        values, notes = placement.take(self.values), list(placement.notes)
        if self.start is None:
            notes += self._row_by_row_notes(clock)
        known = self._by_step(clock)
        if holes := stretches(np.isnan(values)):
            first, end = holes[0]
            period = describe_period(clock.start + first * HOUR, end - first, clock.zone)
            more = f" and in {len(holes) - 1:,} more gap(s)" if len(holes) > 1 else ""
            if gaps is None:
                raise InputError(
                    f"{self.label} has no values for {end - first:,} hours, {period}{more}. "
                    f"{_GAPS_CURE}, or choose another period with start and days under [time]."
                )
            count = int(np.isnan(values).sum())
            notes.append(f"filled {count:,} hours by '{gaps}', {period}{more}.")
            known = _fill(known.ravel(), gaps, known.shape[1]).reshape(known.shape)
        return placement.take_steps(known)[: clock.steps], [
            f"{self.label}: {note}" for note in notes
        ]

    def measured_on(self, clock: Clock, *, by_calendar: bool = False) -> Floats:
        """The values on the clock, NaN in every hour that was not wholly measured."""
        if self._rows_are_steps(clock):
            return self._grouped(clock).measured_on(clock)
        measured = np.where(self.filled[:, None], np.nan, self._by_step(clock))
        return self.place(clock, by_calendar).take_steps(measured)[: clock.steps]

    def timing_on(self, clock: Clock) -> RowTiming:
        """Rows without dates begin with the run."""
        seconds = 60 * clock.step_minutes if self._rows_are_steps(clock) else HOUR_S
        timing = self.rows or RowTiming(seconds, seconds, 0)
        dated = self.start is not None
        return timing if dated else timing._replace(origin=int(clock.start.timestamp()))

    def _rows_are_steps(self, clock: Clock) -> bool:
        """Rows without times are, if there are enough of them and they are no year of hours."""
        count = len(self.values)
        if self.rows is not None or self.start is not None or clock.step_minutes == 60:
            return False
        return count == clock.steps or (count > clock.steps and count not in HOURS_OF_A_YEAR)

    def _grouped(self, clock: Clock) -> "HourlySeries":
        """With each row as a step."""
        per_hour, timing = clock.steps_per_hour, self.timing_on(clock)
        count = max(len(self.values) // per_hour, clock.hours) * per_hour
        whole = np.arange(count).clip(max=len(self.values) - 1)  # The last hour may be short.
        steps = self.values[whole].reshape(-1, per_hour) * (per_hour if self.per_row else 1)
        filled = np.asarray(self.filled[whole].reshape(-1, per_hour).any(axis=1))
        return replace(self, values=steps.mean(axis=1), filled=filled, steps=steps, rows=timing)

    def _by_step(self, clock: Clock) -> Floats:
        """Shape (hours, steps in an hour). Without shorter steps, each hour's value is held."""
        shape = len(self.values), clock.steps_per_hour
        if self.steps is not None and self.steps.shape == shape:
            return self.steps
        return np.broadcast_to(self.values[:, None], shape)

    def _row_by_row_notes(self, clock: Clock) -> list[str]:
        first, rows, used, what = clock.local_times[0], len(self.values), clock.hours, "the hours"
        if self.steps is not None and self.rows and self.rows.usual < HOUR_S:
            rows = self.steps.size
            used = clock.steps
            what = f"steps of {clock.step_minutes} minutes"
        which = f"the first {used:,} of its {rows:,} rows" if rows > used else "its rows"
        return [f"has no times, so {which} are taken as {what} from {first:%Y-%m-%d %H:%M}."]

    def place(self, clock: Clock, by_calendar: bool) -> "Placement":
        """Which of the series' hours stand for each hour of the clock."""
        size = len(self.values)
        if self.start is None:
            hours = np.arange(clock.hours)
            hours[size:] = -1
            return Placement(hours, hours, 0.0, ())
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
            f"{describe_period(clock.start + first * HOUR, end - first, clock.zone)}. "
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

    def take_steps(self, steps: Floats) -> Floats:
        """From shape (the series' hours, steps in an hour) to a value for each clock step."""
        per_hour = steps.shape[1]
        if per_hour == 1:
            return self.take(steps[:, 0])
        both = np.hstack([steps[self.earlier], steps[self.later]])
        whole, part = divmod(self.later_share * per_hour, 1)
        blend = both[:, int(whole) :][:, :per_hour]
        if part:
            blend = blend + part * (both[:, int(whole) + 1 :][:, :per_hour] - blend)
        return np.where(self.covered[:, None], blend, np.nan).ravel()


def describe_period(start: pd.Timestamp, hours: int, zone: str) -> str:
    first, end = in_zone(start, zone), in_zone(start + hours * HOUR, zone)
    return f"from {first:%Y-%m-%d %H:%M} to {end:%Y-%m-%d %H:%M}"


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


def _fill(values: Floats, method: GapFill, per_hour: int) -> Floats:
    if method == "zero":
        return np.nan_to_num(values)
    if method != "interpolate":
        period = per_hour * (24 if method == "previous_day" else 168)
        same_hour = np.arange(len(values)) % period
        repeated = pd.Series(values).groupby(same_hour).ffill().groupby(same_hour).bfill()
        values = np.asarray(repeated, dtype=np.float64)
    return interpolated(values)
