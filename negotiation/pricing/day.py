"""The rounds of one day's pricing game."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ...agents.pricing.dispatch import DaySupply, Dispatch, SupplyDesk
from ...agents.pricing.equilibrium import Demand, DemandDesk, demand_after_turns
from ...agents.pricing.operator import PricingOperator
from ...agents.pricing.price_search import RESTARTS, AfterRounds, PriceSearch, Trial
from ...agents.pricing.user_group import UserCrowd
from ...environment import Battery, Environment
from ...environment.tariffs.retail import HourlyTariff
from ...solvers.arrays import Floats
from ...solvers.demand.regret import regrets
from ..core.model import RoundFigures, Rounds
from ..core.post import Post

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


@dataclass(frozen=True, eq=False)
class DayOutcome:
    """One way in which a day can go, as planned."""

    base: Floats
    price: Floats
    loads_kw: Floats
    """Each user's whole load, a row per user."""
    dispatch: Dispatch
    """The operator's plan, with its `battery_kw` and `net_kw`."""
    profit: float
    """After the cost of the PV and of owning the battery, and before any forecast penalty."""


class PricingDay:
    """The users' equilibrium under the reference tariff, then the leader's search per battery.

    `environment`, `tariff` and `supply` cover the one day, which the crowd must have started. Once
    `play` has ended, `outcomes` holds, for each of `batteries`, a `DayOutcome` by name.
    """

    def __init__(
        self,
        post: Post,
        environment: Environment,
        tariff: HourlyTariff,
        operator: PricingOperator,
        crowd: UserCrowd,
        supply: DaySupply,
        batteries: Sequence[Battery],
        rules: Rules,
    ) -> None:
        self._post, self._tariff, self._operator, self._crowd = post, tariff, operator, crowd
        self._rules, self._loads, self.date = rules, crowd.today, environment.clock.days[0]
        self._desks = [SupplyDesk(environment, battery, supply) for battery in batteries]
        self._pv_cost = operator.pv_cost(supply.pv_kw)
        self._search: PriceSearch | None = None
        self._phase, self._desk = NO_GAME, self._desks[0]
        self.latest: Demand
        """What the plans of the latest round add up to."""
        self.outcomes: list[dict[str, DayOutcome]] = []
        self.regrets = np.zeros(len(crowd.names))
        """Each user's greatest regret in any equilibrium among the outcomes."""
        self.max_regret = 0.0
        """The greatest of those, over the users that follow the standard rule."""
        self.settled = True
        """False if the rounds ran out before an equilibrium that is among the outcomes."""
        self.dropped_trials = 0

    @property
    def converged(self) -> bool:
        return self.settled and self.max_regret <= MAX_REGRET

    @property
    def regret(self) -> float:
        """The most that a standard user could save alone on the latest plans, as a part."""
        return self._worst(self._regrets_at(self.latest))

    def play(self) -> Rounds:
        preferred = self._introduce()
        yield self._figures()
        self._phase = FIXED_TARIFF
        fixed = yield from self._settle(self._tariff.base, preferred.total_kw)
        leads = [fixed]
        for desk in self._desks if self.settled else ():
            self._phase, self._desk = "search", desk
            self._search = search = PriceSearch(self._tariff, preferred.total_kw, desk, self._sound)
            # Seeded by the date, so that a day does not depend on those played before it.
            rng = np.random.default_rng([self._rules.seed, self.date.toordinal()])
            known = _best_of(leads, desk)
            yield from search.run(known, self._rules.restarts, rng)
            if (best := search.best.demand) is not known.demand:
                self._phase = STACKELBERG
                leads.append((yield from self._settle(best.base, best.assumed_kw)))
        for desk in self._desks:
            found = Trial.of(preferred, desk), Trial.of(fixed, desk), _best_of(leads, desk)
            outcomes = (self._outcome(trial, desk) for trial in found)
            self.outcomes.append(dict(zip(OUTCOMES, outcomes, strict=True)))

    def _introduce(self) -> Demand:
        wishes = self._post.deliver(self._crowd.introduce(self._operator.name))
        loads_kw, tariff = wishes.each["load_kw"], self._tariff
        rigid = np.broadcast_to(0.0, loads_kw.shape)
        self.latest = Demand(tariff.base, tariff.slope, loads_kw, rigid, loads_kw.sum(axis=0))
        return self.latest

    def _settle(self, base: Floats, guess_kw: Floats) -> AfterRounds[Demand]:
        """An equilibrium that is reported, and so is certified."""
        self.settled &= yield from self._equilibrium(base, guess_kw, EXACT)
        self.regrets = np.maximum(self.regrets, self._regrets_at(self.latest))
        self.max_regret = self._worst(self.regrets)
        return self.latest

    def _sound(self, base: Floats, guess_kw: Floats) -> AfterRounds[Demand | None]:
        if (yield from self._equilibrium(base, guess_kw, _TRIAL)):
            return self.latest
        self.dropped_trials += 1
        return None

    def _equilibrium(self, base: Floats, guess_kw: Floats, tolerance: float) -> AfterRounds[bool]:
        if self._rules.protocol == "one-at-a-time":
            # Turns creep up on the equilibrium, so a small move does not yet mean a small error.
            return (yield from self._take_turns(base, max(tolerance / 100, EXACT)))
        desk = DemandDesk(self._operator.name, base, self._tariff.slope, len(self._crowd.names))
        quotes, deliver = desk.quotes(guess_kw, tolerance), self._post.deliver
        quote = next(quotes)
        for _ in range(self._rules.max_rounds):
            plans = deliver(self._crowd.plan(deliver(quote)))
            try:
                quote, done = quotes.send(plans), False
            except StopIteration:
                done = True
            self.latest = desk.latest
            yield self._figures()
            if done:
                return True
        return False

    def _take_turns(self, base: Floats, tolerance: float) -> AfterRounds[bool]:
        slope = self._tariff.slope
        for _ in range(self._rules.max_rounds):
            before_kw = self.latest.loads_kw
            quotes, plans = self._crowd.take_turns(self._operator.name, base, slope, before_kw)
            self._post.deliver(quotes)
            self.latest = demand_after_turns(base, slope, before_kw, self._post.deliver(plans))
            yield self._figures()
            if self.latest.within(tolerance):
                return True
        return False

    def _regrets_at(self, demand: Demand) -> Floats:
        return regrets(self._loads, demand.base, demand.slope, demand.loads_kw)

    def _worst(self, user_regrets: Floats) -> float:
        return float(np.delete(user_regrets, self._crowd.custom).max(initial=0.0))

    def _outcome(self, trial: Trial, desk: SupplyDesk) -> DayOutcome:
        demand, profit = trial.demand, self._profit(trial, desk)
        return DayOutcome(demand.base, demand.price, demand.loads_kw, trial.dispatch, profit)

    def _profit(self, trial: Trial, desk: SupplyDesk) -> float:
        owning = self._pv_cost + self._operator.battery_cost(desk.battery)
        return float(trial.demand.price @ trial.demand.total_kw) - trial.dispatch.cost - owning

    def _figures(self) -> RoundFigures:
        latest, search = self.latest, self._search
        return {
            "day": self.date.isoformat(),
            "phase": self._phase,
            "peak_kw": float(latest.total_kw.max()),
            "user_bills": float(latest.price @ latest.total_kw),
            "mismatch_kw": latest.mismatch_kw,
            "max_regret": self.max_regret,
            "battery_kwh": self._desk.battery.capacity_kwh if search else np.nan,
            "best_profit": self._profit(search.best, self._desk) if search else np.nan,
        }


def _best_of(demands: Sequence[Demand], desk: SupplyDesk) -> Trial:
    """The users do not see the battery, so an equilibrium found for one size holds for all."""
    return max((Trial.of(demand, desk) for demand in demands), key=lambda trial: trial.value)
