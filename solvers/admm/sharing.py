"""The coordinator's half of sharing ADMM: from the sites' net positions to the next prices.

Three things are added to the textbook method (Boyd et al., "Distributed Optimization and
Statistical Learning via the Alternating Direction Method of Multipliers", section 7.3):

- each site takes a share of its meter's imbalance, so large and small sites converge alike;
- each meter and step has its own penalty weight, scaled from the data and adapted;
- a long game restarts from its mean at intervals, and a `Gear` then scales all weights together.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..arrays import Floats, read_only
from ..compiled import in_threads, kernel
from .gear import Gear

_OVER_RELAXATION = 1.6
# Adapting more often than this chases the method's own oscillation.
_ADAPT_EVERY = 5
_ADAPT_RATE = 0.3
# After so many rounds, a game is reviewed at the end of every stretch.
_LONG_GAME, _STRETCH = 100, 20
_NO_SUMS: tuple[Floats, Floats] = np.zeros(()), np.zeros(())
WIDE = (1 / 30, 300.0)
"""The usual range of the factor by which a penalty weight adapts."""
SOFT = (1 / 300, 10.0)
"""Stiffer steps would keep devices from changing places under a peak, and sizes from moving."""

Clear = Callable[[Floats, Floats, Floats], Floats]
"""From the meters' demand, last price and stiffness to their next price: the marginal cost at which
a demand that gives way by `(price - last price) / stiffness` is met."""


class SharingState:
    """The prices, targets and penalty weights of the next round.

    The rounds seek the net positions `x` that minimise

        sum of the sites' own costs + what the meters cost at x

    In each, the sites answer this state with `storage.proximal.nearest_schedules`, and `update`
    takes their answers in. A meter's price is the multiplier on its balance of power. Either all
    sites are behind one meter, and its arrays have shape (steps,), or each has its own, and they
    have shape (sites, steps).

    Args:
        net_kw: The positions of the sites that can move, positive when buying, (sites, steps).
        reach_kw: How far each of them can move, above zero, (sites,).
        price: Each meter's first price per kWh.
        price_scale: How far a meter's price may swing, above zero: a number, or (sites, 1).
        stiffness_range: The least and the greatest factor by which a penalty weight may adapt.

    Attributes:
        shares: Each site's part of its meter's imbalance, in proportion to its reach, (sites,).
        target_kw: The net positions that the sites are to stay near, (sites, steps).
        price: Money per kWh.
        stiffness: The penalty weight: how far a kW of imbalance moves the price.
        rounds: The number of updates so far.
    """

    stiffness: Floats

    def __init__(
        self,
        net_kw: Floats,
        reach_kw: Floats,
        price: Floats,
        price_scale: Floats | float,
        stiffness_range: tuple[float, float] = WIDE,
    ) -> None:
        self._one_meter, self._stiffness_range = price.ndim == 1, stiffness_range
        self.target_kw, self.price, self._price_scale = net_kw, price, price_scale
        self._weigh(reach_kw, np.ones(price.shape))
        self._last_adapted, self.rounds = (self.target_kw, self.price), 0
        self._gear, self._sums = Gear(), _NO_SUMS

    def update(self, net_kw: Floats, clear: Clear) -> None:
        """Take in the positions with which the sites answered, and set up the next round.

        With an over-relaxation of 1.6,

            relaxed = target + 1.6 * (net - target)
            price'  = clear(each meter's sum of relaxed, price, stiffness)
            target' = relaxed - share * (price' - price) / stiffness

        Every fifth round the stiffness adapts, to balance the moves of price and targets.
        """
        self.rounds += 1
        demand_kw = net_kw.sum(axis=0) if self._one_meter else net_kw
        aimed_kw = self.target_kw.sum(axis=0) if self._one_meter else self.target_kw
        price = clear(_relaxed(demand_kw, aimed_kw), self.price, self.stiffness)
        given_way_kw = np.atleast_2d((price - self.price) / self.stiffness)
        target_kw = np.empty(net_kw.shape)
        arrays = read_only(net_kw), read_only(self.target_kw), self.shares, given_way_kw, target_kw
        in_threads(partial(_next_targets, *arrays), len(net_kw), net_kw.shape[1] // 64)
        self.target_kw, self.price = target_kw, price
        if self.rounds % _ADAPT_EVERY == 0:
            self._adapt_stiffness()
        if self.rounds > _LONG_GAME:
            self._sums = self._sums[0] + target_kw, self._sums[1] + price
            if self.rounds % _STRETCH == 0:
                self._end_stretch()

    def resume(self, target_kw: Floats, price: Floats, stiffness: Floats) -> None:
        """Go on from where a similar problem ended."""
        self.target_kw, self.price, self.stiffness = target_kw, price, stiffness
        self._last_adapted = target_kw, price

    def rescale(self, reach_kw: Floats) -> None:
        """Go on with another estimate of how far each site can move."""
        self._weigh(reach_kw, self.stiffness / self._base_stiffness)

    def _weigh(self, reach_kw: Floats, factor: Floats) -> None:
        by_meter_kw = reach_kw.sum() if self._one_meter else reach_kw
        self.shares: Floats = reach_kw / by_meter_kw
        self._base_stiffness: Floats = 2 * self._price_scale / by_meter_kw[..., None]
        self.stiffness = self._base_stiffness * factor

    def _end_stretch(self) -> None:
        """Go on from its mean, which stops any circling, and change gear if the means creep on."""
        self.target_kw, self.price = (total / _STRETCH for total in self._sums)
        self._sums = _NO_SUMS
        factor = self._gear.shift(self.target_kw, self.price, self.stiffness, self.shares)
        self._price_scale = factor * self._price_scale
        self._base_stiffness = factor * self._base_stiffness
        self.stiffness = factor * self.stiffness

    def _adapt_stiffness(self) -> None:
        """Stiffen the steps in which the price does the moving, and soften the others."""
        old_target_kw, old_price = self._last_adapted
        self._last_adapted = self.target_kw, self.price
        moved = np.zeros(self.price.shape)
        targets_kw = read_only(self.target_kw), read_only(old_target_kw)
        _add_squared_moves(*targets_kw, self.shares, np.atleast_2d(moved))
        repriced = (self.price - old_price) ** 2
        factor = self.stiffness / self._base_stiffness
        # Steps in which nothing moves drift back to the base weight.
        noise = (
            0.01 * np.mean(repriced / factor, axis=-1, keepdims=True)
            + (1e-12 * self._base_stiffness) ** 2
        )
        wanted = np.sqrt((repriced + noise) / (moved * (self._base_stiffness / 2) ** 2 + noise))
        # The method is sure to converge only if the weights settle.
        rate = _ADAPT_RATE * min(1.0, (100 / self.rounds) ** 2)
        factor = np.clip(factor ** (1 - rate) * wanted**rate, *self._stiffness_range)
        self.stiffness = self._base_stiffness * factor


def _relaxed(net_kw: Floats, target_kw: Floats) -> Floats:
    relaxed_kw = net_kw - target_kw
    relaxed_kw *= _OVER_RELAXATION
    relaxed_kw += target_kw
    return relaxed_kw


@kernel
def _next_targets(
    net_kw: Floats,
    target_kw: Floats,
    shares: Floats,
    given_way_kw: Floats,
    next_kw: Floats,
    first: int,
    stop: int,
) -> None:
    for row in range(first, stop):
        meter, share = row % len(given_way_kw), shares[row]
        for step in range(net_kw.shape[1]):
            target = target_kw[row, step]
            relaxed = target + _OVER_RELAXATION * (net_kw[row, step] - target)
            next_kw[row, step] = relaxed - share * given_way_kw[meter, step]


@kernel
def _add_squared_moves(now_kw: Floats, before_kw: Floats, shares: Floats, moved: Floats) -> None:
    """To each meter's row of `moved`, weighted as the sites' penalties are."""
    for row in range(len(now_kw)):
        meter, weight = row % len(moved), 1 / shares[row]
        for step in range(now_kw.shape[1]):
            moved[meter, step] += weight * (now_kw[row, step] - before_kw[row, step]) ** 2
