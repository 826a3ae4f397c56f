"""The operator's work towards the generalised Nash split, when money may move freely.

Maximising `sum(power * log(gain))` under a budget makes every gain its power times one common
level. The operator searches for the level at which the bids cover the grid bill, and so needs to
know neither the powers nor the costs alone.
"""

import numpy as np

from ...solvers.cooperative.nash_product import bisected_level
from ..messages.base import EVERYONE, Bundle
from ..messages.settlement import Bid, Bill, Offer


class Auctioneer:
    """Makes offers by the secant method, which needs three when the bids are linear."""

    def __init__(self, name: str, grid_bill: float) -> None:
        self._name, self._grid_bill = name, grid_bill
        self._tried: list[tuple[float, float]] = []
        self._level = 0.0
        self._bids = Bundle(Bid, [], name, each={"payment": []})

    @property
    def surplus(self) -> float:
        """What the latest bids would leave over after the grid is paid."""
        return float(self._bids.each["payment"].sum()) - self._grid_bill

    @property
    def cleared(self) -> bool:
        return abs(self.surplus) <= 1e-11 * (1 + np.abs(self._bids.each["payment"]).sum())

    def offer(self, *, bisecting: bool = False) -> Offer:
        """`bisecting` uses lambda iteration in place of the secant method."""
        if len(self._tried) == 1:
            self._level = self.surplus / len(self._bids)
        elif self._tried:
            self._level = self._next_level(bisecting)
        return Offer(sender=self._name, receiver=EVERYONE, gain_per_power=self._level)

    def hear_bids(self, bids: Bundle[Bid]) -> None:
        self._bids = bids
        self._tried.append((self._level, self.surplus))

    def bills(self) -> Bundle[Bill]:
        """Each site pays its bid. Rounding is shared in proportion to the bids' sizes."""
        payments = self._bids.each["payment"]
        sizes = np.abs(payments) + 1e-300
        return Bundle(
            Bill,
            self._name,
            self._bids.sender,
            each={"payment": payments - self.surplus * (sizes / sizes.sum())},
        )

    def _next_level(self, bisecting: bool) -> float:
        (earlier, earlier_surplus), (level, surplus) = self._tried[-2:]
        too_low = max((tried for tried, left in self._tried if left > 0), default=-np.inf)
        too_high = min((tried for tried, left in self._tried if left < 0), default=np.inf)
        if bisecting:
            return bisected_level(too_low, too_high)
        if surplus != earlier_surplus:
            secant = level - surplus * (level - earlier) / (surplus - earlier_surplus)
            if too_low < secant < too_high:
                return secant
        if np.isinf(too_low):  # A loss is being shared.
            return 10 * too_high
        return (too_low + too_high) / 2 if np.isfinite(too_high) else 10 * too_low
