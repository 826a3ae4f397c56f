"""Seeded, made-up series of each kind to forecast."""

import datetime as dt

import numpy as np
import pandas as pd
from pvlib.location import Location as Place
from scipy.signal import lfilter

from gridpact.environment import Clock
from gridpact.environment.weather import Location
from gridpact.forecasting import TimeSeries

BRUSSELS = Location(latitude=50.8, longitude=4.4)


def weather(hours, seed, memory=0.95):
    """Noise of spread 1 that lingers for hours."""
    shocks = np.random.default_rng(seed).normal(size=hours)
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], shocks)


def sun_height(clock, location, minute=30):
    """The sine of the sun's elevation, by NREL's algorithm, which the product does not use."""
    sun = Place(location.latitude, location.longitude).get_solarposition(
        clock.times + pd.Timedelta(minutes=minute)
    )
    return np.sin(np.radians(sun["apparent_elevation"].to_numpy()))


def made_up(kind, days=42, first_day=dt.date(2021, 3, 1), zone="Europe/Brussels", at=BRUSSELS):
    """By default the clocks go forward on the 28th day."""
    clock = Clock.of_days(first_day, days, zone)
    noise = weather(clock.hours, seed=1)
    if kind == "pv":
        clearness = 1 / (1 + np.exp(-0.5 - 1.2 * noise))
        return TimeSeries(clock, 5 * np.maximum(sun_height(clock, at), 0) * clearness, kind, at)
    if kind == "wind":
        return TimeSeries(clock, np.clip(40 + 30 * noise, 0, 100), kind)
    at_work = (
        (clock.local_times.day_of_week < 5) & (clock.local_hours >= 8) & (clock.local_hours < 18)
    )
    return TimeSeries(clock, 10 + 20 * at_work + noise, kind)


def scenario_of(series, **forecast):
    table = {"kind": series.kind, "series": pd.Series(series.values, series.clock.times)}
    scenario = {"study": "forecast", "time": {"zone": series.clock.zone}}
    if series.location is not None:
        scenario["location"] = dict(series.location)
    return scenario | {"forecast": table | {"effort": "light"} | forecast}
