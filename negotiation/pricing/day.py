"""The rounds of one day's pricing game."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ...agents.pricing.dispatch import DaySupply, Dispatcher
from ...agents.pricing.equilibrium import Demand, EquilibriumSearch, demand_after_turns
from ...agents.pricing.operator import PricingOperator
from ...agents.pricing.price_search import RESTARTS, AfterRounds, PriceSearch, Trial
from ...agents.pricing.user_group import UserGroup
from ...environment import Battery, Environment
from ...environment.tariffs.retail import HourlyTariff
from ...solvers.arrays import Floats
from ...solvers.demand.regret import regrets
from ..core.games import Game, RoundFigures
from ..core.post import Post
from .outcome import PricingOutcome

Protocol = Literal["all-at-once", "one-at-a-time"]
OUTCOMES = NO_GAME, FIXED_TARIFF, STACKELBERG = "no-game", "fixed-tariff", "stackelberg"
MAX_ROUNDS = 5000
MAX_REGRET = 1e-6
# The mismatch allowed, as a part of the peak load: in a result, and in a price that is only tried.
EXACT = 1e-9
_TRIAL = 1e-4


@dataclass(frozen=True)
class Rules:
    """How each day is played. `max_rounds` holds for each equilibrium."""

    protocol: Protocol = "all-at-once"
    restarts: int = RESTARTS
    max_rounds: int = MAX_ROUNDS
    seed: int = 0


@dataclass(frozen=True)
class DayResult:
    date: dt.date
    outcomes: list[dict[str, PricingOutcome]]
    """For each battery, by name."""
    regrets: Floats
    """Each user's greatest regret in any equilibrium among the outcomes."""
    max_regret: float
    """The greatest of those, over the users that follow the standard rule."""
    converged: bool
    dropped_trials: int


@dataclass
class Setting:
    """Who plays, and on what terms, over the whole clock."""

    post: Post
    environment: Environment
    tariff: HourlyTariff
    operator: PricingOperator
    users: UserGroup
    rules: Rules


class PricingDay:
    """The users' equilibrium under the reference tariff, then the leader's search per battery.

    `supply` covers the day's `hours`, which the users must have turned to. The day
    opens with their preferred loads, and `latest` is what the latest round's plans add up to.
    """

    def __init__(
        self, setting: Setting, hours: slice, supply: DaySupply, batteries: Sequence[Battery]
    ) -> None:
        post, operator, users = setting.post, setting.operator, setting.users
        environment, tariff = setting.environment.during(hours), setting.tariff.during(hours)
        self._post, self._tariff, self._operator, self._users = post, tariff, operator, users
        self._rules, self._loads, self._clock = setting.rules, users.today, environment.clock
        self.date = self._clock.days[0]
        self._dispatchers = [Dispatcher(environment, battery, supply) for battery in batteries]
        self._pv_cost = operator.pv_cost(supply.pv_kw, self._clock)
        self._search: PriceSearch | None = None
        self._phase, self._dispatcher = NO_GAME, self._dispatchers[0]
        loads_kw = post.deliver(users.introduce(operator.name)).each["load_kw"]
        rigid = np.broadcast_to(0.0, loads_kw.shape)
        self.latest = Demand(tariff.base, tariff.slope, loads_kw, rigid, loads_kw.sum(axis=0))
        self._regrets, self._max_regret = np.zeros(len(users.names)), 0.0
        self._settled, self._dropped_trials = True, 0

    @property
    def regret(self) -> float:
        """The most that a standard user could save alone on the latest plans, as a part."""
        return self._worst(self._regrets_at(self.latest))

    def play(self) -> Game[DayResult]:
        preferred = self.latest
        yield self._figures(settled=True)
        self._phase = FIXED_TARIFF
        fixed = yield from self._settle(self._tariff.base, preferred.total_kw)
        leads = [fixed]
        for dispatcher in self._dispatchers if self._settled else ():
            self._phase, self._dispatcher, known = "search", dispatcher, _best_of(leads, dispatcher)
            self._search = PriceSearch(self._tariff, preferred, dispatcher, self._sound, known)
            # Seeded by the date, so that a day does not depend on those played before it.
            rng = np.random.default_rng([self._rules.seed, self.date.toordinal()])
            if (best := (yield from self._search.run(self._rules.restarts, rng))) is not known:
                self._phase = STACKELBERG
                leads.append((yield from self._settle(best.demand.base, best.demand.assumed_kw)))
        outcomes = []
        for one in self._dispatchers:
            found = Trial.of(preferred, one), Trial.of(fixed, one), _best_of(leads, one)
            outcomes.append(
                {n: self._outcome(t, one) for n, t in zip(OUTCOMES, found, strict=True)}
            )
        converged = self._settled and self._max_regret <= MAX_REGRET
        return DayResult(
            self.date, outcomes, self._regrets, self._max_regret, converged, self._dropped_trials
        )

    def _settle(self, base: Floats, guess_kw: Floats) -> AfterRounds[Demand]:
        """An equilibrium that is reported, and so is certified."""
        self._settled &= yield from self._equilibrium(base, guess_kw, EXACT)
        self._regrets = np.maximum(self._regrets, self._regrets_at(self.latest))
        self._max_regret = self._worst(self._regrets)
        return self.latest

    def _sound(self, base: Floats, guess_kw: Floats) -> AfterRounds[Demand | None]:
        if (yield from self._equilibrium(base, guess_kw, _TRIAL)):
            return self.latest
        self._dropped_trials += 1
        return None

    def _equilibrium(self, base: Floats, guess_kw: Floats, tolerance: float) -> AfterRounds[bool]:
        if self._rules.protocol == "one-at-a-time":
            # Turns creep up on the equilibrium, so a small move does not yet mean a small error.
            return (yield from self._take_turns(base, max(tolerance / 100, EXACT)))
        terms = base, self._tariff.slope, len(self._users.names), guess_kw, tolerance
        search, deliver = EquilibriumSearch(self._operator.name, *terms), self._post.deliver
        for _ in range(self._rules.max_rounds):
            self.latest = search.hear(**deliver(self._users.plan(deliver(search.quote()))).each)
            yield self._figures(search.settled)
            if search.settled:
                return True
        return False

    def _take_turns(self, base: Floats, tolerance: float) -> AfterRounds[bool]:
        slope = self._tariff.slope
        for _ in range(self._rules.max_rounds):
            before_kw = self.latest.loads_kw
            quotes, plans = self._users.take_turns(self._operator.name, base, slope, before_kw)
            self._post.deliver(quotes)
            self.latest = demand_after_turns(base, slope, before_kw, self._post.deliver(plans))
            yield self._figures(settled := self.latest.within(tolerance))
            if settled:
                return True
        return False

    def _regrets_at(self, demand: Demand) -> Floats:
        return regrets(self._loads, demand.base, demand.slope, demand.loads_kw)

    def _worst(self, user_regrets: Floats) -> float:
        return float(np.delete(user_regrets, self._users.custom).max(initial=0.0))

    def _outcome(self, trial: Trial, dispatcher: Dispatcher) -> PricingOutcome:
        demand, profit = trial.demand, self._profit(trial, dispatcher)
        return PricingOutcome(demand.base, demand.price, demand.loads_kw, trial.dispatch, profit)

    def _profit(self, trial: Trial, dispatcher: Dispatcher) -> float:
        owning = self._pv_cost + self._operator.battery_cost(dispatcher.battery, self._clock)
        return trial.value - owning

    def _figures(self, settled: bool) -> RoundFigures:
        latest, search = self.latest, self._search
        return {
            "day": self.date.isoformat(),
            "phase": self._phase,
            "peak_kw": float(latest.total_kw.max()),
            "user_bills": latest.bills(self._clock),
            "mismatch_kw": latest.mismatch_kw,
            "settled": int(settled),
            "max_regret": self._max_regret,
            "battery_kwh": self._dispatcher.battery.capacity_kwh if search else np.nan,
            "best_profit": self._profit(search.best, self._dispatcher) if search else np.nan,
        }


def _best_of(demands: Sequence[Demand], dispatcher: Dispatcher) -> Trial:
    """The users do not see the battery, so an equilibrium found for one size holds for all."""
    return max((Trial.of(demand, dispatcher) for demand in demands), key=lambda trial: trial.value)
