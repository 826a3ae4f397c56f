import numpy as np
import pytest

from gridpact.environment.devices.wind import WindTurbine
from gridpact.environment.weather import Weather


def test_the_power_curve_at_its_corners():
    weather = Weather(wind_speed=np.array([0, 3, 7.5, 12, 19.99, 20, 30]))
    assert WindTurbine().capacity_factors(weather) == pytest.approx([0, 0, 0.5, 1, 1, 0, 0])


def test_a_higher_hub_sees_more_wind():
    turbine = WindTurbine(hub_height_m=80, measurement_height_m=20, shear_exponent=0.5)
    weather = Weather(wind_speed=np.array([3, 10.0]))
    assert turbine.capacity_factors(weather) == pytest.approx([1 / 3, 0])
