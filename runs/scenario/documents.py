"""Scenarios as plain nested dictionaries, the form that TOML reads and writes."""

import re
import tomllib
import unicodedata
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from ...environment.errors import InputError, suggest
from ...environment.readers.decoding import decode_text, guessed_code_page
from ...environment.settings import Settings
from .series import Source, is_by_weekday

Document = dict[str, Any]
Table = TypeVar("Table", bound=Settings)

_WANTED = {
    "model_type": "must be a table of keys",
    "dict_type": "must be a table of keys",
    "tuple_type": "must be a list",
    "float_type": "must be a number",
    "int_type": "must be a whole number",
    "bool_type": "must be true or false",
    "string_type": "must be text in quotes",
    "too_short": "must have at least one entry",
}
_TOML_CURES = {
    r"[“”‘’]": 'Use straight quotes (").',  # noqa: RUF001
    r'"[^"]*\\': "In a path, write / instead of \\, or put it in single quotes.",
    r"=\s*-?\d+,\d+\s*(#|$)": "Write decimals with a point.",
    r"=\s*(True|False|TRUE|FALSE)\b": "Write true and false in lower case.",
    r"=\s*[A-Za-z][^\"']*$": "Put text in quotes.",
}


def read_document(path: Path) -> tuple[Document, str | None]:
    """A TOML file, and its code page if that had to be guessed."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    text, code_page = decode_text(data, str(path)), guessed_code_page(data)
    if code_page and "\ufffd" in text:
        line = text[: text.index("\ufffd")].count("\n") + 1
        raise InputError(
            f"{path}, line {line}: the file is not UTF-8, and its encoding cannot be told. "
            "Save it as UTF-8."
        )
    try:
        return tomllib.loads(text), code_page
    except tomllib.TOMLDecodeError as error:
        found = re.search(r"line (\d+)", str(error))
        lines = text.rstrip("\n").split("\n")
        written = lines[min(int(found[1]), len(lines)) - 1 if found else -1].strip(" \t")
        cures = (cure for sign, cure in _TOML_CURES.items() if re.search(sign, written))
        cure = unseen_character(written.partition("#")[0]) or next(cures, "Correct it there.")
        shown = f": {written[:120]!r}" if written else ""
        raise InputError(
            f"{described(str(path), code_page)} is not valid TOML. {error}{shown}. {cure}"
        ) from None


def described(name: str, code_page: str | None) -> str:
    """A file's name for messages. A wrong guess of its encoding may be the cause of any fault."""
    if code_page is None:
        return name
    return f"{name} (its encoding is a guess, {code_page}; if names look wrong, save it as UTF-8)"


def unseen_character(text: str) -> str | None:
    """Advice on a character that looks like a space, or like nothing, as copied from a web page."""
    for letter in text:
        if letter != " " and unicodedata.category(letter) in ("Zs", "Cf"):
            name = unicodedata.name(letter, "hidden character").lower()
            return f"Replace the {name} (U+{ord(letter):04X}) with a plain space, or remove it."
    return None


def parse_value(text: str) -> Any:
    """A value from the command line: TOML if it is that, and text otherwise."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text.strip()


def merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> Document:
    """`base` with `changes` laid over it, table by table."""
    result = dict(base)
    for key, value in changes.items():
        if isinstance(value, Mapping) and _is_by_position(value, base.get(key)):
            entries = {str(place): entry for place, entry in enumerate(base[key], start=1)}
            by_place = {place.lstrip("#"): entry for place, entry in value.items()}
            for place in by_place.keys() - entries.keys():
                raise InputError(f"{key} has no entry {place}. It has {len(entries)}.")
            result[key] = list(merged(entries, by_place).values())
            continue
        both_tables = isinstance(value, Mapping) and isinstance(base.get(key), Mapping)
        same_form = both_tables and is_by_weekday(value) == is_by_weekday(base[key])
        result[key] = merged(base[key], value) if same_form else value
    return result


def _is_by_position(changes: Mapping[str, Any], base: Any) -> bool:
    """Whether these are changes to some entries of a list, as `cars.1.power_kw` makes."""
    is_list = isinstance(base, list) and bool(changes)
    return is_list and all(re.fullmatch(r"#?\d+", str(place)) for place in changes)


def to_document(value: Any, place_source: Callable[[Source], Document] | None = None) -> Any:
    """Checked settings as plain values, defaults included. `place_source` may rewrite sources.

    Defaults that follow the currency are left out, so that they follow any new prices too.
    """
    if isinstance(value, Settings):
        keys = value.__dict__ | dict.fromkeys(value.defaults_in_euros())
        if place_source is not None and isinstance(value, Source):
            keys |= place_source(value)
        return {k: to_document(item, place_source) for k, item in keys.items() if item is not None}
    if isinstance(value, dict):
        return {key: to_document(item, place_source) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [to_document(item, place_source) for item in value]
    return value


def checked(table: type[Table], document: Document, folder: Path, key: str = "") -> Table:
    """Validate a document, and word its first fault. `key` is where it stands in the scenario."""
    try:
        return table.model_validate(document, context={"folder": folder})
    except ValidationError as error:
        fault = error.errors()[0]
    place = ".".join(filter(None, [key, _dotted(fault["loc"], document)]))
    given = fault["input"]
    texts = [*given] if isinstance(given, Mapping) else [given] if isinstance(given, str) else []
    cause = " ".join(filter(None, [_cause(fault), unseen_character("".join(map(str, texts)))]))
    raise InputError(f"{place}: {cause}" if place else cause)


def _dotted(location: tuple[int | str, ...], document: Any) -> str:
    parts = []
    for step in location:
        try:
            document = document[step]
        except (LookupError, TypeError):
            document = None
        if isinstance(step, int):
            name = document.get("name") if isinstance(document, Mapping) else None
            step = (
                name if isinstance(name, str) and name.isprintable() and name.strip() else step + 1
            )
        parts.append(str(step))
    return ".".join(parts)


def _cause(fault: Mapping[str, Any]) -> str:
    kind, given = fault["type"], fault["input"]
    if kind == "value_error":
        return str(fault["ctx"]["error"])
    if kind == "missing":
        return "is missing. Add it."
    if kind == "literal_error":
        choices = re.findall(r"'([^']*)'", fault["ctx"]["expected"])
        return f"{given!r} is not an option. {suggest(str(given), choices)}"
    if kind == "tuple_type" and isinstance(given, Mapping):
        return f"must be a list of entries. Start each with [[{fault['loc'][-1]}]]."
    wanted = _WANTED.get(kind) or fault["msg"].replace("Input should", "must")
    if kind.startswith("date"):
        wanted = "must be a date such as 2019-01-01"
    shown = str(given).lower() if isinstance(given, bool) else repr(given)
    return f"{wanted}, not {shown if len(shown) <= 60 else f'{shown[:57]}...'}."
