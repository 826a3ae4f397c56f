"""A limit on the sum of several meters, as a term."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats
from ..programme import Programme, Sum
from .terms import MeterPrices, Pressure, Term


class Limit(Term):
    """The meters' net power `f` has to stay within `[-export limit, import limit]` in each step.

    Its multiplier is a surcharge on drawing, which feeding in earns. With `g` the sum of the
    meters' give, the multiplier that just brings `f` back within the limits is

        y = f + g * multiplier;    multiplier' = (y - clip(y, -export limit, import limit)) / g

    A meter's load is shed once that makes a kWh dearer than lost load, which caps the multiplier.
    The two rows of the multipliers are its positive part and its negative part.

    Args:
        limits_kw: The most to import and to export, which may be infinite, (2, steps).
        sheddable_kw: The load of each meter, (meters, steps).
        weights: The hours that each step stands for, (steps,).
    """

    def __init__(self, limits_kw: Floats, sheddable_kw: Floats, weights: Floats) -> None:
        self._limits_kw, self._sheddable_kw, self._weights = limits_kw, sheddable_kw, weights
        self.meter, self.bounds = None, np.arange(len(weights) + 1)

    def update(self, multipliers: Floats, pressure: Pressure) -> None:
        before, give = multipliers[0] - multipliers[1], pressure.give
        draw_kw, feed_kw = np.maximum(pressure.free_kw - give * pressure.surcharges, 0.0)
        # Without any give, the multiplier stays only while the limit is just met.
        yielding = np.maximum(give.sum(axis=0), 1e-9)
        free_kw = (draw_kw - feed_kw).sum(axis=0) + yielding * before
        excess_kw = free_kw - np.clip(free_kw, -self._limits_kw[1], self._limits_kw[0])
        now = np.maximum(excess_kw / yielding, -4 * pressure.lost_load_price)
        pressure.shed_kw[:] = 0.0
        if len(short := np.flatnonzero(excess_kw > 0)):
            prices = MeterPrices._make(rows[:, short] for rows in pressure.prices)
            starts = pressure.lost_load_price - prices.at(pressure.community_price[short])[0]
            most_kw = np.minimum(self._sheddable_kw[:, short], draw_kw[:, short])
            now[short], pressure.shed_kw[:, short] = _with_shedding(
                excess_kw[short], yielding[short], starts, most_kw
            )
        multipliers[:] = np.maximum([now, -now], 0.0)
        pressure.surcharges[:] += np.array([now - before, before - now])[:, None]

    def bound(self, multipliers: Floats, surcharges: Floats) -> float:
        on_each = np.where(np.isinf(self._limits_kw), 0.0, np.maximum(multipliers, 0.0))
        surcharges += (on_each - on_each[::-1])[:, None]
        rent = on_each * np.where(on_each > 0, self._limits_kw, 0.0)
        return -float(rent.sum(axis=0) @ self._weights)

    def cost(self, metered_kw: Floats) -> float:
        return 0.0

    def constrain(self, programme: Programme, metered: Sequence[tuple[Sum, Sum]]) -> None:
        net = [part for draw, feed in metered for part in (*draw, *((-k, x) for k, x in feed))]
        programme.require(net, -self._limits_kw[1], self._limits_kw[0])


def _with_shedding(
    excess_kw: Floats, give: Floats, starts: Floats, most_kw: Floats
) -> tuple[Floats, Floats]:
    """The multiplier, and the load that is shed, where each meter sheds from a multiplier on."""
    order = np.argsort(starts, axis=0, kind="stable")
    starts, most_kw = (np.take_along_axis(rows, order, 0) for rows in (starts, most_kw))
    before_kw = most_kw.cumsum(axis=0) - most_kw
    shed_kw = np.empty(most_kw.shape)
    np.put_along_axis(shed_kw, order, (excess_kw - give * starts - before_kw).clip(0, most_kw), 0)
    left = (excess_kw - shed_kw.sum(axis=0)) / give
    return np.minimum(left, 4 * starts[-1]), shed_kw
