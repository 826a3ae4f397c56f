import datetime as dt

import numpy as np
import pytest

from gridpact.environment import Battery, Clock, InputError
from gridpact.environment.devices.pv import PvArray, pv_output_kw
from gridpact.environment.finance import Finance, capital_recovery_factor, sinking_fund_factor
from gridpact.environment.weather import Location, Weather


@pytest.mark.parametrize(
    ("zone", "first_day", "lengths"),
    [
        ("Europe/Paris", dt.date(2020, 3, 28), [24, 23, 24]),
        ("Europe/Paris", dt.date(2020, 10, 24), [24, 25, 24]),
        ("America/Sao_Paulo", dt.date(2017, 10, 14), [24, 23, 24]),  # Midnight itself is skipped.
        ("Asia/Kolkata", dt.date(2020, 2, 28), [24, 24, 24]),
    ],
)
def test_days_are_local(zone, first_day, lengths):
    clock = Clock.of_days(first_day, 3, zone)
    assert np.diff(clock.day_bounds).tolist() == lengths
    assert clock.days == [first_day + dt.timedelta(days=n) for n in range(3)]


def test_a_daily_profile_follows_the_wall_clock():
    clock = Clock.of_days(dt.date(2020, 10, 25), 1, "Europe/Paris")
    assert clock.daily_profile(range(24)).tolist() == [0, 1, 2, 2, *range(3, 24)]


def test_typical_days_count_by_their_weights():
    clock = Clock.of_days(dt.date(2019, 1, 1), 2, day_weights=[300, 65])
    assert clock.total(np.repeat([1.0, 2.0], 24)) == 24 * (300 + 130)
    assert clock.years == 1


def test_a_mistyped_zone_gets_a_suggestion():
    with pytest.raises(InputError, match="Europe/Brussels"):
        Clock.of_days(dt.date(2019, 1, 1), 1, "Europe/Brussel")


def test_finance_factors_match_interest_tables():
    assert capital_recovery_factor(0.12, 20) == pytest.approx(0.13388, abs=5e-6)
    assert sinking_fund_factor(0.12, 10) == pytest.approx(0.05698, abs=5e-6)
    assert capital_recovery_factor(0, 20) == sinking_fund_factor(0, 20) == 0.05


def test_a_battery_costs_repayment_over_its_own_life_and_upkeep():
    battery = Battery(capacity_kwh=20, power_kw=10, capital_cost=200, reliability=0.98)
    by_hand = 4000 * 0.17698 + 4000 * 0.02 / 20
    assert battery.yearly_cost(Finance()) == pytest.approx(by_hand, abs=0.05)
    # Without interest, a battery that lasts ten years costs a tenth of its price a year.
    assert battery.yearly_cost(Finance(discount_rate=0)) == pytest.approx(400 + 4)


def test_health_falls_with_each_full_discharge():
    battery = Battery(capacity_kwh=10, power_kw=5, discharge_efficiency=0.9, fade_per_cycle=1e-4)
    assert battery.state_of_health(discharged_kwh=900) == pytest.approx(0.99)


def test_pv_output_by_hand():
    assert pv_output_kw(20, np.array([800.0])) == pytest.approx([16])
    # Cells at 45 C lose 20 times 0.4%.
    assert pv_output_kw(20, np.array([800.0]), np.array([20.0])) == pytest.approx([16 * 0.92])


@pytest.mark.parametrize(("latitude", "winter_month"), [(45, 12), (-45, 6)])
def test_tilted_panels_face_the_equator_and_east_peaks_first(latitude, winter_month):
    clock = Clock.of_days(dt.date(2019, winter_month, 21), 1)
    sun = 350 * np.clip(np.cos((np.arange(24) - 11.5) / 8.5 * np.pi), 0, None)
    sun[np.abs(np.arange(24) - 11.5) > 4] = 0
    weather = Weather(irradiance=sun, location=Location(latitude=latitude, longitude=0))

    def output(**panels):
        return PvArray(capacity_kw=1, **panels).output_kw(weather, clock)

    assert output(tilt=50).sum() > 1.5 * output().sum()
    assert output(tilt=50, azimuth=90).argmax() < 11 < 12 < output(tilt=50, azimuth=270).argmax()
