"""Unit commitment where cars, heat stores or peak charges link the steps, besides any batteries."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ..arrays import Floats
from ..storage.fleet import Fleet
from .milp import Programme, window
from .problem import KEPT_HOURS, WINDOW_HOURS, Commitment, CommitmentLimits, CommitmentProblem
from .stepwise import Found, Stepwise

_STRETCH_HOURS = 14 * 24


def commit_linked(
    problem: CommitmentProblem, fleet: Fleet, limits: CommitmentLimits
) -> Iterator[Commitment]:
    """Solve a `CommitmentProblem` in windows, and prove how far from best the result is.

    A period of up to 72 hours is one MILP. In a longer one, each window starts from what the last
    one has left. It keeps 48 hours, or under peak charges up to the next end of all their periods,
    and looks 24 hours further. Its time limit is longer in proportion. What the stores hold at its
    end is valued at the multipliers of a linear programme that looks weeks ahead.

    For the bound, each kept part is solved again by itself. It may buy what the stores hold at its
    start and sell what they hold at its end, at those values. In any real schedule the payments
    cancel, so the parts' bounds add up to one for the period. This is Lagrangean decomposition.

    Args:
        problem: The generators, the other resources, the tanks, the peak charges and the demand.
        fleet: The batteries, which may have no rows.
        limits: When a MILP may stop.

    Yields:
        The steps that each solve has decided, in order.
    """
    cost = bound = -problem.step_hours * sum(peak.paid for peak in problem.peaks)
    timed_out = 0
    for first, stop in pairwise(fleet.period_bounds.tolist()):
        own, batteries = window(problem, fleet, slice(first, stop), fleet.start_kwh)
        for part in _Period(own, batteries, limits).parts():
            cost, bound = cost + part.cost, bound + part.bound
            timed_out += part.timed_out
            steps = slice(first + part.steps.start, first + part.steps.stop)
            proven = min(bound, cost) if steps.stop == stop else -np.inf
            yield replace(part, steps=steps, cost=cost, bound=proven, timed_out=timed_out)


class _Period:
    def __init__(self, problem: CommitmentProblem, fleet: Fleet, limits: CommitmentLimits) -> None:
        self._problem, self._fleet, self._limits = problem, fleet, limits
        self._programme, self._steps = Programme(problem, fleet), len(problem.idle_kw)
        self._seen, self._kept = (
            round(hours / problem.step_hours) for hours in (WINDOW_HOURS, KEPT_HOURS)
        )
        shape = self._programme.stepwise(False).cost.shape
        self._values, self._worth = np.zeros((2, *shape))

    def parts(self) -> Iterator[Commitment]:
        """Each with its own cost, and its own term of the bound."""
        programme, weight = self._programme, float(self._problem.weights[0])
        first = looked_to = 0
        while first < self._steps:
            stop = self._with_whole_peaks(first + self._kept)
            seen_to = min(stop + self._seen - self._kept, self._steps)
            kept = slice(first, seen_to if seen_to == self._steps else stop)
            is_whole = kept.stop - first == self._steps
            if looked_to < min(seen_to + 1, self._steps) and not is_whole:
                looked_to = self._look_ahead(first, seen_to)
            found = self._solve(first, seen_to, is_proof=False)
            self._values[:, first:seen_to] = found.values[:, first - seen_to :]
            proof = found if is_whole else self._solve(first, kept.stop, is_proof=True)
            values = self._values[:, kept]
            cost = weight * float((programme.stepwise(False).cost[:, kept] * values).sum())
            output_kw = programme.output_kw(values) if self._problem.peaks else None
            late = found.timed_out + (proof.timed_out and not is_whole)
            running = programme.running(values)
            yield Commitment(kept, running, cost, weight * proof.bound, late, output_kw)
            first = kept.stop

    def _with_whole_peaks(self, stop: int) -> int:
        """The first step from that one on at which no peak's period is under way."""
        stop = min(stop, self._steps)
        for peak in sorted(self._problem.peaks, key=lambda peak: -len(peak.bounds)):
            stop = int(peak.bounds[np.searchsorted(peak.bounds, stop)])
        return stop

    def _look_ahead(self, first: int, seen_to: int) -> int:
        """Value what is carried from step to step, up to the step that is returned."""
        stretch = round(_STRETCH_HOURS / self._problem.step_hours)
        stop = self._with_whole_peaks(max(first + stretch, seen_to + 1))
        if (worth := self._as_it_stands(first, stop, False).carrying_worth()) is not None:
            self._worth[:, first:stop] = worth[:, first - stop :]
        return stop

    def _as_it_stands(self, first: int, stop: int, one_way: bool) -> Stepwise:
        """From the state that has been reached. Batteries end as the period must, to be safe."""
        part = self._programme.stepwise(one_way).during(first, stop, self._values[:, first - 1])
        part.least[self._programme.rows["stored"], -1] = self._fleet.end_kwh
        return part

    def _window(self, first: int, stop: int, one_way: bool) -> Stepwise:
        part = self._as_it_stands(first, stop, one_way)
        part.cost[:, -1] -= self._worth[:, stop - 1]
        return part

    def _by_itself(self, first: int, stop: int, one_way: bool) -> Stepwise:
        part = self._programme.stepwise(one_way).during(first, stop)
        if first:
            part.cost[:, 0] += self._worth[:, first - 1]
        part.cost[:, -1] -= self._worth[:, stop - 1]
        return part

    def _solve(self, first: int, stop: int, *, is_proof: bool, one_way: bool = False) -> Found:
        part = (self._by_itself if is_proof else self._window)(first, stop, one_way)
        seconds = self._limits.seconds * max((stop - first) / self._seen, 1.0)
        # Each solve leaves most of the tolerance for the slack in the whole period's bound.
        if (found := part.solve(self._limits.tolerance / 4, seconds)) is None:
            found = (part.relaxed() if is_proof else part).solve(np.inf, np.inf)
            if found is None:
                raise RuntimeError("HiGHS found no way to commit the generators.")
            found = found._replace(timed_out=True)
        values: Floats = found.values[:, first - stop :]
        if not one_way and self._programme.relies_on_waste(values, slice(first, stop)):
            return self._solve(first, stop, is_proof=is_proof, one_way=True)
        return found
