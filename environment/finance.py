"""Turning investments into costs per year."""

import math
from typing import NamedTuple

from .settings import Fraction, Settings, Years


def sinking_fund_factor(rate: float, years: float) -> float:
    """The yearly deposit that grows to 1: `r / ((1 + r)^n - 1)`, or `1 / n` at no interest."""
    return 1 / years if rate == 0 else rate / math.expm1(years * math.log1p(rate))


def capital_recovery_factor(rate: float, years: float) -> float:
    """The yearly payment that repays 1: `r (1 + r)^n / ((1 + r)^n - 1)`."""
    return rate + sinking_fund_factor(rate, years)


class UnitCosts(NamedTuple):
    """What a kW or a kWh of equipment costs."""

    capital: float
    recovery: float
    """The part of the capital that is repaid each year, with interest."""
    upkeep: float = 0.0
    """A year."""

    @property
    def yearly(self) -> float:
        return self.capital * self.recovery + self.upkeep

    def over(self, hours: float) -> float:
        return float(self.yearly * hours / 8760)


class Finance(Settings):
    """The terms on which equipment is paid for."""

    discount_rate: Fraction = 0.12
    """Real interest a year; 0.12 is 12%."""
    project_years: Years = 20
    """The life of equipment that states none, and the years over which upkeep is spread."""

    def unit_costs(
        self, capital: float, reliability: float, life_years: float | None, upkeep: float = 0.0
    ) -> UnitCosts:
        """Each year, equipment costs

            capital * (recovery factor(discount_rate, life) + (1 - reliability) / project_years)

        and its `upkeep`. Repaying it over its own life pays for each replacement once. Without
        `life_years`, it lasts as long as the project.
        """
        recovery = capital_recovery_factor(self.discount_rate, life_years or self.project_years)
        return UnitCosts(
            capital, recovery, upkeep + capital * (1 - reliability) / self.project_years
        )

    def yearly_cost(
        self, capital: float, reliability: float, life_years: float | None = None
    ) -> float:
        return self.unit_costs(capital, reliability, life_years).yearly
