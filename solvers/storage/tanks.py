"""A tank's levels, and its cheapest charging against piecewise-linear costs."""

import numpy as np

from ..arrays import Floats, read_only
from ..compiled import kernel
from .fleet import Tank

# Once so little of a step's energy is left, no later demand can depend on it.
_ALL_BUT_LEAKED = 1e-15


def started(tank: Tank, stored_kwh: float) -> Tank:
    """A tank of one period that begins with so much, which its first demand then finds there."""
    draw_kwh = tank.draw_kwh.copy()
    draw_kwh[0] -= tank.keep * stored_kwh
    return tank._replace(draw_kwh=draw_kwh)


@kernel
def met_draws_kwh(tank: Tank) -> Floats:
    """As much of each demand of one period as a tank that is kept full can meet, (steps,)."""
    draws, stored = tank.draw_kwh.copy(), 0.0
    for step in range(len(draws)):
        most = tank.keep * stored + (1 - 1e-12) * tank.gain_kwh[step] * tank.limit_kw[step]
        draws[step] = min(draws[step], most)
        stored = min(most - draws[step], tank.high_kwh[step])
    return draws


@kernel
def needed_kwh(tank: Tank) -> Floats:
    """The least to hold before each step, for full power to meet all demand, (steps,)."""
    needed = np.empty(len(tank.limit_kw))
    for period in range(len(tank.period_bounds) - 1):
        after = 0.0
        for step in range(tank.period_bounds[period + 1] - 1, tank.period_bounds[period] - 1, -1):
            short = after + tank.draw_kwh[step] - tank.gain_kwh[step] * tank.limit_kw[step]
            needed[step] = after = max(short, 0.0) / tank.keep
    return needed


@kernel
def levels_kwh(tank: Tank, power_kw: Floats) -> Floats:
    """What the tank holds after each step of that schedule, (steps,)."""
    levels = np.empty(len(power_kw))
    for period in range(len(tank.period_bounds) - 1):
        stored = 0.0
        for step in range(tank.period_bounds[period], tank.period_bounds[period + 1]):
            stored = tank.keep * stored + tank.gain_kwh[step] * power_kw[step] - tank.draw_kwh[step]
            levels[step] = stored
    return levels


@kernel
def powers_for(tank: Tank, changes_kwh: Floats) -> Floats:
    """The powers that come nearest those changes in each step, within all limits, (steps,)."""
    power_kw = np.empty(len(changes_kwh))
    for period in range(len(tank.period_bounds) - 1):
        stored = 0.0
        for step in range(tank.period_bounds[period], tank.period_bounds[period + 1]):
            stored, draw, gain = stored * tank.keep, tank.draw_kwh[step], tank.gain_kwh[step]
            change = max(
                min(changes_kwh[step], tank.high_kwh[step] - stored), tank.low_kwh[step] - stored
            )
            power = min((change + draw) / gain, tank.limit_kw[step])
            power_kw[step] = power = power if power > 1e-12 * tank.limit_kw[step] else 0.0
            stored += gain * power - draw
    return power_kw


def cheapest_charging(tank: Tank, prices: Floats, kinks_kw: Floats | None = None) -> Floats:
    """The tank's power that costs least, exactly. The arguments are those of `cheapest_schedule`.

    Every step's chances to charge wait in a queue, sorted by their cost for a kWh that is still
    there. A demand takes the cheapest, and the dearest are dropped when they would overfill the
    tank.
    """
    prices = np.atleast_2d(prices)
    edges_kw = np.empty((len(prices) + 1, len(tank.limit_kw)))
    edges_kw[0], edges_kw[-1] = 0.0, tank.limit_kw
    if kinks_kw is not None:
        edges_kw[1:-1] = np.clip(kinks_kw, 0.0, tank.limit_kw)
    power_kw = _cheapest(tank, read_only(prices), np.diff(edges_kw, axis=0))
    return powers_for(tank, tank.gain_kwh * power_kw - tank.draw_kwh)


@kernel
def _cheapest(tank: Tank, prices: Floats, chances_kw: Floats) -> Floats:
    power_kw, queue = np.zeros(prices.shape[1]), np.empty(prices.size, np.int64)
    # For each chance: its step, price, unused power, and the energy that is left of each kW.
    steps, price = np.empty(prices.size, np.int64), np.empty(prices.size)
    left_kw, kwh = np.empty(prices.size), np.empty(prices.size)
    for period in range(len(tank.period_bounds) - 1):
        head = tail = count = 0
        emptiest = fullest = 0.0
        for step in range(tank.period_bounds[period], tank.period_bounds[period + 1]):
            emptiest = tank.keep * emptiest - tank.draw_kwh[step]
            fullest = tank.keep * fullest - tank.draw_kwh[step]
            for place in range(head, tail if tank.keep < 1 else head):
                kwh[queue[place]] *= tank.keep
            for piece in range(len(prices)):
                if chances_kw[piece, step] > 0:
                    steps[count], price[count] = step, prices[piece, step]
                    left_kw[count], kwh[count] = chances_kw[piece, step], tank.gain_kwh[step]
                    fullest, cost, place = (
                        fullest + left_kw[count] * kwh[count],
                        price[count] / kwh[count],
                        tail,
                    )
                    while place > head and price[queue[place - 1]] > cost * kwh[queue[place - 1]]:
                        queue[place], place = queue[place - 1], place - 1
                    queue[place], tail, count = count, tail + 1, count + 1
            is_last = step == tank.period_bounds[period + 1] - 1
            while head < tail:
                one, over = queue[tail - 1], fullest - tank.high_kwh[step]
                is_gone = kwh[one] < _ALL_BUT_LEAKED and price[one] >= 0
                dropped = left_kw[one] if is_gone else min(max(over, 0.0) / kwh[one], left_kw[one])
                left_kw[one], fullest = left_kw[one] - dropped, fullest - dropped * kwh[one]
                if left_kw[one] > 0:
                    break
                tail -= 1
            while head < tail:
                one, short = queue[head], tank.low_kwh[step] - emptiest
                is_sure = price[one] < 0 and (is_last or kwh[one] < _ALL_BUT_LEAKED)
                taken = left_kw[one] if is_sure else min(max(short, 0.0) / kwh[one], left_kw[one])
                left_kw[one], emptiest = left_kw[one] - taken, emptiest + taken * kwh[one]
                power_kw[steps[one]] += taken
                if left_kw[one] > 0:
                    break
                head += 1
    return power_kw
