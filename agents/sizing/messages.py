"""What generator and battery units say to each other while they choose their capacities."""

from typing import Annotated

from ...solvers.arrays import Floats
from ..messages.base import Message
from ..messages.labels import message


@message("Generator's profile", "unit", "everyone")
class GeneratorProfile(Message):
    """To everyone: what each kW of this generator could deliver in each hour."""

    output_per_kw: Annotated[Floats, "Output", "kW per kW built"]
    """In kW per kW of capacity."""


@message("Battery's profile", "unit", "everyone")
class StorageProfile(Message):
    """To everyone: how this battery behaves, whatever its size."""

    charge_efficiency: Annotated[float, "Charging efficiency"]
    """The part of the energy taken in that is stored."""
    discharge_efficiency: Annotated[float, "Discharging efficiency"]
    """The part of the energy drawn down that is delivered."""
    min_soc: Annotated[float, "Lowest state of charge"]
    """The part of its capacity that always stays in it."""
    power_kw: Annotated[float | None, "Power limit"]
    """A fixed limit on its power, if it has one."""
    duration_hours: float | None
    """Its capacity divided by its power, if that is what limits it."""


Profile = GeneratorProfile | StorageProfile


@message("Terms", "unit", "speaker")
class UnitTerms(Message):
    """To the speaker of the unit's coalition alone: its bounds, and what a kW or kWh costs it."""

    min_capacity: Annotated[float, "Least size", "kW or kWh"]
    """In kW, or for a battery in kWh."""
    max_capacity: Annotated[float, "Largest size", "kW or kWh"]
    """In the same unit."""
    yearly_cost: Annotated[float, "Cost a year", "money per kW or kWh"]
    """Capital and upkeep less salvage, for each kW or kWh."""

    def bound_at(self, capacity: float) -> str:
        """`lower` or `upper` if a capacity sits on that bound, or else `fixed` or `none`."""
        if self.min_capacity == self.max_capacity:
            return "fixed"
        # A search may stop just short of a bound.
        margin = 1e-4 * min(self.max_capacity - self.min_capacity, capacity)
        if capacity <= self.min_capacity + margin:
            return "lower"
        return "upper" if capacity >= self.max_capacity - margin else "none"


@message("Announced sizes", "speaker", "everyone")
class CapacityAnnouncement(Message):
    """To everyone: what a coalition's members would build."""

    units: tuple[str, ...]
    """The members' names."""
    capacities: Annotated[Floats, "Sizes", "kW or kWh"]
    """One for each, in kW, or for a battery in kWh."""
