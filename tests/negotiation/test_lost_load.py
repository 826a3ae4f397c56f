"""The price of lost load must not drown the costs that are really paid."""

from dataclasses import replace

import numpy as np
import pytest

from support.central import central_optimum
from support.communities import bargain, random_community, random_island

PRICES = (5, 1e3, 1e6)


def short_of_supply(seed, price):
    if seed % 4 == 3:
        environment, sites = random_island(seed, alike=True)
        return replace(environment, grid=replace(environment.grid, lost_load_price=price)), sites
    environment, sites = random_community(seed)
    limit_kw = np.random.default_rng(seed).uniform(0.6, 1.6) * sum(s.load_kw.mean() for s in sites)
    mode = "islanded" if seed % 8 == 2 else environment.grid.mode
    grid = replace(environment.grid, mode=mode, limit_kw=limit_kw, lost_load_price=price)
    return replace(environment, grid=grid), sites


@pytest.mark.parametrize("seed", range(24))
def test_the_answer_holds_at_any_price_of_lost_load(seed):
    cases = [short_of_supply(seed, price) for price in PRICES]
    models = [bargain(*case, trace="off") for case in cases]
    exact = [central_optimum(*case)[0] for case in cases]
    for model, least in zip(models, exact, strict=True):
        rounding = 1e-6 * (1 + abs(least))
        assert model.converged and model.lower_bound <= least + rounding
        assert (
            -rounding <= model.outcome.cost.sum() - least <= model.scheduling.allowed_gap + rounding
        )
    if exact[-1] - exact[0] < 1e-3:  # No load is lost together, so its price hardly matters.
        cheap, *dear = models
        saving = (cheap.outcome.alone_cost - cheap.outcome.cost).sum()
        for model in dear:
            assert model.outcome.cost.sum() - exact[0] <= 1e-3 * saving + 1e-3
            assert model.round <= 1.5 * cheap.round + 15
