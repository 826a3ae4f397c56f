"""Batteries and tanks in one form, and what the energy in them is worth."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..compiled import kernel
from ..storage.fleet import Store, Tank

MOST_STAIRS = 40
"""A staircase of worths with more is smoothed."""


class Stores(NamedTuple):
    """At a power `b`, positive when charging,

        stored' = keep * stored - draw_kwh + b * (gain_kwh if b > 0 else drain_kwh)

    The first six have shape (stores, steps), and the next six (stores,).

    Attributes:
        in_kw: The most that each can draw.
        out_kw: The most that it can deliver.
        gain_kwh: What a kW of charging adds.
        draw_kwh: What a demand takes out.
        low_kwh: The least that it has to hold after the step.
        high_kwh: The most.
        drain_kwh: What a kW of discharging takes.
        keep: The part that does not leak in a step.
        wear: Money per kWh delivered.
        start_kwh: What it holds as a period begins.
        end_kwh: What it should hold when a period ends.
        owner: The row of its party.
        begins: The steps with which a period begins, (steps,).
    """

    in_kw: Floats
    out_kw: Floats
    gain_kwh: Floats
    draw_kwh: Floats
    low_kwh: Floats
    high_kwh: Floats
    drain_kwh: Floats
    keep: Floats
    wear: Floats
    start_kwh: Floats
    end_kwh: Floats
    owner: Ints
    begins: Bools

    @classmethod
    def of(cls, stores: Sequence[Store | Tank], owners: Sequence[int], bounds: Ints) -> Stores:
        """`bounds` are the first step of each period, and then the number of steps."""
        series, numbers = np.zeros((6, len(stores), bounds[-1])), np.zeros((5, len(stores)))
        for row, store in enumerate(stores):
            terms = _terms(store)
            for part in range(6):
                series[part, row] = terms[part]
            numbers[:, row] = terms[6:]
        begins = np.isin(np.arange(bounds[-1]), bounds)
        return cls._make([*series, *numbers, np.array(owners, dtype=np.int64), begins])


def _terms(one: Store | Tank) -> tuple[Floats | float, ...]:
    if isinstance(one, Tank):
        return one.limit_kw, 0, *one[1:5], 1, one.keep, 0, 0, 0
    gain, drain = one.step_hours * one.charge_efficiency, one.step_hours / one.discharge_efficiency
    series = one.charge_limit_kw, one.discharge_limit_kw, gain, 0, one.low_kwh, one.high_kwh
    return *series, drain, 1, one.wear_cost_per_kwh, one.start_kwh, one.end_kwh


class Worths(NamedTuple):
    """What one more kWh is worth after each step, as a falling staircase over the level.

    Attributes:
        spans: Each staircase's first row in `stairs` and the row after its last, with the shape
            (stores, outlooks, steps, 2).
        stairs: The level in kWh at which a stair ends, and its worth, (rows, 2). A worth times
            `gain_kwh` is a price per kWh drawn.
    """

    spans: Ints
    stairs: Floats

    def replaced(self, rows: Ints, new: Worths) -> Worths:
        spans = self.spans.copy()
        spans[rows] = new.spans + len(self.stairs)
        return Worths(spans, np.concatenate([self.stairs, new.stairs]))


def worths_of(
    stores: Stores, rows: Ints, prices: Floats, kinks_kw: Floats, refill: Floats, steps: range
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
    stores: Stores,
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
    for place, row in enumerate(rows):
        for outlook in range(outlooks):
            for step in range(steps - 1, first - 1, -1):
                if step == steps - 1 or stores.begins[step + 1]:
                    stairs[0, 0] = max(stores.end_kwh[row], stores.low_kwh[row, step])
                    stairs[0, 1], stairs[1, 1] = refill[place], 0.0
                    stairs[1, 0], count = stores.high_kwh[row, step], 2
                if step < stop:
                    if used + count > len(kept):
                        kept = np.concatenate((kept, kept))
                    spans[place, outlook, step, 0] = used
                    for stair in range(count):
                        kept[used, 0], kept[used, 1], used = (
                            stairs[stair, 0],
                            stairs[stair, 1],
                            used + 1,
                        )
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
    stores: Stores, row: int, step: int, prices: Floats, kinks_kw: Floats, own: Floats
) -> int:
    """A step's cost from the fullest charge to the deepest discharge, as lengths and worths."""
    count, dearest = 0, np.inf
    for low, high, per_kw, wear in (
        (0.0, stores.in_kw[row, step], stores.gain_kwh[row, step], 0.0),
        (-stores.out_kw[row, step], 0.0, stores.drain_kwh[row], stores.wear[row]),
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
    stores: Stores,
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
        below - stores.in_kw[row, step] * stores.gain_kwh[row, step] + stores.draw_kwh[row, step]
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
        left, right = (
            stairs[stair, 0] - stairs[stair - 1, 0],
            stairs[stair + 1, 0] - stairs[stair, 0],
        )
        change = (stairs[stair, 1] - stairs[stair + 1, 1]) * min(left, right)
        if change < least and left + right > 0:
            least, place, part = change, stair, left / (left + right)
    stairs[place + 1, 1] += part * (stairs[place, 1] - stairs[place + 1, 1])
    for stair in range(place, count - 1):
        stairs[stair, 0], stairs[stair, 1] = stairs[stair + 1, 0], stairs[stair + 1, 1]
    return count - 1
