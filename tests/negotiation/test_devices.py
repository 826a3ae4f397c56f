"""Cars, heat pumps and a user's own devices, against a programme written afresh."""

import datetime as dt
from dataclasses import replace

import numpy as np
import pytest

from gridpact.agents import SiteData
from gridpact.environment import Battery, Clock, Device, Diesel, Grid, InputError
from gridpact.environment.devices.car import Sessions, car_device
from gridpact.environment.devices.heat_pump import heat_pump_device
from gridpact.negotiation.scheduling.unmanaged import play_unmanaged
from support.manual import washer_class
from support.own_meters import Street, assert_within_a_thousandth, random_street, with_devices

DAY = Clock.of_days(dt.date(2024, 6, 3), 1, "UTC")


def equipped(seed, **terms):
    return with_devices(random_street(seed, count=3, days=2, **terms), seed)


def on_one_connection(seed, kind):
    street = equipped(seed, own_meters=False, step_minutes=60)
    peak_kw = sum(site.load_kw for site in street.sites).max()
    terms = {
        "ample": {},
        "limited": {"limit_kw": 2.5 * peak_kw},
        "island": {"mode": "islanded", "lost_load_price": 2.0},
    }[kind]
    return replace(street, grids=[replace(street.grids[0], peak_charges=(), **terms)])


@pytest.mark.parametrize("seed", range(8))
def test_devices_on_own_meters_reach_the_linear_programme(seed):
    assert_within_a_thousandth(equipped(seed))


@pytest.mark.parametrize("seed", range(2))
def test_devices_pool_their_peaks_on_one_connection(seed):
    assert_within_a_thousandth(equipped(seed, own_meters=False))


@pytest.mark.parametrize("kind", ["ample", "limited"])
@pytest.mark.parametrize("seed", range(4))
def test_devices_on_one_connection_reach_the_linear_programme(seed, kind):
    assert_within_a_thousandth(on_one_connection(seed, kind))


@pytest.mark.parametrize("seed", range(4))
def test_devices_on_an_island_reach_the_linear_programme(seed):
    street = on_one_connection(seed, "island")
    model, alone, joint = street.played(), street.least_alone(), street.least()
    assert model.converged
    assert model.lower_bound - 1e-6 <= joint <= model.schedule.joint_cost + 1e-6
    assert model.schedule.joint_cost - joint <= 1e-3 * (alone - joint) + 1e-6
    assert -1e-6 <= model.outcome.alone_cost.sum() - alone <= 1e-3 * (alone - joint) + 1e-6


def test_every_car_gets_its_energy_while_it_is_plugged_in():
    street = equipped(1)
    model, clock = street.played(), street.clock
    starts = clock.step_hours * np.arange(clock.steps)
    assert street.cars
    for site in model.sites:
        for (_, visits), power_kw in zip(
            street.cars.get(site.name, ()), site.joint_powers.devices_kw[1:], strict=False
        ):
            assert clock.total(power_kw) == pytest.approx(sum(kwh for *_, kwh in visits))
            for _, leave, _ in visits:
                due = sum(kwh for _, end, kwh in visits if end <= leave)
                assert clock.total(power_kw * (starts < leave)) >= due - 1e-9


def test_sessions_within_one_step_add_up():
    car = car_device(DAY, 6.0, Sessions(*np.array([[3.1, 3.3, 1.0], [3.5, 3.9, 2.0]]).T))
    expected = np.where(np.arange(24) == 3, 3.0, 0.0)
    assert car.unmanaged() == pytest.approx(expected)
    assert car.cheapest(-np.ones(24)) == pytest.approx(expected)
    assert car.nearest(np.full(24, 9.0), np.ones(24)) == pytest.approx(expected)


@pytest.mark.parametrize("loss", [0.0, 0.001, 0.1])
def test_a_heat_store_is_planned_exactly_over_months_of_leaking(loss):
    clock, rng = Clock.of_days(dt.date(2024, 1, 1), 60, "UTC"), np.random.default_rng(0)
    heat, cop = rng.gamma(2, 1, clock.steps), rng.uniform(2, 4, clock.steps)
    price, terms = rng.uniform(0.1, 0.4, clock.steps), (heat, cop, 6.0, 40.0, loss)
    pump = heat_pump_device(clock, *terms)
    nothing = np.zeros(clock.steps)
    street = Street(clock, [SiteData("home", nothing, nothing)], [Grid(price, nothing)])
    assert price @ pump.cheapest(price) == pytest.approx(
        replace(street, pumps={"home": terms}).least()
    )
    # A schedule is the nearest one if it is also the cheapest at its own marginal costs.
    wanted, stiffness = rng.normal(0.5, 2, clock.steps), rng.uniform(0.1, 2, clock.steps)
    nearest = pump.nearest(wanted, stiffness)
    marginal = stiffness * (nearest - wanted)
    assert pump.fault(nearest) is None
    assert marginal @ nearest == pytest.approx(marginal @ pump.cheapest(marginal), rel=1e-7)


def test_unmanaged_cars_charge_on_arrival():
    price = np.where(np.arange(24) < 20, 0.4, 0.1)
    street = Street(DAY, [SiteData("home", 0.0)], [Grid(price, 0 * price)], own_meters=False)
    model = replace(street, cars={"home": [(5.0, [(17.0, 24.0, 10.0)])]}).played()
    assert play_unmanaged(model.sites).cost == pytest.approx([4.0])
    assert model.outcome.alone_cost == pytest.approx([1.0], abs=1e-5)


def test_a_flat_price_that_differs_by_rounding_alone_does_not_stall_the_rounds():
    price = np.full(24, 0.1) * 3 - np.linspace(0, 1e-16, 24)
    battery = Battery(capacity_kwh=5, power_kw=2)
    street = Street(DAY, [SiteData("home", np.full(24, 9.0), np.zeros(24), battery)], [], False)
    street = replace(street, grids=[Grid(price, 0 * price)])
    assert_within_a_thousandth(replace(street, cars={"home": [(5.0, [(7.0, 20.0, 10.0)])]}))


class Lamp(Device):
    name, limits_kw = "lamp", (np.ones(24), np.ones(24))

    def unmanaged(self, *_):
        return np.ones(24)

    cheapest = nearest = unmanaged


def test_an_own_device_beside_diesel_is_refused():
    site = SiteData("home", 1.0, diesel=Diesel(capacity_kw=5, fuel_price=1), devices=[Lamp()])
    street = Street(DAY, [site], [Grid(np.ones(24), np.zeros(24))], own_meters=False)
    with pytest.raises(InputError, match=r"cannot be used with an own device \(at 'home'\)"):
        street.model()


@pytest.fixture(scope="module")
def Washer():
    return washer_class()


def with_washers(street, make):
    return replace(street, sites=[replace(site, devices=[make()]) for site in street.sites])


@pytest.mark.parametrize("own_meters", [True, False])
def test_the_manuals_appliance_costs_what_a_car_with_its_hours_would(Washer, own_meters):
    street = random_street(3, count=3, days=2, step_minutes=60, own_meters=own_meters)
    visits = [(8.0 + 24 * day, 20.0 + 24 * day, 3.0) for day in range(2)]
    twin = replace(street, cars={site.name: [(2.0, visits)] for site in street.sites})
    model = with_washers(street, lambda: Washer(street.clock)).played()
    alone, joint = twin.least_alone(), twin.least()
    assert model.converged
    assert model.lower_bound <= joint + 1e-9
    assert model.schedule.joint_cost == pytest.approx(joint, abs=1e-3 * (alone - joint))
    assert model.outcome.flows["washer_kw"].sum(axis=1) == pytest.approx([6.0] * 3)


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (np.full(48, 0.25), "nearest with 0.25 kW in step 0, where 0 to 0 is possible"),
        (np.zeros(48), "nearest with 0 kWh on the day from step 0, which needs 3"),
        (np.zeros(5), "something other than 48 finite values"),
    ],
)
def test_an_answer_that_a_device_cannot_follow_is_refused(Washer, answer, words):
    class Broken(Washer):
        def nearest(self, wanted_kw, stiffness):
            return answer

    street = random_street(3, count=2, days=2, step_minutes=60)
    with pytest.raises(InputError, match=f"the washer of site 'home-0' answered.*{words}"):
        with_washers(street, lambda: Broken(street.clock)).played()
