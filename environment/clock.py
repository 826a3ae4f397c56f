"""The simulated steps: UTC inside, grouped into local calendar days."""

from __future__ import annotations

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Literal, TypeVar
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

import numpy as np
import pandas as pd

from ..solvers.arrays import Bools, Floats, Ints
from .errors import InputError, suggest

HOUR = pd.Timedelta(hours=1)
MAX_HOURS = 50 * 8784
MAX_DAYS = MAX_HOURS // 24
YEARS = range(1678, 2211)
"""Those in which the longest run can begin, and stay within the times that pandas 2 holds."""
STEP_MINUTES = (60, 30, 15)
Span = Literal["run", "month", "step"]
Times = TypeVar("Times", pd.Timestamp, pd.DatetimeIndex)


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


def in_zone(times: Times, zone: str) -> Times:
    """Given only the zone's name, pandas 2 knows no summer time from 2038."""
    return times.tz_convert(ZoneInfo(zone))


def local_midnight(day: dt.date, zone: str) -> pd.Timestamp:
    """The first instant of a local day, in UTC; also where a clock change skips midnight."""
    return pd.Timestamp(dt.datetime.combine(day, dt.time(), ZoneInfo(zone)).astimezone(dt.UTC))


@dataclass(frozen=True)
class Clock:
    """Consecutive steps of equal length, and the only place that knows that length.

    Every series has a value per step: a mean power in kW, a price per kWh or a cost per hour. The
    clock turns such rates into amounts,

        amount = sum(weights * rate),    weights = step_hours * (the days that a day stands for)

    Attributes:
        start: The first instant, with any time zone. It is kept in UTC.
        hours: The length of the run. A local day has 23, 24 or 25 hours.
        zone: The time zone whose midnights end the days, such as "Europe/Brussels".
        day_weights: If given, each day is a typical day that stands for so many.
        step_minutes: 60, 30 or 15.
        missing_minutes: What the last of the `hours` lacks, in whole steps. Some zones change
            their clocks by half an hour.
    """

    start: pd.Timestamp
    hours: int
    zone: str = "UTC"
    day_weights: tuple[float, ...] | None = None
    step_minutes: int = 60
    missing_minutes: int = 0

    def __post_init__(self) -> None:
        check_zone(self.zone)
        if self.start.tzinfo is None:
            raise InputError(f"the clock's start, {self.start}, needs a time zone.")
        object.__setattr__(self, "start", self.start.tz_convert("UTC"))
        if not 1 <= self.hours <= MAX_HOURS:
            raise InputError(f"a run covers 1 to {MAX_HOURS:,} hours, not {self.hours:,}.")
        if self.step_minutes not in STEP_MINUTES:
            raise InputError(f"a step lasts 60, 30 or 15 minutes, not {self.step_minutes}.")
        if self.missing_minutes not in range(0, 60, self.step_minutes):
            raise InputError(
                f"an hour cannot lack {self.missing_minutes} minutes in steps of "
                f"{self.step_minutes}."
            )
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
        step_minutes: int = 60,
    ) -> Clock:
        """So many whole local days, from the midnight at which `first_day` begins in `zone`."""
        if first_day.year not in YEARS:
            raise InputError(f"a run begins from {YEARS[0]} to {YEARS[-1]}, not on {first_day}.")
        start = local_midnight(first_day, check_zone(zone))
        if not 1 <= days <= MAX_DAYS:
            raise InputError(
                f"a run covers at least 1 and at most {MAX_DAYS:,} days, not {days:,}."
            )
        end = local_midnight(first_day + dt.timedelta(days=days), zone)
        weights = None if day_weights is None else tuple(day_weights)
        minutes = (end - start) // pd.Timedelta(minutes=1)
        minutes -= minutes % (step_minutes or 60)
        return cls(start, -(-minutes // 60), zone, weights, step_minutes, -minutes % 60)

    @property
    def step_hours(self) -> float:
        return self.step_minutes / 60

    @property
    def steps(self) -> int:
        """The length of every series."""
        return (self.hours * 60 - self.missing_minutes) // self.step_minutes

    @property
    def steps_per_hour(self) -> int:
        return 60 // self.step_minutes

    @property
    def exact_hours(self) -> float:
        """The length of the run, without any `missing_minutes`."""
        return self.hours - self.missing_minutes / 60 if self.missing_minutes else self.hours

    @cached_property
    def times(self) -> pd.DatetimeIndex:
        """The start of each step, in UTC."""
        return pd.date_range(
            self.start, periods=self.steps, freq=HOUR * self.step_hours, name="time"
        )

    @cached_property
    def local_times(self) -> pd.DatetimeIndex:
        return in_zone(self.times, self.zone)

    @cached_property
    def local_hours(self) -> Ints:
        """Each step's hour on the wall clock, 0 to 23."""
        return np.asarray(self.local_times.hour, dtype=np.int64)

    @cached_property
    def day_bounds(self) -> Ints:
        """Day `d` covers the steps `day_bounds[d]` up to `day_bounds[d + 1]`."""
        changes = np.flatnonzero(np.diff(np.asarray(self.local_times.day))) + 1
        return np.concatenate([[0], changes, [self.steps]]).astype(np.int64)

    @cached_property
    def days(self) -> list[dt.date]:
        return list(self.local_times[self.day_bounds[:-1]].date)

    @cached_property
    def day_steps(self) -> list[slice]:
        """The steps of each day."""
        return [slice(*bounds) for bounds in pairwise(self.day_bounds.tolist())]

    @cached_property
    def day_counts(self) -> Floats:
        """How many real days each simulated day stands for, shape `(days,)`."""
        return np.array(self.day_weights or [1] * len(self.days), dtype=float)

    @cached_property
    def weights(self) -> Floats:
        """How many real hours each step stands for, shape `(steps,)`."""
        if self.day_weights is None:
            return np.full(self.steps, self.step_hours)
        return np.repeat(self.day_counts * self.step_hours, np.diff(self.day_bounds))

    @property
    def period_bounds(self) -> Ints:
        """The stretches over which stored energy carries: each typical day, or the whole run."""
        if self.day_weights is None:
            return np.array([0, self.steps], dtype=np.int64)
        return self.day_bounds

    def periods(self, kind: Literal["day", "month"]) -> tuple[Ints, Floats]:
        """The local days or months that the run touches.

        Returns:
            The first step of each and then the number of steps, and the part of each covered.
        """
        return self._days if kind == "day" else self._months

    @cached_property
    def _days(self) -> tuple[Ints, Floats]:
        return self._covering([*self.days, self.days[-1] + dt.timedelta(days=1)])

    @cached_property
    def _months(self) -> tuple[Ints, Floats]:
        firsts = sorted({day.replace(day=1) for day in self.days})
        return self._covering([*firsts, (firsts[-1] + dt.timedelta(days=31)).replace(day=1)])

    def _covering(self, first_days: list[dt.date]) -> tuple[Ints, Floats]:
        step = HOUR * self.step_hours
        edges = np.ceil(
            [(local_midnight(day, self.zone) - self.start) / step for day in first_days]
        )
        bounds = edges.clip(0, self.steps).astype(np.int64)
        return bounds, np.diff(bounds) / np.diff(edges)

    @cached_property
    def months_per_hour(self) -> Floats:
        """What turns an amount a month into one per hour, in each step."""
        if self.day_weights is not None:
            return np.full(self.steps, 12 * self.years / self.weights.sum())
        bounds, covered = self._months
        return np.repeat(covered / np.diff(bounds) / self.step_hours, np.diff(bounds))

    @cached_property
    def on_weekdays(self) -> Bools:
        """The steps from Monday to Friday."""
        return np.asarray(self.local_times.day_of_week < 5)

    @property
    def years(self) -> float:
        """The length of the run in years. A leap year counts as one."""
        hours = float(self.weights.sum())
        return 1.0 if hours == 8784 else hours / 8760

    def daily_profile(self, by_local_hour: Sequence[float]) -> Floats:
        """Repeat 24 values over the run, following the wall clock."""
        return np.asarray(by_local_hour, dtype=float)[self.local_hours]

    def during(self, steps: slice) -> Clock:
        """Some of the steps, which must make whole hours. Each then counts once."""
        first, stop, _ = steps.indices(self.steps)
        hours, minutes = divmod((stop - first) * self.step_minutes, 60)
        if minutes:
            raise InputError(f"steps {first} to {stop} do not make whole hours.")
        return Clock(self.times[first], hours, self.zone, None, self.step_minutes)

    def require_hourly(self, user: str) -> None:
        """Refuse shorter steps on behalf of a model that is defined by the hour."""
        if self.step_minutes != 60:
            raise InputError(f"{user} needs steps of an hour, not of {self.step_minutes} minutes.")

    def amounts(self, rate: Floats) -> Floats:
        """From kW to the kWh of each step, or from money per hour to money. The shape stays."""
        return rate * self.weights

    def totals(self, rate: Floats) -> Floats:
        """The sum of `amounts` over the steps: from shape `(..., steps)` to `(...)`."""
        return np.einsum("...t,t->...", rate, self.weights)

    def sums(self, rate: Floats, per: Span, price: Floats | float = 1.0) -> Floats:
        """A rate per hour summed over the run, over each of `bill_days`, or over each step.

        With a `price` per kWh, as a number or of shape `(steps,)`, kW become money.
        """
        weights = price * self.weights
        if per == "month":
            return np.add.reduceat(rate * weights, self._bill_bounds[:-1], axis=-1)
        return np.einsum("...t,t->...", rate, weights) if per == "run" else rate * weights

    @property
    def bill_days(self) -> list[dt.date]:
        """The last simulated day of each local month. Typical days have one bill for all."""
        return list(self.local_times[self._bill_bounds[1:] - 1].date)

    @property
    def _bill_bounds(self) -> Ints:
        return self._months[0] if self.day_weights is None else np.array([0, self.steps])

    def total(self, hourly: Floats) -> float:
        """The sum of `amounts` over the steps and any rows, for a rate per hour such as kW."""
        return float(self.totals(hourly).sum())
