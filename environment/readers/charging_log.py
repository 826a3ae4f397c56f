"""A charger's log as it comes: a row for each session, perhaps of many cars."""

import datetime as dt
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ...solvers.arrays import Floats, Ints
from ..errors import InputError, some_of, suggest
from .dates import parse_clocks, parse_days, split_moments, zone_in
from .layout import Body
from .numbers import (
    Cells,
    as_cells,
    is_missing,
    matches,
    normalized,
    parse_numbers,
    shown_mark,
    unit_in_cell,
)
from .table import DateOrder, DecimalMark, bare_name, fold
from .time_columns import SERIAL_OF_1970
from .timeline import DAY_S, HOUR_S
from .titles import Titles
from .units import find_unit, unit_in_name

Names = str | tuple[str, ...]


class Spelling(NamedTuple):
    """What a user may say about a log. A time is one column, or a date and a time of day."""

    arrive: Names = "arrive"
    leave: Names = "leave"
    energy_kwh: str = "energy_kwh"
    car_column: str | None = None
    unit: str | None = None
    zone: str | None = None
    decimal: DecimalMark | None = None
    dates: DateOrder | None = None


@dataclass(frozen=True, eq=False)
class Log:
    """Rows as written, in seconds since 1970 (UTC). Whatever a row leaves out is NaN."""

    label: str
    arrive: Floats
    leave: Floats
    energy_kwh: Floats
    notes: tuple[str, ...] = ()

    def of_rows(self, rows: Ints) -> "Log":
        columns = self.arrive[rows], self.leave[rows], self.energy_kwh[rows]
        return Log(self.label, *columns, self.notes)


def column_of(body: Body, name: str) -> int | None:
    """The column of that name, in any case and with or without what stands in brackets."""
    for simplify in (str, fold, bare_name):
        found = [i for i, own in enumerate(body.names) if simplify(own) == simplify(name)]
        if len(found) > 1:
            names = ", ".join(body.names[i] for i in found)
            raise InputError(
                f"{body.label} has {len(found)} columns called '{name}': {names}. "
                "Give the full name, or rename them."
            )
        if found:
            return found[0]
    return None


def read_log(body: Body, spelling: Spelling, zone: str) -> Log:
    """The rows of all cars, which together settle the order of dates and the decimal mark."""
    (arrive, arrive_name), (leave, leave_name) = (
        _time_cells(body, key, getattr(spelling, key)) for key in ("arrive", "leave")
    )
    energy_kwh, notes = _energy_kwh(body, spelling)
    count = len(body.lines)
    wall, offsets, note = _written_times(
        pa.concat_arrays([arrive, leave]), spelling.dates, lambda row: body.place(row % count)
    )
    stated = zone_in(arrive_name) or zone_in(leave_name) or Titles(body.titles).zone
    used = ZoneInfo(spelling.zone) if spelling.zone else stated or ZoneInfo(zone)
    first, second = (instants(wall, used, is_first) for is_first in (True, False))
    first, second = (np.where(np.isnan(offsets), one, wall - offsets) for one in (first, second))
    # In the hour that comes twice, the first pass is meant unless the car had not yet come.
    leaving = np.where(first[count:] > first[:count], first[count:], second[count:])
    notes = [f"{body.label}: {one}" for one in (*body.notes, note, *notes) if one]
    return Log(body.label, first[:count], leaving, energy_kwh, tuple(notes))


def joined_logs(parts: Sequence[Log]) -> Log:
    more = f" and {len(parts) - 1:,} more" * (len(parts) > 1)
    columns = np.hstack([[part.arrive, part.leave, part.energy_kwh] for part in parts])
    notes = tuple(note for part in parts for note in part.notes)
    return Log(parts[0].label + more, columns[0], columns[1], columns[2], notes)


def rows_of_car(bodies: Sequence[Body], car: str | None, car_column: str | None) -> Ints:
    """Its rows in the joined files; all of them, if the log does not tell cars apart."""
    label = bodies[0].label
    encoded = pa.concat_arrays(
        [_cars(body, car, car_column) for body in bodies]
    ).dictionary_encode()
    cars, codes = encoded.dictionary.to_pylist(), np.asarray(encoded.indices)
    if car is None:
        if len(named := [one for one in cars if one]) > 1:
            raise InputError(f"{label} has {len(named):,} cars: {some_of(named)}. Set car.")
        return np.arange(len(codes))
    alike = [one for one in cars if one == car] or [one for one in cars if fold(one) == fold(car)]
    if len(alike) != 1:
        hint = suggest(car, filter(None, cars)) if any(cars) else "Its column of cars is empty."
        raise InputError(f"{label} has no car '{car}'. {hint}")
    return np.flatnonzero(codes == cars.index(alike[0]))


def _cars(body: Body, car: str | None, car_column: str | None) -> Cells:
    if (index := column_of(body, car_column or "car")) is not None:
        return body.columns[index]
    if car is None and car_column is None:
        return as_cells([""] * len(body.lines))
    holders = (
        name
        for name, cells in zip(body.names, body.columns, strict=True)
        if car is not None and pc.any(pc.equal(cells, car)).as_py()
    )
    holder = next(holders, None)
    hint = f"'{car}' stands under '{holder}'." if holder else _choices(body, car_column or "?")
    raise InputError(
        f"{body.label} has no column '{car_column or 'car'}'. Set car_column to the one that "
        f"names the cars. {hint}"
    )


def instants(wall: Floats, zone: dt.tzinfo, is_first: bool = True) -> Floats:
    """From seconds on a wall clock to UTC. A time that the clock skips is read as it was before.

    `is_first` chooses the pass of an hour that comes twice.
    """
    known = ~np.isnan(wall)
    naive = pd.DatetimeIndex(wall[known].astype(np.int64).astype("datetime64[s]"))
    passes = [
        naive.tz_localize(
            zone, ambiguous=np.full(len(naive), is_summer), nonexistent=dt.timedelta(seconds=HOUR_S)
        )
        .tz_convert(None)
        .to_numpy("datetime64[s]")
        .astype(np.int64)
        for is_summer in (True, False)
    ]
    found = np.full(len(wall), np.nan)
    found[known] = np.min(passes, axis=0) if is_first else np.max(passes, axis=0)
    return found


def _choices(body: Body, name: str) -> str:
    names = [one for one in body.names if one]
    return suggest(name, names) if names else "It has no heading, so add one."


def _needed(body: Body, key: str, name: str) -> int:
    if (index := column_of(body, name)) is None:
        raise InputError(
            f"{body.label} has no column '{name}'. Set {key} to the column's name. "
            + _choices(body, name)
        )
    return index


def _time_cells(body: Body, key: str, names: Names) -> tuple[Cells, str]:
    """One text for each row, empty where it has none, and the heading."""
    indices = [_needed(body, key, name) for name in ([names] if isinstance(names, str) else names)]
    parts = [normalized(body.columns[index]) for index in indices]
    heading, cells = " ".join(body.names[index] for index in indices), parts[0]
    if len(parts) == 2:
        space = pa.scalar(" ", pa.large_string())
        cells = pc.binary_join_element_wise(split_moments(parts[0])[0], parts[1], space)
    # Some chargers write a zero date while a car is still plugged in.
    absent = np.any([is_missing(part) for part in parts], axis=0)
    absent |= matches(cells, r"^(?:(?i:nat)$|0$|000[01]-0[01]-0[01]|1970-01-01|1899-12-3[01])")
    given = cells.take(np.flatnonzero(~absent))
    if len(given) and not matches(given, r"^[\d.,]+$").all():
        has_day = ~matches(given, r"^\d\d?[:h]\d\d")
        if not has_day.any() or not pc.any(pc.not_equal(split_moments(given)[1], "")).as_py():
            raise InputError(
                f"{body.place(int(np.argmin(absent)))}: '{str(given[0])[:40]}' under '{heading}' "
                "is not a date with a time of day. If those stand in two columns, set "
                f'{key} = ["the date\'s column", "the time\'s column"].'
            )
    return pc.if_else(absent, "", cells), heading


def _written_times(
    cells: Cells, order: DateOrder | None, place: Callable[[int], str]
) -> tuple[Floats, Floats, str | None]:
    """Seconds on the wall clock, any stated offsets from UTC, and a note on the order of dates."""
    wall, offsets = np.full((2, len(cells)), np.nan)
    rows = np.flatnonzero(pc.not_equal(cells, ""))
    if not len(rows):
        return wall, offsets, None
    cells = pc.replace_substring_regex(cells.take(rows), r"^(20\d{6})(\d{4}|\d{6})$", r"\1 \2")

    def at(row: int) -> str:
        return place(int(rows[row]))

    if matches(cells, r"^[2-6]\d{4}(?:[.,]\d+)?$").all():  # a spreadsheet's count of days
        days = parse_numbers(pc.replace_substring(cells, ",", "."), at, ".")
        wall[rows] = np.rint((days - SERIAL_OF_1970) * DAY_S)
        return wall, offsets, None
    for digits, per_second in ((10, 1), (13, 1e3)):
        if matches(cells, rf"^[1-3]\d{{{digits - 1}}}(?:\.\d+)?$").all():  # Unix time
            wall[rows], offsets[rows] = np.rint(parse_numbers(cells, at, ".") / per_second), 0.0
            return wall, offsets, None
    day_cells, clock_cells = split_moments(cells)
    dates, has_year, note = parse_days(day_cells, order, at)
    if not has_year:
        raise InputError(f"{at(0)}: '{cells[0]}' has no year. Write it like 2024-01-31 18:00.")
    seconds, offsets[rows] = parse_clocks(clock_cells, at)
    wall[rows] = dates * DAY_S + seconds
    return wall, offsets, note


def _energy_kwh(body: Body, spelling: Spelling) -> tuple[Floats, list[str]]:
    """In kWh, as the key's name says, unless the file or the user gives another unit."""
    index = _needed(body, "energy_kwh", spelling.energy_kwh)
    cells, name = body.columns[index], body.names[index]
    below = body.units[index] if index < len(body.units) else ""
    first = next((cell for cell in cells[:200].to_pylist() if re.search(r"\d", cell)), "")
    stated = unit_in_cell(first) or find_unit(below) or unit_in_name(name)
    unit = find_unit(spelling.unit) if spelling.unit else stated or find_unit("kWh")
    if unit is None or unit.quantity != "power" or not unit.per_row:
        raise InputError(
            f"{body.label}, column '{name}': {unit.name if unit else repr(spelling.unit)} is no "
            "unit of energy. Choose another column, or set unit to Wh, kWh or MWh."
        )
    notes = []
    if stated is not None and stated != unit:
        notes.append(f"'{name}' is read in {unit.name} as asked, though it says {stated.name}.")
    elsewhere = partial(_mark_elsewhere, body)
    numbers = parse_numbers(cells, body.place, spelling.decimal, body.usual_mark, elsewhere)
    return numbers * unit.factor, notes


def _mark_elsewhere(body: Body) -> DecimalMark | None:
    marks = {shown_mark(cells[:500]) for cells in body.columns} - {None}
    return marks.pop() if len(marks) == 1 else None
