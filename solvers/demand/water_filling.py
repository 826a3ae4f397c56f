"""Spreading a fixed amount of energy over the hours at least quadratic cost, exactly."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, read_only
from ..compiled import in_threads, kernel


class Loads(NamedTuple):
    """One day of some users, with a row per user and a column per hour."""

    fixed_kw: Floats
    preferred_kw: Floats
    """The shiftable load, at the times that the user likes best."""
    max_shiftable_kw: Floats
    discomfort: Floats

    def rows(self, first: int, stop: int) -> "Loads":
        return Loads._make(values[first:stop] for values in self)

    def discomfort_cost(self, load_kw: Floats) -> Floats:
        moved_kw = load_kw - self.fixed_kw - self.preferred_kw
        return self.discomfort / 2 * np.einsum("nt,nt->n", moved_kw, moved_kw)


def cheapest_loads(
    loads: Loads, price: Floats, own_slope: Floats, inertia: float = 0.0
) -> tuple[Floats, Floats]:
    """Each user's whole load `x` at least `price * x + own_slope / 2 * x^2` plus discomfort.

    `inertia` adds to the discomfort. The second result is the flexibility: the kW by which an hour
    gives way per unit of price, and zero where the shiftable load is at a bound.
    """
    users, hours = loads.fixed_kw.shape
    load_kw, flexibility = np.empty((users, hours)), np.empty((users, hours))
    signal = read_only(price), read_only(own_slope), float(inertia)

    def work(first: int, stop: int) -> None:
        _fill(*loads, *signal, load_kw, flexibility, first, stop)

    in_threads(work, users, hours // 4)
    return load_kw, flexibility


@kernel
def _fill(
    fixed_kw: Floats,
    preferred_kw: Floats,
    most_kw: Floats,
    discomfort: Floats,
    price: Floats,
    own_slope: Floats,
    inertia: float,
    load_kw: Floats,
    flexibility: Floats,
    first: int,
    stop: int,
) -> None:
    """Level the marginal cost over the free hours, pin the side that overflows more, and repeat."""
    hours = len(price)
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

    Returns the loads, their flexibility, and the price that each user saw before its own load.
    """
    load_kw, flexibility, seen = np.empty((3, *before_kw.shape))
    state = total_kw.copy(), read_only(before_kw), load_kw, flexibility, seen
    _take_turns(*loads, read_only(base), read_only(slope), read_only(2 * slope), *state)
    return load_kw, flexibility, seen


@kernel
def _take_turns(
    fixed_kw: Floats,
    preferred_kw: Floats,
    most_kw: Floats,
    discomfort: Floats,
    base: Floats,
    slope: Floats,
    own_slope: Floats,
    total_kw: Floats,
    before_kw: Floats,
    load_kw: Floats,
    flexibility: Floats,
    seen: Floats,
) -> None:
    data = fixed_kw, preferred_kw, most_kw, discomfort
    for user in range(len(fixed_kw)):
        for hour in range(len(base)):
            total_kw[hour] -= before_kw[user, hour]
            seen[user, hour] = base[hour] + slope[hour] * total_kw[hour]
        _fill(*data, seen[user], own_slope, 0.0, load_kw, flexibility, user, user + 1)
        for hour in range(len(base)):
            total_kw[hour] += load_kw[user, hour]
