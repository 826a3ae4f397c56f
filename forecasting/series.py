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
    """A value for each hour of a clock, NaN where none was measured."""

    clock: Clock
    values: Floats
    kind: Kind
    location: Location | None = None
    """For PV. Without it, the daily curve and the night are learnt from the values."""
    capacity: Floats | None = None
    """What is installed in each hour. A forecast uses the last one known at its issue."""
    predictors: Floats | None = None
    """A column for each outside series that is known ahead. Its rows may run past the clock."""

    def __post_init__(self) -> None:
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
        """What is known as `hour` begins: the past, and the predictors for `ahead_hours` more."""
        return self._resized(hour, hour + ahead_hours)

    def reaching(self, hours: int) -> TimeSeries:
        """The series with at least so many hours; those added are not measured."""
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
    """How far forecasts reach and when they are issued. A fit aims at exactly these."""

    horizon_hours: int = 24
    every_hours: int = 24
    """A whole number of days follows the wall clock, so some intervals are 23 or 25 hours."""
    issue_hour: int = 0
    """The local hour of the first issue."""

    def __post_init__(self) -> None:
        if min(self.horizon_hours, self.every_hours) < 1 or not 0 <= self.issue_hour < 24:
            raise InputError(f"{self} needs lengths of 1 or more, and an issue_hour of 0 to 23.")

    def issues(self, clock: Clock, first_hour: int = 0) -> Ints:
        """The hours of the clock at whose start a forecast is issued, from `first_hour` on."""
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
