"""Equipment that may be built, at a size that its owner chooses."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from ...solvers.arrays import Floats
from ..clock import Clock
from ..errors import InputError
from ..finance import UnitCosts
from ..tariffs.items import Charge
from .battery import Battery

Kind = Literal["pv", "wind", "battery"]
SIZE_UNITS = {"pv": "kW", "wind": "kW", "battery": "kWh"}


class Purchase(NamedTuple):
    """Equipment of a settled size, whose cost counts in the rounds."""

    kind: Kind
    size: float
    costs: UnitCosts

    def charge(self, clock: Clock) -> Charge:
        name = {"pv": "PV", "battery": "a battery"}.get(self.kind, self.kind)
        rate = np.full(clock.steps, self.size * self.costs.over(1.0))
        unit, months = f"{SIZE_UNITS[self.kind]}-month", self.size * clock.months_per_hour
        return Charge(f"investment in {name}", "investment", unit, months, rate=rate)


@dataclass(frozen=True)
class Choice:
    """What a site may build.

    Attributes:
        kind: A site has at most one choice of each.
        unit: The output of a kW in each step, or a battery of 1 kWh.
        least: The smallest size, in kW or kWh.
        most: The largest.
        costs: Those of a unit.
    """

    kind: Kind
    unit: Floats | Battery
    least: float
    most: float
    costs: UnitCosts

    def __post_init__(self) -> None:
        if not 0 <= self.least <= self.most < float("inf"):
            raise InputError(f"a size cannot lie between {self.least:g} and {self.most:g}.")

    def battery(self, size: float) -> Battery:
        assert isinstance(self.unit, Battery)
        sizes = {"capacity_kwh": size, "power_kw": size * self.unit.power_kw}
        return self.unit.model_copy(update=sizes)
