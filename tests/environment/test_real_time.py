import numpy as np
import pytest

from gridpact.environment import Battery, Diesel
from gridpact.environment.billing.imbalance import settle_imbalance, settle_reaction
from gridpact.environment.billing.real_time import Equipment, Steps, play_steps
from gridpact.environment.network.network import Network
from support.communities import flat_environment

HOUR = flat_environment().during(slice(1))
NONE = Equipment(Battery(capacity_kwh=0, power_kw=0), 0.0)


def battery(stored_kwh, **options):
    lossless = {"charge_efficiency": 1, "discharge_efficiency": 1}
    return Equipment(Battery(capacity_kwh=10, power_kw=5, **lossless, **options), stored_kwh)


def one_hour(equipment, load, output, plan, **grid):
    columns = (np.array(kw, float)[:, None] for kw in (load, output, plan))
    network = Network(flat_environment(**grid).during(slice(1)), list(map(str, range(len(load)))))
    return play_steps(network, equipment, Steps(*columns))


@pytest.mark.parametrize(
    ("equipment", "load", "output", "plan", "mode", "followed"),
    [
        (battery(0), 1, 0, 4, "connected", 4),  # The grid makes up for the missing sun.
        (battery(0, grid_charging=False), 1, 3, 4, "connected", 3),
        (battery(9), 1, 9, 4, "connected", 1),
        (battery(2), 5, 0, -4, "connected", -2),
        (battery(9), 1, 0, -4, "import-only", -1),
        (battery(0), 1, 3, 4, "islanded", 2),  # Load comes before charging.
    ],
)
def test_a_battery_follows_its_plan_as_far_as_it_can(equipment, load, output, plan, mode, followed):
    played = one_hour([equipment], [load], [output], [plan], mode=mode)
    assert played.battery_kw[0, 0] == pytest.approx(followed)
    assert played.stored_kwh[0, 0] == pytest.approx(equipment.stored_kwh + followed)
    assert not played.exchange.unserved_kw.any()


def test_those_who_err_with_the_whole_pay_the_imbalance():
    # Planned: 6 kW of sun meets 6 kW of load, at a community price of 0.2. Then a needs 3 kW more,
    # b 1 more and c 2 less: 2 kW is imported at 0.3, which is 0.2 beyond the community's price.
    planned = one_hour([NONE] * 3, [2, 2, 2], [6, 0, 0], [0] * 3)
    actual = one_hour([NONE] * 3, [5, 3, 0], [6, 0, 0], [0] * 3)
    found = settle_imbalance(
        Network(HOUR, "abc"), planned, actual, np.array([0.2]), actual.load_kw - planned.load_kw
    )
    assert found.unplanned_energy == pytest.approx([0.6, 0.2, -0.4])
    assert found.charges == pytest.approx([0.15, 0.05, 0])


def test_on_an_island_the_diesel_takes_up_the_error_and_its_owner_is_paid():
    owner = Equipment(NONE.battery, 0.0, Diesel(capacity_kw=10, min_kw=3, fuel_price=1))
    planned = one_hour([owner, NONE], [0, 2], [0, 2], [0, 0], mode="islanded")
    actual = one_hour([owner, NONE], [0, 4], [0, 2], [0, 0], mode="islanded")
    assert actual.exchange.diesel_kw[:, 0] == pytest.approx([3, 0])
    assert actual.exchange.curtailed_kw[:, 0] == pytest.approx([0, 1])
    found = settle_imbalance(
        Network(HOUR, "ab"), planned, actual, np.zeros(1), actual.load_kw - planned.load_kw
    )
    fuel = 0.246 * 3 + 0.08415 * 10
    assert (*found.backup, *found.charges) == pytest.approx([fuel, 0, 0, fuel])


@pytest.mark.parametrize("stored_kwh", [2, 0])
def test_a_battery_that_absorbs_an_error_gets_half_of_what_that_saves(stored_kwh):
    # The shop needs 2 kW more than planned, at 0.3. Its neighbour's battery covers what it can.
    both = [NONE, battery(stored_kwh, wear_cost_per_kwh=0.05)]
    kept, reacted = (one_hour(both, [2, 0], [0, 0], [0, kw]) for kw in (0, -2))
    errors_kw, charges = np.array([[2.0], [0.0]]), np.array([0.2, 0.0])
    found = settle_reaction(kept, reacted, errors_kw, charges, np.ones(2))
    wear, saving = 0.05 * stored_kwh, 0.25 * stored_kwh
    assert found.rewards == pytest.approx([0, wear + saving / 2])
    assert found.refunds == pytest.approx([saving / 2, 0])


def test_a_battery_is_not_charged_for_a_reaction_that_costs_money_today():
    kept, reacted = (one_hour([NONE, battery(0)], [0, 0], [2, 0], [0, kw]) for kw in (0, 2))
    found = settle_reaction(kept, reacted, np.array([[-2.0], [0.0]]), np.zeros(2), np.ones(2))
    assert (*found.rewards, *found.refunds) == pytest.approx([0, 0, -0.2, 0])
