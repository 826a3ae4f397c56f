"""The members of a community, and the messages that they answer."""

from .bargaining_messages import (
    Allotment,
    Bill,
    GoAlone,
    Offer,
    PriceCheck,
    PriceSignal,
    ScheduleRequest,
)
from .messages import Message
from .operator import Operator
from .pricing_messages import Quote
from .pricing_operator import OperatorData
from .site import Site, SiteData
from .sizing_market import SizingMarket
from .tariff import Tariff
from .unit import Unit, UnitData
from .user import User, UserData

__all__ = [
    "Allotment",
    "Bill",
    "GoAlone",
    "Message",
    "Offer",
    "Operator",
    "OperatorData",
    "PriceCheck",
    "PriceSignal",
    "Quote",
    "ScheduleRequest",
    "Site",
    "SiteData",
    "SizingMarket",
    "Tariff",
    "Unit",
    "UnitData",
    "User",
    "UserData",
]
