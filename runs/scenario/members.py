"""Entries of a scenario that stand for several members."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from ...environment.errors import InputError, errors_within, suggest
from ...environment.readers import SeriesReader
from .documents import checked, merged, to_document
from .schema import MemberEntry, check_name
from .series import Source, WeekSeries, is_by_weekday, paths_of, sources_in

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
        with errors_within(f"{key}.{position}.load"):
            sources = (source for _, source in sources_in(entry.demand) if source.column is None)
            columns = _columns(next(sources), reader)
        if len(members) + len(columns) > MAX_MEMBERS:
            raise InputError(f"{key}: a run takes at most {MAX_MEMBERS:,} members.")
        for unknown in set(entry.per_column or {}) - set(columns):
            raise InputError(f"{key}: nobody is named '{unknown}'. {suggest(unknown, columns)}")
        members += _members_by_column(entry, columns, key)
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


def _members_by_column(entry: Entry, columns: list[str], key: str) -> list[Entry]:
    matched = {field: value for field, value in entry if isinstance(value, Source | WeekSeries)}
    members = []
    for column in columns:
        try:
            name = check_name(column)
        except ValueError as error:
            raise InputError(f"{key}: each_column needs named columns, and {error}") from None
        own = {field: _with_column(series, column) for field, series in matched.items()}
        member = entry.model_copy(
            update={"name": name, "each_column": False, "per_column": None, **own}
        )
        if changes := (entry.per_column or {}).get(column):
            document = merged(to_document(member), changes)
            member = checked(type(entry), document, Path(), f"{key}.{name}")
        members.append(member)
    return members


def _with_column(series: Any, column: str) -> Any:
    """The series with that column in each of its tables that names none."""
    if isinstance(series, WeekSeries):
        return series.model_copy(update={days: _with_column(one, column) for days, one in series})
    if (
        not isinstance(series, Source)
        or series.column is not None
        or isinstance(series.data, pd.Series)
    ):
        return series
    return series.model_copy(update={"column": column})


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
