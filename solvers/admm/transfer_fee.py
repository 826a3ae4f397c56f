"""A fee that steers the rounds to the schedule that moves least energy among the equally cheap."""

import numpy as np

from ..arrays import Floats
from ..supply_curve import SupplyCurve

_FIRST_FEE = 0.5
_FEE_DECAY = 0.8
# By then it is under a thousandth of the spread, and the sites answer faster without one.
_FEE_ROUNDS = 28


class TransferFee:
    """On every kWh that leaves or enters a site. It fades away, and so changes no cost.

    It starts at 50% of half the spread between the curve's prices just above and below zero
    demand, and falls by 20% a round. All arrays are money per kWh, (steps,).
    """

    def __init__(self, curve: SupplyCurve) -> None:
        selling, buying = curve.price_at(0.0, "below"), curve.price_at(0.0, "above")
        self._mid_price = (buying + selling) / 2
        self._half_spread = np.maximum(buying - selling, 0.0) / 2

    def after(self, rounds: int) -> Floats:
        return self._half_spread * (_FIRST_FEE * _FEE_DECAY**rounds * (rounds < _FEE_ROUNDS))

    def taken_out_of(self, price: Floats, rounds: int) -> Floats:
        """The fee narrows the range of the price by its size at either end; this undoes that."""
        fee = self.after(rounds)
        room = np.maximum(self._half_spread - fee, 1e-300)
        return price + fee * np.clip(price - self._mid_price, -room, room) / room
