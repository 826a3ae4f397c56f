"""What generator and battery units say to each other while they choose their capacities."""

from dataclasses import dataclass

from ...solvers.arrays import Floats
from ..messages.base import Message


@dataclass(frozen=True, kw_only=True, eq=False)
class GeneratorProfile(Message):
    """To everyone: what each kW of this generator could deliver in each hour."""

    output_per_kw: Floats
    """In kW per kW of capacity."""


@dataclass(frozen=True, kw_only=True, eq=False)
class StorageProfile(Message):
    """To everyone: how this battery behaves, whatever its size."""

    charge_efficiency: float
    """The part of the energy taken in that is stored."""
    discharge_efficiency: float
    """The part of the energy drawn down that is delivered."""
    min_soc: float
    """The part of its capacity that always stays in it."""
    power_kw: float | None
    """A fixed limit on its power, if it has one."""
    duration_hours: float | None
    """Its capacity divided by its power, if that is what limits it."""


Profile = GeneratorProfile | StorageProfile


@dataclass(frozen=True, kw_only=True, eq=False)
class UnitTerms(Message):
    """To the speaker of the unit's coalition alone: its bounds, and what a kW or kWh costs it."""

    min_capacity: float
    """In kW, or for a battery in kWh."""
    max_capacity: float
    """In the same unit."""
    yearly_cost: float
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


@dataclass(frozen=True, kw_only=True, eq=False)
class CapacityAnnouncement(Message):
    """To everyone: what a coalition's members would build."""

    units: tuple[str, ...]
    """The members' names."""
    capacities: Floats
    """One for each, in kW, or for a battery in kWh."""
