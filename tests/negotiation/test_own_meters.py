"""Own meters and peak charges, against a programme that shares no code with the rounds."""

from dataclasses import replace

import numpy as np
import pytest

from gridpact.agents import Site
from gridpact.environment import Grid
from gridpact.environment.tariffs.peak_charge import PeakCharge
from gridpact.negotiation.bargaining.uncertainty import Replay, Uncertainty
from support.own_meters import Street, assert_within_a_thousandth, random_street


def with_peak_charge(street, **grid):
    charges = street.grids[0].peak_charges or (PeakCharge(price=5),)
    return replace(street, grids=[replace(street.grids[0], peak_charges=charges, **grid)])


@pytest.mark.parametrize("seed", range(16))
def test_own_meters_reach_the_linear_programme(seed):
    assert_within_a_thousandth(random_street(seed))


@pytest.mark.parametrize("seed", range(6))
def test_negative_prices_reach_the_mixed_integer_programme(seed):
    assert_within_a_thousandth(random_street(seed, negative=True, days=2, step_minutes=60), True)


@pytest.mark.parametrize("seed", range(4))
def test_a_single_site_shaves_its_own_peak(seed):
    street = replace(with_peak_charge(random_street(seed, count=1)), member_fee=0.0)
    assert_within_a_thousandth(street)


@pytest.mark.parametrize("limited", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_one_connection_pools_its_peaks(seed, limited):
    street = random_street(seed, own_meters=False, step_minutes=60)
    limit_kw = 0.9 * sum(site.load_kw for site in street.sites).max() if limited else None
    assert_within_a_thousandth(with_peak_charge(street, limit_kw=limit_kw))


@pytest.mark.parametrize("own_meters", [False, True])
def test_both_registers_are_billed_and_their_overlap_is_not_shared(own_meters):
    street, rng = random_street(4, own_meters=own_meters), np.random.default_rng(0)
    sites = [replace(s, overlap_kw=rng.uniform(0, 0.5, street.clock.steps)) for s in street.sites]
    flows = assert_within_a_thousandth(replace(street, sites=sites)).outcome.flows
    assert (flows["import_kw"] >= np.array([site.overlap_kw for site in sites]) - 1e-12).all()


def plain(seed, **terms):
    street = random_street(seed, count=4, step_minutes=60)
    grid = replace(street.grids[0], peak_charges=(), fee_per_month=0.0)
    return Street(street.clock, street.sites, [grid] * 4, **terms)


@pytest.mark.parametrize("seed", range(3))
def test_without_a_charge_own_meters_save_what_one_connection_does(seed):
    own, one = (plain(seed, own_meters=own).played().outcome for own in (True, False))
    assert own.alone_cost == pytest.approx(one.alone_cost)
    saving = (one.alone_cost - one.cost).sum()
    assert saving > 1
    assert (own.alone_cost - own.cost).sum() == pytest.approx(saving, rel=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_a_charge_above_the_spread_shares_nothing(seed):
    model = replace(random_street(seed), charge=0.5, reward=None, member_fee=0.0).played()
    assert model.converged
    assert not model.outcome.exchange.bought_kw.any()
    assert model.outcome.cost == pytest.approx(model.outcome.alone_cost)


def test_member_fees_above_the_saving_end_without_an_agreement():
    model = plain(0, member_fee=1e4).played()
    assert (model.converged, model.outcome.agreed) == (True, False)
    assert model.outcome.cost == pytest.approx(model.outcome.alone_cost)


def market_beside_fixed(seed, charge):
    street = random_street(seed, count=5, days=2, step_minutes=60)
    hour, steps = street.clock.local_hours, street.clock.steps
    market = 0.09 + 0.08 * np.cos((hour - 19) * np.pi / 12)
    fixed = Grid(np.full(steps, 0.32), np.full(steps, 0.04))
    grids = [Grid(market + 0.14, market - 0.01)] * 2 + [fixed] * 3
    return Street(street.clock, street.sites, grids, charge=charge)


@pytest.mark.parametrize("seed", range(3))
def test_market_tariffs_beside_fixed_ones_lose_little_by_not_reselling(seed):
    street = market_beside_fixed(seed, 0.15)
    model, joint = street.played(), street.least(exact=True)
    assert model.converged
    assert model.lower_bound <= joint + 1e-9 <= model.schedule.joint_cost + 2e-9
    assert model.schedule.joint_cost - joint <= 5e-3 * (street.least_alone() - joint)


def test_where_reselling_pays_the_bound_still_holds_and_a_note_says_so():
    street = market_beside_fixed(0, 0.0)
    model, joint = street.played(), street.least(exact=True)
    assert model.converged
    assert model.lower_bound <= joint < model.schedule.joint_cost - model.gap
    assert any("steps a member could gain by reselling" in note for note in model.notes)


@pytest.mark.parametrize("own_meters", [False, True])
def test_the_bound_is_true_where_export_pays_more_than_import(own_meters):
    street = plain(0, own_meters=own_meters)
    grid = street.grids[0]
    grid = replace(
        grid, export_price=np.where(street.clock.local_hours == 19, 0.6, grid.export_price)
    )
    street = replace(street, grids=[grid] * 4)
    model = street.played()
    assert model.lower_bound - 1e-9 <= street.least(exact=True) <= model.schedule.joint_cost + 1e-9


def test_a_site_that_responds_by_itself_gives_the_same_result():
    class Own(Site):
        def respond(self, request):
            return super().respond(request)

    street = random_street(0, step_minutes=60)
    classes = dict.fromkeys((site.name for site in street.sites), Own)
    assert street.played(agent_classes=classes).outcome.cost == pytest.approx(
        street.played().outcome.cost
    )


@pytest.mark.parametrize("own_meters", [False, True])
def test_errors_change_the_gains_by_what_the_programme_says(own_meters):
    street = with_peak_charge(plain(0, own_meters=own_meters, charge=0.1))
    sites = [replace(site, battery=None) for site in street.sites]
    grid = replace(street.grids[0], peak_charges=(PeakCharge(price=5),))
    street = replace(street, sites=sites, grids=[grid] * 4)
    real = replace(street, sites=[replace(s, load_kw=s.load_kw[::-1]) for s in sites])
    series = (np.array([getattr(s, name) for s in real.sites]) for name in ("load_kw", "pv_kw"))
    gains = Replay(street.played(), {}, Uncertainty()).gains(*series)
    assert gains.sum() == pytest.approx(real.least_alone() - real.least())


@pytest.mark.parametrize("grid", [{"mode": "import-only"}, {"limit_kw": 1e4}, {"limit_kw": 25.0}])
@pytest.mark.parametrize("seed", [2, 20, 24, 28])
def test_two_peak_charges_on_a_limited_connection(seed, grid):
    street = random_street(seed, 3, own_meters=False, step_minutes=60)
    charges = PeakCharge(price=20), PeakCharge(price=1.2, period="day", direction="both")
    grids = [replace(street.grids[0], peak_charges=charges, **grid)]
    assert_within_a_thousandth(replace(street, grids=grids))
