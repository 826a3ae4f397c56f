"""From intervals to hours or shorter steps with the same energy, and filling short gaps."""

from dataclasses import dataclass, replace

import numpy as np

from ...solvers.arrays import Bools, Floats, Ints
from .timeline import HOUR_S, Timeline

SHORT_GAP_HOURS = 3


@dataclass(frozen=True, eq=False)
class HourBins:
    """A timeline cut at the hours: piece `i` is `shares[i]` of hour `hours[i]`, from `rows[i]`."""

    timeline: Timeline
    start: int
    count: int
    rows: Ints
    hours: Ints
    shares: Floats
    row_hours: Floats
    notes: tuple[str, ...]

    def means(self, values: Floats, per_row: bool) -> tuple[Floats, Bools]:
        """The mean over the measured part of each hour, and the hours measured only in part."""
        rates = values[self.rows] / self.row_hours if per_row else values[self.rows]
        known = ~np.isnan(rates)
        hours, shares = self.hours[known], self.shares[known]
        covered = np.bincount(hours, shares, self.count)
        sums = np.bincount(hours, rates[known] * shares, self.count)
        means = np.divide(sums, covered, out=np.full(self.count, np.nan), where=covered > 0)
        return means, (covered > 0) & (covered < 1 - 1e-9)

    def in_steps(self, per_hour: int) -> "HourBins":
        """The same hours cut into so many steps each, which then take the place of the hours."""
        timeline, step = self.timeline, HOUR_S // per_hour
        starts = timeline.starts - self.start
        ends = starts + timeline.lengths
        pieces = (ends - 1) // step - starts // step + 1
        owners = np.repeat(np.arange(len(starts)), pieces)
        steps = np.arange(len(owners)) + (starts // step - np.cumsum(pieces) + pieces)[owners]
        inside = (steps >= 0) & (steps < self.count * per_hour)
        owners, steps = owners[inside], steps[inside]
        seconds = np.minimum(ends[owners], (steps + 1) * step)
        seconds -= np.maximum(starts[owners], steps * step)
        return replace(
            self,
            count=self.count * per_hour,
            rows=timeline.rows[owners],
            hours=steps,
            shares=seconds / step,
            row_hours=timeline.lengths[owners] / HOUR_S,
        )


def cut_at_hours(timeline: Timeline, phase: int) -> HourBins:
    """Cut at the hours of a clock that is `phase` seconds ahead of UTC."""
    starts, lengths = timeline.starts + phase, timeline.lengths
    first, end = -(-int(starts[0]) // HOUR_S), int(starts[-1] + lengths[-1]) // HOUR_S
    within = np.minimum(lengths, HOUR_S - starts % HOUR_S)
    seconds = np.concatenate([within, lengths - within])
    hours = np.concatenate([starts // HOUR_S, starts // HOUR_S + 1]) - first
    inside = (hours >= 0) & (hours < end - first)
    kept = inside & (seconds > 0)
    notes = []
    if dropped := len(np.unique(hours[~inside & (seconds > 0)])):
        notes.append(f"left out {dropped} hour(s) at its ends that the file covers only in part.")
    if ((lengths == HOUR_S) & (within < HOUR_S)).any():
        notes.append("its hours straddle those of the run, so each is shared between two.")
    return HourBins(
        timeline,
        start=first * HOUR_S - phase,
        count=max(end - first, 0),
        rows=np.tile(timeline.rows, 2)[kept],
        hours=hours[kept],
        shares=seconds[kept] / HOUR_S,
        row_hours=np.tile(lengths, 2)[kept] / HOUR_S,
        notes=tuple(notes),
    )


def stretches(mask: Bools) -> list[tuple[int, int]]:
    """The start and end of each unbroken run of true values."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def interpolated(values: Floats) -> Floats:
    """Straight lines across the gaps, and level ones at either end."""
    known = np.flatnonzero(~np.isnan(values))
    return np.asarray(np.interp(np.arange(len(values)), known, values[known]))


def fill_short_gaps(values: Floats) -> tuple[Floats, Bools]:
    """The values with their short gaps bridged, and the hours that were."""
    short = np.zeros(len(values), dtype=bool)
    for start, end in stretches(np.isnan(values)):
        short[start:end] = end - start <= SHORT_GAP_HOURS
    return (np.where(short, interpolated(values), values) if short.any() else values), short
