"""The series to forecast, and when forecasts of it are issued."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal, get_args

import numpy as np

from ..environment.clock import Clock
from ..environment.errors import InputError, suggest
from ..environment.weather import Location
from ..solvers.arrays import Floats, Ints, read_only

Kind = Literal["pv", "load", "wind"]


@dataclass(frozen=True, eq=False)
class TimeSeries:
    """A value for each hour of a clock, NaN where none was measured.

    `len(series)` is the number of hours. The arrays are kept as read-only floats.

    Attributes:
        clock: The hours, and the time zone of their local days.
        values: In any one unit, such as kW or m/s, which forecasts then have too, (hours,).
        kind: "pv", "load" or "wind". It sets the pattern that is learnt, and a forecast's limits.
        location: For PV. Without it, the daily curve and the night are learnt from the values.
        capacity: What is installed in each hour, in the unit of `values`, NaN where unknown,
            (hours,). A forecast uses the last one known at its issue.
        predictors: A column for each outside series that is known ahead, (hours or more,
            predictors): its rows may run past the clock. A flat array is taken as one column.

    Raises:
        InputError: If `kind` is unknown, or an array does not fit the clock or holds an infinity.
    """

    clock: Clock
    values: Floats
    kind: Kind
    location: Location | None = None
    capacity: Floats | None = None
    predictors: Floats | None = None

    def __post_init__(self) -> None:
        self.clock.require_hourly("a forecast")
        if self.kind not in get_args(Kind):
            raise InputError(f"kind is '{self.kind}'. {suggest(str(self.kind), get_args(Kind))}")
        for name in ("values", "capacity", "predictors"):
            if getattr(self, name) is None:
                continue
            given = read_only(getattr(self, name))
            if name == "predictors":
                given = given[:, np.newaxis] if given.ndim == 1 else given
                fits = given.ndim == 2 and len(given) >= self.clock.hours
            else:
                fits = given.shape == (self.clock.hours,)
            if not fits or np.isinf(given).any():
                raise InputError(
                    f"{name} has the shape {given.shape}, and needs a finite number or NaN for "
                    f"each of the clock's {self.clock.hours:,} hours."
                )
            object.__setattr__(self, name, given)

    def __len__(self) -> int:
        return self.clock.hours

    def before(self, hour: int, ahead_hours: int = 0) -> TimeSeries:
        """What is known as `hour` begins: the past, and the predictors for `ahead_hours` more.

        Args:
            hour: The first hour to leave out, counted from 0 at the clock's start.
            ahead_hours: How many rows of predictors to keep from `hour` on.

        Returns:
            A series of `hour` hours. Whatever lies past the end of the data is NaN.

        Raises:
            InputError: If `hour` is below 1, or more than a clock can hold.
        """
        return self._resized(hour, hour + ahead_hours)

    def reaching(self, hours: int) -> TimeSeries:
        """The series with at least so many hours; those added are not measured.

        Args:
            hours: The least length, counted from the clock's start.

        Returns:
            This series if it is long enough. Otherwise one of exactly `hours` hours, filled up with
            NaN, which keeps the predictors given for those hours.

        Raises:
            InputError: If `hours` is more than a clock can hold.
        """
        return self if hours <= len(self) else self._resized(hours, hours)

    def _resized(self, hours: int, predictor_hours: int) -> TimeSeries:
        return replace(
            self,
            clock=_clock(self.clock, int(hours)),
            values=_rows(self.values, hours),
            capacity=None if self.capacity is None else _rows(self.capacity, hours),
            predictors=None if self.predictors is None else _rows(self.predictors, predictor_hours),
        )


@lru_cache(maxsize=8)
def _clock(like: Clock, hours: int) -> Clock:
    """Shared, so that many series work out their local times once."""
    return Clock(like.start, hours, like.zone)


def _rows(array: Floats, count: int) -> Floats:
    resized = np.full((count, *array.shape[1:]), np.nan)
    resized[: len(array)] = array[:count]
    return resized


@dataclass(frozen=True)
class Schedule:
    """How far forecasts reach and when they are issued. A fit aims at exactly these.

    Attributes:
        horizon_hours: The length of each forecast, hours.
        every_hours: The time from one issue to the next, hours. A whole number of days follows the
            wall clock, so some intervals are 23 or 25 hours.
        issue_hour: The local hour of the first issue, 0 to 23.

    Raises:
        InputError: If a length is below 1, or `issue_hour` is outside its range.
    """

    horizon_hours: int = 24
    every_hours: int = 24
    issue_hour: int = 0

    def __post_init__(self) -> None:
        if min(self.horizon_hours, self.every_hours) < 1 or not 0 <= self.issue_hour < 24:
            raise InputError(f"{self} needs lengths of 1 or more, and an issue_hour of 0 to 23.")

    def issues(self, clock: Clock, first_hour: int = 0) -> Ints:
        """The hours of the clock at whose start a forecast is issued, from `first_hour` on.

        The first is at the next local `issue_hour`. Where a change of the clocks skips that hour,
        the one after it stands in.

        Args:
            clock: The hours of the series.
            first_hour: The earliest that may be an issue, counted from 0 at the clock's start.
                Usually the length of the history.

        Returns:
            Ascending hours, counted the same way, (issues,). Empty if `issue_hour` does not come.
        """
        due = clock.local_hours >= self.issue_hour
        turns_due = due & ~np.concatenate([[clock.local_hours[0] > self.issue_hour], due[:-1]])
        new_days = clock.day_bounds[1:-1]
        turns_due[new_days] = due[new_days]
        daily = np.flatnonzero(turns_due[first_hour:]) + first_hour
        if self.every_hours % 24 == 0 or not len(daily):
            return daily[:: max(self.every_hours // 24, 1)]
        return np.arange(daily[0], clock.hours, self.every_hours)


def target_hours(issues: Ints, hours: int) -> Ints:
    """The hour that each forecast is for, by issue and lead."""
    return issues[:, np.newaxis] + np.arange(hours)


def last_alike(slots: Ints, issues: Ints, hours: int) -> Ints:
    """By issue and lead: the last hour before the issue in the target's slot, or -1 if none."""
    order = np.argsort(slots, kind="stable")
    previous = np.full(len(slots), -1)
    previous[order[1:]] = np.where(np.diff(slots[order]) == 0, order[:-1], -1)
    found = previous[target_hours(issues, hours)]
    while (too_late := found >= issues[:, np.newaxis]).any():
        found[too_late] = previous[found[too_late]]
    return found


def hours_of_day(series: TimeSeries) -> Ints:
    """People follow the wall clock; the weather does not."""
    if series.kind == "load":
        return series.clock.local_hours
    return np.arange(len(series)) % 24


def read_at(values: Floats, hours: Ints) -> Floats:
    """The values at these hours, and NaN for the hour -1."""
    return np.append(values, np.nan)[hours]


def carried_forward(values: Floats) -> Floats:
    """Each gap filled with the last value before it."""
    known = np.where(np.isnan(values), -1, np.arange(len(values)))
    return read_at(values, np.maximum.accumulate(known))
