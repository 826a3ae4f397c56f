"""EPW and TMY3 weather years, read by pvlib."""

import io
import re
from typing import Any

import numpy as np
import pandas as pd

from ...solvers.arrays import Floats, Ints
from ..errors import InputError
from .table import Column, Stamps, Table, fixed_zone
from .timeline import DAY_S, HOUR_S
from .units import CANONICAL, Quantity

# Key in a weather set: pvlib's name, the quantity, and EPW's mark for a missing value.
_VARIABLES: dict[str, tuple[str, Quantity, float]] = {
    "irradiance": ("ghi", "irradiance", 9999),
    "direct_irradiance": ("dni", "irradiance", 9999),
    "diffuse_irradiance": ("dhi", "irradiance", 9999),
    "temperature": ("temp_air", "temperature", 99.9),
    "wind_speed": ("wind_speed", "speed", 999),
}
_TMY3_NAMES = {
    "ghi": "GHI (W/m^2)",
    "dni": "DNI (W/m^2)",
    "dhi": "DHI (W/m^2)",
    "temp_air": "Dry-bulb (C)",
    "wind_speed": "Wspd (m/s)",
}
_TMY3_MISSING = -9900


def read_typical_year(text: str, label: str) -> Table | None:
    """The table of an EPW or TMY3 file, or None if the text is neither."""
    epw = re.match(r"(?i)LOCATION([,;\t]).*\nDESIGN CONDITIONS", text[:4096])
    found = epw or re.match(r".*\nDate \(MM/DD/YYYY\)([,;\t])Time \(HH:MM\)", text[:4096])
    if found is None:
        return None
    if found[1] != ",":  # saved again by a spreadsheet, perhaps with decimal commas
        text = text.replace(",", ".").replace(found[1], ",")
    try:
        return _read_epw(text, label) if epw else _read_tmy3(text, label)
    except (ValueError, KeyError, IndexError, TypeError, AttributeError) as error:
        raise InputError(
            f"{label} begins as {'an EPW' if epw else 'a TMY3'} file but cannot be read as one "
            f"({str(error).splitlines()[0][:120]}). Download it again."
        ) from None


def is_typical_year(days: Ints) -> bool:
    """Whether these days run from January to December, with the months from different years."""
    months = days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)
    seams = np.flatnonzero(np.diff(months, prepend=months[0] - 1))
    in_turn = months[seams]
    if np.array_equal(in_turn % 12, np.arange(12)):
        return len(set(in_turn // 12)) > 1
    # Months that were cut on another clock leave some hours on the other side of each seam.
    long = np.maximum.reduceat(days, seams) - np.minimum.reduceat(days, seams) > 1
    return (
        len(seams) <= 26
        and np.array_equal(in_turn[long] % 12, np.arange(12))
        and len(set(in_turn[long] // 12)) > 1
    )


def in_one_year(days: Ints) -> Ints:
    """Move days (since 1970) into 2019, or into 2020 if one of them is 29 February."""
    dates = days.astype("datetime64[D]")
    months = dates.astype("datetime64[M]")
    month, into_month = months.astype(np.int64) % 12, (dates - months).astype(np.int64)
    year = 2020 if ((month == 1) & (into_month == 28)).any() else 2019
    firsts = ((year - 1970) * 12 + month).astype("datetime64[M]").astype("datetime64[D]")
    return np.asarray(firsts.astype(np.int64) + into_month)


def _read_epw(text: str, label: str) -> Table:
    from pvlib.iotools import read_epw

    frame, site = read_epw(io.StringIO(text))
    values = {
        name: frame[name].astype(float).where(lambda column, mark=mark: column < mark)
        for name, _, mark in _VARIABLES.values()
    }
    # PVGIS writes its hours in UTC, whatever zone the first line names.
    from_pvgis = re.search(r"Irradiance Time Offset(?:[^:\n]*: *([-+]?\d*\.?\d+))?", text[:4096])
    starts = frame.index.tz_localize(None)
    table = _table(label, "EPW", values, starts, 9, 0 if from_pvgis else site["TZ"], site)
    if from_pvgis and from_pvgis[1]:
        table.sun_shift_hours = float(from_pvgis[1]) + 0.5  # it is counted from the hour's end
    return table


def _read_tmy3(text: str, label: str) -> Table:
    from pvlib.iotools import read_tmy3

    frame, site = read_tmy3(io.StringIO(text), map_variables=False)
    values = {
        name: frame[heading].astype(float).where(lambda column: column > _TMY3_MISSING)
        for name, heading in _TMY3_NAMES.items()
    }
    # pvlib's index moves the end of 28 February to 1 March in leap years, so it is not used.
    days = pd.to_datetime(frame["Date (MM/DD/YYYY)"], format="%m/%d/%Y")
    hours = frame["Time (HH:MM)"].str.split(":").str[0].astype(int) - 1
    starts = pd.DatetimeIndex(days + pd.to_timedelta(hours, unit="h"))
    return _table(label, "TMY3", values, starts, 3, site["TZ"], site)


def _table(
    label: str,
    layout: str,
    values: dict[str, "pd.Series[float]"],
    starts: pd.DatetimeIndex,
    first_line: int,
    offset_hours: float,
    site: dict[str, Any],
) -> Table:
    if starts.empty or starts.hasnans:
        raise ValueError("it has no rows, or a row without a date")
    days, seconds = np.divmod(starts.to_numpy("datetime64[s]").astype(np.int64), DAY_S)
    wall = in_one_year(days) * DAY_S + seconds
    lines = first_line + np.arange(len(wall))
    lengths = np.full(len(wall), HOUR_S)
    stamps = Stamps(wall, lines, lengths=lengths, zone=fixed_zone(offset_hours), calendar="typical")

    def column(name: str, quantity: Quantity) -> Column:
        height_m = 10.0 if quantity == "speed" else None  # that of the stations' masts
        numbers: Floats = np.asarray(values[name], dtype=np.float64)
        return Column(
            name, lambda _: numbers, lambda _: stamps, CANONICAL[quantity], None, height_m
        )

    return Table(
        label,
        f"{layout} weather year",
        [column(name, quantity) for name, quantity, _ in _VARIABLES.values()],
        weather={key: name for key, (name, _, _) in _VARIABLES.items()},
        location=(float(site["latitude"]), float(site["longitude"])),
    )
