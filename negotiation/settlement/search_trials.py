"""The thesis's searches for the settlement, each tried many times against the exact answer."""

import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...solvers.arrays import Floats
from ...solvers.cooperative.nash_product import FreePayments, SplitSpace, bisected_level, shortfall
from ...solvers.search.population import SEARCHES
from .game import exact_split

TRIALS = 20
_MOST_BISECTIONS = 100


@dataclass(frozen=True)
class Trial:
    """`shortfalls[k]` is that of the best split among the first `evaluations[k]`."""

    search: str
    number: int
    shortfalls: Floats
    evaluations: Floats
    gain_error: float
    """The largest difference between a site's gain and its exact one."""
    seconds: float


def search_trials(space: SplitSpace, trials: int, seed: int, seconds: float) -> Iterator[Trial]:
    """The exact answer comes first, as a trial whose shortfall is what remains unproven of it."""
    started = time.perf_counter()
    exact, bound, _ = exact_split(space, seconds)
    best_score = float(space.score(exact))
    unproven = np.atleast_1d(shortfall(best_score, bound))
    yield Trial("exact", 1, unproven, np.ones(1), 0.0, time.perf_counter() - started)
    seeds = np.random.default_rng(seed).integers(2**32, size=trials).tolist()
    for name in [*SEARCHES, *["lambda"] * isinstance(space, FreePayments)]:
        for number, own_seed in enumerate(seeds, start=1):
            started = time.perf_counter()
            if isinstance(space, FreePayments) and name == "lambda":
                gains, shortfalls = _lambda_iteration(space, own_seed)
                evaluations = np.arange(1.0, len(shortfalls) + 1)
            else:
                found = space.search(SEARCHES[name], own_seed)
                gains, evaluations = space.gains_at(found.point), found.evaluations
                shortfalls = shortfall(-found.history, best_score)
            error = float(np.abs(gains - exact).max())
            yield Trial(name, number, shortfalls, evaluations, error, time.perf_counter() - started)


def _lambda_iteration(space: FreePayments, seed: int) -> tuple[Floats, Floats]:
    """From a seeded guess. Its gains are in proportion, and miss the budget by the shortfall."""
    level = space.saving * 10 ** np.random.default_rng(seed).uniform(-2, 2)
    too_low, too_high, misses = 0.0, np.inf, []
    for _ in range(_MOST_BISECTIONS):
        gains = level * space.weights
        misses.append(abs(gains.sum() / space.saving - 1))
        if misses[-1] <= 1e-12:
            break
        too_low, too_high = (level, too_high) if gains.sum() < space.saving else (too_low, level)
        level = bisected_level(too_low, too_high)
    return gains, np.minimum.accumulate(misses)
