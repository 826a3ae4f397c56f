"""The Mesa models. One `step()` is one round of messages."""

from .bargaining import BargainingModel
from .community import CommunityModel
from .pricing import PricingModel
from .sizing import SizingModel

__all__ = ["BargainingModel", "CommunityModel", "PricingModel", "SizingModel"]
