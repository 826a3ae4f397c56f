"""Unit commitment: which on/off generators run in which step, and how far from best that is."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Floats
from ..storage.merging import are_alike, outdoing, pooled
from ..storage.store import Store
from ..supply_curve import CURTAIL
from .linked import commit_linked
from .milp import GroupProgramme
from .problem import KEPT_HOURS, WINDOW_HOURS, Commitment, CommitmentLimits, CommitmentProblem


def commit(
    problem: CommitmentProblem, stores: Sequence[Store], limits: CommitmentLimits
) -> Iterator[Commitment]:
    """Solve a `CommitmentProblem`, by the method that suits its stores.

    Without stores, each step is decided by itself. Stores that differ in size alone act as one, and
    a dynamic programme gives the optimum for any length of time.

    Unlike ones take a MILP. A period of over 72 hours is solved in windows of that length, each of
    which keeps its first 48 hours and the last all. A window first tries the commitment that suits
    one merged store, and keeps it if it is within a quarter of the tolerance. The windows' bounds
    do not add up to one for their period, so the bound then comes from the store of `outdoing`.

    Other stores than batteries, terms and own meters take `commit_linked`.

    Args:
        problem: The generators, the other resources and the demand.
        stores: All of them, which may be none.
        limits: When a MILP may stop.

    Yields:
        The steps that each solve has decided, in order.
    """
    if problem.terms or problem.meters or not all(store.is_plain for store in stores):
        yield from commit_linked(problem, stores, limits)
        return
    if not are_alike(stores):
        yield from _commit_in_windows(problem, stores, limits)
        return
    steps = slice(0, len(problem.idle_kw))
    if not stores:
        running, cost = _around(problem, None, np.zeros(steps.stop))
        yield Commitment(steps, running, cost, cost)
        return
    store, (_, power_kw, bound) = pooled(stores), _outdone(problem, stores)
    running, cost = _around(problem, store, power_kw)
    if len(stores) > 1 and cost > bound + 1e-6 * abs(bound):
        running, cost = _around(problem, store, problem.cheapest_battery(store)[0])
    if not np.isfinite(cost):
        running, cost = _around(problem, store, 0 * power_kw)
    yield Commitment(steps, running, cost, min(bound, cost))


def _around(
    problem: CommitmentProblem, store: Store | None, power_kw: Floats
) -> tuple[Bools, float]:
    """The generators to run around a store's power, and the cost: infinite if none fit."""
    if store and store.pv_only:
        free_kw = problem.curve.resource_limits_kw[CURTAIL] - np.maximum(power_kw, 0.0)
        problem = problem.with_curtailable(np.maximum(free_kw, 0.0))
    running, demand_kw = problem.cheapest_running(power_kw), problem.idle_kw + power_kw
    curve = problem.generators.added_to(problem.curve, running)
    if np.abs(curve.excess_kw(demand_kw)).max() > 1e-7 * problem.generators.capacity_kw.sum():
        return running, np.inf
    wear = store.wear_cost_per_kwh * np.maximum(-power_kw, 0.0) if store else 0.0
    return running, float(problem.weights @ (curve.cost(demand_kw) + wear))


class _Solved(NamedTuple):
    """One window's schedule. `costs` are by step, and `levels` as `Store.as_hourly` has them."""

    running: Bools
    levels: Floats
    costs: Floats
    bound: float
    timed_out: bool


def _commit_in_windows(
    problem: CommitmentProblem, stores: Sequence[Store], limits: CommitmentLimits
) -> Iterator[Commitment]:
    seen, most_kept = (round(hours / problem.step_hours) for hours in (WINDOW_HOURS, KEPT_HOURS))
    bounds, cost, bound, timed_out = stores[0].period_bounds.tolist(), 0.0, 0.0, 0
    stores = [store.as_hourly() for store in stores]
    for first, end in pairwise(bounds):
        levels, whole = [store.start_kwh for store in stores], end - first <= seen
        while first < end:
            steps = slice(first, min(first + seen, end))
            kept = end - first if steps.stop == end else most_kept
            own = [
                store.during(steps, min(max(level, store.low_kwh), store.high_kwh))
                for store, level in zip(stores, levels, strict=True)
            ]
            solved = _solve_window(problem.during(steps), own, limits)
            cost += float(solved.costs[:kept].sum())
            bound += solved.bound if whole else -np.inf
            timed_out += solved.timed_out
            levels, first = solved.levels[:, kept - 1].tolist(), first + kept
            if first == bounds[-1] and not np.isfinite(bound):
                bound = _outdone(problem, stores)[2]
            running = solved.running[:, :kept]
            yield Commitment(slice(first - kept, first), running, cost, min(bound, cost), timed_out)


def _solve_window(
    problem: CommitmentProblem, stores: Sequence[Store], limits: CommitmentLimits
) -> _Solved:
    """The commitment that suits one merged store is often good enough, and far quicker."""
    # Each window leaves most of the tolerance for the slack in the whole period's bound.
    gap = limits.tolerance / 4

    def solve(running: Bools | None, one_way: bool = False) -> _Solved | None:
        programme = GroupProgramme(problem, stores, one_way, running)
        if (found := programme.stepwise.solve(gap, limits.seconds)) is None:
            return None
        values, costs = found.values, (programme.stepwise.cost * found.values).sum(axis=0)
        if not one_way and programme.relies_on_waste(values, slice(None)):
            return solve(running, one_way=True)
        return _Solved(programme.running(values), values[programme.stored], costs, *found[1:])

    easier, power_kw, bound = _outdone(problem, stores)
    guess = solve(easier.cheapest_running(power_kw))
    if guess and guess.costs.sum() - bound <= gap * abs(bound):
        return guess._replace(bound=bound, timed_out=False)
    solved = solve(None)
    found = (one for one in (solved, guess, _at_rest(problem, stores)) if one)
    best = min(found, key=lambda one: one.costs.sum())
    if solved is None:
        return best._replace(bound=bound, timed_out=True)
    return best._replace(bound=max(bound, solved.bound), timed_out=solved.timed_out)


def _outdone(
    problem: CommitmentProblem, stores: Sequence[Store]
) -> tuple[CommitmentProblem, Floats, float]:
    """An easier problem with one store, that store's best power, and the least cost."""
    store, waste_kw = outdoing(stores)
    easier = problem.with_curtailable(problem.curve.resource_limits_kw[CURTAIL] + waste_kw)
    power_kw, cost, error = easier.cheapest_battery(store)
    return easier, power_kw, cost - error


def _at_rest(problem: CommitmentProblem, stores: Sequence[Store]) -> _Solved:
    """Without the batteries there is always a commitment."""
    running = problem.cheapest_running()
    curve = problem.generators.added_to(problem.curve, running)
    levels = np.outer([store.start_kwh for store in stores], np.ones(len(problem.idle_kw)))
    return _Solved(running, levels, problem.weights * curve.cost(problem.idle_kw), -np.inf, False)
