import numpy as np
import pandas as pd
import pytest

from gridpact.agents import SiteData
from gridpact.runs import load_scenario, run
from support.central import central_alone_costs, central_optimum
from support.public_data import DATA, SCENARIOS, needs_public_data

pytestmark = needs_public_data


def assert_as_good_as_the_central_optimum(result):
    model, summary = result.model, result.summary
    sites = [SiteData(s.name, s.load_kw, s.pv_kw, s.battery) for s in model.sites]
    alone = central_alone_costs(model.environment, sites).sum()
    exact, _ = central_optimum(model.environment, sites)
    assert result.converged
    assert summary["alone_cost"] == pytest.approx(alone, rel=1e-8)
    assert summary["lower_bound"] - 1e-6 <= exact <= summary["joint_cost"] + 1e-6
    assert summary["joint_cost"] - exact <= 1e-3 * (alone - exact)


def test_the_day_of_the_thesis():
    summary = run(SCENARIOS / "thesis-day.toml").summary
    expected = {
        "import_kwh": 78511.5,
        "export_kwh": 55480.0,
        "transfer_kwh": 8723.5,
        "alone_cost": 13988.88,
        "joint_cost": 12620.17,
    }
    assert {key: summary[key] for key in expected} == pytest.approx(expected, abs=0.005)


def test_seventeen_homes_over_a_year():
    summary = run(SCENARIOS / "homes17.toml").summary
    assert summary["converged"] and summary["hours"] == 8760
    assert summary["alone_cost"] == pytest.approx(19553.52, abs=0.005)
    assert summary["lower_bound"] <= 15350.74 <= summary["joint_cost"]
    assert summary["joint_cost"] - 15350.74 <= 1e-3 * (19553.52 - 15350.74)


def test_buildings_that_differ_600_fold():
    file = DATA / "loads/cambridge_buildings_2019_kwh.csv.gz"
    rng = np.random.default_rng(0)
    equipment = {
        name: {
            "pv": {"capacity_kw": mean_kw * rng.choice([0, 3, 10])},
            "battery": {"capacity_kwh": mean_kw * rng.choice([0, 1, 6]), "power_kw": mean_kw},
        }
        for name, mean_kw in pd.read_csv(file, index_col=0).mean().items()
    }
    scenario = {
        "study": "bargaining",
        "time": {"zone": "UTC", "start": "2019-06-01", "days": 4},
        "weather": {"file": "pvlib:723170TYA.CSV"},
        "grid": {"import_price": [0.15] * 7 + [0.3] * 17, "export_price": 0.05},
        "sites": [
            {"each_column": True, "load": {"file": file, "unit": "kWh"}, "per_column": equipment}
        ],
    }
    assert_as_good_as_the_central_optimum(run(scenario))


def test_hourly_market_prices_that_turn_negative():
    prices = pd.read_csv(DATA / "prices/entsoe_day_ahead_DE-LU_2024_to_oct03.csv").iloc[:, 1]
    prices = pd.to_numeric(prices, errors="coerce").dropna().reset_index(drop=True) / 1000
    first = prices.idxmin() // 24 * 24
    market = prices[first : first + 48].reset_index(drop=True)
    changes = {
        "time.start": "2016-08-01",
        "time.days": 2,
        "grid": {"import_price": market + 0.08, "export_price": market},
    }
    assert market.min() < -0.08
    assert_as_good_as_the_central_optimum(run(load_scenario(SCENARIOS / "homes17.toml", changes)))
