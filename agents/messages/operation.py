"""The messages with which parties react together, and close a day. Prices are per kWh."""

from typing import Annotated

from ...solvers.arrays import Floats
from .base import Message
from .labels import MONEY, message


@message("Readiness to react", "site", "operator")
class Readiness(Message):
    """What a party plans for the steps ahead, each of shape `(steps,)`."""

    net_kw: Annotated[Floats, "Net load"]
    """Its planned net position."""
    curtailable_kw: Annotated[Floats, "Output that may be cut"]
    """The generation that it expects to use, and could cut."""
    claim: Annotated[Floats, "Room to react", "kWh"]
    """How much it has that can react. Any change of the group's need is shared by these."""


@message("Expected prices", "operator", "everyone")
class ExpectedPrices(Message):
    """What a kWh would cost the group in the steps ahead, if its need differed from the plan."""

    prices: Floats
    """From the lowest up, shape `(steps, pieces)`."""
    headroom_kw: Annotated[Floats, "Room to each next price"]
    """The extra need at which each price gives way to the next, shape `(steps, pieces - 1)`."""
    margins_kw: Annotated[Floats, "Likely forecast errors"]
    """Quantiles of the group's forecast error, shape `(outlooks, steps)`."""
    all_claims: Annotated[Floats, "The group's room to react", "kWh"]
    """The sum of the parties' claims."""
    room_kw: Annotated[Floats | None, "Room within the limits"] = None
    """How far the need of own meters may fall and rise under a limit on their sum, `(steps, 2)`."""


@message("Bid for a step", "site", "operator")
class StepBid(Message):
    """The least net power that a party can have in this step, and what it would pay for more."""

    step: int
    """The step of the day, counted from 0."""
    lowest_kw: Annotated[float, "Lowest net load"]
    """Its net position if every store gives all that it can."""
    prices: Floats
    """What it would pay for each further block of power, from the highest down."""
    widths_kw: Annotated[Floats, "Power at each price"]
    """How much more it would take at up to each of those."""


@message("Result of a step", "operator", "site")
class StepClearing(Message):
    """A party's net power in this step, and the price at which the bids balanced."""

    step: int
    """The step of the day, counted from 0."""
    net_kw: Annotated[float, "Net load"]
    """The net position that the party is to keep."""
    price: float
    """What one more kWh is worth to the group."""


@message("Meter reading", "member", "operator")
class MeterReading(Message):
    """What a member needed in each hour, and how much more that was than forecast."""

    net_kw: Annotated[Floats, "Net load"]
    """What it drew, less what it fed in."""
    error_kw: Annotated[Floats, "Need beyond the forecast"]
    """Negative where it needed less than forecast."""


@message("Day's bill", "operator", "member")
class DayBill(Message):
    """What a member pays the operator for the day, and how much of that is for its errors."""

    payment: float
    """Negative if the member is paid."""
    imbalance: Annotated[float, "Of which for forecast errors", MONEY]
    """The part of the payment that its forecast errors caused."""
