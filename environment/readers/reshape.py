"""Tables that are not simply one row for each time: a day to a row, or a meter to a row."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ...solvers.arrays import Ints
from ..errors import InputError
from .dates import time_kind
from .files import MAX_COLUMNS, check_size
from .layout import Body
from .numbers import Cells, as_cells, is_missing, matches, normalized, parse_numbers
from .shapes import TIME_WORDS
from .table import bare_name, fold

_COUNTER = re.compile(
    r"|h|hr|t|hours?(of(the)?(year|day))?|(time)?step|time|index|row|n[or]?|unnamed0"
)


def one_time_per_row(body: Body) -> Body:
    """Unfold a table that has a row for each day and a column for each time of day."""
    clocks = [i for i, name in enumerate(body.names) if time_kind(name) == "clock"]
    if len(clocks) < 23:
        return body
    times = [body.names[index] for index in clocks]
    if re.fullmatch(r"0?0:00(:00)?", times[-1]):
        times[-1] = "24:00"
    days, slots = np.divmod(np.arange(len(body.lines) * len(clocks)), len(clocks))
    values = pa.concat_arrays([body.columns[index] for index in clocks])
    others = [
        index
        for index in range(len(body.columns))
        if index not in clocks and not re.search("total|sum", fold(body.names[index]))
    ]
    return replace(
        body,
        layout=f"{body.layout}, a day to a row",
        names=[*(body.names[index] for index in others), "time", "value"],
        columns=[
            *(body.columns[index].take(days) for index in others),
            as_cells(times).take(slots),
            values.take(slots * len(body.lines) + days),
        ],
        lines=body.lines[days],
        units=[],
    )


def _codes(cells: Cells) -> Ints:
    return np.asarray(cells.dictionary_encode().indices, dtype=np.int64)


def find_series_column(body: Body, time_columns: list[int], candidates: list[int]) -> int | None:
    """Where each time has several rows, the column that tells them apart."""
    if not candidates:
        return None
    times = np.zeros(len(body.lines), dtype=np.int64)
    for index in time_columns:
        times = pd.factorize(times * len(times) + _codes(body.columns[index]))[0]
    distinct = int(times.max()) + 1
    if distinct > 0.9 * len(times):
        return None
    for index in candidates:
        keys = _codes(body.columns[index])
        pairs = len(pd.unique(times * len(times) + keys))
        if pairs > 0.9 * len(times) >= 2 * keys.max():
            return index
    return None


def rows_by_series(body: Body, index: int) -> dict[str, Ints]:
    encoded = normalized(body.columns[index]).dictionary_encode()
    check_size(body.label, len(encoded.dictionary), MAX_COLUMNS, "series")
    codes = np.asarray(encoded.indices)
    groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    return dict(zip(encoded.dictionary.to_pylist(), groups, strict=True))


def without_last_untimed_rows(body: Body, time_columns: list[int]) -> Body:
    """Rows at the end that have no time are totals."""
    untimed = np.logical_and.reduce([matches(body.columns[i][-9:], "^$") for i in time_columns])
    extra = int(np.argmin(untimed[::-1]))
    return body.rows(np.arange(len(body.lines) - extra)) if extra else body


def without_subtotals(body: Body, finest_time: int, values: list[int]) -> Body:
    """Rows without a time of day that hold the sum of the rows above or below them."""
    has_clock = np.asarray(pc.match_substring(body.columns[finest_time], ":"))
    suspects = np.flatnonzero(~has_clock)
    if not 0 < len(suspects) < len(has_clock) / 3:
        return body
    for index in values[:3]:
        try:
            numbers = parse_numbers(body.columns[index], body.place, usual_mark=body.usual_mark)
        except InputError:
            continue  # reported if that column is read
        running = np.cumsum(np.where(has_clock, np.nan_to_num(numbers), 0))
        blocks = np.diff(running[suspects], prepend=0, append=running[-1])
        totals = numbers[suspects]
        sums = (blocks[:-1], blocks[1:], running[-1])
        is_sum = np.logical_or.reduce([np.isclose(totals, one, 5e-3, 0) for one in sums])
        if (is_sum & (totals != 0)).any() and (is_sum | np.isnan(totals)).all():
            note = (
                f"left out {len(suspects):,} row(s) that hold the sum of others, as on "
                f"{body.row_word} {body.lines[suspects[0]]}."
            )
            return replace(body.rows(np.flatnonzero(has_clock)), notes=(*body.notes, note))
    return body


def as_hours(body: Body, numeric: list[int], samples: list[list[str]]) -> tuple[Body, list[int]]:
    """Check a table without times, where a lost or extra row would shift every later hour.

    Returns the table with a row for each hour, and its columns of values.
    """
    for index, sample in enumerate(samples):
        clocklike = sum(bool(re.search(r"\d[-:/.h]\d+[-:/. ]|\d:\d\d", cell)) for cell in sample)
        named = TIME_WORDS.search(fold(body.names[index])) and re.search(r"\d", "".join(sample))
        if index not in numeric and (named or clocklike > len(sample) / 2):
            raise InputError(
                f"{body.place(0)}: '{str(body.columns[index][0])[:40]}' is not a date and time "
                "in a known form. Write the times like 2024-01-31 13:45."
            )
    body = _without_sum_row(body, numeric)
    counters = [index for index in numeric[:-1] if _is_counter(body, index)]
    values = [index for index in numeric if index not in counters]
    blanks = body.blank_lines[body.blank_lines < body.lines[-1]]
    if (len(body.lines) + len(blanks)) % 24 == 23:
        note = f"its rows, from {body.row_word} {body.lines[0]} on, are one short of whole days."
        body = replace(
            body, notes=(*body.notes, f"{note} If one is lost, later hours are shifted.")
        )
    if counters or not len(blanks) or len(body.lines) % 24 == 0:
        return body, values
    if (len(body.lines) + len(blanks)) % 24:
        raise InputError(
            f"{body.label}, {body.row_word} {blanks[0]} is empty, and without times it may be a "
            "missing hour or nothing. Remove it, or write NaN in it."
        )
    lines = np.concatenate([body.lines, blanks])
    padding = as_cells([""] * len(blanks))
    columns = [pa.concat_arrays([column, padding]) for column in body.columns]
    return replace(body, columns=columns, lines=lines).rows(np.argsort(lines)), values


def _without_sum_row(body: Body, numeric: list[int]) -> Body:
    cells = body.columns[numeric[-1]]
    try:
        numbers = parse_numbers(cells, body.place, usual_mark=body.usual_mark)
    except InputError:
        return body  # reported if that column is read
    total = np.nansum(numbers[:-1])
    if (
        np.count_nonzero(numbers[:-1]) < 6
        or not total
        or not np.isclose(numbers[-1], total, 1e-3, 0)
    ):
        return body
    note = f"{body.row_word} {body.lines[-1]} is the sum of the others, and is left out."
    return replace(body.rows(np.arange(len(numbers) - 1)), notes=(*body.notes, note))


def _is_counter(body: Body, index: int) -> bool:
    cells = body.columns[index]
    if not _COUNTER.fullmatch(bare_name(body.names[index])) or is_missing(cells).any():
        return False
    steps = np.diff(parse_numbers(pc.replace_substring(cells, ",", "."), body.place, "."))
    regular = np.isin(steps, (1, -23))
    if regular.all():
        return True
    if regular.mean() < 0.5 and not re.search("hour|time", fold(body.names[index])):
        return False
    row = int(np.argmin(regular)) + 1
    raise InputError(
        f"{body.place(row)}: '{cells[row]}' follows '{cells[row - 1]}', but a file without dates "
        "needs one row for each hour, in order. Correct the rows, or add a column of times."
    )
