"""The coordinator's half of sharing ADMM: from the sites' net positions to the next prices.

Three things are added to the textbook method (Boyd et al., "Distributed Optimization and
Statistical Learning via the Alternating Direction Method of Multipliers", section 7.3):

- each site takes a share of the imbalance, so large and small sites converge alike;
- each step has its own penalty weight, scaled from the data and adapted;
- a fee on every kWh that leaves or enters a site fades away over the rounds, which steers them
  to the schedule that moves least energy among the equally cheap ones.
"""

import numpy as np

from ..arrays import Floats
from ..supply_curve import SupplyCurve

_OVER_RELAXATION = 1.6
# Adapting more often than this chases the method's own oscillation.
_ADAPT_EVERY = 5
_ADAPT_RATE = 0.3
_STIFFNESS_RANGE = (1 / 30, 300.0)
_FIRST_FEE = 0.1
_FEE_DECAY = 0.92


class SharingState:
    """The prices, targets and penalty weights of the next round.

    The rounds seek the net positions `x` that minimise

        sum of the sites' own costs + curve.cost(fixed_kw + sum of x)

    In each, the sites answer this state with `storage.proximal.nearest_schedules`, and `update`
    takes their answers in. The price is the multiplier on the balance of power.

    Attributes:
        shares: Each site's part of the imbalance, in proportion to its power, (sites,).
        target_kw: The net positions that the sites are to stay near, kW, (sites, steps).
        price: Money per kWh, (steps,).
        stiffness: The penalty weight: how far a kW of imbalance moves the price, money per kWh per
            kW, (steps,).
    """

    def __init__(
        self, curve: SupplyCurve, net_kw: Floats, power_kw: Floats, fixed_kw: Floats
    ) -> None:
        """Start from the positions of the sites that can move.

        The first price is the curve's at the present demand. The first stiffness is scaled from how
        far the curve's price swings over the demands that the sites can reach.

        Args:
            curve: The cost of the group's net demand.
            net_kw: The positions of those sites, positive when buying, kW, (sites, steps).
            power_kw: How far each of them can move, above zero, kW, (sites,).
            fixed_kw: The net demand of all other sites together, kW, (steps,).
        """
        self.shares = power_kw / power_kw.sum()
        self.target_kw = net_kw
        self._fixed_kw = fixed_kw
        self._rounds = 0
        demand_kw, reach_kw = fixed_kw + net_kw.sum(axis=0), power_kw.sum()
        self.price = (curve.price_at(demand_kw, "below") + curve.price_at(demand_kw, "above")) / 2
        swing = curve.price_at(demand_kw + reach_kw, "above") - curve.price_at(
            demand_kw - reach_kw, "below"
        )
        price_scale = float(swing.mean() + 0.1 * self.price.std()) or 1e-3 * curve.prices.max()
        self._base_stiffness = 2 * price_scale / reach_kw
        self.stiffness = np.full(len(fixed_kw), self._base_stiffness)
        selling, buying = curve.price_at(0.0, "below"), curve.price_at(0.0, "above")
        self._mid_price = (buying + selling) / 2
        self._half_spread = np.maximum(buying - selling, 0.0) / 2
        self._last_adapted = self.target_kw, self.price

    @property
    def fee(self) -> Floats:
        """The fee on what enters or leaves a site, money per kWh, (steps,).

        It starts at a tenth of half the spread between the curve's prices just above and below zero
        demand, and falls by 8% a round.
        """
        return self._half_spread * (_FIRST_FEE * _FEE_DECAY**self._rounds)

    @property
    def price_without_fee(self) -> Floats:
        """The price stretched back over the part of the grid's spread that the fee takes up.

        The fee narrows the range of `price` by its own size at either end; this undoes that. Money
        per kWh, (steps,).
        """
        room = np.maximum(self._half_spread - self.fee, 1e-300)
        return self.price + self.fee * np.clip(self.price - self._mid_price, -room, room) / room

    def update(self, curve: SupplyCurve, net_kw: Floats) -> None:
        """Take in the positions with which the sites answered, and set up the next round.

        With an over-relaxation of 1.6, and the next round's fee as the rebate,

            relaxed = target + 1.6 * (net - target)
            price'  = curve.clearing_price(fixed + sum of relaxed, price, stiffness, fee)
            target' = relaxed - share * (price' - price) / stiffness

        Every fifth round the stiffness adapts, to balance the moves of price and targets.

        Args:
            curve: The cost of the group's net demand.
            net_kw: The sites' answers, kW, (sites, steps).
        """
        relaxed_kw = net_kw - self.target_kw
        relaxed_kw *= _OVER_RELAXATION
        relaxed_kw += self.target_kw
        self._rounds += 1
        price = curve.clearing_price(
            self._fixed_kw + relaxed_kw.sum(axis=0), self.price, self.stiffness, self.fee
        )
        relaxed_kw -= self.shares[:, None] * ((price - self.price) / self.stiffness)
        self.target_kw, self.price = relaxed_kw, price
        if self._rounds % _ADAPT_EVERY == 0:
            self._adapt_stiffness()

    def _adapt_stiffness(self) -> None:
        """Stiffen the steps in which the price does the moving, and soften the others."""
        old_target_kw, old_price = self._last_adapted
        self._last_adapted = self.target_kw, self.price
        moved_kw = self.target_kw - old_target_kw
        moved = np.einsum("it,it,i->t", moved_kw, moved_kw, 1 / self.shares)
        repriced = (self.price - old_price) ** 2
        factor = self.stiffness / self._base_stiffness
        # Steps in which nothing moves drift back to the base weight.
        noise = 0.01 * np.mean(repriced / factor) + (1e-12 * self._base_stiffness) ** 2
        wanted = np.sqrt((repriced + noise) / (moved * (self._base_stiffness / 2) ** 2 + noise))
        # The method is sure to converge only if the weights settle.
        rate = _ADAPT_RATE * min(1.0, (100 / self._rounds) ** 2)
        factor = np.clip(factor ** (1 - rate) * wanted**rate, *_STIFFNESS_RANGE)
        self.stiffness = self._base_stiffness * factor
