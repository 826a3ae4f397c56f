"""Unit commitment: which on/off generators run in which step, and how far from best that is."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ..arrays import Bools, Floats
from ..storage.fleet import Fleet, Store
from ..storage.merging import are_alike, outdoing
from ..supply_curve import CURTAIL
from .linked import commit_linked
from .milp import Programme, Solved, window
from .problem import KEPT_HOURS, WINDOW_HOURS, Commitment, CommitmentLimits, CommitmentProblem


def commit(
    problem: CommitmentProblem, fleet: Fleet | None, limits: CommitmentLimits
) -> Iterator[Commitment]:
    """Solve a `CommitmentProblem`, by the method that suits its stores.

    Without stores, each step is decided by itself. Stores that differ in size alone act as one, and
    a dynamic programme gives the optimum for any length of time.

    Unlike ones take a MILP. A period of over 72 hours is solved in windows of that length, each of
    which keeps its first 48 hours and the last all. A window first tries the commitment that suits
    one merged store, and keeps it if it is within a quarter of the tolerance. The windows' bounds
    do not add up to one for their period, so the bound then comes from the store of `outdoing`.

    Tanks and peak charges take `commit_linked`.

    Args:
        problem: The generators, the other resources and the demand.
        fleet: The stores, or None if there are none.
        limits: When a MILP may stop.

    Yields:
        The steps that each solve has decided, in order.
    """
    if problem.tanks or problem.peaks:
        bounds = problem.tanks[0].period_bounds if problem.tanks else [0, len(problem.idle_kw)]
        yield from commit_linked(problem, fleet or Fleet.empty(np.array(bounds)), limits)
        return
    if fleet is not None and not are_alike(fleet):
        yield from _commit_in_windows(problem, fleet, limits)
        return
    steps = slice(0, len(problem.idle_kw))
    if fleet is None:
        running, cost = _around(problem, None, np.zeros(steps.stop))
        yield Commitment(steps, running, cost, cost)
        return
    store, (_, power_kw, bound) = fleet.pooled(), _outdone(problem, fleet)
    running, cost = _around(problem, store, power_kw)
    if len(fleet.low_kwh) > 1 and cost > bound + 1e-6 * abs(bound):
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


def _commit_in_windows(
    problem: CommitmentProblem, fleet: Fleet, limits: CommitmentLimits
) -> Iterator[Commitment]:
    seen, most_kept = (round(hours / problem.step_hours) for hours in (WINDOW_HOURS, KEPT_HOURS))
    bounds, cost, bound, timed_out = fleet.period_bounds.tolist(), 0.0, 0.0, 0
    for first, end in pairwise(bounds):
        stored_kwh, whole = fleet.start_kwh, end - first <= seen
        while first < end:
            stop = min(first + seen, end)
            kept = stop - first if stop == end else most_kept
            solved = _solve_window(*window(problem, fleet, slice(first, stop), stored_kwh), limits)
            cost += float(solved.hourly_cost[:kept].sum())
            bound += solved.bound if whole else -np.inf
            timed_out += solved.timed_out
            stored_kwh = np.clip(solved.stored_kwh[:, kept - 1], fleet.low_kwh, fleet.high_kwh)
            first += kept
            if first == bounds[-1] and not np.isfinite(bound):
                bound = _outdone(problem, fleet)[2]
            running = solved.running[:, :kept]
            yield Commitment(slice(first - kept, first), running, cost, min(bound, cost), timed_out)


def _solve_window(problem: CommitmentProblem, fleet: Fleet, limits: CommitmentLimits) -> Solved:
    """The commitment that suits one merged store is often good enough, and far quicker."""
    # Each window leaves most of the tolerance for the slack in the whole period's bound.
    gap, seconds = limits.tolerance / 4, limits.seconds
    easier, power_kw, bound = _outdone(problem, fleet)
    guess = Programme(problem, fleet, easier.cheapest_running(power_kw)).solve(gap, seconds)
    if guess and guess.hourly_cost.sum() - bound <= gap * abs(bound):
        return replace(guess, bound=bound, timed_out=False)
    solved = Programme(problem, fleet).solve(gap, seconds)
    found = (one for one in (solved, guess, _at_rest(problem, fleet)) if one)
    best = min(found, key=lambda one: one.hourly_cost.sum())
    if solved is None:
        return replace(best, bound=bound, timed_out=True)
    return replace(best, bound=max(bound, solved.bound), timed_out=solved.timed_out)


def _outdone(problem: CommitmentProblem, fleet: Fleet) -> tuple[CommitmentProblem, Floats, float]:
    """An easier problem with one store, that store's best power, and the least cost."""
    store, waste_kw = outdoing(fleet)
    easier = problem.with_curtailable(problem.curve.resource_limits_kw[CURTAIL] + waste_kw)
    power_kw, cost, error = easier.cheapest_battery(store)
    return easier, power_kw, cost - error


def _at_rest(problem: CommitmentProblem, fleet: Fleet) -> Solved:
    """Without the batteries there is always a commitment."""
    running = problem.cheapest_running()
    cost = problem.weights * problem.generators.added_to(problem.curve, running).cost(
        problem.idle_kw
    )
    return Solved(running, np.outer(fleet.start_kwh, np.ones(len(cost))), cost, -np.inf, False)
