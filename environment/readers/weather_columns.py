"""Which of a table's columns are the weather at the ground."""

import re
import unicodedata

from .services import Service
from .table import Column, bare_name, fold
from .units import Quantity

_SPEED_UNIT = re.compile(r"(?<![a-z])m[ _]?(?:/|per)?[ _]?s(?:ec)?(?![a-z])")
_HEIGHT = re.compile(r"(\d+(?:[.,]\d+)?)[ _-]?(m|met(?:er|re)s?|ft|feet)(?:agl)?(?![a-z])")
_BARE_HEIGHT = re.compile(r"(?:speed|spd|ws|wind)[ _]?([12]?\d0)(?![ _-]?(?:\d|min|hpa|mb))")
_PRESSURE_LEVEL = re.compile(r"\d[ _]?(?:hpa|mb|mbar)(?![a-z])|isobaric")
_FOOT_M = 0.3048

_WEATHER: dict[str, tuple[Quantity, str]] = {
    "irradiance": (
        "irradiance",
        r"^ghi\b|^g h$|^swgdn|global horizontal|^irradiance( surface| k?w|$)"
        r"|(?<!direct )(?<!diffuse )shortwave radiation",
    ),
    "direct_irradiance": ("irradiance", r"^dni\b|^gb n$|direct normal"),
    "diffuse_irradiance": (
        "irradiance",
        r"^dhi\b|^gd h$|diffuse (horizontal|(shortwave )?radiation)",
    ),
    "temperature": (
        "temperature",
        r"^(?!.*(soil|apparent|dew|wet|surface|skin)).*(temp|t2m|dry bulb)",
    ),
    "wind_speed": ("speed", r"^(?!.*(gust|component)).*(wind|^ws\d|wspd)"),
}


def weather_columns(columns: list[Column], usable: set[str], service: Service) -> dict[str, str]:
    """For each part of the weather, the name of the lowest `usable` column that has it."""

    def rank(column: Column) -> tuple[bool, bool, float]:
        is_ground_itself = "sfc" in fold(column.name).split()
        height = column.height_m or height_in(column.name) or 0
        return "instant" in bare_name(column.name), is_ground_itself, height

    found = {}
    for key, (quantity, pattern) in _WEATHER.items():
        if key == "irradiance":
            pattern = service.global_irradiance or pattern
        fitting = [
            column
            for column in columns
            if column.unit and column.unit.quantity == quantity and column.name in usable
            if re.search(pattern, fold(column.name))
        ]
        if fitting:
            found[key] = min(fitting, key=rank).name
    return found


def height_in(text: str) -> float | None:
    """The metres in `wind_speed_100m`, `WS50M`, `Wind [80 m above gnd]` or `ws100`."""
    text = _SPEED_UNIT.sub(" ", unicodedata.normalize("NFKC", text).casefold())
    if found := _HEIGHT.search(text):
        return float(found[1].replace(",", ".")) * (_FOOT_M if found[2][0] == "f" else 1) or None
    found = _BARE_HEIGHT.search(text)
    return (float(found[1]) or None) if found else None


def is_pressure_level(text: str) -> bool:
    """Whether it names a level such as 850 hPa, which is high up in the air."""
    return bool(_PRESSURE_LEVEL.search(text.casefold()))
