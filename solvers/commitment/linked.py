"""Unit commitment where cars, heat stores, terms or own meters leave no simpler way."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ..programme import Found, Stepwise
from ..storage.store import Store
from .milp import GroupProgramme
from .problem import KEPT_HOURS, WINDOW_HOURS, Commitment, CommitmentLimits, CommitmentProblem

_STRETCH_HOURS = 14 * 24


def commit_linked(
    problem: CommitmentProblem, stores: Sequence[Store], limits: CommitmentLimits
) -> Iterator[Commitment]:
    """Solve a `CommitmentProblem` in windows, and prove how far from best the result is.

    A period of up to 72 hours is one MILP. In a longer one, each window starts from what the last
    one has left. It keeps 48 hours, or under terms up to the next end of all their periods,
    and looks 24 hours further. Its time limit is longer in proportion. What the stores hold at its
    end is valued at the multipliers of a linear programme that looks weeks ahead.

    For the bound, each kept part is solved again by itself. It may buy what the stores hold at its
    start and sell what they hold at its end, at those values. In any real schedule the payments
    cancel, so the parts' bounds add up to one for the period. This is Lagrangean decomposition.

    Args:
        problem: The generators, the other resources, the meters, the terms and the demand.
        stores: All of them, which may be none.
        limits: When a MILP may stop.

    Yields:
        The steps that each solve has decided, in order.
    """
    windows, timed_out = _Windows(problem, stores, limits), 0
    cost = bound = windows.programme(False).fixed_cost
    bounds = stores[0].period_bounds.tolist() if stores else [0, len(problem.idle_kw)]
    for first, end in pairwise(bounds):
        for part in windows.parts(first, end):
            cost = cost + part.cost
            bound = bound + part.bound
            timed_out = timed_out + part.timed_out
            proven = min(bound, cost) if part.steps.stop == end else -np.inf
            yield replace(part, cost=cost, bound=proven, timed_out=timed_out)


class _Windows:
    def __init__(
        self, problem: CommitmentProblem, stores: Sequence[Store], limits: CommitmentLimits
    ) -> None:
        self._problem, self._stores, self._limits = problem, stores, limits
        self._built: dict[bool, GroupProgramme] = {}
        self._seen, self._kept = (
            round(hours / problem.step_hours) for hours in (WINDOW_HOURS, KEPT_HOURS)
        )
        self._values, self._worth = np.zeros((2, *self.programme(False).stepwise.cost.shape))

    def programme(self, one_way: bool) -> GroupProgramme:
        if one_way not in self._built:
            self._built[one_way] = GroupProgramme(self._problem, self._stores, one_way)
        return self._built[one_way]

    def parts(self, start: int, end: int) -> Iterator[Commitment]:
        """Those of one period, each with its own cost and its own term of the bound."""
        programme, first, looked_to = self.programme(False), start, start
        is_set = bool(self._problem.terms or self._problem.meters)
        while first < end:
            stop = self._with_whole_terms(min(first + self._kept, end))
            seen_to = min(stop + self._seen - self._kept, end)
            kept = slice(first, end if seen_to == end else stop)
            is_whole = kept == slice(start, end)
            if looked_to < min(seen_to + 1, end) and not is_whole:
                looked_to = self._look_ahead(first, seen_to, end)
            found = self._solve(first, seen_to, is_proof=False)
            self._values[:, first:seen_to] = found.values
            proof = found if is_whole else self._solve(first, kept.stop, is_proof=True)
            values = self._values[:, kept]
            cost = float((programme.stepwise.cost[:, kept] * values).sum())
            output_kw = programme.output_kw(values) if is_set else None
            late = found.timed_out + (proof.timed_out and not is_whole)
            yield Commitment(kept, programme.running(values), cost, proof.bound, late, output_kw)
            first = kept.stop

    def _with_whole_terms(self, stop: int) -> int:
        """The first step from that one on at which no term's period is under way."""
        for term in sorted(self._problem.terms, key=lambda term: -len(term.bounds)):
            stop = int(term.bounds[np.searchsorted(term.bounds, stop)])
        return stop

    def _look_ahead(self, first: int, seen_to: int, end: int) -> int:
        """Value what is carried from step to step, up to the step that is returned."""
        stretch = round(_STRETCH_HOURS / self._problem.step_hours)
        stop = self._with_whole_terms(min(max(first + stretch, seen_to + 1), end))
        if (worth := self._as_it_stands(first, stop, False).carrying_worth()) is not None:
            self._worth[:, first:stop] = worth[:, first - stop :]
        return stop

    def _as_it_stands(self, first: int, stop: int, one_way: bool) -> Stepwise:
        """From the state that has been reached. Stores end as the period must, to be safe."""
        programme = self.programme(one_way)
        before = np.zeros(len(programme.stepwise.cost))
        before[: len(self._values)] = self._values[:, first - 1]
        part = programme.stepwise.during(first, stop, before)
        for row, store in zip(programme.stored, self._stores, strict=True):
            part.least[row, -1] = max(part.least[row, -1], store.as_hourly().end_kwh)
        return part

    def _solve(self, first: int, stop: int, *, is_proof: bool, one_way: bool = False) -> Found:
        """The values that are found are for those steps alone, and without the flags."""
        programme, rows = self.programme(one_way), slice(len(self._values))
        if not is_proof:
            part = self._as_it_stands(first, stop, one_way)
        else:
            part = programme.stepwise.during(first, stop)
            part.cost[rows, 0] += self._worth[:, first - 1] * (first > 0)
        part.cost[rows, -1] -= self._worth[:, stop - 1]
        seconds = self._limits.seconds * max((stop - first) / self._seen, 1.0)
        # Each solve leaves most of the tolerance for the slack in the whole period's bound.
        if (found := part.solve(self._limits.tolerance / 4, seconds)) is None:
            found = (part.relaxed() if is_proof else part).solve(np.inf, np.inf)
            if found is None:
                raise RuntimeError("HiGHS found no way to commit the generators.")
            found = found._replace(timed_out=True)
        values = found.values[rows, first - stop :]
        if not one_way and programme.relies_on_waste(values, slice(first, stop)):
            return self._solve(first, stop, is_proof=is_proof, one_way=True)
        return found._replace(values=values)
