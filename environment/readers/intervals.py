"""A column's numbers on their timeline, and the joining of those of several files."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...solvers.arrays import Floats
from ..errors import InputError
from .table import Column, DecimalMark, Position, Stamps, Table
from .timeline import DAY_S, HOUR_S, Timeline, check_span
from .units import Unit

_FEWEST_SPARSE_ROWS = 12
_MOST_COLUMNS_COMPARED = 12


@dataclass(frozen=True, eq=False)
class Intervals:
    """`numbers` are as written, one for each of the file's rows, which may have no times."""

    label: str
    numbers: Floats
    unit: Unit | None
    timeline: Timeline | None
    notes: tuple[str, ...]  # each begins with its place
    stamp_notes: tuple[str, ...] = ()  # these do not hold for a running count


def own_rows(stamps: Stamps, numbers: Floats) -> tuple[Stamps, Floats]:
    """An hourly column in a table of quarter-hours has a step of its own, and no gaps."""
    missing = np.isnan(numbers)
    if stamps.lengths is not None or 2 * np.count_nonzero(missing) < len(numbers) - 1:
        return stamps, numbers
    rows = np.flatnonzero(~missing)
    if len(rows) < _FEWEST_SPARSE_ROWS:
        return stamps, numbers
    apart = np.abs(np.diff(stamps.wall[rows]))
    step = np.median(apart)
    if np.diff(rows).min() < 2 or step > HOUR_S or (apart == step).mean() < 0.9:
        return stamps, numbers
    return stamps.of_rows(rows), numbers[rows]


def position_between_midnights(
    table: Table, column: Column, stamps: Stamps, numbers: Floats, decimal: DecimalMark | None
) -> tuple[Position | None, list[str]]:
    """Whole days with both their midnights have a row too many. Which is it?"""
    first, last = int(stamps.wall.argmin()), int(stamps.wall.argmax())
    is_stated = stamps.position or stamps.lengths is not None
    if is_stated or first == last or stamps.wall[first] % DAY_S or stamps.wall[last] % DAY_S:
        return None, []
    # Where no other row is zero, a zero also marks the row that has no interval.
    unused = np.isnan(numbers) | ((numbers == 0) & (np.count_nonzero(numbers == 0) == 1))
    position: Position | None = None
    if unused[first] != unused[last]:
        position = "end" if unused[first] else "start"
    elif len(table.columns) <= _MOST_COLUMNS_COMPARED:
        position = _position_by_count(table, column, stamps, numbers, decimal)
    span = "its times run from midnight to midnight"
    if position == "end":
        return position, [
            f"{span}, and its values belong to the interval before each. "
            'If not, set stamps = "start".'
        ]
    doubt = f'{span}. Each is taken as a start; if it is the end, set stamps = "end".'
    return None, [] if position else [doubt]


def _position_by_count(
    table: Table, column: Column, stamps: Stamps, numbers: Floats, decimal: DecimalMark | None
) -> Position | None:
    """A running count beside the values shows which interval each of them belongs to."""
    order = np.argsort(stamps.wall, kind="stable")
    own = numbers[order]
    for other in table.columns:
        if other is column or other.stamps is not column.stamps:
            continue
        try:
            counts = other.numbers(decimal)
        except InputError:
            continue  # reported if that column is read
        if len(counts) != len(numbers):
            continue
        rises = np.diff(counts[order])
        before, after = (np.isclose(rises, part, 0.02).mean() for part in (own[1:], own[:-1]))
        if max(before, after) > 0.9 and before != after:
            return "end" if before > after else "start"
    return None


def joined(parts: list[Intervals], label: str) -> Intervals:
    """Several files as one, in the unit of the first. Where they overlap, they must agree."""
    timelines = []
    for part in parts:
        if part.timeline is None or part.timeline.stamps.calendar != "dated":
            raise InputError(
                f"{part.label} has no dates, or is a typical year, so it cannot be joined to other "
                "files. Name it alone."
            )
        timelines.append(part.timeline)
    owners = np.repeat(np.arange(len(parts)), [len(one.rows) for one in timelines])
    rows, starts, lengths = (
        np.concatenate([getattr(one, key) for one in timelines])
        for key in ("rows", "starts", "lengths")
    )
    numbers = np.concatenate(
        [_in_unit_of(parts[0], *pair) for pair in zip(parts, timelines, strict=True)]
    )
    kept = np.flatnonzero(~np.isnan(numbers))
    if not len(kept):
        raise InputError(f"{label} has no values. Check the column and the files.")
    kept = kept[np.argsort(starts[kept], kind="stable")]
    earlier, later = kept[:-1], kept[1:]
    overlaps = starts[later] < starts[earlier] + lengths[earlier]
    is_twin = (starts[later] == starts[earlier]) & (lengths[later] == lengths[earlier])
    agrees = is_twin & np.isclose(numbers[later], numbers[earlier], 1e-9, 0)
    if (faulty := np.flatnonzero(overlaps & ~agrees)).size:
        pair = int(earlier[faulty[0]]), int(later[faulty[0]])
        first, second = (
            f"{parts[owners[i]].label} has {parts[owners[i]].numbers[rows[i]]:g} for "
            f"{lengths[i] // 60} minutes on {timelines[owners[i]].stamps.place(rows[i])}"
            for i in pair
        )
        raise InputError(
            f"the files disagree at {pd.Timestamp(int(starts[pair[1]]), unit='s'):%Y-%m-%d %H:%M} "
            f"UTC: {first}, and {second}. Remove those rows from one file, or leave it out."
        )
    kept = kept[np.append(True, ~overlaps)]
    lines = np.concatenate([one.stamps.lines[one.rows] for one in timelines])[kept]
    stamps = replace(timelines[0].stamps, wall=starts[kept], lines=lines)
    rows = np.arange(len(kept))
    check_span(stamps, rows, starts[kept], label)
    timeline = replace(
        timelines[0], stamps=stamps, rows=rows, starts=starts[kept], lengths=lengths[kept]
    )
    notes = tuple(note for part in parts for note in part.notes)
    stamp_notes = tuple(note for part in parts for note in part.stamp_notes)
    return Intervals(label, numbers[kept], parts[0].unit, timeline, notes, stamp_notes)


def _in_unit_of(first: Intervals, part: Intervals, timeline: Timeline) -> Floats:
    numbers, own, wanted = part.numbers[timeline.rows], part.unit, first.unit
    if own == wanted:
        return numbers
    if own is None or wanted is None or own.quantity != wanted.quantity:
        raise InputError(
            f"{part.label} and {first.label} do not state units of the same kind. Set unit."
        )
    hours = (timeline.lengths / HOUR_S) ** (wanted.per_row - own.per_row)
    return (numbers + own.shift) * own.factor * hours / wanted.factor - wanted.shift
