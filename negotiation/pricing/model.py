"""The operator sets prices and picks a battery; the users respond to the prices and each other."""

from collections.abc import Sequence
from typing import get_args

import numpy as np

from ...agents.messages.base import EVERYONE
from ...agents.operator.operator import OPERATOR
from ...agents.pricing.messages import TariffNotice
from ...agents.pricing.operator import OperatorData, PricingOperator
from ...agents.pricing.price_search import RESTARTS
from ...agents.pricing.user import User, UserData
from ...agents.pricing.user_group import UserGroup
from ...environment import Battery, Environment, InputError
from ...environment.errors import suggest
from ...environment.tariffs.grid import capped_export_notes
from ...environment.tariffs.retail import Tariff
from ...solvers.arrays import Floats
from ..core.games import RoundFigures, Rounds, watched
from ..core.model import AgentClasses, NegotiationModel, check_members, class_for
from ..core.trace import TraceLevel
from .day import MAX_REGRET, MAX_ROUNDS, OUTCOMES, STACKELBERG, Protocol, Rules
from .game import BatteryChoice, PricingGame
from .outcome import PricingOutcome, join_days


class PricingModel(NegotiationModel):
    """One game a day, then the choice of the battery that earns most over all the days.

    The operator leads by setting each hour's base price, and the users follow with the one Nash
    equilibrium of their load shifting (Naz et al.). Each day gives three outcomes: "no-game",
    "fixed-tariff" and "stackelberg".

    Args:
        environment: Hourly steps, and the grid from which the operator buys.
        users: Each user's private data.
        tariff: The reference tariff, and how far the operator may move it.
        operator: Its PV, batteries and costs. Default: it has none.
        protocol: Whether users answer each quote "all-at-once", or "one-at-a-time".
        restarts: How often, for each day and battery, the search restarts from its best prices.
            Fewer than 2 also leave out its last stages, which matter most with few users.
        max_rounds: The most rounds for each equilibrium of the users.
        agent_classes: Maps a user's name to a subclass of `User`.
        seed: Seeds the restarts.
        trace: How much of each message to keep: "off", "summary", "full", or None for what fits.

    Attributes:
        users: The user agents, in the order given.
        max_regret: The most that a standard user could have saved alone in any equilibrium so
            far, as a part of its cost.
        regrets: That figure for each user. Like the next three, it is set by the last round.
        profits: For each outcome, the operator's profit with each of its batteries.
        battery: The operator's choice.
        outcomes: Prices, loads and dispatch with that battery, by the outcome's name.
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
        environment.clock.require_hourly("the pricing game")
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
        leader = class_for(OPERATOR, PricingOperator, classes)
        self.operator = leader(self, operator or OperatorData(), environment)
        self.users = [class_for(data.name, User, classes)(self, data) for data in users]
        self.user_group = UserGroup(self.users, environment.clock, self.tariff.slope)
        rules = Rules(protocol, restarts, max_rounds, int(seed or 0))
        self._game = PricingGame(
            self.post, environment, self.tariff, self.operator, self.user_group, rules
        )
        self.regrets, self.max_regret = np.zeros(len(users)), 0.0
        self.profits = {name: np.zeros(len(self.operator.batteries)) for name in OUTCOMES}
        self.battery: Battery | None = None
        self.outcomes: dict[str, PricingOutcome] = {}

    @property
    def hours(self) -> slice:
        """The hours of the day being played, or after the last round those of the last day."""
        return self.environment.clock.day_steps[self._day_number]

    @property
    def base(self) -> Floats:
        """The base prices of the current day, as they stand after the latest round."""
        if self.outcomes:
            return self.outcomes[STACKELBERG].base[self.hours]
        return self._game.day.latest.base if self._game.day else self.tariff.base[self.hours]

    @property
    def load_kw(self) -> Floats:
        """The users' total load on the current day, as planned in the latest round."""
        if self.outcomes:
            return self.outcomes[STACKELBERG].dispatch.load_kw[self.hours]
        return self._game.day.latest.total_kw if self._game.day else self.preferred_load_kw

    @property
    def preferred_load_kw(self) -> Floats:
        """The users' total load on the current day if nobody shifted."""
        return (self.user_group.today.fixed_kw + self.user_group.today.preferred_kw).sum(axis=0)

    @property
    def price(self) -> Floats:
        """What a kWh costs in each hour of the current day, at `base` and `load_kw`."""
        return self.tariff.during(self.hours).price(self.load_kw, self.base)

    @property
    def regret(self) -> float:
        """The most that a user could save alone on the latest plans; NaN before the first round."""
        if self.outcomes:
            return self.max_regret
        return self._game.day.regret if self._game.day else np.nan

    @property
    def progress(self) -> str:
        """A few words on how far the negotiation has come."""
        days = len(self.environment.clock.days)
        return f"day {self._day_number + 1:,} of {days:,}, round {self.round:,}"

    @property
    def _day_number(self) -> int:
        return (self._game.day.date - self.environment.clock.days[0]).days if self._game.day else 0

    def play(self) -> Rounds:
        days = range(len(self.environment.clock.days))
        game = self._game.choose_battery(days, self.operator.pv_kw)
        yield self._conclude((yield from watched(game, self._watch)))

    def _watch(self, figures: RoundFigures) -> RoundFigures:
        self.max_regret = max(self.max_regret, figures["max_regret"])
        return figures | {"max_regret": self.max_regret}

    def _conclude(self, choice: BatteryChoice) -> RoundFigures:
        self.battery, self.profits = self.operator.batteries[choice.chosen], choice.profits
        self.regrets = np.max([day.regrets for day in choice.days], axis=0)
        self.max_regret = max(day.max_regret for day in choice.days)
        played = [day.outcomes[choice.chosen] for day in choice.days]
        self.outcomes = {
            name: join_days([day[name] for day in played], self.profits[name][choice.chosen])
            for name in OUTCOMES
        }
        final = self.outcomes[STACKELBERG]
        self.post.day = None
        self.post.deliver(TariffNotice(sender=OPERATOR, receiver=EVERYONE, base=final.base))
        self.running, self.converged = False, all(day.converged for day in choice.days)
        self._add_notes(choice)
        return self.history[-1] | {
            "round": self.post.round,
            "phase": "notice",
            "peak_kw": float(self.load_kw.max()),
            "user_bills": self.environment.clock.during(self.hours).total(
                self.price * self.load_kw
            ),
            "max_regret": self.max_regret,
            "battery_kwh": self.battery.capacity_kwh,
            "best_profit": played[-1][STACKELBERG].operator_profit,
        }

    def _add_notes(self, choice: BatteryChoice) -> None:
        if days := [day.date for day in choice.days if not day.converged]:
            self.notes.append(
                f"Not converged on {len(days):,} of the days, first on {days[0]}: the users' plans "
                f"had not settled within max_rounds, or leave a regret above {MAX_REGRET:g} (the "
                f"largest is {self.max_regret:.1e}). Raise pricing.max_rounds."
            )
        if dropped := sum(day.dropped_trials for day in choice.days):
            self.notes.append(
                f"The operator dropped {dropped:,} trial prices, under which the "
                "users had not settled within max_rounds. Better prices may exist."
            )
        if custom := self.user_group.custom:
            names = ", ".join(self.user_group.names[row] for row in custom[:10])
            self.notes.append(
                f"Own rules are followed by {names}{' and others' if len(custom) > 10 else ''}. "
                "max_regret leaves them out; players.csv has their regret by the standard cost."
            )
        self.notes += capped_export_notes(self.environment.grid, self.environment.clock)
