"""The messages with which parties react together, and close a day. Prices are per kWh."""

from dataclasses import dataclass

from ...solvers.arrays import Floats
from .base import Message


@dataclass(frozen=True, kw_only=True, eq=False)
class Readiness(Message):
    """What a party plans for the steps ahead, each of shape `(steps,)`."""

    net_kw: Floats
    """Its planned net position."""
    curtailable_kw: Floats
    """The generation that it expects to use, and could cut."""
    claim: Floats
    """How much it has that can react. Any change of the group's need is shared by these."""


@dataclass(frozen=True, kw_only=True, eq=False)
class ExpectedPrices(Message):
    """What a kWh would cost the group in the steps ahead, if its need differed from the plan."""

    prices: Floats
    """From the lowest up, shape `(steps, pieces)`."""
    headroom_kw: Floats
    """The extra need at which each price gives way to the next, shape `(steps, pieces - 1)`."""
    margins_kw: Floats
    """Quantiles of the group's forecast error, shape `(outlooks, steps)`."""
    all_claims: Floats
    """The sum of the parties' claims."""


@dataclass(frozen=True, kw_only=True, eq=False)
class StepBid(Message):
    """The least net power that a party can have in this step, and what it would pay for more."""

    step: int
    """The step of the day, counted from 0."""
    lowest_kw: float
    """Its net position if every store gives all that it can."""
    prices: Floats
    """What it would pay for each further block of power, from the highest down."""
    widths_kw: Floats
    """How much more it would take at up to each of those."""


@dataclass(frozen=True, kw_only=True, eq=False)
class StepClearing(Message):
    """A party's net power in this step, and the price at which the bids balanced."""

    step: int
    """The step of the day, counted from 0."""
    net_kw: float
    """The net position that the party is to keep."""
    price: float
    """What one more kWh is worth to the group."""


@dataclass(frozen=True, kw_only=True, eq=False)
class MeterReading(Message):
    """What a member needed in each hour, and how much more that was than forecast."""

    net_kw: Floats
    """What it drew, less what it fed in."""
    error_kw: Floats
    """Negative where it needed less than forecast."""


@dataclass(frozen=True, kw_only=True, eq=False)
class DayBill(Message):
    """What a member pays the operator for the day, and how much of that is for its errors."""

    payment: float
    """Negative if the member is paid."""
    imbalance: float
    """The part of the payment that its forecast errors caused."""
