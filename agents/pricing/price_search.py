"""The leader's search for one day's base prices."""

from collections.abc import Callable, Generator
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from ...environment.tariffs.retail import HourlyTariff
from ...solvers.arrays import Floats
from ...solvers.demand.price_step import PriceStep, Proposal
from .dispatch import Dispatch, Dispatcher
from .equilibrium import Demand
from .price_moves import PriceMoves
from .ridges import Face, RidgeMap, Sides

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
# Gains are parts of the money that the band lets the operator move.
_NO_GAIN = 1e-4
# The signs of many summits: restarts and ridges still gained that much, or so few users decide.
_LATE_GAIN = 2e-3
_FEW_USERS = 10
_STILL_HOLDS = 3 * _NO_GAIN
_SWAPS_PER_RESTART = 4
_MOST_SWEEPS = 4
# How many of a face's walls the programme is told about.
_WALLS = 48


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

    def rise_to(self, trial: Trial | None, no_gain: float) -> bool:
        """Move to the trial if it is better, and say whether it was."""
        if not trial or trial.value <= self.top.value:
            return False
        self.gains.append(trial.value - self.top.value)
        self.top = trial
        if self.gains[-1] >= no_gain:
            self.idle_steps = 0
        return True

    def may_reach(self, value: float) -> bool:
        return len(self.gains) < 2 or self.top.value + _HOPE * max(self.gains[-2:]) >= value


class PriceSearch:
    """Climbs from several starts, by steps that are best for the load's present sensitivity.

    An hour that is too dear for any shiftable load is a plateau: a slightly lower price there
    draws nothing, so no climb finds out what a much lower one would. Restarts reopen such hours.

    Where a user starts or stops using an hour, the profit has a ridge, which a climb keeps stepping
    across. A walk follows it instead. With few users there are many summits, between which the
    search hops by opening and closing single hours. Fewer than two restarts ask for a quick search,
    which neither walks nor hops.
    """

    def __init__(
        self,
        tariff: HourlyTariff,
        preferred: Demand,
        dispatcher: Dispatcher,
        sound: Sounding,
        known: Trial,
    ) -> None:
        self._tariff, self._preferred_kw = tariff, preferred.total_kw
        self._moves = PriceMoves(tariff, preferred.total_kw)
        self._ridges = RidgeMap(preferred, known.demand)
        self._stake = float(tariff.leeway @ preferred.total_kw)
        """The money that the band lets the operator move."""
        self._no_gain = _NO_GAIN * self._stake
        self._programmes: dict[int, PriceStep] = {}
        self._dispatcher, self._sound = dispatcher, sound
        self.best = known
        """The best so far, beginning with an equilibrium that is already known."""

    def run(self, restarts: int, rng: np.random.Generator) -> AfterRounds[Trial]:
        if not self._stake > 0:
            return self.best
        known = self.best
        yield from self._climb_from_starts()
        climbed = self.best.value
        for count in range(restarts):
            base = self._moves.shaken(self.best.demand, count, rng)
            if trial := (yield from self._try(base, self.best.demand.total_kw)):
                yield from self._climb(_Climb(trial))
        if restarts >= 2:
            yield from self._walk(_Climb(self.best))
            if self._looks_rugged(known, climbed):
                yield from self._hop(_SWAPS_PER_RESTART * restarts, rng)
        return self.best

    def _looks_rugged(self, known: Trial, climbed: float) -> bool:
        """`climbed` is the best value before the restarts."""
        if self.best.value - climbed > _LATE_GAIN * self._stake:
            return True
        # Prices that were found for another battery, and still hold, have been hopped from.
        searched = not np.array_equal(known.demand.base, self._tariff.base)
        if searched and self.best.value - known.value < _STILL_HOLDS * self._stake:
            return False
        return self.best.demand.deciding_users <= _FEW_USERS

    def _climb_from_starts(self) -> AfterRounds[None]:
        known, dispatcher, load_kw = self.best, self._dispatcher, self._preferred_kw
        cost = dispatcher.curve(load_kw).price_at(load_kw - dispatcher.pv_kw, "below")
        climbs = [_Climb(known)]
        for base in self._moves.starts(cost, known.demand):
            if trial := (yield from self._try(base, known.demand.total_kw)):
                climbs.append(_Climb(trial))
        for climb in climbs:
            yield from self._climb(climb, steps=2)
        climbs.sort(key=lambda climb: climb.top.value)
        while climbs:
            yield from self._climb(climbs.pop())

    def _hop(self, swaps: int, rng: np.random.Generator) -> AfterRounds[None]:
        """Walk up from each neighbour of the best prices, until a whole sweep finds none better."""
        hours = len(self._preferred_kw)
        sweep, idle_moves = rng.permutation(hours + swaps).tolist(), 0
        for move in sweep * _MOST_SWEEPS:
            demand, value = self.best.demand, self.best.value
            is_open = self._ridges.open_hours(demand)
            if move < hours:
                neighbours = self._moves.toggled(demand, is_open, move)
            else:
                neighbours = self._moves.swapped(demand, is_open, rng)
            for base in neighbours:
                if trial := (yield from self._moved(demand, base - demand.base)):
                    yield from self._walk(_Climb(trial))
            idle_moves = 0 if self.best.value > value + self._no_gain else idle_moves + 1
            if idle_moves == len(sweep):
                return

    def _climb(self, climb: _Climb, steps: int = _MOST_STEPS) -> AfterRounds[None]:
        widest = self._tariff.leeway.max()
        for _ in range(steps):
            if climb.idle_steps >= 2 or not climb.may_reach(self.best.value):
                return
            if not (proposal := self._proposal(climb.top.demand, climb.reach * widest)):
                return
            step = proposal.step
            size = np.abs(step).max() / widest
            if size < _NO_STEP or self._promise(proposal, climb.top) < self._no_gain:
                climb.idle_steps = 2
                return
            trial, length = yield from self._along(climb.top, step)
            climb.reach = min(2 * climb.reach, 2) if length == 1 else size * length
            climb.idle_steps += 1
            climb.rise_to(trial, self._no_gain)

    def _along(self, top: Trial, step: Floats) -> AfterRounds[tuple[Trial | None, float]]:
        """The step, or the first shorter one that pays; and how much of the step that was."""
        for length in (1.0, 0.4):
            trial = yield from self._moved(top.demand, length * step)
            if trial and trial.value > top.value:
                return trial, length
        # The step has crossed a ridge, where users start or stop using an hour. Only from the far
        # side does the sensitivity show it.
        if trial and (back := self._proposal(trial.demand, np.abs(step).max() / 2)):
            trial = yield from self._moved(trial.demand, back.step)
            if trial and trial.value > top.value:
                return trial, 0.3
        return (yield from self._moved(top.demand, 0.1 * step)), 0.1

    def _moved(self, demand: Demand, step: Floats) -> AfterRounds[Trial | None]:
        base = self._tariff.allowed(demand.base + step, self._preferred_kw)
        return (
            yield from self._try(base, demand.total_kw - demand.response @ (base - demand.base))
        )

    def _walk(self, climb: _Climb) -> AfterRounds[None]:
        """To the top of one face, and on through the walls that held it back, while that pays."""
        sides: Sides = {}
        record = self.best.value
        from_below = climb.top.value < record - self._no_gain
        for _ in range(_MOST_STEPS):
            face = self._ridges.face(climb.top.demand, sides)
            if not (proposal := self._proposal(face.demand, np.inf, face)):
                return
            step, beyond = face.follow(proposal)
            climb.idle_steps += 1
            if self._promise(proposal, climb.top) > 0.1 * self._no_gain:
                trial = yield from self._moved(face.demand, step)
                # A step that fails has met a bound that was not known, and now is.
                if not climb.rise_to(trial, self._no_gain) and climb.idle_steps < 3:
                    continue
            lead = climb.top.value - record
            if from_below and abs(lead) < 0.1 * self._no_gain:
                return  # Back on the summit that was known.
            patience = 1 if lead < 0 and climb.gains else 2
            if not beyond or climb.idle_steps >= patience or not climb.may_reach(record):
                return
            sides = beyond

    def _promise(self, proposal: Proposal, top: Trial) -> float:
        return proposal.earnings + self._dispatcher.planning_cost(top.dispatch)

    def _proposal(self, demand: Demand, reach: float, face: Face | None = None) -> Proposal | None:
        tariff, response, passed_on = self._tariff, demand.response, demand.passed_on
        change = demand.base - tariff.base
        down, up = -tariff.leeway - change, tariff.leeway - change
        return self._programme(_WALLS if face else 0).best(
            gain=demand.total_kw @ passed_on - demand.price @ response,
            curvature=response @ passed_on,
            net_kw=demand.total_kw - self._dispatcher.pv_kw,
            response=response,
            bounds=(np.maximum(down, -reach), np.minimum(up, reach)),
            budget=float(-change @ self._preferred_kw),
            walls=face.walls[:_WALLS] if face else None,
            room=face.room[:_WALLS] if face else None,
        )

    def _try(self, base: Floats, guess_kw: Floats) -> AfterRounds[Trial | None]:
        demand = yield from self._sound(base, guess_kw)
        if demand is None:
            return None
        self._ridges.learn(demand)
        trial = Trial.of(demand, self._dispatcher)
        if trial.value > self.best.value:
            self.best = trial
        return trial

    def _programme(self, walls: int) -> PriceStep:
        if walls not in self._programmes:
            store, load_kw = self._dispatcher.device.store, self._preferred_kw
            curve = self._dispatcher.curve(np.full(len(load_kw), np.inf))
            units = float(load_kw.mean()), float(np.abs(self._tariff.base).max())
            self._programmes[walls] = PriceStep(
                store, curve.prices, curve.kinks_kw, load_kw, units, walls
            )
        return self._programmes[walls]
