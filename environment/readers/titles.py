"""What the rows above a table say about it: zone, units and place."""

import datetime as dt
import re
from dataclasses import dataclass
from functools import cached_property

from .dates import zone_in
from .numbers import is_number
from .table import fixed_zone, fold
from .units import Unit, find_unit

_UNIT_KEYS = ("unit", "units", "uom", "unit of measure", "unite", "einheit", "eenheid", "unidad")
_HEIGHT_KEYS = ("measurement height", "anemometer height", "wind height", "wind speed height")
_ZONE_KEYS = ("utc offset", "time zone", "timezone", "tz", "zeitzone", "tijdzone", "fuseau horaire")


def is_unit_heading(name: str) -> bool:
    return fold(name) in _UNIT_KEYS


@dataclass(frozen=True)
class Titles:
    rows: list[list[str]]

    @cached_property
    def text(self) -> str:
        return "\n".join(", ".join(filter(None, row)) for row in self.rows)

    @cached_property
    def _facts(self) -> dict[str, list[str]]:
        """The values that stand under a key, beside it, or after it in the same cell."""
        facts: dict[str, list[str]] = {}
        for row, below in zip(self.rows, [*self.rows[1:], []], strict=False):
            cells = [cell for cell in row if cell]
            key, *after = re.split("[:=]", cells[0], maxsplit=1)
            pairs = [(key, value.strip()) for value in (*after, *cells[1:2])]
            if len(cells) > 2 or not any(is_number(cell) for cell in cells):
                pairs += zip(row, below, strict=False)
            for key, value in pairs:
                facts.setdefault(fold(re.sub(r"\(.*?\)", "", key)), []).append(value)
        return facts

    def values(self, *keys: str) -> list[str]:
        return [value for key in keys for value in self._facts.get(key, []) if value]

    def number(self, *keys: str) -> float | None:
        for value in self.values(*keys):
            if found := re.match(r"[-+]?\d+(?:[.,]\d+)?(?![\d:])", value):
                return float(found[0].replace(",", "."))
        return None

    @property
    def zone(self) -> dt.tzinfo | None:
        seconds, hours = self.number("utc offset seconds"), self.number(*_ZONE_KEYS)
        if seconds is not None:
            hours = seconds / 3600
        if hours is not None and abs(hours) <= 14:
            return fixed_zone(hours)
        phrases = re.findall(r"(?i)\b(?:times?|timestamps?|hours)(?: are)? in ([^,\n]+)", self.text)
        named = [f"UTC{text}" if text[0] in "+-" else text for text in self.values(*_ZONE_KEYS)]
        return next(filter(None, map(zone_in, (*named, *phrases))), None)

    @property
    def location(self) -> tuple[float, float] | None:
        latitude, longitude = self.number("latitude", "lat"), self.number("longitude", "lon")
        if latitude is None or longitude is None or abs(latitude) > 90 or abs(longitude) > 180:
            return None
        return latitude, longitude

    def level(self, index: int) -> str:
        """The height or pressure level stated for this column, or else for the table's wind."""
        for row in self.rows:
            if fold(row[0]) == "level" and index < len(row):
                return row[index]
        stated = next(iter(self.values(*_HEIGHT_KEYS)), "")
        return f"{stated} m" if is_number(stated) else stated

    def unit(self, name: str, index: int) -> Unit | None:
        """The unit stated for this column, or else for the whole table."""
        spellings = self.values(f"{fold(name)} units")
        if name and " in " in self.text.casefold():
            spellings += re.findall(rf"(?i)(?:^|[:,] ){re.escape(name)} in ([^,\n]+)", self.text)
        by_column = [
            r for r in self.rows if is_unit_heading(r[0]) and any(r[2:]) and index < len(r)
        ]
        if by_column:
            spellings.append(by_column[0][index])
        else:
            spellings += self.values(*_UNIT_KEYS)
            spellings += re.findall(
                r"(?i)\b(?:values|data|figures)(?: are)? in ([^\s,]+)", self.text
            )
        return next(filter(None, map(find_unit, spellings)), None)
