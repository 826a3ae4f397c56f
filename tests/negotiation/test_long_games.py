"""Games that plain rounds would not finish: near ties, and devices that have to change places."""

import datetime as dt
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from gridpact.environment import Battery, Clock
from gridpact.environment.devices.choice import Choice
from gridpact.environment.devices.sized import SizedBattery
from gridpact.environment.finance import UnitCosts
from gridpact.solvers.admm.gear import Gear
from gridpact.solvers.admm.sharing import SharingState
from support import hard_cases
from support.own_meters import assert_within_a_thousandth


@pytest.mark.parametrize(
    ("kind", "seed"),
    [
        (hard_cases.devices, 103),
        (hard_cases.devices, 172),
        (hard_cases.devices_under_a_limit, 1259),
        (hard_cases.sizes, 35),
        (hard_cases.sizes_with_far_limits, 2),
    ],
)
def test_they_reach_the_linear_programme(kind, seed):
    assert_within_a_thousandth(kind(seed))


@pytest.mark.parametrize("rounding", [0, 1e-14, 3e-14])
def test_a_saving_near_zero_is_proven_whatever_the_rounding(rounding):
    street = hard_cases.devices(29)
    sites = [replace(site, load_kw=site.load_kw * (1 + rounding)) for site in street.sites]
    assert_within_a_thousandth(replace(street, sites=sites))


def test_a_long_game_that_circles_goes_on_from_the_centre():
    state, prices = SharingState(np.zeros((1, 1)), np.ones(1), np.array([0.3]), 1.0), []
    for number in range(120):
        price = np.array([0.3 + 0.1 * np.cos(number * np.pi / 5)])
        state.update(np.zeros((1, 1)), lambda *_, price=price: price)
        prices.append(state.price.item())
    assert prices[99] == pytest.approx(0.3 + 0.1 * np.cos(np.pi / 5))
    assert prices[119] == pytest.approx(0.3)


def shifts(targets_kw, prices):
    gear, one = Gear(), np.ones(1)
    points = zip(targets_kw, prices, strict=True)
    return [gear.shift(kw * one[None], price * one, one, one) for kw, price in points]


def test_creeping_targets_soften_the_weights_until_they_turn():
    factors = np.cumprod(shifts([0, 1, 2, 3, *[2, 3] * 5], [0] * 14))
    assert factors[3] < factors[2] < 1 and factors[-1] == pytest.approx(1)


def test_swinging_prices_do_not_hide_targets_that_go_straight_on():
    assert np.prod(shifts([0, 1, 2, 3], [0, 5, 0, 5])) < 1


def test_creeping_prices_stiffen_the_weights_up_to_a_limit():
    each = shifts([0] * 40, range(40))
    assert min(each) == each[-1] == 1 < np.prod(each)


@pytest.mark.parametrize("path", [[0] * 5, [0, 1, 0, 1, 0]])
def test_the_weights_stay_where_nothing_creeps(path):
    assert shifts(path, path) == [1] * 5


@pytest.mark.parametrize("seed", range(4))
def test_a_careful_step_comes_far_nearer_to_the_best_size(seed):
    clock, unit = Clock.of_days(dt.date(2024, 6, 3), 2, "UTC"), Battery(capacity_kwh=1, power_kw=1)
    device = SizedBattery(Choice("battery", unit, 0.0, 100.0, UnitCosts(200, 1.0)), clock)
    wanted_kw, stiffness = np.random.default_rng(seed).normal(0, 3, 48), np.ones(48)

    def power_kw(size):
        battery = Battery(capacity_kwh=size, power_kw=size)
        return battery.as_device(clock, np.zeros(48)).nearest(wanted_kw, stiffness)

    def cost(size):
        return device.unit_cost * size + ((power_kw(size) - wanted_kw) ** 2).sum() / 2

    best = minimize_scalar(cost, bounds=(0.1, 100), options={"xatol": 1e-8}).x
    plain, careful = (
        device.size_for(device.nearest(wanted_kw, stiffness, power_kw(0.97 * best), carefully))
        for carefully in (False, True)
    )
    assert abs(careful - best) < 0.2 * abs(plain - best)


@pytest.mark.parametrize("seed", range(6))
def test_a_battery_keeps_its_limits_under_the_softest_pull(seed):
    rng, clock = np.random.default_rng(seed), Clock.of_days(dt.date(2024, 6, 3), 2, "UTC")
    battery = Battery(capacity_kwh=rng.uniform(5, 50), power_kw=3, initial_soc=0.5)
    device, stiffness = battery.as_device(clock, np.zeros(48)), np.full(48, 1e-11)
    power_kw = device.nearest(-rng.uniform(0.1, 0.4, 48) / stiffness, stiffness)
    assert device.fault(power_kw) is None
    assert power_kw.min() < -1
