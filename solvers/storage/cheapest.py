"""The cheapest schedule of one battery against piecewise-linear hourly costs, exactly.

The least cost of reaching each state of charge is a convex piecewise-linear function, kept as
segments sorted by slope. An hour merges its own segments in and trims the ends to the capacity.
"""

import numpy as np

from ..arrays import Bools, Floats, Ints, read_only
from ..compiled import ONE, kernel
from .directions import charging_hours
from .fleet import Fleet


def cheapest_schedule(
    fleet: Fleet,
    row: int,
    prices: Floats,
    kinks_kw: Floats | None = None,
    reluctance: float = 0.0,
) -> Floats:
    """The battery power in each hour, positive when charging, that costs least.

    `prices` holds one price per hour, or ascending rows of them. `prices[j]` then applies to
    battery power between `kinks_kw[j - 1]` and `kinks_kw[j]`. `reluctance` is a tiny extra
    cost per kWh discharged, which makes the battery rest where using it gains nothing.
    """
    # With None, numba compiles both kernels apart for one price an hour, with their loops unrolled.
    pieces = None if kinks_kw is None else len(prices)
    slopes, lengths, concave = _hourly_segments(
        read_only(np.atleast_2d(prices)),
        None if kinks_kw is None else read_only(kinks_kw),
        fleet.charge_limit_kw[row],
        fleet.discharge_limit_kw[row],
        fleet.charge_efficiency[row],
        fleet.discharge_efficiency[row],
        fleet.wear_cost_per_kwh[row] + reluctance,
        fleet.pv_only[row],
    )
    levels = (fleet.low_kwh[row], fleet.high_kwh[row], fleet.start_kwh[row], fleet.end_kwh[row])
    if concave.any():
        charging = charging_hours(slopes, lengths, concave, fleet.period_bounds, *levels)
        half = lengths.shape[1] // 2
        lengths[concave & charging, :half] = 0.0
        lengths[concave & ~charging, half:] = 0.0
    efficiencies = fleet.charge_efficiency[row], fleet.discharge_efficiency[row]
    return _cheapest_power(slopes, lengths, pieces, fleet.period_bounds, *levels, *efficiencies)


@kernel
def _hourly_segments(
    prices: Floats,
    kinks_kw: Floats | None,
    charge_limit_kw: Floats,
    discharge_limit_kw: Floats,
    charge_efficiency: float,
    discharge_efficiency: float,
    wear_cost: float,
    pv_only: bool,
) -> tuple[Floats, Floats, Bools]:
    """Each hour's cost over the change in stored energy: discharging half, then charging half.

    An hour is concave where a negative price would pay the battery to do both at once.
    """
    pieces, hours = 1 if kinks_kw is None else len(prices), prices.shape[1]
    slopes = np.empty((hours, 2 * pieces))
    lengths = np.empty((hours, 2 * pieces))
    concave = np.empty(hours, np.bool_)
    per_stored, per_delivered = 1 / charge_efficiency, 1 / discharge_efficiency
    for hour in range(hours):
        last_discharging, first_charging = -np.inf, np.inf
        left = -np.inf
        for piece in range(pieces):
            right = np.inf
            if kinks_kw is not None:  # noqa: SIM102 (numba drops only a plain test for None)
                if piece < pieces - 1:
                    right = kinks_kw[piece, hour]
            price = prices[piece, hour]
            discharge_kw = max(min(right, 0.0) - max(left, -discharge_limit_kw[hour]), 0.0)
            charge_kw = max(min(right, charge_limit_kw[hour]) - max(left, 0.0), 0.0)
            out_slope = (price - wear_cost) * discharge_efficiency
            in_slope = (max(price, 0.0) if pv_only else price) * per_stored
            slopes[hour, piece] = out_slope
            lengths[hour, piece] = discharge_kw * per_delivered
            slopes[hour, pieces + piece] = in_slope
            lengths[hour, pieces + piece] = charge_kw * charge_efficiency
            if discharge_kw > 0:
                last_discharging = out_slope
            if charge_kw > 0:
                first_charging = min(first_charging, in_slope)
            left = right
        concave[hour] = last_discharging > first_charging
    return slopes, lengths, concave


@kernel
def _cheapest_power(
    slopes: Floats,
    lengths: Floats,
    pieces: int | None,
    period_bounds: Ints,
    low: float,
    high: float,
    start: float,
    end: float,
    charge_efficiency: float,
    discharge_efficiency: float,
) -> Floats:
    """The battery power in each hour, for convex hourly segments."""
    hours, half = len(slopes), 1 if pieces is None else pieces
    count = 2 * half
    kept_slope = np.empty(hours * count + 1)
    kept_length = np.empty(hours * count + 1)
    # The state of charge at which each of an hour's segments starts to be used.
    used_from = np.empty((hours, count))
    power = np.empty(hours)
    for period in range(len(period_bounds) - 1):
        head = tail = ONE
        emptiest = fullest = start
        for hour in range(period_bounds[period], period_bounds[period + 1]):
            room = np.uint64(0)
            for segment in range(count):
                room += np.uint64(lengths[hour, segment] > 0)
                if segment < half:
                    emptiest -= lengths[hour, segment]
                else:
                    fullest += lengths[hour, segment]
            # Dearest first, so that all that lies above a segment is in place when it arrives.
            kept_slope[head - ONE] = -np.inf
            old, above = tail - ONE, 0.0
            tail += room
            for step_back in range(count):
                place = np.uint64(count - 1 - step_back)
                length, slope = lengths[hour, place], slopes[hour, place]
                if length <= 0:
                    continue
                # Ties go to resting: "do not discharge" before equal slopes, "charge" after them.
                while kept_slope[old] > slope or (step_back >= half and kept_slope[old] == slope):
                    above += kept_length[old]
                    kept_slope[old + room] = kept_slope[old]
                    kept_length[old + room] = kept_length[old]
                    old -= ONE
                kept_slope[old + room], kept_length[old + room] = slope, length
                room -= ONE
                above += length
                used_from[hour, place] = fullest - above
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
        for hour in range(period_bounds[period + 1] - 1, period_bounds[period] - 1, -1):
            step = 0.0
            for segment in range(count):
                length = lengths[hour, segment]
                if length > 0:
                    used = min(max(stored - used_from[hour, segment], 0.0), length)
                    step += used - length if segment < half else used
            # Rounding leaves specks that would show as a battery at work.
            per_stored = 1 / charge_efficiency if step > 0 else discharge_efficiency
            power[hour] = step * per_stored if abs(step) > 1e-13 * high else 0.0
            stored -= step
    return power
