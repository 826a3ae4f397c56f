"""The members of a community, and the messages that they exchange."""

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
from .site import Site, SiteData

__all__ = [
    "Allotment",
    "Bill",
    "GoAlone",
    "Message",
    "Offer",
    "Operator",
    "PriceCheck",
    "PriceSignal",
    "ScheduleRequest",
    "Site",
    "SiteData",
]
