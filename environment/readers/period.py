"""The period of a run, from the scenario's `[time]` and the files it names."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ..clock import HOUR, Clock, check_zone, local_midnight
from ..errors import InputError
from .hourly import stretches
from .series import ALIGN_CURE, HOURS_OF_A_YEAR, HourlySeries, describe_period

DEFAULT_START = dt.date(2019, 1, 1)
START_YEARS = range(1900, 2201)
_MOST_LISTED = 6


def shared_clock(
    series: Sequence[HourlySeries],
    *,
    zone: str,
    start: dt.date | None,
    days: int | None,
    day_weights: Sequence[float] | None,
    by_calendar: bool,
    step_minutes: int = 60,
) -> tuple[Clock, list[str]]:
    """The run's clock, and notes on it. By default it is the hours that all the series share."""
    check_zone(zone)
    check_start(start)
    if days is None and day_weights is not None:
        days = len(day_weights)
    if days is not None and days < 1:
        raise InputError(f"a run of {days} days is empty. Give at least one under [time].")
    if start is not None and days is not None:
        clock = Clock.of_days(start, days, zone, day_weights, step_minutes)
        return _as_far_as_known(clock, days, series, by_calendar)

    dated = [one for one in series if one.start is not None and not one.typical_year]
    notes = []
    if not dated and start is None:
        notes.append(
            f"No input has dates, so the run begins on {DEFAULT_START}. Set start to move it."
        )
    clock = _widest_clock(series, dated, zone, start, by_calendar, 60 // step_minutes)
    clock = _narrowed(clock, [one for one in series if one.start is not None], by_calendar, start)
    if days is not None:
        first_day = clock.days[0]
        if local_midnight(first_day, zone) < clock.start:
            first_day += dt.timedelta(days=1)
        clock = Clock.of_days(first_day, days, zone, day_weights, step_minutes)
        clock, more_notes = _as_far_as_known(clock, days, series, by_calendar)
        return clock, [*notes, *more_notes]

    rows = [one.known_hours[1] for one in series if one.start is None]
    clock = Clock(clock.start, min([clock.hours, *rows]), zone)
    longer = [one for one in dated if len(one.values) > clock.hours]
    if longer:
        notes.append(
            f"The run covers the {clock.hours:,} hours that all files share, "
            f"{describe_period(clock.start, clock.hours, zone)}. "
            f"Other hours are left out: {_spans(longer, zone)}."
        )
    return replace(clock, step_minutes=step_minutes), notes


def check_start(start: dt.date | None) -> None:
    if start is not None and start.year not in START_YEARS:
        raise InputError(
            f"start under [time] is {start}. Give a day from {START_YEARS[0]} to {START_YEARS[-1]}."
        )


def _as_far_as_known(
    clock: Clock, days: int, series: Sequence[HourlySeries], by_calendar: bool
) -> tuple[Clock, list[str]]:
    """Where clocks change by part of an hour, the days may outlast the steps or the data."""
    cure = "Shorter steps, which a bargaining study takes, can follow that."
    if clock.missing_minutes and not all(
        one.place(clock, by_calendar).covered.all() for one in series
    ):
        clock = replace(clock, hours=clock.hours - 1, missing_minutes=0)
        cure = "To include them, give data for an hour more."
    end = local_midnight(clock.days[0] + dt.timedelta(days=days), clock.zone)
    if minutes := round(60 * ((end - clock.start) / HOUR - clock.exact_hours)):
        return clock, [
            f"The clocks of {clock.zone} change by part of an hour, so the run leaves out its last "
            f"{minutes} minutes. {cure}"
        ]
    return clock, []


def _bounds(series: HourlySeries) -> tuple[pd.Timestamp, pd.Timestamp]:
    assert series.start is not None
    first, end = series.known_hours
    return series.start + first * HOUR, series.start + end * HOUR


def _widest_clock(
    series: Sequence[HourlySeries],
    dated: Sequence[HourlySeries],
    zone: str,
    start: dt.date | None,
    by_calendar: bool,
    per_hour: int,
) -> Clock:
    """The period of the first dated series; without one, that of the undated, or a year."""
    if dated and not (by_calendar and start is not None):
        first, end = _bounds(dated[0])
        if start is not None:
            first = local_midnight(start, zone)
        if end - first < HOUR:
            raise InputError(
                f"start under [time] is {start}, but {_spans(dated[:1], zone)}. "
                f"Choose an earlier start, or {ALIGN_CURE}."
            )
        return Clock(first, (end - first) // HOUR, zone)
    day = start or DEFAULT_START
    undated = [one for one in series if one.start is None]
    if undated and not dated:
        return Clock(local_midnight(day, zone), _undated_hours(undated, per_hour), zone)
    return Clock.of_days(
        day, ((pd.Timestamp(day) + pd.DateOffset(years=1)).date() - day).days, zone
    )


def _undated_hours(series: Sequence[HourlySeries], per_hour: int) -> int:
    """Rows without times are steps, but for a year of hours or the hours of a longer series."""
    most = max(len(one.values) for one in series)

    def hours(one: HourlySeries) -> int:
        count, known = len(one.values), one.known_hours[1]
        are_hours = one.rows is not None or count in HOURS_OF_A_YEAR or count * per_hour <= most
        return known if are_hours or known < per_hour else known // per_hour

    return min(map(hours, series))


def _narrowed(
    clock: Clock, series: Sequence[HourlySeries], by_calendar: bool, start: dt.date | None
) -> Clock:
    """The longest stretch of the clock that every series spans; it begins at `start`, if given."""
    shared = np.ones(clock.hours, dtype=bool)
    distinct = {(one.start, one.known_hours, one.typical_year): one for one in series}
    for one in distinct.values():
        spanned = np.full(len(one.values), np.nan)
        spanned[slice(*one.known_hours)] = 0
        shared &= ~np.isnan(one.place(clock, by_calendar).take(spanned))
    runs = [run for run in stretches(shared) if start is None or run[0] == 0]
    first, end = max(runs, key=lambda run: run[1] - run[0], default=(0, 0))
    # Consecutive years from two zones overlap by some hours, which nobody means to study.
    shortest = min([clock.hours, *(hours[1] - hours[0] for _, hours, _ in distinct)])
    if end - first < min(24, shortest / 2):
        since = "" if start is None else f" that begins on {start}"
        cure = "" if by_calendar else f", or {ALIGN_CURE}"
        raise InputError(
            f"the files share no period{since}: {_spans(series, clock.zone)}. "
            f"Use files of the same period{cure}."
        )
    return Clock(clock.times[first], end - first, clock.zone)


def _spans(series: Sequence[HourlySeries], zone: str) -> str:
    labels: dict[str, list[str]] = {}
    for one in series:
        labels.setdefault(one.span(zone), []).append(one.label)
    parts = [
        f"{names[0]}{f' (like {len(names) - 1:,} more)' if len(names) > 1 else ''} runs {span}"
        for span, names in labels.items()
    ]
    return "; ".join(parts[:_MOST_LISTED]) + ("; and others" if len(parts) > _MOST_LISTED else "")
