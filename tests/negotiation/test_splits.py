from dataclasses import replace

import numpy as np
import pytest

from gridpact.agents import SiteData
from gridpact.negotiation.core.games import played_off_record
from gridpact.negotiation.core.post import Post
from gridpact.negotiation.settlement.coalition_values import value_coalitions
from gridpact.negotiation.settlement.splits import Splits
from gridpact.solvers.cooperative.shapley import shapley_values
from support.central import central_optimum
from support.communities import (
    bargain,
    flat_environment,
    random_battery,
    random_community,
    random_island,
)


def with_alike_batteries(seed, **grid):
    environment, sites = random_community(seed)
    model = random_battery(np.random.default_rng(seed))

    def sized(size):
        sizes = {"capacity_kwh": model.capacity_kwh * size, "power_kw": model.power_kw * size}
        return model.model_copy(update={**sizes, "grid_charging": True})

    sites = [replace(s, battery=s.battery and sized(s.load_kw.mean())) for s in sites[:3]]
    price = 0.15 + 0.2 * (environment.clock.local_hours >= 17)
    grid = replace(environment.grid, **{"import_price": price, "limit_kw": None, **grid})
    return replace(environment, grid=grid), sites


def valued(model):
    return played_off_record(value_coalitions(model), Post())


@pytest.mark.parametrize(
    ("route", "community"),
    [("kernel", with_alike_batteries(seed)) for seed in range(10)]
    + [("kernel", with_alike_batteries(1, mode="islanded"))]
    + [("merged", with_alike_batteries(seed, limit_kw=20.0)) for seed in (0, 2)]
    + [("rounds", (one[0], one[1][:3])) for one in map(random_community, (2, 7))]
    + [("commitment", random_island(6, alike=True))],
)
def test_coalition_values_against_a_central_optimiser(route, community):
    environment, sites = community
    model = bargain(environment, sites)
    values = valued(model)
    assert values.route == route and not values.sampled
    assert values.error == 0 or route in ("rounds", "commitment")
    rounding = 1e-7 * np.abs(model.outcome.alone_cost).sum()
    for members, worth in zip(values.members, values.worth, strict=True):
        if members.sum() > 1:
            rows = np.flatnonzero(members)
            share = sum(model.sites[row].connection_share for row in rows)
            cost = central_optimum(environment, [sites[row] for row in rows], share)[0]
            exact = model.outcome.alone_cost[rows].sum() - cost
            assert -rounding <= exact - worth <= values.error + rounding


@pytest.mark.parametrize("seed", range(12))
def test_nobody_gains_more_than_the_gap_by_leaving_the_market_split(seed):
    environment, sites = random_community(seed)
    model = bargain(environment, sites[:4])
    splits, values = Splits(model), valued(model)
    gains = splits.gains("market", values)
    assert gains.sum() == pytest.approx((model.outcome.alone_cost - model.outcome.cost).sum())
    assert (values.worth - values.members @ gains).max() <= model.scheduling.gap + 1e-7
    assert splits.stability("market", gains, values).stable == "yes"


def test_one_seller_and_two_buyers_is_the_glove_game():
    sites = [SiteData("roof", 0, 1), SiteData("a", 1), SiteData("b", 1, bargaining_power=2)]
    model = bargain(flat_environment(), sites)
    splits, values, saving = Splits(model), valued(model), 24 * 0.2
    for name, parts, stable in [
        ("shapley", [4 / 6, 1 / 6, 1 / 6], "no"),
        ("nucleolus", [1, 0, 0], "yes"),
        ("market", [1, 0, 0], "yes"),
        ("egalitarian", [1 / 3] * 3, "no"),
        ("kalai-smorodinsky", [1 / 3] * 3, "no"),
        ("utilitarian", [0, 0, 1], "no"),
    ]:
        gains = splits.gains(name, values)
        assert gains == pytest.approx(saving * np.array(parts), abs=1e-7)
        assert splits.stability(name, gains, values).stable == stable
    verdict = splits.stability("nash", model.outcome.alone_cost - model.outcome.cost, values)
    assert list(verdict.leavers) == [True, True, False]
    assert verdict.gain == pytest.approx(saving / 2)


def test_under_transfer_prices_the_three_classic_splits_differ():
    # 24 kWh at 0.1 to 0.25 give the roof 0 to 3.6, and leave the shop 4.8 to 1.2.
    sites = [SiteData("roof", 0, 1, bargaining_power=2), SiteData("shop", 1)]
    prices = {"settlement": "transfer-prices", "transfer_prices": [0.1, 0.2, 0.25]}
    splits = Splits(bargain(flat_environment(), sites, **prices))
    assert splits.gains("egalitarian", None) == pytest.approx([2.4, 2.4])
    assert splits.gains("kalai-smorodinsky", None) == pytest.approx(
        np.array([3.6, 4.8]) * 4.8 / 8.4
    )
    assert splits.gains("utilitarian", None) == pytest.approx([3.6, 1.2])


def test_sampled_shapley_intervals_cover_the_exact_values():
    rng, covered = np.random.default_rng(0), []
    sites = [SiteData(f"{n}", rng.random(24), rng.random(24) * n / 4) for n in range(9)]
    exact = shapley_values(valued(bargain(flat_environment(), sites)).worth)
    for seed in range(20):
        model = bargain(
            flat_environment(), sites, seed=seed, exact_up_to_sites=8, sampled_orders=60
        )
        values = valued(model)
        estimate, margin = values.sampled_shapley()
        assert values.sampled and estimate.sum() == pytest.approx(exact.sum())
        covered += list(np.abs(estimate - exact) <= margin)
    assert 0.88 <= np.mean(covered) < 1
    splits = Splits(model)
    assert splits.gains("nucleolus", values) is None
    market = splits.gains("market", values)
    assert splits.stability("market", market, values).stable == "yes"
    assert splits.stability("another", market, values).stable == "unknown"
