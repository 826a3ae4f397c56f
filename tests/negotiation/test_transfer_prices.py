from itertools import product

import numpy as np
import pytest
from scipy.stats import gmean

from gridpact.agents import SiteData
from gridpact.environment import InputError
from gridpact.negotiation.settlement.game import TRANSFER_PRICES
from gridpact.solvers.search.population import SEARCHES, ParticleSwarm
from support.communities import bargain, flat_environment

ENVIRONMENT = flat_environment(import_price=0.17, export_price=0.0131)


def three_sites(seed):
    rng = np.random.default_rng(seed)
    return [
        SiteData(name, rng.gamma(2, 2, 24), rng.gamma(2, size, 24), None, rng.uniform(0.5, 2))
        for name, size in zip("abc", rng.uniform(0.5, 4, 3), strict=True)
    ]


def gains_at(model, prices):
    """From the hourly flows, by the definition: own grid bill, plus energy times a pair's price."""
    flows = model.schedule.exchange
    cost = (0.17 * flows.import_kw - 0.0131 * flows.export_kw).sum(axis=1)
    traded_kw = np.maximum(flows.sold_kw.sum(axis=0), 1e-300)
    for (one, other), price in zip([(0, 1), (0, 2), (1, 2)], prices, strict=True):
        sold_kw, bought_kw = flows.sold_kw / traded_kw, flows.bought_kw
        net_kwh = (sold_kw[one] * bought_kw[other] - sold_kw[other] * bought_kw[one]).sum()
        cost[[one, other]] += [-price * net_kwh, price * net_kwh]
    return model.outcome.alone_cost - cost


@pytest.mark.parametrize("levels", [TRANSFER_PRICES, (0.02, 0.03, 0.08, 0.1, 0.16), (0.07,)])
@pytest.mark.parametrize("seed", range(6))
def test_three_sites_against_brute_force(seed, levels):
    sites = three_sites(seed)
    model = bargain(ENVIRONMENT, sites, settlement="transfer-prices", transfer_prices=levels)
    powers = [site.bargaining_power for site in sites]
    every = [gains_at(model, prices) for prices in product(levels, repeat=3)]
    best = max(every, key=lambda gains: np.log(gains) @ powers)
    prices = model.settlement.prices
    assert model.converged and model.settlement.gap <= 1e-6
    assert model.outcome.alone_cost - model.outcome.cost == pytest.approx(best)
    assert gains_at(model, prices[np.triu_indices(3, 1)]) == pytest.approx(best)
    assert (prices == prices.T).all()


def test_prices_that_leave_someone_worse_off_name_the_loser():
    sites = [SiteData("roof", 0, 1), SiteData("shop", 1)]
    model = bargain(flat_environment(export_price=0.12), sites, settlement="transfer-prices")
    assert not model.converged and not model.outcome.agreed
    assert "list leave every site" in model.notes[0] and "roof would lose 0.26" in model.notes[0]


@pytest.mark.parametrize("others", [[], [SiteData("roof", 0, 1), SiteData("shop", 1)]])
def test_a_site_that_does_not_trade_does_not_block_the_deal(others):
    model = bargain(ENVIRONMENT, [SiteData("even", 1, 1), *others], settlement="transfer-prices")
    assert model.converged and model.outcome.cost[0] == pytest.approx(0)


@pytest.mark.parametrize(
    ("settlement", "search"),
    [("payments", "lambda"), *product(["payments", "transfer-prices"], ["tlbo", "pso", "ga"])],
)
def test_each_search_can_stand_in_for_the_exact_one(settlement, search):
    exact, model = (
        bargain(ENVIRONMENT, three_sites(0), settlement=settlement, search=name)
        for name in ("exact", search)
    )
    assert model.converged
    powers = [site.bargaining_power for site in three_sites(0)]
    found, best = (
        gmean(m.outcome.alone_cost - m.outcome.cost, weights=powers) for m in (model, exact)
    )
    assert model.settlement.gap == pytest.approx(1 - found / best, abs=1e-6)
    assert model.outcome.cost.sum() == pytest.approx(exact.outcome.cost.sum())
    assert (model.round > 30) == (search == "lambda")


def test_a_search_that_falls_short_is_not_converged(monkeypatch):
    monkeypatch.setitem(SEARCHES, "pso", ParticleSwarm(members=2, generations=0))
    model = bargain(ENVIRONMENT, three_sites(0), search="pso")
    assert model.outcome.agreed and not model.converged and "short of the Nash" in model.notes[0]


def test_lambda_iteration_needs_free_payments():
    with pytest.raises(InputError, match="move freely"):
        bargain(ENVIRONMENT, three_sites(0), settlement="transfer-prices", search="lambda")
