"""The messages with which a day is closed, once its hours have been played."""

from dataclasses import dataclass

from ...solvers.arrays import Floats
from ..messages import Message


@dataclass(frozen=True, kw_only=True, eq=False)
class MeterReading(Message):
    """What a member needed in each hour, and how much more that was than forecast."""

    net_kw: Floats
    error_kw: Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class DayBill(Message):
    """What a member pays the operator for the day, and how much of that is for its errors."""

    payment: float
    imbalance: float
