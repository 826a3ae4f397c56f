"""The messages with which parties react together. Prices are per kWh."""

from dataclasses import dataclass

from ...solvers.arrays import Floats
from ..messages import Message


@dataclass(frozen=True, kw_only=True, eq=False)
class Readiness(Message):
    """What a party plans for the steps ahead, each of shape `(steps,)`."""

    net_kw: Floats
    curtailable_kw: Floats
    claim: Floats
    """How much it has that can react. Any change of the group's need is shared by these."""


@dataclass(frozen=True, kw_only=True, eq=False)
class ExpectedPrices(Message):
    """What a kWh would cost the group in the steps ahead, if its need differed from the plan."""

    prices: Floats
    """Ascending, shape `(steps, pieces)`."""
    headroom_kw: Floats
    """The extra need at which each price gives way to the next, shape `(steps, pieces - 1)`."""
    margins_kw: Floats
    """Quantiles of the group's forecast error, shape `(outlooks, steps)`."""
    all_claims: Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class StepBid(Message):
    """The least net power that a party can have in this step, and what it would pay for more."""

    step: int
    lowest_kw: float
    prices: Floats
    """Descending."""
    widths_kw: Floats
    """How much more it would take at up to each of those."""


@dataclass(frozen=True, kw_only=True, eq=False)
class StepClearing(Message):
    """A party's net power in this step, and the price at which the bids balanced."""

    step: int
    net_kw: float
    price: float
