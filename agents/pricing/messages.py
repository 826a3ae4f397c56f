"""The messages of the pricing game, in the order in which they first appear."""

from typing import Annotated

from ...solvers.arrays import Floats
from ..messages.base import Message
from ..messages.labels import PER_KWH, PER_KWH_AND_KW, message


@message("Preferred load", "user", "operator")
class PreferredLoad(Message):
    """What a user would use in each hour of the day if it shifted nothing."""

    load_kw: Floats
    """Its fixed and its shiftable load together."""


@message("Quote", "operator", "user")
class Quote(Message):
    """Plan the day as if a load `x` cost `price * x + own_slope / 2 * x^2`, plus its discomfort.

    `own_slope` is how users allow for their own effect on the price.
    """

    price: Floats
    """Per kWh, shape `(hours,)`, at the total load that the operator expects."""
    own_slope: Annotated[Floats, "Own effect on the price", PER_KWH_AND_KW]
    """Per kWh and kW, shape `(hours,)`."""
    inertia: Annotated[float, "Damping", PER_KWH_AND_KW]
    """To be added to the discomfort. It calms early rounds, and is zero in any that counts."""


@message("Planned load", "user", "operator")
class LoadPlan(Message):
    """A user's answer to a `Quote`."""

    load_kw: Floats
    """The whole load that costs it least under that quote."""
    flexibility: Annotated[Floats, "Give", "kW per unit of price"]
    """The kW by which each hour would give way per unit of price; zero where it cannot."""


@message("Final prices", "operator", "everyone")
class TariffNotice(Message):
    """The base prices that the operator has settled on."""

    base: Annotated[Floats, "Base price", PER_KWH]
    """For each hour of the whole period. The price is this plus the slope times the total load."""
