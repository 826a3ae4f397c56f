"""From times as written to intervals in UTC: order, step, stamps, zone and clock changes."""

import datetime as dt
from dataclasses import dataclass
from functools import cached_property
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from ...solvers.arrays import Bools, Floats, Ints
from ..clock import MAX_HOURS
from ..errors import InputError
from .table import Position, Stamps

HOUR_S = 3600
DAY_S = 86400
# This many equal steps in a row are a change of step; fewer are missing rows.
_STEADY_ROWS = 12
# One zone for each common set of dates and hours at which clocks change.
_CHANGING_ZONES = ["Europe/Brussels", "Europe/London", "Europe/Athens", "America/New_York"]
_CHANGING_ZONES += ["Australia/Sydney", "America/Santiago"]


@dataclass(frozen=True, eq=False)
class Timeline:
    """The file's `rows` in order of time, each with its start in UTC and its length, in seconds."""

    stamps: Stamps
    rows: Ints
    starts: Ints
    lengths: Ints
    zone: dt.tzinfo | None  # None when every row states its offset
    position: Position
    skipped: Ints  # rows at a time that the clock skips
    repeats: Ints  # rows whose time came before, in the row `originals` names
    originals: Ints
    notes: tuple[str, ...]

    @property
    def year(self) -> int:
        return pd.Timestamp(int(self.starts[0]), unit="s").year

    @property
    def own_phase(self) -> int:
        """How many seconds the hours of the file's own clock begin before those of UTC."""
        if self.zone is not None:
            return standard_offset(self.zone, self.year) % HOUR_S
        return 0 if self.stamps.offsets is None else int(self.stamps.offsets[0]) % HOUR_S

    @cached_property
    def reading_times(self) -> Ints:
        """When a count was read: at the row's time, or at its end if the row is an interval."""
        is_interval = self.stamps.lengths is not None or self.stamps.elapsed is not None
        return self.starts + self.lengths if is_interval or self.position == "end" else self.starts

    def check(self, values: Floats, label: str) -> list[str]:
        """Refuse two values for one time, or one at a time that does not exist. Returns notes."""
        again, first = values[self.repeats], values[self.originals]
        differs = np.flatnonzero((again != first) & ~np.isnan(again))
        if len(differs):
            pair = int(self.repeats[differs[0]]), int(self.originals[differs[0]])
            raise _repeated(label, self.stamps, pair, self.zone)
        impossible = self.skipped[~np.isnan(values[self.skipped])]
        if not len(impossible):
            return []
        row = int(impossible[0])
        fault = (
            f"{self.stamps.written(row)} does not exist in {self.zone}, where the clock skips "
            "that hour"
        )
        if self._is_filler(values, impossible):
            return [f"{fault}, so {len(impossible):,} row(s) are left out as fillers."]
        raise InputError(
            f"{label}, {self.stamps.place(row)}: {fault}. If the file ignores clock changes, "
            f"set zone to a fixed one such as {_fixed_zones(self.zone or dt.UTC, self.year)}. "
            "If that hour is only a filler, remove its rows."
        )

    def _is_filler(self, values: Floats, impossible: Ints) -> bool:
        """Whether the file follows the clock, although it has values in the skipped hour."""
        wall = self.stamps.wall[self.rows]
        repeats_in_autumn = len(np.unique(wall)) < len(wall)
        beside = np.clip([impossible[0] - 1, impossible[-1] + 1], 0, len(values) - 1)
        is_blank = not values[impossible].any() and values[beside].all()
        return bool(self.stamps.changes_clock or repeats_in_autumn or is_blank)


def build_timeline(
    stamps: Stamps, zone: dt.tzinfo, position: Position | None, label: str
) -> Timeline:
    """Place the rows in UTC. `zone` applies to the rows that state no offset."""
    wall = (stamps.wall + 30) // 60 * 60
    step = _usual_step(stamps, label)
    notes = list(stamps.notes)
    if stamps.lengths is not None or stamps.elapsed is not None:
        position = "start"
    elif position != "start" and step % 300 == 0 and not ((wall + 60) % step).any():
        wall, position = wall + 60, "end"  # 00:59 is the last minute of the hour from 00:00
    position = position or stamps.position or _likely_position(wall, step, notes)
    elapsed = 0 if stamps.elapsed is None else stamps.elapsed
    instants, exists = _to_utc(wall - elapsed, stamps.offsets, zone)
    instants = instants + elapsed
    if position == "end" and (faults := _faults(instants, exists)):
        # Some meters label the interval before a clock change by the clock that is ending.
        shifted, shifted_exists = _to_utc(wall - step, stamps.offsets, zone)
        if _faults(shifted, shifted_exists) < faults:
            instants, exists = shifted + step, shifted_exists

    subtotals = _subtotals(wall, stamps.lengths, step)
    if subtotals.any():
        notes.append(
            f"left out {subtotals.sum():,} row(s) that span other rows, as totals, such as "
            f"{stamps.place(int(subtotals.argmax()))}."
        )
    rows = np.flatnonzero(exists & ~subtotals)
    rows = rows[np.argsort(instants[rows], kind="stable")]
    is_new = np.diff(instants[rows], prepend=instants[rows[:1]] - 1) > 0
    repeats, originals = rows[~is_new], rows[is_new][np.cumsum(is_new)[~is_new] - 1]
    rows = rows[is_new]
    has_offsets = stamps.offsets is not None and not np.isnan(stamps.offsets).any()
    used_zone = None if has_offsets else zone
    if len(repeats):
        if not has_offsets and _is_clock_change(wall[repeats], step):
            raise _repeated(label, stamps, (int(repeats[0]), int(originals[0])), used_zone)
        notes.append(
            f"left out {len(repeats):,} repeated row(s), as at {stamps.place(repeats[0])}."
        )
    if not len(rows):
        raise InputError(f"{label}: none of its times exists in {zone}. Set zone.")
    times = instants[rows]
    check_span(stamps, rows, times, label)
    if stamps.lengths is not None:
        lengths = _stated_lengths(stamps, rows, times, step, label)
    elif position == "end":
        lengths = _inferred_lengths(-times[::-1], step)[::-1]
    else:
        lengths = _inferred_lengths(times, step)
    notes += _step_notes(stamps, rows, times, lengths, used_zone)
    starts = times - lengths if position == "end" else times
    skipped = np.flatnonzero(~exists)
    return Timeline(
        stamps, rows, starts, lengths, used_zone, position, skipped, repeats, originals, (*notes,)
    )


def _usual_step(stamps: Stamps, label: str) -> int:
    steps = np.diff(np.sort(stamps.wall))
    steps = steps[steps > 0]
    if not len(steps):
        if len(stamps.wall) == 1:
            return HOUR_S
        steps = np.array([DAY_S])
    sizes, counts = np.unique((steps + 30) // 60, return_counts=True)
    minutes = int(sizes[counts.argmax()])
    if minutes > 60 or np.median(steps) < 55:
        apart = f"{minutes / 60:g} hours" if minutes > 60 else f"{np.median(steps):g} seconds"
        raise InputError(
            f"{label}: its times are {apart} apart, from {stamps.place(0)} on. "
            "Export the data in steps of 1 to 60 minutes, with the time of day in each row."
        )
    return max(minutes, 1) * 60


def _subtotals(wall: Ints, lengths: Ints | None, step: int) -> Bools:
    """Rows that begin with another row, and last over several more."""
    found = np.zeros(len(wall), dtype=bool)
    if lengths is None:
        return found
    lengths = np.where((lengths == 0) & (wall % DAY_S == 0), DAY_S, lengths)  # 00:00 to 00:00
    long = np.flatnonzero(lengths > 2 * step)
    if len(long):
        starts = np.sort(np.delete(wall, long))
        first, end = np.searchsorted(starts, [wall[long], wall[long] + lengths[long]])
        found[long] = (end - first > 2) & np.isin(wall[long], starts)
    return found


def _likely_position(wall: Ints, step: int, notes: list[str]) -> Position:
    """Whole days that begin one step after midnight are probably stamped at the end."""
    if wall.min() % DAY_S != step or wall.max() % DAY_S != 0:
        return "start"
    if step < HOUR_S:
        notes.append(
            f"its times run from 00:{step // 60:02} to midnight, so each is taken as the end of "
            'its interval. If not, set stamps = "start".'
        )
        return "end"
    notes.append(
        "its times run from 01:00 to midnight. Each is taken as the start of its hour; "
        'if it is the end, set stamps = "end".'
    )
    return "start"


def _to_utc(wall: Ints, offsets: Floats | None, zone: dt.tzinfo) -> tuple[Ints, Bools]:
    """The instants, and which of them exist."""
    stated = np.full(len(wall), np.nan) if offsets is None else offsets
    instants = wall - np.nan_to_num(stated).astype(np.int64)
    exists = np.ones(len(wall), dtype=bool)
    local = np.flatnonzero(np.isnan(stated))
    if not len(local):
        return instants, exists
    if np.sign(np.diff(wall)).sum() < 0:
        local = local[::-1]
    naive = pd.DatetimeIndex(wall[local].astype("datetime64[s]"))
    summer, winter = (
        naive.tz_localize(zone, ambiguous=np.full(len(local), is_summer), nonexistent="NaT")
        .tz_convert(None)
        .to_numpy("datetime64[s]")
        for is_summer in (True, False)
    )
    exists[local] = ~np.isnat(summer)
    early = np.minimum(summer, winter).astype(np.int64)
    late = np.maximum(summer, winter).astype(np.int64)
    twice = np.flatnonzero(early != late)
    days = wall[local[twice]] // DAY_S
    for day in np.unique(days):
        night = twice[days == day]
        second = night[_second_pass(wall[local[night]])]
        early[second] = late[second]
    instants[local] = early
    return instants, exists


def _second_pass(wall: Ints) -> Bools:
    """Which rows of the hour that comes twice belong to its second pass."""
    turns = np.flatnonzero(np.diff(wall) <= 0)
    if len(turns) == 1:
        return np.arange(len(wall)) > int(turns[0])
    return np.asarray(pd.Index(wall).duplicated())


def _faults(instants: Ints, exists: Bools) -> int:
    return len(instants) - len(pd.unique(instants[exists]))


def _is_clock_change(wall: Ints, step: int) -> bool:
    """Whether these times are whole night hours of a Sunday in spring or autumn."""
    times = pd.DatetimeIndex(wall.astype("datetime64[s]"))
    likely = (times.day_of_week == 6) & (times.hour <= 3) & times.month.isin([3, 4, 9, 10, 11])
    return bool(likely.all()) and len(wall) >= HOUR_S // step


def _repeated(
    label: str, stamps: Stamps, rows: tuple[int, int], zone: dt.tzinfo | None
) -> InputError:
    first, second = sorted(rows)
    cause, cure = "", "Correct or remove one of the two rows."
    lines = sorted(stamps.lines[[first, second]])
    if between := [line for line in stamps.breaks if lines[0] < line < lines[1]]:
        cause = (
            f", because it holds two tables, one under the other: the second begins on "
            f"{stamps.row_word} {between[0]}"
        )
        cure = "Put each in a file of its own."
    elif zone is not None:
        cause = f", and the clock in {zone} does not repeat that time"
        if fitting := _zone_that_repeats(stamps, first):
            cure += f" If the file follows another clock, set zone to it, such as '{fitting}'."
    return InputError(
        f"{label}, {stamps.place(second)}: {stamps.written(second)} comes twice, "
        f"here and on {stamps.place(first)}{cause}. {cure}"
    )


def _zone_that_repeats(stamps: Stamps, row: int) -> str | None:
    """A zone whose clock goes back at that row, whichever end of its interval the row names."""
    elapsed = 0 if stamps.elapsed is None else int(stamps.elapsed[row])
    moment = pd.Timestamp(int(stamps.wall[row]), unit="s").to_pydatetime()
    day = dt.timedelta(days=1)
    for before in (dt.timedelta(0), dt.timedelta(minutes=1)):
        for name in _CHANGING_ZONES:
            time = (moment - before).replace(tzinfo=ZoneInfo(name))
            other = time.replace(fold=1) if stamps.elapsed is None else time - day
            if time.utcoffset() != other.utcoffset() and elapsed in (0, DAY_S):
                return name
    return None


def standard_offset(zone: dt.tzinfo, year: int) -> int:
    """The seconds that a zone's winter time is ahead of UTC."""
    offsets = (zone.utcoffset(dt.datetime(year, month, 1)) for month in (1, 7))
    return int(min(offset.total_seconds() for offset in offsets if offset is not None))


def _fixed_zones(zone: dt.tzinfo, year: int) -> str:
    hours, rest = divmod(standard_offset(zone, year), HOUR_S)
    return "'UTC'" if rest or not hours else f"'Etc/GMT{-hours:+d}' (its winter time) or 'UTC'"


def check_span(stamps: Stamps, rows: Ints, times: Ints, label: str) -> None:
    if times[-1] - times[0] >= MAX_HOURS * HOUR_S:
        first, last = int(rows[0]), int(rows[-1])
        raise InputError(
            f"{label} runs from {stamps.written(first)} ({stamps.place(first)}) to "
            f"{stamps.written(last)} ({stamps.place(last)}), more than the limit of "
            f"{MAX_HOURS:,} hours. Correct those dates, or shorten the file."
        )


def _inferred_lengths(times: Ints, step: int) -> Ints:
    """Each row lasts until the next, unless that is so far off that rows must be missing."""
    apart = np.diff(times, append=times[-1] + DAY_S)
    run = np.cumsum(np.diff(apart, prepend=0) != 0) - 1
    steady = (np.bincount(run)[run] >= _STEADY_ROWS) & (apart <= HOUR_S)
    usual = pd.Series(np.where(steady, apart, np.nan)).ffill().bfill().fillna(step)
    expected = usual.to_numpy(np.int64)
    return np.where(apart < 1.5 * expected, np.minimum(apart, HOUR_S), expected)


def _stated_lengths(stamps: Stamps, rows: Ints, times: Ints, step: int, label: str) -> Ints:
    assert stamps.lengths is not None
    lengths = (stamps.lengths[rows] + 30) // 60 * 60
    if step % 300 == 0:
        lengths = np.where(lengths % 300 == 240, lengths + 60, lengths)  # 00:00 to 00:59
    # Across a clock change the two ends are on different clocks, an hour apart.
    too_long = np.abs(lengths) > 2 * HOUR_S
    lengths = (lengths - 1) % HOUR_S + 1
    overlaps = np.append(np.diff(times) < lengths[:-1], False)
    if (faulty := np.flatnonzero(too_long | overlaps)).size:
        row = int(rows[faulty[0]])
        fault = "lasts more than an hour" if too_long[faulty[0]] else "overlaps the next"
        raise InputError(
            f"{label}, {stamps.place(row)}: the interval from {stamps.written(row)} {fault}. "
            "Correct its end, or remove the row."
        )
    return lengths


def _step_notes(
    stamps: Stamps, rows: Ints, times: Ints, lengths: Ints, zone: dt.tzinfo | None
) -> list[str]:
    notes = []
    if (changes := np.flatnonzero(np.diff(lengths))).size:
        at = changes[0]
        notes.append(
            f"the step changes {len(changes):,} time(s), first from {lengths[at] // 60} to "
            f"{lengths[at + 1] // 60} minutes at {stamps.place(rows[at + 1])}."
        )
    holes = np.flatnonzero(np.diff(stamps.wall[rows]) - lengths[:-1] == HOUR_S)
    holes = holes[np.diff(times)[holes] > lengths[holes]]
    if zone is not None and len(holes) and _is_clock_change(stamps.wall[rows[holes]], HOUR_S):
        notes.append(
            f"an hour is missing after {stamps.written(rows[holes[0]])}, as at a clock change "
            f"that {zone} does not have. If the file follows another clock, set zone."
        )
    return notes
