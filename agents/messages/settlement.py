"""The messages with which the saving is shared out."""

from typing import Annotated

from ...solvers.arrays import Floats
from .base import Message
from .labels import MONEY, message


@message("Offer", "operator", "everyone")
class Offer(Message):
    """A proposed gain for each unit of bargaining power."""

    gain_per_power: Annotated[float, "Gain per unit of bargaining power", MONEY]
    """Money over the whole period. A site's claim is this times its bargaining power."""


@message("Bid", "site", "operator")
class Bid(Message):
    """What a site would pay towards the community's grid bill under an offer."""

    payment: float
    """Money over the whole period; negative if the site asks to be paid."""


@message("Bill", "operator", "site")
class Bill(Message):
    """What a site is asked to pay, once the bids cover the grid bill."""

    payment: float
    """Money over the whole period, to the operator; negative if the site is paid."""


@message("Bill with prices", "operator", "site")
class PricedBill(Bill):
    """A bill for the site's own use of the grid, and its trade at a price for each other site."""

    prices: Floats
    """One for each site, in the sites' order."""


@message("Verdict", "site", "operator")
class Verdict(Message):
    """Whether a site prefers its bill to going alone."""

    accepted: bool
    """One refusal ends the deal."""
