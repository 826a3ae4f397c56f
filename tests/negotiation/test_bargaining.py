from dataclasses import replace

import numpy as np
import pytest

from gridpact.agents import SiteData
from gridpact.environment import Battery
from support.central import central_alone_costs, central_optimum
from support.communities import bargain, flat_environment, random_community

NOON = np.isin(np.arange(24), [11, 12]).astype(float)
EVENING = np.isin(np.arange(24), [19, 20]).astype(float)
BATTERY = Battery(capacity_kwh=10, power_kw=5, charge_efficiency=0.8, discharge_efficiency=1)


def test_three_sites_worked_by_hand():
    # Alone: the roof sells 10 kWh at 0.1 and the home buys 8 at 0.3. Together the store carries
    # the 10 kWh, less a fifth, to the evening, and the grid is not used.
    sites = [
        SiteData("roof", 0, 5 * NOON),
        SiteData("store", 0, battery=BATTERY),
        SiteData("home", 4 * EVENING, bargaining_power=2),
    ]
    outcome = bargain(flat_environment(), sites, tolerance=1e-6).outcome
    assert outcome.alone_cost == pytest.approx([-1.0, 0, 2.4])
    assert outcome.cost == pytest.approx([-1.35, -0.35, 1.7], abs=1e-5)
    assert outcome.battery_kw[1] == pytest.approx(5 * NOON - 4 * EVENING, abs=1e-4)


@pytest.mark.parametrize(
    ("seed", "negative_prices"), [(s, False) for s in range(40)] + [(s, True) for s in range(12)]
)
def test_random_communities_against_a_central_optimiser(seed, negative_prices):
    environment, sites = random_community(seed, negative_prices)
    model = bargain(environment, sites)
    outcome, flows = model.outcome, model.outcome.exchange
    alone = central_alone_costs(environment, sites)
    exact, _ = central_optimum(environment, sites)
    rounding = 1e-7 * (1 + np.abs(alone).sum())

    assert outcome.alone_cost == pytest.approx(alone, abs=rounding)
    assert model.lower_bound <= exact + rounding
    assert -rounding <= outcome.cost.sum() - exact <= 1e-3 * (alone.sum() - exact) + rounding
    assert model.converged

    gains = outcome.alone_cost - outcome.cost
    powers = np.array([site.bargaining_power for site in sites])
    assert gains.min() >= -rounding
    assert gains == pytest.approx(gains.sum() * powers / powers.sum(), abs=rounding)

    grid = environment.grid
    bill = grid.import_price * flows.import_kw - grid.export_price * flows.export_kw
    assert outcome.payment.sum() == pytest.approx((bill * environment.clock.weights).sum())
    assert not (flows.bought_kw * flows.sold_kw).any()
    assert flows.import_kw.sum(axis=0).max() <= grid.import_limit_kw + 1e-6
    assert flows.export_kw.sum(axis=0).max() <= grid.export_limit_kw + 1e-6


def test_a_milp_proves_what_negative_prices_cannot():
    environment, sites = random_community(69, negative_prices=True)
    model = bargain(environment, sites)
    assert model.converged and model.round > 200
    assert model.lower_bound == pytest.approx(central_optimum(environment, sites)[0], rel=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_the_order_of_the_sites_changes_nothing(seed):
    environment, sites = random_community(seed)
    forwards, backwards = (bargain(environment, order).outcome for order in (sites, sites[::-1]))
    saving = (forwards.alone_cost - forwards.cost).sum()
    assert backwards.cost[::-1] == pytest.approx(forwards.cost, abs=1e-3 * saving + 1e-9)


@pytest.mark.parametrize(("energy", "money"), [(1e4, 1), (1e-3, 1), (1, 1e3)])
def test_units_need_no_tuning(energy, money):
    environment, sites = random_community(7)

    def scaled(site):
        sizes = {
            key: getattr(site.battery, key, 0) * factor
            for key, factor in (
                ("capacity_kwh", energy),
                ("power_kw", energy),
                ("wear_cost_per_kwh", money),
            )
        }
        battery = site.battery and site.battery.model_copy(update=sizes)
        return replace(
            site, load_kw=site.load_kw * energy, pv_kw=site.pv_kw * energy, battery=battery
        )

    grid = environment.grid
    grid = replace(
        grid,
        import_price=grid.import_price * money,
        export_price=grid.export_price * money,
        lost_load_price=grid.lost_load_price * money,
        limit_kw=grid.limit_kw and grid.limit_kw * energy,
    )
    plain = bargain(environment, sites)
    other = bargain(replace(environment, grid=grid), [scaled(site) for site in sites])
    saving = (plain.outcome.alone_cost - plain.outcome.cost).sum()
    assert plain.round > 10 and other.converged and abs(other.round - plain.round) <= 5
    assert other.outcome.cost / (energy * money) == pytest.approx(
        plain.outcome.cost, abs=1e-3 * saving
    )


def test_equally_cheap_schedules_move_little_energy():
    rng = np.random.default_rng(0)
    environment = flat_environment(days=4)
    sun = np.clip(np.sin((environment.clock.local_hours - 6) / 12 * np.pi), 0, None)
    sites = [SiteData(f"{n}", rng.gamma(2, 0.5, 96), 2 * n * sun, BATTERY) for n in range(5)]
    _, least_kwh = central_optimum(environment, sites, transfer_fee=1e-5)
    assert bargain(environment, sites).outcome.exchange.bought_kw.sum() <= 1.02 * least_kwh


@pytest.mark.parametrize(
    ("sites", "prices"),
    [
        ([SiteData("one", 1 + EVENING, 6 * NOON, BATTERY)], {}),
        ([SiteData(name, 1 + EVENING, 6 * NOON, BATTERY) for name in "abc"], {}),
        ([SiteData("a", 1), SiteData("b", EVENING)], {}),
        ([SiteData("a", 0), SiteData("b", 0, battery=BATTERY)], {"limit_kw": 5}),
        ([SiteData("a", 1, battery=BATTERY), SiteData("b", 0, NOON)], {"export_price": 0.3}),
        ([SiteData("a", 1, battery=BATTERY)], {"import_price": 0, "export_price": 0}),
    ],
    ids=["one site", "alike", "loads only", "no load", "net metering", "free energy"],
)
def test_a_saving_of_zero_is_proven(sites, prices):
    model = bargain(flat_environment(**prices), sites)
    assert model.converged
    assert model.outcome.cost == pytest.approx(model.outcome.alone_cost, abs=1e-9)
    assert model.lower_bound == pytest.approx(model.outcome.cost.sum(), abs=1e-6)
    if "export_price" not in prices:  # At equal prices neighbours still supply each other.
        assert model.outcome.exchange.bought_kw.sum() == pytest.approx(0, abs=1e-9)


def test_an_export_price_above_the_import_price_is_paid_but_not_planned_on():
    environment = flat_environment(export_price=np.where(np.arange(24) == 11, 0.6, 0.1))
    model = bargain(environment, [SiteData("roof", 0, NOON), SiteData("shop", NOON)])
    assert model.outcome.alone_cost == pytest.approx([-0.7, 0.6])
    # Behind one meter the shop uses the dear kWh, which the roof would rather have exported.
    assert model.converged and not model.outcome.agreed
    assert model.outcome.cost == pytest.approx(model.outcome.alone_cost)
    assert "would pay 0.10 more" in model.notes[0] and "export price is above" in model.notes[1]


def test_the_outcome_depends_on_the_rounds():
    environment, sites = random_community(7)
    two, ten, whole = (bargain(environment, sites, max_rounds=n) for n in (2, 10, 2000))
    assert (two.round, two.converged, two.outcome.agreed) == (2, False, False)
    assert two.outcome.cost == pytest.approx(two.outcome.alone_cost)
    assert (ten.round, ten.converged, ten.outcome.agreed) == (10, False, True)
    assert two.outcome.cost.sum() > ten.outcome.cost.sum() > whole.outcome.cost.sum()
    assert "max_rounds" in ten.notes[0]
