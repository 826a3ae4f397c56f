"""A diesel generator's range and fuel curve."""

from typing import Self

import numpy as np
from pydantic import model_validator

from ...solvers.arrays import Floats
from ...solvers.commitment.problem import CommitmentProblem, Generators
from ...solvers.supply_curve import SupplyCurve
from ..clock import Clock
from ..finance import Finance
from ..settings import Fraction, NotNegative, Positive, Settings


class Diesel(Settings):
    """Off, or between `min_kw` and `capacity_kw`. The fuel curve is that of Oladejo's thesis."""

    capacity_kw: Positive
    """The most it delivers."""
    min_kw: NotNegative = 0.0
    """The least it delivers while it runs."""
    fuel_price: NotNegative
    """The price of a litre."""
    litres_per_kwh: NotNegative = 0.246
    """The fuel for each kWh delivered."""
    no_load_litres_per_kw: NotNegative = 0.08415
    """The fuel for each hour that it runs, per kW of capacity."""
    capital_cost: NotNegative = 0.0
    """The price per kW of capacity."""
    reliability: Fraction = 1.0
    """Sets the upkeep: `capital * (1 - reliability)`, spread over the project's years."""

    @model_validator(mode="after")
    def _range_in_order(self) -> Self:
        if self.min_kw > self.capacity_kw:
            raise ValueError(
                f"min_kw ({self.min_kw:g}) is above capacity_kw ({self.capacity_kw:g}). Lower it."
            )
        return self

    def litres(self, output_kw: Floats) -> Floats:
        """The fuel burnt per hour at each output. At an output of 0 it is off and burns none."""
        no_load = self.no_load_litres_per_kw * self.capacity_kw
        return self.litres_per_kwh * output_kw + no_load * (output_kw > 0)

    def as_units(self) -> Generators:
        """Its range and its cost per kWh and per running hour, as the solvers take them."""
        per_kwh = self.fuel_price * self.litres_per_kwh
        per_hour = self.fuel_price * self.no_load_litres_per_kw * self.capacity_kw
        return Generators._make(
            np.array([[self.min_kw], [self.capacity_kw], [per_kwh], [per_hour]])
        )

    def yearly_cost(self, finance: Finance) -> float:
        """Capital and upkeep a year, on those terms."""
        return finance.yearly_cost(self.capital_cost * self.capacity_kw, self.reliability)


def commitment_problem(
    generators: Generators, curve: SupplyCurve, idle_kw: Floats, clock: Clock
) -> CommitmentProblem:
    return CommitmentProblem(generators, curve, idle_kw, clock.weights, clock.step_hours)
