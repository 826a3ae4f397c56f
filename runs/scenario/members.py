"""Entries of a scenario that stand for several members."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from ...environment.errors import InputError, errors_within, suggest
from ...environment.readers import SeriesReader
from ...environment.readers.table import bare_name
from ...environment.settings import Settings
from .documents import checked, merged, to_document
from .schema import MemberEntry, check_name
from .series import Source, WeekSeries, is_by_weekday, paths_of, sources_in, tables_in
from .sessions import ChargingLog

Entry = TypeVar("Entry", bound=MemberEntry)

MAX_MEMBERS = 1_000_000


def members_of(entries: Sequence[Entry], key: str, reader: SeriesReader) -> tuple[Entry, ...]:
    """An entry of its own for each copy, and for each column of an `each_column` entry."""
    members: list[Entry] = []
    for position, entry in enumerate(entries, start=1):
        if len(members) + (entry.copies or 0) > MAX_MEMBERS:
            raise InputError(f"{key}: a run takes at most {MAX_MEMBERS:,} members.")
        if not entry.each_column:
            members += _copies(entry)
            continue
        place = f"{key}.{position}"
        with errors_within(f"{place}.load"):
            sources = (source for _, source in sources_in(entry.demand) if source.column is None)
            columns = _columns(next(sources), reader)
        if len(members) + len(columns) > MAX_MEMBERS:
            raise InputError(f"{key}: a run takes at most {MAX_MEMBERS:,} members.")
        for unknown in set(entry.per_column or {}) - set(columns):
            raise InputError(f"{key}: nobody is named '{unknown}'. {suggest(unknown, columns)}")
        members += _members_by_column(entry, columns, key, _to_match(entry, columns, place, reader))
    return tuple(members)


def column_names(entry: Mapping[str, Any], folder: Path) -> list[str]:
    """The members of an `each_column` entry that is not yet checked; none if it has a fault."""
    load: Any = entry.get("load", entry.get("offtake"))
    if is_by_weekday(load):
        parts = (dict(part) if isinstance(part, Source) else part for part in dict(load).values())
        tables = (part for part in parts if isinstance(part, Mapping | pd.DataFrame))
        load = next(
            (one for one in tables if isinstance(one, pd.DataFrame) or not one.get("column")), None
        )
    given = dict(load) if isinstance(load, Mapping | Source) else {"data": load}
    try:
        source = checked(Source, {key: given.get(key) for key in ("file", "data")}, folder)
        if source.file is None:
            return _columns(source, SeriesReader("UTC"))
        paths = paths_of(source.file)
        return _columns_on_disk(
            *((path, path.stat().st_mtime_ns, path.stat().st_size) for path in paths)
        )
    except (InputError, OSError):
        return []  # The run says why, unless another key puts it right.


@lru_cache(maxsize=16)
def _columns_on_disk(*versions: tuple[Path, int, int]) -> list[str]:
    """Kept by each file's time and size, because a sweep asks again for every run."""
    return SeriesReader("UTC").columns([path for path, *_ in versions])


def _to_match(entry: Entry, columns: list[str], key: str, reader: SeriesReader) -> set[int]:
    """The `id` of each source and log in which every member has a column, or rows, of its own.

    A file inside a table, such as a tariff, is the same for all unless it names a member.
    """
    own = [value for _, value in entry if isinstance(value, Source | WeekSeries)]
    direct = {id(source) for series in own for _, source in sources_in(series)}
    names, found = set(map(bare_name, columns)), set()
    for place, source in sources_in(entry, key):
        if source.column is None and not isinstance(source.data, pd.Series):
            with errors_within(place):
                if id(source) in direct or names & set(map(bare_name, _columns(source, reader))):
                    found.add(id(source))
    for place, log in tables_in(entry, ChargingLog, key):
        with errors_within(place):
            if log.car is None and reader.names_cars(paths_of(log.file), log.car_column):
                found.add(id(log))
    return found


def _members_by_column(
    entry: Entry, columns: list[str], key: str, matched: set[int]
) -> list[Entry]:
    members = []
    for column in columns:
        try:
            name = check_name(column)
        except ValueError as error:
            raise InputError(f"{key}: each_column needs named columns, and {error}") from None
        member = _with_column(entry, column, matched).model_copy(
            update={"name": name, "each_column": False, "per_column": None}
        )
        if changes := (entry.per_column or {}).get(column):
            with errors_within(f"{key}.{name}"):
                document = merged(to_document(member), changes)
            member = checked(type(entry), document, Path(), f"{key}.{name}")
        members.append(member)
    return members


def _with_column(value: Any, column: str, matched: set[int]) -> Any:
    """The table or list with that column, or that car, in each of those below it."""
    if id(value) in matched:
        return value.model_copy(update={"column" if isinstance(value, Source) else "car": column})
    if isinstance(value, tuple) and value and isinstance(value[0], Settings):
        return tuple(_with_column(item, column, matched) for item in value)
    if not isinstance(value, Settings):
        return value
    inner = {key: _with_column(item, column, matched) for key, item in value}
    changed = {key: item for key, item in inner.items() if item is not getattr(value, key)}
    return value.model_copy(update=changed) if changed else value


def _columns(source: Source, reader: SeriesReader) -> list[str]:
    if source.file is not None:
        return reader.columns(paths_of(source.file))
    if not isinstance(source.data, pd.DataFrame):
        raise InputError("each_column needs a DataFrame, not a Series.")
    return [str(column) for column in source.data.columns]


def _copies(entry: Entry) -> list[Entry]:
    if entry.copies is None:
        return [entry]
    names = (f"{entry.name}_{number}" for number in range(1, entry.copies + 1))
    return [entry.model_copy(update={"name": name, "copies": None}) for name in names]
