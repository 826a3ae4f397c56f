"""The members of a community, and the messages that they answer."""

from ..environment.tariffs.retail import Tariff
from .messages.base import Message
from .messages.scheduling import Allotment, GoAlone, PriceCheck, PriceSignal, ScheduleRequest
from .messages.settlement import Bill, Offer
from .operator.operator import Operator
from .pricing.messages import Quote
from .pricing.operator import OperatorData
from .pricing.user import User, UserData
from .site.data import SiteData
from .site.site import Site
from .sizing.market import SizingMarket
from .sizing.unit import Unit, UnitData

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
