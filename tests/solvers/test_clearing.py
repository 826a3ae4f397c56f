"""The operator's clearing, its terms and the step market, each against a general optimiser."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, linprog, minimize

from gridpact.solvers.admm.clearing import Clearing, Resources
from gridpact.solvers.admm.limits import Limit
from gridpact.solvers.admm.peaks import Peak
from gridpact.solvers.admm.terms import MeterPrices
from gridpact.solvers.reacting.steps import Market, clear
from gridpact.solvers.supply_curve import CURTAIL, EXPORT, IMPORT, SHED


def tariffs(rng, meters, steps):
    imports, exports = (rng.uniform(*ends, (meters, steps)) for ends in ((0.25, 0.3), (0, 0.06)))
    return MeterPrices(imports, exports, rng.uniform(0.06, 0.1, (meters, steps)), 0 * imports)


def no_resources(steps):
    return Resources(np.tile([[0.0], [0.0], [0.0], [5.0]], steps))


def least_squares(costs, to_net, wanted_kw, give, rules=(), most=None):
    """The marginal costs at the least of `costs . v + sum((net - wanted)^2 / (2 give))`."""

    def cost(v):
        miss = (to_net @ v - wanted_kw) / give
        return costs @ v + (miss**2 * give).sum() / 2, costs + miss @ to_net

    bounds = [(0, kw) for kw in most or [None] * len(costs)]
    options = {"ftol": 1e-15, "maxiter": 1000}
    found = minimize(
        cost, 0 * costs, jac=True, bounds=bounds, constraints=rules, options=options, method="SLSQP"
    )
    return (wanted_kw - to_net @ found.x) / give


@pytest.mark.parametrize("limit_kw", [np.inf, 1.0])
@pytest.mark.parametrize("seed", range(8))
def test_meters_that_trade_get_the_marginal_costs_of_the_joint_optimum(seed, limit_kw):
    rng, eye, ones = np.random.default_rng(seed), np.eye(4), np.ones(4)
    prices, give = tariffs(rng, 4, 1), rng.uniform(5, 20, (4, 1))
    wanted_kw = rng.normal(2, 4, (4, 1))
    limit = Limit(np.full((2, 1), limit_kw), 0 * give, np.ones(1))
    clearing = Clearing(prices, np.array([[0.0], [0.24]]), [limit] * (limit_kw < np.inf))
    for _ in range(1 if limit_kw == np.inf else 300):
        marginal = clearing.clear(wanted_kw, give, no_resources(1), np.zeros(1))
    costs = np.concatenate([prices.imports, -prices.exports, prices.bought, -prices.sold]).ravel()
    rules = [LinearConstraint(np.r_[0 * ones, 0 * ones, ones, -ones], 0, 0)]
    if limit_kw < np.inf:
        rules.append(LinearConstraint(np.r_[ones, -ones, 0 * ones, 0 * ones], -limit_kw, limit_kw))
    to_net = np.hstack([eye, -eye, eye, -eye])
    expected = least_squares(costs, to_net, wanted_kw.ravel(), give.ravel(), rules)
    assert marginal.ravel() == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("wanted_kw", [-9, -3.5, -1, 0.3, 2, 4, 6, 30])
def test_one_meter_is_cleared_on_its_staircase(wanted_kw):
    prices, limits_kw = np.zeros((5, 1)), np.zeros((5, 1))
    rows = [CURTAIL, EXPORT, IMPORT, SHED, SHED + 1]
    prices[rows, 0], limits_kw[rows, 0] = [0, 0.05, 0.3, 5, 0.5], [8, 2, 2, 9, 1.5]
    tariff = MeterPrices(*np.array([0.3, 0.05, 0.3, 0.05])[:, None, None])
    demand = np.full((1, 1), float(wanted_kw)), np.full((1, 1), 4.0)
    clearing = Clearing(tariff, np.zeros((2, 1)), [])
    marginal = clearing.clear(*demand, Resources(prices, limits_kw), np.zeros(1))
    signs = np.array([[-1.0, -1, 1, 1, 1]])
    most = limits_kw[rows, 0].tolist()
    expected = least_squares(signs[0] * prices[rows, 0], signs, wanted_kw, 4.0, most=most)
    assert marginal.item() == pytest.approx(expected.item(), abs=1e-6)


def peak(steps, price, floor_kw=0.0, both=False):
    periods = np.array([0, steps]), np.ones(steps, bool), np.array([price]), np.array([floor_kw])
    return Peak(0, *periods, np.zeros(steps), both, 0.0, 1.0)


@pytest.mark.parametrize("both", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_a_peak_charge_is_spread_over_the_steps_that_press_on_it(seed, both):
    rng, eye, ones = np.random.default_rng(seed), np.eye(6), np.ones((6, 1))
    imports, exports, *_ = tariffs(rng, 1, 6)
    give, wanted_kw = rng.uniform(2, 6, (1, 6)), rng.normal(2, 5, (1, 6))
    term, tariff = peak(6, 0.8, both=both), MeterPrices(imports, exports, imports, exports)
    clearing = Clearing(tariff, np.zeros((2, 6)), [term])
    marginal = clearing.clear(wanted_kw, give, no_resources(6), np.zeros(6))
    rules = [LinearConstraint(np.hstack([eye, both * eye, -ones]), ub=0)]
    costs, to_net = np.r_[imports[0], -exports[0], 0.8], np.hstack([eye, -eye, 0 * ones])
    expected = least_squares(costs, to_net, wanted_kw[0], give[0], rules)
    assert marginal[0] == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("seed", range(20))
def test_no_multipliers_make_a_peak_look_dearer_than_it_is(seed):
    rng = np.random.default_rng(seed)
    term, surcharges = peak(6, 0.8, rng.uniform(0, 3), both=seed % 2 == 1), np.zeros((2, 1, 6))
    rest = term.bound(rng.normal(0, 0.3, (2, 6)), surcharges)
    net_kw = rng.normal(0, 3, (1, 6))
    metered_kw = np.maximum([net_kw, -net_kw], 0)
    by_hand = 0.8 * max(term.floor_kw[0], (np.abs(net_kw) if term.both else net_kw).max())
    assert term.cost(metered_kw) == pytest.approx(by_hand)
    assert rest + (surcharges * metered_kw).sum() <= by_hand + 1e-12


@pytest.mark.parametrize("limit_kw", [np.inf, 8.0])
@pytest.mark.parametrize("own_meters", [False, True])
@pytest.mark.parametrize("seed", range(12))
def test_a_step_market_finds_the_most_welfare(seed, own_meters, limit_kw):
    rng, parties = np.random.default_rng(seed), 4
    meters = parties if own_meters else 1
    prices = np.array(tariffs(rng, meters, 1))
    prices[2:] = prices[2:] if own_meters else prices[:2]
    no_peaks, nothing = np.zeros((meters, 0, 1)), np.zeros((meters, 1))
    market = Market(
        own_meters, prices, np.full((1, 2, 1), limit_kw), 5.0,
        no_peaks, no_peaks, no_peaks > 0, no_peaks[..., 0] > 0, no_peaks[..., 0].copy(),
        nothing, nothing, np.zeros((0, 4)), np.zeros(0, int), np.zeros((0, 1), bool),
    )  # fmt: skip
    lowest_kw, widths_kw = rng.uniform(-2, 2, parties), rng.uniform(0, 3, (parties, 3))
    bids = -np.sort(-rng.uniform(0, 0.5, (parties, 3)))
    net_kw = clear(market, 0, lowest_kw, bids, widths_kw)[0]

    def least_cost(least_kw, most_kw):
        """Of the stairs taken and each meter's import, export, purchase and sale."""
        at_meter = np.eye(parties) if own_meters else np.ones((1, parties))
        signs = np.repeat([1, -1, 1, -1], meters)
        balance = np.hstack([-np.repeat(at_meter, 3, axis=1), np.tile(np.eye(meters), 4) * signs])
        is_trade = np.repeat([0, 0, 1, 1], meters)
        trade, net = (np.r_[np.zeros(12), signs * on] for on in (is_trade, 1 - is_trade))
        found = linprog(
            np.r_[-bids.ravel(), prices.ravel() * signs],
            [net, -net],
            [min(limit_kw, 1e6)] * 2,
            np.vstack([balance, trade]),
            np.r_[at_meter @ lowest_kw, 0],
            [*zip(least_kw.ravel(), most_kw.ravel(), strict=True), *[(0, None)] * 4 * meters],
        )
        return found.fun

    before_kw = widths_kw.cumsum(axis=1) - widths_kw
    taken_kw = np.clip((net_kw - lowest_kw)[:, None] - before_kw, 0, widths_kw)
    best = least_cost(0 * widths_kw, widths_kw)
    assert least_cost(taken_kw, taken_kw) == pytest.approx(best, abs=1e-6)
