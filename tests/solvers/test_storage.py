import numpy as np
import pytest
from scipy.optimize import minimize

from gridpact.agents import SiteData
from gridpact.environment import Battery, Environment, Grid
from gridpact.solvers.storage.proximal import Penalty
from support.central import central_optimum
from support.communities import flat_environment, random_battery

CLOCK = flat_environment().clock


def test_a_day_worked_by_hand():
    # 2 kW for one cheap hour stores 1.8 kWh, which delivers 1.44 kWh in the dearest hour.
    battery = Battery(capacity_kwh=5, power_kw=2, charge_efficiency=0.9, discharge_efficiency=0.8)
    prices = np.full(24, 0.20)
    prices[3], prices[18] = 0.10, 0.25
    expected = np.zeros(24)
    expected[3], expected[18] = 2.0, -1.44
    schedule = battery.as_device(CLOCK, np.zeros(24)).cheapest(prices)
    assert schedule == pytest.approx(expected)


def test_a_battery_rests_when_nothing_is_gained():
    lossless = Battery(capacity_kwh=5, power_kw=2, charge_efficiency=1, discharge_efficiency=1)
    device = lossless.as_device(CLOCK, np.zeros(24))
    assert not device.cheapest(np.full(24, 0.2), tie=1e-12).any()


@pytest.mark.parametrize("mean_price", [0.3, 0.05, -0.1])
@pytest.mark.parametrize("seed", range(15))
def test_plain_prices_agree_with_scipy(seed, mean_price):
    rng = np.random.default_rng(seed)
    battery = random_battery(rng).model_copy(update={"grid_charging": True})
    prices = rng.normal(mean_price, 0.08, 24).round(rng.integers(1, 4))  # Rounding makes ties.
    device = battery.as_device(CLOCK, np.zeros(24))
    power = device.cheapest(prices)
    cost = prices @ power + battery.wear_cost_per_kwh * np.maximum(-power, 0).sum()
    environment = Environment(CLOCK, Grid(prices, prices))
    exact, _ = central_optimum(environment, [SiteData("only", 0.0, battery=battery)])
    assert device.fault(power) is None
    assert cost == pytest.approx(exact, abs=1e-8)


def test_a_year_of_negative_prices_stays_feasible_and_beats_a_simple_rule():
    clock = flat_environment(days=365).clock
    battery = Battery(capacity_kwh=10, power_kw=3, charge_efficiency=0.9, discharge_efficiency=0.9)
    device = battery.as_device(clock, np.zeros(clock.hours))
    power = device.cheapest(np.full(clock.hours, -0.1))
    assert device.fault(power) is None
    assert power.sum() >= clock.hours / 2 * 3 * (1 - 0.81)  # Charge and discharge in turn.


@pytest.mark.parametrize("seed", range(12))
def test_the_proximal_step_agrees_with_a_general_optimiser(seed):
    rng = np.random.default_rng(seed)
    battery = random_battery(rng)
    idle, target = rng.normal(0, 1.5, (2, 24))
    device = battery.as_device(CLOCK, np.maximum(-idle, 0))
    # Prices high enough that wasting energy never pays, so the problem is convex.
    price, fee = rng.uniform(0.5, 0.9, 24), rng.uniform(0, 0.02, 24)
    stiffness, share = rng.uniform(0.005, 0.02, 24), 0.4

    def cost(net, discharge, size):
        wear = battery.wear_cost_per_kwh * discharge.sum()
        return price @ net + fee @ size + wear + (stiffness / (2 * share)) @ (net - target) ** 2

    def limits(x):
        charge, discharge, size = x.reshape(3, 24)
        change = charge * battery.charge_efficiency - discharge / battery.discharge_efficiency
        stored, net = battery.initial_kwh + change.cumsum(), idle + charge - discharge
        room = [
            stored - device.store.low_kwh,
            device.store.high_kwh - stored,
            stored[-1:] - battery.initial_kwh,
        ]
        return np.concatenate([*room, size - net, size + net])

    most = np.concatenate(
        [device.store.charge_limit_kw, device.store.discharge_limit_kw, np.full(24, 99)]
    )
    reference = minimize(
        lambda x: cost(idle + x[:24] - x[24:48], x[24:48], x[48:]),
        np.concatenate([np.zeros(48), np.abs(idle)]),
        method="SLSQP",
        bounds=[(0, high) for high in most],
        constraints={"type": "ineq", "fun": limits},
        options={"ftol": 1e-12, "maxiter": 500},
    )
    net = idle + device.pulled(idle, target, share, Penalty(price, fee, stiffness))
    assert device.fault(net - idle) is None
    assert cost(net, np.maximum(idle - net, 0), np.abs(net)) == pytest.approx(
        reference.fun, abs=1e-6
    )
