"""The users' equilibrium against a central QP, a large day, a year, and the leader's gap.

Name some of `qp`, `crowd`, `year` and `gap` as arguments to run only those.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from gridpact.agents.pricing.operator import OperatorData
from gridpact.environment import Battery
from gridpact.environment.tariffs.retail import Tariff
from gridpact.negotiation.pricing.model import PricingModel
from support import pricing_cases as cases
from support.leader_reference import LeaderProblem
from support.measuring import in_fresh_process, show
from support.public_data import SCENARIOS


def town(count, band):
    """The slope shrinks as the town grows, so that prices stay those of 17 homes."""
    users = cases.users_of(cases.household_loads(np.random.default_rng(0), count))
    battery = Battery(capacity_kwh=1.2 * count, power_kw=0.6 * count)
    tariff = Tariff(cases.SLOPE * 17 / count, cases.BASE, band)
    return cases.one_day(), users, tariff, OperatorData(2.5 * count * cases.SUN, [battery])


def timed(case, **options):
    """A model stepped to its end, certificate included, and the seconds that the steps took."""
    model = PricingModel(*case, **options)
    started = time.perf_counter()
    model.run_model()
    seconds = time.perf_counter() - started
    assert model.converged
    return model, seconds


def central_qp(loads, base, slope):
    import cvxpy as cp

    started = time.perf_counter()
    shiftable = cp.Variable(loads.fixed_kw.shape, nonneg=True)
    load = loads.fixed_kw + shiftable
    total = cp.sum(load, axis=0)
    potential = (
        base @ total
        + slope / 2 @ (cp.square(total) + cp.sum(cp.square(load), axis=0))
        + loads.discomfort / 2 @ cp.sum(cp.square(shiftable - loads.preferred_kw), axis=1)
    )
    rules = [
        shiftable <= loads.max_shiftable_kw,
        cp.sum(shiftable, axis=1) == loads.preferred_kw.sum(axis=1),
    ]
    problem = cp.Problem(cp.Minimize(potential), rules)
    problem.solve(cp.CLARABEL, canon_backend=cp.SCIPY_CANON_BACKEND)
    return load.value, time.perf_counter() - started, problem.solver_stats.solve_time


def qp():
    case = town(1000, band=0)
    model, seconds = min((timed(case) for _ in range(7)), key=lambda run: run[1])
    show("1,000 users' equilibrium: rounds", model.round)
    show("  the rounds, with trace and certificate", 1000 * seconds, "ms")
    try:
        runs = [
            central_qp(model.user_group.loads, model.base, model.tariff.slope) for _ in range(2)
        ]
    except ImportError:
        print("  the central QP: skipped, because cvxpy is not installed")
        return
    load_kw, central_seconds, solver_seconds = min(runs, key=lambda run: run[1])
    show("  the central QP, cvxpy with Clarabel", 1000 * central_seconds, "ms")
    show("  of which Clarabel", 1000 * solver_seconds, "ms")
    show("  times faster", central_seconds / seconds, at_least=100)
    difference_kw = np.abs(load_kw - model.outcomes["fixed-tariff"].loads_kw).max()
    show("  largest difference in a user's load", difference_kw, "kW")


def large_day(band):
    timed(town(10, band))
    model, seconds = timed(town(100_000, band))
    return model.round, seconds, model.max_regret


def crowd():
    for what, band, target in (("equilibrium", 0, 2), ("whole day", 0.5, 60)):
        (rounds, seconds, regret), megabytes = in_fresh_process(large_day, band)
        show(f"100,000 users' {what}: rounds", rounds)
        show("  the game", seconds, "s", at_most=target)
        show("  peak memory", megabytes, "MB", at_most=2000)
        show("  max_regret", regret, at_most=1e-6)


def whole_year():
    from gridpact.runs import load_scenario, run

    started = time.perf_counter()
    scenario = load_scenario(SCENARIOS / "homes17-pricing.toml", {"time.days": 364})
    with tempfile.TemporaryDirectory() as folder:
        summary = run(scenario, Path(folder) / "results").summary
    return summary, time.perf_counter() - started


def year():
    if not SCENARIOS.is_dir():
        print("17 homes: skipped, because the public data sets are absent")
        return
    (summary, seconds), megabytes = in_fresh_process(whole_year)
    show("17 homes, 364 days: rounds", summary["rounds"])
    show("  the game", summary["seconds"], "s", at_most=120)
    show("  with reading, tables and report", seconds, "s")
    show("  peak memory", megabytes, "MB")
    show("  max_regret", summary["max_regret"], at_most=1e-6)


def gaps_on(day_of, seeds, runs, moves):
    gaps = []
    for seed in seeds:
        case = day_of(seed)
        led, problem = (
            cases.played(*case, trace="off").outcomes["stackelberg"],
            LeaderProblem(*case),
        )
        annealed = problem.best_profit(runs, moves)
        # Annealing can fall short as well, so the reference also improves on the leader's prices.
        best = max(annealed, problem.profit(problem.polished(led.base)))
        gaps.append(
            [100 * (best - profit) / abs(best) for profit in (led.operator_profit, annealed)]
        )
    ours, annealing = np.maximum(gaps, 0).T
    show(f"Leader's gap, {len(ours)} of {day_of.__name__}: worst", ours.max(), "%", 0.1)
    show("  mean", ours.mean(), "%")
    show("  days above 0.1%", (ours > 0.1).sum())
    show("  days on which the annealing alone is more than 0.1% short", (annealing > 0.1).sum())


def gap():
    gaps_on(cases.spiky_day, range(1000, 1060), runs=4, moves=50_000)
    gaps_on(cases.varied_day, range(1000, 1020), runs=2, moves=20_000)


if __name__ == "__main__":
    for part in (qp, crowd, year, gap):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
