"""Scenarios as plain nested dictionaries, the form that TOML reads and writes."""

import re
import tomllib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from ...environment.errors import InputError, suggest
from ...environment.readers.decoding import decode_text, guessed_code_page
from ...environment.settings import Settings
from .series import Source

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
    "\xa0": "Replace the no-break space with a plain one.",
    r'"[^"]*\\': "In a path, write / instead of \\, or put it in single quotes.",
    r"=\s*-?\d+,\d+\s*(#|$)": "Write decimals with a point.",
    r"=\s*(True|False|TRUE|FALSE)\b": "Write true and false in lower case.",
    r"=\s*[A-Za-z][^\"']*$": "Put text in quotes.",
}


def read_document(path: Path) -> tuple[Document, tuple[str, ...]]:
    """A TOML file, and a note if its encoding had to be guessed."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    text, notes = decode_text(data, str(path)), []
    if code_page := guessed_code_page(data):
        notes.append(f"{path.name} was read as {code_page}. If names look wrong, save it as UTF-8.")
    try:
        return tomllib.loads(text), tuple(notes)
    except tomllib.TOMLDecodeError as error:
        found = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(found[1]) - 1].strip() if found else ""
        cures = (cure for sign, cure in _TOML_CURES.items() if re.search(sign, line))
        shown = f": {line[:120]!r}" if line else ""
        raise InputError(
            f"{path} is not valid TOML. {error}{shown}. {next(cures, 'Correct it there.')}"
        ) from None


def parse_value(text: str) -> Any:
    """A value from the command line: TOML if it is that, and text otherwise."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text.strip()


def with_value(document: Any, key: str, value: Any, done: str = "") -> Any:
    """A copy with one dotted key set. List entries go by name, or by position from 1."""
    if isinstance(document, Settings):
        document = dict(document)
    if isinstance(document, list | tuple):
        return _with_entry(list(document), key, value, done)
    head, _, rest = key.partition(".")
    if not head or not isinstance(document, Mapping):
        why = f"{done[:-1]} is a single value, not a table" if head else "it is incomplete"
        raise InputError(f"cannot set '{done}{key}': {why}.")
    inner = document.get(head)
    if rest:
        value = with_value({} if inner is None else inner, rest, value, f"{done}{head}.")
    return {**document, head: value}


def _with_entry(entries: list[Any], key: str, value: Any, done: str) -> list[Any]:
    tables = [dict(entry) if isinstance(entry, Mapping | Settings) else {} for entry in entries]
    names = {str(place + 1): place for place in range(len(entries))}
    given = {str(table["name"]): place for place, table in enumerate(tables) if table.get("name")}
    names |= given
    # A name may itself hold dots.
    name = max((n for n in names if f"{key}.".startswith(f"{n}.")), key=len, default=None)
    if name is not None:
        place, rest = names[name], key[len(name) + 1 :]
        entries[place] = (
            with_value(entries[place], rest, value, f"{done}{name}.") if rest else value
        )
        return entries
    by_column = [place for place, table in enumerate(tables) if table.get("each_column")]
    if len(by_column) == 1 and "." in key:
        entries[by_column[0]] = with_value(entries[by_column[0]], f"per_column.{key}", value, done)
        return entries
    name = key.partition(".")[0]
    hint = suggest(name, given or names)
    raise InputError(f"cannot set '{done}{key}': {done[:-1]} has no entry '{name}'. {hint}")


def merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> Document:
    """`base` with `changes` laid over it, table by table."""
    result = dict(base)
    for key, value in changes.items():
        both_tables = isinstance(value, Mapping) and isinstance(base.get(key), Mapping)
        result[key] = merged(base[key], value) if both_tables else value
    return result


def to_document(value: Any, place_source: Callable[[Source], Document] | None = None) -> Any:
    """Checked settings as plain values, defaults included. `place_source` may rewrite sources."""
    if isinstance(value, Settings):
        keys = {**value.__dict__}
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
    raise InputError(f"{place}: {_cause(fault)}" if place else _cause(fault))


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
