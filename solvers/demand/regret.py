"""How much each user could still save alone. This shares no code with the users' own responses."""

import numpy as np

from ..arrays import Floats, read_only
from ..compiled import in_threads, kernel
from .water_filling import Loads

_HALVINGS = 52


def regrets(loads: Loads, base: Floats, slope: Floats, load_kw: Floats) -> Floats:
    """A proven upper bound on each user's saving from a change of its own, as a part of its cost.

    All regrets are zero at a Nash equilibrium. The price is `base + slope * total load`, so a user
    who alone changes its load `x` by `d` raises its cost by

        sum of marginal * d + (slope + discomfort / 2) * d^2
        marginal = price + slope * x + discomfort * (x - fixed - preferred)

    The change must keep the shiftable load in bounds and add up to zero. A multiplier on that sum
    frees the hours from one another, and any multiplier gives a bound by weak duality (Boyd and
    Vandenberghe, "Convex Optimization").

    Args:
        loads: All the users.
        base: The price at no load, money per kWh, (hours,).
        slope: The rise in price with the total load, money per kWh per kW, (hours,).
        load_kw: Each user's whole load, fixed and shiftable, kW, (users, hours).

    Returns:
        The saving over the user's bill plus discomfort, (users,). In that cost, negative prices
        count as positive, and a cost of zero or less counts as 1.
    """
    price = base + slope * load_kw.sum(axis=0)
    saving = np.empty(len(load_kw))
    state = read_only(price), read_only(slope), read_only(load_kw), saving
    in_threads(lambda first, stop: _savings(loads, *state, first, stop), len(saving), len(price))
    cost = load_kw @ np.abs(price) + loads.discomfort_cost(load_kw)
    return saving / np.where(cost > 0, cost, 1.0)


@kernel
def _savings(
    loads: Loads,
    price: Floats,
    slope: Floats,
    load_kw: Floats,
    saving: Floats,
    first: int,
    stop: int,
) -> None:
    """Any multiplier on the day's energy gives a bound by duality; bisection finds the tightest."""
    hours, (fixed_kw, preferred_kw, most_kw, discomfort) = len(price), loads
    marginal, give, down, up = np.empty(hours), np.empty(hours), np.empty(hours), np.empty(hours)
    for user in range(first, stop):
        low, high = np.inf, -np.inf
        for hour in range(hours):
            shiftable = load_kw[user, hour] - fixed_kw[user, hour]
            marginal[hour] = price[hour] + slope[hour] * load_kw[user, hour]
            marginal[hour] += discomfort[user] * (shiftable - preferred_kw[user, hour])
            give[hour] = 1 / (2 * slope[hour] + discomfort[user])
            down[hour], up[hour] = -shiftable, most_kw[user, hour] - shiftable
            low, high = min(low, marginal[hour]), max(high, marginal[hour])
        for _ in range(_HALVINGS):
            level, added = (low + high) / 2, 0.0
            for hour in range(hours):
                added += min(max((level - marginal[hour]) * give[hour], down[hour]), up[hour])
            if added > 0:
                high = level
            else:
                low = level
        saved = 0.0
        for hour in range(hours):
            move = min(max((low - marginal[hour]) * give[hour], down[hour]), up[hour])
            saved += (low - marginal[hour]) * move - move * move / (2 * give[hour])
        saving[user] = max(saved, 0.0)
