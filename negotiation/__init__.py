"""The Mesa models. One `step()` is one round of messages."""

from .bargaining.model import BargainingModel
from .bargaining.split_rule import Group, SplitRule
from .community.model import CommunityModel
from .pricing.model import PricingModel
from .sizing.model import SizingModel

__all__ = ["BargainingModel", "CommunityModel", "Group", "PricingModel", "SizingModel", "SplitRule"]
