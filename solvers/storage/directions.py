"""Whether a store charges or discharges in the steps where a negative price rewards both.

A store cannot do both at once, which makes its problem non-convex. This dynamic programme stays
exact by carrying a general piecewise-linear value function: it splits the function into convex
runs, moves each through the step, and takes the lower envelope.

A function is an array of corners, one per row: (state of charge, cost).
"""

import numpy as np

from ..arrays import Bools, Floats
from ..compiled import kernel
from .store import Store

_ROUNDING = 1e-13


@kernel
def charging_steps(fleet: Store, slopes: Floats, lengths: Floats, concave: Bools) -> Bools:
    """The steps in which a cheapest schedule does not discharge.

    A forward pass builds the least cost of each state of charge `s`,

        value[t](s) = least over d of value[t - 1](s - d) + step t's cost of storing d

    and a backward pass follows the best `d` from the cheapest end. With these directions fixed,
    the store's problem is convex again.

    Args:
        fleet: A fleet of one.
        slopes: Each step's cost over the change in stored energy, as segments from full discharge
            to full charge, money per kWh stored, (steps, segments). The first half discharges and
            the second charges. Slopes ascend within each half.
        lengths: The stored energy that each segment spans, (steps, segments). Zero if unused.
        concave: Whether the slope falls between the two halves, (steps,).

    Returns:
        True where it charges or rests, (steps,).
    """
    (steps, count), period_bounds = slopes.shape, fleet.period_bounds
    start, end, keep = fleet.start_kwh[0], fleet.end_kwh[0], fleet.keep[0]
    lows, highs, draws = fleet.low_kwh[0], fleet.high_kwh[0], fleet.draw_kw[0]
    size = max(highs.max(), -lows.min())
    charging = np.empty(steps, np.bool_)
    steepest = 1e-300
    for step in range(steps):
        for segment in range(count):
            if lengths[step, segment] > 0:
                steepest = max(steepest, abs(slopes[step, segment]))
    for period in range(len(period_bounds) - 1):
        first, stop = period_bounds[period], period_bounds[period + 1]
        value = np.zeros((1, 2))
        value[0, 0] = start
        history = []
        for step in range(first, stop):
            for corner in range(len(value)):
                value[corner, 0] = keep * value[corner, 0] - draws[step % len(draws)]
            history.append(value)
            limits = lows[step % len(lows)], highs[step % len(highs)]
            value = _after_step(
                value, slopes[step], lengths[step], concave[step], *limits, size, steepest
            )
        stored = min(max(end, value[0, 0]), value[-1, 0])
        least = _cost_at(value, stored, steepest)
        for corner in range(len(value)):
            if value[corner, 0] >= end and value[corner, 1] < least:
                stored, least = value[corner, 0], value[corner, 1]
        for step in range(stop - 1, first - 1, -1):
            before = _best_origin(
                history[step - first], slopes[step], lengths[step], stored, steepest
            )
            charging[step] = stored >= before
            stored = (before + draws[step % len(draws)]) / keep
    return charging


@kernel
def _after_step(
    value: Floats,
    slopes: Floats,
    lengths: Floats,
    concave: bool,
    low: float,
    high: float,
    size: float,
    steepest: float,
) -> Floats:
    count = len(slopes)
    half = count // 2
    emptiest, fullest = value[0, 0], value[-1, 0]
    for segment in range(half):
        emptiest -= lengths[segment]
        fullest += lengths[half + segment]
    emptiest, fullest = max(emptiest, low), min(fullest, high)
    tolerance = _ROUNDING * steepest * size
    envelope = value
    started = False
    first = 0
    for last in range(len(value)):
        if last < len(value) - 1 and (last == 0 or _bulge(value, last - 1, last) <= 0):
            continue
        for branch in range(2 if concave else 1):
            begin = branch * half
            finish = begin + half if concave else count
            moved = _convolved(value[first : last + 1], slopes, lengths, begin, finish)
            moved = _over_range(moved, emptiest, fullest, steepest)
            envelope = _lower_envelope(envelope, moved) if started else moved
            envelope = _simplified(envelope, tolerance)
            started = True
        first = last
    offset = envelope[0, 1]  # Only differences matter, and small numbers keep their precision.
    for corner in range(len(envelope)):
        envelope[corner, 1] -= offset
    return envelope


@kernel
def _bulge(function: Floats, before: int, corner: int) -> float:
    """How far a corner lies above the line from corner `before` to the corner after it."""
    width = function[corner + 1, 0] - function[before, 0]
    if width <= 0:
        return 0.0
    part = (function[corner, 0] - function[before, 0]) / width
    rise = function[corner + 1, 1] - function[before, 1]
    return float(function[corner, 1] - function[before, 1] - part * rise)


@kernel
def _convolved(run: Floats, slopes: Floats, lengths: Floats, begin: int, finish: int) -> Floats:
    """A convex run after a step that may use the segments `begin` up to `finish`."""
    shift = shift_cost = 0.0
    for segment in range(begin, min(finish, len(slopes) // 2)):
        shift -= lengths[segment]
        shift_cost -= lengths[segment] * slopes[segment]
    moved = np.empty((len(run) + finish - begin, 2))
    corner, segment, size = 0, begin, 0
    while True:
        moved[size, 0], moved[size, 1] = run[corner, 0] + shift, run[corner, 1] + shift_cost
        size += 1
        while segment < finish and lengths[segment] <= 0:
            segment += 1
        if corner < len(run) - 1 and (
            segment == finish
            or run[corner + 1, 1] - run[corner, 1]
            <= slopes[segment] * (run[corner + 1, 0] - run[corner, 0])
        ):
            corner += 1
        elif segment < finish:
            shift += lengths[segment]
            shift_cost += lengths[segment] * slopes[segment]
            segment += 1
        else:
            return moved[:size]


@kernel
def _cost_at(function: Floats, stored: float, steepest: float) -> float:
    """Beyond its ends a function rises faster than any real cost, so it never wins there."""
    if stored <= function[0, 0]:
        return float(function[0, 1] + 2 * steepest * (function[0, 0] - stored))
    for corner in range(1, len(function)):
        if stored <= function[corner, 0]:
            return _on_segment(function, corner, stored)
    return float(function[-1, 1] + 2 * steepest * (stored - function[-1, 0]))


@kernel
def _on_segment(function: Floats, corner: int, stored: float) -> float:
    """The cost on the segment that ends in `corner`."""
    if stored >= function[corner, 0]:
        return float(function[corner, 1])
    part = (function[corner, 0] - stored) / (function[corner, 0] - function[corner - 1, 0])
    return float(function[corner, 1] - part * (function[corner, 1] - function[corner - 1, 1]))


@kernel
def _over_range(function: Floats, emptiest: float, fullest: float, steepest: float) -> Floats:
    """The function cut or extended to run from `emptiest` to `fullest`."""
    fitted = np.empty((len(function) + 2, 2))
    fitted[0, 0], fitted[0, 1] = emptiest, _cost_at(function, emptiest, steepest)
    size = 1
    for corner in range(len(function)):
        if fitted[size - 1, 0] < function[corner, 0] < fullest:
            fitted[size, 0], fitted[size, 1] = function[corner, 0], function[corner, 1]
            size += 1
    if fullest > emptiest:
        fitted[size, 0], fitted[size, 1] = fullest, _cost_at(function, fullest, steepest)
        size += 1
    return fitted[:size]


@kernel
def _lower_envelope(one: Floats, other: Floats) -> Floats:
    """The lesser of two functions over the same range."""
    lower = np.empty((2 * (len(one) + len(other)), 2))
    in_one = in_other = size = 0
    last_lead = last_cost = 0.0
    while in_one < len(one) and in_other < len(other):
        stored = min(one[in_one, 0], other[in_other, 0])
        cost = _on_segment(one, in_one, stored) if size else one[0, 1]
        lead = cost - (_on_segment(other, in_other, stored) if size else other[0, 1])
        if lead * last_lead < 0:
            part = last_lead / (last_lead - lead)
            lower[size, 0] = lower[size - 1, 0] + part * (stored - lower[size - 1, 0])
            lower[size, 1] = last_cost + part * (cost - last_cost)
            size += 1
        lower[size, 0], lower[size, 1] = stored, cost - max(lead, 0.0)
        size += 1
        last_lead, last_cost = lead, cost
        in_one += one[in_one, 0] <= stored
        in_other += other[in_other, 0] <= stored
    return lower[:size]


@kernel
def _simplified(function: Floats, tolerance: float) -> Floats:
    """Drop, in place, the corners that only rounding has made."""
    size = 1
    for corner in range(1, len(function)):
        if corner == len(function) - 1 or abs(_bulge(function, size - 1, corner)) > tolerance:
            function[size, 0], function[size, 1] = function[corner, 0], function[corner, 1]
            size += 1
    return function[:size]


@kernel
def _best_origin(
    value: Floats, slopes: Floats, lengths: Floats, stored: float, steepest: float
) -> float:
    """The state of charge a step earlier from which `stored` is cheapest to reach."""
    step = _convolved(np.zeros((1, 2)), slopes, lengths, 0, len(slopes))
    origin, least = stored, np.inf
    for corner in range(len(value) + len(step)):
        before = value[corner, 0] if corner < len(value) else stored - step[corner - len(value), 0]
        cost = _cost_at(value, before, steepest) + _cost_at(step, stored - before, steepest)
        if cost < least:
            origin, least = before, cost
    return origin
