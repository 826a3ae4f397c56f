"""Dotted keys, such as `sites.school.battery.power_kw`, and setting what they point to."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from ...environment.errors import InputError, suggest
from ...environment.settings import Settings

MembersOf = Callable[[Mapping[str, Any]], list[str]]
"""Gives the names of the members that an entry with `each_column` stands for."""

_OF_THE_ENTRY = ("per_column", "each_column")


def with_value(document: Any, key: str, value: Any, members_of: MembersOf, done: str = "") -> Any:
    """A copy with one dotted key set. `done` is the part of the key that led to `document`.

    A list's entry goes by a member's name or else by its position from 1, which `#1` always means.
    """
    if isinstance(document, Settings):
        document = dict(document)
    if isinstance(document, list | tuple):
        return _with_entry(list(document), key, value, members_of, done)
    is_table = isinstance(document, Mapping)
    head, rest = _split(key, document if is_table else ())
    if not head or not is_table:
        why = f"{done[:-1]} is a single value, not a table" if head else "it is incomplete"
        raise InputError(f"cannot set '{done}{key}': {why}.")
    inner = document.get(head)
    if rest:
        value = with_value(
            {} if inner is None else inner, rest, value, members_of, f"{done}{head}."
        )
    return {**document, head: value}


def _split(key: str, names: Iterable[Any]) -> tuple[str, str]:
    """The first name in a key, and the rest. A name may hold dots if it is known, or in quotes."""
    if quoted := re.fullmatch(r"""(["'])(.+?)\1(?:\.(.*))?""", key):
        return quoted[2], quoted[3] or ""
    fitting = (name for name in map(str, names) if f"{key}.".startswith(f"{name}."))
    name = max(fitting, key=len, default=key.partition(".")[0])
    return name, key[len(name) + 1 :]


def _with_entry(entries: list[Any], key: str, value: Any, members_of: MembersOf, done: str) -> Any:
    tables = [dict(entry) if isinstance(entry, Mapping | Settings) else {} for entry in entries]
    positions = {f"{mark}{i + 1}": i for i in range(len(entries)) for mark in ("", "#")}
    named = {str(table["name"]): place for place, table in enumerate(tables) if table.get("name")}
    by_column = [place for place, table in enumerate(tables) if table.get("each_column")]
    columns = {
        column: place
        for place in ([] if key.startswith("#") else by_column)
        for column in members_of(tables[place])
    }
    if not any(f"{key}.".startswith(f"{name}.") for name in named):
        key = unicodedata.normalize("NFC", key)  # as the names of columns are
    name, rest = _split(key, [*named, *columns])
    place = (positions | named).get(name)
    is_member = name in columns and name not in named and not rest.startswith(_OF_THE_ENTRY)
    if rest and (is_member or (place is None and len(by_column) == 1)):
        place = columns.get(name, by_column[0])
        own = dict(tables[place].get("per_column") or {})
        own[name] = with_value(own.get(name, {}), rest, value, members_of, f"{done}{name}.")
        entries[place] = tables[place] | {"per_column": own}
    elif place is None:
        hint = suggest(name, [*named, *columns] or [str(i + 1) for i in range(len(entries))])
        raise InputError(f"cannot set '{done}{key}': {done[:-1]} has no entry '{name}'. {hint}")
    elif rest:
        entries[place] = with_value(entries[place], rest, value, members_of, f"{done}{name}.")
    else:
        entries[place] = value
    return entries
