"""Numbers as people write them: decimal commas, thousands separators, signs and currencies."""

import re
import unicodedata
from collections.abc import Callable
from typing import Any, TypeAlias, get_args

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...solvers.arrays import Bools, Floats
from ..errors import InputError
from .table import DecimalMark
from .units import Unit, find_unit

Cells: TypeAlias = Any  # a pyarrow array of large strings; pyarrow has no type hints

MISSING = frozenset(
    {"", "-", "--", "---", "\u2013", "\u2014", "?", ".", "nan", "null", "none", "missing", "<na>"}
    | {"na", "n/a", "n.a.", "n/e", "n/d", "nd", "k.a.", "#n/a", "#nv", "#n/b", "no data"}
    | {"unavailable", "unknown", "undefined", "not available", "no value", "no reading", "nodata"}
    | {"nil", "invalid", "error", "offline", "n.v.", "n.b.", "n.d.", "n/v", "n.v.t.", "\\n"}
    | {"keine daten", "kein wert", "nicht verfügbar", "unbekannt", "indisponible", "inconnu"}
    | {"non disponible", "niet beschikbaar", "onbekend", "geen data", "sin datos", "no disponible"}
    | {"#value!", "#div/0!", "#ref!", "#num!", "#name?"}
)
_CURRENCY = (
    r"(?:(?:US|AU?|CA?|NZ|R)?\$|[€£¥₹₩₽₺₪元円]|zł|Kč|kr\.?"
    r"|EUR|USD|GBP|CHF|AUD|CAD|NZD|JPY|CNY|INR|[NSD][OEK]K|PLN|CZK|BRL|ZAR)"
)
_SUFFIX = r"(?:[A-Za-z%°/][A-Za-z%°/^ ]*2?)$"
_NUMBER = re.compile(
    r"[-+(]?(?=[.,]?\d)"
    r"(?:\d{1,3}(?:[ ',.]\d{2,3})*[ ',.]\d{3}|\d*)(?:[.,]\d*)?(?:[eE][-+]?\d+)?[-)]?"
)
# With a point as the decimal mark. Groups of two are the Indian lakh and crore.
_WITH_POINT = (
    r"^[-+]?(?:(?:[1-9]\d{0,2}(?:,\d\d)*(?:,\d{3})+|\d+)(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?$"
)
_WITH_COMMA = _WITH_POINT.replace(r"\.", "@").replace("(?:,", r"(?:\.").replace("@", ",")
_EITHER_WAY = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"
_LOOKALIKES = {"[\u2212\u2013]": "-", "\u2019": "'", "\u200e|\u200f|\u200b|^'": ""}


def as_cells(texts: list[str]) -> Cells:
    return pa.array(texts, pa.large_string())


def matches(cells: Cells, pattern: str) -> Bools:
    return np.asarray(pc.match_substring_regex(cells, pattern), dtype=bool)


def is_missing(cells: Cells) -> Bools:
    return np.asarray(pc.is_in(pc.utf8_lower(cells), as_cells(sorted(MISSING))), dtype=bool)


def normalized(cells: Cells) -> Cells:
    """Full-width digits and no-break spaces as their plain twins."""
    if pc.all(pc.string_is_ascii(cells)).as_py() is not False:
        return cells
    # Not pyarrow's utf8_normalize, which up to version 25 parts accents from their letters.
    distinct = pc.drop_null(pc.unique(cells))
    plain = as_cells([unicodedata.normalize("NFKC", cell) for cell in distinct.to_pylist()])
    return plain.take(pc.index_in(cells, distinct))


def _split_suffix(cell: str) -> tuple[str, str]:
    text = unicodedata.normalize("NFKC", cell)
    for pattern, plain in _LOOKALIKES.items():
        text = re.sub(pattern, plain, text)
    text = re.sub(rf"\s*{_CURRENCY}\s*", "", text)
    suffix = re.search(_SUFFIX, text)
    if suffix is None or find_unit(suffix[0]) is None:
        return text.strip(), ""
    return text[: suffix.start()].strip(), suffix[0]


def is_number(cell: str) -> bool:
    if cell.replace(".", "", 1).isdecimal():
        return True
    if len(cell) > 60 or not re.search(r"\d", cell):
        return False
    return _NUMBER.fullmatch(_split_suffix(cell)[0]) is not None


def unit_in_cell(cell: str) -> Unit | None:
    """The unit of a cell such as `1.5 kWh`."""
    suffix = _split_suffix(cell)[1]
    return find_unit(suffix) if suffix else None


def shown_mark(cells: Cells) -> DecimalMark | None:
    """The decimal mark that these cells prove, if they prove one."""
    text = _bare(cells)
    point, comma = matches(text, _WITH_POINT), matches(text, _WITH_COMMA)
    only_point, only_comma = (point & ~comma).any(), (comma & ~point).any()
    return None if only_point == only_comma else "." if only_point else ","


def parse_numbers(
    cells: Cells,
    place: Callable[[int], str],
    decimal: DecimalMark | None = None,
    usual_mark: DecimalMark | None = ".",
    mark_elsewhere: Callable[[], DecimalMark | None] = lambda: None,
) -> Floats:
    """The cells as numbers, NaN where missing.

    `1.234` is read by the other cells of the column, then by the rest of the file, then by the
    `usual_mark` of files with that separator.
    """
    plain = _plain_numbers(cells, decimal)
    if plain is not None:
        return plain
    missing = is_missing(normalized(cells))
    text = _bare(cells)
    point, comma = matches(text, _WITH_POINT), matches(text, _WITH_COMMA)
    valid = {".": point, ",": comma, None: point | comma}[decimal]
    if (faulty := np.flatnonzero(~valid & ~missing)).size:
        raise _not_a_number(cells, int(faulty[0]), place)
    mark = decimal
    if mark is None and (unclear := np.flatnonzero(matches(text, _EITHER_WAY))).size:
        mark = shown_mark(text) or mark_elsewhere() or _likely_mark(text, unclear, usual_mark)
        if mark is None:
            row = int(unclear[0])
            raise InputError(
                f"{place(row)}: '{cells[row]}' may have a decimal mark or a thousands separator. "
                'Set decimal = "." or decimal = "," to say which mark is the decimal one.'
            )
    by_comma = comma & ~point if mark != "," else comma
    as_point = pc.replace_substring(text, ",", "")
    as_comma = pc.replace_substring(pc.replace_substring(text, ".", ""), ",", ".")
    numbers = _cast(pc.if_else(missing, None, pc.if_else(by_comma, as_comma, as_point)))
    if (faulty := np.flatnonzero(np.isinf(numbers))).size:
        raise _not_a_number(cells, int(faulty[0]), place)
    return numbers


def _cast(cells: Cells) -> Floats:
    return np.asarray(pc.cast(cells, pa.float64()).to_numpy(zero_copy_only=False))


def _plain_numbers(cells: Cells, decimal: DecimalMark | None) -> Floats | None:
    """The fast way, for bare numbers whose first rows show which mark they use."""
    proves = r"^-?(?:0?{0}\d+|\d{{4,}}{0}\d+|\d+{0}(?:\d\d?|\d{{4,}}))$"
    shown = (
        mark
        for mark in get_args(DecimalMark)
        if matches(cells[:500], proves.format(f"[{mark}]")).any()
    )
    mark = decimal or next(shown, None)
    if mark != "." and pc.any(pc.match_substring(cells, ".")).as_py():
        return None
    if mark == ",":
        cells = pc.replace_substring(cells, ",", ".")
    try:
        numbers = _cast(pc.if_else(pc.equal(cells, ""), None, cells))
    except pa.ArrowInvalid:
        return None
    return None if np.isinf(numbers).any() else numbers


def _bare(cells: Cells) -> Cells:
    """Only the sign, the digits and the marks. A unit goes only if it is the first cell's."""
    text = normalized(cells)
    if matches(text, r"[^-\d.,]").any():
        for pattern, plain in _LOOKALIKES.items():
            text = pc.replace_substring_regex(text, pattern, plain)
        text = pc.replace_substring_regex(text, rf"\s*{_CURRENCY}\s*", "")
        first = next((cell for cell in text[:200].to_pylist() if is_number(cell)), "")
        if suffix := _split_suffix(first)[1]:
            text = pc.replace_substring_regex(text, rf"(?i)(\d)\s*\Q{suffix}\E$", r"\1")
        text = pc.replace_substring_regex(text, r"[ '](\d{3})", r"\1")
        text = pc.replace_substring_regex(text, r"^\((.*)\)$", r"-\1")
    return pc.replace_substring_regex(text, r"^(.*\d)-$", r"-\1")


def _likely_mark(text: Cells, unclear: Any, usual_mark: DecimalMark | None) -> DecimalMark | None:
    """Among cells such as `987`, `1,234` is probably a thousand; that must agree with the usual."""
    uses_comma = matches(text.take(unclear), ",")
    if uses_comma.any() != uses_comma.all():
        return None
    written: DecimalMark = "," if uses_comma[0] else "."
    hundreds = matches(text, r"^[-+]?\d{3}$").sum()
    among_hundreds = hundreds > matches(text, r"^[-+]?[1-9]\d?$").sum() and (
        np.median(np.abs(_cast(pc.replace_substring(text.take(unclear), ",", ".")))) < 100
    )
    return usual_mark if among_hundreds != (written == usual_mark) else None


def _not_a_number(cells: Cells, row: int, place: Callable[[int], str]) -> InputError:
    return InputError(
        f"{place(row)}: '{str(cells[row])[:40]}' is not a number like the others in its column. "
        "Correct it, or leave the cell empty."
    )
