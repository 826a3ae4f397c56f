"""A meter's running count: telling it from energy per row, and taking its differences."""

import re
from dataclasses import dataclass

import numpy as np

from ...solvers.arrays import Bools, Floats, Ints
from .table import fold
from .timeline import DAY_S

_COUNT_NAMES = re.compile(
    r"[ck]umul|lifetime|running|meter ?(?:reading|stand)|za?e?hlerstand|counter|total yield"
)
# Energy per row falls about as often as it rises. A count that starts afresh each day, and is
# read hourly in eight hours of sun, falls once in nine changes.
_MOST_FALLS = 0.15
_FEWEST_RISES = 8


@dataclass(frozen=True, eq=False)
class Differences:
    """The energy from each of the `edges` to the next: NaN if unknown, and perhaps `spread`."""

    edges: Ints
    energy: Floats
    spread: Bools
    notes: list[str]


def is_running_count(readings: Floats, times: Ints, name: str) -> bool:
    """Whether readings in order of time, NaN where missing, are a count that only goes up."""
    changes = np.diff(readings[~np.isnan(readings)])
    rises, falls = np.count_nonzero(changes > 0), np.count_nonzero(changes < 0)
    if rises < 3 or (falls > _MOST_FALLS * (rises + falls) and not _only_trembles(changes)):
        return False
    if _COUNT_NAMES.search(fold(name)):
        return True
    known, up = readings[~np.isnan(readings)], changes[changes > 0]
    if rises < _FEWEST_RISES or known.min() < 0:
        return False
    is_high = np.median(known) > 500 * np.median(up)
    if np.allclose(up, up[0]) and (falls or rises == len(changes)):
        return bool(is_high)  # 1, 2, 3 and so on is more likely a made-up profile
    # A profile that climbs all day falls back to its base, and a count to nothing.
    is_fall = changes < -_large_rise(up)
    to_base = np.count_nonzero(known[1:][is_fall] > _large_rise(up))
    span = int(times[-1] - times[0])
    return bool(is_high or (span >= 0.9 * DAY_S and to_base <= 1 + span / (7 * DAY_S)))


def _only_trembles(changes: Floats) -> bool:
    """Whether the falls, however many, are nothing beside a climb that is made of many rises."""
    climb = changes.sum()
    return bool(climb > 0.9 * np.abs(changes).sum() and changes.max() < climb / 5)


def count_doubts(values: Floats) -> list[str]:
    """A warning for powers that were not taken as a count, but look like one."""
    changes = np.diff(values[~np.isnan(values)])
    rises, falls = np.count_nonzero(changes > 0), np.count_nonzero(changes < 0)
    if len(changes) <= 24 or rises <= 0.3 * len(changes) or falls > rises / 50:
        return []
    return [
        f"the values {'hardly' if falls else 'never'} fall. If they are meter readings, set "
        "cumulative = true, with a unit of energy such as kWh."
    ]


def differences(readings: Floats, times: Ints, step: int) -> Differences:
    """The energy between readings, in pieces of at most `step` seconds.

    Args:
        readings: The count at each of the `times`, in any unit of energy; NaN where missing.
        times: Seconds, ascending.
        step: The usual seconds between readings. What was used over a longer stretch is known in
            sum only, and is spread evenly.
    """
    known = ~np.isnan(readings)
    readings, times = readings[known], times[known]
    changes = np.diff(readings)
    large = _large_rise(changes[changes > 0])
    readings, dips = _without_dips(readings, large)
    known = ~np.isnan(readings)
    readings, times = readings[known], times[known]

    energy, lengths = np.diff(readings), np.diff(times)
    steps = np.maximum(lengths / step, 1)
    falls = energy < 0
    is_reset = falls & (readings[1:] <= large * steps)
    to_overflow = 10 ** np.ceil(np.log10(np.maximum(readings[:-1], 1))) - readings[:-1]
    overflows = (to_overflow <= large) & (readings[:-1] > 100 * large)
    energy = np.where(is_reset, readings[1:] + to_overflow * overflows, energy)
    is_swap = (falls & ~is_reset) | _leaps(energy / steps)
    energy[is_swap] = np.nan

    is_gap = steps >= 1.5
    pieces = np.ceil(steps).astype(np.int64)
    owner = np.repeat(np.arange(len(energy)), pieces)
    within = np.arange(len(owner)) - np.repeat(np.cumsum(pieces) - pieces, pieces)
    edges = np.append(times[owner] + within * step, times[-1:])
    events = {
        "reset(s), counted on from zero": np.count_nonzero(is_reset),
        "stray reading(s), passed over": dips,
        "jump(s) to another level, taken as missing": np.count_nonzero(is_swap),
        "gap(s), over which the energy is spread evenly": np.count_nonzero(is_gap),
    }
    found = "; ".join(f"{count:,} {words}" for words, count in events.items() if count)
    notes = [f"the count has {found}."] if found else []
    return Differences(edges, (energy / lengths)[owner] * np.diff(edges), is_gap[owner], notes)


def _large_rise(rises: Floats) -> float:
    """More than most steps use, whatever a few faulty readings say."""
    return 4 * float(np.quantile(rises, 0.75)) if len(rises) else 0.0


def _leaps(rates: Floats) -> Bools:
    """Rises far beyond all the others, as when another meter is put in."""
    rises = np.sort(rates[rates > 0])
    if len(rises) < _FEWEST_RISES:
        return np.zeros(len(rates), dtype=bool)
    return rates > 100 * rises[-3]


def _without_dips(readings: Floats, large: float) -> tuple[Floats, int]:
    """Hold the count through small dips, and blank readings that leave it and come back."""
    readings, strays = readings.copy(), 0
    for row in (1 + np.flatnonzero(np.diff(readings) < 0)).tolist():
        level, low = readings[row - 1], readings[row]
        if not low < level:
            continue  # within a dip that has been dealt with
        end = _first_at_least(readings, row, level)
        if level - low <= large and low > level / 2:
            is_near = readings[row:end] >= level - large
            end = end if is_near.all() else row + int(np.argmin(is_near))
            readings[row:end] = level
        elif row > 1 and readings[row - 2] <= low and level - low > large and low > large:
            readings[row - 1], end = np.nan, row + 1
        elif level - low > large and _is_dropout(readings, row, end, large):
            readings[row:end] = np.nan
        else:
            continue
        strays += end - row
    return readings, strays


def _is_dropout(readings: Floats, row: int, end: int, large: float) -> bool:
    """A logger that loses its meter writes zeros, and then the count as it has gone on."""
    is_brief_or_flat = end - row <= 3 or bool(np.ptp(readings[row:end]) < large / 100)
    return end < len(readings) and is_brief_or_flat


def _first_at_least(readings: Floats, start: int, level: float) -> int:
    width = 64
    while start < len(readings):
        if (found := np.flatnonzero(readings[start : start + width] >= level)).size:
            return start + int(found[0])
        start, width = start + width, 2 * width
    return len(readings)
