"""The Mesa models. One `step()` is one round of messages."""

from typing import TYPE_CHECKING

from .core.exports import on_first_use

if TYPE_CHECKING:
    from .bargaining.model import BargainingModel
    from .community.model import CommunityModel
    from .pricing.model import PricingModel
    from .settlement.split_rule import Group, SplitRule
    from .sizing.model import SizingModel

__all__ = ["BargainingModel", "CommunityModel", "Group", "PricingModel", "SizingModel", "SplitRule"]

__getattr__ = on_first_use(
    __name__,
    {
        "bargaining.model": ("BargainingModel",),
        "settlement.split_rule": ("Group", "SplitRule"),
        "community.model": ("CommunityModel",),
        "pricing.model": ("PricingModel",),
        "sizing.model": ("SizingModel",),
    },
)


def __dir__() -> list[str]:
    return __all__
