"""What the energy in each store is worth, in each step and at each level.

The stores are a fleet `in_full`, so their energies are in kWh divided by the step's hours.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..compiled import kernel
from ..storage.store import Store

MOST_STAIRS = 40
"""A staircase of worths with more is smoothed."""


class Worths(NamedTuple):
    """What one more kWh is worth after each step, as a falling staircase over the level.

    Attributes:
        spans: Each staircase's first row in `stairs` and the row after its last, with the shape
            (stores, outlooks, steps, 2).
        stairs: The level at which a stair ends, and its worth, (rows, 2). A worth times
            `charge_efficiency` is a price per kWh drawn.
    """

    spans: Ints
    stairs: Floats

    def replaced(self, rows: Ints, new: Worths) -> Worths:
        spans = self.spans.copy()
        spans[rows] = new.spans + len(self.stairs)
        return Worths(spans, np.concatenate([self.stairs, new.stairs]))


def worths_of(
    stores: Store, rows: Ints, prices: Floats, kinks_kw: Floats, refill: Floats, steps: range
) -> Worths:
    """The slope of the least cost from each step to the end, over the energy that is held.

    This is dynamic programming (Bellman, "Dynamic Programming"), backwards and exact:

        value[t - 1](s) = most over b of value[t](stored after b) - cost[t](b)

    Both terms are piecewise linear, so a step merges its cost's slopes into the staircase. Each
    outlook is worked out as if it were sure to come.

    Args:
        stores: All of them.
        rows: Those to work on.
        prices: The slopes of a step's cost, ascending, (rows, outlooks, steps, pieces).
        kinks_kw: The powers between those, (rows, outlooks, steps, pieces - 1).
        refill: The worth of a kWh that is short of `end_kwh` when a period ends, (rows,).
        steps: Those whose staircases are kept.
    """
    prices, kinks_kw = np.array(prices, order="C"), np.ascontiguousarray(kinks_kw)
    return Worths(*_worths(stores, rows, prices, kinks_kw, refill, steps.start, steps.stop))


@kernel
def _worths(
    stores: Store,
    rows: Ints,
    prices: Floats,
    kinks_kw: Floats,
    refill: Floats,
    first: int,
    stop: int,
) -> tuple[Ints, Floats]:
    outlooks, steps, pieces = prices.shape[1:]
    spans = np.zeros((len(rows), outlooks, stop, 2), np.int64)
    kept, used = np.empty((8 * len(rows) * outlooks * stop + MOST_STAIRS, 2)), 0
    stairs, merged = np.empty((2, MOST_STAIRS + 2 * pieces + 2, 2))
    own, count = np.empty((2 * pieces, 2)), 0
    ends = np.zeros(steps + 1, np.bool_)
    ends[stores.period_bounds] = True
    for place, row in enumerate(rows):
        for outlook in range(outlooks):
            for step in range(steps - 1, first - 1, -1):
                if ends[step + 1]:
                    stairs[0, 0] = max(stores.end_kwh[row], stores.low_kwh[row, step])
                    stairs[0, 1], stairs[1, 1] = refill[place], 0.0
                    stairs[1, 0], count = stores.high_kwh[row, step], 2
                if step < stop:
                    if used + count > len(kept):
                        kept = np.concatenate((kept, kept))
                    spans[place, outlook, step, 0] = used
                    for stair in range(count):
                        kept[used, 0] = stairs[stair, 0]
                        kept[used, 1] = stairs[stair, 1]
                        used = used + 1
                    spans[place, outlook, step, 1] = used
                if step > first:
                    price, kinks = prices[place, outlook, step], kinks_kw[place, outlook, step]
                    slopes = _slopes(stores, row, step, price, kinks, own)
                    count = _step_back(stores, row, step, stairs, count, own, slopes, merged)
                    stairs, merged = merged, stairs
                    while count > MOST_STAIRS:
                        count = _smoothed(stairs, count)
    return spans, kept[:used]


@kernel
def _slopes(
    stores: Store, row: int, step: int, prices: Floats, kinks_kw: Floats, own: Floats
) -> int:
    """A step's cost from the fullest charge to the deepest discharge, as lengths and worths."""
    count, dearest = 0, np.inf
    for low, high, per_kw, wear in (
        (0.0, stores.charge_limit_kw[row, step], stores.charge_efficiency[row, step], 0.0),
        (
            -stores.discharge_limit_kw[row, step],
            0.0,
            1 / stores.discharge_efficiency[row],
            stores.wear_cost_per_kwh[row],
        ),
    ):
        for piece in range(len(prices) - 1, -1, -1):
            left = max(kinks_kw[piece - 1], low) if piece else low
            if left < high:
                # A negative price would pay for charging and discharging at once.
                dearest = min(dearest, (prices[piece] - wear) / per_kw)
                own[count, 0], own[count, 1] = (high - left) * per_kw, dearest
                count, high = count + 1, left
    return count


@kernel
def _step_back(
    stores: Store,
    row: int,
    step: int,
    stairs: Floats,
    count: int,
    own: Floats,
    slopes: int,
    merged: Floats,
) -> int:
    keep, below = stores.keep[row], stores.low_kwh[row, step]
    low, high = stores.low_kwh[row, step - 1], stores.high_kwh[row, step - 1]
    before = (
        below
        - stores.charge_limit_kw[row, step] * stores.charge_efficiency[row, step]
        + stores.draw_kw[row, step]
    )
    old = new = made = 0
    while (old < count or new < slopes) and low < high:
        if new == slopes or (old < count and stairs[old, 1] >= own[new, 1]):
            length, worth = stairs[old, 0] - below, stairs[old, 1] * keep
            below, old = stairs[old, 0], old + 1
        else:
            length, worth, new = own[new, 0], own[new, 1] * keep, new + 1
        before += length
        if length > 0 and before > low * keep:
            made += not made or merged[made - 1, 1] != worth
            merged[made - 1, 0], merged[made - 1, 1] = before / keep, worth
            if before >= high * keep:
                break
    if not made:
        made, merged[0, 1] = 1, 0.0
    merged[made - 1, 0] = high
    return made


@kernel
def _smoothed(stairs: Floats, count: int) -> int:
    """Make one of the two neighbours for which that changes the value least."""
    least, place, part = np.inf, 1, 0.5
    for stair in range(1, count - 1):
        left = stairs[stair, 0] - stairs[stair - 1, 0]
        right = stairs[stair + 1, 0] - stairs[stair, 0]
        change = (stairs[stair, 1] - stairs[stair + 1, 1]) * min(left, right)
        if change < least and left + right > 0:
            least, place, part = change, stair, left / (left + right)
    stairs[place + 1, 1] += part * (stairs[place, 1] - stairs[place + 1, 1])
    for stair in range(place, count - 1):
        stairs[stair, 0], stairs[stair, 1] = stairs[stair + 1, 0], stairs[stair + 1, 1]
    return count - 1
