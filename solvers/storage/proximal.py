"""A battery's best schedule near a target: the proximal step of the bargaining rounds.

In each hour a battery at power `b`, with net position `x = idle + b`, pays

    price * x + fee * |x| + wear * max(-b, 0) + stiffness / (2 * share) * (x - target)^2

The programme of `storage` carries over. With strictly convex costs it is simplest in its dual form:
the state of charge as a rising piecewise-linear function of the marginal worth of stored energy.
"""

import numpy as np

from ..arrays import Floats, read_only
from ..compiled import ONE, in_threads, kernel
from .fleet import Fleet

# An hour has a ramp for charging, one for discharging, and one more where the fee splits either.
_RAMPS = 3


def nearby_positions(
    fleet: Fleet,
    idle_kw: Floats,
    target_kw: Floats,
    shares: Floats,
    price: Floats,
    fee: Floats,
    stiffness: Floats,
) -> Floats:
    """The net position of each row in each hour. The last three arguments are common to all."""
    net_kw = np.empty_like(idle_kw)
    arrays = [read_only(a) for a in (target_kw, shares, price, fee, stiffness)]

    def work(first: int, stop: int) -> None:
        _step_rows(first, stop, fleet, idle_kw, net_kw, *arrays)

    in_threads(work, *idle_kw.shape)
    return net_kw


@kernel
def _step_rows(
    first: int,
    stop: int,
    fleet: Fleet,
    idle_kw: Floats,
    net_kw: Floats,
    target_kw: Floats,
    shares: Floats,
    price: Floats,
    fee: Floats,
    stiffness: Floats,
) -> None:
    hours = len(price)
    ramps = np.empty((hours, _RAMPS, 3))
    deepest = np.empty(hours)
    knots = np.empty((2, 2 * _RAMPS * hours + 2))
    bounds = np.empty((hours, 2))
    change = np.empty(hours)
    for row in range(first, stop):
        _hourly_ramps(
            fleet, row, idle_kw[row], target_kw[row], shares[row], price, fee, stiffness, ramps
        )
        for hour in range(hours):
            deepest[hour] = fleet.discharge_limit_kw[row, hour] / fleet.discharge_efficiency[row]
        low, high, start = fleet.low_kwh[row], fleet.high_kwh[row], fleet.start_kwh[row]
        for period in range(len(fleet.period_bounds) - 1):
            begin, finish = fleet.period_bounds[period], fleet.period_bounds[period + 1]
            _worth_bounds(
                ramps[begin:finish],
                deepest[begin:finish],
                low,
                high,
                start,
                fleet.end_kwh[row],
                knots,
                bounds[begin:finish],
            )
            worth = 0.0  # Of energy left over at the end.
            for hour in range(finish - 1, begin - 1, -1):
                worth = min(max(worth, bounds[hour, 0]), bounds[hour, 1])
                step = -deepest[hour]
                for ramp in range(_RAMPS):
                    foot, top = ramps[hour, ramp, 0], ramps[hour, ramp, 1]
                    step += ramps[hour, ramp, 2] * (min(max(worth, foot), top) - foot)
                change[hour] = step
            stored = start
            for hour in range(begin, finish):
                # Clipping stops rounding errors from adding up over a year.
                step = min(max(stored + change[hour], low), high) - stored
                if abs(step) < 1e-12 * high:
                    step = 0.0
                stored += step
                if step > 0:
                    power = step / fleet.charge_efficiency[row]
                else:
                    power = step * fleet.discharge_efficiency[row]
                net_kw[row, hour] = idle_kw[row, hour] + power


@kernel
def _hourly_ramps(
    fleet: Fleet,
    row: int,
    idle_kw: Floats,
    target_kw: Floats,
    share: float,
    price: Floats,
    fee: Floats,
    stiffness: Floats,
    ramps: Floats,
) -> None:
    """Each hour's change in stored energy over its worth, as rising ramps (foot, top, slope)."""
    out = fleet.discharge_efficiency[row]
    per_stored = 1 / fleet.charge_efficiency[row]
    wear, pv_only, per_share = fleet.wear_cost_per_kwh[row], fleet.pv_only[row], 1 / share
    out_slope, in_slope = share / (out * out), share / (per_stored * per_stored)
    for hour in range(len(price)):
        stiff, softness = stiffness[hour] * per_share, 1 / stiffness[hour]
        idle, toll = idle_kw[hour], fee[hour]
        most_out, most_in = fleet.discharge_limit_kw[row, hour], fleet.charge_limit_kw[row, hour]
        at_rest = price[hour] + stiff * (idle - target_kw[hour])
        # The marginal costs of a little discharging and a little charging, per kWh stored.
        selling = (at_rest - wear + (toll if idle > 0 else -toll)) * out
        buying = at_rest + (toll if idle >= 0 else -toll)
        if pv_only:
            buying -= min(price[hour], 0.0)
        buying *= per_stored
        if selling > buying:
            # Concave at rest: make the side away from the target dearer until it is convex.
            if target_kw[hour] >= idle:
                selling = buying
            else:
                buying = selling
        down, up = stiff * out, stiff * per_stored
        if idle > 0:  # Discharging more than the deficit turns the fee round.
            turn = min(idle, most_out)
            beyond = selling - 2 * toll * out
            lowest = (beyond - down * most_out, beyond - down * turn, out_slope * softness)
            middle = (selling - down * turn, selling, out_slope * softness)
            highest = (buying, buying + up * most_in, in_slope * softness)
        else:
            turn = min(-idle, most_in)
            beyond = buying + (2 * toll * per_stored if idle < 0 else 0.0)
            lowest = (selling - down * most_out, selling, out_slope * softness)
            middle = (buying, buying + up * turn, in_slope * softness)
            highest = (beyond + up * turn, beyond + up * most_in, in_slope * softness)
        for part in range(3):
            ramps[hour, 0, part] = lowest[part]
            ramps[hour, 1, part] = middle[part]
            ramps[hour, 2, part] = highest[part]


@kernel
def _worth_bounds(
    ramps: Floats,
    deepest: Floats,
    low: float,
    high: float,
    start: float,
    end: float,
    knots: Floats,
    bounds: Floats,
) -> None:
    """For each hour, the worths below and above which the battery would be empty or full.

    `knots` has a row of worths, sorted between `head` and `tail`, and a row of the changes of slope
    there.
    """
    worths, bends = knots[0], knots[1]
    head = tail = ONE
    emptiest = fullest = start
    new_worths, new_bends = np.empty(2 * _RAMPS), np.empty(2 * _RAMPS)
    for hour in range(len(ramps)):
        emptiest -= deepest[hour]
        fullest -= deepest[hour]
        count = np.uint64(0)
        for ramp in range(_RAMPS):
            foot, top, slope = ramps[hour, ramp, 0], ramps[hour, ramp, 1], ramps[hour, ramp, 2]
            fullest += slope * (top - foot)
            new_worths[count], new_bends[count] = foot, slope
            new_worths[count + ONE], new_bends[count + ONE] = top, -slope
            count += np.uint64(2 * (top > foot))

        worths[head - ONE] = -np.inf
        old = tail - ONE
        tail += count
        while count:
            worth = new_worths[count - ONE]
            while worths[old] > worth:
                worths[old + count], bends[old + count] = worths[old], bends[old]
                old -= ONE
            worths[old + count], bends[old + count] = worth, new_bends[count - ONE]
            count -= ONE

        floor = low if hour < len(ramps) - 1 else end
        bounds[hour, 0], bounds[hour, 1] = -np.inf, np.inf
        if emptiest < floor and head < tail:
            slope, worth = bends[head], worths[head]
            while head + ONE < tail:
                reached = emptiest + slope * (worths[head + ONE] - worth)
                if reached > floor:
                    worth += (floor - emptiest) / slope
                    break
                head += ONE
                emptiest, slope, worth = reached, slope + bends[head], worths[head]
            worths[head], bends[head], bounds[hour, 0] = worth, slope, worth
            emptiest = floor
        if fullest > high and head < tail:
            last = tail - ONE
            slope, worth = -bends[last], worths[last]
            while last > head:
                reached = fullest - slope * (worth - worths[last - ONE])
                if reached < high:
                    worth -= (fullest - high) / slope
                    break
                last -= ONE
                fullest, slope, worth = reached, slope - bends[last], worths[last]
            worths[last], bends[last], bounds[hour, 1] = worth, -slope, worth
            fullest, tail = high, last + ONE
