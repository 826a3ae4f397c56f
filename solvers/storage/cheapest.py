"""The cheapest schedule of one battery against piecewise-linear costs, exactly.

The least cost of reaching each state of charge is a convex piecewise-linear function, kept as
segments sorted by slope. A step merges its own segments in and trims the ends to the capacity.
"""

import numpy as np

from ..arrays import Bools, Floats, read_only
from ..compiled import ONE, kernel
from .directions import charging_steps
from .fleet import Store


def cheapest_schedule(
    store: Store, prices: Floats, kinks_kw: Floats | None = None, reluctance: float = 0.0
) -> Floats:
    """The battery power in each step, positive when charging, that costs least.

    With `b` the power and `cost[t]` the convex function whose slopes are `prices`, it minimises

        sum over t of cost[t](b[t]) + (wear_cost_per_kwh + reluctance) * max(-b[t], 0)

    within the store's limits, period by period. The method is dynamic programming (Bellman,
    "Dynamic Programming") on the least cost of holding the energy `s` after step `t`:

        value[t](s) = least over d of value[t - 1](s - d) + step t's cost of storing d

    For convex functions this amounts to merging their segments by slope, so no grid of states is
    needed and the answer is exact. Where a negative price would pay for charging and discharging
    at once, `charging_steps` first picks one of the two.

    Args:
        store: The battery. If it is `pv_only`, it charges at no price below zero.
        prices: Money per kWh at the terminals: (steps,), or (pieces, steps) with ascending rows.
            `prices[j]` then applies to battery power between `kinks_kw[j - 1]` and `kinks_kw[j]`.
        kinks_kw: The powers at which the price changes, kW, (pieces - 1, steps). None for one
            price a step.
        reluctance: A tiny extra cost per kWh discharged, which makes the battery rest where using
            it gains nothing.

    Returns:
        The battery's power, kW, (steps,).
    """
    # With None, numba compiles both kernels apart for one price a step, with their loops unrolled.
    store, pieces = store.as_hourly(), None if kinks_kw is None else len(prices)
    kinks_kw = None if kinks_kw is None else read_only(kinks_kw)
    prices = read_only(np.atleast_2d(prices))
    slopes, lengths, concave = _step_segments(store, prices, kinks_kw, reluctance)
    if concave.any():
        charging = charging_steps(store, slopes, lengths, concave)
        half = lengths.shape[1] // 2
        lengths[concave & charging, :half] = 0.0
        lengths[concave & ~charging, half:] = 0.0
    return _cheapest_power(store, slopes, lengths, pieces)


@kernel
def _step_segments(
    store: Store, prices: Floats, kinks_kw: Floats | None, reluctance: float
) -> tuple[Floats, Floats, Bools]:
    """Each step's cost over the change in stored energy: discharging half, then charging half.

    A step is concave where a negative price would pay the battery to do both at once.
    """
    pieces, steps = 1 if kinks_kw is None else len(prices), prices.shape[1]
    slopes = np.empty((steps, 2 * pieces))
    lengths = np.empty((steps, 2 * pieces))
    concave = np.empty(steps, np.bool_)
    charge_efficiency, discharge_efficiency, wear_cost, pv_only = store[4:8]
    charge_limit_kw, discharge_limit_kw = store[8:10]
    per_stored, per_delivered = 1 / charge_efficiency, 1 / discharge_efficiency
    for step in range(steps):
        last_discharging, first_charging = -np.inf, np.inf
        left = -np.inf
        for piece in range(pieces):
            right = np.inf
            if kinks_kw is not None:  # noqa: SIM102 (numba drops only a plain test for None)
                if piece < pieces - 1:
                    right = kinks_kw[piece, step]
            price = prices[piece, step]
            discharge_kw = max(min(right, 0.0) - max(left, -discharge_limit_kw[step]), 0.0)
            charge_kw = max(min(right, charge_limit_kw[step]) - max(left, 0.0), 0.0)
            out_slope = (price - (wear_cost + reluctance)) * discharge_efficiency
            in_slope = (max(price, 0.0) if pv_only else price) * per_stored
            slopes[step, piece] = out_slope
            lengths[step, piece] = discharge_kw * per_delivered
            slopes[step, pieces + piece] = in_slope
            lengths[step, pieces + piece] = charge_kw * charge_efficiency
            if discharge_kw > 0:
                last_discharging = out_slope
            if charge_kw > 0:
                first_charging = min(first_charging, in_slope)
            left = right
        concave[step] = last_discharging > first_charging
    return slopes, lengths, concave


@kernel
def _cheapest_power(store: Store, slopes: Floats, lengths: Floats, pieces: int | None) -> Floats:
    """The battery power in each step, where every step's segments are convex."""
    steps, half = len(slopes), 1 if pieces is None else pieces
    low, high, start, end, charge_efficiency, discharge_efficiency = store[:6]
    count, period_bounds = 2 * half, store.period_bounds
    kept_slope = np.empty(steps * count + 1)
    kept_length = np.empty(steps * count + 1)
    # The state of charge at which each of a step's segments starts to be used.
    used_from = np.empty((steps, count))
    power = np.empty(steps)
    for period in range(len(period_bounds) - 1):
        head = tail = ONE
        emptiest = fullest = start
        for step in range(period_bounds[period], period_bounds[period + 1]):
            room = np.uint64(0)
            for segment in range(count):
                room += np.uint64(lengths[step, segment] > 0)
                if segment < half:
                    emptiest -= lengths[step, segment]
                else:
                    fullest += lengths[step, segment]
            # Dearest first, so that all that lies above a segment is in place when it arrives.
            kept_slope[head - ONE] = -np.inf
            old, above = tail - ONE, 0.0
            tail += room
            for back in range(count):
                place = np.uint64(count - 1 - back)
                length, slope = lengths[step, place], slopes[step, place]
                if length <= 0:
                    continue
                # Ties go to resting: "do not discharge" before equal slopes, "charge" after them.
                while kept_slope[old] > slope or (back >= half and kept_slope[old] == slope):
                    above += kept_length[old]
                    kept_slope[old + room] = kept_slope[old]
                    kept_length[old + room] = kept_length[old]
                    old -= ONE
                kept_slope[old + room], kept_length[old + room] = slope, length
                room -= ONE
                above += length
                used_from[step, place] = fullest - above
            while emptiest < low and head < tail:
                if kept_length[head] > low - emptiest:
                    kept_length[head] -= low - emptiest
                    break
                emptiest += kept_length[head]
                head += ONE
            while fullest > high and head < tail:
                if kept_length[tail - ONE] > fullest - high:
                    kept_length[tail - ONE] -= fullest - high
                    break
                tail -= ONE
                fullest -= kept_length[tail]
            emptiest, fullest = max(emptiest, low), min(fullest, high)

        stored = emptiest
        while head < tail and kept_slope[head] < 0:
            stored += kept_length[head]
            head += ONE
        stored = min(max(stored, end), fullest)
        for step in range(period_bounds[period + 1] - 1, period_bounds[period] - 1, -1):
            change = 0.0
            for segment in range(count):
                length = lengths[step, segment]
                if length > 0:
                    used = min(max(stored - used_from[step, segment], 0.0), length)
                    change += used - length if segment < half else used
            # Rounding leaves specks that would show as a battery at work.
            per_stored = 1 / charge_efficiency if change > 0 else discharge_efficiency
            power[step] = change * per_stored if abs(change) > 1e-13 * high else 0.0
            stored -= change
    return power
