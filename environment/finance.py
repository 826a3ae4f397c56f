"""Turning investments into costs per year, and into a payback time."""

import math
from collections.abc import Iterable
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
    life_years: float = math.inf
    project_years: float = math.inf

    @property
    def purchase_years(self) -> list[float]:
        """It is bought in year 0, and again at the end of each life before the project's end."""
        if self.life_years >= self.project_years:
            return [0.0]
        lives = math.ceil(self.project_years / self.life_years - 1e-9)
        return [number * self.life_years for number in range(lives)]

    @property
    def yearly(self) -> float:
        return self.capital * self.recovery + self.upkeep

    def over(self, hours: float) -> float:
        return float(self.yearly * hours / 8760)


def payback_years(
    outlays: Iterable[tuple[float, float]], yearly_saving: float, project_years: float
) -> float | None:
    """When `yearly_saving * years - outlays so far` turns positive for good, without interest.

    Each outlay is a year and an amount. None if nothing is spent, or if that sum is still negative
    at the project's end. What the equipment is worth by then does not count.
    """
    if yearly_saving <= 0:
        return None
    spent, payback = 0.0, None
    for year, amount in sorted(outlays):
        spent += amount
        if spent > yearly_saving * year * (1 + 1e-9):  # Touching zero is not turning negative.
            payback = spent / yearly_saving
    return payback if payback is not None and payback <= project_years else None


class Finance(Settings):
    """The terms on which equipment is paid for."""

    discount_rate: Fraction = 0.12
    """Real interest a year; 0.12 is 12%."""
    project_years: Years = 20
    """The years within which a project has to pay for itself, and over which upkeep is spread. It
    is also the life of equipment that states none."""

    def unit_costs(
        self, capital: float, reliability: float, life_years: float | None, upkeep: float = 0.0
    ) -> UnitCosts:
        """Each year, equipment costs

            capital * (recovery factor(discount_rate, life) + (1 - reliability) / project_years)

        and its `upkeep`. Repaying it over its own life pays for each replacement once. Without
        `life_years`, it lasts as long as the project.
        """
        life_years = life_years or self.project_years
        recovery = capital_recovery_factor(self.discount_rate, life_years)
        upkeep += capital * (1 - reliability) / self.project_years
        return UnitCosts(capital, recovery, upkeep, life_years, self.project_years)

    def yearly_cost(
        self, capital: float, reliability: float, life_years: float | None = None
    ) -> float:
        return self.unit_costs(capital, reliability, life_years).yearly
