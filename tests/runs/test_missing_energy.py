"""Day by day, energy that is missing from a battery at the end is no saving."""

import numpy as np
import pandas as pd
import pytest

from gridpact.environment.billing.missing_energy import Missing
from gridpact.negotiation.community.day_plan import Day
from gridpact.runs import load_scenario, run
from support.central import central_optimum

NIGHT_AND_DAY = [0.1] * 6 + [0.3] * 18
FULL = {"capacity_kwh": 40.0, "power_kw": 10.0, "initial_soc": 1.0}


def played(grid, sites, days=2, **operation):
    return run(
        {
            "study": "bargaining",
            "time": {"zone": "UTC", "start": "2024-06-01", "days": days},
            "grid": grid,
            "operation": {"forecaster": "perfect", "compare": [], **operation},
            "sites": sites,
        },
        trace="off",
    )


def test_a_limit_that_never_binds_drains_no_battery():
    sites = [{"name": "store", "load": 0.0, "battery": FULL}, {"name": "shop", "load": 2.0}]
    summary = played({"import_price": NIGHT_AND_DAY, "limit_kw": 1000.0}, sites).summary
    assert summary["joint_cost"] == pytest.approx(17.19, abs=0.01)  # by a linear programme
    assert summary["missing_energy_cost"] == 0


def no_sun_comes(grid, **site):
    """Yesterday's evening sun is expected to refill what the morning draws from the battery."""
    times = pd.date_range("2024-05-31", periods=48, freq="h", tz="UTC")
    pv = pd.Series(10.0 * ((times.day == 31) & (times.hour >= 18)), times)
    battery = FULL | {"grid_charging": False}
    site = {"name": "a", "load": [0] * 8 + [9.5] + [0] * 15, "pv": pv, "battery": battery, **site}
    return played(
        grid, [site], 1, forecaster="persistence", history_days=1, plan_days=1, control="plan"
    )


@pytest.mark.parametrize(
    ("grid", "site", "price"),
    [
        ({"import_price": NIGHT_AND_DAY}, {}, 0.3),
        ({"mode": "islanded", "lost_load_price": 7}, {}, 7),
        ({"mode": "islanded"}, {"diesel": {"capacity_kw": 10, "fuel_price": 2}}, 2 * 0.33015),
        ({"import_price": 0.3, "limit_kw": 1}, {"load": [0] * 8 + [9.5] + [0] * 14 + [2]}, 5),
    ],
)
def test_missing_energy_costs_what_replaces_it(grid, site, price):
    result = no_sun_comes(grid, **site)
    (player,) = result.players.to_dict("records")
    end_kwh = result.hours["stored_kwh"].iloc[-1]
    assert end_kwh == pytest.approx(30, abs=0.01)
    for case in ("", "alone_"):
        assert player[f"{case}missing_kwh"] == pytest.approx(10, abs=0.01)
        assert player[f"{case}missing_energy_cost"] == pytest.approx(10 / 0.95 * price, rel=1e-3)
    lost_load = result.summary["lost_load_price"] * player["unserved_kwh"]
    assert player["cost"] == pytest.approx(
        player["payment"] + lost_load + player["missing_energy_cost"]
    )
    assert result.days["day_cost"].sum() == pytest.approx(player["cost"])
    assert result.months["alone_cost"].sum() == pytest.approx(player["alone_cost"])
    assert "10.00 kWh emptier" in result.summary["notes"][0]
    assert result.converged


def test_a_cost_under_the_lower_bound_is_not_converged(monkeypatch):
    monkeypatch.setattr(Day, "missing", lambda *_, **__: Missing(*np.zeros((3, 1))))
    result = no_sun_comes({"import_price": NIGHT_AND_DAY})
    assert not result.converged
    assert "is under the lower bound of 2.85" in result.summary["notes"][0]


def random_days(seed):
    rng = np.random.default_rng(seed)
    times = pd.date_range("2024-05-31", periods=96, freq="h", tz="UTC")
    sun = np.clip(np.sin((times.hour - 6) / 12 * np.pi), 0, None)
    sites = [
        {
            "name": f"site {number}",
            "load": pd.Series(rng.gamma(2, 0.5, 96), times),
            "pv": pd.Series(sun * rng.uniform(0, 8, 4).repeat(24), times),
            "battery": {
                "capacity_kwh": rng.uniform(5, 30),
                "power_kw": rng.uniform(1, 8),
                "initial_soc": rng.choice([0.0, 0.5, 1.0]),
                "grid_charging": bool(rng.random() < 0.6),
            },
        }
        for number in range(rng.integers(1, 4))
    ]
    grid = {
        "import_price": rng.uniform(0.1, 0.4, 24),
        "export_price": 0.05,
        "limit_kw": len(sites) * rng.choice([0.0, 0.7, 1.5, 3.0, 1000.0]),
        "lost_load_price": rng.choice([5.0, 1e3, 1e6]),
    }
    forecaster, plan_days = str(rng.choice(["perfect", "persistence"])), int(rng.integers(1, 3))
    result = played(grid, sites, 3, forecaster=forecaster, plan_days=plan_days, history_days=1)
    model, steps = result.model, result.model.played_hours
    days = [
        type(one)(one.name, one.load_kw[steps], one.pv_kw[steps], one.battery)
        for one in model.community.sites
    ]
    return result, central_optimum(model.community.environment.during(steps), days)[0]


@pytest.mark.parametrize("seed", range(12))
def test_days_never_cost_less_than_the_whole_periods_optimum(seed):
    result, optimum = random_days(seed)
    assert result.summary["joint_cost"] >= optimum - 1e-6 * (1 + abs(optimum))
    assert result.converged


def test_the_days_add_up_to_the_net_saving():
    changes = {"time.days": 2, "operation.compare": [], "operation.forecaster": "persistence"}
    result = run(load_scenario("village", changes | {"operation.history_days": 8}), trace="off")
    assert result.summary["new_equipment_cost"] > 0
    saved = result.days["day_baseline_cost"] - result.days["day_net_cost"]
    assert saved.sum() == pytest.approx(result.summary["net_saving"])
