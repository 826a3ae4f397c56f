"""Turning investments into costs per year."""

import math

from .settings import Fraction, Settings, Years


def sinking_fund_factor(rate: float, years: float) -> float:
    """The yearly deposit that grows to 1: `r / ((1 + r)^n - 1)`, or `1 / n` at no interest."""
    return 1 / years if rate == 0 else rate / math.expm1(years * math.log1p(rate))


def capital_recovery_factor(rate: float, years: float) -> float:
    """The yearly payment that repays 1: `r (1 + r)^n / ((1 + r)^n - 1)`."""
    return rate + sinking_fund_factor(rate, years)


class Finance(Settings):
    """The terms on which equipment is paid for."""

    discount_rate: Fraction = 0.12
    """Real interest a year; 0.12 is 12%."""
    project_years: Years = 20
    """The life of equipment that states none, and the years over which upkeep is spread."""

    def yearly_cost(
        self, capital: float, reliability: float, life_years: float | None = None
    ) -> float:
        """What equipment costs a year.

            capital * (recovery factor(discount_rate, life) + (1 - reliability) / project_years)

        Repaying it over its own life pays for each replacement once. Without `life_years`, it lasts
        as long as the project.
        """
        recovery = capital_recovery_factor(self.discount_rate, life_years or self.project_years)
        return capital * (recovery + (1 - reliability) / self.project_years)
