"""How far above the ground a column's weather was taken."""

import re
import unicodedata

_SPEED_UNIT = re.compile(r"(?<![a-z])m[ _]?(?:/|per)?[ _]?s(?:ec)?(?![a-z])")
_HEIGHT = re.compile(r"(\d+(?:[.,]\d+)?)[ _-]?(m|met(?:er|re)s?|ft|feet)(?:agl)?(?![a-z])")
_BARE_HEIGHT = re.compile(r"(?:speed|spd|ws|wind)[ _]?([12]?\d0)(?![ _-]?(?:\d|min|hpa|mb))")
_PRESSURE_LEVEL = re.compile(r"\d[ _]?(?:hpa|mb|mbar)(?![a-z])|isobaric")
_FOOT_M = 0.3048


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
