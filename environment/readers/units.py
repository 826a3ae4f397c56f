"""Units: their spellings, their conversion, and values that betray a wrong one."""

import re
import unicodedata
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Literal

import numpy as np

from ...solvers.arrays import Floats
from ..errors import InputError

Quantity = Literal["power", "price", "speed", "irradiance", "temperature", "number"]


@dataclass(frozen=True)
class Unit:
    """The canonical value is `(value + shift) * factor`, per hour of the row if `per_row`."""

    name: str = field(compare=False)
    quantity: Quantity
    factor: float = 1.0
    per_row: bool = False
    shift: float = 0.0


CANONICAL: dict[Quantity, Unit] = {
    "power": Unit("kW", "power"),
    "price": Unit("per kWh", "price"),
    "speed": Unit("m/s", "speed"),
    "irradiance": Unit("W/m2", "irradiance"),
    "temperature": Unit("C", "temperature"),
    "number": Unit("", "number"),
}
_PREFIXES = {"": 1e-3, "k": 1.0, "M": 1e3, "G": 1e6}
_UNITS = [
    *(Unit(f"{prefix}W", "power", factor) for prefix, factor in _PREFIXES.items()),
    *(Unit(f"{prefix}Wh", "power", factor, True) for prefix, factor in _PREFIXES.items()),
    Unit("per kWh", "price"),
    Unit("per MWh", "price", 1e-3),
    Unit("cents per kWh", "price", 1e-2),
    Unit("m/s", "speed"),
    Unit("km/h", "speed", 1 / 3.6),
    Unit("mph", "speed", 0.44704),
    Unit("knots", "speed", 1852 / 3600),
    Unit("W/m2", "irradiance"),
    Unit("kW/m2", "irradiance", 1e3),
    Unit("Wh/m2", "irradiance", 1.0, True),
    Unit("kWh/m2", "irradiance", 1e3, True),
    Unit("J/m2", "irradiance", 1 / 3600, True),
    Unit("J/cm2", "irradiance", 1e4 / 3600, True),
    Unit("MJ/m2", "irradiance", 1e6 / 3600, True),
    Unit("C", "temperature"),
    Unit("F", "temperature", 5 / 9, shift=-32.0),
    Unit("K", "temperature", shift=-273.15),
    Unit("kW/kWp", "number"),
    Unit("W/kWp", "number", 1e-3),
    Unit("kWh/kWp", "number", 1.0, True),
    Unit("%", "number", 1e-2),
]
_ALIASES = {
    "W": "watt watts wp вт",
    "kW": "kwp kwc kilowatt kilowatts kwe kwh/h квт",
    "MW": "mwp mwc megawatt megawatts mwe mwh/h мвт",
    "Wh": "watthours wattstunden",
    "kWh": "kilowatthours kilowattstunden kilowattheures kilowattuur квтч",
    "MWh": "megawatthours megawattstunden",
    "m/s": "ms mps ms-1 m/sec",
    "km/h": "kmh kph km/hr",
    "mph": "mp/h mi/h",
    "knots": "kn kt kts knot",
    "W/m2": "wm2 wm-2 w/sqm",
    "Wh/m2": "whm2",
    "C": "celsius",
    "F": "fahrenheit",
    "K": "kelvin",
    "kW/kWp": "kw/kw pu",
}
_CENTS = re.compile(r"(eur|euro|us|usd|€|\$)?(c|ct|cts|cents?|¢)(eur|€|\$)?|p|pence|rp|øre|öre|ore")
_PRICE = re.compile(r"([^\d/]{0,12})/([km])wh")
_WATT_HOURS = re.compile(r"watt[\s_-]?hours?")
# Energy is per row anyway, so `kWh/hh` and `kWh per 15 min` say no more than `kWh`.
_PER_ROW = re.compile(
    r"(?<=wh)(?:\s*/\s*|[\s_](?:per|pro|par|je)[\s_])"
    r"(?:hh|qh|half[\s_-]?hour|quarter(?:[\s_-]?hour)?|interval+e?|period|(?:time)?step|slot"
    r"|viertelstunde|kwartier|(?:1[/\u2044][24]) ?h|\d+[\s_-]?min\w*)(?![a-z])"
)
# `Energy / kWh` is how some write `Energy in kWh`; it is no price.
_ENERGY_OVER_UNIT = re.compile(
    r"^((?:energ(?:y|ie)|consumption|usage|verbrauch|verbruik|ertrag|yield|arbeit))/(?=[km]?wh$)"
)
_CURRENCY_WORD = r"(?:eur|euro|usd|gbp|aud|chf|cad|nok|sek|dkk|pln|price|ct|cents?|pence|[€$£])"


def _squeeze(spelling: str) -> str:
    text = unicodedata.normalize("NFKC", spelling).casefold().replace("\u2212", "-")
    text = _PER_ROW.sub("", _WATT_HOURS.sub("watthours", text))
    text = re.sub(r"(?:^|[\s_])(?:per|pro|par)[\s_]", "/", text)
    return re.sub(r"[\s_^*·.°]|deg(?:rees?)?", "", text.replace("ºc", "c"))


_BY_SPELLING = {_squeeze(unit.name): unit for unit in _UNITS}
_BY_SPELLING |= {
    alias: _BY_SPELLING[_squeeze(name)]
    for name, aliases in _ALIASES.items()
    for alias in aliases.split()
}


@lru_cache(maxsize=4096)
def find_unit(spelling: str) -> Unit | None:
    """The unit that this text spells, such as `°F`, `W/m^2` or `EUR/MWh`."""
    key = _squeeze(spelling)
    if key in _BY_SPELLING:
        return _BY_SPELLING[key]
    price = _PRICE.fullmatch(key)
    if price is None or price[1] in {"g", "kg", "t", "gco", "l"}:
        return None
    if _CENTS.fullmatch(price[1]):
        return _BY_SPELLING["cents/kwh"] if price[2] == "k" else None
    return _BY_SPELLING[f"/{price[2]}wh"]


@lru_cache(maxsize=4096)
def unit_in_name(name: str) -> Unit | None:
    """The unit that a column's name states: `Load [kW]`, `load_kwh`, `Price in ct/kWh`."""
    name = re.sub(r"(?<=[a-z]{2})(?=(?:[kKM]W[hH]?|Kwh|Wh)(?![a-z]))", " ", name)  # importKWh
    name = unicodedata.normalize("NFKC", name).casefold()
    name = re.sub(r"(?<![^\W_])([kmg])[ _](wh?)(?![a-z])", r"\1\2", name)  # `Use K Wh` is not in Wh
    name = _PER_ROW.sub("", _WATT_HOURS.sub("watthours", name))
    brackets = re.findall(r"[(\[{]([^()\[\]{}]+)[)\]}]", name)[::-1]
    for bracketed in brackets:
        spelling = re.sub(r"^(?:in|en|units?|einheit|unité|eenheid)[ :=]+", "", bracketed.strip())
        if unit := find_unit(spelling) or find_unit(re.split(r"[,;]", spelling)[0]):
            return unit
    # A unit after a number is a rating, as in `Roof (9 kWp)`; one after a slash is a rate.
    wordy = [text for text in brackets if not re.search(r"\d ?[kmg]?w|co2", text)]
    unit = _unit_among_words(re.sub(r"[(\[{].*?[)\]}]", "", name))
    for text in [] if unit else wordy:
        found = _unit_among_words(text)
        if found and not (found.quantity == "power" and re.search(r"/|\b(?:per|pro|par)\b", text)):
            return found
    return unit


def unit_in_label(cell: str) -> Unit | None:
    """The unit in a cell such as `kWh` or `Active Import (kW)`, under whatever heading."""
    is_flag_or_rating = len(cell) < 2 or re.search(r"(?i)\d ?[kmg]?w|wp\b", cell)
    unit = None if is_flag_or_rating else find_unit(cell) or unit_in_name(cell)
    return unit if unit and (len(cell) > 2 or unit.quantity == "power") else None


def _unit_among_words(text: str) -> Unit | None:
    bare = _ENERGY_OVER_UNIT.sub(r"\1 ", re.sub(r"\s*/\s*", "/", text.strip()))
    bare = re.sub(r"[\s_-](?:per|pro|par)[\s_-]", "/", bare)
    bare = re.sub(rf"(?<![a-z])({_CURRENCY_WORD})[\s_]([km]wh)\b", r"\1/\2", bare)
    bare = re.sub(r"(?<=[\s_])(k?wh?|m|km)_(m2|s|h)$", r"\1/\2", bare)
    words = re.split(r"[\s_,;:=]+|[-.](?=[kmg]?wh?$)|(?<=wh)[-.]", bare.strip())
    # One letter, or `ms`, is too common in names (`phase_c`, `flat_f`) to be a unit by itself.
    needs_context = {"c": "temp", "f": "temp", "k": "temp", "w": "power|load|pv|demand|^p_"}
    needs_context |= dict.fromkeys(["ms", "kn", "kt"], "wind|speed")
    for word in (words[-1], *(word for word in words[:-1] if len(word) > 2)):
        if word in needs_context and not re.search(needs_context[word], bare):
            continue
        if unit := find_unit(word) or find_unit(word.partition("/")[2] if "/" in word else "?"):
            return unit
    return None


def choose_unit(
    label: str, quantity: Quantity | None, asked: str | None, stated: Unit | None, is_hourly: bool
) -> tuple[Unit | None, list[str]]:
    """The unit to read a column in: the one asked for, else the one that the file states."""
    unit = stated if asked is None else find_unit(asked)
    choices = ", ".join(u.name for u in _UNITS if quantity in (None, u.quantity))
    if unit is None and asked:
        raise InputError(f"{label}: '{asked}' is not a known unit. Choose from: {choices}.")
    if unit is None:
        if quantity is None or quantity == "number":
            return quantity and CANONICAL[quantity], []
        raise InputError(
            f"{label}: the file does not state the unit. Set unit to one of: {choices}."
        )
    if quantity == "number" and unit.quantity == "power":
        relative = Unit(unit.name, "number", unit.factor, unit.per_row)
        return relative, [f"{label}: read as {unit.name} for each kW installed."]
    if quantity not in (None, unit.quantity):
        raise InputError(
            f"{label}: {unit.name} is a unit of {unit.quantity}, but {quantity} is needed here. "
            f"Choose another column, or set unit to one of: {choices}."
        )
    # Over an hour, kW and kWh are the same numbers.
    if stated is not None and unit != (
        replace(stated, per_row=unit.per_row) if is_hourly else stated
    ):
        return unit, [f"{label}: read in {unit.name} as asked, though the file says {stated.name}."]
    return unit, []


def doubts(values: Floats, quantity: Quantity) -> list[str]:
    """Reasons to think that these canonical values were read in the wrong unit."""
    known = values[np.isfinite(values)]
    middle, top = float(np.median(known)), float(known.max())
    if quantity == "price" and abs(middle) > 5:
        return [f"a typical price of {middle:.4g} per kWh is high. Is it per MWh, or in cents?"]
    if quantity == "price" and 0 < float(np.abs(known).max()) < 0.002:
        return [f"the highest price is only {top:.2g} per kWh. Is it per kWh already?"]
    if quantity == "speed" and middle > 14:
        return [f"a typical wind of {middle:.3g} m/s is a gale. Is it in km/h?"]
    if quantity == "irradiance" and top > 1600:
        return [f"{top:,.0f} W/m2 is more than the sun gives. Is it in J/m2?"]
    if quantity == "irradiance" and 0 < top < 2 and len(known) >= 24:
        return [f"the irradiance never passes {top:.2g} W/m2. Is it in kW/m2?"]
    if quantity == "temperature" and top > 57:
        return [f"{top:.0f} C is hotter than any weather. Is it in F or K?"]
    return []
