"""A store's best schedule near a target: the proximal step of the bargaining rounds.

The programme of `cheapest` carries over. With strictly convex costs it is simplest in its dual
form: the state of charge as a rising piecewise-linear function of the marginal worth of stored
energy.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, read_only
from ..compiled import ONE, kernel
from .following import powers_for
from .store import Store

# A step has a ramp for charging, one for discharging, and one more where the fee splits either.
_RAMPS = 3
# A tuple's length is part of its type, so each of these gets its own kernels, with loops unrolled.
_ALL_RAMPS, _ONE_RAMP = (0, 1, 2), (0,)
# A leak rescales all earlier knots. That is done only once it has come to this factor.
_RESCALE_AT = 0.01
# A worth beyond this belongs to energy of which next to nothing is left.
_FORGOTTEN_WORTH = 1e13


class Penalty(NamedTuple):
    """What a net position costs in each step. Each array may also have a row per site.

    Attributes:
        price: Money per kWh, (steps,).
        fee: Money per kWh that enters or leaves a site, (steps,).
        stiffness: The penalty weight, above zero, money per kWh per kW, (steps,).
    """

    price: Floats
    fee: Floats
    stiffness: Floats


def nearest_schedules(
    fleet: Store, idle_kw: Floats, target_kw: Floats, shares: Floats, penalty: Penalty
) -> Floats:
    """Each store's cheapest schedule, when straying from a target has a cost too.

    In each step a store at power `b`, with net position `x = idle + b`, pays

        price * x + fee * |x| + wear * max(-b, 0) + stiffness / (2 * share) * (x - target)^2

    and each site minimises its sum over the steps, within its store's limits. This is the
    proximal operator of the site's cost (Parikh and Boyd, "Proximal Algorithms"), and the sites'
    half of the method in `admm.sharing`.

    A forward pass finds, for each step, the worths of stored energy at which the store would be
    empty or full. A backward pass keeps the worth constant until it meets one of those, and reads
    the power off it. The answer is exact, unless charging and discharging at once would pay in a
    step: there the side away from the target is made dearer until the cost is convex.

    Args:
        fleet: A store for each site. One that is `pv_only` charges at no price below zero.
        idle_kw: Net positions with the stores at rest, positive when buying, kW, (sites, steps).
        target_kw: The net positions to stay near, kW, (sites, steps).
        shares: Each site's part of the imbalance, above zero, (sites,).
        penalty: The price, the fee and the stiffness.

    Returns:
        The stores' power, positive when charging, kW, (sites, steps).
    """
    terms = Penalty._make(read_only(np.atleast_2d(one)) for one in penalty)
    sites = read_only(idle_kw), read_only(target_kw), read_only(shares)
    return powers_for(fleet, _nearest_changes(fleet, *sites, terms))


@kernel
def _nearest_changes(
    fleet: Store, idle_kw: Floats, target_kw: Floats, shares: Floats, penalty: Penalty
) -> Floats:
    """What each step stores. A level that has no freedom parts the steps into stretches."""
    changes, steps = np.zeros(idle_kw.shape), idle_kw.shape[1]
    ramps, bounds = np.empty((steps, _RAMPS, 3)), np.empty((steps, 2))
    knots = np.empty((2, 4 * _RAMPS * steps + 4))
    lows, highs, deepest, losses = np.empty((4, steps))
    for row in range(len(idle_kw)):
        low, high, draws = fleet.low_kwh[row], fleet.high_kwh[row], fleet.draw_kw[row]
        keep, per_delivered = fleet.keep[row], 1 / fleet.discharge_efficiency[row]
        lows[:], highs[:], losses[:] = low, high, draws
        for step in range(steps):
            deepest[step] = fleet.discharge_limit_kw[row, step] * per_delivered
            losses[step] += deepest[step]
        one_ramp = not (deepest.any() or penalty.fee[row % len(penalty.fee)].any())
        for period in range(len(fleet.period_bounds) - 1):
            first, stop = fleet.period_bounds[period], fleet.period_bounds[period + 1]
            lows[stop - 1], start = max(lows[stop - 1], fleet.end_kwh[row]), fleet.start_kwh[row]
            while first < stop:
                step = first
                while step < stop - 1 and lows[step] < highs[step]:
                    step += 1
                if step > first or lows[step] < highs[step]:
                    own, site = slice(first, step + 1), (idle_kw[row], target_kw[row], shares[row])
                    _step_ramps(fleet, row, first, step + 1, *site, penalty, one_ramp, ramps)
                    limits = losses[own], lows[own], highs[own], start, keep, knots, bounds[own]
                    traced = deepest[own], keep, bounds[own], changes[row, own]
                    if one_ramp:
                        _worth_bounds(ramps[own], _ONE_RAMP, *limits)
                        _changes(ramps[own], _ONE_RAMP, *traced)
                    else:
                        _worth_bounds(ramps[own], _ALL_RAMPS, *limits)
                        _changes(ramps[own], _ALL_RAMPS, *traced)
                first, start = step + 1, highs[step]
    return changes


@kernel
def _step_ramps(
    fleet: Store,
    row: int,
    first: int,
    stop: int,
    idle_kw: Floats,
    target_kw: Floats,
    share: float,
    penalty: Penalty,
    one_ramp: bool,
    ramps: Floats,
) -> None:
    """Each step's change in stored energy over its worth, as rising ramps (foot, top, slope)."""
    price, fee = penalty.price[row % len(penalty.price)], penalty.fee[row % len(penalty.fee)]
    stiffness = penalty.stiffness[row % len(penalty.stiffness)]
    gains, out = fleet.charge_efficiency[row], fleet.discharge_efficiency[row]
    wear, pv_only, per_share = fleet.wear_cost_per_kwh[row], fleet.pv_only[row], 1 / share
    per_stored, in_slope, out_slope = 1 / gains[0], share * gains[0] ** 2, share / (out * out)
    for step in range(np.uint64(first), np.uint64(stop)):
        if len(gains) > 1:
            per_stored, in_slope = 1 / gains[step], share * gains[step] ** 2
        stiff, softness = stiffness[step] * per_share, 1 / stiffness[step]
        idle, toll = idle_kw[step], fee[step]
        most_out, most_in = fleet.discharge_limit_kw[row, step], fleet.charge_limit_kw[row, step]
        at_rest = price[step] + stiff * (idle - target_kw[step])
        # The marginal costs of a little discharging and a little charging, per kWh stored.
        selling = (at_rest - wear + (toll if idle > 0 else -toll)) * out
        buying = at_rest + (toll if idle >= 0 else -toll)
        if pv_only:
            buying -= min(price[step], 0.0)
        buying *= per_stored
        if not (most_out and most_in):
            selling, buying = (selling, selling) if most_out else (buying, buying)
        elif selling > buying:
            # Concave at rest: make the side away from the target dearer until it is convex.
            if target_kw[step] >= idle:
                selling = buying
            else:
                buying = selling
        down, up = stiff * out, stiff * per_stored
        if one_ramp:
            ramps[step, 0, 0], ramps[step, 0, 1] = buying, buying + up * most_in
            ramps[step, 0, 2] = in_slope * softness
            continue
        if not toll:
            lowest = (selling - down * most_out, selling, out_slope * softness)
            middle = (buying, buying + up * most_in, in_slope * softness)
            highest = (buying, buying, 0.0)
        elif idle > 0:  # Discharging more than the deficit turns the fee round.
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
            ramps[step, 0, part] = lowest[part]
            ramps[step, 1, part] = middle[part]
            ramps[step, 2, part] = highest[part]


@kernel
def _changes(
    ramps: Floats,
    used: tuple[int, ...],
    deepest: Floats,
    keep: float,
    bounds: Floats,
    changes: Floats,
) -> None:
    """The backward pass: what each step stores, before its draw and its leak."""
    worth = 0.0  # Of energy left over at the end.
    for step in range(len(ramps) - 1, -1, -1):
        worth = min(max(worth, bounds[step, 0]), bounds[step, 1])
        change = -deepest[step]
        for ramp in range(len(used)):
            foot, top = ramps[step, ramp, 0], ramps[step, ramp, 1]
            change += ramps[step, ramp, 2] * (min(max(worth, foot), top) - foot)
        changes[step], worth = change, worth * keep


@kernel
def _worth_bounds(
    ramps: Floats,
    used: tuple[int, ...],
    losses: Floats,
    lows: Floats,
    highs: Floats,
    start: float,
    keep: float,
    knots: Floats,
    bounds: Floats,
) -> None:
    """For each step, the worths below and above which the store would be empty or full.

    `losses` are what each step takes out at the foot of its ramps: the draw and all discharge.

    `knots` has a row of worths, sorted between `head` and `tail`, and a row of the changes of slope
    there. A leak divides the earlier worths by `keep` and multiplies their slopes by its square.
    Instead of doing that in every step, the knots are held in units that `scale` turns into those.
    """
    worths, bends = knots[0], knots[1]
    head = tail = np.uint64(len(worths) // 2)
    emptiest = fullest = start
    scale = per_scale = 1.0
    new_worths, new_bends = np.empty(2 * _RAMPS), np.empty(2 * _RAMPS)
    for step in range(len(ramps)):
        if keep < 1:
            emptiest, fullest, scale = emptiest * keep, fullest * keep, scale * keep
            if scale < _RESCALE_AT:
                worths[head:tail] /= scale
                bends[head:tail] *= scale * scale
                while head + ONE < tail and worths[head + ONE] < -_FORGOTTEN_WORTH:
                    emptiest += bends[head] * (worths[head + ONE] - worths[head])
                    bends[head + ONE] += bends[head]
                    head += ONE
                while head + ONE < tail and worths[tail - ONE - ONE] > _FORGOTTEN_WORTH:
                    tail -= ONE
                    fullest += bends[tail] * (worths[tail] - worths[tail - ONE])
                    bends[tail - ONE] += bends[tail]
                scale = 1.0
            per_scale = 1 / scale
        emptiest -= losses[step]
        fullest -= losses[step]
        count = np.uint64(0)
        for ramp in range(len(used)):
            foot, top, slope = ramps[step, ramp, 0], ramps[step, ramp, 1], ramps[step, ramp, 2]
            fullest += slope * (top - foot)
            slope *= per_scale * per_scale
            new_worths[count], new_bends[count] = foot * scale, slope
            new_worths[count + ONE], new_bends[count + ONE] = top * scale, -slope
            count += np.uint64(2 * (top > foot))

        # Most new knots lie beyond all the old ones, so each goes in from its nearer end.
        middle, lower = worths[(head + tail) >> ONE] if head < tail else -np.inf, np.uint64(0)
        for knot in range(count):
            lower += np.uint64(new_worths[knot] < middle)
        old, head, new = head, head - lower, np.uint64(0)
        while new < lower:
            worth, gap = new_worths[new], lower - new
            while worths[old] < worth:
                worths[old - gap], bends[old - gap] = worths[old], bends[old]
                old += ONE
            worths[old - gap], bends[old - gap] = worth, new_bends[new]
            new += ONE
        worths[head - ONE], old, tail = -np.inf, tail - ONE, tail + count - lower
        while count > lower:
            worth, gap = new_worths[count - ONE], count - lower
            while worths[old] > worth:
                worths[old + gap], bends[old + gap] = worths[old], bends[old]
                old -= ONE
            worths[old + gap], bends[old + gap] = worth, new_bends[count - ONE]
            count -= ONE

        floor, high = lows[step], highs[step]
        bounds[step, 0], bounds[step, 1] = -np.inf, np.inf
        if emptiest < floor and head < tail:
            slope, worth, short = bends[head], worths[head], (floor - emptiest) * per_scale
            while head + ONE < tail:
                gained = slope * (worths[head + ONE] - worth)
                if gained > short:
                    worth += short / slope
                    break
                head += ONE
                short, slope, worth = short - gained, slope + bends[head], worths[head]
            worths[head], bends[head], bounds[step, 0] = worth, slope, worth * per_scale
            emptiest = floor
        if fullest > high and head < tail:
            last = tail - ONE
            slope, worth, over = -bends[last], worths[last], (fullest - high) * per_scale
            while last > head:
                lost = slope * (worth - worths[last - ONE])
                if lost > over:
                    worth -= over / slope
                    break
                last -= ONE
                over, slope, worth = over - lost, slope - bends[last], worths[last]
            worths[last], bends[last], bounds[step, 1] = worth, -slope, worth * per_scale
            fullest, tail = high, last + ONE
        if floor >= high:
            head, emptiest, fullest = tail, high, high
