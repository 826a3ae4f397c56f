"""On/off generators beside one battery, by an exact dynamic programme.

With a minimum load and a no-load cost, the least cost of reaching a state of charge is piecewise
linear, but neither convex nor continuous. Such a curve is an array of sorted segments, one per row:
(left end, right end, cost at the left end, slope). Two curves combine by infimal convolution, which
serves for adding a generator to the others, their combined output to the grid, and a step to the
steps before it.

A single point is kept as a segment of width `POINT`, in units in which all power is at most 1.
Prices are scaled to at most 1 as well.
"""

import numpy as np

from ..arrays import Bools, Floats
from ..compiled import kernel

POINT = 1e-11
_SPECK = 1e-14
_SAME_COST = 1e-11
# Beyond this many segments a curve is smoothed, and what that may cost is reported.
_MOST_SEGMENTS = 400


@kernel
def running_units(generators: Floats, grid: Floats, demand: Floats) -> Bools:
    """Which generators to run in each step, to meet a given demand at least cost.

    The least cost of a total output `x` from the first `k` generators is

        combined[k](x) = least over u of combined[k - 1](u) + cost of generator k at (x - u)

    Each step's demand is split between the last of these curves and the grid, and the output is
    then traced back through them. All arguments are in the module's scaled units.

    Args:
        generators: Each one's segment when it runs: (least output, most output, cost at the least,
            slope), (generators, 4).
        grid: Each step's curve of the other resources, (steps, resources, 4).
        demand: The net demand, (steps,).

    Returns:
        Which run, (generators, steps). Where no choice meets a demand, the one that comes closest.
    """
    combined = _combined_costs(generators)
    running = np.zeros((len(generators), len(demand)), np.bool_)
    for step in range(len(demand)):
        output = _best_part(combined[-1], grid[step], demand[step], 100 * POINT)
        for row in range(len(generators) - 1, -1, -1):
            rest = _best_part(combined[row], _off_or_on(generators[row]), output, 100 * POINT)
            running[row, step] = output - rest > 1000 * POINT
            output = rest
    return running


@kernel
def cheapest_levels(
    generators: Floats, grid: Floats, steps: Floats, battery: Floats
) -> tuple[Floats, float, float]:
    """The cheapest course of one battery's state of charge through one period.

    A step's cost of storing `d` is the least cost of generators, grid, curtailment and wear at the
    demand that this leaves. Dynamic programming (Bellman, "Dynamic Programming") then gives

        value[t](s) = least over d of value[t - 1](s - d) + step t's cost of storing d

    and a backward pass follows the best `d` from the cheapest end. A curve that grows beyond 400
    segments is smoothed. All is in the module's scaled units, with the energies of
    `Store.as_hourly`.

    Args:
        generators: Each one's segment when it runs, as for `running_units`, (generators, 4).
        grid: Each step's curve of the other resources, without curtailment, (steps, resources, 4).
        steps: Rows of (idle demand, curtailable, charge limit, discharge limit, the most that
            supplies other than PV may deliver while charging), (steps, 5).
        battery: (low, high, start, end, charge efficiency, discharge efficiency, wear cost), (7,).

    Returns:
        The state of charge at each step's end, (steps,); its cost, as the unweighted sum of the
        steps' rates; and the most that smoothing moved that cost.
    """
    low, high, start, end = battery[0] - POINT, battery[1] + POINT, battery[2], battery[3]
    combined = _combined_costs(generators)[-1]
    value = _segment(start - POINT, start + POINT, 0.0, 0.0)
    values, changes = [value], [value]
    error = 0.0
    for step in range(len(steps)):
        change = _step_curve(combined, grid[step], steps[step], battery)
        value = _convolved(value, change, low, high)
        tolerance = _SAME_COST
        while len(value) > _MOST_SEGMENTS and tolerance < 1:
            tolerance *= 4
            value = _smoothed(value, tolerance)
            error += tolerance
        values.append(value)
        changes.append(change)
    end = min(end - POINT, value[-1, 1])
    stored, least = end, np.inf
    for row in range(len(value)):
        if value[row, 1] >= end:
            level = value[row, 1] if value[row, 3] < 0 else max(value[row, 0], end)
            if _cost(value, row, level) < least - _SAME_COST:
                stored, least = level, _cost(value, row, level)
    levels = np.empty(len(steps))
    for step in range(len(steps) - 1, -1, -1):
        levels[step] = stored
        stored = _best_part(values[step], changes[step + 1], stored, POINT)
    _keep_to_limits(levels, steps, battery)
    return levels, least, error


@kernel
def _keep_to_limits(levels: Floats, steps: Floats, battery: Floats) -> None:
    """Take back the slack that `POINT` gave, so that the battery can follow the levels exactly."""
    needed = battery[3]
    for step in range(len(steps) - 1, -1, -1):
        levels[step] = min(max(levels[step], needed), battery[1])
        needed = max(needed - steps[step, 2] * battery[4], battery[0])
    stored = battery[2]
    for step in range(len(steps)):
        lowest, highest = stored - steps[step, 3] / battery[5], stored + steps[step, 2] * battery[4]
        stored = levels[step] = min(max(levels[step], lowest), highest)


@kernel
def _step_curve(combined: Floats, grid: Floats, step: Floats, battery: Floats) -> Floats:
    """A step's cost over the change in stored energy."""
    idle, spare, most_in, most_out = step[0], step[1], step[2], step[3]
    into, out, wear = battery[4], battery[5], battery[6]
    curtailing = _segment(-spare - POINT, POINT, 0.0, 0.0)
    lowest, highest = idle - most_out - POINT, idle + most_in + POINT
    supply = _convolved(combined, grid, lowest, highest + spare)
    falling = _convolved(supply, curtailing, lowest, idle + POINT)
    if step[4] < highest + spare:
        supply = _convolved(combined, grid, lowest, step[4] + POINT)
    rising = _convolved(supply, curtailing, idle - POINT, highest)
    both = np.empty((len(falling) + len(rising), 4))
    for row in range(len(both)):
        charging = row >= len(falling)
        part = rising[row - len(falling)] if charging else falling[row]
        stored_per_kwh, wear_per_kwh = (into, 0.0) if charging else (1 / out, wear)
        both[row, 0] = (part[0] - idle) * stored_per_kwh
        both[row, 1] = (part[1] - idle) * stored_per_kwh
        both[row, 2] = part[2] - wear_per_kwh * (part[0] - idle)
        both[row, 3] = (part[3] - wear_per_kwh) / stored_per_kwh
    return _lower_envelope(both, len(both))


@kernel
def _combined_costs(generators: Floats) -> list[Floats]:
    """The cost of the total output of no generator, of the first, of the first two, and so on."""
    combined = [_segment(0.0, POINT, 0.0, 0.0)]
    for row in range(len(generators)):
        combined.append(_convolved(combined[-1], _off_or_on(generators[row]), -np.inf, np.inf))
    return combined


@kernel
def _off_or_on(on: Floats) -> Floats:
    curve = np.zeros((2, 4))
    curve[0, 1] = POINT
    curve[1, 0], curve[1, 1], curve[1, 2], curve[1, 3] = on[0], on[1], on[2], on[3]
    return curve


@kernel
def _segment(left: float, right: float, cost: float, slope: float) -> Floats:
    curve = np.empty((1, 4))
    curve[0, 0], curve[0, 1], curve[0, 2], curve[0, 3] = left, right, cost, slope
    return curve


@kernel
def _cost(curve: Floats, row: int, at: float) -> float:
    return curve[row, 2] + curve[row, 3] * (at - curve[row, 0])


@kernel
def _convolved(one: Floats, other: Floats, low: float, high: float) -> Floats:
    """The least of `one(u) + other(x - u)`, for `x` from `low` to `high`.

    At a least sum one curve is at a corner, whose two slopes enclose the slope of the other.
    """
    pieces = np.empty((4 * len(one) * len(other), 4))
    count = 0
    for turn in range(2):
        cornered, moving = (one, other) if turn else (other, one)
        for corner in range(2 * len(cornered)):
            row, is_right = corner // 2, corner % 2
            at = cornered[row, is_right]
            if is_right:
                below = cornered[row, 3]
                above = cornered[row + 1, 3] if _joined(cornered, row) else np.inf
            elif row and _joined(cornered, row - 1):
                continue
            else:
                below, above = -np.inf, cornered[row, 3]
            cost = _cost(cornered, row, at)
            for part in range(len(moving) if below <= above else 0):
                left, right = max(moving[part, 0] + at, low), min(moving[part, 1] + at, high)
                if below <= moving[part, 3] <= above and right - left > _SPECK:
                    pieces[count, 0], pieces[count, 1] = left, right
                    pieces[count, 2] = cost + _cost(moving, part, left - at)
                    pieces[count, 3] = moving[part, 3]
                    count += 1
    return _lower_envelope(pieces, count)


@kernel
def _joined(curve: Floats, row: int) -> bool:
    """Whether a segment runs into the next without a jump."""
    return bool(
        row + 1 < len(curve)
        and abs(curve[row + 1, 0] - curve[row, 1]) <= 4 * _SPECK
        and abs(curve[row + 1, 2] - _cost(curve, row, curve[row, 1])) <= 4 * _SAME_COST
    )


@kernel
def _lower_envelope(pieces: Floats, count: int) -> Floats:
    """The least of overlapping segments: merge neighbouring sorted runs until one is left."""
    runs = 2
    while runs > 1:
        merged = np.empty((4 * count + 1, 4))
        size = first = runs = 0
        while first < count:
            middle = _end_of_run(pieces, first, count)
            stop = _end_of_run(pieces, middle, count)
            size = _merge(pieces, first, middle, stop, merged, size)
            first = stop
            runs += 1
        pieces, count = merged, size
    return pieces[:count].copy()


@kernel
def _end_of_run(pieces: Floats, first: int, count: int) -> int:
    stop = min(first + 1, count)
    while stop < count and pieces[stop, 0] >= pieces[stop - 1, 1] - _SPECK:
        stop += 1
    return stop


@kernel
def _merge(pieces: Floats, one: int, middle: int, stop: int, merged: Floats, size: int) -> int:
    """Append the lesser of the runs that start at `one` and `middle`. Returns the new size."""
    other, at = middle, -np.inf
    while one < middle or other < stop:
        from_one = max(pieces[one, 0], at) if one < middle else np.inf
        from_other = max(pieces[other, 0], at) if other < stop else np.inf
        left, row = min(from_one, from_other), one if from_one <= from_other else other
        right = min(pieces[row, 1], max(from_one, from_other))
        if from_one == from_other:
            right = min(pieces[one, 1], pieces[other, 1])
            lead = _cost(pieces, one, left) - _cost(pieces, other, left)
            last_lead = _cost(pieces, one, right) - _cost(pieces, other, right)
            if lead * last_lead < 0 and min(abs(lead), abs(last_lead)) > _SAME_COST:
                crossing = left + (right - left) * lead / (lead - last_lead)
                first, row = (one, other) if lead < 0 else (other, one)
                size = _append(merged, size, pieces, first, left, crossing, _SAME_COST)
                left = crossing
            elif lead + last_lead > 0:
                row = other
        size = _append(merged, size, pieces, row, left, right, _SAME_COST)
        at = max(at, right)
        one += one < middle and pieces[one, 1] <= at
        other += other < stop and pieces[other, 1] <= at
    return size


@kernel
def _append(
    curve: Floats, size: int, source: Floats, row: int, left: float, right: float, tolerance: float
) -> int:
    """Add part of a segment, or lengthen the last one if that comes within the tolerance."""
    if right - left <= _SPECK:
        return size
    cost = _cost(source, row, left)
    if (
        size
        and abs(left - curve[size - 1, 1]) <= 4 * _SPECK
        and abs(cost - _cost(curve, size - 1, left)) <= tolerance
        and abs(_cost(source, row, right) - _cost(curve, size - 1, right)) <= tolerance
    ):
        curve[size - 1, 1] = right
        return size
    curve[size, 0], curve[size, 1] = left, right
    curve[size, 2], curve[size, 3] = cost, source[row, 3]
    return size + 1


@kernel
def _smoothed(curve: Floats, tolerance: float) -> Floats:
    smooth = np.empty_like(curve)
    size = 0
    for row in range(len(curve)):
        size = _append(smooth, size, curve, row, curve[row, 0], curve[row, 1], tolerance)
    return smooth[:size]


@kernel
def _best_part(one: Floats, other: Floats, total: float, slack: float) -> float:
    """The `u` at which `one(u) + other(total - u)` is least; among equals, the nearest to `total`.

    Where the curves cannot make up the total, the `u` that comes closest.
    """
    best, least, least_miss = total, np.inf, np.inf
    for row in range(len(one)):
        for part in range(len(other)):
            left = max(one[row, 0], total - other[part, 1])
            right = min(one[row, 1], total - other[part, 0])
            miss = max(left - right, slack)
            if miss > least_miss:
                continue
            slope = one[row, 3] - other[part, 3]
            at = left if slope > _SPECK else right if slope < -_SPECK else total
            at = min(max(min(max(at, left), right), one[row, 0]), one[row, 1])
            cost = _cost(one, row, at) + _cost(other, part, total - at)
            if (
                miss < least_miss
                or cost < least - _SAME_COST
                or (cost < least + _SAME_COST and abs(total - at) < abs(total - best))
            ):
                best, least, least_miss = at, cost, miss
    return best
