"""From a log's rows, or a habit, to the sessions that one car can follow on a clock."""

import datetime as dt
from collections.abc import Collection
from dataclasses import replace
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from ...solvers.arrays import Bools, Floats
from ..clock import Clock
from ..devices.car import Sessions
from ..devices.charger_turns import encloses_another, turns_of
from .charging_log import Log, instants
from .timeline import DAY_S, HOUR_S


def habit_log(
    clock: Clock, arrive_s: int, leave_s: int, energy_kwh: float, weekdays: Collection[int]
) -> Log:
    """A session for each arrival on those days (Monday is 0), by the wall clock.

    The times are seconds since midnight. A `leave_s` that is not later is on the next day.
    """
    days = [clock.days[0] - dt.timedelta(days=1), *clock.days]
    counts = [(day - dt.date(1970, 1, 1)).days for day in days if day.weekday() in weekdays]
    midnights, zone = DAY_S * np.array(counts, dtype=float), ZoneInfo(clock.zone)
    arrive = instants(midnights + arrive_s, zone)
    leave = instants(midnights + leave_s + DAY_S * (leave_s <= arrive_s), zone)
    return Log("", arrive, leave, np.full(len(arrive), energy_kwh))


def span_of(log: Log, zone: str) -> tuple[dt.date, dt.date] | None:
    """The local days of the first and the last time in it."""
    times = np.concatenate([log.arrive, log.leave])
    if np.isnan(times).all():
        return None
    first, last = (
        dt.datetime.fromtimestamp(one, ZoneInfo(zone)).date()
        for one in (np.nanmin(times), np.nanmax(times))
    )
    return first, last


def moved_to_run(log: Log, clock: Clock) -> tuple[Log, int]:
    """Moved by the whole years that put most sessions in the run, unless it has some there."""
    span, zone = span_of(log, clock.zone), ZoneInfo(clock.zone)
    if span is None or _touches(*_hours(log, clock), clock).any():
        return log, 0

    def later(times: Floats, years: int) -> Floats:
        local = pd.to_datetime(times, unit="s", utc=True).tz_convert(zone).tz_localize(None)
        wall = local + pd.DateOffset(years=years) - pd.Timestamp(0)
        return instants(np.asarray(wall.total_seconds()), zone)

    shifts = range(clock.days[0].year - span[1].year, clock.days[-1].year - span[0].year + 1)
    moves = [
        (replace(log, arrive=later(log.arrive, years), leave=later(log.leave, years)), years)
        for years in sorted({0, *shifts}, key=abs)
    ]
    return max(moves, key=lambda move: int(_touches(*_hours(move[0], clock), clock).sum()))


def overlapping_part(log: Log) -> float:
    """The part of its distinct sessions that begin before an earlier one has ended."""
    times = np.column_stack([log.arrive, log.leave])[log.leave > log.arrive]
    arrive, leave = np.unique(times, axis=0).T
    return float((~_stands_apart(arrive, leave)).mean()) if len(arrive) else 0.0


def sessions_on(log: Log, clock: Clock, power_kw: float) -> tuple[Sessions, list[str]]:
    """The sessions that lie in the run, and a phrase with a count for each kind of repair."""
    rows = np.column_stack([*_hours(log, clock), log.energy_kwh])
    rows, repairs = rows[_touches(rows[:, 0], rows[:, 1], clock)], []

    def drop(faulty: Bools, why: str) -> Floats:
        if faulty.any():
            energy_kwh = np.nansum(rows[faulty, 2].clip(min=0))
            repairs.append(f"dropped {faulty.sum():,} {why} ({energy_kwh:,.1f} kWh)")
        return rows[~faulty]

    rows = drop(np.isnan(rows[:, :2]).any(axis=1), "open at one end")
    rows = drop(~(rows[:, 2] >= 0), "whose energy is missing or negative")
    rows = drop(rows[:, 1] <= rows[:, 0], "not ending after the arrival")
    rows = drop((rows[:, 0] < 0) | (rows[:, 1] > clock.exact_hours), "cut by the run's ends")
    rows = drop(np.asarray(pd.DataFrame(rows).duplicated()), "listed twice")
    arrive, leave, energy_kwh = rows[np.lexsort((rows[:, 1], rows[:, 0]))].T
    if overlapping := int((~_stands_apart(arrive, leave)).sum()):
        repairs.append(f"let {overlapping:,} share the charger with an earlier one")
    if enclosing := int(encloses_another(leave).sum()):
        repairs.append(f"charged {enclosing:,} first on the longer side of one that lies within it")
    session, _, _, hours = turns_of(arrive, leave, energy_kwh / power_kw)
    most_kwh = power_kw * np.bincount(session, hours, len(arrive))
    if (capped := energy_kwh > most_kwh * (1 + 1e-9) + 1e-9).any():
        repairs.append(
            f"capped {capped.sum():,} at what {power_kw:g} kW can deliver "
            f"({(energy_kwh - most_kwh)[capped].sum():,.1f} kWh less)"
        )
    energy_kwh = np.where(capped, most_kwh, energy_kwh)
    return Sessions(arrive, leave, np.minimum(energy_kwh, power_kw * (leave - arrive))), repairs


def _hours(log: Log, clock: Clock) -> tuple[Floats, Floats]:
    start = clock.start.timestamp()
    return (log.arrive - start) / HOUR_S, (log.leave - start) / HOUR_S


def _touches(arrive: Floats, leave: Floats, clock: Clock) -> Bools:
    return (np.fmax(arrive, leave) > 0) & (np.fmin(arrive, leave) < clock.exact_hours)


def _stands_apart(arrive: Floats, leave: Floats) -> Bools:
    """Which sessions, in order of arrival, begin when all earlier ones have ended."""
    return np.asarray(arrive >= np.concatenate([[-np.inf], np.maximum.accumulate(leave)])[:-1])
