"""The operator sets prices and picks a battery; the users respond to the prices and each other."""

from collections.abc import Sequence
from itertools import pairwise
from typing import get_args

import numpy as np

from ...agents.bargaining.operator import OPERATOR
from ...agents.messages import EVERYONE
from ...agents.pricing.dispatch import DaySupply
from ...agents.pricing.messages import TariffNotice
from ...agents.pricing.operator import OperatorData, PricingOperator
from ...agents.pricing.price_search import RESTARTS
from ...agents.pricing.user import User, UserData
from ...agents.pricing.user_group import UserCrowd
from ...environment import Battery, Environment, InputError
from ...environment.errors import suggest
from ...environment.tariffs.retail import Tariff
from ...solvers.arrays import Floats
from ..core.model import (
    AgentClasses,
    NegotiationModel,
    RoundFigures,
    Rounds,
    check_members,
    class_for,
)
from ..core.trace import TraceLevel
from .day import (
    MAX_REGRET,
    MAX_ROUNDS,
    OUTCOMES,
    STACKELBERG,
    DayOutcome,
    PricingDay,
    Protocol,
    Rules,
)
from .outcome import PricingOutcome, join_days


class PricingModel(NegotiationModel):
    """One game a day, then the choice of the battery that earns most over all the days.

    `max_rounds` holds for each equilibrium of the users. `agent_classes` maps a user's name to a
    subclass of `User`.
    """

    def __init__(
        self,
        environment: Environment,
        users: Sequence[UserData],
        tariff: Tariff,
        operator: OperatorData | None = None,
        *,
        protocol: Protocol = "all-at-once",
        restarts: int = RESTARTS,
        max_rounds: int = MAX_ROUNDS,
        agent_classes: AgentClasses | None = None,
        seed: int | None = 0,
        trace: TraceLevel | None = None,
    ) -> None:
        super().__init__(seed=seed, trace=trace)
        if not users or max_rounds < 1 or restarts < 0:
            raise InputError(
                "pricing needs a user, max_rounds of 1 or more and restarts of 0 or more."
            )
        if protocol not in get_args(Protocol):
            hint = suggest(str(protocol), get_args(Protocol))
            raise InputError(f"'{protocol}' is not a protocol. {hint}")
        classes = agent_classes or {}
        check_members([data.name for data in users], classes)
        self.post.game = "pricing"
        self.environment, self.tariff = environment, tariff.hourly(environment.clock.hours)
        self._rules = Rules(protocol, restarts, max_rounds, int(seed or 0))
        leader = class_for(OPERATOR, PricingOperator, classes)
        self.operator = leader(self, operator or OperatorData(), environment)
        self.users = [class_for(data.name, User, classes)(self, data) for data in users]
        self.crowd = UserCrowd(self.users, environment.clock, self.tariff.slope)
        self.hours = slice(*environment.clock.day_bounds[:2])
        """The hours of the day being played, or after the last round those of the last day."""
        self.regrets = np.zeros(len(users))
        """Each user's greatest regret on any finished day."""
        self.max_regret = 0.0
        self.profits = {name: np.zeros(len(self.operator.batteries)) for name in OUTCOMES}
        """For each outcome, the operator's profit so far with each of its batteries."""
        self.battery: Battery | None = None
        """The operator's choice, set by the last round."""
        self.outcomes: dict[str, PricingOutcome] = {}
        """With that battery, by name. Set by the last round."""
        self._day: PricingDay | None = None
        self._unsettled_days: list[str] = []
        self._dropped_trials = 0

    @property
    def base(self) -> Floats:
        """The base prices of the current day, as they stand after the latest round."""
        if self.outcomes:
            return self.outcomes[STACKELBERG].base[self.hours]
        return self._day.latest.base if self._day else self.tariff.base[self.hours]

    @property
    def load_kw(self) -> Floats:
        """The users' total load on the current day, as planned in the latest round."""
        if self.outcomes:
            return self.outcomes[STACKELBERG].dispatch.load_kw[self.hours]
        return self._day.latest.total_kw if self._day else self.preferred_load_kw

    @property
    def preferred_load_kw(self) -> Floats:
        """The users' total load on the current day if nobody shifted."""
        return (self.crowd.today.fixed_kw + self.crowd.today.preferred_kw).sum(axis=0)

    @property
    def price(self) -> Floats:
        """What a kWh costs in each hour of the current day, at `base` and `load_kw`."""
        return self.base + self.tariff.slope[self.hours] * self.load_kw

    @property
    def regret(self) -> float:
        """The most that a user could save alone on the latest plans; NaN before the first round."""
        if self.outcomes:
            return self.max_regret
        return self._day.regret if self._day else np.nan

    @property
    def progress(self) -> str:
        days = self.environment.clock.days
        day = (self._day.date - days[0]).days + 1 if self._day else 1
        return f"day {day:,} of {len(days):,}, round {self.round:,}"

    def play(self) -> Rounds:
        bounds, played = self.environment.clock.day_bounds, []
        for first, stop in pairwise(bounds):
            day = self._start_day(slice(int(first), int(stop)))
            for figures in day.play():
                yield figures | {"max_regret": max(day.max_regret, self.max_regret)}
            self._book(day)
            played.append(day.outcomes)
        yield self._conclude(played)

    def _start_day(self, hours: slice) -> PricingDay:
        self.hours = hours
        self.crowd.start_day(hours)
        self._day = PricingDay(
            self.post,
            self.environment.during(hours),
            self.tariff.during(hours),
            self.operator,
            self.crowd,
            DaySupply(self.operator.pv_kw[hours]),
            self.operator.batteries,
            self._rules,
        )
        self.post.day = self._day.date
        return self._day

    def _book(self, day: PricingDay) -> None:
        weight = self.environment.clock.weights[self.hours.start]
        for name, profits in self.profits.items():
            profits += [weight * outcomes[name].profit for outcomes in day.outcomes]
        self.regrets = np.maximum(self.regrets, day.regrets)
        self.max_regret = max(self.max_regret, day.max_regret)
        self._dropped_trials += day.dropped_trials
        if not day.converged:
            self._unsettled_days.append(day.date.isoformat())

    def _conclude(self, played: list[list[dict[str, DayOutcome]]]) -> RoundFigures:
        profits = self.profits[STACKELBERG]
        # Of batteries that earn the same but for rounding, the first.
        chosen = int(np.argmax(profits >= profits.max() - 1e-9 * np.abs(profits).max()))
        self.battery = self.operator.batteries[chosen]
        self.outcomes = {
            name: join_days([day[chosen][name] for day in played], self.profits[name][chosen])
            for name in OUTCOMES
        }
        final = self.outcomes[STACKELBERG]
        self.post.day = None
        self.post.deliver(TariffNotice(sender=OPERATOR, receiver=EVERYONE, base=final.base))
        self.running, self.converged = False, not self._unsettled_days
        self._add_notes()
        return self.history[-1] | {
            "round": self.post.round,
            "phase": "notice",
            "peak_kw": float(self.load_kw.max()),
            "user_bills": float(self.price @ self.load_kw),
            "max_regret": self.max_regret,
            "battery_kwh": self.battery.capacity_kwh,
            "best_profit": played[-1][chosen][STACKELBERG].profit,
        }

    def _add_notes(self) -> None:
        if days := self._unsettled_days:
            self.notes.append(
                f"Not converged on {len(days):,} of the days, first on {days[0]}: the users' plans "
                f"had not settled within max_rounds, or leave a regret above {MAX_REGRET:g} (the "
                f"largest is {self.max_regret:.1e}). Raise pricing.max_rounds."
            )
        if self._dropped_trials:
            self.notes.append(
                f"The operator dropped {self._dropped_trials:,} trial prices, under which the "
                "users had not settled within max_rounds. Better prices may exist."
            )
        if custom := self.crowd.custom:
            names = ", ".join(self.crowd.names[row] for row in custom[:10])
            self.notes.append(
                f"Own rules are followed by {names}{' and others' if len(custom) > 10 else ''}. "
                "max_regret leaves them out; players.csv has their regret by the standard cost."
            )
        if hours := self.environment.grid.capped_hours:
            self.notes.append(
                f"In {hours:,} hours the export price is above the import price. The battery is "
                "planned with the import price for both there, and profits use the true prices."
            )
