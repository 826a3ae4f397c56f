"""Spreading a fixed amount of energy over the hours at least quadratic cost, exactly."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, read_only
from ..compiled import in_threads, kernel


class Loads(NamedTuple):
    """One day of some users, with a row per user and a column per hour.

    Attributes:
        fixed_kw: The load that cannot move, kW, (users, hours).
        preferred_kw: The shiftable load, at the times that the user likes best, kW, (users, hours).
            Shifting keeps its sum over the day.
        max_shiftable_kw: The cap on the shiftable load, kW, (users, hours).
        discomfort: The weight on straying from the preferred load, money per kWh per kW, (users,).
    """

    fixed_kw: Floats
    preferred_kw: Floats
    max_shiftable_kw: Floats
    discomfort: Floats

    def rows(self, first: int, stop: int) -> "Loads":
        """The users from `first` up to, but not including, `stop`."""
        return Loads._make(values[first:stop] for values in self)

    def discomfort_cost(self, load_kw: Floats) -> Floats:
        """What straying from the preferred timing costs each user.

            discomfort / 2 * sum of (load - fixed - preferred)^2

        Args:
            load_kw: Whole loads, fixed and shiftable, kW, (users, hours).

        Returns:
            Money, (users,).
        """
        moved_kw = load_kw - self.fixed_kw - self.preferred_kw
        return self.discomfort / 2 * np.einsum("nt,nt->n", moved_kw, moved_kw)


def cheapest_loads(
    loads: Loads, price: Floats, own_slope: Floats, inertia: float = 0.0
) -> tuple[Floats, Floats]:
    """Each user's whole load at least cost, discomfort included.

    A user picks its shiftable load `z`, from zero to its cap and with the sum of `preferred`. With
    `x = fixed + z` and `r = discomfort + inertia`, it minimises

        sum of price * x + own_slope / 2 * x^2 + r / 2 * (z - preferred)^2

    Like water over an uneven floor, the load fills the hours up to one `level` of marginal cost:

        z = clip((level - price - own_slope * fixed + r * preferred) / (own_slope + r), 0, cap)

    The level is found exactly, by pinning hours to their bounds in turn (Bitran and Hax,
    "Disaggregation and Resource Allocation Using Convex Knapsack Problems with Bounded Variables").

    Args:
        loads: The users.
        price: The price before the user's own load, money per kWh, (hours,).
        own_slope: The rise in a user's marginal price with its own load, money per kWh per kW,
            (hours,). `own_slope + r` must be above zero.
        inertia: Adds to every user's discomfort, in the same unit.

    Returns:
        The whole loads in kW, and the flexibility, each (users, hours). The flexibility is the kW
        by which an hour gives way per unit of price at a fixed level, `1 / (own_slope + r)`, and
        zero where the shiftable load is at a bound.
    """
    users, hours = loads.fixed_kw.shape
    load_kw, flexibility = np.empty((users, hours)), np.empty((users, hours))
    signal = read_only(price), read_only(own_slope), float(inertia)

    def work(first: int, stop: int) -> None:
        _fill(loads, *signal, load_kw, flexibility, first, stop)

    in_threads(work, users, hours // 4)
    return load_kw, flexibility


@kernel
def _fill(
    loads: Loads,
    price: Floats,
    own_slope: Floats,
    inertia: float,
    load_kw: Floats,
    flexibility: Floats,
    first: int,
    stop: int,
) -> None:
    """Level the marginal cost over the free hours, pin the side that overflows more, and repeat."""
    hours, (fixed_kw, preferred_kw, most_kw, discomfort) = len(price), loads
    floor, free = np.empty(hours), np.empty(hours, np.int64)
    for user in range(first, stop):
        reluctance = discomfort[user] + inertia
        give, load, most = flexibility[user], load_kw[user], most_kw[user]
        left_kwh, count = 0.0, hours
        for hour in range(hours):
            floor[hour] = price[hour] - price[0] + own_slope[hour] * fixed_kw[user, hour]
            floor[hour] -= reluctance * preferred_kw[user, hour]
            give[hour] = 1 / (own_slope[hour] + reluctance)
            left_kwh += preferred_kw[user, hour]
            free[hour] = hour
        while count:
            level, width, under, over = left_kwh, 0.0, 0.0, 0.0
            for place in range(count):
                level += give[free[place]] * floor[free[place]]
                width += give[free[place]]
            level /= width
            for place in range(count):
                hour = free[place]
                load[hour] = give[hour] * (level - floor[hour])
                under += max(-load[hour], 0.0)
                over += max(load[hour] - most[hour], 0.0)
            if not under + over > 0:
                break
            kept = 0
            for place in range(count):
                hour = free[place]
                if under >= over and load[hour] <= 0:
                    load[hour] = give[hour] = 0.0
                elif under < over and load[hour] >= most[hour]:
                    load[hour], give[hour] = most[hour], 0.0
                    left_kwh -= most[hour]
                else:
                    free[kept] = hour
                    kept += 1
            count = kept
        for hour in range(hours):
            if not 0 < load[hour] < most[hour]:
                give[hour] = 0.0
            load[hour] += fixed_kw[user, hour]


def loads_in_turn(
    loads: Loads, base: Floats, slope: Floats, total_kw: Floats, before_kw: Floats
) -> tuple[Floats, Floats, Floats]:
    """Best responses one after another, each to the total that the earlier ones left.

    A user knows that its own load `x` moves the price, so it pays

        (seen + slope * x) * x,  where seen = base + slope * the others' total

    Its best response is `cheapest_loads` at the price `seen`, with `own_slope = 2 * slope`. The
    game has a strictly convex potential, so repeated passes approach its one equilibrium (Monderer
    and Shapley, "Potential Games").

    Args:
        loads: The users who take a turn, in order.
        base: The price at no load, money per kWh, (hours,).
        slope: The rise in price with the total load, money per kWh per kW, (hours,).
        total_kw: Everyone's load before the pass, these users' included, kW, (hours,). It is left
            as it is.
        before_kw: These users' whole loads before the pass, kW, (users, hours).

    Returns:
        The loads in kW, their flexibility as in `cheapest_loads`, and the price that each user saw
        before its own load, in money per kWh. Each is (users, hours).
    """
    load_kw, flexibility, seen = np.empty((3, *before_kw.shape))
    state = total_kw.copy(), read_only(before_kw), load_kw, flexibility, seen
    _take_turns(loads, read_only(base), read_only(slope), read_only(2 * slope), *state)
    return load_kw, flexibility, seen


@kernel
def _take_turns(
    loads: Loads,
    base: Floats,
    slope: Floats,
    own_slope: Floats,
    total_kw: Floats,
    before_kw: Floats,
    load_kw: Floats,
    flexibility: Floats,
    seen: Floats,
) -> None:
    for user in range(len(before_kw)):
        for hour in range(len(base)):
            total_kw[hour] -= before_kw[user, hour]
            seen[user, hour] = base[hour] + slope[hour] * total_kw[hour]
        _fill(loads, seen[user], own_slope, 0.0, load_kw, flexibility, user, user + 1)
        for hour in range(len(base)):
            total_kw[hour] += load_kw[user, hour]
