"""The clear-sky curve, the night, and the limits that every forecast keeps."""

from functools import lru_cache

import numpy as np
import pandas as pd

from ..environment.clock import Clock
from ..environment.weather import Location
from ..solvers.arrays import Bools, Floats, Ints, read_only
from .series import TimeSeries, carried_forward, last_alike, read_at, target_hours

_SAMPLE_MINUTES = (5, 22, 38, 55)
# Light from the sky at sunrise, as a part of full sun. It keeps ratios to the curve bounded.
_TWILIGHT = 0.02
# Without a location, an hour is night if for so many days it stayed below this part of the peak.
_NIGHT_DAYS, _NIGHT_PART = 14, 0.003


@lru_cache(maxsize=8)
def clear_sky(clock: Clock, location: Location) -> Floats:
    """Hourly irradiance on the horizontal under a clear sky (Haurwitz), in kW/m2; 0 at night."""
    from pvlib import clearsky, solarposition

    total = np.zeros(clock.hours)
    for minute in _SAMPLE_MINUTES:
        times = clock.times + pd.Timedelta(minutes=minute)
        sun = solarposition.ephemeris(times, location.latitude, location.longitude)
        zenith = sun["apparent_zenith"]
        total += clearsky.haurwitz(zenith)["ghi"].to_numpy() / 1000
        total += _TWILIGHT * (zenith.to_numpy() < 90)
    return read_only(total / len(_SAMPLE_MINUTES))


def part_at_night(series: TimeSeries) -> float:
    """The part of a PV series' energy in hours when the sun is down at its location."""
    output = np.fmax(series.values, 0)
    if series.kind != "pv" or series.location is None or not output.any():
        return 0.0
    return float(output[clear_sky(series.clock, series.location) == 0].sum() / output.sum())


def night(series: TimeSeries, issues: Ints, hours: int) -> Bools:
    """By issue and lead: whether PV is known at the issue to give nothing in that hour."""
    series = series.reaching(issues[-1] + hours)
    if series.kind != "pv":
        return np.zeros((len(issues), hours), dtype=bool)
    if series.location is not None:
        return clear_sky(series.clock, series.location)[target_hours(issues, hours)] == 0
    slots, values = np.arange(len(series)) % 24, pd.Series(series.values)
    highest = values.groupby(slots).rolling(_NIGHT_DAYS, min_periods=1).max()
    highest = highest.droplevel(0).sort_index().groupby(slots).ffill()
    peak = highest.rolling(24, min_periods=1).max()
    dark = (highest <= _NIGHT_PART * peak).to_numpy().astype(np.float64)
    return np.asarray(read_at(dark, last_alike(slots, issues, hours)) == 1)


def capacity_at(series: TimeSeries, issues: Ints) -> Floats:
    """The last capacity known before each issue, as a column; NaN if none is."""
    if series.capacity is None:
        return np.full((len(issues), 1), np.nan)
    return read_at(carried_forward(series.capacity), issues - 1)[:, np.newaxis]


def within_limits(forecasts: Floats, series: TimeSeries, issues: Ints) -> Floats:
    """Zero at night, at most the capacity, and not negative unless a load has been so before.

    The last two axes of `forecasts` are issue and lead.
    """
    lowest = np.zeros((len(issues), 1))
    if series.kind == "load":
        has_exported = np.concatenate([[False], np.logical_or.accumulate(series.values < 0)])
        lowest[has_exported[issues]] = -np.inf
    bounded = np.maximum(np.fmin(forecasts, capacity_at(series, issues)), lowest)
    return np.where(night(series, issues, forecasts.shape[-1]), 0.0, bounded)
