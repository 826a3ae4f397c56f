"""The operator's work towards a split that it has to search for.

Two offers reveal what each site would pay at most, and how strongly it claims a gain. The operator
searches on that, and puts what it finds to the sites.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...solvers.arrays import Floats, Ints
from ...solvers.cooperative.nash_product import FreePayments, SplitSpace
from ...solvers.cooperative.price_levels import PriceLevels
from ...solvers.search.base import Search
from ..messages.base import EVERYONE, Bundle
from ..messages.settlement import Bid, Bill, Offer, PricedBill
from .schedule import Schedule


class Proposal(NamedTuple):
    bills: Bundle[Bill]
    gains: Floats
    prices: Floats | None = None
    """Between each two sites, where money moves by transfer prices."""


class Mediator:
    """With `levels`, money moves only as energy times a transfer price; without, freely.

    The first `members` sites share the gain. The rest are the group's assets, and pay their bids.
    """

    def __init__(
        self, name: str, schedule: Schedule, levels: Sequence[float] | None, members: int
    ) -> None:
        self._name, self._schedule, self._levels, self._members = name, schedule, levels, members
        self._heard: list[Floats] = []

    @property
    def surplus(self) -> float:
        """What the latest bids would leave over after the grid is paid."""
        return float(self._heard[-1].sum()) - self._schedule.grid_bill

    def offer(self) -> Offer:
        level = (abs(self.surplus) / len(self._heard[0]) or 1.0) if self._heard else 0.0
        return Offer(sender=self._name, receiver=EVERYONE, gain_per_power=level)

    def hear_bids(self, bids: Bundle[Bid]) -> None:
        self._heard.append(bids.each["payment"])

    def space(self) -> SplitSpace:
        """The splits that can be reached, as the bids show them."""
        most, claimed = self._heard
        powers = np.maximum(most - claimed, 1e-300)[: self._members]
        if self._levels is None:
            return FreePayments(float(most.sum()) - self._schedule.grid_bill, powers)
        unpaid_gains = most - self._schedule.own_grid_bills
        return PriceLevels(unpaid_gains, self._schedule.transfers_kwh, self._levels, powers)

    def searched(self, space: SplitSpace, search: Search, seed: int) -> Proposal:
        point = space.search(search, seed).point
        if isinstance(space, PriceLevels):
            return self.priced(space, space.choice_at(point))
        return self._proposal(Bill, space.gains_at(point))

    def billed(self, gains: Floats) -> Proposal:
        """Bids that are shaded, or rounding, may not add up; all sites bear that equally."""
        return self._proposal(
            Bill,
            gains + (self._heard[0].sum() - self._schedule.grid_bill - gains.sum()) / len(gains),
        )

    def priced(self, space: PriceLevels, choice: Ints) -> Proposal:
        gains = space.gains(space.levels[choice])
        return self._proposal(PricedBill, gains, prices=space.price_table(choice))

    def _proposal(self, kind: type[Bill], gains: Floats, **more: Floats) -> Proposal:
        each = {
            "payment": self._heard[0] - np.pad(gains, (0, len(self._heard[0]) - len(gains))),
            **more,
        }
        bills = Bundle(kind, self._name, self._schedule.sites, each=each)
        return Proposal(bills, gains, **more)
