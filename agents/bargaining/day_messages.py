"""The messages with which a day is closed, once its hours have been played."""

from dataclasses import dataclass

from ...solvers.arrays import Floats
from ..messages import Message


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
