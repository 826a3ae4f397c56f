"""The members of a community, and the messages that they answer."""

from ..environment.tariffs.retail import Tariff
from .bargaining.messages import (
    Allotment,
    Bill,
    GoAlone,
    Offer,
    PriceCheck,
    PriceSignal,
    ScheduleRequest,
)
from .bargaining.operator import Operator
from .bargaining.site import Site
from .bargaining.site_data import SiteData
from .messages import Message
from .pricing.messages import Quote
from .pricing.operator import OperatorData
from .pricing.user import User, UserData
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
