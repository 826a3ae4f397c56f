"""The operator's work towards a split that it has to search for.

Two offers reveal what each site would pay at most, and how strongly it claims a gain. The operator
searches on that, and puts what it finds to the sites.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ...solvers.arrays import Floats, Ints
from ...solvers.cooperative.nash_product import FreePayments, SplitSpace
from ...solvers.cooperative.price_levels import PriceLevels
from ...solvers.search.base import Search
from ..messages import EVERYONE, Bundle
from .coordinator import SchedulingDesk
from .messages import Bid, Bill, Offer, PricedBill


class ProposalDesk:
    """With `levels`, money moves only as energy times a transfer price; without, freely."""

    def __init__(self, name: str, schedule: SchedulingDesk, levels: Sequence[float] | None) -> None:
        self._name, self._schedule, self._levels = name, schedule, levels
        self._heard: list[Floats] = []
        self.prices: Floats | None = None
        """The latest price between each two sites."""

    @property
    def surplus(self) -> float:
        """What the latest bids would leave over after the grid is paid."""
        return float(self._heard[-1].sum()) - self._schedule.grid_bill

    def offer(self) -> Offer:
        level = (abs(self.surplus) / len(self._heard[0]) or 1.0) if self._heard else 0.0
        return Offer(sender=self._name, receiver=EVERYONE, gain_per_power=level)

    def hear_bids(self, bids: Bundle[Bid]) -> None:
        self._sites = bids.sender
        self._heard.append(bids.each["payment"])

    def space(self) -> SplitSpace:
        """The splits that can be reached, as the bids show them."""
        most, claimed = self._heard
        powers = np.maximum(most - claimed, 1e-300)
        if self._levels is None:
            return FreePayments(float(most.sum()) - self._schedule.grid_bill, powers)
        unpaid_gains = most - self._schedule.own_grid_bills
        return PriceLevels(unpaid_gains, self._schedule.transfers_kwh, self._levels, powers)

    def searched(self, space: SplitSpace, search: Search, seed: int) -> Bundle[Bill]:
        point = space.search(search, seed).point
        if isinstance(space, PriceLevels):
            return self._priced(space, space.choice_at(point))
        self.gains = space.gains_at(point)
        payments = self._heard[0] - self.gains
        return Bundle(Bill, sender=self._name, receiver=self._sites, each={"payment": payments})

    def improving(self, space: PriceLevels, seconds: float) -> Iterator[Bundle[Bill]]:
        return (self._priced(space, choice) for choice in space.improving_choices(seconds))

    def _priced(self, space: PriceLevels, choice: Ints) -> Bundle[Bill]:
        self.gains, self.prices = space.gains(space.levels[choice]), space.price_table(choice)
        each = {"payment": self._heard[0] - self.gains, "prices": self.prices}
        return Bundle(PricedBill, sender=self._name, receiver=self._sites, each=each)
