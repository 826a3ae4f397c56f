"""The cheapest schedule of one store against piecewise-linear costs, exactly."""

import numpy as np

from ..arrays import Bools, Floats, read_only
from ..compiled import ONE, kernel
from .directions import charging_steps
from .following import powers_for
from .store import Store

# Once so little of a step's energy is left, no later level can depend on it.
_ALL_BUT_LEAKED = 1e-15


def cheapest_schedule(
    fleet: Store, prices: Floats, kinks_kw: Floats | None = None, reluctance: float = 0.0
) -> Floats:
    """The store's power in each step, positive when charging, that costs least.

    With `b` the power and `cost[t]` the convex function whose slopes are `prices`, it minimises

        sum over t of cost[t](b[t]) + (wear_cost_per_kwh + reluctance) * max(-b[t], 0)

    within the store's limits, period by period. The method is dynamic programming (Bellman,
    "Dynamic Programming") on the least cost of holding the energy `s` after step `t`:

        value[t](s) = least over d of value[t - 1](s - d) + step t's cost of storing d

    For convex functions this amounts to a queue of chances to store more, sorted by their cost. A
    step begins at its deepest discharge, and adds its chances to the queue. The cheapest are taken
    where the store would otherwise be too empty, and the dearest are dropped where it could not
    hold them. So no grid of states is needed. Where a negative price would pay for charging and
    discharging at once, `charging_steps` first picks one of the two.

    Args:
        fleet: A fleet of one. If it is `pv_only`, it charges at no price below zero.
        prices: Money per kWh at the meter: (steps,), or (pieces, steps) with ascending rows.
            `prices[j]` then applies to a power between `kinks_kw[j - 1]` and `kinks_kw[j]`.
        kinks_kw: The powers at which the price changes, kW, (pieces - 1, steps). None for one
            price a step.
        reluctance: A tiny extra cost per kWh discharged, which makes the store rest where using
            it gains nothing.

    Returns:
        The power, kW, (steps,).
    """
    # With None, numba compiles both kernels apart for one price a step, with their loops unrolled.
    pieces = None if kinks_kw is None else len(prices)
    kinks_kw = None if kinks_kw is None else read_only(kinks_kw)
    prices = read_only(np.atleast_2d(prices))
    slopes, lengths, concave = _step_segments(fleet, prices, kinks_kw, reluctance)
    if concave.any():
        charging = charging_steps(fleet, slopes, lengths, concave)
        half = lengths.shape[1] // 2
        lengths[concave & charging, :half] = 0.0
        lengths[concave & ~charging, half:] = 0.0
    power_kw: Floats = powers_for(fleet, _cheapest_changes(fleet, slopes, lengths, pieces))[0]
    return power_kw


@kernel
def _step_segments(
    fleet: Store, prices: Floats, kinks_kw: Floats | None, reluctance: float
) -> tuple[Floats, Floats, Bools]:
    """Each step's cost over the change in stored energy: discharging half, then charging half.

    A step is concave where a negative price would pay the store to do both at once.
    """
    pieces, steps = 1 if kinks_kw is None else len(prices), prices.shape[1]
    slopes = np.empty((steps, 2 * pieces))
    lengths = np.empty((steps, 2 * pieces))
    concave = np.empty(steps, np.bool_)
    gains = fleet.charge_efficiency[0]
    out = fleet.discharge_efficiency[0]
    pv_only = fleet.pv_only[0]
    most_in, most_out = fleet.charge_limit_kw[0], fleet.discharge_limit_kw[0]
    gain, per_stored, per_delivered = gains[0], 1 / gains[0], 1 / out
    wear = fleet.wear_cost_per_kwh[0] + reluctance
    for step in range(steps):
        if len(gains) > 1:
            gain, per_stored = gains[step], 1 / gains[step]
        last_discharging, first_charging = -np.inf, np.inf
        left = -np.inf
        for piece in range(pieces):
            right = np.inf
            if kinks_kw is not None:  # noqa: SIM102 (numba drops only a plain test for None)
                if piece < pieces - 1:
                    right = kinks_kw[piece, step]
            price = prices[piece, step]
            discharge_kw = max(min(right, 0.0) - max(left, -most_out[step]), 0.0)
            charge_kw = max(min(right, most_in[step]) - max(left, 0.0), 0.0)
            out_slope = (price - wear) * out
            in_slope = (max(price, 0.0) if pv_only else price) * per_stored
            slopes[step, piece] = out_slope
            lengths[step, piece] = discharge_kw * per_delivered
            slopes[step, pieces + piece] = in_slope
            lengths[step, pieces + piece] = charge_kw * gain
            if discharge_kw > 0:
                last_discharging = out_slope
            if charge_kw > 0:
                first_charging = min(first_charging, in_slope)
            left = right
        concave[step] = last_discharging > first_charging
    return slopes, lengths, concave


@kernel
def _cheapest_changes(fleet: Store, slopes: Floats, lengths: Floats, pieces: int | None) -> Floats:
    """What each step stores, (1, steps), where every step's segments are convex."""
    steps, half = len(slopes), 1 if pieces is None else pieces
    count, bounds, keep = 2 * half, fleet.period_bounds, fleet.keep[0]
    lows, highs, draws = fleet.low_kwh[0], fleet.high_kwh[0], fleet.draw_kw[0]
    # The queue: each chance's cost and size in terms of what is left of it now, and its step.
    cost, size = np.empty(steps * count + 1), np.empty(steps * count + 1)
    origin, changes = np.empty(steps * count + 1, np.uint32), np.empty((1, steps))
    memory = steps if keep == 1 else np.log(_ALL_BUT_LEAKED) / np.log(keep)
    low_by, high_by, draw_by = len(lows) > 1, len(highs) > 1, len(draws) > 1
    for period in range(len(bounds) - 1):
        head = tail = ONE
        emptiest = fullest = fleet.start_kwh[0]
        stop = np.uint64(bounds[period + 1])
        for step in range(np.uint64(bounds[period]), stop):
            if keep < 1:
                emptiest, fullest = keep * emptiest, keep * fullest
                for place in range(head, tail):
                    cost[place], size[place] = cost[place] / keep, size[place] * keep
            room, deepest, draw = np.uint64(0), 0.0, draws[step] if draw_by else draws[0]
            for segment in range(count):
                room += np.uint64(lengths[step, segment] > 0)
                if segment < half:
                    deepest += lengths[step, segment]
                else:
                    fullest += lengths[step, segment]
            changes[0, step] = -deepest
            emptiest, fullest = emptiest - deepest - draw, fullest - draw
            cost[head - ONE], old, tail = -np.inf, tail - ONE, tail + room
            for back in range(count):
                rank = np.uint64(count - 1 - back)
                length, slope = lengths[step, rank], slopes[step, rank]
                if length <= 0:
                    continue
                # Ties go to resting: "do not discharge" before equal costs, "charge" after them.
                while cost[old] > slope or (back >= half and cost[old] == slope):
                    new = old + room
                    cost[new], size[new], origin[new] = cost[old], size[old], origin[old]
                    old -= ONE
                cost[old + room], size[old + room], origin[old + room] = slope, length, step
                room -= ONE
            low, high = lows[step] if low_by else lows[0], highs[step] if high_by else highs[0]
            is_last = step + ONE == stop
            if is_last:
                low = max(low, fleet.end_kwh[0])
            while head < tail and (fullest > high or keep < 1):
                last = tail - ONE
                is_gone = keep < 1 and step - origin[last] > memory and cost[last] >= 0
                if fullest - high < size[last] and not is_gone:
                    size[last] -= max(fullest - high, 0.0)
                    break
                fullest, tail = fullest - size[last], last
            while head < tail and (emptiest < low or cost[head] < 0):
                age = step - origin[head]
                is_sure = cost[head] < 0 and (is_last or age > memory)
                taken = size[head] if is_sure else min(low - emptiest, size[head])
                if taken <= 0:
                    break
                changes[0, origin[head]] += taken if keep == 1 else taken / keep**age
                emptiest, size[head] = emptiest + taken, size[head] - taken
                if size[head] > 0:
                    break
                head += ONE
            emptiest, fullest = max(emptiest, low), min(fullest, high)
    return changes
