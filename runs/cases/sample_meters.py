"""Made-up downloads of five smart meters, to practise on. All their figures are assumed."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from pvlib import clearsky, solarposition

from ...solvers.arrays import Floats

_ZONE, _LATITUDE, _LONGITUDE = "Europe/Brussels", 50.8, 4.4
_STEPS_PER_HOUR = 4


class _Building(NamedTuple):
    base_kw: float
    busy_kw: float
    """On top of that, in the hours around `busiest_hour`."""
    busiest_hour: float
    spread_hours: float
    on_weekends: float
    """The part of `busy_kw` that it has then."""
    pv_kw: float


_BUILDINGS = {
    "school": _Building(1.5, 9.0, 11.5, 3.0, 0.0, 70.0),
    "bakery": _Building(3.0, 9.0, 6.0, 3.5, 1.0, 0.0),
    "flats": _Building(3.5, 8.0, 19.0, 2.5, 1.1, 0.0),
    "corner_house": _Building(0.25, 1.1, 19.5, 2.0, 1.2, 8.0),
    "cottage": _Building(0.3, 0.8, 15.0, 4.5, 1.0, 0.0),
}


def downloads() -> Iterator[tuple[str, str]]:
    """Each file's name and text: a year of quarter hours, as a Belgian grid operator might give."""
    times = pd.date_range("2025-01-01", "2026-01-01", freq="15min", tz=_ZONE, inclusive="left")
    rng = np.random.default_rng(0)
    sun, hour = _output_per_kw(times, rng), (times.hour + times.minute / 60).to_numpy()
    stamps = pd.Index(times.tz_localize(None).strftime("%d/%m/%Y %H:%M"), name="From")
    for name, one in _BUILDINGS.items():
        busy = np.exp(-(((hour - one.busiest_hour) / one.spread_hours) ** 2) / 2)
        busy *= np.where(times.day_of_week < 5, 1.0, one.on_weekends)
        load_kw = (one.base_kw + one.busy_kw * busy) * rng.lognormal(0, 0.15, len(times))
        net_kwh = (load_kw - one.pv_kw * sun) / _STEPS_PER_HOUR
        registers = {"Offtake (kWh)": net_kwh.clip(0), "Injection (kWh)": (-net_kwh).clip(0)}
        table = pd.DataFrame(registers, stamps).round(3) + 0.0
        yield f"{name}.csv", table.to_csv(sep=";", decimal=",", lineterminator="\n")


def _output_per_kw(times: pd.DatetimeIndex, rng: np.random.Generator) -> Floats:
    middles = times + pd.Timedelta(hours=0.5 / _STEPS_PER_HOUR)
    zenith = solarposition.ephemeris(middles, _LATITUDE, _LONGITUDE)["apparent_zenith"]
    clearness = rng.uniform(0.15, 0.95, 366)[times.day_of_year - 1]
    return np.asarray(clearsky.haurwitz(zenith)["ghi"] / 1000 * clearness)
