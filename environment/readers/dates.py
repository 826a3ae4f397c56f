"""Dates and times of day as people write them."""

import datetime as dt
import re
import unicodedata
from collections.abc import Callable
from typing import Literal
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow.compute as pc

from ...solvers.arrays import Floats, Ints
from ..clock import check_zone
from ..errors import InputError
from .numbers import Cells, matches, normalized
from .table import DateOrder, fixed_zone, fold

TimeKind = Literal["date", "clock", "moment"]
NO_YEAR = 2020  # stands in for a missing year, because it has every day

_MONTHS = (
    "jan ene gen",
    "feb fev",
    "mar mrt maa mrz mae",
    "apr avr abr",
    "may mai mei mag",
    "jun juin giu",
    "jul juil lug",
    "aug aou ago",
    "sep set",
    "oct okt ott out",
    "nov",
    "dec dez dic",
)
_WORD = r"[A-Za-zÀ-ÿ]{3,10}\.?"
_YEAR = r"(?:\d{4}|\d\d)"
_DAY = "|".join(
    [
        r"\d{4} ?[-/.年년] ?\d\d? ?[-/.月월] ?\d\d?[日일]?",
        rf"\d\d?[-/.] ?\d\d?[-/.] ?{_YEAR}",
        rf"\d\d?(?:st|nd|rd|th|\.)?[-/ ]?{_WORD}[-/ ,]*{_YEAR}",
        rf"{_WORD}[- ]\d\d?(?:st|nd|rd|th)?[-, ]+\d{{4}}",
        rf"\d{{4}}[-/ ]{_WORD}[-/ ]\d\d?",
        r"(?:19|20)\d\d[01]\d[0-3]\d",
        r"\d\d?/\d\d? ",
    ]
)
_HALF = r"[AaPp]\.? ?[Mm]\.?"
_ZONE = r"(?: ?\(?(?:[A-Z]{1,5} ?)?(?:[-+]\d\d?:?(?:\d\d)?)?\)?)"
_CLOCK = rf"(?:\d\d?[:h]\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?{_HALF})?|\d\d? ?{_HALF})(?: Uhr)?{_ZONE}"
_TERSE_CLOCK = rf"(?:\d\d?\.\d\d(?:\.\d\d)?|\d\d?h?|\d{{4}}|\d{{6}}){_ZONE}"
_WEEKDAY = r"(?:[A-Za-zÀ-ÿ]{2,10}\.?,? )??"
_MOMENT = (
    rf"{_WEEKDAY}(?P<day>{_DAY})"
    rf"(?:(?:[T ,:_]+| at )?(?P<clock>{_CLOCK})|[T ,:_]+(?P<terse>{_TERSE_CLOCK}))?"
)
_ANY_TIME = re.sub(r"\?P<\w+>", "?:", f"(?:{_MOMENT}|{_CLOCK})")
_TO = r"(?: (?:-|to|bis|tot|à) | ?[\x{2013}\x{2014}~] ?)"
_CLOCK_RANGE = r"^((?:.*[ T])?\d\d?:\d\d) ?- ?(\d\d?:\d\d)$"
_ISO_RANGE = r"^(\d{4}-.*)/(\d{4}-.*)$"
TIME_PATTERN = rf"^{_ANY_TIME}(?:(?:{_TO}|/|-){_ANY_TIME})?$"

_OFFSETS = {"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "MEZ": 1}
_OFFSETS |= {"CEST": 2, "MESZ": 2, "EET": 2, "EEST": 3, "JST": 9, "KST": 9, "AWST": 8}
_OFFSETS |= {"AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13, "EST": -5, "EDT": -4, "CDT": -5}
_OFFSETS |= {"MST": -7, "MDT": -6, "PST": -8, "PDT": -7}
_REGIONS = {
    "CET|CEST|MEZ|MESZ": "Europe/Brussels",
    "EET|EEST": "Europe/Athens",
    "WET": "Europe/Lisbon",
    "BST": "Europe/London",
    "EST/EDT": "America/New_York",
    "CST/CDT": "America/Chicago",
    "MST/MDT": "America/Denver",
    "PST/PDT": "America/Los_Angeles",
    "AEST/AEDT": "Australia/Sydney",
}
_PYTHON_TO = _TO.replace(r"\x{", r"\u").replace("}", "")
_IS_TIME = re.compile(TIME_PATTERN.replace(_TO, _PYTHON_TO))
_ANY_DAY = re.compile(rf"(?<![\w./-])(?:{_DAY})(?![\d:])")
_BEGINS_WITH_DAY = re.compile(rf"{_WEEKDAY}(?:{_DAY})")


def time_kind(cell: str) -> TimeKind | None:
    """Whether a cell is a date, a time of day, or both. A range counts as its start."""
    text = unicodedata.normalize("NFKC", cell)
    if len(text) > 90 or not _IS_TIME.match(text):
        return None
    day = _BEGINS_WITH_DAY.match(text)
    if day is None:
        return "clock"
    if re.search(r"[A-Za-z]{3}", day[0]) and _month(day[0]) is None:
        return None
    return "date" if day.end() == len(text) else "moment"


def date_in(cells: list[str]) -> str | None:
    """The one date in a row such as `15/02/2024` or `Date: 15 February 2024`."""
    found = _ANY_DAY.findall(unicodedata.normalize("NFKC", " ".join(cells)).strip())
    dates = [date for date in found if time_kind(date) == "date"]
    return dates[0] if len(dates) == 1 else None


def names_summer_time(text: str) -> bool:
    """Whether a zone is written so that its clock surely changes. `CET` alone may mean UTC+1."""
    return bool(re.search(r"(?i:\b(?:CEST|MESZ|EEST|BST|A?[ECMP]DT)\b)|[a-z]/[A-Z][a-z]", text))


def zone_in(text: str) -> dt.tzinfo | None:
    """The zone that a heading names: `time_utc`, `MTU (CET/CEST)`, `GMT+1`, `Europe/Paris`."""
    for name in re.findall(r"[A-Z][A-Za-z]+(?:/[A-Z][-+\w]+)+", text):
        try:
            return ZoneInfo(check_zone(name))
        except InputError:
            continue
    words = text.upper().replace("_", " ").replace("\u2212", "-")
    if offset := re.search(r"(?:UTC|GMT) ?([-+])(\d\d?)(?::?(\d\d)|(\.\d+))?", words):
        hours = int(offset[2]) + int(offset[3] or 0) / 60 + float(offset[4] or 0)
        return fixed_zone(float(f"{offset[1]}{hours}")) if hours <= 14 else None
    for names, region in _REGIONS.items():
        if re.search(rf"\b(?:{names})\b", words):
            return ZoneInfo(region)
    if "UTC" in words or re.search(r"\bGMT\b", words):
        return dt.UTC
    # In lower case these are ordinary words: `est`, `west`.
    known = [word for word in re.findall(r"[A-Z]{3,4}", text) if word in _OFFSETS]
    return fixed_zone(_OFFSETS[known[0]]) if known else None


def split_ranges(cells: Cells) -> tuple[Cells, Cells | None]:
    """The starts and the ends of cells such as `01.01.2020 00:00 - 01.01.2020 01:00`."""
    cells = normalized(cells)
    probe = cells[:50]
    for pattern in (_CLOCK_RANGE, _ISO_RANGE, rf"^(.*:.*){_TO}(.*:.*)$"):
        if not matches(probe, pattern).any():
            continue
        starts, ends = (pc.replace_substring_regex(cells, pattern, side) for side in (r"\1", r"\2"))
        if pattern == _CLOCK_RANGE and len(pc.unique(ends[:50])) == 1 < len(probe):
            continue  # the same "end" in every row is an offset: 00:00-05:00
        return starts, ends
    return cells, None


def split_moments(cells: Cells) -> tuple[Cells, Cells]:
    """The date and the time of day in each cell. A cell that is neither comes back as a date."""
    if matches(cells, r"^\d{4}-\d\d-\d\d(?:[T ]\d|$)").all():
        return pc.utf8_slice_codeunits(cells, 0, 10), pc.utf8_slice_codeunits(cells, 11, 99)
    encoded = cells.dictionary_encode()
    parts = pc.extract_regex(encoded.dictionary, f"^{_MOMENT}$")
    days, clocks, terse = parts.flatten()
    days = pc.coalesce(days, encoded.dictionary)
    clocks = pc.if_else(pc.equal(clocks, ""), terse, clocks).fill_null("")
    return days.take(encoded.indices), clocks.take(encoded.indices)


def parse_clocks(cells: Cells, place: Callable[[int], str]) -> tuple[Ints, Floats]:
    """Seconds since midnight, up to 25:00, and the offset from UTC where one is stated."""
    encoded = cells.dictionary_encode()
    codes = np.asarray(encoded.indices)
    parsed = [_clock(text) for text in encoded.dictionary.to_pylist()]
    if None in parsed:
        raise not_a_time_of_day(cells, int(np.argmax(codes == parsed.index(None))), place)
    table = np.array(parsed, dtype=np.float64)
    return table[codes, 0].astype(np.int64), table[codes, 1]


def not_a_time_of_day(cells: Cells, row: int, place: Callable[[int], str]) -> InputError:
    return InputError(
        f"{place(row)}: '{cells[row]}' is not a time of day. Write it like 13:45 or 13:45Z."
    )


def _clock(text: str) -> tuple[int, float] | None:
    if not text:
        return 0, np.nan
    found = re.fullmatch(
        r"(\d\d?)(?:[:.h]?(\d\d)(?:[:.]?(\d\d(?:[.,]\d+)?))?)?h? ?(?:([AaPp])\.? ?[Mm]\.?)?"
        r"(?: Uhr)? ?\(?([A-Z]*) ?(?:([-+])(\d\d?):?(\d\d)?)?\)?",
        text.zfill(4) if text.isdigit() and len(text) == 3 else text,
    )
    if found is None:
        return None
    hour, minute = int(found[1]), int(found[2] or 0)
    if found[4]:
        if hour > 12:
            return None
        hour = hour % 12 + 12 * (found[4] in "Pp")
    second = float((found[3] or "0").replace(",", "."))
    seconds = round(hour * 3600 + minute * 60 + second)
    if minute > 59 or second > 60 or seconds > 25 * 3600:
        return None
    if found[6]:
        offset = int(found[7]) * 3600 + int(found[8] or 0) * 60
        return (seconds, offset if found[6] == "+" else -offset) if offset <= 14 * 3600 else None
    # Several zones share these names, so they are left to the series' zone.
    if found[5] in ("", "CST", "IST", "AST", "ACST", "ACDT"):
        return seconds, np.nan
    return (seconds, _OFFSETS[found[5]] * 3600) if found[5] in _OFFSETS else None


def parse_days(
    cells: Cells, order: DateOrder | None, place: Callable[[int], str]
) -> tuple[Ints, bool, str | None]:
    """Days since 1970, whether they have a year, and a note if the order had to be inferred."""
    encoded = cells.dictionary_encode()
    codes, texts = np.asarray(encoded.indices), encoded.dictionary.to_pylist()
    orders = [order] if order else ["day-first", "month-first", "year-first"]
    readings = {name: [_day(text, name) for text in texts] for name in orders}
    valid = {name: np.array(days) for name, days in readings.items() if None not in days}
    if not valid:
        best = min(readings.values(), key=lambda days: days.count(None))
        row = int(np.argmax(codes == best.index(None)))
        raise InputError(
            f"{place(row)}: '{str(cells[row])[:40]}' is not a date like the others in its column. "
            "Correct it, or write the dates like 2024-01-31."
        )
    steady = {name: int((np.diff(np.unique(days)) == 1).sum()) for name, days in valid.items()}
    chosen = max(steady, key=lambda name: steady[name])
    note = None
    if {"day-first", "month-first"} <= set(valid) and "." not in texts[0]:
        differs = valid["day-first"] != valid["month-first"]
        cure = 'dates = "day-first" or "month-first"'
        if differs.any() and steady["day-first"] == steady["month-first"] == steady[chosen]:
            row = int(np.argmax(differs[codes]))
            raise InputError(
                f"{place(row)}: '{cells[row]}' may have the day or the month first, and no other "
                f"row tells. Set {cure}."
            )
        if differs.any():
            note = f"its dates are read {chosen}, to be consecutive. If they are not, set {cure}."
    has_year = not re.fullmatch(r"\d\d?/\d\d? ?", texts[0])
    return valid[chosen][codes].astype(np.int64), has_year, note


def _month(text: str) -> int | None:
    for word in reversed(re.findall(r"[a-z]{3,}", fold(text))):
        for month, prefixes in enumerate(_MONTHS, 1):
            if word.startswith(tuple(prefixes.split())):
                return month
    return None


def _day(text: str, order: str) -> int | None:
    parts = re.findall(r"\d+", text)
    if re.fullmatch(r"\d{8}", text):
        parts = [text[:4], text[4:6], text[6:]]
    elif not _BEGINS_WITH_DAY.fullmatch(text):
        return None
    elif len(parts) == 2 and (named := _month(text)):
        day, year = parts[::-1] if len(parts[0]) == 4 else parts
        parts = [_full_year(year), str(named), day]
    elif len(parts) == 2 and not re.search(r"[A-Za-z]", text):
        parts.append(str(NO_YEAR))
    if len(parts) != 3:
        return None
    if len(parts[0]) == 4 or order == "year-first":
        year, month, day = parts
    elif order == "day-first":
        day, month, year = parts
    else:
        month, day, year = parts
    try:
        date = dt.date(int(_full_year(year)), int(month), int(day))
    except ValueError:
        return None
    return (date - dt.date(1970, 1, 1)).days if 1900 <= date.year <= 2200 else None


def _full_year(year: str) -> str:
    return year if len(year) > 2 else str(int(year) + (2000 if int(year) < 70 else 1900))
