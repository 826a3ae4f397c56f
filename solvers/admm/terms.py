"""Terms: all that the rounds know of the costs and limits that link several steps or meters.

A term is a convex function of some sums of the meters' powers, such as a month's peak or a limit
on the group's import. No meter sees it. Instead the term keeps multipliers, which reach the meters
as surcharges on each kWh that they draw or feed in. The multipliers rise while the meters press on
the term, and fall when they do not. At the optimum they are what one more kW would cost it (Boyd
and Vandenberghe, "Convex Optimization", on Lagrange duality).
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..programme import Programme, Sum


class MeterPrices(NamedTuple):
    """What a kWh costs or earns each meter before any payment between members, (meters, steps).

    Attributes:
        imports: Paid for a kWh from the supplier.
        exports: Earned on a kWh to the supplier.
        bought: Still paid on a kWh from the group.
        sold: Still earned on a kWh to the group.
    """

    imports: Floats
    exports: Floats
    bought: Floats
    sold: Floats

    def at(self, community_price: Floats) -> tuple[Floats, Floats]:
        """What drawing costs and feeding in earns, if the group trades at that price, (steps,)."""
        draw_price = np.minimum(self.imports, self.bought + community_price)
        return draw_price, np.maximum(self.exports, self.sold + community_price)


class Pressure(NamedTuple):
    """How the meters would answer surcharges in this round. With `s` the surcharges, a meter

        draws max(free_kw[0] - give * s[0], 0) and feeds in max(free_kw[1] - give * s[1], 0)

    Attributes:
        free_kw: What each would draw and feed in without any surcharge, (2, meters, steps).
        give: The kW by which it gives way per unit of price; 0 where it is fixed, (meters, steps).
        surcharges: Of all terms together, per kWh, (2, meters, steps). A term moves them.
        prices: The tariffs.
        community_price: At which the meters trade with each other, (steps,).
        lost_load_price: Per kWh.
        shed_kw: Is filled with the load that a limit leaves unserved, (meters, steps).
    """

    free_kw: Floats
    give: Floats
    surcharges: Floats
    prices: MeterPrices
    community_price: Floats
    lost_load_price: float
    shed_kw: Floats


class Term(ABC):
    """Its `multipliers` have the shape (2, steps), start at 0, and are kept by whoever asks.

    `metered_kw` is what each meter draws and what it feeds in, (2, meters, steps).

    Attributes:
        meter: The row of the meter whose bill it is part of; None if it is the group's.
        bounds: The first step of each period that it links, then the number of steps.
    """

    meter: int | None
    bounds: Ints

    @abstractmethod
    def update(self, multipliers: Floats, pressure: Pressure) -> None:
        """Set the best multipliers under that pressure, and move the surcharges by the change."""

    @abstractmethod
    def bound(self, multipliers: Floats, surcharges: Floats) -> float:
        """Add to `surcharges` those of the multipliers, and return the rest of a lower bound.

        For any powers and any multipliers, the term must cost at least that rest plus what the
        powers pay in those surcharges.
        """

    @abstractmethod
    def cost(self, metered_kw: Floats) -> float:
        """What it truly costs, in money over the run."""

    @abstractmethod
    def constrain(self, programme: Programme, metered: Sequence[tuple[Sum, Sum]]) -> None:
        """Add its variables and rules to a MILP, given each meter's draw and feed."""

    def caps_kw(self, metered_kw: Floats) -> Floats:
        """The draw and the feed up to which it costs no more than now, (2, steps)."""
        return np.full((2, metered_kw.shape[-1]), np.inf)

    @property
    def usual_price(self) -> float:
        """Roughly what it adds to a kWh, by which the first penalty weights are scaled."""
        return 0.0
