"""Features that meet only in the tree of meters and the one store, against the programme."""

from dataclasses import replace

import numpy as np
import pytest

from gridpact.agents import SiteData
from gridpact.environment import Battery, Grid
from gridpact.environment.devices.car import FeedBack
from support.own_meters import (
    Street,
    assert_within_a_thousandth,
    random_street,
    with_choices,
    with_devices,
    with_diesel,
)


def one_day(seed, **options):
    return random_street(seed, 4, days=1, step_minutes=60, **options)


def group_kw(model):
    flows = model.outcome.exchange
    return (flows.import_kw - flows.export_kw).sum(axis=0)


@pytest.mark.parametrize("part", [0.5, 0.9])
@pytest.mark.parametrize("seed", range(4))
def test_a_limit_holds_for_the_sum_of_own_meters(seed, part):
    street = one_day(seed)
    load_kw = sum(site.load_kw for site in street.sites)
    limit_kw = part * load_kw.max() * (np.linspace(0.7, 1.2, len(load_kw)) if seed % 2 else 1)
    model = assert_within_a_thousandth(street.connected(limit_kw=limit_kw))
    assert (np.abs(group_kw(model)) <= limit_kw + 1e-6).all()


@pytest.mark.parametrize("seed", range(4))
def test_own_meters_that_may_not_export_still_share(seed):
    model = assert_within_a_thousandth(one_day(seed).connected(mode="import-only"))
    assert group_kw(model).min() >= -1e-6


@pytest.mark.parametrize("seed", range(4))
def test_a_limit_that_changes_with_the_hour_on_one_connection(seed):
    street = one_day(seed, own_meters=False)
    load_kw = sum(site.load_kw for site in street.sites)
    limit_kw = load_kw.max() * np.random.default_rng(seed).uniform(0.4, 1, len(load_kw))
    model = assert_within_a_thousandth(street.connected(limit_kw=limit_kw))
    assert (np.abs(group_kw(model)) <= limit_kw + 1e-6).all()


def assert_committed_well(street):
    model = assert_within_a_thousandth(street, exact=True, commitment_tolerance=1e-5)
    assert model.outcome.exchange.diesel_kw.any()


@pytest.mark.parametrize("seed", range(1, 4))
def test_diesel_on_own_meters(seed):
    street = one_day(seed)
    limit_kw = 0.3 * sum(site.load_kw for site in street.sites).max()
    assert_committed_well(with_diesel(street, seed, own_meters=True, limit_kw=limit_kw))


@pytest.mark.parametrize("seed", range(3))
def test_diesel_beside_an_asset_of_a_given_size(seed):
    street = with_diesel(one_day(seed), seed, mode="islanded", peak_charges=())
    size = sum(np.mean(site.load_kw) for site in street.sites)
    sun = np.maximum(np.sin((street.clock.local_hours - 6) * np.pi / 13), 0)
    farm = SiteData("farm", 0 * sun, 2 * size * sun, Battery(capacity_kwh=3 * size, power_kw=size))
    assert_committed_well(replace(street, sites=[*street.sites, farm], assets=1))


@pytest.mark.parametrize("own_meters", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_chosen_sizes_beside_batteries_that_store_only_own_output(seed, own_meters):
    def on_own_output(choice):
        if choice.kind != "battery":
            return choice
        return replace(choice, unit=choice.unit.model_copy(update={"grid_charging": False}))

    street = with_choices(one_day(seed, own_meters=own_meters), seed)
    sites = [replace(s, choices=list(map(on_own_output, s.choices))) for s in street.sites]
    assert_within_a_thousandth(replace(street, sites=sites))


@pytest.mark.parametrize("own_meters", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_cars_that_feed_back(seed, own_meters):
    street = with_devices(one_day(seed, own_meters=own_meters), seed)
    rng = np.random.default_rng(seed)
    cars = {
        site.name: [(7.0, [(rng.uniform(0, 3), rng.uniform(7, 9), 8.0), (14.5, 22.7, 5.0)])]
        for site in street.sites
    }
    street = replace(street, cars=cars, feed_back=FeedBack(5.0, 20.0, 0.95, 0.005))
    model = assert_within_a_thousandth(street)
    assert model.outcome.flows["car_kw"].min() < -0.1


def test_a_car_covers_a_dear_evening_down_to_its_reserve():
    # It arrives 4 kWh short of 10 usable ones, gives the other 6 as 5.4, and takes 10 at night.
    clock = one_day(3).clock
    price = np.where(np.arange(24) < 20, 0.5, 0.1)
    street = Street(clock, [SiteData("home", 2.0)], [Grid(price, 0 * price)], own_meters=False)
    cars, feed_back = {"home": [(7.0, [(16.0, 24.0, 4.0)])]}, FeedBack(3.0, 10.0, 0.9, 0.05)
    outcome = replace(street, cars=cars, feed_back=feed_back).played(tolerance=1e-6).outcome
    by_hand = 2 * price.sum() - 5.4 * (0.5 - 0.05) + 10 * 0.1
    assert outcome.cost.sum() == pytest.approx(by_hand, abs=1e-3)
