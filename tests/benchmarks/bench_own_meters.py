"""Communities on own meters, beside Clarabel and HiGHS on the joint programme.

Name scenarios as arguments to run others than the usual two. `homes17-invest` takes Clarabel about
ten minutes, and HiGHS so much longer that it is not tried.
"""

import sys
import time

import numpy as np

from support.measuring import in_fresh_process, median_play, show
from support.public_data import SCENARIOS

TIMES_FASTER = {"street": 15, "homes17-own-meters": 30, "homes17-invest": 50}


def by_agents(name):
    """Alone and together, from series that are read to the split."""
    from gridpact.runs import build_model

    study = build_model(SCENARIOS / f"{name}.toml")
    model, seconds = median_play(lambda: study.among(range(len(study.sites)), study.environment), 5)
    return model.lower_bound, model.outcome.cost.sum(), model.round, seconds


def smallest_programme(name):
    """Without the variables that are sure to be zero, and the rules that those leave empty."""
    from gridpact.runs import build_model
    from support.own_meters import Programme, Street

    whole = Programme(Street.of(build_model(SCENARIOS / f"{name}.toml")), exact=False)
    columns = np.flatnonzero(np.array(whole.highs) != 0)
    matrix = whole.matrix()[:, columns]
    lows, highs = np.array([whole.row_lows, whole.row_highs])
    kept = (abs(matrix).sum(axis=1) > 0) & ((matrix.maximum(0).sum(axis=1) > 0) | (lows > -np.inf))
    terms = np.array([whole.costs, whole.lows, whole.highs])[:, columns]
    return *terms, matrix[kept], lows[kept], highs[kept], whole.fixed


def by_highs(name):
    from scipy.optimize import linprog

    costs, lows, highs, matrix, row_lows, row_highs, fixed = smallest_programme(name)
    equal = row_lows == row_highs
    rules = matrix[~equal], row_highs[~equal], matrix[equal], row_highs[equal]
    started = time.perf_counter()
    found = linprog(costs, *rules, np.column_stack([lows, highs]), method="highs-ipm")
    return found.fun + fixed, time.perf_counter() - started


def by_clarabel(name):
    import clarabel
    from scipy import sparse

    costs, lows, highs, matrix, row_lows, row_highs, fixed = smallest_programme(name)
    equal, eye, capped = row_lows == row_highs, sparse.eye(len(costs), format="csr"), highs < np.inf
    rules = sparse.vstack([matrix[equal], matrix[~equal], -eye, eye[capped]], format="csc")
    limits = np.concatenate([row_highs[equal], row_highs[~equal], -lows, highs[capped]])
    cones = [clarabel.ZeroConeT(equal.sum()), clarabel.NonnegativeConeT(len(limits) - equal.sum())]
    settings, nothing = clarabel.DefaultSettings(), sparse.csc_matrix((len(costs), len(costs)))
    settings.verbose = False
    started = time.perf_counter()
    found = clarabel.DefaultSolver(nothing, costs, rules, limits, cones, settings).solve()
    return found.obj_val + fixed, time.perf_counter() - started


def compare(name):
    (bound, cost, rounds, seconds), megabytes = in_fresh_process(by_agents, name)
    show(f"{name}: rounds", rounds)
    show("  time", seconds, "s")
    show("  peak memory", megabytes, "MB")
    times, peers = [], [("Clarabel", by_clarabel), ("HiGHS, interior point", by_highs)]
    for peer, solve in peers[: 1 if name == "homes17-invest" else 2]:
        (found, peer_seconds), peer_megabytes = in_fresh_process(solve, name)
        assert bound - 1e-4 * cost <= found <= cost + 1e-4 * cost, (bound, found, cost)
        show(f"  {peer}: time", peer_seconds, "s")
        show(f"  {peer}: peak memory", peer_megabytes, "MB")
        times.append(peer_seconds)
    show("  times faster", min(times) / seconds, at_least=TIMES_FASTER.get(name))


if __name__ == "__main__":
    if not SCENARIOS.is_dir():
        print("Communities: skipped, because the public data sets are absent")
        sys.exit()
    for scenario in sys.argv[1:] or ("street", "homes17-own-meters"):
        compare(scenario)
