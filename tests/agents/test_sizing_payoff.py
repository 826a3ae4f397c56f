import datetime as dt
from dataclasses import replace

import mesa
import numpy as np
import pytest

from gridpact.agents.sizing.unit import Storage, Unit, UnitData
from gridpact.negotiation.sizing.certificate import SizingCertificate
from gridpact.negotiation.sizing.outcome import COSTS, INCOMES, accounts, operate
from support.sizing_cases import market_of, plain_profits, random_game


def books(market, data, capacities):
    """The compiled profits, the hourly flows, and the accounts item by item."""
    model = mesa.Model()
    units, capacities = [Unit(model, one) for one in data], np.array(capacities, dtype=float)
    certificate = SizingCertificate(market, units)
    operation = operate(certificate.incomes, units, capacities)
    items = accounts(certificate.incomes, units, capacities, operation)
    return certificate.profits(capacities), operation, items


@pytest.mark.parametrize(("accounting", "charging"), [("net", 15), ("paper", 0)])
def test_a_day_worked_by_hand(accounting, charging):
    # Hour 0: 300 kW against 50 of load. 100 fill the battery from 10 to 100 kWh, 60 are exported
    # and 90 curtailed. Hour 1: the battery covers 40. Hour 2: it covers 50 of 130, 60 are imported
    # and 20 not served.
    output, load_kw = np.zeros(24), np.zeros(24)
    output[0], load_kw[:3] = 1, [50, 40, 130]
    terms = {"subsidy": 0.5, "reserve_price": 0.01, "tie_line_kw": 60, "discount_rate": 0}
    market = market_of(load_kw, 0.1, accounting=accounting, **terms)
    wind = UnitData(name="w", kind="wind", max_capacity=300, capital_cost=200, upkeep=2, salvage=20)
    battery = UnitData(name="b", kind="battery", max_capacity=100, capital_cost=50, life_years=10)
    profits, operation, items = books(
        market, [replace(wind, output_per_kw=output), battery], [300, 100]
    )
    shortfall = 60 * 0.1 + 20 * 0.15
    assert profits == pytest.approx(
        [
            365 * (210 * 0.15 - 0.75 * shortfall) - 300 * (10 + 2 - 1),
            365 * (90 * 0.15 - charging + 0.01 * 50 - 0.25 * shortfall) - 100 * 5,
        ]
    )
    assert operation.by_unit["stored_kwh"][1, :4] == pytest.approx([100, 60, 10, 10])
    assert operation.by_unit["curtailed_kw"].sum() == pytest.approx(90)
    assert items["unserved_cost"] == pytest.approx([365 * 2.25, 365 * 0.75])
    assert items["charging_cost"] == pytest.approx([0, 365 * charging])


@pytest.mark.parametrize("seed", range(24))
def test_the_compiled_payoff_and_the_accounts_agree_with_plain_python(seed):
    rng = np.random.default_rng(seed)
    kinds = ("wind", "solar", "wind")[: seed % 4] + ("battery",) * (1 + seed % 3)
    market, units = random_game(seed, 4, kinds if seed % 7 else ("wind", "solar"))
    peak_kw = market.load_kw.max()
    choices = [
        Storage(),
        Storage(duration_hours=4),
        Storage(charge_efficiency=0.8, discharge_efficiency=0.9, min_soc=0.3),
        Storage(power_kw=0.2 * peak_kw, min_soc=0),
    ]
    units = [replace(unit, storage=choices[rng.integers(4)]) for unit in units]
    if seed % 2:
        clock = replace(market.clock, day_weights=(100, 65, 150, 50))
        market = replace(market, clock=clock, price=market.price - 0.15)
    capacities = peak_kw * rng.uniform(0, 4, len(units)) * (rng.random(len(units)) > 0.15)
    capacities *= seed % 11 > 0
    if seed % 5 < 3:
        market = replace(market, export_price=rng.uniform(-0.05, 0.3, len(market.price)))
    expected = pytest.approx(plain_profits(market, units, capacities), rel=1e-9, abs=1e-6)
    profits, operation, items = books(market, units, capacities)
    assert profits == expected
    assert sum(items[one] for one in INCOMES) - sum(items[one] for one in COSTS) == expected
    assert operation.energy_error_kw < 1e-9 * peak_kw


def test_candidates_in_one_call_do_not_affect_each_other():
    market, data = random_game(1, 3, ("wind", "battery", "battery"))
    data[2] = replace(data[2], storage=Storage(duration_hours=2))
    model = mesa.Model()
    incomes = SizingCertificate(market, [Unit(model, one) for one in data]).incomes
    population = np.random.default_rng(0).uniform(0, 5 * market.load_kw.max(), (37, 3))
    one_by_one = np.vstack([incomes(row[None]) for row in population])
    assert incomes(population) == pytest.approx(one_by_one, rel=1e-12)


@pytest.mark.parametrize(("days", "hours_a_year"), [(366, 8784), (365, 8760), (7, 8760)])
def test_a_leap_year_counts_as_one_year_and_other_periods_are_scaled(days, hours_a_year):
    market = market_of(np.ones(24 * days), 0.1, dt.date(2020, 1, 1))
    wind = UnitData(
        name="w", kind="wind", max_capacity=1, capital_cost=0, output_per_kw=np.ones(24 * days)
    )
    assert books(market, [wind], [1])[0] == pytest.approx([0.1 * hours_a_year])
