"""The pricing game over several days, and the operator's choice of battery."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ...agents.pricing.dispatch import DaySupply
from ...environment import Battery
from ...solvers.arrays import Floats
from ..core.games import Game
from .day import OUTCOMES, STACKELBERG, DayResult, PricingDay, Setting


@dataclass(frozen=True)
class BatteryChoice:
    days: list[DayResult]
    profits: dict[str, Floats]
    """For each outcome, the operator's profit over those days with each of its batteries."""

    @property
    def chosen(self) -> int:
        """The battery that earns most; of those that earn the same but for rounding, the first."""
        profits = self.profits[STACKELBERG]
        return int(np.argmax(profits >= profits.max() - 1e-9 * np.abs(profits).max()))


@dataclass
class PricingGame(Setting):
    """The operator and its users over the whole clock. `day` is the one being played."""

    day: PricingDay | None = None

    def play_day(
        self, hours: slice, supply: DaySupply, batteries: Sequence[Battery], *forecasts_kw: Floats
    ) -> Game[DayResult]:
        """The forecasts, if given, stand in for the users' fixed and preferred loads."""
        self.post.game = "pricing"
        self.post.day = self.environment.clock.local_times[hours.start].date()
        self.users.start_day(hours, *forecasts_kw)
        self.day = PricingDay(self, hours, supply, batteries)
        return self.day.play()

    def choose_battery(self, days: Iterable[int], pv_kw: Floats) -> Game[BatteryChoice]:
        """Play those days of the clock with each of the operator's batteries."""
        clock, batteries, played = self.environment.clock, self.operator.batteries, []
        profits = {name: np.zeros(len(batteries)) for name in OUTCOMES}
        for day in days:
            hours, count = clock.day_steps[day], clock.day_counts[day]
            played.append((yield from self.play_day(hours, DaySupply(pv_kw[hours]), batteries)))
            for name, profit in profits.items():
                profit += [
                    count * outcomes[name].operator_profit for outcomes in played[-1].outcomes
                ]
        return BatteryChoice(played, profits)
