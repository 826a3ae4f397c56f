"""The figures of docs/papers.md that no study's own tests cover."""

import numpy as np
import pytest
from scipy.special import erf
from scipy.stats import rayleigh

from gridpact.agents import SiteData
from gridpact.environment.devices.wind import WindTurbine
from gridpact.environment.finance import capital_recovery_factor, sinking_fund_factor
from gridpact.environment.weather import Weather
from gridpact.runs import load_scenario, run
from support.communities import bargain, flat_environment


def test_the_yearly_demands_of_the_thesis_and_the_total_at_any_transfer_price():
    day = {"time.days": 1, "time.day_weights": [365], "bargaining.compare": ["uniform-prices"]}
    result = run(load_scenario("six-sites", {**day, "time.start": "2019-06-01"}))
    demands_kwh = [49_859, 66_028.5, 90_082, 37_631.5, 68_036, 45_004.5]
    assert list(result.players["load_kwh"]) == pytest.approx(demands_kwh)
    assert result.players["load_kwh"].sum() == pytest.approx(356_641.5)
    by_price = result.uniform_prices.pivot_table("gain", "price", "name")
    assert list(by_price.sum(axis=1)) == pytest.approx([result.summary["saving"]] * 8)
    assert by_price.std().max() > 1


@pytest.mark.parametrize(("power", "profit"), [(1, 27_517), (1.06, 27_616)])
def test_the_schools_profit_from_the_thesis_status_quo_and_total(power, profit):
    status_quo = np.array([25_527, 25_725, 26_171, 24_572, 25_972, 25_248])
    # Each kWh traded saves 0.2, so these sites have the thesis's surplus to bargain over.
    traded_kw = (165_157 - status_quo.sum()) / 0.2 / 24
    sites = [SiteData("school", 0, traded_kw, bargaining_power=power)]
    sites += [SiteData(name, traded_kw / 5) for name in "abcde"]
    outcome = bargain(flat_environment(), sites).outcome
    profits = status_quo + outcome.alone_cost - outcome.cost
    assert round(profits[0]) == profit and profits.sum() == pytest.approx(165_157)


def test_the_factors_repay_and_save_what_they_should():
    growth = 1.12 ** np.arange(20)
    assert capital_recovery_factor(0.12, 20) * (1 / (1.12 * growth)).sum() == pytest.approx(1)
    assert sinking_fund_factor(0.12, 20) * growth.sum() == pytest.approx(1)


def test_a_point_of_discount_rate_in_alis_second_microgrid():
    def yearly_cost(rate):
        turbine = 770 * capital_recovery_factor(rate, 20) - 77 * sinking_fund_factor(rate, 20)
        return 44_903 * turbine + 8_752 * 100 * capital_recovery_factor(rate, 10)

    steps = np.diff([yearly_cost(rate) for rate in (0.11, 0.12, 0.13)]) / 1e6
    assert steps == pytest.approx([0.299, 0.305], abs=5e-4)


def test_what_alis_turbines_can_earn_at_its_mean_wind_speed():
    speeds = rayleigh.ppf((np.arange(8760) + 0.5) / 8760, scale=4.16 / np.sqrt(np.pi / 2))
    hours_at_full_power = WindTurbine().capacity_factors(Weather(wind_speed=speeds)).sum()
    # The mean of the ramp from 3 to 12 m/s is the mean chance of exceeding a speed on it.
    low, high = erf(np.array([3, 12]) * np.sqrt(np.pi) / (2 * 4.16))
    assert hours_at_full_power == pytest.approx(8760 * 4.16 * (high - low) / 9, rel=1e-4)
    assert round(0.12 * 44_903 * hours_at_full_power / 1e6, 1) == 8.0
