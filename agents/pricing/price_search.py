"""The leader's search for one day's base prices."""

from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from ...environment.tariffs.retail import HourlyTariff
from ...solvers.arrays import Floats
from ...solvers.demand.price_step import PriceStep
from .dispatch import Dispatch, Dispatcher
from .equilibrium import Demand

Found = TypeVar("Found")
AfterRounds = Generator[Any, None, Found]
Sounding = Callable[[Floats, Floats], AfterRounds[Demand | None]]
"""Plays rounds under base prices, from a guess of the total load, to the equilibrium if it can."""

RESTARTS = 6
_MOST_STEPS = 40
# A climb is given up when this many more steps like its latest would not catch up with the best.
_HOPE = 3
# As parts of the band: the first step's reach, and a step too short to matter.
_FIRST_REACH = 0.3
_NO_STEP = 1e-4
# As a part of the money that the band lets the operator move.
_NO_GAIN = 1e-4


@dataclass(frozen=True, eq=False)
class Trial:
    """The users' load under some base prices, and how the operator would serve it."""

    demand: Demand
    dispatch: Dispatch
    value: float
    """The bills less the cost of supply."""

    @classmethod
    def of(cls, demand: Demand, dispatcher: Dispatcher) -> "Trial":
        dispatch = dispatcher.dispatch(demand.total_kw)
        return cls(demand, dispatch, demand.bills(dispatcher.clock) - dispatch.cost)


@dataclass
class _Climb:
    top: Trial
    reach: float = _FIRST_REACH
    idle_steps: int = 0
    """The latest steps in a row that gained next to nothing."""
    gains: list[float] = field(default_factory=list)

    def may_reach(self, value: float) -> bool:
        return len(self.gains) < 2 or self.top.value + _HOPE * max(self.gains[-2:]) >= value


class PriceSearch:
    """Climbs from several starts, by steps that are best for the load's present sensitivity.

    An hour that is too dear for any shiftable load is a plateau: a slightly lower price there
    draws nothing, so no climb finds out what a much lower one would. Restarts reopen such hours.
    """

    def __init__(
        self,
        tariff: HourlyTariff,
        preferred_kw: Floats,
        dispatcher: Dispatcher,
        sound: Sounding,
        known: Trial,
    ) -> None:
        self._tariff, self._preferred_kw = tariff, preferred_kw
        self._dispatcher, self._sound = dispatcher, sound
        self.best = known
        """The best so far, beginning with an equilibrium that is already known."""

    def run(self, restarts: int, rng: np.random.Generator) -> AfterRounds[Trial]:
        known = self.best
        if not self._tariff.leeway @ self._preferred_kw > 0:
            return known
        climbs = [_Climb(known)]
        for base in self._starts(known):
            if trial := (yield from self._try(base, known.demand.total_kw)):
                climbs.append(_Climb(trial))
        for climb in climbs:
            yield from self._climb(climb, steps=2)
        climbs.sort(key=lambda climb: climb.top.value)
        while climbs:
            yield from self._climb(climbs.pop())
        for count in range(restarts):
            base = self._tariff.allowed(self._shaken(count, rng), self._preferred_kw)
            if trial := (yield from self._try(base, self.best.demand.total_kw)):
                yield from self._climb(_Climb(trial))
        return self.best

    def _starts(self, known: Trial) -> Iterator[Floats]:
        """Prices that follow the cost of supply, and two that draw load to the cheap hours."""
        tariff, load_kw = self._tariff, self._preferred_kw
        cost = self._dispatcher.curve(load_kw).price_at(load_kw - self._dispatcher.pv_kw, "below")
        lowest, highest = tariff.base - tariff.leeway, tariff.base + tariff.leeway
        yield tariff.allowed(cost - tariff.slope * load_kw, load_kw, most_raise=np.inf)
        yield tariff.allowed(np.where(cost <= np.quantile(cost, 0.15), lowest, highest), load_kw)
        in_use = cost[known.demand.total_kw > load_kw].max(initial=cost.min())
        yield tariff.allowed(np.where(cost <= in_use, highest.min(), highest), load_kw)

    def _shaken(self, count: int, rng: np.random.Generator) -> Floats:
        """The best prices with some closed hours reopened; every third time, some closed too."""
        tariff, demand = self._tariff, self.best.demand
        flexibility = demand.flexibility.sum(axis=0)
        if not flexibility.any():
            return tariff.base + tariff.leeway * rng.uniform(-1, 1, len(flexibility))
        is_open, chance = flexibility > 0.3 * flexibility.max(), rng.random(len(flexibility))
        level = demand.price @ flexibility / flexibility.sum() - tariff.slope * self._preferred_kw
        base = np.where(~is_open & (chance < (0.5 if count else 1)), level, demand.base)
        closing = is_open & (chance < 0.3) & (count % 3 == 2)
        return np.where(closing, tariff.base + tariff.leeway, base)

    def _climb(self, climb: _Climb, steps: int = _MOST_STEPS) -> AfterRounds[None]:
        widest = self._tariff.leeway.max()
        no_gain = _NO_GAIN * self._tariff.leeway @ self._preferred_kw
        for _ in range(steps):
            if climb.idle_steps >= 2 or not climb.may_reach(self.best.value):
                return
            step, promise = self._proposal(climb.top.demand, climb.reach * widest)
            size = np.abs(step).max() / widest
            flat = promise + self._dispatcher.planning_cost(climb.top.dispatch) < no_gain
            if size < _NO_STEP or flat:
                climb.idle_steps = 2
                return
            trial, length = yield from self._along(climb.top, step)
            climb.reach = min(2 * climb.reach, 2) if length == 1 else size * length
            climb.idle_steps += 1
            if trial and (gained := trial.value - climb.top.value) > 0:
                climb.top = trial
                climb.gains.append(gained)
                if gained >= no_gain:
                    climb.idle_steps = 0

    def _along(self, top: Trial, step: Floats) -> AfterRounds[tuple[Trial | None, float]]:
        """The step, or the first shorter one that pays; and how much of the step that was."""
        for length in (1.0, 0.4):
            trial = yield from self._moved(top.demand, length * step)
            if trial and trial.value > top.value:
                return trial, length
        if trial:
            # The step has crossed a ridge, where users start or stop using an hour. Only from the
            # far side does the sensitivity show it.
            back, _ = self._proposal(trial.demand, np.abs(step).max() / 2)
            trial = yield from self._moved(trial.demand, back)
            if trial and trial.value > top.value:
                return trial, 0.3
        return (yield from self._moved(top.demand, 0.1 * step)), 0.1

    def _moved(self, demand: Demand, step: Floats) -> AfterRounds[Trial | None]:
        base = self._tariff.allowed(demand.base + step, self._preferred_kw)
        return (
            yield from self._try(base, demand.total_kw - demand.response @ (base - demand.base))
        )

    def _proposal(self, demand: Demand, reach: float) -> tuple[Floats, float]:
        tariff, response = self._tariff, demand.response
        passed_on = np.eye(len(response)) - tariff.slope[:, None] * response
        change = demand.base - tariff.base
        down, up = -tariff.leeway - change, tariff.leeway - change
        return self._programme.best(
            gain=demand.total_kw @ passed_on - demand.price @ response,
            curvature=response @ passed_on,
            net_kw=demand.total_kw - self._dispatcher.pv_kw,
            response=response,
            bounds=(np.maximum(down, -reach), np.minimum(up, reach)),
            budget=float(-change @ self._preferred_kw),
        )

    def _try(self, base: Floats, guess_kw: Floats) -> AfterRounds[Trial | None]:
        demand = yield from self._sound(base, guess_kw)
        if demand is None:
            return None
        trial = Trial.of(demand, self._dispatcher)
        if trial.value > self.best.value:
            self.best = trial
        return trial

    @cached_property
    def _programme(self) -> PriceStep:
        dispatcher, load_kw = self._dispatcher, self._preferred_kw
        curve = dispatcher.curve(np.full(len(load_kw), np.inf))
        units = float(load_kw.mean()), float(np.abs(self._tariff.base).max())
        return PriceStep(dispatcher.device.store, curve.prices, curve.kinks_kw, load_kw, units)
