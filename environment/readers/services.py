"""What the downloads of known services leave unsaid. Each is known by its structure."""

import datetime as dt
import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow.compute as pc

from .layout import Body
from .numbers import matches, normalized
from .table import Position, fold
from .titles import Titles

# Weather models give radiation as the mean of the interval before the stamp.
_MEAN_RADIATION = r"(?!.*instant).*(radiation|irradia|\b(ghi|dni|dhi|dif|gti)\b).*"


@dataclass(frozen=True)
class Service:
    """Patterns are matched against the whole of a column's folded name."""

    name: str = ""
    zone: dt.tzinfo | None = None
    position: Position | None = None
    stamped_within_hour: bool = False
    units: dict[str, str] = field(default_factory=dict)
    stamped_at_end: str | None = None
    main_column: str | None = None
    series_column: str | None = None
    global_irradiance: str | None = None
    location: tuple[float, float] | None = None
    repair: Callable[[Body], Body] | None = None
    wind_height_m: float | None = None
    sun_shift_hours: float = 0.0


def recognise(body: Body, titles: Titles) -> Service:
    names = [fold(name) for name in body.names]

    def has(*patterns: str) -> bool:
        return all(any(re.fullmatch(pattern, name) for name in names) for pattern in patterns)

    firsts = [cells[0].as_py() for cells in body.columns[:20]]
    if stamp := next((cell for cell in firsts if re.fullmatch(r"\d{8}:\d{4}", cell)), None):
        # The irradiance is that of one moment: the stamp, plus any offset in the titles.
        offset = titles.number("irradiance time offset")
        past_the_hour = int(stamp[-2:]) / 60 + (offset or 0)
        return Service(
            "PVGIS",
            zone=dt.UTC,
            stamped_within_hour=True,
            units={"p": "W", "(g[bdr]?|ir) [ihn]": "W/m2", "t2m": "C", "ws10m": "m/s"},
            global_irradiance="g i" if titles.number("slope") == 0 else None,
            sun_shift_hours=past_the_hour - 0.5 if past_the_hour or offset is not None else 0.0,
        )
    if has("year", "month", "day", "hour") and titles.values("location id"):
        units = {"(clearsky )?(ghi|dni|dhi)": "W/m2", "temperature|dew point": "C"}
        # Its wind has been at 2 m since version 3 of its model (NREL's webinar of October 2020).
        is_early = any(re.match(r"(?i)v?[12]\.", version) for version in titles.values("version"))
        return Service(
            "NSRDB",
            stamped_within_hour=True,
            units=units | {"wind speed": "m/s"},
            wind_height_m=10.0 if is_early else 2.0,
        )
    if titles.values("utc offset seconds"):
        return Service("Open-Meteo", stamped_at_end=_MEAN_RADIATION)
    if titles.values("asl") and titles.values("lat"):
        return Service("meteoblue", stamped_at_end=_MEAN_RADIATION)
    if "renewables.ninja" in titles.text.casefold():
        place = re.search(r" - (-?\d+\.?\d*), (-?\d+\.?\d*) - ", titles.text)
        location = (float(place[1]), float(place[2])) if place else None
        hub = re.search(r'height"*: *"*(\d+(?:\.\d+)?)', titles.text)
        return Service(
            "Renewables.ninja",
            dt.UTC,
            main_column="electricity",
            location=location,
            wind_height_m=float(hub[1]) if hub else None,
        )
    if has("horodate", "valeur"):
        return Service("Enedis", position="end", main_column="valeur")
    if has("regist(er|re)", "volume", "(code )?ean( code)?"):
        return Service("Fluvius", series_column="regist(er|re)", repair=_join_registers)
    if has("mtu.*"):
        return Service("ENTSO-E", main_column="(day ahead )?price.*")
    if has("type", "date", "start time", "end time"):
        return Service("Green Button", main_column="usage.*")
    if has("consumption kwh", "start", "end"):
        return Service("Octopus", main_column="consumption kwh")
    if has("datetime", "resolution code"):
        return Service("Elia", units={"(?!.*(factor|price)).*": "MW"})
    return Service()


def _join_registers(body: Body) -> Body:
    """Day and night registers are one series, and an interval without consumption is zero."""
    columns = list(body.columns)
    index = {fold(name): position for position, name in enumerate(body.names)}
    register = index.get("register", index.get("registre", 0))
    tariff = r"(?i) (day|night|dag|nacht|jour|nuit|active?|actie?f)$"
    columns[register] = pc.replace_substring_regex(normalized(columns[register]), tariff, "")
    unused = np.zeros(len(body.lines), dtype=bool)
    for name, position in index.items():
        if "valid" in name:
            unused |= matches(columns[position], "(?i)^(geen verbruik|no consumption|pas de conso)")
    volumes = columns[index["volume"]]
    columns[index["volume"]] = pc.if_else(unused & matches(volumes, "^$"), "0", volumes)
    return replace(body, columns=columns)
