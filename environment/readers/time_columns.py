"""Which columns hold the time, and the stamps that they make together."""

import re
from collections import Counter
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Literal

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from ...solvers.arrays import Floats, Ints
from ..errors import InputError
from .dates import (
    NO_YEAR,
    names_summer_time,
    not_a_time_of_day,
    parse_clocks,
    parse_days,
    split_moments,
    split_ranges,
    time_kind,
    zone_in,
)
from .layout import Body
from .numbers import Cells, is_number, matches, normalized, parse_numbers
from .shapes import TIME_WORDS
from .table import DateOrder, Stamps, bare_name, fold
from .timeline import DAY_S, HOUR_S
from .typical_years import in_one_year, is_typical_year
from .units import unit_in_name

Role = Literal[
    "moment", "date", "clock", "serial", "epoch", "year", "month", "day", "hour", "minute", "period"
]

_PART_NAMES: dict[Role, str] = {
    "year": "year|yr|yyyy|jahr|annee|jaar|ano|anno",
    "month": "month|mo|mon|monat|mois|maand|mes|mese",
    "day": "day|dy|dd|dayofmonth|tag|jour|dag|dia|giorno",
    "hour": "hours?(ending|beginning|ofday)?|hr|hh|he|h|stunde|heure|uur|hora|ora|time",
    "minute": "minutes?|min|minuut|minuto",
    "period": "(settlement|trading)?(period|interval)o?|halfhour|quarter(hour)?|ptu|isp",
}
_NUMERIC_TIMES: dict[str, Role] = {
    r"(?:19|20)\d\d[01]\d[0-3]\d[0-2]\d(?:[0-5]\d){0,2}": "moment",
    r"(?:19|20)\d\d[01]\d[0-3]\d": "date",
    r"(?:[6-9]|[1-3]\d)\d{8}(?:\d{3}){0,3}(?:\.\d+)?": "epoch",
    r"[2-6]\d{4}(?:[.,]\d+)?": "serial",
}
_DATE_PARTS: tuple[Role, ...] = ("year", "month", "day")
_ENDS = re.compile(r"\b(?:end|ending|until|till|to|tot|bis|ende|fin|fine|jusqu|hasta|eind\w*|he)\b")
SERIAL_OF_1970 = 25569


def _names_an_end(heading: str) -> bool:
    words = fold(re.sub(r"(?<=[a-z])(?=[A-Z])|(?i:(?<=end)(?=time|date))", " ", heading))
    return bool(_ENDS.search(words)) and not re.search(r"\b(?:from|start|von|van)\b", words)


@dataclass(frozen=True)
class Moment:
    """The columns that give one time for each row, by their role."""

    columns: dict[Role, int]
    heading: str

    @property
    def is_end(self) -> bool:
        return _names_an_end(self.heading)


@dataclass(frozen=True)
class TimeColumns:
    start: Moment | None = None
    end: Moment | None = None
    used: set[int] = field(default_factory=set)  # also those that only repeat the time


def find_time_columns(body: Body, samples: list[list[str]]) -> TimeColumns:
    roles = {i: role for i, sample in enumerate(samples) if (role := _role(body, i, sample))}
    if "hour" not in roles.values():
        roles = {index: role for index, role in roles.items() if role != "minute"}
    groups = _groups(body, roles)
    # A column that never changes is the date of the export, or of its period.
    changing = [g for g in groups if any(len(set(samples[i])) > 1 for i in g.values())]
    moments = [Moment(g, " ".join(body.names[i] for i in g.values())) for g in changing or groups]
    if not moments:
        return TimeColumns()

    def rank(moment: Moment) -> tuple[bool, bool, bool, bool]:
        cells = list(zip(*(samples[index] for index in moment.columns.values()), strict=False))
        is_exact = zone_in(moment.heading) or re.search(r"(?:Z|:\d\d[-+][\d:]+)$", cells[0][-1])
        is_coarse = len(set(cells)) < len(cells) / 2 or set(moment.columns) == {"date"}
        return is_coarse, moment.is_end, not is_exact, "local" in fold(moment.heading)

    start = min(moments, key=rank)
    ends = [
        moment
        for moment in moments
        if moment.is_end and not start.is_end and not rank(moment)[0]
        if zone_in(moment.heading) == zone_in(start.heading)
    ]
    return TimeColumns(start, next(iter(ends), None), set(roles))


def _groups(body: Body, roles: dict[int, Role]) -> list[dict[Role, int]]:
    """Pair each time of day with its date: that of the same end of the interval, and nearest."""
    first_of = {role: index for index, role in reversed(roles.items())}
    dates: list[dict[Role, int]] = [{"date": i} for i, role in roles.items() if role == "date"]
    if "month" in first_of and "day" in first_of:
        dates.append({part: first_of[part] for part in _DATE_PARTS if part in first_of})

    def distance(index: int, date: dict[Role, int]) -> tuple[bool, bool, int]:
        other = min(date.values())
        differs = _names_an_end(body.names[other]) != _names_an_end(body.names[index])
        return differs, other > index, abs(other - index)

    groups: list[dict[Role, int]] = []
    for index, role in roles.items():
        if role in ("moment", "serial", "epoch"):
            groups.append({role: index})
        elif dates and (
            role == "clock" or (role in ("hour", "period") and "clock" not in first_of)
        ):
            groups.append(min(dates, key=partial(distance, index)) | {role: index})
            if role == "hour" and "minute" in first_of:
                groups[-1]["minute"] = first_of["minute"]
    return groups or dates or [{role: index} for index, role in roles.items() if role == "clock"]


def _role(body: Body, index: int, sample: list[str]) -> Role | None:
    if not sample:
        return None
    name = body.names[index]
    if sum(map(is_number, sample)) <= len(sample) / 2:
        kinds = Counter(time_kind(cell) for cell in sample)
        if kinds[None] >= len(sample) / 2:
            return None
        return "moment" if kinds["moment"] else "date" if kinds["date"] else "clock"
    parts = (role for role, names in _PART_NAMES.items() if re.fullmatch(names, bare_name(name)))
    role = _numeric_time(body, index, sample) or next(parts, None)
    is_reading = role in _DATE_PARTS and any(re.search(r"[.,]0*[1-9]", cell) for cell in sample)
    return None if is_reading else role


def _numeric_time(body: Body, index: int, sample: list[str]) -> Role | None:
    """Serials and the like look like readings, so their heading or their order must agree."""
    name = body.names[index]
    words = [bool(TIME_WORDS.search(word)) for word in fold(name).split()]
    is_named = bool(words) and all(words)
    # The numbers of a few meters are in order too, but they come again and again.
    is_first = index == 0 and len(body.columns) > 1 and 2 * len(set(sample)) > len(sample)
    is_placed = any(words) or is_first
    is_ordered = sample in (sorted(sample), sorted(sample, reverse=True))
    if not is_named and not (is_placed and is_ordered and unit_in_name(name) is None):
        return None
    for pattern, role in _NUMERIC_TIMES.items():
        if sum(bool(re.fullmatch(pattern, cell)) for cell in sample) > 0.8 * len(sample):
            if role == "serial" and all(cell.isdigit() for cell in sample):
                return "date" if any(words) else None
            return role
    return None


def read_stamps(body: Body, times: TimeColumns, order: DateOrder | None) -> Stamps:
    assert times.start is not None
    stamps, ends = _read_moment(body, times.start, order)
    if times.end is not None:
        ends = _read_moment(body, times.end, order)[0].wall
    if ends is not None and stamps.elapsed is None:
        # An end without a date of its own may lie past midnight.
        lengths = ends - stamps.wall
        lengths = np.where(lengths <= -DAY_S // 2, lengths % DAY_S, lengths)
        stamps = replace(stamps, lengths=lengths if lengths.any() else None)
    position = "end" if times.start.is_end and stamps.position is None else stamps.position
    heading = times.start.heading
    return replace(
        stamps,
        zone=zone_in(heading),
        position=position,
        breaks=body.breaks,
        changes_clock=zone_in(heading) is not None and names_summer_time(heading.replace("_", " ")),
    )


def _read_moment(body: Body, moment: Moment, order: DateOrder | None) -> tuple[Stamps, Ints | None]:
    """The stamps, and the ends if the cells are ranges."""
    columns = moment.columns
    stamps = Stamps(np.zeros(len(body.lines), dtype=np.int64), body.lines, row_word=body.row_word)
    if "epoch" in columns:
        count = _numbers(body, columns["epoch"], 1e8, 4e18)
        wall = np.rint(count / 1000 ** (np.log10(np.median(count) / 1e8) // 3)).astype(np.int64)
        _check_range(body, columns["epoch"], wall, 1e8, 4e9)
        return replace(stamps, wall=wall, offsets=np.zeros(len(wall))), None
    if "serial" in columns:
        serials = _numbers(body, columns["serial"], 2, 1e5)
        return replace(
            stamps, wall=np.rint((serials - SERIAL_OF_1970) * DAY_S).astype(np.int64)
        ), None

    day_cells, clock_cells, end_cells = _texts(body, columns)
    days, has_year, note = stamps.wall, False, None
    if day_cells is not None:
        days, has_year, note = parse_days(day_cells, order, body.place)
    elif "date" in columns:
        days = _numbers(body, columns["date"], 2, 1e5).astype(np.int64) - SERIAL_OF_1970
        has_year = True
    elif "month" in columns:
        days, has_year = _days_from_parts(body, columns), "year" in columns
    stamps = replace(stamps, notes=(note,) if note else ())
    if clock_cells is not None:
        seconds, offsets = parse_clocks(clock_cells, body.place)
        stamps = replace(stamps, wall=seconds, offsets=None if np.isnan(offsets).all() else offsets)
        _check_past_midnight(body, clock_cells, seconds, days, set(columns) != {"clock"})
        if set(columns) != {"clock"}:
            stamps = _clock_to_day_end(stamps, days)
    elif "hour" in columns or "period" in columns:
        stamps = _counted_clock(body, columns, stamps, days)
    seconds = stamps.wall
    if stamps.position is None and seconds.max() == DAY_S and seconds.min() > 0:
        stamps = replace(stamps, position="end")
    if set(columns) == {"clock"}:
        days = np.cumsum(np.diff(seconds, prepend=seconds[0]) < -DAY_S // 2)
        stamps = replace(stamps, calendar="none", offsets=np.zeros(len(days)))
    ends = None if end_cells is None else _ends(body, end_cells, day_cells, days)
    if stamps.calendar != "none" and (not has_year or is_typical_year(days)):
        moved = in_one_year(days)
        ends = None if ends is None else ends + (moved - days) * DAY_S
        days, stamps = moved, replace(stamps, calendar="typical")
    return replace(stamps, wall=days * DAY_S + seconds), ends


def _check_past_midnight(
    body: Body, cells: Cells, seconds: Ints, days: Ints, has_dates: bool
) -> None:
    """Only a day whose intervals are numbered by their ends goes on from 24:00 to 25:00."""
    late = np.flatnonzero(seconds > DAY_S)
    if len(late) and has_dates and seconds.min() > 0:
        long_days = np.intersect1d(days[seconds == DAY_S], days[seconds == DAY_S + HOUR_S])
        late = late[~np.isin(days[late], long_days)]
    if len(late):
        raise not_a_time_of_day(cells, int(late[0]), body.place)


def _clock_to_day_end(stamps: Stamps, days: Ints) -> Stamps:
    """Times of day that run up to the day's end: to a closing 00:00, to 24:00 or to 25:00."""
    seconds = stamps.wall
    midnights = np.flatnonzero(seconds == 0)
    if len(midnights):
        sides = np.clip([midnights - 1, midnights + 1], 0, len(days) - 1)
        same_day = (days[sides] == days[midnights]) & (sides != midnights)
        is_late = same_day & (seconds[sides] >= DAY_S - HOUR_S)
        if (is_late.any(axis=0) & ~same_day.all(axis=0)).all():
            seconds = np.where(seconds == 0, DAY_S, seconds)
    if seconds.max() < DAY_S:
        return stamps
    step = int(np.diff(np.unique(seconds)).min(initial=HOUR_S))
    per_day = pd.Series(seconds).groupby(days).agg(["max", "nunique"])
    is_whole = per_day["max"] == per_day["nunique"] * step
    # Some number the intervals that a day really has, so it ends at 23:00 or 25:00 in a change.
    is_short = (is_whole & (per_day["max"] == DAY_S - HOUR_S))[:-1]
    is_numbered = seconds.max() > DAY_S or (is_short.any() and seconds.min() > 0)
    if is_numbered and stamps.offsets is None:
        return replace(stamps, wall=seconds - step, elapsed=seconds - step, position="start")
    return replace(stamps, wall=seconds)


def _texts(body: Body, columns: dict[Role, int]) -> tuple[Cells | None, Cells | None, Cells | None]:
    """The dates, the times of day and the ends of ranges, as far as they are written as text."""
    days = clocks = ends = None
    if "moment" in columns:
        starts, ends = split_ranges(body.columns[columns["moment"]])
        if matches(starts[:1], r"^\d+$").all():
            starts = pc.replace_substring_regex(starts, r"^(\d{8})(\d+)$", r"\1 \2")
        days, clocks = split_moments(starts)
    if "date" in columns and not matches(body.columns[columns["date"]][:1], r"^\d{5}$").all():
        cells = normalized(body.columns[columns["date"]])
        # A date may be written only in the first row of its day.
        days = pc.fill_null_forward(pc.if_else(pc.equal(cells, ""), None, cells)).fill_null("")
        days = split_moments(days)[0]
    if "clock" in columns:
        clocks, ends = split_ranges(body.columns[columns["clock"]])
        clocks = pc.if_else(pc.equal(clocks, ""), "(empty)", clocks)
    return days, clocks, ends


def _ends(body: Body, cells: Cells, day_cells: Cells | None, days: Ints) -> Ints:
    if time_kind(cells[0].as_py()) == "clock" or day_cells is None:
        return days * DAY_S + parse_clocks(cells, body.place)[0]
    end_days, clocks = split_moments(cells)
    is_later = np.asarray(pc.not_equal(end_days, day_cells))
    return np.asarray((days + is_later) * DAY_S + parse_clocks(clocks, body.place)[0])


def _numbers(body: Body, index: int, low: float, high: float) -> Floats:
    cells = pc.replace_substring(body.columns[index], ",", ".")
    numbers = parse_numbers(cells, body.place, ".")
    _check_range(body, index, numbers, low, high)
    return numbers


def _check_range(body: Body, index: int, numbers: Floats | Ints, low: float, high: float) -> None:
    if (faulty := np.flatnonzero(~((numbers >= low) & (numbers <= high)))).size:
        row = int(faulty[0])
        raise InputError(
            f"{body.place(row)}: '{body.columns[index][row]}' under '{body.names[index]}' is not "
            "a valid part of a date or time. Correct it, or remove the row."
        )


def _days_from_parts(body: Body, columns: dict[Role, int]) -> Ints:
    year = _numbers(body, columns["year"], 1900, 2200) if "year" in columns else NO_YEAR
    month, day = _numbers(body, columns["month"], 1, 12), _numbers(body, columns["day"], 1, 31)
    months = ((year - 1970) * 12 + month - 1).astype(np.int64).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day.astype(np.int64) - 1)
    _check_range(
        body, columns["day"], (days.astype("datetime64[M]") - months).astype(np.int64), 0, 0
    )
    return np.asarray(days.astype(np.int64))


def _counted_clock(body: Body, columns: dict[Role, int], stamps: Stamps, days: Ints) -> Stamps:
    """The time of day from hours 0 to 23 or 1 to 24, or from numbered periods of the day."""
    index = columns["hour" if "hour" in columns else "period"]
    count = _numbers(body, index, 0, 2400)
    per_day = pd.Series(count).groupby(days).agg(["min", "max", "nunique"])
    is_whole = bool((count % 1 == 0).all())
    if "hour" in columns and count.max() > 100:  # 1345 for 13:45
        seconds, _ = parse_clocks(pc.utf8_lpad(body.columns[index], 4, "0"), body.place)
        return replace(stamps, wall=seconds)
    if not is_whole and count.max() <= 1:  # a spreadsheet's fraction of a day
        return replace(stamps, wall=np.rint(count * DAY_S).astype(np.int64))
    periods = int(per_day["max"].median()) + int(count.min() == 0)
    if "period" not in columns and periods < 46:
        _check_range(body, index, count, 0, 25)
        minutes = _numbers(body, columns["minute"], 0, 60) if "minute" in columns else 0
        from_one = count.min() >= 1 and count.max() >= 24
        if not (from_one and is_whole and "minute" not in columns):
            seconds = np.rint(count * HOUR_S + minutes * 60).astype(np.int64)
            return replace(stamps, wall=seconds - HOUR_S * (from_one and seconds.max() > DAY_S))
    in_day = min((24, 48, 96, 144, 288), key=lambda usual: abs(usual - periods))
    seconds = ((count - (count.min() > 0)) * (DAY_S // in_day)).astype(np.int64)
    # Markets number the periods that a day really has: up to 23 or 25 hours at a clock change.
    is_short = ((per_day["max"] == per_day["nunique"]) & (per_day["max"] == in_day * 23 // 24))[:-1]
    is_elapsed = "period" in columns or count.max() > in_day or is_short.any()
    return replace(stamps, wall=seconds, position="start", elapsed=seconds if is_elapsed else None)
