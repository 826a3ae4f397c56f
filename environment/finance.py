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
    """The years over which capital is repaid."""

    def yearly_cost(
        self, capital: float, reliability: float, life_years: float | None = None
    ) -> float:
        """Repayment, upkeep, and savings to replace equipment that the project outlasts.

        After Oladejo's thesis, section 4.2.
        """
        cost = capital * capital_recovery_factor(self.discount_rate, self.project_years)
        cost += capital * (1 - reliability) / self.project_years
        if life_years is not None and life_years < self.project_years:
            cost += capital * sinking_fund_factor(self.discount_rate, life_years)
        return cost
