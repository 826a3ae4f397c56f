"""The simulated hours: UTC inside, grouped into local calendar days."""

from __future__ import annotations

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

import numpy as np
import pandas as pd

from ..solvers.arrays import Floats, Ints
from .errors import InputError, suggest

HOUR = pd.Timedelta(hours=1)
MAX_HOURS = 50 * 8784


def check_zone(zone: str) -> str:
    """Return the name of a time zone, or say which one was probably meant."""
    try:
        ZoneInfo(zone)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        hint = suggest(zone, sorted(available_timezones()))
        if not hint.startswith("Did"):
            hint = "Use a name such as 'Europe/Brussels' or 'UTC'."
        raise InputError(f"'{zone}' is not a time zone. {hint}") from None
    return zone


def local_midnight(day: dt.date, zone: str) -> pd.Timestamp:
    """The first instant of a local day, in UTC; also where a clock change skips midnight."""
    return pd.Timestamp(dt.datetime.combine(day, dt.time(), ZoneInfo(zone)).astimezone(dt.UTC))


@dataclass(frozen=True)
class Clock:
    """Consecutive hours from `start`. A local day has 23, 24 or 25 of them.

    With `day_weights` each day is a typical day that stands for that many.
    """

    start: pd.Timestamp
    hours: int
    zone: str = "UTC"
    day_weights: tuple[float, ...] | None = None

    def __post_init__(self) -> None:
        check_zone(self.zone)
        if self.start.tzinfo is None:
            raise InputError(f"the clock's start, {self.start}, needs a time zone.")
        object.__setattr__(self, "start", self.start.tz_convert("UTC"))
        if not 1 <= self.hours <= MAX_HOURS:
            raise InputError(f"a run covers 1 to {MAX_HOURS:,} hours, not {self.hours:,}.")
        if self.day_weights is not None and len(self.day_weights) != len(self.days):
            raise InputError(
                f"day_weights has {len(self.day_weights)} entries for {len(self.days)} days. "
                "Give one weight per day."
            )

    @classmethod
    def of_days(
        cls,
        first_day: dt.date,
        days: int,
        zone: str = "UTC",
        day_weights: Sequence[float] | None = None,
    ) -> Clock:
        """Whole local days."""
        start = local_midnight(first_day, check_zone(zone))
        if days > MAX_HOURS // 24:
            raise InputError(f"a run covers at most {MAX_HOURS // 24:,} days, not {days:,}.")
        end = local_midnight(first_day + dt.timedelta(days=days), zone)
        weights = None if day_weights is None else tuple(day_weights)
        return cls(start, (end - start) // HOUR, zone, weights)

    @cached_property
    def times(self) -> pd.DatetimeIndex:
        """The start of each hour, in UTC."""
        return pd.date_range(self.start, periods=self.hours, freq="h", name="time")

    @cached_property
    def local_times(self) -> pd.DatetimeIndex:
        return self.times.tz_convert(self.zone)

    @cached_property
    def local_hours(self) -> Ints:
        """The hour on the wall clock, 0 to 23."""
        return np.asarray(self.local_times.hour, dtype=np.int64)

    @cached_property
    def day_bounds(self) -> Ints:
        """Day `d` covers the hours `day_bounds[d]` up to `day_bounds[d + 1]`."""
        changes = np.flatnonzero(np.diff(np.asarray(self.local_times.day))) + 1
        return np.concatenate([[0], changes, [self.hours]]).astype(np.int64)

    @cached_property
    def days(self) -> list[dt.date]:
        return list(self.local_times[self.day_bounds[:-1]].date)

    @cached_property
    def weights(self) -> Floats:
        """How many real hours each simulated hour stands for."""
        if self.day_weights is None:
            return np.ones(self.hours)
        return np.repeat(np.asarray(self.day_weights, dtype=float), np.diff(self.day_bounds))

    @property
    def period_bounds(self) -> Ints:
        """The stretches over which stored energy carries: each typical day, or the whole run."""
        if self.day_weights is None:
            return np.array([0, self.hours], dtype=np.int64)
        return self.day_bounds

    @property
    def years(self) -> float:
        """The length of the run in years. A leap year counts as one."""
        hours = float(self.weights.sum())
        return 1.0 if hours == 8784 else hours / 8760

    def daily_profile(self, by_local_hour: Sequence[float]) -> Floats:
        """Repeat 24 values over the run, following the wall clock."""
        return np.asarray(by_local_hour, dtype=float)[self.local_hours]

    def total(self, hourly: Floats) -> float:
        """The sum of an hourly figure (of all rows, if it has rows) over the represented period."""
        return float(np.einsum("...t,t->...", hourly, self.weights).sum())
