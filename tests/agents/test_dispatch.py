import numpy as np
import pytest

from gridpact.agents.pricing.dispatch import DaySupply, Dispatcher
from gridpact.environment import Battery, InputError
from support.pricing_cases import SUN, cheapest_supply, one_day

GRIDS = [{}, {"mode": "import-only"}, {"limit_kw": 3.0}, {"mode": "islanded"}]


@pytest.mark.parametrize("seed", range(40))
def test_the_dispatch_costs_what_a_linear_programme_finds(seed):
    rng = np.random.default_rng(seed)
    environment = one_day(rng.uniform(0.06, 0.4, 24), 0.05, **GRIDS[seed % 4])
    windows = {"charge_hours": tuple(range(6, 17)), "discharge_hours": (17, 18, 19)}
    battery = Battery(
        capacity_kwh=10,
        power_kw=3,
        min_soc=0.1,
        max_soc=0.9,
        initial_soc=0.3,
        wear_cost_per_kwh=float(rng.choice([0, 0.02])),
        grid_charging=bool(rng.integers(2)),
        **(windows if seed % 3 == 0 else {}),
    )
    levels = (rng.uniform(1, 9), rng.uniform(1, 6)) if seed % 5 else ()
    supply, load_kw = DaySupply(9 * SUN, *levels), rng.uniform(0, 6, 24)
    dispatcher = Dispatcher(environment, battery, supply)
    found = dispatcher.dispatch(load_kw)
    least = cheapest_supply(environment.grid, battery, supply, load_kw)
    assert found.cost == pytest.approx(least, abs=1e-6)
    assert dispatcher.device.fault(found.battery_kw) is None
    balance_kw = found.import_kw + found.unserved_kw - found.export_kw - found.curtailed_kw
    assert load_kw + found.battery_kw - supply.pv_kw == pytest.approx(balance_kw)


def test_a_floor_out_of_reach_is_met_as_far_as_it_can_be():
    battery = Battery(capacity_kwh=50, power_kw=5, charge_efficiency=1)
    dispatcher = Dispatcher(one_day(limit_kw=1.0), battery, DaySupply(np.zeros(24), end_kwh=50))
    assert dispatcher.dispatch(np.zeros(24)).stored_kwh[-1] == pytest.approx(24)


def test_a_start_outside_the_battery_is_refused():
    with pytest.raises(InputError, match="holds 0 to 5 kWh, not 6"):
        Dispatcher(one_day(), Battery(capacity_kwh=5, power_kw=1), DaySupply(SUN, start_kwh=6))
