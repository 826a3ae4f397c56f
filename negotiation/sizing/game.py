"""The rounds in which the coalitions of one structure answer each other's capacities."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import count
from typing import Literal

import numpy as np

from ...agents import SizingMarket, Unit
from ...agents.messages.base import EVERYONE
from ...agents.sizing.coalition import CoalitionView, Turn
from ...agents.sizing.messages import CapacityAnnouncement
from ...environment import InputError
from ...solvers.arrays import Floats
from ...solvers.search.base import Search
from ...solvers.search.scan import ScanSearch
from ..core.games import Game, RoundFigures
from ..core.post import Post
from .certificate import SizingCertificate
from .structures import Structure, label

Ending = Literal["equilibrium", "cycle", "unsettled", "stalled"]

# After each cycle, coalitions go a smaller part of the way to their best response.
_STEPS = (1.0, 0.5, 0.2)
# Where nobody moves but the check fails, coalitions search afresh, up to this many times in a row.
_MOST_STALLS = 3
# Distances as parts of the largest capacity. A start that ends within the first of a checked
# equilibrium has found it again; equilibria within the second are counted as one.
_SAME_POINT, _SAME_OUTCOME = 1e-3, 0.02


@dataclass(frozen=True)
class SizingRules:
    """How coalitions search, and when a game ends."""

    search: Search = ScanSearch()  # noqa: RUF009 (it is frozen)
    tolerance: float = 1e-3
    starts: int = 3
    rounds_per_start: int = 60

    def __post_init__(self) -> None:
        if self.starts < 1 or self.rounds_per_start < 1 or not self.tolerance > 0:
            raise InputError("sizing needs at least one start, one round and a positive tolerance.")


@dataclass(frozen=True)
class Attempt:
    """Where the rounds led from one start. Money is a year's."""

    start: int
    ending: Ending
    capacities: Floats
    profits: Floats
    regrets: Floats
    """One per coalition."""
    cycled: bool

    @property
    def total_profit(self) -> float:
        return float(self.profits.sum())

    @property
    def regret(self) -> float:
        return float(self.regrets.max())


@dataclass(frozen=True)
class SizingResult:
    """A finished game. The round that ended it is yet to be yielded: `last_round`."""

    label: str
    structure: Structure
    market: SizingMarket
    units: Sequence[Unit]
    certificate: SizingCertificate
    attempts: list[Attempt]
    path: list[tuple[int, int, Floats]]
    """The round, the start and the capacities, after each round of announcements."""
    last_round: RoundFigures

    @property
    def equilibria(self) -> list[Attempt]:
        return _equilibria(self.attempts)

    @property
    def outcome(self) -> Attempt:
        """The most profitable equilibrium or, if none was found, the point of least regret."""
        if len(self.structure) == 1:
            return max(self.attempts, key=lambda one: one.total_profit)
        return next(iter(self.equilibria), min(self.attempts, key=lambda one: one.regret))

    @property
    def gains(self) -> Floats:
        """Each unit's profit a year, less what it would be if nobody built anything."""
        return self.outcome.profits - self.certificate.unbuilt_profits

    @property
    def converged(self) -> bool:
        return self.outcome.ending == "equilibrium"


class SizingGame:
    """Coalitions take turns to announce their best capacities, from each of several starts.

    The units may live in any model whose post is given. The default structure is the grand
    coalition. Regret is held against `reference_profit`, or else against the game's own total.
    `opening` replaces the capacities of the first start.
    """

    def __init__(
        self,
        post: Post,
        market: SizingMarket,
        units: Sequence[Unit],
        structure: Structure | None = None,
        rules: SizingRules | None = None,
        *,
        seed: int = 0,
        reference_profit: float | None = None,
        opening: Floats | None = None,
    ) -> None:
        self._post, self.market, self.units = post, market, units
        self.structure = structure or (tuple(range(len(units))),)
        self.label = label(self.structure, [unit.name for unit in units])
        self._rules, self._seed = rules or SizingRules(), seed
        self._reference_profit, self._opening = reference_profit, opening
        self.certificate = SizingCertificate(market, units)
        self.capacities, self.profits = np.zeros(len(units)), np.zeros(len(units))
        """As last announced."""
        self._attempts: list[Attempt] = []
        self._path: list[tuple[int, int, Floats]] = []
        self._speakers: list[tuple[Unit, CoalitionView]] = []
        self._answered: dict[int, bytes] = {}

    def play(self) -> Game[SizingResult]:
        self._introduce()
        yield {"structure": self.label, "phase": "introductions", "start": 1}
        has_choice = any((view.lower < view.upper).any() for _, view in self._speakers)
        starts, start = self._rules.starts if has_choice else 1, 0
        while True:
            self._open(start := start + 1)
            yield self._figures("opening", start)
            attempt, figures = yield from self._respond(start)
            self._attempts.append(attempt)
            figures |= {"regret": attempt.regret, "ending": attempt.ending}
            if start == starts:
                setting = self.label, self.structure, self.market, self.units, self.certificate
                return SizingResult(*setting, self._attempts, self._path, figures)
            yield figures

    def _allowed_regret(self, total_profit: float) -> float:
        profit = total_profit if self._reference_profit is None else self._reference_profit
        return self._rules.tolerance * self.certificate.regret_scale(profit)

    def _introduce(self) -> None:
        deliver, market = self._post.deliver, self.market
        profiles = [deliver(unit.introduce(market)) for unit in self.units]
        for coalition in self.structure:
            members = [self.units[unit] for unit in coalition]
            speaker = next((one for one in members if one.overrides(Unit, "respond")), members[0])
            terms = [deliver(member.state_terms(market, speaker.name)) for member in members]
            self._speakers.append((speaker, speaker.speak_for(market, profiles, terms)))

    def _open(self, start: int) -> None:
        """From the middle of the bounds, then from the least, then from random capacities."""
        rng = np.random.default_rng([self._seed, start])
        self._answered.clear()
        for coalition, (speaker, view) in zip(self.structure, self._speakers, strict=True):
            part = {1: 0.5, 2: 0.0}.get(start, rng.random(len(coalition)))
            capacities = view.lower + part * (view.upper - view.lower)
            if start == 1 and self._opening is not None:
                capacities = np.clip(self._opening[list(coalition)], view.lower, view.upper)
            self._announce(speaker, view, capacities)

    def _respond(self, start: int) -> Game[tuple[Attempt, RoundFigures]]:
        """Yield every round of one start but the last, whose figures are returned."""
        visited, cycles, failed_checks, stalls = [self.capacities], 0, 0, 0
        calmest = (np.inf, self.capacities)
        for rounds in count(1):
            before = self.capacities
            # One seed for all rounds, so that the same question gets the same answer.
            seeds = np.random.SeedSequence([self._seed, start, failed_checks])
            seed = int(seeds.generate_state(1)[0])
            gain = self._take_turns(start, seed, _STEPS[cycles], self._least_gain(rounds))
            figures = self._figures("responses", start) | {"largest_gain": gain}
            out_of_rounds = rounds == self._rules.rounds_per_start
            if np.array_equal(before, self.capacities):
                attempt = self._checked(start, self.capacities, "stalled", cycles > 0)
                failed_checks, stalls = failed_checks + 1, stalls + 1
                if attempt.ending == "equilibrium" or out_of_rounds or stalls == _MOST_STALLS:
                    return attempt, figures
                self._answered.clear()
            else:
                stalls = 0
                if rounds > 1 and gain / _STEPS[cycles] < calmest[0]:
                    calmest = (gain / _STEPS[cycles], before)
                if _has_come_back(visited, self.capacities):
                    visited, cycles = [], cycles + 1
                visited.append(self.capacities)
                if out_of_rounds or cycles == len(_STEPS):
                    break
            yield figures
        point = calmest[1] if np.isfinite(calmest[0]) else self.capacities
        return self._checked(start, point, "cycle" if cycles else "unsettled", cycles > 0), figures

    def _least_gain(self, rounds: int) -> float:
        """The gain that is worth a move. It grows, so that a slow drift comes to an end."""
        part = min(1e-4 * 1.5 ** min(max(rounds - 6, 0), 30), 0.25)
        return part * self._allowed_regret(self.profits.sum())

    def _take_turns(self, start: int, seed: int, step: float, least_gain: float) -> float:
        """Return the most that a coalition gained. Each start has another go first."""
        largest_gain = 0.0
        for place in np.roll(np.arange(len(self._speakers)), 1 - start).tolist():
            speaker, view = self._speakers[place]
            capacities = view.current
            if self._answered.get(place) != view.announced.tobytes():
                capacities = _answer(
                    speaker, Turn(view, self._rules.search, seed, least_gain, step)
                )
                largest_gain = max(largest_gain, view.gain(capacities))
            self._announce(speaker, view, capacities)
            # Until something changes there is no need to search again.
            if step == 1 and not speaker.overrides(Unit, "respond"):
                self._answered[place] = view.announced.tobytes()
        return largest_gain

    def _announce(self, speaker: Unit, view: CoalitionView, capacities: Floats) -> None:
        announcement = self._post.deliver(
            CapacityAnnouncement(
                sender=speaker.name, receiver=EVERYONE, units=view.members, capacities=capacities
            )
        )
        for _, listener in self._speakers:
            listener.hear(announcement)
        self.capacities = view.announced.copy()

    def _checked(self, start: int, capacities: Floats, failure: Ending, cycled: bool) -> Attempt:
        for known in _equilibria(self._attempts):
            if failure == "stalled" and _alike(capacities, known.capacities, _SAME_POINT):
                return replace(known, start=start, cycled=cycled)
        profits = self.certificate.profits(capacities)
        regrets = self.certificate.regrets(self.structure, capacities, self._seed + start)
        passed = regrets.max() <= self._allowed_regret(profits.sum())
        ending = "equilibrium" if passed else failure
        return Attempt(start, ending, capacities, profits, regrets, cycled)

    def _figures(self, phase: str, start: int) -> RoundFigures:
        self.profits = self.certificate.profits(self.capacities)
        self._path.append((self._post.round, start, self.capacities))
        total = float(self.profits.sum())
        return {"structure": self.label, "phase": phase, "start": start, "total_profit": total}


def _equilibria(attempts: Sequence[Attempt]) -> list[Attempt]:
    """The different ones found, the most profitable first."""
    distinct: list[Attempt] = []
    for attempt in sorted(attempts, key=lambda one: one.regret):
        if attempt.ending == "equilibrium" and not any(
            _alike(attempt.capacities, other.capacities, _SAME_OUTCOME) for other in distinct
        ):
            distinct.append(attempt)
    return sorted(distinct, key=lambda one: -one.total_profit)


def _answer(speaker: Unit, turn: Turn) -> Floats:
    view = turn.view
    answer = np.array(speaker.respond(turn), dtype=float, ndmin=1)
    if answer.shape != view.lower.shape or not all((view.lower <= answer) & (answer <= view.upper)):
        raise InputError(
            f"unit '{speaker.name}': respond gave {answer.tolist()}. It must give one capacity for "
            f"each of {list(view.members)}, from {view.lower.tolist()} to {view.upper.tolist()}."
        )
    return answer


def _has_come_back(visited: Sequence[Floats], capacities: Floats) -> bool:
    """Whether an earlier round ended far nearer to these capacities than the last one did."""
    *earlier, last = np.abs(np.array(visited) - capacities).max(axis=1)
    return bool(min(earlier, default=np.inf) < 0.05 * last)


def _alike(one: Floats, other: Floats, part: float) -> bool:
    return bool(np.abs(one - other).max() <= part * max(one.max(), other.max()))
