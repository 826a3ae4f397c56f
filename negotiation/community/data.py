"""What a community is made of, and the rules by which it lives from day to day."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated

from pydantic import Field, Strict

from ...agents import OperatorData, SiteData, UnitData, UserData
from ...agents.reacting.situation import Control
from ...agents.sizing.market import ContractMarket
from ...environment import Environment
from ...environment.settings import Count, Positive, Settings
from ...environment.tariffs.retail import Tariff
from ...forecasting.forecaster import Effort
from ...solvers.arrays import Bools
from ..pricing.day import Rules
from ..scheduling.game import SchedulingRules
from ..settlement.game import SettlementKind
from ..sizing.game import SizingRules

PERFECT = "perfect"
HISTORY_DAYS = 28


class Operation(Settings):
    """Living day by day: plans are made on forecasts, and bills on what really happens."""

    control: Control = "react"
    """How stores act within the day: on what their energy is worth, by the plan, or as an inverter.
    """
    forecaster: str = "garima"
    """Any of garima, carima, persistence, arima, bp, svm, gsae and perfect."""
    effort: Effort = "light"
    """How long each forecaster searches."""
    history_days: Annotated[int, Strict(), Field(ge=0)] | None = None
    """The days before `time.start`, or else the data's first, to learn and size on. Default: 28,
    or none if the forecaster is perfect and no size has to be chosen."""
    plan_days: Annotated[Count, Field(le=7)] = 2
    """How many days each plan covers. Only the first is carried out."""
    compare: tuple[str, ...] = ("persistence", PERFECT)
    """Other forecasters with which the same days are played, to price the forecast errors."""
    operator_bargaining_power: Positive = 1.0
    """The operator's weight beside the sites', when the day's saving is shared."""


@dataclass(frozen=True)
class SizingSetup:
    """The units, and their market over the history and the days after it."""

    units: Sequence[UnitData]
    market: ContractMarket
    rules: SizingRules
    structure: str | None = None
    """The coalitions in which they build, such as `wind+solar|battery`. Default: all together."""
    shapley: bool = True


@dataclass(frozen=True)
class Community:
    """Every series covers the environment's clock, whose first `history_days` are not played."""

    environment: Environment
    operation: Operation
    history_days: int
    sites: Sequence[SiteData] = ()
    assets: Sequence[SiteData] = ()
    users: Sequence[UserData] = ()
    tariff: Tariff | None = None
    operator: OperatorData = field(default_factory=OperatorData)
    sizing: SizingSetup | None = None
    pricing_rules: Rules = field(default_factory=Rules)
    scheduling_rules: SchedulingRules = field(default_factory=SchedulingRules)
    """For each day's bargaining."""
    settlement: SettlementKind = "payments"
    """How each day is settled: by "payments", or at the "sharing-price" or the "market" price."""
    unmeasured: Mapping[str, Bools] = field(default_factory=dict)
    """By member: the hours whose values were filled in rather than measured."""

    @property
    def history(self) -> slice:
        """The hours before the first day that is played."""
        return slice(0, int(self.environment.clock.day_bounds[self.history_days]))

    @property
    def unit_data(self) -> Sequence[UnitData]:
        return self.sizing.units if self.sizing else ()
